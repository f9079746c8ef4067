use culet_proto::v1;

use super::twin::Twin;
use crate::api::*;

twin_structs! {
    ClusterStatus = GetStatusResponse { cluster, problems, coordinators, nodes, collections, operations }
    CoordinatorStatus = CoordinatorStatus { id, address, state, role }
    NodeStatus = NodeStatus { name, id, address, zone, state, replicas, leaders, documents, bytes, drained }
    CollectionStatus = CollectionStatus { name, epoch, replicas, documents, bytes, labels, shards }
    ShardStatus = ShardStatus { shard, leader, documents, bytes, replicas }
    ReplicaStatus = ReplicaStatus { node, state, role, documents, bytes, applied, lag }

    VerifyRequest = VerifyRequest { collection }
    Verification = VerifyResponse { ok, shards }
    ShardVerification = ShardVerification { collection, shard, ok, index, replicas }
    ReplicaVerification = ReplicaVerification { node, documents, digest, error }

    AddCoordinatorRequest = AddCoordinatorRequest { address }
    RemoveCoordinatorRequest = RemoveCoordinatorRequest { coordinator }
}

twin_enums! {
    MemberState { Up, Down } else Ok(Self::default());
    Role { Leader, Follower, Learner } else Ok(Self::default());
}
