//! Writes that are made during a replacement.

use culet_shared::api::{DeleteRequest, Replacement, WriteOptions};

use super::*;
use crate::harness::with_request_id;

/// A server with four documents, and an open replacement that has these fields.
async fn begin(fields: Json) -> (Cluster, Client, Replacement) {
    let old_fields = json!({"stock": {"type": "integer"}, "brand": {"type": "keyword"}});
    let cluster = server_with(json!({"shards": 2, "fields": old_fields})).await;
    let (server, client) = (&cluster.coordinators[0], cluster.grpc());
    let old = ["sold", "gone", "deleted", "back"].map(|id| json!({"id": id, "stock": 5, "price": 1}));
    client.put("shop", old).await;
    let request = json!({"schema": {"shards": 3, "fields": fields}});
    let begun = call(server, "POST", "collections/shop/replace", request).await.unwrap();
    (cluster, client, begun)
}

async fn finish(cluster: &Cluster, begun: &Replacement) -> Operation {
    let (server, id) = (&cluster.coordinators[0], begun.operation.id);
    call::<Json>(server, "POST", &format!("admin/operations/{id}/finish"), json!({"force": true})).await.unwrap();
    ended(server, id).await
}

#[tokio::test]
async fn writes_are_replayed_in_order_over_the_new_documents_even_after_a_restart() {
    let (mut cluster, _, begun) = begin(json!({"brand": {"type": "keyword"}, "stock": {"type": "integer"}})).await;
    let client = cluster.http();
    let feed = [("sold", "a"), ("deleted", "a"), ("back", "banned"), ("new", "banned"), ("plain", "a")];
    let feed = feed.map(|(id, brand)| json!({"id": id, "stock": 9, "price": 2, "brand": brand}));
    client.put(&begun.draft, feed).await;

    let patches =
        [json!({"id": "sold", "stock": 1}), json!({"id": "sold", "stock": 0}), json!({"id": "gone", "stock": 0})];
    client.patch("shop", &lines(patches), WAIT).await.unwrap();
    client.delete("shop", &DeleteRequest::by_ids(["deleted"]), WAIT).await.unwrap();
    client.delete("shop", &DeleteRequest::by_filter("brand = banned"), WAIT).await.unwrap();
    cluster.stop_all().await;
    cluster.start_all().await;
    client.upsert("shop", r#"{"id":"back","brand":"banned"}"#, WAIT).await.unwrap();

    let operation = finish(&cluster, &begun).await;
    assert_eq!((operation.state, operation.skipped_patches), (OperationState::Done, 1), "{operation:?}");
    assert_eq!(operation.skipped_ids, ["gone"]);
    let expected = [
        r#"{"id":"back","brand":"banned"}"#,
        r#"{"id":"plain","stock":9,"price":2,"brand":"a"}"#,
        r#"{"id":"sold","stock":0,"price":2,"brand":"a"}"#,
    ];
    assert_eq!(Vec::from_iter(client.documents("shop").await.into_values()), expected);
}

#[tokio::test]
async fn no_write_is_lost_at_the_swap() {
    let (cluster, client, begun) = begin(json!({})).await;
    let has_ended = std::cell::Cell::new(false);
    let write = async {
        let mut written = 0;
        while !has_ended.get() {
            client.upsert("shop", &json!({"id": written}).to_string(), &Default::default()).await.unwrap();
            written += 1;
        }
        written
    };
    let swap = async {
        assert_eq!(finish(&cluster, &begun).await.state, OperationState::Done);
        has_ended.set(true);
    };
    let (written, ()) = tokio::join!(write, swap);
    assert_eq!(client.documents("shop").await.len(), written);
}

#[tokio::test]
async fn a_write_that_the_new_schema_refuses_fails_the_replacement() {
    let (cluster, client, begun) = begin(json!({"price": {"type": "float"}})).await;
    client.upsert("shop", r#"{"id": "odd", "price": "on request"}"#, WAIT).await.unwrap();
    let operation = finish(&cluster, &begun).await;
    assert!(operation.error.is_some_and(|error| error.contains("\"odd\" does not fit")));
    assert_eq!(client.total("shop", "").await, 5);
}

#[tokio::test]
async fn a_write_from_before_the_replacement_is_applied_when_it_is_sent_again() {
    let cluster = server_with(json!({"shards": 2, "fields": {}})).await;
    let (server, client) = (&cluster.coordinators[0], cluster.grpc());
    client.upsert("shop", r#"{"id": "before"}"#, &with_request_id("before")).await.unwrap();
    let begun: Replacement = call(server, "POST", "collections/shop/replace", json!({})).await.unwrap();
    client.upsert("shop", r#"{"id": "during"}"#, &with_request_id("during")).await.unwrap();
    client.delete("shop", &DeleteRequest::by_ids(["during"]), WAIT).await.unwrap();
    assert_eq!(finish(&cluster, &begun).await.state, OperationState::Done);

    for id in ["before", "during"] {
        client.upsert("shop", &format!(r#"{{"id": "{id}"}}"#), &with_request_id(id)).await.unwrap();
    }
    assert!(client.get("shop", "before").await.is_ok() && client.get("shop", "during").await.is_err());
}

#[tokio::test]
async fn a_delete_by_id_fails_a_replacement_that_takes_ids_from_another_field() {
    let cluster = server_with(json!({"fields": {}})).await;
    let server = &cluster.coordinators[0];
    let request = json!({"schema": {"id_field": "sku", "fields": {}}});
    let begun: Replacement = call(server, "POST", "collections/shop/replace", request).await.unwrap();
    cluster.grpc().delete("shop", &DeleteRequest::by_ids(["1"]), WAIT).await.unwrap();
    let operation = finish(&cluster, &begun).await;
    assert!(operation.state == OperationState::Failed && format!("{operation:?}").contains("another field"));
}

/// The input fails its check. That an operation exists afterwards shows that the replacement began first.
#[tokio::test]
async fn the_commands_begin_to_record_before_they_read_their_input() {
    let (cluster, folder) = (Cluster::single().await, tempfile::tempdir().unwrap());
    let server = &cluster.coordinators[0];
    create(server, "shop", json!({"fields": {"stock": {"type": "integer"}}})).await;
    cluster.grpc().upsert("shop", r#"{"id": 1}"#, WAIT).await.unwrap();
    let [input, backup] = ["input.jsonl", "backup"].map(|name| folder.path().join(name).display().to_string());
    let run = |arguments: &[&str]| crate::harness::culet(&[arguments, &["--url", cluster.address()]].concat());
    run(&["backup", "shop", &backup]).unwrap();
    let whole = std::fs::read_to_string(&backup).unwrap();
    std::fs::write(&backup, whole.trim_end().rsplit_once('\n').unwrap().0).unwrap();
    std::fs::write(&input, r#"{"id": 2, "stock": "many"}"#).unwrap();

    run(&["load", "shop", &input, "--replace"]).unwrap_err();
    run(&["restore", "shop", &backup, "--yes"]).unwrap_err();
    let listed: Json = call(server, "GET", "admin/operations", Json::Null).await.unwrap();
    assert_eq!(listed["operations"].as_array().unwrap().len(), 2, "{listed}");
    assert_eq!(cluster.grpc().total("shop", "").await, 1);
}

#[tokio::test]
async fn recorded_writes_survive_a_change_of_the_drafts_schema() {
    let (cluster, client, begun) = begin(json!({"stock": {"type": "integer"}})).await;
    client.upsert(&begun.draft, r#"{"id": "discarded"}"#, WAIT).await.unwrap();
    client.patch("shop", r#"{"id": "sold", "stock": 0}"#, WAIT).await.unwrap();
    let route = format!("admin/operations/{}/schema", begun.operation.id);
    let set_schema = async |kind: &str| {
        call::<Json>(&cluster.coordinators[0], "PUT", &route, json!({"fields": {"stock": {"type": kind}}})).await
    };
    set_schema("keyword").await.unwrap();
    set_schema("float").await.unwrap();
    client.put(&begun.draft, ["sold", "back"].map(|id| json!({"id": id, "stock": 1.5}))).await;
    set_schema("float").await.unwrap();
    client.patch("shop", r#"{"id": "back", "stock": 7}"#, WAIT).await.unwrap();

    assert_eq!(finish(&cluster, &begun).await.state, OperationState::Done);
    let expected = [r#"{"id":"back","stock":7}"#, r#"{"id":"sold","stock":0}"#];
    assert_eq!(Vec::from_iter(client.documents("shop").await.into_values()), expected);
    assert_eq!(client.describe("shop").await.unwrap().shards, 3);
    assert_eq!(set_schema("keyword").await.unwrap_err().reason, "REPLACEMENT_FINISHED");
}

#[tokio::test]
async fn a_draft_that_lacks_most_documents_or_fields_is_swapped_in_only_by_force() {
    let (cluster, client, begun) = begin(json!({"stock": {"type": "integer"}})).await;
    let route = format!("admin/operations/{}/finish", begun.operation.id);
    let finish = async |body: Json| call::<Json>(&cluster.coordinators[0], "POST", &route, body).await;
    for (id, loss) in [("a", "from 4 documents to 1"), ("b", "no values in 1 of its 1 fields, such as \"stock\"")] {
        let document = json!({"id": id, "Stock": 1}).to_string();
        client.upsert(&begun.draft, &document, &WriteOptions::default()).await.unwrap();
        let error = finish(Json::Null).await.unwrap_err();
        assert!(error.reason == "REPLACEMENT_LOSES_DATA" && error.message.contains(loss), "{error}");
    }
    finish(json!({"force": true})).await.unwrap();
    assert_eq!(ended(&cluster.coordinators[0], begun.operation.id).await.state, OperationState::Done);
    assert_eq!(client.total("shop", "").await, 2);
}
