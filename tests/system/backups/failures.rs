//! Backups from a cluster that has lost nodes, or whose disk is full.

use std::sync::Arc;

use culet_shared::api::ClusterStatus;
use tokio::io::{AsyncReadExt, copy};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Barrier;

use super::*;
use crate::disk::{fill, launch_on_small_disks, unmount};
use crate::harness::is_in_own_namespaces;

/// Forwards one connection to `server`. After 300 kB of replies it waits at the barrier twice, so that the test can act
/// in between.
async fn pausing_proxy(server: String, pause: Arc<Barrier>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    tokio::spawn(async move {
        let (mut requests, mut to_client) = listener.accept().await?.0.into_split();
        let (mut replies, mut to_server) = TcpStream::connect(server).await?.into_split();
        tokio::spawn(async move { copy(&mut requests, &mut to_server).await });
        copy(&mut (&mut replies).take(300_000), &mut to_client).await?;
        pause.wait().await;
        pause.wait().await;
        copy(&mut replies, &mut to_client).await
    });
    address
}

#[tokio::test]
async fn a_backup_survives_a_node_that_dies_and_from_a_minority_says_so() {
    let (mut cluster, target, folder) =
        (Cluster::of_processes(1, 3).await, Cluster::single().await, tempfile::tempdir().unwrap());
    let (client, url, here) = (cluster.grpc(), cluster.address().to_owned(), folder.path());
    create(&client, "small", 2, 3).await;
    let small = write(&client, "small", 0..50, 0).await;
    client.until_replicas_agree().await;
    create(&client, "shop", 2, 3).await;
    // Far more than fits into the buffers between a node and the client.
    let mut written = Documents::new();
    for batch in 0..6 {
        written.extend(write(&client, "shop", 1_000 * batch..1_000 * (batch + 1), 2_000).await);
    }

    let pause = Arc::new(Barrier::new(2));
    let through_proxy = format!("backup shop first --url {}", pausing_proxy(url.clone(), pause.clone()).await);
    let kill_a_leader = async {
        pause.wait().await;
        let status = client.status().await.unwrap();
        let leader = status.collections.iter().find(|it| it.name == "shop").unwrap().shards[0].leader.clone().unwrap();
        let at = (1..=3).position(|number| leader == format!("n{number}")).unwrap();
        cluster.nodes.remove(at).kill();
        pause.wait().await;
    };
    let (ran, ()) = tokio::join!(culet(here, &through_proxy), kill_a_leader);
    assert!(ran.expect(true, &["starts over"]).stdout.contains("6,000 documents"));
    assert!(restored(&target, here, "first", &[]).await == written);

    // With a majority, the flag changes nothing.
    culet(here, &format!("backup small second --allow-minority --url {url}")).await.expect(true, &[]);
    assert_eq!(restored(&target, here, "second", &[]).await, small);

    cluster.nodes[0].kill();
    // A leader that has lost its majority keeps serving until its lease ends.
    let is_leaderless = |status: &ClusterStatus| {
        status.collections.iter().flat_map(|it| &it.shards).all(|shard| shard.leader.is_none())
    };
    client.watch_status("no shard has a leader", is_leaderless).await;
    let before = contents(here);
    let refused = culet(here, &format!("backup small second --retry-seconds 0 --url {url}")).await;
    refused.expect(false, &["--allow-minority"]);
    assert!(contents(here) == before);
    let warning = ["minority of the replicas of shards 0, 1"];
    culet(here, &format!("backup small third --allow-minority --url {url}")).await.expect(true, &warning);
    assert_eq!(restored(&target, here, "third", &warning).await, small);
}

#[tokio::test]
async fn a_backup_has_writes_that_are_not_searchable_yet() {
    let (cluster, folder) = (Cluster::single().await, tempfile::tempdir().unwrap());
    let (client, backup) = (cluster.grpc(), format!("backup shop file --url {}", cluster.address()));
    create(&client, "shop", 1, 1).await;
    for round in 1..=3 {
        write(&client, "shop", 10 * (round - 1)..10 * round, 0).await;
        let ran = culet(folder.path(), &backup).await.expect(true, &[]);
        assert!(ran.stdout.contains(&format!("{} documents", 10 * round)), "{ran:?}");
    }
}

#[tokio::test]
#[ignore = "needs root"]
async fn a_server_whose_disk_is_full_is_backed_up() {
    if !is_in_own_namespaces() {
        return;
    }
    let mut cluster = launch_on_small_disks(0, 0, 96).await;
    let (target, folder) = (Cluster::single().await, tempfile::tempdir().unwrap());
    let (client, data) = (cluster.grpc(), cluster.coordinators[0].folder().to_owned());

    create(&client, "shop", 2, 1).await;
    let written = write(&client, "shop", 0..100, 0).await;
    fill(&data);
    for restarts in [false, true] {
        if restarts {
            cluster.coordinators[0].kill();
            cluster.coordinators[0].start().await;
        }
        client.watch_status("status tells", |status| status.problems.concat().contains("is full")).await;
        culet(folder.path(), &format!("backup shop file --url {}", cluster.address())).await.expect(true, &[]);
        assert_eq!(restored(&target, folder.path(), "file", &[]).await, written);
    }
    unmount(cluster);
}
