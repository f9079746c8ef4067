//! Keys in a collection with variants, attributes and renames.

use culet_shared::Code;
use culet_shared::api::DeleteRequest;
use serde_json::{Value as Json, json};

use super::{as_admin, make_key, secured_cluster};
use crate::harness::rng::unique_token;
use crate::harness::{Client, Cluster, WAIT, assert_refused, eventually, typed};
use crate::writes::deep_patches::patch_deep;

fn offer(sku: &str, seller: &str) -> Json {
    json!({"sku": sku, "seller": seller, "price": 1})
}

async fn market() -> Cluster {
    let cluster = secured_cluster(0, 0).await;
    let fields = json!({
        "variants.seller": {"type": "keyword"}, "variants.price": {"type": "float"}, "specs.*": {"type": "auto"},
        "team": {"type": "path"},
    });
    let schema = json!({"shards": 2, "variants": {"key": "variants", "id_field": "sku"}, "fields": fields});
    cluster.grpc().create("shop", &typed(schema)).await.unwrap();
    let products = [
        json!({"id": "shared", "team": "x/1", "specs": {"new": true, "cost": 5}, "variants": [offer("b", "B"), offer("a", "A")]}),
        json!({"id": "ours", "team": "y/1", "specs": {"new": "yes", "cost": "5"}, "variants": [offer("a", "A")]}),
        json!({"id": "theirs", "team": "y/2", "specs": [{"name": "new", "value": false}], "variants": [offer("b", "B")]}),
        json!({"id": "spelled", "variants": [offer("1", "A"), offer("2", "a")]}),
        json!({"id": "plain"}),
    ];
    cluster.grpc().put("shop", products).await;
    cluster
}

async fn key(cluster: &Cluster, mut request: Json) -> [Client; 2] {
    (request["name"], request["collections"]) = (format!("k{}", unique_token()).into(), json!(["shop"]));
    Client::both(cluster.address(), Some(&make_key(cluster, request).await))
}

#[tokio::test]
async fn a_get_shows_what_an_export_shows() {
    let cluster = market().await;
    for (filter, expected) in [
        ("variants.seller = A", "ours shared"),
        ("variants.seller = a", ""),
        ("variants.seller != A", "plain shared theirs"),
        ("variants.seller = B AND team = x", "shared"),
        ("variants.seller = A AND variants.seller = B", ""),
        ("specs.new = true", "shared"),
        ("specs.new = false", "theirs"),
        ("specs.new = yes OR specs.unheard = yes", "ours"),
        ("specs.new = YES", ""),
        ("specs.cost < 9", "shared"),
        ("specs.cost = 5", "ours shared"),
        ("NOT specs.cost EXISTS", "plain spelled theirs"),
    ] {
        let [client, _] = key(&cluster, json!({"access": "read", "filter": filter})).await;
        let exported = client.documents("shop").await;
        assert_eq!(Vec::from_iter(exported.keys().cloned()).join(" "), expected, "{filter}");
        for id in ["shared", "ours", "theirs", "spelled", "plain"] {
            let got = client.get("shop", id).await.ok().map(|stored| stored.document.get().to_owned());
            assert_eq!(got.as_ref(), exported.get(id), "{filter}: {id}");
        }
    }
    let [_, client] = key(&cluster, json!({"filter": "variants.seller = A"})).await;
    assert_eq!(client.document("shop", "shared").await["variants"], json!([offer("a", "A")]));
}

#[tokio::test]
async fn a_seller_changes_only_its_own_variants() {
    let cluster = market().await;
    let [client, _] = key(&cluster, json!({"access": "write", "filter": "variants.seller = A"})).await;
    let deep = async |variant: Json| patch_deep(&client, json!({"id": "shared", "variants": [variant]}), WAIT).await;
    deep(json!({"sku": "a", "price": 2})).await.unwrap();
    deep(offer("c", "A")).await.unwrap();
    deep(json!({"sku": "b", "_delete": true})).await.unwrap();
    client.patch("shop", r#"{"id": "ours", "team": "z"}"#, WAIT).await.unwrap();
    patch_deep(&client, json!({"id": "shared", "team": "x/1", "specs": {"cost": 5}}), WAIT).await.unwrap();
    for own in [
        json!({"id": "shared", "team": "z"}),
        json!({"id": "shared", "team": null}),
        json!({"id": "shared", "specs.x": 1}),
    ] {
        assert_refused(client.patch("shop", &own.to_string(), WAIT).await, Code::PermissionDenied, &["own keys"]);
        assert_refused(patch_deep(&client, own, WAIT).await, Code::PermissionDenied, &["own keys"]);
    }

    let unknown = deep(json!({"sku": "z", "price": 3})).await.unwrap_err();
    assert_eq!(deep(json!({"sku": "b", "price": 3})).await.unwrap_err(), unknown);
    for refused in [offer("b", "A"), offer("d", "B"), offer("a", "B"), json!({"sku": "a", "seller": ["A", "B"]})] {
        assert_refused(deep(refused).await, Code::PermissionDenied, &["outside the key's filter"]);
    }
    let whole = json!({"id": "shared", "variants": [offer("b", "B"), offer("a", "A")]}).to_string();
    let own = json!({"id": "shared", "variants": [offer("a", "A")]}).to_string();
    assert_refused(client.upsert("shop", &own, WAIT).await, Code::PermissionDenied, &[]);
    assert_refused(client.upsert("shop", &whole.replace("shared", "new"), WAIT).await, Code::PermissionDenied, &[]);
    assert_refused(client.patch("shop", &whole, WAIT).await, Code::PermissionDenied, &[]);
    client.upsert("shop", &own.replace("shared", "new"), WAIT).await.unwrap();

    let deleted = async |request| client.delete("shop", &request, WAIT).await.unwrap().deleted;
    assert_eq!(deleted(DeleteRequest::by_ids(["shared", "new"])).await, 1);
    assert_eq!(deleted(DeleteRequest::by_filter("team EXISTS")).await, 1);
    let kept = json!([offer("b", "B"), {"sku": "a", "seller": "A", "price": 2}, offer("c", "A")]);
    assert_eq!(cluster.grpc().document("shop", "shared").await["variants"], kept);
}

#[tokio::test]
async fn a_key_lists_attributes_and_patterns_among_its_fields() {
    let cluster = market().await;
    let [some, _] = key(&cluster, json!({"fields": ["specs.new", "variants.price"]})).await;
    let prices = json!([{"price": 1}, {"price": 1}]);
    assert_eq!(some.document("shop", "shared").await, json!({"specs": {"new": true}, "variants": prices}));
    assert_eq!(some.document("shop", "theirs").await["specs"], json!([{"name": "new", "value": false}]));
    assert!(some.describe("shop").await.unwrap().schema.fields.keys().eq(["variants.price", "specs.*"]));
    assert_refused(some.search("shop", &typed(json!({"filter": "specs.cost = 5"}))).await, Code::InvalidArgument, &[]);
    let facets = some.search("shop", &typed(json!({"facets": [{"field": "specs.*"}]}))).await.unwrap().facets;
    assert!(facets.iter().map(|facet| &facet.name).eq(["specs.new"]));
    cluster.grpc().put("shop", [json!({"id": "gap", "variants": [{"sku": "x"}, {"sku": "y", "price": 7}]})]).await;
    let hit = some.search("shop", &typed(json!({"filter": "variants.price = 7"}))).await.unwrap().hits.remove(0);
    assert_eq!((hit.document.get(), json!(hit.variants)), (r#"{"variants":[{},{"price":7}]}"#, json!([1])));
    assert_eq!(some.document("shop", "gap").await, json!({"variants": [{}, {"price": 7}]}));
    let [_, all] = key(&cluster, json!({"fields": ["specs.*"]})).await;
    assert_eq!(all.document("shop", "shared").await, json!({"specs": {"new": true, "cost": 5}}));
}

#[tokio::test]
async fn a_selected_attribute_shows_no_other_tenant_s_spelling() {
    let cluster = market().await;
    let [client, _] = key(&cluster, json!({"filter": "team = x"})).await;
    let facets = json!([{"field": "specs.*"}, {"field": "specs.new", "select": ["YES"]}]);
    let answer = client.search("shop", &typed(json!({"facets": facets}))).await.unwrap();
    let shown = serde_json::to_string(&answer.facets).unwrap();
    assert!(shown.contains("YES") && !shown.contains("yes") && !shown.contains("ordinal"), "{shown}");
}

#[tokio::test]
async fn a_rename_never_changes_what_a_key_sees_unless_it_is_forced() {
    let cluster = market().await;
    let ([client, _], admin) = (key(&cluster, json!({"filter": "team = x"})).await, as_admin(&cluster.coordinators[0]));
    let rename = async |from: &str, to: &str, force: bool| {
        let request = json!({"field": "team", "from": from, "to": to, "force": force}).to_string();
        let id = admin.send("POST", "/v1/collections/shop/rename", request).await?.into_result::<Json>()?["id"].take();
        let path = format!("/v1/admin/operations/{id}");
        eventually("it is done", async || admin.send("GET", &path, "").await.unwrap().json()["state"] == "done").await;
        culet_shared::Result::Ok(())
    };
    for (from, to) in [("y", "x"), ("x", "y"), ("y/2", "x/2"), ("x/1", "y/3")] {
        assert_refused(rename(from, to, false).await, Code::FailedPrecondition, &["which documents these keys see"]);
    }
    rename("x/1", "x/3", false).await.unwrap();
    rename("x", "w", false).await.unwrap();
    assert_eq!(client.total("shop", "").await, 1);
    client.get("shop", "shared").await.unwrap();
    assert_eq!(client.describe("shop").await.unwrap().schema.fields["team"].renamed, None);
    rename("y", "w", true).await.unwrap();
    assert_eq!(client.total("shop", "").await, 3);
}
