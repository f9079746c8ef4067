//! Which attributes a facet on a pattern expands to.

use std::cmp::Reverse;

use culet_shared::api::search::FacetRequest;

use super::document::{Row, by_document};
use super::field::{Field, Fields};

const DEFAULT_TOP_FIELDS: u32 = 10;

/// The explicit facet and the coverage of each attribute that `request` stands for: those that the most hits have, with
/// ties by name. An attribute that a facet among `siblings` names is left out.
pub fn expand(
    fields: &Fields,
    request: &FacetRequest,
    siblings: &[FacetRequest],
    hits: &[&Row],
) -> Vec<(FacetRequest, u64)> {
    let is_named = |field: &Field| siblings.iter().any(|sibling| sibling.field.as_ref() == Some(&field.name));
    let coverage = |field: &Field| {
        by_document(hits).filter(|rows| rows.iter().any(|row| !row.values(field).is_empty())).count() as u64
    };
    let attributes = fields.iter().filter(|field| field.pattern == request.field && !is_named(field));
    let mut ranked: Vec<_> = attributes.map(|field| (Reverse(coverage(field)), &field.name)).collect();
    ranked.retain(|&(Reverse(coverage), _)| coverage > 0);
    ranked.sort();
    ranked.truncate(request.top_fields.unwrap_or(DEFAULT_TOP_FIELDS) as usize);

    let explicit = |name: &String| FacetRequest { field: Some(name.clone()), top_fields: None, ..request.clone() };
    ranked.into_iter().map(|(Reverse(coverage), name)| (explicit(name), coverage)).collect()
}
