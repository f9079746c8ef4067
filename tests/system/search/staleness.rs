//! Reads from a replica that is not the leader, and when they are reported as stale.

use culet_shared::Code;
use culet_shared::api::DeleteRequest;
use serde_json::json;

use crate::harness::{Cluster, WAIT, assert_refused, eventually, typed};

#[tokio::test]
async fn a_replica_that_missed_a_delete_answers_only_on_request_and_says_stale() {
    let mut cluster = Cluster::of_processes(1, 3).await;
    let client = cluster.grpc();
    client.create("shop", &typed(json!({"shards": 1, "replicas": 3}))).await.unwrap();
    client.upsert("shop", r#"{"id": "withdrawn"}"#, WAIT).await.unwrap();
    let search = async |consistency: &str| client.search("shop", &typed(json!({"consistency": consistency}))).await;
    for (consistency, is_stale) in [("leader", false), ("available", false), ("any", true)] {
        assert_eq!(search(consistency).await.unwrap().stale, is_stale, "{consistency}");
    }
    client.verify(&Default::default()).await.unwrap();
    cluster.nodes[2].stop().await;
    client.delete("shop", &DeleteRequest::by_ids(["withdrawn"]), WAIT).await.unwrap();
    cluster.nodes[..2].iter_mut().for_each(|node| node.kill());
    cluster.nodes[2].start().await;

    eventually("the old replica answers", async || search("available").await.is_ok()).await;
    let answer = search("available").await.unwrap();
    assert_eq!((answer.total, answer.stale), (1, true));
    assert_refused(search("leader").await, Code::Unavailable, &["shard 0"]);
}

#[tokio::test]
async fn an_export_has_the_last_write_even_with_consistency_any() {
    let cluster = Cluster::start(1, 3).await;
    let (client, any) = (cluster.grpc(), typed(json!({"consistency": "any"})));
    client.create("shop", &typed(json!({"shards": 1, "replicas": 3}))).await.unwrap();
    for id in 1..=12 {
        client.upsert("shop", &json!({"id": id}).to_string(), &Default::default()).await.unwrap();
        assert_eq!(client.export("shop", &any).await.unwrap().len(), id);
    }
}
