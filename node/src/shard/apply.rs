//! Applies the entries of a shard's Raft log.
//!
//! An entry is validated in full before anything changes, by checks that depend only on the entry and the schema. So
//! every replica rejects an invalid entry alike, and continues with the next.
//!
//! An entry that cannot be decoded is different. A newer replica may have applied it, so this replica stops there.

use std::borrow::Cow;

use bytes::Bytes;
use culet_replication::StateMachine;
use culet_shared::codec::version::NEWER_FORMAT;
use culet_shared::codec::{Stored, storage};
use culet_shared::document::PackedDocument;
use culet_shared::protocol::{
    CatalogVersion, ChangeLogEntry, DocumentVersion, LogPosition, RequestId, ShardChange, WriteResult, WriteSeq, reason,
};
use culet_shared::query::Predicate;
use culet_shared::schema::{FieldType, Schema};
use culet_shared::{Code, Error, FieldId, IdHash, codec, document, proto_oneof};
use tokio::time::Instant;

use super::{Shard, ShardState};
use crate::error::{Result, StorageError};
use crate::search::filter::ids_matching;

/// An entry of a shard's log.
#[derive(Debug)]
pub(crate) enum LogEntry {
    Write {
        seq: WriteSeq,
        request: Option<RequestId>,
        body_hash: u64,
        change: ShardChange,
        position: LogPosition,
    },
    /// The leader is about to change the membership for an assignment of this version. The entry is rejected if a newer
    /// version was applied before, so that a leader with a stale assignment cannot undo newer changes.
    Reconfigure(CatalogVersion),
}

proto_oneof! {
    LogEntry = storage::ShardEntry, in storage::shard_entry { Write { seq, request, body_hash, change, position }, Reconfigure(version),
    }
}

impl Stored for LogEntry {
    type Message = storage::ShardEntry;
}

/// The result of applying an entry, which is the same on every replica.
pub(crate) type ApplyResult = Result<WriteResult, Error>;

/// The documents that a valid change writes, and the ids that it deletes whatever their versions.
#[derive(Default)]
struct Operands<'a> {
    documents: Vec<PackedDocument<'a>>,
    ids_to_delete: Cow<'a, [String]>,
}

impl Shard {
    pub(super) fn apply_entry(&self, index: u64, data: &Bytes) -> Result<ApplyResult> {
        if index <= self.applied_index() {
            // A log that has lost its tail gets it again from the leader, but the last commit may already include those
            // entries.
            return Ok(Err(Error::unavailable(reason::NOT_READY, "the replica is replaying its log")));
        }
        let (entry, format) = codec::decode_with_format(data.clone()).map_err(|cause| unreadable(index, cause))?;
        let (seq, request, body_hash, change, position) = match entry {
            LogEntry::Write { seq, request, body_hash, change, position } => {
                (seq, request, body_hash, change, position)
            }
            LogEntry::Reconfigure(version) => {
                return self.advance(index, |state| Ok(state.accept_reconfiguration(version)));
            }
        };
        if let Some(outcome) = self.with_state(|state| Ok(state.metadata.dedup.lookup(seq, request)))?.transpose() {
            return self.advance(index, |_| Ok(outcome.map(|first| WriteResult { is_repeat: true, ..first })));
        }
        if !matches!(change, ShardChange::SetCutover(_) | ShardChange::VerifyPoint)
            && let Err(write_blocked) = self.check_not_blocked()
        {
            return self.advance(index, |_| Ok(Err(write_blocked)));
        }
        let operands = match self.validate(&change)? {
            Ok(operands) => operands,
            Err(cause) if cause.reason == NEWER_FORMAT => return Err(unreadable(index, cause)),
            Err(error) => return self.advance(index, |_| Ok(Err(error))),
        };
        self.advance(index, |state| {
            let written = WriteResult { index, body_hash, ..self.execute(&change, operands, index, state)? };
            state.format = state.format.max(format);
            position.record_in(&mut state.metadata.coordinator_positions);
            state.metadata.imported_dedup.expire(index);
            state.metadata.dedup.insert(seq, request, &written);
            state.store.keep_within_budget()?;
            Ok(Ok(written))
        })
    }

    /// Changes the state and its applied index under one lock, so that a flush never sees half an entry.
    fn advance(&self, index: u64, change: impl FnOnce(&mut ShardState) -> Result<ApplyResult>) -> Result<ApplyResult> {
        // Time the refresh from here: the first write after a start builds the Bloom filter, which must not delay it.
        let began = Instant::now();
        self.change_state(|state| {
            let outcome = change(state)?.map(|written| WriteResult { index, ..written });
            state.metadata.applied = index;
            let documents = outcome.as_ref().map_or(0, |written| written.documents);
            self.schedule.send_modify(|schedule| schedule.wrote(documents, began));
            Ok(outcome)
        })
    }

    fn validate<'a>(&self, change: &'a ShardChange) -> Result<Result<Operands<'a>, Error>> {
        let writes = |bytes: &'a Bytes| {
            let validate = |document: PackedDocument<'a>| self.mapping.validate(&document).map(|()| document);
            let documents =
                document::unpack(bytes).map(|document| validate(document?)).collect::<Result<_, Error>>()?;
            Ok(Operands { documents, ..Operands::default() })
        };
        let deletes = |ids_to_delete| Operands { ids_to_delete, ..Operands::default() };
        Ok(match change {
            ShardChange::Upsert(documents) => writes(documents),
            ShardChange::Replace { documents, versions, .. } => writes(documents).and_then(|operands| {
                let unpaired = || Error::invalid("UNFIT_DOCUMENT", "each document to replace needs one version");
                let is_paired = operands.documents.len() == versions.iter().flatten().count();
                is_paired.then_some(operands).ok_or_else(unpaired)
            }),
            ShardChange::Delete(ids) => Ok(deletes(ids.into())),
            ShardChange::DeleteMatching(predicate) => self.ids_matching(predicate)?.map(|ids| deletes(ids.into())),
            ShardChange::DeleteRestMatching { predicate, done } => self.ids_matching(predicate)?.map(|mut ids| {
                ids.retain(|id| done.get(IdHash::of(id).shard(done.len() as u32).0 as usize) != Some(&true));
                deletes(ids.into())
            }),
            _ => Ok(Operands::default()),
        })
    }

    fn execute(
        &self,
        change: &ShardChange,
        Operands { documents, ids_to_delete }: Operands,
        index: u64,
        state: &mut ShardState,
    ) -> Result<WriteResult> {
        let (store, change_log) = (&mut state.store, &mut state.metadata.change_log);
        let mut record = |id: &str, write: &dyn Fn() -> Option<ChangeLogEntry>| {
            change_log.iter_mut().for_each(|change_log| change_log.record(id, write))
        };
        let upsert = |document: &PackedDocument, key_filter: &str| {
            let (id, source) = (document.id.into(), document.source.into());
            Some(ChangeLogEntry::Upsert { id, source, key_filter: key_filter.into() })
        };
        let mut written = WriteResult::default();
        match change {
            ShardChange::Upsert(_) => {
                documents.iter().try_for_each(|document| store.put(document))?;
                documents.iter().for_each(|document| record(document.id, &|| upsert(document, "")));
                written.documents = documents.len() as u64;
            }
            ShardChange::Replace { versions, patches, key_filter, .. } => {
                let (mut documents, mut patches) = (documents.iter(), patches.iter());
                for (version, position) in versions.iter().zip(0..) {
                    let Some((version, document)) =
                        version.as_ref().and_then(|version| Some((version, documents.next()?)))
                    else {
                        written.skipped.push(position);
                        continue;
                    };
                    let patches = patches.next();
                    let stored = store.source(document.id)?;
                    if stored.as_deref().map_or_else(DocumentVersion::absent, DocumentVersion::of) != *version {
                        written.conflicts.push(position);
                        continue;
                    }
                    store.put(document)?;
                    let patch = |patches: &String| {
                        let (id, key_filter) = (document.id.into(), key_filter.clone());
                        Some(ChangeLogEntry::Patch { id, patches: patches.clone(), key_filter })
                    };
                    record(document.id, &|| patches.map_or_else(|| upsert(document, key_filter), patch));
                    written.documents += 1;
                }
            }
            ShardChange::Delete(_) | ShardChange::DeleteMatching(_) | ShardChange::DeleteRestMatching { .. } => {
                for id in ids_to_delete.iter() {
                    written.documents += u64::from(store.delete(id)?);
                    record(id, &|| Some(ChangeLogEntry::Delete(id.clone())));
                }
            }
            ShardChange::DeleteUnchanged { ids, versions, has_more, recorded_delete } => {
                written.has_more = *has_more;
                for (id, version) in ids.iter().zip(versions) {
                    match store.source(id)? {
                        Some(source) if DocumentVersion::of(&source) == *version => {
                            written.documents += u64::from(store.delete(id)?);
                            record(id, &|| recorded_delete.is_none().then(|| ChangeLogEntry::Delete(id.clone())));
                        }
                        Some(_) => written.conflicts.push(IdHash::of(id).high()),
                        None => {}
                    }
                }
                if let Some((change_log, request)) =
                    change_log.as_mut().zip(recorded_delete.as_deref().filter(|request| !request.is_empty()))
                {
                    change_log.record_filter(request);
                }
            }
            ShardChange::VerifyPoint => self.verify_points.keep(index, store.searcher()?),
            ShardChange::SetCutover(cutover) => state.set_cutover(*cutover, index),
            ShardChange::ImportDedupRecords(dedup_records) => state.metadata.imported_dedup.add(dedup_records, index),
            ShardChange::Noop => {}
        }
        Ok(written)
    }

    /// The ids of the matching documents, including those that were applied and not yet searchable.
    fn ids_matching(&self, predicate: &Predicate) -> Result<Result<Vec<String>, Error>> {
        if !fits(predicate, &self.schema) {
            return Ok(Err(Error::invalid("UNFIT_FILTER", "the filter does not fit the collection's schema")));
        }
        match ids_matching(&*self.refresh()?, predicate) {
            Err(error) if error.code != Code::InvalidArgument => Err(error.into()),
            outcome => Ok(outcome),
        }
    }
}

impl ShardState {
    fn accept_reconfiguration(&mut self, version: CatalogVersion) -> ApplyResult {
        if version < self.metadata.reconfigured_at {
            return Err(Error::unavailable("STALE_ORDERS", "the shard has applied a newer assignment"));
        }
        self.metadata.reconfigured_at = version;
        Ok(WriteResult::default())
    }
}

fn unreadable(index: u64, cause: Error) -> StorageError {
    let message = format!("the replica has stopped, because it cannot read entry {index} of its log: {cause}");
    StorageError::NewerFormat(message)
}

fn fits(predicate: &Predicate, schema: &Schema) -> bool {
    let kind = |&field: &FieldId| {
        let is_known = match field == field.declared() {
            true => field.index() < schema.fields.len(),
            false => schema.is_pattern(field) && (field.attribute_name().is_some() || field == field.names()),
        };
        is_known.then(|| schema[field].kind)
    };
    let is_pattern = |field: &FieldId| *field == field.declared() && schema.is_pattern(*field);
    match predicate {
        Predicate::And(parts) | Predicate::Or(parts) => parts.iter().all(|part| fits(part, schema)),
        Predicate::Not(inner) => fits(inner, schema),
        Predicate::Values { field, .. } | Predicate::Distance { field, .. } | Predicate::Within { field, .. }
            if is_pattern(field) =>
        {
            false
        }
        Predicate::Values { field, .. } => !matches!(kind(field), None | Some(FieldType::Text | FieldType::Geo)),
        Predicate::Exists(field) => kind(field).is_some(),
        Predicate::Distance { field, .. } | Predicate::Within { field, .. } => kind(field) == Some(FieldType::Geo),
        Predicate::Text(_) | Predicate::Sample(_) | Predicate::Spelling(_) => true,
    }
}
