//! Finds the strings that some fields read from a stored document, and their JSON pointers.

use std::borrow::Cow;
use std::fmt::Write;

use super::attributes;
use super::field::members;
use super::json::{Json, JsonType};
use super::keys::KeyTrie;
use super::variants::each_variant;
use crate::schema::{FieldType, Schema};
use crate::{FieldId, Result};

/// Lists the string values of some fields and patterns. It finds them where a write does.
pub struct StringFinder {
    product: ObjectKeys,
    /// None if no variant field is wanted.
    variant: Option<ObjectKeys>,
}

/// What to look for in a product, or in a variant.
struct ObjectKeys {
    trie: KeyTrie,
    /// The field of each key of the trie. A key after these is that of the variants.
    fields: Vec<FieldId>,
    /// All patterns that read from this object, or none if none of them is wanted.
    patterns: Vec<(FieldId, String)>,
    wanted_patterns: Vec<FieldId>,
    /// The document key of the object itself. Empty for a product.
    prefix: String,
}

/// One string value of a field.
pub struct FieldString<'a> {
    /// The field, or the pattern.
    pub field: FieldId,
    /// For a pattern, the attribute's full name.
    pub attribute: Option<String>,
    /// Whether it is one part of a path, which is not split any further.
    pub is_part: bool,
    /// The position of its variant, or 0 for a product's field.
    pub(super) variant: u32,
    /// A string, or from [`StringFinder::find_scalars`] also a number or a boolean.
    pub(super) json: Json<'a>,
}

type EachString<'f, 'a> = dyn FnMut(FieldString<'a>) -> Result<()> + 'f;

impl<'a> FieldString<'a> {
    pub fn text(&self) -> Result<Cow<'a, str>> {
        self.json.string()
    }

    /// Where the string starts in the document that it was found in.
    pub fn offset_in(&self, document: &str) -> usize {
        self.json.0.as_ptr().addr() - document.as_ptr().addr()
    }
}

impl StringFinder {
    pub fn new<'s>(schema: &'s Schema, fields: &[FieldId]) -> Self {
        let variants = schema.variants.as_ref().filter(|_| fields.iter().any(|&id| schema.is_variant_field(id)));
        let keys = |in_variant: bool| {
            let is_here = |id: FieldId| schema.is_variant_field(id) == in_variant;
            let (wanted_patterns, declared): (Vec<_>, Vec<_>) =
                fields.iter().filter(|&&id| is_here(id)).partition(|&&id| schema.is_pattern(id));
            let inner = |key: &'s str| variants.and_then(|variants| variants.inner_key(key)).unwrap_or(key);
            let keys = declared.iter().flat_map(|&id| schema[id].keys(schema.name(id)).map(move |key| (key, id)));
            let (keys, fields): (Vec<_>, _) = keys.map(|(key, id)| (inner(key), id)).unzip();
            let variants_key = variants.map(|variants| variants.key.as_str());
            let mut trie = KeyTrie::new(keys.into_iter().chain(variants_key.filter(|_| !in_variant)));
            let mut patterns = schema.patterns().filter(|&(id, _)| is_here(id)).peekable();
            trie.reads_named_values = patterns.peek().is_some();
            let patterns = patterns.filter(|_| !wanted_patterns.is_empty()).map(|(id, it)| (id, it.into())).collect();
            let prefix = variants_key.filter(|_| in_variant).unwrap_or_default().into();
            ObjectKeys { trie, fields, patterns, wanted_patterns, prefix }
        };
        Self { product: keys(false), variant: variants.map(|_| keys(true)) }
    }

    /// Calls `each` with every string, in no particular order. Numbers and booleans are left out. `schema` is the
    /// one that was given to [`Self::new`].
    pub fn find<'a>(&self, schema: &Schema, document: &'a str, each: &mut EachString<'_, 'a>) -> Result<()> {
        let is_string = |found: &FieldString| matches!(found.json.shape(), JsonType::String);
        self.find_scalars(schema, document, &mut |found| if is_string(&found) { each(found) } else { Ok(()) })
    }

    /// Like [`Self::find`], but with numbers and booleans. Each variant's values come together.
    pub(super) fn find_scalars<'a>(
        &self,
        schema: &Schema,
        document: &'a str,
        each: &mut EachString<'_, 'a>,
    ) -> Result<()> {
        self.in_object(schema, &self.product, Json::new(document), each)
    }

    fn in_object<'a>(
        &self,
        schema: &Schema,
        keys: &ObjectKeys,
        object: Json<'a>,
        each: &mut EachString<'_, 'a>,
    ) -> Result<()> {
        for found in keys.trie.find(object)? {
            match (keys.fields.get(found.key), &self.variant) {
                (Some(&field), _) => Self::in_value(schema, field, None, found.json, 0, each)?,
                (None, Some(keys)) => {
                    let mut positions = 0_u32..;
                    each_variant(found.json, |object| {
                        let variant = positions.next().unwrap_or_default();
                        self.in_object(schema, keys, object, &mut |found| each(FieldString { variant, ..found }))
                    })?
                }
                (None, None) => {}
            }
        }
        if !keys.patterns.is_empty() {
            let all = attributes::find(schema, &keys.patterns, &keys.prefix, object)?;
            for value in all.iter().filter(|value| keys.wanted_patterns.contains(&value.pattern)) {
                Self::in_value(schema, value.pattern, Some(&value.name), value.json, 0, each)?;
            }
        }
        Ok(())
    }

    /// `arrays` is the number of arrays around `json` within the field's value.
    fn in_value<'a>(
        schema: &Schema,
        field: FieldId,
        attribute: Option<&str>,
        json: Json<'a>,
        arrays: usize,
        each: &mut EachString<'_, 'a>,
    ) -> Result<()> {
        let options = &schema[field];
        match json.shape() {
            JsonType::String | JsonType::Number | JsonType::Boolean => {
                let is_part = options.kind == FieldType::Path && (options.is_composite() || arrays > 1);
                each(FieldString { field, attribute: attribute.map(String::from), is_part, variant: 0, json })
            }
            JsonType::Array => {
                json.elements(|element| Self::in_value(schema, field, attribute, element, arrays + 1, each))
            }
            JsonType::Object if options.weighted => match members(json, ["value"; 2])? {
                [Some(value), _] => Self::in_value(schema, field, attribute, value, 0, each),
                _ => Ok(()),
            },
            _ => Ok(()),
        }
    }
}

/// Calls `each` with the JSON pointer (RFC 6901) of the string at each of these ascending offsets of a document.
pub fn pointers(document: &str, offsets: &[usize], each: &mut dyn FnMut(&str) -> Result<()>) -> Result<()> {
    let mut walk = PointerWalk { document, offsets, pointer: String::new(), each };
    if offsets.is_empty() { Ok(()) } else { walk.visit(Json::new(document)) }
}

struct PointerWalk<'a> {
    document: &'a str,
    /// Those that have not been reached yet.
    offsets: &'a [usize],
    /// The pointer of the value that is being read.
    pointer: String,
    each: &'a mut dyn FnMut(&str) -> Result<()>,
}

impl PointerWalk<'_> {
    fn holds_next(&self, json: Json) -> bool {
        let start = json.0.as_ptr().addr() - self.document.as_ptr().addr();
        self.offsets.first().is_some_and(|offset| (start..start + json.0.len()).contains(offset))
    }

    fn visit(&mut self, json: Json) -> Result<()> {
        let (before, mut indexes) = (self.pointer.len(), 0_usize..);
        match json.shape() {
            JsonType::Object => json.entries(|key, value| {
                if !self.holds_next(value) {
                    return Ok(());
                }
                self.pointer.truncate(before);
                _ = write!(self.pointer, "/{}", key.string()?.replace('~', "~0").replace('/', "~1"));
                self.visit(value)
            }),
            JsonType::Array => json.elements(|element| {
                let Some(index) = indexes.next().filter(|_| self.holds_next(element)) else { return Ok(()) };
                self.pointer.truncate(before);
                _ = write!(self.pointer, "/{index}");
                self.visit(element)
            }),
            _ => {
                // Two fields may read the same string.
                while self.holds_next(json) {
                    (self.each)(&self.pointer)?;
                    self.offsets = &self.offsets[1..];
                }
                Ok(())
            }
        }
    }
}
