//! Collects the top hits in a sort order. Ties are broken by the hash of the id.
//!
//! Most pages can skip most matches. With no sort key, a segment already lists its first documents by hash. Sorted by a
//! number, the hits are in the postings of the lowest or highest values. Sorted by score or distance, a cheap bound
//! drops the documents that cannot beat the worst hit so far.

mod by_score;
mod by_text;
mod rank;
mod score;
mod shortlist;
mod text_ranks;

use std::collections::BinaryHeap;

use culet_shared::memory::MemoryReservation;
use culet_shared::protocol::search::{DocAddress, PartialResult, RankedHit, SortBy, SortKey, TopHits, UsedStrategy};
use culet_shared::{IdHash, Result};

use self::by_text::TextSortCollector;
use self::rank::Ranker;
use self::text_ranks::TextKey;
use super::collector::{Collector, CollectorInput, OpPlan, OpResult};
use super::scope_matches::ScopeMatches;
use crate::docset::DocSet;
use crate::handler::DistanceBucketer;
use crate::kernel::prefetch;
use crate::search::context::ShardContext;
use crate::snapshot::Segment;

/// How many documents' hashes are prefetched before the first is read.
const PREFETCH_BATCH: usize = 64;

pub(super) fn plan<'a>(
    context: &'a ShardContext<'a>,
    matches: &'a ScopeMatches,
    request: &'a TopHits,
) -> Result<OpPlan<'a>> {
    let (collector, mut text_keys) = (TopHitsCollector::new(context, matches, request)?, Vec::new());
    for (at, key) in request.sort.iter().enumerate() {
        text_keys.extend(TextKey::new(context, key)?.map(|key| (at, key)));
    }
    Ok(match text_keys.is_empty() {
        true => OpPlan::over_matches(collector),
        false => OpPlan::over_matches(TextSortCollector::new(collector, text_keys)),
    })
}

/// Keeps the best `limit` hits that follow `after`.
pub struct TopHitsCollector<'a> {
    context: &'a ShardContext<'a>,
    matches: &'a ScopeMatches,
    request: &'a TopHits,
    sort: &'a [SortKey],
    rankers: Vec<Ranker<'a>>,
    limit: usize,
    after: Option<RankedHit>,
    /// The index of the first sort key that is the score.
    score_key: Option<usize>,
    segment: Option<&'a Segment>,
    /// A max-heap, with the worst hit on top.
    best: BinaryHeap<RankedHit>,
    /// The current document. It is cloned only if it enters the heap.
    candidate: RankedHit,
    method: UsedStrategy,
    _memory: MemoryReservation,
}

impl<'a> TopHitsCollector<'a> {
    fn new(context: &'a ShardContext<'a>, matches: &'a ScopeMatches, request: &'a TopHits) -> Result<Self> {
        let (sort, limit) = (&*request.sort, request.limit.min(context.snapshot.documents()) as usize);
        let rankers: Vec<_> = sort.iter().map(Ranker::new).collect();
        let mut memory = context.memory.reservation();
        let hit_bytes = size_of::<RankedHit>() + 16 * sort.len();
        memory.grow(limit * hit_bytes + rankers.iter().map(Ranker::bytes).sum::<usize>(), "its hits")?;
        let candidate =
            RankedHit { ranks: Vec::new(), tie: IdHash(0), address: DocAddress { segment: 0, doc: 0 }, score: None };
        let (segment, best, method) = (None, BinaryHeap::new(), UsedStrategy::Bitmap);
        Ok(Self {
            context,
            matches,
            request,
            sort,
            rankers,
            limit,
            after: request.after.clone(),
            score_key: sort.iter().position(|key| matches!(key.by, SortBy::Score)),
            segment,
            best,
            candidate,
            method,
            _memory: memory,
        })
    }

    /// The hit that a new one must beat, once the heap is full.
    fn worst(&self) -> Option<&RankedHit> {
        self.best.peek().filter(|_| self.best.len() >= self.limit)
    }

    /// Starts a segment, and collects its set unless that takes a scan. Returns whether it does.
    fn open(&mut self, index: u32, segment: &'a Segment, set: &DocSet) -> Result<bool> {
        self.rankers.iter_mut().try_for_each(|ranker| ranker.open(self.context, self.matches, index, segment))?;
        self.segment = Some(segment);
        self.candidate.address.segment = index;
        let shortlist = self.shortlist(segment, set)?;
        if shortlist.is_none() {
            self.method = UsedStrategy::Scan;
        }
        match (shortlist, self.score_key) {
            (Some(docs), Some(key)) => self.collect_by_score(segment, &DocSet::from_docs(docs), key)?,
            (None, Some(key)) => self.collect_by_score(segment, set, key)?,
            (Some(docs), None) => docs.iter().for_each(|&doc| self.consider(doc, None)),
            (None, None) => return Ok(true),
        }
        Ok(false)
    }

    /// Collects a set by itself, outside the pass that the collectors share.
    fn collect_all(&mut self, index: u32, segment: &'a Segment, set: &DocSet) -> Result<()> {
        if self.open(index, segment, set)? {
            let mut blocks = set.blocks();
            while let Some(docs) = blocks.next_block() {
                self.block(docs)?;
            }
        }
        Ok(())
    }

    fn result(&self, best: BinaryHeap<RankedHit>) -> Result<OpResult> {
        let mut hits = best.into_sorted_vec();
        if self.score_key.is_none() && (self.request.has_text || !self.request.boosts.is_empty()) {
            self.add_scores(&mut hits)?;
        }
        Ok(OpResult::new(PartialResult::Hits(hits), self.method))
    }

    /// Collects a block when there is no sort key.
    fn consider_by_tie(&mut self, docs: &[u32]) {
        let Some(segment) = self.segment else { return };
        let hashes = segment.high_hashes();
        for run in docs.chunks(PREFETCH_BATCH) {
            run.iter().for_each(|&doc| prefetch(hashes, doc as usize));
            let threshold = self.worst().map_or(u32::MAX, |worst| worst.tie.high());
            run.iter().filter(|&&doc| hashes[doc as usize] <= threshold).for_each(|&doc| self.consider(doc, None));
        }
    }

    /// Whether a document with this score could beat the worst hit. If so, `candidate` has its ranks.
    #[inline]
    fn may_enter(&mut self, doc: u32, score: f64) -> bool {
        let Some(segment) = self.segment else { return false };
        // `worst` stays `Some` only while the candidate ties with it on every key so far.
        let mut worst = self.best.peek().filter(|_| self.best.len() >= self.limit);

        self.candidate.ranks.clear();
        for (at, ranker) in self.rankers.iter_mut().enumerate() {
            let rank = ranker.rank(doc, score);
            if worst.is_some_and(|worst| rank > worst.ranks[at]) {
                return false;
            }
            worst = worst.filter(|worst| rank == worst.ranks[at]);
            self.candidate.ranks.push(rank);
        }
        worst.is_none_or(|worst| segment.high_hashes()[doc as usize] <= worst.tie.high())
    }

    /// Adds a document to the top hits if it is one so far. It needs a score if that is a sort key.
    #[inline]
    fn consider(&mut self, doc: u32, score: Option<f64>) {
        let Some(segment) = self.segment.filter(|_| self.may_enter(doc, score.unwrap_or(0.0))) else { return };
        self.candidate.tie = segment.id_hash(doc);
        self.candidate.address.doc = doc;
        self.candidate.score = score.map(score_bits);
        if self.after.as_ref().is_none_or(|after| self.candidate > *after) {
            self.best.push(self.candidate.clone());
            if self.best.len() > self.limit {
                self.best.pop();
            }
        }
    }
}

impl<'a> Collector<'a> for TopHitsCollector<'a> {
    fn begin(&mut self, index: u32, segment: &'a Segment, set: &DocSet) -> Result<CollectorInput<'a>> {
        let Some(listed) = self.with_listed_ids(segment, set)? else {
            let needs_scan = self.open(index, segment, set)?;
            return Ok(if needs_scan { CollectorInput::Documents(None) } else { CollectorInput::Nothing });
        };
        if !listed.is_empty() {
            self.collect_all(index, segment, &listed)?;
        }
        Ok(CollectorInput::Nothing)
    }

    fn block(&mut self, docs: &[u32]) -> Result<()> {
        if let (Some(&SortKey { by: SortBy::Distance { field, origin }, descending: false }), Some(segment)) =
            (self.sort.first(), self.segment)
            && let Some(km) = self.worst().and_then(|worst| worst.ranks[0].value(false))
        {
            let (points, bucketer) =
                (segment.points(field)?, DistanceBucketer::new(origin, vec![culet_shared::Value(km.0 + 1)]));
            let is_near = |doc| points.entries(doc).any(|entry| bucketer.bucket(points, entry) == 0);
            let rows = segment.rows_of(field);
            let near = docs.iter().filter(|&&doc| rows.map_or(doc..doc + 1, |rows| rows.of(doc)).any(is_near));
            near.for_each(|&doc| self.consider(doc, None));
        } else if self.sort.is_empty() {
            self.consider_by_tie(docs);
        } else {
            docs.iter().for_each(|&doc| self.consider(doc, None));
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<OpResult> {
        let best = std::mem::take(&mut self.best);
        self.result(best)
    }
}

/// A score as a hit reports it.
fn score_bits(score: f64) -> u32 {
    (score as f32).min(f32::MAX).to_bits()
}
