//! Turns the facets that a person names, such as `--facet price`, into those of a search request.
//!
//! [`spec`] parses the flag. The server's `SuggestFacets` adds the buckets, and chooses facets if none is named.

pub mod spec;

use culet_shared::Result;
use culet_shared::api::CollectionInfo;
use culet_shared::api::search::{
    DEFAULT_LIMIT, FacetRequest, SearchRequest, SuggestFacetsRequest, SuggestFacetsResponse, for_each_facet,
};
use culet_shared::schema::{FieldType, Schema};

use crate::client::Client;

const SUGGESTED_FACETS: u32 = 10;

/// Returns the facets of `query` with buckets that suit the data, and with `adds_fields` also the suggested facets.
pub async fn complete(
    client: &Client,
    collection: &CollectionInfo,
    mut query: SearchRequest,
    adds_fields: bool,
) -> Result<Vec<FacetRequest>> {
    let mut needs_server = adds_fields;
    for_each_facet(&mut query.facets, &mut |facet| {
        let kind = field_type(facet, &collection.schema);
        needs_server |=
            kind.is_some_and(|kind| kind.is_number() || matches!(kind, FieldType::Datetime | FieldType::Geo));
    });
    if !needs_server {
        return Ok(query.facets);
    }
    // A suggested variant field takes the place of the product's field of its name, such as `price`.
    let schema = &collection.schema;
    let in_variants = |name: &String| Some(format!("{}.{name}", schema.variants.as_ref()?.key));
    let spare = schema.fields.keys().filter_map(in_variants).filter(|name| schema.fields.contains_key(name)).count();
    let named = Vec::from_iter(query.facets.iter().map(|facet| facet.field.clone()));
    let max_facets = Some(if adds_fields { SUGGESTED_FACETS + spare as u32 } else { 0 });
    let request =
        SuggestFacetsRequest { query: Some(query), max_facets, max_buckets: None }.into_proto(&collection.name);
    let suggested = client.call(async |to| to.searches().suggest_facets(request.clone()).await).await?;
    let mut facets = SuggestFacetsResponse::try_from(suggested)?.facets;
    let fields = Vec::from_iter(facets.iter().filter_map(|facet| facet.field.clone()));
    facets.retain(|facet| {
        named.contains(&facet.field)
            || facet.field.as_ref().and_then(in_variants).is_none_or(|variant_field| !fields.contains(&variant_field))
    });
    Ok(facets)
}

/// Makes each number without buckets list its top values, as it does in the API, unless a range of it is selected.
pub fn keep_numbers_as_values(facets: &mut [FacetRequest], schema: &Schema) {
    for_each_facet(facets, &mut |facet| {
        let is_number = field_type(facet, schema).is_some_and(FieldType::is_number);
        if is_number && !facet.keys().any(|key| key.contains("..")) {
            facet.limit.get_or_insert(DEFAULT_LIMIT);
        }
    });
}

fn field_type(facet: &FacetRequest, schema: &Schema) -> Option<FieldType> {
    let name = facet.field.as_ref()?;
    Some(schema.fields.get(name).or_else(|| Some(&schema[schema.pattern_of(name)?]))?.kind)
}
