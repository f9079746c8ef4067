//! Coordinators whose data folders are older than what the nodes have seen, or empty.

use std::path::PathBuf;

use culet::server::Role;
use culet_shared::api::{ClusterStatus, DeleteRequest, MemberState};
use serde_json::json;

use crate::harness::traffic::Traffic;
use crate::harness::*;

const ROLLED_BACK: &str = "COORDINATORS_ROLLED_BACK";

async fn write(client: &Client, collection: &str, color: &str, documents: usize) -> culet_shared::Result<()> {
    let batch = lines((0..documents).map(|number| json!({"id": format!("{color}{number}"), "color": color})));
    client.upsert(collection, &batch, WAIT).await.map(drop)
}

/// A cluster with 100 red documents in `shop`, and a snapshot of each coordinator's folder from that moment.
async fn snapshotted(coordinators: usize) -> (Cluster, Vec<PathBuf>) {
    let mut cluster = Cluster::of_processes(coordinators, 3).await;
    cluster.grpc().create("shop", &Traffic::schema(2, 3)).await.unwrap();
    write(&cluster.grpc(), "shop", "red", 100).await.unwrap();
    let snapshots = Vec::from_iter(cluster.coordinators.iter_mut().map(|coordinator| set_aside(coordinator, "old")));
    futures::future::join_all(cluster.coordinators.iter_mut().map(Member::start)).await;
    (cluster, snapshots)
}

/// Kills the member, and copies its folder.
fn set_aside(member: &mut Member, name: &str) -> PathBuf {
    member.kill();
    let copy = member.folder().with_extension(name);
    copy_folder(member.folder(), &copy);
    copy
}

fn replica_folders(node: &Member) -> Vec<String> {
    let entries = std::fs::read_dir(node.folder().join("shards")).unwrap();
    let mut names = Vec::from_iter(entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()));
    names.sort();
    names
}

/// A coordinator exits if it detects the rollback as it starts, and otherwise refuses every call.
async fn assert_refuses(coordinator: &Member) {
    eventually("the coordinator names the way out", async || coordinator.log().contains("`culet salvage`")).await;
    let client = coordinator.grpc();
    client.search("shop", &facet_on("color")).await.unwrap_err();
    write(&client, "shop", "green", 5).await.unwrap_err();
    client.delete("shop", &DeleteRequest::by_ids(["red0".to_owned()]), WAIT).await.unwrap_err();
    client.create("new", &Traffic::schema(2, 3)).await.unwrap_err();
}

#[tokio::test]
async fn a_restored_coordinator_serves_nothing_and_its_latest_folder_loses_nothing() {
    let (mut cluster, snapshots) = snapshotted(1).await;
    let client = cluster.grpc();
    write(&client, "shop", "blue", 70).await.unwrap();
    client.create("orders", &Traffic::schema(2, 3)).await.unwrap();
    write(&client, "orders", "paid", 100).await.unwrap();
    let held = replica_folders(&cluster.nodes[0]);

    let coordinator = &mut cluster.coordinators[0];
    let latest = set_aside(coordinator, "latest");
    copy_folder(&snapshots[0], coordinator.folder());
    assert_says(&failed_start(&coordinator.options), &["`culet salvage`"]);
    assert_eq!(replica_folders(&cluster.nodes[0]), held);

    copy_folder(&latest, cluster.coordinators[0].folder());
    cluster.coordinators[0].start().await;
    assert_eq!((client.total("shop", "color = blue").await, client.total("orders", "").await), (70, 100));

    // The nodes have seen the old copy run, so now the latest folder counts as restored.
    let coordinator = &mut cluster.coordinators[0];
    coordinator.stop().await;
    culet(&["recover", "--data", coordinator.folder().to_str().unwrap(), "--accept-loss"]).unwrap();
    coordinator.start().await;
    client.status_when("nothing is wrong", |it| it.problems.is_empty()).await;
}

/// Green gets the ordinal that blue had, and the calls reach the nodes before any heartbeat reaches the coordinator.
#[tokio::test]
async fn writes_that_a_restored_coordinator_has_waiting_for_the_nodes_change_nothing() {
    let (mut cluster, snapshots) = snapshotted(1).await;
    let client = cluster.grpc();
    write(&client, "shop", "blue", 70).await.unwrap();
    let latest = set_aside(&mut cluster.coordinators[0], "latest");
    cluster.nodes.iter().for_each(Member::pause);
    copy_folder(&snapshots[0], cluster.coordinators[0].folder());
    cluster.coordinators[0].start().await;

    client.assign("shop", &typed(json!({"paths": [["color", "green"]]}))).await.unwrap();
    let resume = async {
        tokio::time::sleep(std::time::Duration::from_millis(300)).await;
        cluster.nodes.iter().for_each(Member::resume);
    };
    let green = DeleteRequest::by_filter("color = green");
    let colors = facet_on("color");
    let (written, deleted, counted, ()) = tokio::join!(
        write(&client, "shop", "green", 5),
        client.delete("shop", &green, WAIT),
        client.search("shop", &colors),
        resume
    );
    assert!(counted.is_err(), "blue documents were counted as green: {counted:?}");
    assert!(written.is_err() && deleted.is_err(), "{written:?}, {deleted:?}");

    cluster.coordinators[0].kill();
    copy_folder(&latest, cluster.coordinators[0].folder());
    cluster.coordinators[0].start().await;
    assert_eq!((client.total("shop", "color = blue").await, client.total("shop", "").await), (70, 170));
}

#[tokio::test]
async fn three_restored_coordinators_that_lack_only_labels_refuse() {
    let (mut cluster, snapshots) = snapshotted(3).await;
    let client = cluster.grpc();
    eventually("a new label is written", async || write(&client, "shop", "blue", 70).await.is_ok()).await;
    cluster.coordinators.iter_mut().for_each(Member::kill);
    for (coordinator, snapshot) in cluster.coordinators.iter_mut().zip(&snapshots) {
        copy_folder(snapshot, coordinator.folder());
        coordinator.begin().await;
    }
    // The others may have lost their quorum by then, which keeps them from giving ordinals too.
    let has_refused = |coordinator: &&Member| coordinator.log().contains("`culet salvage`");
    eventually("most refuse", async || cluster.coordinators.iter().filter(has_refused).count() >= 2).await;
    for coordinator in cluster.coordinators.iter().filter(has_refused) {
        assert_refuses(coordinator).await;
    }
}

/// While the nodes are down, the restored coordinator goes on until its catalog's version, its taxonomy and its log are
/// all larger than any that the nodes have seen.
async fn overtaken(changes_catalog: bool) {
    let (mut cluster, snapshots) = snapshotted(1).await;
    let client = cluster.grpc();
    write(&client, "shop", "blue", 70).await.unwrap();
    if changes_catalog {
        client.create("orders", &Traffic::schema(2, 3)).await.unwrap();
    }
    let held = replica_folders(&cluster.nodes[0]);
    cluster.members().for_each(Member::kill);
    copy_folder(&snapshots[0], cluster.coordinators[0].folder());
    cluster.coordinators[0].start().await;
    let http = Http::new(cluster.address());
    for number in 0..10 {
        client.assign("shop", &typed(json!({"paths": [["color", format!("c{number}")]]}))).await.unwrap();
        let settings = json!({"moves_at_once": 10 + number}).to_string();
        assert_eq!(http.send("PATCH", "/v1/admin/settings", settings).await.unwrap().status, 200);
    }

    for node in &mut cluster.nodes {
        node.begin().await;
    }
    assert_refuses(&cluster.coordinators[0]).await;
    assert_eq!(client.status().await.unwrap_err().reason, ROLLED_BACK);
    eventually("it is not ready", async || http.send("GET", "/readyz", "").await.unwrap().status == 503).await;
    assert_eq!(replica_folders(&cluster.nodes[0]), held);
}

#[tokio::test]
async fn a_restored_coordinator_that_has_overtaken_the_nodes_catalog_deletes_no_replica() {
    overtaken(true).await;
}

#[tokio::test]
async fn a_restored_coordinator_that_has_given_the_same_ordinals_again_is_found_out() {
    overtaken(false).await;
}

#[tokio::test]
async fn a_serve_that_returns_empty_is_ignored_by_the_cluster_that_grew_from_it() {
    let layout = Layout { nodes: 2, ..Layout::default() };
    let mut cluster = Cluster::launch(layout.clone()).await;
    for _ in 0..2 {
        let role = Role::Coordinator { peers: vec![cluster.address().to_owned()] };
        cluster.coordinators.push(Member::new(Port::reserve(), role, &layout));
        cluster.coordinators.last_mut().unwrap().start().await;
    }
    cluster.grpc().create("shop", &Traffic::schema(3, 3)).await.unwrap();
    write(&cluster.grpc(), "shop", "red", 100).await.unwrap();

    let serve = &mut cluster.coordinators[0];
    serve.stop().await;
    std::fs::remove_dir_all(serve.folder()).unwrap();
    serve.start().await;
    let foreign_peer = format!("the coordinator at {} belongs to another cluster", cluster.address());
    for other in &cluster.coordinators[1..] {
        let client = other.grpc();
        let has_met = |status: &ClusterStatus| {
            let nodes_up = status.nodes.iter().filter(|node| node.state == MemberState::Up).count();
            nodes_up == 2 && status.problems.iter().any(|problem| problem.starts_with(&foreign_peer))
        };
        client.watch_status("it has met the emptied one", has_met).await;
        write(&client, "shop", "blue", 5).await.unwrap();
        assert_eq!(client.total("shop", "").await, 105);
    }
}
