//! The options of a host.

use std::sync::Arc;

use crate::disk::RESERVE_BYTES;
use crate::transport::{Dialer, PlainDialer};

/// The configuration of a [`RaftHost`](crate::RaftHost).
#[derive(Clone, Debug)]
pub struct HostOptions {
    /// The `host:port` at which other members reach this one.
    pub advertise: String,
    /// The number of threads that all state machines share.
    pub apply_threads: usize,
    /// How much of a group's log is retained for a member that is down. A member that misses more is sent a snapshot.
    pub log_tail_bytes: u64,
    /// With less free disk space than this, the member avoids being leader. With less than an eighth of it, the member
    /// rejects commands.
    pub reserve_bytes: u64,
    pub dialer: Arc<dyn Dialer>,
}

impl HostOptions {
    pub fn new(advertise: impl Into<String>) -> Self {
        // State machines also block on disk, and one group's long task must not delay the other groups.
        let apply_threads = std::thread::available_parallelism().map_or(1, usize::from).max(4);
        let (advertise, dialer) = (advertise.into(), Arc::new(PlainDialer));
        Self { advertise, apply_threads, log_tail_bytes: 64 << 20, reserve_bytes: RESERVE_BYTES, dialer }
    }
}
