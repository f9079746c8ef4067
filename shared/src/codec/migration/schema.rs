//! Schemas in format 1: JSON text within the postcard bytes.

use indexmap::IndexMap;
use serde::Deserialize;

use crate::codec::{ToProto, storage};

#[derive(Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Schema(storage::Schema);

#[derive(Default, Deserialize)]
#[serde(default)]
struct SchemaJson {
    id_field: Option<String>,
    generate_ids: bool,
    shards: Option<u32>,
    replicas: Option<u32>,
    fields: IndexMap<String, FieldJson>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct FieldJson {
    r#type: Option<FieldType>,
    from: Vec<String>,
    language: Option<String>,
    case_sensitive: bool,
    weighted: bool,
    separator: Option<String>,
    split: Option<String>,
    decimal: Option<String>,
    format: Option<String>,
    missing: Vec<String>,
    thousands: Option<String>,
    unit: Option<String>,
}

enums! { FieldType { Text, Keyword, Path, Integer, Float, Boolean, Datetime, Geo } }

impl TryFrom<String> for Schema {
    type Error = serde_json::Error;

    fn try_from(json: String) -> Result<Self, Self::Error> {
        let SchemaJson { id_field, generate_ids, shards, replicas, fields } = serde_json::from_str(&json)?;
        let named = |(name, field): (String, FieldJson)| {
            let mut field = storage::Field::from(field);
            // Format 1 has no patterns, and a field with `from` is not taken for one.
            if field.from.is_empty() && (name == "*" || name.ends_with(".*")) {
                field.from.push(name.clone());
            }
            storage::NamedField { name, field: Some(field) }
        };
        let fields = fields.into_iter().map(named).collect();
        Ok(Self(storage::Schema { id_field, generate_ids, shards, replicas, fields, ..Default::default() }))
    }
}

impl From<FieldJson> for storage::Field {
    fn from(field: FieldJson) -> Self {
        Self {
            kind: field.r#type.map_or(0, |kind| kind.to_proto()),
            from: field.from,
            language: field.language,
            case_sensitive: field.case_sensitive,
            weighted: field.weighted,
            separator: field.separator,
            split: field.split,
            decimal: field.decimal,
            format: field.format,
            missing: field.missing,
            thousands: field.thousands,
            unit: field.unit,
            ..Self::default()
        }
    }
}

impl ToProto<Option<storage::Schema>> for Schema {
    fn to_proto(&self) -> Option<storage::Schema> {
        Some(self.0.clone())
    }
}
