//! The first shard operation of each kind of facet. Counting sends it, and sampling estimates its cost.

use culet_shared::FieldId;
use culet_shared::protocol::search::{Cutoff, ShardOp, ValueFilter};
use culet_shared::value::geo::Point;

use super::FacetKind;
use crate::search::query::{Buckets, CompiledFacet, FacetBucket};
use crate::search::top_k;

impl CompiledFacet {
    /// The shard operation that does most of the facet's work, if there is one.
    pub fn main_op(&self) -> Option<ShardOp> {
        match &self.kind {
            FacetKind::Values(values) => {
                Some(first_op(self, values.field, Default::default(), self.offset + self.limit, 1, self.distinct))
            }
            FacetKind::Buckets { buckets: Buckets::Ranges { field, origin, listed }, .. } => {
                Some(ranges_op(self, *field, *origin, listed.iter()))
            }
            FacetKind::Buckets { buckets: Buckets::Histogram { field, spec, .. }, .. } => {
                Some(ShardOp::Histogram { field: *field, bucketing: spec.clone() })
            }
            FacetKind::Buckets { buckets: Buckets::Filters(_), .. } => None,
        }
    }
}

/// The first operation for a field's values. Only descending count has an upper bound that lets a shard leave values
/// out, so any other order fetches every value.
pub fn first_op(
    facet: &CompiledFacet,
    field: FieldId,
    value_filter: ValueFilter,
    wanted: usize,
    shards: usize,
    every: bool,
) -> ShardOp {
    match facet.order.metric().and_then(|metric| metric.source(None)) {
        Some(source) => ShardOp::StatsByValue { field, value_filter, source },
        None if every || !facet.order.is_highest_count_first() => {
            ShardOp::Values { field, value_filter, cutoff: Cutoff::AtLeast(1) }
        }
        None => ShardOp::Values { field, value_filter, cutoff: Cutoff::Top(top_k::values_per_shard(wanted, shards)) },
    }
}

pub fn ranges_op<'a>(
    facet: &CompiledFacet,
    field: FieldId,
    origin: Option<Point>,
    buckets: impl Iterator<Item = &'a FacetBucket>,
) -> ShardOp {
    let ranges = buckets.filter_map(|bucket| bucket.range).collect();
    ShardOp::Ranges { field, origin, ranges, zone: facet.zone_name() }
}
