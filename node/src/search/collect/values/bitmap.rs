//! The bitmap strategy: intersects the matches with each value's postings, or counts the frequent values together from
//! their bit-sliced index.

use culet_shared::Value;

use super::ValueCounter;
use crate::docset::DocSet;
use crate::handler::{BoundedCount, FacetHandler, NO_PARENT, SegmentOrd, is_frequent};
use crate::search::collect::{DataLayout, Matches};
use crate::snapshot::ShardOrd;
use crate::variant_rows::VariantRows;

/// For this many of a variant field's most frequent values, the cost model looks up the number of rows.
const LOOKED_UP: usize = 64;

/// The estimated cost of counting some values by the bitmap strategy.
#[derive(Clone, Copy)]
pub struct BitmapCost {
    /// The cost of the frequent values: one by one from their postings, and all at once from the bit-sliced index.
    frequent_apart: f32,
    frequent_together: f32,
    pub others: f32,
}

impl BitmapCost {
    pub fn total(self) -> f32 {
        self.others + self.frequent_apart.min(self.frequent_together)
    }
}

impl ValueCounter<'_> {
    /// The cost of counting no values, to which [`Self::add_cost`] adds.
    pub(super) fn zero_cost(&self) -> BitmapCost {
        let has_slices = self.stats.frequent > 0.0 && !self.stats.is_list(self.matches) && !self.repeats_products;
        let frequent_together = if has_slices { self.stats.frequent } else { f32::MAX };
        BitmapCost { frequent_apart: 0.0, frequent_together, others: 0.0 }
    }

    #[inline]
    pub(super) fn add_cost(&self, bitmap_cost: &mut BitmapCost, shard_ord: ShardOrd, total: u32, rank: usize) {
        let total = if rank < LOOKED_UP && self.is_variant_field() { self.rows_with(shard_ord) } else { total };
        let frequent = is_frequent(total, self.stats.documents) && self.dictionary.parent(shard_ord) == NO_PARENT;
        *(if frequent { &mut bitmap_cost.frequent_apart } else { &mut bitmap_cost.others }) +=
            self.stats.bitmap(self.matches, total, rank);
    }

    fn rows_with(&self, shard_ord: ShardOrd) -> u32 {
        let value = self.dictionary.value(shard_ord);
        self.handlers
            .iter()
            .filter_map(|handler| handler.ord(value).map(|ord| handler.postings.total(ord..ord + 1)))
            .sum()
    }
}

/// Counts one value at a time across the segments.
pub struct BitmapCounter<'a> {
    segments: Vec<CountedSegment<'a>>,
    by_slices: bool,
    /// The current value's ord in each segment.
    ords: Vec<Option<SegmentOrd>>,
}

struct CountedSegment<'a> {
    handler: &'a FacetHandler,
    set: &'a DocSet,
    /// Set if the matches are rows, of which a product has several.
    rows: Option<&'a VariantRows>,
    /// The counts of the frequent values, once one of them was needed.
    counts: Option<Vec<u32>>,
}

impl<'a> BitmapCounter<'a> {
    /// `expected` is the cost of the values that are likely to be counted, and decides whether to use the bit-sliced
    /// index.
    pub(super) fn new(counter: &ValueCounter<'a>, matches: &'a Matches, expected: BitmapCost) -> Self {
        let all = counter.context.snapshot.segments().iter().zip(&counter.handlers).zip(&matches.sets).enumerate();
        let segments = all.map(|(at, ((segment, &handler), set))| CountedSegment {
            handler,
            set,
            rows: matches.repeating(at, segment),
            counts: None,
        });
        Self {
            segments: segments.filter(|segment| !segment.set.is_empty()).collect(),
            by_slices: expected.frequent_together < expected.frequent_apart,
            ords: Vec::new(),
        }
    }

    /// Counts a value. It may stop early once the count cannot reach `needed`, and so is exact if `needed` is 0.
    pub fn count(&mut self, value: Value, needed: u32) -> BoundedCount {
        self.ords.clear();
        self.ords.extend(self.segments.iter().map(|segment| segment.handler.ord(value)));
        // A value's rows are faster to count than its products, and are at least as many.
        if needed > 1 && self.segments.iter().any(|segment| segment.rows.is_some()) {
            let (BoundedCount::Exactly(rows) | BoundedCount::AtMost(rows)) = self.count_ords(needed, false);
            if rows < needed {
                return BoundedCount::AtMost(rows);
            }
        }
        self.count_ords(needed, true)
    }

    /// Counts the current value's documents. Rows are counted as such, unless `by_product` is set.
    fn count_ords(&mut self, needed: u32, by_product: bool) -> BoundedCount {
        let total = |handler: &FacetHandler, ord: SegmentOrd| handler.postings.total(ord..ord + 1);
        let held = self.segments.iter().zip(&self.ords);
        let mut possible: u32 = held.filter_map(|(segment, &ord)| Some(total(segment.handler, ord?))).sum();
        for (CountedSegment { handler, set, rows, counts }, &ord) in self.segments.iter_mut().zip(&self.ords) {
            let Some(ord) = ord else { continue };
            let frequent = handler.frequent.as_ref().filter(|_| self.by_slices && rows.is_none());
            let found = match frequent.and_then(|frequent| Some((&frequent.slices, frequent.position(ord)?))) {
                Some((slices, position)) => {
                    BoundedCount::Exactly(counts.get_or_insert_with(|| slices.count(set))[position])
                }
                None if possible < needed => return BoundedCount::AtMost(possible),
                None if by_product && let Some(rows) = rows => {
                    BoundedCount::Exactly(handler.postings.count_products(ord, set, rows))
                }
                None => handler.postings.count_unless_missing(ord, set, possible - needed),
            };
            match found {
                BoundedCount::Exactly(count) => possible -= total(handler, ord) - count,
                BoundedCount::AtMost(count) => return BoundedCount::AtMost(possible - (total(handler, ord) - count)),
            }
        }
        BoundedCount::Exactly(possible)
    }

    /// What the counts so far have read: the bit-sliced index if any segment used it, and otherwise postings.
    pub fn layout(&self) -> Option<DataLayout> {
        let used_slices = self.segments.iter().any(|segment| segment.counts.is_some());
        Some(if used_slices { DataLayout::BitSliced } else { DataLayout::Postings })
    }

    pub fn count_exactly(&mut self, value: Value) -> u32 {
        let (BoundedCount::Exactly(count) | BoundedCount::AtMost(count)) = self.count(value, 0);
        count
    }
}
