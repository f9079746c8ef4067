//! Renaming, moving and merging values.

use std::cell::Cell;

use culet_shared::Code;

use super::*;
use crate::harness::assert_refused;

fn schema() -> Json {
    let from_keys = json!({"type": "path", "from": ["l1", "l2"]});
    json!({"shards": 2, "fields": {"category": {"type": "path"}, "levels": from_keys, "brand": {"type": "keyword"}}})
}

async fn shop() -> Cluster {
    let cluster = server_with(schema()).await;
    let product = |(id, path): (usize, &str)| {
        let (l1, l2) = path.split_once('/').unwrap();
        json!({"id": id, "category": path, "l1": l1, "l2": l2, "brand": l1})
    };
    cluster.grpc().put("shop", ["shoes/Run", "shoes/Walk", "Bags/Run"].into_iter().enumerate().map(product)).await;
    cluster
}

async fn rename(cluster: &Cluster, field: &str, from: &str, to: &str) -> Result<()> {
    let (server, request) = (&cluster.coordinators[0], json!({"field": field, "from": from, "to": to}));
    let begun: Operation = call(server, "POST", "collections/shop/rename", request).await?;
    assert_eq!(ended(server, begun.id).await.state, OperationState::Done);
    Ok(())
}

/// Such as `Bags=1 Bags/Run=1`.
async fn tree(client: &Client, name: &str, field: &str) -> String {
    let request = json!({"limit": 0, "facets": [{"field": field, "depth": 3}]});
    let mut open = client.search(name, &typed(request)).await.unwrap().facets.remove(0).values;
    let mut shown = Vec::new();
    while let Some(value) = open.pop() {
        shown.push(format!("{}={}", value.key.unwrap(), value.count));
        open.extend(value.children);
    }
    shown.sort();
    shown.join(" ")
}

#[tokio::test]
async fn old_paths_keep_working_through_renames_moves_and_merges() {
    let cluster = shop().await;
    let client = cluster.grpc();
    let before = client.documents("shop").await;
    let labels = json!({"shoes/run": {"position": 1}});
    call::<Json>(&cluster.coordinators[0], "PUT", "collections/shop/labels/category", labels).await.unwrap();
    for (from, to, expected) in [
        ("shoes", "Shoes", "Bags/Run=1 Bags=1 Shoes/Run=1 Shoes/Walk=1 Shoes=2"),
        ("Shoes", "Feet", "Bags/Run=1 Bags=1 Feet/Run=1 Feet/Walk=1 Feet=2"),
        ("Feet/Walk", "Bags/Run/Slow", "Bags/Run/Slow=1 Bags/Run=2 Bags=2 Feet/Run=1 Feet=1"),
        ("Feet", "Shoes", "Bags/Run/Slow=1 Bags/Run=2 Bags=2 Shoes/Run=1 Shoes=1"),
        ("Shoes", "Bags", "Bags/Run/Slow=1 Bags/Run=3 Bags=3"),
    ] {
        rename(&cluster, "category", from, to).await.unwrap();
        assert_eq!(tree(&client, "shop", "category").await, expected);
        assert_eq!(client.total("shop", "category = shoes/walk").await, 1);
    }
    assert_eq!(client.documents("shop").await, before);
    client.put("shop", [json!({"id": 9, "category": [["Feet", "Hike"]]})]).await;
    let request = json!({"facets": [{"field": "category", "under": "Feet", "select": ["shoes/Hike"]}]});
    let answer = client.search("shop", &typed(request)).await.unwrap();
    assert_eq!((answer.total, crate::harness::counts(&answer.facets[0])), (1, vec![("Bags/Run", 3), ("Bags/Hike", 1)]));
    let labels: Json =
        call(&cluster.coordinators[0], "GET", "collections/shop/labels/category", Json::Null).await.unwrap();
    assert_eq!(labels, json!({"values": {"Bags/run": {"position": 1}}}));

    rename(&cluster, "levels", "Bags/Run", "shoes/Run").await.unwrap();
    assert_eq!(tree(&client, "shop", "levels").await, "shoes/Run=2 shoes/Walk=1 shoes=3");
    rename(&cluster, "brand", "bags", "A/B").await.unwrap();
    assert_eq!((client.total("shop", "brand = Bags").await, client.total("shop", "brand = 'A/B'").await), (1, 1));
}

#[tokio::test]
async fn a_rename_that_leaves_no_clear_tree_is_refused() {
    let cluster = shop().await;
    rename(&cluster, "category", "Bags/Run", "Sacks").await.unwrap();
    for (from, to, code, words) in [
        ("shoes", "shoes/All", Code::InvalidArgument, "into itself"),
        ("shoes/Walk", "Bags/Run", Code::InvalidArgument, "old name of \"Sacks\""),
        ("shoes/Walk", "Bags/Run/Slow", Code::InvalidArgument, "old name of \"Sacks\""),
        ("shoes", " ", Code::InvalidArgument, "blank"),
        ("Bags/Run", "Other", Code::NotFound, "already been renamed"),
        ("Hats", "Caps", Code::NotFound, "no value"),
    ] {
        assert_refused(rename(&cluster, "category", from, to).await, code, &[words]);
    }
    assert_refused(
        rename(&cluster, "category", "shoes", "Bags").await,
        Code::InvalidArgument,
        &["\"Bags/Run\" is an old"],
    );
}

#[tokio::test]
async fn a_search_sees_the_old_tree_or_the_new() {
    let cluster = shop().await;
    let (client, is_done) = (cluster.http(), Cell::new(false));
    let trees = ["Bags/Run=1 Bags=1 shoes/Run=1 shoes/Walk=1 shoes=2", "Bags/Run=2 Bags/Walk=1 Bags=3"];
    let search = async {
        while !is_done.get() {
            let seen = tree(&client, "shop", "category").await;
            assert!(trees.contains(&&*seen), "{seen}");
        }
    };
    tokio::join!(search, async { is_done.set(rename(&cluster, "category", "shoes", "Bags").await.is_ok()) });
}

#[tokio::test]
async fn renames_last_until_a_schema_removes_them() {
    let cluster = shop().await;
    let (server, client, shell) = (&cluster.coordinators[0], cluster.grpc(), Shell::new(cluster.address()));
    run(&shell, "backup shop before.backup").await.ok();
    run(&shell, "rename shop category shoes Bags").await.prints(&["Renamed shoes to Bags"]);
    let is_merged = async |name| client.total(name, "category = Bags").await == 3;
    create(server, "shop", schema()).await;
    reindex(server, "shop", json!({"schema": schema()})).await;
    assert!(is_merged("shop").await);
    run(&shell, "backup shop after.backup").await.ok();
    run(&shell, "restore copy after.backup").await.ok();
    assert!(is_merged("copy").await);
    run(&shell, "restore copy before.backup --yes").await.ok();
    assert!(!is_merged("copy").await);
    reindex(server, "shop", json!({"schema": {"fields": {"category": {"type": "path", "renamed": []}}}})).await;
    assert!(!is_merged("shop").await);

    let row = |id: usize| format!("{id},{} > Kind {}\n", ["Shoes", "Bags"][id % 2], id % 3);
    shell.write("feed.csv", format!("id,category\n{}", String::from_iter((0..30).map(row))));
    run(&shell, "load feed feed.csv").await.ok();
    run(&shell, "rename feed category 'Shoes > Kind 0' Bags").await.ok();
    run(&shell, "load feed feed.csv --replace").await.ok();
    assert_eq!(client.total("feed", "category = Bags").await, 20);
}

#[tokio::test]
async fn a_file_without_ids_is_still_recognized_after_a_rename() {
    let cluster = server_with(json!({"generate_ids": true, "fields": {"brand": {"type": "keyword"}}})).await;
    let shell = Shell::new(cluster.address());
    shell.write("rows.jsonl", lines(["Ash", "Elm"].map(|brand| json!({"brand": brand}))));
    run(&shell, "load shop rows.jsonl").await.ok();
    rename(&cluster, "brand", "Ash", "Oak").await.unwrap();
    run(&shell, "load shop rows.jsonl").await.ok();
    let client = cluster.grpc();
    assert_eq!((client.total("shop", "").await, client.total("shop", "brand = Oak").await), (2, 1));
}
