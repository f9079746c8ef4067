//! Creating, finding and dropping collections.

use std::sync::Arc;
use std::time::Duration;

use culet_shared::api::search::SearchRequest;
use culet_shared::api::{CollectionInfo, CollectionList};
use culet_shared::schema::Schema;
use culet_shared::validate::validate_name;
use culet_shared::{Code, Error, Result};
use futures::future::try_join_all;
use tokio::time::{Instant, sleep};
use tracing::info;

use crate::access::{Caller, fields, restrict};
use crate::balancer::placement::{CollectionShape, place};
use crate::catalog::{Catalog, CatalogChange, CollectionRecord, is_draft};
use crate::{Collection, Metastore, NodeRegistry, NodeTracker, SearchService};

const ELECTION_DEADLINE: Duration = Duration::from_secs(30);

/// Creates, lists and drops collections.
pub struct CollectionService {
    pub(crate) metastore: Arc<Metastore>,
    pub(crate) nodes: Arc<NodeTracker>,
    pub(crate) registry: Arc<NodeRegistry>,
    pub(crate) search: Arc<SearchService>,
}

impl CollectionService {
    /// Creates a collection, and waits until every shard has a leader. It is idempotent for the same schema.
    pub async fn create_collection(&self, name: &str, schema: Schema) -> Result<CollectionInfo> {
        validate_name(name)?;
        schema.validate()?;
        let schema = Arc::new(schema);
        self.metastore.catch_up_if_possible().await?;
        let state = self.metastore.state();
        let is_new = !state.collections.contains_key(name);
        if is_new {
            let shape = CollectionShape::new(schema.shards, schema.replicas, state.catalog.assignable_nodes().count())?;
            let candidates = self.nodes.candidates(&state.catalog, shape, shape.majority(), Duration::ZERO)?;
            let (replicas, shards) = (shape.replicas, place(shape, &candidates));
            let (schema, index_version) = (schema.clone(), self.metastore.state().catalog.format.index_version());
            let create = CatalogChange::Create { name: name.into(), schema, replicas, shards, index_version };
            self.metastore.change_catalog(create).await?;
        }

        // The schema is compared even after a creation, because another request may have won the race for the name.
        let state = self.metastore.state();
        let record = state.record(name)?;
        // The actual numbers of shards and replicas are filled in.
        let (shards, replicas) = (Some(record.shards.len() as u32), Some(record.replicas));
        let existing = Schema { shards, replicas, ..Schema::clone(&record.schema) };
        if !existing.same_as(&schema) {
            let message = format!("the collection {name:?} already exists, with another schema");
            return Err(Error::new(Code::AlreadyExists, "COLLECTION_EXISTS", message));
        }
        if is_new {
            info!("created collection {name} with {} shards of {} replicas", record.shards.len(), record.replicas);
            self.registry.push_assignments(record.nodes()).await?;
            self.wait_for_leaders(&state.collections[name], record).await?;
        }
        Ok(self.describe(name, record))
    }

    pub async fn get_collection(&self, name: &str) -> Result<CollectionInfo> {
        self.metastore.catch_up_if_possible().await?;
        let state = self.metastore.state();
        let record = state.record(name)?;
        self.registry.push_assignments(record.nodes()).await?;
        Ok(self.describe(name, record))
    }

    pub async fn list_collections(&self) -> Result<CollectionList> {
        self.metastore.catch_up_if_possible().await?;
        let Catalog { nodes, collections, .. } = &self.metastore.state().catalog;
        self.registry.push_assignments(nodes.keys().copied()).await?;
        let collections = collections.iter().filter(|(name, _)| !is_draft(name));
        Ok(CollectionList { collections: collections.map(|(name, record)| self.describe(name, record)).collect() })
    }

    /// Drops a collection. A node that is down deletes its replicas when it returns.
    pub async fn drop_collection(&self, name: &str) -> Result<()> {
        self.metastore.catch_up_if_possible().await?;
        let state = self.metastore.state();
        let record = state.record(name)?;
        if is_draft(name) {
            let message = format!("{name} is an operation's draft: `culet admin cancel` deletes it");
            return Err(Error::new(Code::FailedPrecondition, "OPERATION_IN_PROGRESS", message));
        }
        self.metastore.change_catalog(CatalogChange::Drop(record.epoch)).await?;
        info!("dropped collection {name}");
        self.registry.push_assignments(record.nodes()).await
    }

    async fn wait_for_leaders(&self, collection: &Collection, record: &CollectionRecord) -> Result<()> {
        let began = Instant::now();
        for (shard, placement) in record.placements() {
            while self.nodes.reported_leader(record.epoch, shard, placement).is_none() {
                self.metastore.check_epoch(collection)?;
                if began.elapsed() > ELECTION_DEADLINE {
                    let name = &collection.name;
                    let message = format!("the collection {name:?} exists, but shard {shard} has no leader yet");
                    return Err(Error::unavailable("SHARD_UNAVAILABLE", message));
                }
                sleep(Duration::from_millis(5)).await;
            }
        }
        Ok(())
    }

    fn describe(&self, name: &str, record: &CollectionRecord) -> CollectionInfo {
        let status = self.nodes.collection_status(&self.metastore.state(), name, record);
        CollectionInfo {
            name: name.into(),
            epoch: record.epoch,
            shards: record.shards.len() as u32,
            replicas: record.replicas,
            documents: status.documents,
            bytes: status.bytes,
            schema: Schema::clone(&record.schema),
        }
    }

    pub async fn get_collection_as(&self, caller: &Caller, name: &str) -> Result<CollectionInfo> {
        self.as_seen_by(caller, self.get_collection(name).await?).await
    }

    pub async fn list_collections_as(&self, caller: &Caller) -> Result<CollectionList> {
        let accessible =
            self.list_collections().await?.collections.into_iter().filter(|info| caller.can_access(&info.name));
        Ok(CollectionList { collections: try_join_all(accessible.map(|info| self.as_seen_by(caller, info))).await? })
    }

    async fn as_seen_by(&self, caller: &Caller, mut info: CollectionInfo) -> Result<CollectionInfo> {
        if let Some(allowed) = caller.fields() {
            let known = info.schema.iter().filter(|&(id, ..)| fields::is_known(&info.schema, allowed, id));
            info.schema.fields = known.map(|(_, name, field)| (name.to_owned(), field.clone())).collect();
            info.bytes = 0;
        }
        if caller.filter().is_none() {
            return Ok(info);
        }
        // Schema inference puts null tokens from the data into `missing`, and they may come from any tenant's rows.
        // So may the values in `renamed`.
        for field in info.schema.fields.values_mut() {
            (field.missing, field.renamed) = (Vec::new(), None);
        }
        let count = restrict(caller, SearchRequest { limit: Some(0), ..SearchRequest::default() });
        Ok(CollectionInfo { documents: self.search.search(&info.name, &count).await?.total, bytes: 0, ..info })
    }
}
