//! Reindexing, replacing, backing up and restoring.

mod attributes;
mod commands;
mod display_labels;
mod kills;
mod labels;
mod nodes;
mod reindex;
mod renames;
mod replay;
mod retries;
mod search_settings;
mod space;

use std::fs;

use culet_shared::api::{Operation, OperationState};
use culet_shared::{Error, OperationId, Result};
use serde::de::DeserializeOwned;
use serde_json::{Value as Json, json};

use crate::harness::rng::unique_token;
use crate::harness::shell::{CommandResult, Shell};
use crate::harness::{Client, Cluster, Http, Member, WAIT, eventually, lines, typed};

/// Makes a call under `/v1`. Retries while the cluster is unavailable, or reports a node on an overloaded machine as
/// down.
async fn call<T: DeserializeOwned>(coordinator: &Member, method: &str, path: &str, body: Json) -> Result<T> {
    let is_passing = |error: &Error| error.is_retryable() || error.reason == "TOO_FEW_NODES";
    Http::new(coordinator.address()).call_until_answered(method, &format!("/v1/{path}"), body, is_passing).await
}

async fn create(coordinator: &Member, name: &str, schema: Json) {
    call::<Json>(coordinator, "PUT", &format!("collections/{name}"), schema).await.unwrap();
}

/// One `culet serve`, with an empty `shop`.
async fn server_with(schema: Json) -> Cluster {
    let cluster = Cluster::single().await;
    create(&cluster.coordinators[0], "shop", schema).await;
    cluster
}

async fn begin_reindex(coordinator: &Member, name: &str, mut request: Json) -> Result<OperationId> {
    request["request_id"] = unique_token().into();
    Ok(call::<Operation>(coordinator, "POST", &format!("collections/{name}/reindex"), request).await?.id)
}

async fn operation(coordinator: &Member, id: OperationId) -> Operation {
    call(coordinator, "GET", &format!("admin/operations/{id}"), Json::Null).await.unwrap()
}

async fn ended(coordinator: &Member, id: OperationId) -> Operation {
    eventually(&format!("operation {id} ends"), async || operation(coordinator, id).await.state.is_over()).await;
    operation(coordinator, id).await
}

pub async fn reindex(coordinator: &Member, name: &str, request: Json) {
    let operation = ended(coordinator, begin_reindex(coordinator, name, request).await.unwrap()).await;
    assert_eq!(operation.state, OperationState::Done, "{operation:#?}");
}

/// Runs a command, and gives its result.
async fn run(shell: &Shell, line: &str) -> CommandResult {
    CommandResult::of(shell.command(line)).await
}

/// Waits until the disks hold only the replicas of the listed collections, and no draft or old epoch.
async fn until_cleaned_up(cluster: &Cluster) {
    eventually("nothing is left behind", async || {
        let Ok(list) = cluster.grpc().list().await else { return false };
        let wanted: u32 = list.collections.iter().map(|collection| collection.shards * collection.replicas).sum();
        let nodes = cluster.coordinators.iter().chain(&cluster.nodes).filter(|member| member.is_node());
        let entries = nodes.flat_map(|node| fs::read_dir(node.folder().join("shards")).into_iter().flatten());
        entries.flatten().filter(|entry| entry.path().is_dir()).count() == wanted as usize
    })
    .await;
}
