//! The fields that a predicate reads.

use culet_shared::query::Predicate;
use culet_shared::schema::Schema;

use crate::snapshot::WantedAttributes;
use crate::text;

/// Whether a predicate reads a variant field, and so holds for rows and not for whole products.
pub fn reads_variants(schema: &Schema, predicate: &Predicate) -> bool {
    match predicate {
        _ if schema.variants.is_none() => false,
        Predicate::And(parts) | Predicate::Or(parts) => parts.iter().any(|part| reads_variants(schema, part)),
        Predicate::Not(inner) => reads_variants(schema, inner),
        Predicate::Values { field, .. }
        | Predicate::Exists(field)
        | Predicate::Distance { field, .. }
        | Predicate::Within { field, .. } => schema.is_variant_field(*field),
        Predicate::Text(query) => text::searches_variants(schema, query),
        Predicate::Sample(_) | Predicate::Spelling(_) => false,
    }
}

/// Adds the attributes whose handlers a predicate needs.
pub fn want_attributes(predicate: &Predicate, wanted: &mut WantedAttributes) {
    match predicate {
        Predicate::And(parts) | Predicate::Or(parts) => parts.iter().for_each(|part| want_attributes(part, wanted)),
        Predicate::Not(inner) => want_attributes(inner, wanted),
        // The handler of the pattern's names answers this.
        Predicate::Exists(field) if !field.is_numbers() => {}
        Predicate::Values { field, .. }
        | Predicate::Exists(field)
        | Predicate::Distance { field, .. }
        | Predicate::Within { field, .. } => wanted.read(*field),
        Predicate::Text(_) | Predicate::Sample(_) | Predicate::Spelling(_) => {}
    }
}
