//! An open replica: a [`Shard`] in its Raft group, and the requests that it serves.
//!
//! A write is proposed to Raft and returns once it is applied. A get waits for a leader barrier (Raft's ReadIndex), so
//! it is linearizable. A search takes a snapshot, from the leader or from any replica as its [`SnapshotChoice`] says.

mod catch_up;
mod maintenance;
mod raft_error;
mod reconfigure;
mod staleness;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use culet_replication::{self as replication, MemberId, RaftGroup, StateMachine};
use culet_shared::protocol::{
    CatalogVersion, DocumentSources, LogPosition, ReindexRead, ReindexReadResult, ReplicaDigest, ReplicaReport,
    ReplicaRole, RpcReply, ShardChange, ShardGet, ShardWrite, WriteResult, reason,
};

use culet_shared::{Error, NodeId, codec};
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::{Instant, timeout, timeout_at};
use tokio_util::sync::CancellationToken;

use self::catch_up::is_rolled_back;
use self::raft_error::to_rpc_error;
pub(crate) use self::reconfigure::TargetMembership;
use crate::error::StorageError;
use crate::resources::NodeResources;
use crate::shard::{LogEntry, Searchable, Shard};
use crate::shard_key::ShardKey;
use crate::snapshot::ShardSnapshot;

/// How long a request waits for an election or a catch-up to end before it fails.
pub(crate) const SHORT_WAIT: Duration = Duration::from_secs(1);
/// The polling interval for conditions that Raft sends no notification of.
const POLL: Duration = Duration::from_millis(100);

/// How fresh a shard's snapshot must be for a search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SnapshotChoice {
    /// The leader's snapshot, which has every write that waited to be searchable.
    Leader,
    /// The leader's snapshot, after a refresh that includes every acknowledged write. This appends nothing to the log.
    Latest,
    /// This replica's snapshot, if it was up to date within the last few seconds.
    Recent,
    /// This replica's snapshot, however stale.
    Any,
}

/// Serves one shard's writes, gets and snapshots through its Raft group.
pub(crate) struct Replica {
    key: ShardKey,
    member: MemberId,
    pub(crate) group: RaftGroup<Shard>,
    resources: Arc<NodeResources>,
    /// Whether the replica has caught up since it opened. Until then it may be far behind, and serves only as leader.
    caught_up: watch::Sender<bool>,
    /// Whether the last attempt to reach a leader failed, before the replica had caught up.
    found_no_leader: AtomicBool,
    /// The last term in which this replica led and had made searchable all that earlier leaders committed.
    refreshed_term: AtomicU64,
    /// The last term in which this replica led and had applied all that earlier leaders committed.
    applied_term: AtomicU64,
    leaderless_since: Mutex<Option<Instant>>,
    /// The time and index of the last successful read barrier, which bound how stale the replica is.
    up_to_date: Mutex<Option<(Instant, u64)>>,
    /// The version of the last assignment whose move has finished. Heartbeats report it.
    converged_at: Mutex<CatalogVersion>,
    /// Cancelled when the replica closes, to end the requests that wait for a snapshot.
    pub(crate) closed: CancellationToken,
}

impl Replica {
    pub(crate) fn new(key: ShardKey, member: MemberId, group: RaftGroup<Shard>, resources: Arc<NodeResources>) -> Self {
        Self {
            key,
            member,
            group,
            resources,
            caught_up: watch::Sender::new(false),
            found_no_leader: AtomicBool::new(false),
            refreshed_term: AtomicU64::new(0),
            applied_term: AtomicU64::new(0),
            leaderless_since: Mutex::default(),
            up_to_date: Mutex::default(),
            converged_at: Mutex::default(),
            closed: CancellationToken::new(),
        }
    }

    pub(crate) fn shard(&self) -> &Arc<Shard> {
        self.group.machine()
    }

    /// `assignment_position` is the position of the node's assignment in the coordinators' log.
    pub(crate) async fn write(&self, write: ShardWrite, assignment_position: LogPosition) -> RpcReply<WriteResult> {
        let ShardWrite { seq, request, body_hash, change, wait, format, position, history, .. } = write;
        self.await_election().await;
        // Deletes are allowed on a full disk, since they free space.
        let adds = matches!(change, ShardChange::Upsert(_) | ShardChange::Replace { .. });
        if adds && self.group.is_leader() && self.resources.disk.is_full() {
            return Err(Error::from(StorageError::DiskFull).into());
        }
        self.apply_earlier_terms().await?;
        for seen in self.shard().coordinator_positions().into_iter().chain([assignment_position]) {
            history.check_sender(position, seen)?;
        }
        let entry = codec::encode(&LogEntry::Write { seq, request, body_hash, change, position }, format);
        let written = self.group.propose(entry).await.map_err(to_rpc_error)??;
        if wait {
            self.await_searchable(written.index).await?;
        }
        Ok(written)
    }

    /// Waits, once in each term, until the shard has applied all that earlier leaders wrote.
    async fn apply_earlier_terms(&self) -> RpcReply<()> {
        let term = self.group.watch().borrow().term;
        if self.applied_term.load(Ordering::Acquire) != term {
            self.group.leader_barrier().await.map_err(to_rpc_error)?;
            self.applied_term.store(term, Ordering::Release);
        }
        Ok(())
    }

    pub(crate) async fn get(&self, ShardGet { ids, .. }: ShardGet) -> RpcReply<DocumentSources> {
        self.await_election().await;
        let barrier = self.group.leader_barrier().await.map_err(to_rpc_error)?;
        self.shard().check_not_blocked()?;
        let shard = self.shard().clone();
        Ok(self.resources.gets.run(move || shard.sources(&ids, barrier)).await.map_err(Error::from)?)
    }

    pub(crate) async fn read_for_reindex(&self, request: ReindexRead) -> RpcReply<ReindexReadResult> {
        self.await_election().await;
        let (barrier, shard) = (self.group.leader_barrier().await.map_err(to_rpc_error)?, self.shard().clone());
        let read = move || shard.reindex_read(request.read_kind, request.shard, barrier);
        Ok(self.resources.gets.run(read).await.map_err(Error::from)??)
    }

    pub(crate) async fn snapshot(&self, choice: SnapshotChoice) -> RpcReply<Arc<ShardSnapshot>> {
        match choice {
            SnapshotChoice::Any => return Ok(self.caught_up_snapshot().await?),
            SnapshotChoice::Recent => return Ok(self.recent_snapshot().await?),
            SnapshotChoice::Leader | SnapshotChoice::Latest => {}
        }
        self.await_election().await;
        let role_state = self.group.watch();
        loop {
            // A write with `wait` is searchable before it is acknowledged, but only on the leader of that time. So a
            // new leader refreshes once in its term. After that a search waits for no write, however many are being
            // applied.
            let term = role_state.borrow().term;
            if choice == SnapshotChoice::Leader && self.refreshed_term.load(Ordering::Acquire) == term {
                self.group.confirm_leadership().await.map_err(to_rpc_error)?;
            } else {
                self.await_searchable(self.group.leader_barrier().await.map_err(to_rpc_error)?).await?;
            }
            if role_state.borrow().term == term {
                self.refreshed_term.store(term, Ordering::Release);
                self.shard().check_not_blocked()?;
                return Ok(self.shard().searchable.borrow().snapshot.clone().ok_or_else(catching_up)?);
            }
        }
    }

    pub(crate) async fn verify(&self, index: u64) -> RpcReply<ReplicaDigest> {
        let behind = |_| Error::unavailable(reason::NOT_READY, "the replica has not reached the point to compare");
        timeout(10 * SHORT_WAIT, self.await_searchable(index)).await.map_err(behind)??;
        let shard = self.shard().clone();
        let digest = self.resources.maintenance.run(move || shard.digest(index)).await.map_err(Error::from)?;
        Ok(digest.ok_or_else(|| Error::unavailable("NO_SUCH_MARK", "the replica has passed the point to compare"))?)
    }

    /// Waits for a snapshot that includes the log up to `index`.
    async fn await_searchable(&self, index: u64) -> Result<Arc<ShardSnapshot>, Error> {
        let mut searchable = self.shard().searchable.subscribe();
        while !self.closed.is_cancelled() {
            let reached = match &*searchable.borrow_and_update() {
                Searchable { index: reached, snapshot: Some(snapshot), .. } if *reached >= index => {
                    return Ok(snapshot.clone());
                }
                Searchable { index: reached, .. } => *reached,
            };
            // Refreshing a shard that is still replaying its log would only make needless segments.
            if self.shard().applied_index() >= index.max(reached) {
                self.shard().request_refresh();
            }
            let _ = timeout(POLL, searchable.changed()).await;
        }
        Err(Error::unavailable(reason::NOT_READY, "the replica has closed"))
    }

    async fn caught_up_snapshot(&self) -> Result<Arc<ShardSnapshot>, Error> {
        let has_caught_up =
            timeout(SHORT_WAIT, self.caught_up.subscribe().wait_for(|caught_up| *caught_up)).await.is_ok();
        let is_usable = has_caught_up && !is_rolled_back(&self.group.status());
        self.shard().searchable.borrow().snapshot.clone().filter(|_| is_usable).ok_or_else(catching_up)
    }

    /// Waits for a leader, unless there has been none for a while. Then there is probably no quorum, and waiting would
    /// only delay every search.
    async fn await_election(&self) {
        let mut role_state = self.group.watch();
        if role_state.borrow().leader.is_none() {
            let since = *self.leaderless_since.lock().get_or_insert_with(Instant::now);
            let _ = timeout_at(since + SHORT_WAIT, role_state.wait_for(|role_state| role_state.leader.is_some())).await;
        }
    }

    pub(crate) fn report(&self) -> ReplicaReport {
        let status = self.group.status();
        let catching_up = !*self.caught_up.borrow() || is_rolled_back(&status);
        let fault = self.shard().last_error().or(status.fault.clone());
        let last_error = replication::GroupStatus { fault, ..status.clone() }.problem();
        let Searchable { index, snapshot, sizes } = self.shard().searchable.borrow().clone();
        let nodes = |members: Vec<MemberId>| members.into_iter().map(|member| NodeId(member.0)).collect();
        ReplicaReport {
            role: match status.role {
                _ if snapshot.is_none() => ReplicaRole::Opening,
                replication::RaftRole::Leader => ReplicaRole::Leader,
                replication::RaftRole::Follower | replication::RaftRole::Candidate => ReplicaRole::Follower,
                replication::RaftRole::Learner | replication::RaftRole::NonMember => ReplicaRole::Learner,
            },
            term: status.term,
            leader: status.leader.map(|leader| NodeId(leader.0)),
            voters: nodes(status.membership.voters),
            learners: nodes(status.membership.learners),
            committed: status.commit_index,
            applied: status.applied_index,
            // Raft's own entries change no document, so a snapshot of the last command covers them too.
            searchable: if index >= self.shard().applied_index() { index.max(status.applied_index) } else { index },
            documents: snapshot.as_ref().map_or(0, |snapshot| snapshot.documents().into()),
            segments: snapshot.as_ref().map_or(0, |snapshot| snapshot.segments().len() as u32),
            labels: snapshot.as_ref().map_or(0, |snapshot| snapshot.labels()),
            disk_bytes: sizes.iter().map(|size| size.bytes).sum(),
            highest_ordinal: snapshot.as_ref().map(|snapshot| snapshot.highest_ordinal).unwrap_or_default(),
            coordinator_positions: self.shard().coordinator_positions(),
            memory_bytes: snapshot.map_or(0, |snapshot| snapshot.memory_bytes() as u64),
            sent_bytes: self.group.snapshot_bytes_sent(),
            converged_at: *self.converged_at.lock(),
            catching_up,
            may_have_lost_writes: status.may_have_lost_writes,
            ..self.key.report_while_opening(last_error)
        }
    }
}

pub(crate) fn catching_up() -> Error {
    Error::unavailable(reason::NOT_READY, "the replica is catching up")
}
