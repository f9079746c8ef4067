//! Requests that move replicas. Each is a dry run unless it sets `apply`, and is idempotent if it has a `request_id`.

pub use culet_proto::v1::{
    DrainNodeRequest, MoveReplicaRequest, PlannedMove, PlannedNode, RebalanceRequest, RemoveNodeRequest,
    SetReplicasRequest, UndrainNodeRequest, UpdateSettingsRequest,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Operation;

/// A list of replica moves, and their effect on each node.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Plan {
    pub moves: Vec<PlannedMove>,
    /// The bytes that the moves copy.
    pub bytes: u64,
    pub nodes: Vec<PlannedNode>,
    /// The operation that runs the moves. Set only if the plan was applied and has a move.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub operation: Option<Operation>,
}

/// The cluster's settings for moving and repairing replicas.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Settings {
    /// The maximum number of concurrent moves in the cluster. With 0, no move starts.
    pub moves_at_once: u32,
    /// The bytes of replica data that one node may send each second. 0 means no limit.
    pub bandwidth: u64,
    /// How long a node may be down before its replicas are rebuilt elsewhere.
    pub repair_after_seconds: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Self { moves_at_once: 4, bandwidth: 64 << 20, repair_after_seconds: 600 }
    }
}

impl Settings {
    #[must_use]
    pub fn with(self, update: UpdateSettingsRequest) -> Self {
        Self {
            moves_at_once: update.moves_at_once.unwrap_or(self.moves_at_once),
            bandwidth: update.bandwidth.unwrap_or(self.bandwidth),
            repair_after_seconds: update.repair_after_seconds.unwrap_or(self.repair_after_seconds),
        }
    }
}
