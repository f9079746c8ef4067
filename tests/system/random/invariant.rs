//! Checks the count invariant, with no oracle: a value's count is the `total` that selecting the value gives.

use culet_shared::api::search::{
    FacetKey, FacetRequest, FacetResult, FacetValue, Match, SearchRequest, SearchResponse,
};

use crate::harness::rng::SeededRng;

/// Picks one of the answer's values, at any depth. Gives its count, and the request that selects it.
pub fn select_one(rng: &SeededRng, request: &SearchRequest, answer: &SearchResponse) -> Option<(u64, SearchRequest)> {
    let (mut facet, mut value) = pick_from_list(rng, &request.facets, &answer.facets)?;

    let mut selecting = SearchRequest { limit: Some(0), ..request.clone() };
    let index = request.facets.iter().position(|other| *other == facet).unwrap_or_else(|| {
        selecting.facets.push(facet.clone());
        request.facets.len()
    });
    selecting.facets.iter_mut().for_each(|facet| facet.facets.clear());
    let own = &mut selecting.facets[index];
    if own.matching == Match::Any {
        own.select.clear();
    }
    own.select.push(FacetKey(value.key.clone()?));

    // A nested facet takes no `select`, so its value is selected in a facet of its own, beside its parents.
    while !facet.facets.is_empty() && rng.chance(0.8) {
        let Some(inner) = pick_from_list(rng, &facet.facets, &value.facets) else { break };
        (facet, value) = inner;
        let (name, select) = (Some(format!("nested {}", selecting.facets.len())), vec![FacetKey(value.key.clone()?)]);
        selecting.facets.push(FacetRequest { name, select, facets: Vec::new(), ..facet.clone() });
    }
    Some((value.count, selecting))
}

/// A value of one of `results`, and the facet in which to select it: for a pattern, the explicit facet on the attribute.
fn pick_from_list<'a>(
    rng: &SeededRng,
    requests: &[FacetRequest],
    results: &'a [FacetResult],
) -> Option<(FacetRequest, &'a FacetValue)> {
    let result = results.get(rng.below(results.len().max(1)))?;
    let facet = if result.coverage.is_some() {
        let prefix_length = |request: &FacetRequest| {
            let prefix = request.field.as_ref()?.strip_suffix('*')?;
            result.name.starts_with(prefix).then_some(prefix.len())
        };
        let pattern = requests.iter().max_by_key(|request| prefix_length(request)).unwrap();
        FacetRequest { field: Some(result.name.clone()), top_fields: None, ..pattern.clone() }
    } else {
        let is_it = |request: &&FacetRequest| request.name.as_ref().or(request.field.as_ref()) == Some(&result.name);
        requests.iter().find(is_it).unwrap().clone()
    };
    Some((facet, pick(rng, result)?))
}

/// A value that can be selected.
fn pick<'a>(rng: &SeededRng, facet: &'a FacetResult) -> Option<&'a FacetValue> {
    let mut values: Vec<_> = facet.values.iter().collect();
    let mut next = 0;
    while let Some(&value) = values.get(next) {
        values.extend(&value.children);
        next += 1;
    }
    values.retain(|value| value.key.is_some() && !value.excluded);
    (!values.is_empty()).then(|| rng.pick(&values))
}
