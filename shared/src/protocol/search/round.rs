//! One round trip of a search between a coordinator and a node.

use std::sync::Arc;

use super::{PartialResult, ShardOp};
use crate::api::search::Strategy;
use crate::query::Predicate;
use crate::query::text::TextScoring;
use crate::{Epoch, Ordinal, Result, ShardId};

/// The settings for all rounds of one search. Sent in the first message of the search's stream to a node.
#[derive(Clone, Debug)]
pub struct SearchPlan {
    pub epoch: Epoch,

    pub strategy: Strategy,
    /// The fraction of a shard's documents that must match before the shard may count by complement. None means never.
    pub complement_from: Option<f32>,
    /// The shards that a follower may serve.
    pub any_replica: Vec<ShardId>,
    /// The timeout of each round. Closing the stream cancels the work sooner, but a crashed coordinator cannot close
    /// it.
    pub timeout_ms: u64,
    pub explain: bool,
    /// Whether a leader must first make every acknowledged write searchable.
    pub latest: bool,
    /// Whether a follower that serves a shard of `any_replica` must have been up to date within the last few seconds.
    pub only_recent: bool,
}

/// Identifies a predicate that several scopes share, by its position among all the `sets` sent so far. A shard
/// evaluates each set once for the whole search.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SetId(pub u32);

/// The live documents that are in all of the `sets` and match all of `within`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Scope {
    /// The shared predicates, in ascending order.
    pub sets: Vec<SetId>,
    /// The predicates of the enclosing facet values, in a pivot.
    pub within: Vec<Arc<Predicate>>,
}

impl Scope {
    #[must_use]
    pub fn and(&self, predicate: impl Into<Arc<Predicate>>) -> Self {
        let mut scope = self.clone();
        scope.within.push(predicate.into());
        scope
    }
}

/// Operations that share a scope, and so one pass over its documents.
#[derive(Clone, Debug)]
pub struct ShardTask {
    pub scope: Arc<Scope>,
    pub ops: Vec<Arc<ShardOp>>,
}

/// One round of a search, for one node.
#[derive(Clone, Debug, Default)]
pub struct SearchRound {
    /// Set only in the first round.
    pub plan: Option<SearchPlan>,
    /// The shared predicates that this node has not been sent yet.
    pub sets: Vec<Predicate>,
    /// How to score hits. It is sent once, before anything is scored.
    pub scoring: Option<TextScoring>,
    /// The tasks of each shard. A shard's snapshot is pinned from its first task until the stream ends.
    pub shards: Vec<(ShardId, Vec<ShardTask>)>,
}

/// A node's reply to a [`SearchRound`], with the shards in the same order.
pub type RoundReply = Vec<Result<ShardReply>>;

/// One shard's results for one round.
#[derive(Clone, Debug, Default)]
pub struct ShardReply {
    /// One result for each operation of each task, in order.
    pub partials: Vec<PartialResult>,
    /// The highest ordinal in the shard's snapshot.
    pub highest_ordinal: Ordinal,
    /// Set if the plan has `explain`.
    pub trace: Option<ShardTrace>,
}

/// One shard's timings for one round, for `explain`.
#[derive(Clone, Debug, Default)]
pub struct ShardTrace {
    pub segments: u32,
    pub kernel: String,
    pub nanos: u64,
    pub match_nanos: u64,
    pub memory_bytes: u64,
    /// One trace for each partial result.
    pub steps: Vec<StepTrace>,
}

/// The strategy and timing of one operation, for `explain`.
#[derive(Clone, Debug)]
pub struct StepTrace {
    pub method: UsedStrategy,
    pub matches: u32,
    pub partitions: u32,
    pub nanos: u64,
    /// The name of the data structure that was read, or empty.
    pub layout: String,
}

/// The counting strategy that a shard used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UsedStrategy {
    Totals,
    Complement,
    Bitmap,
    Scan,
}

impl UsedStrategy {
    pub fn name(self) -> &'static str {
        match self {
            Self::Totals => "totals",
            Self::Complement => "complement",
            Self::Bitmap => "bitmap",
            Self::Scan => "scan",
        }
    }
}
