//! Everything that a replica persists besides its entries: Raft's hard state, and the log's metadata.
//!
//! The state is small, and is written whole in the same atomic batch as the entries that it describes. It holds the
//! membership and the entries' terms, so a state machine stores neither, and looking up a term never reads the disk.

use raft::eraftpb::ConfState;
use serde::{Deserialize, Serialize};

use crate::{MemberId, Membership};

/// A log entry's term and index. The ordering is Raft's "at least as up to date".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct EntryId {
    pub term: u64,
    pub index: u64,
}

/// Initial voters start as if the log had been compacted up to this entry. A member that joins later starts at index 0,
/// so it is sent a snapshot, from which it learns the membership.
pub const BOOTSTRAP: EntryId = EntryId { term: 1, index: 1 };

/// A replica's hard state and log metadata. The default is a blank replica, which waits for its first snapshot.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PersistentState {
    pub term: u64,
    pub vote: u64,
    pub commit: u64,
    /// The membership changes up to this index are in `memberships`.
    pub scanned: u64,
    /// The entry just before the log's first.
    pub base: EntryId,
    /// A state machine can catch up from the log only if it has applied this index. No command lies between it and
    /// `base`.
    pub base_command: u64,
    pub last_index: u64,
    /// The last entry of an earlier replica of the group on this member. See [`PersistentState::tombstone`].
    pub floor: EntryId,
    /// Stored under a separate key.
    #[serde(skip)]
    pub restore: RestoreMark,
    /// The first entry of each term after `base`.
    terms: Vec<EntryId>,
    /// Each membership since the one at `base`, with the index at which it took effect.
    memberships: Vec<(u64, Membership)>,
}

/// A replica's state with respect to restores of its data folder. The default means that the folder was never restored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct RestoreMark {
    /// The folder's generation when the replica was created, or last caught up after a restore.
    pub generation: u64,
    /// Stays set until an operator accepts the loss.
    pub may_have_lost_writes: bool,
    /// An operator has told the replica not to wait for voters that do not respond.
    pub is_loss_accepted: bool,
}

impl PersistentState {
    pub fn bootstrapped(voters: &[MemberId]) -> Self {
        let mut voters = voters.to_vec();
        voters.sort_unstable();
        voters.dedup();
        let mut stored = Self { term: BOOTSTRAP.term, ..Self::default() };
        stored.reset(BOOTSTRAP, 0, Membership { voters, learners: Vec::new() });
        stored
    }

    /// The state to keep for a destroyed replica, since the group may return to this member under the same id. A
    /// tombstone remembers the last vote, does not vote while it is blank, and rejects snapshots older than the entries
    /// it acknowledged.
    pub fn tombstone(&self) -> Self {
        let restore = RestoreMark { generation: self.restore.generation, ..RestoreMark::default() };
        Self { term: self.term, vote: self.vote, floor: self.floor.max(self.last()), restore, ..Self::default() }
    }

    pub fn is_blank(&self) -> bool {
        self.base.index == 0
    }

    pub fn last(&self) -> EntryId {
        EntryId { term: self.terms.last().unwrap_or(&self.base).term, index: self.last_index }
    }

    pub fn term_at(&self, index: u64) -> Option<u64> {
        let is_in_log = (self.base.index..=self.last_index).contains(&index);
        is_in_log.then(|| self.terms.iter().rfind(|first| first.index <= index).unwrap_or(&self.base).term)
    }

    pub fn membership(&self) -> &Membership {
        self.membership_at(u64::MAX)
    }

    pub fn membership_at(&self, index: u64) -> &Membership {
        static NOBODY: Membership = Membership { voters: Vec::new(), learners: Vec::new() };
        self.memberships.iter().rfind(|(from, _)| *from <= index).map_or(&NOBODY, |(_, membership)| membership)
    }

    /// The index at which the current membership took effect.
    pub fn membership_index(&self) -> u64 {
        self.memberships.last().map_or(0, |(from, _)| *from)
    }

    pub fn change_membership(&mut self, index: u64, membership: Membership) {
        self.memberships.push((index, membership));
    }

    /// Makes `entry` the last entry, overwriting any entries from its index on.
    pub fn append(&mut self, entry: EntryId) {
        while self.terms.pop_if(|first| first.index >= entry.index).is_some() {}
        if self.last().term != entry.term {
            self.terms.push(entry);
        }
        self.last_index = entry.index;
    }

    /// Compacts the log: drops the entries up to `index`.
    pub fn cut(&mut self, index: u64) {
        let term = self.term_at(index).expect("a cut lies within the log");
        self.base = EntryId { term, index };
        self.base_command = index;
        self.terms.retain(|first| first.index > index);
        let superseded = self.memberships.iter().rposition(|(from, _)| *from <= index).unwrap_or(0);
        self.memberships.drain(..superseded);
    }

    /// Drops all entries, and continues from a snapshot.
    pub fn reset(&mut self, base: EntryId, base_command: u64, membership: Membership) {
        (self.base, self.base_command) = (base, base_command);
        (self.commit, self.scanned, self.last_index) = (base.index, base.index, base.index);
        self.terms.clear();
        self.memberships = vec![(base.index, membership)];
    }
}

pub fn to_conf_state(membership: &Membership) -> ConfState {
    let ids = |members: &[MemberId]| members.iter().map(|member| member.0).collect();
    ConfState { voters: ids(&membership.voters), learners: ids(&membership.learners), ..ConfState::default() }
}

pub fn from_conf_state(state: &ConfState) -> Membership {
    let members = |ids: &[u64]| {
        let mut members: Vec<_> = ids.iter().copied().map(MemberId).collect();
        members.sort_unstable();
        members
    };
    Membership { voters: members(&state.voters), learners: members(&state.learners) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn terms(stored: &PersistentState) -> Vec<Option<u64>> {
        (1..=6).map(|index| stored.term_at(index)).collect()
    }

    #[test]
    fn terms_follow_overwrites_and_cuts() {
        let mut stored = PersistentState::bootstrapped(&[MemberId(1)]);
        for (term, index) in [(2, 2), (2, 3), (3, 4), (4, 5), (5, 6), (2, 4), (6, 5)] {
            stored.append(EntryId { term, index });
        }
        assert_eq!(terms(&stored), [Some(1), Some(2), Some(2), Some(2), Some(6), None]);
        stored.cut(3);
        assert_eq!(terms(&stored), [None, None, Some(2), Some(2), Some(6), None]);
        assert_eq!(stored.tombstone().tombstone().floor, EntryId { term: 6, index: 5 });
    }

    #[test]
    fn a_cut_keeps_the_membership_at_its_index() {
        let with = |learner| Membership { voters: vec![MemberId(1)], learners: vec![MemberId(learner)] };
        let mut stored = PersistentState::bootstrapped(&[MemberId(1)]);
        (2..=6).for_each(|index| stored.append(EntryId { term: 2, index }));
        stored.change_membership(3, with(3));
        stored.change_membership(5, with(5));
        stored.cut(4);
        assert_eq!((stored.membership_at(4), stored.membership()), (&with(3), &with(5)));
    }
}
