//! The state that a host shares with its group handles.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::thread::JoinHandle;

use parking_lot::Mutex;
use tokio::sync::{Semaphore, oneshot};

use crate::group_state::SharedStatus;
use crate::mailbox::DriverEvent;
use crate::replica::{Input, Reply};
use crate::storage::RaftLog;
use crate::transport::RaftReceiver;
use crate::{Error, GroupId, Result};

/// Everything that a host owns. The host stops when the last handle to this state is dropped.
pub struct HostState {
    pub path: PathBuf,
    pub inbound: RaftReceiver,
    pub log_tail_bytes: u64,
    pub budget: Arc<Semaphore>,
    pub state: Mutex<OpenGroups>,
    /// Locked for the whole of a shutdown, so that a second caller waits for the first.
    pub threads: tokio::sync::Mutex<Vec<JoinHandle<()>>>,
}

/// The log, and the groups that use it.
pub struct OpenGroups {
    /// None after a shutdown.
    pub log: Option<Arc<RaftLog>>,
    /// The groups that are open, or are being opened or destroyed. A group whose work has all ended can be claimed
    /// again.
    pub groups: HashMap<GroupId, Arc<SharedStatus>>,
    pub retired: bool,
}

impl HostState {
    pub async fn close(&self, shared: &Arc<SharedStatus>) {
        {
            let _state = self.state.lock();
            shared.work.close();
            self.inbound.mailbox.post(DriverEvent::Close(Arc::clone(shared)));
        }
        shared.work.wait().await;
    }

    /// Sends a request to a group, and waits for its reply.
    pub async fn call<T: Send + 'static>(
        &self,
        shared: &Arc<SharedStatus>,
        request: impl FnOnce(Reply<T>) -> Input,
    ) -> Result<T> {
        let (sender, response) = oneshot::channel();
        self.inbound.mailbox.input(shared, request(Box::new(|result| drop(sender.send(result)))));
        response.await.unwrap_or(Err(Error::Stopped))
    }

    pub fn stop(&self) {
        self.inbound.stop.cancel();
        self.inbound.mailbox.post(DriverEvent::Stop);
    }
}

impl Drop for HostState {
    fn drop(&mut self) {
        self.stop();
    }
}
