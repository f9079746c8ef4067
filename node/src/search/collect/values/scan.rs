//! The scan and complement strategies, which read doc values and count into an array by shard ord.
//!
//! An array that would exceed the search's memory limit is counted in partitions: one pass for each range of shard
//! ords.

use std::time::Duration;

use culet_shared::Result;
use culet_shared::memory::MemoryReservation;
use culet_shared::protocol::search::{PartialResult, UsedStrategy};

use super::{ResultBuilder, ValueCounter};
use crate::docset::DocSet;
use crate::handler::{FacetHandler, ScanLayout};
use crate::search::collect::collector::{Collector, CollectorInput, OpPlan, OpResult};
use crate::search::collect::count_array::{BYTES_PER_SHARD_ORD, CountArray, FieldCounts};
use crate::search::collect::data_layout::DataLayout;
use crate::search::collect::matches::Matches;
use crate::search::collect::pass::pass;
use crate::search::context::ShardContext;
use crate::search::cost::FieldStats;
use crate::snapshot::Segment;
use crate::variant_rows::{VariantRows, is_next_product};

/// The memory for each value: its entry in a count array, and its count by segment ord.
pub const BYTES_PER_VALUE: usize = BYTES_PER_SHARD_ORD + 4;

struct ValueCollector<'a> {
    context: &'a ShardContext<'a>,
    layout: ScanLayout,
    builder: ResultBuilder<'a>,
    counted: FieldCounts,
    matches: &'a Matches,
    /// Whether the counts may be cached for later rounds, which partitioned ones may not.
    is_whole: bool,
    segment: Option<(&'a Segment, &'a FacetHandler)>,
    by_ord_memory: MemoryReservation,
    /// If the current segment's matches repeat products: its rows, and the number of rows in the segments before it.
    rows: Option<(&'a VariantRows, u32)>,
    /// For each count, the product that it counted last.
    seen: Vec<u32>,
    _seen_memory: MemoryReservation,
}

/// Joins the task's shared pass if the array fits in `array_bytes`, and otherwise counts at once, in separate passes.
pub fn start<'a>(
    counter: &ValueCounter<'a>,
    matches: &'a Matches,
    method: UsedStrategy,
    builder: ResultBuilder<'a>,
    array_bytes: &mut usize,
) -> Result<OpPlan<'a>> {
    let (context, field, is_complement) = (counter.context, counter.field, method == UsedStrategy::Complement);
    let len = context.snapshot.dictionary(field)?.len();
    let width = (context.array_bytes / BYTES_PER_VALUE).clamp(1, len.max(1) as usize) as u32;
    let counts = CountArray::new(context.memory, width as usize)?;
    let (seen, mut seen_memory) =
        (if counter.repeats_products { width as usize } else { 0 }, context.memory.reservation());
    seen_memory.grow(seen * 4, "a count array")?;
    let mut scan = Box::new(ValueCollector {
        context,
        layout: if is_complement { ScanLayout::Columnar } else { counter.layout },
        builder,
        counted: FieldCounts { field, method, layout: None, partition: 0..width.min(len), counts },
        matches,
        is_whole: width >= len,
        rows: None,
        seen: vec![0; seen],
        _seen_memory: seen_memory,
        segment: None,
        by_ord_memory: context.memory.reservation(),
    });
    if let Some(left) = array_bytes.checked_sub(len as usize * BYTES_PER_VALUE) {
        *array_bytes = left;
        return Ok(if is_complement { OpPlan::OverComplement(scan) } else { OpPlan::OverMatches(scan) });
    }

    let others = is_complement.then(|| matches.complement(context)).transpose()?;
    loop {
        pass(context, others.as_ref().unwrap_or(matches), scan.layout, &mut [(&mut *scan, &mut Duration::default())])?;
        let end = scan.counted.partition.end;
        if end == len {
            return Ok(OpPlan::Done(OpResult { partitions: len.div_ceil(width), ..scan.finish()? }));
        }
        scan.builder.take(context, &scan.counted)?;
        scan.counted.counts.clear();
        scan.seen.fill(0);
        scan.counted.partition = end..len.min(end.saturating_add(width));
    }
}

impl<'a> Collector<'a> for ValueCollector<'a> {
    fn begin(&mut self, index: u32, segment: &'a Segment, set: &DocSet) -> Result<CollectorInput<'a>> {
        let handler = segment.handler(self.counted.field)?;
        self.segment = Some((segment, handler));
        self.rows = self.matches.repeating(index as usize, segment).map(|rows| {
            let earlier = self.context.snapshot.segments()[..index as usize].iter().filter_map(Segment::rows);
            (rows, earlier.map(VariantRows::max_row).sum())
        });
        if self.rows.is_some() && !handler.values.is_empty() {
            self.counted.layout.get_or_insert(DataLayout::scanned(handler, ScanLayout::Columnar));
            return Ok(CollectorInput::Documents(handler.doc_values.cells(ScanLayout::Columnar)));
        }
        self.counted.layout.get_or_insert(DataLayout::scanned(handler, self.layout));
        // Counting by segment ord saves a look-up of the shard ord for each document, but costs one for every ord at
        // the end.
        let (stats, is_mapped) = (FieldStats::of([handler]), !segment.has_identity_ord_map(self.counted.field));
        let by_ord = if is_mapped { stats.by_ord(set.len()) } else { stats.by_runs(set.len()) };
        Ok(if handler.values.is_empty() {
            CollectorInput::Nothing
        } else if by_ord < stats.by_shard_ord(set.len()) && self.counted.partition.len() >= handler.values.len() {
            self.by_ord_memory.grow_to(handler.counts_len() * 4, "a count array")?;
            CollectorInput::Counts(handler)
        } else {
            CollectorInput::Documents(handler.doc_values.cells(self.layout))
        })
    }

    fn block(&mut self, docs: &[u32]) -> Result<()> {
        let Some((segment, handler)) = self.segment else { return Ok(()) };
        let (shard_ords, first) = (segment.shard_ords(self.counted.field), self.counted.partition.start);
        let seen = &mut self.seen[..];
        self.counted.counts.adding(|adder| match self.rows {
            None => {
                handler.visit_ords(docs, self.layout, |ord| adder.add(shard_ords[ord as usize].wrapping_sub(first), 1))
            }
            Some((rows, before)) => handler.visit(docs, |row, ord| {
                let index = shard_ords[ord as usize].wrapping_sub(first);
                if let Some(seen) = seen.get_mut(index as usize) {
                    adder.add(index, is_next_product(seen, before + rows.product_end(row)).into());
                }
            }),
        });
        Ok(())
    }

    fn counts(&mut self, by_ord: &[u32]) {
        let FieldCounts { field, partition, counts, .. } = &mut self.counted;
        self.segment.inspect(|(segment, _)| counts.add_ords(segment, *field, partition.start, by_ord));
    }

    fn finish(self: Box<Self>) -> Result<OpResult> {
        let result = self.builder.finish(self.context, &self.counted)?;
        let left_some_out = matches!(&result.partial, PartialResult::Values(values) if values.bound > 0);
        if self.is_whole && left_some_out && self.context.memory.has_spare_memory() {
            self.matches.counted.lock().push(self.counted);
        }
        Ok(result)
    }
}
