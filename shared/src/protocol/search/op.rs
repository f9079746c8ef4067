//! The operations that a shard runs in a search.

use std::sync::Arc;

use roaring::RoaringBitmap;

use super::{DocAddress, TopHits};
use crate::query::histogram::BucketingSpec;
use crate::query::text::TextQuery;
use crate::query::text::correction::Misspelling;
use crate::value::geo::Point;
use crate::{FieldId, Ordinal, Value, ValueRange};

/// One aggregation that a shard runs over the documents in a scope. Each variant's comment names the
/// [`PartialResult`](super::PartialResult) that it returns.
#[derive(Clone, Debug)]
pub enum ShardOp {
    /// Counts the documents: `Count`.
    Count,
    /// Counts the documents that have each value: `Values`.
    Values { field: FieldId, value_filter: ValueFilter, cutoff: Cutoff },
    /// Counts the documents that have each of the given values: `Counts`, in the same order.
    CountValues { field: FieldId, values: Arc<[Value]> },
    /// Counts the documents with a value in each range, or with an `origin`, a point at such a distance: `Counts`. A
    /// datetime field has a `zone`, in which its [dates](crate::value::date) are interpreted.
    Ranges { field: FieldId, origin: Option<Point>, ranges: Arc<[ValueRange]>, zone: Option<String> },
    /// Counts the documents in each non-empty bucket: `Buckets`.
    Histogram { field: FieldId, bucketing: BucketingSpec },
    /// Finds the field's minimum and maximum: `Extent`.
    Extent { field: FieldId, zone: Option<String> },
    /// Counts the documents that use each of these spellings of the field's labels: `Counts`. A label's own ordinal
    /// means its first spelling.
    Spellings { field: FieldId, ordinals: Vec<Ordinal> },
    /// Computes the statistics of each input: `Stats`.
    Stats(Arc<[MetricInput]>),
    /// Computes every value's count and the statistics of its documents: `StatsByValue`.
    StatsByValue { field: FieldId, value_filter: ValueFilter, source: MetricInput },
    /// Finds the top hits: `Hits`.
    Hits(TopHits),
    /// Reads the next `limit` documents in index order, or fewer if they are large: `Documents`.
    Page { after: Option<DocAddress>, limit: u32 },
    /// Reads the given documents: `Documents`. The scope decides only which of their variants are listed.
    Fetch(Vec<DocAddress>),
    /// Lists every candidate to replace a word that the documents have in these fields: `Corrections`.
    Corrections { word: Misspelling, fields: Vec<FieldId> },
    /// Finds the most clauses of the query that one document matches, and prefers earlier clauses: `Counts`, which are
    /// those clauses' numbers.
    MostClauses(TextQuery),
    /// Estimates how long the given operation would take with the best strategy: `Nanos`.
    Cost(Arc<ShardOp>),
}

/// Restricts which of a field's values are counted.
#[derive(Clone, Debug, Default)]
pub struct ValueFilter {
    /// For a path field, the subtree to count. None means every node of the tree.
    pub subtree: Option<Subtree>,
    /// If set, only these ordinals are counted.
    pub only: Option<Arc<RoaringBitmap>>,
}

/// The nodes from one to `depth` levels below `parent`, which defaults to the field's root.
///
/// If `parent` is set, every document in the operation's scope must have that parent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Subtree {
    pub parent: Option<Ordinal>,
    pub depth: u32,
}

/// Where a shard may truncate its list of values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cutoff {
    /// After the `n` highest counts. A shard may return more if that is cheap.
    Top(u32),
    /// Below this count, which is at least 1. The result's `bound` is then also below this count.
    AtLeast(u32),
}

/// The numbers that a metric aggregates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MetricInput {
    /// Every value of a field of numbers or times.
    Field(FieldId),
    /// The weight that each document gives to the value `of`, or in `StatsByValue`, to the value being counted.
    Weight {
        field: FieldId,
        of: Option<Value>,
    },
    Score,
}

/// One criterion for sorting hits.
#[derive(Clone, Debug)]
pub struct SortKey {
    pub by: SortBy,
    pub descending: bool,
}

/// What hits are sorted by.
#[derive(Clone, Debug)]
pub enum SortBy {
    Score,
    /// A field whose encoded values are already in sort order.
    Value(FieldId),
    /// A datetime field, in which a date with no time is the first instant of that day in `zone`.
    Time {
        field: FieldId,
        zone: String,
    },
    /// A keyword or path field. Shards have no labels, so `in_order` lists every ordinal that the hits have, sorted by
    /// key.
    Label {
        field: FieldId,
        in_order: Vec<Ordinal>,
    },
    /// A text field or attribute. Shards read its values from the stored documents, so they need its full `name`.
    Text {
        field: FieldId,
        name: String,
        locale: Option<String>,
    },
    Distance {
        field: FieldId,
        origin: Point,
    },
}
