//! Merges a patch into a stored document. Keys that the patch does not name keep their original text.
//!
//! A schema's field `brand.name` reads both `{"brand": {"name": …}}` and `{"brand.name": …}`. So a patch may use either
//! form, and replaces the value in whichever form the document has. Otherwise the field would get a second value.

use std::borrow::Cow;
use std::collections::HashSet;

use indexmap::IndexMap;

use super::json::{Json, JsonType};
use super::project::members;
use crate::{Error, Result};

/// A key with more dots than this is not split. This bounds the work for each key, and the recursion depth.
pub(super) const MAX_DOTS: usize = 32;

/// Applies the patches to a document, in order. A null in a patch removes its key.
pub fn merge<'a>(source: &'a str, patches: impl IntoIterator<Item = &'a str>) -> Result<String> {
    let mut document = Object::parse(Json::new(source))?;
    for patch in patches {
        let mut keys = Vec::from_iter(members(Json::new(patch))?);
        // Apply `brand` before `brand.name`, which it would otherwise overwrite.
        keys.sort_by_cached_key(|(name, _)| name.matches('.').count());
        for (name, (_, value)) in keys {
            let value = Some(value).filter(|value| value.shape() != JsonType::Null);
            document.set(&name, value).map_err(|error| error.within(format_args!("the key {name:?}")))?;
        }
    }
    let mut merged = String::with_capacity(source.len());
    document.write(&mut merged);
    Ok(merged)
}

/// An object that is being changed.
#[derive(Default)]
struct Object<'a> {
    /// For each name: its JSON text, and its value, or None once it has been removed.
    members: IndexMap<Cow<'a, str>, (Cow<'a, str>, Option<Value<'a>>)>,
    /// The first segment of each name that contains a dot.
    dotted: HashSet<String>,
}

enum Value<'a> {
    /// Original text that has not been parsed yet.
    Unread(Json<'a>),
    /// Original text that is known to contain no object.
    Plain(Json<'a>),
    Object(Object<'a>),
}

impl<'a> Object<'a> {
    fn parse(json: Json<'a>) -> Result<Self> {
        let mut object = Self::default();
        for (name, (spelled, value)) in members(json)? {
            object.dotted.extend(name.split_once('.').map(|(first, _)| first.to_owned()));
            object.members.insert(name, (spelled.0.into(), Some(Value::Unread(value))));
        }
        Ok(object)
    }

    /// Sets or removes `key`, and removes every other value that a field of that name would read.
    fn set(&mut self, key: &str, mut value: Option<Json<'a>>) -> Result<()> {
        if let Some(value) = value {
            self.remove_dotted_aliases(key, value, 0)?;
        }
        let is_member = self.get(key).is_some();
        let dots = Vec::from_iter(key.match_indices('.').map(|(at, _)| at).take(MAX_DOTS + 1));
        let dots = if dots.len() > MAX_DOTS { &[][..] } else { &dots };
        for &dot in dots {
            if let Some(Value::Object(inner)) = self.open(&key[..dot])? {
                inner.set(&key[dot + 1..], value.take_if(|_| !is_member))?;
            }
        }
        let split = dots.first().map(|&dot| (&key[..dot], &key[dot + 1..]));
        match (value, split) {
            (Some(value), Some((first, rest))) if !is_member && self.should_nest(first, key) => {
                let mut inner = Self::default();
                inner.set(rest, Some(value))?;
                self.insert(first, Some(Value::Object(inner)));
            }
            (value, _) => self.insert(key, value.map(Value::Unread)),
        }
        Ok(())
    }

    /// Whether a new dotted key becomes a nested object. The key stays flat if the object already has `first` or
    /// another dotted name that starts with it, or if the key looks like a column heading, such as `Size (in.)` or
    /// `No. of items`.
    fn should_nest(&self, first: &str, key: &str) -> bool {
        let is_free =
            self.get(first).is_none_or(|value| matches!(value, Value::Plain(json) if json.shape() == JsonType::Null));
        is_free && !self.dotted.contains(first) && is_nestable(key)
    }

    /// Removes `"brand.name"` when `"brand"` gets an object that has a `name`.
    fn remove_dotted_aliases(&mut self, key: &str, value: Json<'a>, depth: usize) -> Result<()> {
        if depth > MAX_DOTS || !key.split('.').next().is_some_and(|first| self.dotted.contains(first)) {
            return Ok(());
        }
        match value.shape() {
            JsonType::Array => value.elements(|element| self.remove_dotted_aliases(key, element, depth + 1)),
            JsonType::Object => value.entries(|name, inner| {
                let alias = format!("{key}.{}", name.string()?);
                self.insert(&alias, None);
                self.remove_dotted_aliases(&alias, inner, depth + 1)
            }),
            _ => Ok(()),
        }
    }

    fn get(&self, name: &str) -> Option<&Value<'a>> {
        self.members.get(name)?.1.as_ref()
    }

    /// Returns a member, parsed if it is an object.
    fn open(&mut self, name: &str) -> Result<Option<&mut Value<'a>>> {
        let Some((_, Some(value))) = self.members.get_mut(name) else { return Ok(None) };
        if let Value::Unread(json) = *value {
            *value = match json.shape() {
                JsonType::Object => Value::Object(Self::parse(json)?),
                JsonType::Array if holds_an_object(json)? => {
                    let message = format!("{name:?} is a list of objects, and a patch can only replace it whole");
                    return Err(Error::invalid("INVALID_PATCH", message));
                }
                _ => Value::Plain(json),
            };
        }
        Ok(Some(value))
    }

    fn insert(&mut self, name: &str, value: Option<Value<'a>>) {
        match self.members.get_mut(name) {
            Some(member) => member.1 = value,
            None if value.is_some() => {
                self.dotted.extend(name.split_once('.').map(|(first, _)| first.to_owned()));
                self.members.insert(name.to_owned().into(), (serde_json::Value::from(name).to_string().into(), value));
            }
            None => {}
        }
    }

    fn write(&self, text: &mut String) {
        text.push('{');
        let present = self.members.values().filter_map(|(name, value)| Some((name, value.as_ref()?)));
        for (index, (name, value)) in present.enumerate() {
            text.extend([if index == 0 { "" } else { "," }, name, ":"]);
            match value {
                Value::Unread(json) | Value::Plain(json) => text.push_str(json.0),
                Value::Object(object) => object.write(text),
            }
        }
        text.push('}');
    }
}

/// Whether a dotted key looks like a path of nested keys, and not like a column heading.
pub(super) fn is_nestable(key: &str) -> bool {
    key.split('.').all(|part| part.starts_with(|c: char| c.is_alphanumeric() || c == '_') && !part.contains(' '))
}

/// Whether an array holds an object. A nested array counts if its text has a brace.
pub(super) fn holds_an_object(array: Json) -> Result<bool> {
    let mut found = false;
    array.elements(|element| {
        found |= element.shape() == JsonType::Object || (element.shape() == JsonType::Array && element.0.contains('{'));
        Ok(())
    })?;
    Ok(found)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_patch_replaces_adds_and_removes_top_level_keys_and_touches_no_other() {
        let source = r#"{"id": 1, "a": {"x": 1}, "b": 2, "keep": [1.50, 1e999, "\u00e9"], "none": null}"#;
        let merged = merge(source, [r#" {"\u0062": null, "a": {"y": null}, "c": 3, "absent": null} "#]).unwrap();
        assert_eq!(merged, r#"{"id":1,"a":{"y": null},"keep":[1.50, 1e999, "\u00e9"],"none":null,"c":3}"#);
        assert_eq!(merge(source, ["[]"]).unwrap_err().message, "[] is not a JSON object");
    }

    #[test]
    fn a_dotted_key_never_adds_a_second_value() {
        for (source, patch, merged) in [
            (r#"{"b":{"n":1,"c":4}}"#, r#"{"b.n":2}"#, r#"{"b":{"n":2,"c":4}}"#),
            (r#"{"b":{"n":1,"c":4}}"#, r#"{"b.n":null}"#, r#"{"b":{"c":4}}"#),
            (r#"{"b":{"c":4}}"#, r#"{"b.n.x":2}"#, r#"{"b":{"c":4,"n":{"x":2}}}"#),
            (r#"{"b":null}"#, r#"{"b.n":2,"b.m":3,"x.y":null}"#, r#"{"b":{"n":2,"m":3}}"#),
            (r#"{"a.b":{"c":1},"a":{"b.c":1}}"#, r#"{"a.b.c":2}"#, r#"{"a.b":{},"a":{"b.c":2}}"#),
            ("{}", r#"{"b.n":2,"b":{"c":1}}"#, r#"{"b":{"c":1,"n":2}}"#),
            // Flat keys, as from a table's columns, stay flat.
            (r#"{"b.n":1}"#, r#"{"b.n":2,"b.m":3}"#, r#"{"b.n":2,"b.m":3}"#),
            (r#"{"b.n":1,"b":{"n":1}}"#, r#"{"b.n":2}"#, r#"{"b.n":2,"b":{}}"#),
            (r#"{"p":5,"t":[1]}"#, r#"{"p.unit":"m","t.n":1}"#, r#"{"p":5,"t":[1],"p.unit":"m","t.n":1}"#),
            ("{}", r#"{"Size (in.)":2,"No. of":3}"#, r#"{"Size (in.)":2,"No. of":3}"#),
            // An object in the patch replaces flat keys.
            (r#"{"b.n":1,"b.c":4}"#, r#"{"b":{"n":2}}"#, r#"{"b.c":4,"b":{"n":2}}"#),
            (r#"{"p":5,"p.unit":"m"}"#, r#"{"p":6}"#, r#"{"p":6,"p.unit":"m"}"#),
        ] {
            assert_eq!(merge(source, [patch]).unwrap(), merged, "{source} and {patch}");
        }
    }

    #[test]
    fn a_dotted_key_into_a_list_of_objects_is_refused() {
        for patch in [r#"{"lines.qty":2}"#, r#"{"lines.qty":null}"#] {
            let error = merge(r#"{"lines":[{"qty":1},{"qty":3}]}"#, [patch]).unwrap_err();
            assert!(error.reason == "INVALID_PATCH" && error.message.contains("lines.qty"), "{error}");
        }
    }
}
