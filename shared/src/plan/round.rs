use std::sync::Arc;

use super::{Ask, Partial, Predicate};
use crate::search::Strategy;
use crate::text::{TextQuery, TextStatistics};
use crate::{Epoch, Ordinal, Result, ShardId};

/// What holds for all rounds of one search. It is the first message on the search's stream to a node.
#[derive(Clone, Debug)]
pub struct Plan {
    pub epoch: Epoch,
    /// The text that scores are for.
    pub text: Option<TextQuery>,
    pub strategy: Strategy,
    /// The share of a shard's documents that must match before it may count by complement. Never, if left out.
    pub complement_from: Option<f32>,
    /// The shards for which a replica may answer that does not lead.
    pub any_replica: Vec<ShardId>,
    /// How long a round may take. The stream's end stops the work sooner, if the coordinator lives to end it.
    pub timeout_ms: u64,
    pub explain: bool,
    /// Whether a leader must first make every acknowledged write searchable.
    pub latest: bool,
    /// Whether a replica for `any_replica` must have been up to date within the last few seconds.
    pub only_recent: bool,
}

/// A predicate that several scopes share, by its position among all that the rounds have brought. A shard finds its
/// documents once for the whole search.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SetId(pub u32);

/// The live documents that are in all of the `sets` and pass all of `within`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Scope {
    /// In ascending order.
    pub sets: Vec<SetId>,
    /// The values that a pivot is inside.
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

/// Asks that share a scope, and so one pass over its documents.
#[derive(Clone, Debug)]
pub struct Task {
    pub scope: Arc<Scope>,
    pub asks: Vec<Arc<Ask>>,
}

/// One round, for one node.
#[derive(Clone, Debug, Default)]
pub struct Round {
    /// In the first round only.
    pub plan: Option<Plan>,
    /// The shared predicates that this node has not been sent yet.
    pub sets: Vec<Predicate>,
    /// The whole collection's, sent once before anything is scored.
    pub statistics: Option<TextStatistics>,
    /// A shard's view is pinned the first time that it is named, until the stream ends.
    pub shards: Vec<(ShardId, Vec<Task>)>,
}

/// A node's reply to a [`Round`], with its shards in the same order.
pub type RoundReply = Vec<Result<ShardReply>>;

#[derive(Clone, Debug, Default)]
pub struct ShardReply {
    /// One for each ask of each task, in order.
    pub partials: Vec<Partial>,
    /// The highest ordinal that the view holds.
    pub highest_ordinal: Ordinal,
    /// There if the plan says `explain`.
    pub trace: Option<ShardTrace>,
}

#[derive(Clone, Debug, Default)]
pub struct ShardTrace {
    pub segments: u32,
    pub kernel: String,
    pub nanos: u64,
    pub match_nanos: u64,
    pub memory_bytes: u64,
    /// One for each partial.
    pub steps: Vec<StepTrace>,
}

#[derive(Clone, Copy, Debug)]
pub struct StepTrace {
    pub method: Method,
    pub matches: u32,
    pub partitions: u32,
    pub nanos: u64,
}

/// The strategy that a shard used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Totals,
    Complement,
    Bitmap,
    Scan,
}

impl Method {
    pub fn name(self) -> &'static str {
        match self {
            Self::Totals => "totals",
            Self::Complement => "complement",
            Self::Bitmap => "bitmap",
            Self::Scan => "scan",
        }
    }
}
