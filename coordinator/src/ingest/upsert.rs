//! Upserts: parse and validate, resolve ordinals, route and pack, write.

use std::sync::Arc;

use bytes::Bytes;
use culet_shared::api::{UpsertResponse, WriteOptions};
use culet_shared::document::{BatchOrdinals, DocumentBatch, RawDocument};
use culet_shared::protocol::ShardChange;
use culet_shared::{Error, IdHash, Result, document};
use tokio_util::task::AbortOnDropHandle;

use super::admission::WritePermit;
use super::{ENTRY_BYTES, IngestService, Rejections, WriteKind, WriteRequest};
use crate::{Caller, Collection};

/// A valid batch, packed for its shards and not yet written. A load prepares some while it writes earlier ones.
pub struct PreparedUpsert {
    /// Kept in case the collection is swapped, and the batch has to be packed again for the new epoch.
    body: Bytes,
    name: String,
    request: WriteRequest,
    /// None for a key with a filter, whose upsert must first read the documents that it replaces.
    packed: Option<(PackedUpsert, WritePermit)>,
}

struct PackedUpsert {
    collection: Arc<Collection>,
    request: WriteRequest,
    /// The task that packs each shard's entries and claims the request id. A load parses its next batch meanwhile.
    entries: AbortOnDropHandle<Result<Vec<Vec<ShardChange>>>>,
    result: UpsertResponse,
}

impl IngestService {
    /// The body is JSON Lines or a JSON array. If it has no document, `wait` waits for all earlier writes.
    pub async fn upsert(
        self: &Arc<Self>,
        caller: &Caller,
        name: &str,
        body: Bytes,
        options: &WriteOptions,
    ) -> Result<UpsertResponse> {
        self.write_prepared(self.prepare_upsert(caller, name, body, options).await?).await
    }

    /// The first half of an upsert. It commits the batch's new labels, and writes no document.
    pub async fn prepare_upsert(
        self: &Arc<Self>,
        caller: &Caller,
        name: &str,
        body: Bytes,
        options: &WriteOptions,
    ) -> Result<PreparedUpsert> {
        let (request, mut packed) = (self.write_request(caller, name, WriteKind::Upsert, options, &body).await?, None);
        if request.key_filter.is_none() {
            let permit = self.admission.admit(body.len()).await?;
            let pack = |collection| self.pack(collection, body.clone(), &request);
            packed = Some((self.metastore.retry_on_cutover(name, pack).await?, permit));
        }
        Ok(PreparedUpsert { body, name: name.into(), request, packed })
    }

    pub async fn write_prepared(self: &Arc<Self>, prepared: PreparedUpsert) -> Result<UpsertResponse> {
        let PreparedUpsert { body, name, request, packed } = prepared;
        let Some((mut packed, _permit)) = packed else {
            let write = |collection| self.patch_in(collection, body.clone(), &request);
            let written = self.metastore.retry_on_cutover(&name, write).await?;
            return Ok(UpsertResponse { upserted: written.patched, rejected: written.rejected });
        };
        loop {
            let collection = packed.collection.clone();
            let outcome = self.write_packed(packed).await;
            if outcome.is_ok() || !self.metastore.is_replaced(&collection).await {
                return outcome;
            }
            let pack = |next| self.pack(next, body.clone(), &request);
            packed = self.metastore.retry_on_cutover(&collection.name, pack).await?;
        }
    }

    async fn pack(
        self: &Arc<Self>,
        collection: Arc<Collection>,
        body: Bytes,
        request: &WriteRequest,
    ) -> Result<PackedUpsert> {
        let (schema, limits, mut rejections) =
            (collection.schema.clone(), self.limits.clone(), Rejections::new(&request.options, &self.limits));
        let (mut already_applied, mut rest) = (None, request.clone());
        if let Some(mut previous) = self.previous_epoch_results(&collection, request) {
            let left = Vec::from_iter(previous.applied().await?.into_iter().map(|(_, documents)| documents));
            if left.iter().any(|&documents| documents > 0) {
                let scratch = DocumentBatch::of_new_documents(&previous.predecessor.schema, &limits)?;
                already_applied = Some(AlreadyApplied { scratch, left });
            }
            rest = previous.remainder().await?;
        }
        let generate = request.id_generator();
        let parse = move || {
            let (mut batch, mut written_before) = (DocumentBatch::of_new_documents(&schema, &limits)?, 0);
            let documents = document::split(&body, &limits)?;
            batch.reserve(documents.len(), body.len());
            for (position, &raw) in documents.iter().enumerate() {
                let generate_id = || generate(position);
                if already_applied.as_mut().is_some_and(|already_applied| already_applied.wrote(raw, generate_id)) {
                    written_before += 1;
                } else if let Err(error) = batch.push(raw, generate_id) {
                    rejections.add(raw.line, document::with_position(&documents, position, error))?;
                }
            }
            let result =
                UpsertResponse { upserted: written_before + batch.len() as u64, rejected: rejections.into_list() };
            Ok((Arc::new(batch), result))
        };
        let (batch, result) = self.compute.run(parse).await?;

        let ordinals = self.taxonomy.resolve(&collection, &batch).await?;
        let (service, target, request) = (self.clone(), collection.clone(), request.clone());
        let entries = AbortOnDropHandle::new(tokio::spawn(async move {
            let shards = target.shards;
            let entries = service.compute.run(move || Ok(route(&batch, &ordinals, shards))).await?;
            match entries.iter().all(|entries| !entries.is_empty()) {
                true => service.check_unclaimed(&target, &request).await?,
                false => service.claim(&target, &request).await?,
            }
            Ok(entries)
        }));
        Ok(PackedUpsert { collection, request: rest, entries, result })
    }

    async fn write_packed(&self, packed: PackedUpsert) -> Result<UpsertResponse> {
        let PackedUpsert { collection, request, entries, result } = packed;
        let entries = entries.await.map_err(Error::internal)??;
        if result.upserted == 0 && request.options.wait {
            self.shards.wait_for_shards(&collection, collection.shard_ids()).await?;
        }
        self.write_entries(&collection, entries, &request).await?;
        Ok(result)
    }
}

/// Finds the documents of a batch that the previous epoch already wrote: the first `left[shard]` of each of its shards.
struct AlreadyApplied {
    /// A batch with the previous epoch's schema, which decided which documents were valid.
    scratch: DocumentBatch,
    left: Vec<u64>,
}

impl AlreadyApplied {
    /// Must be called for each document, in order.
    fn wrote(&mut self, raw: RawDocument, generate_id: impl FnOnce() -> String) -> bool {
        self.scratch.clear();
        let parsed = self.scratch.push(raw, generate_id).ok().and_then(|()| self.scratch.documents().next());
        let Some(shard) = parsed.map(|parsed| IdHash::of(parsed.id()).shard(self.left.len() as u32)) else {
            return false;
        };
        let left = &mut self.left[shard.0 as usize];
        std::mem::replace(left, left.saturating_sub(1)) > 0
    }
}

/// Each shard's entries, with its documents in the batch's order.
pub(super) fn route(batch: &DocumentBatch, ordinals: &BatchOrdinals, shards: u32) -> Vec<Vec<ShardChange>> {
    let homes: Vec<usize> = batch.documents().map(|parsed| IdHash::of(parsed.id()).shard(shards).0 as usize).collect();
    let mut bytes_left = vec![0; shards as usize];
    batch.documents().zip(&homes).for_each(|(parsed, &home)| bytes_left[home] += parsed.packed_len());

    let mut entries: Vec<Vec<Vec<u8>>> = vec![Vec::new(); shards as usize];
    for (parsed, &home) in batch.documents().zip(&homes) {
        let bytes = parsed.packed_len();
        match entries[home].last_mut() {
            Some(entry) if entry.len() + bytes <= ENTRY_BYTES => parsed.pack(ordinals, entry),
            _ => {
                let mut entry = Vec::with_capacity(bytes_left[home].min(ENTRY_BYTES).max(bytes));
                parsed.pack(ordinals, &mut entry);
                entries[home].push(entry);
            }
        }
        bytes_left[home] -= bytes;
    }
    let upsert = |entry: Vec<u8>| ShardChange::Upsert(entry.into());
    entries.into_iter().map(|shard| shard.into_iter().map(upsert).collect()).collect()
}

#[cfg(test)]
mod tests {
    use culet_shared::Limits;
    use culet_shared::schema::Schema;

    use super::*;

    #[test]
    fn entries_are_bounded_and_keep_each_shards_order() {
        let mut batch = DocumentBatch::new(&Schema::default(), &Limits::default()).unwrap();
        let ids: Vec<String> = (0..60).map(|line| (line % 50).to_string()).collect();
        for (line, id) in ids.iter().enumerate() {
            let text = format!(r#"{{"id": "{id}", "filler": "{}"}}"#, "x".repeat(100_000));
            batch.push(RawDocument { line, text: &text }, String::new).unwrap();
        }
        for (entries, shard) in route(&batch, &BatchOrdinals::default(), 2).iter().zip(0..) {
            let mut written = Vec::new();
            for entry in entries {
                let ShardChange::Upsert(bytes) = entry else { panic!("{entry:?}") };
                assert!(bytes.len() <= ENTRY_BYTES);
                written.extend(document::unpack(bytes).map(|packed| packed.unwrap().id));
            }
            assert!(written.iter().eq(ids.iter().filter(|id| IdHash::of(id).shard(2).0 == shard)));
        }
    }
}
