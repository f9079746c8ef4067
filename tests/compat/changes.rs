//! The recorded responses that CHANGELOG.md says have changed, each with what it must be now.

use serde_json::Value as Json;

use super::ADMIN_KEY;
use super::exchange::Exchange;

/// The recorded replacements lose most of their collection.
pub fn force_replacements(exchanges: &mut [Exchange]) {
    for exchange in exchanges.iter_mut().filter(|exchange| exchange.path.ends_with("/finish")) {
        exchange.body = r#"{"force": true}"#.into();
    }
}

/// Scores have changed, and with them the order of hits. The matches have not.
pub fn rank_anew(exchanges: &mut [Exchange]) {
    for exchange in exchanges {
        let hits = list(&mut exchange.response, "hits").filter_map(Json::as_object_mut);
        if hits.filter_map(|hit| hit.remove("score")).count() == 0 {
            continue;
        }
        let mut request: Json = serde_json::from_str(&exchange.body).unwrap();
        if request["sort"].is_null() {
            request["limit"] = exchange.response["total"].clone();
            (exchange.body, exchange.hits_may_move) = (request.to_string(), true);
        }
    }
}

pub fn apply(exchanges: &mut Vec<Exchange>) {
    force_replacements(exchanges);
    rank_anew(exchanges);
    // This retry was first sent before a reindex to another schema, and the automatic one makes that two swaps ago.
    // It is then refused, which a test in `rebuild::repeats` shows.
    exchanges.retain(|exchange| !exchange.path.ends_with("/documents?request_id=events"));

    let exports =
        Vec::from_iter(exchanges.iter().filter(|it| it.path.ends_with("/shop/export")).map(|it| it.response.clone()));
    let has_both_spellings = exports.iter().any(|export| export.to_string().contains("GRÜN 1"));
    for Exchange { path, key, response, .. } in exchanges {
        let sees_all = key.as_deref() == Some(ADMIN_KEY)
            || exports.iter().any(|export| response["total"] == export.as_array().unwrap().len());
        // A search key with no filter became a read key.
        for stored in list(response, "keys").filter(|stored| stored["access"] == "search" && stored["filter"].is_null())
        {
            stored["access"] = "read".into();
        }
        // After a swap, the retry of a patch knows only that a line was skipped.
        if path.contains("request_id=patch") {
            list(response, "rejected").for_each(|line| line["reason"] = "SKIPPED_BEFORE".into());
        }
        for facet in list(response, "facets") {
            sort_by_base_letters(facet);
            // A label is shown in a spelling that the caller's documents have.
            respell(facet, "GRÜN 2", "Grün 2");
            if has_both_spellings && !sees_all {
                respell(facet, "Grün 1", "GRÜN 1");
            }
        }
    }
}

fn list<'a>(object: &'a mut Json, key: &str) -> impl Iterator<Item = &'a mut Json> {
    object.get_mut(key).and_then(Json::as_array_mut).into_iter().flatten()
}

fn sort_by_base_letters(facet: &mut Json) {
    let Some(values) = facet["values"].as_array_mut() else { return };
    let is_misplaced =
        |[one, next]: &[Json; 2]| one["key"] == "Music" && next["key"] == "Möbel" && one["count"] == next["count"];
    if let Some(at) = values.array_windows().position(is_misplaced) {
        values.swap(at, at + 1);
    }
}

fn respell(facet: &mut Json, before: &str, now: &str) {
    let texts = list(facet, "values").filter_map(Json::as_object_mut).flat_map(|value| value.values_mut());
    texts.filter(|text| *text == before).for_each(|text| *text = now.into());
}
