//! Text search: which documents of a segment have the words, and how well.
//!
//! tantivy keeps the postings. Matching and scoring are written here, straight over them, for two reasons. Counting
//! wants its matches as bit words. And tantivy's BM25 counts deleted documents, so two replicas that merged at
//! different times would rank differently, and paging across them would repeat and skip.

mod analysis;
mod matching;
mod postings;
mod score;
#[cfg(test)]
mod tests;

use analysis::Analyzer;
pub use analysis::{indexing, register};
use culet_shared::FieldId;
use culet_shared::schema::{Field, FieldType, Schema};
use culet_shared::text::{Clause, TextQuery};
pub use score::{Lengths, Scorer};

/// A search's text, analysed for each text field of a schema.
#[derive(Debug)]
pub struct Terms {
    fields: Vec<FieldId>,
    /// No two alike, and those that must match before those that must not.
    clauses: Vec<Phrase>,
}

/// Words that must stand side by side in one value. Most are one word long; `wi-fi` and `東京` are two.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Phrase {
    negated: bool,
    /// The words as each of [`Terms::fields`] indexes them. There is at least one.
    by_field: Vec<Vec<Word>>,
}

/// The indexed terms that count as one typed word.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Word {
    terms: Vec<String>,
    /// Any term that starts with this counts too.
    prefix: Option<String>,
}

impl Terms {
    pub fn new(schema: &Schema, query: &TextQuery) -> Self {
        let searched = text_fields(schema).filter(|(id, _)| !query.hidden_fields.contains(id));
        let (fields, analyzers): (_, Vec<_>) = searched.map(|(id, field)| (id, Analyzer::of(field))).unzip();
        let analyse = |clause: &Clause| Phrase {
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
