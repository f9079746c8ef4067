use std::sync::Arc;

use roaring::RoaringBitmap;

use super::{DocAddress, RankedHit};
use crate::geo::Point;
use crate::grid::GridSpec;
use crate::{FieldId, Ordinal, Value, ValueRange};

/// A question about the documents in a scope. Each names the [`Partial`](super::Partial) that answers it.
#[derive(Clone, Debug)]
pub enum Ask {
    /// How many there are: `Count`.
    Count,
    /// How many have each value: `Values`.
    Values { field: FieldId, among: Among, cut: Cut },
    /// How many have each of these values: `Counts`, in the same order.
    These { field: FieldId, values: Arc<[Value]> },
    /// How many have a value in each range; with an origin, a point at such a distance: `Counts`.
    /// A datetime field has a `zone`, in which its [dates](crate::date) are read.
    Ranges { field: FieldId, origin: Option<Point>, ranges: Arc<[ValueRange]>, zone: Option<String> },
    /// How many are in each bucket that is not empty: `Buckets`.
    Grid { field: FieldId, grid: GridSpec },
    /// The field's lowest and highest value: `Extent`.
    Extent { field: FieldId, zone: Option<String> },
    /// How many have each of these spellings of the field's labels: `Counts`. A label's ordinal stands for its first.
    Spellings { field: FieldId, ordinals: Vec<Ordinal> },
    /// A summary of each source: `Summaries`.
    Summaries(Arc<[Source]>),
    /// For every value, how many have it and a summary of theirs: `Summarised`.
    SummaryByValue { field: FieldId, among: Among, source: Source },
    /// The first `limit` in the order of `sort`, and then of their ids' hashes: `Hits`.
    Hits { sort: Arc<[SortKey]>, limit: u32, after: Option<RankedHit>, scored: bool },
    /// The next `limit` as they lie in the shard, or fewer if they are large: `Documents`.
    Page { after: Option<DocAddress>, limit: u32 },
    /// These documents, whatever the scope: `Documents`.
    Fetch(Vec<DocAddress>),
    /// Their share of the statistics that score the plan's text: `TextStatistics`.
    TextStatistics,
    /// About how long the best way to answer this ask would take: `Nanos`.
    Cost(Arc<Ask>),
}

/// Which of a field's values are wanted.
#[derive(Clone, Debug, Default)]
pub struct Among {
    /// For a path field. Without it, every node of the tree.
    pub below: Option<Below>,
    /// Only these ordinals.
    pub only: Option<Arc<RoaringBitmap>>,
}

/// The nodes from one to `depth` levels below `parent`, which is the field itself when left out.
///
/// With a parent, the ask's scope must lie within that parent's documents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Below {
    pub parent: Option<Ordinal>,
    pub depth: u32,
}

/// Where a shard may cut off its list of values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cut {
    /// After the `n` highest counts, and as many more as come cheaply.
    Top(u32),
    /// Below this count, which is at least 1. The bound is then below it too.
    AtLeast(u32),
}

/// The numbers that a metric is taken over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// Every value of a field of numbers or times.
    Field(FieldId),
    /// The weight that each document gives to one value; in `SummaryByValue`, to the value at hand.
    Weight {
        field: FieldId,
        of: Option<Value>,
    },
    Score,
}

#[derive(Clone, Debug)]
pub struct SortKey {
    pub by: SortBy,
    pub descending: bool,
}

#[derive(Clone, Debug)]
pub enum SortBy {
    Score,
    /// A field whose values sort as they are.
    Value(FieldId),
    /// A datetime field, in which a date with no time is the first instant of that day in `zone`.
    Time {
        field: FieldId,
        zone: String,
    },
    /// Shards have no labels, so they are given every ordinal that the hits have, in the order of its key.
    Label {
        field: FieldId,
        in_order: Vec<Ordinal>,
    },
    Distance {
        field: FieldId,
        origin: Point,
    },
}
