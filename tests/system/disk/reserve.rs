//! The disk reserve: upserts are refused before it is used, while deletes and drops go on.

use std::fs;

use culet_shared::api::{ClusterStatus, DeleteRequest};
use culet_shared::{Code, Result};
use serde_json::json;

use super::{launch_on_small_disks, leave_free, unmount};
use crate::harness::rng::unique_token;
use crate::harness::{WAIT, assert_refused, eventually, is_in_own_namespaces, lines, shop, wait_for};

/// Repeats a write until it is refused, which must be for a full disk.
async fn until_refused<T>(what: &str, write: impl AsyncFn() -> Result<T>) {
    let error = wait_for(what, async || write().await.err()).await;
    assert_eq!(error.reason, "DISK_FULL", "{error}");
}

#[tokio::test]
#[ignore = "needs root"]
async fn a_disk_that_documents_filled_is_freed_by_deletes_and_a_drop() {
    if !is_in_own_namespaces() {
        return;
    }
    let cluster = launch_on_small_disks(0, 0, 48).await;
    let client = cluster.grpc();
    shop::populate(&client, 6).await;
    let noise = || json!({"id": unique_token(), "title": (0..4096).map(|_| unique_token()).collect::<String>()});
    let upsert = async || client.upsert("shop", &lines((0..8).map(|_| noise())), WAIT).await;
    until_refused("the disk is full", upsert).await;

    client.delete("shop", &DeleteRequest::by_ids(["p1"]), WAIT).await.unwrap();
    client.delete("shop", &DeleteRequest::by_filter("color = red"), WAIT).await.unwrap();
    assert_eq!(client.total("shop", "price < 6").await, 2);
    client.drop_collection("shop").await.unwrap();
    client.create("shop", &shop::schema()).await.unwrap();
    let product = lines([shop::product(0)]);
    eventually("documents are taken", async || client.upsert("shop", &product, WAIT).await.is_ok()).await;
    unmount(cluster);
}

#[tokio::test]
#[ignore = "needs root"]
async fn a_shard_refuses_documents_and_at_last_deletes_as_a_majority_of_its_disks_fill() {
    if !is_in_own_namespaces() {
        return;
    }
    let cluster = launch_on_small_disks(1, 3, 48).await;
    let (client, products) = (cluster.grpc(), lines((0..60).map(shop::product)));
    shop::populate(&client, 60).await;

    leave_free(cluster.nodes[0].folder(), 8);
    client.upsert("shop", &products, WAIT).await.unwrap();

    leave_free(cluster.nodes[1].folder(), 8);
    let full = |status: &ClusterStatus| status.problems.concat().matches("is full").count();
    client.watch_status("status tells of the full disks", |status| full(status) == 2).await;
    assert_refused(client.upsert("shop", &products, WAIT).await, Code::Unavailable, &["disk is full"]);
    client.delete("shop", &DeleteRequest::by_filter("color = red"), WAIT).await.unwrap();
    assert_eq!(client.total("shop", "").await, 30);

    cluster.nodes[..2].iter().for_each(|node| _ = leave_free(node.folder(), 1));
    let delete = async || client.delete("shop", &DeleteRequest::by_ids(["p1"]), WAIT).await;
    until_refused("deletes are refused", delete).await;

    fs::remove_file(cluster.nodes[1].folder().join("ballast-8")).unwrap();
    eventually("documents are taken", async || client.upsert("shop", &products, WAIT).await.is_ok()).await;
    assert_eq!(client.total("shop", "").await, 60);
    unmount(cluster);
}
