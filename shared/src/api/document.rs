//! Requests and responses that write, read and delete documents.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Map, Value as Json};

use crate::api::search::Params;

/// Options of a write. Over HTTP, they are query parameters.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct WriteOptions {
    /// Respond only once the write is searchable.
    pub wait: bool,
    /// An idempotency key: a write that is retried with the same id is applied only once.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub request_id: Option<String>,
    /// Write the valid documents and list the invalid ones, instead of rejecting the batch.
    pub skip_invalid: bool,
    /// The seed of generated ids. Upserts with the same seed generate the same id at each position, and so replace each
    /// other's documents. Each batch needs its own seed. By default, ids are derived from the `request_id` and the
    /// body.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id_seed: Option<String>,
}

/// How a patch is merged into its document.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum PatchMerge {
    /// Each key of the patch replaces the document's.
    #[default]
    Shallow,
    /// Objects are merged at any depth, and variants by their id.
    Deep,
}

/// The result of an upsert, which is durable.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename = "Upserted")]
pub struct UpsertResponse {
    pub upserted: u64,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rejected: Vec<Rejected>,
}

/// The result of a batch of patches, which are durable.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename = "Patched")]
pub struct PatchResponse {
    pub patched: u64,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rejected: Vec<Rejected>,
}

/// An invalid document that `skip_invalid` skipped.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Rejected {
    /// The line of the batch on which the document starts, from 1.
    pub line: u64,
    pub reason: String,
    /// A human-readable message that names the invalid field and value. It omits the line, which a client may number
    /// differently.
    pub message: String,
}

/// A document with its id.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct StoredDocument {
    pub id: String,
    /// The document as it was written.
    #[schemars(with = "Map<String, Json>")]
    pub document: Box<RawValue>,
}

/// What to delete: either `ids`, or a `filter` that is not blank.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct DeleteRequest {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ids: Option<Vec<DocumentId>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub filter: Option<String>,
    #[serde(skip_serializing_if = "Params::is_empty")]
    pub params: Params,
}

/// The result of a delete, which is durable.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename = "Deleted")]
pub struct DeleteResponse {
    /// How many documents existed and were deleted.
    pub deleted: u64,
}

/// A document's id. An id is text, but JSON may also give it as an integer.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "Json")]
#[schemars(extend("type" = ["string", "integer"]))]
pub struct DocumentId(pub String);

impl TryFrom<Json> for DocumentId {
    type Error = String;

    fn try_from(json: Json) -> Result<Self, String> {
        match json {
            Json::String(text) => Ok(Self(text)),
            Json::Number(number) if !number.is_f64() => Ok(Self(number.to_string())),
            _ => Err("an id is text or an integer".into()),
        }
    }
}

impl DeleteRequest {
    pub fn by_ids(ids: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { ids: Some(ids.into_iter().map(|id| DocumentId(id.into())).collect()), ..Self::default() }
    }

    pub fn by_filter(filter: impl Into<String>) -> Self {
        Self { filter: Some(filter.into()), ..Self::default() }
    }
}
