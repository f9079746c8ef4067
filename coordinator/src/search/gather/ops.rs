//! The queue of shard operations that a search is waiting for.

use std::collections::VecDeque;
use std::sync::Arc;

use culet_shared::codec::rpc;
use culet_shared::limits::Limit;
use culet_shared::protocol::search::{
    FetchedDocument, MetricStats, PartialResult, RankedHit, Scope, SetId, ShardOp, ShardTask, ValueCounts,
};
use culet_shared::query::Predicate;
use culet_shared::query::text::TextScoring;
use culet_shared::query::text::correction::Correction;
use culet_shared::{Error, Result, Value, ValueRange, codec};
use futures::channel::oneshot;
use hashbrown::HashMap;
use parking_lot::Mutex;

/// How many values the coordinator processes between yield points: a few milliseconds' worth.
pub const VALUES_PER_STEP: usize = 16_384;

/// The documents that an operation runs on, with a name for `explain`.
#[derive(Clone, Copy)]
pub struct NamedScope<'a> {
    pub about: &'a Arc<str>,
    /// Operations share one pass over the documents if their scopes are the same `Arc`.
    pub scope: &'a Arc<Scope>,
}

/// Collects operations from a search's concurrent steps, and wakes each step with its results.
pub struct OpQueue {
    shards: usize,
    memory: Limit,
    state: Mutex<QueueState>,
}

#[derive(Default)]
struct QueueState {
    sets: Vec<Predicate>,
    scoring: Option<TextScoring>,
    waiting: Vec<PendingOp>,
    /// The encoded size of the pending operations. A pivot repeats its nested facets' operations for each of its
    /// values.
    waiting_bytes: usize,
    /// How many values the coordinator has worked on since the search last yielded.
    worked_on: usize,
    /// The steps that are paused until the search has yielded.
    paused: VecDeque<oneshot::Sender<()>>,
}

struct PendingOp {
    about: Arc<str>,
    scope: Arc<Scope>,
    /// For each shard, if it is asked.
    ops: Vec<Option<Arc<ShardOp>>>,
    partials: Vec<Option<PartialResult>>,
    reply: oneshot::Sender<Vec<Option<PartialResult>>>,
}

impl OpQueue {
    pub fn new(shards: usize, sets: Vec<Predicate>, memory: Limit) -> Self {
        Self { shards, memory, state: Mutex::new(QueueState { sets, ..QueueState::default() }) }
    }

    pub fn shards(&self) -> usize {
        self.shards
    }

    /// Adds a predicate that scopes can share.
    pub fn share(&self, predicate: Predicate) -> SetId {
        let sets = &mut self.state.lock().sets;
        let index = sets.iter().position(|known| *known == predicate).unwrap_or_else(|| {
            sets.push(predicate);
            sets.len() - 1
        });
        SetId(index as u32)
    }

    /// A cooperative yield point before work on this many values. If much has been done since the last yield, it
    /// pauses.
    pub async fn pace(&self, values: usize) {
        let resumed = {
            let mut state = self.state.lock();
            if state.worked_on < VALUES_PER_STEP {
                state.worked_on += values;
                return;
            }
            let (resume, resumed) = oneshot::channel();
            state.paused.push_back(resume);
            resumed
        };
        _ = resumed.await;
        self.state.lock().worked_on += values;
    }

    /// Lets the next paused step go on, and says whether there was one.
    pub(super) fn resume(&self) -> bool {
        let mut state = self.state.lock();
        state.worked_on = 0;
        state.paused.pop_front().is_some()
    }

    /// Shares the predicate of the search's text as the next set, and says how to score its matches.
    pub fn set_text(&self, scoring: TextScoring) {
        let mut state = self.state.lock();
        state.sets.push(Predicate::Text(scoring.query.clone()));
        state.scoring = Some(scoring);
    }

    /// Runs one operation on every shard.
    pub async fn all<T: FromPartial>(&self, target: NamedScope<'_>, op: ShardOp) -> Result<Vec<T>> {
        Ok(self.send(target, vec![Some(Arc::new(op)); self.shards]).await?.into_iter().flatten().collect())
    }

    /// Runs a different operation, or none, on each shard.
    pub async fn each<T: FromPartial>(
        &self,
        target: NamedScope<'_>,
        ops: Vec<Option<ShardOp>>,
    ) -> Result<Vec<Option<T>>> {
        self.send(target, ops.into_iter().map(|op| op.map(Arc::new)).collect()).await
    }

    pub async fn count(&self, target: NamedScope<'_>) -> Result<u64> {
        Ok(self.all::<u32>(target, ShardOp::Count).await?.into_iter().map(u64::from).sum())
    }

    /// Runs an operation that returns `len` counts on every shard, and sums them element by element.
    pub async fn counts(&self, target: NamedScope<'_>, len: usize, op: ShardOp) -> Result<Vec<u64>> {
        let mut sums = vec![0; len];
        if len > 0 {
            for counts in self.all::<Vec<u32>>(target, op).await? {
                sums.iter_mut().zip(counts).for_each(|(sum, count)| *sum += u64::from(count));
            }
        }
        Ok(sums)
    }

    async fn send<T: FromPartial>(
        &self,
        target: NamedScope<'_>,
        ops: Vec<Option<Arc<ShardOp>>>,
    ) -> Result<Vec<Option<T>>> {
        if ops.iter().all(Option::is_none) {
            return Ok(ops.iter().map(|_| None).collect());
        }
        let scope_bytes = codec::size::<rpc::Scope>(target.scope);
        let bytes: usize = ops.iter().flatten().map(|op| scope_bytes + codec::size::<rpc::ShardOp>(op)).sum();
        let (reply, partials) = oneshot::channel();
        {
            let QueueState { waiting, waiting_bytes, .. } = &mut *self.state.lock();
            *waiting_bytes += bytes;
            self.memory.check(*waiting_bytes, "or more bytes of questions for the shards")?;
            let partials = ops.iter().map(|_| None).collect();
            waiting.push(PendingOp { about: target.about.clone(), scope: target.scope.clone(), ops, partials, reply });
        }
        let mismatch = || Error::internal("a shard answered another question than it was asked");
        let partials = partials.await.map_err(Error::internal)?;
        let convert = |partial| T::from_partial(partial).ok_or_else(mismatch);
        partials.into_iter().map(|partial| partial.map(convert).transpose()).collect()
    }

    /// The shared predicates from the `first` on, and the scoring unless it is `known`.
    pub(super) fn unsent(&self, first: usize, known: bool) -> (Vec<Predicate>, Option<TextScoring>) {
        let state = self.state.lock();
        (state.sets[first..].to_vec(), if known { None } else { state.scoring.clone() })
    }

    pub(super) fn take(&self) -> RoundBatch {
        let mut waiting = {
            let mut state = self.state.lock();
            state.waiting_bytes = 0;
            std::mem::take(&mut state.waiting)
        };
        let mut first_seen = HashMap::new();
        waiting.sort_by_cached_key(|waiting| {
            let next = first_seen.len();
            *first_seen.entry(Arc::as_ptr(&waiting.scope)).or_insert(next)
        });
        RoundBatch(waiting)
    }
}

/// One round's operations, grouped by scope.
pub(super) struct RoundBatch(Vec<PendingOp>);

impl RoundBatch {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn tasks(&self, shard: usize) -> Vec<ShardTask> {
        let task = |group: &[PendingOp]| {
            let ops: Vec<_> = group.iter().filter_map(|waiting| waiting.ops[shard].clone()).collect();
            (!ops.is_empty()).then(|| ShardTask { scope: group[0].scope.clone(), ops })
        };
        self.0.chunk_by(|a, b| Arc::ptr_eq(&a.scope, &b.scope)).filter_map(task).collect()
    }

    /// A shard's operations with their names for `explain`, in the order of its results.
    pub fn ops_for(&self, shard: usize) -> impl Iterator<Item = (&str, &ShardOp)> {
        self.0.iter().filter_map(move |waiting| Some((&*waiting.about, waiting.ops[shard].as_deref()?)))
    }

    pub fn deliver(&mut self, shard: usize, partials: Vec<PartialResult>) -> Result<()> {
        let mut partials = partials.into_iter();
        for waiting in self.0.iter_mut().filter(|waiting| waiting.ops[shard].is_some()) {
            waiting.partials[shard] =
                Some(partials.next().ok_or_else(|| Error::internal("a shard left an ask unanswered"))?);
        }
        Ok(())
    }

    pub fn finish(self) {
        for waiting in self.0 {
            // The step that asked is gone if a step beside it failed.
            let _ = waiting.reply.send(waiting.partials);
        }
    }
}

/// The content of one kind of [`PartialResult`].
pub trait FromPartial: Sized {
    fn from_partial(partial: PartialResult) -> Option<Self>;
}

macro_rules! contents {
    ($($variant:ident: $content:ty,)*) => {$(
        impl FromPartial for $content {
            fn from_partial(partial: PartialResult) -> Option<Self> {
                if let PartialResult::$variant(content) = partial { Some(content) } else { None }
            }
        }
    )*};
}

contents! {
    Count: u32,
    Values: ValueCounts,
    Counts: Vec<u32>,
    Buckets: Vec<(ValueRange, u32)>,
    Extent: ValueRange,
    Stats: Vec<MetricStats>,
    StatsByValue: Vec<(Value, u32, MetricStats)>,
    Hits: Vec<RankedHit>,
    Documents: Vec<FetchedDocument>,
    Corrections: Vec<Correction>,
    Nanos: f32,
}
