//! `reindex`, `load --replace`, `backup` and `restore`, as a script runs them.

use std::path::Path;
use std::process::Command;

use super::*;
use crate::harness::shell::CommandResult;
use crate::harness::{counts, facet_on};

/// Runs the binary in `folder`.
async fn culet(cluster: &Cluster, folder: &Path, line: &str) -> CommandResult {
    let mut command = Command::new(env!("CARGO_BIN_EXE_culet"));
    command.env_clear().env("CULET_URL", cluster.address()).env("CULET_RETRY_SECONDS", "120");
    command.args(line.split(' ')).current_dir(folder);
    CommandResult::of(command).await
}

#[tokio::test]
async fn a_backup_restores_into_another_cluster_and_a_bad_one_is_refused() {
    let (source, target, folder) = (Cluster::single().await, Cluster::single().await, tempfile::tempdir().unwrap());
    let (here, file) = (folder.path(), folder.path().join("shop.backup"));
    let schema = json!({"shards": 2, "generate_ids": true, "fields": {"shelf": {"type": "path"}}});
    create(&source.coordinators[0], "shop", schema).await;
    let later = (0..700).map(|n| json!({"shelf": "A\\/B/c", "n": n, "note": "line\nbreak"}));
    let batch = lines([json!({"id": 1, "shelf": "a\\/b/C"})].into_iter().chain(later));
    source.grpc().upsert("shop", &batch, &Default::default()).await.unwrap();

    culet(&source, here, "backup shoe shop.backup").await.expect(false, &["no collection"]);
    assert_eq!(fs::read_dir(here).unwrap().count(), 0);
    culet(&source, here, "backup shop shop.backup").await.prints(&["701 documents"]);
    assert_eq!(fs::read_dir(here).unwrap().count(), 1);

    let whole = fs::read_to_string(&file).unwrap();
    for (bad, error_text) in [
        (whole[..whole.len() / 2].to_owned(), "cut off"),
        (whole.replace("\"n\":17,", "\"n\":71,"), "checksum"),
        (whole.replacen("\"version\":1", "\"version\":3", 1), "format 3"),
        (batch, "does not begin as a backup"),
    ] {
        fs::write(here.join("bad"), bad).unwrap();
        culet(&target, here, "restore copy bad").await.expect(false, &["bad", error_text]);
    }
    assert_eq!(target.grpc().list().await.unwrap().collections, []);

    culet(&target, here, "restore copy shop.backup --shards 3").await.prints(&["701 documents"]);
    target.grpc().upsert("copy", r#"{"id": "stray"}"#, WAIT).await.unwrap();
    culet(&target, here, "restore copy shop.backup").await.expect(false, &["Replace copy", "--yes"]);
    assert_eq!(target.grpc().total("copy", "").await, 702);
    culet(&target, here, "restore copy shop.backup --yes").await.ok();

    assert_eq!(target.grpc().describe("copy").await.unwrap().shards, 3);
    assert_eq!(target.grpc().documents("copy").await, source.grpc().documents("shop").await);
    let was = source.grpc().search("shop", &facet_on("shelf")).await.unwrap();
    let is = target.grpc().search("copy", &facet_on("shelf")).await.unwrap();
    assert_eq!(counts(&is.facets[0]), counts(&was.facets[0]));
    until_cleaned_up(&target).await;
}

#[tokio::test]
async fn a_load_replaces_all_or_nothing_and_a_reindex_reshapes() {
    let (cluster, folder) = (Cluster::single().await, tempfile::tempdir().unwrap());
    let (client, here) = (cluster.grpc(), folder.path());
    let run = async |line| culet(&cluster, here, line).await;
    let files = [
        ("old.csv", "id,n\na,1\nb,2\n"),
        ("new.csv", "id,n\nb,3\nc,4\nd,5\n"),
        ("bad.csv", "id,n\ne,6\nf,many\n"),
        ("schema.json", r#"{"fields": {"n": {"type": "boolean"}}}"#),
        ("numbers.json", r#"{"fields": {"n": {"type": "integer"}}}"#),
    ];
    files.iter().for_each(|(name, text)| fs::write(here.join(name), text).unwrap());

    run("load shop old.csv --replace --schema numbers.json").await.ok();
    run("load shop new.csv bad.csv --replace --no-check")
        .await
        .expect(false, &["bad.csv, line 3", "Nothing was replaced"]);
    fs::write(here.join("empty.csv"), "id,color\n").unwrap();
    run("load shop empty.csv --replace").await.expect(false, &["no valid document", "Nothing was replaced"]);
    assert!(client.documents("shop").await.keys().eq(["a", "b"]));
    run("load shop new.csv --replace").await.prints(&["3 documents into shop"]);
    assert!(client.documents("shop").await.keys().eq(["b", "c", "d"]));

    run("reindex shop --schema schema.json").await.expect(false, &["does not fit"]);
    run("reindex shop --shards 5").await.prints(&["Reindexed shop", "5 shards"]);
    assert_eq!(client.total("shop", "n > 3").await, 2);
    until_cleaned_up(&cluster).await;
}
