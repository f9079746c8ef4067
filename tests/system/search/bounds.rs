//! Small requests that would make much work, and searches at the edge of what a sample or a memory limit allows.

use culet_shared::Code;
use serde_json::{Value as Json, json};

use super::{NAME, Things};
use crate::harness::{assert_refused, typed};

const DOCUMENTS: usize = 600;

/// No two documents share a value.
async fn unique() -> Things {
    let document =
        |id| json!({"id": id, "a": format!("a{id}"), "b": format!("b{id}"), "n": id, "filler": "x".repeat(5_000)});
    Things::new(2, &[("a", "keyword"), ("b", "keyword"), ("n", "integer")], (0..DOCUMENTS).map(document)).await
}

fn within_every_value(inner: impl IntoIterator<Item = Json>) -> Json {
    json!({"limit": 0, "explain": true, "facets": [{"field": "a", "limit": DOCUMENTS, "facets": Vec::from_iter(inner)}]})
}

#[tokio::test(flavor = "multi_thread")]
async fn a_pivot_is_refused_for_what_it_would_ask_even_if_its_answer_would_be_small() {
    let mut things = unique().await;
    things.restart_with_query_memory(8 << 20).await;
    let ranges = Vec::from_iter((0..200).map(|from| json!({"from": from})));
    let long_list = format!("n IN ({})", Vec::from_iter((0..2_000).map(|n| (2 * n).to_string())).join(","));
    let requests = [
        (vec![json!({"field": "n", "ranges": ranges, "min_count": 2})], "--max-values"),
        (
            (0..200).map(|name| json!({"name": name.to_string(), "field": "b", "search": "none"})).collect(),
            "--max-values",
        ),
        (vec![json!({"name": "x".repeat(5_000), "field": "b"})], "--max-label-bytes"),
        (vec![json!({"name": "even", "filters": [{"key": "yes", "filter": long_list}]})], "--max-query-memory-bytes"),
    ];
    for (inner, flag) in requests {
        let outcome = things.client.search(NAME, &typed(within_every_value(inner))).await;
        assert_refused(outcome.map(|answer| answer.total), Code::InvalidArgument, &[flag]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_values_with_no_hit_are_fetched_once_for_a_whole_pivot() {
    let answer = unique().await.search(within_every_value([json!({"field": "b", "limit": 2, "min_count": 0})])).await;
    let inner = &answer.facets[0].values[2].facets[0];
    assert_eq!((crate::cases::line(&inner.values).as_str(), inner.has_more), ("b10=1, b0=0", true));
    let steps = answer.explain.unwrap().rounds.into_iter().flat_map(|round| round.shards).flat_map(|shard| shard.steps);
    let fetches =
        steps.filter(|step| step.about == "a/b" && step.ask == "every value").map(|step| step.times).sum::<u32>();
    assert_eq!(fetches, 2);
}

#[tokio::test]
async fn a_sample_never_hides_that_there_are_values() {
    let facets = json!([{"field": "a"}, {"field": "b", "search": "b123"}, {"field": "n", "order": "key", "limit": 2}]);
    let sampling = json!({"mode": "on", "size": 40, "recount": false});
    let facets = unique().await.search(json!({"facets": facets, "sampling": sampling, "text": null})).await.facets;
    assert_eq!((facets[0].exact, facets[0].values.len(), facets[0].has_more), (false, 10, true));
    let exact = facets[1..].iter().map(|facet| (facet.exact, crate::cases::line(&facet.values)));
    assert_eq!(Vec::from_iter(exact), [(true, "b123=1".into()), (true, "0=1, 1=1".into())]);
}

#[tokio::test]
async fn a_sorted_export_of_more_than_the_memory_limit_comes_whole() {
    let mut things = unique().await;
    things.restart_with_query_memory(48 << 10).await;
    let hits = things.client.export(NAME, &typed(json!({"sort": ["n desc"]}))).await.unwrap();
    assert!(hits.into_iter().map(|hit| hit.id).eq((0..DOCUMENTS).rev().map(|id| id.to_string())));
}
