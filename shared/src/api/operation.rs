use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::OperationId;

/// Long work that the cluster carries on by itself, whichever coordinator leads.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Operation {
    pub id: OperationId,
    /// What sort of work it is, such as `rebalance` or `repair`.
    pub kind: String,
    pub title: String,
    pub state: OperationState,
    /// In RFC 3339.
    pub began: String,
    /// Why it failed, or is going to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    pub tasks: Vec<Task>,
    /// For a replacement: how many writes were made meanwhile, and replayed over the new documents.
    #[serde(skip_serializing_if = "is_zero")]
    pub replayed_writes: u64,
    /// How many of those were patches of a document that the new ones lack.
    #[serde(skip_serializing_if = "is_zero")]
    pub skipped_patches: u64,
    /// The first ids of those patches.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub skipped_ids: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum OperationState {
    #[default]
    Running,
    /// It is undoing what was under way.
    Cancelling,
    Done,
    Cancelled,
    Failed,
}

impl OperationState {
    pub fn is_over(self) -> bool {
        !matches!(self, Self::Running | Self::Cancelling)
    }
}

/// One part of an operation, and one progress bar.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Task {
    pub name: String,
    pub state: TaskState,
    /// What it is doing or waiting for, for people.
    pub step: String,
    pub done: u64,
    /// An estimate.
    pub total: u64,
    pub unit: Unit,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum TaskState {
    #[default]
    Waiting,
    Running,
    Done,
    /// It was left out, or rolled back.
    Undone,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Unit {
    #[default]
    Bytes,
    Documents,
}

/// The unfinished operations and the last finished ones, the oldest first.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct OperationList {
    pub operations: Vec<Operation>,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}
