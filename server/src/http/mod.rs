//! The HTTP/JSON API. This file has the handlers for collections, documents, searches, the taxonomy and the cluster.

pub(crate) mod display_labels;
mod export;
mod extract;
pub(crate) mod keys;
pub(crate) mod moves;
pub(crate) mod payload;
mod query;
pub(crate) mod rebuild;
pub(crate) mod routes;
pub(crate) mod search_settings;

use culet_shared::api::search::{SearchRequest, SearchResponse, SuggestFacetsRequest, SuggestFacetsResponse};
use culet_shared::api::*;
use culet_shared::schema::Schema;

use self::export::ExportStream;
use self::extract::{ApiRequest, CollectionRequest, DocumentRequest};
use self::payload::{DocumentsBody, EmptyResponse, Json, JsonResult, NoBody};
use self::query::{PatchParams, WaitParam, WriteParams};
use crate::error::ApiError;

pub(crate) async fn list_collections(request: ApiRequest) -> JsonResult<CollectionList> {
    Ok(Json(request.coordinator.collections.list_collections_as(&request.caller).await?))
}

pub(crate) async fn get_collection(request: CollectionRequest) -> JsonResult<CollectionInfo> {
    Ok(Json(request.coordinator.collections.get_collection_as(&request.caller, &request.target).await?))
}

pub(crate) async fn create_collection(request: CollectionRequest<Schema, WaitParam>) -> JsonResult<CollectionInfo> {
    Ok(Json(request.coordinator.collections.create_collection(&request.target, request.json()?).await?))
}

pub(crate) async fn drop_collection(request: CollectionRequest<NoBody, WaitParam>) -> JsonResult {
    request.coordinator.collections.drop_collection(&request.target).await?;
    Ok(Json(EmptyResponse {}))
}

pub(crate) async fn upsert(request: CollectionRequest<DocumentsBody, WriteParams>) -> JsonResult<UpsertResponse> {
    Ok(Json(request.coordinator.ingest.upsert(&request.caller, &request.target, request.body, &request.options).await?))
}

pub(crate) async fn patch(request: CollectionRequest<DocumentsBody, PatchParams>) -> JsonResult<PatchResponse> {
    let ApiRequest { coordinator, caller, target, body, options, merge, .. } = request;
    Ok(Json(coordinator.ingest.patch(&caller, &target, body, &options, merge).await?))
}

pub(crate) async fn get_document(request: DocumentRequest) -> JsonResult<StoredDocument> {
    let (collection, id) = &request.target;
    Ok(Json(request.coordinator.ingest.get_document_as(&request.caller, collection, id).await?))
}

pub(crate) async fn delete_document(request: DocumentRequest<WriteParams>) -> JsonResult<DeleteResponse> {
    let (collection, id) = &request.target;
    let delete = DeleteRequest::by_ids([id]);
    Ok(Json(request.coordinator.ingest.delete(&request.caller, collection, &delete, &request.options).await?))
}

pub(crate) async fn delete(request: CollectionRequest<DeleteRequest, WriteParams>) -> JsonResult<DeleteResponse> {
    let delete = request.json()?;
    Ok(Json(request.coordinator.ingest.delete(&request.caller, &request.target, &delete, &request.options).await?))
}

pub(crate) async fn search(request: CollectionRequest<SearchRequest>) -> JsonResult<SearchResponse> {
    Ok(Json(request.coordinator.search.search_as(&request.caller, &request.target, request.json()?).await?))
}

pub(crate) async fn suggest_facets(
    request: CollectionRequest<SuggestFacetsRequest>,
) -> JsonResult<SuggestFacetsResponse> {
    Ok(Json(request.coordinator.search.suggest_facets_as(&request.caller, &request.target, request.json()?).await?))
}

pub(crate) async fn export(request: CollectionRequest<SearchRequest>) -> Result<ExportStream, ApiError> {
    let batches = request.coordinator.search.export_as(&request.caller, &request.target, request.json()?).await?;
    Ok(ExportStream(export::respond(batches).await?))
}

pub(crate) async fn epoch(request: CollectionRequest) -> JsonResult<TaxonomyEpoch> {
    Ok(Json(request.coordinator.taxonomy.taxonomy_epoch(&request.target).await?))
}

pub(crate) async fn assign(request: CollectionRequest<PathsRequest>) -> JsonResult<AssignOrdinalsResponse> {
    Ok(Json(request.coordinator.taxonomy.assign(&request.target, &request.json()?).await?))
}

pub(crate) async fn look_up(request: CollectionRequest<PathsRequest>) -> JsonResult<LookUpOrdinalsResponse> {
    Ok(Json(request.coordinator.taxonomy.look_up(&request.target, &request.json()?).await?))
}

pub(crate) async fn labels(request: CollectionRequest<LabelsRequest>) -> JsonResult<GetLabelsResponse> {
    Ok(Json(request.coordinator.taxonomy.labels(&request.target, &request.json()?).await?))
}

pub(crate) async fn children(request: CollectionRequest<ChildrenRequest>) -> JsonResult<ListChildrenResponse> {
    Ok(Json(request.coordinator.taxonomy.children(&request.target, &request.json()?).await?))
}

pub(crate) async fn status(request: ApiRequest) -> JsonResult<ClusterStatus> {
    Ok(Json(request.coordinator.admin.status().await?))
}

pub(crate) async fn verify(request: ApiRequest<VerifyRequest>) -> JsonResult<Verification> {
    Ok(Json(request.coordinator.admin.verify(&request.json()?).await?))
}

pub(crate) async fn add_coordinator(request: ApiRequest<AddCoordinatorRequest>) -> JsonResult {
    request.coordinator.membership.add_coordinator(&request.json()?).await?;
    Ok(Json(EmptyResponse {}))
}

pub(crate) async fn remove_coordinator(request: ApiRequest<RemoveCoordinatorRequest>) -> JsonResult {
    request.coordinator.membership.remove_coordinator(&request.json()?).await?;
    Ok(Json(EmptyResponse {}))
}
