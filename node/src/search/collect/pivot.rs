//! The shared pivot scan: one field's counts within each of several values of another, from a single scan.
//!
//! For the top sizes within each of ten brands, the coordinator sends ten tasks that differ only in the brand. Each
//! could be filtered and counted separately. But if no document has two brands, one scan can look up each document's
//! brand and count its size into that brand's table, and so reads each column once.

use std::sync::Arc;

use culet_shared::api::search::Strategy;
use culet_shared::memory::MemoryReservation;
use culet_shared::protocol::search::{ShardOp, UsedStrategy};
use culet_shared::{FieldId, Result, Value};

use super::values::{BYTES_PER_VALUE, ResultBuilder};
use super::{CountArray, DataLayout, FieldCounts, Matches, OpResult, Stopwatch, estimate};
use crate::docset::DocSet;
use crate::handler::{DocValues, FacetHandler, NO_PARENT, PackedOrds, SENTINEL_ORDS, ScanLayout, SegmentOrd};
use crate::kernel::{Kernel, MAX_OUTER_VALUES, PivotColumns};
use crate::search::context::ShardContext;
use crate::search::cost::FieldStats;

/// From one match in this many documents, the kernel reads the bitset directly and the matches are not listed.
const DENSE_FROM: u32 = 12;
/// How many words of the bitset are counted between two checks for cancellation.
const RUN_WORDS: usize = 1024;

/// The parents of a pivot: values of the outer field, each with the operations on the matches that have it.
pub struct PivotParents<'a> {
    pub field: FieldId,
    pub each: Vec<(Value, &'a [Arc<ShardOp>])>,
}

impl<'a> PivotParents<'a> {
    /// The most parents in one scan. A table's number then fits in a byte, and those bytes stay in the cache.
    pub const MOST: usize = u8::MAX as usize;

    /// For each parent, the results of the operations for which a shared scan is cheaper. Their memory is added to
    /// `reserved`.
    pub fn run_ops(
        &self,
        context: &ShardContext<'a>,
        matches: &Matches,
        reserved: &mut MemoryReservation,
    ) -> Result<Vec<Vec<Option<OpResult>>>> {
        assert!(self.each.len() <= Self::MOST);
        let mut watch = Stopwatch::start();
        let mut results: Vec<Vec<_>> = self.each.iter().map(|(_, ops)| ops.iter().map(|_| None).collect()).collect();
        let mut fields: Vec<_> = self.each.iter().flat_map(|(_, ops)| *ops).filter_map(|op| counted(op)).collect();
        fields.sort_unstable();
        fields.dedup();
        for field in fields {
            if !self.is_worth_a_scan(context, matches, field)? {
                continue;
            }
            let Some(tables) = self.scan(context, matches, field)? else { break };
            for (((_, ops), results), table) in self.each.iter().zip(&mut results).zip(tables) {
                context.cancel.check()?;
                for (op, result) in ops.iter().zip(results).filter(|(op, _)| counted(op) == Some(field)) {
                    let builder = match &**op {
                        ShardOp::Values { value_filter, cutoff, .. } => {
                            ResultBuilder::cutoff(context, field, value_filter, *cutoff)?
                        }
                        ShardOp::CountValues { values, .. } => ResultBuilder::listed(context, field, values),
                        _ => continue,
                    };
                    let computed = builder.finish(context, &table)?;
                    reserved.grow(computed.partial.bytes(), "its answer")?;
                    *result = Some(OpResult { took: watch.lap(), ..computed });
                }
            }
        }
        Ok(results)
    }

    fn is_worth_a_scan(&self, context: &ShardContext, matches: &Matches, field: FieldId) -> Result<bool> {
        let (snapshot, tables) = (context.snapshot, self.each.len() + 1);
        // The tables count documents, so they would count a product once for each of its rows.
        if [self.field, field].into_iter().any(|field| snapshot.schema.is_variant_field(field)) {
            return Ok(false);
        }
        let outer = snapshot.handlers(self.field)?;
        let bytes = (tables + 1) * (snapshot.dictionary(field)?.len() as usize + SENTINEL_ORDS) * BYTES_PER_VALUE;
        let outer_bytes = (snapshot.dictionary(self.field)?.len() as usize + SENTINEL_ORDS) * 4;
        let has_one_each = outer.iter().all(|handler| has_one(handler) || handler.values.is_empty());
        if !has_one_each || bytes + outer_bytes > context.array_bytes.min(u32::MAX as usize) {
            return Ok(false);
        } else if context.plan.strategy != Strategy::Auto {
            return Ok(context.plan.strategy == Strategy::Scan);
        }

        let (outer, inner) = (FieldStats::of(outer), FieldStats::of(snapshot.handlers(field)?));
        let (mut apart, totals) = (0.0, snapshot.dictionary(self.field)?);
        for (value, ops) in &self.each {
            context.cancel.check()?;
            let total = snapshot.shard_ord(self.field, *value).map_or(0, |shard_ord| totals.total(shard_ord));
            let within = (u64::from(matches.len) * u64::from(total) / u64::from(snapshot.documents().max(1))) as u32;
            for op in ops.iter().filter(|op| counted(op) == Some(field)).take(1) {
                apart += outer.bitmap(matches.len, total, 0) * 2.0
                    + estimate::nanos(context, within, op, ScanLayout::Columnar)?;
            }
        }
        let work = inner.within(matches.len, tables);
        Ok(inner.reading(matches.len, ScanLayout::Columnar, work).max(outer.scan(matches.len, ScanLayout::Columnar))
            < apart)
    }

    /// Each parent's counts. None if one parent is an ancestor of another, or occurs twice.
    fn scan(&self, context: &ShardContext, matches: &Matches, field: FieldId) -> Result<Option<Vec<FieldCounts>>> {
        let len = context.snapshot.dictionary(field)?.len();
        let new = |_| {
            let (counts, layout) = (CountArray::new(context.memory, len as usize)?, Some(DataLayout::PivotScan));
            Ok(FieldCounts { field, method: UsedStrategy::Scan, layout, partition: 0..len, counts })
        };
        let mut counted = self.each.iter().map(new).collect::<Result<Vec<_>>>()?;
        for (segment, set) in context.snapshot.segments().iter().zip(&matches.sets).filter(|(_, set)| !set.is_empty()) {
            let (outer, inner) = (segment.handler(self.field)?, segment.handler(field)?);
            if outer.values.is_empty() || inner.values.is_empty() {
                continue;
            }
            // Table 0 takes the documents that have none of the parents. The tables are interleaved, which keeps the
            // counts of the frequent values on few cache lines.
            let (span, tables) = (inner.values.len() + SENTINEL_ORDS, counted.len() + 1);
            let mut memory = context.memory.reservation();
            memory.grow((span * (tables + 1) + outer.values.len() + SENTINEL_ORDS) * 4, "a count array")?;
            let (Some(choices), Some(cells)) = (self.choices(outer), outer.doc_values.cells(ScanLayout::Columnar))
            else {
                return Ok(None);
            };
            let mut counts = vec![0; span * tables];
            match (set, by_bytes(outer, &choices), inner.doc_values.cells(ScanLayout::Columnar)) {
                (DocSet::Dense { words, len }, Some((outer, choices)), Some(column))
                    if *len >= segment.max_doc() / DENSE_FROM && has_one(inner) && column.bytes() <= 2 =>
                {
                    let (outer, inner, inner_bytes) = (outer.column_bytes(), column.column_bytes(), column.bytes());
                    let pairs = PivotColumns { outer, inner, inner_bytes, choices: &choices, tables: tables as u32 };
                    for (at, words) in words.chunks(RUN_WORDS).enumerate() {
                        context.cancel.check()?;
                        Kernel::best().count_pairs(pairs.after(at * RUN_WORDS), words, &mut counts);
                    }
                }
                _ => {
                    let mut blocks = set.blocks();
                    while let Some(docs) = blocks.next_block() {
                        context.cancel.check()?;
                        inner.doc_values.count_within(cells, &choices, docs, (&mut counts, tables as u32));
                    }
                }
            }
            for (counted, table) in counted.iter_mut().zip(1..) {
                let mut own: Vec<_> = counts.chunks_exact(tables).map(|by_table| by_table[table]).collect();
                counted.counts.add_ords(segment, field, 0, inner.roll_up(&mut own));
            }
        }
        Ok(Some(counted))
    }

    /// For each ord of the outer field, the number of the table that its documents count in.
    fn choices(&self, outer: &FacetHandler) -> Option<Vec<u8>> {
        let mut choices = vec![0; outer.values.len() + SENTINEL_ORDS];
        let mut claim =
            |ord: SegmentOrd, table: u8| (std::mem::replace(&mut choices[ord as usize], table) == 0).then_some(());
        for ((value, _), table) in self.each.iter().zip(1..=u8::MAX) {
            outer.ord(*value).map_or(Some(()), |ord| claim(ord, table))?;
        }
        for (ord, &parent) in outer.parents.iter().enumerate().filter(|(_, parent)| **parent != NO_PARENT) {
            match (choices[parent as usize], choices[ord]) {
                (0, _) => {}
                (above, 0) => choices[ord] = above,
                _ => return None,
            }
        }
        Some(choices)
    }
}

/// Whether every document has at most one value, or one path.
fn has_one(handler: &FacetHandler) -> bool {
    matches!(handler.doc_values, DocValues::Single(_) | DocValues::Leaf(_))
}

/// A one-byte column that distinguishes the parents, and the table for each of its values.
fn by_bytes<'h>(outer: &'h FacetHandler, choices: &[u8]) -> Option<(&'h PackedOrds, Vec<u8>)> {
    if outer.values.len() <= MAX_OUTER_VALUES {
        return Some((outer.doc_values.cells(ScanLayout::Columnar)?, choices[..outer.values.len()].to_vec()));
    }
    let roots = outer.roots.as_ref()?;
    let has_roots_table =
        |(&parent, &choice): (&SegmentOrd, &u8)| parent == NO_PARENT || choices[parent as usize] == choice;
    let of_roots = || (&roots.column, roots.ords.iter().map(|&ord| choices[ord as usize]).collect());
    outer.parents.iter().zip(choices).all(has_roots_table).then(of_roots)
}

/// The field whose value counts an operation needs.
fn counted(op: &ShardOp) -> Option<FieldId> {
    if let ShardOp::Values { field, .. } | ShardOp::CountValues { field, .. } = *op { Some(field) } else { None }
}
