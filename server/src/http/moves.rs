//! The HTTP handlers for moving replicas, settings and operations.

use culet_shared::OperationId;
use culet_shared::api::{
    DrainNodeRequest, MoveReplicaRequest, Operation, OperationList, Plan, RebalanceRequest, RemoveNodeRequest,
    SetReplicasRequest, Settings, UndrainNodeRequest, UpdateSettingsRequest,
};

use super::extract::{ApiRequest, OperationRequest};
use super::payload::{EmptyResponse, Json, JsonResult};

pub(crate) async fn rebalance(request: ApiRequest<RebalanceRequest>) -> JsonResult<Plan> {
    Ok(Json(request.coordinator.moves.rebalance(&request.json()?).await?))
}

pub(crate) async fn move_replica(request: ApiRequest<MoveReplicaRequest>) -> JsonResult<Plan> {
    Ok(Json(request.coordinator.moves.move_replica(&request.json()?).await?))
}

pub(crate) async fn set_replicas(request: ApiRequest<SetReplicasRequest>) -> JsonResult<Plan> {
    Ok(Json(request.coordinator.moves.set_replicas(&request.json()?).await?))
}

pub(crate) async fn drain_node(request: ApiRequest<DrainNodeRequest>) -> JsonResult<Plan> {
    Ok(Json(request.coordinator.moves.drain_node(&request.json()?).await?))
}

pub(crate) async fn undrain_node(request: ApiRequest<UndrainNodeRequest>) -> JsonResult {
    request.coordinator.moves.undrain_node(&request.json()?).await?;
    Ok(Json(EmptyResponse {}))
}

pub(crate) async fn remove_node(request: ApiRequest<RemoveNodeRequest>) -> JsonResult {
    request.coordinator.moves.remove_node(&request.json()?).await?;
    Ok(Json(EmptyResponse {}))
}

pub(crate) async fn settings(request: ApiRequest) -> JsonResult<Settings> {
    Ok(Json(request.coordinator.moves.update_settings(&Default::default()).await?))
}

pub(crate) async fn update_settings(request: ApiRequest<UpdateSettingsRequest>) -> JsonResult<Settings> {
    Ok(Json(request.coordinator.moves.update_settings(&request.json()?).await?))
}

pub(crate) async fn list_operations(request: ApiRequest) -> JsonResult<OperationList> {
    Ok(Json(request.coordinator.operations.list_operations().await?))
}

pub(crate) async fn get_operation(request: OperationRequest) -> JsonResult<Operation> {
    Ok(Json(request.coordinator.operations.get_operation(OperationId(request.target)).await?))
}

pub(crate) async fn cancel_operation(request: OperationRequest) -> JsonResult<Operation> {
    Ok(Json(request.coordinator.operations.cancel_operation(OperationId(request.target)).await?))
}
