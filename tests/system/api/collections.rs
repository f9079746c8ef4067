//! Creating, describing and dropping collections.

use culet_shared::Code;
use culet_shared::api::search::SearchRequest;
use culet_shared::api::{ClusterStatus, MemberState};
use serde_json::json;

use crate::harness::{Cluster, WAIT, assert_refused, counts, culet, eventually, facet_on, shop, typed};
use crate::moves::settled;

#[tokio::test]
async fn a_collection_is_created_once_listed_and_dropped() {
    let cluster = Cluster::single().await;
    for client in [cluster.grpc(), cluster.http()] {
        let created = client.create("shop", &shop::schema()).await.unwrap();
        assert_eq!((created.name.as_str(), created.shards, created.replicas), ("shop", 3, 1));
        assert!(created.schema.fields.iter().eq(&shop::schema().fields));
        assert_eq!(client.create("shop", &shop::schema()).await.unwrap().epoch, created.epoch);

        let other = typed(json!({"fields": {"color": {"type": "keyword"}}}));
        assert_refused(client.create("shop", &other).await, Code::AlreadyExists, &["shop"]);
        assert_eq!(client.create("paints", &other).await.unwrap().shards, 2, "twice the nodes");
        let list = client.list().await.unwrap();
        assert_eq!(list.collections.iter().map(|each| &each.name).collect::<Vec<_>>(), ["paints", "shop"]);

        for name in ["shop", "paints"] {
            client.drop_collection(name).await.unwrap();
            assert_refused(client.describe(name).await, Code::NotFound, &[name]);
            assert_refused(client.drop_collection(name).await, Code::NotFound, &[name]);
            assert_refused(client.search(name, &SearchRequest::default()).await, Code::NotFound, &[name]);
        }
        assert!(client.list().await.unwrap().collections.is_empty());
    }
}

#[tokio::test]
async fn a_name_that_is_used_again_starts_afresh() {
    let cluster = Cluster::single().await;
    let client = cluster.http();
    shop::populate(&client, 12).await;
    eventually("the nodes report their documents", async || client.describe("shop").await.unwrap().documents == 12)
        .await;
    let before = client.describe("shop").await.unwrap();

    client.drop_collection("shop").await.unwrap();
    assert!(client.create("shop", &shop::schema()).await.unwrap().epoch > before.epoch);
    client.upsert("shop", r#"{"id": 1, "color": "RED"}"#, WAIT).await.unwrap();
    let answer = client.search("shop", &facet_on("color")).await.unwrap();
    assert_eq!(counts(&answer.facets[0]), [("RED", 1)]);
}

#[tokio::test]
async fn a_bad_name_or_schema_creates_nothing() {
    let cluster = Cluster::single().await;
    for client in [cluster.grpc(), cluster.http()] {
        for name in ["Shop", "-shop", "a/b", &"x".repeat(64)] {
            assert_refused(client.create(name, &shop::schema()).await, Code::InvalidArgument, &["name"]);
        }
        let reserved = typed(json!({"fields": {"_score": {"type": "float"}}}));
        assert_refused(client.create("shop", &reserved).await, Code::InvalidArgument, &["_score"]);
        let no_shards = typed(json!({"shards": 0, "fields": {"color": {"type": "keyword"}}}));
        assert_refused(client.create("shop", &no_shards).await, Code::InvalidArgument, &["shards"]);
        assert!(client.list().await.unwrap().collections.is_empty());
    }
}

#[tokio::test]
async fn a_collection_that_is_made_while_a_node_is_down_gets_all_its_replicas() {
    let mut cluster = Cluster::start(1, 3).await;
    let (client, folder) = (cluster.grpc(), tempfile::tempdir().unwrap());
    let [input, backup] = ["input.jsonl", "backup"].map(|name| folder.path().join(name).display().to_string());
    std::fs::write(&input, r#"{"id": 1}"#).unwrap();
    let (plain, url) = (typed(json!({"fields": {}})), cluster.address().to_owned());

    cluster.nodes[2].stop().await;
    client.create("default", &plain).await.unwrap();
    client.create("explicit", &typed(json!({"shards": 1, "replicas": 3, "fields": {}}))).await.unwrap();
    culet(&["load", "replaced", &input, "--replace", "--url", &url]).unwrap();
    culet(&["backup", "replaced", &backup, "--url", &url]).unwrap();
    culet(&["restore", "restored", &backup, "--url", &url]).unwrap();
    let four = typed(json!({"replicas": 4, "fields": {}}));
    assert_refused(client.create("more", &four).await, Code::FailedPrecondition, &["4 nodes", "has 3"]);
    // With one node of three, a write could not be acknowledged by a majority.
    cluster.nodes[1].stop().await;
    let down = |status: &ClusterStatus| status.nodes.iter().filter(|node| node.state == MemberState::Down).count();
    client.watch_status("both are seen to be down", |status| down(status) == 2).await;
    assert_refused(client.create("lonely", &plain).await, Code::FailedPrecondition, &["start nodes n2, n3"]);

    for node in &mut cluster.nodes[1..] {
        node.start().await;
    }
    let collections = settled(&cluster).await.collections;
    let shapes = collections.iter().map(|each| (each.name.as_str(), each.shards.len(), each.replicas));
    assert_eq!(Vec::from_iter(shapes), [("default", 6, 3), ("explicit", 1, 3), ("replaced", 6, 3), ("restored", 6, 3)]);
    assert!(collections.iter().flat_map(|each| &each.shards).all(|shard| shard.replicas.len() == 3));
    cluster.nodes[0].stop().await;
    for collection in collections {
        client.upsert(&collection.name, r#"{"id": 2}"#, WAIT).await.unwrap();
    }
}
