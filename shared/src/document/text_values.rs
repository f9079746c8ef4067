//! Reads one text field's values from stored documents, to sort by them.

use super::json::JsonType;
use super::strings::StringFinder;
use crate::schema::Schema;
use crate::text::{html, normalize};
use crate::value::scalar;
use crate::{FieldId, Result};

/// Reads the values of a text field or a text attribute as a write does.
pub struct TextValueReader<'s> {
    schema: &'s Schema,
    name: &'s str,
    finder: StringFinder,
}

impl<'s> TextValueReader<'s> {
    /// `name` is the full name of the field or the attribute.
    pub fn new(schema: &'s Schema, field: FieldId, name: &'s str) -> Self {
        let field_or_pattern = FieldId(field.index() as u64);
        Self { schema, name, finder: StringFinder::new(schema, &[field_or_pattern]) }
    }

    /// Calls `each` with every value that is not blank, as clean text. It also gets the position of its variant,
    /// which is 0 for a product's field.
    pub fn read(&self, source: &str, mut each: impl FnMut(u32, &str)) -> Result<()> {
        self.finder.find_scalars(self.schema, source, &mut |found| {
            if found.attribute.as_ref().is_some_and(|name| name != self.name) {
                return Ok(());
            }
            let field = &self.schema[found.field];
            let text = match found.json.shape() {
                JsonType::String => found.text()?,
                JsonType::Number => scalar::canonical_number(found.json.0),
                _ => found.json.0.into(),
            };
            for piece in scalar::pieces(field, &text) {
                let without_tags = field.html.then(|| html::text(piece));
                let clean = normalize::clean(without_tags.as_deref().unwrap_or(piece));
                if !clean.is_empty() {
                    each(found.variant, &clean);
                }
            }
            Ok(())
        })
    }
}
