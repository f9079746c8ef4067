//! Each command as an operator uses it, and what it refuses.

use culet_shared::api::OperationState;

use super::*;
use crate::harness::traffic::{Traffic, Writer};

async fn refuses(cluster: &Cluster, line: &str, words: &str) {
    admin(cluster, line).await.fails(1, &[words]);
}

async fn prints(cluster: &Cluster, line: &str, words: &str) {
    admin(cluster, line).await.prints(&[words]);
}

/// One shard on the first `replicas` nodes, and one node that is empty.
async fn shop(replicas: u32) -> (Cluster, Writer) {
    let mut cluster = Cluster::start(1, replicas as usize).await;
    let (client, mut writer) = (cluster.grpc(), Writer::new("shop", "w"));
    client.create("shop", &Traffic::schema(1, replicas)).await.unwrap();
    writer.round(&client, &client).await;
    add_node(&mut cluster, &Layout::default()).await;
    settled(&cluster).await;
    (cluster, writer)
}

#[tokio::test]
async fn a_move_is_shown_cancelled_and_made() {
    let (cluster, writer) = shop(1).await;
    prints(&cluster, "rebalance", "Nothing needs to move").await;
    prints(&cluster, "drain n1", "n1 1 → 0 1 → 0").await;
    refuses(&cluster, "move shop/1 --from n1 --to n2", "no shard 1").await;
    refuses(&cluster, "move shop/0 --from n2 --to n1", "is not on node n2, but on n1").await;
    refuses(&cluster, "move shop/0 --from n1 --to nowhere", "there is no node").await;
    refuses(&cluster, "cancel 1", "there is no operation 1").await;

    prints(&cluster, "settings --bandwidth 8", "--bandwidth 8 B/s").await;
    let id = begin_move(&cluster.coordinators[0], "n1", "n2").await;
    until_copying(&cluster.coordinators[0], id).await;
    prints(&cluster, "status", "1 move shop/0 from n1 to n2 running").await;
    prints(&cluster, "operations 1", "shop/0 n1 → n2 copying").await;
    refuses(&cluster, "replicas shop 2", "culet admin cancel 1").await;
    prints(&cluster, "cancel 1", "cancelled").await;
    assert_eq!(replica_nodes(&settled(&cluster).await), BTreeSet::from(["n1"]));

    prints(&cluster, "settings --bandwidth 0", "no limit").await;
    prints(&cluster, "move shop/0 --from n1 --to n2", "done · 1 of 1 done").await;
    assert_eq!(replica_nodes(&settled(&cluster).await), BTreeSet::from(["n2"]));
    writer.audit(&cluster.grpc()).await;
}

#[tokio::test]
async fn replicas_come_and_go_and_a_drained_node_gets_none() {
    let (cluster, writer) = shop(1).await;
    refuses(&cluster, "replicas shop 3", "too few nodes").await;
    refuses(&cluster, "replicas shop 0", "replicas is 0").await;
    refuses(&cluster, "remove n1", "holds a replica").await;
    refuses(&cluster, "remove n1 --force --yes", "would have no majority").await;
    prints(&cluster, "drain n2 --apply", "is drained").await;
    prints(&cluster, "status", "n2 up, drained").await;
    refuses(&cluster, "move shop/0 --from n1 --to n2", "node n2 is drained").await;
    assert_eq!(cluster.grpc().create("other", &Traffic::schema(1, 2)).await.unwrap_err().reason, "TOO_FEW_NODES");
    admin_prints(&cluster, "undrain n2").await;

    admin_plan(&cluster, "replicas shop 2").await;
    assert_eq!(replica_nodes(&settled(&cluster).await).len(), 2);
    assert_eq!(cluster.grpc().describe("shop").await.unwrap().replicas, 2);
    refuses(&cluster, "drain n1", "too few nodes").await;
    refuses(&cluster, "replicas shop 1", "--yes").await;
    admin_plan(&cluster, "replicas shop 1 --yes").await;
    assert_eq!(replica_nodes(&settled(&cluster).await).len(), 1);
    writer.audit(&cluster.grpc()).await;
}

#[tokio::test]
async fn the_replicas_of_a_dead_node_are_rebuilt_and_so_are_those_of_one_removed_by_force() {
    let (mut cluster, mut writer) = shop(3).await;
    cluster.nodes[0].stop().await;
    let (client, coordinator) = (cluster.grpc(), &cluster.coordinators[0]);
    writer.round(&client, &client).await;
    prints(&cluster, "operations", "no operations").await;
    configure(coordinator, json!({"repair_after_seconds": 1})).await;
    let has_begun = async || call::<Operation>(coordinator, "GET", "operations/1", Json::Null).await.is_ok();
    eventually("a repair begins", has_begun).await;
    let repair = ended(coordinator, OperationId(1)).await;
    assert_eq!((repair.kind.as_str(), repair.state), ("repair", OperationState::Done));
    configure(coordinator, json!({"repair_after_seconds": 600})).await;
    cluster.nodes[0].start().await;
    assert_eq!(replica_nodes(&settled(&cluster).await), BTreeSet::from(["n2", "n3", "n4"]));

    refuses(&cluster, "remove n2 --force", "--yes").await;
    admin_prints(&cluster, "remove n2 --force --yes").await;
    assert_eq!(replica_nodes(&settled(&cluster).await), BTreeSet::from(["n1", "n3", "n4"]));
    eventually("the removed node is empty", async || copies_on_disk(&cluster.nodes[1]) == 0).await;
    writer.audit(&client).await;
}
