//! Field-level security. A key with `fields` sees only those fields, in the schema and in documents.

use culet_shared::FieldId;
use culet_shared::schema::{Field, Schema};

/// A field is visible if it is listed, or if all the JSON keys that it is read from are. For a pattern, this says
/// whether all its attributes are visible.
pub fn is_visible(allowed: &[String], name: &str, field: &Field) -> bool {
    allowed.iter().any(|allowed| allowed == name) || field.keys(name).all(|key| is_key_visible(allowed, key))
}

/// Whether a JSON key or an attribute is listed, or lies under a listed key or pattern.
pub fn is_key_visible(allowed: &[String], key: &str) -> bool {
    allowed.iter().any(|allowed| {
        let rest = key.strip_prefix(allowed.strip_suffix(".*").unwrap_or(allowed));
        allowed == "*" || rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    })
}

/// Whether a key may know of a field, or of a pattern of which it sees some attributes.
pub fn is_known(schema: &Schema, allowed: &[String], id: FieldId) -> bool {
    let is_inside = |listed: &String| schema.pattern_of(listed) == Some(id);
    is_visible(allowed, schema.name(id), &schema[id]) || allowed.iter().any(is_inside)
}

/// The schema for compiling a restricted key's request. A hidden field keeps its id, under a random name.
///
/// A pattern stays if any of its attributes is listed, so each attribute must also pass [`is_key_visible`].
pub fn mask(schema: &Schema, allowed: &[String]) -> Schema {
    let fields = schema.iter().map(|(id, name, field)| {
        if is_known(schema, allowed, id) {
            return (name.to_owned(), field.clone());
        }
        // Its keys say whether it is a variant field.
        let from = field.keys(name).map(str::to_owned).collect();
        (format!("{:032x}", rand::random::<u128>()), Field { from, ..field.clone() })
    });
    let (id_field, variants) = (schema.id_field.clone(), schema.variants.clone());
    Schema { fields: fields.collect(), id_field, variants, ..Schema::default() }
}
