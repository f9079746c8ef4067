//! Runs a task's operations over its matching documents.
//!
//! An operation is either answered at once, from totals or postings, or becomes a `Collector` that needs to see the
//! documents. The collectors of one task share a single pass. So for the top brands, a price histogram and ten hits,
//! the matches are listed once, in blocks that stay in the cache, and each block goes to all three collectors.
//!
//! The operations on variant fields have a pass of their own over the matching rows, and count distinct products.

mod collector;
mod count_array;
mod data_layout;
mod documents;
mod estimate;
mod histogram;
mod hits;
pub mod intervals;
mod matches;
mod min_max;
mod ord_counts;
mod pass;
mod pivot;

mod ranges;
mod scope_matches;
mod spellings;
mod stats;
mod text;
mod values;

use std::sync::Arc;
use std::time::Duration;

use culet_shared::memory::MemoryReservation;
use culet_shared::protocol::search::{PartialResult, ShardOp, UsedStrategy};
use culet_shared::value::date::DateZone;
use culet_shared::{Error, Result};

pub use self::collector::OpResult;
use self::collector::{Collector, CollectorInput, OpPlan};
use self::count_array::{CountArray, FieldCounts};
use self::data_layout::DataLayout;
use self::estimate::scanned_field;
pub use self::matches::Matches;
use self::pass::{Stopwatch, pass};
pub use self::pivot::PivotParents;
pub use self::scope_matches::ScopeMatches;
use super::context::ShardContext;
use crate::handler::ScanLayout;

/// Runs the operations, and returns their results in order. The results' memory is added to `reserved`.
pub fn run_ops<'a>(
    context: &'a ShardContext<'a>,
    matches: &'a ScopeMatches,
    ops: &'a [Arc<ShardOp>],
    reserved: &mut MemoryReservation,
) -> Result<Vec<OpResult>> {
    let mut array_bytes = context.array_bytes;
    let mut results: Vec<Option<OpResult>> = ops.iter().map(|_| None).collect();
    let mut keep = |at: usize, result: OpResult, took: Duration| {
        reserved.grow(result.partial.bytes(), "its answer")?;
        results[at] = Some(OpResult { took, ..result });
        Ok::<_, Error>(())
    };

    let field_of_rows =
        |op: &ShardOp| scanned_field(op).filter(|&field| context.snapshot.schema.is_variant_field(field));
    let numbered = ops.iter().map(Arc::as_ref).enumerate();
    let (on_rows, on_documents): (Vec<_>, Vec<_>) = numbered.partition(|(_, op)| field_of_rows(op).is_some());
    for (ops, is_on_rows) in [(on_documents, false), (on_rows, true)].into_iter().filter(|(ops, _)| !ops.is_empty()) {
        let mut watch = Stopwatch::start();
        let scanned = if is_on_rows { matches.rows(context)? } else { matches.documents(context)? };
        let layout = estimate::layout(context, scanned.len, &Vec::from_iter(ops.iter().map(|&(_, op)| op)))?;
        let (mut over_matches, mut over_complement) = (Vec::new(), Vec::new());
        for (at, op) in ops {
            context.cancel.check()?;
            match (start(context, (matches, scanned), layout, op, &mut array_bytes)?, watch.lap()) {
                (OpPlan::Done(result), took) => keep(at, result, took)?,
                (OpPlan::OverMatches(collector), took) => over_matches.push((at, collector, took)),
                (OpPlan::OverComplement(collector), took) => over_complement.push((at, collector, took)),
            }
        }

        let others = if over_complement.is_empty() { None } else { Some(scanned.complement(context)?) };
        for (documents, mut collectors) in [(Some(scanned), over_matches), (others.as_ref(), over_complement)] {
            let Some(documents) = documents else { continue };
            let layout = if std::ptr::eq(documents, scanned) { layout } else { ScanLayout::Columnar };
            let running = collectors.iter_mut().map(|(_, it, took)| (&mut **it as &mut dyn Collector<'a>, took));
            pass(context, documents, layout, &mut Vec::from_iter(running))?;
            watch.lap();
            for (at, collector, took) in collectors {
                keep(at, collector.finish()?, took + watch.lap())?;
            }
        }
    }
    Ok(results.into_iter().flatten().collect())
}

/// `scanned` are the matching rows if the operation's [`scanned_field`] is a variant field, and otherwise the
/// documents.
fn start<'a>(
    context: &'a ShardContext<'a>,
    (matches, scanned): (&'a ScopeMatches, &'a Matches),
    layout: ScanLayout,
    op: &'a ShardOp,
    array_bytes: &mut usize,
) -> Result<OpPlan<'a>> {
    let done = |partial, method| OpPlan::Done(OpResult::new(partial, method));
    let dates = |zone: &Option<String>| zone.as_deref().map(DateZone::named).transpose();
    Ok(match op {
        ShardOp::Count => done(PartialResult::Count(matches.len), UsedStrategy::Totals),
        ShardOp::Values { field, value_filter, cutoff } => {
            values::top(context, scanned, layout, (*field, value_filter, *cutoff), array_bytes)?
        }
        ShardOp::CountValues { field, values } => {
            values::listed(context, scanned, layout, (*field, values), array_bytes)?
        }
        ShardOp::Ranges { field, origin, ranges, zone } => OpPlan::over_matches(ranges::RangeCollector::new(
            context,
            scanned,
            layout,
            *field,
            *origin,
            ranges,
            dates(zone)?,
        )?),
        ShardOp::Histogram { field, bucketing } => {
            OpPlan::over_matches(histogram::collector(context, scanned, layout, *field, bucketing)?)
        }
        ShardOp::Extent { field, zone } => OpPlan::over_matches(min_max::MinMaxCollector::new(*field, dates(zone)?)),
        ShardOp::Spellings { field, ordinals } => {
            done(spellings::count(context, matches, *field, ordinals)?, UsedStrategy::Bitmap)
        }
        ShardOp::Stats(sources) => OpPlan::over_matches(stats::StatsCollector::new(context, matches, sources)),
        ShardOp::StatsByValue { field, value_filter, source } => {
            OpPlan::over_matches(stats::StatsByValueCollector::new(context, matches, *field, value_filter, *source)?)
        }
        ShardOp::Hits(request) => hits::plan(context, matches, request)?,
        ShardOp::Page { after, limit } => done(documents::page(context, matches, *after, *limit)?, UsedStrategy::Scan),
        ShardOp::Fetch(addresses) => done(documents::fetch(context, matches, addresses)?, UsedStrategy::Scan),
        ShardOp::Corrections { word, fields } => {
            done(text::corrections(context, matches, word, fields)?, UsedStrategy::Scan)
        }
        ShardOp::MostClauses(query) => done(text::most_clauses(context, matches, query)?, UsedStrategy::Scan),
        ShardOp::Cost(op) => {
            let scanned = scanned_field(op).map_or(Ok(scanned), |field| matches.of_field(context, field))?;
            let nanos = estimate::nanos(context, scanned.len, op, ScanLayout::Columnar)?;
            done(PartialResult::Nanos(nanos), UsedStrategy::Totals)
        }
    })
}
