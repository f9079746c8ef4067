//! Renames that are written into a schema, and the keys whose filters they touch.

use culet_shared::Code;
use serde_json::{Value as Json, json};

use super::{as_admin, make_key, secured_cluster};
use crate::harness::{Client, assert_refused, eventually, typed};

/// A schema with renames such as `a>b b>c`.
fn schema(renames: &str) -> Json {
    let pairs = renames.split_whitespace().map(|pair| pair.split_once('>').unwrap());
    let renamed = Vec::from_iter(pairs.map(|(from, to)| json!({"from": from, "to": to})));
    json!({"shards": 1, "fields": {"team": {"type": "path", "renamed": renamed}}})
}

#[tokio::test]
async fn no_rebuild_adds_a_rename_that_changes_what_a_key_sees() {
    let cluster = secured_cluster(0, 0).await;
    let kept = "old>y z/ours>x";
    cluster.grpc().create("shop", &typed(schema(kept))).await.unwrap();
    let teams = ["x/1", "y/1", "y/ours", "z/1"];
    cluster.grpc().put("shop", teams.map(|team| json!({"id": team.replace('/', "-"), "team": team}))).await;
    let secret = make_key(&cluster, json!({"name": "tenant", "collections": ["shop"], "filter": "team = x"})).await;
    let ([tenant, _], admin) = (Client::both(cluster.address(), Some(&secret)), as_admin(&cluster.coordinators[0]));
    let call = async |method: &str, path: &str, body: Json| {
        admin.send(method, &format!("/v1/{path}"), body.to_string()).await?.into_result::<Json>()
    };
    let refused = |result| assert_refused(result, Code::FailedPrecondition, &["these keys see: \"tenant\""]);
    let until = async |operation: &Json, state: &str| {
        let path = format!("/v1/admin/operations/{}", operation["id"]);
        eventually(state, async || admin.send("GET", &path, "").await.unwrap().json()["state"] == state).await;
    };
    let with = |added: &str| schema(&format!("{kept} {added}"));

    // The first four do it alone, the next two together, and the last two through a rename that the field has.
    for added in ["y>x", "x>y", "x/1>y/2", "absent>x", "x>new y>new", "x>new new>y", "x>old", "y>z"] {
        for route in ["collections/shop/reindex", "collections/shop/replace"] {
            refused(call("POST", route, json!({"schema": with(added)})).await);
        }
    }
    let operation = call("POST", "collections/shop/replace", json!({})).await.unwrap()["operation"].take();
    let path = format!("admin/operations/{}", operation["id"]);
    refused(call("PUT", &format!("{path}/schema"), with("y>x")).await);
    admin.send("POST", &format!("/v1/{path}/cancel"), "").await.unwrap();
    until(&operation, "cancelled").await;

    let harmless = "x/1>x/2 x>v v>w y/1>z/1";
    for (route, request, seen) in [
        ("reindex", json!({"schema": with(harmless)}), 1),
        ("rename", json!({"field": "team", "from": "y", "to": "w", "force": true}), 2),
        // A forced rename is not checked again, and can be undone.
        ("reindex", json!({}), 2),
        ("reindex", json!({"schema": with(harmless)}), 1),
    ] {
        until(&call("POST", &format!("collections/shop/{route}"), request).await.unwrap(), "done").await;
        assert_eq!(tenant.total("shop", "").await, seen);
    }
}
