use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What a key may do in its collections.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Access {
    /// Search, get and describe.
    #[default]
    Search,
    /// All that, and export, back up and read the taxonomy.
    Read,
    /// All that, and upsert, patch and delete.
    Write,
}

/// A key, without its secret.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct KeyInfo {
    pub name: String,
    pub access: Access,
    pub collections: Vec<String>,
    /// It sees only the documents that pass this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub filter: Option<String>,
    /// It sees only these keys of documents, and the fields that are read from them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fields: Option<Vec<String>>,
    /// When it stops working, in RFC 3339.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires: Option<String>,
    /// In RFC 3339.
    pub created: String,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CreateKeyRequest {
    pub name: String,
    #[serde(default)]
    pub access: Access,
    pub collections: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub filter: Option<String>,
    /// It sees only these keys of documents, and the fields that are read from them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fields: Option<Vec<String>>,
    /// When it stops working, in RFC 3339.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires: Option<String>,
}

/// The one answer that holds a key's secret.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct CreatedKey {
    pub key: KeyInfo,
    pub secret: String,
}

impl fmt::Debug for CreatedKey {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("CreatedKey").field("key", &self.key).finish_non_exhaustive()
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct KeyList {
    /// In the order of their names.
    pub keys: Vec<KeyInfo>,
}
