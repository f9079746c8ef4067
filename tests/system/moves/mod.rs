//! Moving replicas in a cluster that serves.

mod commands;
mod grow;
mod kills;
mod leaderless;

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

use culet::server::Role;
use culet_shared::api::{ClusterStatus, Operation, Plan};
use culet_shared::{Error, OperationId, Result};
use serde::de::DeserializeOwned;
use serde_json::{Value as Json, json};

use crate::harness::rng::unique_token;
use crate::harness::shell::CommandResult;
use crate::harness::{Cluster, Http, Layout, Member, Port, eventually, wait_for};

/// `culet admin`, as a script runs it.
async fn admin(cluster: &Cluster, line: &str) -> CommandResult {
    let mut command = Command::new(env!("CARGO_BIN_EXE_culet"));
    command.env_clear().args(["admin", "--url", cluster.address(), "--retry-seconds", "120"]);
    command.args(line.split(' '));
    CommandResult::of(command).await
}

/// Runs `culet admin`, and returns its output with each run of spaces as one.
pub async fn admin_prints(cluster: &Cluster, line: &str) -> String {
    admin(cluster, line).await.ok().split_whitespace().collect::<Vec<_>>().join(" ")
}

async fn admin_plan(cluster: &Cluster, line: &str) -> Plan {
    serde_json::from_str(&admin_prints(cluster, &format!("{line} --json")).await).unwrap()
}

/// A call under `/v1/admin`, sent again while the coordinators have no leader.
pub async fn call<T: DeserializeOwned>(coordinator: &Member, method: &str, path: &str, body: Json) -> Result<T> {
    let path = format!("/v1/admin/{path}");
    Http::new(coordinator.address()).call_until_answered(method, &path, body, Error::is_retryable).await
}

pub async fn configure(coordinator: &Member, settings: Json) {
    call::<Json>(coordinator, "PATCH", "settings", settings).await.unwrap();
}

/// Begins to move the first shard of `shop`. Retries while a running member is reported as down.
async fn begin_move(coordinator: &Member, from: &str, to: &str) -> OperationId {
    let request_id = unique_token();
    let request =
        json!({"collection": "shop", "shard": 0, "from": from, "to": to, "apply": true, "request_id": request_id});
    let attempt = async || {
        let plan = call::<Plan>(coordinator, "POST", "move", request.clone()).await;
        let is_passing = |error: &Error| ["is down", "no leader"].iter().any(|cause| error.message.contains(cause));
        plan.inspect_err(|error| assert!(is_passing(error), "{error}")).ok()
    };
    wait_for("the move begins", attempt).await.operation.unwrap().id
}

async fn operation_when(coordinator: &Member, id: OperationId, condition: impl Fn(&Operation) -> bool) -> Operation {
    wait_for(&format!("operation {id} gets there"), async || {
        let operation: Operation = call(coordinator, "GET", &format!("operations/{id}"), Json::Null).await.unwrap();
        assert!(condition(&operation) || !operation.state.is_over(), "{operation:#?}");
        Some(operation).filter(&condition)
    })
    .await
}

async fn ended(coordinator: &Member, id: OperationId) -> Operation {
    operation_when(coordinator, id, |operation| operation.state.is_over()).await
}

async fn until_copying(coordinator: &Member, id: OperationId) {
    operation_when(coordinator, id, |operation| operation.tasks[0].step == "copying").await;
}

/// Waits until nothing is wrong or under way, the replicas agree, and each node has on disk just what it should.
pub async fn settled(cluster: &Cluster) -> ClusterStatus {
    let is_settled = |status: &ClusterStatus| {
        let has_no_leftovers = |member: &Member| {
            let node = status.nodes.iter().find(|node| node.address == member.address());
            node.is_none_or(|node| copies_on_disk(member) == node.replicas as usize)
        };
        let is_quiet = status.problems.is_empty() && status.operations.is_empty();
        !status.nodes.is_empty() && is_quiet && cluster.nodes.iter().all(has_no_leftovers)
    };
    let client = cluster.grpc();
    let status = client.status_when("the cluster has settled", is_settled).await;
    client.until_replicas_agree().await;
    status
}

/// The number of replicas and of snapshots in transit in the node's folder.
fn copies_on_disk(node: &Member) -> usize {
    let entries = ["shards", "snapshots"].into_iter().flat_map(|name| fs::read_dir(node.folder().join(name)).unwrap());
    entries.flatten().filter(|entry| entry.path().is_dir()).count()
}

/// The nodes of the first shard.
fn replica_nodes(status: &ClusterStatus) -> BTreeSet<&str> {
    status.collections[0].shards[0].replicas.iter().map(|replica| replica.node.as_str()).collect()
}

pub async fn add_node(cluster: &mut Cluster, layout: &Layout) {
    let join = cluster.coordinators.iter().map(|coordinator| coordinator.address().to_owned()).collect();
    let role = Role::Node { name: format!("n{}", cluster.nodes.len() + 1), zone: None, join };
    let mut node = Member::new(Port::reserve(), role, layout);
    node.start().await;
    cluster.nodes.push(node);
}

/// The position of a node among the cluster's.
pub fn position(name: &str) -> usize {
    name[1..].parse::<usize>().unwrap() - 1
}
