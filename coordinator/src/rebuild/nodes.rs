//! Which nodes a draft is placed on, and how long a rebuild waits for one that is away.

use std::time::Duration;

use culet_shared::{Code, Epoch, Error, NodeId, Result};
use tokio::time::{Instant, sleep};

use super::RebuildService;
use crate::balancer::placement::{CollectionShape, place};
use crate::catalog::CollectionRecord;
use crate::catalog::{Catalog, Rebuild, RebuildSource};
use crate::draft_space::{NOT_ENOUGH_SPACE, SPACE_TIMEOUT};

const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// How long a reindex waits for a node that is down, if it could start over without that node.
const TIMEOUT_WITH_SPARE: Duration = Duration::from_secs(15);
/// How long it waits if it could not. That is long enough for a node to restart.
const TIMEOUT_WITHOUT_SPARE: Duration = Duration::from_secs(60);
/// How long it waits for a node that is up to catch up, which may take a snapshot of each replica.
const CATCH_UP_TIMEOUT: Duration = Duration::from_secs(600);

impl RebuildService {
    /// Refuses a rebuild that has too few nodes, or too little disk space. A reindex can wait for a node that restarts.
    pub(super) fn check_placeable(&self, catalog: &Catalog, rebuild: &Rebuild) -> Result<()> {
        let timeout = if rebuild.source == RebuildSource::Reindex { TIMEOUT_WITHOUT_SPARE } else { Duration::ZERO };
        self.place_draft(catalog, rebuild, timeout).map(drop)
    }

    /// The nodes of each shard of the next draft, once the cluster is in a state to fill one.
    pub(super) async fn wait_for_placement(&self, rebuild: &Rebuild) -> Result<Vec<Vec<NodeId>>> {
        let began = Instant::now();
        loop {
            let catalog = &self.metastore.state().catalog;
            let placed =
                self.check_readable(catalog, rebuild).and_then(|()| self.place_draft(catalog, rebuild, Duration::ZERO));
            let down = self.nodes.nodes_down(catalog);
            let may_be_restarting = |&node: &NodeId| !self.nodes.has_been_down_for(node, timeout_with_spare(catalog));
            let timeout = match &placed {
                // A node that is left out would hold nothing of the collection until the next rebalance.
                Ok(_) if rebuild.source == RebuildSource::Reindex && down.iter().any(may_be_restarting) => {
                    TIMEOUT_WITH_SPARE
                }
                Ok(_) => Duration::ZERO,
                Err(error) if error.reason == NOT_ENOUGH_SPACE && down.is_empty() => SPACE_TIMEOUT,
                Err(_) => TIMEOUT_WITHOUT_SPARE,
            };
            if began.elapsed() >= timeout {
                return placed.map_err(|error| Error { code: Code::FailedPrecondition, ..error });
            }
            sleep(5 * POLL_INTERVAL).await;
        }
    }

    /// Places a draft on the nodes that have space for it, and have not been down for `timeout`.
    fn place_draft(&self, catalog: &Catalog, rebuild: &Rebuild, timeout: Duration) -> Result<Vec<Vec<NodeId>>> {
        let shape = CollectionShape { shards: rebuild.shards, replicas: rebuild.replicas };
        // Repair adds the replicas that a draft lacks. But a reindex must not end with fewer copies than it began with.
        let placements = catalog.reindex_source(rebuild).into_iter().flat_map(|record| &record.shards);
        let copies = placements.map(|placement| placement.holders.len()).max().unwrap_or(0);
        let needed = copies.clamp(shape.majority(), shape.replicas as usize);
        let mut candidates = self.nodes.candidates(catalog, shape, needed, timeout)?;
        let mut first_short = None;
        loop {
            let shards = place(shape, &candidates);
            let Some(short) = self.space.lacks_space(catalog, rebuild, &shards) else { return Ok(shards) };
            let first_short = *first_short.get_or_insert(short);
            candidates.retain(|candidate| candidate.id != short.node);
            if candidates.len() < needed {
                return Err(first_short.error(catalog, &rebuild.name));
            }
        }
    }

    /// Fails if one of the draft's nodes has been down for a while, and another draft could do without it.
    pub(super) fn check_draft_nodes(&self, rebuild: &Rebuild, draft: Epoch) -> Result<()> {
        let catalog = &self.metastore.state().catalog;
        let is_lost = |&node: &NodeId| self.nodes.has_been_down_for(node, timeout_with_spare(catalog));
        let lost =
            Vec::from_iter(catalog.record_of(draft).into_iter().flat_map(CollectionRecord::nodes).filter(is_lost));
        if lost.is_empty() || self.place_draft(catalog, rebuild, Duration::ZERO).is_err() {
            return Ok(());
        }
        let message = format!("it has waited in vain for {}", catalog.describe_nodes(lost));
        Err(Error::unavailable("REPLICA_ABSENT", message))
    }

    pub(super) fn has_node_down(&self, draft: Epoch) -> bool {
        let catalog = &self.metastore.state().catalog;
        catalog.record_of(draft).into_iter().flat_map(CollectionRecord::nodes).any(|node| self.nodes.is_down(node))
    }

    /// Waits until every replica of the draft has caught up. The swap deletes the old copies, so a majority is not
    /// enough.
    pub(super) async fn wait_for_every_replica(&self, draft: Epoch) -> Result<()> {
        let began = Instant::now();
        loop {
            let catalog = &self.metastore.state().catalog;
            let absent = self.nodes.absent_nodes(catalog, draft);
            if absent.is_empty() {
                return Ok(());
            }
            let is_dead = absent.iter().any(|&node| self.nodes.has_been_down_for(node, TIMEOUT_WITHOUT_SPARE));
            if is_dead || began.elapsed() >= CATCH_UP_TIMEOUT {
                // With a spare node, the reindex would have started over by now.
                let code = if is_dead { Code::FailedPrecondition } else { Code::Unavailable };
                let message = format!("the new build has no working replica on {}", catalog.describe_nodes(absent));
                return Err(Error::new(code, "REPLICA_ABSENT", message));
            }
            sleep(POLL_INTERVAL).await;
        }
    }

    /// Fails if a reindex has a shard to copy that has no leader.
    fn check_readable(&self, catalog: &Catalog, rebuild: &Rebuild) -> Result<()> {
        let Some(record) = catalog.reindex_source(rebuild) else { return Ok(()) };
        let Some(&(shard, placement)) = self.nodes.leaderless_shards(record).first() else { return Ok(()) };
        let nodes = catalog.describe_nodes(placement.nodes());
        let message = format!("shard {}/{shard}, on {nodes}, has no leader", rebuild.name);
        Err(Error::unavailable("SHARD_UNAVAILABLE", message))
    }
}

fn timeout_with_spare(catalog: &Catalog) -> Duration {
    TIMEOUT_WITH_SPARE.min(Duration::from_secs(catalog.settings.repair_after_seconds))
}
