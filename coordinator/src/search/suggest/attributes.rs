//! Lets attributes be ranked and given buckets as declared fields are, by adding them to a copy of the schema.

use culet_shared::api::search::{FacetResult, FacetValue};
use culet_shared::query::literal;
use culet_shared::schema::{Field, FieldType, Schema};

use super::rank;

/// The names of the patterns whose attributes may be chosen.
pub(super) fn countable_patterns(schema: &Schema) -> Vec<String> {
    let countable = schema.patterns().filter(|&(pattern, _)| rank::is_countable(schema[pattern].kind));
    countable.map(|(pattern, _)| schema.name(pattern).to_owned()).collect()
}

/// Declares each profiled attribute. An `auto` attribute gets the type that most of its values have.
pub(super) fn declare(schema: &mut Schema, profiles: &[FacetResult]) {
    for profile in profiles {
        let kind = match schema.pattern_of(&profile.name).map_or(FieldType::Auto, |pattern| schema[pattern].kind) {
            FieldType::Auto => usual_type(profile),
            kind => kind,
        };
        schema.fields.entry(profile.name.clone()).or_insert(Field::new(kind));
    }
}

fn usual_type(profile: &FacetResult) -> FieldType {
    let type_of = |value: &FacetValue| {
        value.key.as_deref().and_then(literal::auto_key).map_or(FieldType::Keyword, |scalar| scalar.auto_type())
    };
    let count =
        |kind| profile.values.iter().filter(|value| type_of(value) == kind).map(|value| value.count).sum::<u64>();
    // Text can look like a number, but has no minimum.
    let has_numbers = profile.stats.as_ref().is_some_and(|stats| !stats.min.is_null());
    let kinds = [FieldType::Boolean, FieldType::Float, FieldType::Keyword];
    match kinds.into_iter().max_by_key(|&kind| count(kind)) {
        Some(FieldType::Float) if has_numbers => FieldType::Float,
        Some(FieldType::Boolean) => FieldType::Boolean,
        _ => FieldType::Keyword,
    }
}
