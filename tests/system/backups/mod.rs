//! Backups while members fail, of every collection at once, and from the folders of nodes.
//!
//! `tests/s3` tests object storage.

mod failures;
mod folders;
mod salvage;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};

use crate::harness::shell::CommandResult;
use crate::harness::{Client, Cluster, WAIT, eventually, lines, typed};

/// The JSON text of each document, by its id.
type Documents = BTreeMap<String, String>;

/// Runs the binary in a folder, with arguments that are separated by spaces.
async fn culet(folder: &Path, arguments: &str) -> CommandResult {
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_culet"));
    command.args(arguments.split(' ')).current_dir(folder).env_clear().env("CULET_RETRY_SECONDS", "120");
    CommandResult::of(command).await
}

impl CommandResult {
    /// The backups that `--json` lists, by their collections.
    fn saved(&self) -> BTreeMap<String, String> {
        let report: Json = serde_json::from_str(&self.stdout).unwrap();
        let text = |value: &Json| value.as_str().unwrap().to_owned();
        report["saved"].as_array().unwrap().iter().map(|it| (text(&it["collection"]), text(&it["location"]))).collect()
    }
}

/// Restores a backup as `copy`, and gives its documents.
async fn restored(target: &Cluster, folder: &Path, backup: &str, warnings: &[&str]) -> Documents {
    let ran = culet(folder, &format!("restore copy {backup} --yes --url {}", target.address())).await;
    assert_eq!(ran.expect(true, warnings).stderr.contains("warning"), !warnings.is_empty());
    target.grpc().documents("copy").await
}

/// Writes documents with these numbers, and does not wait for them to be searchable.
async fn write(client: &Client, name: &str, numbers: std::ops::Range<u32>, padding: usize) -> Documents {
    let document = |n| json!({"id": format!("d{n}"), "n": n, "padding": "x".repeat(padding)});
    client.upsert(name, &lines(numbers.clone().map(document)), &Default::default()).await.unwrap();
    numbers.map(|n| (format!("d{n}"), document(n).to_string())).collect()
}

async fn create(client: &Client, name: &str, shards: u32, replicas: u32) {
    let schema =
        json!({"shards": shards, "replicas": replicas, "generate_ids": true, "fields": {"n": {"type": "integer"}}});
    client.create(name, &typed(schema)).await.unwrap();
}

/// The content of every file below a folder.
fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let of_entry = |path: PathBuf| match path.is_dir() {
        true => contents(&path),
        false => BTreeMap::from([(path.clone(), fs::read(path).unwrap())]),
    };
    fs::read_dir(folder).unwrap().flat_map(|entry| of_entry(entry.unwrap().path())).collect()
}
