use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Operation;
use crate::{Epoch, ShardId};

/// The cluster as one coordinator sees it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ClusterStatus {
    /// The cluster's identity.
    pub cluster: String,
    /// Whatever is wrong, for people, the worst first. Empty when all is well.
    pub problems: Vec<String>,
    pub coordinators: Vec<CoordinatorStatus>,
    pub nodes: Vec<NodeStatus>,
    pub collections: Vec<CollectionStatus>,
    /// The unfinished ones.
    pub operations: Vec<Operation>,
    /// The format version that the cluster writes. It rises once every member reads a newer one.
    pub format_version: u32,
    /// The index version of new collections. Older ones are reindexed automatically.
    pub index_version: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum MemberState {
    Up,
    /// It has not been heard from lately.
    #[default]
    Down,
}

/// A member's part in a Raft group.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    Leader,
    #[default]
    Follower,
    /// It is catching up, and has no vote yet.
    Learner,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct CoordinatorStatus {
    /// The identity of its data folder. It is text because JavaScript would round the number.
    pub id: String,
    pub address: String,
    pub state: MemberState,
    pub role: Role,
    /// The release of Culet that it runs. Empty if it has not been heard from.
    pub version: String,
    /// The newest format version that it reads. 0 if it has not been heard from.
    pub max_format_version: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct NodeStatus {
    pub name: String,
    /// The identity of its data folder.
    pub id: String,
    pub address: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub zone: Option<String>,
    pub state: MemberState,
    pub replicas: u32,
    /// How many of its replicas lead their shards.
    pub leaders: u32,
    pub documents: u64,
    pub bytes: u64,
    /// It is given no more replicas.
    pub drained: bool,
    /// The release of Culet that it runs. Empty if it has not been heard from.
    pub version: String,
    /// The newest format version that it reads. 0 if it has not been heard from.
    pub max_format_version: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct CollectionStatus {
    pub name: String,
    pub epoch: Epoch,
    /// How many copies each shard should have.
    pub replicas: u32,
    pub documents: u64,
    /// On disk, for one copy of each shard.
    pub bytes: u64,
    /// The size of its taxonomy.
    pub labels: u64,
    pub shards: Vec<ShardStatus>,
    /// The index version that built it.
    pub index_version: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ShardStatus {
    pub shard: ShardId,
    /// The name of the node that leads it, or null.
    pub leader: Option<String>,
    pub documents: u64,
    pub bytes: u64,
    pub replicas: Vec<ReplicaStatus>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ReplicaStatus {
    /// The name of its node.
    pub node: String,
    /// Up when its node is, and has opened it.
    pub state: MemberState,
    pub role: Role,
    pub documents: u64,
    pub bytes: u64,
    /// The index of the last log entry that it has applied.
    pub applied: u64,
    /// How many log entries it is behind the shard's foremost replica.
    pub lag: u64,
    /// It has not caught up with its leader since its node started.
    pub catching_up: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct VerifyRequest {
    /// Every collection if left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub collection: Option<String>,
}

/// Whether the replicas of each shard hold the same documents at the same log index.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Verification {
    /// Whether every shard is `ok`.
    pub ok: bool,
    pub shards: Vec<ShardVerification>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ShardVerification {
    pub collection: String,
    pub shard: ShardId,
    /// Whether every replica answered, and all agree.
    pub ok: bool,
    /// The log index at which the replicas were compared.
    pub index: u64,
    pub replicas: Vec<ReplicaVerification>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ReplicaVerification {
    pub node: String,
    pub documents: u64,
    /// A hash of all its documents, in hexadecimal. Empty if it gave none.
    pub digest: String,
    /// Why it gave no digest.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct AddCoordinatorRequest {
    /// Where the new coordinator, already running, is reached.
    pub address: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RemoveCoordinatorRequest {
    /// Its address or its id.
    pub coordinator: String,
}
