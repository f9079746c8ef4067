//! Counts ranges of numbers, times or distances.
//!
//! The ranges are cut into elementary [`Intervals`], whose edges become ords in each segment. A single-valued field is
//! counted from totals if everything matches, from quantiles and postings if the matches are dense, and otherwise by a
//! scan. Multi-valued fields and distances are always scanned. Rows that repeat products are left to
//! [`ProductRangeCounts`].

mod by_product;
mod scan;

use culet_shared::api::search::Strategy;
use culet_shared::memory::MemoryReservation;
use culet_shared::protocol::search::{PartialResult, UsedStrategy};
use culet_shared::value::date::{self, DateZone};
use culet_shared::value::geo::Point;
use culet_shared::{FieldId, Result, Value, ValueRange};

use self::by_product::ProductRangeCounts;
use self::scan::{RangeScan, count_intervals, interval_of};
use super::intervals::{Intervals, OncePerRange};
use super::{Collector, CollectorInput, DataLayout, Matches, OpResult};
use crate::docset::DocSet;
use crate::handler::{DistanceBucketer, FacetHandler, Quantiles, ScanLayout, SegmentOrd};
use crate::search::context::ShardContext;
use crate::search::cost::{self, FieldStats};
use crate::snapshot::Segment;
use crate::variant_rows::VariantRows;

/// The memory for one range: two edges and intervals, a span, and its nodes in a segment tree.
const BYTES_PER_RANGE: usize = 160;

/// Counts the documents in each range, and chooses a strategy for each segment.
pub struct RangeCollector<'a> {
    context: &'a ShardContext<'a>,
    matches: &'a Matches,
    layout: ScanLayout,
    field: FieldId,
    intervals: Intervals,
    /// The ranges, if they are a histogram's buckets. The result then lists those that are not empty.
    pub histogram_buckets: Option<Vec<ValueRange>>,
    bucketer: Option<DistanceBucketer>,
    /// For a datetime field.
    zone: Option<DateZone>,
    /// The intervals' edges as dates, computed for the first segment that has a date.
    date_edges: Option<Vec<Value>>,
    /// The counts by interval, from segments where no document has two values.
    by_interval: Vec<u32>,
    /// The counts by range, from the other segments.
    once: Option<OncePerRange>,
    /// The counts from segments whose matches repeat products, and the current segment's rows if it is one.
    by_product: Option<ProductRangeCounts>,
    rows: Option<&'a VariantRows>,
    scan: Option<RangeScan<'a>>,
    /// How the segment with the most matches was counted, and its number of matches.
    main_strategy: (UsedStrategy, u32),
    /// The structure that was read in that segment.
    main_layout: Option<DataLayout>,
    _memory: MemoryReservation,
}

impl<'a> RangeCollector<'a> {
    pub fn new(
        context: &'a ShardContext<'a>,
        matches: &'a Matches,
        layout: ScanLayout,
        field: FieldId,
        origin: Option<Point>,
        ranges: &[ValueRange],
        zone: Option<DateZone>,
    ) -> Result<Self> {
        let mut memory = context.memory.reservation();
        memory.grow(ranges.len() * BYTES_PER_RANGE, "its ranges")?;
        let intervals = Intervals::new(ranges);
        Ok(Self {
            context,
            matches,
            by_product: matches.repeats_products().then(|| ProductRangeCounts::new(&intervals)),
            rows: None,
            layout,
            field,
            bucketer: origin.map(|origin| DistanceBucketer::new(origin, intervals.edges.clone())),
            by_interval: vec![0; intervals.interval_count()],
            intervals,
            histogram_buckets: None,
            zone,
            date_edges: None,
            once: None,
            scan: None,
            main_strategy: (UsedStrategy::Totals, 0),
            main_layout: None,
            _memory: memory,
        })
    }

    /// The edges as ords of the handler's dates, if it has any.
    fn date_edges(&mut self, handler: &FacetHandler) -> Option<Vec<SegmentOrd>> {
        let zone = self.zone.as_ref().filter(|_| handler.values.last() >= Some(&date::FIRST))?;
        let as_dates = || self.intervals.edges.iter().map(|&edge| zone.first_date_from(edge)).collect();
        Some(self.date_edges.get_or_insert_with(as_dates).iter().map(|&edge| handler.ord_from(edge)).collect())
    }

    /// Counts a single-valued segment without a scan if that is cheaper, and otherwise sets up the scan.
    fn begin_single(
        &mut self,
        segment: &Segment,
        handler: &'a FacetHandler,
        edges: Vec<SegmentOrd>,
        set: &DocSet,
    ) -> UsedStrategy {
        let (postings, strategy) = (&handler.postings, self.context.plan.strategy);
        let max_doc = postings.max_doc();
        let is_everything = set.len() == segment.live_of(self.field).len() && strategy == Strategy::Auto;
        if let Some(dead) = segment.deleted_ords(self.field).filter(|_| is_everything) {
            let live_below =
                |ord: SegmentOrd| postings.total(0..ord) - dead.partition_point(|&other| other < ord) as u32;
            self.add_to_intervals(&edges, postings.ords().end, |_, below, to| live_below(to) - below);
            return UsedStrategy::Totals;
        }

        let (values, stats) = (postings.ords().end, FieldStats::of([handler]));
        let budget = match strategy {
            Strategy::Bitmap => f32::INFINITY,
            Strategy::Scan => 0.0,
            _ => cost_of_scan(stats, set.len(), edges.len(), self.layout),
        };
        // An interval is counted from its own postings, or from the quantiles below the cut nearest to its upper edge,
        // corrected by the postings between that cut and the edge.
        let by_postings =
            |from: SegmentOrd, to: SegmentOrd| cost::count_in_postings(postings.of(Quantiles::between(from, to)), set);
        let quantiles = handler.quantiles.as_ref();
        let shortcut = |from: SegmentOrd, to: SegmentOrd| {
            let (below, cutoff) = quantiles?.nearest(postings, to);
            let is_nearer = postings.total(Quantiles::between(cutoff, to)) < postings.total(from..to);
            is_nearer.then_some((below, cutoff))
        };
        let slices = quantiles.map_or(0.0, |quantiles| cost::slices(&quantiles.slices, max_doc));
        let left = interval_ords(&edges, values).try_fold(budget - slices, |left, (from, to)| {
            let start = || shortcut(from, to).map_or(from, |(_, cutoff)| cutoff);
            (left > 0.0).then(|| left - by_postings(start(), to))
        });
        if left.is_some_and(|left| left > 0.0) {
            let in_quantiles = quantiles.map_or_else(Vec::new, |quantiles| quantiles.slices.count(set));
            let below_cut = |quantiles: usize| in_quantiles[..quantiles].iter().sum::<u32>();
            self.add_to_intervals(&edges, values, |from, below, to| match shortcut(from, to) {
                None => postings.count_in(from..to, set),
                Some((at, cutoff)) if cutoff <= to => below_cut(at) + postings.count_in(cutoff..to, set) - below,
                Some((at, cutoff)) => below_cut(at) - postings.count_in(to..cutoff, set) - below,
            });
            return UsedStrategy::Bitmap;
        }

        let (mut memory, bytes) = (self.context.memory.reservation(), handler.counts_len() * 4);
        let by_ord = stats.by_runs(set.len()) < cost::bucketing(set.len(), edges.len())
            && bytes <= self.context.array_bytes / 8
            && memory.grow(bytes, "a count array").is_ok();
        self.scan = Some(match by_ord {
            true => RangeScan::Ords { handler, edges, _memory: memory },
            false => RangeScan::ByInterval { handler, edges },
        });
        UsedStrategy::Scan
    }

    /// Adds `count(first ord, matches below it, end ord)` to each interval that has ords.
    fn add_to_intervals(
        &mut self,
        edges: &[SegmentOrd],
        values: SegmentOrd,
        mut count: impl FnMut(SegmentOrd, u32, SegmentOrd) -> u32,
    ) {
        let mut below = 0;
        for ((from, to), sum) in
            interval_ords(edges, values).zip(&mut self.by_interval).filter(|((from, to), _)| from < to)
        {
            let found = count(from, below, to);
            *sum += found;
            below += found;
        }
    }
}

pub fn cost_of_scan(stats: FieldStats, matches: u32, edges: usize, layout: ScanLayout) -> f32 {
    let bucketing = cost::bucketing(matches, edges) * stats.values_per_document();
    stats.reading(matches, layout, bucketing.min(stats.by_runs(matches)))
}

/// The first and end ord of each interval.
fn interval_ords(edges: &[SegmentOrd], values: SegmentOrd) -> impl Iterator<Item = (SegmentOrd, SegmentOrd)> {
    std::iter::once(0).chain(edges.iter().copied()).zip(edges.iter().copied().chain([values]))
}

impl<'a> Collector<'a> for RangeCollector<'a> {
    fn begin(&mut self, index: u32, segment: &'a Segment, set: &DocSet) -> Result<CollectorInput<'a>> {
        (self.scan, self.rows) = (None, self.matches.repeating(index as usize, segment));
        self.by_product.iter_mut().for_each(ProductRangeCounts::begin_scan);
        let layout = if self.rows.is_some() { ScanLayout::Columnar } else { self.layout };
        let mut method = UsedStrategy::Scan;
        if self.bucketer.is_some() {
            self.scan = Some(RangeScan::Distances(segment.points(self.field)?));
        } else {
            let handler = segment.handler(self.field)?;
            let edges: Vec<_> = self.intervals.edges.iter().map(|&edge| handler.ord_from(edge)).collect();
            match self.date_edges(handler) {
                Some(date_edges) if handler.mixes_instants_and_dates() => {
                    self.scan = Some(RangeScan::Mixed { handler, edges, date_edges });
                }
                dates if let (Some(rows), Some(by_product)) = (self.rows, &mut self.by_product) => {
                    let edges = dates.unwrap_or(edges);
                    match by_product.add_from_bitmaps(self.context, (&self.intervals, &edges), handler, (rows, set))? {
                        true => method = UsedStrategy::Bitmap,
                        false => self.scan = Some(RangeScan::ByInterval { handler, edges }),
                    }
                }
                dates if handler.doc_values.is_single() => {
                    method = self.begin_single(segment, handler, dates.unwrap_or(edges), set)
                }
                dates => self.scan = Some(RangeScan::ByInterval { handler, edges: dates.unwrap_or(edges) }),
            }
        }
        if set.len() > self.main_strategy.1 {
            self.main_strategy = (method, set.len());
            self.main_layout = match &self.scan {
                Some(
                    RangeScan::Ords { handler, .. }
                    | RangeScan::ByInterval { handler, .. }
                    | RangeScan::Mixed { handler, .. },
                ) => Some(DataLayout::scanned(handler, layout)),
                Some(RangeScan::Distances(_)) => Some(DataLayout::Columns),
                None if method == UsedStrategy::Totals => None,
                None if segment.handler(self.field)?.quantiles.is_some() => Some(DataLayout::Quantiles),
                None => Some(DataLayout::Postings),
            };
        }
        Ok(match &self.scan {
            None => CollectorInput::Nothing,
            Some(RangeScan::Ords { handler, .. }) => CollectorInput::Counts(handler),
            Some(RangeScan::ByInterval { handler, .. } | RangeScan::Mixed { handler, .. }) => {
                CollectorInput::Documents(handler.doc_values.cells(layout))
            }
            Some(RangeScan::Distances(_)) => CollectorInput::Documents(None),
        })
    }

    fn block(&mut self, docs: &[u32]) -> Result<()> {
        if let (Some(rows), Some(by_product), Some(scan)) = (self.rows, &mut self.by_product, &self.scan) {
            scan.visit(docs, self.bucketer.as_ref(), |row, interval| by_product.add(rows.product_end(row), interval));
            return Ok(());
        }
        let Self { intervals, by_interval, once, layout, .. } = self;
        match (&mut self.scan, &self.bucketer) {
            (Some(RangeScan::ByInterval { handler, edges }), _) if handler.doc_values.is_single() => {
                match handler.doc_values.cells(*layout) {
                    Some(cells) => cells.for_each_batch(docs, |ords| count_intervals(edges, ords, by_interval)),
                    None => handler.visit(docs, |_, ord| by_interval[interval_of(edges, ord)] += 1),
                }
            }
            (Some(scan @ (RangeScan::ByInterval { .. } | RangeScan::Mixed { .. })), _) => {
                let (once, mut last) = (once.get_or_insert_with(|| OncePerRange::new(intervals)), None);
                scan.visit(docs, None, |doc, interval| {
                    if last.replace(doc) != Some(doc) {
                        once.next_document();
                    }
                    once.add(interval);
                });
            }
            (Some(RangeScan::Distances(points)), Some(bucketer)) => {
                for entries in docs.iter().map(|&doc| points.entries(doc)) {
                    if entries.len() == 1 {
                        by_interval[bucketer.bucket(points, entries.start)] += 1;
                    } else {
                        let once = once.get_or_insert_with(|| OncePerRange::new(intervals));
                        once.next_document();
                        entries.for_each(|entry| once.add(bucketer.bucket(points, entry)));
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn counts(&mut self, by_ord: &[u32]) {
        if let Some(RangeScan::Ords { handler, edges, .. }) = self.scan.take() {
            self.add_to_intervals(&edges, handler.postings.ords().end, |from, _, to| {
                by_ord[from as usize..to as usize].iter().sum()
            });
        }
    }

    fn finish(self: Box<Self>) -> Result<OpResult> {
        let mut counts = self.intervals.roll_up(&self.by_interval);
        counts.iter_mut().zip(self.once.iter().flat_map(|once| &once.counts)).for_each(|(count, more)| *count += more);
        let by_product = self.by_product.into_iter().flat_map(|by_product| by_product.finish(&self.intervals));
        counts.iter_mut().zip(by_product).for_each(|(count, more)| *count += more);
        let partial = match self.histogram_buckets {
            Some(buckets) => {
                PartialResult::Buckets(buckets.into_iter().zip(counts).filter(|&(_, count)| count > 0).collect())
            }
            None => PartialResult::Counts(counts),
        };
        Ok(OpResult { layout: self.main_layout, ..OpResult::new(partial, self.main_strategy.0) })
    }
}
