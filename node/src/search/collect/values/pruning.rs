//! Top-k with upper-bound pruning: values are counted in descending order of their totals, until no other can rank.
//!
//! A count is never above its value's total. For a top 2 with the totals 900, 700, 400 and 50, suppose that the first
//! three count 300, 120 and 200. The last cannot beat 200, so it is never counted. The totals are the whole shard's,
//! since a value that is rare in each segment may still be frequent in their sum.
//!
//! Most counted values have a total not far above the count that they need, so they can miss only a few of their
//! documents. Counting a value stops as soon as it has missed more.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use culet_shared::Result;
use culet_shared::protocol::search::Cutoff;

use super::OrdFilter;
use super::top_k::{TopKBuffer, shard_size};
use crate::cancellation::Cancellation;
use crate::handler::BoundedCount;
use crate::search::context::ShardContext;
use crate::snapshot::ShardOrd;

/// Decides which values to count, in what order, and when to stop.
pub struct PrunedTopK<'w> {
    filter: &'w OrdFilter<'w>,
    cancel: &'w Cancellation,
    shard_ords: Range<ShardOrd>,
    cutoff: Cutoff,
    /// A min-heap of the highest counts so far, at most k of them.
    best: BinaryHeap<Reverse<u32>>,
    /// If no document has two of the values, the number of matches that no counted value has. It bounds every other
    /// count.
    unaccounted: Option<u32>,
    has_margin: bool,
}

/// A value that may be among the top.
pub struct Candidate {
    pub shard_ord: ShardOrd,
    pub total: u32,
    /// The value's position in the order of totals, among all of the field's values.
    pub rank: usize,
    /// The lowest count that would put the value among the top.
    pub needed: u32,
}

impl<'w> PrunedTopK<'w> {
    pub fn new(context: &'w ShardContext, filter: &'w OrdFilter<'w>, cutoff: Cutoff) -> Self {
        let shard_ords = 0..filter.dictionary.len();
        Self {
            filter,
            cancel: context.cancel,
            shard_ords,
            cutoff,
            best: BinaryHeap::new(),
            unaccounted: None,
            has_margin: false,
        }
    }

    /// Raises k to the [`shard_size`], for counts that cost nothing to obtain.
    pub fn with_shard_size(self) -> Self {
        Self { cutoff: if let Cutoff::Top(n) = self.cutoff { Cutoff::Top(shard_size(n)) } else { self.cutoff }, ..self }
    }

    /// Also counts the values that fall short of the top k by up to an eighth, which lowers the bound on the rest.
    pub fn with_margin(self) -> Self {
        Self { has_margin: true, ..self }
    }

    pub fn within(self, shard_ords: Range<ShardOrd>) -> Self {
        Self { shard_ords, ..self }
    }

    pub fn of_disjoint_values(self, matches: u32) -> Self {
        Self { unaccounted: Some(matches), ..self }
    }

    /// The ranked values that pass the filter and have a total of at least `least`, each with its total and its rank.
    fn ranked(&self, least: u32) -> impl Iterator<Item = (ShardOrd, u32, usize)> + use<'w> {
        let (filter, shard_ords) = (self.filter, self.shard_ords.clone());
        let all = filter.ranked.iter().enumerate().map(|(rank, &(shard_ord, total))| (shard_ord, total, rank));
        let high = all.take_while(move |&(_, total, _)| total >= least);
        high.filter(move |(shard_ord, _, _)| shard_ords.contains(shard_ord) && filter.contains(*shard_ord))
    }

    /// Predicts what would be counted if every count were this `share` of its total: some ranked values, and then the
    /// number and typical total of the unranked ones. The top values are expected to count at least `likely`, if enough
    /// values have such a total.
    pub fn expected(&self, share: f32, likely: u32) -> (impl Iterator<Item = (ShardOrd, u32, usize)>, (usize, u32)) {
        let needed = match self.cutoff {
            Cutoff::AtLeast(least) => least,
            Cutoff::Top(n) => {
                let total = self.ranked(1).nth(n.saturating_sub(1) as usize).map_or(0, |(_, total, _)| total);
                ((total as f32 * share) as u32).max(if total >= likely { likely } else { 0 }) + 1
            }
        };
        let OrdFilter { ranked, unranked_bound, .. } = self.filter;
        let unranked = if *unranked_bound >= needed { self.shard_ords.len() - ranked.len() } else { 0 };
        (self.ranked(needed), (unranked, unranked_bound / 2))
    }

    /// Whether the totals fall so slowly past rank k that the shards' top values will differ, and more rounds will
    /// follow.
    pub fn is_flat(&self) -> bool {
        let Cutoff::Top(n @ 1..) = self.cutoff else { return false };
        let Some((_, at_cut, _)) = self.ranked(1).nth(n as usize - 1) else { return false };
        self.ranked(at_cut - at_cut / 8).nth(shard_size(n) as usize).is_some()
    }

    /// Counts each candidate with `count`, and offers it to `top_k`. Returns false if `count` aborted by returning
    /// none.
    pub fn run(
        mut self,
        top_k: &mut TopKBuffer,
        mut count: impl FnMut(Candidate) -> Result<Option<BoundedCount>>,
    ) -> Result<bool> {
        for (shard_ord, total, rank) in self.ranked(1) {
            if !self.matters(total, top_k) {
                return Ok(true);
            }
            let Some(count) = count(Candidate { shard_ord, total, rank, needed: self.needed() })? else {
                return Ok(false);
            };
            self.record(shard_ord, count, top_k)?;
            if self.unaccounted == Some(0) {
                return Ok(true);
            }
        }
        if !self.matters(self.filter.unranked_bound, top_k) {
            return Ok(true);
        }
        // The total tells whether a value is ranked, except for the values exactly at the bound.
        let OrdFilter { ranked, unranked_bound, .. } = self.filter;
        let at_the_bound =
            ranked.iter().filter(|(shard_ord, total)| total == unranked_bound && self.shard_ords.contains(shard_ord));
        let mut at_the_bound: Vec<_> = at_the_bound.map(|&(shard_ord, _)| shard_ord).collect();
        at_the_bound.sort_unstable();
        let mut at_the_bound = at_the_bound.into_iter().peekable();
        for shard_ord in self.shard_ords.clone() {
            if shard_ord.is_multiple_of(1 << 16) {
                self.cancel.check()?;
            }
            let total = self.filter.dictionary.total(shard_ord);
            let is_ranked = total > *unranked_bound || at_the_bound.next_if_eq(&shard_ord).is_some();
            if !is_ranked && self.matters(total, top_k) && self.filter.contains(shard_ord) {
                let Some(count) = count(Candidate { shard_ord, total, rank: usize::MAX, needed: self.needed() })?
                else {
                    return Ok(false);
                };
                self.record(shard_ord, count, top_k)?;
            }
        }
        Ok(true)
    }

    /// Whether a value with this total must be counted. If not, its highest possible count goes into the bound.
    #[inline]
    fn matters(&self, total: u32, top_k: &mut TopKBuffer) -> bool {
        let possible = total.min(self.unaccounted.unwrap_or(u32::MAX));
        let needed = self.needed();
        if possible < needed {
            top_k.leave_out(possible);
        }
        possible >= needed
    }

    #[inline]
    fn needed(&self) -> u32 {
        match self.cutoff {
            Cutoff::AtLeast(least) => least.max(1),
            Cutoff::Top(n) if self.best.len() < n as usize => 1,
            Cutoff::Top(_) => self
                .best
                .peek()
                .map_or(u32::MAX, |&Reverse(lowest)| lowest + 1 - if self.has_margin { lowest / 8 } else { 0 }),
        }
    }

    fn record(&mut self, shard_ord: ShardOrd, found: BoundedCount, top_k: &mut TopKBuffer) -> Result<()> {
        let count = match found {
            BoundedCount::Exactly(count) => count,
            BoundedCount::AtMost(bound) => {
                top_k.leave_out(bound);
                return Ok(());
            }
        };
        self.unaccounted = self.unaccounted.map(|matches| matches - count);
        if let Cutoff::Top(n) = self.cutoff {
            self.best.push(Reverse(count));
            if self.best.len() > n as usize {
                self.best.pop();
            }
        }
        top_k.offer(shard_ord, count)
    }
}
