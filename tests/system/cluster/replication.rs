//! Three coordinators and three nodes, as separate processes.

use culet_shared::api::{ClusterStatus, MemberState, Role, VerifyRequest};
use serde_json::json;

use crate::harness::{Client, Cluster, WAIT, counts, culet, eventually, shop, typed};

async fn three_and_three() -> Cluster {
    let cluster = Cluster::of_processes(3, 3).await;
    let mut schema = shop::schema();
    schema.shards = None;
    let collection = cluster.grpc().create("shop", &schema).await.unwrap();
    assert_eq!((collection.shards, collection.replicas), (6, 3));
    cluster
}

/// Writes the next sixty products through one client, and checks the counts of all products so far through another.
async fn write_and_count(round: usize, writer: &Client, reader: &Client) {
    writer.put("shop", (round * 60..(round + 1) * 60).map(shop::product)).await;
    let request = typed(json!({"facets": [{"field": "color", "select": ["blue"]}, {"field": "category"}]}));
    let answer = reader.search("shop", &request).await.unwrap();
    let sixth = (round as u64 + 1) * 10;
    assert_eq!((answer.total, answer.hits.len()), (2 * sixth, 10));
    assert_eq!(counts(&answer.facets[0]), [("red", 3 * sixth), ("blue", 2 * sixth), ("green", sixth)]);
    assert_eq!(counts(&answer.facets[1]), [("Shoes", 2 * sixth)]);
}

async fn assert_replicas_agree(client: &Client) {
    client.watch_status("nothing is wrong", |status| status.problems.is_empty()).await;
    let verification = client.verify(&VerifyRequest::default()).await.unwrap();
    assert!(verification.ok && verification.shards.len() == 6, "{verification:?}");
}

#[tokio::test]
async fn what_is_written_through_one_coordinator_is_counted_through_any() {
    let cluster = three_and_three().await;
    for round in 0..3 {
        write_and_count(round, &cluster.coordinators[round].grpc(), &cluster.coordinators[(round + 1) % 3].http())
            .await;
    }

    let client = cluster.coordinators[2].http();
    let leaders = |status: &ClusterStatus| status.nodes.iter().map(|node| node.leaders).sum::<u32>();
    let has_all = |status: &ClusterStatus| status.nodes.iter().all(|node| node.documents == 180);
    let status = client.watch_status("every node has reported", |status| has_all(status) && leaders(status) == 6).await;
    let nodes: Vec<_> = status.nodes.iter().map(|node| (node.name.as_str(), node.state, node.replicas)).collect();
    assert_eq!(nodes, ["n1", "n2", "n3"].map(|name| (name, MemberState::Up, 6)));
    assert_eq!(status.coordinators.len(), 3);
    assert_eq!(status.coordinators.iter().filter(|each| each.role == Role::Leader).count(), 1);
    assert_eq!(status.collections[0].documents, 180);
    assert!(status.collections[0].shards.iter().all(|shard| shard.replicas.len() == 3));
    assert_replicas_agree(&client).await;
}

#[tokio::test]
async fn no_call_fails_while_one_member_at_a_time_is_stopped_killed_or_paused() {
    let mut cluster = three_and_three().await;
    let clients: Vec<_> = cluster.coordinators.iter().map(|member| member.grpc()).collect();
    write_and_count(0, &clients[0], &clients[1]).await;

    cluster.nodes[0].stop().await;
    write_and_count(1, &clients[0], &clients[1]).await;
    cluster.nodes[0].start().await;

    cluster.nodes[1].kill();
    write_and_count(2, &clients[1], &clients[2]).await;
    cluster.nodes[1].start().await;

    cluster.nodes[2].pause();
    write_and_count(3, &clients[2], &clients[0]).await;
    cluster.nodes[2].resume();

    cluster.coordinators[0].kill();
    clients[1].upsert("shop", r#"{"id": "new", "category": "Hats"}"#, WAIT).await.unwrap();
    write_and_count(4, &clients[1], &clients[2]).await;
    cluster.coordinators[0].start().await;

    assert_eq!(cluster.grpc().total("shop", "category = hats").await, 1);
    assert_replicas_agree(&cluster.grpc()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn status_fails_on_a_problem_only_with_check() {
    let mut cluster = Cluster::start(1, 1).await;
    let url = cluster.address().to_owned();
    let status = |flags: &[&str]| culet(&[&["admin", "status", "--url", &url], flags].concat());
    eventually("the check passes", async || status(&["--check"]).is_ok()).await;

    cluster.nodes[0].stop().await;
    let names_the_node = |error_text: String| error_text.contains("unhealthy: node n1 at");
    eventually("the check fails", async || status(&["--check"]).is_err_and(names_the_node)).await;
    assert!(status(&[]).unwrap().contains("is down"));
}
