//! Rebuilds a collection without downtime. A *reindex* copies the documents, and a *replacement* gets them from a
//! client.
//!
//! 1. A *draft*, the collection's next epoch, is placed on nodes that are up and have disk space (`nodes`).
//! 2. The old shards start to log their changes, and the draft is filled (`copy`, or the client).
//! 3. The draft catches up with the change logs (`copy` or `replay`).
//! 4. The old shards block writes, the last changes are applied, and one catalog change swaps the draft in.
//!
//! This file has the public calls. The leading coordinator runs the steps in `execute`.

mod copy;
mod execute;
mod key_check;
mod loss_check;
mod nodes;
mod rename;
mod replay;

use std::sync::Arc;

use culet_shared::api::{FinishRequest, ReindexRequest, ReplaceRequest, Replacement};
use culet_shared::schema::Schema;
use culet_shared::validate::validate_name;
use culet_shared::{Code, Error, OperationId, Result, api};

use crate::balancer::placement::CollectionShape;
use crate::catalog::CollectionRecord;
use crate::catalog::{DraftProgress, OperationWork, Rebuild, RebuildSource, RebuildStep, draft_name};
use crate::state::{Collection, no_such_collection};
use crate::{
    DraftSpaceMonitor, IngestService, Metastore, NodeRegistry, NodeTracker, OperationService, SearchService,
    ShardClient, TaxonomyService,
};

const LONGEST_LEASE_SECONDS: u32 = 24 * 3_600;

/// Plans and carries out reindexes and replacements.
pub struct RebuildService {
    pub(crate) metastore: Arc<Metastore>,
    pub(crate) nodes: Arc<NodeTracker>,
    pub(crate) shards: Arc<ShardClient>,
    pub(crate) registry: Arc<NodeRegistry>,
    pub(crate) search: Arc<SearchService>,
    pub(crate) taxonomy: Arc<TaxonomyService>,
    pub(crate) space: Arc<DraftSpaceMonitor>,
    pub(crate) ingest: Arc<IngestService>,
    pub(crate) operations: Arc<OperationService>,
}

impl RebuildService {
    /// Returns once the operation has begun. It is refused if the nodes have too little disk space for a second copy.
    pub async fn reindex(&self, name: &str, request: ReindexRequest) -> Result<api::Operation> {
        self.metastore.catch_up().await?;
        if let Some(operation) = self.operations.operation_by_request(request.request_id.as_deref()) {
            return Ok(operation);
        }
        // An edited copy of an inferred schema is the user's own, which `load --replace` must keep.
        let schema = request.schema.map(|schema| Schema { inferred_fields: false, ..schema });
        let rebuild = self.plan_rebuild(name, RebuildSource::Reindex, schema, request.shards, false).await?;
        let work = OperationWork::Rebuild(rebuild);
        self.operations.begin_operation(request.request_id, format!("reindex {name}"), work).await
    }

    /// Returns once there is a draft to write to.
    pub async fn begin_replacement(&self, name: &str, request: ReplaceRequest) -> Result<Replacement> {
        let lease_seconds = request.lease_seconds.unwrap_or(ReplaceRequest::DEFAULT_LEASE_SECONDS);
        if !(1..=LONGEST_LEASE_SECONDS).contains(&lease_seconds) {
            return Err(Error::invalid("INVALID_LEASE", format!("lease_seconds is from 1 to {LONGEST_LEASE_SECONDS}")));
        }
        self.metastore.catch_up().await?;
        let operation = match self.operations.operation_by_request(request.request_id.as_deref()) {
            Some(operation) => operation,
            None => {
                let source = RebuildSource::Client { lease_seconds, heard: 0 };
                let work = OperationWork::Rebuild(self.plan_rebuild(name, source, request.schema, None, false).await?);
                self.operations.begin_operation(request.request_id, format!("replace {name}"), work).await?
            }
        };
        let rebuild = self.replacement(operation.id)?;
        if rebuild.drafts == 0 && !operation.state.is_over() {
            self.make_draft(operation.id, &rebuild, 0).await?;
        }
        if rebuild.replay.is_none() && !operation.state.is_over() {
            self.begin_recording(operation.id).await?;
        }
        Ok(Replacement { draft: draft_name(&rebuild.name, operation.id), operation })
    }

    /// Renews the client's lease. The returned operation shows whether the replacement is still running.
    pub async fn renew_replacement(&self, id: OperationId) -> Result<api::Operation> {
        self.operations.get_operation(id).await?;
        self.replacement(id)?;
        self.metastore.step_rebuild(id, RebuildStep::Renew(rand::random())).await?;
        self.operations.get_operation(id).await
    }

    /// Empties the draft and changes its schema, except for the numbers of shards and replicas. The old epoch's change
    /// log is kept, so a client can begin a replacement before it knows the schema.
    pub async fn set_replacement_schema(&self, id: OperationId, schema: Schema) -> Result<api::Operation> {
        self.operations.get_operation(id).await?;
        let before = self.replacement(id)?;
        let mut schema = Schema { shards: before.schema.shards, replicas: before.schema.replicas, ..schema };
        let old = self.old_collection(&before);
        schema.inherit_renames(old.as_ref().map(|old| &*old.schema));
        let schema = Arc::new(schema);
        schema.validate()?;
        if old.is_some() {
            self.check_keys(&before.name, &schema).await?;
        }
        self.metastore.step_rebuild(id, RebuildStep::SetSchema(schema.clone())).await?;
        let rebuild = self.replacement(id)?;
        if rebuild.schema != schema {
            let message = format!("operation {id} is past loading, so its schema cannot change");
            return Err(Error::new(Code::FailedPrecondition, "REPLACEMENT_FINISHED", message));
        }
        let nodes =
            self.metastore.state().catalog.collections.get(&draft_name(&rebuild.name, id)).map(CollectionRecord::nodes);
        self.registry.push_assignments(nodes.into_iter().flatten()).await?;
        self.operations.get_operation(id).await
    }

    /// Marks the draft as complete, without waiting for the swap.
    pub async fn finish_replacement(&self, id: OperationId, request: FinishRequest) -> Result<api::Operation> {
        self.operations.get_operation(id).await?;
        let rebuild = self.replacement(id)?;
        if let Some(draft) = rebuild.draft {
            if !request.force && draft.progress == DraftProgress::Filling {
                self.check_loss(id, &rebuild).await?;
            }
            self.metastore.step_rebuild(id, RebuildStep::Reach(draft.epoch, DraftProgress::Filled)).await?;
        }
        self.operations.get_operation(id).await
    }

    fn replacement(&self, id: OperationId) -> Result<Rebuild> {
        let error =
            || Error::new(Code::FailedPrecondition, "NOT_A_REPLACEMENT", format!("operation {id} is no replacement"));
        let rebuild = self.metastore.rebuild(id).map(|(_, rebuild)| rebuild);
        rebuild.filter(|rebuild| rebuild.source != RebuildSource::Reindex).ok_or_else(error)
    }

    /// `force` allows renames that change which documents an API key sees.
    async fn plan_rebuild(
        &self,
        name: &str,
        source: RebuildSource,
        schema: Option<Schema>,
        shards: Option<u32>,
        force: bool,
    ) -> Result<Rebuild> {
        validate_name(name)?;
        // This gets the replicas' current sizes and the nodes' free space.
        self.registry.push_assignments(self.metastore.state().catalog.nodes.keys().copied()).await?;
        let state = self.metastore.state();
        let old = state.catalog.collections.get(name);
        let mut schema = match (schema, old) {
            (None, Some(old)) => {
                Schema { replicas: old.schema.replicas.and(Some(old.replicas)), ..(*old.schema).clone() }
            }
            (Some(schema), Some(old))
                if source == RebuildSource::Reindex && schema.id_field() != old.schema.id_field() =>
            {
                let message = format!(
                    "a reindex keeps each document's id, so \"id_field\" must stay {:?}: for other ids, export the \
                     documents and load them with --replace",
                    old.schema.id_field()
                );
                return Err(Error::invalid("INVALID_SCHEMA", message));
            }
            (Some(schema), _) if old.is_some() || source != RebuildSource::Reindex => schema,
            _ => return Err(no_such_collection(name, &state)),
        };
        schema.shards = shards.or(schema.shards);
        schema.inherit_renames(old.map(|old| &*old.schema));
        schema.validate()?;
        if !force && old.is_some_and(|old| *old.schema != schema) {
            self.check_keys(name, &schema).await?;
        }
        let CollectionShape { shards, replicas } = CollectionShape::new(
            schema.shards.or(old.map(|old| old.shards.len() as u32)),
            schema.replicas.or(old.map(|old| old.replicas)),
            // A collection keeps its number of replicas after nodes have been removed.
            state.catalog.assignable_nodes().count().max(old.map_or(0, |old| old.replicas as usize)),
        )?;
        let (replaces, schema) = (old.map(|old| old.epoch), Arc::new(schema));
        let rebuild = Rebuild { name: name.into(), source, replaces, schema, shards, replicas, ..Rebuild::default() };
        state.catalog.check_idle(&rebuild.collections())?;
        self.check_placeable(&state.catalog, &rebuild)?;
        Ok(rebuild)
    }

    pub(super) fn old_collection(&self, rebuild: &Rebuild) -> Option<Arc<Collection>> {
        self.metastore.state().collection_of(rebuild.replaces?).cloned()
    }
}
