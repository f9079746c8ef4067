//! Documents, read from their JSON, and their rows.
//!
//! A document has one row for each of its variants, or one row if it has none. Every test is made on a row, and every
//! count is of the documents that the passing rows belong to.

use std::collections::BTreeMap;
use std::rc::Rc;

use culet_shared::api::search::VariantRef;
use culet_shared::schema::{FieldType, Variants};
use serde_json::Value as Json;

use super::field::{Field, Fields};
use super::label::Labels;
use super::text::Texts;
use super::values::{Values, text_of};

/// By the field's index.
type FieldValues = BTreeMap<usize, Values>;

pub struct Document {
    pub id: String,
    pub source: Json,
    values: FieldValues,
}

/// One variant together with its product's fields.
pub struct Row {
    pub document: Rc<Document>,
    /// How a hit lists the variant. None in a document without variants.
    pub variant: Option<VariantRef>,
    values: FieldValues,
}

impl Row {
    /// The rows of one document.
    pub fn read_all(source: Json, fields: &mut Fields, labels: &mut Labels, texts: &mut Texts) -> Vec<Self> {
        let mut variants = Vec::new();
        if let Some(schema) = fields.variants.clone() {
            let all = source[&schema.key].as_array().map_or(&[][..], Vec::as_slice);
            for (variant, listed_as) in all.iter().zip(variant_refs(&schema, all)) {
                variants.push((Some(listed_as), Reader::read(fields, labels, texts, Some(&schema.key), variant)));
            }
        }
        if variants.is_empty() {
            variants.push((None, FieldValues::new()));
        }
        let values = Reader::read(fields, labels, texts, None, &source);
        let document = Rc::new(Document { id: text_of(&source["id"]), source, values });
        variants.into_iter().map(|(variant, values)| Self { document: document.clone(), variant, values }).collect()
    }

    pub fn values(&self, field: &Field) -> &Values {
        const NONE: &Values = &Values::NONE;
        let values = if field.is_variant_field { &self.values } else { &self.document.values };
        values.get(&field.index).unwrap_or(NONE)
    }

    /// The values of every field, with the field's index.
    pub fn all_values(&self) -> impl Iterator<Item = (&usize, &Values)> {
        self.document.values.iter().chain(&self.values)
    }
}

/// The rows of each document. In every list of rows, those of one document are next to each other.
pub fn by_document<'s, 'r>(rows: &'s [&'r Row]) -> impl Iterator<Item = &'s [&'r Row]> {
    rows.chunk_by(|left, right| Rc::ptr_eq(&left.document, &right.document))
}

pub fn count_documents(rows: &[&Row]) -> u64 {
    by_document(rows).count() as u64
}

/// A variant's id as text, if it has one.
pub fn variant_id(schema: &Variants, variant: &Json) -> Option<String> {
    Some(&variant[schema.id_field()]).filter(|id| !id.is_null()).map(text_of)
}

/// A variant is listed by its id, or by its position if the id is missing or repeated.
fn variant_refs(schema: &Variants, variants: &[Json]) -> Vec<VariantRef> {
    let ids: Vec<_> = variants.iter().map(|variant| variant_id(schema, variant)).collect();
    let listed_as = |(id, position): (&Option<String>, u32)| match id {
        Some(text) if ids.iter().filter(|other| *other == id).count() == 1 => VariantRef::Id(text.clone()),
        _ => VariantRef::Position(position),
    };
    ids.iter().zip(0..).map(listed_as).collect()
}

/// Reads the fields of a product, or of one variant.
struct Reader<'a> {
    fields: &'a mut Fields,
    labels: &'a mut Labels,
    texts: &'a mut Texts,
    values: FieldValues,
}

impl<'a> Reader<'a> {
    /// `variants_key` is given if `object` is a variant.
    fn read(
        fields: &'a mut Fields,
        labels: &'a mut Labels,
        texts: &'a mut Texts,
        variants_key: Option<&str>,
        object: &Json,
    ) -> FieldValues {
        let prefix = variants_key.map(|key| format!("{key}.")).unwrap_or_default();
        let mut values = FieldValues::new();
        let declared = fields.iter().filter(|field| field.pattern.is_none() && !field.is_pattern());
        for field in declared.filter(|field| field.is_variant_field == variants_key.is_some()) {
            let json = field.key[prefix.len()..].split('.').fold(object, |json, key| &json[key]);
            for element in json.as_array().map_or(std::slice::from_ref(json), Vec::as_slice) {
                if !element.is_null() {
                    values.entry(field.index).or_insert(Values::NONE).add(field, element, labels, texts);
                }
            }
        }
        let mut reader = Self { fields, labels, texts, values };
        reader.members(&prefix, object);
        reader.values
    }

    fn members(&mut self, prefix: &str, object: &Json) {
        for (key, json) in object.as_object().unwrap() {
            self.attributes(&format!("{prefix}{key}"), json);
        }
    }

    /// Reads the attributes at and below the dotted key `name`.
    fn attributes(&mut self, name: &str, json: &Json) {
        if self.fields.is_declared(name) || self.fields.variants.as_ref().is_some_and(|variants| variants.key == name) {
            return;
        }
        let is_geo = |pattern: &Field| pattern.kind == FieldType::Geo;
        match json {
            Json::Array(list) => {
                for element in list {
                    match (element["name"].as_str(), element.get("value")) {
                        (Some(key), Some(value)) => self.attributes(&format!("{name}.{key}"), value),
                        _ => self.attributes(name, element),
                    }
                }
            }
            Json::Object(object)
                if !(object.contains_key("lat") && self.fields.pattern_of(name).is_some_and(is_geo)) =>
            {
                self.members(&format!("{name}."), json);
            }
            _ => {
                if let Some(field) = self.fields.attribute(name) {
                    self.values.entry(field.index).or_insert(Values::NONE).add(field, json, self.labels, self.texts);
                }
            }
        }
    }
}
