//! The HTTP handlers for reindexing and replacing a collection.

use culet_shared::OperationId;
use culet_shared::api::{FinishRequest, Operation, ReindexRequest, RenameValueRequest, ReplaceRequest, Replacement};
use culet_shared::schema::Schema;

use super::extract::{CollectionRequest, OperationRequest};
use super::payload::{Json, JsonResult};

pub(crate) async fn reindex(request: CollectionRequest<ReindexRequest>) -> JsonResult<Operation> {
    Ok(Json(request.coordinator.rebuilds.reindex(&request.target, request.json()?).await?))
}

pub(crate) async fn rename_value(request: CollectionRequest<RenameValueRequest>) -> JsonResult<Operation> {
    Ok(Json(request.coordinator.rebuilds.rename_value(&request.target, request.json()?).await?))
}

pub(crate) async fn begin_replacement(request: CollectionRequest<ReplaceRequest>) -> JsonResult<Replacement> {
    Ok(Json(request.coordinator.rebuilds.begin_replacement(&request.target, request.json()?).await?))
}

pub(crate) async fn renew_replacement(request: OperationRequest) -> JsonResult<Operation> {
    Ok(Json(request.coordinator.rebuilds.renew_replacement(OperationId(request.target)).await?))
}

pub(crate) async fn set_replacement_schema(request: OperationRequest<Schema>) -> JsonResult<Operation> {
    Ok(Json(request.coordinator.rebuilds.set_replacement_schema(OperationId(request.target), request.json()?).await?))
}

pub(crate) async fn finish_replacement(request: OperationRequest<FinishRequest>) -> JsonResult<Operation> {
    Ok(Json(request.coordinator.rebuilds.finish_replacement(OperationId(request.target), request.json()?).await?))
}
