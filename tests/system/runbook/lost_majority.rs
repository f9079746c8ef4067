//! `culet recover`, and each way of getting the replicas back afterwards.

use super::*;

impl Site {
    /// Loses all nodes but the last, and recovers that one.
    async fn lose_all_but_one(&mut self, late: Late) {
        let names = Vec::from_iter((1..self.cluster.nodes.len()).map(|number| format!("n{number}")));
        self.lose(&Vec::from_iter(names.iter().map(String::as_str)), late).await;
        let (survivor, lost) = self.cluster.nodes.split_last_mut().unwrap();
        let lost = Vec::from_iter(lost.iter().map(|node| node.address())).join(",");
        survivor.stop().await;
        let line = format!("recover --data {} --lost {lost} --apply", survivor.folder().display());
        self.culet(line).await;
        self.cluster.nodes.last_mut().unwrap().start().await;
        self.write().await;
    }
}

pub(super) async fn recover_onto_empty_nodes(late: Late) {
    let mut site = Site::new(3, 2, 3).await;
    site.lose_all_but_one(late).await;
    for node in &mut site.cluster.nodes[..2] {
        node.start().await;
    }
    site.assert_healed(3).await;
    site.assert_nothing_failed().await;

    // The new replicas are whole voters.
    site.cluster.nodes[2].stop().await;
    site.write().await;
}

async fn recover_one_of_two_onto_a_node_of_another_name() {
    let mut site = Site::new(2, 2, 2).await;
    site.lose_all_but_one(Late::AfterRepair).await;
    site.add_node().await;
    site.until_empty("n1").await;
    site.admin("remove n1").await;
    site.assert_healed(2).await;
    site.assert_nothing_failed().await;
}

async fn recover_and_go_on_alone() {
    let mut site = Site::new(3, 2, 3).await;
    site.lose_all_but_one(Late::AfterRepair).await;
    site.admin("replicas shop 1 --yes").await;
    site.admin("remove n1").await;
    site.admin("remove n2").await;
    site.assert_healed(1).await;
}

/// The move can go neither forward to its target, nor back to its source, which has had no vote since the recovery.
async fn recover_onto_a_node_that_dies_too() {
    let mut site = Site::new(2, 1, 2).await;
    site.lose_all_but_one(Late::AfterRepair).await;
    configure(&site.cluster.coordinators[0], json!({"bandwidth": 8})).await;
    site.add_node().await;
    eventually("the repair copies", async || {
        let operations = site.cluster.grpc().status().await.unwrap().operations;
        operations.iter().any(|repair| repair.tasks[0].step == "copying")
    })
    .await;
    site.lose(&["n3"], Late::AfterRepair).await;
    configure(&site.cluster.coordinators[0], json!({"bandwidth": 0})).await;
    site.add_node().await;
    for node in ["n1", "n3"] {
        site.until_empty(node).await;
        site.admin(&format!("remove {node}")).await;
    }
    site.assert_healed(2).await;
}

#[tokio::test]
async fn a_recovered_shard_heals_after_repair_was_due() {
    tokio::join!(
        recover_onto_empty_nodes(Late::AfterRepair),
        recover_one_of_two_onto_a_node_of_another_name(),
        recover_and_go_on_alone(),
        recover_onto_a_node_that_dies_too(),
    );
}
