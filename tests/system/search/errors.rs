use culet_shared::Code;
use serde_json::{Value as Json, json};

use super::{NAME, Things};
use crate::harness::typed;

/// Invalid requests, each with the reason of its error and a word that the message must have.
#[rustfmt::skip]
fn bad_requests() -> Vec<(Json, &'static str, &'static str)> {
    let facet = |facet: Json| json!({"facets": [facet]});
    let cheap = json!({"key": "cheap", "filter": "price < 5"});
    vec![
        (json!({"filter": "colour = red"}), "UNKNOWN_FIELD", r#"did you mean "color"?"#),
        (json!({"filter": "price < 5 AND (color = red"}), "INVALID_FILTER", "column"),
        (json!({"filter": "color > 3"}), "WRONG_FIELD_TYPE", "color"),
        (json!({"filter": "price < cheap"}), "INVALID_VALUE", "cheap"),
        (json!({"filter": "color = $mine"}), "MISSING_PARAMETER", "mine"),
        (json!({"time_zone": "Mars/Olympus"}), "UNKNOWN_TIME_ZONE", "Mars/Olympus"),
        (json!({"now": "teatime"}), "INVALID_VALUE", "teatime"),
        (json!({"sort": ["prise desc"]}), "UNKNOWN_FIELD", r#"did you mean "price"?"#),
        (json!({"boost": [{"field": "color"}]}), "INVALID_BOOST", "`filter`"),
        (json!({"boost": [{"field": "price"}, {"weight": 2}]}), "INVALID_BOOST", "boost[1]"),
        (json!({"boost": [{"field": "price", "weight": 1e7}]}), "INVALID_BOOST", "`weight`"),
        (json!({"boost": [{"field": "price", "half_life_days": 7}]}), "INVALID_BOOST", "datetime"),
        (json!({"boost": [{"field": "listed", "half_life_days": 0}]}), "INVALID_BOOST", "above 0"),
        (json!({"boost": vec![json!({"field": "price"}); 33]}), "INVALID_BOOST", "at most 32"),
        (json!({"pin": vec!["a"; 101]}), "INVALID_PIN", "at most 100"),
        (json!({"sort": ["place"]}), "INVALID_SORT", "distance(place"),
        (json!({"sort": ["distance(place, 91, 0)"]}), "INVALID_POINT", "91"),
        (json!({"metrics": ["median(price)"]}), "INVALID_METRIC", "median"),
        (json!({"metrics": ["sum(color)"]}), "INVALID_METRIC", "color"),
        (json!({"sampling": {"size": 0}}), "INVALID_SAMPLING", "size"),
        (json!({"facets": [{"field": "color"}, {"field": "color"}]}), "INVALID_FACET", r#"named "color""#),
        (facet(json!({})), "INVALID_FACET", "`field`"),
        (facet(json!({"field": "colr"})), "UNKNOWN_FIELD", r#"did you mean "color"?"#),
        (facet(json!({"field": "title"})), "INVALID_FACET", "title"),
        (facet(json!({"field": "listed"})), "INVALID_FACET", "`calendar` or `ranges`"),
        (facet(json!({"field": "place", "ranges": [{"to": 5}]})), "INVALID_FACET", "`origin`"),
        (facet(json!({"field": "color", "interval": 5})), "INVALID_FACET", "`interval`"),
        (facet(json!({"field": "color", "depth": 2})), "INVALID_FACET", "`depth`"),
        (facet(json!({"field": "color", "stats": true})), "INVALID_FACET", "`stats`"),
        (facet(json!({"field": "color", "order": "size"})), "INVALID_ORDER", "size"),
        (facet(json!({"field": "color", "locale": "no such"})), "INVALID_LOCALE", "no such"),
        (facet(json!({"field": "color", "metrics": ["sum(_weight)"]})), "INVALID_METRIC", "_weight"),
        (facet(json!({"field": "color", "select": ["red"], "exclude": ["RED"]})), "INVALID_KEY", "RED"),
        (facet(json!({"field": "color", "facets": [{"field": "price", "select": [5]}]})), "INVALID_FACET", "`select`"),
        (facet(json!({"field": "price", "select": ["dear"]})), "INVALID_VALUE", "dear"),
        (facet(json!({"field": "price", "interval": 0})), "INVALID_INTERVAL", "interval"),
        (facet(json!({"field": "price", "interval": 5, "select": ["dear"]})), "INVALID_KEY", "dear"),
        (facet(json!({"field": "price", "interval": 5, "ranges": [{"to": 5}]})), "INVALID_FACET", "`ranges` and `interval`"),
        (facet(json!({"field": "price", "ranges": [{"from": 50, "to": 10}]})), "INVALID_RANGE", "50"),
        (facet(json!({"field": "listed", "calendar": "month", "select": ["2026-13"]})), "INVALID_KEY", "2026-13"),
        (facet(json!({"name": "tier", "filters": [cheap, cheap]})), "INVALID_FACET", "cheap"),
        (facet(json!({"name": "tier", "filters": [cheap], "select": ["chep"]})), "INVALID_KEY", r#"mean "cheap"?"#),
        (facet(json!({"name": "tier", "filters": [{"key": "odd", "filter": "price <"}]})), "INVALID_FILTER", "odd"),
    ]
}

#[tokio::test]
async fn a_bad_search_gets_an_error_that_names_its_fault() {
    let fields =
        [("title", "text"), ("color", "keyword"), ("price", "float"), ("listed", "datetime"), ("place", "geo")];
    let things = Things::new(1, &fields, [json!({"id": 1, "color": "red", "price": 3})]).await;

    let mut faults = Vec::new();
    for (request, reason, named) in bad_requests() {
        match things.client.search(NAME, &typed(request.clone())).await {
            Err(error)
                if error.code == Code::InvalidArgument && error.reason == reason && error.message.contains(named) => {}
            outcome => faults.push(format!("{request} should name {named} with {reason}, and got {outcome:?}")),
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
