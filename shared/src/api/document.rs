use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Map, Value as Json};

use crate::search::Params;

/// How a write is done. Over HTTP these are the query string.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct WriteOptions {
    /// Answer only when the write is searchable.
    pub wait: bool,
    /// A write that is sent again under the same id is not applied twice.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub request_id: Option<String>,
    /// Write the valid documents and list the others, in place of refusing the batch.
    pub skip_invalid: bool,
    /// Upserts with the same seed generate the same ids, position by position, and so replace each other's documents.
    /// Each batch needs a seed of its own. Without one, the ids come from the `request_id` and the body.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id_seed: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Upserted {
    pub upserted: u64,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rejected: Vec<Rejected>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Patched {
    pub patched: u64,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rejected: Vec<Rejected>,
}

/// A document that `skip_invalid` left out.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Rejected {
    /// The line of the batch on which the document starts, from 1.
    pub line: u64,
    pub reason: String,
    /// Names the field and value at fault, but not the line, which a client may know by another number.
    pub message: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct StoredDocument {
    pub id: String,
    /// As it was written.
    #[schemars(with = "Map<String, Json>")]
    pub document: Box<RawValue>,
}

/// Either `ids`, or a `filter` that is not blank.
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

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Deleted {
    /// How many documents there were to delete.
    pub deleted: u64,
}

/// An id is text, but JSON may also give it as an integer.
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
