//! The documented procedures for a majority that is permanently lost, command by command.

use std::fs;

use culet_shared::Code;
use culet_shared::api::VerifyRequest;
use futures::future::join_all;
use serde_json::{Value as Json, json};

use crate::harness::{Client, Cluster, Member, WAIT, assert_refused, counts, culet, facet_on, lines, shop};

/// Runs `culet recover`, and returns the shards that it lists.
fn recover(node: &Member, lost: &str, flags: &[&str]) -> Result<Vec<u64>, String> {
    let arguments = ["recover", "--json", "--data", node.folder().to_str().unwrap(), "--lost", lost];
    let plan: Json = serde_json::from_str(&culet(&[&arguments, flags].concat())?).unwrap();
    Ok(plan["shards"].as_array().unwrap().iter().map(|shard| shard["shard"].as_u64().unwrap()).collect())
}

async fn until_nothing_is_wrong(client: &Client) {
    client.watch_status("nothing is wrong", |status| status.problems.is_empty()).await;
    assert!(client.verify(&VerifyRequest::default()).await.unwrap().ok);
}

/// With four nodes, two of them lost, some shards keep their majority and some do not.
#[tokio::test]
async fn shards_that_have_lost_their_majority_go_on_from_their_survivors() {
    let mut cluster = Cluster::of_processes(1, 4).await;
    let client = cluster.grpc();
    shop::populate_shards(&client, 4, Some(3)).await;
    until_nothing_is_wrong(&client).await;
    let shards = client.status().await.unwrap().collections.remove(0).shards;
    let is_lost = |name: &str| ["n3", "n4"].contains(&name);
    let without_quorum =
        shards.iter().filter(|shard| shard.replicas.iter().filter(|on| is_lost(&on.node)).count() == 2);
    let without_quorum: Vec<_> = without_quorum.map(|shard| u64::from(shard.shard.0)).collect();
    assert_eq!(without_quorum.len(), 2);

    let (survivors, dead) = cluster.nodes.split_at_mut(2);
    let lost = format!("{},{}", dead[0].address(), dead[1].address());
    for node in &mut *dead {
        node.kill();
        fs::remove_dir_all(node.folder()).unwrap();
    }
    let more = lines((60..120).map(shop::product));
    assert_refused(client.upsert("shop", &more, WAIT).await, Code::Unavailable, &["no quorum"]);
    // An operator may well have tried empty nodes first. They can do nothing without a majority.
    dead[0].start().await;

    let mut revived = Vec::new();
    for node in survivors {
        assert!(recover(node, &lost, &["--apply"]).unwrap_err().contains("in use by another process"));
        node.stop().await;
        assert!(recover(node, node.address(), &["--apply"]).unwrap_err().contains(dead[1].address()));
        let plan = recover(node, &lost, &[]).unwrap();
        assert_eq!(recover(node, &lost, &["--apply"]).unwrap(), plan);
        assert_eq!(recover(node, &lost, &["--apply"]).unwrap(), [0; 0]);
        revived.extend(plan);
        node.start().await;
    }
    revived.sort();
    assert_eq!(revived, without_quorum);
    client.upsert("shop", &more, WAIT).await.unwrap();
    dead[1].start().await;
    until_nothing_is_wrong(&client).await;

    // The new replicas are full voters.
    cluster.nodes[0].kill();
    client.put("shop", (120..180).map(shop::product)).await;
    assert_eq!(client.total("shop", "color = red").await, 90);

    let nowhere = cluster.nodes[0].folder().join("nowhere");
    let refusal = culet(&["recover", "--data", nowhere.to_str().unwrap(), "--lost", &lost]).unwrap_err();
    assert!(refusal.contains("not the data folder of a node") && !nowhere.exists(), "{refusal}");
}

#[tokio::test]
async fn the_last_coordinator_gives_back_every_document_even_if_it_missed_their_labels() {
    let mut old = Cluster::start(3, 1).await;
    shop::populate(&old.grpc(), 60).await;
    assert_eq!(old.coordinators[2].grpc().total("shop", "color = red").await, 30);
    old.coordinators[2].stop().await;
    old.grpc().put("shop", [json!({"id": "late", "color": "teal"})]).await;
    join_all(old.coordinators[..2].iter_mut().map(Member::stop)).await;
    old.coordinators[2].start().await;
    // The coordinator refuses to guess the label of an ordinal that it does not know.
    assert_refused(old.coordinators[2].grpc().search("shop", &facet_on("color")).await, Code::Unavailable, &[]);

    let folder = tempfile::tempdir().unwrap();
    let [schema, documents] = ["schema.json", "shop.jsonl"].map(|name| folder.path().join(name).display().to_string());
    let survivor = old.coordinators[2].address();
    let described: Json =
        serde_json::from_str(&culet(&["describe", "shop", "--json", "--url", survivor]).unwrap()).unwrap();
    fs::write(&schema, described["schema"].to_string()).unwrap();
    fs::write(&documents, culet(&["export", "shop", "--url", survivor]).unwrap()).unwrap();

    let new = Cluster::single().await;
    culet(&["load", "shop", &documents, "--schema", &schema, "--url", new.address()]).unwrap();
    let answer = new.grpc().search("shop", &facet_on("color")).await.unwrap();
    assert_eq!(counts(&answer.facets[0]), [("red", 30), ("blue", 20), ("green", 10), ("teal", 1)]);
}
