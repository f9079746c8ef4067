//! `culet recover`, and each way of getting the replicas back afterwards.

use super::*;

impl Deployment {
    /// Loses all nodes but the last, and recovers that one.
    async fn lose_all_but_one(&mut self, delay: OperatorDelay) {
        let names = Vec::from_iter((1..self.cluster.nodes.len()).map(|number| format!("n{number}")));
        self.lose(&Vec::from_iter(names.iter().map(String::as_str)), delay).await;
        let (survivor, lost) = self.cluster.nodes.split_last_mut().unwrap();
        let lost = Vec::from_iter(lost.iter().map(|node| node.address())).join(",");
        survivor.stop().await;
        let line = format!("recover --data {} --lost {lost} --apply", survivor.folder().display());
        self.culet(line).await;
        self.cluster.nodes.last_mut().unwrap().start().await;
        self.write().await;
    }
}

pub(super) async fn recover_onto_empty_nodes(delay: OperatorDelay) {
    let mut deployment = Deployment::new(3, 2, 3).await;
    deployment.lose_all_but_one(delay).await;
    for node in &mut deployment.cluster.nodes[..2] {
        node.start().await;
    }
    deployment.assert_healed(3).await;
    deployment.assert_nothing_failed().await;

    // The new replicas are full voters.
    deployment.cluster.nodes[2].stop().await;
    deployment.write().await;
}

async fn recover_one_of_two_onto_a_node_of_another_name() {
    let mut deployment = Deployment::new(2, 2, 2).await;
    deployment.lose_all_but_one(OperatorDelay::AfterRepair).await;
    deployment.add_node().await;
    deployment.until_empty("n1").await;
    deployment.admin("remove n1").await;
    deployment.assert_healed(2).await;
    deployment.assert_nothing_failed().await;
}

async fn recover_and_go_on_alone() {
    let mut deployment = Deployment::new(3, 2, 3).await;
    deployment.lose_all_but_one(OperatorDelay::AfterRepair).await;
    deployment.admin("replicas shop 1 --yes").await;
    deployment.admin("remove n1").await;
    deployment.admin("remove n2").await;
    deployment.assert_healed(1).await;
}

/// The move can go neither forward to its target, nor back to its source, which has had no vote since the recovery.
async fn recover_onto_a_node_that_dies_too() {
    let mut deployment = Deployment::new(2, 1, 2).await;
    deployment.lose_all_but_one(OperatorDelay::AfterRepair).await;
    configure(&deployment.cluster.coordinators[0], json!({"bandwidth": 8})).await;
    deployment.add_node().await;
    let is_copying = |status: &ClusterStatus| status.operations.iter().any(|repair| repair.tasks[0].step == "copying");
    deployment.cluster.grpc().watch_status("the repair copies", is_copying).await;
    deployment.lose(&["n3"], OperatorDelay::AfterRepair).await;
    configure(&deployment.cluster.coordinators[0], json!({"bandwidth": 0})).await;
    deployment.add_node().await;
    for node in ["n1", "n3"] {
        deployment.until_empty(node).await;
        deployment.admin(&format!("remove {node}")).await;
    }
    deployment.assert_healed(2).await;
}

#[tokio::test]
async fn a_recovered_shard_heals_after_repair_was_due() {
    tokio::join!(
        recover_onto_empty_nodes(OperatorDelay::AfterRepair),
        recover_one_of_two_onto_a_node_of_another_name(),
        recover_and_go_on_alone(),
        recover_onto_a_node_that_dies_too(),
    );
}
