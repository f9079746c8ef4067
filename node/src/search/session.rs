//! The state that a node keeps between the rounds of one search. No I/O.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use culet_shared::memory::MemoryBudget;
use culet_shared::protocol::search::{RoundReply, SearchPlan, SearchRound, ShardTask};
use culet_shared::query::Predicate;
use culet_shared::query::text::TextScoring;
use culet_shared::{Error, Limits, Result, ShardId};
use rayon::prelude::*;

use super::context::ShardContext;
use super::shard::ShardSearch;
use crate::cancellation::Cancellation;
use crate::snapshot::ShardSnapshot;

/// One search's plan, shared predicates and pinned shards on this node.
pub struct SearchSession {
    pub plan: SearchPlan,
    /// How long the search's rounds have run.
    pub spent: Duration,
    limits: Arc<Limits>,
    memory: Arc<MemoryBudget>,
    sets: Vec<Predicate>,
    scoring: Option<TextScoring>,
    /// Each shard's state, or the error from pinning its snapshot.
    shards: BTreeMap<ShardId, Result<ShardSearch>>,
    /// The span of the call that started the search. The pool's threads have no current span.
    span: tracing::Span,
}

impl SearchSession {
    pub fn new(plan: SearchPlan, limits: Arc<Limits>) -> Self {
        let memory = MemoryBudget::on_node(&limits);
        let (spent, shards, span) = (Duration::ZERO, BTreeMap::new(), tracing::Span::current());
        Self { plan, spent, limits, memory, sets: Vec::new(), scoring: None, shards, span }
    }

    pub fn has(&self, shard: ShardId) -> bool {
        self.shards.contains_key(&shard)
    }

    pub fn pin(&mut self, shard: ShardId, snapshot: Result<Arc<ShardSnapshot>>) {
        self.shards.insert(shard, snapshot.map(|snapshot| ShardSearch::new(snapshot, self.memory.reservation())));
    }

    /// Runs the round's shards in parallel, on the rayon pool that it is called from. A cancelled round may be run
    /// again.
    pub fn run(&mut self, round: &mut SearchRound, cancel: &Cancellation) -> RoundReply {
        self.sets.append(&mut round.sets);
        self.scoring = self.scoring.take().or(round.scoring.take());
        // Half of the memory limit is for count arrays. Each running shard needs two parts: for its shared pass, and
        // for an operation that runs alone.
        let running = rayon::current_num_threads().min(round.shards.len()).max(1);
        let array_bytes = self.limits.query_memory_bytes.max / (4 * running);

        let mut searches: BTreeMap<_, _> = self.shards.iter_mut().collect();
        let work: Vec<_> = round.shards.iter().map(|(shard, tasks)| (*shard, searches.remove(shard), tasks)).collect();
        let run = |(shard, search, tasks): (ShardId, Option<&mut Result<ShardSearch>>, &Vec<ShardTask>)| {
            let _span = tracing::debug_span!(parent: &self.span, "shard", shard = i64::from(shard.0)).entered();
            let search = search.ok_or_else(|| Error::internal("a round names a shard twice"))?;
            let search = search.as_mut().map_err(|error| error.clone())?;
            search.add_attributes(&self.sets, tasks, cancel)?;
            let (snapshot, text_cache) = (search.snapshot.clone(), search.text_cache.clone());
            let context = ShardContext {
                snapshot: &snapshot,
                plan: &self.plan,
                scoring: self.scoring.as_ref(),
                text_cache: &text_cache,
                limits: &self.limits,
                cancel,
                memory: &self.memory,
                array_bytes,
            };
            let mut reserved = self.memory.reservation();
            Ok((search.run(&context, &self.sets, tasks, &mut reserved)?, reserved))
        };
        let replies: Vec<Result<_>> = work.into_par_iter().map(run).collect();
        replies.into_iter().map(|reply| reply.map(|(reply, _reserved)| reply)).collect()
    }
}
