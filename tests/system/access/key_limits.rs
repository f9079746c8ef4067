//! A key's fields and expiry, the case of its filter's labels, and writes within a filter.

use culet_shared::Code;
use culet_shared::api::{DeleteRequest, WriteOptions};
use serde_json::{Value as Json, json};

use super::{as_admin, make_key, secured_cluster};
use crate::harness::rng::unique_token;
use crate::harness::{Client, Cluster, WAIT, assert_refused, eventually, lines, typed, with_request_id};

async fn notes() -> Cluster {
    let cluster = secured_cluster(0, 0).await;
    let schema = json!({"shards": 2, "fields": {
        "tenant": {"type": "keyword"}, "title": {"type": "text"}, "supplier.note": {"type": "text"},
        "supplier.cost": {"type": "float"}, "cost": {"type": "float", "from": ["supplier.cost"]}, "team": {"type": "path"},
    }});
    cluster.grpc().create("notes", &typed(schema)).await.unwrap();
    let note = |id: &str, tenant: Json, team: &str| json!({"id": id, "tenant": tenant, "team": team, "title": "lamp", "supplier": {"note": "secret", "cost": 3}});
    let notes = [
        note("theirs", json!("u7kQ"), "a/B"),
        note("ours", json!("u7Kq"), "a/b"),
        note("both", json!(["u7kQ", "u7Kq"]), "A/b"),
    ];
    cluster.grpc().put("notes", notes).await;
    cluster
}

async fn key(cluster: &Cluster, mut request: Json) -> [Client; 2] {
    (request["name"], request["collections"]) = (format!("k{}", unique_token()).into(), json!(["notes"]));
    Client::both(cluster.address(), Some(&make_key(cluster, request).await))
}

async fn ids(client: &Client) -> Vec<String> {
    let mut ids =
        Vec::from_iter(client.search("notes", &typed(json!({}))).await.unwrap().hits.into_iter().map(|hit| hit.id));
    ids.sort();
    ids
}

#[tokio::test]
async fn a_filter_lets_in_only_its_own_spelling_and_keeps_out_any() {
    let cluster = notes().await;
    for (filter, expected) in [
        ("tenant = u7Kq", &["both", "ours"][..]),
        ("tenant IN (u7kQ, other)", &["both", "theirs"]),
        ("tenant = U7KQ", &[]),
        ("team = a", &["ours", "theirs"]),
        ("team = a/b", &["ours"]),
        ("tenant != U7KQ", &[]),
        ("NOT (tenant != u7Kq)", &["both", "ours"]),
    ] {
        let [client, _] = key(&cluster, json!({"filter": filter})).await;
        assert_eq!(ids(&client).await, expected, "{filter}");
        for id in ["ours", "theirs", "both"] {
            assert_eq!(client.get("notes", id).await.is_ok(), expected.contains(&id), "{filter}: {id}");
        }
    }
}

#[tokio::test]
async fn a_key_with_fields_finds_no_other_by_any_route() {
    let cluster = notes().await;
    for client in key(&cluster, json!({"access": "read", "fields": ["title", "team"]})).await {
        let search = async |request: Json| client.search("notes", &typed(request)).await;
        let hit =
            search(json!({"filter": "team = a/b", "text": "lamp", "limit": 1, "fields": ["supplier", "title"]})).await;
        assert_eq!(hit.unwrap().hits[0].document.get(), r#"{"title":"lamp"}"#);
        assert_eq!(client.get("notes", "ours").await.unwrap().document.get(), r#"{"team":"a/b","title":"lamp"}"#);
        let exported = client.export("notes", &typed(json!({}))).await.unwrap();
        assert!(exported.len() == 3 && exported.iter().all(|hit| !hit.document.get().contains("supplier")));
        assert!(client.describe("notes").await.unwrap().schema.fields.keys().eq(["title", "team"]));
        for (text, total) in [("secret", 0), ("lamp -secret", 3), ("\"secret\"", 0)] {
            assert_eq!(search(json!({"text": text})).await.unwrap().total, total, "{text}");
        }
        for request in [
            json!({"filter": "cost > 1"}),
            json!({"filter": "supplier.note EXISTS"}),
            json!({"sort": ["supplier.cost"]}),
            json!({"metrics": ["max(cost)"]}),
            json!({"facets": [{"field": "tenant"}]}),
            json!({"facets": [{"field": "tenamt"}]}),
            json!({"facets": [{"field": "team", "order": "sum(cost)"}]}),
            json!({"facets": [{"name": "f", "filters": [{"key": "k", "filter": "cost > 1"}]}]}),
        ] {
            let error = search(request.clone()).await.unwrap_err();
            assert!(
                error.reason == "UNKNOWN_FIELD" && !error.message.contains("did you mean \"tenant"),
                "{request}: {error:?}"
            );
        }
        assert_refused(search(json!({"explain": true})).await, Code::PermissionDenied, &["only some fields"]);
    }
    let [client, _] = key(&cluster, json!({"fields": ["supplier.cost"], "filter": "tenant = u7Kq"})).await;
    assert_eq!(client.total("notes", "cost = 3").await, 2);
}

#[tokio::test]
async fn a_write_key_with_a_filter_changes_nothing_outside_it() {
    let cluster = notes().await;
    for client in key(&cluster, json!({"access": "write", "filter": "tenant = u7Kq"})).await {
        let upsert = async |document: Json| {
            client.upsert("notes", &lines([json!({"id": "fine", "tenant": "u7Kq"}), document]), WAIT).await
        };
        let outcome = upsert(json!({"id": "new", "tenant": "u7kQ"})).await;
        assert_refused(outcome, Code::PermissionDenied, &["line 2", "outside"]);
        let outcome = upsert(json!({"id": "theirs", "tenant": "u7Kq"})).await;
        assert_refused(outcome, Code::PermissionDenied, &["would replace"]);
        assert_refused(client.get("notes", "fine").await, Code::NotFound, &[]);
        assert_eq!(upsert(json!({"id": "new", "tenant": "u7Kq"})).await.unwrap().upserted, 2);

        let patch = async |patch: Json| client.patch("notes", &patch.to_string(), WAIT).await;
        assert_refused(patch(json!({"id": "theirs", "tenant": "u7Kq"})).await, Code::NotFound, &["no document"]);
        assert_refused(patch(json!({"id": "new", "tenant": null})).await, Code::PermissionDenied, &["outside"]);
        assert_eq!(patch(json!({"id": "new", "title": "desk"})).await.unwrap().patched, 1);

        let deleted = client.delete("notes", &DeleteRequest::by_ids(["theirs", "new", "fine", "absent"]), WAIT).await;
        assert_eq!(deleted.unwrap().deleted, 2);
    }
    let [client, _] = key(&cluster, json!({"access": "write", "filter": "tenant = u7Kq"})).await;
    assert_eq!(client.delete("notes", &DeleteRequest::by_filter("cost = 3"), WAIT).await.unwrap().deleted, 2);
    assert_eq!(ids(&cluster.grpc()).await, ["theirs"]);
}

#[tokio::test]
async fn each_key_has_request_ids_of_its_own() {
    let cluster = secured_cluster(0, 0).await;
    cluster.grpc().create("notes", &typed(json!({"generate_ids": true}))).await.unwrap();
    let options = with_request_id("batch-1");
    for total in [1, 2] {
        for client in key(&cluster, json!({"access": "write"})).await {
            client.upsert("notes", r#"{"a": 1}"#, &options).await.unwrap();
            assert_eq!(client.total("notes", "").await, total);
        }
    }
}

#[tokio::test]
async fn a_key_expires() {
    let cluster = notes().await;
    let [lasting, _] = key(&cluster, json!({"expires": "2999-01-01T00:00:00+01:00"})).await;
    let soon = jiff::Timestamp::now() + jiff::SignedDuration::from_secs(5);
    for client in key(&cluster, json!({"expires": soon.to_string()})).await {
        let has_expired = async || client.describe("notes").await.is_err_and(|error| error.reason == "KEY_EXPIRED");
        eventually("the key has expired", has_expired).await;
    }
    assert_eq!(lasting.total("notes", "").await, 3);
    for (limit, fault) in [
        (json!({"expires": "2001-01-01T00:00:00Z"}), "has passed"),
        (json!({"expires": "tomorrow"}), "not a time"),
        (json!({"fields": []}), "is empty"),
        (json!({"fields": ["title"], "access": "write"}), "write key"),
    ] {
        let mut request = limit;
        (request["name"], request["collections"]) = (json!("bad"), json!(["notes"]));
        let reply =
            as_admin(&cluster.coordinators[0]).send("POST", "/v1/admin/keys", request.to_string()).await.unwrap();
        assert_refused(reply.into_result::<Json>(), Code::InvalidArgument, &[fault]);
    }
}

#[tokio::test]
async fn a_write_key_cannot_put_a_document_among_another_tenants() {
    let cluster = notes().await;
    let [client, _] = key(&cluster, json!({"access": "write", "filter": "tenant = u7Kq"})).await;
    for tenants in [["u7Kq", "other"], ["u7Kq", "u7kQ"]] {
        let document = json!({"id": "ours", "tenant": tenants}).to_string();
        assert_refused(client.upsert("notes", &document, WAIT).await, Code::PermissionDenied, &["label"]);
        assert_refused(client.patch("notes", &document, WAIT).await, Code::PermissionDenied, &["label"]);
    }
    // A document that two tenants already share can still be patched, and stays shared.
    client.patch("notes", r#"{"id": "both", "title": "desk", "team": ["x", "y"]}"#, WAIT).await.unwrap();
}

#[tokio::test]
async fn a_keys_writes_during_a_replacement_stay_within_its_filter() {
    let cluster = notes().await;
    let [client, _] = key(&cluster, json!({"access": "write", "filter": "tenant = u7Kq"})).await;
    let (admin, http) = (cluster.grpc(), as_admin(&cluster.coordinators[0]));
    client.upsert("notes", r#"{"id": "patched", "tenant": "u7Kq"}"#, WAIT).await.unwrap();
    let begun = http.send("POST", "/v1/collections/notes/replace", "{}").await.unwrap().json();
    let others = ["ours", "patched", "upserted"].map(|id| json!({"id": id, "tenant": "other"}));
    let drafted = others.iter().cloned().chain([json!({"id": "drafted", "tenant": "u7Kq"})]);
    admin.put(begun["draft"].as_str().unwrap(), drafted).await;

    let own = ["upserted", "new"].map(|id| json!({"id": id, "tenant": "u7Kq"}));
    client.put("notes", own).await;
    client.patch("notes", r#"{"id": "patched", "title": "desk"}"#, WAIT).await.unwrap();
    client.delete("notes", &DeleteRequest::by_ids(["ours", "drafted"]), WAIT).await.unwrap();
    let operation = format!("/v1/admin/operations/{}", begun["operation"]["id"]);
    http.send("POST", &format!("{operation}/finish"), r#"{"force": true}"#).await.unwrap();
    let state = async || http.send("GET", &operation, "").await.unwrap().json();
    eventually("it is swapped in", async || state().await["state"] == "done").await;

    assert_eq!(state().await["skipped_patches"], 2);
    assert_eq!(ids(&client).await, ["new"]);
    for other in others {
        let stored = admin.get("notes", other["id"].as_str().unwrap()).await.unwrap();
        assert_eq!(stored.document.get(), other.to_string());
    }
}

#[tokio::test]
async fn two_tenants_seeds_give_different_ids() {
    let cluster = secured_cluster(0, 0).await;
    let schema = json!({"generate_ids": true, "fields": {"tenant": {"type": "keyword"}}});
    cluster.grpc().create("notes", &typed(schema)).await.unwrap();
    let seeded = WriteOptions { id_seed: Some("1".into()), ..WAIT.clone() };
    for tenant in ["a", "b", "a"] {
        let [client, _] = key(&cluster, json!({"access": "write", "filter": format!("tenant = {tenant}")})).await;
        client.upsert("notes", &json!({"tenant": tenant}).to_string(), &seeded).await.unwrap();
    }
    assert_eq!(cluster.grpc().total("notes", "").await, 2);
}

#[tokio::test]
async fn a_key_with_fields_gets_no_ordinals() {
    let cluster = notes().await;
    let [client, _] = key(&cluster, json!({"fields": ["team"]})).await;
    let answer = client.search("notes", &typed(json!({"facets": [{"field": "team"}]}))).await.unwrap();
    assert_eq!(Vec::from_iter(answer.facets[0].values.iter().map(|value| value.ordinal)), [None]);
}
