//! The write path: upserts, patches and deletes. Gets by id are here too.
//!
//! An upsert goes through these steps:
//!
//! 1. `admission` bounds the memory of the writes in progress.
//! 2. The whole batch is parsed and validated, so an invalid one leaves nothing behind, not even a label.
//! 3. Its labels get ordinals, which are committed in the metastore.
//! 4. Documents are routed by the hash of their ids, and packed into log entries of about a megabyte.
//! 5. Shards are written in parallel, and each shard's entries in order, so the last document with a given id wins.

mod admission;
mod claim;
mod delete;
mod delete_pass;
mod get;
mod patch;
mod patch_target;
mod previous_epoch;
mod request;
mod stored;
mod upsert;

use std::sync::Arc;

use culet_shared::api::{Rejected, WriteOptions};
use culet_shared::limits::Limit;
use culet_shared::protocol::ShardChange;
use culet_shared::{Code, Error, Limits, Result, ShardId};
use futures::future::try_join_all;

pub(crate) use self::admission::WriteAdmission;
use crate::compute::ComputePool;
use crate::{Collection, DraftSpaceMonitor, Metastore, SearchService, ShardClient, TaxonomyService};
pub(crate) use delete_pass::RecordedDelete;
pub(crate) use patch_target::RecordedPatches;
pub(crate) use request::{WriteKind, WriteRequest};
pub use upsert::PreparedUpsert;

/// The size of an entry in a shard's log, unless one document is larger.
const ENTRY_BYTES: usize = 1 << 20;

/// Upserts, patches, deletes and gets documents.
pub struct IngestService {
    pub(crate) metastore: Arc<Metastore>,
    pub(crate) shards: Arc<ShardClient>,
    pub(crate) search: Arc<SearchService>,
    pub(crate) taxonomy: Arc<TaxonomyService>,
    pub(crate) space: Arc<DraftSpaceMonitor>,
    pub(crate) compute: ComputePool,
    pub(crate) limits: Limits,
    pub(crate) admission: WriteAdmission,
}

impl IngestService {
    /// Writes each shard's entries in order. Returns how many documents they wrote or deleted.
    async fn write_entries(
        &self,
        collection: &Collection,
        entries: Vec<Vec<ShardChange>>,
        request: &WriteRequest,
    ) -> Result<u64> {
        let must_flush = self.space.admit_to_draft(collection, &entries).await? || request.options.wait;
        let write = async |shard: ShardId, entries: Vec<ShardChange>| {
            let (count, mut documents) = (entries.len(), 0);
            for (number, change) in entries.into_iter().enumerate() {
                // Waiting for the last entry also waits for the earlier ones.
                let (id, wait) = (request.entry_id(number as u64), must_flush && number + 1 == count);
                documents += self.shards.write_to_shard(collection, shard, change, id, wait).await?.documents;
            }
            Ok::<u64, Error>(documents)
        };
        let writes = std::iter::zip(collection.shard_ids(), entries).map(|(shard, entries)| write(shard, entries));
        Ok(try_join_all(writes).await?.into_iter().sum())
    }
}

/// The invalid documents of a batch.
struct Rejections {
    skip_invalid: bool,
    /// An error message is far longer than the shortest bad line, so the body limit does not bound this list.
    limit: Limit,
    rejected: Vec<Rejected>,
}

impl Rejections {
    fn new(options: &WriteOptions, limits: &Limits) -> Self {
        Self { skip_invalid: options.skip_invalid, limit: limits.values, rejected: Vec::new() }
    }

    /// Takes an error that begins with its line. Unless invalid documents are skipped, that is the whole batch's error.
    fn add(&mut self, line: usize, error: Error) -> Result<()> {
        if !self.skip_invalid {
            return Err(error);
        }
        if self.rejected.len() >= self.limit.max {
            return Err(self.limit.exceeded(format_args!("too many invalid documents to list, the last at {error}")));
        }
        let Error { reason, message, .. } = without_line(error, line).truncated();
        self.rejected.push(Rejected { line: line as u64, reason: reason.into(), message });
        Ok(())
    }

    fn into_list(mut self) -> Vec<Rejected> {
        self.rejected.sort_by_key(|rejected| rejected.line);
        self.rejected
    }
}

fn without_line(mut error: Error, line: usize) -> Error {
    if let Some(rest) = error.message.strip_prefix(&format!("line {line}: ")) {
        error.message = rest.into();
    }
    error
}

fn no_such_document(id: &str) -> Error {
    Error::new(Code::NotFound, "NO_SUCH_DOCUMENT", format!("no document has the id {id:?}"))
}
