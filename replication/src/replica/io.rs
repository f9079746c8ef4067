//! All that passes between a replica and the world.

use std::time::Duration;

use bytes::Bytes;
use raft::eraftpb::{Entry, Message};

use super::Record;
use crate::machine::AnyOutput;
use crate::space::Room;
use crate::{Command, MemberId, Result};

/// A reading of a monotonic clock.
pub type Time = Duration;

/// Takes the answer to a request. It is dropped uncalled if the replica stops first.
pub type Reply<T> = Box<dyn FnOnce(Result<T>) + Send>;

pub enum Input {
    /// From another member.
    Message(Message),
    Propose(Bytes, Reply<AnyOutput>),
    /// Asks for an index at or past all that is committed now.
    Read {
        leader_only: bool,
        reply: Reply<u64>,
    },
    Change(Change, Reply<()>),
    /// Hands leadership to this member.
    Transfer(MemberId, Reply<()>),
    /// The member is about to stop: it hands over if it leads, and seeks to lead no more.
    Retire(Reply<()>),
    /// The oldest [`Write`] that was outstanding has been synced.
    Written,
    /// The outstanding [`Task`] has ended.
    Done(Result<Outcome, String>),
    /// The machine would survive a power cut with the commands up to here.
    Durable(u64),
    /// The machine has lost state by itself.
    Recover,
    Room(Room),
    Folder(FolderCheck),
    /// A snapshot has arrived whole, and is safe on disk. The message is the one that it was sent with.
    SnapshotReceived(Staged, Message),
    /// An [`Output::SendSnapshot`] has ended.
    SnapshotSent {
        to: MemberId,
        delivered: bool,
    },
}

/// What the host knows of whether its data folder was restored from an older copy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FolderCheck {
    /// It has just started, and is still asking the other members.
    pub is_pending: bool,
    /// It rises with each restore that is noticed. A replica of an older generation may have forgotten things.
    pub generation: u64,
    /// The member may have voted in an earlier run, before the restore was noticed.
    pub is_late: bool,
}

pub enum Output {
    /// May be lost, delayed or repeated.
    Send(Message),
    /// Must be done in order, atomically, and be answered by [`Input::Written`] only after an fsync.
    Write(Write),
    /// Must be answered by [`Input::Done`]. There is one at a time.
    Run(Task),
    /// Sends what [`Task::Snapshot`] made. Must be answered by [`Input::SnapshotSent`].
    SendSnapshot { serial: u64, message: Message },
    /// A received snapshot is no longer needed.
    Discard(Staged),
}

/// A change to the log on disk. Entries up to the record's base may be dropped.
#[derive(Clone, Debug)]
pub struct Write {
    /// Whether all earlier entries go first.
    pub reset: bool,
    /// They replace any from the first one's index on.
    pub entries: Vec<Entry>,
    pub record: Record,
}

/// Work for the state machine.
#[derive(Debug)]
pub enum Task {
    Apply(Vec<Command>),
    Snapshot,
    Restore(Staged),
    Recover,
}

pub enum Outcome {
    Applied(Vec<AnyOutput>),
    /// The snapshot is kept under this number until it is sent.
    Snapshot {
        serial: u64,
    },
    Restored,
    Recovered {
        applied_index: u64,
    },
}

/// A received snapshot on disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Staged {
    /// It is the state after this entry.
    pub index: u64,
    /// The last command in it.
    pub command: u64,
    /// Tells apart two copies of one state.
    pub serial: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    AddLearner(MemberId),
    Promote(MemberId),
    Remove(MemberId),
}
