//! The single pass over a set of documents that feeds all collectors of a task.

use std::time::{Duration, Instant};

use culet_shared::Result;

use super::ord_counts::OrdCounts;
use super::{Collector, CollectorInput, Matches};
use crate::docset::DocSet;
use crate::handler::{PackedOrds, RowBuffer, ScanLayout};
use crate::search::context::ShardContext;

/// When doc values have to be prefetched, the collectors take turns on batches of this many documents.
const TURN_DOCS: usize = 64;

/// Measures consecutive pieces of work.
pub(super) struct Stopwatch(Instant);

impl Stopwatch {
    pub fn start() -> Self {
        Self(Instant::now())
    }

    /// The time since the last lap.
    #[inline]
    pub fn lap(&mut self) -> Duration {
        let now = Instant::now();
        now - std::mem::replace(&mut self.0, now)
    }
}

/// Feeds every collector from the documents, and adds the time that each takes to its duration. Listing and loading are
/// charged to whichever collector waits for them. Turns are short, so they are timed only for `explain`; otherwise one
/// collector is charged for all.
pub(super) fn pass<'a>(
    context: &ShardContext<'a>,
    documents: &Matches,
    layout: ScanLayout,
    collectors: &mut [(&mut dyn Collector<'a>, &mut Duration)],
) -> Result<()> {
    let mut watch = Stopwatch::start();
    let turn = |watch: &mut Stopwatch| if context.plan.explain { watch.lap() } else { Duration::ZERO };
    for ((segment, set), index) in context.snapshot.segments().iter().zip(&documents.sets).zip(0..) {
        if set.is_empty() {
            continue;
        }
        let (mut listening, mut counting, mut read) = (Vec::new(), Vec::new(), Vec::new());
        for (collector, took) in collectors.iter_mut() {
            context.cancel.check()?;
            let input = collector.begin(index, segment, set)?;
            **took += watch.lap();
            match input {
                CollectorInput::Nothing => {}
                CollectorInput::Counts(handler) => counting.push((handler, collector, took)),
                CollectorInput::Documents(cells) => {
                    read.extend(cells);
                    listening.push((collector, took));
                }
            }
        }
        if listening.is_empty() && counting.is_empty() {
            continue;
        }
        let (mut ords, mut counting_time) =
            (OrdCounts::new(counting.iter().map(|entry| entry.0), layout), Duration::ZERO);
        let buffers = read.into_iter().chain(ords.columns()).map(PackedOrds::buffer);
        let mut buffers: Vec<_> = buffers.filter(|buffer| has_gaps(buffer, set)).collect();
        buffers.sort_unstable_by_key(|&buffer| std::ptr::from_ref(buffer));
        buffers.dedup_by_key(|buffer| std::ptr::from_ref(*buffer));
        let fetch = |docs: &[u32]| buffers.iter().for_each(|buffer| buffer.prefetch(docs));
        // Each collector prefetches its share of the next turn's rows, so that loading overlaps with all of the
        // counting.
        let share = TURN_DOCS.div_ceil(listening.len() + 1);

        let mut blocks = set.blocks();
        while let Some(block) = blocks.next_block() {
            context.cancel.check()?;
            ords.count_records(block);
            let mut turns = block.chunks(if buffers.is_empty() { block.len() } else { TURN_DOCS }).peekable();
            turns.peek().inspect(|first| fetch(first));
            while let Some(docs) = turns.next() {
                let mut ahead = turns.peek().copied().unwrap_or_default().chunks(share);
                ahead.next().inspect(|docs| fetch(docs));
                if !counting.is_empty() {
                    ords.count_columns(docs);
                    counting_time += turn(&mut watch);
                }
                for (collector, took) in &mut listening {
                    ahead.next().inspect(|docs| fetch(docs));
                    collector.block(docs)?;
                    ***took += turn(&mut watch);
                }
            }
        }
        *listening.first_mut().map_or(&mut counting_time, |(_, took)| took) += watch.lap();
        for (position, (_, collector, took)) in counting.into_iter().enumerate() {
            let (by_ord, share) = ords.finish(position);
            collector.counts(by_ord);
            **took += counting_time.mul_f32(share) + watch.lap();
        }
    }
    Ok(())
}

/// Whether the matches skip so many cache lines that the hardware prefetcher would not help.
fn has_gaps(buffer: &RowBuffer, set: &DocSet) -> bool {
    (set.len() as usize) < 2 * buffer.documents() * buffer.stride() / 64
}
