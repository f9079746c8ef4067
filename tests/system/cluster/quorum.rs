//! What goes on, and what fails, when a majority is missing; and what a coordinator recovers from its own disk.

use std::fs;

use culet_shared::Code;
use culet_shared::api::{DeleteRequest, PathsRequest, VerifyRequest};
use culet_shared::schema::Schema;
use futures::future::join_all;
use serde_json::json;

use crate::harness::{Cluster, Member, WAIT, assert_refused, eventually, shop};

fn colors(numbers: std::ops::Range<usize>) -> PathsRequest {
    PathsRequest { paths: numbers.map(|number| vec!["color".into(), format!("Color {number}")]).collect() }
}

#[tokio::test]
async fn without_the_coordinators_quorum_only_new_labels_and_collections_are_refused() {
    let mut cluster = Cluster::start(3, 1).await;
    shop::populate_shards(&cluster.grpc(), 1, Some(1)).await;
    join_all(cluster.coordinators[1..].iter_mut().map(Member::stop)).await;
    // The coordinator becomes ready after a restart, even with no peer running.
    cluster.coordinators[0].restart().await;
    let client = cluster.grpc();

    client.upsert("shop", r#"{"id": "known", "color": "red"}"#, WAIT).await.unwrap();
    client.patch("shop", r#"{"id": "known", "price": 3}"#, WAIT).await.unwrap();
    assert_eq!(client.delete("shop", &DeleteRequest::by_filter("color = green"), WAIT).await.unwrap().deleted, 10);
    assert_eq!((client.total("shop", "color = red").await, client.total("shop", "").await), (31, 51));

    let (new_label, schema) = (r#"{"id": "new", "color": "teal"}"#, shop::schema());
    let (written, created, status, described, unknown) = tokio::join!(
        client.upsert("shop", new_label, WAIT),
        client.create("other", &schema),
        client.status(),
        client.describe("shop"),
        client.describe("nothing"),
    );
    assert_refused(written, Code::Unavailable, &["new labels", "majority of the coordinators"]);
    assert_refused(created, Code::Unavailable, &["majority of the coordinators"]);
    assert!(status.unwrap().problems[0].contains("majority of the coordinators"));
    assert_eq!(described.unwrap().shards, 1);
    assert_refused(unknown, Code::NotFound, &["nothing"]);
    assert_refused(client.get("shop", "new").await, Code::NotFound, &["new"]);

    cluster.coordinators[1].start().await;
    client.upsert("shop", new_label, WAIT).await.unwrap();
    assert_eq!(cluster.coordinators[1].grpc().total("shop", "color = teal").await, 1);
}

#[tokio::test]
async fn without_a_shards_quorum_its_writes_fail_and_name_the_nodes() {
    let mut cluster = Cluster::start(1, 3).await;
    let client = cluster.grpc();
    shop::populate_shards(&client, 1, Some(3)).await;
    cluster.nodes[1].stop().await;
    let verification = client.verify(&VerifyRequest::default()).await.unwrap();
    let silent = verification.shards[0].replicas.iter().filter(|replica| replica.error.is_some());
    assert!(!verification.ok && silent.map(|replica| &replica.node).eq(["n2"]), "{verification:?}");

    cluster.nodes[2].stop().await;
    let document = r#"{"id": "late", "color": "red"}"#;
    assert_refused(client.upsert("shop", document, WAIT).await, Code::Unavailable, &["shop/0", "quorum", "n2", "n3"]);
    let three_copies = Schema { replicas: Some(3), ..shop::schema() };
    let outcome = client.create("other", &three_copies).await;
    assert_refused(outcome, Code::FailedPrecondition, &["3 replicas", "start nodes n2, n3"]);

    cluster.nodes[2].start().await;
    client.upsert("shop", document, WAIT).await.unwrap();
    assert_eq!(client.total("shop", "color = red").await, 31);
}

#[tokio::test]
async fn a_collection_needs_a_node() {
    let cluster = Cluster::start(1, 0).await;
    assert_refused(cluster.grpc().create("shop", &shop::schema()).await, Code::Unavailable, &["no node"]);
}

#[tokio::test]
async fn new_labels_get_past_a_leading_coordinator_that_hangs() {
    let cluster = Cluster::of_processes(3, 1).await;
    shop::populate_shards(&cluster.grpc(), 1, Some(1)).await;
    // Each coordinator is paused in turn, so one of them is the leader.
    for paused in 0..3 {
        let client = cluster.coordinators[(paused + 1) % 3].grpc();
        cluster.coordinators[paused].pause();
        client.put("shop", [json!({"id": paused, "color": format!("new{paused}")})]).await;
        cluster.coordinators[paused].resume();
        assert_eq!(cluster.coordinators[paused].grpc().total("shop", &format!("color = new{paused}")).await, 1);
    }
}

#[tokio::test]
async fn ordinals_outlast_a_kill_that_takes_all_of_sleds_files() {
    let mut cluster = Cluster::of_processes(0, 0).await;
    shop::populate_shards(&cluster.grpc(), 1, Some(1)).await;
    let folder = cluster.coordinators[0].folder().join("coordinator");
    let mut ordinals = cluster.grpc().assign("shop", &colors(0..5_000)).await.unwrap().ordinals;
    eventually("there is a checkpoint", async || folder.join("checkpoint").exists()).await;
    // These labels are only in the log, and not in the checkpoint.
    ordinals.extend(cluster.grpc().assign("shop", &colors(5_000..5_100)).await.unwrap().ordinals);

    cluster.coordinators[0].kill();
    fs::remove_dir_all(folder.join("sled")).unwrap();
    cluster.start_all().await;
    let found = cluster.grpc().look_up("shop", &colors(0..5_100)).await.unwrap().ordinals;
    assert!(found.into_iter().eq(ordinals.into_iter().map(Some)));
    assert_eq!(cluster.grpc().total("shop", "color = red").await, 30);
}
