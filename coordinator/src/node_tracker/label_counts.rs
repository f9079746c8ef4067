//! Estimates how many of a collection's labels are dead, meaning that no document has them any more.

use culet_shared::schema::FieldType;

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
        // A node does not count the name of a text attribute that has no words, and a reindex would not remove it.
        let schema = &collection.schema;
        let has_text_pattern = schema.patterns().any(|(pattern, _)| schema[pattern].kind == FieldType::Text);
        let tree = collection.taxonomy.read();
        let removable = tree.labels() - if has_text_pattern { tree.attribute_names() } else { 0 };
        Some(LabelCounts { dead: (removable as u64).saturating_sub(live), live, documents })
    }
}
