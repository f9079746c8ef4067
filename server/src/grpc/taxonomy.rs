//! `culet.v1.TaxonomyService`.

use std::mem::take;

use culet_proto::v1::taxonomy_service_server::TaxonomyService;
use culet_proto::v1::*;
use tonic::Request;

use super::{GrpcApi, GrpcResult, respond};

#[tonic::async_trait]
impl TaxonomyService for GrpcApi {
    async fn assign_ordinals(&self, request: Request<AssignOrdinalsRequest>) -> GrpcResult<AssignOrdinalsResponse> {
        let (_, AssignOrdinalsRequest { collection, paths }) =
            self.authorize(request, |message| &message.collection).await?;
        respond(self.coordinator.taxonomy.assign(&collection, &paths.into()).await?)
    }

    async fn look_up_ordinals(&self, request: Request<LookUpOrdinalsRequest>) -> GrpcResult<LookUpOrdinalsResponse> {
        let (_, LookUpOrdinalsRequest { collection, paths }) =
            self.authorize(request, |message| &message.collection).await?;
        respond(self.coordinator.taxonomy.look_up(&collection, &paths.into()).await?)
    }

    async fn get_labels(&self, request: Request<GetLabelsRequest>) -> GrpcResult<GetLabelsResponse> {
        let (_, mut request) = self.authorize(request, |message| &message.collection).await?;
        respond(self.coordinator.taxonomy.labels(&take(&mut request.collection), &request.into()).await?)
    }

    async fn list_children(&self, request: Request<ListChildrenRequest>) -> GrpcResult<ListChildrenResponse> {
        let (_, mut request) = self.authorize(request, |message| &message.collection).await?;
        respond(self.coordinator.taxonomy.children(&take(&mut request.collection), &request.into()).await?)
    }

    async fn set_display_labels(
        &self,
        request: Request<SetDisplayLabelsRequest>,
    ) -> GrpcResult<SetDisplayLabelsResponse> {
        let (_, SetDisplayLabelsRequest { collection, field, labels }) =
            self.authorize(request, |message| &message.collection).await?;
        self.coordinator
            .taxonomy
            .set_display_labels(&collection, &field, labels.unwrap_or_default().try_into()?)
            .await?;
        respond(SetDisplayLabelsResponse {})
    }

    async fn get_display_labels(
        &self,
        request: Request<GetDisplayLabelsRequest>,
    ) -> GrpcResult<GetDisplayLabelsResponse> {
        let (_, request) = self.authorize(request, |message| &message.collection).await?;
        let labels = self.coordinator.taxonomy.display_labels(&request.collection, &request.field).await?;
        respond(GetDisplayLabelsResponse { labels: Some(labels.into()) })
    }

    async fn delete_display_labels(
        &self,
        request: Request<DeleteDisplayLabelsRequest>,
    ) -> GrpcResult<DeleteDisplayLabelsResponse> {
        let (_, request) = self.authorize(request, |message| &message.collection).await?;
        self.coordinator.taxonomy.set_display_labels(&request.collection, &request.field, Default::default()).await?;
        respond(DeleteDisplayLabelsResponse {})
    }

    async fn get_epoch(&self, request: Request<GetEpochRequest>) -> GrpcResult<GetEpochResponse> {
        let (_, request) = self.authorize(request, |message| &message.collection).await?;
        respond(self.coordinator.taxonomy.taxonomy_epoch(&request.collection).await?)
    }
}
