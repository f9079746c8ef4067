//! A document's way from a request to a shard.
//!
//! 1. [`split`] cuts a body into [`Raw`] documents.
//! 2. A [`Batch`] parses and validates each of them, once. It numbers the distinct labels that it meets, so that the
//!    coordinator asks the taxonomy about each only once.
//! 3. [`Parsed::pack`] writes a document with its labels' ordinals, as the bytes that go into a shard's log.
//! 4. The node walks those bytes with [`unpack`]. It parses no JSON and folds no label, so replicas cannot disagree.
//!
//! No step builds a tree of a document: values are slices of its text, which is stored as it was written.

mod batch;
mod body;
mod field;
mod id;
mod intern;
mod json;
mod keys;
mod packed;
mod patch;
mod project;
#[cfg(test)]
mod tests;

pub use batch::{Batch, Ordinals, Parsed};
pub use body::{Raw, among, split};
pub use id::{IdReader, id_generator};
pub use intern::BatchLabel;
pub use packed::{Entry, Packed, unpack};
pub use patch::merge;
pub use project::project;
