//! Long-running operations and their progress.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::OperationId;

/// A long-running operation. It continues in the background, even if the coordinators' leader changes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Operation {
    pub id: OperationId,
    /// The kind of operation, such as `rebalance` or `repair`.
    pub kind: String,
    pub title: String,
    pub state: OperationState,
    /// When the operation started, in RFC 3339.
    pub began: String,
    /// Why the operation failed, or is about to fail.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    pub tasks: Vec<Task>,
    /// For a replacement: the number of writes that were made during it, and replayed over the new documents.
    #[serde(skip_serializing_if = "super::search::is_default")]
    pub replayed_writes: u64,
    /// How many replayed writes were skipped because they patch a document that the replacement lacks.
    #[serde(skip_serializing_if = "super::search::is_default")]
    pub skipped_patches: u64,
    /// The first document ids of the skipped patches.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub skipped_ids: Vec<String>,
}

/// The state of an operation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum OperationState {
    #[default]
    Running,
    /// Cancelled, and rolling back its running tasks.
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

/// One part of an operation, with its own progress.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Task {
    pub name: String,
    pub state: TaskState,
    /// A human-readable description of what the task is doing or waiting for.
    pub step: String,
    pub done: u64,
    /// The estimated total amount of work.
    pub total: u64,
    pub unit: Unit,
}

/// The state of a task.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum TaskState {
    #[default]
    Waiting,
    Running,
    Done,
    /// Skipped, or rolled back.
    Undone,
}

/// What a task's progress counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Unit {
    #[default]
    Bytes,
    Documents,
}

/// The unfinished operations and the last finished ones, oldest first.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct OperationList {
    pub operations: Vec<Operation>,
}
