//! `culet.v1.CollectionService`.

use culet_proto::v1::collection_service_server::CollectionService;
use culet_proto::v1::*;
use culet_shared::{OperationId, api};
use futures::stream::BoxStream;
use tonic::{Request, Response, Status};

use super::{GrpcApi, GrpcResult, backup, caller, respond};

#[tonic::async_trait]
impl CollectionService for GrpcApi {
    type BackupStream = BoxStream<'static, Result<BackupResponse, Status>>;

    async fn create_collection(
        &self,
        request: Request<CreateCollectionRequest>,
    ) -> GrpcResult<CreateCollectionResponse> {
        let CreateCollectionRequest { name, schema } = request.into_inner();
        let collection =
            self.coordinator.collections.create_collection(&name, schema.unwrap_or_default().try_into()?).await?;
        respond(CreateCollectionResponse { collection: Some(collection.into()) })
    }

    async fn get_collection(&self, request: Request<GetCollectionRequest>) -> GrpcResult<GetCollectionResponse> {
        let (caller, request) = self.authorize(request, |message| &message.name).await?;
        let collection = self.coordinator.collections.get_collection_as(&caller, &request.name).await?;
        respond(GetCollectionResponse { collection: Some(collection.into()) })
    }

    async fn list_collections(&self, request: Request<ListCollectionsRequest>) -> GrpcResult<ListCollectionsResponse> {
        respond(self.coordinator.collections.list_collections_as(&caller(&request)?).await?)
    }

    async fn drop_collection(&self, request: Request<DropCollectionRequest>) -> GrpcResult<DropCollectionResponse> {
        self.coordinator.collections.drop_collection(&request.get_ref().name).await?;
        respond(DropCollectionResponse {})
    }

    async fn reindex(&self, request: Request<ReindexRequest>) -> GrpcResult<ReindexResponse> {
        let ReindexRequest { collection, schema, shards, request_id } = request.into_inner();
        let request = api::ReindexRequest { schema: schema.map(TryInto::try_into).transpose()?, shards, request_id };
        let operation = self.coordinator.rebuilds.reindex(&collection, request).await?;
        respond(ReindexResponse { operation: Some(operation.into()) })
    }

    async fn rename_value(&self, request: Request<RenameValueRequest>) -> GrpcResult<RenameValueResponse> {
        let RenameValueRequest { collection, field, from, to, force, request_id } = request.into_inner();
        let request = api::RenameValueRequest { field, from, to, force, request_id };
        let operation = self.coordinator.rebuilds.rename_value(&collection, request).await?;
        respond(RenameValueResponse { operation: Some(operation.into()) })
    }

    async fn begin_replacement(
        &self,
        request: Request<BeginReplacementRequest>,
    ) -> GrpcResult<BeginReplacementResponse> {
        let BeginReplacementRequest { collection, schema, lease_seconds, request_id } = request.into_inner();
        let request =
            api::ReplaceRequest { schema: schema.map(TryInto::try_into).transpose()?, lease_seconds, request_id };
        let api::Replacement { draft, operation } =
            self.coordinator.rebuilds.begin_replacement(&collection, request).await?;
        respond(BeginReplacementResponse { draft, operation: Some(operation.into()) })
    }

    async fn renew_replacement(
        &self,
        request: Request<RenewReplacementRequest>,
    ) -> GrpcResult<RenewReplacementResponse> {
        let operation = self.coordinator.rebuilds.renew_replacement(OperationId(request.get_ref().id)).await?;
        respond(RenewReplacementResponse { operation: Some(operation.into()) })
    }

    async fn set_replacement_schema(
        &self,
        request: Request<SetReplacementSchemaRequest>,
    ) -> GrpcResult<SetReplacementSchemaResponse> {
        let SetReplacementSchemaRequest { id, schema } = request.into_inner();
        let schema = schema.unwrap_or_default().try_into()?;
        let operation = self.coordinator.rebuilds.set_replacement_schema(OperationId(id), schema).await?;
        respond(SetReplacementSchemaResponse { operation: Some(operation.into()) })
    }

    async fn finish_replacement(
        &self,
        request: Request<FinishReplacementRequest>,
    ) -> GrpcResult<FinishReplacementResponse> {
        let FinishReplacementRequest { id, force } = request.into_inner();
        let operation =
            self.coordinator.rebuilds.finish_replacement(OperationId(id), api::FinishRequest { force }).await?;
        respond(FinishReplacementResponse { operation: Some(operation.into()) })
    }

    async fn backup(&self, request: Request<BackupRequest>) -> GrpcResult<Self::BackupStream> {
        let (_, request) = self.authorize(request, |message| &message.collection).await?;
        let backup = self.coordinator.backups.back_up(&request.collection, request.allow_minority).await?;
        Ok(Response::new(backup::messages(backup)))
    }

    async fn restore(&self, request: Request<RestoreRequest>) -> GrpcResult<RestoreResponse> {
        let RestoreRequest { draft, documents, request_id } = request.into_inner();
        let documents = documents.into_iter().map(|BackupDocument { id, document }| (id, document)).collect();
        let options = api::WriteOptions { request_id, ..Default::default() };
        self.coordinator.ingest.restore(&draft, documents, &options).await?;
        respond(RestoreResponse {})
    }

    async fn set_synonyms(&self, request: Request<SetSynonymsRequest>) -> GrpcResult<SetSynonymsResponse> {
        let (_, SetSynonymsRequest { collection, synonyms }) =
            self.authorize(request, |message| &message.collection).await?;
        self.coordinator.search_settings.set_synonyms(&collection, synonyms.unwrap_or_default().try_into()?).await?;
        respond(SetSynonymsResponse {})
    }

    async fn get_synonyms(&self, request: Request<GetSynonymsRequest>) -> GrpcResult<GetSynonymsResponse> {
        let (_, request) = self.authorize(request, |message| &message.collection).await?;
        let synonyms = self.coordinator.search_settings.synonyms(&request.collection).await?;
        respond(GetSynonymsResponse { synonyms: Some(synonyms.into()) })
    }

    async fn set_search_defaults(
        &self,
        request: Request<SetSearchDefaultsRequest>,
    ) -> GrpcResult<SetSearchDefaultsResponse> {
        let (_, SetSearchDefaultsRequest { collection, defaults }) =
            self.authorize(request, |message| &message.collection).await?;
        self.coordinator.search_settings.set_defaults(&collection, defaults.unwrap_or_default().try_into()?).await?;
        respond(SetSearchDefaultsResponse {})
    }

    async fn get_search_defaults(
        &self,
        request: Request<GetSearchDefaultsRequest>,
    ) -> GrpcResult<GetSearchDefaultsResponse> {
        let (_, request) = self.authorize(request, |message| &message.collection).await?;
        let defaults = self.coordinator.search_settings.defaults(&request.collection).await?;
        respond(GetSearchDefaultsResponse { defaults: Some(defaults.into()) })
    }
}
