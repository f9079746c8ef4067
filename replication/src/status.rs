//! What a member knows of one group.

use serde::{Deserialize, Serialize};

use crate::MemberId;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Role {
    Leader,
    Follower,
    Candidate,
    Learner,
    /// Not in the membership that it knows: it waits for its first snapshot, or was removed.
    #[default]
    Outsider,
}

/// Who holds a group. Both lists are sorted.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Membership {
    pub voters: Vec<MemberId>,
    /// They get the log, and count toward no majority.
    pub learners: Vec<MemberId>,
}

impl Membership {
    pub fn contains(&self, member: MemberId) -> bool {
        self.voters.contains(&member) || self.learners.contains(&member)
    }

    /// The voters, and then the learners.
    pub fn members(&self) -> impl Iterator<Item = MemberId> {
        self.voters.iter().chain(&self.learners).copied()
    }
}

/// The part of a [`Status`] that seldom changes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Standing {
    pub role: Role,
    pub leader: Option<MemberId>,
    pub term: u64,
    pub membership: Membership,
}

/// Its indexes are the log's, so they count Raft's own entries too.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Status {
    pub role: Role,
    pub leader: Option<MemberId>,
    pub term: u64,
    pub membership: Membership,
    pub first_index: u64,
    pub last_index: u64,
    pub commit_index: u64,
    pub applied_index: u64,
    /// On the leader, every member's. Elsewhere empty.
    pub progress: Vec<Progress>,
    /// Why the machine is not applying the log.
    pub fault: Option<String>,
}

impl Status {
    pub(crate) fn standing(&self) -> Standing {
        Standing { role: self.role, leader: self.leader, term: self.term, membership: self.membership.clone() }
    }
}

/// What the leader knows of a member.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Progress {
    pub member: MemberId,
    /// It has the log up to here on its disk.
    pub matched: u64,
    /// It has answered within the last second.
    pub active: bool,
    pub needs_snapshot: bool,
}
