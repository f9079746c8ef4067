//! Answering asks about a set of documents.
//!
//! Each ask either is answered at once, from totals or bitmaps, or becomes a [`Tally`] that wants to see the documents.
//! The tallies of one task share a single pass, so the matches are listed once, in blocks that stay in the cache.

mod array;
mod cost;
mod documents;
mod estimate;
mod extent;
mod grid;
mod hits;
pub mod intervals;
mod ranges;
mod summary;
mod values;

use std::sync::Arc;
use std::time::{Duration, Instant};

use culet_shared::plan::{Ask, Method, Partial, Plan};
use culet_shared::text::TextStatistics;
use culet_shared::{Error, Limits, Result};

use crate::search::{Memory, Reservation, Stop};
use crate::set::DocSet;
use crate::text::{Scorer, Terms};
use crate::view::{Segment, View};

/// What one shard's part of a round works with.
pub struct Context<'a> {
    pub view: &'a View,
    pub plan: &'a Plan,
    pub terms: Option<&'a Terms>,
    pub statistics: Option<&'a TextStatistics>,
    pub limits: &'a Limits,
    pub stop: &'a Stop,
    pub memory: &'a Arc<Memory>,
    /// The most that the count arrays of one pass may take.
    pub array_bytes: usize,
}

impl Context<'_> {
    fn scorer(&self, segment: &Segment) -> Result<Scorer> {
        match self.terms.zip(self.statistics) {
            Some((terms, statistics)) => terms.scorer(&segment.reader, statistics),
            None => Err(Error::internal("scores were asked for before the text's statistics were sent")),
        }
    }
}

/// A set of live documents for each segment of a view.
pub struct Matches {
    pub sets: Vec<DocSet>,
    pub len: u32,
    _memory: Reservation,
}

impl Matches {
    pub fn new(memory: &Arc<Memory>, sets: impl Iterator<Item = Result<DocSet>>) -> Result<Self> {
        let mut reservation = memory.reservation();
        let held =
            |set: Result<DocSet>| set.and_then(|set| reservation.grow(set.own_bytes(), "its matches").map(|()| set));
        let sets = sets.map(held).collect::<Result<Vec<_>>>()?;
        Ok(Self { len: sets.iter().map(DocSet::len).sum(), sets, _memory: reservation })
    }

    /// The live documents that are not among these.
    fn others(&self, context: &Context) -> Result<Self> {
        let pairs = context.view.segments().iter().zip(&self.sets);
        Self::new(context.memory, pairs.map(|(segment, set)| Ok(segment.live.and_not(set))))
    }
}

pub struct Outcome {
    pub partial: Partial,
    pub method: Method,
    pub partitions: u32,
    /// Measured only for `explain`.
    pub took: Duration,
}

impl Outcome {
    fn new(partial: Partial, method: Method) -> Self {
        Self { partial, method, partitions: 1, took: Duration::ZERO }
    }
}

/// Something that is worked out from the documents of a set, a segment at a time.
trait Tally<'a> {
    /// Starts on a segment, and says whether it needs that segment's documents listed.
    fn begin(&mut self, index: u32, segment: &'a Segment, set: &DocSet) -> Result<bool>;

    /// The next documents of the segment, in ascending order.
    fn block(&mut self, docs: &[u32]) -> Result<()>;

    /// After the last block of a segment that it needed.
    fn end(&mut self) {}

    fn finish(self: Box<Self>) -> Result<Outcome>;
}

enum Step<'a> {
    Done(Outcome),
    OverMatches(Box<dyn Tally<'a> + 'a>),
    /// Over the live documents that do not match.
    OverOthers(Box<dyn Tally<'a> + 'a>),
}

/// Answers the asks, in order. The answers' memory is added to `held`.
pub fn answer<'a>(
    context: &'a Context<'a>,
    matches: &Matches,
    asks: &'a [Arc<Ask>],
    held: &mut Reservation,
) -> Result<Vec<Outcome>> {
    let mut array_bytes = context.array_bytes;
    let mut outcomes: Vec<Option<Outcome>> = asks.iter().map(|_| None).collect();
    let mut keep = |at: usize, outcome: Outcome, took: Duration| {
        held.grow(outcome.partial.bytes(), "its answer")?;
        outcomes[at] = Some(Outcome { took, ..outcome });
        Ok::<_, Error>(())
    };

    let (mut over_matches, mut over_others) = (Vec::new(), Vec::new());
    for (at, ask) in asks.iter().enumerate() {
        context.stop.check()?;
        let mut took = Duration::ZERO;
        match timed(context, &mut took, || start(context, matches, ask, &mut array_bytes))? {
            Step::Done(outcome) => keep(at, outcome, took)?,
            Step::OverMatches(tally) => over_matches.push((at, tally, took)),
            Step::OverOthers(tally) => over_others.push((at, tally, took)),
        }
    }

    let others = if over_others.is_empty() { None } else { Some(matches.others(context)?) };
    for (documents, mut tallies) in [(Some(matches), over_matches), (others.as_ref(), over_others)] {
        let Some(documents) = documents else { continue };
        let mut running: Vec<_> =
            tallies.iter_mut().map(|(_, tally, took)| (&mut **tally as &mut dyn Tally<'a>, took)).collect();
        pass(context, documents, &mut running)?;
        for (at, tally, mut took) in tallies {
            let outcome = timed(context, &mut took, || tally.finish())?;
            keep(at, outcome, took)?;
        }
    }
    Ok(outcomes.into_iter().flatten().collect())
}

fn start<'a>(context: &'a Context<'a>, matches: &Matches, ask: &'a Ask, array_bytes: &mut usize) -> Result<Step<'a>> {
    let done = |partial, method| Step::Done(Outcome::new(partial, method));
    Ok(match ask {
        Ask::Count => done(Partial::Count(matches.len), Method::Totals),
        Ask::Values { field, among, cut } => values::top(context, matches, *field, among, *cut, array_bytes)?,
        Ask::These { field, values } => values::these(context, matches, *field, values, array_bytes)?,
        Ask::Ranges { field, origin, ranges } => {
            Step::OverMatches(Box::new(ranges::RangeTally::new(context, *field, *origin, ranges)?))
        }
        Ask::Grid { field, grid } => Step::OverMatches(Box::new(grid::GridTally::new(context, matches, *field, grid)?)),
        Ask::Extent(field) => Step::OverMatches(Box::new(extent::ExtentTally::new(*field))),
        Ask::Summaries(sources) => Step::OverMatches(Box::new(summary::Summaries::new(context, sources))),
        Ask::SummaryByValue { field, among, source } => {
            Step::OverMatches(Box::new(summary::SummaryByValue::new(context, *field, among, *source)?))
        }
        Ask::Hits { sort, limit, after, scored } => {
            Step::OverMatches(Box::new(hits::BestHits::new(context, sort, *limit, after.as_ref(), *scored)?))
        }
        Ask::Page { after, limit } => done(documents::page(context, matches, *after, *limit)?, Method::Scan),
        Ask::Fetch(addresses) => done(documents::fetch(context, addresses)?, Method::Scan),
        Ask::TextStatistics => done(documents::text_statistics(context)?, Method::Scan),
        Ask::Cost(ask) => done(Partial::Nanos(estimate::nanos(context, matches, ask)?), Method::Totals),
    })
}

/// Shows the documents to every tally, and adds the time that each takes to its duration.
fn pass<'a>(
    context: &Context<'a>,
    documents: &Matches,
    tallies: &mut [(&mut dyn Tally<'a>, &mut Duration)],
) -> Result<()> {
    for ((segment, set), index) in context.view.segments().iter().zip(&documents.sets).zip(0..) {
        if set.is_empty() {
            continue;
        }
        let mut listening = Vec::new();
        for (tally, took) in tallies.iter_mut() {
            context.stop.check()?;
            if timed(context, took, || tally.begin(index, segment, set))? {
                listening.push((tally, took));
            }
        }
        if listening.is_empty() {
            continue;
        }
        let mut blocks = set.blocks();
        while let Some(docs) = blocks.next_block() {
            context.stop.check()?;
            listening.iter_mut().try_for_each(|(tally, took)| timed(context, took, || tally.block(docs)))?;
        }
        listening.iter_mut().for_each(|(tally, took)| timed(context, took, || tally.end()));
    }
    Ok(())
}

fn timed<T>(context: &Context, took: &mut Duration, work: impl FnOnce() -> T) -> T {
    let start = context.plan.explain.then(Instant::now);
    let result = work();
    *took += start.map_or(Duration::ZERO, |start| start.elapsed());
    result
}
