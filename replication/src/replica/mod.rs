//! One member's replica of one Raft group, as a deterministic function of its inputs.
//!
//! `step` gives a [`Replica`] an [`Input`], `tick` advances its time, and `drain` returns the resulting [`Output`]s.
//! The clock, disk, network and state machine are all outside. For example, a follower handles one command like this:
//!
//! | Input | Outputs |
//! |---|---|
//! | `Message`: append entry 7 | `Write` entry 7 |
//! | `Written` | `Send` the acknowledgement |
//! | `Message`: the commit index is 7 | `Run` a task that applies entry 7 |
//! | `Done` | None |
//!
//! raft-rs implements elections and log matching. The files here add what raft-rs leaves to its user:
//!
//! | File | Responsibility |
//! |---|---|
//! | `persist` | Syncs entries and votes before acknowledging them, and compacts the log. |
//! | `apply` | Applies each command once, in order, and replays the log after a failure. |
//! | `heartbeat` | Keeps the leader lease, and exchanges status in heartbeats. |
//! | `read` | Makes reads linearizable. |
//! | `snapshot` | Sends a snapshot to a member that cannot catch up from the log. |
//! | `membership` | Changes the membership one member at a time, and transfers leadership. |
//! | `restore` | Keeps a replica whose folder was restored from an older copy from voting with its stale log. |

mod apply;
mod heartbeat;
mod io;
mod membership;
mod persist;
mod persistent;
mod read;
mod restore;
mod snapshot;
mod store;
#[cfg(test)]
mod tests;

use std::time::Duration;

use raft::eraftpb::{Message, MessageType};
use raft::{RawNode, StateRole};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

pub use self::apply::{BATCH_BYTES, commands_among};
pub use self::heartbeat::Lease;
pub use self::io::{
    FolderCheck, Input, LogWrite, MachineTask, MemberChange, Output, Reply, StagedSnapshot, TaskOutcome, Time,
};
use self::persistent::EntryId;
pub use self::persistent::{PersistentState, RestoreMark};
pub use self::snapshot::describe as describe_snapshot;
pub use self::store::WrittenEntries;
use self::{apply::Applier, heartbeat::Leadership, persist::PendingWrites, store::RaftStorage};
use crate::disk::DiskState;
use crate::{Error, GroupStatus, MemberId, MemberProgress, Membership, RaftRole, Result};

/// The tick interval. Ticks must never be closer than this, or a follower could campaign during the leader's lease.
pub const TICK: Duration = Duration::from_millis(100);
const HEARTBEAT_TICKS: usize = 2;
/// The range of the randomized election timeout.
const ELECTION_TICKS: std::ops::Range<usize> = 10..16;
/// How long a read, a membership change or a leadership transfer waits for a majority. Longer than an election.
const TIMEOUT: Duration = Duration::from_secs(3);
const MESSAGE_BYTES: u64 = 1 << 20;
const MESSAGES_IN_FLIGHT: usize = 16;

/// Everything that a replica needs in order to open.
pub struct InitialState {
    pub me: MemberId,
    pub stored: PersistentState,
    pub entries: Box<dyn WrittenEntries>,
    /// The index of the last command in the machine.
    pub machine_index: u64,
    /// The received snapshots that are still on disk.
    pub staged: Vec<StagedSnapshot>,
    /// Whether to campaign immediately, as the first initial voter of a new group does.
    pub campaign: bool,
    /// How much of the log to retain for a member that is down.
    pub tail_bytes: u64,
    pub folder: FolderCheck,
    pub seed: u64,
    pub logger: slog::Logger,
}

/// One member's replica of one Raft group.
pub struct Replica {
    me: MemberId,
    node: RawNode<RaftStorage>,
    now: Time,
    random: SmallRng,
    outputs: Vec<Output>,
    unwritten: PendingWrites,
    applier: Applier,
    reads: read::Reads,
    leadership: Option<Leadership>,
    restores: restore::Restores,
    staged: Vec<StagedSnapshot>,
    change: Option<membership::PendingChange>,
    transfers: Vec<membership::LeaderTransfer>,
    /// The replica does not vote before this time, since a leader's lease may depend on that.
    blackout_until: Time,
    /// Every member has the log up to this index, according to the leader.
    held_by_all: u64,
    /// The leader believes that this log has entries which it does not have.
    lost_entries: bool,
    election_ticks: usize,
    /// The remaining ticks for which the first initial voter keeps campaigning, while the others open the group.
    eager_ticks: usize,
    tail_bytes: u64,
    tie_breaker: u64,
    disk: DiskState,
    retired: bool,
}

impl Replica {
    pub fn open(initial: InitialState, now: Time) -> Result<Self> {
        let InitialState { me, mut stored, entries, machine_index, staged, campaign, tail_bytes, folder, seed, logger } =
            initial;
        let applier = Applier::new(&stored, machine_index);
        // A new commit index alone is not synced, so the state machine's index may be higher.
        stored.commit = stored.commit.max(applier.applied);
        let config = raft::Config {
            id: me.0,
            applied: stored.scanned,
            heartbeat_tick: HEARTBEAT_TICKS,
            election_tick: ELECTION_TICKS.start,
            // `tick` sets the real timeout from the seeded generator.
            max_election_tick: usize::MAX,
            pre_vote: true,
            check_quorum: true,
            max_size_per_msg: MESSAGE_BYTES,
            max_inflight_msgs: MESSAGES_IN_FLIGHT,
            max_committed_size_per_ready: apply::BATCH_BYTES,
            max_uncommitted_size: persist::UNWRITTEN_BYTES,
            ..raft::Config::default()
        };
        // The replica may have begun a vote blackout just before it stopped, unless the group has never had a leader.
        let blackout_until =
            if stored.term > persistent::BOOTSTRAP.term { now + heartbeat::VOTE_BLACKOUT } else { now };
        let (unwritten, restores) = (PendingWrites::new(stored.term), restore::Restores::new(&stored));
        let node = RawNode::new(&config, RaftStorage::new(stored, entries), &logger)
            .map_err(|cause| Error::Storage(format!("cannot resume a group from its log: {cause}")))?;
        let mut random = SmallRng::seed_from_u64(seed);
        let mut replica = Self {
            me,
            node,
            now,
            outputs: Vec::new(),
            unwritten,
            applier,
            reads: read::Reads::new(random.random()),
            leadership: None,
            restores,
            staged,
            change: None,
            transfers: Vec::new(),
            blackout_until,
            held_by_all: 0,
            lost_entries: false,
            election_ticks: random.random_range(ELECTION_TICKS),
            eager_ticks: if campaign { ELECTION_TICKS.start } else { 0 },
            tail_bytes,
            tie_breaker: random.random(),
            disk: DiskState::Normal,
            retired: false,
            random,
        };
        replica.folder_checked(folder);
        if campaign || replica.is_lone_voter() {
            replica.campaign();
        }
        Ok(replica)
    }

    pub fn step(&mut self, now: Time, input: Input) {
        self.now = now;
        match input {
            Input::Message(message) => self.receive(message),
            Input::Propose(data, reply) => self.propose(data, reply),
            Input::Read { leader_only, reply } => self.read(leader_only, reply),
            Input::Change(change, reply) => self.begin_change(change, reply),
            Input::Transfer(to, reply) => self.begin_transfer(Some(to), reply),
            Input::Retire(reply) => self.retire(reply),
            Input::Written => self.written(),
            Input::Done(outcome) => self.task_done(outcome),
            Input::Durable(index) => self.compact_log(index),
            Input::Recover => self.fail("it asked to be recovered".into()),
            Input::Disk(disk) => self.disk = disk,
            Input::Folder(folder) => self.folder_checked(folder),
            Input::SnapshotReceived(staged, message) => self.snapshot_received(staged, message),
            Input::SnapshotSent { to, delivered } => self.snapshot_sent(to, delivered),
        }
        self.notice_role();
    }

    pub fn tick(&mut self, now: Time) {
        self.now = now;
        let timeout = if self.may_campaign() { self.election_ticks } else { usize::MAX - 1 };
        self.node.raft.set_randomized_election_timeout(timeout);
        if self.node.tick() && self.leadership.is_none() {
            self.election_ticks = self.random.random_range(ELECTION_TICKS);
        }
        if self.eager_ticks > 0 && self.node.raft.term == persistent::BOOTSTRAP.term && self.restore_state().is_none() {
            self.eager_ticks -= 1;
            self.campaign();
        }
        self.notice_role();
        self.expire_proposals();
    }

    /// Returns the outputs of all inputs so far. A caller that shares the [`lease`](Self::lease) with readers must
    /// publish the new lease before it acts on the outputs.
    pub fn drain(&mut self) -> Vec<Output> {
        loop {
            self.advance_recovery();
            if self.leadership.is_none() && self.is_lone_voter() {
                self.campaign();
            }
            self.advance_transfers();
            self.advance_change();
            self.advance_reads();
            if !self.node.has_ready() && !self.unwritten.state_changed {
                break;
            }
            self.handle_ready();
        }
        self.advance_snapshots();
        self.advance_machine();
        self.evict();
        std::mem::take(&mut self.outputs)
    }

    pub fn status(&self) -> GroupStatus {
        let (raft, membership) = (&self.node.raft, self.membership());
        let role = match raft.state {
            StateRole::Leader => RaftRole::Leader,
            _ if membership.learners.contains(&self.me) => RaftRole::Learner,
            _ if !membership.voters.contains(&self.me) => RaftRole::NonMember,
            StateRole::Follower => RaftRole::Follower,
            StateRole::PreCandidate | StateRole::Candidate => RaftRole::Candidate,
        };
        let progress = self.leadership.iter().flat_map(|leadership| {
            membership.members().map(|member| MemberProgress {
                member,
                matched: self.matched(member),
                active: self.is_active(member),
                needs_snapshot: leadership.transfers.contains_key(&member),
            })
        });
        GroupStatus {
            role,
            leader: self.leader(),
            term: raft.term,
            membership: membership.clone(),
            first_index: self.stored().base.index + 1,
            last_index: self.stored().last_index,
            commit_index: raft.raft_log.committed,
            applied_index: self.applier.applied,
            progress: progress.collect(),
            fault: self.fault(),
            restore_state: self.restore_state(),
            may_have_lost_writes: self.stored().restore.may_have_lost_writes,
        }
    }

    fn receive(&mut self, message: Message) {
        use MessageType::*;
        let is_heard = self.listens_to(MemberId(message.from));
        let admitted = match message.msg_type {
            restore::REQUEST => return self.on_recovery_request(&message),
            restore::RESPONSE => return self.on_recovery_response(&message),
            _ if !is_heard => false,
            MsgHeartbeat => return self.on_heartbeat(message),
            MsgHeartbeatResponse => return self.on_heartbeat_response(message),
            MsgReadIndex => return self.on_read_request(&message),
            MsgReadIndexResp => return self.on_read_response(&message),
            MsgAppend => !self.stored().is_blank() && !self.diverges_from(&message) && self.has_space_for(&message),
            MsgRequestVote | MsgRequestPreVote => {
                let last = EntryId { term: message.log_term, index: message.index };
                self.may_elect(last) && !self.is_within_lease(&message)
            }
            MsgTimeoutNow => self.is_fit_to_lead() && !self.is_lone_voter(),
            MsgAppendResponse | MsgRequestVoteResponse | MsgRequestPreVoteResponse => true,
            // Proposals are never forwarded, and a snapshot message is accepted only together with its files.
            _ => false,
        };
        if admitted {
            self.step_raft(message);
        }
    }

    fn step_raft(&mut self, message: Message) {
        if let Err(error) = self.node.step(message) {
            tracing::debug!(%error, "Raft ignored a message");
        }
        self.notice_role();
    }

    /// Whether the replica may campaign. raft-rs asserts that a new leader's whole log is on disk.
    fn may_campaign(&self) -> bool {
        let log = &self.node.raft.raft_log;
        let is_synced = self.unwritten.is_empty() && log.persisted == log.last_index();
        !self.retired && is_synced && self.may_elect(self.last_entry())
    }

    fn campaign(&mut self) {
        if self.may_campaign() && self.node.campaign().is_ok() {
            self.notice_role();
        }
    }

    fn stored(&self) -> &PersistentState {
        &self.node.store().stored
    }

    fn membership(&self) -> &Membership {
        self.stored().membership()
    }

    fn is_lone_voter(&self) -> bool {
        self.membership().voters == [self.me]
    }

    fn leader(&self) -> Option<MemberId> {
        Some(self.node.raft.leader_id).filter(|&id| id != raft::INVALID_ID).map(MemberId)
    }

    fn not_leader(&self) -> Error {
        Error::NotLeader { leader: self.node.raft.lead_transferee.map(MemberId).or(self.leader()) }
    }

    /// On the leader: the last index that `member` has on its disk.
    fn matched(&self, member: MemberId) -> u64 {
        self.node.raft.prs().get(member.0).map_or(0, |progress| progress.matched)
    }

    fn message(&self, to: MemberId, msg_type: MessageType) -> Message {
        Message { msg_type, to: to.0, from: self.me.0, term: self.node.raft.term, ..Message::default() }
    }
}
