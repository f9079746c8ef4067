//! Tests of how variants and attributes are read.

use super::*;
use crate::api::search::VariantRef;
use crate::schema::{FieldType, Schema};
use crate::value::scalar;
use crate::{Limits, Ordinal, Result};

const VARIANTS: &str = r#"{"variants": {"key": "v", "id_field": "sku"},
    "fields": {"brand": {"type": "keyword"}, "v.size": {"type": "keyword"}, "v.*": {"type": "auto"}, "*": {"type": "auto"}}}"#;

/// Each entry as `name=value`, after its variant's position. A label is quoted.
fn entries(schema: &str, text: &str) -> Result<String> {
    let schema: Schema = serde_json::from_str(schema).unwrap();
    let (mut batch, mut bytes) = (DocumentBatch::new(&schema, &Limits::default())?, Vec::new());
    batch.push(RawDocument { line: 1, text }, String::new)?;
    let ordinals = Vec::from_iter((100..).map(Ordinal).take(batch.labels().len())).into();
    batch.documents().for_each(|document| document.pack(&ordinals, &mut bytes));
    let label = |ordinal: Ordinal| batch.labels().nth(ordinal.index() - 100).unwrap().label;
    let show = |PackedEntry { field, variant, entry }| {
        let value = match (schema[field].kind, entry) {
            (FieldType::Keyword | FieldType::Auto, FieldEntry::Value(value))
                if value.auto_type() == FieldType::Keyword =>
            {
                format!("'{}'", label(value.to_ordinal()))
            }
            (kind, FieldEntry::Value(value) | FieldEntry::Aux(value)) => scalar::key(kind, value),
            (_, FieldEntry::PathPart { ordinal, top }) => format!("{}{}", if top { "" } else { "/" }, label(ordinal)),
            (_, FieldEntry::Text(text)) => text.into(),
        };
        let name = field.attribute_name().map_or(schema.name(field), label);
        format!("{}{name}={value}", variant.map(|position| format!("{position}:")).unwrap_or_default())
    };
    Ok(Vec::from_iter(unpack(&bytes).next().unwrap()?.entries().map(show)).join(" "))
}

#[test]
fn each_variant_has_its_own_entries() {
    let read =
        |variants: &str| entries(VARIANTS, &format!(r#"{{"id": 1, "v": {variants}, "brand": "Ash", "new": true}}"#));
    assert_eq!(
        read(r#"[{"sku": "a", "size": "S"}, {}, {"size": ["M", "L"], "kg": 2}]"#).unwrap(),
        "brand='Ash' new=true 0:v.size='S' 2:v.size='M' 2:v.size='L' 2:v.kg=2"
    );
    assert_eq!(read(r#"{"size": "S"}"#).unwrap(), "brand='Ash' new=true 0:v.size='S'");
    assert_eq!(read("null").unwrap(), "brand='Ash' new=true");
    assert!(read(r#"["S"]"#).unwrap_err().message.contains("a variant is a JSON object"));
    assert!(entries(VARIANTS, r#"{"id": 1, "v.size": "S"}"#).unwrap_err().message.contains("inside each variant"));
}

#[test]
fn an_auto_attribute_takes_its_type_from_json() {
    let read = |specs: &str| {
        entries(r#"{"fields": {"s.*": {"type": "auto"}}}"#, &format!(r#"{{"id": 1, "other": 1, "s": {specs}}}"#))
            .unwrap()
    };
    assert_eq!(read(r#"{"a": [50, "50", true, true, null, 50.0]}"#), "s.a=true s.a='50' s.a=50 s.a=50");
    assert_eq!(read(r#"{"a": {"b": 1}, "a.b": 2, "c": 1, "c": 3, "d": "", "": 1}"#), "s.a.b=1 s.a.b=2 s.c=3");
    assert_eq!(read(r#"[{"name": " Panel", "value": "OLED"}, {"name": "n", "value": [1]}]"#), "s.Panel='OLED' s.n=1");
    assert_eq!(read(r#"{"a": 9007199254740993}"#), "s.a='9007199254740993'");
    assert_eq!(read(&format!(r#"{{"a": "{}", "b": 1}}"#, "x".repeat(5000))), "s.b=1");
}

#[test]
fn a_key_belongs_to_its_declared_field_or_else_to_the_longest_pattern() {
    let schema = r#"{"fields": {"*": {"type": "auto"}, "p.*": {"type": "path"}, "p.n": {"type": "integer"},
        "at": {"type": "geo"}, "shops.*": {"type": "geo"}}}"#;
    let document = r#"{"id": 1, "x": 1, "p": {"n": "2", "c": "A/B"}, "at": {"lat": 1, "lon": 2}, "shops": {"a": {"lat": 3, "lon": 4}}}"#;
    assert_eq!(entries(schema, document).unwrap(), "p.n=2 at=1 at=2 x=1 p.c=A p.c=/B shops.a=3 shops.a=4");
}

#[test]
fn a_variant_with_a_missing_or_repeated_id_is_named_by_its_position() {
    let variants = serde_json::from_str::<Schema>(VARIANTS).unwrap().variants.unwrap();
    let refs = variant_refs(&variants, r#"{"v": [{"sku": "a"}, {"sku": 7}, {"sku": "a"}, {"sku": " "}, {}]}"#).unwrap();
    let position = VariantRef::Position;
    assert_eq!(refs, [position(0), VariantRef::Id("7".into()), position(2), position(3), position(4)]);
}

#[test]
fn hidden_variants_leave_no_trace() {
    let variants = serde_json::from_str::<Schema>(VARIANTS).unwrap().variants.unwrap();
    let source = r#"{"v": [{"old": 1}], "n": 1.50, "v": [{"a": 1}, {"b": 2}]}"#;
    assert_eq!(retain_variants(&variants, source, |position| position == 1).unwrap(), r#"{"n":1.50,"v":[{"b": 2}]}"#);
}

#[test]
fn a_declared_field_is_read_from_a_list_of_names_and_values() {
    let schema = r#"{"fields": {"s.*": {"type": "auto"}, "s.year": {"type": "integer"}}}"#;
    let document = r#"{"id": 1, "s": [{"name": "year", "value": "2020"}, {"name": "kg", "value": 2}]}"#;
    assert_eq!(entries(schema, document).unwrap(), "s.year=2020 s.kg=2");
}
