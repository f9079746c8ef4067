//! Keeps connections from using up the file descriptors that the shards need.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::task::Id;
use tokio_util::sync::CancellationToken;

/// Each also takes some memory.
const MOST_CONNECTIONS: u64 = 16_384;
/// macOS refuses a soft limit of infinity.
const ENOUGH_FILES: u64 = 1 << 20;

/// Counts all requests, so that the connection with the lowest count has been idle for longest.
static REQUESTS: AtomicU64 = AtomicU64::new(0);

/// Raises the soft limit on open files as far as it may go. Returns how many connections that leaves room for.
pub(super) fn raise_file_limit() -> usize {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let wanted = maximum.unwrap_or(ENOUGH_FILES).min(ENOUGH_FILES);
    if current.is_some_and(|current| current < wanted)
        && let Err(cause) = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum })
    {
        tracing::warn!("cannot raise the limit on open files to {wanted}: {cause}");
    }
    (getrlimit(Resource::Nofile).current.unwrap_or(ENOUGH_FILES) / 2).min(MOST_CONNECTIONS) as usize
}

/// What the listener knows of one connection.
pub(super) struct Usage {
    pub is_members: AtomicBool,
    last_request: AtomicU64,
    /// Cancelled when it is to close, once its calls in flight are answered.
    pub evicted: CancellationToken,
}

impl Usage {
    pub fn note_request(&self) {
        self.last_request.store(REQUESTS.fetch_add(1, Ordering::Relaxed), Ordering::Relaxed);
    }
}

/// The open connections, by their tasks.
pub(super) struct Connections {
    pub open: HashMap<Id, Arc<Usage>>,
    most: usize,
}

impl Connections {
    pub fn new(most: usize) -> Self {
        Self { open: HashMap::new(), most }
    }

    /// Makes room for a new connection. Near the limit, the client that has been idle for longest is sent away, so idle
    /// connections cannot lock out members or health checks. None if all room is in use.
    pub fn admit(&self) -> Option<Arc<Usage>> {
        if self.open.len() >= self.most - self.most / 8 {
            let clients =
                self.open.values().filter(|it| !it.is_members.load(Ordering::Relaxed) && !it.evicted.is_cancelled());
            clients.min_by_key(|it| it.last_request.load(Ordering::Relaxed)).inspect(|idle| idle.evicted.cancel());
        }
        let last_request = REQUESTS.fetch_add(1, Ordering::Relaxed).into();
        let usage = Usage { is_members: AtomicBool::new(false), last_request, evicted: CancellationToken::new() };
        (self.open.len() < self.most).then(|| Arc::new(usage))
    }
}
