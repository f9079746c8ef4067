//! `SuggestFacets`: chooses the facets and the histogram buckets that suit a collection's data.
//!
//! A search counts exactly what its request says, so a client would have to know the data to ask for sensible buckets.
//! This module finds out by running ordinary searches with no hits:
//!
//! 1. One search profiles the fields: the top values of each, and the minimum and maximum of numbers and datetimes.
//!    One more for each pattern profiles its most common [`attributes`].
//! 2. [`rank`] chooses fields by their profiles.
//! 3. [`histogram`] counts candidate buckets for the numbers and datetimes, and keeps the most balanced ones.
//!
//! For example, `{"field": "rating"}` becomes `{"field": "rating", "interval": 0.5, "min_count": 0}`, and a price with
//! a long tail gets the ranges `..20`, `20..50`, `50..100` and so on.
//!
//! The caller supplies the schema and the search function, so this module sees only what an API key may see.

mod attributes;
mod histogram;
mod rank;
mod scale;

use culet_shared::api::search::{
    Calendar, FacetRequest, FacetResult, RangeRequest, Sampling, SamplingMode, SearchRequest, SearchResponse,
    SuggestFacetsRequest, SuggestFacetsResponse, for_each_facet,
};
use culet_shared::json::INVALID_REQUEST;
use culet_shared::schema::{FieldType, Schema};
use culet_shared::value::date::DateZone;
use culet_shared::{Error, Limits, Result};

use self::histogram::HistogramTuner;
use self::scale::Extent;

const DEFAULT_MAX_FACETS: u32 = 10;
/// A number with at most this many distinct values is listed value by value.
const MAX_LISTED_NUMBERS: u32 = 16;
/// How many of a pattern's attributes are profiled for each facet to choose, and at least.
const ATTRIBUTES_PER_FACET: usize = 3;
const MIN_ATTRIBUTES: usize = 30;
const FACETS_PER_SEARCH: usize = 32;
/// Top values come from a sample of this size, because the exact top of millions of tied values is expensive.
const SAMPLE_SIZE: u64 = 100_000;
const DISTANCE_EDGES_KM: [u32; 6] = [1, 10, 50, 100, 500, 1000];

/// Answers a `SuggestFacets` request. `search` runs one search on the collection that `schema` describes.
pub(super) async fn suggest_facets<F: Future<Output = Result<SearchResponse>>>(
    schema: Schema,
    collection: &str,
    limits: &Limits,
    request: SuggestFacetsRequest,
    search: impl Fn(SearchRequest) -> F,
) -> Result<SuggestFacetsResponse> {
    let SuggestFacetsRequest { query, max_facets, max_buckets } = request;
    if max_buckets.is_some_and(|max| !(4..=200).contains(&max)) {
        return Err(Error::invalid(INVALID_REQUEST, "max_buckets must be from 4 to 200"));
    }
    let mut query = query.unwrap_or_default();
    let mut facets = std::mem::take(&mut query.facets);
    let mut named = Vec::new();
    for_each_facet(&mut facets, &mut |facet| named.push(facet.field.clone()));
    limits.facets.check(named.len(), "facets in the request")?;
    let mut named_attributes = Vec::new();
    for name in named.into_iter().flatten() {
        match schema.pattern_of(&name) {
            Some(pattern) if name.ends_with(".*") || !rank::is_countable(schema[pattern].kind) => {}
            Some(_) => named_attributes.push(name),
            None => _ = schema.field(&name)?,
        }
    }

    let sampling = query.sampling.take().unwrap_or(Sampling {
        mode: SamplingMode::On,
        size: Some(SAMPLE_SIZE),
        ..Sampling::default()
    });
    let (sort, metrics) = (Vec::new(), Vec::new());
    let query = SearchRequest { limit: Some(0), offset: 0, sort, metrics, explain: false, ..query };
    let mut profiler =
        Profiler { schema, query, sampling, search, batch_size: FACETS_PER_SEARCH.min(limits.facets.max) };

    let max_facets = max_facets.unwrap_or(if facets.is_empty() { DEFAULT_MAX_FACETS } else { 0 });
    let mut profiles = SearchResponse::default();
    if max_facets > 0 {
        profiles = profiler.profile(rank::candidates(&profiler.schema)).await?;
        let top_fields = (ATTRIBUTES_PER_FACET * max_facets as usize).max(MIN_ATTRIBUTES).min(limits.facets.max) as u32;
        for pattern in attributes::countable_patterns(&profiler.schema) {
            let facet = FacetRequest { top_fields: Some(top_fields), ..profiler.profile_facet(pattern) };
            let answer = profiler.count(vec![facet], Some(profiler.sampling.clone())).await?;
            attributes::declare(&mut profiler.schema, &answer.facets);
            profiles.total = answer.total;
            profiles.facets.extend(answer.facets);
        }
        let chosen = rank::choose(collection, &profiler.schema, &profiles.facets, profiles.total, max_facets as usize);
        facets = merge(chosen, facets);
    }
    named_attributes.retain(|name| !profiler.schema.fields.contains_key(name));
    named_attributes.sort();
    named_attributes.dedup();
    let named_profiles = profiler.profile(named_attributes).await?.facets;
    attributes::declare(&mut profiler.schema, &named_profiles);
    profiles.facets.extend(named_profiles);
    profiler.add_buckets(&mut facets, profiles.facets, max_buckets).await?;
    Ok(SuggestFacetsResponse { facets })
}

/// Runs the searches that show what the documents matching `query` are like.
struct Profiler<S> {
    /// The visible fields, with each profiled attribute as a declared field.
    schema: Schema,
    /// The caller's search, with no hits and no facets.
    query: SearchRequest,
    sampling: Sampling,
    search: S,
    batch_size: usize,
}

impl<F: Future<Output = Result<SearchResponse>>, S: Fn(SearchRequest) -> F> Profiler<S> {
    /// Counts any number of facets, a batch at a time.
    async fn count(&self, facets: Vec<FacetRequest>, sampling: Option<Sampling>) -> Result<SearchResponse> {
        let mut merged = SearchResponse::default();
        for batch in facets.chunks(self.batch_size.max(1)) {
            let request = SearchRequest { facets: batch.to_vec(), sampling: sampling.clone(), ..self.query.clone() };
            let answer = (self.search)(request).await?;
            merged.total = answer.total;
            merged.facets.extend(answer.facets);
        }
        Ok(merged)
    }

    /// Returns one facet for each field or attribute.
    async fn profile(&self, fields: Vec<String>) -> Result<SearchResponse> {
        let facets = Vec::from_iter(fields.into_iter().map(|field| self.profile_facet(field)));
        self.count(facets, Some(self.sampling.clone())).await
    }

    /// Asks for a field's top values and `missing`, and for `stats` if it may have numbers or datetimes.
    fn profile_facet(&self, field: String) -> FacetRequest {
        let kind =
            self.schema.pattern_of(&field).map_or_else(|| self.schema.fields[&field].kind, |id| self.schema[id].kind);
        let facet = FacetRequest { field: Some(field), missing: true, ..FacetRequest::default() };
        match kind {
            FieldType::Datetime => FacetRequest { ranges: vec![RangeRequest::default()], stats: true, ..facet },
            _ => FacetRequest {
                limit: Some(MAX_LISTED_NUMBERS),
                stats: kind.is_number() || kind == FieldType::Auto,
                ..facet
            },
        }
    }

    /// Gives buckets to each facet, nested or not, that needs them. `profiles` are those that are already known.
    async fn add_buckets(
        &self,
        facets: &mut [FacetRequest],
        mut profiles: Vec<FacetResult>,
        max_buckets: Option<u32>,
    ) -> Result<()> {
        let mut fields = Vec::new();
        for_each_facet(facets, &mut |facet| {
            complete_from_request(facet, &self.schema);
            fields.extend(field_without_buckets(facet, &self.schema));
        });
        profiles.retain(|profile| fields.contains(&profile.name));
        fields.retain(|field| profiles.iter().all(|profile| profile.name != *field));
        fields.sort();
        fields.dedup();
        profiles.extend(self.profile(fields).await?.facets);

        let mut tuner = HistogramTuner::new(max_buckets);
        let zone = DateZone::named(self.query.time_zone.as_deref().unwrap_or("UTC"))?;
        for_each_facet(facets, &mut |facet| {
            let field = field_without_buckets(facet, &self.schema);
            let Some(profile) = profiles.iter().find(|profile| Some(&profile.name) == field.as_ref()) else { return };
            let kind = self.schema.fields[&profile.name].kind;
            if kind.is_number() && !profile.has_more && facet.keys().next().is_none() {
                facet.limit = Some(MAX_LISTED_NUMBERS);
                facet.order.get_or_insert("key".into());
            } else {
                tuner.add_field(&profile.name, Extent::new(kind, &profile.stats.clone().unwrap_or_default(), &zone));
            }
        });
        while let Some(candidates) = tuner.next_round() {
            tuner.record(&self.count(candidates, None).await?.facets);
        }

        // `min_count: 0` lists the empty buckets across all that the filter matches, however little the text matches.
        let shows_gaps = self.query.text.trim().is_empty();
        for_each_facet(facets, &mut |facet| {
            let Some(buckets) = field_without_buckets(facet, &self.schema).and_then(|field| tuner.best(&field)) else {
                return;
            };
            (facet.ranges, facet.interval, facet.calendar) = (buckets.ranges, buckets.interval, buckets.calendar);
            facet.min_count = facet.min_count.or((shows_gaps && facet.ranges.is_empty()).then_some(0));
        });
        Ok(())
    }
}

/// Puts each requested facet in the place of the chosen facet of the same name, or else after the chosen ones.
fn merge(mut chosen: Vec<FacetRequest>, requested: Vec<FacetRequest>) -> Vec<FacetRequest> {
    let mut others = Vec::new();
    for facet in requested {
        match chosen.iter_mut().find(|chosen| chosen.field.as_ref() == facet.name.as_ref().or(facet.field.as_ref())) {
            Some(place) if place.field == facet.field => {
                *place =
                    FacetRequest { limit: facet.limit.or(place.limit), depth: facet.depth.or(place.depth), ..facet }
            }
            Some(place) => *place = facet,
            None => others.push(facet),
        }
    }
    chosen.extend(others);
    chosen
}

/// The facet's field, if that is a number or a datetime and the facet does not say how to count it.
fn field_without_buckets(facet: &FacetRequest, schema: &Schema) -> Option<String> {
    let field = facet.field.as_ref()?;
    let has_buckets = !facet.ranges.is_empty() || facet.interval.is_some() || facet.calendar.is_some();
    let lists_values = facet.limit.is_some() || facet.offset > 0 || !facet.search.is_empty() || facet.distinct;
    let kind = schema.fields.get(field).filter(|declared| declared.pattern_prefix(field).is_none())?.kind;
    (!has_buckets && (kind == FieldType::Datetime || (kind.is_number() && !lists_values))).then(|| field.clone())
}

/// Completes a facet that needs no look at the data: distances, and a facet whose selected keys imply its kind.
fn complete_from_request(facet: &mut FacetRequest, schema: &Schema) {
    if facet.origin.is_some() && facet.ranges.is_empty() {
        facet.ranges = scale::ranges_between(&DISTANCE_EDGES_KM);
    }
    let Some(field) = field_without_buckets(facet, schema) else { return };
    let Some(key) = facet.keys().find(|key| !key.contains("..")) else { return };
    if schema.fields[&field].kind == FieldType::Datetime {
        facet.calendar = Some(calendar_of(key));
    } else {
        facet.limit = Some(MAX_LISTED_NUMBERS);
    }
}

/// The calendar whose keys look like this one.
fn calendar_of(key: &str) -> Calendar {
    match key.as_bytes() {
        [_, _, _, _] => Calendar::Year,
        [_, _, _, _, b'-', b'Q', ..] => Calendar::Quarter,
        [_, _, _, _, b'-', b'W', ..] => Calendar::Week,
        [_, _, _, _, b'-', _, _] => Calendar::Month,
        _ if key.contains('T') => Calendar::Hour,
        _ => Calendar::Day,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_implies_its_calendar() {
        use Calendar::*;
        let keys = ["2026", "2026-Q1", "2026-W13", "2026-03", "2026-03-29", "2026-03-29T03+02:00"];
        assert_eq!(keys.map(calendar_of), [Year, Quarter, Week, Month, Day, Hour]);
    }
}
