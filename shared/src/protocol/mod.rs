//! The messages between coordinators and nodes. Those of a search are in [`search`].
//!
//! A node reports its replicas in a [`Heartbeat`], and a coordinator replies with the [`NodeAssignment`] that lists the
//! replicas it should hold. Documents are written with a [`ShardWrite`] and read with a [`ShardGet`]. `proto.rs`
//! converts each type to its protobuf message.
//!
//! For example, an upsert whose documents hash to two shards becomes two [`ShardWrite`]s, one for each shard's leader.
//! Each has a [`ShardChange::Upsert`], and a [`WriteSeq`] that makes retries idempotent. A leader replies with a
//! [`WriteResult`]. A follower replies with an [`RpcError`] that names the leader, and the coordinator retries there.

mod assignment;
mod cutover;
mod dedup;
mod error;
mod proto;
mod read;
pub mod search;
mod stored;
mod stored_search_settings;
mod timeline;
mod write;

pub use assignment::*;
pub use cutover::*;
pub use dedup::*;
pub use error::*;
pub use proto::{MAX_RPC_BYTES, ShardCall, call_shard};
pub use read::*;
pub use timeline::*;
pub use write::*;
