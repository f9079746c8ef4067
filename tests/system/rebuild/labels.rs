//! Spellings and dead labels, through reindexes and backups.

use std::path::Path;

use culet_shared::api::DeleteRequest;

use super::*;
use crate::harness::{counts, culet, facet_on};

fn size(folder: &Path) -> u64 {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.map(|entry| size(&entry.path()) + entry.metadata().map_or(0, |file| file.len())).sum()
}

#[tokio::test(flavor = "multi_thread")]
async fn the_order_of_spellings_outlasts_a_reindex_and_a_backup_which_has_no_dead_label() {
    let cluster = server_with(json!({"shards": 1, "fields": {"shelf": {"type": "path"}}})).await;
    let (server, client, home) = (&cluster.coordinators[0], cluster.grpc(), tempfile::tempdir().unwrap());
    let shelves = ["HOME/deadlabel", "Home/garden", "home/Garden", "hOmE/GARDEN"];
    for (id, shelf) in shelves.iter().enumerate().chain([(1, &shelves[1])]) {
        client.upsert("shop", &json!({"id": id, "shelf": shelf}).to_string(), WAIT).await.unwrap();
    }
    client.delete("shop", &DeleteRequest::by_ids(["0"]), WAIT).await.unwrap();
    let (url, file) = (format!("http://{}", cluster.address()), home.path().join("shop.backup"));
    culet(&["backup", "shop", file.to_str().unwrap(), "--url", &url]).unwrap();
    assert!(!String::from_utf8_lossy(&fs::read(&file).unwrap()).contains("deadlabel"));
    culet(&["restore", "copy", file.to_str().unwrap(), "--url", &url]).unwrap();
    reindex(server, "shop", json!({"shards": 3})).await;

    let request = typed(json!({"facets": [{"field": "shelf", "under": "home"}]}));
    for name in ["shop", "copy"] {
        assert_eq!(counts(&client.search(name, &request).await.unwrap().facets[0]), [("Home/garden", 3)], "{name}");
        client.delete(name, &DeleteRequest::by_ids(["1"]), WAIT).await.unwrap();
        let answer = client.search(name, &request).await.unwrap();
        assert_eq!(counts(&answer.facets[0]), [("home/Garden", 2)], "{name}");
        let asked = typed(json!({"ordinals": [answer.facets[0].values[0].ordinal]}));
        assert_eq!(client.labels(name, &asked).await.unwrap().labels[0].key, "home/Garden");
    }
}

#[tokio::test]
async fn dead_labels_are_removed_automatically_and_free_the_disk() {
    let cluster = server_with(json!({"shards": 1, "fields": {"token": {"type": "keyword"}}})).await;
    let (server, client) = (&cluster.coordinators[0], cluster.grpc());
    let tokens = Vec::from_iter((0..110_000).map(|number| format!("token {number:020}")));
    client.upsert("shop", &json!({"id": 1, "token": tokens}).to_string(), WAIT).await.unwrap();
    client.upsert("shop", r#"{"id": 1, "token": ["token kept", "other"]}"#, WAIT).await.unwrap();
    let searched = typed(json!({"facets": [{"field": "token", "search": "tok"}]}));
    eventually("the taxonomy has only the live labels", async || {
        assert_eq!(counts(&client.search("shop", &searched).await.unwrap().facets[0]), [("token kept", 1)]);
        client.epoch("shop").await.unwrap().size == 4
    })
    .await;
    eventually("the coordinator's files shrink", async || size(&server.folder().join("coordinator")) < 2 << 20).await;
    assert_eq!(counts(&client.search("shop", &facet_on("token")).await.unwrap().facets[0]).len(), 2);
}
