//! The cluster's status as this coordinator sees it: the catalog, combined with the members' latest reports.

mod verify;

use std::sync::Arc;

use culet_shared::api::{ClusterStatus, CoordinatorStatus, MemberState, Role};
use culet_shared::protocol::ReplicaReport;
use culet_shared::{NodeId, Result, protocol};

use crate::catalog::{Catalog, CollectionRecord, NodeRecord, ShardPlacement};
use crate::metastore::{Metastore, no_quorum};
use crate::node_tracker::{NodeTracker, describe_version, member_state};
use crate::state::ClusterState;
use crate::{MembershipService, NodeRegistry, OperationService, PeerTracker, ShardClient};

/// Reports the cluster's status, and verifies that replicas agree.
pub struct AdminService {
    pub(crate) metastore: Arc<Metastore>,
    pub(crate) peers: Arc<PeerTracker>,
    pub(crate) nodes: Arc<NodeTracker>,
    pub(crate) shards: Arc<ShardClient>,
    pub(crate) registry: Arc<NodeRegistry>,
    pub(crate) membership: Arc<MembershipService>,
    pub(crate) operations: Arc<OperationService>,
}

impl AdminService {
    /// Works without a quorum too, because that is when the status is needed most.
    pub async fn status(&self) -> Result<ClusterStatus> {
        self.metastore.group()?;
        let has_quorum = self.metastore.catch_up().await.is_ok();
        self.registry.push_assignments(self.metastore.state().catalog.nodes.keys().copied()).await?;
        let state = self.metastore.state();
        let status = self.overview(&state)?;
        Ok(ClusterStatus { problems: self.problems(&state.catalog, &status, has_quorum), ..status })
    }

    /// The cluster's status without its list of problems, and this coordinator's Raft status. It calls no other member.
    pub fn last_known(&self) -> Result<(ClusterStatus, culet_replication::GroupStatus)> {
        Ok((self.overview(&self.metastore.state())?, self.metastore.group()?.status()))
    }

    fn overview(&self, state: &ClusterState) -> Result<ClusterStatus> {
        let (group, catalog) = (self.metastore.group()?, &state.catalog);

        let present: Vec<NodeId> =
            self.peers.present().iter().map(|peer| peer.id).chain([self.metastore.id()]).collect();
        let (leader, voters) = (group.leader().map(|member| NodeId(member.0)), self.metastore.voters());
        let coordinators = catalog.coordinators.iter().map(|(id, address)| {
            let (version, max_format_version) = describe_version(self.membership.coordinator_version(*id));
            let role = match id {
                _ if leader == Some(*id) => Role::Leader,
                _ if voters.contains(id) => Role::Follower,
                _ => Role::Learner,
            };
            let (id, address, state) = (id.to_string(), address.clone(), member_state(present.contains(id)));
            CoordinatorStatus { id, address, state, role, version, max_format_version }
        });
        let nodes = catalog.nodes.iter().filter(|(_, node)| !node.superseded);
        let collections =
            catalog.collections.iter().map(|(name, record)| self.nodes.collection_status(state, name, record));
        let operations = catalog.running().map(|(id, running)| self.operations.describe(catalog, id, running));
        let mut status = ClusterStatus {
            cluster: self.metastore.cluster()?.0.to_string(),
            problems: Vec::new(),
            coordinators: coordinators.collect(),
            nodes: nodes.map(|(&id, node)| self.nodes.node_status(catalog, id, node)).collect(),
            collections: collections.collect(),
            operations: operations.collect(),
            format_version: catalog.format.0,
            index_version: catalog.format.index_version(),
        };
        status.coordinators.sort_by(|a, b| a.address.cmp(&b.address));
        status.nodes.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(status)
    }

    /// The worst problems come first: those that fail requests, then lost redundancy, then those that resolve by
    /// themselves.
    fn problems(&self, catalog: &Catalog, status: &ClusterStatus, has_quorum: bool) -> Vec<String> {
        let mut problems = Vec::new();
        if !has_quorum {
            problems.push(no_quorum().message);
        }
        for collection in &status.collections {
            let leaderless = collection.shards.iter().filter(|shard| shard.leader.is_none());
            problems.extend(leaderless.map(|shard| format!("shard {}/{} has no leader", collection.name, shard.shard)));
        }
        for (&id, node) in &catalog.nodes {
            let NodeRecord { name, address, superseded, .. } = node;
            if *superseded {
                problems.push(format!(
                    "node {name} came back with another data folder, and {} of its replicas are still to be rebuilt. \
                     That takes a shard with a leader: for any other, bring the former folder back",
                    catalog.replicas_on(id)
                ));
            } else if !self.nodes.is_up(id) {
                problems.push(format!("node {name} at {address} is down"));
            } else if self.nodes.report(id).is_some_and(|report| report.disk_full) {
                problems.push(format!("the disk of node {name} is full"));
            }
        }
        for (name, CollectionRecord { replicas, shards, .. }) in &catalog.collections {
            let short = shards.iter().filter(|placement| placement.holders.len() < *replicas as usize).count();
            if short > 0 {
                problems.push(format!("{short} of the shards of {name} have fewer than {replicas} replicas"));
            }
        }
        for CoordinatorStatus { address, state, role, .. } in &status.coordinators {
            match (state, role) {
                (MemberState::Down, _) => problems.push(format!("the coordinator at {address} is down")),
                (_, Role::Learner) => problems.push(format!("the coordinator at {address} is catching up")),
                _ => {}
            }
        }
        for peer in self.peers.present().into_iter().chain([self.membership.peer_info()]) {
            problems.extend(peer.fault.map(|fault| format!("the coordinator at {}: {fault}", peer.address)));
        }
        let foreign_peers = self.peers.foreign_peers().into_iter();
        problems
            .extend(foreign_peers.map(|address| format!("the coordinator at {address} belongs to another cluster")));
        for (name, record) in &catalog.collections {
            for (shard, placement) in record.placements() {
                for node in placement.nodes().filter(|&node| self.nodes.is_up(node)) {
                    let problem = replica_problem(self.nodes.replica_report(node, record.epoch, shard), placement);
                    let node = catalog.name_of(node);
                    problems.extend(problem.map(|problem| format!("shard {name}/{shard} on node {node}: {problem}")));
                }
            }
        }
        for (name, record) in catalog.outdated().filter(|(_, record)| catalog.rebuild_of(record.epoch).is_none()) {
            let failure = catalog.reindexes_of(record).last().and_then(|operation| operation.error.as_ref());
            let advice = match failure {
                Some(error) => format!("the last try failed: {error}"),
                None => format!("`culet reindex {name}` begins it now, or says what it waits for"),
            };
            problems.push(format!("{name} has an older index version, and is still to be reindexed; {advice}"));
        }
        problems
    }
}

/// What is wrong with a replica whose node is up.
fn replica_problem(report: Option<ReplicaReport>, placement: &ShardPlacement) -> Option<String> {
    // During a move it is normal for a replica to be opening, catching up or leaving.
    if placement.reconfiguration.is_some() {
        return report?.last_error;
    }
    let Some(report) = report else { return Some("it is not open yet".into()) };
    report.last_error.or_else(|| match report.role {
        protocol::ReplicaRole::Opening => Some("it is not open yet".into()),
        protocol::ReplicaRole::Learner => Some("it is being rebuilt".into()),
        _ if report.catching_up => Some("it is catching up".into()),
        protocol::ReplicaRole::Leader if !report.voters.iter().all(|&voter| placement.is_on(voter)) => {
            Some("it still counts a replica that is gone".into())
        }
        protocol::ReplicaRole::Leader | protocol::ReplicaRole::Follower => None,
    })
}
