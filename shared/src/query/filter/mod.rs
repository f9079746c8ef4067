//! The filter language: `color IN (red, blue) AND NOT price > $most`.
//!
//! The text is split into tokens, and parsed into a syntax tree that is independent of the schema. The tree is then
//! resolved into a [`Predicate`], in which fields are ids, labels are ordinals and every comparison is a range. For
//! example, `color = red AND year > 2000` becomes "field 0 has the ordinal 12, and field 1 has a value in
//! `2001..=i64::MAX`".
//!
//! Parameters are substituted in the last step, so their values can never be parsed as syntax.

mod context;
mod error;
mod parse;
mod resolve;
mod syntax;
#[cfg(test)]
mod tests;
mod token;

pub use self::context::{FilterContext, OrdinalLookup};
use crate::query::Predicate;
use crate::schema::Schema;
use crate::text::normalize;
use crate::{Limits, Result};

/// Compiles a filter. A blank filter matches everything. An error shows its position in the text.
pub fn compile(text: &str, context: &FilterContext) -> Result<Predicate> {
    if text.trim().is_empty() {
        return Ok(Predicate::ALL);
    }
    let tree = parse::parse(text, context.limits);
    tree.and_then(|tree| resolve::resolve(&tree, context)).map_err(|error| error.with_excerpt(text))
}

/// The first variant field that a filter names. Its predicate may lack the field, since a comparison with an unknown
/// label compiles to a constant.
pub fn variant_field(text: &str, schema: &Schema, limits: &Limits) -> Result<Option<String>> {
    if schema.variants.is_none() || text.trim().is_empty() {
        return Ok(None);
    }
    let tree = parse::parse(text, limits).map_err(|error| error.with_excerpt(text))?;
    let is_variant_field = |name: &&str| {
        let declared = schema.fields.get_index_of(*name).map(|index| crate::FieldId(index as u64));
        declared.or_else(|| schema.pattern_of(&normalize::clean(name))).is_some_and(|id| schema.is_variant_field(id))
    };
    Ok(tree.field_names().into_iter().find(is_variant_field).map(String::from))
}
