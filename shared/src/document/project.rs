//! Projections: the parts of a stored document that a search returns. The kept values keep their original text.

use std::borrow::Cow;

use indexmap::IndexMap;
use serde_json::value::RawValue;

use super::json::{Json, JsonType};
use crate::schema::Variants;
use crate::{Error, Result};

/// Keeps only these `keys` of the document. Dots reach into objects and through arrays, which keep their structure.
/// A pattern such as `specs.*` keeps every key that fits it, and an attribute is also found in a list of names and values.
/// Variants keep their positions, by which a hit may list them: one that has none of the keys becomes `{}`.
pub fn project(source: &str, keys: &[String], variants: Option<&Variants>) -> Result<Box<RawValue>> {
    let keys: Vec<_> = keys.iter().map(String::as_str).collect();
    let projected = narrow(Json::new(source), &keys, variants)?;
    RawValue::from_string(projected.unwrap_or_else(|| "{}".to_owned())).map_err(Error::internal)
}

/// The part of a value that `keys` select, if any. `variants` is given only for a whole document.
fn narrow(json: Json, keys: &[&str], variants: Option<&Variants>) -> Result<Option<String>> {
    match json.shape() {
        JsonType::Object => {
            let mut kept = Vec::new();
            for (name, (spelled, value)) in members(json)? {
                let below: Vec<_> = keys.iter().filter_map(|key| key.strip_prefix(&*name)?.strip_prefix('.')).collect();
                if is_listed(keys, &name) || below.contains(&"*") {
                    kept.push((spelled, value.0.into()));
                } else if !below.is_empty() {
                    let are_variants = variants.is_some_and(|it| it.key == name) && value.shape() == JsonType::Array;
                    let narrowed =
                        if are_variants { narrow_variants(value, &below)? } else { narrow(value, &below, None)? };
                    kept.extend(narrowed.map(|value| (spelled, value.into())));
                }
            }
            Ok((!kept.is_empty()).then(|| object(kept)))
        }
        JsonType::Array => {
            let mut kept = Vec::new();
            json.elements(|element| {
                kept.extend(if is_listed_entry(element, keys)? {
                    Some(element.0.into())
                } else {
                    narrow(element, keys, None)?
                });
                Ok(())
            })?;
            Ok((!kept.is_empty()).then(|| format!("[{}]", kept.join(","))))
        }
        _ => Ok(None),
    }
}

/// Narrows each variant in its place. None if nothing is left of any.
fn narrow_variants(list: Json, keys: &[&str]) -> Result<Option<String>> {
    let mut narrowed = Vec::new();
    list.elements(|variant| narrow(variant, keys, None).map(|variant| narrowed.push(variant)))?;
    let texts = Vec::from_iter(narrowed.iter().map(|variant| variant.as_deref().unwrap_or("{}")));
    Ok(narrowed.iter().any(Option::is_some).then(|| format!("[{}]", texts.join(","))))
}

fn is_listed(keys: &[&str], name: &str) -> bool {
    let fits = |prefix: &str| (prefix.is_empty() || prefix.ends_with('.')) && name.starts_with(prefix);
    keys.iter().any(|key| *key == name || key.strip_suffix('*').is_some_and(fits))
}

/// Whether an array's element is a `{"name", "value"}` whose name is listed.
fn is_listed_entry(element: Json, keys: &[&str]) -> Result<bool> {
    if element.shape() != JsonType::Object || !element.0.contains("\"value\"") {
        return Ok(false);
    }
    Ok(element.named_value()?.is_some_and(|(name, _)| is_listed(keys, name.trim())))
}

/// For each name in an object: its JSON text, and its last value.
pub(super) fn members<'a>(json: Json<'a>) -> Result<IndexMap<Cow<'a, str>, (Json<'a>, Json<'a>)>> {
    let mut members = IndexMap::new();
    json.entries(|name, value| {
        members.insert(name.string()?, (name, value));
        Ok(())
    })?;
    Ok(members)
}

fn object<'a>(members: impl IntoIterator<Item = (Json<'a>, Cow<'a, str>)>) -> String {
    let mut text = String::from("{");
    for (index, (name, value)) in members.into_iter().enumerate() {
        text.extend([if index == 0 { "" } else { "," }, name.0, ":", &value]);
    }
    text + "}"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_projection_reaches_into_objects_and_through_arrays() {
        let source = r#"{"a": 1.0, "ab": 2, "b": {"c": 3, "d": 4}, "b.c": 5, "e": [{"f": 6, "g": 7}, {"g": 8}, 9]}"#;
        let keep = |keys: &str| project(source, &keys.split(' ').map(String::from).collect::<Vec<_>>(), None).unwrap();
        assert_eq!(keep("e.f a").get(), r#"{"a":1.0,"e":[{"f":6}]}"#);
        assert_eq!(keep("b.c").get(), r#"{"b":{"c":3},"b.c":5}"#);
        assert_eq!(keep("b.d b").get(), r#"{"b":{"c": 3, "d": 4}}"#);
        assert_eq!(keep("x a.x b.x").get(), "{}");
    }

    #[test]
    fn variants_keep_their_positions_and_are_no_list_of_names_and_values() {
        let source = r#"{"v": [{"cost": 1}, {"price": 2}, {"name": "price", "value": 3, "cost": 4}]}"#;
        let variants = Variants { key: "v".into(), id_field: None };
        let keep = |key: &str| project(source, &[key.into()], Some(&variants)).unwrap();
        assert_eq!(keep("v.price").get(), r#"{"v":[{},{"price":2},{}]}"#);
        assert_eq!(keep("v.size").get(), "{}");
    }
}
