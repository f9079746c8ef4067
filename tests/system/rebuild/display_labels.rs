//! Storing display labels, and keeping them through restarts, rebuilds and backups.

use culet_shared::Code;

use super::*;
use crate::harness::assert_refused;

fn schema() -> Json {
    let fields = json!({
        "size": {"type": "keyword"}, "stars": {"type": "integer"}, "title": {"type": "text"}, "specs.*": {"type": "auto"},
        "category": {"type": "path"},
    });
    json!({"shards": 1, "fields": fields})
}

fn sizes() -> Json {
    json!({"values": {"S": {"names": {"de": "Klein"}, "position": 1}, "L": {"position": 3}, "M": {"position": 2}}})
}

async fn put(server: &Member, field: &str, labels: Json) -> Result<Json> {
    call(server, "PUT", &format!("collections/shop/labels/{field}"), labels).await
}

async fn get(server: &Member, name: &str, field: &str) -> Json {
    call(server, "GET", &format!("collections/{name}/labels/{field}"), Json::Null).await.unwrap()
}

#[tokio::test]
async fn labels_are_checked_replaced_and_removed() {
    let cluster = server_with(schema()).await;
    let server = &cluster.coordinators[0];
    put(server, "size", json!({"XL": {"position": 0}})).await.unwrap();
    put(server, "size", sizes()).await.unwrap();
    put(server, "specs.km/h", sizes()["values"].take()).await.unwrap();
    for (field, labels, words) in [
        ("size", json!({"S": {}, " s": {}}), "same value"),
        ("size", json!({"S": {"names": {"not a tag": "x"}}}), "not a locale"),
        ("size", json!({"S": {"names": {"de-AT": "x", "de_at": "y"}}}), "two names"),
        ("size", json!({"S": {"names": {"de": " "}}}), "blank"),
        ("size", json!({"S": {"names": {"de": "x".repeat(2_000)}}}), "the limit is 1024"),
        ("size", json!({}), "\"values\" is missing"),
        ("stars", json!({"many": {}}), "no value"),
        ("stars", json!({"5": {}, "05": {}}), "same value"),
        ("title", sizes(), "type text"),
        ("specs.*", sizes(), "pattern"),
        ("sise", sizes(), "did you mean"),
    ] {
        assert_refused(put(server, field, labels).await, Code::InvalidArgument, &[words]);
    }
    assert_eq!([get(server, "shop", "size").await, get(server, "shop", "specs.km/h").await], [sizes(), sizes()]);
    call::<Json>(server, "DELETE", "collections/shop/labels/size", Json::Null).await.unwrap();
    assert_eq!(get(server, "shop", "size").await, json!({"values": {}}));
}

#[tokio::test]
async fn labels_outlast_everything_but_their_collection() {
    let mut cluster = server_with(schema()).await;
    let shell = Shell::new(cluster.address());
    shell.write("sizes.csv", "key,position,de\nS,1,Klein\nL,3,\nM,2,\n");
    shell.write("feed.jsonl", lines(["M", "L", "S"].map(|size| json!({"id": size, "size": size}))));
    put(&cluster.coordinators[0], "stars", json!({"5": {"position": 1}})).await.unwrap();
    put(&cluster.coordinators[0], "category", json!({"a/b": {"position": 1}})).await.unwrap();
    run(&shell, "labels shop size sizes.csv").await.prints(&["Labelled 3 values of size"]);
    run(&shell, "labels shop stars --delete").await.ok();
    run(&shell, "load shop feed.jsonl --replace").await.ok();
    let mut changed = schema();
    changed["fields"]["category"]["separator"] = " > ".into();
    reindex(&cluster.coordinators[0], "shop", json!({"shards": 2, "schema": changed})).await;
    run(&shell, "backup shop shop.backup").await.ok();
    run(&shell, "restore copy shop.backup").await.ok();
    run(&shell, "labels copy size").await.prints(&["key position de S 1 Klein L 3 M 2"]);
    cluster.stop_all().await;
    cluster.start_all().await;

    let (server, client) = (&cluster.coordinators[0], cluster.http());
    for name in ["shop", "copy"] {
        assert_eq!(
            [get(server, name, "size").await, get(server, name, "stars").await],
            [sizes(), json!({"values": {}})]
        );
        assert_eq!(get(server, name, "category").await, json!({"values": {"a > b": {"position": 1}}}));
        let search = typed(json!({"facets": [{"field": "size", "order": "position"}]}));
        let answer = client.search(name, &search).await.unwrap();
        assert_eq!(crate::harness::counts(&answer.facets[0]), [("S", 1), ("M", 1), ("L", 1)]);
    }
    client.drop_collection("shop").await.unwrap();
    create(server, "shop", schema()).await;
    assert_eq!(get(server, "shop", "size").await, json!({"values": {}}));
}
