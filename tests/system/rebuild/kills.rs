//! Members die in the middle of a reindex, under traffic.

use std::time::Instant;

use super::*;
use crate::harness::traffic::Traffic;
use crate::harness::{TEST_TIMEOUT, wait_for};

const STEPS: [&str; 3] = ["copying", "catching up", "swapping"];

/// Steps are short, so this begins one reindex after another until it catches one at `step`.
async fn reindex_at(coordinator: &Member, name: &str, step: &str) -> OperationId {
    wait_for(&format!("a reindex is {step}"), async || {
        let id = begin_reindex(coordinator, name, json!({})).await.unwrap();
        let began = Instant::now();
        loop {
            match operation(coordinator, id).await {
                operation if operation.state.is_over() => break None,
                operation if operation.tasks[0].step == step => break Some(id),
                operation => assert!(began.elapsed() < TEST_TIMEOUT, "{operation:#?}"),
            }
        }
    })
    .await
}

async fn kill_at_each_step(kills_the_coordinator: bool) {
    let coordinators = if kills_the_coordinator { 3 } else { 1 };
    let nodes = if kills_the_coordinator { 1 } else { 3 };
    let mut cluster = Cluster::of_processes(coordinators, nodes).await;
    for (number, step) in STEPS.into_iter().enumerate() {
        let (name, leader) = (format!("shop{number}"), cluster.leading_coordinator().await);
        let [writing, reading] = [1, 2].map(|next| (leader + next) % coordinators);
        create(&cluster.coordinators[writing], &name, json!(Traffic::schema(3, nodes as u32))).await;
        let clients = [writing, reading].map(|at| cluster.coordinators[at].grpc());
        let traffic = Traffic::with_retries(clients.to_vec(), &name);
        traffic.rounds(2).await;

        let id = reindex_at(&cluster.coordinators[leader], &name, step).await;
        let victim = if kills_the_coordinator { &mut cluster.coordinators[leader] } else { &mut cluster.nodes[number] };
        victim.kill();
        traffic.rounds(1).await;
        victim.start().await;
        let operation = ended(&cluster.coordinators[writing], id).await;
        assert_eq!(operation.state, OperationState::Done, "killed while {step}: {operation:#?}");
        traffic.rounds(2).await;
        traffic.finish().await;

        until_cleaned_up(&cluster).await;
        clients[0].until_replicas_agree().await;
        clients[0].drop_collection(&name).await.unwrap();
    }
}

#[tokio::test]
async fn a_reindex_outlives_its_coordinator_at_each_step() {
    kill_at_each_step(true).await;
}

#[tokio::test]
async fn a_reindex_outlives_a_node_at_each_step() {
    kill_at_each_step(false).await;
}
