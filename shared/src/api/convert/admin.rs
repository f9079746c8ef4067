use culet_proto::v1;

use super::macros::ProtoConvert;
use crate::api::*;

convert_structs! {
    ClusterStatus = GetStatusResponse {
        cluster, problems, coordinators, nodes, collections, operations, format_version, index_version,
    }
    CoordinatorStatus = CoordinatorStatus { id, address, state, role, version, max_format_version }
    NodeStatus = NodeStatus {
        name, id, address, zone, state, replicas, leaders, documents, bytes, drained, version, max_format_version,
    }
    CollectionStatus = CollectionStatus { name, epoch, replicas, documents, bytes, labels, shards, index_version }
    ShardStatus = ShardStatus { shard, leader, documents, bytes, replicas }
    ReplicaStatus = ReplicaStatus { node, state, role, documents, bytes, applied, lag, catching_up }
}

convert_enums! {
    MemberState { Up, Down } else Ok(Self::default());
    Role { Leader, Follower, Learner } else Ok(Self::default());
}
