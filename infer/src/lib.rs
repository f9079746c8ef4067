//! Inferring a schema from rows, and turning rows into the JSON documents that a schema reads.
//!
//! A [`Profiler`] sees every row, not a sample, and keeps bounded statistics for each column. [`infer_schema`] then
//! picks for each column the narrowest type that all its values fit:
//!
//! ```text
//! 1, 2.5, NA              float, with NA as missing
//! 1, 2.5, XL              keyword, with a warning that names the line of XL
//! 01/02/2025, 01/31/2025  datetime, with the format %m/%d/%Y
//! ```
//!
//! Every decision is recorded in the schema, so a [`DocumentReader`] needs only the schema to load the input.
//!
//! A file with one row for each variant is first turned into [`GroupedRows`], whose products take the place of its
//! rows.
//!
//! This crate is internal to Culet, and promises no stable interface.

mod candidate;
mod column;
mod disambiguate;
mod documents;
mod duplicate_ids;
mod field;
mod geo;
mod id;
mod key_match;
mod list;
mod location;
mod name;
mod notation;
mod null_tokens;
mod patterns;
mod products;
mod profiler;
mod record;
mod report;
mod rows;
mod schema;
mod schema_keys;
mod search;
mod shorthand;
#[cfg(test)]
mod tests;
mod text_stats;
mod variants;

pub use disambiguate::FormatHints;
pub use documents::{AttributeTypes, DocumentReader, PatchKeys, PatchTarget, PatchWriter, RowDocument};
pub use duplicate_ids::{DuplicateIdDetector, DuplicateIds};
pub use id::IdChoice;
pub use location::RowLocation;
pub use notation::{DateOrder, DecimalMark};
pub use products::{GroupedRows, GroupingPlan, GroupingPlanner, ProductReader, TargetSchema, VariantOptions};
pub use profiler::Profiler;
pub use record::{Cell, Record, read_record};
pub use report::{FieldReport, InferredSchema};
pub use rows::InputRows;
pub use schema::infer_schema;
