use bytes::Bytes;

use super::{Bequest, LogHistory, LogPosition, Stamp, Succession, Version};
use crate::plan::Predicate;
use crate::version::FormatVersion;
use crate::{Epoch, IdHash, ShardId};

/// One entry for one shard's log. It goes to the shard's leader, and may be sent again unchanged after any failure.
#[derive(Clone, Debug)]
pub struct Write {
    pub epoch: Epoch,
    pub shard: ShardId,
    /// Makes the coordinator's own retries harmless.
    pub stamp: Stamp,
    /// Makes the client's retries harmless.
    pub request: Option<RequestId>,
    /// A hash of the client's whole request, which is remembered with the answer. 0 if there is none.
    pub body_hash: u64,
    pub change: Change,
    /// Whether to answer only when this write, and every one before it, is searchable.
    pub wait: bool,
    /// The cluster's. A replica that does not read it stops at this entry.
    pub format: FormatVersion,
    /// How far the sender had applied the coordinators' log, which has the ordinals that the change uses.
    pub position: LogPosition,
    pub history: LogHistory,
}

/// What a write does to a shard.
#[derive(Clone, Debug, PartialEq)]
pub enum Change {
    /// Packed documents. Of several with one id, the last wins.
    Upsert(Bytes),
    /// Packed documents of distinct ids. Each is written only if the one that it replaces still has the version given.
    /// A position with no version has no document either: it is there so that the shard remembers it as skipped.
    Replace {
        documents: Bytes,
        versions: Vec<Option<Version>>,
        /// For each document, the patches that made it, as a JSON array. Empty if the documents were upserted.
        patches: Vec<String>,
        /// The filter of the key that wrote, if it has one.
        key_filter: String,
    },
    Delete(Vec<String>),
    /// One batch of a delete. Each document is deleted only if it still has the version given.
    DeleteUnchanged {
        ids: Vec<String>,
        versions: Vec<Version>,
        /// Whether more batches of the same pass follow.
        has_more: bool,
        /// For a delete by filter, the whole request as JSON in its first batch, and empty text in the others.
        filter: Option<String>,
    },
    /// Only in logs of format 1.
    DeleteMatching(Predicate),
    /// Changes nothing. With `wait`, it ends a load.
    Nothing,
    /// Changes nothing, but each replica keeps its documents as they are here, for a [`Verify`](super::Verify).
    Mark,
    GiveWay(Succession),
    Inherit(Vec<Bequest>),
    /// Only in logs of format 1.
    /// Spares the ids that lay in the shards marked `done`, when the collection had as many shards as that has marks.
    DeleteRestMatching {
        predicate: Predicate,
        done: Vec<bool>,
    },
}

/// The answer to a write. A write that was applied before gets the answer of that first time, but for its `index`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Written {
    /// The entry's place in the shard's log.
    pub index: u64,
    /// How many documents were written, or how many existed and were deleted.
    pub documents: u64,
    /// The positions in a `Replace`, ascending, of the documents that had changed or gone, and were left alone.
    /// For a `DeleteUnchanged`, the [`IdHash::high`] of each that had changed.
    pub conflicts: Vec<u32>,
    /// The positions in a `Replace`, ascending, that had no version.
    pub skipped: Vec<u32>,
    /// As the write that was applied gave them.
    pub body_hash: u64,
    pub has_more: bool,
    /// Whether this is the answer of an earlier time.
    pub is_repeat: bool,
}

/// Names one part of a client's request. A shard remembers the latest few thousand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RequestId([u8; 16]);

crate::proto_newtype!(RequestId(Bytes));

impl RequestId {
    /// `part` tells apart the entries that one request makes for one shard. A retry must number them the same way.
    pub fn new(request_id: &str, part: u64) -> Self {
        // The part must not be the hash's seed. XXH3 XORs that into a short input, where a change of one undoes the other's.
        Self(xxhash_rust::xxh3::xxh3_128(&[&part.to_le_bytes(), request_id.as_bytes()].concat()).to_le_bytes())
    }

    /// The shard, of `shards`, that inherits the answers of this name.
    pub fn keeper(self, shards: u32) -> ShardId {
        IdHash(u128::from_le_bytes(self.0) as u64).shard(shards)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn requests_that_are_numbered_in_a_row_share_no_part() {
        let parts = Vec::from_iter((1..=3).flat_map(|kind| [0, 1, 2, 1 << 32].map(|entry| kind << 56 | entry)));
        let mut seen = HashSet::new();
        for width in 3..40 {
            for request in (0..200).map(|number| format!("{number:0width$}")) {
                assert!(parts.iter().all(|&part| seen.insert(RequestId::new(&request, part))), "{request}");
            }
        }
    }
}
