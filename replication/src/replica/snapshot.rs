//! Sends snapshots to members that cannot catch up from the log.
//!
//! Such a member is new, is behind the leader's compacted log, or has a corrupt state machine. The leader's state
//! machine makes a snapshot between two batches of commands. The receiver then takes these steps in order:
//!
//! 1. Stages the files on disk.
//! 2. Passes the snapshot's message to Raft, which resets the log if necessary.
//! 3. Restores the state machine, once the log is synced.
//! 4. Discards the staged files.
//!
//! So after a crash at any step, either the old state still matches the log or the staged files still exist.

use std::time::Duration;

use raft::ProgressState;
use raft::eraftpb::{Message, MessageType, Snapshot};

use super::persistent::{EntryId, to_conf_state};
use super::{Output, Replica, StagedSnapshot, Time};
use crate::MemberId;
use crate::disk::DiskState;

/// The pause between two snapshots for one member, whose requests for the first may still be in flight.
const BACKOFF: Duration = Duration::from_secs(1);
/// The maximum pause. The pause doubles with each failed delivery, since making a snapshot delays the group's writes.
const MAX_BACKOFF: Duration = Duration::from_secs(60);

/// The leader's state of a snapshot transfer to one member.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SnapshotTransfer {
    Wanted,
    Running { index: u64 },
    BackingOff { index: u64, until: Time },
}

impl SnapshotTransfer {
    /// The snapshot's index. The member will need the entries after it.
    pub fn index(&self) -> u64 {
        match *self {
            Self::Wanted => 0,
            Self::Running { index } | Self::BackingOff { index, .. } => index,
        }
    }
}

/// Describes the snapshot that `message` announces, as staged under `serial`.
pub fn describe(message: &Message, serial: u64) -> StagedSnapshot {
    let snapshot = message.get_snapshot();
    StagedSnapshot { index: snapshot.get_metadata().index, command: last_command(snapshot), serial }
}

pub fn last_command(snapshot: &Snapshot) -> u64 {
    snapshot.data[..].try_into().map_or(0, u64::from_le_bytes)
}

impl Replica {
    pub(super) fn advance_snapshots(&mut self) {
        let behind = self.node.store().behind.take();
        if let Some(leadership) = &mut self.leadership {
            let membership = self.node.store().stored.membership();
            for member in behind {
                leadership.transfers.entry(member).or_insert(SnapshotTransfer::Wanted);
            }
            leadership.undelivered.retain(|&member, _| membership.contains(member));
            leadership.transfers.retain(|&member, transfer| match *transfer {
                SnapshotTransfer::Wanted => membership.contains(member),
                SnapshotTransfer::Running { .. } => true,
                SnapshotTransfer::BackingOff { until, .. } => self.now < until,
            });
        }
        // Discard nothing until the persistent state is synced: a crash could bring back a log that needs an older
        // snapshot.
        if !self.staged.is_empty() && (self.unwritten.is_empty() || !self.lacks_state()) {
            let needed = self.usable_snapshot().filter(|_| self.lacks_state());
            let spent =
                self.staged.extract_if(.., |staged| Some(*staged) != needed && !self.applier.is_restoring(*staged));
            self.outputs.extend(spent.map(Output::Discard));
        }
    }

    /// Starts a transfer if a member needs a snapshot and the state machine can make one now. Returns the message to
    /// send with it.
    pub(super) fn begin_snapshot(&mut self) -> Option<Message> {
        let (index, stored) = (self.applier.applied, &self.node.store().stored);
        let (term, membership) =
            (stored.term_at(index).filter(|_| index <= stored.scanned)?, stored.membership_at(index));
        let leadership = self.leadership.as_mut()?;
        // Raft rejects a snapshot from before its receiver was added, and a receiver rejects one if it is low on disk
        // space.
        let would_take = |to| membership.contains(to) && leadership.disk_of(to) == DiskState::Normal;
        let wanted = leadership.transfers.iter().filter(|(_, transfer)| **transfer == SnapshotTransfer::Wanted);
        let to = wanted.map(|(&to, _)| to).find(|&to| would_take(to))?;
        leadership.transfers.insert(to, SnapshotTransfer::Running { index });

        let mut message = self.message(to, MessageType::MsgSnapshot);
        let snapshot = message.mut_snapshot();
        snapshot.data = self.applier.command.to_le_bytes().to_vec().into();
        let metadata = snapshot.mut_metadata();
        (metadata.index, metadata.term) = (index, term);
        metadata.set_conf_state(to_conf_state(membership));
        Some(message)
    }

    pub(super) fn snapshot_sent(&mut self, to: MemberId, delivered: bool) {
        let Some(leadership) = &mut self.leadership else { return };
        let Some(transfer @ &mut SnapshotTransfer::Running { index }) = leadership.transfers.get_mut(&to) else {
            return;
        };
        let undelivered = leadership.undelivered.entry(to).or_default();
        *undelivered = if delivered { 0 } else { undelivered.saturating_add(1) };
        let rest = BACKOFF.saturating_mul(2u32.saturating_pow(undelivered.saturating_sub(1))).min(MAX_BACKOFF);
        *transfer = SnapshotTransfer::BackingOff { index, until: self.now + rest };
        // Probe from the snapshot's index, so that replication resumes even if the member's response is lost.
        if let Some(progress) = self.node.raft.mut_prs().get_mut(to.0).filter(|_| delivered)
            && progress.next_idx <= index
        {
            if progress.state != ProgressState::Probe {
                progress.become_probe();
            }
            progress.next_idx = index + 1;
        }
    }

    pub(super) fn snapshot_received(&mut self, staged: StagedSnapshot, message: Message) {
        let position = EntryId { term: message.get_snapshot().get_metadata().term, index: staged.index };
        self.staged.push(staged);
        let is_heard = self.listens_to(MemberId(message.from));
        if is_heard && message.msg_type == MessageType::MsgSnapshot && position >= self.stored().floor {
            self.step_raft(message);
        }
    }

    /// The newest staged snapshot from which the state machine could catch up using the log.
    pub(super) fn usable_snapshot(&self) -> Option<StagedSnapshot> {
        let fitting = self.stored().base.index..=self.node.raft.raft_log.committed;
        self.staged.iter().copied().filter(|staged| fitting.contains(&staged.index)).max()
    }
}
