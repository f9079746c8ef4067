//! The inputs and outputs of a replica, which are its only interface to the outside world.

use std::time::Duration;

use bytes::Bytes;
use raft::eraftpb::{Entry, Message};

use super::PersistentState;
use crate::disk::DiskState;
use crate::machine::AnyOutput;
use crate::{CommittedCommand, MemberId, Result};

/// A reading of a monotonic clock.
pub type Time = Duration;

/// A callback that receives a request's result. It is dropped without being called if the replica stops first.
pub type Reply<T> = Box<dyn FnOnce(Result<T>) + Send>;

/// An event that a replica reacts to.
pub enum Input {
    /// A Raft message from another member.
    Message(Message),
    /// Appends a command to the log. The reply has its output, once it is applied.
    Propose(Bytes, Reply<AnyOutput>),
    /// Asks for a read index: an index at or after everything that is committed now.
    Read { leader_only: bool, reply: Reply<u64> },
    /// Changes the membership. The reply comes once the new membership is synced.
    Change(MemberChange, Reply<()>),
    /// Transfers leadership to the given member.
    Transfer(MemberId, Reply<()>),
    /// The member is about to stop, so it transfers leadership and stops campaigning.
    Retire(Reply<()>),
    /// The oldest outstanding [`LogWrite`] has been synced.
    Written,
    /// The outstanding [`MachineTask`] has ended.
    Done(Result<TaskOutcome, String>),
    /// The state machine has persisted the commands up to this index.
    Durable(u64),
    /// The state machine reports that it has lost state.
    Recover,
    /// How much room the member's disk now has.
    Disk(DiskState),
    /// What the host now knows about a restore of its data folder.
    Folder(FolderCheck),
    /// A complete snapshot has been received and synced. The message is the one that the snapshot was sent with.
    SnapshotReceived(StagedSnapshot, Message),
    /// An [`Output::SendSnapshot`] has ended.
    SnapshotSent { to: MemberId, delivered: bool },
}

/// What the host knows about whether its data folder was restored from an older copy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FolderCheck {
    /// The host has just started, and is still asking the other members.
    pub is_pending: bool,
    /// Increases with each detected restore. A replica of an older generation may have forgotten votes and entries.
    pub generation: u64,
    /// The restore was detected late, so the member may have voted in an earlier run.
    pub is_late: bool,
}

/// An action that a replica asks its driver to carry out.
pub enum Output {
    /// Sends a message, which may be lost, delayed or duplicated.
    Send(Message),
    /// Writes to the log. Writes must be atomic and in order, and acknowledged with [`Input::Written`] only after an
    /// fsync.
    Write(LogWrite),
    /// Runs a task, which must be acknowledged with [`Input::Done`]. At most one task is outstanding.
    Run(MachineTask),
    /// Sends the result of [`MachineTask::Snapshot`]. Must be acknowledged with [`Input::SnapshotSent`].
    SendSnapshot { serial: u64, message: Message },
    /// Deletes a received snapshot that is not needed any more.
    Discard(StagedSnapshot),
}

/// A change to the log on disk. Entries up to the persistent state's `base` may be dropped.
#[derive(Clone, Debug)]
pub struct LogWrite {
    /// Whether to delete all existing entries first.
    pub reset: bool,
    /// Entries to append. They overwrite any existing entries from the first one's index on.
    pub entries: Vec<Entry>,
    pub stored: PersistentState,
}

/// Work for the state machine.
#[derive(Debug)]
pub enum MachineTask {
    Apply(Vec<CommittedCommand>),
    Snapshot,
    Restore(StagedSnapshot),
    Recover,
}

/// The result of a successful [`MachineTask`].
pub enum TaskOutcome {
    /// One output for each command, in order.
    Applied(Vec<AnyOutput>),
    /// The snapshot is held under this serial number until it is sent.
    Snapshot { serial: u64 },
    /// The state machine now has the state of the staged snapshot.
    Restored,
    /// The state machine has reloaded its state, which has the commands up to this index.
    Recovered { applied_index: u64 },
}

/// A received snapshot on disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct StagedSnapshot {
    /// The snapshot is the state after the entry at this index.
    pub index: u64,
    /// The index of the last command in the snapshot.
    pub command: u64,
    /// Distinguishes two snapshots of the same index.
    pub serial: u64,
}

/// A change to a group's membership.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MemberChange {
    AddLearner(MemberId),
    Promote(MemberId),
    Remove(MemberId),
}
