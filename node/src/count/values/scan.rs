//! The scan and complement strategies, which count documents' rows into an array by slot.
//!
//! An array that would pass the search's memory limit is counted in partitions: one pass for each range of slots.

use std::ops::Range;
use std::time::Duration;

use culet_shared::plan::{Cut, Method, Partial};
use culet_shared::{FieldId, Result};

use super::{Counter, Keep, Walk, Wanted};
use crate::count::array::{BYTES_PER_SLOT, CountArray};
use crate::count::{Context, Outcome, Step, Tally, pass};
use crate::handler::Handler;
use crate::search::Reservation;
use crate::set::DocSet;
use crate::view::{Segment, Slot};

/// A count array, and a segment's counts by code.
const BYTES_PER_VALUE: usize = BYTES_PER_SLOT + 4;

/// Where finished counts go.
pub enum Sink<'a> {
    Cut { wanted: Wanted<'a>, keep: Keep<'a>, cut: Cut },
    These { slots: Vec<Option<Slot>>, counts: Vec<u32> },
}

struct ValueScan<'a> {
    context: &'a Context<'a>,
    field: FieldId,
    method: Method,
    sink: Sink<'a>,
    /// The slots that `counts` is for.
    partition: Range<Slot>,
    counts: CountArray,
    segment: Option<(&'a Handler, &'a [Slot])>,
    /// Empty unless this segment is counted by code first.
    by_code: Vec<u32>,
    by_code_memory: Reservation,
}

/// Joins the task's shared pass if `array_bytes` has room for that, and otherwise counts at once, in passes of its own.
pub fn start<'a>(
    counter: &Counter<'a, '_>,
    method: Method,
    sink: Sink<'a>,
    array_bytes: &mut usize,
) -> Result<Step<'a>> {
    let (context, len) = (counter.context, counter.shape.values);
    let width = (context.array_bytes / BYTES_PER_VALUE).clamp(1, len.max(1) as usize) as u32;
    let mut scan = Box::new(ValueScan {
        context,
        field: counter.field,
        method,
        sink,
        partition: 0..width.min(len),
        counts: CountArray::new(context.memory, width as usize)?,
        segment: None,
        by_code: Vec::new(),
        by_code_memory: context.memory.reservation(),
    });
    if let Some(left) = array_bytes.checked_sub(len as usize * BYTES_PER_VALUE) {
        *array_bytes = left;
        return Ok(if method == Method::Complement { Step::OverOthers(scan) } else { Step::OverMatches(scan) });
    }

    let others = (method == Method::Complement).then(|| counter.matches.others(context)).transpose()?;
    loop {
        pass(context, others.as_ref().unwrap_or(counter.matches), &mut [(&mut *scan, &mut Duration::default())])?;
        if scan.partition.end == len {
            return Ok(Step::Done(Outcome { partitions: len.div_ceil(width), ..scan.finish()? }));
        }
        scan.drain()?;
        scan.counts.clear();
        scan.partition = scan.partition.end..len.min(scan.partition.end.saturating_add(width));
    }
}

impl ValueScan<'_> {
    /// Hands the partition's counts to the sink.
    fn drain(&mut self) -> Result<()> {
        let (counts, partition) = (&self.counts, self.partition.clone());
        let all = self.context.view.slots(self.field)?;
        let count = |slot: Slot| match (self.method, counts.get(slot - partition.start)) {
            (Method::Complement, others) => all.total(slot) - others,
            (_, matches) => matches,
        };
        match &mut self.sink {
            Sink::These { slots, counts } => {
                for (slot, found) in slots.iter().zip(counts) {
                    *found += slot.filter(|slot| partition.contains(slot)).map_or(0, count);
                }
            }
            Sink::Cut { wanted, keep, cut } if self.method == Method::Complement => {
                let walk = Walk::new(self.context, wanted, *cut).for_free().within(partition.clone());
                walk.run(keep, |slot, _, _| Ok(Some(count(slot))))?;
            }
            Sink::Cut { wanted, keep, .. } => {
                for (index, count) in counts.iter() {
                    if keep.would_keep(count) && wanted.contains(partition.start + index) {
                        keep.offer(partition.start + index, count)?;
                    }
                }
            }
        }
        Ok(())
    }
}

impl<'a> Tally<'a> for ValueScan<'a> {
    fn begin(&mut self, _: u32, segment: &'a Segment, set: &DocSet) -> Result<bool> {
        let (handler, slots) = (segment.handler(self.field)?, segment.slots(self.field));
        self.segment = Some((handler, slots));
        // Counting by code spares each document a look-up of its slot, but costs one for every code at the end.
        let counts = u64::from(set.len()) * u64::from(handler.postings.total(handler.postings.codes()))
            / u64::from(segment.max_doc());
        if counts * 3 >= slots.len() as u64 && self.partition.len() >= slots.len() && !slots.is_empty() {
            self.by_code_memory.grow_to((slots.len() + 1) * 4, "a count array")?;
            self.by_code.reserve_exact(slots.len() + 1);
            self.by_code.resize(slots.len() + 1, 0);
        }
        Ok(!slots.is_empty())
    }

    fn block(&mut self, docs: &[u32]) -> Result<()> {
        let Some((handler, slots)) = self.segment else { return Ok(()) };
        if self.by_code.is_empty() {
            let (start, len) = (self.partition.start, self.partition.len() as u32);
            handler.visit_codes(docs, |code| {
                let index = slots[code as usize].wrapping_sub(start);
                if index < len {
                    self.counts.add(index, 1);
                }
            });
        } else {
            handler.count(docs, &mut self.by_code);
        }
        Ok(())
    }

    fn end(&mut self) {
        let Some((handler, slots)) = self.segment.filter(|_| !self.by_code.is_empty()) else { return };
        handler.finish_counts(&mut self.by_code);
        for (slot, count) in slots.iter().zip(self.by_code.drain(..)) {
            if self.partition.contains(slot) {
                self.counts.add(slot - self.partition.start, count);
            }
        }
    }

    fn finish(mut self: Box<Self>) -> Result<Outcome> {
        self.drain()?;
        let partial = match self.sink {
            Sink::Cut { keep, .. } => keep.finish()?,
            Sink::These { counts, .. } => Partial::Counts(counts),
        };
        Ok(Outcome::new(partial, self.method))
    }
}
