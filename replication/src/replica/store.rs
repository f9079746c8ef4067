//! The `Storage` implementation for raft-rs: the persistent state, the newest entries in memory, and the rest on disk.
//!
//! An entry stays in memory at least until it is written, so Raft can keep running during an fsync.

use std::cell::RefCell;
use std::collections::VecDeque;

use raft::eraftpb::{Entry, HardState, Snapshot};
use raft::{GetEntriesContext, RaftState, Storage, StorageError};

use super::persistent::{EntryId, PersistentState, to_conf_state};
use crate::{MemberId, Membership, Result};

/// The size of the cache of written entries, which serves the state machine and followers.
const CACHE_BYTES: u64 = 16 << 20;
/// The estimated size of an entry, besides its data.
const ENTRY_OVERHEAD: u64 = 64;

/// One group's entries on disk.
pub trait WrittenEntries: Send {
    /// Reads the entries in `low..high`. May stop once it has read `max_bytes`, but returns at least one entry.
    fn read(&self, low: u64, high: u64, max_bytes: u64) -> Result<Vec<Entry>>;
}

/// One group's log and persistent state, as raft-rs reads them.
pub struct RaftStorage {
    pub stored: PersistentState,
    disk: Box<dyn WrittenEntries>,
    /// The log's last entries.
    cache: VecDeque<Entry>,
    /// Prefix sums of entry sizes, for the base and each later entry. Entries from before a restart count as 0 bytes.
    totals: VecDeque<u64>,
    /// The members for which Raft has requested a snapshot.
    pub behind: RefCell<Vec<MemberId>>,
}

impl RaftStorage {
    pub fn new(stored: PersistentState, disk: Box<dyn WrittenEntries>) -> Self {
        let totals = (stored.base.index..=stored.last_index).map(|_| 0).collect();
        Self { stored, disk, cache: VecDeque::new(), totals, behind: RefCell::default() }
    }

    /// Appends entries, overwriting any from the first one's index on.
    pub fn append(&mut self, entries: &[Entry]) {
        let Some(first) = entries.first() else { return };
        self.cache.truncate(first.index.saturating_sub(self.first_cached()) as usize);
        self.totals.truncate((first.index - self.stored.base.index) as usize);
        for entry in entries {
            self.stored.append(EntryId { term: entry.term, index: entry.index });
            self.totals.push_back(self.total() + entry.data.len() as u64 + ENTRY_OVERHEAD);
            self.cache.push_back(entry.clone());
        }
    }

    pub fn cut(&mut self, index: u64) {
        self.cache.drain(..(index + 1).saturating_sub(self.first_cached()) as usize);
        self.totals.drain(..(index - self.stored.base.index) as usize);
        self.stored.cut(index);
    }

    pub fn reset(&mut self, base: EntryId, base_command: u64, membership: Membership) {
        self.stored.reset(base, base_command, membership);
        self.cache.clear();
        self.totals = VecDeque::from([0]);
    }

    /// Evicts entries from the cache: those up to `used`, and more if the cache is too large, but none after `written`.
    pub fn evict(&mut self, written: u64, used: u64) {
        let through = written.min(used.max(self.index_that_leaves(CACHE_BYTES)));
        while self.cache.pop_front_if(|entry| entry.index <= through).is_some() {}
    }

    /// The size of the entries after `index`.
    pub fn bytes_after(&self, index: u64) -> u64 {
        let at = index.saturating_sub(self.stored.base.index) as usize;
        self.totals.get(at).map_or(0, |before| self.total() - before)
    }

    /// The lowest index after which the log has at most `bytes`.
    pub fn index_that_leaves(&self, bytes: u64) -> u64 {
        let total = self.total();
        self.stored.base.index + self.totals.partition_point(|before| total - before > bytes) as u64
    }

    /// Reads the entries in `low..high`, which must be in the log. Returns at least one entry, and at most about
    /// `max_bytes`.
    pub fn read(&self, low: u64, high: u64, max_bytes: u64) -> Result<Vec<Entry>> {
        let cached = self.first_cached();
        let mut entries = if low < cached { self.disk.read(low, high.min(cached), max_bytes)? } else { Vec::new() };
        let next = low + entries.len() as u64;
        if (cached..high).contains(&next) {
            let mut bytes: u64 = entries.iter().map(|entry| entry.data.len() as u64 + ENTRY_OVERHEAD).sum();
            for entry in self.cache.range((next - cached) as usize..(high - cached) as usize) {
                bytes += entry.data.len() as u64 + ENTRY_OVERHEAD;
                if bytes > max_bytes && !entries.is_empty() {
                    break;
                }
                entries.push(entry.clone());
            }
        }
        Ok(entries)
    }

    fn first_cached(&self) -> u64 {
        self.stored.last_index + 1 - self.cache.len() as u64
    }

    fn total(&self) -> u64 {
        self.totals.back().copied().unwrap_or(0)
    }
}

impl Storage for RaftStorage {
    fn initial_state(&self) -> raft::Result<RaftState> {
        let PersistentState { term, vote, commit, .. } = self.stored;
        let hard_state = HardState { term, vote, commit, ..HardState::default() };
        Ok(RaftState::new(hard_state, to_conf_state(self.stored.membership())))
    }

    fn entries(
        &self,
        low: u64,
        high: u64,
        max_size: impl Into<Option<u64>>,
        context: GetEntriesContext,
    ) -> raft::Result<Vec<Entry>> {
        if low <= self.stored.base.index {
            return Err(StorageError::Compacted.into());
        }
        self.read(low, high, max_size.into().unwrap_or(u64::MAX)).map_err(|error| {
            tracing::error!(%error, "entries {low} to {high} are unreadable");
            // If the entries were for a follower, `Compacted` makes Raft send a snapshot instead.
            if context.can_async() { StorageError::Compacted } else { StorageError::Other(error.into()) }.into()
        })
    }

    fn term(&self, index: u64) -> raft::Result<u64> {
        let missing = if index < self.stored.base.index { StorageError::Compacted } else { StorageError::Unavailable };
        Ok(self.stored.term_at(index).ok_or(missing)?)
    }

    fn first_index(&self) -> raft::Result<u64> {
        Ok(self.stored.base.index + 1)
    }

    fn last_index(&self) -> raft::Result<u64> {
        Ok(self.stored.last_index)
    }

    /// Only records which member needs a snapshot. Snapshots are made and sent outside raft-rs.
    fn snapshot(&self, _request_index: u64, to: u64) -> raft::Result<Snapshot> {
        self.behind.borrow_mut().push(MemberId(to));
        Err(StorageError::SnapshotTemporarilyUnavailable.into())
    }
}
