//! Requests that reindex or replace a collection.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Operation;
use crate::schema::Schema;

/// What to reindex. Settings that are left out do not change.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ReindexRequest {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub schema: Option<Schema>,
    /// The new number of shards, which overrides the schema's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shards: Option<u32>,
    /// An idempotency key: a retry with the same id returns the operation that the first call started.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub request_id: Option<String>,
}

/// Starts replacing all of a collection's documents, or creating a collection that appears only once it is complete.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ReplaceRequest {
    /// The new schema. Default: the collection's current schema.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub schema: Option<Schema>,
    /// The replacement is abandoned if it is not renewed within this time. Default: 60. At most one day.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lease_seconds: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub request_id: Option<String>,
}

impl ReplaceRequest {
    pub const DEFAULT_LEASE_SECONDS: u32 = 60;
}

/// A replacement that has started, with an empty draft.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Replacement {
    /// The name of the collection to write the new documents to.
    pub draft: String,
    pub operation: Operation,
}

/// Finishes a replacement whose draft is complete.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct FinishRequest {
    /// Swaps the draft in even if the collection would lose more than half of its documents or fields.
    pub force: bool,
}

/// The value to rename, move or merge.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RenameValueRequest {
    pub field: String,
    pub from: String,
    pub to: String,
    #[serde(default)]
    pub force: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub request_id: Option<String>,
}
