//! `culet.v1.DocumentService`.

use std::mem::take;

use culet_proto::v1::document_service_server::DocumentService;
use culet_proto::v1::*;
use culet_shared::api::PatchMerge;
use futures::stream::BoxStream;
use tonic::{Request, Response, Status, Streaming};

use super::{GrpcApi, GrpcResult, caller, load, respond};

#[tonic::async_trait]
impl DocumentService for GrpcApi {
    type LoadStream = BoxStream<'static, Result<LoadResponse, Status>>;

    async fn upsert(&self, request: Request<UpsertRequest>) -> GrpcResult<UpsertResponse> {
        let (caller, UpsertRequest { collection, documents, options }) =
            self.authorize(request, |message| &message.collection).await?;
        let options = options.unwrap_or_default().try_into()?;
        respond(self.coordinator.ingest.upsert(&caller, &collection, documents.into(), &options).await?)
    }

    async fn load(&self, request: Request<Streaming<LoadRequest>>) -> GrpcResult<Self::LoadStream> {
        Ok(Response::new(load::start(self.clone(), caller(&request)?, request)))
    }

    async fn patch(&self, request: Request<PatchRequest>) -> GrpcResult<PatchResponse> {
        let (caller, PatchRequest { collection, patches, options, deep_merge }) =
            self.authorize(request, |message| &message.collection).await?;
        let options = options.unwrap_or_default().try_into()?;
        let merge = if deep_merge { PatchMerge::Deep } else { PatchMerge::Shallow };
        respond(self.coordinator.ingest.patch(&caller, &collection, patches.into(), &options, merge).await?)
    }

    async fn get_document(&self, request: Request<GetDocumentRequest>) -> GrpcResult<GetDocumentResponse> {
        let (caller, GetDocumentRequest { collection, id }) =
            self.authorize(request, |message| &message.collection).await?;
        respond(self.coordinator.ingest.get_document_as(&caller, &collection, &id).await?)
    }

    async fn delete(&self, request: Request<DeleteRequest>) -> GrpcResult<DeleteResponse> {
        let (caller, mut request) = self.authorize(request, |message| &message.collection).await?;
        let (collection, options) = (take(&mut request.collection), request.options.take().unwrap_or_default());
        respond(self.coordinator.ingest.delete(&caller, &collection, &request.try_into()?, &options.try_into()?).await?)
    }
}
