//! Numbers, booleans and times: read from text as a field says that they are written, and written as keys.

mod number;
mod time;

use std::borrow::Cow;

pub use number::{float, integer, spelling};
pub(crate) use time::is_format;
pub use time::{TIMES, civil, datetime};

use crate::Value;
use crate::schema::{Field, FieldType};

/// `true` or `false`, in any letter case.
pub fn boolean(text: &str) -> Option<bool> {
    [false, true].into_iter().find(|&value| text.eq_ignore_ascii_case(if value { "true" } else { "false" }))
}

/// The key of a value in an answer. It reads back as the same value. A label's key is the taxonomy's to give, so here
/// it is only its ordinal.
pub fn key(kind: FieldType, value: Value) -> String {
    match kind {
        FieldType::Integer => value.to_i64().to_string(),
        FieldType::Float | FieldType::Geo => number::write_float(value.to_f64()),
        FieldType::Boolean => value.to_bool().to_string(),
        FieldType::Datetime => time::write(value.to_i64()),
        FieldType::Text | FieldType::Keyword | FieldType::Path => value.to_ordinal().to_string(),
    }
}

/// A value as JSON: a number, a boolean, or else its [`key`].
pub fn json(kind: FieldType, value: Value) -> serde_json::Value {
    match kind {
        FieldType::Integer => value.to_i64().into(),
        FieldType::Float | FieldType::Geo => value.to_f64().into(),
        FieldType::Boolean => value.to_bool().into(),
        _ => key(kind, value).into(),
    }
}

/// Whether a document could have this text in this field. For a geo field, the text is one coordinate.
pub fn fits(field: &Field, text: &str) -> bool {
    field.kind == FieldType::Text || field.kind.has_labels() || pieces(field, text).all(|it| read(field, it).is_some())
}

/// The values in one text: cut at the field's `split`, without those that are blank or `missing`.
pub(crate) fn pieces<'a>(field: &Field, text: &'a str) -> impl Iterator<Item = &'a str> {
    // A mark of no value may itself hold the split, as `n/a` does.
    let mut rest = Some(text).filter(|text| field.split.is_none() || !is_missing(field, text));
    std::iter::from_fn(move || {
        let text = rest.take()?;
        let cut = field.split.as_deref().filter(|split| !split.is_empty()).and_then(|split| text.split_once(split));
        rest = cut.map(|(_, after)| after);
        Some(cut.map_or(text, |(piece, _)| piece))
    })
    .filter(|piece| !is_missing(field, piece))
}

pub(crate) fn is_missing(field: &Field, text: &str) -> bool {
    let text = text.trim();
    text.is_empty() || field.missing.iter().any(|mark| mark.trim() == text)
}

/// One value of a number, boolean, datetime or geo field, written as the field says.
pub(crate) fn read(field: &Field, text: &str) -> Option<Value> {
    let text = match field.decimal.as_deref() {
        None | Some(".") => Cow::Borrowed(text.trim()),
        // Where the comma is the decimal mark, `1.234` is likely to mean a thousand and more. Never guess.
        Some(_) if text.contains('.') => return None,
        Some(mark) => text.trim().replace(mark, ".").into(),
    };
    read_plain(field, &text)
}

/// As [`read`], of trimmed text whose decimal mark is the point, as a JSON number's always is.
pub(crate) fn read_plain(field: &Field, text: &str) -> Option<Value> {
    match (field.kind, field.format.as_deref()) {
        (FieldType::Integer, _) => integer(text).map(Value::from_i64),
        (FieldType::Float | FieldType::Geo, _) => float(text).map(Value::from_f64),
        (FieldType::Boolean, _) => boolean(text).map(Value::from_bool),
        (FieldType::Datetime, None) => datetime(text).map(Value::from_i64),
        (FieldType::Datetime, Some(format)) => time::formatted(format, text).map(Value::from_i64),
        (FieldType::Text | FieldType::Keyword | FieldType::Path, _) => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn field(json: &str) -> Field {
        serde_json::from_str(json).unwrap()
    }

    #[test]
    fn text_fits_as_its_field_says_that_it_is_written() {
        let price = field(r#"{"type": "float", "decimal": ",", "split": "/", "missing": ["n/a", "-"]}"#);
        assert!(["1,5", " 2 / 3,25 /", "n/a", "1/-", " "].iter().all(|text| fits(&price, text)));
        assert!(["1.5", "1,5/x", "1,2,3", "NaN"].iter().all(|text| !fits(&price, text)));
        let flag = Field::new(FieldType::Boolean);
        assert!(fits(&flag, "TRUE") && !fits(&flag, "1"));
        assert!(fits(&Field::new(FieldType::Keyword), "anything"));
    }

    #[test]
    fn keys_are_as_short_as_they_can_be() {
        let float = |value| key(FieldType::Float, Value::from_f64(value));
        assert_eq!(
            [20.0, 19.99, -0.0, 1e20, 1e21, 1.5e-9].map(float).join(" "),
            "20 19.99 0 100000000000000000000 1e21 1.5e-9"
        );
        assert_eq!(key(FieldType::Boolean, Value::from_bool(true)), "true");
        assert_eq!(json(FieldType::Integer, Value::from_i64(i64::MIN)), i64::MIN);
        assert_eq!(json(FieldType::Datetime, Value::from_i64(1_500_000)), "1970-01-01T00:00:01.5Z");
    }
}
