//! The fields of a collection: those that the schema declares, and the attributes that documents have brought.

use culet_shared::schema::{self, FieldType, Schema, Variants};
use indexmap::IndexMap;

/// A declared field, a pattern or an attribute. A pattern itself never has a value.
#[derive(Clone)]
pub struct Field {
    pub index: usize,
    pub name: String,
    /// The dotted key that it is read from.
    pub key: String,
    pub kind: FieldType,
    pub case_sensitive: bool,
    pub is_searched: bool,
    pub has_language: bool,
    /// The separator of a path. None for other types.
    pub separator: Option<char>,
    pub is_variant_field: bool,
    /// The pattern of an attribute.
    pub pattern: Option<String>,
}

impl Field {
    pub fn is_pattern(&self) -> bool {
        self.name.ends_with('*')
    }

    /// Its name in the schema, which for an attribute is its pattern.
    pub fn declared_name(&self) -> &str {
        self.pattern.as_ref().unwrap_or(&self.name)
    }
}

/// Every field by name, and the keys that are no fields.
pub struct Fields {
    by_name: IndexMap<String, Field>,
    patterns: Vec<Field>,
    pub variants: Option<Variants>,
}

impl Fields {
    pub fn new(schema: &Schema) -> Self {
        let mut fields = Self { by_name: IndexMap::new(), patterns: Vec::new(), variants: schema.variants.clone() };
        for (name, declared) in &schema.fields {
            let field = fields.declared(name, declared);
            fields.patterns.extend(field.is_pattern().then(|| field.clone()));
            fields.by_name.insert(name.clone(), field);
        }
        fields
    }

    fn declared(&self, name: &str, field: &schema::Field) -> Field {
        assert!(field.from.len() <= 1, "the oracle reads a field from one key");
        assert!(field.language.as_ref().is_none_or(|language| language == "english"), "the oracle stems only English");
        let key = field.from.first().map_or(name, String::as_str);
        Field {
            index: self.by_name.len(),
            name: name.into(),
            key: key.into(),
            kind: field.kind,
            case_sensitive: field.case_sensitive,
            is_searched: field.kind == FieldType::Text || field.search,
            has_language: field.language.is_some(),
            separator: (field.kind == FieldType::Path).then(|| field.separator().parse().unwrap()),
            is_variant_field: self.is_under_variants(key),
            pattern: None,
        }
    }

    /// The field of this name. An attribute that no document ever had is its pattern, and so matches nothing.
    pub fn get(&self, name: &str) -> &Field {
        self.by_name.get(name).or_else(|| self.pattern_of(name)).expect("no such field")
    }

    pub fn iter(&self) -> impl Iterator<Item = &Field> {
        self.by_name.values()
    }

    pub fn is_declared(&self, name: &str) -> bool {
        self.by_name.get(name).is_some_and(|field| field.pattern.is_none())
    }

    /// The longest pattern that a key fits. Ids fit none, and `*` does not reach into the variants.
    pub fn pattern_of(&self, name: &str) -> Option<&Field> {
        let variant_id = self.variants.as_ref().map(|variants| format!("{}.{}", variants.key, variants.id_field()));
        if name == "id" || Some(name) == variant_id.as_deref() {
            return None;
        }
        let is_variant_field = self.is_under_variants(name);
        let fits = |pattern: &&Field| {
            name.starts_with(pattern.name.trim_end_matches('*')) && pattern.is_variant_field == is_variant_field
        };
        self.patterns.iter().filter(fits).max_by_key(|pattern| pattern.name.len())
    }

    /// The attribute that a key is, if it fits a pattern. It is a field from then on.
    pub fn attribute(&mut self, name: &str) -> Option<&Field> {
        if !self.by_name.contains_key(name) {
            let (pattern, index) = (self.pattern_of(name)?.clone(), self.by_name.len());
            let field = Field { index, name: name.into(), key: name.into(), pattern: Some(pattern.name), ..pattern };
            self.by_name.insert(name.into(), field);
        }
        self.by_name.get(name)
    }

    fn is_under_variants(&self, key: &str) -> bool {
        self.variants.as_ref().is_some_and(|variants| key.split_once('.').is_some_and(|(top, _)| top == variants.key))
    }
}
