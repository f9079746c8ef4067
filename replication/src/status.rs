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
    /// Why it holds back its vote. It must not serve stale reads either, but for [`Rollback::Checking`].
    pub rollback: Option<Rollback>,
    /// The group went on after a restore of this member's folder, and could not make sure that nothing was lost.
    pub may_have_lost_writes: bool,
}

/// Where a replica stands if a data folder was, or may have been, restored from an older copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Rollback {
    /// The member has just started, and asks the others whether they have seen its folder further than it is.
    Checking,
    /// One has. The replica takes no part until enough of its group have said how long their logs are.
    Waiting,
    /// It follows a leader again, and lacks entries that it may once have had.
    CatchingUp,
    /// It has committed entries that its leader lacks, and takes no part.
    Diverged,
}

impl Status {
    /// All that an operator must know of this replica, if anything is wrong with it.
    pub fn problem(&self) -> Option<String> {
        self.fault.clone().into_iter().chain(self.rollback_problem()).reduce(|fault, more| format!("{fault}; {more}"))
    }

    /// What has come of a restored folder, and what to do about it.
    pub fn rollback_problem(&self) -> Option<String> {
        const RESTORED: &str = "its data folder was restored from an older copy";
        const ACCEPT: &str =
            "stop this member, run `culet recover --data DIR --accept-loss` on its folder, and start it";
        Some(match self.rollback {
            Some(Rollback::Diverged) => "it holds acknowledged writes that the other replicas have lost, since one of \
                them was restored from an older copy, and it has stopped. Keep a copy of this member's data folder if \
                you want those writes. Then start it on an empty folder, and it is rebuilt without them"
                .into(),
            _ if self.may_have_lost_writes => format!(
                "{RESTORED}, and writes that were acknowledged after the copy was made may be lost. Send them again if \
                 you can, and run `culet admin verify`. To clear this report, {ACCEPT}"
            ),
            Some(Rollback::Waiting) => format!(
                "{RESTORED}, so it does not vote until the other replicas answer. Start them. If one is lost for good, \
                 {ACCEPT}: writes that only these two had are then lost"
            ),
            Some(Rollback::CatchingUp) => format!("{RESTORED}, and it is being brought up to date"),
            Some(Rollback::Checking) | None => return None,
        })
    }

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
