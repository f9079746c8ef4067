//! The status of collections, shards and nodes, from the catalog and the latest heartbeats.

use culet_shared::api::{CollectionStatus, MemberState, NodeStatus, ReplicaStatus, Role, ShardStatus};
use culet_shared::codec::version::MemberVersion;
use culet_shared::{Epoch, NodeId, ShardId, protocol};

use super::NodeTracker;
use crate::catalog::{Catalog, CollectionRecord, NodeRecord, ShardPlacement};
use crate::state::ClusterState;

impl NodeTracker {
    pub fn collection_status(&self, state: &ClusterState, name: &str, record: &CollectionRecord) -> CollectionStatus {
        let shards = record.placements().map(|(shard, on)| self.shard_status(&state.catalog, record.epoch, shard, on));
        let shards: Vec<ShardStatus> = shards.collect();
        CollectionStatus {
            name: name.into(),
            epoch: record.epoch,
            replicas: record.replicas,
            documents: shards.iter().map(|shard| shard.documents).sum(),
            bytes: shards.iter().map(|shard| shard.bytes).sum(),
            labels: state.collection_of(record.epoch).map_or(0, |collection| collection.taxonomy.read().len() as u64),
            shards,
            index_version: record.index_version,
        }
    }

    fn shard_status(&self, catalog: &Catalog, epoch: Epoch, shard: ShardId, placement: &ShardPlacement) -> ShardStatus {
        let reports: Vec<_> = placement.nodes().map(|node| (node, self.replica_report(node, epoch, shard))).collect();
        let known = || reports.iter().filter_map(|(_, report)| report.as_ref());
        let newest = known().max_by_key(|report| report.searchable);
        let max_applied = known().map(|report| report.applied).max().unwrap_or(0);
        let leader = self.reported_leader(epoch, shard, placement);
        let replicas = reports.iter().map(|(node, report)| {
            let unreported =
                ReplicaStatus { node: catalog.name_of(*node), lag: max_applied, ..ReplicaStatus::default() };
            let Some(report) = report else { return unreported };
            ReplicaStatus {
                state: member_state(self.is_up(*node) && report.role != protocol::ReplicaRole::Opening),
                role: match report.role {
                    _ if leader == Some(*node) => Role::Leader,
                    protocol::ReplicaRole::Learner => Role::Learner,
                    _ => Role::Follower,
                },
                documents: report.documents,
                bytes: report.disk_bytes,
                applied: report.applied,
                lag: max_applied - report.applied,
                catching_up: report.catching_up,
                ..unreported
            }
        });
        ShardStatus {
            shard,
            leader: leader.map(|node| catalog.name_of(node)),
            documents: newest.map_or(0, |report| report.documents),
            bytes: newest.map_or(0, |report| report.disk_bytes),
            replicas: replicas.collect(),
        }
    }

    pub fn node_status(&self, catalog: &Catalog, id: NodeId, node: &NodeRecord) -> NodeStatus {
        let (report, is_up) = (self.report(id), self.is_up(id));
        let replicas = || report.iter().flat_map(|report| report.replicas.values());
        let (version, max_format_version) = describe_version(self.node_version(id));
        NodeStatus {
            name: node.name.clone(),
            id: id.to_string(),
            address: node.address.clone(),
            zone: node.zone.clone(),
            state: member_state(is_up),
            replicas: catalog.replicas_on(id) as u32,
            leaders: replicas().filter(|replica| is_up && replica.role == protocol::ReplicaRole::Leader).count() as u32,
            documents: replicas().map(|replica| replica.documents).sum(),
            bytes: replicas().map(|replica| replica.disk_bytes).sum(),
            drained: catalog.drained.contains(&id),
            version,
            max_format_version,
        }
    }
}

/// The release and the newest format that it reads.
pub fn describe_version(version: Option<MemberVersion>) -> (String, u32) {
    version.map(|version| (version.release, version.format.0)).unwrap_or_default()
}

pub fn member_state(is_up: bool) -> MemberState {
    if is_up { MemberState::Up } else { MemberState::Down }
}
