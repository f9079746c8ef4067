//! Node liveness, replica reports and leader hints, from the nodes' heartbeats.
//!
//! Nodes send heartbeats to every coordinator, so none of this is replicated or stored. It is only a hint for routing:
//! a replica that is wrongly taken for the leader refuses the request.

mod candidates;
mod label_counts;
mod status;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use culet_shared::codec::version::MemberVersion;
use culet_shared::protocol::{CatalogVersion, Heartbeat, ReplicaReport, ReplicaRole};
use culet_shared::{Epoch, NodeId, ShardId};
use parking_lot::RwLock;
use tokio::time::Instant;

pub use self::label_counts::LabelCounts;
pub use self::status::{describe_version, member_state};
use crate::catalog::{Catalog, CollectionRecord, Move, ShardPlacement};

/// A member that has been silent for this long is down. That is ten heartbeats, so a busy machine is not mistaken for a
/// dead one.
pub const LIVENESS_TIMEOUT: Duration = Duration::from_secs(5);

/// Whether a node is up, judged by its heartbeats.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Liveness {
    Up,
    /// No heartbeat has arrived yet, and it is too early to call the node down.
    Unknown,
    Down,
}

/// A node's latest heartbeat.
pub struct LastHeartbeat {
    version: CatalogVersion,
    leaving: bool,
    pub software: MemberVersion,
    pub disk_full: bool,
    /// The free disk space above the reserve. None if the file system does not tell.
    pub free_bytes: Option<u64>,
    pub replicas: HashMap<(Epoch, ShardId), ReplicaReport>,
}

/// The latest heartbeat of each node, and the likely leader of each shard.
#[derive(Default)]
pub struct NodeTracker {
    nodes: RwLock<HashMap<NodeId, NodeEntry>>,
    leaders: RwLock<HashMap<(Epoch, ShardId), LeaderHint>>,
    /// The newest key revocation that any node has reported, as a catalog version.
    last_revocation: AtomicU64,
}

struct NodeEntry {
    /// When the last heartbeat arrived or, before the first, when this coordinator began to wait for one.
    at: Instant,
    report: Option<Arc<LastHeartbeat>>,
}

struct LeaderHint {
    node: NodeId,
    term: u64,
}

impl NodeTracker {
    pub fn record_heartbeat(&self, heartbeat: Heartbeat) {
        self.last_revocation.fetch_max(heartbeat.last_revocation.0, Ordering::Relaxed);
        let Heartbeat { node, version, software, leaving, disk_full, free_bytes, replicas, .. } = heartbeat;
        let mut leaders = self.leaders.write();
        for report in &replicas {
            if let Some(node) = report.leader
                && leaders.get(&(report.epoch, report.shard)).is_none_or(|hint| hint.term < report.term)
            {
                leaders.insert((report.epoch, report.shard), LeaderHint { node, term: report.term });
            }
        }
        drop(leaders);
        let replicas = replicas.into_iter().map(|report| ((report.epoch, report.shard), report)).collect();
        let report = Arc::new(LastHeartbeat { version, software, leaving, disk_full, free_bytes, replicas });
        let mut nodes = self.nodes.write();
        let entry = nodes.entry(node).or_insert(NodeEntry { at: Instant::now(), report: None });
        entry.at = Instant::now();
        // A heartbeat can arrive after the node's response to a newer assignment.
        if entry.report.as_ref().is_none_or(|known| known.version <= version) {
            entry.report = Some(report);
        }
    }

    /// Begins to wait for the catalog's new nodes, and forgets the nodes and shards that it no longer has.
    pub fn sync_with(&self, catalog: &Catalog) {
        let mut nodes = self.nodes.write();
        nodes.retain(|id, entry| catalog.nodes.contains_key(id) || entry.at.elapsed() < LIVENESS_TIMEOUT);
        for &id in catalog.nodes.keys() {
            nodes.entry(id).or_insert(NodeEntry { at: Instant::now(), report: None });
        }
        drop(nodes);
        // A node may report an epoch before this coordinator has applied its creation.
        let is_over = |epoch| epoch <= catalog.last_epoch && catalog.record_of(epoch).is_none();
        self.leaders.write().retain(|&(epoch, _), _| !is_over(epoch));
    }

    pub fn liveness(&self, node: NodeId) -> Liveness {
        match self.nodes.read().get(&node) {
            Some(entry) if entry.at.elapsed() >= LIVENESS_TIMEOUT => Liveness::Down,
            Some(NodeEntry { report: Some(report), .. }) if report.leaving => Liveness::Down,
            Some(NodeEntry { report: Some(_), .. }) => Liveness::Up,
            Some(NodeEntry { report: None, .. }) | None => Liveness::Unknown,
        }
    }

    pub fn last_revocation(&self) -> CatalogVersion {
        CatalogVersion(self.last_revocation.load(Ordering::Relaxed))
    }

    pub fn is_down(&self, node: NodeId) -> bool {
        self.liveness(node) == Liveness::Down
    }

    pub fn has_been_down_for(&self, node: NodeId, time: Duration) -> bool {
        self.is_down(node) && self.nodes.read().get(&node).is_some_and(|entry| entry.at.elapsed() >= time)
    }

    /// The latest report, however old.
    pub fn report(&self, node: NodeId) -> Option<Arc<LastHeartbeat>> {
        self.nodes.read().get(&node)?.report.clone()
    }

    /// The shard's leader in the highest term that any replica has reported.
    pub fn likely_leader(&self, epoch: Epoch, shard: ShardId) -> Option<NodeId> {
        self.leaders.read().get(&(epoch, shard)).map(|hint| hint.node)
    }

    /// The shard's leader, if it is up and reports that role itself in the highest term.
    pub fn reported_leader(&self, epoch: Epoch, shard: ShardId, placement: &ShardPlacement) -> Option<NodeId> {
        let claims = placement.nodes().filter(|&node| self.is_up(node)).filter_map(|node| {
            let report = self.report(node)?;
            let replica = report.replicas.get(&(epoch, shard))?;
            Some((replica.term, replica.role == ReplicaRole::Leader, node))
        });
        claims.max().filter(|&(_, leads, _)| leads).map(|(_, _, node)| node)
    }

    pub fn record_leader(&self, epoch: Epoch, shard: ShardId, node: NodeId) {
        if self.likely_leader(epoch, shard) != Some(node) {
            self.leaders.write().entry((epoch, shard)).or_insert(LeaderHint { node, term: 0 }).node = node;
        }
    }

    pub fn is_up(&self, node: NodeId) -> bool {
        self.liveness(node) == Liveness::Up
    }

    pub fn replica_report(&self, node: NodeId, epoch: Epoch, shard: ShardId) -> Option<ReplicaReport> {
        self.report(node)?.replicas.get(&(epoch, shard)).cloned()
    }

    /// The last report of the shard's [`Self::reported_leader`].
    pub fn leader_report(&self, epoch: Epoch, shard: ShardId, placement: &ShardPlacement) -> Option<ReplicaReport> {
        self.replica_report(self.reported_leader(epoch, shard, placement)?, epoch, shard)
    }

    /// Whether the node last reported its replica as a leader or a follower.
    pub fn is_voter(&self, node: NodeId, epoch: Epoch, shard: ShardId) -> bool {
        self.replica_report(node, epoch, shard)
            .is_some_and(|report| matches!(report.role, ReplicaRole::Leader | ReplicaRole::Follower))
    }

    pub fn leaderless_shards<'a>(&self, record: &'a CollectionRecord) -> Vec<(ShardId, &'a ShardPlacement)> {
        record.placements().filter(|(shard, on)| self.reported_leader(record.epoch, *shard, on).is_none()).collect()
    }

    /// A node's version as of its last heartbeat, however old.
    pub fn node_version(&self, id: NodeId) -> Option<MemberVersion> {
        self.report(id).map(|report| report.software.clone())
    }

    pub fn leader_of_move(&self, catalog: &Catalog, step: &Move) -> Option<NodeId> {
        self.reported_leader(step.epoch, step.shard, step.placement(catalog)?)
    }

    /// The nodes on which a replica of the draft is down, not open or behind.
    pub fn absent_nodes(&self, catalog: &Catalog, draft: Epoch) -> BTreeSet<NodeId> {
        let serves = |report: ReplicaReport| {
            matches!(report.role, ReplicaRole::Leader | ReplicaRole::Follower) && !report.catching_up
        };
        let placements = catalog.record_of(draft).into_iter().flat_map(CollectionRecord::placements);
        let absent = placements.flat_map(|(shard, placement)| {
            let is_absent = move |&node: &NodeId| {
                self.is_down(node) || !self.replica_report(node, draft, shard).is_some_and(serves)
            };
            placement.nodes().filter(is_absent)
        });
        absent.collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SHARD: (Epoch, ShardId) = (Epoch(1), ShardId(0));

    fn heartbeat(node: u64, term: u64, leader: Option<u64>) -> Heartbeat {
        let role = if leader == Some(node) { ReplicaRole::Leader } else { ReplicaRole::Follower };
        let ((epoch, shard), leader) = (SHARD, leader.map(NodeId));
        let replica = ReplicaReport { epoch, shard, role, term, leader, ..ReplicaReport::default() };
        Heartbeat { node: NodeId(node), version: CatalogVersion(1), replicas: vec![replica], ..Heartbeat::default() }
    }

    #[test]
    fn a_deposed_leader_that_does_not_know_it_yet_is_not_believed() {
        let (tracker, placement) =
            (NodeTracker::default(), ShardPlacement::with_initial_voters([1, 2, 3].map(NodeId).into()));
        let leaders =
            || (tracker.likely_leader(SHARD.0, SHARD.1), tracker.reported_leader(SHARD.0, SHARD.1, &placement));
        tracker.record_heartbeat(heartbeat(3, 5, Some(2)));
        tracker.record_heartbeat(heartbeat(1, 4, Some(1)));
        assert_eq!(leaders(), (Some(NodeId(2)), None));
        tracker.record_heartbeat(heartbeat(2, 5, Some(2)));
        assert_eq!(leaders(), (Some(NodeId(2)), Some(NodeId(2))));
    }

    #[test]
    fn a_node_that_leaves_is_down_at_once() {
        let tracker = NodeTracker::default();
        assert_eq!(tracker.liveness(NodeId(1)), Liveness::Unknown);
        tracker.record_heartbeat(heartbeat(1, 1, None));
        assert_eq!(tracker.liveness(NodeId(1)), Liveness::Up);
        tracker.record_heartbeat(Heartbeat { leaving: true, ..heartbeat(1, 1, None) });
        assert_eq!(tracker.liveness(NodeId(1)), Liveness::Down);
    }
}
