//! Clusters to test, and clients to test them with.

mod client;
mod cluster;
mod http;
mod member;
mod privileged;
pub mod raw_http;
pub mod rng;
mod running;
pub mod shell;
pub mod shop;
mod status;
pub mod traffic;

use std::fmt::Debug;
use std::io::Write;
use std::path::Path;
use std::time::{Duration, Instant};

pub use client::{Client, WAIT, with_request_id};
pub use cluster::{Cluster, Layout};
use culet_shared::api::search::{FacetResult, SearchRequest};
use culet_shared::{Code, Result};
use flate2::write::GzEncoder;
pub use http::Http;
pub use member::{Member, Port};
pub use privileged::{is_in_own_namespaces, run_script};
pub use running::{KillOnDrop, command, culet, failed_start, start_server};
use serde::de::DeserializeOwned;
use serde_json::Value as Json;

/// The limit of every wait. Only a failing test waits this long, so it can allow for an overloaded machine.
pub const TEST_TIMEOUT: Duration = Duration::from_secs(120);

/// Waits until `condition` holds, and fails the test if it never does.
pub async fn eventually(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    wait_for(what, async || condition().await.then_some(())).await;
}

/// Waits until `attempt` gives a value, and fails the test if it never does.
pub async fn wait_for<T>(what: &str, mut attempt: impl AsyncFnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = attempt().await {
            return value;
        }
        assert!(start.elapsed() < TEST_TIMEOUT, "timed out waiting until {what}");
        tokio::time::sleep(Duration::from_millis(25)).await;
    }
}

/// Replaces the folder `to` by a copy of `from`, as a disk snapshot that is taken or restored would.
pub fn copy_folder(from: &Path, to: &Path) {
    if to.exists() {
        std::fs::remove_dir_all(to).unwrap();
    }
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.file_type().unwrap().is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()));
        } else {
            std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

/// A request, or a schema, from its JSON form.
#[track_caller]
pub fn typed<T: DeserializeOwned>(json: Json) -> T {
    culet_shared::json::read(json.to_string().as_bytes()).unwrap()
}

/// A search for nothing but the values of `field`.
pub fn facet_on(field: &str) -> SearchRequest {
    typed(serde_json::json!({"limit": 0, "facets": [{"field": field, "limit": 1000}]}))
}

/// A facet's keys and counts, in order.
pub fn counts(facet: &FacetResult) -> Vec<(&str, u64)> {
    facet.values.iter().map(|value| (value.key.as_deref().unwrap_or_default(), value.count)).collect()
}

/// Documents as JSON Lines.
pub fn lines(documents: impl IntoIterator<Item = Json>) -> String {
    documents.into_iter().map(|document| format!("{document}\n")).collect()
}

/// Checks that a call was refused with `code`, and that its message has each of `words`.
#[track_caller]
pub fn assert_refused<T: Debug>(outcome: Result<T>, code: Code, words: &[&str]) {
    let error = outcome.unwrap_err();
    assert_eq!(error.code, code, "{error:?}");
    assert!(words.iter().all(|word| error.message.contains(word)), "{error:?} lacks one of {words:?}");
}

#[track_caller]
pub fn assert_says(text: &str, words: &[&str]) {
    assert!(words.iter().all(|word| text.contains(word)), "{text:?} lacks one of {words:?}");
}

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}
