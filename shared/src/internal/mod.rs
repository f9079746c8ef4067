//! What coordinators and nodes say to each other, searches apart (those are in [`plan`](crate::plan)).
//!
//! Nodes report what they hold in a [`Heartbeat`], and coordinators say what they should hold in [`Orders`]. Documents
//! travel in a [`Write`] and come back from a [`Get`]. Each is a protobuf message on the way (`proto.rs`).

mod orders;
mod proto;
mod read;
mod stamp;
mod succession;
mod timeline;
mod write;

pub use orders::*;
pub use proto::{ShardCall, call_shard};
pub use read::*;
pub use stamp::*;
pub use succession::*;
pub use timeline::*;
pub use write::*;

use crate::{Error, NodeId, Result};

/// The largest message that either side must take. Entries are about 1 MiB, but one document may be far larger.
pub const MAX_PACKET_BYTES: usize = 256 << 20;

/// The reasons of a node's refusals. All but the last come with `UNAVAILABLE`.
pub mod reason {
    /// This replica does not lead. Another may.
    pub const NOT_LEADER: &str = "NOT_LEADER";
    /// The node has no such replica: it has moved, or its epoch is over, or the node has not heard of it yet.
    pub const NO_SUCH_SHARD: &str = "NO_SUCH_SHARD";
    /// The replica is opening, or waiting for a copy of the data.
    pub const NOT_READY: &str = "NOT_READY";
    /// Too many writes are waiting. Nothing was written.
    pub const OVERLOADED: &str = "OVERLOADED";
    /// Nothing was written.
    pub const DISK_FULL: &str = "DISK_FULL";
    /// So many writes have passed this one that the shard can no longer tell whether it was applied.
    pub const WRITE_TOO_OLD: &str = "WRITE_TOO_OLD";
    /// The shard is giving way to its successor. Nothing was written.
    pub const SEALED: &str = "SEALED";
    /// The replica cannot tell a successor what has changed.
    pub const JOURNAL_LOST: &str = "JOURNAL_LOST";
    /// The coordinators' log has lost commands that a node has seen.
    pub const COORDINATORS_ROLLED_BACK: &str = "COORDINATORS_ROLLED_BACK";
    /// The sender of a write must catch up with the coordinators' log, before a node can tell that it has lost nothing.
    pub const COORDINATOR_BEHIND: &str = "COORDINATOR_BEHIND";
}

pub type Reply<T> = Result<T, Refusal>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal {
    pub error: Error,
    /// Who leads the shard, as far as the node that refused knows.
    pub leader: Option<NodeId>,
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self { error, leader: None }
    }
}
