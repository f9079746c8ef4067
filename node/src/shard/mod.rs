//! One replica's copy of a shard: the state machine of its Raft group.
//!
//! A write passes through three stages, each with its own log index:
//!
//! 1. It is **applied** as soon as Raft has committed it. Gets see it from then on.
//! 2. It is **searchable** once a refresh has built a [`ShardSnapshot`] that includes it.
//! 3. It is **durable** once a commit of the [`Store`] includes it. The log can be truncated up to there.
//!
//! The [`RefreshSchedule`] says when a refresh and a commit are due, and the replica's background tasks run them. All
//! functions here block.

mod apply;
mod change_log;
mod cutover;
mod dedup;
mod refresh_schedule;
mod state_machine;
#[cfg(test)]
mod tests;
mod verify_points;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use culet_shared::codec::version::FormatVersion;
use culet_shared::codec::{Stored, storage};
use culet_shared::protocol::{CatalogVersion, Cutover, DocumentSources, LogPosition, ReplicaDigest};
use culet_shared::schema::Schema;
use culet_shared::{Error, codec, proto_struct};
use parking_lot::{Mutex, MutexGuard};
use tokio::sync::{Notify, watch};
use tokio::time::Instant;

pub(crate) use self::apply::{ApplyResult, LogEntry};
use self::change_log::ChangeLog;
use self::cutover::ImportedDedupRecords;
use self::dedup::DedupTable;
pub(crate) use self::refresh_schedule::RefreshSchedule;
pub(crate) use self::verify_points::VERIFY_POINT_TTL;
use self::verify_points::VerifyPoints;
use crate::error::{Result, StorageError};
use crate::resources::NodeResources;
use crate::snapshot::{ShardSnapshot, SnapshotBuilder};
use crate::store::{self, Commit, MergePolicy, SchemaMapping, SegmentSize, Store};

/// A get stops adding documents once it has this many bytes.
const SOURCES_BYTES: usize = 8 << 20;

/// A shard's documents and replicated metadata. The first three fields are locks, and are taken in that order.
pub(crate) struct Shard {
    committing: Mutex<()>,
    builder: Mutex<SnapshotBuilder>,
    /// None after a storage error, until Raft calls `recover`.
    state: Mutex<Option<ShardState>>,
    path: PathBuf,
    schema: Arc<Schema>,
    mapping: Arc<SchemaMapping>,
    resources: Arc<NodeResources>,
    applied: AtomicU64,
    durable: AtomicU64,
    write_blocked: AtomicBool,
    coordinator_positions: Mutex<Vec<LogPosition>>,
    last_error: Mutex<Option<String>>,
    pub(crate) verify_points: VerifyPoints,
    pub(crate) schedule: watch::Sender<RefreshSchedule>,
    pub(crate) searchable: watch::Sender<Searchable>,
    /// Notified when an error suggests that a file is damaged, to trigger a checksum check.
    pub(crate) damage_suspected: Notify,
    /// Notified when damaged files have been moved aside, and Raft is rebuilding the shard.
    pub(crate) repairing: Notify,
}

/// Everything that applying a log entry can change.
struct ShardState {
    store: Store,
    metadata: CommitMetadata,
    /// The newest format of any applied write. Reading a commit requires support for it.
    format: FormatVersion,
}

/// All replicated state other than the documents. It is stored as the payload of each commit.
#[derive(Default)]
struct CommitMetadata {
    applied: u64,
    reconfigured_at: CatalogVersion,
    dedup: DedupTable,
    cutover: Cutover,
    imported_dedup: ImportedDedupRecords,
    change_log: Option<ChangeLog>,
    /// The positions in the coordinators' log that the senders of writes had reached, to detect a rolled-back
    /// coordinator.
    coordinator_positions: Vec<LogPosition>,
}

proto_struct! {
    CommitMetadata = storage::CommitMetadata {
        applied, reconfigured_at, dedup, cutover, imported_dedup, change_log, coordinator_positions,
    }
}

impl Stored for CommitMetadata {
    type Message = storage::CommitMetadata;
}

/// What searches see. The index never decreases: a shard that replays its log publishes nothing until it has caught up.
#[derive(Clone, Default)]
pub(crate) struct Searchable {
    pub(crate) index: u64,
    pub(crate) snapshot: Option<Arc<ShardSnapshot>>,
    pub(crate) sizes: Vec<SegmentSize>,
}

impl Shard {
    /// Opens the last commit, and makes it searchable.
    pub(crate) fn open(path: PathBuf, schema: Arc<Schema>, resources: Arc<NodeResources>) -> Result<Self> {
        let shard = Self {
            committing: Mutex::default(),
            builder: Mutex::new(SnapshotBuilder::new(schema.clone())),
            state: Mutex::default(),
            path,
            mapping: Arc::new(SchemaMapping::new(&schema)),
            schema,
            resources,
            applied: AtomicU64::default(),
            durable: AtomicU64::default(),
            write_blocked: AtomicBool::default(),
            coordinator_positions: Mutex::default(),
            last_error: Mutex::default(),
            verify_points: VerifyPoints::default(),
            schedule: watch::Sender::new(RefreshSchedule::new(Instant::now())),
            searchable: watch::Sender::default(),
            damage_suspected: Notify::new(),
            repairing: Notify::new(),
        };
        shard.reopen(|| Ok(()))?;
        shard.refresh()?;
        Ok(shard)
    }

    /// Reads documents by id. Fails if the state has not reached the log index `barrier`.
    pub(crate) fn sources(&self, ids: &[String], barrier: u64) -> Result<DocumentSources> {
        self.with_state_at(barrier, |state| {
            let (mut sources, mut bytes) = (Vec::new(), 0);
            for id in ids {
                let source = state.store.source(id).inspect_err(|_| self.damage_suspected.notify_one())?;
                bytes += source.as_ref().map_or(0, String::len);
                sources.push(source);
                if bytes > SOURCES_BYTES {
                    break;
                }
            }
            Ok(sources)
        })
    }

    /// Fails during a cutover, when the next epoch may have taken writes that this shard will never see.
    pub(crate) fn check_not_blocked(&self) -> Result<(), Error> {
        if self.write_blocked.load(Ordering::Acquire) { Err(cutover::write_blocked()) } else { Ok(()) }
    }

    /// Requests an immediate refresh. Requests made during one refresh share the next.
    pub(crate) fn request_refresh(&self) {
        self.schedule.send_modify(|schedule| schedule.awaited(Instant::now()));
    }

    /// Makes all applied writes searchable. Searches keep the old snapshot until the new one is built.
    pub(crate) fn refresh(&self) -> Result<Arc<ShardSnapshot>> {
        self.refresh_with(false, |_| Ok(())).map(|(snapshot, ())| snapshot)
    }

    /// Refreshes, and makes all applied writes durable if the disk has space.
    pub(crate) fn commit(&self) -> Result<()> {
        self.commit_with(&self.committing.lock()).map(drop)
    }

    fn commit_with(&self, _one_commit: &MutexGuard<()>) -> Result<Option<Arc<Commit>>> {
        let start = |ShardState { store, metadata, format, .. }: &mut ShardState| {
            Ok((store.start_commit(codec::encode(metadata, *format))?, metadata.applied))
        };
        let (_, (pending, index)) = self.refresh_with(true, start)?;
        let outcome = pending.make_durable();
        if matches!(outcome, Err(StorageError::DiskFull)) {
            self.schedule.send_modify(|schedule| schedule.needs_commit(Instant::now()));
            return Ok(None);
        }
        self.change_state(|state| {
            outcome?;
            state.store.finish_commit(pending);
            self.durable.store(index, Ordering::Release);
            Ok(Some(state.store.durable().clone()))
        })
    }

    /// Refreshes, and calls `also` on exactly the state that the snapshot is built from.
    fn refresh_with<T>(
        &self,
        for_commit: bool,
        also: impl FnOnce(&mut ShardState) -> Result<T>,
    ) -> Result<(Arc<ShardSnapshot>, T)> {
        let mut builder = self.builder.lock();
        let (searcher, index, sizes, outcome) = self.change_state(|state| {
            self.schedule.send_modify(|schedule| schedule.flushed(for_commit));
            state.store.flush()?;
            self.merge_quickly(&mut state.store);
            Ok((state.store.searcher()?, state.metadata.applied, state.store.sizes(), also(state)?))
        })?;
        let snapshot = builder.refresh(&searcher)?;
        self.searchable.send_if_modified(|searchable| {
            let is_newer = index >= searchable.index;
            if is_newer {
                *searchable = Searchable { index, snapshot: Some(snapshot.clone()), sizes };
            }
            is_newer
        });
        Ok((snapshot, outcome))
    }

    /// Each write with `wait` makes a segment. Merging the small ones inline keeps up with any number of such writers.
    fn merge_quickly(&self, store: &mut Store) {
        let merge = |store: &mut Store| match store.start_merge(MergePolicy::QUICK)? {
            Some(merge) => store.finish_merge(merge.run()?),
            None => Ok(()),
        };
        if let Err(error) = merge(store) {
            tracing::warn!(%error, "cannot merge in {}", self.path.display());
            self.damage_suspected.notify_one();
        }
    }

    /// Runs one merge concurrently with writes, and returns whether there was one to run. A failure loses nothing.
    pub(crate) fn merge(&self, policy: MergePolicy) -> Result<bool> {
        let Some(merge) = self.with_state(|state| state.store.start_merge(policy))? else { return Ok(false) };
        let merged = merge.run()?;
        self.with_state(|state| state.store.finish_merge(merged))?;
        // Only a commit frees the files of the merged segments.
        self.schedule.send_modify(|schedule| schedule.needs_commit(Instant::now()));
        Ok(true)
    }

    /// Checks every file against its checksum.
    pub(crate) fn check(&self) -> Result<()> {
        self.with_state(|state| state.store.check())?.run()
    }

    /// The digest of the documents at log index `index`. None if this replica has no verify point there.
    pub(crate) fn digest(&self, index: u64) -> Result<Option<ReplicaDigest>> {
        self.check().inspect_err(|_| self.damage_suspected.notify_one())?;
        self.verify_points.at(index).map(|searcher| store::digest(&searcher, &self.mapping)).transpose()
    }

    pub(crate) fn coordinator_positions(&self) -> Vec<LogPosition> {
        self.coordinator_positions.lock().clone()
    }

    pub(crate) fn last_error(&self) -> Option<String> {
        self.last_error.lock().clone()
    }

    pub(crate) fn set_last_error(&self, last_error: Option<String>) {
        *self.last_error.lock() = last_error;
    }

    /// Once this returns, the shard does not touch its folder again.
    pub(crate) fn close(&self) {
        let _no_commit = self.committing.lock();
        *self.state.lock() = None;
    }

    /// Runs work that leaves the state consistent if it fails.
    fn with_state<T>(&self, work: impl FnOnce(&mut ShardState) -> Result<T>) -> Result<T> {
        work(self.state.lock().as_mut().ok_or(StorageError::Closed)?)
    }

    /// Like [`Self::with_state`], but fails if the state has not reached the log index `barrier`.
    fn with_state_at<T>(&self, barrier: u64, read: impl FnOnce(&ShardState) -> Result<T>) -> Result<T> {
        self.with_state(|state| if state.metadata.applied < barrier { Err(StorageError::Closed) } else { read(state) })
    }

    /// Runs work that may fail halfway. An error or a panic discards the state, so a partial change is never searched
    /// or committed.
    fn change_state<T>(&self, work: impl FnOnce(&mut ShardState) -> Result<T>) -> Result<T> {
        let mut place = self.state.lock();
        let mut state = place.take().ok_or(StorageError::Closed)?;
        let outcome = work(&mut state)?;
        self.publish(&state);
        *place = Some(state);
        Ok(outcome)
    }

    /// Copies out the parts of the state that are read without its lock.
    fn publish(&self, state: &ShardState) {
        self.write_blocked.store(state.is_write_blocked(), Ordering::Release);
        self.coordinator_positions.lock().clone_from(&state.metadata.coordinator_positions);
        self.applied.store(state.metadata.applied, Ordering::Release);
    }
}
