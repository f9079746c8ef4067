//! Searches that lack a shard.

use serde_json::json;

use crate::harness::{Cluster, typed};

#[tokio::test]
async fn no_facet_is_exact_while_a_shard_is_missing() {
    let mut cluster = Cluster::start(1, 2).await;
    let (client, fields) = (cluster.grpc(), json!({"kind": {"type": "keyword"}, "tree": {"type": "path"}}));
    client.create("things", &typed(json!({"shards": 2, "replicas": 1, "fields": fields}))).await.unwrap();
    client.put("things", (0..100).map(|id| json!({"id": id, "kind": "x", "tree": "a/b"}))).await;
    let facet = json!({"field": "tree", "depth": 2, "facets": [{"field": "kind"}]});
    let request = typed(json!({"limit": 0, "allow_partial": true, "facets": [facet]}));
    let exactness = async || {
        let answer = client.search("things", &request).await.unwrap();
        let (tree, top) = (&answer.facets[0], &answer.facets[0].values[0]);
        (answer.partial, [tree.exact, top.facets[0].exact, top.children[0].facets[0].exact])
    };
    assert_eq!(exactness().await, (false, [true; 3]));
    cluster.nodes[1].stop().await;
    assert_eq!(exactness().await, (true, [false; 3]));
}
