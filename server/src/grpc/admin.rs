//! `culet.v1.AdminService`.

use culet_proto::v1::admin_service_server::AdminService;
use culet_proto::v1::*;
use culet_shared::OperationId;
use tonic::Request;

use super::{GrpcApi, GrpcResult, respond};

#[tonic::async_trait]
impl AdminService for GrpcApi {
    async fn get_status(&self, _: Request<GetStatusRequest>) -> GrpcResult<GetStatusResponse> {
        respond(self.coordinator.admin.status().await?)
    }

    async fn verify(&self, request: Request<VerifyRequest>) -> GrpcResult<VerifyResponse> {
        respond(self.coordinator.admin.verify(request.get_ref()).await?)
    }

    async fn add_coordinator(&self, request: Request<AddCoordinatorRequest>) -> GrpcResult<AddCoordinatorResponse> {
        self.coordinator.membership.add_coordinator(request.get_ref()).await?;
        respond(AddCoordinatorResponse {})
    }

    async fn remove_coordinator(
        &self,
        request: Request<RemoveCoordinatorRequest>,
    ) -> GrpcResult<RemoveCoordinatorResponse> {
        self.coordinator.membership.remove_coordinator(request.get_ref()).await?;
        respond(RemoveCoordinatorResponse {})
    }

    async fn rebalance(&self, request: Request<RebalanceRequest>) -> GrpcResult<RebalanceResponse> {
        let plan = self.coordinator.moves.rebalance(request.get_ref()).await?;
        respond(RebalanceResponse { plan: Some(plan.into()) })
    }

    async fn move_replica(&self, request: Request<MoveReplicaRequest>) -> GrpcResult<MoveReplicaResponse> {
        let plan = self.coordinator.moves.move_replica(request.get_ref()).await?;
        respond(MoveReplicaResponse { plan: Some(plan.into()) })
    }

    async fn drain_node(&self, request: Request<DrainNodeRequest>) -> GrpcResult<DrainNodeResponse> {
        let plan = self.coordinator.moves.drain_node(request.get_ref()).await?;
        respond(DrainNodeResponse { plan: Some(plan.into()) })
    }

    async fn undrain_node(&self, request: Request<UndrainNodeRequest>) -> GrpcResult<UndrainNodeResponse> {
        self.coordinator.moves.undrain_node(request.get_ref()).await?;
        respond(UndrainNodeResponse {})
    }

    async fn remove_node(&self, request: Request<RemoveNodeRequest>) -> GrpcResult<RemoveNodeResponse> {
        self.coordinator.moves.remove_node(request.get_ref()).await?;
        respond(RemoveNodeResponse {})
    }

    async fn set_replicas(&self, request: Request<SetReplicasRequest>) -> GrpcResult<SetReplicasResponse> {
        let plan = self.coordinator.moves.set_replicas(request.get_ref()).await?;
        respond(SetReplicasResponse { plan: Some(plan.into()) })
    }

    async fn update_settings(&self, request: Request<UpdateSettingsRequest>) -> GrpcResult<UpdateSettingsResponse> {
        respond(self.coordinator.moves.update_settings(request.get_ref()).await?)
    }

    async fn list_operations(&self, _: Request<ListOperationsRequest>) -> GrpcResult<ListOperationsResponse> {
        respond(self.coordinator.operations.list_operations().await?)
    }

    async fn get_operation(&self, request: Request<GetOperationRequest>) -> GrpcResult<GetOperationResponse> {
        let operation = self.coordinator.operations.get_operation(OperationId(request.get_ref().id)).await?;
        respond(GetOperationResponse { operation: Some(operation.into()) })
    }

    async fn cancel_operation(&self, request: Request<CancelOperationRequest>) -> GrpcResult<CancelOperationResponse> {
        let operation = self.coordinator.operations.cancel_operation(OperationId(request.get_ref().id)).await?;
        respond(CancelOperationResponse { operation: Some(operation.into()) })
    }
}
