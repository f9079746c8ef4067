//! Where two answers first differ.

use culet_shared::api::search::SearchResponse;
use serde_json::{Value as Json, json};

/// Two ways to take a distance may differ by this much. Every other number must be the very same.
const ROUNDING_KM: f64 = 1e-6;

/// Says where the cluster's answer differs from the oracle's, if it does. Times and explanations are not compared.
pub fn difference(got: &SearchResponse, expected: &SearchResponse) -> Option<String> {
    let json = |answer: &SearchResponse| {
        let SearchResponse { total, facets, hits, metrics, partial, stale, .. } = answer;
        // The manual does not say which spaces are left around a dropped word.
        let matched_text = answer.matched_text.as_ref().map(|text| Vec::from_iter(text.split_whitespace()).join(" "));
        json!({
            "matched_text": matched_text, "dropped_words": answer.dropped_words,
            "total": total, "facets": facets, "hits": hits, "metrics": metrics, "partial": partial, "stale": stale,
        })
    };
    inside(&json(got), &json(expected)).map(|difference| format!("answer{difference}"))
}

fn inside(got: &Json, expected: &Json) -> Option<String> {
    let differ = |got: Json, expected: Json| Some(format!(" differs\ncluster: {got}\noracle:  {expected}"));
    match (got, expected) {
        (Json::Object(got), Json::Object(expected)) => {
            let is_near =
                |key| got.get(key)?.as_f64().zip(expected.get(key)?.as_f64()).map(|(a, b)| (a - b).abs() < ROUNDING_KM);
            let mut keys = expected.keys().chain(got.keys());
            keys.find_map(|key| match (got.get(key), expected.get(key)) {
                _ if key == "distance_km" && is_near(key) == Some(true) => None,
                (Some(got), Some(expected)) => inside(got, expected).map(|rest| format!(".{key}{rest}")),
                _ => differ(got.clone().into(), expected.clone().into()).map(|rest| format!(" in {key:?}{rest}")),
            })
        }
        (Json::Array(got), Json::Array(expected)) => {
            // A whole list says more than its first wrong entry.
            let (got_outline, expected_outline) = (outline(got), outline(expected));
            if got_outline != expected_outline {
                return differ(got_outline, expected_outline);
            }
            let mut pairs = got.iter().zip(expected).enumerate();
            pairs.find_map(|(at, (got, expected))| inside(got, expected).map(|rest| format!("[{at}]{rest}")))
        }
        // 20 is 20.0, but two integers are never rounded to compare them.
        (Json::Number(a), Json::Number(b)) if a.is_f64() != b.is_f64() && a.as_f64() == b.as_f64() => None,
        _ if got == expected => None,
        _ => differ(got.clone(), expected.clone()),
    }
}

/// The ids of hits, or the keys and counts of values.
fn outline(list: &[Json]) -> Json {
    let entry = |entry: &Json| match entry.get("count") {
        Some(count) => format!("{}={count}", entry["key"].as_str().unwrap_or("?")).into(),
        None => entry["id"].clone(),
    };
    list.iter().map(entry).collect()
}
