//! Which collections need an automatic reindex, and when to try it again.

use super::{Catalog, CollectionRecord, OperationRecord, Rebuild, RebuildSource, is_draft};

/// The backoff after a reindex that failed or was cancelled, counted from its start. It doubles with each attempt.
const FIRST_RETRY_SECONDS: i64 = 60;
const LONGEST_RETRY_SECONDS: i64 = 24 * 3_600;

impl Catalog {
    /// The collections that have an older index version than a new one would get.
    pub fn outdated(&self) -> impl Iterator<Item = (&String, &CollectionRecord)> {
        let current = self.format.index_version();
        self.collections.iter().filter(move |(name, record)| record.index_version < current && !is_draft(name))
    }

    /// The recorded reindexes of this epoch of a collection, oldest first. None has succeeded, or the epoch would be
    /// gone.
    pub fn reindexes_of(&self, record: &CollectionRecord) -> impl Iterator<Item = &OperationRecord> {
        let is_reindex =
            |rebuild: &Rebuild| rebuild.source == RebuildSource::Reindex && rebuild.replaces == Some(record.epoch);
        self.operations.values().filter(move |operation| operation.rebuild().is_some_and(is_reindex))
    }

    /// In seconds since 1970.
    pub fn next_reindex_at(&self, record: &CollectionRecord) -> i64 {
        let Some((earlier, last)) = self.reindexes_of(record).enumerate().last() else { return 0 };
        last.began + (FIRST_RETRY_SECONDS << earlier.min(16)).min(LONGEST_RETRY_SECONDS)
    }
}
