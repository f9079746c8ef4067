//! Counts for each value of a field, by the cheapest of four strategies.
//!
//! | Strategy   | Work                                                        | Wins when                 |
//! |------------|-------------------------------------------------------------|---------------------------|
//! | totals     | none                                                        | everything matches        |
//! | complement | scan the documents that do not match, subtract from totals  | nearly everything matches |
//! | bitmap     | AND and popcount for each value, until no other can rank    | matches are dense         |
//! | scan       | `counts[code[doc]] += 1`                                    | matches are sparse        |

mod keep;
mod scan;
mod walk;
mod wanted;

use culet_shared::plan::{Among, Cut, Method, Partial};
use culet_shared::search::Strategy;
use culet_shared::{FieldId, Result, Value};

use self::keep::Keep;
use self::scan::Sink;
use self::walk::Walk;
pub use self::wanted::Wanted;
use super::cost::Shape;
use super::{Context, Matches, Outcome, Step};
use crate::handler::{Handler, Rows};

/// One field's handlers across a view, and the documents to count.
struct Counter<'a, 'm> {
    context: &'a Context<'a>,
    matches: &'m Matches,
    field: FieldId,
    handlers: Vec<&'a Handler>,
    shape: Shape,
}

pub fn top<'a>(
    context: &'a Context<'a>,
    matches: &Matches,
    field: FieldId,
    among: &'a Among,
    cut: Cut,
    array_bytes: &mut usize,
) -> Result<Step<'a>> {
    let counter = Counter::new(context, matches, field)?;
    let wanted = Wanted::new(context.view, field, among)?;
    let mut keep = Keep::new(context, wanted.slots, cut)?;
    let walk = Walk::new(context, &wanted, cut);
    let population = wanted.population();
    let done = |keep: Keep, method| Ok(Step::Done(Outcome::new(keep.finish()?, method)));
    if matches.len == 0 || population == 0 {
        return done(keep, Method::Totals);
    }

    let method = match counter.choose(population, |most| counter.cost_of_walk(&walk, population, most)) {
        Method::Totals => {
            walk.for_free().run(&mut keep, |_, total, _| Ok(Some(total)))?;
            return done(keep, Method::Totals);
        }
        Method::Bitmap => {
            // The matches may avoid the frequent values, and then the early stop never comes.
            let (fallback, fallback_cost) = counter.cheapest_scan();
            let mut budget =
                if context.plan.strategy == Strategy::Bitmap { f32::INFINITY } else { 1.5 * fallback_cost };
            let walk = if counter.are_disjoint(among) { walk.of_disjoint_values(matches.len) } else { walk };
            let finished = walk.run(&mut keep, |slot, total, rank| {
                budget -= counter.shape.bitmap(matches.len, total, rank);
                context.stop.check()?;
                Ok((budget >= 0.0).then(|| counter.by_postings(wanted.slots.value(slot))))
            })?;
            if finished {
                return done(keep, Method::Bitmap);
            }
            keep = Keep::new(context, wanted.slots, cut)?;
            fallback
        }
        method => method,
    };
    scan::start(&counter, method, Sink::Cut { wanted, keep, cut }, array_bytes)
}

/// What [`top`] would cost by its cheapest strategy.
pub fn cost_of_top(context: &Context, matches: &Matches, field: FieldId, among: &Among, cut: Cut) -> Result<f32> {
    let (counter, wanted) = (Counter::new(context, matches, field)?, Wanted::new(context.view, field, among)?);
    let scan = counter.cheapest_scan().1;
    let bitmap_cost = |most| counter.cost_of_walk(&Walk::new(context, &wanted, cut), wanted.population(), most);
    Ok(match counter.choose(wanted.population(), bitmap_cost) {
        Method::Totals => 0.0,
        Method::Bitmap => bitmap_cost(scan),
        Method::Scan | Method::Complement => scan,
    })
}

pub fn shape(context: &Context, matches: &Matches, field: FieldId) -> Result<Shape> {
    Ok(Counter::new(context, matches, field)?.shape)
}

pub fn these<'a>(
    context: &'a Context<'a>,
    matches: &Matches,
    field: FieldId,
    values: &[Value],
    array_bytes: &mut usize,
) -> Result<Step<'a>> {
    let (counter, all) = (Counter::new(context, matches, field)?, context.view.slots(field)?);
    let slots: Vec<_> = values.iter().map(|&value| context.view.slot(field, value)).collect();
    let totals = || slots.iter().map(|slot| slot.map_or(0, |slot| all.total(slot)));
    let bitmap_cost = |_| totals().map(|total| counter.shape.bitmap(matches.len, total, 0)).sum();
    let method = counter.choose(context.view.documents(), bitmap_cost);
    let counts = match method {
        Method::Totals => totals().collect(),
        Method::Bitmap => values
            .iter()
            .map(|&value| context.stop.check().map(|()| counter.by_postings(value)))
            .collect::<Result<_>>()?,
        _ => return scan::start(&counter, method, Sink::These { counts: vec![0; slots.len()], slots }, array_bytes),
    };
    Ok(Step::Done(Outcome::new(Partial::Counts(counts), method)))
}

impl<'a, 'm> Counter<'a, 'm> {
    fn new(context: &'a Context<'a>, matches: &'m Matches, field: FieldId) -> Result<Self> {
        let handlers =
            context.view.segments().iter().map(|segment| segment.handler(field)).collect::<Result<Vec<_>>>()?;
        let documents = context.view.documents();
        let counts: u64 = handlers.iter().map(|handler| u64::from(handler.counts_in_a_full_scan())).sum();
        let shape = Shape {
            documents,
            segments: handlers.len(),
            values: context.view.slots(field)?.len(),
            counts_per_document: counts as f32 / documents.max(1) as f32,
            row_bytes: handlers.iter().map(|handler| handler.rows.memory_bytes()).sum(),
        };
        Ok(Self { context, matches, field, handlers, shape })
    }

    /// `population` is the number of documents that the totals are over. `bitmap_cost` may give up past its argument.
    fn choose(&self, population: u32, bitmap_cost: impl FnOnce(f32) -> f32) -> Method {
        match self.context.plan.strategy {
            Strategy::Scan => Method::Scan,
            Strategy::Complement => Method::Complement,
            Strategy::Bitmap => Method::Bitmap,
            Strategy::Auto if self.matches.len == population => Method::Totals,
            Strategy::Auto => {
                let (scan, cost) = self.cheapest_scan();
                if bitmap_cost(cost) < cost { Method::Bitmap } else { scan }
            }
        }
    }

    fn cost_of_walk(&self, walk: &Walk, population: u32, most: f32) -> f32 {
        let share = self.matches.len as f32 / population.max(1) as f32;
        walk.expected_cost(share, most, |total, rank| self.shape.bitmap(self.matches.len, total, rank))
    }

    fn cheapest_scan(&self) -> (Method, f32) {
        let (scan, complement) = (self.shape.scan(self.matches.len), self.shape.complement(self.matches.len));
        let share = self.matches.len as f32 / self.shape.documents as f32;
        let allowed = self.context.plan.complement_from.is_some_and(|from| share >= from);
        if allowed && complement < scan { (Method::Complement, complement) } else { (Method::Scan, scan) }
    }

    /// Whether no document has two of the wanted values.
    fn are_disjoint(&self, among: &Among) -> bool {
        let siblings = among.below.is_some_and(|below| below.depth == 1);
        self.handlers
            .iter()
            .all(|handler| handler.rows.is_single() || (siblings && matches!(handler.rows, Rows::Leaf(..))))
    }

    fn by_postings(&self, value: Value) -> u32 {
        let segments = self.handlers.iter().zip(&self.matches.sets).filter(|(_, set)| !set.is_empty());
        segments
            .filter_map(|(handler, set)| handler.code(value).map(|code| handler.postings.count_in(code..code + 1, set)))
            .sum()
    }
}
