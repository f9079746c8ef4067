//! The names and encodings of the tantivy columns (fast fields) that hold a collection's fields. This is stored format,
//! and the only contract between the writer and the handlers.
//!
//! Every column is a multi-valued `u64` fast field, which keeps a document's entries in the order written.

use culet_shared::schema::{Field, FieldType};
use culet_shared::{FieldId, Ordinal};

/// The document's id: indexed as a single term, and stored as text.
pub const ID: &str = "id";
/// The document's JSON, stored as text.
pub const SOURCE: &str = "source";
/// A column with the one [`IdHash`](culet_shared::IdHash) of each document.
pub const ID_HASH: &str = "hash";
/// A column with the ordinals of the document's [spellings](culet_shared::document::PackedDocument::spellings).
pub const SPELLINGS: &str = "spellings";
/// A column with each product's number of variants, in a collection that has variants.
pub const VARIANTS: &str = "variants";

/// The column of a field's [`Value`](culet_shared::Value)s. A document's values are distinct, except that equal numbers
/// may be adjacent. A path field has a [`PathStep`] for each part of each path. A geo field has the latitudes, as float
/// `Value`s. For a text field this names the inverted index instead.
pub fn values(field: FieldId) -> String {
    format!("v{}", field.index())
}

/// The inverted index of a searched field.
pub fn text(id: FieldId, field: &Field) -> String {
    if field.kind == FieldType::Text { values(id) } else { format!("t{}", id.index()) }
}

/// The auxiliary column, with one float `Value` for each entry of [`values`]: a weighted field's weight, or a geo
/// field's longitude.
pub fn aux(field: FieldId) -> String {
    format!("c{}", field.index())
}

/// For a variant field, the position of the variant that each entry of [`values`] belongs to.
pub fn positions(field: FieldId) -> String {
    format!("p{}", field.index())
}

/// For a pattern, the ordinal of the attribute that each entry of [`values`] belongs to. A text pattern has an entry
/// for each value that has words.
pub fn names(field: FieldId) -> String {
    format!("n{}", field.index())
}

/// For a searched field of variants, the position of the variant that each entry of [`words`] belongs to.
pub fn text_positions(id: FieldId, field: &Field) -> String {
    if field.kind == FieldType::Text { positions(id) } else { format!("q{}", id.index()) }
}

/// For a searched field of variants, the number of words in each label, or in each text value that has any.
pub fn words(field: FieldId) -> String {
    format!("w{}", field.index())
}

/// One part of a path. A path is written from its root down, so a step's parent is the step before it, and a shard can
/// reconstruct the tree without the taxonomy.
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
