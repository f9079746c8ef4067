use std::mem::take;

use culet_proto::v1::document_service_server::DocumentService;
use culet_proto::v1::*;
use futures::stream::BoxStream;
use tonic::{Request, Response, Status, Streaming};

use super::{Answer, Door, answer, caller, load};

#[tonic::async_trait]
impl DocumentService for Door {
    type LoadStream = BoxStream<'static, Result<LoadResponse, Status>>;

    async fn upsert(&self, request: Request<UpsertRequest>) -> Answer<UpsertResponse> {
        let (caller, UpsertRequest { collection, documents, options }) =
            self.open_call(request, |call| &call.collection).await?;
        answer(
            self.coordinator
                .upsert(&caller, &collection, documents.into(), &options.unwrap_or_default().try_into()?)
                .await?,
        )
    }

    async fn load(&self, request: Request<Streaming<LoadRequest>>) -> Answer<Self::LoadStream> {
        Ok(Response::new(load::start(self.clone(), caller(&request)?, request)))
    }

    async fn patch(&self, request: Request<PatchRequest>) -> Answer<PatchResponse> {
        let (caller, PatchRequest { collection, patches, options }) =
            self.open_call(request, |call| &call.collection).await?;
        answer(
            self.coordinator
                .patch(&caller, &collection, patches.into(), &options.unwrap_or_default().try_into()?)
                .await?,
        )
    }

    async fn get_document(&self, request: Request<GetDocumentRequest>) -> Answer<GetDocumentResponse> {
        let (caller, GetDocumentRequest { collection, id }) = self.open_call(request, |call| &call.collection).await?;
        answer(self.coordinator.get_document_as(&caller, &collection, &id).await?)
    }

    async fn delete(&self, request: Request<DeleteRequest>) -> Answer<DeleteResponse> {
        let (caller, mut request) = self.open_call(request, |call| &call.collection).await?;
        let (collection, options) = (take(&mut request.collection), request.options.take().unwrap_or_default());
        answer(self.coordinator.delete(&caller, &collection, &request.try_into()?, &options.try_into()?).await?)
    }
}
