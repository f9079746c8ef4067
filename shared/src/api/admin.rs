//! The cluster's status, and the check that replicas agree.

pub use culet_proto::v1::{
    AddCoordinatorRequest, RemoveCoordinatorRequest, ReplicaVerification, ShardVerification, VerifyRequest,
    VerifyResponse as Verification,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Operation;
use crate::{Epoch, ShardId};

/// The cluster as one coordinator sees it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ClusterStatus {
    /// The cluster's id.
    pub cluster: String,
    /// Human-readable descriptions of problems, the most severe first. Empty when the cluster is healthy.
    pub problems: Vec<String>,
    pub coordinators: Vec<CoordinatorStatus>,
    pub nodes: Vec<NodeStatus>,
    pub collections: Vec<CollectionStatus>,
    /// The unfinished operations.
    pub operations: Vec<Operation>,
    /// The format version that the cluster writes. The version is raised once every member can read a newer one.
    pub format_version: u32,
    /// The index version of new collections. Collections with an older version are reindexed automatically.
    pub index_version: u32,
}

/// Whether a member or a replica is serving.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum MemberState {
    Up,
    /// No recent heartbeat.
    #[default]
    Down,
}

/// A member's role in a Raft group.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    Leader,
    #[default]
    Follower,
    /// Is catching up, and has no vote yet.
    Learner,
}

/// The status of one coordinator.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct CoordinatorStatus {
    /// The coordinator's id, which belongs to its data folder. The id is text because JavaScript would round the
    /// number.
    pub id: String,
    pub address: String,
    pub state: MemberState,
    pub role: Role,
    /// The Culet release that the coordinator runs. Empty if unknown.
    pub version: String,
    /// The newest format version that the coordinator reads. 0 if unknown.
    pub max_format_version: u32,
}

/// The status of one node.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct NodeStatus {
    pub name: String,
    /// The node's id, which belongs to its data folder.
    pub id: String,
    pub address: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub zone: Option<String>,
    pub state: MemberState,
    pub replicas: u32,
    /// How many of the node's replicas are leaders.
    pub leaders: u32,
    pub documents: u64,
    pub bytes: u64,
    /// Whether the node is drained, and so gets no new replicas.
    pub drained: bool,
    /// The Culet release that the node runs. Empty if unknown.
    pub version: String,
    /// The newest format version that the node reads. 0 if unknown.
    pub max_format_version: u32,
}

/// The status of one collection.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct CollectionStatus {
    pub name: String,
    pub epoch: Epoch,
    /// How many copies each shard should have.
    pub replicas: u32,
    pub documents: u64,
    /// The collection's size on disk, for one copy of each shard.
    pub bytes: u64,
    /// The size of the collection's taxonomy.
    pub labels: u64,
    pub shards: Vec<ShardStatus>,
    /// The index version that the collection was built with.
    pub index_version: u32,
}

/// The status of one shard.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ShardStatus {
    pub shard: ShardId,
    /// The name of the node that leads the shard, or null.
    pub leader: Option<String>,
    pub documents: u64,
    pub bytes: u64,
    pub replicas: Vec<ReplicaStatus>,
}

/// The status of one replica of a shard.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ReplicaStatus {
    /// The name of the replica's node.
    pub node: String,
    /// Up when the node is up and has opened the replica.
    pub state: MemberState,
    pub role: Role,
    pub documents: u64,
    pub bytes: u64,
    /// The index of the last log entry that the replica has applied.
    pub applied: u64,
    /// How many log entries the replica is behind the shard's most advanced replica.
    pub lag: u64,
    /// Whether the replica has yet to catch up with its leader since its node started.
    pub catching_up: bool,
}
