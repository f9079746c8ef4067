//! Culet's vocabulary: schemas, values, requests, plans, partial counts, errors, and their wire forms. No I/O.
//!
//! This crate is internal to Culet and promises no stable interface. Programs should use `culet-proto`.

pub mod api;
pub mod convert;
pub mod date;
pub mod document;
pub mod error;
pub mod filter;
pub mod geo;
pub mod grid;
pub mod id;
pub mod internal;
pub mod json;
pub mod label;
pub mod limits;
pub mod literal;
pub mod memory;
pub mod migration;
pub mod path;
pub mod plan;
pub mod range;
pub mod scalar;
pub mod schema;
pub mod search;
pub mod sum;
pub mod text;
pub mod value;
pub mod version;
pub mod wire;
pub mod word;

pub use error::{Code, Error, Result};
pub use id::{Epoch, FieldId, IdHash, NodeId, OperationId, Ordinal, ShardId};
pub use limits::Limits;
pub use value::{Value, ValueRange};
