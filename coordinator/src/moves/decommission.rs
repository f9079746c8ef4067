//! Undraining and removing nodes.

use culet_shared::api::{RemoveNodeRequest, UndrainNodeRequest};
use culet_shared::{Code, Error, NodeId, Result};
use tracing::info;

use super::{MoveService, node_named};
use crate::catalog::{Catalog, CatalogChange};

impl MoveService {
    /// Lets a node take replicas again. Nothing moves back before the next rebalance.
    pub async fn undrain_node(&self, request: &UndrainNodeRequest) -> Result<()> {
        self.metastore.catch_up().await?;
        let node = node_named(&self.metastore.state().catalog, &request.node)?;
        self.metastore.change_catalog(CatalogChange::Drain { node, drained: false }).await
    }

    /// Removes a node from the catalog, idempotently. If the node is running, or ever runs again, it deletes its
    /// replicas.
    pub async fn remove_node(&self, request: &RemoveNodeRequest) -> Result<()> {
        self.metastore.catch_up().await?;
        let catalog = &self.metastore.state().catalog;
        let node = match node_named(catalog, &request.node) {
            Err(_) if catalog.removed.values().any(|name| *name == request.node) => return Ok(()),
            found => found?,
        };
        if request.force {
            self.registry.push_assignments(catalog.nodes.keys().copied()).await?;
            self.check_quorum_without(catalog, node)?;
        }
        self.metastore.change_catalog(CatalogChange::RemoveNode { node, force: request.force }).await?;
        info!("removed node {}", request.node);
        Ok(())
    }

    /// Fails if a shard would lose its quorum. Removing a Raft member needs a majority of the current voters, that
    /// member included.
    fn check_quorum_without(&self, catalog: &Catalog, node: NodeId) -> Result<()> {
        let remains = |voter: &&NodeId| **voter != node && self.nodes.is_up(**voter);
        for (name, record) in &catalog.collections {
            for (shard, placement) in record.placements().filter(|(_, placement)| placement.is_on(node)) {
                if placement.joining() == Some(node) {
                    catalog.check_idle(&[record.epoch])?;
                    let message = format!(
                        "an unfinished move is taking shard {name}/{shard} to node {}: repair ends it once the shard \
                         has a leader",
                        catalog.name_of(node)
                    );
                    return Err(Error::new(Code::FailedPrecondition, "WOULD_LOSE_QUORUM", message));
                }
                let report = self.nodes.leader_report(record.epoch, shard, placement);
                if report.is_none_or(|report| 2 * report.voters.iter().filter(remains).count() <= report.voters.len()) {
                    let message = format!(
                        "without node {}, shard {name}/{shard} would have no majority: drain the node, or bring back \
                         those that are down, or drop the collection",
                        catalog.name_of(node)
                    );
                    return Err(Error::new(Code::FailedPrecondition, "WOULD_LOSE_QUORUM", message));
                }
            }
        }
        Ok(())
    }
}
