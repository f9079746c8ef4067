//! Reads one text field's values from stored documents, to sort by them.

use super::attributes;
use super::json::{Json, JsonType};
use super::row::{KeyRole, RowKeys};
use super::variants::identified_variants;
use crate::schema::{Schema, Variants};
use crate::text::{html, normalize};
use crate::value::scalar;
use crate::{FieldId, Result};

/// Finds the values of a text field or a text attribute where a write finds them.
pub struct TextValueReader<'s> {
    schema: &'s Schema,
    /// The field, or the attribute's pattern.
    field: FieldId,
    name: &'s str,
    /// None unless it is a variant field.
    variants: Option<&'s Variants>,
    keys: RowKeys,
    /// For an attribute, all patterns that read from the same object.
    patterns: Vec<(FieldId, String)>,
}

impl<'s> TextValueReader<'s> {
    /// `name` is the full name of the field or the attribute.
    pub fn new(schema: &'s Schema, field: FieldId, name: &'s str) -> Self {
        let (field, in_variants) = (FieldId(field.index() as u64), schema.is_variant_field(field));
        let variants = schema.variants.as_ref().filter(|_| in_variants);
        let keys = variants.and_then(|_| RowKeys::of_variant(schema)).unwrap_or_else(|| RowKeys::of_product(schema));
        let patterns = schema.patterns().filter(|&(id, _)| schema.is_variant_field(id) == in_variants);
        let patterns = patterns.filter(|_| schema.is_pattern(field)).map(|(id, prefix)| (id, prefix.into())).collect();
        Self { schema, field, name, variants, keys, patterns }
    }

    /// Calls `each` with every value that is not blank, as clean text. It also gets the position of its variant,
    /// which is 0 for a product's field.
    pub fn read(&self, source: &str, mut each: impl FnMut(u32, &str)) -> Result<()> {
        let Some(variants) = self.variants else { return self.in_object(source, &mut |text| each(0, text)) };
        let mut all = identified_variants(variants, source)?.into_iter().flatten().zip(0..);
        all.try_for_each(|((_, variant), position)| self.in_object(variant, &mut |text| each(position, text)))
    }

    fn in_object(&self, object: &str, each: &mut dyn FnMut(&str)) -> Result<()> {
        if self.patterns.is_empty() {
            let is_wanted = |key: usize| matches!(self.keys.roles[key], KeyRole::Field(id, _) if id == self.field);
            let all = self.keys.trie.find(Json::new(object))?;
            return all.iter().filter(|it| is_wanted(it.key)).try_for_each(|it| self.in_value(it.json, each));
        }
        let prefix = self.variants.map_or("", |variants| &variants.key);
        let all = attributes::find(self.schema, &self.patterns, prefix, Json::new(object))?;
        all.iter().filter(|it| it.name == self.name).try_for_each(|it| self.in_value(it.json, each))
    }

    fn in_value(&self, json: Json, each: &mut dyn FnMut(&str)) -> Result<()> {
        let field = &self.schema[self.field];
        let text = match json.shape() {
            JsonType::Array => return json.elements(|element| self.in_value(element, each)),
            JsonType::Null | JsonType::Object => return Ok(()),
            JsonType::String => json.string()?,
            JsonType::Number => scalar::canonical_number(json.0),
            JsonType::Boolean => json.0.into(),
        };
        for piece in scalar::pieces(field, &text) {
            let without_tags = field.html.then(|| html::text(piece));
            let clean = normalize::clean(without_tags.as_deref().unwrap_or(piece));
            if !clean.is_empty() {
                each(&clean);
            }
        }
        Ok(())
    }
}
