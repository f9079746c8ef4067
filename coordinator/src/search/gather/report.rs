//! A shard's trace of one round, as `explain` shows it.

use std::time::Duration;

use culet_shared::ShardId;
use culet_shared::api::search::{ShardReport, StepReport};
use culet_shared::protocol::search::{Cutoff, ShardOp, ShardTrace};

pub fn shard<'a>(
    shard: ShardId,
    node: &str,
    ops: impl Iterator<Item = (&'a str, &'a ShardOp)>,
    trace: ShardTrace,
) -> ShardReport {
    let ms = |nanos| milliseconds(Duration::from_nanos(nanos));
    let mut steps: Vec<(StepReport, u64)> = Vec::new();
    for ((about, op), step) in ops.zip(trace.steps) {
        let (operation, strategy) = (name(op), step.method.name());
        let is_alike = |(other, _): &(StepReport, u64)| {
            other.about == about && other.ask == operation && other.strategy == strategy
        };
        let at = steps.iter().position(is_alike).unwrap_or_else(|| {
            let (about, ask, strategy) = (about.into(), operation.into(), strategy.into());
            steps.push((StepReport { about, ask, strategy, ..StepReport::default() }, 0));
            steps.len() - 1
        });
        let (report, nanos) = &mut steps[at];
        report.times += 1;
        report.matches += u64::from(step.matches);
        report.partitions = report.partitions.max(step.partitions);
        if !step.layout.is_empty() && !report.layouts.contains(&step.layout) {
            report.layouts.push(step.layout);
        }
        *nanos += step.nanos;
    }
    ShardReport {
        shard,
        node: node.into(),
        segments: trace.segments,
        kernel: trace.kernel,
        ms: ms(trace.nanos),
        match_ms: ms(trace.match_nanos),
        memory_bytes: trace.memory_bytes,
        steps: steps.into_iter().map(|(report, nanos)| StepReport { ms: ms(nanos), ..report }).collect(),
    }
}

fn name(op: &ShardOp) -> &'static str {
    match op {
        ShardOp::Count => "count",
        ShardOp::Values { cutoff: Cutoff::Top(_), .. } => "top values",
        ShardOp::Values { cutoff: Cutoff::AtLeast(..=1), .. } => "every value",
        ShardOp::Values { .. } => "values above a threshold",
        ShardOp::CountValues { .. } => "named values",
        ShardOp::Ranges { .. } => "ranges",
        ShardOp::Histogram { .. } => "buckets",
        ShardOp::Extent { .. } => "min and max",
        ShardOp::Spellings { .. } => "spellings",
        ShardOp::Stats(_) => "metrics",
        ShardOp::StatsByValue { .. } => "a metric for every value",
        ShardOp::Hits { .. } => "first hits",
        ShardOp::Page { .. } | ShardOp::Fetch(_) => "documents",
        ShardOp::Corrections { .. } => "corrections",
        ShardOp::MostClauses(_) => "words to keep",
        ShardOp::Cost(_) => "cost",
    }
}

/// A duration in milliseconds, with microsecond precision.
pub fn milliseconds(duration: std::time::Duration) -> f64 {
    duration.as_micros() as f64 / 1e3
}
