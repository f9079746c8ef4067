//! The retry loop of a search.
//!
//! All rounds must read the same snapshot of a shard, and must be planned with a taxonomy that knows that snapshot's
//! labels. So when a replica fails, or the local taxonomy turns out to be behind, the whole search starts over.

use std::sync::Arc;
use std::time::Duration;

use culet_shared::api::search::{Consistency, Explain, SearchRequest, SearchResponse};
use culet_shared::memory::MemoryBudget;
use culet_shared::protocol::reason;
use culet_shared::protocol::search::SearchPlan;
use culet_shared::{Error, Result, ShardId};
use futures::future::BoxFuture;
use jiff::Timestamp;
use tokio::time::{Instant, timeout_at};

use super::gather::{ScatterGather, SearchFailure};
use super::labels::TAXONOMY_BEHIND;
use super::query::{CompiledQuery, SearchPurpose};
use super::route::{ReadPolicy, ReplicaRouter};
use super::{SearchContext, SearchService, defaults, queue};

/// The attempt that succeeded. The shards' snapshots stay pinned until it is dropped.
pub struct PinnedSearch {
    pub context: Arc<SearchContext>,
    scatter_gather: ScatterGather,
    timeout_ms: u64,
    /// The shards that were read from a replica that may not be the leader.
    pub stale_shards: Vec<ShardId>,
    missing_shards: Vec<ShardId>,
}

impl SearchService {
    pub(super) async fn run_with_retries<T>(
        &self,
        collection: &str,
        request: &SearchRequest,
        purpose: SearchPurpose,
        work: impl Fn(Arc<SearchContext>) -> BoxFuture<'static, Result<T>>,
    ) -> Result<(T, PinnedSearch)> {
        let timeout_ms = request.timeout_ms.unwrap_or(u64::MAX).min(self.limits.query_ms.max as u64);
        let policy = ReadPolicy {
            any_replica: request.consistency == Consistency::Any && purpose != SearchPurpose::Export,
            may_be_stale: purpose != SearchPurpose::Export,
            may_be_partial: purpose == SearchPurpose::Search && request.allow_partial,
        };
        let (mut router, mut epoch) = (ReplicaRouter::new(policy), None);
        let now = Timestamp::now();

        let (slot, mut waits_for) = (self.heavy_searches.slot(), None);
        let attempts = async {
            loop {
                if let Some(slots) = waits_for {
                    slot.take(slots).await;
                    waits_for = None;
                }
                let collection = self.metastore.collection(collection).await?;
                if epoch.replace(collection.epoch).is_some_and(|before| before != collection.epoch) {
                    router = ReplicaRouter::new(policy);
                }
                let replicas =
                    collection.shard_ids().map(|shard| self.shards.reported_replicas(collection.epoch, shard));
                let route = router.route(replicas, Instant::now());
                // An export would keep its slot for as long as its reader likes. Exports have a limit of their own.
                let (limits, own_slot) = (&self.limits, slot.clone());
                let memory = match purpose {
                    SearchPurpose::Search => MemoryBudget::queued(limits, move || own_slot.try_take()),
                    SearchPurpose::Export | SearchPurpose::MinorityExport => MemoryBudget::on_coordinator(limits),
                };
                let mut held = memory.reservation();
                let mut compile = || {
                    let request = defaults::apply(&collection, request, &self.limits)?;
                    CompiledQuery::new(&collection, &request, purpose, &self.limits, now, &mut held)
                };
                let planned = route.and_then(|route| route.map(|route| Ok((route, compile()?))).transpose());
                let (route, query) = match planned {
                    Ok(Some(planned)) => planned,
                    Ok(None) => {
                        tokio::time::sleep(ReplicaRouter::PAUSE).await;
                        continue;
                    }
                    Err(error) if slot.wanted_after(&error).is_some() => {
                        waits_for = slot.wanted_after(&error);
                        continue;
                    }
                    Err(error) => match self.metastore.is_replaced(&collection).await {
                        true => continue,
                        false => return Err(error),
                    },
                };
                let plan = SearchPlan {
                    epoch: collection.epoch,

                    strategy: request.strategy,
                    complement_from: query.complements.from,
                    any_replica: route.any_replica.clone(),
                    timeout_ms,
                    explain: request.explain,
                    latest: purpose != SearchPurpose::Search,
                    only_recent: request.consistency == Consistency::Leader && purpose == SearchPurpose::Search,
                };
                let mut context = SearchContext::new(collection, query, &route, self.limits.clone(), held);
                context.has_mostly_dead_labels = context.query.facets.iter().any(|(facet, _)| facet.searches())
                    && self.nodes.has_mostly_dead_labels(&context.collection);
                let context = Arc::new(context);
                // An in-process call runs only while it is polled, so its node could not time out a stalled export.
                let own = self.own_node.get().filter(|_| purpose == SearchPurpose::Search);
                let own = own.map(|node| (self.metastore.id(), node));
                let mut scatter_gather =
                    ScatterGather::new(plan, &route, &context.query, context.memory.reservation(), own);
                let steps = async {
                    context.resolve_text().await?;
                    work(context.clone()).await
                };
                match scatter_gather.drive(&context.ops, steps).await {
                    Ok(done) => {
                        route
                            .leaders()
                            .for_each(|(shard, node)| self.nodes.record_leader(context.collection.epoch, shard, node));
                        let (stale_shards, missing_shards) = (route.any_replica, route.missing);
                        let pinned = PinnedSearch { context, scatter_gather, timeout_ms, stale_shards, missing_shards };
                        return Ok((done, pinned));
                    }
                    Err(SearchFailure::Replicas(mut failures)) => {
                        if let Some(sealed) = failures.iter().find(|failure| failure.error.reason == reason::SEALED) {
                            if self.shards.wait_for_cutover(&context.collection, sealed.shard).await.is_ok() {
                                continue;
                            }
                            // If it is unknown whether the swap took place, the search falls back to a stale response.
                            for failure in failures.iter_mut().filter(|failure| failure.error.reason == reason::SEALED)
                            {
                                failure.error.reason = reason::NOT_LEADER.into();
                            }
                        }
                        router.failed(failures, Instant::now());
                    }
                    Err(SearchFailure::Search(error)) if error.reason == TAXONOMY_BEHIND => {
                        self.metastore.catch_up().await?
                    }
                    Err(SearchFailure::Search(error)) => waits_for = Some(slot.wanted_after(&error).ok_or(error)?),
                }
            }
        };
        match timeout_at(Instant::now() + Duration::from_millis(timeout_ms), attempts).await {
            Ok(result) => result,
            Err(_) if waits_for.is_some() => Err(queue::waited_too_long()),
            Err(_) => Err(router.stuck_on().unwrap_or_else(|| self.limits.out_of_time(timeout_ms))),
        }
    }
}

impl PinnedSearch {
    /// Runs more work on the same snapshots. It is too late to start over, so a replica's failure fails the work.
    pub async fn more<T>(&mut self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let driving = self.scatter_gather.drive(&self.context.ops, work);
        let driving = tokio::time::timeout(Duration::from_millis(self.timeout_ms), driving);
        driving.await.map_err(|_| self.context.limits.out_of_time(self.timeout_ms))?.map_err(Error::from)
    }

    pub fn annotate(self, answer: SearchResponse) -> SearchResponse {
        let rounds = self.scatter_gather.into_reports();
        SearchResponse {
            partial: !self.missing_shards.is_empty(),
            missing_shards: self.missing_shards,
            stale: !self.stale_shards.is_empty(),
            explain: rounds.map(|rounds| Explain { decisions: self.context.decisions(), rounds }),
            ..answer
        }
    }
}
