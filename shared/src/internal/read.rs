use crate::{Epoch, ShardId};

/// Fetches documents by id. It goes to the leader, and sees every write that was acknowledged, searchable or not.
#[derive(Clone, Debug)]
pub struct Get {
    pub epoch: Epoch,
    pub shard: ShardId,

    pub ids: Vec<String>,
}

/// The JSON of each document asked for, in order. When that grows large the node stops early, though never before the
/// first id, and the caller asks again for the rest.
pub type Sources = Vec<Option<String>>;

/// Tells whether a document is still as it was read.
///
/// It is a hash of the document, so all replicas agree on it without storing it. A document that was changed and changed
/// back has its old version again, which is right: a patch depends on nothing but the document.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Version([u8; 16]);

crate::proto_newtype!(Version(bytes::Bytes));

impl Version {
    /// Of a document that does not exist.
    pub fn absent() -> Self {
        Self::of("")
    }

    pub fn of(source: &str) -> Self {
        Self(xxhash_rust::xxh3::xxh3_128(source.as_bytes()).to_le_bytes())
    }
}

/// Asks any replica what it held at a [`Change::Mark`](super::Change::Mark).
#[derive(Clone, Copy, Debug)]
pub struct Verify {
    pub epoch: Epoch,
    pub shard: ShardId,
    /// The mark's place in the log.
    pub index: u64,
}

/// A summary of a replica's live documents that does not depend on their order or their segments.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Digest {
    pub documents: u64,
    pub hash: u128,
}
