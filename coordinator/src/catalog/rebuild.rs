//! A rebuild in the catalog. A collection's next epoch is a *draft* until it is swapped in.
//!
//! A draft is an ordinary collection under a name that no user can choose, such as `shop@7` for operation 7. So nodes,
//! taxonomies and writes need to know nothing of rebuilds. The swap renames the draft.

use std::sync::Arc;

use culet_shared::schema::Schema;
use culet_shared::{Code, Epoch, Error, NodeId, OperationId, ShardId};

/// The work of an operation that reindexes or replaces a collection.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Rebuild {
    pub name: String,
    pub source: RebuildSource,
    /// The epoch that has the collection's name now, if the collection exists.
    pub replaces: Option<Epoch>,
    pub schema: Arc<Schema>,
    pub shards: u32,
    pub replicas: u32,
    /// How many drafts were made.
    pub drafts: u32,
    pub draft: Option<Draft>,
    /// For a replacement, once the old epoch logs its writes.
    pub replay: Option<ReplayReport>,
    /// The epoch of a replacement's first draft, if a new schema has made another one since.
    pub first_draft: Option<Epoch>,
}

/// A summary of the writes that the old epoch took during a replacement, which are replayed over the new documents.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ReplayReport {
    /// The old shards that could not be told to log their writes. They took none, and may be the reason for a restore.
    pub unreachable: Vec<ShardId>,
    pub writes: u64,
    /// How many of the writes were patches that found no document.
    pub skipped_patches: u64,
    /// The ids of the first few skipped patches.
    pub skipped_ids: Vec<String>,
}

/// Where the documents come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum RebuildSource {
    /// The leading coordinator copies them from the old epoch.
    #[default]
    Reindex,
    /// A client writes them. Each renewal of its lease stores a new random number here.
    Client { lease_seconds: u32, heard: u64 },
}

/// The epoch that a rebuild is filling.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Draft {
    pub epoch: Epoch,
    /// A random id of the draft's creator, in case two coordinators both think that they lead.
    pub maker: u64,
    pub progress: DraftProgress,
}

/// How close a draft is to being swapped in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum DraftProgress {
    Filling,
    /// The draft has all documents, except for writes that came while it was filled.
    Filled,
    /// The old shards may be write-blocked, and must stay so until this draft is swapped in or discarded.
    Sealing,
}

/// The epoch that was replaced: enough to tell which of its shards got which part of a request.
#[derive(Clone, Debug, PartialEq)]
pub struct PreviousEpoch {
    pub schema: Arc<Schema>,
    pub shards: u32,
}

/// A change to a rebuild.
#[derive(Clone, Debug, PartialEq)]
pub enum RebuildStep {
    /// Creates the draft with this number, counted from 1. `shards` holds the nodes of each shard.
    Draft {
        number: u32,
        maker: u64,
        shards: Vec<Vec<NodeId>>,
        index_version: u32,
    },
    Renew(u64),
    Reach(Epoch, DraftProgress),
    Note(ReplayReport),
    /// Exchanges a draft that is being filled for an empty one with this schema, on the same nodes.
    SetSchema(Arc<Schema>),
    Swap(Epoch),
    Discard(Epoch),
    /// Ends the rebuild: as failed with an error, and as cancelled without one.
    GiveUp(Option<Error>),
}

pub fn draft_name(name: &str, id: OperationId) -> String {
    format!("{name}@{id}")
}

pub fn is_draft(name: &str) -> bool {
    name.contains('@')
}

impl Rebuild {
    pub fn kind(&self) -> &'static str {
        if self.source == RebuildSource::Reindex { "reindex" } else { "replace" }
    }

    pub fn collections(&self) -> Vec<Epoch> {
        self.replaces.into_iter().chain(self.draft.map(|draft| draft.epoch)).collect()
    }

    /// The epoch by which the old shards know the draft.
    pub fn successor(&self) -> Option<Epoch> {
        self.draft.map(|draft| self.first_draft.unwrap_or(draft.epoch))
    }

    pub fn conflict_error(&self) -> Error {
        let message = format!("the collection {:?} or its draft was dropped or created meanwhile", self.name);
        Error::new(Code::Aborted, "COLLECTION_CHANGED", message)
    }
}
