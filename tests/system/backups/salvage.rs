//! Backups from the folders of stopped nodes, with no coordinator.

use super::*;
use crate::compat::archive::unpack;
use crate::compat::pinned;
use crate::disk::files;
use crate::harness::{Http, Member, copy_folder};
use crate::rebuild::reindex;

async fn salvage(here: &Path, folders: &[&Path], flags: &str) -> CommandResult {
    let data = Vec::from_iter(folders.iter().map(|folder| format!("--data {}", folder.display()))).join(" ");
    culet(here, format!("salvage {data} --to out --json {flags}").trim_end()).await
}

/// Flips a bit in each file with this extension.
fn damage(folder: &Path, extension: &str, at: usize) {
    let files = files(folder, extension);
    assert!(!files.is_empty(), "{folder:?} has no {extension} file");
    for file in files {
        let mut bytes = fs::read(&file).unwrap();
        // The files of an unfinished segment may be empty.
        bytes.get_mut(at).into_iter().for_each(|byte| *byte ^= 1);
        fs::write(file, bytes).unwrap();
    }
}

#[tokio::test]
async fn the_latest_readable_replicas_are_saved_with_their_logs_and_generated_ids() {
    let (mut cluster, target, folder) =
        (Cluster::of_processes(1, 3).await, Cluster::single().await, tempfile::tempdir().unwrap());
    let (client, here) = (cluster.grpc(), folder.path());
    create(&client, "shop", 3, 3).await;
    client.put("shop", (0..60).map(|n| json!({"n": n}))).await;
    let early = client.documents("shop").await;
    client.until_replicas_agree().await;
    // A clean stop commits, so there are segments to damage. The first node then misses all that follows.
    for at in [1, 2] {
        cluster.nodes[at].restart().await;
    }
    cluster.nodes[0].stop().await;
    client.delete("shop", &typed(json!({"filter": "n < 10"})), WAIT).await.unwrap();
    let mut written = client.documents("shop").await;
    assert_eq!(written.len(), 50);
    salvage(here, &[cluster.nodes[1].folder()], "").await.expect(false, &["in use"]);
    written.extend(write(&client, "shop", 0..40, 0).await);
    cluster.nodes[1..].iter_mut().chain(&mut cluster.coordinators).for_each(Member::kill);

    let [stale, second, third] = [0, 1, 2].map(|at| cluster.nodes[at].folder());
    let before = [stale, second, third].map(contents);
    let ran = salvage(here, &[stale, second, third], "").await.expect(true, &[]);
    assert_eq!(ran.stderr.matches("warning").count(), 0, "{ran:?}");
    assert_eq!(restored(&target, here, &ran.saved()["shop"], &[]).await, written);
    assert_eq!(target.grpc().describe("copy").await.unwrap().shards, 3);
    assert_eq!(target.grpc().total("copy", "n < 10").await, 10);
    assert!([stale, second, third].map(contents) == before);

    let minority = ["minority of the replicas of shards 0, 1, 2"];
    let ran = salvage(here, &[stale], "").await.expect(true, &minority);
    assert_eq!(restored(&target, here, &ran.saved()["shop"], &minority).await, early);

    // The only current log that is left belongs to damaged segments.
    damage(&second.join("log"), "raftlog", 100);
    (0..3).for_each(|shard| damage(&third.join(format!("shards/1-{shard}")), "store", 10));
    let ran = salvage(here, &[third, stale], "").await.expect(true, &["segment files are damaged"]);
    assert_eq!(restored(&target, here, &ran.saved()["shop"], &[]).await, written);
    let ran = salvage(here, &[second, third, stale], "").await.expect(true, &["the log of", "is left out"]);
    assert_eq!(restored(&target, here, &ran.saved()["shop"], &[]).await, written);
    salvage(here, &[second], "").await.expect(false, &["lacks its last writes", "--allow-partial"]);

    salvage(here, &[cluster.coordinators[0].folder()], "").await.expect(false, &["not the data folder of a node"]);
    let mut target = target;
    target.stop_all().await;
    salvage(here, &[stale, target.coordinators[0].folder()], "").await.expect(false, &["different clusters"]);
}

#[tokio::test]
async fn an_older_copy_of_a_folder_does_not_count_towards_a_majority() {
    let (mut cluster, folder) = (Cluster::of_processes(1, 3).await, tempfile::tempdir().unwrap());
    let (client, here, old) = (cluster.grpc(), folder.path(), folder.path().join("old"));
    create(&client, "shop", 1, 3).await;
    write(&client, "shop", 0..10, 0).await;
    client.until_replicas_agree().await;
    cluster.nodes[0].stop().await;
    copy_folder(cluster.nodes[0].folder(), &old);
    cluster.nodes[0].start().await;
    // The second node sees the first one's writes, since no write succeeds without both.
    cluster.nodes[2].stop().await;
    write(&client, "shop", 10..20, 0).await;
    cluster.nodes[1].stop().await;
    cluster.nodes[0].stop().await;

    let minority = "minority of the replicas of shard 0";
    salvage(here, &[&old, cluster.nodes[1].folder()], "").await.expect(true, &[minority]);
    let ran = salvage(here, &[cluster.nodes[0].folder(), cluster.nodes[1].folder()], "").await.expect(true, &[]);
    assert!(!ran.stderr.contains(minority), "{ran:?}");
}

#[tokio::test]
async fn a_shard_that_is_in_no_folder_is_named() {
    let (mut cluster, target) = (Cluster::start(1, 2).await, Cluster::single().await);
    let (client, folder) = (cluster.grpc(), tempfile::tempdir().unwrap());
    let here = folder.path();
    // The schema does not say how many shards there are, and the default is twice the nodes.
    client.create("split", &typed(json!({"replicas": 1, "fields": {"n": {"type": "integer"}}}))).await.unwrap();
    create(&client, "whole", 1, 2).await;
    let written = write(&client, "split", 0..200, 0).await;
    cluster.stop_all().await;

    let mut parts = Documents::new();
    for node in &cluster.nodes {
        let absent = (0..4).filter(|shard| !node.folder().join(format!("shards/1-{shard}")).exists());
        let missing =
            format!("no readable copy of shards {}", Vec::from_iter(absent.map(|it| it.to_string())).join(", "));
        let ran = salvage(here, &[node.folder()], "").await.expect(false, &[&missing, "--allow-partial"]);
        assert!(ran.saved().keys().eq(["whole"]));
        assert!(!here.join("out/split").exists());

        let ran = salvage(here, &[node.folder()], "--collection split --allow-partial").await.expect(true, &[&missing]);
        parts.extend(restored(&target, here, &ran.saved()["split"], &[&missing]).await);
        fs::remove_dir_all(here.join("out")).unwrap();
    }
    assert_eq!(parts, written);
}

#[tokio::test]
async fn the_epoch_that_served_last_is_saved() {
    let (mut cluster, target, folder) =
        (Cluster::of_processes(0, 0).await, Cluster::single().await, tempfile::tempdir().unwrap());
    let (client, here, data) = (cluster.grpc(), folder.path(), cluster.coordinators[0].folder().to_owned());
    create(&client, "shop", 2, 1).await;
    let mut written = write(&client, "shop", 0..30, 0).await;
    cluster.stop_all().await;
    copy_folder(&data, &here.join("old"));
    cluster.start_all().await;

    reindex(&cluster.coordinators[0], "shop", json!({"shards": 3})).await;
    let begun = Http::new(cluster.address()).send("POST", "/v1/collections/shop/replace", "{}").await.unwrap().json();
    let draft = begun["draft"].as_str().unwrap();
    let mut drafted = write(&client, draft, 100..105, 0).await;
    // Nothing comes between this write and the kill, so the commit index on disk does not cover it.
    let meanwhile = write(&client, "shop", 30..60, 0).await;
    written.extend(meanwhile.clone());
    cluster.coordinators[0].kill();

    for folders in [[&*here.join("old"), &data], [&data, &here.join("old")]] {
        let saved = salvage(here, &folders, "").await.expect(true, &[&format!("draft {draft} is left out")]).saved();
        assert!(saved.keys().eq(["shop"]));
        assert_eq!(restored(&target, here, &saved["shop"], &[]).await, written);
    }
    assert_eq!(target.grpc().describe("copy").await.unwrap().shards, 3);
    let saved = salvage(here, &[&data], &format!("--collection {draft}")).await.expect(true, &[]).saved();
    assert_eq!(restored(&target, here, &saved[draft], &["it is a draft"]).await, drafted);

    // As if the node had died after deleting the replaced epoch, but before saving the assignment that renames the
    // draft.
    let orders = fs::read(data.join("shards/orders")).unwrap();
    cluster.start_all().await;
    let finish = format!("/v1/admin/operations/{}/finish", begun["operation"]["id"]);
    assert_eq!(Http::new(cluster.address()).send("POST", &finish, r#"{"force": true}"#).await.unwrap().status, 200);
    let holds_old_epoch = |shard| data.join(format!("shards/2-{shard}")).exists();
    eventually("the old epoch is deleted", async || !(0..3).any(holds_old_epoch)).await;
    cluster.stop_all().await;
    fs::write(data.join("shards/orders"), orders).unwrap();
    drafted.extend(meanwhile);
    let saved = salvage(here, &[&data], "").await.expect(false, &[&format!("swapped for {draft}")]).saved();
    assert_eq!(restored(&target, here, &saved[draft], &["it is a draft"]).await, drafted);
}

#[tokio::test]
async fn the_folders_of_earlier_releases_give_the_documents_that_those_served() {
    let target = Cluster::single().await;
    for (archive, nodes) in [("killed.tar.gz", &["solo"][..]), ("cluster.tar.gz", &["n1", "n2", "n3"])] {
        for unpacked in pinned(archive).map(|archive| unpack(&archive)) {
            let here = unpacked.path();
            let folders = Vec::from_iter(nodes.iter().map(Path::new));
            let mut saved = salvage(here, &folders, "").await.expect(true, &[]).saved();
            if archive == "killed.tar.gz" {
                // This replacement was still open, and is finished before the recorded reads.
                saved.extend(salvage(here, &folders, "--collection banners@6").await.expect(true, &[]).saved());
            }
            let mut compared = 0;
            for line in fs::read_to_string(here.join("exchanges.jsonl")).unwrap().lines() {
                let exchange: Json = serde_json::from_str(line).unwrap();
                let export = exchange["path"].as_str().unwrap().strip_suffix("/export");
                let Some(path) = export.filter(|_| exchange["phase"] == "read") else { continue };
                // The responses were recorded after the swap that was under way had ended.
                let name = path.trim_start_matches("/v1/collections/");
                let (_, backup) = saved.iter().rfind(|(saved, _)| saved.split('@').next() == Some(name)).unwrap();
                let restore = format!("restore copy {backup} --yes --url {}", target.address());
                culet(here, &restore).await.expect(true, &[]);
                let hit = |(id, text): (_, String)| json!({"id": id, "document": text.parse::<Json>().unwrap()});
                let hits = Json::from_iter(target.grpc().documents("copy").await.into_iter().map(hit));
                assert!(hits == exchange["response"], "{name} in {archive}");
                compared += 1;
            }
            assert_eq!(compared, saved.keys().filter(|name| !name.contains('@')).count());
        }
    }
}
