//! A simulated member: its clock, its disk, and a state machine that assigns ordinals to labels.

use std::collections::{BTreeMap, VecDeque};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;
use raft::eraftpb::Entry;

use crate::replica::{
    FolderCheck, InitialState, Lease, LogWrite, PersistentState, Replica, StagedSnapshot, Time, WrittenEntries,
};
use crate::{GroupStatus, MemberId, Result};

/// A request for a label's ordinal. Labels repeat, but each request has a unique number.
#[derive(Clone, Copy, Debug)]
pub struct Request {
    pub number: u32,
    pub label: u32,
}

impl Request {
    pub fn encode(self) -> Bytes {
        (u64::from(self.number) << 32 | u64::from(self.label)).to_le_bytes().to_vec().into()
    }

    pub fn decode(data: &[u8]) -> Self {
        let word = u64::from_le_bytes(data.try_into().unwrap());
        Self { number: (word >> 32) as u32, label: word as u32 }
    }
}

/// The simulated state machine, which assigns ordinals to labels.
#[derive(Clone, Debug, Default)]
pub struct Taxonomy {
    pub index: u64,
    /// The labels, indexed by ordinal.
    pub labels: Vec<u32>,
    /// A hash of every command so far.
    pub digest: u64,
}

impl Taxonomy {
    pub fn assign(&mut self, index: u64, request: Request) -> usize {
        let mut hasher = DefaultHasher::new();
        (self.digest, index, request.number).hash(&mut hasher);
        (self.index, self.digest) = (index, hasher.finish());
        self.labels.iter().position(|&label| label == request.label).unwrap_or_else(|| {
            self.labels.push(request.label);
            self.labels.len() - 1
        })
    }
}

/// When the simulated disk acknowledges a write.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fsync {
    Honest,
    /// A deliberate bug: a write is acknowledged before it is synced.
    AfterAcknowledging,
}

#[derive(Clone, Default)]
struct Log {
    stored: PersistentState,
    entries: BTreeMap<u64, Entry>,
}

impl Log {
    fn write(&mut self, write: &LogWrite) {
        if write.reset {
            self.entries.clear();
        }
        self.entries.extend(write.entries.iter().map(|entry| (entry.index, entry.clone())));
        self.entries.retain(|&index, _| index > write.stored.base.index && index <= write.stored.last_index);
        self.stored = write.stored.clone();
    }
}

impl WrittenEntries for Arc<Mutex<Log>> {
    fn read(&self, low: u64, high: u64, _max_bytes: u64) -> Result<Vec<Entry>> {
        // Return only a few entries, as if they were large.
        let log = self.lock();
        Ok((low..high).take(8).map(|index| log.entries[&index].clone()).collect())
    }
}

/// Everything that a member stores.
#[derive(Default)]
pub struct Disk {
    /// The log as reads see it, including unsynced writes.
    cached: Arc<Mutex<Log>>,
    synced: Log,
    unsynced: VecDeque<LogWrite>,
    /// The machine's last commit.
    pub machine: Taxonomy,
    pub staged: BTreeMap<StagedSnapshot, Taxonomy>,
    pub full: bool,
}

impl Disk {
    pub fn write(&mut self, write: LogWrite) {
        self.cached.lock().write(&write);
        self.unsynced.push_back(write);
    }

    pub fn unsynced(&self) -> usize {
        self.unsynced.len()
    }

    /// Syncs the oldest write.
    pub fn sync(&mut self) {
        self.synced.write(&self.unsynced.pop_front().unwrap());
    }

    /// Simulates a power cut, in which the first `lucky` unsynced writes survive.
    pub fn lose_power(&mut self, lucky: usize) {
        (0..lucky).for_each(|_| self.sync());
        self.unsynced.clear();
        self.cached = Arc::new(Mutex::new(self.synced.clone()));
    }

    /// What a snapshot of the disk would hold.
    pub fn copy(&self) -> Self {
        let (synced, machine, staged) = (self.synced.clone(), self.machine.clone(), self.staged.clone());
        Self { cached: Arc::new(Mutex::new(synced.clone())), synced, machine, staged, ..Self::default() }
    }

    pub fn stored(&self) -> &PersistentState {
        &self.synced.stored
    }

    pub fn replace(&mut self, stored: PersistentState) {
        self.write(LogWrite { reset: true, entries: Vec::new(), stored });
        self.sync();
    }
}

/// A simulated member, whose disk survives crashes.
#[derive(Default)]
pub struct Member {
    pub id: MemberId,
    pub disk: Disk,
    /// An earlier state of the disk.
    pub copy: Option<Disk>,
    /// How often the disk has been restored from a copy. The member learns this number before it starts, as if from its
    /// witnesses.
    pub generation: u64,
    /// None while the member is down.
    pub process: Option<Process>,
    /// The number of times that the member has started. Events that were scheduled for an earlier start are dropped.
    pub life: u32,
    /// The speed of the member's clock, in percent.
    pub clock_rate: u32,
}

/// The in-memory state of a running member, which a crash erases.
pub struct Process {
    pub replica: Replica,
    pub machine: Taxonomy,
    /// A snapshot that has been made and not yet sent.
    pub snapshot: Option<Taxonomy>,
    /// The status at the last drain, which is what handles see.
    pub status: GroupStatus,
    pub lease: Option<Lease>,
    pub started: Time,
    pub paused_until: Time,
    /// When the disk will have synced all pending writes.
    pub disk_busy_until: Time,
}

impl Member {
    pub fn start(&mut self, now: Time, seed: u64, tail_bytes: u64, campaign: bool) {
        let initial = InitialState {
            me: self.id,
            stored: self.disk.stored().clone(),
            entries: Box::new(Arc::clone(&self.disk.cached)),
            machine_index: self.disk.machine.index,
            staged: self.disk.staged.keys().copied().collect(),
            campaign,
            tail_bytes,
            folder: FolderCheck { generation: self.generation, ..FolderCheck::default() },
            seed,
            logger: slog::Logger::root(slog::Discard, slog::o!()),
        };
        self.life += 1;
        self.process = Some(Process {
            replica: Replica::open(initial, Time::ZERO).unwrap(),
            machine: self.disk.machine.clone(),
            snapshot: None,
            status: GroupStatus::default(),
            lease: None,
            started: now,
            paused_until: now,
            disk_busy_until: now,
        });
    }

    /// The member's local time, which restarts from 0 with each start.
    pub fn clock(&self, now: Time) -> Time {
        self.process.as_ref().map_or(Time::ZERO, |process| (now - process.started) * self.clock_rate / 100)
    }
}
