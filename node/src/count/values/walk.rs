//! The early stop: values are counted in the order of their totals, until the next total is too low to matter.
//!
//! A count is never above its value's total, so the first total that is not counted bounds all the rest. The totals are
//! the whole shard's: a value that is rare in each segment may still be frequent in their sum.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use culet_shared::Result;
use culet_shared::plan::Cut;

use super::Wanted;
use super::keep::{Keep, generous};
use crate::count::Context;
use crate::search::Stop;
use crate::view::Slot;

pub struct Walk<'w> {
    wanted: &'w Wanted<'w>,
    stop: &'w Stop,
    slots: Range<Slot>,
    cut: Cut,
    /// The highest counts so far, as many as the cut asks for.
    best: BinaryHeap<Reverse<u32>>,
    /// If no document has two of the values, the matches that no counted value accounts for.
    unaccounted: Option<u32>,
}

impl<'w> Walk<'w> {
    pub fn new(context: &'w Context, wanted: &'w Wanted<'w>, cut: Cut) -> Self {
        Self {
            wanted,
            stop: context.stop,
            slots: 0..wanted.slots.len(),
            cut,
            best: BinaryHeap::new(),
            unaccounted: None,
        }
    }

    /// For counts that cost nothing, so that it may as well go further.
    pub fn for_free(self) -> Self {
        Self { cut: if let Cut::Top(n) = self.cut { Cut::Top(generous(n)) } else { self.cut }, ..self }
    }

    pub fn within(self, slots: Range<Slot>) -> Self {
        Self { slots, ..self }
    }

    pub fn of_disjoint_values(self, matches: u32) -> Self {
        Self { unaccounted: Some(matches), ..self }
    }

    /// The wanted ranked slots, each with its total and its rank among all.
    fn ranked(&self) -> impl Iterator<Item = (Slot, u32, usize)> + use<'w> {
        let (wanted, slots) = (self.wanted, self.slots.clone());
        let all = wanted.ranked.iter().enumerate().map(|(rank, &(slot, total))| (slot, total, rank));
        all.filter(move |(slot, _, _)| slots.contains(slot) && wanted.contains(*slot))
    }

    /// The cost of the walk if every value's count is this `share` of its total. It gives up once past `most`.
    pub fn expected_cost(&self, share: f32, most: f32, cost: impl Fn(u32, usize) -> f32) -> f32 {
        let needed = match self.cut {
            Cut::AtLeast(least) => least,
            Cut::Top(n) => {
                self.ranked().nth(n.saturating_sub(1) as usize).map_or(0, |(_, total, _)| (total as f32 * share) as u32)
                    + 1
            }
        };
        let mut sum = 0.0;
        for (_, total, rank) in self.ranked() {
            if total < needed || sum > most {
                return sum;
            }
            sum += cost(total, rank);
        }
        if self.wanted.unranked_bound >= needed {
            sum +=
                (self.slots.len() - self.wanted.ranked.len()) as f32 * cost(self.wanted.unranked_bound / 2, usize::MAX);
        }
        sum
    }

    /// Offers `count(slot, total, rank)` of each value that may matter. Returns false if `count` gave up.
    pub fn run(
        mut self,
        keep: &mut Keep,
        mut count: impl FnMut(Slot, u32, usize) -> Result<Option<u32>>,
    ) -> Result<bool> {
        for (slot, total, rank) in self.ranked() {
            if !self.matters(total, keep) {
                return Ok(true);
            }
            let Some(count) = count(slot, total, rank)? else { return Ok(false) };
            self.note(slot, count, keep)?;
        }
        if !self.matters(self.wanted.unranked_bound, keep) {
            return Ok(true);
        }
        let mut ranked: Vec<_> = self.wanted.ranked.iter().map(|&(slot, _)| slot).collect();
        ranked.sort_unstable();
        let mut ranked = ranked
            .into_iter()
            .skip_while({
                let start = self.slots.start;
                move |&slot| slot < start
            })
            .peekable();
        for slot in self.slots.clone() {
            if slot.is_multiple_of(1 << 16) {
                self.stop.check()?;
            }
            let total = self.wanted.slots.total(slot);
            if ranked.next_if_eq(&slot).is_none() && self.matters(total, keep) && self.wanted.contains(slot) {
                let Some(count) = count(slot, total, usize::MAX)? else { return Ok(false) };
                self.note(slot, count, keep)?;
            }
        }
        Ok(true)
    }

    /// Whether a value with this total must be counted. If not, its highest possible count goes into the bound.
    #[inline]
    fn matters(&self, total: u32, keep: &mut Keep) -> bool {
        let possible = total.min(self.unaccounted.unwrap_or(u32::MAX));
        let needed = match self.cut {
            Cut::AtLeast(least) => least.max(1),
            Cut::Top(n) if self.best.len() < n as usize => 1,
            Cut::Top(_) => self.best.peek().map_or(u32::MAX, |lowest| lowest.0 + 1),
        };
        if possible < needed {
            keep.leave_out(possible);
        }
        possible >= needed
    }

    fn note(&mut self, slot: Slot, count: u32, keep: &mut Keep) -> Result<()> {
        self.unaccounted = self.unaccounted.map(|matches| matches - count);
        if let Cut::Top(n) = self.cut {
            self.best.push(Reverse(count));
            if self.best.len() > n as usize {
                self.best.pop();
            }
        }
        keep.offer(slot, count)
    }
}
