//! Attributes in facets, sorts and suggestions.

use culet_shared::Code;
use serde_json::{Value as Json, json};

use super::{NAME, Things};
use crate::cases::line;
use crate::harness::{assert_refused, typed};

async fn with_specs(specs: impl IntoIterator<Item = Json>) -> Things {
    let documents = specs.into_iter().zip(0..).map(|(specs, id)| json!({"id": id, "kind": id % 2, "specs": specs}));
    Things::new(3, &[("kind", "integer"), ("specs.*", "auto")], documents).await
}

/// The name and the coverage of each facet of the response.
async fn expanded(things: &Things, facets: Json) -> Vec<String> {
    let facets = things.search(json!({"limit": 0, "facets": facets})).await.facets;
    facets.into_iter().map(|facet| format!("{}={}", facet.name, facet.coverage.unwrap_or(0))).collect()
}

#[tokio::test]
async fn a_number_and_the_same_text_are_one_value() {
    let sizes = json!([50, "50", [50, "50"], "x", "x", "50.0", 7, true, "TRUE", "9"]);
    let things = with_specs(sizes.as_array().unwrap().iter().map(|size| json!({"size": size}))).await;
    assert_eq!(things.facet(json!({"field": "specs.size", "limit": 1})).await, "50=3");
    let by_key = things.facet(json!({"field": "specs.size", "order": "key"})).await;
    assert_eq!(by_key, "7=1, 50=3, true=2, 50.0=1, 9=1, x=2");
    for (key, count) in by_key.split(", ").filter_map(|value| value.split_once('=')) {
        let answer = things.search(json!({"facets": [{"field": "specs.size", "limit": 0, "select": [key]}]})).await;
        assert_eq!(answer.total.to_string(), count);
        assert_eq!(line(&answer.facets[0].values), format!("*{key}={count}"));
    }
    assert_eq!(things.facet(json!({"field": "specs.size", "search": "5"})).await, "50=3, 50.0=1");
    assert_eq!(things.facet(json!({"field": "specs.size", "ranges": [{"from": 8}]})).await, "8..=2");
}

#[tokio::test]
async fn hits_sort_by_numbers_and_then_by_labels_in_both_directions() {
    let things =
        with_specs([json!(10), json!("b"), Json::Null, json!(9), json!("a")].map(|size| json!({"size": size}))).await;
    assert_eq!(things.ids(json!({"sort": ["specs.size"]})).await, ["3", "0", "4", "1", "2"]);
    assert_eq!(things.ids(json!({"sort": ["specs.size desc"]})).await, ["0", "3", "1", "4", "2"]);
    assert_eq!(things.ids(json!({"sort": ["specs.unheard_of"]})).await.len(), 5);
}

#[tokio::test]
async fn a_pattern_expands_to_the_attributes_of_the_most_hits() {
    let television = json!({"panel": "OLED", "screen": {"size": 55, "rate": 120}});
    let shoe = json!({"heel": 3});
    let things = with_specs([television.clone(), shoe.clone(), television, shoe, json!({"panel": "LCD"})]).await;
    let top = |count: u32| json!({"field": "specs.*", "top_fields": count});
    assert_eq!(
        expanded(&things, json!([top(2), {"field": "kind"}])).await,
        ["specs.panel=3", "specs.heel=2", "kind=0"]
    );
    let selected = json!({"field": "specs.panel", "select": ["OLED"]});
    assert_eq!(expanded(&things, json!([selected, top(1)])).await, ["specs.panel=0", "specs.screen.rate=2"]);
    assert_eq!(
        expanded(&things, json!([{"field": "specs.screen.*"}, top(9)])).await,
        ["specs.screen.rate=2", "specs.screen.size=2", "specs.panel=3", "specs.heel=2"]
    );
    assert_eq!(
        things.facet(json!({"field": "kind", "facets": [top(1)]})).await,
        "0=3 {specs.panel: OLED=2, LCD=1}, 1=2 {specs.heel: 3=2}"
    );

    for (facet, fault) in [
        (json!({"field": "specs.*", "select": ["OLED"]}), "`select`"),
        (json!({"field": "specs.*", "name": "specs"}), "`name`"),
        (json!({"field": "specs.panel", "top_fields": 2}), "`top_fields`"),
        (top(u32::MAX), "--max-facets"),
    ] {
        let outcome = things.client.search(NAME, &typed(json!({"facets": [facet]}))).await;
        assert_refused(outcome, Code::InvalidArgument, &[fault]);
    }
}

#[tokio::test]
async fn suggestions_prefer_the_attributes_that_split_the_hits() {
    let specs =
        |n: u32| json!({"brand": if n == 0 { "Elm" } else { "Ash" }, "panel": format!("P{}", n % 3), "watts": n % 50});
    let things = with_specs((0..100).map(specs)).await;
    let suggested = things.client.suggest_facets(NAME, &typed(json!({}))).await.unwrap().facets;
    let fields = Vec::from_iter(suggested.iter().filter_map(|facet| facet.field.as_deref()));
    assert_eq!(fields, ["specs.panel", "kind", "specs.watts", "specs.brand"]);
    assert!(suggested[2].interval.is_some());
}
