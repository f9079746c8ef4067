//! Batches that span several entries of a shard's log, and retries of batches.

use culet_shared::Code;
use culet_shared::api::{DeleteRequest, WriteOptions};
use culet_shared::schema::Schema;
use serde_json::{Value as Json, json};

use crate::harness::{Client, Cluster, Layout, WAIT, assert_refused, lines, shop, typed, with_request_id};

/// A server with an empty `shop` of one shard.
async fn one_shard(layout: Layout) -> (Cluster, Client) {
    let cluster = Cluster::launch(layout).await;
    let client = cluster.grpc();
    client.create("shop", &Schema { shards: Some(1), ..shop::schema() }).await.unwrap();
    (cluster, client)
}

/// Twelve documents that fill six entries.
fn bulky(color: &str) -> impl Iterator<Item = Json> {
    (0..12).map(move |id| json!({"id": id, "color": color, "filler": "x".repeat(400_000)}))
}

#[tokio::test]
async fn the_last_of_an_id_wins_across_entries() {
    let (_cluster, client) = one_shard(Layout::default()).await;
    let batch = lines(bulky("red").chain([json!({"id": 0, "color": "blue"})]));
    assert_eq!(client.upsert("shop", &batch, WAIT).await.unwrap().upserted, 13);
    assert_eq!((client.total("shop", "color = red").await, client.total("shop", "color = blue").await), (11, 1));
}

#[tokio::test]
async fn a_patch_of_many_rounds_is_applied_once() {
    let (_cluster, client) = one_shard(Layout::default()).await;
    client.put("shop", bulky("red")).await;
    let recolor = lines((0..12).map(|id| json!({"id": id, "color": "teal"})).chain([json!({"id": 0, "stock": 4})]));
    assert_eq!(client.patch("shop", &recolor, &with_request_id("first")).await.unwrap().patched, 13);
    assert_eq!(client.total("shop", "color = teal AND stock = 4").await, 1);

    // The documents are small after this patch, so a retry of the first patch would fit in one round.
    let shrink = lines((0..12).map(|id| json!({"id": id, "color": "pink", "filler": null})));
    client.patch("shop", &shrink, &with_request_id("second")).await.unwrap();
    assert_eq!(client.patch("shop", &recolor, &with_request_id("first")).await.unwrap().patched, 13);
    assert_eq!(client.total("shop", "color = pink").await, 12);
    assert_eq!(client.document("shop", "0").await, json!({"id": 0, "color": "pink", "stock": 4}));
}

#[tokio::test]
async fn a_repeated_patch_changes_nothing_even_where_the_first_found_no_document() {
    let (_cluster, client) = one_shard(Layout::default()).await;
    let options = WriteOptions { skip_invalid: true, ..with_request_id("recolor") };
    let colored = |ids: &[&str], color| lines(ids.iter().map(|id| json!({"id": id, "color": color})));
    client.upsert("shop", &colored(&["b", "c"], "red"), WAIT).await.unwrap();
    let patches = colored(&["a", "b", "c"], "teal");
    let first = client.patch("shop", &patches, &options).await.unwrap();
    assert_eq!((first.patched, first.rejected[0].line), (2, 1));

    client.delete("shop", &DeleteRequest::by_ids(["b"]), WAIT).await.unwrap();
    client.upsert("shop", &colored(&["a", "c"], "pink"), WAIT).await.unwrap();
    let again = client.patch("shop", &patches, &options).await.unwrap();
    assert_eq!((again.patched, again.rejected[0].line), (2, 1));
    assert_eq!(client.document("shop", "a").await["color"], "pink");
    assert_eq!(client.document("shop", "c").await["color"], "pink");
    assert_refused(client.get("shop", "b").await, Code::NotFound, &[]);
}

#[tokio::test]
async fn an_invalid_batch_leaves_no_label_behind() {
    let cluster = shop::server(2).await;
    let client = cluster.grpc();
    let size = client.epoch("shop").await.unwrap().size;
    let batch = lines([json!({"id": "p0", "color": "teal"}), json!({"id": "p1", "color": "pink", "stock": "many"})]);
    assert_refused(client.upsert("shop", &batch, WAIT).await, Code::InvalidArgument, &["line 2"]);
    assert_refused(client.patch("shop", &batch, WAIT).await, Code::InvalidArgument, &["line 2"]);
    assert_eq!(client.epoch("shop").await.unwrap().size, size);

    client.upsert("shop", &batch, &WriteOptions { skip_invalid: true, ..WAIT.clone() }).await.unwrap();
    assert_eq!(client.epoch("shop").await.unwrap().size, size + 1);
}

#[tokio::test]
async fn the_list_of_rejected_documents_has_a_limit() {
    let (_cluster, client) = one_shard(Layout::default().with_limits(|limits| limits.values.max = 2)).await;
    let skipping = WriteOptions { skip_invalid: true, ..WAIT.clone() };
    assert_eq!(client.upsert("shop", "{}\n{}\n", &skipping).await.unwrap().rejected.len(), 2);
    let outcome = client.upsert("shop", "{}\n{}\n{}\n", &skipping).await;
    assert_refused(outcome, Code::InvalidArgument, &["line 3", "max-values"]);
}

#[tokio::test]
async fn a_repeat_through_another_coordinator_generates_the_same_ids() {
    let cluster = Cluster::start(3, 1).await;
    let schema = typed(json!({"generate_ids": true, "shards": 4, "fields": {"color": {"type": "keyword"}}}));
    cluster.grpc().create("shop", &schema).await.unwrap();
    let batch = lines((0..20).map(|_| json!({"color": "red"})));
    for coordinator in &cluster.coordinators {
        assert_eq!(coordinator.grpc().upsert("shop", &batch, &with_request_id("load")).await.unwrap().upserted, 20);
    }
    assert_eq!(cluster.grpc().total("shop", "").await, 20);

    // A delete is a different request, even under the upsert's request id.
    for coordinator in &cluster.coordinators {
        let deleted =
            coordinator.grpc().delete("shop", &DeleteRequest::by_filter("color = red"), &with_request_id("load")).await;
        assert_eq!(deleted.unwrap().deleted, 20);
    }
    assert_eq!(cluster.grpc().total("shop", "").await, 0);
}
