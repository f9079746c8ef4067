//! Finds the attributes of a document: the keys that fit a pattern of the schema, such as `specs.*`.
//!
//! Nested objects give dotted names, and an array gives several values. An object in an array that has a `name` and a
//! `value` is one attribute. So both of these have the attribute `specs.panel`:
//!
//! ```json
//! {"specs": {"panel": "OLED"}}
//! {"specs": [{"name": "panel", "value": "OLED"}]}
//! ```

use super::field::members;
use super::json::{Json, JsonType};
use crate::schema::{FieldType, Schema};
use crate::text::normalize;
use crate::validate::MAX_NAME_BYTES;
use crate::{Error, FieldId, Result};

/// One value of one attribute.
pub(super) struct AttributeValue<'a> {
    pub pattern: FieldId,
    /// The attribute's full name.
    pub name: String,
    pub json: Json<'a>,
}

/// The values of the attributes in an object, sorted by pattern and name. The object's keys are prefixed with `prefix`.
pub(super) fn find<'a>(
    schema: &Schema,
    patterns: &[(FieldId, String)],
    prefix: &str,
    object: Json<'a>,
) -> Result<Vec<AttributeValue<'a>>> {
    let mut walk = AttributeWalk { schema, patterns, name: prefix.into(), found: Vec::new() };
    walk.members(object)?;
    walk.found.sort_by(|a, b| (a.pattern, &a.name).cmp(&(b.pattern, &b.name)));
    Ok(walk.found)
}

struct AttributeWalk<'w, 'a> {
    schema: &'w Schema,
    patterns: &'w [(FieldId, String)],
    /// The dotted name of the value that is being read.
    name: String,
    found: Vec<AttributeValue<'a>>,
}

impl<'a> AttributeWalk<'_, 'a> {
    fn members(&mut self, object: Json<'a>) -> Result<()> {
        let mut members = Vec::new();
        object.entries(|key, value| key.string().map(|key| members.push((key, value))))?;
        // If a key is duplicated, the last value wins, as it does for a declared field.
        members.sort_by(|a, b| a.0.cmp(&b.0));
        let last_of_each = members.chunk_by(|a, b| a.0 == b.0).filter_map(<[_]>::last);
        last_of_each.into_iter().try_for_each(|(key, value)| self.member(key, *value))
    }

    fn member(&mut self, key: &str, value: Json<'a>) -> Result<()> {
        let (key, before) = (normalize::clean(key), self.name.len());
        if before > 0 {
            self.name.push('.');
        }
        self.name.push_str(&key);
        let read = if !key.is_empty() && self.may_hold_attributes() { self.value(value, false) } else { Ok(()) };
        self.name.truncate(before);
        read
    }

    /// Whether the current key fits a pattern, or leads to one. The variants are read separately, and the members of a
    /// declared point or weighted value belong to that field.
    fn may_hold_attributes(&self) -> bool {
        let Self { schema, name, .. } = self;
        schema.variants.as_ref().is_none_or(|variants| variants.key != *name)
            && schema.fields.get(name).is_none_or(|field| field.kind != FieldType::Geo && !field.weighted)
            && self.patterns.iter().any(|(_, prefix)| name.starts_with(prefix) || prefix.starts_with(name))
    }

    fn pattern(&self) -> Option<FieldId> {
        self.schema.longest_pattern(self.patterns.iter().map(|(id, prefix)| (*id, prefix.as_str())), &self.name)
    }

    fn value(&mut self, json: Json<'a>, in_array: bool) -> Result<()> {
        match json.shape() {
            JsonType::Null => Ok(()),
            JsonType::Array => json.elements(|element| self.value(element, true)),
            JsonType::Object if self.is_point(json)? => self.add(json),
            JsonType::Object if in_array && let Some((name, value)) = json.named_value()? => self.member(&name, value),
            JsonType::Object => self.members(json),
            _ => self.add(json),
        }
    }

    fn is_point(&self, object: Json) -> Result<bool> {
        let wants_points = self.pattern().is_some_and(|pattern| self.schema[pattern].kind == FieldType::Geo);
        Ok(wants_points && members(object, ["lat", "coordinates"])?.iter().any(Option::is_some))
    }

    fn add(&mut self, json: Json<'a>) -> Result<()> {
        let Some(pattern) = self.pattern() else { return Ok(()) };
        if self.name.len() > MAX_NAME_BYTES {
            let message =
                format!("the attribute \"{}\" has a name of more than {MAX_NAME_BYTES} bytes", Json(&self.name));
            return Err(Error::invalid("INVALID_VALUE", message));
        }
        self.found.push(AttributeValue { pattern, name: self.name.clone(), json });
        Ok(())
    }
}
