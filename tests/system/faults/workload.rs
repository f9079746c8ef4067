//! Clients that write and read through any coordinator and either protocol, and record the history.
//!
//! Their timeouts are short. A slow call is dropped and retried elsewhere, so several copies of one request are often
//! in flight at once, and some arrive long after it was acknowledged.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use culet_shared::api::search::{SearchRequest, SearchResponse};
use culet_shared::api::{DeleteRequest, WriteOptions};
use culet_shared::{Code, Result};
use futures::future::join_all;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value as Json, json};
use tokio::time::{sleep, timeout};

use super::Random;
use super::history::{
    Change, Clock, Document, History, ITEMS, Kind, Read, SearchRecord, Time, Version, Visibility, Write, WriteId, item,
    receipt,
};
use crate::harness::{Client, TEST_TIMEOUT, WAIT, eventually, lines, typed};

/// The `limit` of the one facet that is cut off, and so may take more rounds.
pub const TOP: usize = 2;

const NAME: &str = "ledger";
const WRITERS: usize = 4;
const READERS: usize = 2;
/// The timeout of a read. It is longer than the keep-alive that detects a paused node.
const READ_TIMEOUT: Duration = Duration::from_secs(4);

/// The concurrent clients, and the history that they record.
pub struct Workload {
    pub clock: Clock,
    clients: Vec<Client>,
    history: RefCell<History>,
    last_write: Cell<u64>,
    is_stopped: Cell<bool>,
}

struct Request {
    body: Body,
    options: WriteOptions,
}

enum Body {
    Upsert(String),
    Patch(String),
    Delete(DeleteRequest),
}

/// A request, and what it does.
struct Plan {
    id: WriteId,
    request: Request,
    change: Change,
    documents: Vec<String>,
    new_label: Option<String>,
}

impl Workload {
    pub async fn prepare(clients: Vec<Client>) -> Self {
        let schema = json!({"shards": 3, "replicas": 3, "fields": {
            "id": {"type": "keyword"},
            "kind": {"type": "keyword"},
            "label": {"type": "keyword"},
            "shelf": {"type": "path"},
            "upsert": {"type": "integer"},
        }});
        clients[0].create(NAME, &typed(schema)).await.unwrap();
        let (history, last_write, is_stopped) = Default::default();
        Self { clock: Clock(Instant::now()), clients, history, last_write, is_stopped }
    }

    pub async fn run(&self, mut random: Random) {
        let writers = join_all((0..WRITERS).map(|_| self.keep_writing(Random::from_rng(&mut random))));
        let readers = join_all((0..READERS).map(|_| self.keep_reading(Random::from_rng(&mut random))));
        tokio::join!(writers, readers);
    }

    /// Waits until a write and a search that begin from now on have succeeded, so that no run passes by doing nothing.
    pub async fn until_progress(&self) {
        let now = self.clock.now();
        eventually("writes and searches are back", async || {
            let History { writes, searches, .. } = &*self.history.borrow();
            let is_fresh = |search: &SearchRecord| search.began > now && search.visibility == Visibility::Waited;
            writes.iter().rev().take(20).any(|write| write.began > now && write.acknowledged.is_some())
                && searches.iter().rev().take(5).any(is_fresh)
        })
        .await;
    }

    pub fn stop(&self) {
        self.is_stopped.set(true);
    }

    /// Ends the history with every document, once all that was written is searchable.
    pub async fn finish(self) -> History {
        let (client, request) = (&self.clients[0], checked_search(json!([]), 0, "leader"));
        eventually("everything has been read", async || {
            let began = self.clock.now();
            let everything = async {
                client.upsert(NAME, "", WAIT).await?;
                let before = client.search(NAME, &request).await?;
                let hits = client.export(NAME, &SearchRequest::default()).await?;
                let after = client.search(NAME, &request).await?;
                // A write that was given up could still land in between.
                let is_steady = !before.stale && (&before.facets, &before.metrics) == (&after.facets, &after.metrics);
                Ok(is_steady.then_some(SearchResponse { hits, ..after }))
            };
            let Some(answer) = attempt(TEST_TIMEOUT, everything).await.flatten() else { return false };
            let (visibility, ended) = (Visibility::All, self.clock.now());
            let search_record = SearchRecord { answer, has_receipts: true, visibility, began, ended };
            self.history.borrow_mut().searches.push(search_record);
            true
        })
        .await;
        self.history.into_inner()
    }

    async fn keep_writing(&self, mut random: Random) {
        let random = &mut random;
        let mut done: Vec<Request> = Vec::new();
        while self.pause(random).await {
            let Plan { id, request, change, documents, new_label } = self.plan(random);
            let (began, wait) = (self.clock.now(), request.options.wait);
            let acknowledged = self.write(&request, random).await;
            let write = |document: &String| Write { id, document: document.clone(), change, wait, began, acknowledged };
            self.history.borrow_mut().writes.extend(documents.iter().map(write));

            match new_label {
                Some(label) if wait => self.look_for(&label, id, random).await,
                _ if wait => self.search(random).await,
                _ => self.get(&documents[0], random).await,
            }
            if acknowledged.is_some() && request.options.request_id.is_some() {
                done.push(request);
            }
            if let Some(old) = done[done.len().saturating_sub(20)..].choose(random).filter(|_| random.random_bool(0.2))
            {
                self.history.borrow_mut().retries += 1;
                attempt(READ_TIMEOUT, old.send(self.client(random))).await;
            }
        }
    }

    fn plan(&self, random: &mut Random) -> Plan {
        self.last_write.update(|last| last + 1);
        let id = WriteId(self.last_write.get());
        let mut documents: Vec<_> =
            (0..random.random_range(1..=3)).map(|_| item(random.random_range(..ITEMS))).collect();
        documents.sort();
        documents.dedup();

        let mut new_label = None;
        let (change, body) = match random.random_range(0..20) {
            0..11 => {
                new_label = random.random_bool(0.3).then(|| format!("new{}", id.0));
                let label = new_label.clone().unwrap_or_else(|| format!("old{}", id.0 % 5));
                let (shelf, version) = (format!("s{}/{label}", id.0 % 3), Version::new(id));
                documents.push(receipt(id));
                let document = |name: &String| {
                    let kind = if *name == receipt(id) { Kind::Receipt } else { Kind::Item };
                    json!(Document { id: name.clone(), kind, label: label.clone(), shelf: shelf.clone(), version })
                };
                (Change::Upsert, Body::Upsert(lines(documents.iter().map(document))))
            }
            11..17 => {
                let (change, key) =
                    *[(Change::PatchLeft, "left"), (Change::PatchRight, "right")].choose(random).unwrap();
                (change, Body::Patch(lines(documents.iter().map(|name| json!({"id": name, key: id})))))
            }
            17..19 => (Change::Delete, Body::Delete(DeleteRequest::by_ids(&documents))),
            _ => {
                let filter = format!("id IN (\"{}\")", documents.join("\", \""));
                (Change::Delete, Body::Delete(DeleteRequest::by_filter(filter)))
            }
        };
        let options = WriteOptions {
            wait: random.random_bool(0.5),
            request_id: (change == Change::Delete || random.random_bool(0.8)).then(|| format!("request-{}", id.0)),
            skip_invalid: matches!(body, Body::Patch(_)) && random.random_bool(0.5),
            id_seed: None,
        };
        Plan { id, request: Request { body, options }, change, documents, new_label }
    }

    /// Sends the write, and returns the time of its acknowledgement. Only a request with an id is retried.
    async fn write(&self, request: &Request, random: &mut Random) -> Option<Time> {
        let (began, mut time_limit) = (Instant::now(), Duration::from_millis(random.random_range(200..3000)));
        loop {
            match attempt(time_limit, request.send(self.client(random))).await {
                Some(is_applied) => return is_applied.then(|| self.clock.now()),
                None if request.options.request_id.is_none() => return None,
                None => self.history.borrow_mut().retries += 1,
            }
            assert!(began.elapsed() < TEST_TIMEOUT, "{:?} never succeeded", request.options);
            time_limit = time_limit.mul_f64(1.2).min(TEST_TIMEOUT / 8);
            sleep(Duration::from_millis(50)).await;
        }
    }

    async fn keep_reading(&self, mut random: Random) {
        while self.pause(&mut random).await {
            match random.random_bool(0.5) {
                true => self.search(&mut random).await,
                false => self.get(&item(random.random_range(..ITEMS)), &mut random).await,
            }
        }
    }

    async fn get(&self, id: &str, random: &mut Random) {
        let began = self.clock.now();
        let found = async { unless_absent(self.client(random).get(NAME, id).await) };
        if let Some(found) = attempt(READ_TIMEOUT, found).await {
            let saw = found.map(|found| serde_json::from_str(found.document.get()).unwrap());
            self.note(Read { document: id.into(), saw, visibility: Visibility::All, began, ended: self.clock.now() });
        }
    }

    /// Finds a receipt by a label that this coordinator may not have heard of yet.
    async fn look_for(&self, label: &str, write: WriteId, random: &mut Random) {
        let (began, request) =
            (self.clock.now(), typed(json!({"filter": format!("kind = receipt AND label = {label}")})));
        if let Some(answer) = attempt(READ_TIMEOUT, self.client(random).search(NAME, &request)).await {
            assert!(answer.total <= 1, "{answer:?}");
            let saw = answer.hits.first().map(|hit| serde_json::from_str(hit.document.get()).unwrap());
            let visibility = if answer.stale { Visibility::Nothing } else { Visibility::Waited };
            self.note(Read { document: receipt(write), saw, visibility, began, ended: self.clock.now() });
        }
    }

    async fn search(&self, random: &mut Random) {
        let consistency = if random.random_bool(0.15) { "any" } else { "leader" };
        let (began, request) = (self.clock.now(), checked_search(json!(["item"]), 2 * ITEMS, consistency));
        if let Some(answer) = attempt(READ_TIMEOUT, self.client(random).search(NAME, &request)).await {
            let visibility =
                if answer.stale || consistency == "any" { Visibility::Nothing } else { Visibility::Waited };
            let search_record =
                SearchRecord { answer, has_receipts: false, visibility, began, ended: self.clock.now() };
            self.history.borrow_mut().searches.push(search_record);
        }
    }

    fn note(&self, read: Read) {
        self.history.borrow_mut().reads.push(read);
    }

    fn client(&self, random: &mut Random) -> &Client {
        self.clients.choose(random).unwrap()
    }

    /// Sleeps for a random time, and returns whether the workload goes on.
    async fn pause(&self, random: &mut Random) -> bool {
        sleep(Duration::from_millis(random.random_range(0..200))).await;
        !self.is_stopped.get()
    }
}

impl Request {
    /// False if a patch found a document absent. An earlier attempt may have been applied all the same.
    async fn send(&self, client: &Client) -> Result<bool> {
        match &self.body {
            Body::Upsert(documents) => client.upsert(NAME, documents, &self.options).await.map(|_| true),
            Body::Delete(request) => client.delete(NAME, request, &self.options).await.map(|_| true),
            Body::Patch(patches) => Ok(unless_absent(client.patch(NAME, patches, &self.options).await)?.is_some()),
        }
    }
}

/// With items selected, the facet `kind` still counts the receipts.
fn checked_search(kinds: Json, limit: usize, consistency: &str) -> SearchRequest {
    typed(json!({"limit": limit, "consistency": consistency, "metrics": ["sum(upsert)"], "facets": [
        {"field": "kind", "select": kinds},
        {"field": "label", "limit": 40_000},
        {"field": "label", "name": "top", "limit": TOP},
        {"field": "shelf", "depth": 2, "limit": 40_000},
    ]}))
}

/// None if the call timed out or failed with a retryable error. Any other error fails the test, whatever the fault.
async fn attempt<T>(time_limit: Duration, call: impl Future<Output = Result<T>>) -> Option<T> {
    match timeout(time_limit, call).await.ok()? {
        Err(error) if !matches!(error.code, Code::Unavailable | Code::DeadlineExceeded) => panic!("{error:?}"),
        outcome => outcome.ok(),
    }
}

fn unless_absent<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.reason == "NO_SUCH_DOCUMENT" => Ok(None),
        outcome => outcome.map(Some),
    }
}
