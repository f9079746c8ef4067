//! Which replicas a node holds, and which it should.
//!
//! Orders state an end, not steps, so they can be lost, repeated or reordered. They carry the version of the catalog that
//! they were read from, and a node obeys only the newest that it has seen. So a coordinator that lags can never make it
//! delete a replica. Nor can one that was restored from a disk snapshot: its [`LogHistory`] contradicts the node's orders.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{LogHistory, LogPosition};
use crate::schema::Schema;
use crate::version::{FormatVersion, MemberVersion};
use crate::{Epoch, NodeId, Ordinal, ShardId};

/// Drawn at random when a cluster is founded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ClusterId(pub u64);

/// Grows with each change to the catalog, and means the same on every coordinator. No catalog has version 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct CatalogVersion(pub u64);

/// A node's report to each coordinator. The first one asks to join.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Heartbeat {
    /// None until the node has joined.
    pub cluster: Option<ClusterId>,
    pub node: NodeId,
    pub name: String,
    pub zone: Option<String>,
    /// `host:port`.
    pub address: String,
    /// Of the newest orders that the node has.
    pub version: CatalogVersion,
    pub position: LogPosition,
    pub last_revocation: CatalogVersion,
    pub software: MemberVersion,
    /// The node is shutting down, and would rather not be asked anything.
    pub leaving: bool,
    pub disk_full: bool,
    /// The free disk space above the reserve. None if the file system does not tell.
    pub free_bytes: Option<u64>,
    pub replicas: Vec<ReplicaReport>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct HeartbeatAnswer {
    /// If the coordinator has newer ones than the node.
    pub orders: Option<Orders>,
    /// The node has returned empty, and shards that have a leader still count on its former folder.
    pub is_being_rebuilt: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ReplicaReport {
    pub epoch: Epoch,
    pub shard: ShardId,
    pub role: Role,
    /// Of two replicas that claim to lead, the one with the higher term is right.
    pub term: u64,
    pub leader: Option<NodeId>,
    /// The group's members as this replica knows them, ascending.
    pub voters: Vec<NodeId>,
    pub learners: Vec<NodeId>,
    /// Log indexes: what a majority has, what gets see, and what searches see.
    pub committed: u64,
    pub applied: u64,
    pub searchable: u64,
    /// Searchable ones.
    pub documents: u64,
    /// The distinct labels of those documents.
    pub labels: u64,
    pub segments: u32,
    pub disk_bytes: u64,
    pub memory_bytes: u64,
    /// Of the snapshots that it is sending.
    pub sent_bytes: u64,
    /// The newest orders with a [`Handover`] that it has carried out as leader. The group's members were then the wanted
    /// ones, and its log bars any leader from steering by older orders.
    pub arrived: CatalogVersion,
    /// The highest that its searchable documents have.
    pub highest_ordinal: Ordinal,
    /// How far in the coordinators' log the senders of its writes had been.
    pub coordinator_positions: Vec<LogPosition>,
    /// It has not caught up with its leader since it opened.
    pub catching_up: bool,
    /// Its shard went on after a restore from a disk snapshot, and may lack acknowledged writes.
    pub may_have_lost_writes: bool,
    /// What is wrong with it, for people.
    pub trouble: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Role {
    Leader,
    /// A voter that does not lead.
    Follower,
    /// Not a voter: it is being filled, or has been removed.
    Learner,
    /// Its data is not open.
    #[default]
    Opening,
}

/// All that one node should hold. It deletes any replica that is not named.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Orders {
    pub cluster: ClusterId,
    /// Whom they are for. A node that came back empty has a new identity, and refuses the orders of its old one.
    pub node: NodeId,
    pub version: CatalogVersion,
    /// The cluster's.
    pub format: FormatVersion,
    /// The version of the catalog that last revoked a key.
    pub last_revocation: CatalogVersion,
    /// How far their sender had applied the coordinators' log, and that log's history.
    pub position: LogPosition,
    pub history: LogHistory,
    /// The node sends heartbeats to these, and to those that it was started with.
    pub coordinators: Vec<String>,
    /// The address of at least every node that shares a shard with this one.
    pub addresses: BTreeMap<NodeId, String>,
    /// The bytes of snapshots that the node may send in a second. 0 is no limit.
    pub bandwidth: u64,
    pub collections: Vec<CollectionOrders>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct CollectionOrders {
    pub name: String,
    pub epoch: Epoch,
    pub schema: Arc<Schema>,
    /// How many shards it has. Orders of format 1 did not say.
    pub shards: Option<u32>,
    pub replicas: Vec<Assignment>,
}

/// One replica that the node should hold.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Assignment {
    pub shard: ShardId,
    /// How the replica begins, if the node does not have it yet.
    pub origin: Origin,
    /// The voters that the shard's leader steers towards. A replica on its way out is not among them, but stays assigned
    /// until the leader reports that it is no member.
    pub wanted: Vec<NodeId>,
    /// Set while the shard is in a move.
    pub handover: Option<Handover>,
}

/// Asks the leader to report when it has [`arrived`](ReplicaReport::arrived) at the wanted voters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Handover {
    /// The only wanted member without a vote that it should wait for.
    pub joining: Option<NodeId>,
    /// Whom it should first try to make leader.
    pub leader: Option<NodeId>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Origin {
    /// As one of the shard's first voters, who all get the same list. The first of them calls an election at once.
    ///
    /// A node that gives a replica up and later gets it back must join: founding twice would forget a vote.
    Found(Vec<NodeId>),
    /// Empty, until the leader sends it a snapshot.
    Join,
}
