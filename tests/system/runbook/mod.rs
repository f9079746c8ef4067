//! The runbook's procedures, followed after the timeouts have passed, since an operator seldom reacts within seconds.
//!
//! Two timeouts matter: the 30 s for which a move waits for a node, and `--repair-after-seconds`. Lowering the second
//! lowers both. Only the time between the two takes a real wait, which all procedures share.

mod dead_node;
mod lost_majority;

use std::fs;
use std::time::Duration;

use culet_shared::api::{ClusterStatus, MemberState, NodeStatus, OperationList, OperationState};
use serde_json::{Value as Json, json};

use crate::harness::traffic::{Traffic, Writer};
use crate::harness::{Cluster, Layout, culet};
use crate::moves::{add_node, admin_prints, call, configure, position, settled};

/// How late the operator is.
#[derive(Clone, Copy, PartialEq)]
enum OperatorDelay {
    /// Moves no longer wait for the node, and its replicas are not rebuilt yet.
    BeforeRepair,
    AfterRepair,
}

/// A cluster of processes with the collection `shop`, and a writer that knows what is in it.
struct Deployment {
    cluster: Cluster,
    layout: Layout,
    writer: Writer,
}

impl Deployment {
    async fn new(nodes: usize, shards: u32, replicas: u32) -> Self {
        let layout = Layout::processes(1, nodes);
        let cluster = Cluster::launch(layout.clone()).await;
        cluster.grpc().create("shop", &Traffic::schema(shards, replicas)).await.unwrap();
        let mut deployment = Self { cluster, layout, writer: Writer::new("shop", "w") };
        deployment.write().await;
        settled(&deployment.cluster).await;
        deployment
    }

    async fn write(&mut self) {
        let client = self.cluster.grpc();
        self.writer.round(&client, &client).await;
    }

    /// Kills these nodes, empties their folders, and lets the time-outs pass.
    async fn lose(&mut self, names: &[&str], delay: OperatorDelay) {
        for name in names {
            let node = &mut self.cluster.nodes[position(name)];
            node.kill();
            fs::remove_dir_all(node.folder()).unwrap();
        }
        match delay {
            OperatorDelay::BeforeRepair => tokio::time::sleep(Duration::from_secs(31)).await,
            // A node counts as down after the same 5 s, so both timeouts have passed once status reports it.
            OperatorDelay::AfterRepair => {
                configure(&self.cluster.coordinators[0], json!({"repair_after_seconds": 5})).await
            }
        }
        let is_down_if_lost = |node: &NodeStatus| node.state == MemberState::Down || !names.contains(&&*node.name);
        self.cluster.grpc().watch_status("the lost nodes are down", |it| it.nodes.iter().all(is_down_if_lost)).await;
    }

    async fn add_node(&mut self) {
        add_node(&mut self.cluster, &self.layout).await;
    }

    async fn admin(&self, line: &str) {
        admin_prints(&self.cluster, line).await;
    }

    /// Runs a command that must succeed.
    async fn culet(&self, line: String) {
        tokio::task::spawn_blocking(move || culet(&Vec::from_iter(line.split(' '))).unwrap()).await.unwrap();
    }

    async fn until_empty(&self, name: &str) {
        let is_empty = |status: &ClusterStatus| status.nodes.iter().any(|node| node.name == name && node.replicas == 0);
        self.cluster.grpc().watch_status(&format!("{name} holds no replica"), is_empty).await;
    }

    /// Checks that nothing is wrong, that every shard has these replicas, and that no document is lost.
    async fn assert_healed(&mut self, replicas: usize) -> ClusterStatus {
        let status = settled(&self.cluster).await;
        let mut shards = status.collections.iter().flat_map(|collection| &collection.shards);
        assert!(shards.all(|shard| shard.replicas.len() == replicas), "{status:#?}");
        self.write().await;
        self.writer.audit(&self.cluster.grpc()).await;
        status
    }

    async fn assert_nothing_failed(&self) {
        let list: OperationList = call(&self.cluster.coordinators[0], "GET", "operations", Json::Null).await.unwrap();
        assert!(list.operations.iter().all(|operation| operation.state == OperationState::Done), "{list:#?}");
    }
}

#[tokio::test]
async fn every_procedure_works_before_repair_begins() {
    let delay = OperatorDelay::BeforeRepair;
    tokio::join!(
        dead_node::replace_it_under_its_name(delay),
        dead_node::remove_it_by_force(delay),
        dead_node::go_on_with_other_work_and_drain_it(delay),
        lost_majority::recover_onto_empty_nodes(delay),
    );
}
