//! Fills a reindex's draft from the old epoch, by an export followed by change capture.
//!
//! The old shards start their change logs before the export. So any document that the export misses, or has in an old
//! version, is in those logs. Catching up copies the current version of each such document.

use std::sync::Arc;

use culet_shared::api::PathsRequest;
use culet_shared::protocol::{ChangedDocuments, ReindexReadKind, ShardChange};
use culet_shared::schema::{FieldType, Schema};
use culet_shared::{IdHash, Result, ShardId};
use futures::{StreamExt, TryStreamExt, stream};

use super::RebuildService;
use crate::ingest::{WriteKind, WriteRequest};
use crate::state::Collection;

/// How many export batches, or pages of change logs, are in flight at once.
const AT_ONCE: usize = 4;
/// This few documents can be copied quickly while writes are blocked.
pub(super) const CLOSE_ENOUGH: usize = 1_024;
/// Writers that are as fast as the copy would keep it behind for ever, so after this many passes writes are blocked
/// anyway.
pub(super) const MAX_PASSES: usize = 8;

/// Copies documents from the old epoch to a reindex's draft.
pub(super) struct Copier<'a> {
    service: &'a RebuildService,
    old: Arc<Collection>,
    draft: Arc<Collection>,
    /// For each old shard, the first change that is not copied yet.
    positions: Vec<u64>,
}

impl<'a> Copier<'a> {
    pub(super) fn new(service: &'a RebuildService, old: Arc<Collection>, draft: Arc<Collection>) -> Self {
        Self { service, positions: vec![0; old.shards as usize], old, draft }
    }

    /// Gives the draft the spellings of each label in the order in which they were first seen.
    async fn copy_spellings(&self) -> Result<()> {
        for mut paths in self.service.taxonomy.spellings_in_use(&self.old).await? {
            let kind = |schema: &Schema, name: &str| {
                let kind = schema.field_or_pattern(name).ok()?.1.kind;
                Some(if kind == FieldType::Auto { FieldType::Keyword } else { kind })
            };
            paths.retain(|path| kind(&self.draft.schema, &path[0]) == kind(&self.old.schema, &path[0]));
            self.service.taxonomy.assign(&self.draft.name, &PathsRequest { paths }).await?;
        }
        Ok(())
    }

    pub(super) async fn copy(&self) -> Result<()> {
        self.copy_spellings().await?;
        let (mut batches, _) = self.service.search.export_all(&self.old.name, false).await?;
        let mut writes = stream::FuturesUnordered::new();
        let mut is_read = false;
        while !is_read || !writes.is_empty() {
            tokio::select! {
                batch = batches.try_next(), if !is_read && writes.len() < AT_ONCE => match batch? {
                    Some(hits) => {
                        let documents = hits.into_iter().map(|hit| (hit.id, Box::<str>::from(hit.document).into()));
                        writes.push(self.write(documents.collect()));
                    }
                    None => is_read = true,
                },
                Some(written) = writes.next() => written?,
            }
        }
        Ok(())
    }

    /// Catches up repeatedly, until a pass has few changes to copy.
    pub(super) async fn catch_up_until_close(&mut self) -> Result<()> {
        for _ in 0..MAX_PASSES {
            if self.catch_up().await? <= CLOSE_ENOUGH {
                break;
            }
        }
        Ok(())
    }

    /// Copies every change that was made before the call. Returns how many documents that took.
    pub(super) async fn catch_up(&mut self) -> Result<usize> {
        let shards = std::iter::zip(self.old.shard_ids(), self.positions.clone());
        let shards = Vec::from_iter(shards.map(|(shard, from)| self.catch_up_with(shard, from)));
        let reached: Vec<(u64, usize)> = stream::iter(shards).buffered(2 * AT_ONCE).try_collect().await?;
        self.positions = reached.iter().map(|&(next, _)| next).collect();
        Ok(reached.iter().map(|&(_, documents)| documents).sum())
    }

    async fn catch_up_with(&self, shard: ShardId, mut from: u64) -> Result<(u64, usize)> {
        let (mut copied, mut until) = (0, None);
        loop {
            let read_kind = ReindexReadKind::Changes { successor: self.draft.epoch, from };
            let ChangedDocuments { documents, next, end } =
                self.service.shards.read_reindex_state(&self.old, shard, read_kind).await?;
            (from, copied) = (next, copied + documents.len());
            let (mut present, mut gone) = (Vec::new(), vec![Vec::new(); self.draft.shards as usize]);
            for (id, source) in documents {
                match source {
                    Some(source) => present.push((id, source)),
                    None => gone[IdHash::of(&id).shard(self.draft.shards).0 as usize].push(id),
                }
            }
            futures::try_join!(self.write(present), self.delete(gone))?;
            // A fast writer keeps extending the change log, so a pass stops at the end that it first saw.
            if from >= *until.get_or_insert(end) {
                return Ok((from, copied));
            }
        }
    }

    async fn write(&self, documents: Vec<(String, String)>) -> Result<()> {
        let request = WriteRequest::internal(WriteKind::Upsert);
        self.service.ingest.write_stored(&self.draft, documents, Some(self.old.clone()), &request).await
    }

    /// Takes the ids for each of the draft's shards.
    async fn delete(&self, ids: Vec<Vec<String>>) -> Result<()> {
        let delete = |(shard, ids)| {
            self.service.shards.write_to_shard(&self.draft, shard, ShardChange::Delete(ids), None, false)
        };
        let by_shard = self.draft.shard_ids().zip(ids).filter(|(_, ids)| !ids.is_empty());
        let deletes = Vec::from_iter(by_shard.map(delete));
        futures::future::try_join_all(deletes).await.map(drop)
    }
}
