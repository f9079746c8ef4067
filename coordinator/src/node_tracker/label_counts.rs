//! Estimates how many of a collection's labels are dead, meaning that no document has them any more.

use super::NodeTracker;
use crate::state::Collection;

/// Estimates from the nodes' heartbeats. A label on several shards counts once for each, so `dead` is an underestimate.
pub struct LabelCounts {
    pub dead: u64,
    pub live: u64,
    pub documents: u64,
}

impl NodeTracker {
    pub fn has_mostly_dead_labels(&self, collection: &Collection) -> bool {
        self.count_labels(collection).is_some_and(|counts| counts.dead > counts.live)
    }

    /// None if a shard's leader has not reported.
    pub fn count_labels(&self, collection: &Collection) -> Option<LabelCounts> {
        let (mut live, mut documents) = (0, 0);
        for shard in collection.shard_ids() {
            let leader = self.likely_leader(collection.epoch, shard)?;
            let report = self.replica_report(leader, collection.epoch, shard).filter(|report| !report.catching_up)?;
            (live, documents) = (live + report.labels, documents + report.documents);
        }
        // The name of an attribute that has only numbers is no label of any document, and is still in use.
        let tree = collection.taxonomy.read();
        Some(LabelCounts {
            dead: ((tree.labels() - tree.attribute_names()) as u64).saturating_sub(live),
            live,
            documents,
        })
    }
}
