//! Display names and positions for a field's values.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use crate::{Result, json};

/// The display names and positions of one field's values. They are stored apart from the documents.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FieldLabels {
    /// By the value's key, which for a path is the whole path.
    pub values: IndexMap<String, ValueLabel>,
}

/// How one value of a field is shown.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ValueLabel {
    /// The display name by language tag, such as `de` or `pt-BR`.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub names: IndexMap<String, String>,
    /// The value's place under `order: "position"`, lowest first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub position: Option<i32>,
}

impl FieldLabels {
    /// Parses a request's body. It may leave out the wrapper `values`, unless it is empty or has a key of that name.
    pub fn read(body: &[u8]) -> Result<Self> {
        let keys: IndexMap<String, IgnoredAny> = json::read(body)?;
        if keys.is_empty() || keys.contains_key("values") {
            return json::read(body);
        }
        Ok(Self { values: json::read(body)? })
    }
}

impl ValueLabel {
    /// The name for a locale, or for the nearest language that has one: `de-AT` falls back to `de`.
    pub fn name(&self, locale: &str) -> Option<&str> {
        let fold = |byte: u8| if byte == b'_' { b'-' } else { byte.to_ascii_lowercase() };
        let mut tags = std::iter::successors(Some(locale), |tag| Some(tag.rsplit_once(['-', '_'])?.0));
        let found =
            tags.find_map(|tag| self.names.iter().find(|(own, _)| own.bytes().map(fold).eq(tag.bytes().map(fold))));
        found.map(|(_, name)| name.as_str())
    }
}
