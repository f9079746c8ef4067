//! A shard's part in a reindex or replacement, which fills a new epoch and then cuts over to it.
//!
//! While the documents are copied, the old shard records what changes in a [`ChangeLog`]. For the cutover it blocks
//! writes, so that the coordinator can copy the last changes. Its dedup records are then imported by the new shards,
//! which keeps retries idempotent across the cutover.

use std::collections::HashSet;

use culet_shared::codec::storage;
use culet_shared::protocol::{
    ChangeLogEntry, ChangeLogPage, ChangedDocuments, Cutover, CutoverPhase, DedupRecord, ReindexReadKind,
    ReindexReadResult, RequestId, WriteResult, reason,
};
use culet_shared::{Error, ShardId, proto_struct};

use super::change_log::ChangeLog;
use super::{CommitMetadata, SOURCES_BYTES, Shard, ShardState, change_log};
use crate::error::Result;

const CHANGES_AT_ONCE: usize = 2_048;
/// For how many log entries a shard keeps imported dedup records. That is longer than it keeps its own.
const IMPORT_TTL_ENTRIES: u64 = 16_384;

/// This shard's part of the dedup records of the previous epoch's shards. It is replicated state.
#[derive(Default)]
pub(super) struct ImportedDedupRecords {
    dedup_records: Vec<DedupRecord>,
    /// The last log index at which the records are kept.
    until: u64,
}

proto_struct! { ImportedDedupRecords = storage::ImportedDedupRecords { dedup_records, until } }

impl ImportedDedupRecords {
    pub(super) fn add(&mut self, dedup_records: &[DedupRecord], index: u64) {
        self.dedup_records.extend_from_slice(dedup_records);
        self.until = index + IMPORT_TTL_ENTRIES;
    }

    pub(super) fn expire(&mut self, index: u64) {
        if index > self.until {
            self.dedup_records = Vec::new();
        }
    }
}

impl ShardState {
    pub(super) fn set_cutover(&mut self, cutover: Cutover, index: u64) {
        if cutover <= self.metadata.cutover {
            return;
        }
        match cutover.phase {
            CutoverPhase::CapturingIds | CutoverPhase::CapturingWrites => {
                self.metadata.change_log = Some(ChangeLog::new(cutover.phase == CutoverPhase::CapturingWrites, index))
            }
            CutoverPhase::WriteBlocked if cutover.successor == self.metadata.cutover.successor => {}
            CutoverPhase::WriteBlocked | CutoverPhase::Normal => self.metadata.change_log = None,
        }
        self.metadata.cutover = cutover;
    }

    pub(super) fn is_write_blocked(&self) -> bool {
        self.metadata.cutover.phase == CutoverPhase::WriteBlocked
    }

    /// The current JSON of the documents that have changed since entry `from`. None if the change log has dropped that
    /// entry.
    fn changes(&self, from: u64) -> Result<Option<ChangedDocuments>> {
        let Some(mut ids) = self.metadata.change_log.as_ref().and_then(|change_log| change_log.since(from)) else {
            return Ok(None);
        };
        let (mut changed, mut seen, mut bytes) =
            (ChangedDocuments { next: from, ..ChangedDocuments::default() }, HashSet::new(), 0);
        for entry in ids.by_ref().take(CHANGES_AT_ONCE) {
            changed.next += 1;
            if let ChangeLogEntry::Changed(id) = entry
                && seen.insert(id)
            {
                let source = self.store.source(id)?;
                bytes += source.as_ref().map_or(0, String::len);
                changed.documents.push((id.to_owned(), source));
            }
            if bytes > SOURCES_BYTES {
                break;
            }
        }
        Ok(Some(ChangedDocuments { end: changed.next + ids.len() as u64, ..changed }))
    }

    fn own_dedup_records(
        &self,
        shard: ShardId,
        is_wanted: impl Fn(&RequestId, &WriteResult) -> bool,
    ) -> Vec<DedupRecord> {
        let dedup = self.metadata.dedup.of_requests().filter(|(request, result)| is_wanted(request, result)).cloned();
        dedup.map(|(request, result)| DedupRecord { request, shard, result, is_outdated: false }).collect()
    }

    fn change_log_page(&self, from: u64) -> Option<ChangeLogPage> {
        let entries = self.metadata.change_log.as_ref()?.since(from)?;
        let (end, mut bytes) = (from + entries.len() as u64, 0);
        let fits = |entry: &&ChangeLogEntry| {
            let before = bytes;
            bytes += change_log::size(entry);
            before < SOURCES_BYTES
        };
        Some(ChangeLogPage { entries: entries.take(CHANGES_AT_ONCE).take_while(fits).cloned().collect(), end })
    }
}

impl Shard {
    /// Serves a coordinator's read of the change log or the dedup records. Fails if the state has not reached the log
    /// index `barrier`. `shard` is this shard's number.
    pub(crate) fn reindex_read(
        &self,
        read_kind: ReindexReadKind,
        shard: ShardId,
        barrier: u64,
    ) -> Result<Result<ReindexReadResult, Error>> {
        self.with_state_at(barrier, |state| {
            let CommitMetadata { cutover, change_log, imported_dedup, .. } = &state.metadata;
            let lost = |message: &str| Error::unavailable(reason::JOURNAL_LOST, message);
            let records = match read_kind {
                ReindexReadKind::Changes { successor, from } => {
                    let changed = state.changes(from)?.filter(|_| cutover.successor == successor);
                    let message = "its leader no longer knows what has changed since the copying began";
                    return Ok(changed.map(ReindexReadResult::Changed).ok_or_else(|| lost(message)));
                }
                ReindexReadKind::ChangeLog { successor, from } => {
                    let page = state.change_log_page(from).filter(|_| cutover.successor == successor);
                    let message =
                        "its leader no longer has all the writes that were made meanwhile, so they would be lost";
                    return Ok(page.map(ReindexReadResult::ChangeLog).ok_or_else(|| lost(message)));
                }
                ReindexReadKind::DedupRecords => state.own_dedup_records(shard, |_, result| {
                    change_log.as_ref().is_some_and(|it| it.passes_on(result.index))
                }),
                ReindexReadKind::DedupRecord(wanted) => state.own_dedup_records(shard, |request, _| *request == wanted),
                ReindexReadKind::AllImported => imported_dedup.dedup_records.clone(),
                ReindexReadKind::Imported(request) => {
                    imported_dedup.dedup_records.iter().filter(|record| record.request == request).cloned().collect()
                }
            };
            Ok(Ok(ReindexReadResult::DedupRecords(records)))
        })
    }
}

pub(super) fn write_blocked() -> Error {
    Error::unavailable(reason::SEALED, "the shard is being cut over to a new epoch of its collection")
}
