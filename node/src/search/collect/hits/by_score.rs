//! Finds a segment's top hits when the score is a sort key.
//!
//! A text score is costly, and its upper bound is cheap. So the matches with the highest bounds are scored first. That
//! sets a threshold, which the bounds of most other matches do not reach.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use culet_shared::protocol::search::{RankedHit, SortRank};
use culet_shared::{Result, Value};

use super::score::HitScorer;
use super::{TopHitsCollector, score_bits};
use crate::docset::DocSet;
use crate::snapshot::Segment;

/// How many candidates are held before they are scored.
const MOST_CANDIDATES: usize = 1 << 16;
/// How many candidates the first pass scores, beyond twice the hits wanted.
const FIRST_PASS: usize = 64;
/// How many times more the second pass scores. The third scores all that are left.
const SECOND_PASS: usize = 16;

/// A document that may be a top hit, and the best score that it could have.
#[derive(Clone, Copy)]
#[repr(Rust, packed(4))]
struct Candidate {
    doc: u32,
    bound: f64,
}

/// The score and the id hash that a document must reach to enter the top hits.
#[derive(Clone, Copy)]
struct Threshold {
    score: f64,
    high_hash: u32,
}

impl Threshold {
    const NONE: Self = Self { score: f64::NEG_INFINITY, high_hash: u32::MAX };

    #[inline]
    fn admits(self, Candidate { doc, bound }: Candidate, high_hashes: &[u32]) -> bool {
        bound > self.score || (bound == self.score && high_hashes[doc as usize] <= self.high_hash)
    }
}

impl<'a> TopHitsCollector<'a> {
    /// Collects a set, where the sort key at the index `key` is the score.
    pub(super) fn collect_by_score(&mut self, segment: &'a Segment, set: &DocSet, key: usize) -> Result<()> {
        let narrowed = (key > 0).then(|| self.best_by_leading_keys(set, key)).transpose()?;
        let (set, hashes) = (narrowed.as_ref().unwrap_or(set), segment.high_hashes());
        if set.is_empty() {
            return Ok(());
        }
        let (index, descending) = (self.candidate.address.segment as usize, self.sort[key].descending);
        let scorer = HitScorer::new(self.context, self.matches, self.request, index, set)?;
        let wants_highest = key == 0 && descending && self.after.is_none();
        let shortlist = wants_highest.then(|| scorer.shortlist(set, self.limit)).flatten().map(DocSet::from_docs);

        let (mut candidates, mut memory) = (Vec::new(), self.context.memory.reservation());
        let mut blocks = shortlist.as_ref().unwrap_or(set).blocks();
        while let Some(docs) = blocks.next_block() {
            self.context.cancel.check()?;
            let threshold = self.threshold(key);
            if descending {
                scorer.upper_bounds(docs, threshold.score, |doc, bound| {
                    candidates.extend(Some(Candidate { doc, bound }).filter(|&it| threshold.admits(it, hashes)));
                });
            } else {
                candidates.extend(docs.iter().map(|&doc| Candidate { doc, bound: 0.0 }));
            }
            // Each candidate may also need its number, its text score and its score listed.
            memory.grow_to(candidates.len() * (size_of::<Candidate>() + 16), "its scores")?;
            if candidates.len() >= MOST_CANDIDATES {
                self.score_candidates(&scorer, &mut candidates, key, hashes)?;
            }
        }
        self.score_candidates(&scorer, &mut candidates, key, hashes)
    }

    /// Scores the candidates that can be top hits, and empties the list.
    fn score_candidates(
        &mut self,
        scorer: &HitScorer,
        candidates: &mut Vec<Candidate>,
        key: usize,
        hashes: &[u32],
    ) -> Result<()> {
        let first = 2 * self.limit + FIRST_PASS;
        for count in [first, first * SECOND_PASS, usize::MAX] {
            if self.sort.len() > 1 {
                candidates.retain(|&it| self.may_enter(it.doc, it.bound));
            }
            if candidates.is_empty() {
                break;
            }
            self.context.cancel.check()?;
            let docs = highest(candidates, count, hashes);
            for (&doc, score) in docs.iter().zip(scorer.scores(&docs)?) {
                self.consider(doc, Some(score));
            }
            let (threshold, mut scored) = (self.threshold(key), docs.into_iter().peekable());
            candidates.retain(|&it| scored.next_if(|&doc| doc == it.doc).is_none() && threshold.admits(it, hashes));
        }
        Ok(())
    }

    fn threshold(&self, key: usize) -> Threshold {
        let Some(worst) = self.worst().filter(|_| key == 0 && self.sort[0].descending) else { return Threshold::NONE };
        Threshold {
            score: worst.ranks[0].value(true).map_or(f64::NEG_INFINITY, Value::to_f64),
            high_hash: if self.sort.len() == 1 { worst.tie.high() } else { u32::MAX },
        }
    }

    /// The documents of the set that the first `keys` sort keys alone do not rule out.
    fn best_by_leading_keys(&mut self, set: &DocSet, keys: usize) -> Result<DocSet> {
        let leading = |hit: &RankedHit| hit.ranks[..keys].to_vec();
        let (after, mut ranks) = (self.after.as_ref().map(leading), Vec::new());
        let mut best: BinaryHeap<Vec<SortRank>> = self.best.iter().map(leading).collect();
        let mut memory = self.context.memory.reservation();
        memory.grow(self.limit * (size_of::<Vec<SortRank>>() + keys * size_of::<SortRank>()), "its hits")?;
        let mut rank = |doc, ranks: &mut Vec<SortRank>| {
            ranks.clear();
            ranks.extend(self.rankers[..keys].iter_mut().map(|ranker| ranker.rank(doc, 0.0)));
        };
        let is_behind = |ranks: &Vec<SortRank>, best: &BinaryHeap<_>| {
            best.len() >= self.limit && best.peek().is_some_and(|worst| ranks > worst)
        };

        let (mut kept, mut blocks) = (Vec::new(), set.blocks());
        while let Some(docs) = blocks.next_block() {
            self.context.cancel.check()?;
            let known = kept.len();
            for &doc in docs {
                rank(doc, &mut ranks);
                if is_behind(&ranks, &best) || after.as_ref().is_some_and(|after| ranks < *after) {
                    continue;
                }
                kept.push(doc);
                // A document that ties with `after` may yet come before it, so it does not count as a hit.
                if after.as_ref() != Some(&ranks) && (best.len() < self.limit || best.peek() != Some(&ranks)) {
                    best.push(ranks.clone());
                    if best.len() > self.limit {
                        best.pop();
                    }
                }
            }
            memory.grow(size_of_val(&kept[known..]), "its hits")?;
        }
        kept.retain(|&doc| {
            rank(doc, &mut ranks);
            !is_behind(&ranks, &best)
        });
        Ok(DocSet::from_docs(kept))
    }

    /// Scores the final hits, when the score is no sort key.
    pub(super) fn add_scores(&self, hits: &mut [RankedHit]) -> Result<()> {
        let mut hits = Vec::from_iter(hits);
        hits.sort_unstable_by_key(|hit| hit.address);
        for hits in hits.chunk_by_mut(|a, b| a.address.segment == b.address.segment) {
            let (index, docs) =
                (hits[0].address.segment as usize, Vec::from_iter(hits.iter().map(|it| it.address.doc)));
            let set = DocSet::from_docs(docs.clone());
            let scores = HitScorer::new(self.context, self.matches, self.request, index, &set)?.scores(&docs)?;
            hits.iter_mut().zip(scores).for_each(|(hit, score)| hit.score = Some(score_bits(score)));
        }
        Ok(())
    }
}

/// The `count` candidates with the highest bounds, and among equals the lowest hashes, in ascending order. All of them
/// if that is not many more.
fn highest(candidates: &[Candidate], count: usize, high_hashes: &[u32]) -> Vec<u32> {
    if candidates.len() / 2 <= count {
        return candidates.iter().map(|candidate| candidate.doc).collect();
    }
    let (mut best, mut threshold) = (Vec::with_capacity(2 * count), Threshold::NONE);
    let order = |it: &Candidate| (Reverse(Value::from_f64(it.bound)), high_hashes[it.doc as usize]);
    for &candidate in candidates {
        if threshold.admits(candidate, high_hashes) {
            best.push(candidate);
        }
        if best.len() == 2 * count {
            let last = *best.select_nth_unstable_by_key(count - 1, order).1;
            threshold = Threshold { score: last.bound, high_hash: high_hashes[last.doc as usize] };
            best.truncate(count);
        }
    }
    let mut docs = Vec::from_iter(best.iter().map(|candidate| candidate.doc));
    docs.sort_unstable();
    docs
}
