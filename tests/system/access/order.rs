//! Boosts, pins and sorting by text, under a key that sees only some documents, variants and fields.

use culet_shared::Code;
use serde_json::json;

use super::{make_key, secured_cluster};
use crate::harness::{Client, assert_refused, typed};

#[tokio::test]
async fn what_a_key_cannot_see_does_not_change_its_order() {
    let cluster = secured_cluster(0, 0).await;
    let fields = json!({
        "variants.seller": {"type": "keyword"}, "variants.sold": {"type": "integer"}, "variants.name": {"type": "text"},
        "margin": {"type": "float"}, "note": {"type": "text"},
    });
    let schema = json!({"shards": 2, "variants": {"key": "variants"}, "fields": fields});
    cluster.grpc().create("shop", &typed(schema)).await.unwrap();
    let offer = |seller: &str, sold: u32, name: &str| json!({"seller": seller, "sold": sold, "name": name});
    let products = [
        json!({"id": "shared", "variants": [offer("B", 9000, "a"), offer("A", 10, "z")]}),
        json!({"id": "ours", "variants": [offer("A", 20, "m")]}),
        json!({"id": "theirs", "variants": [offer("B", 0, "b")]}),
    ];
    cluster.grpc().put("shop", products).await;
    let key = json!({"name": "a", "collections": ["shop"], "filter": "variants.seller = A", "fields": ["variants"]});
    for client in Client::both(cluster.address(), Some(&make_key(&cluster, key).await)) {
        for (request, scores) in [
            (json!({"boost": [{"field": "variants.sold"}], "pin": ["theirs"]}), [Some(2.0), Some(1.0)]),
            (json!({"boost": [{"filter": "variants.sold > 15", "weight": 2}]}), [Some(3.0), Some(1.0)]),
            (json!({"sort": ["variants.name"], "pin": ["theirs"]}), [None, None]),
        ] {
            let hits = client.search("shop", &typed(request.clone())).await.unwrap().hits;
            let hits = Vec::from_iter(hits.iter().map(|hit| (hit.id.as_str(), hit.score)));
            assert_eq!(hits, [("ours", scores[0]), ("shared", scores[1])], "{request}");
        }
        for request in [
            json!({"boost": [{"field": "margin"}]}),
            json!({"boost": [{"filter": "margin > 1"}]}),
            json!({"sort": ["note"]}),
        ] {
            assert_refused(client.search("shop", &typed(request)).await, Code::InvalidArgument, &["has no field"]);
        }
    }
}
