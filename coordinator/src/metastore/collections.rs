//! Finds a collection by name, and notices when a rebuild has swapped in a new epoch of it.

use std::sync::Arc;

use culet_shared::api::OperationState;
use culet_shared::{OperationId, Result};

use super::Metastore;
use crate::catalog::{CatalogChange, Rebuild, RebuildStep};
use crate::compute::ComputePool;
use crate::state::{Collection, MetastoreCommand, no_such_collection};

impl Metastore {
    /// Finds a collection in the local catalog. It catches up before reporting that the collection does not exist.
    pub(crate) async fn collection(&self, name: &str) -> Result<Arc<Collection>> {
        self.check_not_rejected()?;
        if let Some(collection) = self.state().collections.get(name) {
            return Ok(collection.clone());
        }
        self.current_collection(name).await
    }

    /// Finds a collection after catching up, so that it reflects another coordinator's latest change.
    pub(crate) async fn current_collection(&self, name: &str) -> Result<Arc<Collection>> {
        self.catch_up_if_possible().await?;
        let state = self.state();
        state.collections.get(name).cloned().ok_or_else(|| no_such_collection(name, &state))
    }

    /// Fails if the collection has been dropped or rebuilt since the request began.
    pub(crate) fn check_epoch(&self, collection: &Collection) -> Result<()> {
        let state = self.state();
        match state.collections.get(&collection.name) {
            Some(current) => current.check_epoch(collection.epoch),
            None => Err(no_such_collection(&collection.name, &state)),
        }
    }

    /// Runs `attempt` on the collection, and again on its next epoch if the attempt fails because of a swap.
    pub(crate) async fn retry_on_cutover<T, F>(&self, name: &str, attempt: impl Fn(Arc<Collection>) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        loop {
            let collection = self.collection(name).await?;
            let outcome = attempt(collection.clone()).await;
            if outcome.is_ok() || !self.is_replaced(&collection).await {
                return outcome;
            }
        }
    }

    /// Commits the command that `prepare` makes for the collection's current epoch. It runs on a compute thread.
    pub(crate) async fn change_collection(
        &self,
        name: &str,
        compute: &ComputePool,
        prepare: impl FnOnce(&Collection) -> Result<MetastoreCommand> + Clone + Send + Sync + 'static,
    ) -> Result<()> {
        let attempt = |collection: Arc<Collection>| {
            let (prepare, format) = (prepare.clone(), self.state().catalog.format);
            async move { self.commit(compute.run(move || Ok(prepare(&collection)?.encode(format))).await?).await }
        };
        self.catch_up_if_possible().await?;
        self.retry_on_cutover(name, attempt).await
    }

    /// Whether a new epoch has taken the collection's name. If so, a failed request is retried: the new schema may
    /// accept it.
    pub(crate) async fn is_replaced(&self, collection: &Collection) -> bool {
        if self.state().catalog.rebuild_of(collection.epoch).is_some() {
            _ = self.catch_up().await;
        }
        self.state().collections.get(&collection.name).is_some_and(|now| now.epoch != collection.epoch)
    }

    pub(crate) fn rebuild(&self, id: OperationId) -> Option<(OperationState, Rebuild)> {
        let state = self.state();
        let operation = state.catalog.operations.get(&id)?;
        Some((operation.state, operation.rebuild()?.clone()))
    }

    pub(crate) async fn step_rebuild(&self, id: OperationId, step: RebuildStep) -> Result<()> {
        self.change_catalog(CatalogChange::Rebuild(id, step)).await
    }
}
