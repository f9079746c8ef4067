//! The safety invariants that the simulation checks.

use std::collections::{BTreeMap, BTreeSet};

use super::member::{Request, Taxonomy};
use crate::{GroupStatus, MemberId, RaftRole, RestoreState};

/// A broken invariant.
#[derive(Debug, PartialEq, Eq)]
pub enum Violation {
    /// Two members have led in the same term.
    TwoLeaders { term: u64 },
    /// A later leader's log ends before an entry that was committed.
    CommittedEntryLost { leader: MemberId, index: u64 },
    /// Two state machines, or one at two times, differ after the same entry.
    HistoryChanged { index: u64 },
    /// A label was acknowledged with two different ordinals.
    OrdinalChanged { label: u32 },
    /// Two labels were acknowledged with the same ordinal.
    OrdinalGivenTwice { ordinal: usize },
    /// After the recovery, a member lacks an acknowledged label.
    WriteLost { member: MemberId, label: u32 },
    /// A write took effect, although its client was told that it had not.
    RefusedWriteApplied { request: u32 },
    /// One request was applied at two indexes.
    AppliedTwice { request: u32 },
    /// A read index is below what was committed when the read began.
    StaleRead { member: MemberId, index: u64, committed: u64 },
    /// A lease that has not expired has an index below what is committed.
    StaleLease { member: MemberId, index: u64, committed: u64 },
    /// A member reports that writes may be lost. This is allowed only after a disk was restored from a copy.
    LossReported,
    /// A replica has found that its leader lacks committed entries.
    Diverged { member: MemberId },
    /// The faults stopped, and the group did not recover.
    NoProgress(String),
}

/// Counts how often each kind of event happened.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct EventCounts(BTreeMap<&'static str, u64>);

impl EventCounts {
    pub fn note(&mut self, event: &'static str) {
        *self.0.entry(event).or_default() += 1;
    }

    pub fn add(&mut self, other: &Self) {
        other.0.iter().for_each(|(event, count)| *self.0.entry(event).or_default() += count);
    }

    pub fn count(&self, event: &str) -> u64 {
        self.0.get(event).copied().unwrap_or(0)
    }
}

/// Records what the members and clients observe, and checks the invariants against it.
#[derive(Default)]
pub struct Checker {
    /// The highest index that any member has ever known to be committed.
    pub committed: u64,
    pub counts: EventCounts,
    /// The term in which `committed` was first seen. Every leader from that term on must have the entry.
    committed_by: u64,
    leaders: BTreeMap<u64, MemberId>,
    /// The digest of the state after each command.
    history: BTreeMap<u64, u64>,
    /// Where in the log each request was applied.
    applied: BTreeMap<u32, u64>,
    refused: BTreeSet<u32>,
    ordinals: BTreeMap<u32, usize>,
    labels: BTreeMap<usize, u32>,
}

type Verdict = Result<(), Violation>;

fn require(holds: bool, violation: Violation) -> Verdict {
    if holds { Ok(()) } else { Err(violation) }
}

impl Checker {
    pub fn saw(&mut self, member: MemberId, status: &GroupStatus) -> Verdict {
        require(!status.may_have_lost_writes, Violation::LossReported)?;
        require(status.restore_state != Some(RestoreState::Diverged), Violation::Diverged { member })?;
        if status.commit_index > self.committed {
            (self.committed, self.committed_by) = (status.commit_index, status.term);
        }
        if status.role == RaftRole::Leader && status.term >= self.committed_by && status.last_index < self.committed {
            return Err(Violation::CommittedEntryLost { leader: member, index: self.committed });
        }
        // A lone voter leads before its term is on disk, and a crash may erase that term. The voter has sent nothing by
        // then.
        if status.role != RaftRole::Leader || status.membership.voters == [member] {
            return Ok(());
        }
        let first = *self.leaders.entry(status.term).or_insert_with(|| {
            self.counts.note("leader elected");
            member
        });
        require(first == member, Violation::TwoLeaders { term: status.term })
    }

    pub fn applied(&mut self, Request { number: request, .. }: Request, after: &Taxonomy) -> Verdict {
        self.reached(after)?;
        require(!self.refused.contains(&request), Violation::RefusedWriteApplied { request })?;
        require(*self.applied.entry(request).or_insert(after.index) == after.index, Violation::AppliedTwice { request })
    }

    pub fn reached(&mut self, state: &Taxonomy) -> Verdict {
        let first = *self.history.entry(state.index).or_insert(state.digest);
        require(first == state.digest, Violation::HistoryChanged { index: state.index })
    }

    pub fn acknowledged(&mut self, label: u32, ordinal: usize) -> Verdict {
        self.counts.note("write acknowledged");
        require(*self.ordinals.entry(label).or_insert(ordinal) == ordinal, Violation::OrdinalChanged { label })?;
        require(*self.labels.entry(ordinal).or_insert(label) == label, Violation::OrdinalGivenTwice { ordinal })
    }

    pub fn refused(&mut self, request: u32) -> Verdict {
        self.counts.note("write refused");
        self.refused.insert(request);
        require(!self.applied.contains_key(&request), Violation::RefusedWriteApplied { request })
    }

    /// Checks a read. `committed` is the commit index when the read began.
    pub fn read(&self, member: MemberId, index: u64, committed: u64) -> Verdict {
        require(index >= committed, Violation::StaleRead { member, index, committed })
    }

    /// Checks a valid lease, which a reader could use at any moment, even while the replica is paused.
    pub fn leased(&mut self, member: MemberId, index: u64) -> Verdict {
        self.counts.note("lease checked");
        require(index >= self.committed, Violation::StaleLease { member, index, committed: self.committed })
    }

    pub fn has_every_write(&self, member: MemberId, state: &Taxonomy) -> Verdict {
        self.ordinals.iter().try_for_each(|(&label, &ordinal)| {
            require(state.labels.get(ordinal) == Some(&label), Violation::WriteLost { member, label })
        })
    }
}
