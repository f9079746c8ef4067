use culet_proto::v1::admin_service_server::AdminService;
use culet_proto::v1::*;
use culet_shared::OperationId;
use tonic::Request;

use super::{Answer, Door, answer};

#[tonic::async_trait]
impl AdminService for Door {
    async fn get_status(&self, _: Request<GetStatusRequest>) -> Answer<GetStatusResponse> {
        answer(self.coordinator.status().await?)
    }

    async fn verify(&self, request: Request<VerifyRequest>) -> Answer<VerifyResponse> {
        answer(self.coordinator.verify(&request.into_inner().try_into()?).await?)
    }

    async fn add_coordinator(&self, request: Request<AddCoordinatorRequest>) -> Answer<AddCoordinatorResponse> {
        self.coordinator.add_coordinator(&request.into_inner().try_into()?).await?;
        answer(AddCoordinatorResponse {})
    }

    async fn remove_coordinator(
        &self,
        request: Request<RemoveCoordinatorRequest>,
    ) -> Answer<RemoveCoordinatorResponse> {
        self.coordinator.remove_coordinator(&request.into_inner().try_into()?).await?;
        answer(RemoveCoordinatorResponse {})
    }

    async fn rebalance(&self, request: Request<RebalanceRequest>) -> Answer<RebalanceResponse> {
        let plan = self.coordinator.rebalance(&request.into_inner().try_into()?).await?;
        answer(RebalanceResponse { plan: Some(plan.into()) })
    }

    async fn move_replica(&self, request: Request<MoveReplicaRequest>) -> Answer<MoveReplicaResponse> {
        let plan = self.coordinator.move_replica(&request.into_inner().try_into()?).await?;
        answer(MoveReplicaResponse { plan: Some(plan.into()) })
    }

    async fn drain_node(&self, request: Request<DrainNodeRequest>) -> Answer<DrainNodeResponse> {
        let plan = self.coordinator.drain_node(&request.into_inner().try_into()?).await?;
        answer(DrainNodeResponse { plan: Some(plan.into()) })
    }

    async fn undrain_node(&self, request: Request<UndrainNodeRequest>) -> Answer<UndrainNodeResponse> {
        self.coordinator.undrain_node(&request.into_inner().try_into()?).await?;
        answer(UndrainNodeResponse {})
    }

    async fn remove_node(&self, request: Request<RemoveNodeRequest>) -> Answer<RemoveNodeResponse> {
        self.coordinator.remove_node(&request.into_inner().try_into()?).await?;
        answer(RemoveNodeResponse {})
    }

    async fn set_replicas(&self, request: Request<SetReplicasRequest>) -> Answer<SetReplicasResponse> {
        let plan = self.coordinator.set_replicas(&request.into_inner().try_into()?).await?;
        answer(SetReplicasResponse { plan: Some(plan.into()) })
    }

    async fn update_settings(&self, request: Request<UpdateSettingsRequest>) -> Answer<UpdateSettingsResponse> {
        answer(self.coordinator.update_settings(&request.into_inner().try_into()?).await?)
    }

    async fn list_operations(&self, _: Request<ListOperationsRequest>) -> Answer<ListOperationsResponse> {
        answer(self.coordinator.list_operations().await?)
    }

    async fn get_operation(&self, request: Request<GetOperationRequest>) -> Answer<GetOperationResponse> {
        let operation = self.coordinator.get_operation(OperationId(request.get_ref().id)).await?;
        answer(GetOperationResponse { operation: Some(operation.into()) })
    }

    async fn cancel_operation(&self, request: Request<CancelOperationRequest>) -> Answer<CancelOperationResponse> {
        let operation = self.coordinator.cancel_operation(OperationId(request.get_ref().id)).await?;
        answer(CancelOperationResponse { operation: Some(operation.into()) })
    }
}
