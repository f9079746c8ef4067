//! Replays the writes that a collection takes while it is being replaced.
//!
//! The old shards log them from the moment that the client gets its draft. When the draft is complete they are applied
//! to it, each shard's in order, so the result is as if they had all come after the replacement.

use std::mem::discriminant;
use std::sync::Arc;

use bytes::Bytes;
use culet_shared::api::{DocumentId, PatchMerge};
use culet_shared::protocol::{ChangeLogEntry, ChangeLogPage, Cutover, CutoverPhase, ReindexReadKind};
use culet_shared::{Epoch, Error, OperationId, Result, ShardId};
use futures::future::join_all;

use super::RebuildService;
use super::copy::{CLOSE_ENOUGH, MAX_PASSES};
use crate::catalog::{RebuildStep, ReplayReport};
use crate::ingest::{RecordedDelete, RecordedPatches, WriteKind, WriteRequest};
use crate::state::Collection;

/// How many ids of skipped patches an operation lists.
const IDS_LISTED: usize = 20;

impl RebuildService {
    pub(super) async fn begin_recording(&self, id: OperationId) -> Result<()> {
        let rebuild = self.replacement(id)?;
        let (Some(old), Some(successor)) = (self.old_collection(&rebuild), rebuild.successor()) else { return Ok(()) };
        let recorded = Cutover { successor, phase: CutoverPhase::CapturingWrites };
        let calls = Vec::from_iter(old.shard_ids().map(|shard| self.shards.set_cutover_phase(&old, shard, recorded)));
        let results = join_all(calls).await;
        let unreachable =
            old.shard_ids().zip(results).filter(|(_, result)| result.is_err()).map(|(shard, _)| shard).collect();
        let step = RebuildStep::Note(ReplayReport { unreachable, ..ReplayReport::default() });
        self.metastore.step_rebuild(id, step).await
    }
}

/// Applies the old shards' logged writes to a replacement's draft.
pub(super) struct Replayer<'a> {
    service: &'a RebuildService,
    old: Arc<Collection>,
    draft: Arc<Collection>,
    /// The epoch by which the old shards know the draft.
    successor: Epoch,
    /// For each old shard, the first entry of its change log that is not replayed yet.
    positions: Vec<u64>,
    pub report: ReplayReport,
}

impl<'a> Replayer<'a> {
    pub(super) fn new(
        service: &'a RebuildService,
        old: Arc<Collection>,
        draft: Arc<Collection>,
        successor: Epoch,
        begun: &ReplayReport,
    ) -> Self {
        let report = ReplayReport { unreachable: begun.unreachable.clone(), ..ReplayReport::default() };
        Self { service, positions: vec![0; old.shards as usize], old, draft, successor, report }
    }

    /// Replays repeatedly, until a pass has few writes to replay.
    pub(super) async fn catch_up_until_close(&mut self, shards: &[ShardId]) -> Result<()> {
        for _ in 0..MAX_PASSES {
            let before = self.report.writes;
            self.catch_up(shards).await?;
            if self.report.writes - before <= CLOSE_ENOUGH as u64 {
                break;
            }
        }
        Ok(())
    }

    /// Replays every write that these shards took before the call.
    pub(super) async fn catch_up(&mut self, shards: &[ShardId]) -> Result<()> {
        for &shard in shards {
            let mut until = None;
            while until.is_none_or(|until| self.positions[shard.0 as usize] < until) {
                let read_kind =
                    ReindexReadKind::ChangeLog { successor: self.successor, from: self.positions[shard.0 as usize] };
                let ChangeLogPage { entries, end } =
                    self.service.shards.read_reindex_state(&self.old, shard, read_kind).await?;
                until.get_or_insert(end);
                for alike in entries.chunk_by(are_alike) {
                    let replayed = self.replay(shard, alike).await;
                    replayed.map_err(|error| error.within("cannot replay a write that was made meanwhile"))?;
                }
                self.positions[shard.0 as usize] += entries.len() as u64;
                self.report.writes += entries.len() as u64;
            }
        }
        Ok(())
    }

    async fn delete(&self, ids: &[DocumentId], request: &WriteRequest) -> Result<()> {
        if self.old.schema.id_field() != self.draft.schema.id_field() {
            let message = "it deletes by id, and the new schema takes ids from another field";
            return Err(Error::invalid("ID_FIELD_CHANGED", message));
        }
        self.service.ingest.delete_ids(self.draft.clone(), ids, request).await.map(drop)
    }

    /// Takes entries that all [`are_alike`].
    async fn replay(&mut self, shard: ShardId, entries: &[ChangeLogEntry]) -> Result<()> {
        let (service, draft) = (self.service, &self.draft);
        let request = |kind, key_filter: &str| WriteRequest {
            key_filter: (!key_filter.is_empty()).then(|| key_filter.to_owned()),
            ..WriteRequest::internal(kind)
        };
        let (mut upserts, mut patches, mut deletes) = (Vec::new(), Vec::new(), Vec::new());
        for entry in entries {
            match entry {
                ChangeLogEntry::Upsert { id, source, .. } => upserts.push((id.clone(), source.clone())),
                ChangeLogEntry::Patch { id, patches: list, .. } => {
                    let list = RecordedPatches::read(list)?;
                    patches.extend(list.iter().map(|patch| (id.clone(), Bytes::from(patch.get().to_owned()))));
                }
                ChangeLogEntry::Delete(id) => deletes.push(DocumentId(id.clone())),
                ChangeLogEntry::RecordedDelete(recorded) => {
                    match serde_json::from_str(recorded).map_err(Error::internal)? {
                        RecordedDelete::Matching { mut search, key_filter } => {
                            search.key_limits.filter = key_filter;
                            let only = Some((shard, self.old.shards));
                            let request = request(WriteKind::Delete, "");
                            service.ingest.delete_matching(draft.clone(), &search, &request, only).await?;
                        }
                        RecordedDelete::Within { ids, key_filter } => {
                            self.delete(&ids, &request(WriteKind::Delete, &key_filter)).await?
                        }
                    }
                }
                ChangeLogEntry::Changed(_) => return Err(Error::internal("the shard did not record its writes")),
            }
        }
        if !deletes.is_empty() {
            self.delete(&deletes, &request(WriteKind::Delete, "")).await?;
        }
        let key_filter = entries.first().map_or("", key_filter_of);
        let patch = request(WriteKind::Patch, key_filter).merging(entries.first().map(merge_of).unwrap_or_default());
        let mut skipped = service.ingest.patch_stored(draft, patches, patch).await?;
        if !key_filter.is_empty() {
            let upserts = upserts.into_iter().map(|(id, source)| (id, source.into())).collect();
            skipped.extend(service.ingest.patch_stored(draft, upserts, request(WriteKind::Upsert, key_filter)).await?);
        } else if !upserts.is_empty() {
            service.ingest.write_stored(draft, upserts, None, &request(WriteKind::Upsert, "")).await?;
        }
        for id in skipped {
            self.report.skipped_patches += 1;
            if self.report.skipped_ids.len() < IDS_LISTED && !self.report.skipped_ids.contains(&id) {
                self.report.skipped_ids.push(id);
            }
        }
        Ok(())
    }
}

/// Entries of one kind, one merge and one key's filter are replayed together.
fn are_alike(a: &ChangeLogEntry, b: &ChangeLogEntry) -> bool {
    discriminant(a) == discriminant(b) && key_filter_of(a) == key_filter_of(b) && merge_of(a) == merge_of(b)
}

fn merge_of(entry: &ChangeLogEntry) -> PatchMerge {
    if let ChangeLogEntry::Patch { patches, .. } = entry {
        RecordedPatches::merge(patches)
    } else {
        PatchMerge::Shallow
    }
}

fn key_filter_of(entry: &ChangeLogEntry) -> &str {
    match entry {
        ChangeLogEntry::Upsert { key_filter, .. } | ChangeLogEntry::Patch { key_filter, .. } => key_filter,
        _ => "",
    }
}
