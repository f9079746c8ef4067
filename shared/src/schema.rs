//! A collection's schema, in its JSON form.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::error::did_you_mean;
use crate::{Error, FieldId, Result};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Schema {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id_field: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub generate_ids: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shards: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replicas: Option<u32>,
    /// A field's position here is its [`FieldId`].
    pub fields: IndexMap<String, Field>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FieldType {
    Text,
    Keyword,
    Path,
    Integer,
    Float,
    Boolean,
    Datetime,
    Geo,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Field {
    #[serde(rename = "type")]
    pub kind: FieldType,
    /// The keys that the field is read from, in place of its name.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub from: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub language: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub case_sensitive: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub weighted: bool,
    /// What stands between the parts of a path.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub separator: Option<String>,
    /// What stands between several values in one text.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub split: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub decimal: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub format: Option<String>,
    /// Texts that mean "no value" in this field, such as `NA`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub missing: Vec<String>,
}

impl Schema {
    pub fn id_field(&self) -> &str {
        self.id_field.as_deref().unwrap_or("id")
    }

    /// The field of this name, or an error that suggests the nearest.
    pub fn field(&self, name: &str) -> Result<(FieldId, &Field)> {
        let (index, _, field) = self.fields.get_full(name).ok_or_else(|| {
            let hint = did_you_mean(name, self.fields.keys().map(String::as_str));
            Error::invalid("UNKNOWN_FIELD", format!("the schema has no field {name:?}{hint}"))
        })?;
        Ok((FieldId(index as u16), field))
    }

    pub fn iter(&self) -> impl Iterator<Item = (FieldId, &str, &Field)> {
        self.fields.iter().enumerate().map(|(index, (name, field))| (FieldId(index as u16), name.as_str(), field))
    }
}

impl std::ops::Index<FieldId> for Schema {
    type Output = Field;

    fn index(&self, id: FieldId) -> &Field {
        &self.fields[id.index()]
    }
}

impl Field {
    pub fn new(kind: FieldType) -> Self {
        Self {
            kind,
            from: Vec::new(),
            language: None,
            case_sensitive: false,
            weighted: false,
            separator: None,
            split: None,
            decimal: None,
            format: None,
            missing: Vec::new(),
        }
    }

    pub fn separator(&self) -> &str {
        self.separator.as_deref().unwrap_or("/")
    }
}

impl FieldType {
    /// Whether its values are labels, which the taxonomy numbers.
    pub fn has_labels(self) -> bool {
        matches!(self, Self::Keyword | Self::Path)
    }

    pub fn is_number(self) -> bool {
        matches!(self, Self::Integer | Self::Float)
    }
}

impl std::fmt::Display for FieldType {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}
