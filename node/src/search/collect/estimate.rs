//! Estimates an operation's cost. A shard uses that to choose between the columns and the row store, and the
//! coordinator to sample only where sampling saves time.

use culet_shared::protocol::search::ShardOp;
use culet_shared::{FieldId, Result};

use super::{ranges, values};
use crate::handler::{RowBuffer, ScanLayout};
use crate::search::context::ShardContext;
use crate::search::cost::{self, FieldStats};

/// The assumed number of a histogram's buckets, which is not known before it is counted.
const BUCKETS: usize = 32;

/// With one match in this many documents or fewer, each match is a cache miss in a column too, so the row store wins.
const ROW_STORE_FROM: u32 = 256;
/// With one match in this many documents or more, nearly all of the row store would be read, so the columns win.
const COLUMNS_FROM: u32 = 4;

/// Chooses a task's layout. The row store is wider than a column, so it pays only if enough operations share it.
///
/// Either all of the operations are on variant fields, or none is.
pub fn layout(context: &ShardContext, matches: u32, ops: &[&ShardOp]) -> Result<ScanLayout> {
    let field = ops.iter().find_map(|op| scanned_field(op));
    let documents = field.map_or_else(|| context.snapshot.documents(), |field| context.snapshot.documents_of(field));
    let Some(largest) = context.snapshot.segments().iter().max_by_key(|segment| segment.max_doc()) else {
        return Ok(ScanLayout::Columnar);
    };
    if matches <= documents / ROW_STORE_FROM {
        return Ok(ScanLayout::RowMajor);
    } else if matches >= documents / COLUMNS_FROM {
        return Ok(ScanLayout::Columnar);
    }
    let (mut saved, mut buffers) = (0.0, Vec::<&RowBuffer>::new());
    for (op, field) in ops.iter().filter_map(|op| Some((op, row_store_field(op)?))) {
        context.cancel.check()?;
        let saves =
            nanos(context, matches, op, ScanLayout::Columnar)? - nanos(context, matches, op, ScanLayout::RowMajor)?;
        if let Some(cells) = largest.handler(field)?.doc_values.cells(ScanLayout::RowMajor).filter(|_| saves > 0.0) {
            saved += saves;
            if !buffers.iter().any(|&buffer| std::ptr::eq(buffer, cells.buffer())) {
                buffers.push(cells.buffer());
            }
        }
    }
    let bytes = buffers.iter().map(|buffer| buffer.stride() * documents as usize);
    Ok(if saved > cost::row_store(documents, matches, bytes) { ScanLayout::RowMajor } else { ScanLayout::Columnar })
}

/// The field of an operation that can read the row store.
fn row_store_field(op: &ShardOp) -> Option<FieldId> {
    match *op {
        ShardOp::Values { field, .. }
        | ShardOp::Ranges { field, origin: None, .. }
        | ShardOp::Histogram { field, .. } => Some(field),
        _ => None,
    }
}

/// The cost of the operation's cheapest strategy over this many matches, not including loading the row store.
pub fn nanos(context: &ShardContext, matches: u32, op: &ShardOp, layout: ScanLayout) -> Result<f32> {
    let ranges = |field, edges| {
        let handlers = context.snapshot.handlers(field)?;
        let stats = FieldStats::of(handlers.iter().copied());
        let scan = ranges::cost_of_scan(stats, matches, edges, layout);
        let is_single = !context.snapshot.schema.is_variant_field(field)
            && handlers.iter().all(|handler| handler.doc_values.is_single());
        Ok(match (is_single, matches == context.snapshot.documents()) {
            (true, true) => 0.0,
            (true, false) => scan.min(stats.edges(edges)),
            (false, _) => scan,
        })
    };
    match op {
        ShardOp::Values { field, value_filter, cutoff } => {
            values::cost_of_top(context, matches, *field, value_filter, *cutoff, layout)
        }
        ShardOp::Ranges { origin: Some(_), .. } => Ok(matches as f32 * cost::DISTANCE),
        ShardOp::Ranges { field, ranges: listed, .. } => ranges(*field, listed.len() + 1),
        ShardOp::Histogram { field, .. } => ranges(*field, BUCKETS),
        ShardOp::Stats(sources) => Ok(matches as f32 * sources.len() as f32 * cost::STATS),
        ShardOp::StatsByValue { field, .. } => {
            let stats = FieldStats::of(context.snapshot.handlers(*field)?);
            Ok(matches as f32 * stats.values_per_document() * cost::STATS_BY_VALUE)
        }
        _ => Ok(0.0),
    }
}

/// The field whose handler an operation runs over, if it has one such field.
pub fn scanned_field(op: &ShardOp) -> Option<FieldId> {
    match *op {
        ShardOp::Values { field, .. }
        | ShardOp::CountValues { field, .. }
        | ShardOp::Ranges { field, .. }
        | ShardOp::Histogram { field, .. }
        | ShardOp::Extent { field, .. }
        | ShardOp::StatsByValue { field, .. } => Some(field),
        _ => None,
    }
}
