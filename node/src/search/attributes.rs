//! Finds the attributes that a shard's operations read, whose handlers must be built before the round runs.

use culet_shared::protocol::search::{BoostBy, MetricInput, ShardOp, SortBy};

use super::filter::want_attributes;
use crate::snapshot::WantedAttributes;

/// Adds the attributes that an operation needs.
pub fn want_for_op(op: &ShardOp, wanted: &mut WantedAttributes) {
    match op {
        ShardOp::Values { field, .. } | ShardOp::CountValues { field, .. } => wanted.count(*field),
        ShardOp::Ranges { field, .. }
        | ShardOp::Histogram { field, .. }
        | ShardOp::Extent { field, .. }
        | ShardOp::Spellings { field, .. } => wanted.read(*field),
        ShardOp::Stats(sources) => sources.iter().for_each(|source| want_for_metric(source, wanted)),
        ShardOp::StatsByValue { field, source, .. } => {
            wanted.count(*field);
            want_for_metric(source, wanted);
        }
        ShardOp::Hits(request) => {
            for boost in request.boosts.iter() {
                match &boost.by {
                    BoostBy::Filter(filter) => want_attributes(filter, wanted),
                    BoostBy::Number { field, .. } | BoostBy::Recency { field, .. } => wanted.read(*field),
                }
            }
            for key in request.sort.iter() {
                match key.by {
                    SortBy::Score | SortBy::Text { .. } => {}
                    SortBy::Value(field)
                    | SortBy::Time { field, .. }
                    | SortBy::Label { field, .. }
                    | SortBy::Distance { field, .. } => wanted.read(field),
                }
            }
        }
        ShardOp::Cost(op) => want_for_op(op, wanted),
        ShardOp::Count
        | ShardOp::Page { .. }
        | ShardOp::Fetch(_)
        | ShardOp::Corrections { .. }
        | ShardOp::MostClauses(_) => {}
    }
}

fn want_for_metric(source: &MetricInput, wanted: &mut WantedAttributes) {
    if let MetricInput::Field(field) | MetricInput::Weight { field, .. } = *source {
        wanted.read(field);
    }
}
