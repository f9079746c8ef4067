//! The progress of a rebuild. Every coordinator gets the heartbeats, so any of them can report it.

use std::collections::BTreeSet;

use culet_shared::api::{OperationState, Task, TaskState, Unit};
use culet_shared::{NodeId, OperationId};

use super::OperationService;
use crate::catalog::{Catalog, CollectionRecord, DraftProgress, Rebuild, RebuildSource, draft_name};

impl OperationService {
    pub(super) fn describe_rebuild(&self, id: OperationId, state: OperationState, rebuild: &Rebuild) -> Vec<Task> {
        let cluster = self.metastore.state();
        let documents = |name: &str| {
            let count = |record: &CollectionRecord| self.nodes.collection_status(&cluster, name, record).documents;
            cluster.catalog.collections.get(name).map_or(0, count)
        };
        let (task, step) = match (state, rebuild.draft.map(|draft| draft.progress), rebuild.source) {
            (OperationState::Done, ..) => (TaskState::Done, "swapped"),
            (OperationState::Cancelled | OperationState::Failed, ..) => (TaskState::Undone, "rolled back"),
            (OperationState::Cancelling, ..) => (TaskState::Running, "rolling back"),
            (_, None, _) => (TaskState::Waiting, "placing shards"),
            (_, Some(DraftProgress::Filling), RebuildSource::Reindex) => (TaskState::Running, "copying"),
            (_, Some(DraftProgress::Filling), RebuildSource::Client { .. }) => (TaskState::Running, "loading"),
            (_, Some(DraftProgress::Filled), _) => (TaskState::Running, "catching up"),
            (_, Some(DraftProgress::Sealing), _) => (TaskState::Running, "swapping"),
        };
        let awaited = (state == OperationState::Running).then(|| self.awaited_nodes(&cluster.catalog, rebuild));
        let step = awaited.flatten().map_or_else(|| step.into(), |nodes| format!("{step}, waiting for {nodes}"));
        let (before, name) = (documents(&rebuild.name), draft_name(&rebuild.name, id));
        let done = if task == TaskState::Done { before } else { documents(&name) };
        vec![Task { name, state: task, step, done, total: before.max(done), unit: Unit::Documents }]
    }

    /// The nodes that a running rebuild waits for, as part of a sentence.
    pub(super) fn awaited_nodes(&self, catalog: &Catalog, rebuild: &Rebuild) -> Option<String> {
        let is_down = |node: &NodeId| self.nodes.is_down(*node);
        let mut nodes = BTreeSet::new();
        if let Some(record) = catalog.reindex_source(rebuild) {
            let leaderless = self.nodes.leaderless_shards(record).into_iter();
            nodes.extend(leaderless.flat_map(|(_, placement)| placement.nodes()).filter(is_down));
        }
        match (rebuild.draft, rebuild.source) {
            (None, _) => nodes.extend(self.nodes.nodes_down(catalog)),
            (Some(draft), RebuildSource::Reindex) => {
                let absent = self.nodes.absent_nodes(catalog, draft.epoch).into_iter();
                nodes.extend(absent.filter(|node| draft.progress == DraftProgress::Filled || is_down(node)));
            }
            (Some(_), RebuildSource::Client { .. }) => {}
        }
        (!nodes.is_empty()).then(|| catalog.describe_nodes(nodes))
    }
}
