//! "Replace a dead node", and the runbook's other procedures while a node is dead.

use super::*;

pub(super) async fn replace_it_under_its_name(late: Late) {
    let mut site = Site::new(3, 2, 3).await;
    site.lose(&["n1"], late).await;
    site.write().await;
    site.cluster.nodes[0].start().await;
    site.assert_healed(3).await;
    site.assert_nothing_failed().await;
}

pub(super) async fn remove_it_by_force(late: Late) {
    let mut site = Site::new(3, 2, 3).await;
    site.lose(&["n1"], late).await;
    site.admin("remove n1 --force --yes").await;
    // The collection still asks for three replicas, which must not keep it from being rebuilt.
    site.culet(format!("reindex shop --url {}", site.cluster.address())).await;
    site.write().await;
    site.add_node().await;
    site.assert_healed(3).await;
    site.assert_nothing_failed().await;
}

pub(super) async fn go_on_with_other_work_and_drain_it(late: Late) {
    let mut site = Site::new(4, 2, 3).await;
    site.cluster.grpc().create("other", &Traffic::schema(2, 3)).await.unwrap();
    site.lose(&["n1"], late).await;
    if late == Late::AfterRepair {
        site.until_empty("n1").await;
    }
    let (folder, url) = (tempfile::tempdir().unwrap(), site.cluster.address().to_owned());
    let [backup, schema] = ["shop.backup", "schema.json"].map(|name| folder.path().join(name).display().to_string());

    site.culet(format!("backup shop {backup} --url {url}")).await;
    site.culet(format!("restore shop-copy {backup} --shards 1 --url {url}")).await;
    let client = site.cluster.grpc();
    assert_eq!(client.total("shop-copy", "").await, client.total("shop", "").await);

    let mut with_a_facet = json!(Traffic::schema(2, 3));
    with_a_facet["fields"]["size"] = json!({"type": "keyword"});
    fs::write(&schema, with_a_facet.to_string()).unwrap();
    site.culet(format!("reindex shop --schema {schema} --url {url}")).await;
    assert_eq!(client.total("shop", "size = large").await, 0);
    site.culet(format!("restore shop {backup} --yes --url {url}")).await;

    site.admin("replicas shop 2 --yes").await;
    site.admin("replicas shop 3").await;
    site.add_node().await;
    site.admin("rebalance --apply").await;
    for node in ["n1", "n2"] {
        site.admin(&format!("drain {node} --apply")).await;
        site.admin(&format!("remove {node}")).await;
    }
    let status = site.assert_healed(3).await;
    assert!(status.nodes.iter().map(|node| &node.name).eq(["n3", "n4", "n5"]));
    site.assert_nothing_failed().await;
}

#[tokio::test]
async fn every_procedure_works_after_repair_was_due() {
    let late = Late::AfterRepair;
    tokio::join!(replace_it_under_its_name(late), remove_it_by_force(late), go_on_with_other_work_and_drain_it(late));
}
