//! Moves of replicas, as the catalog records them.
//!
//! A move never changes a Raft group directly. It assigns the shard to its target and takes its source out of the
//! wanted voters, and the shard's leader then reconfigures the group. Only when that leader reports convergence is the
//! source unassigned, which deletes it. A rollback does the same with the two nodes exchanged, so both copies stay on
//! disk until the last step.
//!
//! A shard with no leader can go neither way. Its operation then *abandons* the move and ends, and the shard keeps its
//! pending reconfiguration and both copies until another operation *adopts* the move.

use std::collections::BTreeSet;

use culet_shared::protocol::CatalogVersion;
use culet_shared::{Epoch, NodeId, ShardId};

use super::{Catalog, ShardPlacement};

/// The work of an operation that moves replicas.
#[derive(Clone, Debug, PartialEq)]
pub struct Moves {
    pub purpose: MovePurpose,
    /// The moves of any one shard are made in this order.
    pub moves: Vec<Move>,
}

/// Why an operation moves replicas.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MovePurpose {
    Rebalance,
    Move,
    /// The node is drained from the beginning, and stays so however the operation ends.
    Drain(NodeId),
    /// The number is recorded only when every shard has it.
    Replicas(Epoch, u32),
    /// A repair that excludes rebuilds. Only older releases begin one, but it may be in their logs.
    Repair,
    /// A repair that may begin while a reindex or a replacement works on the collection.
    ConcurrentRepair,
}

/// A move of one replica. Without `from` it adds a replica, without `to` it drops one, and with neither it only changes
/// the leader.
#[derive(Clone, Debug, PartialEq)]
pub struct Move {
    pub collection: String,
    pub epoch: Epoch,
    pub shard: ShardId,
    pub from: Option<NodeId>,
    pub to: Option<NodeId>,
    pub leader: Option<NodeId>,
    /// The shard's size when the move was planned.
    pub bytes: u64,
    pub stage: MoveState,
}

/// How far a move has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MoveState {
    Waiting,
    Running,
    RollingBack,
    Done,
    RolledBack,
}

/// A transition between [`MoveState`]s. One that does not fit the current state does nothing, so each is idempotent.
#[derive(Clone, Debug, PartialEq)]
pub enum MoveTransition {
    Start,
    /// Skips a waiting move, or rolls back a started one. With a cause, the operation will end as failed.
    GiveUp(Option<String>),
    /// Stops rolling back and goes forward again, because the source is gone.
    Resume,
    /// The shard's leader has carried out the reconfiguration of this catalog version.
    Finish(CatalogVersion),
    /// Starts the move, not counting this many stalled moves against the concurrency limit.
    StartDespite(u32),
    /// Rolls back a move whose source is down and has no vote, without waiting for the source to regain one.
    DropTarget(Option<String>),
    /// Leaves a started move unfinished, with the shard as it is.
    Abandon(Option<String>),
    /// Carries on the same move, which another operation has abandoned.
    Adopt,
}

impl MovePurpose {
    pub fn kind(self) -> &'static str {
        match self {
            Self::Rebalance => "rebalance",
            Self::Move => "move",
            Self::Drain(_) => "drain",
            Self::Replicas(..) => "replicas",
            Self::Repair | Self::ConcurrentRepair => "repair",
        }
    }

    pub fn is_repair(self) -> bool {
        matches!(self, Self::Repair | Self::ConcurrentRepair)
    }
}

impl Moves {
    /// The collections with unfinished moves. A move that is stuck in one collection must not block the repair of
    /// another.
    pub fn collections(&self) -> Vec<Epoch> {
        let unfinished = self.moves.iter().filter(|step| !step.stage.is_over());
        Vec::from_iter(BTreeSet::from_iter(unfinished.map(|step| step.epoch)))
    }
}

impl MoveState {
    pub fn is_over(self) -> bool {
        matches!(self, Self::Done | Self::RolledBack)
    }

    pub fn is_under_way(self) -> bool {
        matches!(self, Self::Running | Self::RollingBack)
    }
}

impl Move {
    /// `None` once its collection has been dropped.
    pub fn placement<'a>(&self, catalog: &'a Catalog) -> Option<&'a ShardPlacement> {
        let record = catalog.collections.get(&self.collection).filter(|record| record.epoch == self.epoch)?;
        record.shards.get(self.shard.0 as usize)
    }

    /// Whether the shard is still where the plan took it to be.
    pub fn fits(&self, placement: &ShardPlacement) -> bool {
        self.from.is_none_or(|from| placement.is_on(from))
            && self.to.is_none_or(|to| !placement.is_on(to))
            && (self.to.is_some() || self.from.is_none() || placement.holders.len() > 1)
    }

    /// Whether the shard is in the middle of this very move.
    pub fn is_begun(&self, placement: &ShardPlacement) -> bool {
        placement.reconfiguration.is_some_and(|pending| (pending.leaving, pending.joining) == (self.from, self.to))
    }
}
