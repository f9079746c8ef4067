//! What the coordinators' Raft group replicates: the catalog, and each collection's taxonomy, display labels and search
//! settings.
//!
//! The state is served from memory, and is stored twice. The [`store`] is a sled database that is updated with every
//! command, so a restart replays almost nothing, but it may not survive a power cut. The [`checkpoint`] is a file that
//! is written periodically and fsynced. The log is compacted only up to it, and it is the Raft snapshot that peers get.
//! A restart uses the store if that is intact and no older than the checkpoint, and otherwise rebuilds it.

mod checkpoint;
mod display_labels;
mod entry;
mod folder;
mod machine;
mod search_settings;
mod snapshot;
mod store;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use culet_shared::error::did_you_mean;
use culet_shared::protocol::LogHistory;
use culet_shared::query::text::SynonymIndex;
use culet_shared::schema::Schema;
use culet_shared::{Code, Epoch, Error, Result, ShardId};

use crate::catalog::{Catalog, CollectionRecord, PreviousEpoch, is_draft};
use crate::taxonomy::Taxonomy;
pub use display_labels::{DisplayLabels, DisplayLabelsRecord, StoredDisplayLabels, normalized_parts};
pub use entry::{CommandOutcome, CoordinatorEntry, MetastoreCommand, in_timeline};
pub use folder::MetastoreDir;
pub use machine::MetastoreMachine;
pub use search_settings::{SearchSettings, SearchSettingsRecord};

/// How long after a swap writes look for the previous epoch's deduplication records, which costs each a round trip.
const DEDUP_WINDOW: Duration = Duration::from_secs(600);

/// The catalog at one moment. The taxonomies that it points to go on growing.
#[derive(Clone, Default)]
pub struct ClusterState {
    pub catalog: Catalog,
    pub collections: BTreeMap<String, Arc<Collection>>,
    /// The timelines of the log that produced this state, for detecting a rollback.
    pub history: LogHistory,
}

/// One epoch of a collection: what stays fixed until the collection is dropped or rebuilt, and its growing taxonomy.
#[derive(Clone)]
pub struct Collection {
    pub name: String,
    pub epoch: Epoch,
    pub schema: Arc<Schema>,
    pub shards: u32,
    pub index_version: u32,
    pub taxonomy: Arc<Taxonomy>,
    pub(crate) search_settings: SearchSettings,
    /// By the name of the field or the attribute. They pass to the next epoch.
    pub(crate) display_labels: BTreeMap<String, StoredDisplayLabels>,
    /// The epoch that this one replaced, if any, and when this coordinator learned of the swap.
    pub(crate) predecessor: Option<(PreviousEpoch, Instant)>,
}

impl Collection {
    pub fn synonyms(&self) -> &SynonymIndex {
        self.search_settings.synonym_index(&self.schema)
    }

    /// The display labels of a field or an attribute, given its full name.
    pub fn display_labels(&self, name: &str) -> Option<&DisplayLabels> {
        let stored = self.display_labels.get(name)?;
        Some(stored.index(self.schema.field_or_pattern(name).ok()?.1))
    }

    pub fn shard_ids(&self) -> impl Iterator<Item = ShardId> + use<> {
        (0..self.shards).map(ShardId)
    }

    /// The previous epoch, for as long as writes look for its deduplication records.
    pub(crate) fn recent_predecessor(&self) -> Option<&PreviousEpoch> {
        let (predecessor, since) = self.predecessor.as_ref()?;
        (since.elapsed() < DEDUP_WINDOW).then_some(predecessor)
    }

    /// Fails if this is not the `epoch` that a request began with, because the collection has been rebuilt since.
    pub fn check_epoch(&self, epoch: Epoch) -> Result<()> {
        if self.epoch == epoch {
            return Ok(());
        }
        let message = format!("the collection {:?} was made anew during the request", self.name);
        Err(Error::unavailable("STALE_EPOCH", message))
    }
}

impl ClusterState {
    pub fn record(&self, name: &str) -> Result<&CollectionRecord> {
        self.catalog.collections.get(name).ok_or_else(|| no_such_collection(name, self))
    }

    /// The state with another catalog. A collection that both have keeps its taxonomy, and a new one gets its fields.
    fn with_catalog(&self, catalog: Catalog) -> Self {
        let collections = catalog.collections.iter().map(|(name, record)| {
            let kept = self.collections.get(name).filter(|collection| collection.epoch == record.epoch).cloned();
            let collection = kept.unwrap_or_else(|| {
                // A draft that is swapped in changes its name.
                let draft = self.collection_of(record.epoch);
                let drafted = draft.map(|draft| draft.taxonomy.clone());
                let carried = |old: &Arc<Collection>| {
                    display_labels::carried_over(&old.display_labels, &old.schema, &record.schema)
                };
                let mut display_labels = self.collections.get(name).map(carried).unwrap_or_default();
                display_labels.extend(draft.into_iter().flat_map(|draft| draft.display_labels.clone()));
                let old_settings = self.collections.get(name).map(|old| &old.search_settings);
                let draft_settings = draft.map(|draft| &draft.search_settings);
                Arc::new(Collection {
                    index_version: record.index_version,
                    search_settings: SearchSettings::carried_over(old_settings, draft_settings),
                    name: name.clone(),
                    epoch: record.epoch,
                    schema: record.schema.clone(),
                    shards: record.shards.len() as u32,
                    taxonomy: drafted.unwrap_or_else(|| Arc::new(Taxonomy::new(&record.schema))),
                    display_labels,
                    predecessor: record.predecessor.clone().map(|predecessor| (predecessor, Instant::now())),
                })
            });
            (name.clone(), collection)
        });
        Self { collections: collections.collect(), catalog, history: self.history.clone() }
    }

    /// Replaces one field's display labels. None if the collection is gone.
    fn set_display_labels(&mut self, DisplayLabelsRecord { epoch, field, labels }: DisplayLabelsRecord) -> Option<()> {
        let collection = self.collection_mut(epoch)?;
        if labels.values.is_empty() {
            collection.display_labels.remove(&field);
        } else {
            collection.display_labels.insert(field, StoredDisplayLabels::new(labels));
        }
        Some(())
    }

    /// None if the collection is gone.
    fn set_search_settings(&mut self, record: SearchSettingsRecord) -> Option<()> {
        self.collection_mut(record.epoch)?.search_settings.apply(record);
        Some(())
    }

    fn collection_mut(&mut self, epoch: Epoch) -> Option<&mut Collection> {
        self.collections.values_mut().find(|collection| collection.epoch == epoch).map(Arc::make_mut)
    }

    /// The collections that have search settings to store.
    fn with_search_settings(&self) -> impl Iterator<Item = &Arc<Collection>> {
        self.collections.values().filter(|collection| collection.search_settings.is_set())
    }

    pub fn collection_of(&self, epoch: Epoch) -> Option<&Arc<Collection>> {
        self.collections.values().find(|collection| collection.epoch == epoch)
    }
}

pub fn no_such_collection(name: &str, state: &ClusterState) -> Error {
    let hint = did_you_mean(name, state.collections.keys().map(String::as_str).filter(|name| !is_draft(name)));
    Error::new(Code::NotFound, "NO_SUCH_COLLECTION", format!("there is no collection {name:?}{hint}"))
}
