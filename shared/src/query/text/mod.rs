//! Full-text queries.
//!
//! The coordinator parses the typed text into clauses ([`ParsedText`]), and expands each clause into the alternatives
//! that match it ([`QueryExpander`]): its joined and split forms, and its synonyms. The result is a [`TextQuery`],
//! which shards evaluate. Whether a document matches it depends on that document alone, so counts are the same on any
//! layout of shards and segments. Typos are corrected beforehand ([`correction`]), by changing the text.

pub mod correction;
mod expand;
pub mod find;
pub mod highlight;
mod label_search;
pub mod levenshtein;
mod parse;
mod synonyms;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;

pub use self::expand::QueryExpander;
pub use self::label_search::{LabelSearch, LabelTypos};
pub use self::parse::{Clause, ParsedText};
pub use self::synonyms::SynonymIndex;
use crate::codec::{rpc, storage};
use crate::query::Predicate;
use crate::{FieldId, proto_enum, proto_struct};

/// A text query as shards evaluate it. A document matches if a chain of its matching alternatives covers all the
/// required clauses, and it has none of the excluded phrases.
///
/// For example, `otter box` has three alternatives: `otter` for clause 0, `box` for clause 1, and `otterbox` for both.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TextQuery {
    /// The fields to search, ascending. Each alternative may match in any of them.
    pub fields: Vec<FieldId>,
    /// The number of required clauses.
    pub clauses: usize,
    /// In the order of their first clauses.
    pub alternatives: Vec<Alternative>,
    pub excluded: Vec<Phrase>,
}

/// One way to match one or several adjacent clauses.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Alternative {
    pub start: usize,
    /// The clause after the last one.
    pub end: usize,
    pub phrase: Phrase,
    pub origin: Origin,
}

/// Terms that must be adjacent in one value. Most phrases have one term; `64gb` and `東京` have two.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Phrase {
    pub terms: Vec<QueryTerm>,
}

/// One term of a query, and which indexed terms match it besides itself.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct QueryTerm {
    /// Normalized by the tokenizer.
    pub text: String,
    /// The word with its accents, if it has any, for the stemmer.
    pub accented: Option<String>,
    /// Whether the terms with the same stem match, in a field with a language.
    pub stem: bool,
    /// Whether the terms that start with `text` match.
    pub prefix: bool,
}

/// How an alternative relates to what was typed. This affects only the score.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// What was typed, apart from punctuation.
    Typed,
    /// With a space added or removed.
    Respaced,
    Synonym,
}

/// What shards need to score hits. It is the same on all of them, so a score does not depend on the layout.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TextScoring {
    pub query: TextQuery,
    /// Parallel to the query's fields.
    pub field_weights: Vec<f32>,
    /// The inverse document frequency of each required clause, among the live documents that the caller may see.
    pub clause_weights: Vec<f32>,
    /// The filter of the caller's key, if it hides some variants. Their text must not affect a score.
    pub visible_rows: Option<Arc<Predicate>>,
}

impl TextQuery {
    /// The same query, in which no term matches by its stem.
    #[must_use]
    pub fn without_stems(mut self) -> Self {
        let terms = self.alternatives.iter_mut().flat_map(|alternative| &mut alternative.phrase.terms);
        terms.for_each(|term| term.stem = false);
        self
    }

    /// A query for the documents that match any alternative of one clause.
    pub fn of_clause(&self, clause: usize) -> Self {
        let covering = self.alternatives.iter().filter(|alternative| alternative.clauses().contains(&clause));
        let alternatives = covering.map(|alternative| Alternative { start: 0, end: 1, ..alternative.clone() });
        Self { fields: self.fields.clone(), clauses: 1, alternatives: alternatives.collect(), excluded: Vec::new() }
    }
}

impl Alternative {
    pub fn clauses(&self) -> Range<usize> {
        self.start..self.end
    }
}

proto_struct! {
    TextQuery = storage::TextQuery { fields, clauses, alternatives, excluded }
    Alternative = storage::TextAlternative { start, end, phrase, origin }
    Phrase = storage::Phrase { terms }
    QueryTerm = storage::QueryTerm { text, accented, stem, prefix }
    TextScoring = rpc::TextScoring { query, field_weights, clause_weights, visible_rows }
}

proto_enum! { Origin = storage::AlternativeOrigin { Typed, Respaced, Synonym } }
