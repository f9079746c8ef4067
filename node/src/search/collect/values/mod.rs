//! Counts the values of a field, by the cheapest of four strategies.
//!
//! | Strategy   | Work                                                        | Wins when                 |
//! |------------|-------------------------------------------------------------|---------------------------|
//! | totals     | none                                                        | everything matches        |
//! | complement | scan the documents that do not match, subtract from totals  | nearly everything matches |
//! | bitmap     | AND and popcount for each value, until no other can rank    | matches are dense         |
//! | scan       | `counts[ord[doc]] += 1`                                     | matches are sparse        |
//!
//! A variant field is counted over the matching rows, in distinct products. It has no complement, since a product can have
//! a value both in a row that matches and in one that does not.

mod bitmap;
mod ord_filter;
mod pruning;
mod result;
mod scan;
mod top_k;

use culet_shared::api::search::Strategy;
use culet_shared::protocol::search::{Cutoff, PartialResult, UsedStrategy, ValueFilter};
use culet_shared::{FieldId, Result, Value};

use self::bitmap::{BitmapCost, BitmapCounter};
pub use self::ord_filter::OrdFilter;
use self::pruning::{Candidate, PrunedTopK};
pub use self::result::ResultBuilder;
pub use self::scan::BYTES_PER_VALUE;
use self::top_k::TopKBuffer;
use super::{Matches, OpPlan, OpResult};
use crate::handler::{BoundedCount, DocValues, FacetHandler, ScanLayout};
use crate::search::context::ShardContext;
use crate::search::cost::FieldStats;
use crate::snapshot::ShardDictionary;

/// What choosing a strategy needs: one field's handlers across a snapshot, and the number of matches.
struct ValueCounter<'a> {
    context: &'a ShardContext<'a>,
    matches: u32,
    layout: ScanLayout,
    field: FieldId,
    dictionary: &'a ShardDictionary,
    handlers: Vec<&'a FacetHandler>,
    stats: FieldStats,
    /// Whether the matches are rows, of which a product may have several.
    repeats_products: bool,
}

/// Counts the top values of a field, or all values with at least some count.
pub fn top<'a>(
    context: &'a ShardContext<'a>,
    matches: &'a Matches,
    layout: ScanLayout,
    (field, value_filter, cutoff): (FieldId, &'a ValueFilter, Cutoff),
    array_bytes: &mut usize,
) -> Result<OpPlan<'a>> {
    if let Some(counted) = matches.counted.lock().iter().find(|counted| counted.field == field) {
        return ResultBuilder::cutoff(context, field, value_filter, cutoff)?.finish(context, counted).map(OpPlan::Done);
    }
    let counter = ValueCounter::of(context, matches, field, layout)?;
    let filter = OrdFilter::new(context.snapshot, field, value_filter)?;
    let mut top_k = TopKBuffer::new(context, filter.dictionary, cutoff)?;
    let pruned = PrunedTopK::new(context, &filter, cutoff);
    let population = filter.population;
    let done = |top_k: TopKBuffer, method, layout| {
        Ok(OpPlan::Done(OpResult { layout, ..OpResult::new(top_k.finish()?, method) }))
    };
    if matches.len == 0 || population == 0 {
        return done(top_k, UsedStrategy::Totals, None);
    }

    let (method, bitmap_cost) = counter.choose(population, |most| counter.cost_of_pruned(&pruned, population, most));
    // A category's attributes have close counts, so shards would disagree on the top ones, and need another round.
    let pruned = if field.is_names() { pruned.with_margin() } else { pruned };
    let pruned = if counter.are_disjoint(value_filter) { pruned.of_disjoint_values(matches.len) } else { pruned };
    let method = match method {
        UsedStrategy::Totals => {
            pruned.with_shard_size().run(&mut top_k, |value| Ok(Some(BoundedCount::Exactly(value.total))))?;
            return done(top_k, UsedStrategy::Totals, None);
        }
        UsedStrategy::Bitmap => {
            // If the filter excludes the frequent values, pruning never takes effect. So fall back to a scan past a
            // budget.
            let (fallback, fallback_cost) = counter.cheapest_scan();
            let budget = if context.plan.strategy == Strategy::Bitmap { f32::INFINITY } else { 1.5 * fallback_cost };
            let (mut bitmaps, mut spent) = (BitmapCounter::new(&counter, matches, bitmap_cost), counter.zero_cost());
            let finished = pruned.run(&mut top_k, |Candidate { shard_ord, total, rank, needed }| {
                counter.add_cost(&mut spent, shard_ord, total, rank);

                context.cancel.check()?;
                Ok((spent.total() <= budget).then(|| bitmaps.count(filter.dictionary.value(shard_ord), needed)))
            })?;
            if finished {
                return done(top_k, UsedStrategy::Bitmap, bitmaps.layout());
            }
            top_k = TopKBuffer::new(context, filter.dictionary, cutoff)?;
            fallback
        }
        method => method,
    };
    scan::start(&counter, matches, method, ResultBuilder::Cut { filter, top_k, cutoff }, array_bytes)
}

/// The estimated cost of [`top`].
pub fn cost_of_top(
    context: &ShardContext,
    matches: u32,
    field: FieldId,
    value_filter: &ValueFilter,
    cutoff: Cutoff,
    layout: ScanLayout,
) -> Result<f32> {
    let (counter, filter) =
        (ValueCounter::new(context, matches, field, layout)?, OrdFilter::new(context.snapshot, field, value_filter)?);
    let estimate = |most| counter.cost_of_pruned(&PrunedTopK::new(context, &filter, cutoff), filter.population, most);
    Ok(match counter.choose(filter.population, estimate) {
        (UsedStrategy::Totals, _) => 0.0,
        (UsedStrategy::Bitmap, bitmap_cost) => bitmap_cost.total(),
        (UsedStrategy::Scan | UsedStrategy::Complement, _) => counter.cheapest_scan().1,
    })
}

/// Counts the given values of a field.
pub fn listed<'a>(
    context: &'a ShardContext<'a>,
    matches: &'a Matches,
    layout: ScanLayout,
    (field, values): (FieldId, &[Value]),
    array_bytes: &mut usize,
) -> Result<OpPlan<'a>> {
    if let Some(counted) = matches.counted.lock().iter().find(|counted| counted.field == field) {
        return ResultBuilder::listed(context, field, values).finish(context, counted).map(OpPlan::Done);
    }
    let counter = ValueCounter::of(context, matches, field, layout)?;
    let shard_ords: Vec<_> = values.iter().map(|&value| context.snapshot.shard_ord(field, value)).collect();
    let (method, bitmap_cost) = counter.choose(context.snapshot.documents_of(field), |_| {
        let mut bitmap_cost = counter.zero_cost();
        shard_ords.iter().flatten().for_each(|&shard_ord| {
            counter.add_cost(&mut bitmap_cost, shard_ord, counter.dictionary.total(shard_ord), 0)
        });
        bitmap_cost
    });
    let (counts, layout) = match method {
        UsedStrategy::Totals => {
            (shard_ords.iter().map(|ord| ord.map_or(0, |ord| counter.dictionary.total(ord))).collect(), None)
        }
        UsedStrategy::Bitmap => {
            let mut bitmaps = BitmapCounter::new(&counter, matches, bitmap_cost);
            let count = |&value: &Value| context.cancel.check().map(|()| bitmaps.count_exactly(value));
            (values.iter().map(count).collect::<Result<_>>()?, bitmaps.layout())
        }
        _ => return scan::start(&counter, matches, method, ResultBuilder::listed(context, field, values), array_bytes),
    };
    Ok(OpPlan::Done(OpResult { layout, ..OpResult::new(PartialResult::Counts(counts), method) }))
}

impl<'a> ValueCounter<'a> {
    fn new(context: &'a ShardContext<'a>, matches: u32, field: FieldId, layout: ScanLayout) -> Result<Self> {
        let (dictionary, handlers) = (context.snapshot.dictionary(field)?, context.snapshot.handlers(field)?);
        let stats = FieldStats::of(handlers.iter().copied());
        let repeats_products = context.snapshot.schema.is_variant_field(field);
        Ok(Self { context, matches, layout, field, dictionary, stats, handlers, repeats_products })
    }

    fn of(context: &'a ShardContext<'a>, matches: &Matches, field: FieldId, layout: ScanLayout) -> Result<Self> {
        Ok(Self { repeats_products: matches.repeats_products(), ..Self::new(context, matches.len, field, layout)? })
    }

    fn is_variant_field(&self) -> bool {
        self.context.snapshot.schema.is_variant_field(self.field)
    }

    /// Returns the strategy, and the estimated cost of bitmaps. `population` is the number of documents that the totals
    /// cover. `estimate` may stop early once the cost exceeds its argument.
    fn choose(&self, population: u32, estimate: impl FnOnce(f32) -> BitmapCost) -> (UsedStrategy, BitmapCost) {
        match self.context.plan.strategy {
            Strategy::Complement if !self.is_variant_field() => (UsedStrategy::Complement, self.zero_cost()),
            Strategy::Scan | Strategy::Complement => (UsedStrategy::Scan, self.zero_cost()),
            Strategy::Bitmap => (UsedStrategy::Bitmap, estimate(f32::INFINITY)),
            Strategy::Auto if self.matches == population => (UsedStrategy::Totals, self.zero_cost()),
            Strategy::Auto => {
                let (scan, cost) = self.cheapest_scan();
                let bitmap_cost = estimate(cost);
                (if bitmap_cost.total() < cost { UsedStrategy::Bitmap } else { scan }, bitmap_cost)
            }
        }
    }

    /// Estimates the bitmap strategy's cost, assuming that the filter is independent of this field. The names of
    /// attributes are an exception: a filter mostly chooses a few categories, and a large share of a category's documents
    /// have its top attributes.
    fn cost_of_pruned(&self, pruned: &PrunedTopK, population: u32, most: f32) -> BitmapCost {
        // Bitmaps are counted again in each round, while a scan's counts are cached.
        let (mut bitmap_cost, rounds) = (self.zero_cost(), if pruned.is_flat() { 3.0 } else { 1.0 });
        let likely = if self.field.is_names() { self.matches / 4 } else { 0 };
        let (ranked, unranked) = pruned.expected(self.matches as f32 / population.max(1) as f32, likely);
        for (shard_ord, total, rank) in ranked {
            self.add_cost(&mut bitmap_cost, shard_ord, total, rank);
            if bitmap_cost.total() > most {
                return bitmap_cost;
            }
        }
        bitmap_cost.others += unranked.0 as f32 * self.stats.bitmap(self.matches, unranked.1, usize::MAX);
        bitmap_cost.others *= rounds;
        bitmap_cost
    }

    fn cheapest_scan(&self) -> (UsedStrategy, f32) {
        if self.repeats_products {
            return (UsedStrategy::Scan, self.stats.scan_by_product(self.matches));
        }
        let (scan, documents) = (self.stats.scan(self.matches, self.layout), self.context.snapshot.documents());
        let allowed = !self.is_variant_field()
            && self.context.plan.complement_from.is_some_and(|from| self.matches as f32 >= from * documents as f32);
        match allowed.then(|| self.stats.complement(documents.saturating_sub(self.matches))) {
            Some(complement) if complement < scan => (UsedStrategy::Complement, complement),
            _ => (UsedStrategy::Scan, scan),
        }
    }

    /// Whether no document has two of the values that the filter selects.
    fn are_disjoint(&self, value_filter: &ValueFilter) -> bool {
        let siblings = value_filter.subtree.is_some_and(|subtree| subtree.depth == 1);
        self.handlers.iter().all(|handler| {
            handler.doc_values.is_single() || (siblings && matches!(handler.doc_values, DocValues::Leaf(_)))
        })
    }
}
