//! Writes that are made during a replacement.

use culet_shared::api::{DeleteRequest, Replacement};

use super::*;

async fn begin(cluster: &Cluster, fields: Json) -> Replacement {
    let server = &cluster.coordinators[0];
    create(
        server,
        "shop",
        json!({"shards": 2, "fields": {"stock": {"type": "integer"}, "brand": {"type": "keyword"}}}),
    )
    .await;
    let old = ["sold", "gone", "deleted", "back"].map(|id| json!({"id": id, "stock": 5, "price": 1}));
    cluster.grpc().upsert("shop", &lines(old), WAIT).await.unwrap();
    call(server, "POST", "collections/shop/replace", json!({"schema": {"shards": 3, "fields": fields}})).await.unwrap()
}

async fn finish(cluster: &Cluster, begun: &Replacement) -> Operation {
    let (server, id) = (&cluster.coordinators[0], begun.operation.id);
    call::<Json>(server, "POST", &format!("admin/operations/{id}/finish"), Json::Null).await.unwrap();
    ended(server, id).await
}

#[tokio::test]
async fn they_are_replayed_in_order_over_the_new_documents_even_after_a_restart() {
    let mut cluster = Cluster::single().await;
    let begun = begin(&cluster, json!({"brand": {"type": "keyword"}, "stock": {"type": "integer"}})).await;
    let client = cluster.http();
    let feed = [("sold", "a"), ("deleted", "a"), ("back", "banned"), ("new", "banned"), ("plain", "a")];
    let feed = feed.map(|(id, brand)| json!({"id": id, "stock": 9, "price": 2, "brand": brand}));
    client.upsert(&begun.draft, &lines(feed), WAIT).await.unwrap();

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
    assert_eq!(Vec::from_iter(documents(&client, "shop").await.into_values()), expected);
}

#[tokio::test]
async fn none_is_lost_at_the_swap() {
    let cluster = Cluster::single().await;
    let (begun, client) = (begin(&cluster, json!({})).await, cluster.grpc());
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
    assert_eq!(documents(&client, "shop").await.len(), written);
}

#[tokio::test]
async fn one_that_the_new_schema_refuses_fails_the_replacement() {
    let cluster = Cluster::single().await;
    let (begun, client) = (begin(&cluster, json!({"price": {"type": "float"}})).await, cluster.grpc());
    client.upsert("shop", r#"{"id": "odd", "price": "on request"}"#, WAIT).await.unwrap();
    let operation = finish(&cluster, &begun).await;
    assert!(operation.error.is_some_and(|error| error.contains("\"odd\" does not fit")));
    assert_eq!(client.total("shop", "").await, 5);
}
