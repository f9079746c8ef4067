//! The events that other threads send to the driver thread.

use std::sync::Arc;
use std::time::Instant;

use crossbeam_channel::Sender;
use parking_lot::Mutex;
use raft::eraftpb::Message;
use tokio::sync::OwnedSemaphorePermit;

use crate::disk::DiskState;
use crate::group_state::{GroupState, SharedStatus};
use crate::replica::{Input, StagedSnapshot, Time};
use crate::task::FinishedTask;
use crate::{GroupId, MemberId};

/// An event for the driver thread.
pub enum DriverEvent {
    Open(Box<GroupState>),
    Close(Arc<SharedStatus>),
    /// An input for one opening of a group. Dropped if that opening has been closed.
    Input(Arc<SharedStatus>, Box<Input>),
    /// The state machine has performed a task, or failed to.
    TaskEnded(Arc<SharedStatus>, Result<FinishedTask, String>),
    Messages(Vec<(GroupId, Message)>, OwnedSemaphorePermit),
    SnapshotReceived(GroupId, StagedSnapshot, Box<Message>),
    Disk(DiskState),
    /// The port is about to serve.
    Serving,
    /// A member asks which version of its folder this member has seen.
    Pinged(MemberId),
    /// A member has seen a version of this folder that the folder lacks, so the folder was restored from a copy.
    Restored,
    Stop,
}

/// Sends events to the driver thread, and shares the driver's clock and disk state.
#[derive(Clone)]
pub struct Mailbox {
    pub events: Sender<DriverEvent>,
    pub started: Instant,
    pub disk: Arc<Mutex<DiskState>>,
}

impl Mailbox {
    /// Queues an event. If the driver has stopped, the event is dropped, along with any reply callback in it.
    pub fn post(&self, event: DriverEvent) {
        self.events.send(event).ok();
    }

    pub fn input(&self, shared: &Arc<SharedStatus>, input: Input) {
        self.post(DriverEvent::Input(Arc::clone(shared), Box::new(input)));
    }

    pub fn now(&self) -> Time {
        self.started.elapsed()
    }

    pub fn disk(&self) -> DiskState {
        *self.disk.lock()
    }
}
