use culet_proto::v1::collection_service_server::CollectionService;
use culet_proto::v1::*;
use tonic::Request;

use super::{Answer, Door, answer};

#[tonic::async_trait]
impl CollectionService for Door {
    async fn create_collection(&self, request: Request<CreateCollectionRequest>) -> Answer<CreateCollectionResponse> {
        let CreateCollectionRequest { name, schema } = request.into_inner();
        let collection = self.coordinator.create_collection(&name, schema.unwrap_or_default().try_into()?).await?;
        answer(CreateCollectionResponse { collection: Some(collection.into()) })
    }

    async fn get_collection(&self, request: Request<GetCollectionRequest>) -> Answer<GetCollectionResponse> {
        let collection = self.coordinator.get_collection(&request.get_ref().name).await?;
        answer(GetCollectionResponse { collection: Some(collection.into()) })
    }

    async fn list_collections(&self, _: Request<ListCollectionsRequest>) -> Answer<ListCollectionsResponse> {
        answer(self.coordinator.list_collections().await?)
    }

    async fn drop_collection(&self, request: Request<DropCollectionRequest>) -> Answer<DropCollectionResponse> {
        self.coordinator.drop_collection(&request.get_ref().name).await?;
        answer(DropCollectionResponse {})
    }
}
