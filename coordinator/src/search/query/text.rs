//! Compiles a request's `text` and its options.

use culet_shared::api::search::{FieldWeights, SearchRequest};
use culet_shared::query::text::ParsedText;
use culet_shared::schema::Schema;
use culet_shared::{Error, FieldId, Result};

use crate::access::fields;

/// The highest weight of a field. It keeps scores finite.
const MAX_WEIGHT: f64 = 1e6;

/// A search's text as typed, before any correction.
pub struct CompiledText {
    pub typed: ParsedText,
    /// The fields to search, ascending.
    pub fields: Vec<FieldId>,
    /// Parallel to `fields`.
    pub weights: Vec<f32>,
    pub typos: bool,
    pub relax: bool,
}

impl CompiledText {
    /// None if the text is blank. `schema` is the one that the caller's key sees.
    pub fn new(schema: &Schema, request: &SearchRequest) -> Result<Option<Self>> {
        let allowed = request.key_limits.fields.as_deref();
        let mut weighted = match request.text_fields.as_ref().filter(|listed| !listed.is_empty()) {
            Some(listed) => listed_fields(schema, allowed, listed).map_err(|error| error.within("text_fields"))?,
            None => {
                let all = schema.searched_fields();
                let visible =
                    all.filter(|(_, name, field)| allowed.is_none_or(|it| fields::is_visible(it, name, field)));
                visible.map(|(id, _, field)| (id, field.weight() as f32)).collect()
            }
        };
        if request.text.trim().is_empty() {
            return Ok(None);
        }
        weighted.sort_unstable_by_key(|&(id, _)| id);
        let (fields, weights) = weighted.into_iter().unzip();
        let typed = ParsedText::parse(&request.text, request.text_syntax.unwrap_or_default(), request.text_prefix);
        let (typos, relax) = (request.typos.unwrap_or(true), request.relax.unwrap_or(false));
        Ok(Some(Self { typed, fields, weights, typos, relax }))
    }
}

/// Checks the fields and weights of `text_fields`. `allowed` are the fields of the caller's key.
pub fn listed_fields(
    schema: &Schema,
    allowed: Option<&[String]>,
    listed: &FieldWeights,
) -> Result<Vec<(FieldId, f32)>> {
    let check = |(name, &weight): (&String, &f64)| {
        let refuse = |why: &str| Err(Error::invalid("INVALID_TEXT_FIELDS", format!("{name:?} {why}")));
        let (id, field) = schema.field_or_pattern(name)?;
        if schema.name(id) != name {
            refuse(&format!("is an attribute, and only its whole pattern can be searched: {:?}", schema.name(id)))
        } else if allowed.is_some_and(|allowed| !fields::is_visible(allowed, name, field)) {
            refuse("cannot be searched with a key that sees only some of its attributes")
        } else if !field.is_searched() && field.kind.has_labels() {
            refuse("is not indexed for search; give it \"search\": true in the schema, and reindex")
        } else if !field.is_searched() {
            refuse(&format!("has the type {}, which cannot be searched; use a filter", field.kind))
        } else if !(0.0..=MAX_WEIGHT).contains(&weight) {
            refuse(&format!("needs a weight from 0 to {MAX_WEIGHT}"))
        } else {
            Ok((id, weight as f32))
        }
    };
    listed.iter().map(check).collect()
}
