//! Which nodes can take new replicas.

use std::time::Duration;

use culet_shared::{Code, Error, NodeId, Result};

use super::NodeTracker;
use crate::balancer::placement::{CollectionShape, PlacementCandidate, no_nodes};
use crate::catalog::Catalog;

impl NodeTracker {
    /// The candidates for a new epoch's replicas: the assignable nodes that have not been down for `timeout`. Fails if
    /// there are fewer than `needed`.
    pub fn candidates<'a>(
        &self,
        catalog: &'a Catalog,
        shape: CollectionShape,
        needed: usize,
        timeout: Duration,
    ) -> Result<Vec<PlacementCandidate<'a>>> {
        let (down, up): (Vec<_>, Vec<_>) =
            catalog.assignable_nodes().partition(|&node| self.has_been_down_for(node, timeout));
        if up.is_empty() {
            return Err(no_nodes());
        }
        if up.len() < needed {
            let remedy =
                if down.is_empty() { "add nodes".into() } else { format!("start {}", catalog.describe_nodes(down)) };
            let message = format!(
                "{} replicas need {needed} nodes that are up, and the cluster has {}: {remedy}, or ask for fewer",
                shape.replicas,
                up.len()
            );
            return Err(Error::new(Code::FailedPrecondition, "TOO_FEW_NODES", message));
        }
        let candidate = |id| PlacementCandidate {
            id,
            zone: catalog.nodes[&id].zone.as_deref(),
            replicas: catalog.replicas_on(id),
            leaders: catalog.placements().filter(|placement| placement.nodes().next() == Some(id)).count(),
        };
        Ok(up.into_iter().map(candidate).collect())
    }

    /// The nodes that would be candidates if they were up.
    pub fn nodes_down(&self, catalog: &Catalog) -> Vec<NodeId> {
        catalog.assignable_nodes().filter(|&node| self.is_down(node)).collect()
    }

    /// Why the node cannot be given a replica now, as the rest of a sentence about it.
    pub fn unfit_for_replicas(&self, catalog: &Catalog, node: NodeId) -> Option<&'static str> {
        if !self.is_up(node) {
            Some("is down")
        } else if !catalog.takes_replicas(node) {
            Some("is drained")
        } else {
            self.report(node).is_some_and(|report| report.disk_full).then_some("has a full disk")
        }
    }
}
