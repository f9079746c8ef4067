//! A shard that has no leader holds up neither the moves of other shards nor a cancel, and keeps all its copies.

use culet_shared::api::{OperationState, Replacement, TaskState};

use super::*;
use crate::harness::traffic::{Traffic, Writer};

/// `pair` has two replicas, on n1 and n2, so it has no leader without n2. `single` has one, on n1.
/// A drain of n1 moves them to n3 and n4.
async fn pair_and_single() -> (Cluster, [Writer; 2]) {
    let layout = Layout::processes(1, 1);
    let mut cluster = Cluster::launch(layout.clone()).await;
    let client = cluster.grpc();
    for (name, replicas) in [("single", 1), ("pair", 2)] {
        client.create(name, &Traffic::schema(1, replicas)).await.unwrap();
        add_node(&mut cluster, &layout).await;
    }
    add_node(&mut cluster, &layout).await;
    let mut writers = ["pair", "single"].map(|name| Writer::new(name, "w"));
    for writer in &mut writers {
        writer.round(&client, &client).await;
    }
    settled(&cluster).await;
    (cluster, writers)
}

async fn begin_drain(coordinator: &Member) -> OperationId {
    let plan: Plan = call(coordinator, "POST", "nodes/drain", json!({"node": "n1", "apply": true})).await.unwrap();
    plan.operation.unwrap().id
}

/// Kills n2 while `pair` is being copied to n3, which takes the only slot for a move. Returns when `single` has moved.
async fn stall_a_drain(cluster: &mut Cluster) -> OperationId {
    configure(&cluster.coordinators[0], json!({"moves_at_once": 1, "bandwidth": 8})).await;
    let id = begin_drain(&cluster.coordinators[0]).await;
    until_copying(&cluster.coordinators[0], id).await;
    cluster.nodes[1].kill();
    let coordinator = &cluster.coordinators[0];
    operation_when(coordinator, id, |operation| operation.tasks[0].step == "waiting for a leader").await;
    configure(coordinator, json!({"bandwidth": 0})).await;
    operation_when(coordinator, id, |operation| operation.tasks[1].state == TaskState::Done).await;
    id
}

async fn assert_pair_is_on(cluster: &Cluster, nodes: [&str; 2], writers: &[Writer]) {
    cluster.grpc().watch_status("pair has two replicas", |status| replica_nodes(status).len() == 2).await;
    assert_eq!(replica_nodes(&settled(cluster).await), BTreeSet::from(nodes));
    for writer in writers {
        writer.audit(&cluster.grpc()).await;
    }
}

#[tokio::test]
async fn a_drain_moves_the_other_shards_and_names_the_one_that_stays() {
    let (mut cluster, writers) = pair_and_single().await;
    cluster.nodes[1].stop().await;
    configure(&cluster.coordinators[0], json!({"repair_after_seconds": 5})).await;
    cluster.grpc().watch_status("pair has no leader", |status| status.collections[0].shards[0].leader.is_none()).await;
    let drain = ended(&cluster.coordinators[0], begin_drain(&cluster.coordinators[0]).await).await;
    assert!(drain.tasks.iter().map(|task| task.state).eq([TaskState::Undone, TaskState::Done]), "{drain:#?}");
    assert_eq!(drain.error.unwrap(), "shard pair/0 was not moved: it has no leader without node n2");

    configure(&cluster.coordinators[0], json!({"repair_after_seconds": 600})).await;
    cluster.nodes[1].start().await;
    admin_plan(&cluster, "drain n1 --apply").await;
    assert_pair_is_on(&cluster, ["n2", "n3"], &writers).await;
}

#[tokio::test]
async fn a_cancel_ends_a_stalled_move_which_is_rolled_back_when_the_node_returns() {
    let (mut cluster, writers) = pair_and_single().await;
    let id = stall_a_drain(&mut cluster).await;
    assert!(admin_prints(&cluster, &format!("cancel {id}")).await.contains("cancelled"));
    assert_eq!(replica_nodes(&cluster.grpc().status().await.unwrap()), BTreeSet::from(["n1", "n2", "n3"]));

    // The collection is free for another operation, and the abandoned move takes no slot.
    let request = r#"{"schema": {"replicas": 1, "fields": {}}}"#;
    let replace = Http::new(cluster.address()).send("POST", "/v1/collections/pair/replace", request).await;
    let replacement = replace.unwrap().into_result::<Replacement>().unwrap();
    admin_prints(&cluster, &format!("cancel {}", replacement.operation.id)).await;
    admin_prints(&cluster, "undrain n1").await;
    admin_plan(&cluster, "move single/0 --from n4 --to n1").await;

    cluster.nodes[1].start().await;
    assert_pair_is_on(&cluster, ["n1", "n2"], &writers).await;
}

#[tokio::test]
async fn a_stalled_move_fails_its_operation_and_is_finished_when_the_node_returns() {
    let (mut cluster, writers) = pair_and_single().await;
    let id = stall_a_drain(&mut cluster).await;
    configure(&cluster.coordinators[0], json!({"repair_after_seconds": 5})).await;
    let drain = ended(&cluster.coordinators[0], id).await;
    assert_eq!(drain.error.unwrap(), "shard pair/0 was not moved: it has no leader");
    configure(&cluster.coordinators[0], json!({"repair_after_seconds": 600})).await;

    // A second drain must not treat the node as empty.
    let again = begin_drain(&cluster.coordinators[0]).await;
    cluster.nodes[1].start().await;
    assert_eq!(ended(&cluster.coordinators[0], again).await.state, OperationState::Done);
    assert_pair_is_on(&cluster, ["n2", "n3"], &writers).await;
}
