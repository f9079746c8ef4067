//! The handle to one open group.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::{Semaphore, watch};

use crate::group_state::{PublishedStatus, SharedStatus};
use crate::host_state::HostState;
use crate::replica::{Input, MemberChange};
use crate::{Error, GroupId, GroupStatus, MAX_COMMAND_BYTES, MemberId, RaftRole, Result, RoleState, StateMachine};

/// The minimum number of bytes charged to a proposal, which also bounds the number of proposals in flight.
const MIN_CHARGE: usize = 4 << 10;
/// How long a proposal waits for space in the in-flight budget.
const BUDGET_TIMEOUT: Duration = Duration::from_secs(5);

/// A handle to this member's replica of a Raft group. Dropping the handles does not close the group.
pub struct RaftGroup<M> {
    host: Arc<HostState>,
    shared: Arc<SharedStatus>,
    machine: Arc<M>,
    /// The group's budget of bytes that are proposed and not yet applied. The budget is smaller than the host's, so
    /// that a group without a quorum cannot starve the others.
    budget: Arc<Semaphore>,
}

impl<M> Clone for RaftGroup<M> {
    fn clone(&self) -> Self {
        let Self { host, shared, machine, budget } = self;
        Self { host: host.clone(), shared: shared.clone(), machine: machine.clone(), budget: budget.clone() }
    }
}

impl<M: StateMachine> RaftGroup<M> {
    pub(crate) fn new(host: Arc<HostState>, shared: Arc<SharedStatus>, machine: Arc<M>) -> Self {
        Self { host, shared, machine, budget: Arc::new(Semaphore::new(MAX_COMMAND_BYTES)) }
    }

    pub fn id(&self) -> GroupId {
        self.shared.group
    }

    pub fn machine(&self) -> &Arc<M> {
        &self.machine
    }

    /// The bytes sent so far of this group's outgoing snapshots.
    pub fn snapshot_bytes_sent(&self) -> u64 {
        self.host.inbound.peers.rate_limiter.sent(self.id())
    }

    /// Proposes a command. Resolves when a majority has the command on disk and this member, which must be the leader,
    /// has applied it. If too much is in flight, the call waits, and then fails with [`Error::Busy`]. Dropping the
    /// future does not withdraw the command.
    pub async fn propose(&self, data: impl Into<Bytes>) -> Result<M::Output> {
        let data = data.into();
        match data.len() {
            0 => return Err(Error::Invalid("a command cannot be empty".into())),
            bytes if bytes > MAX_COMMAND_BYTES => return Err(Error::TooLarge { bytes }),
            _ => {}
        }
        let share = data.len().max(MIN_CHARGE) as u32;
        let acquire = async {
            let in_group = Arc::clone(&self.budget).acquire_many_owned(share).await.ok()?;
            Some((in_group, Arc::clone(&self.host.budget).acquire_many_owned(share).await.ok()?))
        };
        let budget = tokio::time::timeout(BUDGET_TIMEOUT, acquire).await.ok().flatten().ok_or(Error::Busy)?;
        let output = self.host.call(&self.shared, |reply| {
            let release_and_reply = move |result| {
                drop(budget);
                reply(result);
            };
            Input::Propose(data, Box::new(release_and_reply))
        });
        Ok(*output.await?.downcast().expect("a group's outputs come from its own machine"))
    }

    /// Prepares a linearizable read: waits until the local state machine has applied everything that was committed
    /// before the call, and returns the index of the last applied command. A follower asks the leader, and waits for
    /// any election.
    pub async fn read_barrier(&self) -> Result<u64> {
        self.barrier(false).await
    }

    /// Like [`read_barrier`](Self::read_barrier), but fails immediately unless this member is the leader. With a valid
    /// lease and nothing left to apply, the call involves no other thread.
    pub async fn leader_barrier(&self) -> Result<u64> {
        self.barrier(true).await
    }

    /// Confirms that this member was the leader at some moment during the call, without waiting for its state machine.
    /// Use it to read only writes that were already acknowledged, after one full barrier in the term.
    pub async fn confirm_leadership(&self) -> Result<()> {
        self.read_index(true).await.map(drop)
    }

    /// Confirms that the group has a leader with a majority, and that this member can reach it. Waits for any election.
    pub async fn reach_leader(&self) -> Result<()> {
        self.read_index(false).await.map(drop)
    }

    async fn read_index(&self, leader_only: bool) -> Result<u64> {
        let lease = self.shared.published.borrow().lease;
        match lease.filter(|lease| self.host.inbound.mailbox.now() < lease.until) {
            Some(lease) => Ok(lease.index),
            None => self.host.call(&self.shared, |reply| Input::Read { leader_only, reply }).await,
        }
    }

    async fn barrier(&self, leader_only: bool) -> Result<u64> {
        let index = self.read_index(leader_only).await?;
        let outcome = |PublishedStatus { status, last_command, closed, .. }: &PublishedStatus| match &status.fault {
            _ if *closed => Some(Err(Error::Stopped)),
            Some(fault) if status.applied_index < index => Some(Err(Error::Stuck(fault.clone()))),
            _ if status.applied_index >= index => Some(Ok(*last_command)),
            // This member has lost the leader that would have sent it the entries.
            _ => (status.commit_index < index && status.role == RaftRole::Candidate).then_some(Err(Error::NoQuorum)),
        };
        let mut published = self.shared.published.subscribe();
        loop {
            if let Some(outcome) = outcome(&published.borrow_and_update()) {
                return outcome;
            }
            published.changed().await.map_err(|_| Error::Stopped)?;
        }
    }

    pub fn status(&self) -> GroupStatus {
        self.shared.published.borrow().status.clone()
    }

    /// The leader, as far as this member knows.
    pub fn leader(&self) -> Option<MemberId> {
        self.shared.role_state.borrow().leader
    }

    /// Whether this member believes that it is the leader. Only a barrier or a proposal confirms leadership.
    pub fn is_leader(&self) -> bool {
        self.shared.role_state.borrow().role == RaftRole::Leader
    }

    pub fn watch(&self) -> watch::Receiver<RoleState> {
        self.shared.role_state.subscribe()
    }

    /// Adds `member` as a learner, which gets the log but has no vote. The member must open the group with
    /// [`GroupStart::Join`](crate::GroupStart::Join).
    ///
    /// Every membership change must be called on the leader, is idempotent, and resolves when it is committed.
    pub async fn add_learner(&self, member: MemberId) -> Result<()> {
        self.change(MemberChange::AddLearner(member)).await
    }

    /// Promotes a learner to voter. Fails with [`Error::Behind`] if the learner does not catch up within a few seconds.
    pub async fn promote(&self, member: MemberId) -> Result<()> {
        self.change(MemberChange::Promote(member)).await
    }

    /// Removes a voter or a learner, unless that would leave no live majority. A leader that is asked to remove itself
    /// transfers leadership and fails with [`Error::NotLeader`]: retry on the new leader.
    pub async fn remove(&self, member: MemberId) -> Result<()> {
        self.change(MemberChange::Remove(member)).await
    }

    /// Does what [`Self::add_learner`], [`Self::promote`] or [`Self::remove`] does.
    pub async fn change(&self, change: MemberChange) -> Result<()> {
        self.host.call(&self.shared, |reply| Input::Change(change, reply)).await
    }

    /// Resolves when the voter `to` leads.
    pub async fn transfer_leadership(&self, to: MemberId) -> Result<()> {
        self.host.call(&self.shared, |reply| Input::Transfer(to, reply)).await
    }

    /// Reports that the state machine has lost state outside a call from the host, for example in a failed background
    /// commit. The host then calls [`StateMachine::recover`], and replays the log or fetches a snapshot.
    pub fn recover(&self) {
        self.host.inbound.mailbox.input(&self.shared, Input::Recover);
    }

    /// Returns once the group has stopped on this member, because it was closed or because the replica panicked.
    pub async fn stopped(&self) {
        let _ = self.shared.published.subscribe().wait_for(|published| published.closed).await;
    }

    /// Stops the group and keeps its log, so that it can be reopened. The state machine is not called after this
    /// returns.
    pub async fn close(&self) {
        self.host.close(&self.shared).await;
    }
}
