//! The catalog: a cluster's members, its collections, and where their replicas belong.
//!
//! The catalog is a plain value. Applying a [`CatalogChange`] from the coordinators' log is deterministic, and gives
//! the next version.

mod assignment;
mod change;
mod decommission;
mod keys;
mod lookup;
mod move_transitions;
mod moves;
mod operation;
mod outdated;
mod rebuild;
mod rebuild_steps;
mod stored;
mod stored_operation;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use culet_shared::api::Settings;
use culet_shared::codec::version::FormatVersion;
use culet_shared::protocol::CatalogVersion;
use culet_shared::schema::Schema;
use culet_shared::{Epoch, Error, NodeId, OperationId, Result, ShardId};

pub use change::CatalogChange;
#[cfg(test)]
pub(crate) use change::tests as examples;
pub use keys::{ApiKeys, KeyHash, KeyRecord};
pub use moves::{Move, MovePurpose, MoveState, MoveTransition, Moves};
pub use operation::{OperationRecord, OperationWork};
pub use rebuild::{
    DraftProgress, PreviousEpoch, Rebuild, RebuildSource, RebuildStep, ReplayReport, draft_name, is_draft,
};

/// One version of the cluster's metadata.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Catalog {
    pub version: CatalogVersion,
    /// The format version that members write. It only rises, and only once all members can read the new one.
    pub format: FormatVersion,
    /// The newest epoch that was ever given.
    pub last_epoch: Epoch,
    /// The address of each coordinator. The leader makes the Raft group's voters match these.
    pub coordinators: BTreeMap<NodeId, String>,
    /// Coordinators that an operator removed, and that may not come back by themselves.
    pub removed_coordinators: BTreeSet<NodeId>,
    pub nodes: BTreeMap<NodeId, NodeRecord>,
    pub collections: BTreeMap<String, CollectionRecord>,
    /// Nodes that are given no more replicas.
    pub drained: BTreeSet<NodeId>,
    /// Nodes that an operator removed, with the names that they had. They may not come back.
    pub removed: BTreeMap<NodeId, String>,
    pub settings: Settings,
    pub operations: BTreeMap<OperationId, OperationRecord>,
    pub keys: ApiKeys,
    /// The version that last revoked a key. Members report it, so that a coordinator can tell that it has missed one.
    pub last_revocation: CatalogVersion,
}

/// A registered node.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NodeRecord {
    pub name: String,
    pub zone: Option<String>,
    pub address: String,
    /// Whether another data folder has taken the node's name. The record stays until its replicas are rebuilt
    /// elsewhere.
    pub superseded: bool,
}

/// A collection's epoch, schema and placement.
#[derive(Clone, Debug, PartialEq)]
pub struct CollectionRecord {
    pub epoch: Epoch,
    /// The schema as the client gave it, so `shards` and `replicas` may be unset.
    pub schema: Arc<Schema>,
    pub replicas: u32,
    pub shards: Vec<ShardPlacement>,
    pub predecessor: Option<PreviousEpoch>,
    /// The index version that its documents were indexed by.
    pub index_version: u32,
}

/// Where one shard's replicas belong.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ShardPlacement {
    /// The initial voters of the shard's Raft group.
    pub initial_voters: Vec<NodeId>,
    /// The assigned replicas. During a move they include both the source and the target.
    pub holders: Vec<ReplicaPlacement>,
    pub reconfiguration: Option<PendingReconfiguration>,
}

/// The membership change that a running move asks of the shard's leader.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PendingReconfiguration {
    /// The replica that must become a voter first.
    pub joining: Option<NodeId>,
    /// The replica that is to leave the Raft group.
    pub leaving: Option<NodeId>,
    /// The replica that is to become the leader.
    pub leader: Option<NodeId>,
    /// The catalog version that requested this change. The shard's replicas have not changed since.
    pub since: CatalogVersion,
}

/// One replica of a shard, assigned to a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ReplicaPlacement {
    pub node: NodeId,
    /// Whether the replica has existed since the shard was created. Any other starts from a peer's snapshot.
    pub is_initial_voter: bool,
}

impl ShardPlacement {
    pub fn with_initial_voters(nodes: Vec<NodeId>) -> Self {
        let holders = nodes.iter().map(|&node| ReplicaPlacement { node, is_initial_voter: true }).collect();
        Self { initial_voters: nodes, holders, reconfiguration: None }
    }

    pub fn nodes(&self) -> impl Iterator<Item = NodeId> {
        self.holders.iter().map(|holder| holder.node)
    }

    /// The target voters of the shard's Raft group.
    pub fn target_voters(&self) -> impl Iterator<Item = NodeId> {
        let leaving = self.reconfiguration.and_then(|reconfiguration| reconfiguration.leaving);
        self.nodes().filter(move |&node| Some(node) != leaving)
    }

    /// The node that a move is taking the shard to.
    pub fn joining(&self) -> Option<NodeId> {
        self.reconfiguration?.joining
    }

    pub fn is_on(&self, node: NodeId) -> bool {
        self.nodes().any(|holder| holder == node)
    }

    /// How many replicas it takes to elect a leader or to commit a write.
    pub fn majority(&self) -> usize {
        self.holders.len() / 2 + 1
    }
}

impl CollectionRecord {
    pub fn placements(&self) -> impl Iterator<Item = (ShardId, &ShardPlacement)> {
        (0..).map(ShardId).zip(&self.shards)
    }
}

impl Catalog {
    /// The placement of every shard of every collection.
    pub fn placements(&self) -> impl Iterator<Item = &ShardPlacement> {
        self.collections.values().flat_map(|collection| &collection.shards)
    }

    pub fn placement(&self, epoch: Epoch, shard: ShardId) -> Option<&ShardPlacement> {
        self.record_of(epoch)?.shards.get(shard.0 as usize)
    }

    pub fn replicas_on(&self, node: NodeId) -> usize {
        self.placements().filter(|placement| placement.is_on(node)).count()
    }

    /// The node that goes by this name now.
    pub fn node_named(&self, name: &str) -> Option<(NodeId, &NodeRecord)> {
        self.nodes.iter().find(|(_, node)| node.name == name && !node.superseded).map(|(&id, node)| (id, node))
    }

    /// A node's name, for people.
    pub fn name_of(&self, node: NodeId) -> String {
        match self.nodes.get(&node) {
            Some(record) if record.superseded => format!("{} (its former data folder)", record.name),
            Some(record) => record.name.clone(),
            None => self.removed.get(&node).cloned().unwrap_or_else(|| node.to_string()),
        }
    }

    fn create(
        &mut self,
        name: String,
        schema: Arc<Schema>,
        replicas: u32,
        shards: Vec<Vec<NodeId>>,
        index_version: u32,
    ) -> Result<()> {
        if self.collections.contains_key(&name) {
            return Ok(());
        }
        if shards.iter().flatten().any(|&id| !self.takes_replicas(id)) {
            let message = "a node was replaced or drained while the collection was being placed";
            return Err(Error::unavailable("NODES_CHANGED", message));
        }
        self.last_epoch.0 += 1;
        let shards = shards.into_iter().map(ShardPlacement::with_initial_voters).collect();
        let record =
            CollectionRecord { epoch: self.last_epoch, schema, replicas, shards, predecessor: None, index_version };
        self.collections.insert(name, record);
        Ok(())
    }
}
