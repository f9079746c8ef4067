//! Document-level security: a key's filter applies to every endpoint.

use culet_shared::Code;
use culet_shared::api::search::{SearchRequest, SearchResponse};
use serde_json::{Value as Json, json};

use super::{as_admin, make_key, secured_cluster, secured_layout};
use crate::harness::{Client, Cluster, WAIT, assert_refused, eventually, lines, shop, typed};

/// A gRPC and an HTTP client with a new key that has this filter.
async fn filtered_clients(cluster: &Cluster, name: &str, collection: &str, filter: &str) -> [Client; 2] {
    let key =
        make_key(cluster, json!({"name": name, "access": "read", "collections": [collection], "filter": filter})).await;
    Client::both(cluster.address(), Some(&key))
}

fn comparable(answer: SearchResponse) -> Json {
    serde_json::to_value(SearchResponse { took_ms: 0.0, epoch: Default::default(), ..answer }).unwrap()
}

/// Two collections have the same documents inside the key's filter, and one has others besides. No response may differ
/// between them.
#[tokio::test]
async fn what_is_outside_the_filter_changes_no_answer() {
    let cluster = secured_cluster(0, 0).await;
    let admin = cluster.grpc();
    let outside = (0..40).map(|number| {
        json!({"id": format!("x{number}"), "title": format!("secret {}", shop::product(number)["title"]), "color": "Vermilion", "category": "Shoes/Secret/Plans",
               "price": 1000 + number, "stock": 99, "listed": "2030-01-01", "place": {"lat": 50, "lon": 13}})
    });
    for (name, others) in [("alone", String::new()), ("mixed", lines(outside))] {
        admin.create(name, &shop::schema()).await.unwrap();
        admin.upsert(name, &(others + &lines((0..60).map(shop::product))), WAIT).await.unwrap();
    }
    let alone = filtered_clients(&cluster, "a", "alone", "stock < 50").await;
    let mixed = filtered_clients(&cluster, "m", "mixed", "stock < 50").await;

    let facets = [
        json!({"field": "color", "min_count": 0, "missing": true, "distinct": true}),
        json!({"field": "color", "min_count": 0, "search": "verm"}),
        json!({"field": "color", "select": ["VERMILION", "red"]}),
        json!({"field": "color", "exclude": ["vermilion"], "order": "key", "label_limit": 1}),
        json!({"field": "category", "depth": 3, "min_count": 0}),
        json!({"field": "category", "depth": 3, "flat": true, "min_count": 0, "search": "plans"}),
        json!({"field": "category", "select": ["shoes/SECRET/plans"], "metrics": ["max(price)"]}),
        json!({"field": "category", "under": "Shoes/Secret", "min_count": 0, "exclude": ["shoes/secret/PLANS"]}),
        json!({"field": "category", "facets": [{"field": "color", "min_count": 0, "label_limit": 0}]}),
        json!({"field": "stock", "select": ["99"], "min_count": 0, "stats": true, "limit": 20}),
        json!({"field": "price", "interval": 25, "min_count": 0, "stats": true}),
        json!({"field": "listed", "calendar": "year", "min_count": 0}),
        json!({"field": "place", "origin": {"lat": 50, "lon": 13}, "ranges": [{"to": 1}]}),
        json!({"name": "f", "filters": [{"key": "past it", "filter": "stock >= 50 OR NOT stock < 50"}], "missing": true}),
    ];
    let searches = [
        json!({"limit": 200, "sort": ["price desc"], "metrics": ["sum(price)"]}),
        json!({"text": "secret"}),
        json!({"filter": "stock = 99 OR NOT stock = 99", "limit": 200}),
        json!({"filter": "color = $c", "params": {"c": "Vermilion"}}),
    ];
    let title = shop::product(1)["title"].as_str().unwrap().to_owned();
    let scored = [
        json!({"text": title, "metrics": ["relevance"], "facets": [{"field": "color", "order": "relevance"}]}),
        json!({"text": title[..2], "text_prefix": true, "filter": "price < 20"}),
    ];
    for request in &scored {
        assert!(alone[0].search("alone", &typed(request.clone())).await.unwrap().hits[0].score > Some(0.0));
    }
    let strategies = ["auto", "scan", "complement", "bitmap"];
    let by_strategy = |facet| strategies.map(|strategy| json!({"limit": 0, "strategy": strategy, "facets": [facet]}));
    for request in facets.iter().flat_map(by_strategy).chain(searches).chain(scored) {
        let request: SearchRequest = typed(request);
        for (alone, mixed) in alone.iter().zip(&mixed) {
            let expected = comparable(alone.search("alone", &request).await.unwrap());
            assert_eq!(comparable(mixed.search("mixed", &request).await.unwrap()), expected, "{request:?}");
        }
    }

    assert_eq!(admin.total("mixed", "").await, 100);
    for client in mixed {
        assert_eq!(client.total("mixed", "").await, 60);
        assert_eq!(client.export("mixed", &SearchRequest::default()).await.unwrap().len(), 60);
        assert_eq!(client.describe("mixed").await.unwrap().documents, 60);
        let listed = client.list().await.unwrap().collections;
        assert!(listed.iter().map(|info| (&*info.name, info.documents, info.bytes)).eq([("mixed", 60, 0)]));
        assert_eq!(client.get("mixed", "x1").await.unwrap_err(), admin.get("alone", "x1").await.unwrap_err());
        let outcome = client.search("mixed", &typed(json!({"explain": true}))).await;
        assert_refused(outcome, Code::PermissionDenied, &["explain"]);
        let injection = typed(json!({"filter": "stock = 1) OR (stock = 99"}));
        assert_refused(client.search("mixed", &injection).await, Code::InvalidArgument, &[]);
    }
}

#[tokio::test]
async fn a_get_finds_just_what_a_search_finds() {
    let cluster = shop::launch(secured_layout(0, 0), 24).await;
    let odd = r#"{"id": "p24"} {"id": "p25", "color": ["Red", "green"], "category": ["Bags", "SHOES/Hiking/High"]}"#;
    cluster.grpc().upsert("shop", &odd.replace("} {", "}\n{"), WAIT).await.unwrap();
    let filters = [
        "color = red",
        "color = Red",
        "color != red AND color != mauve",
        "category = Shoes AND NOT category = \"Shoes/Running\"",
        "category = Hiking OR price IN [3 TO 7}",
        "listed < 2026-04-01 OR NOT title EXISTS",
        "place WITHIN 150 km OF (50, 13)",
        "place WITHIN BOX (52, 12, 53, 14)",
    ];
    for (number, filter) in filters.into_iter().enumerate() {
        let [client, _] = filtered_clients(&cluster, &format!("k{number}"), "shop", filter).await;
        let hits = client.search("shop", &typed(json!({"limit": 100}))).await.unwrap().hits;
        assert!((1..26).contains(&hits.len()), "{filter}");
        for id in (0..26).map(|number| format!("p{number}")) {
            let expected = if hits.iter().any(|hit| hit.id == id) { Ok(()) } else { Err(Code::NotFound) };
            assert_eq!(client.get("shop", &id).await.map(drop).map_err(|error| error.code), expected, "{filter}: {id}");
        }
    }
}

#[tokio::test]
async fn a_request_cannot_change_what_the_filter_means() {
    let cluster = shop::launch(secured_layout(0, 0), 0).await;
    let documents = [json!({"id": 1, "listed": "2001-01-01"}), json!({"id": 2, "listed": "9000-01-01"})];
    cluster.grpc().put("shop", documents).await;
    for client in filtered_clients(&cluster, "published", "shop", "listed <= now").await {
        assert_eq!(client.search("shop", &typed(json!({"now": "9999-01-01T00:00:00Z"}))).await.unwrap().total, 1);
    }
    let reply =
        as_admin(&cluster.coordinators[0]).send("POST", "/v1/collections/shop/search", r#"{"key_limits": {}}"#).await;
    assert_eq!(reply.unwrap().error().reason, "UNKNOWN_NAME");
}

#[tokio::test]
async fn a_filter_that_a_new_schema_does_not_fit_lets_nothing_through() {
    let cluster = shop::launch(secured_layout(0, 0), 6).await;
    let [client, _] = filtered_clients(&cluster, "reds", "shop", "color = red").await;
    let schema = json!({"schema": {"fields": {"price": {"type": "float"}}}}).to_string();
    as_admin(&cluster.coordinators[0]).send("POST", "/v1/collections/shop/reindex", schema).await.unwrap();
    eventually("it is swapped", async || cluster.grpc().describe("shop").await.unwrap().schema.fields.len() == 1).await;

    let refusal = client.search("shop", &SearchRequest::default()).await.unwrap_err();
    assert_eq!(refusal.reason, "KEY_FILTER_OUTDATED");
    assert_eq!(client.export("shop", &SearchRequest::default()).await.unwrap_err(), refusal);
    for id in ["p0", "absent"] {
        assert_eq!(client.get("shop", id).await.unwrap_err(), refusal);
    }
}

#[tokio::test]
async fn a_schema_shows_a_filtered_key_no_cells_and_a_small_tenant_scores_by_its_own_documents() {
    let cluster = secured_cluster(0, 0).await;
    let (admin, stray) = (cluster.grpc(), "rebate agreed with Northwind");
    let fields = json!({"tenant": {"type": "keyword"}, "note": {"type": "text"}, "price": {"type": "float", "missing": [stray]}});
    admin.create("notes", &typed(json!({"shards": 1, "fields": fields}))).await.unwrap();
    let own =
        [json!({"id": "a1", "tenant": "a", "note": "recall it now"}), json!({"id": "a2", "tenant": "a", "note": "no"})];
    admin.put("notes", own.clone()).await;
    let [client, _] = filtered_clients(&cluster, "a", "notes", "tenant = a").await;
    let score = async |client: &Client| {
        client.search("notes", &typed(json!({"text": "recall", "filter": "tenant = a"}))).await.unwrap().hits[0].score
    };
    let before = score(&client).await;
    let others = (0..100).map(|id| json!({"id": id, "tenant": "b", "note": "recall notice"}));
    admin.put("notes", others.chain(own)).await;
    assert_eq!(score(&client).await, before);
    assert_ne!(score(&admin).await, before);

    let shown = format!("{:?} {:?}", client.describe("notes").await.unwrap(), client.list().await.unwrap());
    assert!(!shown.contains(stray) && format!("{:?}", admin.describe("notes").await).contains(stray), "{shown}");
}
