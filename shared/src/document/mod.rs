//! Parses, validates and encodes documents on their way from a request to a shard.
//!
//! 1. [`split`] splits a body into [`RawDocument`]s.
//! 2. A [`DocumentBatch`] parses and validates each document once. The batch numbers its distinct labels, so that the
//!    coordinator looks each up in the taxonomy only once.
//! 3. [`ParsedDocument::pack`] encodes a document with its labels' ordinals, as the bytes that go into a shard's log.
//! 4. The node decodes those bytes with [`unpack`]. A node neither parses JSON nor normalizes labels, so replicas
//!    cannot disagree.
//!
//! For example, take `{"id": 7, "color": "Red", "price": 5}`. Step 2 gives `Red` the number 0 in the batch. The
//! taxonomy returns the ordinal 12 for it. Step 3 then writes the id `7`, the JSON text, `color` = 12 and `price` = 5.
//!
//! No step builds a tree of the document: values are slices of the source text, which is stored as it was written.

mod attributes;
mod batch;
mod body;
mod deep_patch;
mod field;
mod id;
mod intern;
mod json;
mod keys;
mod merge_tree;
mod packed;
mod patch;
mod project;
mod row;
#[cfg(test)]
mod row_tests;
mod strings;
#[cfg(test)]
mod tests;
mod text_values;
mod variants;

pub use batch::{BatchOrdinals, DocumentBatch, ParsedDocument};
pub use body::{RawDocument, split, with_position};
pub use deep_patch::merge_deep;
pub use id::{IdReader, id_generator};
pub use intern::BatchLabel;
pub use packed::{FieldEntry, PackedDocument, PackedEntry, unpack};
pub use patch::merge;
pub use project::project;
pub use strings::{FieldString, StringFinder, pointers};
pub use text_values::TextValueReader;
pub use variants::{identified_variants, retain_variants, variant_refs};
