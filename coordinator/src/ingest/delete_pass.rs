//! Conditional deletes: by a filter, or by ids with a key that has a filter.
//!
//! These use optimistic concurrency. The coordinator finds the documents, and each shard deletes them in batches, each
//! document only if it has not changed since. A *pass* is one search with its batches. Only the documents that had
//! changed get another pass.
//!
//! Retries are idempotent. A shard's batches are numbered, and it remembers the result of each: how many it deleted,
//! which had changed, and whether the pass continued. A client's retry replays those results, and resumes after the
//! last one.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use culet_shared::api::DocumentId;
use culet_shared::api::search::SearchRequest;
use culet_shared::protocol::{DocumentVersion, ShardChange, WriteResult};
use culet_shared::query::filter;
use culet_shared::{Error, IdHash, Result, ShardId};
use futures::future::try_join_all;
use serde::{Deserialize, Serialize};
use tokio::time::Instant;

use super::{IngestService, WriteRequest};
use crate::access::key_filter::KeyFilter;
use crate::state::Collection;

const SHARDS_AT_ONCE: usize = 8;
const IDS_IN_A_BATCH: usize = 1_024;
/// How long passes may go on without deleting anything.
const CONTENTION_TIMEOUT: Duration = Duration::from_secs(30);

/// A conditional delete as a shard's change log records it, to be replayed on a replacement.
#[derive(Serialize, Deserialize)]
pub(crate) enum RecordedDelete {
    Matching { search: Box<SearchRequest>, key_filter: String },
    Within { ids: Vec<DocumentId>, key_filter: String },
}

/// One shard's progress, computed from its results.
#[derive(Default)]
struct ShardProgress {
    batches: u64,
    deleted: u64,
    /// After the first pass, the id hashes of the documents that are left.
    left: Option<HashSet<u32>>,
    /// The id hashes of the documents that turned out to have changed in this pass.
    changed: HashSet<u32>,
}

impl ShardProgress {
    fn advance(&mut self, result: &WriteResult) {
        (self.batches, self.deleted) = (self.batches + 1, self.deleted + result.documents);
        self.changed.extend(&result.conflicts);
        if !result.has_more {
            self.left = Some(std::mem::take(&mut self.changed));
        }
    }

    fn is_done(&self) -> bool {
        self.left.as_ref().is_some_and(HashSet::is_empty)
    }

    fn wants(&self, hash: IdHash) -> bool {
        self.left.as_ref().is_none_or(|left| left.contains(&hash.high()))
    }
}

/// One conditional delete in one epoch of a collection.
struct Deletion<'a> {
    service: &'a IngestService,
    collection: &'a Collection,
    request: WriteRequest,
    /// The progress on each shard of the previous epoch, if the request may have been partly applied there.
    before: Vec<ShardProgress>,
    /// The [`RecordedDelete`].
    recorded_delete: String,
}

impl<'a> Deletion<'a> {
    async fn begin(service: &'a IngestService, collection: &'a Collection, request: &WriteRequest) -> Result<Self> {
        let mut deletion =
            Self { service, collection, request: request.clone(), before: Vec::new(), recorded_delete: String::new() };
        if let Some(mut previous) = service.previous_epoch_results(collection, request) {
            for shard in (0..previous.predecessor.shards).map(ShardId) {
                let mut progress = ShardProgress::default();
                while let Some(result) = previous.result(shard, progress.batches).await? {
                    progress.advance(&result);
                }
                deletion.before.push(progress);
            }
            deletion.request = previous.remainder().await?;
        }
        Ok(deletion)
    }

    /// Sends a batch of ids and documents. Returns whether the pass goes on.
    async fn send(
        &self,
        shard: usize,
        progress: &mut ShardProgress,
        found: Vec<(String, DocumentVersion)>,
        has_more: bool,
    ) -> Result<bool> {
        let is_wanted = |hash: IdHash| {
            let before = self.before.get(hash.shard(self.before.len().max(1) as u32).0 as usize);
            progress.wants(hash) && before.is_none_or(|before| before.wants(hash))
        };
        let (ids, versions): (Vec<_>, Vec<_>) = found.into_iter().filter(|(id, _)| is_wanted(IdHash::of(id))).unzip();
        if ids.is_empty() && has_more {
            return Ok(true);
        }
        loop {
            let recorded_delete =
                Some(if progress.batches == 0 { self.recorded_delete.clone() } else { String::new() });
            let (ids, versions) = (ids.clone(), versions.clone());
            let change = ShardChange::DeleteUnchanged { ids, versions, has_more, recorded_delete };
            let (id, wait) = (self.request.entry_id(progress.batches), self.request.options.wait && !has_more);
            let result =
                self.service.shards.write_to_shard(self.collection, ShardId(shard as u32), change, id, wait).await?;
            progress.advance(&result);
            // An earlier attempt's batch of this number may have had other documents, so these are sent under the next.
            if !(result.is_repeat && result.has_more) {
                return Ok(result.has_more);
            }
        }
    }

    fn deleted(&self, shards: &[ShardProgress]) -> u64 {
        self.before.iter().chain(shards).map(|progress| progress.deleted).sum()
    }
}

/// Fails a delete that makes no progress because its documents keep changing. It holds the last count and its time.
struct ContentionTimer(u64, Instant);

impl ContentionTimer {
    fn check(&mut self, deleted: u64) -> Result<()> {
        if deleted > self.0 {
            *self = Self(deleted, Instant::now());
        } else if self.1.elapsed() > CONTENTION_TIMEOUT {
            let message = "other writes keep changing a document before it can be deleted";
            return Err(Error::unavailable("CONTENDED", message));
        }
        Ok(())
    }
}

impl IngestService {
    /// Deletes the hits of a search. `only` limits that to the ids that route to one shard, out of a given number of
    /// shards.
    pub(crate) async fn delete_matching(
        &self,
        collection: Arc<Collection>,
        search: &SearchRequest,
        request: &WriteRequest,
        only: Option<(ShardId, u32)>,
    ) -> Result<u64> {
        let (schema, key_filter) = (&collection.schema, &search.key_limits.filter);
        if let Some(field) =
            filter::variant_field(&search.filter, schema, &self.limits).map_err(|error| error.within("filter"))?
        {
            let advice = "a delete removes whole products; remove a variant with a deep patch";
            return Err(Error::invalid(
                "INVALID_DELETE",
                format!("the filter names the variant field {field:?}: {advice}"),
            ));
        }
        // An outdated filter of the key fails in the search, with an error that does not quote it.
        let hides_variants = matches!(filter::variant_field(key_filter, schema, &self.limits), Ok(Some(_)));
        let mut deletion = Deletion::begin(self, &collection, request).await?;
        if !deletion.before.is_empty() && deletion.before.iter().all(ShardProgress::is_done) {
            return Ok(deletion.deleted(&[]));
        }
        let recorded =
            RecordedDelete::Matching { search: search.clone().into(), key_filter: search.key_limits.filter.clone() };
        deletion.recorded_delete = serde_json::to_string(&recorded).map_err(Error::internal)?;
        let is_inside = |id: &str| only.is_none_or(|(shard, shards)| IdHash::of(id).shard(shards) == shard);
        let mut shards = Vec::from_iter(collection.shard_ids().map(|_| ShardProgress::default()));
        let (mut timer, mut is_first) = (ContentionTimer(0, Instant::now()), true);
        while !shards.iter().all(ShardProgress::is_done) {
            timer.check(deletion.deleted(&shards))?;
            let mut pages = self.search.pages(&collection, search).await?;
            if std::mem::take(&mut is_first) {
                self.claim(&collection, request).await?;
            }
            let mut open = Vec::from_iter(shards.iter_mut().enumerate().filter(|(_, progress)| !progress.is_done()));
            while !open.is_empty() {
                let mut turn = Vec::from_iter(open.drain(..open.len().min(SHARDS_AT_ONCE)));
                let mut found = pages.next(&Vec::from_iter(turn.iter().map(|(shard, _)| *shard))).await?;
                if hides_variants {
                    let mut key_filter = KeyFilter::new(key_filter, schema, &self.limits)?;
                    let wholly_visible = move || {
                        for (page, _) in &mut found {
                            page.retain(|it| key_filter.test_stored(&it.id, &it.source).is_ok_and(|it| it.sees_all()));
                        }
                        Ok(found)
                    };
                    found = self.compute.run(wholly_visible).await?;
                }
                let mut sending = Vec::new();
                for ((shard, progress), (page, has_more)) in turn.iter_mut().zip(found) {
                    let page = page.into_iter().filter(|document| is_inside(&document.id));
                    let page = page.map(|document| (document.id, DocumentVersion::of(&document.source)));
                    sending.push(deletion.send(*shard, progress, page.collect(), has_more));
                }
                let go_on = try_join_all(sending).await?;
                open.extend(turn.into_iter().zip(go_on).filter_map(|(shard, goes_on)| goes_on.then_some(shard)));
            }
        }
        Ok(deletion.deleted(&shards))
    }

    /// Deletes those of the documents that pass a key's filter with all their variants, and ignores the others.
    pub(super) async fn delete_ids_within(
        &self,
        collection: &Collection,
        ids: &[DocumentId],
        filter: &str,
        request: &WriteRequest,
    ) -> Result<u64> {
        KeyFilter::new(filter, &collection.schema, &self.limits)?;
        let mut by_shard = vec![Vec::new(); collection.shards as usize];
        for DocumentId(id) in ids {
            self.limits.id_bytes.check(id.len(), "bytes in an id")?;
            by_shard[IdHash::of(id).shard(collection.shards).0 as usize].push(id.clone());
        }
        let mut deletion = Deletion::begin(self, collection, request).await?;
        self.claim(collection, request).await?;
        let mut shards = Vec::new();
        for (shard, ids) in by_shard.iter().enumerate().filter(|(_, ids)| !ids.is_empty()) {
            let recorded_ids = ids.iter().cloned().map(DocumentId).collect();
            let recorded = RecordedDelete::Within { ids: recorded_ids, key_filter: filter.into() };
            deletion.recorded_delete = serde_json::to_string(&recorded).map_err(Error::internal)?;
            let (mut progress, mut timer, mut unread) =
                (ShardProgress::default(), ContentionTimer(0, Instant::now()), &ids[..]);
            while !progress.is_done() {
                let asked = unread[..unread.len().min(IDS_IN_A_BATCH)].to_vec();
                let sources = self.shards.read_from_shard(collection, ShardId(shard as u32), asked.clone()).await?;
                unread = &unread[sources.len()..];
                let mut key_filter = KeyFilter::new(filter, &collection.schema, &self.limits)?;
                let within = self.compute.run(move || {
                    let mut within = Vec::new();
                    for (id, source) in asked.into_iter().zip(sources) {
                        if let Some(source) = source
                            && key_filter.test_stored(&id, &source)?.sees_all()
                        {
                            within.push((id, DocumentVersion::of(&source)));
                        }
                    }
                    Ok(within)
                });
                if !deletion.send(shard, &mut progress, within.await?, !unread.is_empty()).await? {
                    timer.check(progress.deleted)?;
                    unread = ids;
                }
            }
            shards.push(progress);
        }
        Ok(deletion.deleted(&shards))
    }
}
