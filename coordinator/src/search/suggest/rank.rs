//! Ranks fields by how useful a facet on them would be to a person.

use culet_shared::api::search::{FacetRequest, FacetResult};
use culet_shared::schema::{FieldType, Schema};
use culet_shared::text::field_name::{is_code, last_word};

/// Poor fields are chosen only to reach this many facets.
const MIN_FACETS: usize = 3;
/// The share of the facets that categories may take ahead of datetimes and numbers, so that a wide table still shows
/// its date and its price.
const LEADING_CATEGORIES_PERCENT: usize = 70;
const LEADING_DATETIMES: usize = 2;
/// A field needs more values than this to count as nearly unique.
const FEW_LABELS: usize = 8;
/// Fields that [`split`] the hits at least this well are equally good, and keep the schema's order.
const GOOD_SPLIT: f64 = 0.4;
/// Two values split the hits worse than this if one of them has 95% of the hits.
const POOR_SPLIT: f64 = 0.1;

/// A field's rank, from the best to the worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum FacetRank {
    /// A keyword, a path or a boolean.
    Category,
    Datetime,
    Number,
    /// A category or a datetime after the leading ones.
    Surplus,
    /// Few hits have the field, or nearly all have the same value.
    Uneven,
    /// The field repeats another, is constant, or is different in nearly every document.
    Poor,
}

/// Whether a field of this type can be counted with no further options.
pub(super) fn is_countable(kind: FieldType) -> bool {
    !matches!(kind, FieldType::Text | FieldType::Geo)
}

/// The declared fields that may be chosen, which leaves out the ids of documents and of variants.
pub(super) fn candidates(schema: &Schema) -> Vec<String> {
    let is_id = |name: &str| {
        name == schema.id_field()
            || schema.variants.as_ref().is_some_and(|variants| variants.inner_key(name) == Some(variants.id_field()))
    };
    let candidates =
        schema.iter().filter(|&(id, name, field)| is_countable(field.kind) && !schema.is_pattern(id) && !is_id(name));
    candidates.map(|(_, name, _)| name.to_owned()).collect()
}

/// Chooses facets, best first. `profiles` are the candidates' top values and `stats`, among `total` documents.
pub(super) fn choose(
    collection: &str,
    schema: &Schema,
    profiles: &[FacetResult],
    total: u64,
    max_facets: usize,
) -> Vec<FacetRequest> {
    let with_values = profiles.iter().filter(|profile| profile.values.first().is_some_and(|top| top.count > 0));
    let mut by_split = Vec::from_iter(
        with_values.map(|profile| (split(schema.fields[&profile.name].kind, profile, total).min(GOOD_SPLIT), profile)),
    );
    by_split.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut ranked = Vec::from_iter(by_split.into_iter().map(|(split, profile)| {
        let rank = rank(collection, schema, profile, total);
        (if split < POOR_SPLIT { rank.max(FacetRank::Uneven) } else { rank }, profile)
    }));
    let leading_categories = (max_facets * LEADING_CATEGORIES_PERCENT / 100).max(1);
    for (kind, leading) in [(FacetRank::Category, leading_categories), (FacetRank::Datetime, LEADING_DATETIMES)] {
        ranked.iter_mut().filter(|(rank, _)| *rank == kind).skip(leading).for_each(|it| it.0 = FacetRank::Surplus);
    }
    ranked.sort_by_key(|&(rank, _)| rank);
    let good = ranked.iter().filter(|(rank, _)| *rank < FacetRank::Poor).count();
    ranked.truncate(good.max(MIN_FACETS).min(max_facets));

    let facet = |(_, profile): (FacetRank, &FacetResult)| {
        let facet = FacetRequest { field: Some(profile.name.clone()), ..FacetRequest::default() };
        match schema.fields[&profile.name].kind {
            FieldType::Path => {
                FacetRequest { depth: Some(2), limit: Some(if profile.values.len() > 5 { 4 } else { 5 }), ..facet }
            }
            FieldType::Keyword => FacetRequest { limit: Some(8), ..facet },
            _ => facet,
        }
    };
    ranked.into_iter().map(facet).collect()
}

/// How well a field splits the hits: the share of them that is removed by selecting the value of a random hit. That is
/// 0.5 for two equally common values, and near 0 for a field that is nearly constant or that few hits have.
fn split(kind: FieldType, profile: &FacetResult, total: u64) -> f64 {
    let share = |count: u64| (count as f64 / total.max(1) as f64).min(1.0);
    let coverage = 1.0 - share(profile.missing.unwrap_or(0));
    // Their profiles show neither the buckets nor the lower levels.
    if matches!(kind, FieldType::Datetime | FieldType::Path) {
        return coverage;
    }
    let shares = profile.values.iter().map(|value| share(value.count));
    let unlisted = if profile.has_more { (coverage - shares.clone().sum::<f64>()).max(0.0) } else { 0.0 };
    shares.map(|share| share * (1.0 - share)).sum::<f64>() + unlisted
}

fn rank(collection: &str, schema: &Schema, profile: &FacetResult, total: u64) -> FacetRank {
    let (name, top) = (&profile.name, &profile.values[0]);
    let word = last_word(name);
    let is_constant = profile.values.len() == 1 && !profile.has_more && top.count == total;
    let is_nearly_unique = profile.values.len() > FEW_LABELS && top.count <= (total / 200).max(1);
    let is_link = top.key.as_ref().is_some_and(|key| key.contains("://"));

    let has_datetime = schema.fields.values().any(|field| field.kind == FieldType::Datetime);
    let is_date_part =
        has_datetime && ["year", "month", "day", "hour", "minute", "second"].contains(&name.to_lowercase().as_str());
    let stats = profile.stats.clone().unwrap_or_default();
    let (min, max) = (stats.min.as_i64(), stats.max.as_i64());
    let is_row_number = top.count == 1 && min.zip(max).is_some_and(|(min, max)| max.abs_diff(min) < total);
    let is_time_of_day = word == "time" && max.is_some_and(|max| (2300..=2400).contains(&max));
    let is_coordinate = word == "coordinates"
        || schema.fields.values().any(|field| field.kind == FieldType::Geo && field.from.contains(name));
    // In a collection named `flights`, the field `flight` is the flight number.
    let is_id = ["id", "no", "number"].contains(&word.as_str()) || collection.strip_suffix('s') == Some(name);

    match schema.fields[name].kind {
        FieldType::Datetime if stats.min == stats.max => FacetRank::Poor,
        FieldType::Datetime => FacetRank::Datetime,
        // A constant top level may still have children.
        FieldType::Path if !is_nearly_unique => FacetRank::Category,
        _ if is_constant => FacetRank::Poor,
        FieldType::Integer | FieldType::Float if is_date_part || is_time_of_day || is_coordinate => FacetRank::Poor,
        // An id may be a float: pandas writes `7.0` in a column that has a missing value.
        FieldType::Integer | FieldType::Float if (is_id || is_row_number) && profile.has_more => FacetRank::Poor,
        FieldType::Integer | FieldType::Float => FacetRank::Number,
        _ if is_nearly_unique || is_link || ((word == "id" || is_code(name)) && profile.has_more) => FacetRank::Poor,
        _ => FacetRank::Category,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    /// Each field is given as its name, its type, the count of its top value, and its maximum.
    fn chosen(fields: &[(&str, &str, u64, u64)]) -> Vec<String> {
        let mut schema = Schema::default();
        let mut profiles: Vec<FacetResult> = Vec::new();
        for &(name, kind, count, max) in fields {
            schema.fields.insert(name.into(), serde_json::from_value(json!({"type": kind})).unwrap());
            let values = vec![json!({"count": count}); 16];
            let profile = json!({"name": name, "has_more": true, "values": values, "stats": {"min": 0, "max": max}});
            profiles.push(serde_json::from_value(profile).unwrap());
        }
        choose("flights", &schema, &profiles, 10_000, 10).into_iter().filter_map(|facet| facet.field).collect()
    }

    #[test]
    fn categories_lead_and_uninformative_fields_are_left_out() {
        let fields = [
            ("column_1", "integer", 1, 9_999),
            ("year", "integer", 9_000, 2013),
            ("dep_time", "integer", 50, 2400),
            ("delay", "integer", 50, 1301),
            ("flight", "integer", 50, 8500),
            ("customer_id", "float", 50, 8500),
            ("geometry.coordinates", "float", 2, 90),
            ("tail", "keyword", 20, 0),
            ("exported", "datetime", 10_000, 0),
            ("when", "datetime", 10_000, 1),
            ("origin", "keyword", 4_000, 0),
        ];
        assert_eq!(chosen(&fields), ["origin", "when", "delay"]);
    }

    #[test]
    fn many_categories_leave_room_for_datetimes_and_numbers() {
        let mut fields =
            ["a", "b", "c", "d", "e", "f", "g", "h", "i", "j"].map(|name| (name, "keyword", 900, 0)).to_vec();
        fields.extend([("price", "float", 50, 900), ("when", "datetime", 900, 1)]);
        assert_eq!(chosen(&fields), ["a", "b", "c", "d", "e", "f", "g", "when", "price", "h"]);
    }
}
