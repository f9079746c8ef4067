//! What a group replicates.

use std::any::Any;
use std::path::Path;

use bytes::Bytes;

pub type MachineError = Box<dyn std::error::Error + Send + Sync>;

/// A committed proposal. Indexes ascend with gaps, since Raft's own entries are not shown.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Command {
    pub index: u64,
    pub data: Bytes,
}

/// State that is a function of a group's commands.
///
/// The log is the truth, so a machine may apply in memory and become durable when it likes. All that it must store
/// beside its state is the index of the last command in it.
///
/// `apply`, `recover`, `snapshot` and `restore` run on the host's pool of threads. They may block, and never overlap.
/// An error from any but `snapshot` means a local fault, such as a full disk: the group refuses proposals, waits a second,
/// calls `recover`, and replays from `applied_index`.
pub trait StateMachine: Send + Sync + 'static {
    /// What a command's proposer is told.
    type Output: Send + 'static;

    /// The index of the last command in the state, or 0. Asked when the group opens and after `recover`. A machine that
    /// is older than the log's first entry is refilled by a snapshot from the leader.
    fn applied_index(&self) -> u64;

    /// The index of the last command that would survive a power cut. The log is cut only up to here. It is asked from
    /// the thread that runs all groups, and must not block.
    fn durable_index(&self) -> u64;

    /// Gives one output for each command. A bad command is no error: it must give the same output on every replica.
    fn apply(&self, commands: &[Command]) -> Result<Vec<Self::Output>, MachineError>;

    /// Returns to a consistent state, however old, after a fault.
    fn recover(&self) -> Result<(), MachineError> {
        Ok(())
    }

    /// Puts all that was applied into the empty `folder`, as files that will not change: see
    /// [`link_or_copy`](crate::link_or_copy). An error fails only this transfer. If it has also spoiled the state, the
    /// next `apply` must fail, or the machine must ask to be [recovered](crate::Group::recover).
    fn snapshot(&self, folder: &Path) -> Result<(), MachineError>;

    /// Replaces the state, durably, by the snapshot in `folder`, which it may rename but whose files it must not write
    /// to. After a crash halfway the machine may open as the old state, the new one or empty, and is asked again.
    fn restore(&self, folder: &Path) -> Result<(), MachineError>;
}

/// A machine's output on its way through the host, which serves machines of many types.
pub(crate) type AnyOutput = Box<dyn Any + Send>;

/// A [`StateMachine`] of any type.
pub(crate) type AnyMachine = dyn StateMachine<Output = AnyOutput>;

/// Makes an [`AnyMachine`] by boxing the outputs.
pub(crate) struct Boxing<M>(pub std::sync::Arc<M>);

impl<M: StateMachine> StateMachine for Boxing<M> {
    type Output = AnyOutput;

    fn applied_index(&self) -> u64 {
        self.0.applied_index()
    }

    fn durable_index(&self) -> u64 {
        self.0.durable_index()
    }

    fn apply(&self, commands: &[Command]) -> Result<Vec<AnyOutput>, MachineError> {
        let outputs = self.0.apply(commands)?;
        if outputs.len() != commands.len() {
            return Err(format!("{} commands gave {} outputs", commands.len(), outputs.len()).into());
        }
        Ok(outputs.into_iter().map(|output| Box::new(output) as AnyOutput).collect())
    }

    fn recover(&self) -> Result<(), MachineError> {
        self.0.recover()
    }

    fn snapshot(&self, folder: &Path) -> Result<(), MachineError> {
        self.0.snapshot(folder)
    }

    fn restore(&self, folder: &Path) -> Result<(), MachineError> {
        self.0.restore(folder)
    }
}
