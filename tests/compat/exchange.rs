//! Sends recorded requests again, and compares the responses with the recorded ones.

use std::path::Path;
use std::time::{Duration, Instant};

use serde::Deserialize;
use serde_json::{Value as Json, json};

use crate::harness::{Http, TEST_TIMEOUT as PATIENCE};

/// A request, and what an earlier release answered. README.md describes the fields.
#[derive(Deserialize)]
pub struct Exchange {
    pub phase: String,
    method: String,
    pub path: String,
    pub key: Option<String>,
    pub body: String,
    #[serde(default)]
    poll: bool,
    unless: Option<String>,
    status: u16,
    pub response: Json,
    /// Whether the recorded hits may be anywhere among those of the response.
    #[serde(skip)]
    pub hits_may_move: bool,
}

impl Exchange {
    pub fn read_all(file: &Path) -> Vec<Self> {
        std::fs::read_to_string(file).unwrap().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    pub async fn replay(&self, address: &str) {
        let (http, began) = (Http::new(address).with_key(self.key.as_deref()), Instant::now());
        loop {
            let reply = http.send(&self.method, &self.path, self.body.clone()).await.unwrap();
            let mut response = if self.path.ends_with("/export") && reply.status == 200 {
                let mut hits: Vec<Json> = reply.body.lines().map(|hit| serde_json::from_str(hit).unwrap()).collect();
                hits.sort_by(|one, other| one["id"].as_str().cmp(&other["id"].as_str()));
                hits.into()
            } else {
                reply.json()
            };
            if let Some(hits) = response["hits"].as_array().filter(|_| self.hits_may_move) {
                let recorded = self.response["hits"].as_array().unwrap().iter();
                response["hits"] =
                    recorded.filter_map(|old| hits.iter().find(|hit| hit["id"] == old["id"]).cloned()).collect();
            }
            if self.unless.as_ref().is_some_and(|reason| response["error"]["reason"] == *reason) {
                return;
            }
            let found = match reply.status == self.status {
                true => difference(&self.response, &response),
                false => Some(format!(": the status was {}, and is {}: {response}", self.status, reply.status)),
            };
            let Some(found) = found else { return };
            let Self { phase, method, path, body, poll, .. } = self;
            assert!(*poll && began.elapsed() < PATIENCE, "{phase}: {method} {path} {body:.300}\nresponse{found}");
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    }
}

/// The first place where something that was recorded has changed or vanished. An object may gain keys, unless it is a
/// user's document.
fn difference(recorded: &Json, now: &Json) -> Option<String> {
    match (recorded, now) {
        (Json::Object(recorded), Json::Object(now)) => recorded.iter().find_map(|(key, recorded)| {
            let found = match now.get(key) {
                None => Some(" has vanished".into()),
                Some(now) if key == "document" => (recorded != now).then(|| format!(" was {recorded}, and is {now}")),
                Some(now) => difference(recorded, now),
            };
            found.map(|found| format!(".{key}{found}"))
        }),
        (Json::Array(recorded), Json::Array(now)) => (recorded.iter().zip(now).enumerate())
            .find_map(|(at, (recorded, now))| difference(recorded, now).map(|found| format!("[{at}]{found}")))
            .or_else(|| {
                let (before, after) = (recorded.len(), now.len());
                (before != after).then(|| format!(" had {before} elements, and has {after}"))
            }),
        _ => (recorded != now).then(|| format!(" was {recorded}, and is {now}")),
    }
}

#[test]
fn a_response_may_only_gain_keys() {
    let recorded = json!({"hits": [{"document": {"a": 1}}], "error": null});
    assert_eq!(difference(&recorded, &json!({"hits": [{"document": {"a": 1}, "new": 1}], "error": null})), None);
    for changed in [
        json!({"hits": [{"document": {"a": 1}}]}),
        json!({"hits": [{"document": {"a": 1}}], "error": "failed"}),
        json!({"hits": [{"document": {"a": 1, "b": 2}}], "error": null}),
        json!({"hits": [{"document": {"a": 1}}, {}], "error": null}),
        json!({"hits": [], "error": null}),
    ] {
        assert!(difference(&recorded, &changed).is_some(), "{changed}");
    }
}
