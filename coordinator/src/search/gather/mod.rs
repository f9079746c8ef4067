//! Scatter-gather: batches the shard operations of many concurrent steps into a few rounds.
//!
//! A search is one future that waits only on its [`OpQueue`]. [`ScatterGather`] polls it until it stalls, sends all the
//! queued operations to the nodes as one round, delivers the results, and polls it again.

mod ops;
mod report;
mod stream;

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use culet_shared::api::search::RoundReport;
use culet_shared::memory::MemoryReservation;
use culet_shared::protocol::search::SearchPlan;
use culet_shared::{Code, Error, NodeId, Result, ShardId};

pub use self::ops::{NamedScope, OpQueue, VALUES_PER_STEP};
pub use self::report::milliseconds;
pub use self::stream::LocalNode;
use self::stream::{HEAVY_BYTES, NodeStream};
use super::labels;
use super::query::CompiledQuery;
use super::route::{ReplicaFailure, SearchRoute};
use crate::compute::block_in_place_if;

/// The same limit for a pivot, on reply bytes times nested facets and buckets: each value of a few bytes expands into
/// those.
const HEAVY_PIVOT: usize = 2 << 10;
/// A search whose replies are larger is heavy, since a value of a few bytes takes about a hundred while it is merged.
const QUEUED_BYTES: usize = 64 << 10;
/// A search yields after this long, and not after each of its many short steps. Every heavy slice may start a thread,
/// and each thread keeps memory of its own.
const TIME_SLICE: Duration = Duration::from_millis(10);
/// A reply is in memory three times: as a protobuf message, decoded, and as part of the response.
const COPIES_OF_REPLIES: usize = 3;

/// Why an attempt at a search failed.
pub enum SearchFailure {
    /// These replicas failed, and a retry on others may succeed.
    Replicas(Vec<ReplicaFailure>),
    Search(Error),
}

impl From<SearchFailure> for Error {
    fn from(failure: SearchFailure) -> Self {
        match failure {
            SearchFailure::Search(error) => error,
            SearchFailure::Replicas(failures) => {
                let causes: Vec<_> =
                    failures.iter().map(|failure| format!("shard {}: {}", failure.shard, failure.error)).collect();
                Error::unavailable("SHARD_UNAVAILABLE", causes.join("; "))
            }
        }
    }
}

/// Runs one search's rounds on the nodes of its route.
pub struct ScatterGather {
    plan: SearchPlan,
    /// The shards in the order in which [`OpQueue`] numbers them, each with the index of its node's stream.
    shards: Vec<(ShardId, usize)>,
    streams: Vec<NodeStream>,
    labels_relied_on: Option<usize>,
    /// The most facets and buckets within a value.
    pivot_width: usize,
    reports: Vec<RoundReport>,
    /// The memory that is reserved for the largest round so far.
    memory: MemoryReservation,
}

impl ScatterGather {
    /// `own` is the node in this process, with its counting service.
    pub fn new(
        plan: SearchPlan,
        route: &SearchRoute,
        query: &CompiledQuery,
        memory: MemoryReservation,
        own: Option<(NodeId, &LocalNode)>,
    ) -> Self {
        let (mut shards, mut streams) = (Vec::new(), Vec::<NodeStream>::new());
        for (shard, replica) in &route.replicas {
            let stream = streams.iter().position(|stream| stream.replica.node == replica.node).unwrap_or_else(|| {
                let in_process = own.filter(|&(node, _)| node == replica.node).map(|(_, counting)| counting.clone());
                streams.push(NodeStream::new(replica.clone(), in_process));
                streams.len() - 1
            });
            shards.push((*shard, stream));
        }
        let pivot_width = query.facets.iter().map(|(facet, _)| facet.width_within()).max().unwrap_or(0);
        let labels_relied_on = query.labels_relied_on;
        Self { plan, shards, streams, labels_relied_on, pivot_width, reports: Vec::new(), memory }
    }

    pub fn into_reports(self) -> Option<Vec<RoundReport>> {
        self.plan.explain.then_some(self.reports)
    }

    pub async fn drive<T>(&mut self, ops: &OpQueue, work: impl Future<Output = Result<T>>) -> Result<T, SearchFailure> {
        let mut work = pin!(work);
        let woken = Arc::new(Woken(AtomicBool::new(true)));
        let waker = Waker::from(woken.clone());
        let mut received = 0;
        loop {
            let began = Instant::now();
            let until_stalled = || loop {
                woken.0.store(false, Ordering::Relaxed);
                match work.as_mut().poll(&mut Context::from_waker(&waker)) {
                    Poll::Pending if woken.0.load(Ordering::Relaxed) => {}
                    Poll::Pending if began.elapsed() < TIME_SLICE && ops.resume() => {}
                    progress => return progress,
                }
            };
            if let Poll::Ready(result) =
                block_in_place_if(received > HEAVY_BYTES || received * self.pivot_width > HEAVY_PIVOT, until_stalled)
            {
                return result.map_err(SearchFailure::Search);
            }
            if ops.resume() {
                tokio::task::yield_now().await;
                continue;
            }
            received = self.round(ops).await?;
            if received > QUEUED_BYTES {
                self.memory.memory().check_heavy().map_err(SearchFailure::Search)?;
            }
            self.memory.grow_to(COPIES_OF_REPLIES * received, "the shards' replies").map_err(SearchFailure::Search)?;
        }
    }

    /// Returns the size of the replies.
    async fn round(&mut self, ops: &OpQueue) -> Result<usize, SearchFailure> {
        let (start, _span) = (Instant::now(), crate::metrics::round());
        let mut batch = ops.take();
        if batch.is_empty() {
            return Err(SearchFailure::Search(Error::internal("a search waits for something other than its shards")));
        }
        // For each stream, its shards that have something to do, by their index.
        let mut work = vec![(Vec::new(), Vec::new()); self.streams.len()];
        for (index, &(shard, stream)) in self.shards.iter().enumerate() {
            let tasks = batch.tasks(index);
            if !tasks.is_empty() {
                work[stream].0.push(index);
                work[stream].1.push((shard, tasks));
            }
        }
        let plan = &self.plan;
        let exchanges = self.streams.iter_mut().zip(work).filter(|(_, (indexes, _))| !indexes.is_empty());
        let exchanges = exchanges.map(|(stream, (indexes, shards))| async move {
            (stream.exchange(plan, ops, shards).await, indexes, stream)
        });

        let (mut report, mut failures) = (RoundReport::default(), Vec::new());
        for (exchange, indexes, stream) in futures::future::join_all(exchanges).await {
            let replies = match exchange {
                Ok(exchange) => {
                    report.bytes_sent += exchange.sent as u64;
                    report.bytes_received += exchange.received as u64;
                    exchange.replies
                }
                Err(error) => vec![Err(error); indexes.len()],
            };
            for (index, reply) in indexes.into_iter().zip(replies) {
                let shard = self.shards[index].0;
                match reply {
                    Ok(reply) if self.labels_relied_on.is_some_and(|known| reply.highest_ordinal.index() >= known) => {
                        return Err(SearchFailure::Search(labels::taxonomy_behind()));
                    }
                    Ok(reply) => {
                        let steps = batch.ops_for(index);
                        report
                            .shards
                            .extend(reply.trace.map(|trace| report::shard(shard, &stream.replica.name, steps, trace)));
                        batch.deliver(index, reply.partials).map_err(SearchFailure::Search)?;
                    }
                    // Trying the other replicas of an overloaded shard would spread the overload.
                    Err(error) if error.code == Code::Unavailable && error.reason != "OVERLOADED" => {
                        failures.push(ReplicaFailure { shard, node: stream.replica.node, error });
                    }
                    Err(error) => return Err(SearchFailure::Search(error)),
                }
            }
        }
        if !failures.is_empty() {
            return Err(SearchFailure::Replicas(failures));
        }
        batch.finish();
        let received = report.bytes_received as usize;
        if self.plan.explain {
            report.shards.sort_by_key(|shard| shard.shard);
            self.reports.push(RoundReport { ms: milliseconds(start.elapsed()), ..report });
        }
        Ok(received)
    }
}

struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Ordering::Relaxed);
    }
}
