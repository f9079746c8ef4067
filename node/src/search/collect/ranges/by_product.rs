//! Counts the distinct products in each range of a variant field, where a product has several matching rows.
//!
//! Such counts cannot be added up from parts of a range, since a product may have a row in each part. So dense matches are
//! intersected with a bitmap of each whole range, and a scan remembers the product that each range counted last.

use std::ops::Range;

use culet_shared::Result;
use culet_shared::api::search::Strategy;

use crate::docset::DocSet;
use crate::handler::{FacetHandler, ScanLayout, SegmentOrd};
use crate::search::collect::intervals::{Intervals, OncePerRange};
use crate::search::context::ShardContext;
use crate::search::cost::{self, FieldStats};
use crate::variant_rows::{VariantRows, is_next_product};

/// The number of products in each range, from bitmaps and from scans.
pub struct ProductRangeCounts {
    from_bitmaps: Vec<u32>,
    scanned: ScannedCounts,
}

enum ScannedCounts {
    /// If no range has more than one interval: each interval's count, and the product that it counted last.
    ByInterval(Vec<(u32, u32)>),
    /// Otherwise each range's count, and the product of the last row.
    ByRange(OncePerRange, u32),
}

impl ProductRangeCounts {
    pub fn new(intervals: &Intervals) -> Self {
        let scanned = match intervals.spans.iter().all(|span| span.len() <= 1) {
            true => ScannedCounts::ByInterval(vec![(0, 0); intervals.interval_count()]),
            false => ScannedCounts::ByRange(OncePerRange::new(intervals), 0),
        };
        Self { from_bitmaps: vec![0; intervals.spans.len()], scanned }
    }

    /// Counts a segment from bitmaps if that is cheaper than a scan, and returns whether it did. `edges` are the intervals'
    /// edges as ords.
    pub fn add_from_bitmaps(
        &mut self,
        context: &ShardContext,
        (intervals, edges): (&Intervals, &[SegmentOrd]),
        handler: &FacetHandler,
        (rows, set): (&VariantRows, &DocSet),
    ) -> Result<bool> {
        let (postings, stats) = (&handler.postings, FieldStats::of([handler]));
        let start = |interval: u32| match interval.checked_sub(1) {
            Some(edge) => edges.get(edge as usize).copied().unwrap_or(postings.ords().end),
            None => 0,
        };
        let ranges = || intervals.spans.iter().map(|span| start(span.start)..start(span.end));
        let cost = |ords: Range<SegmentOrd>| stats.products_in_range(postings.total(ords), handler.quantiles.is_some());
        let is_cheaper = match context.plan.strategy {
            Strategy::Bitmap => true,
            Strategy::Scan => false,
            _ => {
                let work =
                    cost::bucketing(set.len(), edges.len()) * stats.values_per_document() + stats.distinct(set.len());
                ranges().filter(|ords| !ords.is_empty()).map(cost).sum::<f32>()
                    < stats.reading(set.len(), ScanLayout::Columnar, work)
            }
        };
        if is_cheaper {
            let matches = set.to_words(rows.max_row());
            for (ords, count) in ranges().zip(&mut self.from_bitmaps).filter(|(ords, _)| !ords.is_empty()) {
                context.cancel.check()?;
                *count += rows.count_products(&handler.bitset(&[ords]), &matches);
            }
        }
        Ok(is_cheaper)
    }

    /// Must be called before the scan of each segment.
    pub fn begin_scan(&mut self) {
        match &mut self.scanned {
            ScannedCounts::ByInterval(intervals) => intervals.iter_mut().for_each(|(_, seen)| *seen = 0),
            ScannedCounts::ByRange(_, seen) => *seen = 0,
        }
    }

    /// Records that the product that ends at this row has a value in this interval.
    #[inline]
    pub fn add(&mut self, product_end: u32, interval: usize) {
        match &mut self.scanned {
            ScannedCounts::ByInterval(intervals) => {
                let (count, seen) = &mut intervals[interval];
                *count += u32::from(is_next_product(seen, product_end));
            }
            ScannedCounts::ByRange(once, seen) => {
                if is_next_product(seen, product_end) {
                    once.next_document();
                }
                once.add(interval);
            }
        }
    }

    /// Each range's count.
    pub fn finish(self, intervals: &Intervals) -> impl Iterator<Item = u32> + use<> {
        let scanned = match self.scanned {
            ScannedCounts::ByInterval(each) => intervals.roll_up(&Vec::from_iter(each.iter().map(|&(count, _)| count))),
            ScannedCounts::ByRange(once, _) => once.counts,
        };
        scanned.into_iter().zip(self.from_bitmaps).map(|(scanned, from_bitmaps)| scanned + from_bitmaps)
    }
}
