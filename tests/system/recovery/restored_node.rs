//! Members whose data folders are put back from disk snapshots.

use culet_shared::api::VerifyRequest;
use culet_shared::schema::Schema;
use serde_json::json;
use tempfile::TempDir;

use crate::harness::{Client, Cluster, Member, WAIT, copy_folder, culet, eventually, lines, shop};

/// Copies the folder of a member that is running, as it is at one moment.
fn snapshot(member: &Member) -> TempDir {
    let snapshot = tempfile::tempdir().unwrap();
    member.pause();
    copy_folder(member.folder(), snapshot.path());
    member.resume();
    snapshot
}

/// Kills the member, and puts its folder back.
fn restore(member: &mut Member, snapshot: &TempDir) {
    member.kill();
    copy_folder(snapshot.path(), member.folder());
}

async fn create(client: &Client, name: &str, replicas: u32) {
    client.create(name, &Schema { shards: Some(2), replicas: Some(replicas), ..shop::schema() }).await.unwrap();
}

async fn put(client: &Client, name: &str, color: &str) {
    let documents = lines((0..20).map(|number| json!({"id": format!("{color}{number}"), "color": color})));
    client.upsert(name, &documents, WAIT).await.unwrap();
}

async fn until_reported(client: &Client, words: &[&str]) {
    let has_words = |problem: &String| words.iter().all(|word| problem.contains(word));
    client.watch_status(&format!("status reports {words:?}"), |status| status.problems.iter().any(has_words)).await;
}

async fn until_healthy(client: &Client) {
    client.status_when("nothing is wrong", |status| status.problems.is_empty()).await;
    assert!(client.verify(&VerifyRequest::default()).await.unwrap().ok);
}

async fn accept_loss(member: &mut Member) {
    member.stop().await;
    culet(&["recover", "--data", member.folder().to_str().unwrap(), "--accept-loss"]).unwrap();
    member.start().await;
}

/// The restored node has no record of the collection `later`, and must not bootstrap its shards a second time.
#[tokio::test]
async fn a_restored_node_elects_no_replica_that_lacks_acknowledged_writes() {
    let mut cluster = Cluster::of_processes(1, 3).await;
    let client = cluster.grpc();
    let [restored, behind, whole] = &mut cluster.nodes[..] else { unreachable!() };
    create(&client, "shop", 3).await;
    put(&client, "shop", "red").await;
    let old = snapshot(restored);
    create(&client, "later", 3).await;
    until_healthy(&client).await;

    behind.kill();
    put(&client, "shop", "blue").await;
    put(&client, "later", "blue").await;
    whole.kill();
    restore(restored, &old);
    tokio::join!(restored.start(), behind.start());
    for name in ["shop", "later"] {
        until_reported(&client, &[name, "node n1", "restored from an older copy", "does not vote"]).await;
    }

    whole.start().await;
    until_healthy(&client).await;
    // The restored node is a full voter again.
    whole.kill();
    for name in ["shop", "later"] {
        put(&client, name, "green").await;
        assert_eq!(client.total(name, "color = blue").await, 20);
    }
}

#[tokio::test]
async fn the_only_replica_goes_on_and_its_loss_is_reported_until_it_is_accepted() {
    let mut cluster = Cluster::of_processes(1, 1).await;
    let witness_file = cluster.coordinators[0].folder().join("witnessed");
    let (client, node) = (cluster.grpc(), &mut cluster.nodes[0]);
    create(&client, "shop", 1).await;
    put(&client, "shop", "red").await;
    // The coordinator is the only witness. Its file has a record for each run of the node that it has heard of.
    let witnessed = || std::fs::metadata(&witness_file).map_or(0, |file| file.len());
    eventually("the node's first run is witnessed", async || witnessed() > 0).await;
    let (old, one_run) = (snapshot(node), witnessed());
    put(&client, "shop", "blue").await;
    node.restart().await;
    until_healthy(&client).await;
    eventually("its second run is witnessed", async || witnessed() > one_run).await;

    restore(node, &old);
    node.start().await;
    put(&client, "shop", "green").await;
    assert_eq!(client.total("shop", "").await, 40);
    create(&client, "new", 1).await;
    put(&client, "new", "green").await;
    node.kill();
    node.start().await;
    until_reported(&client, &["shop", "may be lost", "--accept-loss"]).await;
    let problems = client.status().await.unwrap().problems;
    assert!(!problems.iter().any(|problem| problem.contains("new/") && problem.contains("restored")), "{problems:?}");
    let backups = tempfile::tempdir().unwrap();
    for (name, warns) in [("shop", true), ("new", false)] {
        let file = backups.path().join(name);
        culet(&["backup", name, file.to_str().unwrap(), "--url", cluster.coordinators[0].address()]).unwrap();
        assert_eq!(std::fs::read_to_string(file).unwrap().contains("writes may be missing"), warns, "{name}");
    }

    accept_loss(node).await;
    until_healthy(&client).await;
    assert_eq!(client.total("shop", "").await, 40);
}

#[tokio::test]
async fn a_restored_coordinator_elects_none_that_lacks_a_collection() {
    let mut cluster = Cluster::of_processes(3, 1).await;
    let [restored, behind, whole] = &mut cluster.coordinators[..] else { unreachable!() };
    create(&whole.grpc(), "shop", 1).await;
    until_healthy(&whole.grpc()).await;
    behind.kill();
    let old = snapshot(restored);
    create(&whole.grpc(), "later", 1).await;
    put(&whole.grpc(), "later", "blue").await;
    whole.kill();

    restore(restored, &old);
    tokio::join!(restored.begin(), behind.begin());
    eventually("it notices", async || restored.log().contains("older than another member has seen it")).await;
    assert!(behind.grpc().create("usurper", &shop::schema()).await.is_err());

    whole.start().await;
    for member in [&*restored, behind, whole] {
        until_healthy(&member.grpc()).await;
        assert_eq!(member.grpc().total("later", "color = blue").await, 20);
    }
}
