//! Parses numbers, booleans and times in a field's notation, and formats them as facet keys.

mod localized;
mod month;
mod number;
mod time;

pub use localized::{THOUSANDS, is_thousands};
pub use month::with_english_month;
pub use number::{canonical_number, float, integer};
pub(crate) use time::as_iso;
pub use time::{civil, datetime};

use crate::Value;
use crate::schema::{Field, FieldType};
use crate::text::normalize::fold;
pub use crate::value::civil::TIMES;
use crate::value::civil::{DAY, MICROS};
use crate::value::date;

/// The separator between the alternatives of a `format`.
pub const OR: &str = " || ";

/// Parses `true` or `false`, in any letter case.
pub fn boolean(text: &str) -> Option<bool> {
    [false, true].into_iter().find(|&value| text.eq_ignore_ascii_case(if value { "true" } else { "false" }))
}

/// Parses a boolean using the words of a format such as `yes/no`.
fn worded(format: &str, text: &str) -> Option<bool> {
    let (yes, no) = format.split_once('/')?;
    let is = |word: &str| if word.is_ascii() { word.eq_ignore_ascii_case(text) } else { fold(word) == fold(text) };
    [(yes, true), (no, false)].into_iter().find(|(word, _)| is(word.trim())).map(|(_, value)| value)
}

/// Whether each alternative of a format can read values of this type.
pub(crate) fn is_format(kind: FieldType, format: &str) -> bool {
    // Parse each word with the whole format, so that no word can mean both true and false.
    let field = Field { format: Some(format.into()), ..Field::new(kind) };
    let means = |word: &str, value| !word.trim().is_empty() && read(&field, word) == Some(Value::from_bool(value));
    format.split(OR).all(|format| match kind {
        FieldType::Boolean => format.split_once('/').is_some_and(|(yes, no)| means(yes, true) && means(no, false)),
        _ => time::is_format(format),
    })
}

/// A value's key in a response, which parses back to the same value. Only the taxonomy knows a label's key, so for a
/// label this returns the ordinal.
pub fn key(kind: FieldType, value: Value) -> String {
    match kind {
        FieldType::Integer => value.to_i64().to_string(),
        FieldType::Float | FieldType::Geo => number::write_float(value.to_f64()),
        FieldType::Boolean => value.to_bool().to_string(),
        FieldType::Datetime if value >= date::FIRST => time::write_date(date::midnight_in_utc(value).to_i64()),
        FieldType::Datetime => time::write(value.to_i64()),
        FieldType::Text | FieldType::Keyword | FieldType::Path => value.to_ordinal().to_string(),
        FieldType::Auto => key(value.auto_type(), value),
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

/// Whether `text` is valid for this field. For a geo field, the text is one coordinate.
pub fn fits(field: &Field, text: &str) -> bool {
    field.kind == FieldType::Text || field.kind.has_labels() || pieces(field, text).all(|it| read(field, it).is_some())
}

/// The values in one string: split at the field's `split`, without blank or `missing` values.
pub(crate) fn pieces<'a>(field: &Field, text: &'a str) -> impl Iterator<Item = &'a str> {
    // A `missing` token may itself contain the delimiter, as `n/a` does.
    let mut rest = Some(text).filter(|text| field.split.is_none() || !is_missing(field, text));
    std::iter::from_fn(move || {
        let text = rest.take()?;
        let cut = field.split.as_deref().filter(|split| !split.is_empty()).and_then(|split| text.split_once(split));
        rest = cut.map(|(_, after)| after);
        Some(cut.map_or(text, |(piece, _)| piece))
    })
    .filter(|piece| !is_missing(field, piece))
}

pub fn is_missing(field: &Field, text: &str) -> bool {
    let text = text.trim();
    text.is_empty() || field.missing.iter().any(|mark| mark.trim() == text)
}

/// Parses one value of a number, boolean, datetime or geo field, in the field's notation.
pub fn read(field: &Field, text: &str) -> Option<Value> {
    match field.kind {
        FieldType::Integer | FieldType::Float | FieldType::Geo => {
            read_plain(field, &localized::plain(field, text.trim())?)
        }
        _ => read_plain(field, text.trim()),
    }
}

/// Like [`read`], for trimmed text in which numbers have JSON's notation.
pub fn read_plain(field: &Field, text: &str) -> Option<Value> {
    match (field.kind, field.format.as_deref()) {
        (FieldType::Integer, _) => integer(text).map(Value::from_i64),
        (FieldType::Float | FieldType::Geo, _) => float(text).map(Value::from_f64),
        (FieldType::Boolean, format) => {
            boolean(text).or_else(|| format?.split(OR).find_map(|format| worded(format, text))).map(Value::from_bool)
        }
        (FieldType::Datetime, None) => datetime(text).map(Value::from_i64),
        (FieldType::Datetime, Some(format)) => {
            format.split(OR).find_map(|format| time::formatted(format, field.years_from, text)).map(Value::from_i64)
        }
        (FieldType::Text | FieldType::Keyword | FieldType::Path | FieldType::Auto, _) => None,
    }
}

/// Whether valid text for a datetime field is a date without a time of day.
pub fn is_date(field: &Field, text: &str) -> bool {
    const DATE_BYTES: usize = "2026-01-01".len();
    let text = text.trim();
    let mut formats = field.format.as_deref().unwrap_or("rfc3339").split(OR);
    let iso_bytes = formats.find_map(|format| match format {
        "rfc3339" => datetime(text).map(|_| text.len()),
        _ => as_iso(format, field.years_from, text).map(|iso| iso.len()),
    });
    iso_bytes == Some(DATE_BYTES)
}

/// The stored form of a `value` that was parsed from `text`. It differs from `value` only for a [`date`].
pub(crate) fn stored(field: &Field, text: &str, value: Value) -> Value {
    let is_midnight = field.kind == FieldType::Datetime && value.to_i64() % (DAY * MICROS) == 0;
    if is_midnight && is_date(field, text) { date::of_midnight(value) } else { value }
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
    fn a_format_may_have_alternatives() {
        let read = |field: &Field, text| read(field, text).map(|value| key(field.kind, value));
        let flag = field(r#"{"type": "boolean", "format": "sí/no || 1/0"}"#);
        assert_eq!(
            ["SÍ", "No", "1", "false"].map(|text| read(&flag, text).unwrap()),
            ["true", "false", "true", "false"]
        );
        assert_eq!(read(&flag, "yes"), None);
        let day = field(r#"{"type": "datetime", "format": "%d/%m/%Y || %d/%m/%y || rfc3339"}"#);
        for text in ["1/3/2026", "01/03/26", "2026-03-01"] {
            assert_eq!(read(&day, text).unwrap(), "2026-03-01T00:00:00Z");
        }
        let refused = ["yes", "yes/", "a/A", "y/n || n/y", "false/true"];
        assert!(!refused.iter().any(|format| is_format(FieldType::Boolean, format)));
        assert!(!is_format(FieldType::Datetime, "%d.%m.%Y || dd.MM"));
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
