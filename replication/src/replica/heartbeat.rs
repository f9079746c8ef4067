//! The leader lease, and the extra data that heartbeats carry.
//!
//! The leader puts a timestamp from its own clock in each heartbeat, and the response echoes it. A follower that
//! receives a heartbeat refuses to vote for [`VOTE_BLACKOUT`]. So once a majority has echoed a timestamp, no other
//! leader can exist until [`LEASE`] after that timestamp. Clocks need not be synchronized, and their rates may differ
//! by a seventh.
//!
//! For example, a follower echoes a heartbeat that was sent at 5.0 s. The follower will not vote before 5.8 s, so the
//! leader of three members can serve reads without a round trip until 5.7 s.
//!
//! A heartbeat response also says whether the follower is *fit to lead*: whether it could take writes and serve reads
//! if it became the leader now. Raft compares only logs, so it could choose a member that is about to stop, is short of
//! disk space, or has a broken state machine. The leader therefore hands over only to a fit voter, and promotes only a
//! fit learner. A leader that is not fit hands over without being asked. An ordinary election does not check fitness.
//!
//! The extra data uses fields that raft-rs leaves unused in these two messages:
//!
//! | Field | In a heartbeat | In its response |
//! |---|---|---|
//! | `context` | the timestamp | the timestamp |
//! | `index` | every member has the log up to this index | |
//! | `reject` | | the follower is not [fit to lead](Replica::is_fit_to_lead) |
//! | `reject_hint` | | the follower's [`DiskState`] |
//! | `request_snapshot` | | the follower needs a snapshot |

use std::collections::BTreeMap;
use std::time::Duration;

use raft::StateRole;
use raft::eraftpb::{Message, MessageType};

use super::snapshot::SnapshotTransfer;
use super::{Replica, Time};
use crate::MemberId;
use crate::disk::DiskState;

const LEASE: Duration = Duration::from_millis(700);
/// How long a follower refuses to vote after a heartbeat. Shorter than any election timeout, so it delays no election.
pub const VOTE_BLACKOUT: Duration = Duration::from_millis(800);
/// A member that has not responded for this long counts as inactive.
const INACTIVE_AFTER: Duration = Duration::from_secs(1);

/// A leader lease. Before `until`, a state machine that has applied `index` has every committed entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lease {
    pub until: Time,
    pub index: u64,
}

/// The state that a leader keeps for one term.
#[derive(Default)]
pub struct Leadership {
    pub term: u64,
    /// The last heartbeat's timestamp. Timestamps strictly increase, even if the clock does not.
    pub last_timestamp: Time,
    pub transfers: BTreeMap<MemberId, SnapshotTransfer>,
    /// How many snapshots in a row have failed to reach a member.
    pub undelivered: BTreeMap<MemberId, u32>,
    followers: BTreeMap<MemberId, Follower>,
    /// The leader has sent `MsgTimeoutNow`, which overrides every vote blackout and may be delivered at any later time.
    lease_forfeited: bool,
}

struct Follower {
    timestamp: Time,
    heard: Time,
    /// The follower's own answer to [`Replica::is_fit_to_lead`], from its last response.
    fit_to_lead: bool,
    disk: DiskState,
}

impl Leadership {
    /// The disk state that the member last reported.
    pub fn disk_of(&self, member: MemberId) -> DiskState {
        self.followers.get(&member).map_or(DiskState::Normal, |follower| follower.disk)
    }
}

impl Replica {
    /// Updates `leadership` after Raft's role or term has changed.
    pub(super) fn notice_role(&mut self) {
        self.notice_vote();
        let raft = &self.node.raft;
        let leading = (raft.state == StateRole::Leader).then_some(raft.term);
        if leading != self.leadership.as_ref().map(|leadership| leadership.term) {
            self.leadership =
                leading.map(|term| Leadership { term, last_timestamp: self.now, ..Leadership::default() });
            self.node.ping();
        }
    }

    /// Adds the fields of the table above to an outgoing message.
    pub(super) fn annotate(&mut self, message: &mut Message) {
        match message.msg_type {
            MessageType::MsgHeartbeat => {
                message.index = self.membership().members().map(|member| self.matched(member)).min().unwrap_or(0);
                if let Some(leadership) = self.leadership.as_mut().filter(|leadership| leadership.term == message.term)
                {
                    leadership.last_timestamp = self.now.max(leadership.last_timestamp + Duration::from_nanos(1));
                    message.context = (leadership.last_timestamp.as_nanos() as u64).to_le_bytes().to_vec().into();
                }
            }
            MessageType::MsgHeartbeatResponse => {
                // Despite the field's name, this does not reject the heartbeat.
                message.reject = !self.is_fit_to_lead();
                message.reject_hint = self.disk as u64;
                let needs_state = self.lacks_state() && self.usable_snapshot().is_none();
                message.request_snapshot = u64::from(needs_state || self.lost_entries);
            }
            MessageType::MsgTimeoutNow => {
                if let Some(leadership) = &mut self.leadership {
                    leadership.lease_forfeited = true;
                }
            }
            _ => {}
        }
    }

    pub(super) fn on_heartbeat(&mut self, mut heartbeat: Message) {
        if heartbeat.term >= self.node.raft.term {
            self.blackout_until = self.now + VOTE_BLACKOUT;
            self.held_by_all = heartbeat.index;
            // The log is shorter than the leader believes: the replica was recreated, or its disk lost synced data.
            // raft-rs would panic on such a commit index.
            self.lost_entries = heartbeat.commit > self.node.raft.raft_log.last_index();
            if self.lost_entries {
                heartbeat.commit = 0;
            }
        }
        self.step_raft(heartbeat);
    }

    pub(super) fn on_heartbeat_response(&mut self, response: Message) {
        let from = MemberId(response.from);
        if self.membership().contains(from)
            && let Some(leadership) = self.leadership.as_mut().filter(|leadership| leadership.term == response.term)
            && let Ok(timestamp) = response.context[..].try_into().map(u64::from_le_bytes).map(Duration::from_nanos)
            && leadership.followers.get(&from).is_none_or(|follower| follower.timestamp < timestamp)
        {
            let told = [DiskState::Low, DiskState::Full].into_iter().find(|&disk| disk as u64 == response.reject_hint);
            let (fit_to_lead, disk) = (!response.reject, told.unwrap_or_default());
            leadership.followers.insert(from, Follower { timestamp, heard: self.now, fit_to_lead, disk });
            if response.request_snapshot != 0 {
                leadership.transfers.entry(from).or_insert(SnapshotTransfer::Wanted);
            }
        }
        self.step_raft(response);
    }

    /// Whether the vote blackout applies to this request. A candidate in a leadership transfer is exempt.
    pub(super) fn is_within_lease(&self, vote_request: &Message) -> bool {
        self.now < self.blackout_until && vote_request.context != raft::CAMPAIGN_TRANSFER
    }

    /// The latest timestamp that a majority has echoed. None until this leader has committed an entry of its own term.
    pub(super) fn confirmed_timestamp(&self) -> Option<Time> {
        let leadership = self.leadership.as_ref().filter(|_| self.node.raft.commit_to_current_term())?;
        let answered_by = |voter: &MemberId| leadership.followers.get(voter).map(|known| known.timestamp);
        let timestamp_of = |voter: &MemberId| if *voter == self.me { Some(Time::MAX) } else { answered_by(voter) };
        let voters = &self.membership().voters;
        let is_confirmed =
            |timestamp: &Time| voters.iter().filter(|v| timestamp_of(v) >= Some(*timestamp)).count() > voters.len() / 2;
        voters.iter().filter_map(timestamp_of).filter(is_confirmed).max()
    }

    pub fn lease(&self) -> Option<Lease> {
        let timestamp = self.confirmed_timestamp()?;
        let forfeited = self.leadership.as_ref()?.lease_forfeited && timestamp != Time::MAX;
        (!forfeited).then(|| Lease { until: timestamp.saturating_add(LEASE), index: self.node.raft.raft_log.committed })
    }

    /// Whether this replica could do a leader's work now. It cannot if its member is shutting down, if its disk is low
    /// or full, or if its data may be incomplete: its log has lost entries, its state machine has failed or needs a
    /// snapshot, or its folder may have been restored from an older copy.
    pub(super) fn is_fit_to_lead(&self) -> bool {
        let is_whole =
            !self.lost_entries && !self.lacks_state() && self.fault().is_none() && self.restore_state().is_none();
        !self.retired && self.disk == DiskState::Normal && is_whole
    }

    /// On the leader: whether `member` has responded recently.
    pub(super) fn is_active(&self, member: MemberId) -> bool {
        member == self.me || self.active_follower(member).is_some()
    }

    /// On the leader: whether `member` has responded recently, and said that it is [fit to lead](Self::is_fit_to_lead).
    pub(super) fn is_fit_follower(&self, member: MemberId) -> bool {
        self.active_follower(member).is_some_and(|follower| follower.fit_to_lead)
    }

    /// On the leader: whether so many followers have full disks that no majority can accept a command.
    pub(super) fn majority_is_disk_full(&self) -> bool {
        let voters = &self.membership().voters;
        let active = || voters.iter().filter(|&&voter| self.is_active(voter));
        let is_exhausted = |voter| self.active_follower(voter).is_some_and(|known| known.disk == DiskState::Full);
        let exhausted = active().filter(|&&voter| is_exhausted(voter)).count();
        exhausted > 0 && active().count() - exhausted <= voters.len() / 2
    }

    fn active_follower(&self, member: MemberId) -> Option<&Follower> {
        self.leadership.as_ref()?.followers.get(&member).filter(|follower| self.now < follower.heard + INACTIVE_AFTER)
    }
}
