//! The one log of all groups, on raft-engine.
//!
//! Each group has its entries and one key, for its [`Record`]. A batch is atomic and checksummed, so a tail that a
//! crash tore is dropped whole when the log opens; nothing in it had been acknowledged.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use raft::eraftpb::Entry;
use raft_engine::{Command, Config, Engine, LogBatch, MessageExt, ReadableSize};

use crate::folder::{check_format, number, replace_file, sync_parent};
use crate::replica::{Record, Write, WrittenEntries};
use crate::{Error, GroupId, Result};

const FORMAT: u64 = 1;
const RECORD: &[u8] = b"record";

pub struct Log {
    engine: Engine,
    path: PathBuf,
    /// The data folder's lock. Whoever can still write holds the log, so this is the last thing to go.
    _lock: File,
}

/// The room on the log's disk, in bytes.
pub struct Space {
    pub free: u64,
    pub total: u64,
}

struct Indexed;

impl MessageExt for Indexed {
    type Entry = Entry;

    fn index(entry: &Entry) -> u64 {
        entry.index
    }
}

impl Log {
    pub fn open(folder: &Path, lock: File) -> Result<Self> {
        let path = folder.join("log");
        let failed = |cause: &dyn std::fmt::Display| Error::cannot("open the log", &path, cause);
        fs::create_dir_all(&path).and_then(|()| sync_parent(&path)).map_err(|cause| failed(&cause))?;
        match fs::read_to_string(path.join("format")) {
            Ok(text) => check_format("the log", &path, number(&text, "format"), FORMAT)?,
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => {
                replace_file(&path.join("format"), &format!("format {FORMAT}\n"))?;
            }
            Err(cause) => return Err(failed(&cause)),
        }
        remove_stillborn_files(&path).map_err(|cause| failed(&cause))?;
        let config = Config {
            dir: path.to_str().ok_or_else(|| failed(&"its path is not UTF-8"))?.to_owned(),
            // Space comes back a file at a time, and only once the log is past the threshold.
            target_file_size: ReadableSize::mb(16),
            purge_threshold: ReadableSize::mb(64),
            enable_log_recycle: false,
            ..Config::default()
        };
        let engine = Engine::open(config).map_err(|cause| failed(&cause))?;
        Ok(Self { engine, path, _lock: lock })
    }

    pub fn groups(&self) -> Vec<GroupId> {
        self.engine.raft_groups().into_iter().map(GroupId).collect()
    }

    pub fn record(&self, group: GroupId) -> Result<Option<Record>> {
        let record = self.engine.get(group.0, RECORD).map(|bytes| postcard::from_bytes(&bytes)).transpose();
        record.map_err(|cause| Error::cannot(&format!("read group {group} in"), &self.path, cause))
    }

    pub fn entries(self: &Arc<Self>, group: GroupId) -> Box<dyn WrittenEntries> {
        Box::new(GroupEntries { log: Arc::clone(self), group })
    }

    /// Does all of the writes or none, with one fsync.
    pub fn write<'a>(&self, writes: impl IntoIterator<Item = (GroupId, &'a Write)>) -> Result<()> {
        let failed = |cause: &dyn std::fmt::Display| Error::cannot("write to the log", &self.path, cause);
        let mut batch = LogBatch::default();
        for (GroupId(group), write) in writes {
            if write.reset {
                batch.add_command(group, Command::Clean);
            } else if self.engine.first_index(group).is_some_and(|first| first <= write.record.base.index) {
                batch.add_command(group, Command::Compact { index: write.record.base.index + 1 });
            }
            batch.add_entries::<Indexed>(group, &write.entries).map_err(|cause| failed(&cause))?;
            let record = postcard::to_stdvec(&write.record).map_err(|cause| failed(&cause))?;
            batch.put(group, RECORD.to_vec(), record).map_err(|cause| failed(&cause))?;
        }
        self.engine.write(&mut batch, true).map(drop).map_err(|cause| failed(&cause))
    }

    /// Replaces all that the log has of a group that is not open.
    pub fn replace(&self, group: GroupId, record: Record) -> Result<()> {
        self.write([(group, &Write { reset: true, entries: Vec::new(), record })])
    }

    /// Deletes the files that cuts have emptied, and moves stragglers out of those that they nearly have.
    pub fn purge(&self) {
        if let Err(error) = self.engine.purge_expired_files() {
            tracing::warn!(%error, "cannot free the log's old files");
        }
    }

    pub fn space(&self) -> Option<Space> {
        let disk = rustix::fs::statvfs(&self.path).ok().filter(|disk| disk.f_blocks > 0)?;
        Some(Space {
            free: disk.f_bavail.saturating_mul(disk.f_frsize),
            total: disk.f_blocks.saturating_mul(disk.f_frsize),
        })
    }
}

/// On a full disk raft-engine begins a new file, fails to write its header, and later goes on in the old one. It
/// forgives a torn tail only in the last file, so the empty one must not be taken for that.
fn remove_stillborn_files(folder: &Path) -> std::io::Result<()> {
    for extension in ["raftlog", "rewrite"] {
        let mut files = fs::read_dir(folder)?.map(|file| Ok(file?.path())).collect::<std::io::Result<Vec<_>>>()?;
        files.retain(|file| file.extension().is_some_and(|found| found == extension));
        files.sort();
        if let [_, .., last] = &files[..]
            && fs::metadata(last)?.len() == 0
        {
            fs::remove_file(last)?;
        }
    }
    Ok(())
}

struct GroupEntries {
    log: Arc<Log>,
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
