//! The partial results that a shard returns, which the coordinator merges.

use std::sync::Arc;

use super::ValueCounts;
use crate::query::text::correction::Correction;
use crate::value::sum::ExactSum;
use crate::{IdHash, Value, ValueRange};

/// One shard's result for one [`ShardOp`](super::ShardOp).
#[derive(Clone, Debug)]
pub enum PartialResult {
    Count(u32),
    Values(ValueCounts),
    Counts(Vec<u32>),
    Buckets(Vec<(ValueRange, u32)>),
    /// Empty if no document has a value.
    Extent(ValueRange),
    Stats(Vec<MetricStats>),
    StatsByValue(Vec<(Value, u32, MetricStats)>),
    Hits(Vec<RankedHit>),
    Documents(Vec<FetchedDocument>),
    Corrections(Vec<Correction>),
    Nanos(f32),
}

impl PartialResult {
    /// The approximate size in memory.
    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::Count(_) | Self::Extent(_) | Self::Nanos(_) => 0,
                Self::Corrections(corrections) => corrections.iter().map(|it| size_of_val(it) + it.text.len()).sum(),
                Self::Values(values) => values.bytes(),
                Self::Counts(counts) => size_of_val(&**counts),
                Self::Buckets(buckets) => size_of_val(&**buckets),
                Self::Stats(stats) => size_of_val(&**stats),
                Self::StatsByValue(values) => size_of_val(&**values),
                Self::Hits(hits) => hits.iter().map(RankedHit::bytes).sum(),
                Self::Documents(documents) => documents.iter().map(FetchedDocument::bytes).sum(),
            }
    }
}

/// The mergeable state behind `sum`, `avg`, `min` and `max`.
#[derive(Clone, Debug)]
pub struct MetricStats {
    /// How many numbers were added. The other fields are meaningless while this is 0.
    pub count: u64,
    pub sum: ExactSum,
    pub min: Value,
    pub max: Value,
}

impl Default for MetricStats {
    fn default() -> Self {
        Self { count: 0, sum: ExactSum::default(), min: Value::MAX, max: Value::MIN }
    }
}

impl MetricStats {
    #[inline]
    pub fn add_integer(&mut self, value: Value) {
        self.sum.add_i64(value.to_i64());
        self.note(value);
    }

    #[inline]
    pub fn add_float(&mut self, value: Value) {
        self.sum.add_f64(value.to_f64());
        self.note(value);
    }

    #[inline]
    fn note(&mut self, value: Value) {
        self.count += 1;
        self.min = self.min.min(value);
        self.max = self.max.max(value);
    }

    pub fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.sum.merge(&other.sum);
        self.min = self.min.min(other.min);
        self.max = self.max.max(other.max);
    }
}

/// A document's position in the shard snapshot that a search has pinned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct DocAddress {
    pub segment: u32,
    pub doc: u32,
}

/// A document's rank under one sort key. Lower ranks come first, in both ascending and descending sorts.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SortRank {
    At(u64),
    /// The binary sort key of a text, with its bits inverted in a descending sort.
    Text(Arc<Vec<u8>>),
    Missing,
}

impl SortRank {
    pub fn of(value: Value, descending: bool) -> Self {
        Self::At(if descending { !value.0 } else { value.0 })
    }

    pub fn value(&self, descending: bool) -> Option<Value> {
        let Self::At(bits) = *self else { return None };
        Some(Value(if descending { !bits } else { bits }))
    }
}

/// A hit with its sort values. Hits from any shards compare in the order in which they are returned.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RankedHit {
    pub ranks: Vec<SortRank>,
    pub tie: IdHash,
    pub address: DocAddress,
    /// The bits of an `f32`, if the hits were scored.
    pub score: Option<u32>,
}

impl RankedHit {
    pub fn bytes(&self) -> usize {
        let text = |rank: &SortRank| if let SortRank::Text(key) = rank { size_of_val(&**key) + key.len() } else { 0 };
        size_of::<Self>() + size_of_val(&*self.ranks) + self.ranks.iter().map(text).sum::<usize>()
    }
}

/// A stored document that a shard returns.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FetchedDocument {
    pub address: DocAddress,
    pub id: String,
    /// The document's JSON, as it was written.
    pub source: String,
    /// For `Fetch` and `Page`: the positions of the variants that are in the scope, ascending.
    pub variants: Vec<u32>,
}

impl FetchedDocument {
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + self.id.len() + self.source.len() + size_of_val(&*self.variants)
    }
}
