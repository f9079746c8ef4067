mod errors;
mod meaning;
mod random;

use jiff::Timestamp;
use serde_json::json;

use super::*;
use crate::query::literal::RequestClock;
use crate::schema::Schema;
use crate::{FieldId, Limits, Ordinal};

/// A label's ordinal is its position here.
const LABELS: &[&[&str]] = &[
    &["red"],
    &["dark blue"],
    &["OR"],
    &["3.2tl"],
    &["Levi's"],
    &["Yahoo!"],
    &["café"],
    &["say \"hi\", OR NOT"],
    &["C:\\new\\"],
    &["7"],
    &["Shoes", "Running"],
    &["Music", "AC/DC"],
];

struct Listed;

impl OrdinalLookup for Listed {
    fn attribute(&self, _: FieldId, name: &str) -> Option<Ordinal> {
        (name == "specs.size").then_some(Ordinal(100))
    }

    fn ordinal(&self, _: FieldId, parts: &[String]) -> Option<Ordinal> {
        LABELS.iter().position(|label| label == &parts).map(|position| Ordinal(position as u32))
    }
}

fn schema() -> Schema {
    let fields = json!({
        "color": {"type": "keyword"}, "category": {"type": "path"}, "year": {"type": "integer"},
        "price": {"type": "float"}, "in_stock": {"type": "boolean"}, "listed": {"type": "datetime"},
        "place": {"type": "geo"}, "title": {"type": "text"}, "shoe size": {"type": "integer"}, "not": {"type": "integer"}, "specs.*": {"type": "auto"},
    });
    serde_json::from_value(json!({ "fields": fields })).unwrap()
}

fn compile_within(text: &str, limits: &Limits) -> Result<Predicate> {
    let params = json!({
        "quote": "say \"hi\", OR NOT", "colors": ["red", 7.0, "mauve"], "none": [], "five": 5, "yes": true, "star": "*",
        "week": "now-7d", "null": null, "nested": [[1]], "hundred": (0..100).collect::<Vec<_>>(),
    });
    let params = &serde_json::from_value(params).unwrap();
    let clock = &RequestClock::new(Some("2026-03-01T12:00:00Z"), Some("Europe/Oslo"), Timestamp::UNIX_EPOCH).unwrap();
    compile(text, &FilterContext { schema: &schema(), params, clock, limits, labels: &Listed })
}

fn compiled(text: &str) -> Result<Predicate> {
    compile_within(text, &Limits::default())
}
