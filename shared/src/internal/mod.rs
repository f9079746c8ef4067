//! What coordinators and nodes say to each other, searches apart (those are in [`plan`](crate::plan)).
//!
//! Nodes report what they hold in a [`Heartbeat`], and coordinators say what they should hold in [`Orders`]. Documents
//! travel in a [`Write`] and come back from a [`Get`]. All of it goes as [`wire`] bytes in a [`Packet`].

mod orders;
mod read;
mod stamp;
mod succession;
mod write;

use culet_proto::internal::Packet;
pub use orders::*;
pub use read::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
pub use stamp::*;
pub use succession::*;
pub use write::*;

use crate::{Error, NodeId, Result, wire};

/// The largest packet that either side must take. Entries are about 1 MiB, but one document may be far larger.
pub const MAX_PACKET_BYTES: usize = 256 << 20;

/// The reasons of a node's refusals. All come with `UNAVAILABLE`.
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
}

pub type Reply<T> = Result<T, Refusal>;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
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

pub fn pack<T: Serialize>(message: &T) -> Packet {
    Packet { body: wire::encode(message).into() }
}

pub fn unpack<T: DeserializeOwned>(packet: &Packet) -> Result<T> {
    wire::decode(&packet.body)
}
