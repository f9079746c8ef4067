//! A collection's schema, in its JSON form.

use std::sync::LazyLock;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::did_you_mean;
use crate::text::normalize;
use crate::text::rename::{KeySyntax, Rename, Renames};
use crate::{Error, FieldId, Result};

/// How a collection's documents are indexed and sharded. Keys outside the schema are stored and returned unchanged.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Schema {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id_field: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub generate_ids: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shards: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replicas: Option<u32>,
    /// Whether `culet load` inferred the fields. If so, `culet load --replace` infers them again.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub inferred_fields: bool,
    /// Whether `culet load` chose the id field. If so, it rejects input with duplicate ids.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub inferred_id: bool,
    /// Makes each document a product with variants.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variants: Option<Variants>,
    /// The fields by name. A name is also the document key that the field is read from. Dots reach into nested objects
    /// and through arrays.
    // A field's position here is its `FieldId`.
    pub fields: IndexMap<String, Field>,
}

/// Where a product's variants are. A field that reads from under `key` is a variant field.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Variants {
    pub key: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id_field: Option<String>,
}

impl Variants {
    /// The key of a variant that holds its id.
    pub fn id_field(&self) -> &str {
        self.id_field.as_deref().unwrap_or("id")
    }

    /// The part of a document key that is read within a variant: `color` for `variants.color`. None for a product's
    /// key.
    pub fn inner_key<'a>(&self, key: &'a str) -> Option<&'a str> {
        key.strip_prefix(&self.key)?.strip_prefix('.')
    }
}

/// The type of a field's values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum FieldType {
    Text,
    #[default]
    Keyword,
    Path,
    Integer,
    Float,
    Boolean,
    Datetime,
    Geo,
    Auto,
}

/// One field of a schema. Every field may have several values in a document.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Field {
    #[serde(rename = "type")]
    pub kind: FieldType,
    /// The document keys to read instead of the field's name, such as a path's parts, or a point's latitude and
    /// longitude.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub from: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub language: Option<String>,
    /// Keyword, path and auto: whether a search's `text` also finds documents by the words of their values.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub search: bool,
    /// How much a match in this field adds to a hit's score, relative to the other fields. Default: 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub weight: Option<Weight>,
    /// Text: whether the values are HTML, of which only the text is indexed.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub html: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub case_sensitive: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub weighted: bool,
    /// Path: the separator between its parts. Default: `/`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub separator: Option<String>,
    /// The delimiter between several values in one string, such as `|`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub split: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub decimal: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub format: Option<String>,
    /// Strings that mean "no value" in this field, such as `NA`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub missing: Vec<String>,
    /// The thousands separator of numbers that are given as text: `,`, `.`, a space or `'`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub thousands: Option<String>,
    /// A currency sign or unit that may precede or follow a number that is given as text, such as `$` or `kg`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
    /// The first year of the 100-year window for two-digit years in `format`. Default: 1969.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub years_from: Option<u32>,
    /// Keyword and path: the values that were renamed, oldest first. A new schema for an existing collection keeps
    /// the renames of a field that leaves this out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub renamed: Option<Renames>,
}

/// A searched field's weight. A valid schema has only finite ones.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(transparent)]
#[schemars(inline)]
pub struct Weight(pub f64);

impl Weight {
    pub const MAX: f64 = 1e6;
}

impl Eq for Weight {}

/// A whole weight is written as `3`, and not as `3.0`.
impl Serialize for Weight {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let whole = self.0 as u32;
        if f64::from(whole) == self.0 { serializer.serialize_u32(whole) } else { serializer.serialize_f64(self.0) }
    }
}

impl Schema {
    pub fn id_field(&self) -> &str {
        self.id_field.as_deref().unwrap_or("id")
    }

    /// The field of this name, or an error that suggests the nearest.
    pub fn field(&self, name: &str) -> Result<(FieldId, &Field)> {
        let (index, _, field) = self.fields.get_full(name).ok_or_else(|| {
            let hint = did_you_mean(name, self.fields.keys().map(String::as_str));
            Error::invalid("UNKNOWN_FIELD", format!("the schema has no field {name:?}{hint}"))
        })?;
        Ok((FieldId(index as u64), field))
    }

    /// The declared field or pattern of this name, or else the pattern that the name fits.
    pub fn field_or_pattern(&self, name: &str) -> Result<(FieldId, &Field)> {
        match self.pattern_of(&normalize::clean(name)).filter(|_| !self.fields.contains_key(name)) {
            Some(pattern) => Ok((pattern, &self[pattern])),
            None => self.field(name),
        }
    }

    /// Gives each field that does not mention renames those of its namesake in the `former` schema.
    pub fn inherit_renames(&mut self, former: Option<&Self>) {
        for (name, field) in &mut self.fields {
            let namesake = former.and_then(|former| former.fields.get(name));
            let inherits = field.renamed.is_none() && field.kind.has_labels() && field.pattern_prefix(name).is_none();
            if let Some(old) = namesake.filter(|_| inherits) {
                let convert = |key: &str| field.key_syntax().convert(key, old.key_syntax());
                let list = old.renames().iter().map(|it| Rename { from: convert(&it.from), to: convert(&it.to) });
                field.renamed = Some(Vec::from_iter(list).into());
            }
            field.renamed.take_if(|renames| renames.list().is_empty());
        }
    }

    /// A field's name. An attribute has the name of its pattern.
    pub fn name(&self, id: FieldId) -> &str {
        self.fields.get_index(id.index()).map_or("", |(name, _)| name)
    }

    /// Whether a field, a pattern or an attribute reads from the variants.
    pub fn is_variant_field(&self, id: FieldId) -> bool {
        let (Some(variants), Some((name, field))) = (&self.variants, self.fields.get_index(id.index())) else {
            return false;
        };
        field.keys(name).any(|key| variants.inner_key(key).is_some())
    }

    /// Whether this is a pattern, or one of a pattern's attributes.
    pub fn is_pattern(&self, id: FieldId) -> bool {
        self.fields.get_index(id.index()).is_some_and(|(name, field)| field.pattern_prefix(name).is_some())
    }

    /// Each pattern, with the text that the names of its attributes begin with.
    pub fn patterns(&self) -> impl Iterator<Item = (FieldId, &str)> {
        self.iter().filter_map(|(id, name, field)| Some((id, field.pattern_prefix(name)?)))
    }

    /// The longest pattern that a name fits. Declared fields and ids are no attributes, and a variant's keys fit only a
    /// pattern under the variants.
    pub fn pattern_of(&self, name: &str) -> Option<FieldId> {
        self.longest_pattern(self.patterns(), name)
    }

    /// Like [`Self::pattern_of`], for a caller that has collected the patterns.
    pub(crate) fn longest_pattern<'p>(
        &self,
        patterns: impl Iterator<Item = (FieldId, &'p str)>,
        name: &str,
    ) -> Option<FieldId> {
        let in_variant = |key| self.variants.as_ref().and_then(|variants| variants.inner_key(key));
        let is_reserved = |variants: &Variants| name == variants.key || in_variant(name) == Some(variants.id_field());
        if self.fields.contains_key(name) || name == self.id_field() || self.variants.as_ref().is_some_and(is_reserved)
        {
            return None;
        }
        let fits = |&(_, prefix): &(FieldId, &str)| {
            name.len() > prefix.len() && name.starts_with(prefix) && (in_variant(name).is_none() || !prefix.is_empty())
        };
        patterns.filter(fits).max_by_key(|(_, prefix)| prefix.len()).map(|(id, _)| id)
    }

    pub fn iter(&self) -> impl Iterator<Item = (FieldId, &str, &Field)> {
        self.fields.iter().enumerate().map(|(index, (name, field))| (FieldId(index as u64), name.as_str(), field))
    }

    /// The fields and patterns whose words are indexed.
    pub fn searched_fields(&self) -> impl Iterator<Item = (FieldId, &str, &Field)> {
        self.iter().filter(|(_, _, field)| field.is_searched())
    }

    /// Whether an existing collection with this schema satisfies `requested`. The order of fields does not matter, nor
    /// whether a default is explicit, and unspecified shards, replicas or renames match any.
    pub fn same_as(&self, requested: &Self) -> bool {
        fn variants(schema: &Schema) -> Option<(&str, &str)> {
            schema.variants.as_ref().map(|variants| (variants.key.as_str(), variants.id_field()))
        }
        let has = |(name, field): (&String, &Field)| {
            self.fields.get(name).is_some_and(|own| {
                own.spelled_out(name) == field.spelled_out(name)
                    && (field.renamed.is_none() || field.renames() == own.renames())
            })
        };
        self.id_field() == requested.id_field()
            && self.generate_ids == requested.generate_ids
            && variants(self) == variants(requested)
            && (requested.shards.is_none() || requested.shards == self.shards)
            && (requested.replicas.is_none() || requested.replicas == self.replicas)
            && self.fields.len() == requested.fields.len()
            && requested.fields.iter().all(has)
    }
}

/// An attribute has the type and the options of its pattern.
impl std::ops::Index<FieldId> for Schema {
    type Output = Field;

    fn index(&self, id: FieldId) -> &Field {
        static NUMBERS: LazyLock<Field> = LazyLock::new(|| Field::new(FieldType::Float));
        static NAMES: LazyLock<Field> =
            LazyLock::new(|| Field { case_sensitive: true, ..Field::new(FieldType::Keyword) });
        match id {
            _ if id.is_numbers() => &NUMBERS,
            _ if id.is_names() => &NAMES,
            _ => &self.fields[id.index()],
        }
    }
}

impl Field {
    pub fn new(kind: FieldType) -> Self {
        Self { kind, ..Self::default() }
    }

    /// Whether the field's words are indexed, so that a search's `text` can find them.
    pub fn is_searched(&self) -> bool {
        self.kind == FieldType::Text || self.search
    }

    pub fn weight(&self) -> f64 {
        self.weight.map_or(1.0, |weight| weight.0)
    }

    pub fn separator(&self) -> &str {
        self.separator.as_deref().unwrap_or("/")
    }

    pub fn key_syntax(&self) -> KeySyntax<'_> {
        let separator = (self.kind == FieldType::Path).then(|| self.separator());
        KeySyntax { separator, case_sensitive: self.case_sensitive }
    }

    pub fn renames(&self) -> &[Rename] {
        self.renamed.as_ref().map_or(&[], Renames::list)
    }

    /// The clean parts of a keyword or a path after the field's renames.
    pub fn current_parts(&self, mut parts: Vec<String>) -> Vec<String> {
        if let Some(renames) = &self.renamed {
            renames.apply(self.key_syntax(), &mut parts);
        }
        parts
    }

    /// The document keys that the field is read from, given its name.
    pub fn keys<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.from.iter().map(String::as_str).chain(self.from.is_empty().then_some(name))
    }

    /// For a pattern, the text that the names of its attributes begin with: `specs.` for `specs.*`, and none for `*`. A
    /// field with `from` is never a pattern, so a key that ends in `*` can still be read.
    pub fn pattern_prefix<'a>(&self, name: &'a str) -> Option<&'a str> {
        name.strip_suffix('*').filter(|prefix| self.from.is_empty() && (prefix.is_empty() || prefix.ends_with('.')))
    }

    /// Whether each key holds one part of a value (of a path or a point), instead of separate values.
    pub fn is_composite(&self) -> bool {
        self.from.len() > 1 && matches!(self.kind, FieldType::Path | FieldType::Geo)
    }

    fn spelled_out(&self, name: &str) -> Self {
        let mut field = self.clone();
        if self.pattern_prefix(name).is_none() {
            field.from = self.keys(name).map(str::to_owned).collect();
        }
        field.separator = Some(self.separator().to_owned());
        field.decimal.get_or_insert_with(|| ".".to_owned());
        field.search = self.is_searched();
        field.weight = Some(Weight(self.weight()));
        field.missing.sort_unstable();
        field.renamed = None;
        field
    }
}

impl FieldType {
    /// Whether the type's values are labels, which have ordinals in the taxonomy.
    pub fn has_labels(self) -> bool {
        matches!(self, Self::Keyword | Self::Path)
    }

    pub fn is_number(self) -> bool {
        matches!(self, Self::Integer | Self::Float)
    }
}

impl std::fmt::Display for FieldType {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}
