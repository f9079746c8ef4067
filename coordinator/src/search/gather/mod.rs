//! Turns the asks of many concurrent steps into a few rounds.
//!
//! The search is one future that waits on nothing but [`Asks`]. The [`Gatherer`] polls it until it stalls, sends all that
//! it has asked as one round, hands back the answers, and polls it again.

mod asks;
mod link;
mod report;

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;
use std::time::Instant;

use culet_shared::memory::Reservation;
use culet_shared::plan::Plan;
use culet_shared::search::RoundReport;
use culet_shared::{Code, Error, NodeId, Result, ShardId};

pub use self::asks::{Asks, Subject};
pub use self::link::InProcess;
use self::link::Link;
use super::route::{ReplicaFailure, Route};
use super::run::Run;
use super::{compute, keys, milliseconds};

/// Merging more than this is too long for a thread that other requests share.
const HEAVY_BYTES: usize = 32 << 10;
/// In a pivot each value that comes back, in a byte or a few, becomes facets and buckets of its own. This bounds those
/// times the bytes.
const HEAVY_PIVOT: usize = 2 << 10;
/// A search whose replies are larger is heavy, since a value of a few bytes takes about a hundred while it is merged.
const QUEUED_BYTES: usize = 64 << 10;
/// A search yields after this long, and not after each of its many short steps. Every heavy slice may start a thread,
/// and each thread keeps memory of its own.
const TIME_SLICE: Duration = Duration::from_millis(10);
/// A reply is held as a message, as what is read from that, and as part of the answer.
const COPIES_OF_REPLIES: usize = 3;

pub enum Failure {
    /// Other replicas may do better.
    Replicas(Vec<ReplicaFailure>),
    Search(Error),
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Search(error) => error,
            Failure::Replicas(failures) => {
                let causes: Vec<_> =
                    failures.iter().map(|failure| format!("shard {}: {}", failure.shard, failure.error)).collect();
                Error::unavailable("SHARD_UNAVAILABLE", causes.join("; "))
            }
        }
    }
}

pub struct Gatherer {
    plan: Plan,
    /// In the order in which [`Asks`] numbers them, each with the index of its link.
    shards: Vec<(ShardId, usize)>,
    links: Vec<Link>,
    labels_relied_on: Option<usize>,
    /// The most facets and buckets within a value.
    pivot_width: usize,
    reports: Vec<RoundReport>,
    /// For the largest round so far.
    memory: Reservation,
}

impl Gatherer {
    /// `own` is the node in this process, with its counting service.
    pub fn new(plan: Plan, route: &Route, run: &Run, own: Option<(NodeId, &InProcess)>) -> Self {
        let (query, memory) = (&run.query, run.memory.reservation());
        let (mut shards, mut links) = (Vec::new(), Vec::<Link>::new());
        for (shard, replica) in &route.replicas {
            let link = links.iter().position(|link| link.replica.node == replica.node).unwrap_or_else(|| {
                let in_process = own.filter(|&(node, _)| node == replica.node).map(|(_, counting)| counting.clone());
                links.push(Link::new(replica.clone(), in_process));
                links.len() - 1
            });
            shards.push((*shard, link));
        }
        let pivot_width = query.facets.iter().map(|(facet, _)| facet.width_within()).max().unwrap_or(0);
        Self { plan, shards, links, labels_relied_on: query.labels_relied_on, pivot_width, reports: Vec::new(), memory }
    }

    pub fn into_reports(self) -> Option<Vec<RoundReport>> {
        self.plan.explain.then_some(self.reports)
    }

    pub async fn drive<T>(&mut self, asks: &Asks, work: impl Future<Output = Result<T>>) -> Result<T, Failure> {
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
                    Poll::Pending if began.elapsed() < TIME_SLICE && asks.resume() => {}
                    progress => return progress,
                }
            };
            if let Poll::Ready(result) =
                compute(received > HEAVY_BYTES || received * self.pivot_width > HEAVY_PIVOT, until_stalled)
            {
                return result.map_err(Failure::Search);
            }
            if asks.resume() {
                tokio::task::yield_now().await;
                continue;
            }
            received = self.round(asks).await?;
            if received > QUEUED_BYTES {
                self.memory.memory().check_heavy().map_err(Failure::Search)?;
            }
            self.memory.grow_to(COPIES_OF_REPLIES * received, "the shards' replies").map_err(Failure::Search)?;
        }
    }

    /// Returns the size of the replies.
    async fn round(&mut self, asks: &Asks) -> Result<usize, Failure> {
        let (start, _span) = (Instant::now(), crate::observe::round());
        let mut batch = asks.take();
        if batch.is_empty() {
            return Err(Failure::Search(Error::internal("a search waits for something other than its shards")));
        }
        // For each link, its shards that have something to do, by their index.
        let mut work = vec![(Vec::new(), Vec::new()); self.links.len()];
        for (index, &(shard, link)) in self.shards.iter().enumerate() {
            let tasks = batch.tasks(index);
            if !tasks.is_empty() {
                work[link].0.push(index);
                work[link].1.push((shard, tasks));
            }
        }
        let plan = &self.plan;
        let exchanges = self.links.iter_mut().zip(work).filter(|(_, (indexes, _))| !indexes.is_empty());
        let exchanges = exchanges
            .map(|(link, (indexes, shards))| async move { (link.exchange(plan, asks, shards).await, indexes, link) });

        let (mut report, mut failures) = (RoundReport::default(), Vec::new());
        for (exchange, indexes, link) in futures::future::join_all(exchanges).await {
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
                        return Err(Failure::Search(keys::taxonomy_behind()));
                    }
                    Ok(reply) => {
                        let steps = batch.asked_of(index);
                        report
                            .shards
                            .extend(reply.trace.map(|trace| report::shard(shard, &link.replica.name, steps, trace)));
                        batch.deliver(index, reply.partials).map_err(Failure::Search)?;
                    }
                    // Trying the other replicas of an overloaded shard would spread the overload.
                    Err(error) if error.code == Code::Unavailable && error.reason != "OVERLOADED" => {
                        failures.push(ReplicaFailure { shard, node: link.replica.node, error });
                    }
                    Err(error) => return Err(Failure::Search(error)),
                }
            }
        }
        if !failures.is_empty() {
            return Err(Failure::Replicas(failures));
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
