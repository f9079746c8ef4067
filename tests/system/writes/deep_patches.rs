//! Deep patches, and deletes in a collection with variants.

use culet_proto::v1::PatchRequest;
use culet_proto::v1::document_service_client::DocumentServiceClient;
use culet_shared::api::{DeleteRequest, OperationState, PatchResponse, Replacement, WriteOptions};
use culet_shared::{Code, Result};
use futures::future::join_all;
use serde_json::{Value as Json, json};

use crate::harness::{Client, Cluster, Http, WAIT, assert_refused, eventually, typed, with_request_id};
use crate::rebuild::reindex;

/// Sends one deep patch to `shop`.
pub async fn patch_deep(client: &Client, patch: Json, options: &WriteOptions) -> Result<PatchResponse> {
    match client {
        Client::Grpc(channel) => {
            let (patches, options) = (patch.to_string(), Some(options.clone().into()));
            let request = PatchRequest { collection: "shop".into(), patches, options, deep_merge: true };
            DocumentServiceClient::new(channel.clone()).patch(request).await?.into_inner().try_into()
        }
        Client::Http(http) => {
            let id = options.request_id.as_deref().unwrap_or_default();
            let path = format!("/v1/collections/shop/documents?merge=deep&wait={}&request_id={id}", options.wait);
            http.send("PATCH", &path, patch.to_string()).await?.into_result()
        }
    }
}

async fn shop(products: impl IntoIterator<Item = Json>) -> Cluster {
    let cluster = Cluster::single().await;
    let fields =
        json!({"specs.*": {"type": "auto"}, "variants.*": {"type": "auto"}, "variants.size": {"type": "keyword"}});
    let schema = json!({"shards": 2, "variants": {"key": "variants", "id_field": "sku"}, "fields": fields});
    cluster.grpc().create("shop", &typed(schema)).await.unwrap();
    cluster.grpc().put("shop", products).await;
    cluster
}

fn shirt() -> Json {
    let variants = ["S", "M"].map(|size| json!({"sku": size, "size": size, "price": {"de": 1, "fr": 1}}));
    json!({"id": "shirt", "specs": {"fit": "slim"}, "variants": variants})
}

#[tokio::test]
async fn a_deep_patch_changes_adds_and_removes_variants() {
    let cluster = shop([]).await;
    for client in Client::both(cluster.address(), None) {
        client.put("shop", [shirt()]).await;
        let variants =
            json!([{"sku": "M", "price": {"de": 5}}, {"sku": "S", "_delete": true}, {"sku": "L", "size": "L"}]);
        patch_deep(&client, json!({"id": "shirt", "specs": {"grams": 90}, "variants": variants}), WAIT).await.unwrap();
        let variants = json!([{"sku": "M", "size": "M", "price": {"de": 5, "fr": 1}}, {"sku": "L", "size": "L"}]);
        let expected = json!({"id": "shirt", "specs": {"fit": "slim", "grams": 90}, "variants": variants});
        assert_eq!(client.document("shop", "shirt").await, expected);
        assert_eq!(client.total("shop", "variants.size = M AND variants.price.de = 5 AND specs.grams = 90").await, 1);
        assert_eq!(client.total("shop", "variants.size = S").await, 0);
        let nameless = patch_deep(&client, json!({"id": "shirt", "variants": [{"size": "XL"}]}), WAIT).await;
        assert_refused(nameless, Code::InvalidArgument, &["line 1", "\"sku\"", "has none"]);
    }
}

#[tokio::test]
async fn a_request_id_covers_the_kind_of_merge() {
    let cluster = shop([shirt()]).await;
    let (client, once) = (cluster.http(), with_request_id("once"));
    let patch = |grams: u32| json!({"id": "shirt", "specs": {"grams": grams}});
    patch_deep(&client, patch(1), &once).await.unwrap();
    patch_deep(&client, patch(2), WAIT).await.unwrap();
    assert_eq!(patch_deep(&client, patch(1), &once).await.unwrap().patched, 1);
    assert!(client.patch("shop", &patch(1).to_string(), &once).await.is_err());
    assert_eq!(client.document("shop", "shirt").await["specs"], json!({"fit": "slim", "grams": 2}));
}

#[tokio::test]
async fn concurrent_deep_patches_keep_each_other_through_a_reindex() {
    const ROUNDS: u32 = 12;
    let cluster = shop([shirt()]).await;
    let clients = Client::both(cluster.address(), None);
    let feeds = [("S", "de"), ("S", "fr"), ("M", "de"), ("M", "fr"), ("L", "de"), ("L", "fr")];
    let feed = async |((sku, market), client): ((&str, &str), &Client)| {
        for price in 2..=ROUNDS {
            let patch = json!({"id": "shirt", "variants": [{"sku": sku, "price": {market: price}}]});
            patch_deep(client, patch, &WriteOptions::default()).await.unwrap();
            let stored = client.document("shop", "shirt").await;
            let own = stored["variants"].as_array().unwrap().iter().find(|variant| variant["sku"] == sku).unwrap();
            assert_eq!(own["price"][market], price);
        }
    };
    let writes = join_all(feeds.into_iter().zip(clients.iter().cycle()).map(feed));
    tokio::join!(writes, reindex(&cluster.coordinators[0], "shop", json!({"shards": 3})));
    let stored = clients[0].document("shop", "shirt").await;
    let prices = Vec::from_iter(stored["variants"].as_array().unwrap().iter().map(|variant| variant["price"].clone()));
    assert_eq!(prices, vec![json!({"de": ROUNDS, "fr": ROUNDS}); 3]);
}

#[tokio::test]
async fn a_replacement_replays_each_patch_with_its_own_kind_of_merge() {
    let cluster = shop([shirt()]).await;
    let (client, http) = (cluster.grpc(), Http::new(cluster.address()));
    let begun: Replacement =
        http.send("POST", "/v1/collections/shop/replace", "").await.unwrap().into_result().unwrap();
    let fed =
        json!({"id": "shirt", "specs": {"fit": "wide"}, "variants": [{"sku": "M", "price": {"fr": 7}}, {"sku": "L"}]});
    client.put(&begun.draft, [fed]).await;
    patch_deep(&client, json!({"id": "shirt", "variants": [{"sku": "M", "price": {"de": 5}}]}), WAIT).await.unwrap();
    client.patch("shop", r#"{"id": "shirt", "specs": {"a": 1}}"#, WAIT).await.unwrap();
    patch_deep(&client, json!({"id": "shirt", "specs": {"b": 2}}), WAIT).await.unwrap();
    let id = begun.operation.id;
    assert_eq!(http.send("POST", &format!("/v1/admin/operations/{id}/finish"), "").await.unwrap().status, 200);
    let state =
        async || http.send("GET", &format!("/v1/admin/operations/{id}"), "").await.unwrap().json()["state"].take();
    eventually("the swap is done", async || state().await == json!(OperationState::Done)).await;
    let variants = json!([{"sku": "M", "price": {"fr": 7, "de": 5}}, {"sku": "L"}]);
    assert_eq!(
        client.document("shop", "shirt").await,
        json!({"id": "shirt", "specs": {"a": 1, "b": 2}, "variants": variants})
    );
}

#[tokio::test]
async fn a_delete_takes_attributes_and_refuses_variant_fields() {
    let cluster = shop([shirt()]).await;
    let delete = async |filter: &str| cluster.http().delete("shop", &DeleteRequest::by_filter(filter), WAIT).await;
    for filter in ["variants.size = S", "NOT variants.size = unheard", "specs.fit = slim AND variants.other EXISTS"] {
        assert_refused(delete(filter).await, Code::InvalidArgument, &["variant field"]);
    }
    assert_eq!(delete("specs.other EXISTS").await.unwrap().deleted, 0);
    assert_eq!(delete("specs.fit = slim").await.unwrap().deleted, 1);
}
