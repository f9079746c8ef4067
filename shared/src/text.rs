//! The text of a search, and the statistics that score it.

use serde::{Deserialize, Serialize};

/// A document matches if it has every clause that is not negated, and none that is.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct TextQuery {
    pub clauses: Vec<Clause>,
}

/// A word or a quoted phrase, as typed. Shards cut it into terms, each field in its own language.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Clause {
    pub text: String,
    pub negated: bool,
    pub phrase: bool,
    /// Whether its last term may go on.
    pub prefix: bool,
}

/// The numbers that BM25 needs, over live documents, in an order that only shards know. Those of several shards add up.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct TextStatistics(pub Vec<u64>);

impl TextStatistics {
    pub fn merge(&mut self, other: &Self) {
        self.0.resize(self.0.len().max(other.0.len()), 0);
        self.0.iter_mut().zip(&other.0).for_each(|(sum, term)| *sum += term);
    }
}
