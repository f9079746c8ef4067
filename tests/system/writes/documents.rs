//! Writing, reading and deleting documents.

use culet_shared::Code;
use culet_shared::api::{DeleteRequest, WriteOptions};
use futures::future::join_all;
use serde_json::json;

use crate::harness::{Cluster, Http, WAIT, assert_refused, counts, facet_on, lines, shop, typed, with_request_id};

#[tokio::test]
async fn a_document_comes_back_as_it_was_sent_until_it_is_replaced_or_deleted() {
    let cluster = Cluster::single().await;
    for client in [cluster.grpc(), cluster.http()] {
        shop::populate(&client, 0).await;
        let text = r#"{"zebra":[1.50,{"a":null}],"id":7,"stock":9223372036854775807,"color":"Red"}"#;
        client.upsert("shop", text, &WriteOptions::default()).await.unwrap();
        let stored = client.get("shop", "7").await.unwrap();
        assert_eq!((stored.id.as_str(), stored.document.get()), ("7", text));

        let twice = r#"[{"id": "7", "color": "green"}, {"id": 8, "color": "red"}, {"id": 7, "color": "blue"}]"#;
        client.upsert("shop", twice, WAIT).await.unwrap();
        assert_eq!(client.document("shop", "7").await, json!({"id": 7, "color": "blue"}));
        let answer = client.search("shop", &facet_on("color")).await.unwrap();
        assert_eq!(counts(&answer.facets[0]), [("blue", 1), ("red", 1)]);

        let request = typed(json!({"ids": [7, "7", "absent"]}));
        assert_eq!(client.delete("shop", &request, WAIT).await.unwrap().deleted, 1);
        assert_eq!(client.delete("shop", &request, WAIT).await.unwrap().deleted, 0);
        assert_refused(client.get("shop", "7").await, Code::NotFound, &["7"]);
        assert_eq!(client.total("shop", "").await, 1);
        client.drop_collection("shop").await.unwrap();
    }
}

#[tokio::test]
async fn any_id_can_stand_in_a_path() {
    let cluster = Cluster::single().await;
    let (client, http) = (cluster.http(), Http::new(cluster.address()));
    shop::populate(&client, 0).await;
    let spellings = [
        ("a/b/c", "a/b/c"),
        ("d/e", "d%2Fe"),
        ("/f/", "%2Ff/"),
        ("50% off?", "50%25%20off%3F"),
        ("%41", "%2541"),
        ("a+b", "a+b"),
        ("größe", "gr%C3%B6%C3%9Fe"),
        ("search", "search"),
    ];
    client.put("shop", spellings.map(|(id, _)| json!({"id": id}))).await;
    for (id, spelling) in spellings {
        let path = format!("/v1/collections/shop/documents/{spelling}");
        assert_eq!(http.send("GET", &path, "").await.unwrap().json(), json!({"id": id, "document": {"id": id}}));
        for deleted in [1, 0] {
            assert_eq!(http.send("DELETE", &path, "").await.unwrap().json(), json!({"deleted": deleted}));
        }
    }
}

#[tokio::test]
async fn one_bad_document_is_named_and_stops_its_whole_batch() {
    let cluster = shop::server(0).await;
    let size = cluster.grpc().epoch("shop").await.unwrap().size;
    let faults: [(&str, &[&str]); 6] = [
        (r#"{"id": "x", "price": "cheap"}"#, &["price", "cheap"]),
        (r#"{"id": "x", "stock": 9223372036854775808}"#, &["stock", "9223372036854775808"]),
        (r#"{"id": "x", "listed": "2026-02-30"}"#, &["listed", "2026-02-30"]),
        (r#"{"id": "x", "place": {"lat": 91, "lon": 0}}"#, &["place", "91"]),
        (r#"{"color": "red"}"#, &["id"]),
        (r#"{"id": "x", "color": red}"#, &["JSON"]),
    ];
    for client in [cluster.grpc(), cluster.http()] {
        for (fault, words) in faults {
            let batch = format!("{}{fault}\n{}", lines((0..20).map(shop::product)), shop::product(20));
            let outcome = client.upsert("shop", &batch, WAIT).await;
            assert_refused(outcome, Code::InvalidArgument, &[words, &["line 21"]].concat());
        }
        client.upsert("shop", "", WAIT).await.unwrap();
        assert_eq!(client.total("shop", "").await, 0);
        assert_eq!(client.epoch("shop").await.unwrap().size, size, "not even a label is written");
    }
}

#[tokio::test]
async fn skip_invalid_writes_the_rest_and_lists_what_it_left() {
    let cluster = shop::server(0).await;
    let batch = "{\"id\": 1}\n\n{\"id\": 2, \"price\": \"cheap\"}\nnonsense\n{\"id\": 3}";
    for client in [cluster.grpc(), cluster.http()] {
        let answer = client.upsert("shop", batch, &WriteOptions { skip_invalid: true, ..WAIT.clone() }).await.unwrap();
        let rejected: Vec<_> = answer.rejected.iter().map(|each| (each.line, each.reason.as_str())).collect();
        assert_eq!((answer.upserted, rejected), (2, vec![(3, "INVALID_VALUE"), (4, "INVALID_JSON")]));
        assert!(answer.rejected[0].message.contains("cheap"));
        assert_eq!(client.total("shop", "").await, 2);
    }
}

#[tokio::test]
async fn a_write_that_is_sent_again_does_not_overtake_a_newer_one() {
    let cluster = shop::server(0).await;
    let first = with_request_id("first try");
    cluster.grpc().upsert("shop", r#"{"id": 1, "color": "red"}"#, &first).await.unwrap();
    cluster.grpc().upsert("shop", r#"{"id": 1, "color": "blue"}"#, WAIT).await.unwrap();
    assert_eq!(cluster.http().upsert("shop", r#"{"id": 1, "color": "red"}"#, &first).await.unwrap().upserted, 1);
    assert_eq!(cluster.grpc().document("shop", "1").await["color"], "blue");
}

#[tokio::test]
async fn a_patch_merges_keys_into_documents_that_exist() {
    let cluster = Cluster::single().await;
    for client in [cluster.grpc(), cluster.http()] {
        shop::populate(&client, 0).await;
        client.upsert("shop", r#"{"id": 1, "color": "red", "price": 5, "note": {"a": 1}}"#, WAIT).await.unwrap();
        let patches = lines([json!({"id": 1, "color": "teal", "price": null, "note": {"b": 2}}), json!({"id": 2})]);
        assert_refused(client.patch("shop", &patches, WAIT).await, Code::NotFound, &["line 2"]);
        assert_eq!(client.document("shop", "1").await["color"], "red");
        let answer =
            client.patch("shop", &patches, &WriteOptions { skip_invalid: true, ..WAIT.clone() }).await.unwrap();
        assert_eq!((answer.patched, answer.rejected[0].line), (1, 2));
        assert_eq!(client.document("shop", "1").await, json!({"id": 1, "color": "teal", "note": {"b": 2}}));
        assert_eq!(client.total("shop", "color = teal AND NOT price EXISTS").await, 1);
        assert_refused(client.get("shop", "2").await, Code::NotFound, &[]);

        let patches = lines([json!({"id": 1, "color": "pink", "stock": "many"})]);
        assert_refused(client.patch("shop", &patches, WAIT).await, Code::InvalidArgument, &["line 1", "stock", "many"]);
        assert_eq!(client.document("shop", "1").await["color"], "teal");
        client.drop_collection("shop").await.unwrap();
    }
}

#[tokio::test]
async fn concurrent_patches_to_different_keys_all_survive() {
    let cluster = Cluster::start(3, 1).await;
    let clients: Vec<_> = cluster.coordinators.iter().flat_map(|member| [member.grpc(), member.http()]).collect();
    shop::populate(&clients[0], 1).await;
    let rounds = 5;
    join_all(clients.iter().enumerate().map(async |(writer, client)| {
        for round in 0..rounds {
            let patch = json!({"id": "p0", format!("key {writer} {round}"): true}).to_string();
            assert_eq!(client.patch("shop", &patch, &WriteOptions::default()).await.unwrap().patched, 1);
        }
    }))
    .await;
    let document = clients[0].document("shop", "p0").await;
    let patched_keys = document.as_object().unwrap().keys().filter(|key| key.starts_with("key")).count();
    assert_eq!(patched_keys, clients.len() * rounds);
}

#[tokio::test]
async fn a_filter_deletes_what_it_matches_and_a_blank_one_nothing() {
    let cluster = Cluster::single().await;
    for client in [cluster.grpc(), cluster.http()] {
        shop::populate(&client, 60).await;
        for request in [json!({}), json!({"filter": " "}), json!({"ids": ["p1"], "filter": "color = red"})] {
            assert_refused(client.delete("shop", &typed(request), WAIT).await, Code::InvalidArgument, &["filter"]);
        }
        let typo = DeleteRequest::by_filter("colour != red");
        assert_refused(client.delete("shop", &typo, WAIT).await, Code::InvalidArgument, &["colour", "color"]);
        for request in [json!({"ids": []}), json!({"filter": "color = mauve"})] {
            assert_eq!(client.delete("shop", &typed(request), WAIT).await.unwrap().deleted, 0);
        }

        // A delete by filter must also see a write that is acknowledged but not yet searchable.
        client.upsert("shop", r#"{"id": "late", "color": "red", "price": 1}"#, &WriteOptions::default()).await.unwrap();
        let request =
            typed(json!({"filter": "color IN $colors AND price < 30", "params": {"colors": ["red", "green"]}}));
        assert_eq!(client.delete("shop", &request, WAIT).await.unwrap().deleted, 21);
        let answer = client.search("shop", &facet_on("color")).await.unwrap();
        assert_eq!(counts(&answer.facets[0]), [("blue", 20), ("red", 15), ("green", 5)]);
        client.drop_collection("shop").await.unwrap();
    }
}

#[tokio::test]
async fn an_id_that_a_client_would_turn_into_another_route_is_refused() {
    let cluster = shop::server(0).await;
    let client = cluster.grpc();
    for id in ["../../shop", "..", ".", "a/./b", "a/..", "a\\..\\b", "a/%2E%2e/b"] {
        let refused = client.upsert("shop", &lines([json!({"id": id})]), WAIT).await;
        assert_refused(refused, Code::InvalidArgument, &["path segment"]);
    }
    let harmless = ["a/b", "1..2", "...", ".profile", "v1./x"];
    assert_eq!(client.upsert("shop", &lines(harmless.map(|id| json!({"id": id}))), WAIT).await.unwrap().upserted, 5);
}

#[tokio::test]
async fn a_date_sorts_among_instants_as_its_start_in_the_searchs_zone() {
    let cluster = Cluster::single().await;
    let client = cluster.grpc();
    client.create("days", &typed(json!({"fields": {"at": {"type": "datetime"}}}))).await.unwrap();
    let days = r#"[{"id": "date", "at": "2026-01-02"}, {"id": "evening", "at": "2026-01-01T20:00:00-08:00"}]"#;
    client.upsert("days", days, WAIT).await.unwrap();
    for (zone, first) in [("UTC", "date"), ("America/Los_Angeles", "evening")] {
        let answer =
            client.search("days", &typed(json!({"sort": ["at"], "limit": 1, "time_zone": zone}))).await.unwrap();
        assert_eq!(answer.hits[0].id, first);
    }
}
