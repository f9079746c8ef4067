//! A collection's schema, in its JSON form.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::did_you_mean;
use crate::{Error, FieldId, Result};

/// How a collection's documents are indexed and sharded. Keys outside the schema are stored and returned unchanged.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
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
    /// Whether `culet load` inferred the fields. If so, `culet load --replace` infers them again.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub inferred_fields: bool,
    /// Whether `culet load` chose the id field. If so, it rejects input with duplicate ids.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub inferred_id: bool,
    /// The fields by name. A name is also the document key that the field is read from. Dots reach into nested objects
    /// and through arrays.
    // A field's position here is its `FieldId`.
    pub fields: IndexMap<String, Field>,
}

/// The type of a field's values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum FieldType {
    Text,
    #[default]
    Keyword,
    Path,
    Integer,
    Float,
    Boolean,
    Datetime,
    Geo,
}

/// One field of a schema. Every field may have several values in a document.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Field {
    #[serde(rename = "type")]
    pub kind: FieldType,
    /// The document keys to read instead of the field's name, such as a path's parts, or a point's latitude and
    /// longitude.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub from: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub language: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub case_sensitive: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub weighted: bool,
    /// Path: the separator between its parts. Default: `/`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub separator: Option<String>,
    /// The delimiter between several values in one string, such as `|`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub split: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub decimal: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub format: Option<String>,
    /// Strings that mean "no value" in this field, such as `NA`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub missing: Vec<String>,
    /// The thousands separator of numbers that are given as text: `,`, `.`, a space or `'`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub thousands: Option<String>,
    /// A currency sign or unit that may precede or follow a number that is given as text, such as `$` or `kg`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
    /// The first year of the 100-year window for two-digit years in `format`. Default: 1969.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub years_from: Option<u32>,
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

    /// Whether an existing collection with this schema satisfies `requested`. The order of fields does not matter, nor
    /// whether a default is explicit, and an unspecified number of shards or replicas matches any number.
    pub fn same_as(&self, requested: &Self) -> bool {
        let has = |(name, field): (&String, &Field)| {
            self.fields.get(name).is_some_and(|own| own.spelled_out(name) == field.spelled_out(name))
        };
        self.id_field() == requested.id_field()
            && self.generate_ids == requested.generate_ids
            && (requested.shards.is_none() || requested.shards == self.shards)
            && (requested.replicas.is_none() || requested.replicas == self.replicas)
            && self.fields.len() == requested.fields.len()
            && requested.fields.iter().all(has)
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
        Self { kind, ..Self::default() }
    }

    pub fn separator(&self) -> &str {
        self.separator.as_deref().unwrap_or("/")
    }

    /// The document keys that the field is read from, given its name.
    pub fn keys<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.from.iter().map(String::as_str).chain(self.from.is_empty().then_some(name))
    }

    /// Whether each key holds one part of a value (of a path or a point), instead of separate values.
    pub fn is_composite(&self) -> bool {
        self.from.len() > 1 && matches!(self.kind, FieldType::Path | FieldType::Geo)
    }

    fn spelled_out(&self, name: &str) -> Self {
        let mut field = self.clone();
        field.from = self.keys(name).map(str::to_owned).collect();
        field.separator = Some(self.separator().to_owned());
        field.decimal.get_or_insert_with(|| ".".to_owned());
        field.missing.sort_unstable();
        field
    }
}

impl FieldType {
    /// Whether the type's values are labels, which have ordinals in the taxonomy.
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
