//! Backups: streams everything that is needed to recreate a collection.

use std::sync::Arc;

use culet_shared::api::labels::FieldLabels;
use culet_shared::api::search::{Hit, SearchDefaults};
use culet_shared::api::synonyms::Synonyms;
use culet_shared::schema::Schema;
use culet_shared::{Epoch, Result, ShardId};
use futures::stream::BoxStream;

use crate::labels::{SpellingPaths, TaxonomyService};
use crate::{Collection, Metastore, NodeTracker, SearchService, SearchSettingsService};

/// A collection's schema and search settings, with streams of its spellings and its documents.
pub struct Backup {
    pub schema: Arc<Schema>,
    pub synonyms: Synonyms,
    pub search_defaults: SearchDefaults,
    pub labels: SpellingPaths,
    /// Each field's name and display labels.
    pub display_labels: BoxStream<'static, (String, FieldLabels)>,
    /// Whether `display_labels` has any item.
    pub has_display_labels: bool,
    pub documents: BoxStream<'static, Result<Vec<Hit>>>,
    /// The shards that had no leader, and so may lack their last writes.
    pub minority_shards: Vec<ShardId>,
    /// The shards that may have lost writes when a node's folder was restored from a snapshot.
    pub restored_shards: Vec<ShardId>,
}

/// Streams a collection's schema, spellings and documents for a backup.
pub struct BackupService {
    pub(crate) metastore: Arc<Metastore>,
    pub(crate) nodes: Arc<NodeTracker>,
    pub(crate) search: Arc<SearchService>,
    pub(crate) search_settings: Arc<SearchSettingsService>,
    pub(crate) taxonomy: Arc<TaxonomyService>,
}

impl BackupService {
    /// A backup has every write that was acknowledged before the call, and a point-in-time snapshot of each shard.
    ///
    /// With `allow_minority`, a shard that has no leader is read from any replica.
    pub async fn back_up(&self, name: &str, allow_minority: bool) -> Result<Backup> {
        let slot = self.search.exports.acquire()?;
        let backup =
            self.metastore.retry_on_cutover(name, |collection| self.open_backup(collection, allow_minority)).await?;
        Ok(Backup { documents: slot.watch(backup.documents), ..backup })
    }

    async fn open_backup(&self, collection: Arc<Collection>, allow_minority: bool) -> Result<Backup> {
        // The strict attempt comes first because it waits out an election.
        let (documents, minority_shards) = match self.search.export_all(&collection.name, false).await {
            Err(error) if allow_minority && error.is_retryable() => {
                self.search.export_all(&collection.name, true).await?
            }
            outcome => outcome?,
        };
        // The shards' snapshots are pinned by now, so catching up gets every label that they use.
        self.metastore.catch_up_if_possible().await?;
        self.metastore.check_epoch(&collection)?;
        let labels = self.taxonomy.spellings_in_use(&collection).await?;
        let (schema, restored_shards) = (collection.schema.clone(), self.restored_shards(collection.epoch));
        let current = self.metastore.state().collection_of(collection.epoch).cloned().unwrap_or(collection);
        let synonyms = Arc::unwrap_or_clone(current.search_settings.synonyms());
        let search_defaults = self.search_settings.defaults_in_effect(&current)?;
        let fields = Vec::from_iter(current.display_labels.keys().cloned());
        let in_effect = fields.into_iter().filter_map(move |field| {
            let labels = current.display_labels(&field)?.current();
            (!labels.values.is_empty()).then_some((field, labels))
        });
        let mut in_effect = in_effect.peekable();
        let has_display_labels = in_effect.peek().is_some();
        let display_labels = Box::pin(futures::stream::iter(in_effect));
        Ok(Backup {
            schema,
            synonyms,
            search_defaults,
            labels,
            display_labels,
            has_display_labels,
            documents,
            minority_shards,
            restored_shards,
        })
    }

    fn restored_shards(&self, epoch: Epoch) -> Vec<ShardId> {
        let catalog = &self.metastore.state().catalog;
        let reports_loss =
            |node, shard| self.nodes.replica_report(node, epoch, shard).is_some_and(|it| it.may_have_lost_writes);
        let placements = catalog.record_of(epoch).into_iter().flat_map(|it| it.placements());
        let restored = placements.filter(|(shard, placement)| placement.nodes().any(|node| reports_loss(node, *shard)));
        restored.map(|(shard, _)| shard).collect()
    }
}
