//! Recovers a replica whose data folder was restored from an older copy.
//!
//! Such a replica has forgotten votes that it cast and entries that it acknowledged, on which the other members may
//! still rely. Recovery is similar to that of Viewstamped Replication:
//!
//! 1. The replica ignores all Raft messages, and asks the other members for their terms and last entries.
//! 2. The replica waits for all voters. Alternatively, the leader and half of the voters are enough if they were not
//!    restored themselves, because one of them is then in every majority that this replica was in.
//! 3. The replica moves to a term above all of theirs, and votes for nobody in that term. This deposes the leader,
//!    which may be counting acknowledgements that the replica has lost.
//! 4. Until its log has caught up with the longest reported log, the replica does not campaign, and votes only for a
//!    candidate whose log has.
//!
//! If most voters were restored, the group continues from the longest remaining log. Writes may then be lost, as they
//! may if the replica voted before the restore was detected. The replica records both cases for the operator.
//!
//! The request and its response reuse two message types that raft-rs never sends:
//!
//! | Field | In the request | In its response |
//! |---|---|---|
//! | `reject_hint` | the request's number | the request's number |
//! | `term`, `log_term`, `index` | | the member's term and last entry |
//! | `reject` | | the member's log may lack entries that it acknowledged |
//! | `request_snapshot` | | the member is the leader |
//! | `commit_term` | | the member's log has a membership change that is not known to be committed |
//! | `snapshot.metadata` | | the member's membership, and the committed entry at which it took effect |

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use raft::eraftpb::{EntryType, Message, MessageType};
use rand::RngExt;

use super::persistent::{EntryId, PersistentState, from_conf_state, to_conf_state};
use super::{BATCH_BYTES, FolderCheck, Output, Replica, Time};
use crate::{MemberId, Membership, RestoreState};

pub const REQUEST: MessageType = MessageType::MsgCheckQuorum;
pub const RESPONSE: MessageType = MessageType::MsgSnapStatus;

const RETRY_INTERVAL: Duration = Duration::from_millis(300);
/// How long the replica listens for members that joined after the copy was made, unless a leader responds. Longer than
/// an election timeout, within which every member sends a message.
const LISTEN: Duration = Duration::from_secs(2);

/// What a replica knows about restores of its folder.
pub struct Restores {
    folder: FolderCheck,
    recovery: Option<Recovery>,
    /// The term and vote that the replica had when it opened, or when it last moved to a new term after a restore.
    first_vote: (u64, u64),
    /// Whether the replica has voted since `first_vote`, for itself or another member.
    has_voted: bool,
    /// A leader's log contradicts an entry that this replica knows to be committed.
    has_diverged: bool,
}

/// The state of the recovery protocol, from the detection of a restore until the replica has caught up.
struct Recovery {
    /// Distinguishes this recovery's responses from those of an earlier one.
    number: u64,
    began: Time,
    ask_at: Time,
    /// Members that have sent any message. The replica's own membership may be too old to include them.
    callers: BTreeSet<MemberId>,
    responses: BTreeMap<MemberId, PeerReport>,
    /// The last entry of the longest log, once enough members have responded.
    floor: Option<EntryId>,
}

/// One member's response to a recovery request.
struct PeerReport {
    term: u64,
    last: EntryId,
    is_intact: bool,
    is_leader: bool,
    has_pending_change: bool,
    /// A committed entry at which `membership` was in effect.
    membership_since: EntryId,
    membership: Membership,
}

impl Restores {
    pub fn new(stored: &PersistentState) -> Self {
        let first_vote = (stored.term, stored.vote);
        Self { folder: FolderCheck::default(), recovery: None, first_vote, has_voted: false, has_diverged: false }
    }
}

impl Recovery {
    /// The newest membership that any member has reported.
    fn membership<'a>(&'a self, own: &'a PersistentState) -> &'a Membership {
        let own_since = own.membership_index().max(own.base.index);
        let newer = self.responses.values().filter(|response| response.membership_since.index > own_since);
        newer.max_by_key(|response| response.membership_since).map_or(own.membership(), |response| &response.membership)
    }
}

impl Replica {
    pub(super) fn restore_state(&self) -> Option<RestoreState> {
        match &self.restores.recovery {
            _ if self.restores.has_diverged => Some(RestoreState::Diverged),
            Some(Recovery { floor: None, .. }) => Some(RestoreState::Waiting),
            Some(_) => Some(RestoreState::CatchingUp),
            None => self.restores.folder.is_pending.then_some(RestoreState::Checking),
        }
    }

    pub(super) fn folder_checked(&mut self, folder: FolderCheck) {
        let known = std::mem::replace(&mut self.restores.folder, folder).generation;
        if folder.generation <= known.max(self.stored().restore.generation) {
            return;
        }
        self.notice_vote();
        if self.restores.has_voted {
            self.report_loss();
        }
        let (number, now, term) = (self.random.random(), self.now, self.node.raft.term);
        let (callers, responses) = Default::default();
        self.restores.recovery = Some(Recovery { number, began: now, ask_at: now, callers, responses, floor: None });
        self.node.raft.become_follower(term, raft::INVALID_ID);
        // Force a write, which stores the folder's new generation, so that it survives a restart with no witness
        // reachable.
        self.unwritten.state_changed = true;
    }

    /// Records whether the replica has voted. Must run after every step, because Raft clears the vote when the term
    /// ends.
    pub(super) fn notice_vote(&mut self) {
        let (term, vote) = (self.node.raft.term, self.node.raft.vote);
        self.restores.has_voted |= vote != raft::INVALID_ID && (term, vote) != self.restores.first_vote;
    }

    /// Whether a message from this member may be passed to Raft.
    pub(super) fn listens_to(&mut self, from: MemberId) -> bool {
        if let Some(recovery) = &mut self.restores.recovery
            && recovery.callers.insert(from)
        {
            recovery.ask_at = self.now;
        }
        !matches!(self.restore_state(), Some(RestoreState::Waiting | RestoreState::Diverged))
    }

    /// Whether the replica may vote for a candidate, including itself, whose log ends at `last`.
    pub(super) fn may_elect(&self, last: EntryId) -> bool {
        match &self.restores.recovery {
            _ if self.restores.has_diverged || self.restores.folder.is_pending => false,
            Some(recovery) => recovery.floor.is_some_and(|floor| last >= floor),
            None => !self.stored().is_blank(),
        }
    }

    pub(super) fn on_recovery_request(&mut self, request: &Message) {
        let (stored, restore_state) = (self.stored(), self.restore_state());
        let last = match restore_state {
            Some(RestoreState::Checking) => return,
            Some(RestoreState::Diverged) => EntryId::default(),
            _ => self.last_entry(),
        };
        let mut response = Message {
            reject_hint: request.reject_hint,
            log_term: last.term,
            index: last.index,
            reject: restore_state.is_some() || stored.is_blank(),
            request_snapshot: self.leadership.is_some().into(),
            commit_term: self.has_pending_change().into(),
            ..self.message(MemberId(request.from), RESPONSE)
        };
        let metadata = response.mut_snapshot().mut_metadata();
        metadata.index = stored.membership_index().max(stored.base.index);
        metadata.term = stored.term_at(metadata.index).unwrap_or_default();
        metadata.set_conf_state(to_conf_state(stored.membership()));
        self.outputs.push(Output::Send(response));
    }

    /// Whether the log has an uncommitted membership change. Unreadable entries count as one.
    fn has_pending_change(&self) -> bool {
        let (mut next, end) = (self.stored().scanned + 1, self.stored().last_index + 1);
        while next < end {
            match self.node.store().read(next, end, BATCH_BYTES) {
                Ok(entries) if entries.iter().all(|entry| entry.entry_type != EntryType::EntryConfChange) => {
                    next += entries.len().max(1) as u64;
                }
                _ => return true,
            }
        }
        false
    }

    pub(super) fn on_recovery_response(&mut self, message: &Message) {
        let recovery = self.restores.recovery.as_mut();
        let Some(recovery) = recovery.filter(|recovery| recovery.number == message.reject_hint) else { return };
        let metadata = message.get_snapshot().get_metadata();
        let response = PeerReport {
            term: message.term,
            last: EntryId { term: message.log_term, index: message.index },
            is_intact: !message.reject,
            is_leader: message.request_snapshot != 0,
            has_pending_change: message.commit_term != 0,
            membership_since: EntryId { term: metadata.term, index: metadata.index },
            membership: from_conf_state(metadata.get_conf_state()),
        };
        recovery.responses.insert(MemberId(message.from), response);
    }

    pub(super) fn advance_recovery(&mut self) {
        let Some(mut recovery) = self.restores.recovery.take() else { return };
        // Keep asking while there is no leader, since the member with the longest log may have lost it meanwhile.
        if self.leader().is_none() {
            self.ask_members(&mut recovery);
            self.evaluate_responses(&mut recovery);
        }
        if recovery.floor.is_some_and(|floor| self.stored().last() >= floor) {
            tracing::info!("the replica has caught up after the restore of its folder");
            let restore = &mut self.node.mut_store().stored.restore;
            (restore.generation, restore.is_loss_accepted) = (self.restores.folder.generation, false);
            self.unwritten.state_changed = true;
        } else {
            self.restores.recovery = Some(recovery);
        }
    }

    fn ask_members(&mut self, recovery: &mut Recovery) {
        if recovery.ask_at <= self.now {
            recovery.ask_at = self.now + RETRY_INTERVAL;
            let members = recovery.membership(self.stored()).members().chain(recovery.callers.iter().copied());
            for member in members.filter(|&member| member != self.me).collect::<BTreeSet<_>>() {
                let request = Message { reject_hint: recovery.number, ..self.message(member, REQUEST) };
                self.outputs.push(Output::Send(request));
            }
        }
    }

    /// Sets the recovery's `floor` if enough members have responded.
    fn evaluate_responses(&mut self, recovery: &mut Recovery) {
        let voters = &recovery.membership(self.stored()).voters;
        let responses = || voters.iter().filter_map(|voter| recovery.responses.get(voter));
        let (is_voter, is_accepted) = (voters.contains(&self.me), self.stored().restore.is_loss_accepted);
        let term = recovery.responses.values().map(|response| response.term).fold(self.node.raft.term, u64::max);

        let has_leader = responses().any(|response| response.is_leader && response.term == term);
        let has_all = responses().count() + usize::from(is_voter) == voters.len();
        // This replica may have committed a pending removal, and continued with one voter fewer: in a group of two,
        // alone.
        let may_have_shrunk = !has_leader && responses().any(|response| response.has_pending_change);
        let intact = responses().filter(|response| response.is_intact).count();
        let has_intact_half = 2 * intact >= voters.len() + usize::from(may_have_shrunk);
        let has_listened = has_leader || self.now >= recovery.began + LISTEN;
        if voters.is_empty() || !has_listened || !(has_all || is_accepted || (has_leader && has_intact_half)) {
            return;
        }

        let floor = responses().map(|response| response.last).max().unwrap_or_default();
        // Entries from before a removal may have been stored only by this replica and the removed member.
        let longest = floor.max(self.last_entry());
        let has_gap = !has_leader && recovery.responses.values().any(|response| response.membership_since > longest);
        if is_voter && !is_accepted && (!has_intact_half || has_gap || self.restores.folder.is_late) {
            self.report_loss();
        }
        // A replica that is only now joining has acknowledged nothing, so the leader need not be deposed.
        if recovery.floor.replace(floor).is_none() && (is_voter || !self.stored().is_blank()) {
            self.node.raft.become_follower(term + 1, raft::INVALID_ID);
            self.node.raft.vote = self.me.0;
            (self.restores.first_vote, self.restores.has_voted) = ((term + 1, self.me.0), false);
        }
    }

    fn report_loss(&mut self) {
        if !std::mem::replace(&mut self.node.mut_store().stored.restore.may_have_lost_writes, true) {
            tracing::error!("acknowledged writes may be lost, since this data folder was restored from an older copy");
            self.unwritten.state_changed = true;
        }
    }

    /// Stops the replica if a leader's entries contradict committed ones, which happens only after a restore that was
    /// detected too late. This replica may then have the only copy of the lost writes, and raft-rs would treat the logs
    /// as equal.
    pub(super) fn diverges_from(&mut self, append: &Message) -> bool {
        let (log, term) = (&self.node.raft.raft_log, self.node.raft.term);
        let base = log.first_index() - 1;
        let conflicts = |(index, theirs): (u64, u64)| {
            let ours = log.term(index.max(base));
            ours.is_ok_and(|ours| if index < base { theirs > ours } else { theirs != ours })
        };
        let entries = append.entries.iter().map(|entry| (entry.index, entry.term));
        let positions = std::iter::once((append.index, append.log_term)).chain(entries);
        if append.term >= term && positions.take_while(|&(index, _)| index <= log.committed).any(conflicts) {
            tracing::error!(leader = append.from, "the leader lacks entries that this replica has committed");
            self.restores.has_diverged = true;
            self.node.raft.become_follower(term, raft::INVALID_ID);
        }
        self.restores.has_diverged
    }

    pub(super) fn last_entry(&self) -> EntryId {
        let log = &self.node.raft.raft_log;
        EntryId { term: log.last_term(), index: log.last_index() }
    }
}
