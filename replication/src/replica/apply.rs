//! Applies committed entries to the state machine, and replies to proposers.
//!
//! The state machine has its own cursor in the log, and runs one task at a time. A slow state machine therefore needs
//! no queue in memory, and normal applying, replay after a restart and replay after a failure share one code path.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use raft::eraftpb::{Entry, EntryType, Message, MessageType};

use super::{MachineTask, Output, PersistentState, Replica, Reply, StagedSnapshot, TaskOutcome, Time};
use crate::disk::DiskState;
use crate::machine::AnyOutput;
use crate::{CommittedCommand, Error, MemberId};

/// The maximum size of the entries that one task applies.
pub const BATCH_BYTES: u64 = 4 << 20;
const RECOVERY_PAUSE: Duration = Duration::from_secs(1);
/// How long a leader waits for a proposal's outcome once it has been deposed, or its followers' disks are full.
const OUTCOME_TIMEOUT: Duration = Duration::from_secs(2);

/// The state machine's position in the log, its running task, and the proposals that wait for it.
pub struct Applier {
    /// The state machine reflects the log up to this index. If that is below the log's base, the machine needs a
    /// snapshot.
    pub applied: u64,
    /// The index of the last command at or before `applied`.
    pub command: u64,
    /// The state machine has commands that the log lacks, which means that the log was truncated.
    is_ahead: bool,
    running: Option<Running>,
    /// The last failure. Cleared once the state machine has caught up again.
    fault: Option<String>,
    recover_at: Option<Time>,
    /// The pending proposals, by index and term.
    proposals: BTreeMap<(u64, u64), Proposal>,
}

enum Running {
    Apply { commands: Vec<u64>, through: u64 },
    Snapshot(Box<Message>),
    Restore(StagedSnapshot),
    Recover,
}

struct Proposal {
    reply: Reply<AnyOutput>,
    /// Set once this member can no longer commit the proposal itself.
    deadline: Option<Time>,
}

impl Applier {
    pub fn new(stored: &PersistentState, machine_index: u64) -> Self {
        let (applied, command) = place(stored, machine_index);
        let is_ahead = machine_index > stored.last_index;
        Self { applied, command, is_ahead, running: None, fault: None, recover_at: None, proposals: BTreeMap::new() }
    }

    pub fn is_restoring(&self, staged: StagedSnapshot) -> bool {
        matches!(self.running, Some(Running::Restore(restoring)) if restoring == staged)
    }
}

/// Returns a state machine's log position and its last command. A machine outside the log's range counts as empty.
fn place(stored: &PersistentState, machine_index: u64) -> (u64, u64) {
    if (stored.base_command..=stored.last_index).contains(&machine_index) {
        (machine_index.max(stored.base.index), machine_index)
    } else {
        (0, 0)
    }
}

/// The commands among `entries`, without Raft's own entries.
pub fn commands_among(entries: Vec<Entry>) -> Vec<CommittedCommand> {
    let commands = entries.into_iter().filter(is_command);
    commands.map(|entry| CommittedCommand { index: entry.index, data: entry.data }).collect()
}

pub fn is_command(entry: &Entry) -> bool {
    entry.entry_type == EntryType::EntryNormal && !entry.data.is_empty()
}

impl Replica {
    pub(super) fn propose(&mut self, data: Bytes, reply: Reply<AnyOutput>) {
        if self.leadership.is_none() || self.node.raft.lead_transferee.is_some() {
            return reply(Err(self.not_leader()));
        }
        if self.disk == DiskState::Full || self.majority_is_disk_full() {
            return reply(Err(Error::DiskFull));
        }
        if let Some(fault) = self.fault() {
            return reply(Err(Error::Stuck(fault)));
        }
        // `RawNode::propose` wants a `Vec`, which would cost a copy.
        let entries = vec![Entry { data, ..Entry::default() }].into();
        let message = Message { msg_type: MessageType::MsgPropose, from: self.me.0, entries, ..Message::default() };
        if self.node.raft.step(message).is_err() {
            return reply(Err(Error::Busy));
        }
        let key = (self.node.raft.raft_log.last_index(), self.node.raft.term);
        self.applier.proposals.insert(key, Proposal { reply, deadline: None });
    }

    pub(super) fn expire_proposals(&mut self) {
        let (now, leading) = (self.now, self.leadership.as_ref().map(|leadership| leadership.term));
        let is_blocked = self.majority_is_disk_full();
        let expired = self.applier.proposals.extract_if(.., |&(_, term), proposal| {
            (is_blocked || Some(term) != leading) && *proposal.deadline.get_or_insert(now + OUTCOME_TIMEOUT) <= now
        });
        expired.for_each(|(_, proposal)| (proposal.reply)(Err(Error::Uncertain)));
    }

    /// The index of the last command that the machine has applied.
    pub fn last_command(&self) -> u64 {
        self.applier.command
    }

    /// Whether the state machine needs a snapshot, because replaying the log cannot bring it up to date.
    pub(super) fn lacks_state(&self) -> bool {
        self.stored().is_blank() || self.applier.applied < self.stored().base.index
    }

    pub(super) fn fault(&self) -> Option<String> {
        let needs_snapshot = self.leadership.is_some() && self.lacks_state() && self.usable_snapshot().is_none();
        let how = if self.applier.is_ahead { "its log has lost its end" } else { "its state is older than its log" };
        let describe = || format!("{how}, and it must be restored from another replica");
        self.applier.fault.clone().or_else(|| needs_snapshot.then(describe))
    }

    pub(super) fn fail(&mut self, fault: String) {
        if self.applier.fault.as_ref() != Some(&fault) {
            tracing::error!(fault, "the state machine has failed, and will be recovered");
        }
        self.applier.fault = Some(fault);
        self.applier.recover_at.get_or_insert(self.now + RECOVERY_PAUSE);
        std::mem::take(&mut self.applier.proposals).into_values().for_each(|lost| (lost.reply)(Err(Error::Uncertain)));
    }

    pub(super) fn advance_machine(&mut self) {
        if self.applier.running.is_none()
            && let Some((running, task)) = self.next_task()
        {
            self.applier.running = Some(running);
            self.outputs.push(Output::Run(task));
        }
    }

    fn next_task(&mut self) -> Option<(Running, MachineTask)> {
        if self.applier.recover_at.is_some() {
            self.applier.recover_at.take_if(|at| *at <= self.now)?;
            return Some((Running::Recover, MachineTask::Recover));
        }
        if self.lacks_state() {
            let staged = self.usable_snapshot().filter(|staged| staged.index <= self.scanned_and_written())?;
            return Some((Running::Restore(staged), MachineTask::Restore(staged)));
        }
        if let Some(message) = self.begin_snapshot() {
            return Some((Running::Snapshot(Box::new(message)), MachineTask::Snapshot));
        }
        while self.applier.applied < self.scanned_and_written() {
            let read = self.node.store().read(self.applier.applied + 1, self.scanned_and_written() + 1, BATCH_BYTES);
            let entries = read.map_err(|error| self.fail(error.to_string())).ok()?;
            let through = entries.last()?.index;
            let commands = commands_among(entries);
            if !commands.is_empty() {
                let running =
                    Running::Apply { commands: commands.iter().map(|command| command.index).collect(), through };
                return Some((running, MachineTask::Apply(commands)));
            }
            self.settle(through, BTreeMap::new());
        }
        if self.applier.fault.take().is_some() {
            tracing::info!("the state machine has recovered");
        }
        None
    }

    pub(super) fn task_done(&mut self, outcome: Result<TaskOutcome, String>) {
        match (self.applier.running.take().expect("each task is answered once"), outcome) {
            (Running::Apply { commands, through }, Ok(TaskOutcome::Applied(outputs))) => {
                self.applier.command = commands.last().copied().unwrap_or(self.applier.command);
                self.settle(through, commands.into_iter().zip(outputs).collect());
            }
            (Running::Snapshot(message), Ok(TaskOutcome::Snapshot { serial })) => {
                self.outputs.push(Output::SendSnapshot { serial, message: *message });
            }
            (Running::Restore(staged), Ok(TaskOutcome::Restored)) => {
                tracing::info!(index = staged.index, "restored a snapshot");
                (self.applier.applied, self.applier.command) = (staged.index, staged.command);
                self.applier.is_ahead = false;
                let skipped = self.applier.proposals.extract_if(..(staged.index + 1, 0), |_, _| true);
                skipped.for_each(|(_, proposal)| (proposal.reply)(Err(Error::Uncertain)));
            }
            (Running::Recover, Ok(TaskOutcome::Recovered { applied_index })) => {
                (self.applier.applied, self.applier.command) = place(self.stored(), applied_index);
            }
            (Running::Snapshot(message), Err(cause)) => {
                tracing::warn!(to = message.to, cause, "cannot make a snapshot, and will try again");
                self.snapshot_sent(MemberId(message.to), false);
            }
            (_, Err(fault)) => self.fail(fault),
            (_, Ok(_)) => unreachable!("an outcome is of its task's kind"),
        }
    }

    /// Advances the applied index to `through`, and replies to the proposals up to that index.
    fn settle(&mut self, through: u64, mut outputs: BTreeMap<u64, AnyOutput>) {
        self.applier.applied = through;
        while let Some(first) = self.applier.proposals.first_entry().filter(|first| first.key().0 <= through) {
            let ((index, term), proposal) = first.remove_entry();
            (proposal.reply)(match self.stored().term_at(index) {
                Some(committed) if committed == term => outputs.remove(&index).ok_or(Error::Uncertain),
                Some(_) => Err(self.not_leader()),
                None => Err(Error::Uncertain),
            });
        }
    }
}
