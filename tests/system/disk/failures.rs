//! Real disks and files that fail under real processes.

use std::fs::{self, File};

use culet_shared::Code;
use culet_shared::api::VerifyRequest;
use serde_json::json;

use super::{files, fill, launch_on_small_disks, put_on_small_disk};
use crate::harness::{
    Client, Cluster, WAIT, assert_refused, eventually, is_in_own_namespaces, lines, run_script, shop,
};

async fn until_healthy(client: &Client, documents: u64) {
    eventually("nothing is wrong, and the replicas agree", async || {
        client.status().await.unwrap().problems.is_empty() && client.verify(&VerifyRequest::default()).await.unwrap().ok
    })
    .await;
    assert_eq!(client.total("shop", "").await, documents);
}

#[tokio::test]
async fn a_torn_log_and_a_damaged_segment_are_repaired_from_peers() {
    let mut cluster = Cluster::of_processes(1, 3).await;
    let client = cluster.grpc();
    shop::populate_shards(&client, 1, None).await;
    until_healthy(&client, 60).await;

    cluster.nodes[0].kill();
    // The log file is preallocated, so its last batch ends where the zeros begin.
    let log = files(&cluster.nodes[0].folder().join("log"), "raftlog").pop().unwrap();
    let end = fs::read(&log).unwrap().iter().rposition(|&byte| byte != 0).unwrap();
    File::options().write(true).open(log).unwrap().set_len(end as u64 - 2).unwrap();
    cluster.nodes[0].start().await;
    client.put("shop", [shop::product(60)]).await;
    until_healthy(&client, 61).await;

    cluster.nodes[1].stop().await;
    let columns = files(&cluster.nodes[1].folder().join("shards/1-0"), "fast");
    assert!(!columns.is_empty());
    for file in columns {
        let mut bytes = fs::read(&file).unwrap();
        bytes[10] ^= 1;
        fs::write(&file, bytes).unwrap();
    }
    cluster.nodes[1].start().await;
    until_healthy(&client, 61).await;
}

/// Writes documents until one is refused as `DISK_FULL`. Returns the number of acknowledged documents.
async fn write_until_refused(client: &Client, mut documents: u64) -> u64 {
    eventually("writes are refused", async || {
        let written = client.upsert("shop", &lines([shop::product(documents as usize)]), WAIT).await;
        documents += u64::from(written.is_ok());
        written.is_err_and(|error| error.reason == "DISK_FULL")
    })
    .await;
    documents
}

#[tokio::test]
#[ignore = "needs root"]
async fn a_full_disk_refuses_writes_serves_searches_and_recovers_by_itself() {
    if !is_in_own_namespaces() {
        return;
    }
    let mut cluster = launch_on_small_disks(0, 0, 96).await;
    let (client, folder) = (cluster.grpc(), cluster.coordinators[0].folder().to_owned());
    shop::populate_shards(&client, 1, None).await;

    let mut documents = 60;
    for restarts in [false, true] {
        let ballast = fill(&folder);
        documents = write_until_refused(&client, documents).await;
        if restarts {
            cluster.coordinators[0].kill();
            cluster.coordinators[0].start().await;
        }
        let new_label = lines([json!({"id": format!("p{documents}"), "color": format!("c{documents}")})]);
        assert_refused(client.upsert("shop", &new_label, WAIT).await, Code::Unavailable, &["disk is full"]);
        assert_eq!(client.total("shop", &format!("price < {documents}")).await, documents);
        client.watch_status("status tells", |status| status.problems.concat().contains("is full")).await;

        fs::remove_file(ballast).unwrap();
        let next = lines([shop::product(documents as usize)]);
        eventually("writes are taken", async || client.upsert("shop", &next, WAIT).await.is_ok()).await;
        documents += 1;
        until_healthy(&client, documents).await;
    }
    run_script(&format!("umount --lazy {folder:?}"));
}

#[tokio::test]
#[ignore = "needs root"]
async fn one_full_disk_among_three_stops_no_writer() {
    if !is_in_own_namespaces() {
        return;
    }
    let mut cluster = Cluster::of_processes(1, 3).await;
    let (client, folder) = (cluster.grpc(), cluster.nodes[0].folder().to_owned());
    cluster.stop_all().await;
    put_on_small_disk(&folder, 96);
    cluster.start_all().await;
    shop::populate(&client, 60).await;

    let ballast = fill(&folder);
    for round in 1..5 {
        let products = lines((60 * round..60 * (round + 1)).map(shop::product));
        client.upsert("shop", &products, WAIT).await.unwrap();
    }
    assert_eq!(client.total("shop", "").await, 300);
    fs::remove_file(ballast).unwrap();
    until_healthy(&client, 300).await;
    run_script(&format!("umount --lazy {folder:?}"));
}
