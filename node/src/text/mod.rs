//! Full-text search in one segment: matching, typo candidates and scores.
//!
//! tantivy stores the terms and postings. Matching and scoring are written here, directly over them, for two reasons.
//! Counting needs the matches as a bitset. And tantivy's statistics include deleted documents, so two replicas that
//! merged at different times would rank differently, and paging across them would repeat and skip hits.

mod analysis;
mod cache;
mod dictionary;
mod matching;
mod phrase;
mod placement;
mod postings;
mod score;
#[cfg(test)]
mod tests;
mod typos;
mod variant_text;

pub use analysis::{indexing, register};
pub use cache::TextCache;
use culet_shared::query::text::TextQuery;
use culet_shared::schema::Schema;
pub use dictionary::FieldIndex;
pub use score::TextScorer;
pub use typos::TypoFinder;
pub use variant_text::VariantText;

use crate::cancellation::Cancellation;
use crate::snapshot::Segment;

/// The text of one segment, as one search reads it.
#[derive(Clone, Copy)]
pub struct SegmentText<'a> {
    pub segment: &'a Segment,
    pub cache: &'a TextCache,
    pub cancel: &'a Cancellation,
}

/// Whether a query searches a field of variants, and so matches rows.
pub fn searches_variants(schema: &Schema, query: &TextQuery) -> bool {
    query.fields.iter().any(|&field| schema.is_variant_field(field))
}
