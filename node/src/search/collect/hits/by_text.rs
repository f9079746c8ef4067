//! Collects the top hits when a text field is a sort key.
//!
//! Each block of documents is first searched by its own [ranks](super::text_ranks), which are small numbers. Only its
//! best hits are then read from the store for their sort keys, which compare across blocks and shards.

use std::collections::BinaryHeap;
use std::sync::Arc;

use culet_shared::Result;
use culet_shared::memory::MemoryReservation;
use culet_shared::protocol::search::{DocAddress, RankedHit, SortRank};

use super::TopHitsCollector;
use super::text_ranks::{BLOCK_DOCS, TextKey, TextRanks};
use crate::docset::DocSet;
use crate::search::collect::collector::{Collector, CollectorInput, OpResult};
use crate::snapshot::Segment;

/// With at most one match in this many documents of a segment, only the matches are read, and nothing is cached.
const FEW_MATCHES: u32 = 256;

/// The rank within a block as a sort rank. These are odd, so that a key which the block lacks can lie between two.
pub fn in_block(rank: u32) -> SortRank {
    SortRank::At(2 * u64::from(rank) + 1)
}

pub struct TextSortCollector<'a> {
    /// Finds the top hits of one block.
    inner: TopHitsCollector<'a>,
    /// The text keys, each with its index among all sort keys.
    keys: Vec<(usize, TextKey<'a>)>,
    /// A max-heap, with the worst hit on top.
    best: BinaryHeap<RankedHit>,
    /// The size of `best`.
    bytes: usize,
    memory: MemoryReservation,
}

impl<'a> TextSortCollector<'a> {
    pub fn new(inner: TopHitsCollector<'a>, keys: Vec<(usize, TextKey<'a>)>) -> Self {
        Self { memory: inner.context.memory.reservation(), inner, keys, best: BinaryHeap::new(), bytes: 0 }
    }

    /// Collects the matches `docs` of the block that starts at `first`.
    fn collect(&mut self, segment: &'a Segment, first: DocAddress, docs: Vec<u32>, are_few: bool) -> Result<()> {
        let (mut after, mut blocks) = (self.inner.request.after.clone(), Vec::new());
        for (at, key) in &self.keys {
            let ranks = key.ranks(first, are_few.then_some(&docs))?;
            if let Some(rank) = after.as_mut().and_then(|after| after.ranks.get_mut(*at))
                && let SortRank::Text(wanted) = rank
            {
                let found = key.search(&ranks, first.segment, wanted)?;
                *rank = found.map_or_else(|next| SortRank::At(2 * u64::from(next)), in_block);
            }
            self.inner.rankers[*at].text = Some(ranks.clone());
            blocks.push(ranks);
        }
        self.inner.after = after;
        self.inner.collect_all(first.segment, segment, &DocSet::from_docs(docs))?;

        for hit in std::mem::take(&mut self.inner.best).into_sorted_vec() {
            self.inner.context.cancel.check()?;
            let hit = self.with_sort_keys(hit, &blocks)?;
            if self.best.len() >= self.inner.limit {
                if self.best.peek().is_none_or(|worst| hit > *worst) {
                    break;
                }
                self.bytes -= self.best.pop().map_or(0, |worst| worst.bytes());
            }
            self.bytes += hit.bytes();
            self.memory.grow_to(self.bytes, "its hits")?;
            self.best.push(hit);
        }
        Ok(())
    }

    /// Replaces a hit's ranks within its block by sort keys.
    fn with_sort_keys(&self, mut hit: RankedHit, blocks: &[Arc<TextRanks>]) -> Result<RankedHit> {
        for ((at, key), ranks) in self.keys.iter().zip(blocks) {
            if let SortRank::At(odd) = hit.ranks[*at] {
                hit.ranks[*at] = SortRank::Text(key.key(ranks, (odd / 2) as u32, hit.address)?.into());
            }
        }
        Ok(hit)
    }
}

impl<'a> Collector<'a> for TextSortCollector<'a> {
    fn begin(&mut self, index: u32, segment: &'a Segment, set: &DocSet) -> Result<CollectorInput<'a>> {
        let listed = self.inner.with_listed_ids(segment, set)?;
        let set = listed.as_ref().unwrap_or(set);
        let are_few = listed.is_some() || set.len() <= segment.max_doc() / FEW_MATCHES;
        for first in (0..segment.max_doc()).step_by(BLOCK_DOCS as usize) {
            let mut docs = Vec::new();
            set.list_range(first..segment.max_doc().min(first.saturating_add(BLOCK_DOCS)), &mut docs);
            if !docs.is_empty() {
                self.collect(segment, DocAddress { segment: index, doc: first }, docs, are_few)?;
            }
        }
        Ok(CollectorInput::Nothing)
    }

    fn block(&mut self, _: &[u32]) -> Result<()> {
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<OpResult> {
        self.inner.result(self.best)
    }
}
