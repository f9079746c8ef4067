//! The write-ahead log that all groups share, built on raft-engine.
//!
//! The log stores each group's entries and [`PersistentState`], and each write also stores the folder's
//! [`WriteHistory`]. A batch is atomic and checksummed. A last batch that a crash left incomplete (a torn tail) is
//! dropped when the log opens, since nothing in it was acknowledged. Any other flaw is corruption, and the log fails to
//! open.

mod files;
mod tail;
#[cfg(test)]
mod tests;

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};

use parking_lot::Mutex;
use prometheus::{Histogram, exponential_buckets, register_histogram};
use raft::eraftpb::Entry;
use raft_engine::{Command, Config, Engine, LogBatch, MessageExt, ReadableSize, RecoveryMode};
use serde::Serialize;
use serde::de::DeserializeOwned;

use self::files::SyncedFiles;
use crate::fs::sync_parent;
use crate::replica::{LogWrite, PersistentState, RestoreMark, WrittenEntries};
use crate::restore_detection::{FolderVersions, WriteHistory};
use crate::storage::data_folder::{check_format, number, replace_file};
use crate::{DiskSpace, Error, GroupId, Result};

static WRITE_SECONDS: LazyLock<Histogram> = LazyLock::new(|| {
    let (name, help) = ("culet_raft_log_write_duration_seconds", "A write to the Raft log, with its fsync.");
    let buckets = exponential_buckets(0.000_125, 2.0, 17);
    buckets.and_then(|buckets| register_histogram!(name, help, buckets)).expect("it is registered once")
});

const FORMAT: u64 = 1;
const RECORD: &[u8] = b"record";
/// The key of a group's [`RestoreMark`]. Present only in a folder that was restored from an older copy.
const RESTORE_MARK: &[u8] = b"restore";
/// A reserved group id, whose only key is [`HISTORY`].
const FOLDER: GroupId = GroupId(u64::MAX);
const HISTORY: &[u8] = b"history";
/// A key that is never stored. Deleting it is a no-op write.
const SEAL: &[u8] = b"seal";

/// If the log grows by this much between two purges, a bulk load is running.
const BULK_BYTES: u64 = 8 << 20;
/// During a bulk load, purging waits until the log has this size, if the disk has plenty of free space.
const LARGEST_BYTES: u64 = 1 << 30;

/// The write-ahead log of all the groups in one data folder.
pub struct RaftLog {
    engine: Engine<SyncedFiles>,
    path: PathBuf,
    pub versions: Arc<FolderVersions>,
    /// A group in the last batch, or None if that batch is a seal. The lock is held for a whole write, so that writes
    /// are counted in the order in which they reach the disk.
    unsealed: Mutex<Option<u64>>,
    /// The log's size at the last call to `purge`.
    last_bytes: AtomicU64,
    /// The data folder's lock. Every writer holds the log, so the lock is released after the last possible write.
    _lock: File,
}

struct Indexed;

impl MessageExt for Indexed {
    type Entry = Entry;

    fn index(entry: &Entry) -> u64 {
        entry.index
    }
}

impl RaftLog {
    pub fn open(folder: &Path, lock: File) -> Result<Self> {
        let path = folder.join("log");
        let failed = |cause: &dyn std::fmt::Display| Error::cannot("open the log", &path, cause);
        fs::create_dir_all(&path).and_then(|()| sync_parent(&path)).map_err(|cause| failed(&cause))?;
        match fs::read_to_string(path.join("format")) {
            Ok(text) => _ = check_format("the log", &path, number(&text, "format"), FORMAT)?,
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => {
                replace_file(&path.join("format"), &format!("format {FORMAT}\n"))?;
            }
            Err(cause) => return Err(failed(&cause)),
        }
        tail::repair(&path)?;
        let config = Config {
            dir: path.to_str().ok_or_else(|| failed(&"its path is not UTF-8"))?.to_owned(),
            // Space is reclaimed one file at a time, and only once the log exceeds the threshold.
            target_file_size: ReadableSize::mb(16),
            purge_threshold: ReadableSize::mb(64),
            // Compression costs 5% of a load's CPU time, for entries that are compacted within seconds.
            batch_compression_threshold: ReadableSize(0),
            // A recycled file would have stale batches after its end.
            enable_log_recycle: false,
            recovery_mode: RecoveryMode::AbsoluteConsistency,
            ..Config::default()
        };
        let engine = Engine::open_with_file_system(config, Arc::new(SyncedFiles))
            .map_err(|cause| tail::find_damage(&path).unwrap_or_else(|| failed(&cause)))?;
        // raft-engine syncs the directory entry of every file except the first.
        File::open(&path).and_then(|folder| folder.sync_all()).map_err(|cause| failed(&cause))?;
        let history: WriteHistory = get(&engine, &path, FOLDER, HISTORY)?.unwrap_or_default();
        let versions = Arc::new(FolderVersions::open(folder, history));
        Ok(Self { engine, path, versions, unsealed: Mutex::default(), last_bytes: AtomicU64::new(0), _lock: lock })
    }

    pub fn groups(&self) -> Vec<GroupId> {
        self.engine.raft_groups().into_iter().map(GroupId).filter(|&group| group != FOLDER).collect()
    }

    pub fn stored(&self, group: GroupId) -> Result<Option<PersistentState>> {
        let Some(mut stored) = get::<PersistentState>(&self.engine, &self.path, group, RECORD)? else {
            return Ok(None);
        };
        stored.restore = get(&self.engine, &self.path, group, RESTORE_MARK)?.unwrap_or_default();
        Ok(Some(stored))
    }

    pub fn entries(self: &Arc<Self>, group: GroupId) -> Box<dyn WrittenEntries> {
        Box::new(GroupEntries { log: Arc::clone(self), group })
    }

    /// Applies all the writes atomically, with one fsync.
    pub fn write<'a>(&self, writes: impl IntoIterator<Item = (GroupId, &'a LogWrite)>) -> Result<()> {
        let failed = |cause: &dyn std::fmt::Display| Error::cannot("write to the log", &self.path, cause);
        let (mut batch, mut highest) = (LogBatch::default(), None);
        for (GroupId(group), write) in writes {
            highest = highest.max(Some(group));
            if write.reset {
                batch.add_command(group, Command::Clean);
            } else if self.engine.first_index(group).is_some_and(|first| first <= write.stored.base.index) {
                batch.add_command(group, Command::Compact { index: write.stored.base.index + 1 });
            }
            batch.add_entries::<Indexed>(group, &write.entries).map_err(|cause| failed(&cause))?;
            self.put(&mut batch, GroupId(group), RECORD, &write.stored)?;
            if write.stored.restore != RestoreMark::default() {
                self.put(&mut batch, GroupId(group), RESTORE_MARK, &write.stored.restore)?;
            }
        }
        let Some(highest) = highest else { return Ok(()) };
        let mut unsealed = self.unsealed.lock();
        let history = self.versions.next_write(GroupId(highest));
        self.put(&mut batch, FOLDER, HISTORY, &history)?;
        self.append(batch)?;
        self.versions.written(history);
        *unsealed = Some(highest);
        Ok(())
    }

    /// Overwrites a group's persistent state on a stopped member. The write does not advance the folder's version.
    pub fn amend(&self, group: GroupId, stored: &PersistentState) -> Result<()> {
        let mut batch = LogBatch::default();
        self.put(&mut batch, group, RECORD, stored)?;
        self.put(&mut batch, group, RESTORE_MARK, &stored.restore)?;
        self.append(batch)
    }

    fn put(&self, batch: &mut LogBatch, group: GroupId, key: &[u8], value: &impl Serialize) -> Result<()> {
        let failed = |cause: &dyn std::fmt::Display| Error::cannot("write to the log", &self.path, cause);
        let value = postcard::to_stdvec(value).map_err(|cause| failed(&cause))?;
        batch.put(group.0, key.to_vec(), value).map_err(|cause| failed(&cause))
    }

    /// Appends a no-op batch, so that corruption of the last real batch cannot be mistaken for a torn tail. Not
    /// retried.
    pub fn seal(&self) -> Result<()> {
        let Some(group) = self.unsealed.lock().take() else { return Ok(()) };
        let mut batch = LogBatch::default();
        batch.delete(group, SEAL.to_vec());
        self.append(batch)
    }

    fn append(&self, mut batch: LogBatch) -> Result<()> {
        // `SyncedFiles` does the fsync.
        let written = WRITE_SECONDS.observe_closure_duration(|| self.engine.write(&mut batch, false));
        written.map(drop).map_err(|cause| Error::cannot("write to the log", &self.path, cause))
    }

    /// Replaces everything that the log stores for a group, which must not be open.
    pub fn replace(&self, group: GroupId, stored: PersistentState) -> Result<()> {
        self.write([(group, &LogWrite { reset: true, entries: Vec::new(), stored })])
    }

    /// Deletes the files that compaction has emptied, and rewrites the live entries of files that are almost empty.
    pub fn purge(&self) {
        // During a bulk load most entries are live, and would be rewritten just before they are compacted.
        let bytes = self.engine.get_used_size() as u64;
        let is_in_bulk = bytes > self.last_bytes.swap(bytes, Ordering::Relaxed) + BULK_BYTES;
        if is_in_bulk && self.space().is_some_and(|space| bytes < LARGEST_BYTES.min(space.free / 16)) {
            return;
        }
        if let Err(error) = self.engine.purge_expired_files() {
            tracing::warn!(%error, "cannot free the log's old files");
        }
    }

    pub fn space(&self) -> Option<DiskSpace> {
        DiskSpace::of(&self.path)
    }
}

fn get<T: DeserializeOwned>(
    engine: &Engine<SyncedFiles>,
    path: &Path,
    group: GroupId,
    key: &[u8],
) -> Result<Option<T>> {
    let value = engine.get(group.0, key).map(|bytes| postcard::from_bytes(&bytes)).transpose();
    value.map_err(|cause| Error::cannot(&format!("read group {group} in"), path, cause))
}

struct GroupEntries {
    log: Arc<RaftLog>,
    group: GroupId,
}

impl WrittenEntries for GroupEntries {
    fn read(&self, low: u64, high: u64, max_bytes: u64) -> Result<Vec<Entry>> {
        let (mut entries, max_bytes) = (Vec::new(), usize::try_from(max_bytes).ok());
        match self.log.engine.fetch_entries_to::<Indexed>(self.group.0, low, high, max_bytes, &mut entries) {
            Ok(0) if low < high => {
                Err(Error::cannot("read the log", &self.log.path, format!("entry {low} is missing")))
            }
            Ok(_) => Ok(entries),
            Err(cause) => Err(Error::cannot("read the log", &self.log.path, cause)),
        }
    }
}
