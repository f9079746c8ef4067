//! A reindex while nodes are away.

use culet_shared::api::{ClusterStatus, Replacement};

use super::*;
use crate::harness::traffic::{Traffic, Writer};
use crate::moves::{configure, settled};

async fn shop(nodes: usize) -> (Cluster, Writer) {
    let cluster = Cluster::of_processes(1, nodes).await;
    let (client, mut writer) = (cluster.grpc(), Writer::new("shop", "w"));
    create(&cluster.coordinators[0], "shop", json!(Traffic::schema(4, 3))).await;
    writer.round(&client, &client).await;
    (cluster, writer)
}

async fn until_it_waits_for(coordinator: &Member, id: OperationId, node: &str) {
    eventually(&format!("the reindex waits for {node}"), async || {
        let operation = operation(coordinator, id).await;
        assert!(!operation.state.is_over(), "{operation:#?}");
        operation.tasks[0].step.ends_with(&format!("waiting for node {node}"))
    })
    .await;
}

#[tokio::test]
async fn a_reindex_names_a_dead_node_and_moves_on_to_a_spare() {
    let (mut cluster, writer) = shop(4).await;
    // The killed node seems to be up for a few seconds more, so the draft is placed on it.
    cluster.nodes[1].kill();
    let coordinator = &cluster.coordinators[0];
    let id = begin_reindex(coordinator, "shop", json!({})).await.unwrap();
    until_it_waits_for(coordinator, id, "n2").await;
    configure(coordinator, json!({"repair_after_seconds": 5})).await;
    assert_eq!(ended(coordinator, id).await.state, OperationState::Done);

    let status = cluster.grpc().status().await.unwrap();
    assert!(status.nodes.iter().map(|node| node.replicas).eq([4, 0, 4, 4]), "{status:#?}");
    writer.audit(&cluster.grpc()).await;
}

/// A restart can make the reindex lose its draft. The test restarts nodes more often than a reindex retries after other
/// failures.
#[tokio::test]
async fn a_reindex_outlasts_rolling_restarts_with_no_spare() {
    let (mut cluster, mut writer) = shop(3).await;
    let client = cluster.grpc();
    let filler = (0..6_000).map(|number| json!({"id": number, "color": format!("c{}", number % 100)}));
    client.put("shop", filler).await;

    cluster.nodes[0].stop().await;
    let mut ids = vec![begin_reindex(&cluster.coordinators[0], "shop", json!({})).await.unwrap()];
    until_it_waits_for(&cluster.coordinators[0], ids[0], "n1").await;
    cluster.nodes[0].start().await;
    for restart in 1..=6 {
        let coordinator = &cluster.coordinators[0];
        eventually("a draft is being filled", async || {
            let operation = operation(coordinator, ids[ids.len() - 1]).await;
            // A fast machine finishes between two restarts.
            if operation.state.is_over() {
                ids.push(begin_reindex(coordinator, "shop", json!({})).await.unwrap());
            }
            operation.tasks[0].step == "copying"
        })
        .await;
        cluster.nodes[restart % 3].restart().await;
        writer.round(&client, &client).await;
    }
    for id in ids {
        let operation = ended(&cluster.coordinators[0], id).await;
        assert_eq!(operation.state, OperationState::Done, "{operation:#?}");
    }
    assert!(settled(&cluster).await.nodes.iter().all(|node| node.replicas == 4));
    assert_eq!(client.total("shop", "NOT writer = w").await, 6_000);
    writer.audit(&client).await;
}

#[tokio::test]
async fn repair_does_not_wait_for_a_rebuild() {
    let (mut cluster, writer) = shop(4).await;
    let request = json!({"lease_seconds": 3_600});
    let begun: Replacement = call(&cluster.coordinators[0], "POST", "collections/shop/replace", request).await.unwrap();
    cluster.nodes[0].stop().await;
    let (coordinator, client) = (&cluster.coordinators[0], cluster.grpc());
    configure(coordinator, json!({"repair_after_seconds": 1})).await;
    client.watch_status("both epochs have left n1", |status| status.nodes[0].replicas == 0).await;
    writer.audit(&client).await;

    // The swap renames the draft in the middle of its next repair, which another repair must finish.
    client.upsert(&begun.draft, r#"{"id": "new"}"#, WAIT).await.unwrap();
    configure(coordinator, json!({"bandwidth": 8, "moves_at_once": 8})).await;
    cluster.nodes[0].start().await;
    cluster.nodes[1].stop().await;
    eventually("the draft is being repaired", async || {
        let operations = client.status().await.unwrap().operations;
        let mut tasks = operations.iter().flat_map(|operation| &operation.tasks);
        tasks.any(|task| task.name.starts_with(&format!("{}/", begun.draft)) && task.step == "copying")
    })
    .await;
    let (coordinator, id) = (&cluster.coordinators[0], begun.operation.id);
    let finish = format!("admin/operations/{id}/finish");
    call::<Operation>(coordinator, "POST", &finish, json!({"force": true})).await.unwrap();
    assert_eq!(ended(coordinator, id).await.state, OperationState::Done);
    configure(coordinator, json!({"bandwidth": 0})).await;
    let has_left = |status: &ClusterStatus| status.nodes.iter().map(|node| node.replicas).eq([4, 0, 4, 4]);
    client.watch_status("the new epoch has left n2", has_left).await;
    assert!(client.documents("shop").await.keys().eq(["new"]));
}
