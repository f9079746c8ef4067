//! How fields lie in tantivy's columns. This is stored format: the writer and the handlers meet here and nowhere else.
//!
//! Every column is a `u64` fast field with any number of entries for a document, in the order written.

use culet_shared::{FieldId, Ordinal};

/// The document's id: indexed whole, and stored as text.
pub const ID: &str = "id";
/// The document's JSON, stored as text.
pub const SOURCE: &str = "source";
/// A column with the one [`IdHash`](culet_shared::IdHash) of each document.
pub const ID_HASH: &str = "hash";
/// A column with the ordinals of the document's [spellings](culet_shared::document::Packed::spellings).
pub const SPELLINGS: &str = "spellings";

/// A field's [`Value`](culet_shared::Value)s. They are distinct, except that equal numbers may follow each other.
/// For a path field, a [`PathStep`] for each part of each path.
/// For a geo field, the latitudes, as float `Value`s. For a text field, the indexed field of its terms.
pub fn values(field: FieldId) -> String {
    format!("v{field}")
}

/// What goes with each entry of [`values`], as a float `Value`: a weighted field's weight, a geo field's longitude.
pub fn companions(field: FieldId) -> String {
    format!("c{field}")
}

/// One part of a path. A path is written from its top down, so a step's parent is the step before it, and a shard
/// learns the shape of the tree without the taxonomy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PathStep {
    pub ordinal: Ordinal,
    /// Whether a new path starts here.
    pub top: bool,
}

impl PathStep {
    pub fn pack(self) -> u64 {
        u64::from(self.ordinal.0) << 1 | u64::from(self.top)
    }

    pub fn unpack(entry: u64) -> Self {
        Self { ordinal: Ordinal((entry >> 1) as u32), top: entry & 1 == 1 }
    }
}
