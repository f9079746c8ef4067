//! The state of one open group: its replica, its state machine, and the status that it shares with its handles.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use tokio::sync::watch;
use tokio_util::task::TaskTracker;
use tokio_util::task::task_tracker::TaskTrackerToken;
use tracing::Span;

use crate::replica::{Input, Lease, Replica, Time};
use crate::storage::TempSnapshot;
use crate::task::AnyMachine;
use crate::{GroupId, GroupStatus, RaftRole, RoleState};

/// The latest status that a replica has published.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PublishedStatus {
    pub status: GroupStatus,
    pub lease: Option<Lease>,
    pub last_command: u64,
    pub closed: bool,
}

/// The status of one opening of a group, which handles read without a round trip to the driver.
#[derive(Default)]
pub struct SharedStatus {
    pub group: GroupId,
    pub published: watch::Sender<PublishedStatus>,
    pub role_state: watch::Sender<RoleState>,
    /// Tracks the [`GroupState`] and all outstanding work for it, so that closing the group can wait for them.
    pub work: TaskTracker,
}

impl SharedStatus {
    pub fn is_closed(&self) -> bool {
        self.published.borrow().closed
    }

    fn close(&self, fault: Option<String>) {
        self.published.send_modify(|published| {
            let status = &mut published.status;
            (status.role, status.leader, status.fault) = (RaftRole::NonMember, None, fault.or(status.fault.take()));
            status.progress.clear();
            (published.lease, published.closed) = (None, true);
        });
        self.role_state.send_modify(|role_state| (role_state.role, role_state.leader) = (RaftRole::NonMember, None));
    }
}

/// One open group, as the driver thread owns it.
pub struct GroupState {
    pub shared: Arc<SharedStatus>,
    /// None once the replica has panicked.
    replica: Option<Replica>,
    pub machine: Arc<dyn AnyMachine>,
    /// Snapshots that the state machine has made, held until the replica names their recipient.
    pub snapshots: Vec<TempSnapshot>,
    pub span: Span,
    _token: TaskTrackerToken,
}

impl GroupState {
    pub fn new(shared: Arc<SharedStatus>, replica: Replica, machine: Arc<dyn AnyMachine>) -> Self {
        let (span, _token) = (tracing::info_span!("group", id = shared.group.0), shared.work.token());
        let state = Self { shared, replica: Some(replica), machine, snapshots: Vec::new(), span, _token };
        state.publish();
        state
    }

    pub fn step(&mut self, now: Time, input: Input) {
        self.with_replica(|replica| replica.step(now, input));
    }

    pub fn tick(&mut self, now: Time, compact_log: bool) {
        let durable = compact_log.then(|| self.machine.durable_index());
        self.with_replica(|replica| {
            replica.tick(now);
            if let Some(index) = durable {
                replica.step(now, Input::Durable(index));
            }
        });
    }

    /// Runs `work` on the replica. raft-rs panics on a broken invariant, and such a panic stops only this group.
    pub fn with_replica<T>(&mut self, work: impl FnOnce(&mut Replica) -> T) -> Option<T> {
        let (replica, _entered) = (self.replica.as_mut()?, self.span.enter());
        catch_panic(|| work(replica))
            .map_err(|panic| {
                tracing::error!(panic, "the group has stopped on this member");
                self.replica = None;
                self.shared.close(Some(panic));
            })
            .ok()
    }

    pub fn publish(&self) {
        let Some(replica) = &self.replica else { return };
        let status = replica.status();
        self.shared.role_state.send_if_modified(|role_state| {
            let is_same = (role_state.role, role_state.leader, role_state.term, &role_state.membership)
                == (status.role, status.leader, status.term, &status.membership);
            if !is_same {
                tracing::debug!(parent: &self.span, role = ?status.role, leader = ?status.leader, status.term);
                *role_state = status.role_state();
            }
            !is_same
        });
        let fresh =
            PublishedStatus { status, lease: replica.lease(), last_command: replica.last_command(), closed: false };
        self.shared.published.send_if_modified(|published| {
            let is_news = published.status != fresh.status;
            *published = fresh;
            is_news
        });
    }
}

impl Drop for GroupState {
    fn drop(&mut self) {
        self.shared.close(None);
    }
}

/// Catches a panic and returns its message, so that a bug in one group does not kill a thread that all groups share.
pub fn catch_panic<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref::<&str>().copied());
        format!("panicked: {}", text.unwrap_or("no reason given"))
    })
}
