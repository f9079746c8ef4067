//! Full-text search: which documents of a segment match a query, and their BM25 scores.
//!
//! tantivy stores the postings. Matching and scoring are written here, directly over them, for two reasons. Counting
//! needs the matches as a bitset. And tantivy's BM25 statistics include deleted documents, so two replicas that merged
//! at different times would rank differently, and paging across them would repeat and skip hits.

mod analysis;
mod matching;
mod postings;
mod score;
#[cfg(test)]
mod tests;
mod variant_text;

use analysis::Analyzer;
pub use analysis::{count_words, indexing, register};
use culet_shared::FieldId;
use culet_shared::query::text::{TextClause, TextQuery};
use culet_shared::schema::{Field, FieldType, Schema};
pub use score::{Bm25Scorer, FieldLengths};
pub use variant_text::VariantText;

/// A text query, analysed for each text field of a schema.
#[derive(Debug)]
pub struct AnalyzedQuery {
    fields: Vec<FieldId>,
    /// Deduplicated, with the required clauses before the negated ones.
    clauses: Vec<Phrase>,
}

/// Tokens that must be adjacent in one value. Most phrases have one token; `wi-fi` and `東京` have two.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Phrase {
    negated: bool,
    /// The tokens as each of [`AnalyzedQuery::fields`] indexes them. There is at least one.
    by_field: Vec<Vec<QueryToken>>,
}

/// One word of the query, as the set of indexed terms that match it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct QueryToken {
    terms: Vec<String>,
    /// Any term that starts with this matches too.
    prefix: Option<String>,
}

impl AnalyzedQuery {
    pub fn new(schema: &Schema, query: &TextQuery) -> Self {
        let searched = text_fields(schema).filter(|(id, _)| !query.hidden_fields.contains(id));
        let (fields, analyzers): (_, Vec<_>) = searched.map(|(id, field)| (id, Analyzer::of(field))).unzip();
        let analyse = |clause: &TextClause| Phrase {
            negated: clause.negated,
            by_field: analyzers.iter().map(|analyzer| analyzer.words(&clause.text, clause.prefix)).collect(),
        };
        let mut clauses: Vec<_> =
            query.clauses.iter().filter(|clause| analysis::has_words(&clause.text)).map(analyse).collect();
        clauses.sort_unstable();
        clauses.dedup();
        Self { fields, clauses }
    }
}

fn text_fields(schema: &Schema) -> impl Iterator<Item = (FieldId, &Field)> {
    schema.iter().filter(|(_, _, field)| field.kind == FieldType::Text).map(|(id, _, field)| (id, field))
}

/// Whether a query searches a text field of variants, and so matches rows.
pub fn searches_variants(schema: &Schema, query: &TextQuery) -> bool {
    text_fields(schema).any(|(id, _)| schema.is_variant_field(id) && !query.hidden_fields.contains(&id))
}
