//! Keeps retries idempotent across a reindex or a replacement: finds which parts of a request the previous epoch's
//! shards applied, so that only the remainder is written.
//!
//! A swap can happen in the middle of a request, and a client can retry one after the swap. The old shards remember the
//! log entries that they applied, but the new shards would split the request differently. So just before the swap the
//! old deduplication records are copied to the new shards, partitioned by request id. For ten minutes afterwards a
//! write first looks for its own records there. If it finds any, it splits itself the old way to see which documents
//! they cover.

use std::collections::{BTreeMap, HashMap};

use culet_shared::protocol::{DedupRecord, ReindexReadKind, RequestId, ShardChange, WriteResult};
use culet_shared::{Code, Error, Result, ShardId};
use futures::future::try_join_all;

use super::{IngestService, WriteKind, WriteRequest};
use crate::catalog::PreviousEpoch;
use crate::shard_client::{ShardClient, check_same_body};
use crate::state::Collection;

const RECORDS_PER_ENTRY: usize = 4_096;

/// The results that the previous epoch's shards recorded for one request.
pub(super) struct PreviousEpochResults<'a> {
    shards: &'a ShardClient,
    collection: &'a Collection,
    request: &'a WriteRequest,
    pub predecessor: &'a PreviousEpoch,
    /// The results that have been fetched so far, by entry number.
    results: HashMap<u64, BTreeMap<ShardId, WriteResult>>,
}

impl IngestService {
    /// None if no earlier epoch can have seen the request.
    pub(super) fn previous_epoch_results<'a>(
        &'a self,
        collection: &'a Collection,
        request: &'a WriteRequest,
    ) -> Option<PreviousEpochResults<'a>> {
        let predecessor = collection.recent_predecessor()?;
        let previous =
            PreviousEpochResults { shards: &self.shards, collection, request, predecessor, results: HashMap::new() };
        (request.id_generated_in != Some(collection.epoch)).then_some(previous)
    }

    /// Copies the deduplication records of these old `shards`, which must be write-blocked, to the new epoch. A reindex
    /// also copies the records that `old` itself imported. Those are marked outdated if `old` differs from its own
    /// predecessor in schema or number of shards.
    pub(crate) async fn transfer_dedup_records(
        &self,
        old: &Collection,
        shards: &[ShardId],
        new: &Collection,
        is_reindex: bool,
    ) -> Result<()> {
        let ask = |read_kind| {
            try_join_all(Vec::from_iter(
                shards.iter().map(|&shard| self.shards.read_reindex_state(old, shard, read_kind)),
            ))
        };
        let mut records: Vec<Vec<DedupRecord>> = Vec::new();
        if let Some(before) = old.recent_predecessor().filter(|_| is_reindex) {
            records = ask(ReindexReadKind::AllImported).await?;
            let has_changed = before.shards != old.shards || !before.schema.same_as(&old.schema);
            records.iter_mut().flatten().for_each(|record| record.is_outdated |= has_changed);
        }
        records.extend(ask(ReindexReadKind::DedupRecords).await?);
        let mut shares = vec![Vec::new(); new.shards as usize];
        for record in records.into_iter().flatten() {
            shares[record.request.owner_shard(new.shards).0 as usize].push(record);
        }
        let import = |chunk: &[DedupRecord]| ShardChange::ImportDedupRecords(chunk.to_vec());
        let entries = shares.iter().map(|share| share.chunks(RECORDS_PER_ENTRY).map(import).collect()).collect();
        self.write_entries(new, entries, &WriteRequest::internal(WriteKind::Upsert)).await.map(drop)
    }
}

impl PreviousEpochResults<'_> {
    async fn imported_records(&self, id: RequestId) -> Result<Vec<DedupRecord>> {
        let shard = id.owner_shard(self.collection.shards);
        self.shards.read_reindex_state(self.collection, shard, ReindexReadKind::Imported(id)).await
    }

    /// An old shard's result for one of the request's entries, if it applied that entry.
    pub async fn result(&mut self, shard: ShardId, entry: u64) -> Result<Option<WriteResult>> {
        Ok(self.results_of(entry).await?.and_then(|results| results.get(&shard).cloned()))
    }

    /// All old shards' results for one entry. Fails if they belong to a different request with the same id.
    pub async fn results_of(&mut self, entry: u64) -> Result<Option<&BTreeMap<ShardId, WriteResult>>> {
        let Some((id, body_hash)) = self.request.entry_id(entry) else { return Ok(None) };
        if !self.results.contains_key(&entry) {
            let records = self.imported_records(id).await?;
            let checked = |record: DedupRecord| {
                let result = check_same_body(record.result, body_hash)?;
                if record.is_outdated { Err(too_old()) } else { Ok((record.shard, result)) }
            };
            let results = records.into_iter().map(checked).collect::<Result<_>>()?;
            self.results.insert(entry, results);
        }
        Ok(self.results.get(&entry))
    }

    /// For each old shard: how many of its entries, numbered from 0, it applied, and how many documents those counted.
    pub async fn applied(&mut self) -> Result<Vec<(usize, u64)>> {
        let mut shards = Vec::new();
        for shard in (0..self.predecessor.shards).map(ShardId) {
            let (mut entries, mut documents) = (0, 0);
            while let Some(written) = self.result(shard, entries as u64).await? {
                (entries, documents) = (entries + 1, documents + written.documents);
            }
            shards.push((entries, documents));
        }
        Ok(shards)
    }

    /// The request for writing the remainder. That is split differently from the whole, so it gets a derived request
    /// id.
    pub async fn remainder(&self) -> Result<WriteRequest> {
        let (mut rest, found) = (self.request.clone(), self.results.values().map(BTreeMap::len).sum::<usize>());
        if found > 0 {
            rest.options.request_id = self.request.id().map(|id| format!("{id}\0{found}"));
            // One swap interrupted the request, and a second swap happened after its remainder was written.
            if let Some((id, _)) = rest.entry_id(0)
                && !self.imported_records(id).await?.is_empty()
            {
                return Err(too_old());
            }
        }
        Ok(rest)
    }
}

fn too_old() -> Error {
    let message = "this write was applied, in whole or in part, before the collection was rebuilt twice, and is not \
                   applied again: check its documents, and send what is missing under a new request_id";
    Error::new(Code::FailedPrecondition, "REQUEST_ID_TOO_OLD", message)
}
