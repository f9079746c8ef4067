//! Handles nodes' heartbeats. A heartbeat registers its node and reports its replicas. The response carries the node's
//! assignment, the replicas that it should hold, if the catalog has changed.

use std::sync::Arc;
use std::time::Duration;

use culet_replication::MemberId;
use culet_shared::protocol::{ClusterId, Heartbeat, HeartbeatReply, NodeAssignment};
use culet_shared::{Code, Error, NodeId, Result};
use futures::future::join_all;
use tokio::time::{sleep, timeout};
use tracing::{debug, info};

use crate::catalog::{CatalogChange, NodeRecord};
use crate::shard_client::{ReplicaClient, ShardClient};
use crate::{Metastore, NodeTracker};

/// How long a node has to acknowledge a pushed assignment. After that, it gets the assignment with its next heartbeat.
const PUSH_TIMEOUT: Duration = Duration::from_secs(1);
const CHECK_EVERY: Duration = Duration::from_millis(100);
/// How long a starting coordinator tries to catch up with what the nodes have seen, before it serves without a quorum.
const STARTUP_TIMEOUT: Duration = Duration::from_secs(1);

/// Registers nodes in the catalog, takes their heartbeats, and sends them their assignments.
pub struct NodeRegistry {
    pub(crate) metastore: Arc<Metastore>,
    pub(crate) nodes: Arc<NodeTracker>,
    pub(crate) shards: Arc<ShardClient>,
}

impl NodeRegistry {
    pub async fn answer_heartbeat(&self, heartbeat: Heartbeat) -> Result<HeartbeatReply> {
        let (node, name) = (heartbeat.node, heartbeat.name.clone());
        let assignment = self.process_heartbeat(heartbeat).await?;
        Ok(HeartbeatReply { assignment, is_being_rebuilt: self.is_being_rebuilt(node, &name) })
    }

    /// Whether a previous data folder of this node still has a replica that repair can rebuild, because its shard has a
    /// leader.
    fn is_being_rebuilt(&self, node: NodeId, name: &str) -> bool {
        let catalog = &self.metastore.state().catalog;
        let mut former = catalog.nodes.iter().filter(|&(&id, it)| it.superseded && it.name == name && id != node);
        former.any(|(&former, _)| {
            catalog.collections.values().any(|collection| {
                collection.placements().any(|(shard, placement)| {
                    // If this node already has a replica of the shard, the previous folder's replica goes to another
                    // node.
                    let is_waiting = !placement.is_on(node) || placement.joining() == Some(node);
                    let has_leader = || self.nodes.reported_leader(collection.epoch, shard, placement).is_some();
                    placement.is_on(former) && is_waiting && has_leader()
                })
            })
        })
    }

    /// Records a heartbeat. Returns the node's assignment, if this coordinator's is newer than the node's.
    async fn process_heartbeat(&self, heartbeat: Heartbeat) -> Result<Option<NodeAssignment>> {
        self.metastore.check_not_rejected()?;
        let cluster = self.metastore.cluster()?;
        if let Some(theirs) = heartbeat.cluster.filter(|&theirs| theirs != cluster) {
            let message = format!(
                "the data folder of node {:?} belongs to another cluster ({}) than the coordinator at {} ({}): \
                 correct --join, or give the node an empty folder",
                heartbeat.name,
                theirs.0,
                self.metastore.host.advertised(),
                cluster.0
            );
            return Err(Error::new(Code::FailedPrecondition, "OTHER_CLUSTER", message));
        }

        let (id, version) = (heartbeat.node, heartbeat.version);
        let state = self.metastore.state();
        heartbeat.software.check_reads(state.catalog.format)?;
        if state.catalog.removed.contains_key(&id) {
            // A removed node gets one last, empty assignment, so that it deletes its replicas.
            if !heartbeat.replicas.is_empty() {
                return Ok(self.assignment_for(cluster, id));
            }
            let message = format!("node {:?} was removed: stop it, or give it an empty folder", heartbeat.name);
            return Err(Error::new(Code::FailedPrecondition, "NODE_REMOVED", message));
        }
        let Heartbeat { name, zone, address, .. } = heartbeat.clone();
        let record = NodeRecord { name, zone, address, superseded: false };
        // Unknown nodes are checked too: one may have joined after the snapshot that the coordinators were restored
        // from.
        self.metastore.rollback.observe(&heartbeat, &self.metastore.machine);
        // A known node is recorded first, so that its new address is used even while the catalog cannot be changed.
        if self.metastore.state().catalog.nodes.contains_key(&id) {
            self.record_node(heartbeat);
            self.register(id, record).await?;
        } else {
            self.register(id, record).await?;
            self.record_node(heartbeat);
        }

        if self.metastore.state().catalog.version <= version {
            return Ok(None);
        }
        self.metastore.check_not_rejected()?;
        Ok(self.assignment_for(cluster, id))
    }

    /// None for a node that the catalog does not know, because an empty assignment would make it delete its replicas.
    fn assignment_for(&self, cluster: ClusterId, node: NodeId) -> Option<NodeAssignment> {
        let (position, state) = self.metastore.machine.position();
        let is_known = state.catalog.nodes.contains_key(&node) || state.catalog.removed.contains_key(&node);
        let history = state.history.clone();
        is_known.then(|| NodeAssignment { position, history, ..state.catalog.assignment_of(cluster, node) })
    }

    fn record_node(&self, heartbeat: Heartbeat) {
        self.metastore.host.set_address(MemberId(heartbeat.node.0), &heartbeat.address);
        self.nodes.record_heartbeat(heartbeat);
    }

    /// Writes the node's record to the catalog, unless it is already there.
    async fn register(&self, id: NodeId, asked: NodeRecord) -> Result<()> {
        let is_recorded = |(record, _): &(NodeRecord, _)| self.metastore.state().catalog.nodes.get(&id) == Some(record);
        if self.registration(id, asked.clone()).is_ok_and(|registration| is_recorded(&registration)) {
            return Ok(());
        }
        self.metastore.catch_up().await?;
        let registration = self.registration(id, asked)?;
        if is_recorded(&registration) {
            return Ok(());
        }
        let (record, succeeds) = registration;
        let (name, address) = (record.name.clone(), record.address.clone());
        self.metastore.change_catalog(CatalogChange::RegisterNode { id, record, succeeds }).await?;
        match succeeds {
            Some(_) => info!("node {name} is back at {address} with another data folder, and its replicas are rebuilt"),
            None => info!("node {} is at {address}", self.metastore.state().catalog.name_of(id)),
        }
        Ok(())
    }

    /// The record that the node should have, and the node whose name it takes over, if any.
    fn registration(&self, id: NodeId, record: NodeRecord) -> Result<(NodeRecord, Option<NodeId>)> {
        let catalog = &self.metastore.state().catalog;
        match catalog.node_named(&record.name).filter(|&(holder, _)| holder != id) {
            None => Ok((record, None)),
            // Two processes cannot have one address, so there is no need to wait until the old one times out.
            Some((holder, held)) if held.address == record.address || self.nodes.is_down(holder) => {
                Ok((record, Some(holder)))
            }
            // A superseded folder that is running may lead its shards or be needed for their quorum, so it stays a
            // member until it is empty.
            Some(_) if catalog.nodes.get(&id).is_some_and(|known| known.superseded) => {
                Ok((NodeRecord { superseded: true, ..record }, None))
            }
            Some((_, held)) => Err(held.name_is_taken()),
        }
    }

    /// Pushes assignments to nodes and collects their reports now, without waiting for their next heartbeats.
    pub async fn push_assignments(&self, nodes: impl IntoIterator<Item = NodeId>) -> Result<()> {
        let (cluster, state) = (self.metastore.cluster()?, self.metastore.state());
        // A superseded folder's address may belong to its successor, so it gets its assignment only through its own
        // heartbeat.
        let is_member = |id: &NodeId| state.catalog.nodes.get(id).is_some_and(|node| !node.superseded);
        let reachable = nodes.into_iter().filter(|id| is_member(id) && !self.nodes.is_down(*id));
        let calls = reachable
            .filter_map(|id| Some((self.shards.replica_on(&state.catalog, id)?, self.assignment_for(cluster, id)?)));
        join_all(calls.map(|(replica, assignment)| self.push_assignment(replica, assignment))).await;
        Ok(())
    }

    async fn push_assignment(&self, replica: ReplicaClient, assignment: NodeAssignment) {
        match timeout(PUSH_TIMEOUT, replica.call(&assignment)).await {
            Ok(Ok(heartbeat)) => {
                self.metastore.rollback.observe(&heartbeat, &self.metastore.machine);
                self.nodes.record_heartbeat(heartbeat);
            }
            Ok(Err(refusal)) => {
                debug!("node {} did not take its assignment: {}", replica.name, refusal.error);
                _ = self.metastore.rollback.record_refusal(&replica.name, &refusal.error);
            }
            Err(_) => debug!("node {} did not take its assignment in time", replica.name),
        }
    }

    /// Polls the nodes once at startup, and then keeps checking the suspects that their heartbeats produce.
    pub async fn detect_rollback(self: Arc<Self>) {
        while self.metastore.group.get().is_none() {
            sleep(CHECK_EVERY / 10).await;
        }
        _ = self.push_assignments(self.metastore.state().catalog.nodes.keys().copied()).await;
        let settle = || async {
            while self.metastore.check_for_rollback().await.is_err_and(|error| error.is_retryable()) {
                sleep(CHECK_EVERY / 10).await;
            }
        };
        // If the folder may have been restored, a suspect is probably not just lag, and must be cleared before serving.
        while timeout(STARTUP_TIMEOUT, settle()).await.is_err() && self.may_have_been_restored() {}
        self.metastore.rollback.set_has_asked_nodes();
        loop {
            sleep(CHECK_EVERY).await;
            _ = self.metastore.check_for_rollback().await;
        }
    }

    fn may_have_been_restored(&self) -> bool {
        let status = self.metastore.group.get().map(|group| group.status());
        status.is_some_and(|status| status.restore_state.is_some() || status.may_have_lost_writes)
    }
}
