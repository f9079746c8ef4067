//! Keeping synonyms and search defaults through restarts, rebuilds and backups.

use super::*;

async fn settings(coordinator: &Member, name: &str) -> [Json; 2] {
    let get = async |setting| call(coordinator, "GET", &format!("collections/{name}/{setting}"), Json::Null).await;
    [get("synonyms").await.unwrap(), get("search-defaults").await.unwrap()]
}

#[tokio::test]
async fn search_settings_outlast_everything_but_their_collection() {
    let fields = json!({"name": {"type": "text"}, "note": {"type": "text"}, "sales": {"type": "integer"}});
    let mut cluster = server_with(json!({"shards": 1, "fields": fields})).await;
    let shell = Shell::new(cluster.address());
    let synonyms = json!({"sets": [["sofa", "couch"]], "one_way": [{"from": "seat", "to": ["sofa", "stool"]}]});
    let mut defaults = json!({
        "text_fields": {"name": 2.0, "note": 1.0}, "text_syntax": "plain", "typos": false, "relax": true,
        "boost": [{"field": "sales"}, {"filter": "name EXISTS", "weight": 0.5}], "pin": ["a"],
        "highlight": ["name", "note"], "snippet_words": 5,
    });
    shell.write("synonyms.json", synonyms.to_string());
    shell.write("defaults.json", defaults.to_string());
    shell.write("feed.jsonl", lines([json!({"id": "a", "name": "couch", "note": "red", "sales": 1})]));

    // Release 0.1 cannot read a backup that has any of these.
    shell.write("labels.json", r#"{"1": {"position": 1}}"#);
    let version = async || {
        run(&shell, "backup shop shop.backup").await.ok();
        serde_json::from_str::<Json>(shell.read("shop.backup").lines().next().unwrap()).unwrap()["version"].take()
    };
    for (command, file) in
        [("labels shop sales", "labels"), ("synonyms shop", "synonyms"), ("search-defaults shop", "defaults")]
    {
        run(&shell, &format!("{command} {file}.json")).await.ok();
        assert_eq!(version().await, 2, "{command}");
        run(&shell, &format!("{command} --delete")).await.prints(&["Removed the"]);
        assert_eq!(version().await, 1, "{command}");
    }

    run(&shell, "synonyms shop synonyms.json").await.prints(&["1 set and 1 one-way synonym"]);
    run(&shell, "search-defaults shop defaults.json").await.ok();
    run(&shell, "load shop feed.jsonl --replace").await.ok();
    assert_eq!(run(&shell, "search-defaults shop --json").await.json(), defaults);
    let total = async |cluster: &Cluster, name: &str| {
        cluster.http().search(name, &typed(json!({"text": "sofas"}))).await.unwrap().total
    };
    assert_eq!(total(&cluster, "shop").await, 0);

    // The new schema stems the synonyms, and no longer fits some of the defaults.
    let fields = json!({"name": {"type": "text", "language": "english"}, "note": {"type": "keyword"}});
    reindex(&cluster.coordinators[0], "shop", json!({"shards": 2, "schema": {"fields": fields}})).await;
    defaults["text_fields"] = json!({"name": 2.0});
    defaults["highlight"] = json!(["name"]);
    defaults["boost"].as_array_mut().unwrap().remove(0);
    run(&shell, "backup shop shop.backup").await.ok();
    create(&cluster.coordinators[0], "copy", json!({"fields": fields})).await;
    let replaced = json!({"sets": [["lamp", "light"]]});
    call::<Json>(&cluster.coordinators[0], "PUT", "collections/copy/synonyms", replaced).await.unwrap();
    run(&shell, "restore copy shop.backup --yes").await.ok();
    run(&shell, "synonyms copy").await.prints(&["sofa, couch", "seat => sofa, stool"]);
    run(&shell, "search-defaults copy").await.prints(&["typos false", r#"pin ["a"]"#]);
    cluster.stop_all().await;
    cluster.start_all().await;

    let server = &cluster.coordinators[0];
    for name in ["shop", "copy"] {
        assert_eq!(settings(server, name).await, [synonyms.clone(), defaults.clone()]);
        assert_eq!(total(&cluster, name).await, 1);
    }
    cluster.http().drop_collection("shop").await.unwrap();
    create(server, "shop", json!({"fields": fields})).await;
    assert_eq!(settings(server, "shop").await, [json!({"sets": [], "one_way": []}), json!({})]);
}
