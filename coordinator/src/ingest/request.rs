//! The identity of a client's write, which makes retries idempotent.

use culet_shared::api::{PatchMerge, WriteOptions};
use culet_shared::protocol::RequestId;
use culet_shared::{Epoch, Result};
use xxhash_rust::xxh3::Xxh3;

use super::IngestService;
use crate::access::Caller;

/// The kind of a write. Each kind has its own namespace of request ids, so a delete is never deduplicated against an
/// upsert.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum WriteKind {
    Upsert = 1,
    Patch = 2,
    Delete = 3,
}

/// A write's options, and what identifies it across retries.
#[derive(Clone)]
pub(crate) struct WriteRequest {
    pub kind: WriteKind,
    pub merge: PatchMerge,
    /// A client's write always has a request id here, generated if necessary, because a swap may interrupt any write.
    pub options: WriteOptions,
    pub body_hash: u64,
    /// The filter of the caller's key.
    pub key_filter: Option<String>,
    /// The epoch in which this coordinator generated the id, if the client gave none. No earlier epoch has seen the
    /// request.
    pub id_generated_in: Option<Epoch>,
}

pub(crate) fn hash_parts<'a>(parts: impl IntoIterator<Item = &'a [u8]>) -> u64 {
    let mut hasher = Xxh3::new();
    for part in parts {
        hasher.update(&(part.len() as u64).to_le_bytes());
        hasher.update(part);
    }
    hasher.digest()
}

impl WriteRequest {
    /// A write that the cluster makes itself, with no request id.
    pub fn internal(kind: WriteKind) -> Self {
        let (merge, options) = Default::default();
        Self { kind, merge, options, body_hash: 0, key_filter: None, id_generated_in: None }
    }

    /// The same patches under this merge. A deep patch is never taken for the retry of a shallow one.
    pub fn merging(self, merge: PatchMerge) -> Self {
        let body_hash = match merge {
            PatchMerge::Shallow => self.body_hash,
            PatchMerge::Deep => hash_parts([b"deep".as_slice(), &self.body_hash.to_le_bytes()]),
        };
        Self { merge, body_hash, ..self }
    }

    /// The request id. An empty one counts as none: a script sends it when its variable is unset, and its writes must
    /// not all be deduplicated.
    pub fn id(&self) -> Option<&str> {
        self.options.request_id.as_deref().filter(|id| !id.is_empty())
    }

    /// A retry must generate the same ids, or its documents would go to other shards and be written twice.
    pub fn id_generator(&self) -> impl Fn(usize) -> String + Copy + use<> {
        let seed = match (self.options.id_seed.as_deref().filter(|seed| !seed.is_empty()), &self.key_filter) {
            (Some(seed), None) => seed.to_owned(),
            // One tenant's seed must not give the ids of another's.
            (Some(seed), Some(filter)) => format!("{seed}\0{filter}"),
            // Including the body's hash keeps a later request that reuses an expired id from overwriting these
            // documents.
            (None, _) => format!("{}\0{}", self.id().unwrap_or_default(), self.body_hash),
        };
        culet_shared::document::id_generator(&seed)
    }

    /// The deduplication key and body hash of one log entry. A retry splits the request the same way, and gets the same
    /// keys.
    pub fn entry_id(&self, entry: u64) -> Option<(RequestId, u64)> {
        self.id().map(|id| (RequestId::new(id, (self.kind as u64) << 56 | entry), self.body_hash))
    }
}

impl IngestService {
    pub(super) async fn write_request(
        &self,
        caller: &Caller,
        collection: &str,
        kind: WriteKind,
        options: &WriteOptions,
        body: &[u8],
    ) -> Result<WriteRequest> {
        let key_filter = caller.filter().map(str::to_owned);
        let mut request = WriteRequest { options: options.clone(), key_filter, ..WriteRequest::internal(kind) };
        let Some(id) = request.id() else {
            request.options.request_id = Some(format!("{:032x}", rand::random::<u128>()));
            request.id_generated_in = Some(self.metastore.collection(collection).await?.epoch);
            return Ok(request);
        };
        // Each API key has its own namespace of request ids.
        if let Some(key) = caller.key() {
            request.options.request_id = Some(format!("{}\0{id}", key.key_hash.to_hex()));
        }
        let seed = options.id_seed.as_deref().unwrap_or_default();
        Ok(WriteRequest { body_hash: hash_parts([seed.as_bytes(), body]), ..request })
    }
}
