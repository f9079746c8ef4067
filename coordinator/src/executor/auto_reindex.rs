//! Automatic reindexing, one collection at a time, of collections with an older index version or too many dead labels.

use culet_shared::Result;
use culet_shared::api::ReindexRequest;
use jiff::Timestamp;

use super::Executor;
use super::dead_labels::DeadLabelWatch;
use crate::catalog::CollectionRecord;

impl Executor {
    /// Begins the reindex of one outdated collection, unless another rebuild is running.
    ///
    /// A collection is skipped while one of its nodes is down, because that node's restart could make the reindex start
    /// over.
    pub(crate) async fn reindex_outdated(&self, dead_labels: &DeadLabelWatch) -> Result<()> {
        let catalog = &self.metastore.state().catalog;
        if catalog.running().any(|(_, operation)| operation.rebuild().is_some()) {
            return Ok(());
        }
        let is_due = |record: &CollectionRecord| {
            catalog.next_reindex_at(record) <= Timestamp::now().as_second()
                && catalog.check_idle(&[record.epoch]).is_ok()
                && record.nodes().into_iter().all(|node| self.nodes.is_up(node))
        };
        // A collection that is refused, for lack of disk space say, must not hold up the others.
        let mut outcome = Ok(());
        // A second swap would lose the deduplication records of writes that clients may still be retrying.
        let is_settled = |name: &str| {
            self.metastore.state().collections.get(name).is_some_and(|it| it.recent_predecessor().is_none())
        };
        let all = catalog.collections.iter();
        let with_dead_labels = all.filter(|(name, record)| dead_labels.needs_reindex(record.epoch) && is_settled(name));
        let wanted = Vec::from_iter(catalog.outdated().chain(with_dead_labels));
        for (name, _) in wanted.into_iter().filter(|(_, record)| is_due(record)) {
            match self.rebuilds.reindex(name, ReindexRequest::default()).await {
                Ok(_) => return Ok(()),
                Err(refusal) => outcome = Err(refusal.within(name)),
            }
        }
        outcome
    }
}
