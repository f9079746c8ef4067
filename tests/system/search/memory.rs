//! Searches that are too large for a node's memory, or for their time.

use culet_shared::Code;
use culet_shared::api::search::{SearchResponse, ShardReport};
use serde_json::{Value as Json, json};

use super::{NAME, Things};
use crate::cases::line;
use crate::harness::rng::SeededRng;
use crate::harness::typed;
use crate::oracle::{ClusterChoices, Oracle, Search};

const VALUES: usize = 100_000;
const DOCUMENTS: usize = 10_000;
const MEMORY_BYTES: usize = 1 << 20;

/// Each document has unique values, and one frequent value. The frequent values are spread over the shard's dictionary.
fn documents(values: usize) -> impl Iterator<Item = Json> {
    let rng = SeededRng::new(1);
    (0..DOCUMENTS).map(move |id| {
        let own = values / DOCUMENTS;
        let labels = || (id * own..(id + 1) * own).chain([rng.zipf(60) * 48_271 % values]).collect::<Vec<_>>();
        json!({"id": id, "buyer": labels(), "seller": labels()})
    })
}

fn reports(answer: &SearchResponse) -> impl Iterator<Item = &ShardReport> {
    answer.explain.iter().flat_map(|explain| &explain.rounds).flat_map(|round| &round.shards)
}

fn partitions(answer: &SearchResponse) -> u32 {
    reports(answer).flat_map(|shard| &shard.steps).map(|step| step.partitions).max().unwrap()
}

// The worker keeps the connection alive while the oracle counts.
#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_pivot_of_two_huge_fields_is_the_same_in_partitions() {
    let mut things = Things::new(1, &[("buyer", "keyword"), ("seller", "keyword")], documents(VALUES)).await;
    let sizes = json!([{"field": "buyer", "distinct": true}, {"field": "seller", "distinct": true}]);
    let sizes = things.search(json!({"facets": sizes})).await.facets;
    assert_eq!([sizes[0].distinct, sizes[1].distinct], [Some(VALUES as u64); 2]);

    let pivot = json!([{"field": "buyer", "limit": 5, "facets": [{"field": "seller", "limit": 5}]}]);
    let request = |strategy| json!({"limit": 0, "facets": pivot, "strategy": strategy, "explain": true});
    let whole = things.search(request("scan")).await;
    assert_eq!(partitions(&whole), 1);
    assert!(reports(&whole).any(|shard| shard.memory_bytes > MEMORY_BYTES as u64), "the limit would not bind");

    let mut oracle = Oracle::new(&things.client.describe(NAME).await.unwrap().schema);
    documents(VALUES).for_each(|document| oracle.upsert(document));
    let mut search = Search::default();
    search.request = typed(request("auto"));
    let expected = oracle.answer(&search, &ClusterChoices::default());
    assert_eq!(line(&whole.facets[0].values), line(&expected.facets[0].values));

    things.restart_with_query_memory(MEMORY_BYTES).await;

    for strategy in ["auto", "scan", "complement", "bitmap"] {
        let answer = things.search(request(strategy)).await;
        assert_eq!(answer.facets, whole.facets, "{strategy}");
        assert!(reports(&answer).all(|shard| shard.memory_bytes <= MEMORY_BYTES as u64), "{strategy}");
        assert!(strategy != "scan" || partitions(&answer) > 1);
    }
}

#[tokio::test]
async fn a_search_that_outlasts_its_timeout_fails_and_the_next_one_is_answered() {
    let things = Things::new(2, &[("buyer", "keyword"), ("seller", "keyword")], documents(DOCUMENTS)).await;
    let pivot = json!([{"field": "buyer", "limit": DOCUMENTS, "facets": [{"field": "seller", "limit": 3}]}]);

    let error = things.client.search(NAME, &typed(json!({"facets": pivot, "timeout_ms": 2}))).await.unwrap_err();
    assert_eq!(error.code, Code::DeadlineExceeded, "{error:?}");
    assert!(error.message.contains("2 ms (timeout_ms)"), "{error:?}");
    assert_eq!(things.client.total(NAME, "").await, DOCUMENTS as u64);
}
