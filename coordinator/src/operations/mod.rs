//! Begins, lists and cancels operations. Any coordinator can do that, but only the leader's `executor` runs them.

mod move_progress;
mod rebuild_progress;

use std::sync::Arc;

use culet_shared::api::{self, OperationList};
use culet_shared::{Code, Error, Limits, OperationId, Result};
use jiff::Timestamp;
use tracing::info;

use crate::catalog::{Catalog, CatalogChange, OperationRecord, OperationWork, ReplayReport};
use crate::{Metastore, NodeTracker};

/// Records long-running operations in the catalog, and reports their progress.
pub struct OperationService {
    pub(crate) metastore: Arc<Metastore>,
    pub(crate) nodes: Arc<NodeTracker>,
    pub(crate) limits: Limits,
}

impl OperationService {
    pub async fn list_operations(&self) -> Result<OperationList> {
        self.metastore.catch_up_if_possible().await?;
        let catalog = &self.metastore.state().catalog;
        let operations = catalog.operations.iter().map(|(&id, operation)| self.describe(catalog, id, operation));
        Ok(OperationList { operations: operations.collect() })
    }

    pub async fn get_operation(&self, id: OperationId) -> Result<api::Operation> {
        self.metastore.catch_up_if_possible().await?;
        let catalog = &self.metastore.state().catalog;
        let operation = catalog.operations.get(&id).ok_or_else(|| {
            let message = format!("there is no operation {id}: `culet admin operations` lists them");
            Error::new(Code::NotFound, "NO_SUCH_OPERATION", message)
        })?;
        Ok(self.describe(catalog, id, operation))
    }

    /// Cancels an operation without waiting for its rollback. One that has ended stays as it is.
    pub async fn cancel_operation(&self, id: OperationId) -> Result<api::Operation> {
        self.metastore.change_catalog(CatalogChange::Cancel(id)).await?;
        self.get_operation(id).await
    }

    pub(crate) async fn begin_operation(
        &self,
        request_id: Option<String>,
        title: String,
        work: OperationWork,
    ) -> Result<api::Operation> {
        if let Some(id) = &request_id {
            self.limits.id_bytes.check(id.len(), "bytes in request_id")?;
        }
        let request = request_id.filter(|id| !id.is_empty()).unwrap_or_else(|| format!("{:x}", rand::random::<u128>()));
        let operation = OperationRecord::new(request.clone(), title, Timestamp::now().as_second(), work);
        self.metastore.change_catalog(CatalogChange::Begin(operation)).await?;
        let operation = self.operation_by_request(Some(&request));
        let operation = operation.ok_or_else(|| Error::internal("an operation was forgotten as it began"))?;
        info!("began operation {}: {}", operation.id, operation.title);
        Ok(operation)
    }

    /// The operation that an earlier attempt with this request id began, which makes a retry idempotent.
    pub(crate) fn operation_by_request(&self, request_id: Option<&str>) -> Option<api::Operation> {
        let catalog = &self.metastore.state().catalog;
        catalog.begun_by(request_id?).map(|(id, operation)| self.describe(catalog, id, operation))
    }

    pub(crate) fn describe(&self, catalog: &Catalog, id: OperationId, operation: &OperationRecord) -> api::Operation {
        let replay = operation.rebuild().and_then(|rebuild| rebuild.replay.clone());
        let ReplayReport { writes: replayed_writes, skipped_patches, skipped_ids, .. } = replay.unwrap_or_default();
        api::Operation {
            id,
            replayed_writes,
            skipped_patches,
            skipped_ids,
            kind: operation.work.kind().into(),
            title: operation.title.clone(),
            state: operation.state,
            began: Timestamp::from_second(operation.began).unwrap_or_default().to_string(),
            error: operation.error.as_ref().map(|error| error.message.clone()),
            tasks: match &operation.work {
                OperationWork::Moves(moves) => self.describe_moves(catalog, moves),
                OperationWork::Rebuild(rebuild) => self.describe_rebuild(id, operation.state, rebuild),
            },
        }
    }
}
