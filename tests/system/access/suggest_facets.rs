//! `SuggestFacets`, over both protocols and with API keys that see only part of a collection.

use culet_shared::Code;
use serde_json::{Value as Json, json};

use super::{make_key, secured_cluster, secured_layout};
use crate::harness::{Client, WAIT, assert_refused, lines, shop, typed};

/// Returns the suggested facets, after checking that a search accepts them.
async fn suggest(client: &Client, collection: &str, request: Json) -> Json {
    let response = serde_json::to_value(client.suggest_facets(collection, &typed(request)).await.unwrap()).unwrap();
    client.search(collection, &typed(response.clone())).await.unwrap();
    response["facets"].clone()
}

fn fields(facets: &Json) -> Vec<&str> {
    facets.as_array().unwrap().iter().map(|facet| facet["field"].as_str().unwrap()).collect()
}

#[tokio::test]
async fn facets_are_chosen_and_completed() {
    let cluster = shop::launch(secured_layout(0, 0), 60).await;
    let key = make_key(&cluster, json!({"name": "web", "collections": ["shop"]})).await;
    for client in Client::both(cluster.address(), Some(&key)) {
        let suggest = async |request| suggest(&client, "shop", request).await;
        let expected = json!([
            {"field": "color", "limit": 8},
            {"field": "category", "depth": 2, "limit": 5},
            {"field": "listed", "calendar": "month", "min_count": 0},
            {"field": "price", "interval": 5, "min_count": 0},
            {"field": "stock", "limit": 16, "order": "key"},
        ]);
        assert_eq!(suggest(json!({})).await, expected);

        let selected = json!([{"field": "stock", "select": ["3"]}, {"field": "color", "select": ["red"]}]);
        let merged = suggest(json!({"query": {"facets": selected}, "max_facets": 2})).await;
        assert_eq!(fields(&merged), ["color", "listed", "stock"]);
        assert_eq!(merged[0], json!({"field": "color", "limit": 8, "select": ["red"]}));

        let pivot = json!([{"field": "listed", "select": ["2026-Q1"], "facets": [{"field": "price"}]}]);
        let completed = suggest(json!({"query": {"filter": "price < 30", "facets": pivot}, "max_buckets": 30})).await;
        let inner = json!([{"field": "price", "interval": 1, "min_count": 0}]);
        assert_eq!(
            completed,
            json!([{"field": "listed", "calendar": "quarter", "select": ["2026-Q1"], "facets": inner}])
        );

        // The gaps would span all prices, and not only those of the hits.
        let with_text = suggest(json!({"query": {"text": "trail", "facets": [{"field": "price"}]}})).await;
        assert_eq!(with_text, json!([{"field": "price", "interval": 5}]));
        assert_eq!(suggest(json!({"query": {"filter": "price < 0"}})).await, json!([]));

        for (request, fault) in [
            (json!({"max_buckets": 1}), "max_buckets"),
            (json!({"query": {"facets": [{"field": "prize"}]}}), "did you mean \"price\""),
            (json!({"query": {"filter": "prize < 5"}}), "did you mean \"price\""),
            (json!({"query": {"facets": vec![json!({"field": "color"}); 257]}}), "--max-facets"),
        ] {
            assert_refused(client.suggest_facets("shop", &typed(request)).await, Code::InvalidArgument, &[fault]);
        }
    }
}

#[tokio::test]
async fn documents_and_fields_that_a_key_cannot_see_change_no_suggestion() {
    let cluster = secured_cluster(0, 0).await;
    let admin = cluster.grpc();
    let hidden = (0..200).map(|n| json!({"id": n, "price": 5000 + 40 * n, "stock": 100 + n, "listed": "2050-01-01"}));
    for (name, others) in [("alone", String::new()), ("mixed", lines(hidden))] {
        admin.create(name, &shop::schema()).await.unwrap();
        admin.upsert(name, &(others + &lines((0..60).map(shop::product))), WAIT).await.unwrap();
    }
    let expected = suggest(&admin, "alone", json!({})).await;
    assert_ne!(suggest(&admin, "mixed", json!({})).await, expected);

    let filtered = make_key(&cluster, json!({"name": "a", "collections": ["mixed"], "filter": "stock < 50"})).await;
    for client in Client::both(cluster.address(), Some(&filtered)) {
        assert_eq!(suggest(&client, "mixed", json!({})).await, expected);
        assert_refused(client.suggest_facets("alone", &typed(json!({}))).await, Code::PermissionDenied, &[]);
    }

    let narrow = make_key(&cluster, json!({"name": "b", "collections": ["alone"], "fields": ["color", "stock"]})).await;
    for client in Client::both(cluster.address(), Some(&narrow)) {
        assert_eq!(fields(&suggest(&client, "alone", json!({})).await), ["color", "stock"]);
        for field in ["price", "prize"] {
            let request = typed(json!({"query": {"facets": [{"field": field}]}}));
            let error = client.suggest_facets("alone", &request).await.unwrap_err();
            assert_eq!((&*error.reason, error.message.contains("did you mean")), ("UNKNOWN_FIELD", false));
        }
    }
}

#[tokio::test]
async fn attributes_and_variants_that_a_key_cannot_see_are_neither_suggested_nor_counted() {
    let cluster = secured_cluster(0, 0).await;
    let fields_of_tvs = json!({"specs.*": {"type": "auto"}, "variants.*": {"type": "auto"}});
    let schema = json!({"variants": {"key": "variants"}, "fields": fields_of_tvs});
    cluster.grpc().create("tvs", &typed(schema)).await.unwrap();
    let television = |n: u32| {
        let variants = json!([{"id": "a", "market": "us", "plug": "B"}, {"id": "b", "market": "eu", "stand": n % 3}]);
        json!({"id": n, "specs": {"panel": format!("P{}", n % 2), "cost": n}, "variants": variants})
    };
    cluster.grpc().put("tvs", (0..6).map(television)).await;
    let visible = ["specs.panel", "variants.plug", "variants.stand"];
    let key = json!({"name": "eu", "access": "read", "collections": ["tvs"], "filter": "variants.market = eu", "fields": visible});
    let key = make_key(&cluster, key).await;
    for client in Client::both(cluster.address(), Some(&key)) {
        assert_eq!(fields(&suggest(&client, "tvs", json!({})).await), ["specs.panel", "variants.stand"]);

        let plugs = json!({"field": "variants.plug", "min_count": 0, "select": ["b"]});
        let request = json!({"facets": [{"field": "specs.*"}, {"field": "variants.*"}, plugs]});
        let answer = client.search("tvs", &typed(request)).await.unwrap();
        assert_eq!(json!(answer.facets[0].values), json!([{"key": "b", "count": 0, "selected": true}]));

        let answer = client
            .search("tvs", &typed(json!({"facets": [{"field": "specs.*"}, {"field": "variants.*"}]})))
            .await
            .unwrap();
        assert_eq!(Vec::from_iter(answer.facets.iter().map(|facet| &facet.name)), ["specs.panel", "variants.stand"]);
        assert!(answer.facets.iter().flat_map(|facet| &facet.values).all(|value| value.ordinal.is_none()));
        for hit in answer.hits.iter().chain(&client.export("tvs", &typed(json!({}))).await.unwrap()) {
            assert_eq!(json!(hit.variants), json!([0]));
            assert!(!hit.document.get().contains("plug"));
        }
        for request in [
            json!({"filter": "specs.cost > 1"}),
            json!({"sort": ["specs.cost"]}),
            json!({"metrics": ["max(specs.cost)"]}),
        ] {
            assert_refused(client.search("tvs", &typed(request)).await, Code::InvalidArgument, &["specs.cost"]);
        }
    }
}
