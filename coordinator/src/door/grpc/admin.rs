use culet_proto::v1::admin_service_server::AdminService;
use culet_proto::v1::*;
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
}
