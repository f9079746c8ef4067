//! Validates schemas and collection names. A valid schema can index documents, and its facet keys parse back.

use crate::error::did_you_mean;
use crate::schema::{Field, FieldType, Schema, Weight};
use crate::value::scalar;
use crate::{Error, Result};

pub const MAX_SHARDS: u32 = 1024;
pub const MAX_REPLICAS: u32 = 9;
pub const MAX_FIELDS: usize = 1024;
/// The most names of attributes that a collection can have, over all its patterns.
pub const MAX_ATTRIBUTE_NAMES: usize = 1_000_000;
/// The maximum length of a field's name, a document key, and each text option.
pub const MAX_NAME_BYTES: usize = 256;
/// The maximum number of elements in `from` and in `missing`.
const MAX_LIST: usize = 32;
/// The maximum length of all the keys in one field's `renamed`.
const MAX_RENAMED_BYTES: usize = 256 << 10;

/// The languages that a searched field can be stemmed in.
pub const LANGUAGES: [&str; 18] = [
    "arabic",
    "danish",
    "dutch",
    "english",
    "finnish",
    "french",
    "german",
    "greek",
    "hungarian",
    "italian",
    "norwegian",
    "portuguese",
    "romanian",
    "russian",
    "spanish",
    "swedish",
    "tamil",
    "turkish",
];

/// Checks that a collection's name matches `[a-z0-9][a-z0-9_-]{0,62}`, which is safe in URLs and file names.
pub fn validate_name(name: &str) -> Result<()> {
    let allowed = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_' | b'-');
    if (1..=63).contains(&name.len()) && name.bytes().all(allowed) && !name.starts_with(['_', '-']) {
        return Ok(());
    }
    let rule = "1 to 63 of a-z, 0-9, _ and -, starting with a letter or a digit";
    Err(Error::invalid("INVALID_NAME", format!("{:?} cannot name a collection: a name is {rule}", start(name))))
}

impl Schema {
    pub fn validate(&self) -> Result<()> {
        check_key("id_field", self.id_field())?;
        for (option, count, most) in [("shards", self.shards, MAX_SHARDS), ("replicas", self.replicas, MAX_REPLICAS)] {
            if let Some(count) = count.filter(|count| !(1..=most).contains(count)) {
                return refuse(format!("{option} is {count}, and must be from 1 to {most}"));
            }
        }
        if self.fields.len() > MAX_FIELDS {
            return refuse(format!("the schema has {} fields, and may have {MAX_FIELDS}", self.fields.len()));
        }
        if let Some(variants) = &self.variants {
            check_key("variants.key", &variants.key)?;
            check_key("variants.id_field", variants.id_field())?;
            if variants.key.contains('.') || variants.id_field().contains('.') {
                return refuse("variants.key and variants.id_field cannot reach into nested objects with a dot");
            }
            if self.id_field() == variants.key || variants.inner_key(self.id_field()).is_some() {
                return refuse("id_field is the product's id, and cannot be read from its variants");
            }
        }
        self.fields.iter().try_for_each(|(name, field)| {
            let checked = check_field(name, field).and_then(|()| self.check_variant_keys(name, field));
            checked.map_err(|error| error.within(format_args!("field {:?}", start(name))))
        })
    }

    fn check_variant_keys(&self, name: &str, field: &Field) -> Result<()> {
        let Some(variants) = &self.variants else { return Ok(()) };
        if field.keys(name).any(|key| key == variants.key) {
            return refuse(format!(
                "{0:?} holds the variants; name one of their keys, such as \"{0}.size\"",
                variants.key
            ));
        }
        let in_variants = field.keys(name).filter(|key| variants.inner_key(key).is_some()).count();
        if (1..field.from.len()).contains(&in_variants) {
            return refuse("`from` cannot mix keys of the product with keys of its variants");
        }
        Ok(())
    }
}

fn check_field(name: &str, field: &Field) -> Result<()> {
    check_key("its name", name)?;
    if matches!(name, "_score" | "_weight") {
        return refuse("that name is reserved; give the field another, and name the key in `from`");
    }
    match field.pattern_prefix(name) {
        None if field.kind == FieldType::Auto => {
            return refuse("the type auto is for a pattern with no `from`, such as \"specs.*\"");
        }
        Some(_) if field.weighted => return refuse("a pattern cannot be `weighted`"),
        Some(_) if field.renamed.is_some() => {
            return refuse("a pattern cannot have `renamed`: declare the attribute as a field");
        }
        _ => {}
    }
    check_options_fit_the_type(field)?;
    check_search(field)?;
    check_from(field)?;
    check_marks(field)?;
    if let Some(fault) = field.renamed.as_ref().and_then(|renames| renames.fault(field.key_syntax())) {
        return refuse(format!("`renamed`: {fault}"));
    }
    if field.renames().iter().map(|rename| rename.from.len() + rename.to.len()).sum::<usize>() > MAX_RENAMED_BYTES {
        return refuse(format!("the keys in `renamed` may have {MAX_RENAMED_BYTES} bytes"));
    }
    if let Some(language) = field.language.as_deref().filter(|language| !LANGUAGES.contains(language)) {
        let hint = Some(did_you_mean(language, LANGUAGES)).filter(|hint| !hint.is_empty());
        let hint = hint.unwrap_or_else(|| format!("; there are {}", LANGUAGES.join(", ")));
        return refuse(format!("there is no language {:?}{hint}", start(language)));
    }
    if field.years_from.is_some_and(|year| !(100..=9900).contains(&year)) {
        return refuse("`years_from` is a year from 100 to 9900");
    }
    if let Some(format) = &field.format {
        check_text("`format`", format)?;
        if !scalar::is_format(field.kind, format) {
            let (what, wanted) = match field.kind {
                FieldType::Boolean => ("boolean", "a word for true and another for false, such as \"yes/no\""),
                _ => ("date", "epoch_s, epoch_ms, excel, or a strptime pattern with a year, such as \"%d.%m.%Y\""),
            };
            return refuse(format!("no {what} can be read in the format {format:?}; give {wanted}"));
        }
    }
    Ok(())
}

fn check_options_fit_the_type(field: &Field) -> Result<()> {
    use FieldType::{Auto, Boolean, Datetime, Float, Geo, Integer, Keyword, Path, Text};
    let options: [(&str, bool, &[FieldType]); 14] = [
        ("renamed", field.renamed.is_some(), &[Keyword, Path]),
        ("language", field.language.is_some(), &[Text, Keyword, Path, Auto]),
        ("search", field.search, &[Text, Keyword, Path, Auto]),
        ("weight", field.weight.is_some(), &[Text, Keyword, Path, Auto]),
        ("html", field.html, &[Text]),
        ("case_sensitive", field.case_sensitive, &[Keyword, Path, Auto]),
        ("weighted", field.weighted, &[Keyword]),
        ("separator", field.separator.is_some(), &[Path]),
        ("split", field.split.is_some(), &[Text, Keyword, Path, Integer, Float, Boolean, Datetime]),
        ("decimal", field.decimal.is_some(), &[Integer, Float, Geo]),
        ("thousands", field.thousands.is_some(), &[Integer, Float]),
        ("unit", field.unit.is_some(), &[Integer, Float, Geo]),
        ("format", field.format.is_some(), &[Boolean, Datetime]),
        ("years_from", field.years_from.is_some(), &[Datetime]),
    ];
    match options.into_iter().find(|(_, given, kinds)| *given && !kinds.contains(&field.kind)) {
        None => Ok(()),
        Some((option, _, kinds)) => {
            let kinds = kinds.iter().map(FieldType::to_string).collect::<Vec<_>>().join(", ");
            refuse(format!("`{option}` does not apply to the type {}, only to {kinds}", field.kind))
        }
    }
}

fn check_search(field: &Field) -> Result<()> {
    for (option, is_given) in [("language", field.language.is_some()), ("weight", field.weight.is_some())] {
        if is_given && !field.is_searched() {
            return refuse(format!("`{option}` applies only to a searched field; add \"search\": true"));
        }
    }
    if !(0.0..=Weight::MAX).contains(&field.weight()) {
        return refuse(format!("`weight` is {:?}, and must be from 0 to {}", field.weight(), Weight::MAX));
    }
    if field.html && field.split.is_some() {
        return refuse("`split` does not apply to `html`, since it would cut tags and entities");
    }
    Ok(())
}

fn check_from(field: &Field) -> Result<()> {
    if field.from.len() > MAX_LIST {
        return refuse(format!("`from` has {} keys, and may have {MAX_LIST}", field.from.len()));
    }
    if field.kind == FieldType::Geo && field.from.len() > 2 {
        return refuse("`from` names the key of a point, or those of its latitude and its longitude");
    }
    if field.is_composite() && field.split.is_some() {
        return refuse("`split` does not apply to a path that is built from several keys");
    }
    for (index, key) in field.from.iter().enumerate() {
        check_key("a key in `from`", key)?;
        if field.from[..index].contains(key) {
            return refuse(format!("`from` has {key:?} twice"));
        }
    }
    Ok(())
}

/// Checks that a field's separators and delimiters do not conflict with each other.
fn check_marks(field: &Field) -> Result<()> {
    check_text("`separator`", field.separator())?;
    if field.separator().contains('\\') {
        return refuse("`separator` cannot hold a backslash, which escapes it");
    }
    check_notation(field)?;
    if field.missing.len() > MAX_LIST || field.missing.iter().any(|mark| mark.len() > MAX_NAME_BYTES) {
        return refuse(format!("`missing` may have {MAX_LIST} texts of {MAX_NAME_BYTES} bytes"));
    }
    let Some(split) = &field.split else { return Ok(()) };
    check_text("`split`", split)?;
    let (option, mark) = match field.kind {
        FieldType::Path => ("separator", field.separator()),
        _ if field.thousands.as_ref() == Some(split) => ("thousands mark", split.as_str()),
        FieldType::Integer => ("decimal mark", field.decimal.as_deref().unwrap_or("")),
        FieldType::Float => ("decimal mark", field.decimal.as_deref().unwrap_or(".")),
        FieldType::Datetime => ("format", field.format.as_deref().unwrap_or("")),
        _ => return Ok(()),
    };
    if mark.contains(split) {
        return refuse(format!("`split` is {split:?}, which would also cut at the {option} {mark:?}"));
    }
    Ok(())
}

fn check_notation(field: &Field) -> Result<()> {
    if let Some(decimal) = field.decimal.as_deref().filter(|decimal| !matches!(*decimal, "." | ",")) {
        return refuse(format!("`decimal` is {:?}, and must be \".\" or \",\"", start(decimal)));
    }
    if let Some(thousands) = field.thousands.as_deref() {
        if !scalar::THOUSANDS.contains(&thousands) {
            let (given, known) = (start(thousands), scalar::THOUSANDS);
            return refuse(format!("`thousands` is {given:?}, and must be one of {known:?}"));
        }
        if thousands == field.decimal.as_deref().unwrap_or(".") {
            return refuse(format!("`thousands` is {thousands:?}, which is the decimal mark too; set `decimal`"));
        }
    }
    let Some(unit) = &field.unit else { return Ok(()) };
    check_text("`unit`", unit)?;
    if unit.contains(|c: char| c.is_ascii_digit()) || unit.starts_with([' ', '.', ',', '+', '-', '−', '(']) {
        return refuse(format!("`unit` is {unit:?}, which could be a part of a number"));
    }
    Ok(())
}

fn check_key(what: &str, key: &str) -> Result<()> {
    check_text(what, key)?;
    if key.trim().is_empty() || key.contains(char::is_control) {
        return refuse(format!("{what} is blank or has a control character: {key:?}"));
    }
    Ok(())
}

fn check_text(what: &str, text: &str) -> Result<()> {
    match text.len() {
        0 => refuse(format!("{what} is empty")),
        1..=MAX_NAME_BYTES => Ok(()),
        bytes => refuse(format!("{what} has {bytes} bytes, and may have {MAX_NAME_BYTES}")),
    }
}

/// Truncates text for an error message.
fn start(text: &str) -> &str {
    &text[..text.floor_char_boundary(MAX_NAME_BYTES)]
}

fn refuse(message: impl Into<String>) -> Result<()> {
    Err(Error::invalid("INVALID_SCHEMA", message))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn schema(json: serde_json::Value) -> Schema {
        serde_json::from_value(json).unwrap()
    }

    #[test]
    fn takes_every_option_where_it_fits() {
        let all = schema(json!({"id_field": "sku", "shards": 4, "replicas": 3, "fields": {
            "title": {"type": "text", "language": "english", "weight": 2.5, "html": true},
            "brand": {"type": "keyword", "search": true, "language": "english", "weight": 0},
            "specs.*": {"type": "auto", "search": true, "weight": 1000000},
            "genre": {"type": "keyword", "weighted": true, "case_sensitive": true, "split": "|"},
            "category": {"type": "path", "separator": " > ", "split": ";"},
            "region": {"type": "path", "from": ["address.country", "address.city"]},
            "net price": {"type": "float", "decimal": ",", "thousands": ".", "unit": "€", "missing": ["NA"]},
            "listed": {"type": "datetime", "format": "%d.%m.%Y"},
            "place": {"type": "geo", "from": ["lat", "lon"]}}}));
        assert_eq!(all.validate(), Ok(()));
        assert_eq!(Schema::default().validate(), Ok(()));
    }

    #[test]
    fn a_refusal_names_the_field_and_the_option() {
        for (field, fault) in [
            (json!({"type": "float", "language": "english"}), "`language` does not apply to the type float"),
            (json!({"type": "float", "search": true}), "`search` does not apply to the type float"),
            (json!({"type": "keyword", "weight": 2}), "`weight` applies only to a searched field"),
            (json!({"type": "path", "language": "english"}), "`language` applies only to a searched field"),
            (json!({"type": "text", "weight": -1}), "must be from 0 to 1000000"),
            (json!({"type": "text", "weight": 1e7}), "must be from 0 to 1000000"),
            (json!({"type": "keyword", "search": true, "html": true}), "`html` does not apply"),
            (json!({"type": "text", "html": true, "split": ";"}), "would cut tags and entities"),
            (json!({"type": "text", "weighted": true}), "`weighted` does not apply"),
            (json!({"type": "text", "language": "englsh"}), "did you mean \"english\"?"),
            (json!({"type": "path", "separator": ""}), "`separator` is empty"),
            (json!({"type": "path", "separator": "\\"}), "backslash"),
            (json!({"type": "path", "split": "/"}), "would also cut at the separator"),
            (json!({"type": "float", "split": ",", "decimal": ","}), "would also cut at the decimal mark"),
            (json!({"type": "float", "decimal": "e"}), "`decimal` is \"e\""),
            (json!({"type": "float", "thousands": "."}), "is the decimal mark too"),
            (json!({"type": "float", "thousands": "_"}), "must be one of"),
            (json!({"type": "integer", "thousands": ",", "split": ","}), "would also cut at the thousands mark"),
            (json!({"type": "float", "unit": "00"}), "could be a part of a number"),
            (json!({"type": "boolean", "format": "yes"}), "no boolean can be read"),
            (json!({"type": "datetime", "format": "dd.MM.yyyy"}), "no date can be read"),
            (json!({"type": "geo", "from": ["a", "b", "c"]}), "`from` names"),
            (json!({"type": "geo", "from": ["a", "a"]}), "twice"),
            (json!({"type": "keyword", "from": [" "]}), "blank"),
        ] {
            let message = schema(json!({"fields": {"f": field}})).validate().unwrap_err().message;
            assert!(message.starts_with("field \"f\": ") && message.contains(fault), "{message}");
        }
    }

    #[test]
    fn refuses_reserved_names_and_counts_out_of_bounds() {
        let wide: serde_json::Map<_, _> = (0..=MAX_FIELDS).map(|n| (n.to_string(), json!({"type": "text"}))).collect();
        for (bad, fault) in [
            (json!({"fields": {"_score": {"type": "float"}}}), "reserved"),
            (json!({"shards": 0}), "shards is 0"),
            (json!({"replicas": 10}), "replicas is 10"),
            (json!({"id_field": ""}), "id_field is empty"),
            (json!({"fields": wide}), "1025 fields"),
        ] {
            let message = schema(bad).validate().unwrap_err().message;
            assert!(message.contains(fault), "{message}");
        }
    }

    #[test]
    fn a_weight_is_finite_defaults_to_one_and_is_written_without_a_needless_fraction() {
        let with = |weight: Option<f64>| {
            let field = Field { weight: weight.map(Weight), ..Field::new(FieldType::Text) };
            Schema { fields: [("f".into(), field)].into(), ..Schema::default() }
        };
        assert!(with(Some(f64::NAN)).validate().is_err());
        assert!(with(None).same_as(&with(Some(1.0))) && !with(None).same_as(&with(Some(2.0))));
        assert_eq!(serde_json::to_string(&[Weight(3.0), Weight(0.5)]).unwrap(), "[3,0.5]");
    }

    #[test]
    fn names_of_collections() {
        assert!(["a", "0", "shop_2-b", &"a".repeat(63)].iter().all(|name| validate_name(name).is_ok()));
        assert!(["", "Shop", "_a", "-a", "a/b", "..", &"a".repeat(64)].iter().all(|name| validate_name(name).is_err()));
    }

    #[test]
    fn a_repeated_request_may_spell_defaults_out_or_leave_counts_open() {
        let stored =
            schema(json!({"shards": 2, "replicas": 1, "fields": {"a": {"type": "path"}, "b": {"type": "text"}}}));
        let fields = json!({"b": {"type": "text", "from": ["b"]}, "a": {"type": "path", "separator": "/"}});
        assert!(stored.same_as(&schema(json!({"id_field": "id", "fields": fields}))));
        assert!(!stored.same_as(&schema(json!({"shards": 3, "fields": fields}))));
        assert!(!stored.same_as(&schema(json!({"fields": {"a": {"type": "path"}}}))));
        assert!(!stored.same_as(&schema(json!({"fields": {"a": {"type": "keyword"}, "b": {"type": "text"}}}))));
    }
}
