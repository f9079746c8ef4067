//! A JSON value that deep patches are merged into. It is parsed only as far as the patches reach.

use std::borrow::Cow;
use std::collections::BTreeSet;

use indexmap::IndexMap;

use super::field;
use super::json::{Json, JsonType};
use super::patch::{MAX_DOTS, holds_an_object, is_nestable};
use super::project::members;
use crate::text::normalize;
use crate::{Error, Result};

/// A value that is being changed.
#[derive(Default)]
pub(super) enum Node<'a> {
    #[default]
    Absent,
    Text(Json<'a>),
    /// The unescaped name of a new entry in a list.
    Name(String),
    Members(Members<'a>),
    List(Vec<Node<'a>>),
}

/// An object, or a list of `{"name", "value"}`.
#[derive(Default)]
pub(super) struct Members<'a> {
    /// In a list, each name has a [`Node::List`] of its entries.
    pub values: IndexMap<String, Node<'a>>,
    /// The keys of an object that contain a dot.
    dotted: BTreeSet<String>,
    is_list: bool,
}

impl<'a> Node<'a> {
    /// The members of an object or of a list of names and values. None for any other value.
    fn open(&mut self) -> Result<Option<&mut Members<'a>>> {
        if let Self::Text(json) = *self {
            if json.shape() == JsonType::Object {
                *self = Self::Members(Members::of_object(json)?);
            } else if let Some(entries) = named_entries(json)? {
                let values = entries.into_iter().map(|(name, entries)| (name, Self::list(entries))).collect();
                *self = Self::Members(Members { values, is_list: true, ..Members::default() });
            }
        }
        Ok(if let Self::Members(members) = self { Some(members) } else { None })
    }

    /// Like [`Self::open`], but any other value gives way to an empty object or list.
    pub fn open_or_replace(&mut self, is_list: bool) -> Result<&mut Members<'a>> {
        if self.open()?.is_none() {
            *self = Self::Members(Members { is_list, ..Members::default() });
        }
        self.open()?.ok_or_else(|| Error::internal("an object did not open"))
    }

    fn list(elements: Vec<Json<'a>>) -> Self {
        Self::List(elements.into_iter().map(Self::Text).collect())
    }

    fn is_present(&self) -> bool {
        !matches!(self, Self::Absent)
    }

    fn merge(&mut self, patch: Json<'a>) -> Result<()> {
        if patch.shape() == JsonType::Object {
            let members = self.open_or_replace(false)?;
            return in_merge_order(patch)?.into_iter().try_for_each(|(key, value)| members.merge(&key, value, false));
        }
        if let Some(entries) = named_entries(patch)? {
            let members = self.open_or_replace(true)?;
            return entries.into_iter().try_for_each(|(name, entries)| members.merge_entries(&name, entries));
        }
        *self = if patch.shape() == JsonType::Null { Self::Absent } else { Self::Text(patch) };
        Ok(())
    }

    pub fn write(&self, text: &mut String) {
        match self {
            Self::Absent => {}
            Self::Text(json) => text.push_str(json.0),
            Self::Name(name) => text.push_str(&serde_json::Value::from(name.as_str()).to_string()),
            Self::List(elements) => write_list(elements.iter(), text),
            Self::Members(Members { values, is_list: true, .. }) => {
                write_list(
                    values.values().flat_map(|it| if let Self::List(entries) = it { &entries[..] } else { &[] }),
                    text,
                );
            }
            Self::Members(Members { values, .. }) => {
                text.push('{');
                for (index, (key, value)) in values.iter().filter(|(_, value)| value.is_present()).enumerate() {
                    text.extend([
                        if index == 0 { "" } else { "," },
                        &serde_json::Value::from(key.as_str()).to_string(),
                        ":",
                    ]);
                    value.write(text);
                }
                text.push('}');
            }
        }
    }
}

fn write_list<'n>(elements: impl Iterator<Item = &'n Node<'n>>, text: &mut String) {
    text.push('[');
    for (index, element) in elements.filter(|element| element.is_present()).enumerate() {
        text.push_str(if index == 0 { "" } else { "," });
        element.write(text);
    }
    text.push(']');
}

impl<'a> Members<'a> {
    pub fn of_object(json: Json<'a>) -> Result<Self> {
        let mut object = Self::default();
        for (key, (_, value)) in members(json)? {
            *object.slot(&key) = Node::Text(value);
        }
        Ok(object)
    }

    pub fn slot(&mut self, key: &str) -> &mut Node<'a> {
        self.dotted.extend(key.contains('.').then(|| key.to_owned()));
        self.values.entry(key.into()).or_default()
    }

    fn has(&self, key: &str) -> bool {
        self.values.get(key).is_some_and(Node::is_present)
    }

    /// Whether a dotted key begins with `key` and a dot.
    fn has_below(&self, key: &str) -> bool {
        let prefix = format!("{key}.");
        self.dotted.range(prefix.clone()..).next().is_some_and(|dotted| dotted.starts_with(&prefix))
    }

    /// Merges the value of one key. With `nests`, a new dotted key becomes nested objects, as in a shallow patch.
    pub fn merge(&mut self, key: &str, patch: Json<'a>, nests: bool) -> Result<()> {
        if self.is_list {
            return self.merge_named(key, patch);
        }
        let dots = Vec::from_iter(key.match_indices('.').map(|(at, _)| at).take(MAX_DOTS + 1));
        if !dots.is_empty() && dots.len() <= MAX_DOTS && !self.has(key) && !self.has_below(key) {
            for &dot in &dots {
                let Some(outer) = self.values.get_mut(&key[..dot]) else { continue };
                if let Some(members) = outer.open()? {
                    return members.merge(&key[dot + 1..], patch, nests);
                }
                if let Node::Text(json) = *outer
                    && json.shape() == JsonType::Array
                    && holds_an_object(json)?
                {
                    let name = &key[..dot];
                    let message = format!("{name:?} is a list of objects, and a patch can only replace it whole");
                    return Err(Error::invalid("INVALID_PATCH", message));
                }
            }
            let (first, rest) = (&key[..dots[0]], &key[dots[0] + 1..]);
            if nests
                && patch.shape() != JsonType::Null
                && is_nestable(key)
                && !self.has(first)
                && !self.has_below(first)
            {
                return self.slot(first).open_or_replace(false)?.merge(rest, patch, nests);
            }
        }
        if patch.shape() != JsonType::Object || !self.has_below(key) {
            return self.slot(key).merge(patch);
        }
        for (inner, value) in in_merge_order(patch)? {
            let dotted = format!("{key}.{inner}");
            if self.has(&dotted) || self.has_below(&dotted) || !self.has(key) {
                self.merge(&dotted, value, false)?;
            } else {
                self.slot(key).open_or_replace(false)?.merge(&inner, value, false)?;
            }
        }
        Ok(())
    }

    /// Merges a value into the entry of a list that has this name.
    fn merge_named(&mut self, name: &str, patch: Json<'a>) -> Result<()> {
        let entries = self.values.entry(normalize::clean(name).into()).or_default();
        match entries {
            _ if patch.shape() == JsonType::Null => *entries = Node::Absent,
            Node::List(list) if list.len() == 1 => list[0].open_or_replace(false)?.slot("value").merge(patch)?,
            _ => {
                let mut entry = Self::default();
                *entry.slot("name") = Node::Name(name.into());
                entry.slot("value").merge(patch)?;
                *entries = Node::List(vec![Node::Members(entry)]);
            }
        }
        Ok(())
    }

    /// Merges a patch's `{"name", "value"}` entries that share a name. Several replace all that the name had.
    fn merge_entries(&mut self, name: &str, mut entries: Vec<Json<'a>>) -> Result<()> {
        let value_of =
            |entry| Ok(field::members(entry, ["name", "value"])?[1].filter(|it| it.shape() != JsonType::Null));
        let values = entries.iter().copied().map(value_of).collect::<Result<Vec<_>>>()?;
        entries = entries.into_iter().zip(&values).filter_map(|(entry, value)| value.and(Some(entry))).collect();
        let values = Vec::from_iter(values.into_iter().flatten());
        match values[..] {
            [] => self.merge(name, Json("null"), false)?,
            [only] if !self.is_list => self.merge(name, only, false)?,
            _ if !self.is_list => *self.slot(name) = Node::list(values),
            _ => match self.values.entry(name.into()).or_default() {
                Node::List(stored) if stored.len() == 1 && entries.len() == 1 => stored[0].merge(entries[0])?,
                stored => *stored = Node::list(entries),
            },
        }
        Ok(())
    }
}

/// An object's members, with `brand` before `brand.name`, which it could otherwise overwrite.
pub(super) fn in_merge_order(object: Json<'_>) -> Result<Vec<(Cow<'_, str>, Json<'_>)>> {
    let mut all = Vec::from_iter(members(object)?.into_iter().map(|(key, (_, value))| (key, value)));
    all.sort_by_cached_key(|(key, _)| key.matches('.').count());
    Ok(all)
}

/// The entries of a list of `{"name", "value"}` by their clean names. None for an empty list, and for any other value.
fn named_entries(json: Json<'_>) -> Result<Option<IndexMap<String, Vec<Json<'_>>>>> {
    if json.shape() != JsonType::Array {
        return Ok(None);
    }
    let (mut by_name, mut all_are_named) = (IndexMap::<String, Vec<Json>>::new(), true);
    json.elements(|entry| {
        match if all_are_named { entry.named_value()? } else { None } {
            Some((name, _)) => by_name.entry(normalize::clean(&name).into()).or_default().push(entry),
            None => all_are_named = false,
        }
        Ok(())
    })?;
    Ok((all_are_named && !by_name.is_empty()).then_some(by_name))
}
