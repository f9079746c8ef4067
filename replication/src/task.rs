//! Performs a replica's tasks on a state machine of any type.

use crate::machine::AnyOutput;
use crate::replica::{MachineTask, TaskOutcome};
use crate::storage::{SnapshotDir, TempSnapshot};
use crate::{GroupId, MachineError, StateMachine};

/// A task's outcome, with the files of the snapshot if the task made one.
pub type FinishedTask = (TaskOutcome, Option<TempSnapshot>);

/// A type-erased [`StateMachine`], since one host serves state machines of several types.
pub trait AnyMachine: Send + Sync {
    fn durable_index(&self) -> u64;

    fn perform(&self, task: MachineTask, group: GroupId, folder: &SnapshotDir) -> Result<FinishedTask, MachineError>;
}

impl<M: StateMachine> AnyMachine for M {
    fn durable_index(&self) -> u64 {
        StateMachine::durable_index(self)
    }

    fn perform(&self, task: MachineTask, group: GroupId, folder: &SnapshotDir) -> Result<FinishedTask, MachineError> {
        Ok(match task {
            MachineTask::Apply(commands) => {
                let outputs = self.apply(&commands)?;
                if outputs.len() != commands.len() {
                    return Err(format!("{} commands gave {} outputs", commands.len(), outputs.len()).into());
                }
                (TaskOutcome::Applied(outputs.into_iter().map(|output| Box::new(output) as AnyOutput).collect()), None)
            }
            MachineTask::Recover => {
                self.recover()?;
                (TaskOutcome::Recovered { applied_index: self.applied_index() }, None)
            }
            MachineTask::Restore(staged) => {
                self.restore(&folder.hard_link(group, staged)?.path)?;
                (TaskOutcome::Restored, None)
            }
            MachineTask::Snapshot => {
                let temp = folder.temp()?;
                self.snapshot(&temp.path)?;
                (TaskOutcome::Snapshot { serial: temp.serial }, Some(temp))
            }
        })
    }
}
