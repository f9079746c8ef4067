//! A reindex or a replacement must not take the disk space that live writes need.

use std::sync::atomic::{AtomicBool, Ordering};

use culet_shared::Code;

use super::*;
use crate::disk::{launch_on_small_disks, leave_free, unmount};
use crate::harness::{assert_refused, assert_says, culet, is_in_own_namespaces};

/// The size of each disk. The reserve is a quarter of it.
const DISK_MIB: u64 = 256;
const RESERVE_MIB: u64 = DISK_MIB / 4;

/// About a mebibyte of documents that do not compress.
fn noise() -> String {
    let text = || (0..128).map(|_| unique_token() + " ").collect::<String>();
    lines((0..256).map(|_| json!({"id": unique_token(), "text": text()})))
}

async fn populate(cluster: &Cluster, schema: Json, mebibytes: usize) {
    create(&cluster.coordinators[0], "shop", schema).await;
    for _ in 0..mebibytes {
        cluster.grpc().upsert("shop", &noise(), WAIT).await.unwrap();
    }
}

/// Fails the test if a write to `shop` is refused during `work`.
async fn under_live_writes<T>(client: &Client, work: impl Future<Output = T>) -> T {
    let is_over = AtomicBool::new(false);
    let write = eventually("the work is over", async || {
        client.upsert("shop", r#"{"id": "live"}"#, &Default::default()).await.unwrap();
        is_over.load(Ordering::Relaxed)
    });
    let work = async {
        let outcome = work.await;
        is_over.store(true, Ordering::Relaxed);
        outcome
    };
    tokio::join!(work, write).0
}

#[tokio::test]
#[ignore = "needs root"]
async fn a_reindex_is_refused_or_aborted_when_the_disk_is_too_small() {
    if !is_in_own_namespaces() {
        return;
    }
    let cluster = launch_on_small_disks(0, 0, DISK_MIB).await;
    let (coordinator, client) = (&cluster.coordinators[0], cluster.grpc());
    populate(&cluster, json!({"shards": 2, "fields": {}}), 12).await;
    let epoch = client.describe("shop").await.unwrap().epoch;

    let ballast = leave_free(coordinator.folder(), RESERVE_MIB + 10);
    let refusal = begin_reindex(coordinator, "shop", json!({})).await;
    assert_refused(refusal, Code::FailedPrecondition, &["node n0", "disk space", "MiB"]);
    fs::remove_file(ballast).unwrap();

    // That is enough for a copy, but not with an index of every word.
    let ballast = leave_free(coordinator.folder(), RESERVE_MIB + 36);
    let larger = json!({"schema": {"fields": {"text": {"type": "text"}}}});
    let id = begin_reindex(coordinator, "shop", larger).await.unwrap();
    let failed = under_live_writes(&client, ended(coordinator, id)).await;
    assert!(failed.error.as_ref().is_some_and(|error| error.contains("too little disk space")), "{failed:#?}");
    until_cleaned_up(&cluster).await;

    fs::remove_file(ballast).unwrap();
    reindex(coordinator, "shop", json!({})).await;
    // Each draft takes an epoch, so this shows that the aborted reindex was not retried.
    assert_eq!(client.describe("shop").await.unwrap().epoch.0, epoch.0 + 2);
    unmount(cluster);
}

#[tokio::test]
#[ignore = "needs root"]
async fn a_load_or_a_restore_that_does_not_fit_replaces_nothing() {
    if !is_in_own_namespaces() {
        return;
    }
    let cluster = launch_on_small_disks(0, 0, DISK_MIB).await;
    let (client, folder) = (cluster.grpc(), tempfile::tempdir().unwrap());
    populate(&cluster, json!({"shards": 2, "fields": {}}), 24).await;
    let [backup, input] = ["shop.backup", "shop.jsonl"].map(|name| folder.path().join(name).display().to_string());
    culet(&["backup", "shop", &backup, "--url", cluster.address()]).unwrap();
    fs::write(&input, (0..24).map(|_| noise()).collect::<String>()).unwrap();

    for line in [format!("load shop {input} --replace"), format!("restore shop {backup} --yes")] {
        let ballast = leave_free(cluster.coordinators[0].folder(), RESERVE_MIB + 24);
        let line = format!("{line} --url {}", cluster.address());
        let run = tokio::task::spawn_blocking(move || culet(&Vec::from_iter(line.split(' '))));
        let error_text = under_live_writes(&client, run).await.unwrap().unwrap_err();
        assert_says(&error_text, &["too little disk space", "Nothing was replaced"]);
        until_cleaned_up(&cluster).await;
        fs::remove_file(ballast).unwrap();
    }
    client.upsert("shop", r#"{"id": "live"}"#, WAIT).await.unwrap();
    assert_eq!(client.total("shop", "").await, 24 * 256 + 1);
    unmount(cluster);
}

#[tokio::test]
#[ignore = "needs root"]
async fn a_reindex_goes_to_the_nodes_that_have_space() {
    if !is_in_own_namespaces() {
        return;
    }
    let cluster = launch_on_small_disks(1, 2, DISK_MIB).await;
    populate(&cluster, json!({"shards": 2, "replicas": 1, "fields": {}}), 4).await;
    leave_free(cluster.nodes[0].folder(), RESERVE_MIB + 6);
    reindex(&cluster.coordinators[0], "shop", json!({})).await;
    assert!(cluster.grpc().status().await.unwrap().nodes.iter().map(|node| node.replicas).eq([0, 2]));
    unmount(cluster);
}
