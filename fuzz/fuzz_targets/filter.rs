//! Any text either compiles to a predicate that a shard can trust, or is refused with its position.

#![no_main]

use std::sync::LazyLock;

use culet_shared::api::search::Params;
use culet_shared::query::filter::{FilterContext, OrdinalLookup};
use culet_shared::query::literal::RequestClock;
use culet_shared::query::{Predicate, filter};
use culet_shared::schema::Schema;
use culet_shared::{Code, FieldId, Limits, Ordinal, codec};
use serde_json::{from_value, json};

static SETTING: LazyLock<(Schema, Params, RequestClock)> = LazyLock::new(|| {
    let fields = json!({
        "k": {"type": "keyword"}, "p": {"type": "path"}, "i": {"type": "integer"}, "f": {"type": "float"},
        "b": {"type": "boolean"}, "d": {"type": "datetime"}, "g": {"type": "geo"}, "t": {"type": "text"},
    });
    let params = json!({"s": "now-7d", "n": -2.5, "l": [1, "2", true], "z": null, "o": [{}]});
    let clock = RequestClock::new(Some("2026-10-03T15:30:00Z"), Some("Australia/Lord_Howe"), Default::default());
    (from_value(json!({ "fields": fields })).unwrap(), from_value(params).unwrap(), clock.unwrap())
});

/// A taxonomy that has exactly the labels of odd length.
struct Odd;

impl OrdinalLookup for Odd {
    fn attribute(&self, _: FieldId, name: &str) -> Option<Ordinal> {
        (name.len() % 2 == 1).then_some(Ordinal(name.len() as u32))
    }

    fn ordinal(&self, _: FieldId, parts: &[String]) -> Option<Ordinal> {
        assert!(!parts.is_empty() && parts.iter().all(|part| !part.is_empty()));
        let length = parts.concat().len() as u32;
        (length % 2 == 1).then_some(Ordinal(length))
    }
}

fn check(predicate: &Predicate) {
    match predicate {
        Predicate::And(parts) | Predicate::Or(parts) => parts.iter().for_each(check),
        Predicate::Not(inner) => check(inner),
        Predicate::Values { ranges, .. } => {
            assert!(!ranges.is_empty() && ranges.iter().all(|range| !range.is_empty()));
            assert!(ranges.is_sorted_by(|earlier, later| earlier.last < later.first));
        }
        Predicate::Distance { origin, km, .. } => {
            assert!(origin.checked().is_ok() && !km.is_empty() && km.last.to_f64().is_finite());
        }
        Predicate::Within { area, .. } => assert!(area.south <= area.north),
        _ => {}
    }
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (schema, params, clock) = &*SETTING;
    match filter::compile(text, &FilterContext { schema, params, clock, limits: &Limits::default(), labels: &Odd }) {
        Ok(predicate) => {
            check(&predicate);
            let message: codec::storage::Predicate = codec::ToProto::to_proto(&predicate);
            assert_eq!(codec::FromProto::from_proto(message), Ok(predicate));
        }
        Err(error) => {
            assert_eq!(error.code, Code::InvalidArgument);
            assert!(error.message.lines().count() == 3 && error.message.ends_with('^'), "{error}");
        }
    }
});
