//! The interface of a replicated state machine.

use std::any::Any;
use std::path::Path;

use bytes::Bytes;

/// The size of the largest command that can be proposed.
pub const MAX_COMMAND_BYTES: usize = 32 << 20;

/// A local failure of a state machine, such as a disk error.
pub type MachineError = Box<dyn std::error::Error + Send + Sync>;

/// A committed proposal. Indexes ascend with gaps, since Raft's own entries are skipped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CommittedCommand {
    pub index: u64,
    pub data: Bytes,
}

/// State that is a deterministic function of a group's commands.
///
/// The log is the source of truth, so a state machine may apply commands in memory and persist them later. Besides its
/// state, the machine must store only the index of the last command that the state includes.
///
/// `apply`, `recover`, `snapshot` and `restore` run on the host's thread pool. They may block, and never run
/// concurrently. An error from any of them except `snapshot` means a local failure, such as a full disk: the group then
/// rejects proposals, waits a second, calls `recover`, and replays the log from `applied_index`.
pub trait StateMachine: Send + Sync + 'static {
    /// The result that a command's proposer receives.
    type Output: Send + 'static;

    /// The index of the last command in the state, or 0. Called when the group opens and after `recover`. A state
    /// machine that is older than the log's first entry is restored from the leader's snapshot.
    fn applied_index(&self) -> u64;

    /// The index of the last command that would survive a power cut. The log is compacted only up to this index. Called
    /// on the driver thread, so it must not block.
    fn durable_index(&self) -> u64;

    /// Returns one output for each command. An invalid command is not an error: it must give the same output on every
    /// replica.
    fn apply(&self, commands: &[CommittedCommand]) -> Result<Vec<Self::Output>, MachineError>;

    /// Returns to a consistent state, however old, after a failure.
    fn recover(&self) -> Result<(), MachineError> {
        Ok(())
    }

    /// Writes the applied state into the empty `folder`, as immutable files: see
    /// [`link_or_copy`](crate::fs::link_or_copy). An error fails only this transfer. If the error has also corrupted
    /// the state, the next `apply` must fail, or the state machine must ask to be
    /// [recovered](crate::RaftGroup::recover).
    fn snapshot(&self, folder: &Path) -> Result<(), MachineError>;

    /// Durably replaces the state with the snapshot in `folder`. The method may rename the folder, but must not modify
    /// its files. After a crash halfway, the machine may open with the old state, the new state or none, and the
    /// restore is repeated.
    fn restore(&self, folder: &Path) -> Result<(), MachineError>;
}

/// A type-erased output, since one host serves state machines of several types.
pub(crate) type AnyOutput = Box<dyn Any + Send>;
