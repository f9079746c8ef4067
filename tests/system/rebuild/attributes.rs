//! The taxonomy, reindexes and backups of a collection with patterns and variants.

use super::*;
use crate::harness::{counts, facet_on};

#[tokio::test]
async fn attributes_keep_their_labels_and_spellings() {
    let fields = json!({"specs.*": {"type": "auto"}, "variants.*": {"type": "keyword"}});
    let mut cluster = server_with(json!({"shards": 2, "variants": {"key": "variants"}, "fields": fields})).await;
    let (server, client, shell) = (&cluster.coordinators[0], cluster.grpc(), Shell::new(cluster.address()));
    for (id, panel) in ["Oled", "OLED", "oled", "OLED"].into_iter().enumerate() {
        let variants = json!([{"Tint": panel}, {"Tint": panel}]);
        client.put("shop", [json!({"id": 9 - id, "specs": {"Panel": panel, "inch": 55}, "variants": variants})]).await;
    }
    let paths = json!({"paths": [["specs.Panel", "oled"], ["specs.*", "specs.Panel", "OLED"], ["specs.panel"]]});
    let found = client.look_up("shop", &typed(paths)).await.unwrap().ordinals;
    assert_eq!((found[1], found[2]), (found[0], None));
    let entry = client.labels("shop", &typed(json!({"ordinals": [found[0]]}))).await.unwrap().labels.remove(0);
    assert_eq!([entry.field, entry.key], ["specs.Panel", "Oled"]);
    run(&shell, "taxonomy shop specs.*").await.prints(&["specs.Panel/", "specs.inch"]);
    run(&shell, "taxonomy shop specs.Panel").await.prints(&["1 label", "Oled"]);

    let fields = json!({"*": {"type": "auto"}, "variants.Tint": {"type": "keyword"}});
    reindex(server, "shop", json!({"schema": {"shards": 3, "variants": {"key": "variants"}, "fields": fields}})).await;
    run(&shell, "admin verify shop").await.ok();
    run(&shell, "backup shop shop.backup").await.ok();
    run(&shell, "restore copy shop.backup").await.ok();
    for (name, field) in [("shop", "specs.Panel"), ("shop", "variants.Tint"), ("copy", "specs.Panel")] {
        assert_eq!(counts(&client.search(name, &facet_on(field)).await.unwrap().facets[0]), [("Oled", 4)]);
    }
    shell.write("bare.jsonl", lines((0..4).map(|id| json!({"id": id}))));
    run(&shell, "load shop bare.jsonl --replace").await.fails(1, &["no values in 2 of its 2 fields"]);

    cluster.stop_all().await;
    let salvage =
        format!("salvage --data '{}' --to out --collection shop --json", cluster.coordinators[0].folder().display());
    assert_eq!(run(&shell, &salvage).await.json()["saved"][0]["documents"], 4);
}

#[tokio::test]
async fn dead_attribute_names_are_removed_automatically() {
    let cluster = server_with(json!({"shards": 1, "fields": {"*": {"type": "auto"}}})).await;
    let client = cluster.grpc();
    let mut document = Json::from_iter((0..110_000).map(|number| (format!("a{number}"), 1)));
    document["id"] = 1.into();
    client.put("shop", [document]).await;
    client.put("shop", [json!({"id": 1, "a7": 1, "blank": " ", "long": "x".repeat(5000), "tint": "red"})]).await;
    // The root, the pattern, `a7`, `tint` and `red`. Any other would stay dead through every reindex.
    eventually("the taxonomy has only live labels", async || client.epoch("shop").await.unwrap().size == 5).await;
    assert_eq!(client.total("shop", "a7 = 1 AND tint = red").await, 1);
}
