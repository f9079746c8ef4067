//! The HTTP/JSON door.

mod call;
mod export;
mod keys;
mod moves;
pub(super) mod openapi;
mod payload;
mod query;
mod rebuild;
mod routes;

use std::sync::Arc;

use axum::Router;
use axum::http::Method;
use culet_shared::api::*;
use culet_shared::schema::Schema;
use culet_shared::search::{SearchAnswer, SearchRequest};

use self::call::{Call, Params};
use self::export::Export;
use self::payload::{Answer, Documents, Done, Json, NoBody};
use self::routes::Routes;
use super::refusal::Refusal;
use crate::Coordinator;

pub(super) fn router(coordinator: Arc<Coordinator>) -> Router {
    routes().router.with_state(coordinator)
}

fn routes() -> Routes {
    Routes::default()
        .on(Method::GET, "/v1/collections", list_collections)
        .on(Method::GET, "/v1/collections/{name}", get_collection)
        .on(Method::PUT, "/v1/collections/{name}", create_collection)
        .on(Method::DELETE, "/v1/collections/{name}", drop_collection)
        .on(Method::POST, "/v1/collections/{name}/documents", upsert)
        .on(Method::PATCH, "/v1/collections/{name}/documents", patch)
        // A wildcard, since an id may have slashes in it.
        .on(Method::GET, "/v1/collections/{name}/documents/{*id}", get_document)
        .on(Method::DELETE, "/v1/collections/{name}/documents/{*id}", delete_document)
        .named("DeleteDocument", "Deletes one document. An absent id is no error.")
        .on(Method::POST, "/v1/collections/{name}/delete", delete)
        .on(Method::POST, "/v1/collections/{name}/search", search)
        .on(Method::POST, "/v1/collections/{name}/export", export)
        .named("Export", "Streams every hit once, as JSON Lines. If it fails halfway, the response is broken off.")
        .on(Method::GET, "/v1/collections/{name}/taxonomy", epoch)
        .on(Method::POST, "/v1/collections/{name}/taxonomy/assign", assign)
        .on(Method::POST, "/v1/collections/{name}/taxonomy/lookup", look_up)
        .on(Method::POST, "/v1/collections/{name}/taxonomy/labels", labels)
        .on(Method::POST, "/v1/collections/{name}/taxonomy/children", children)
        .on(Method::GET, "/v1/admin/status", status)
        .on(Method::POST, "/v1/admin/verify", verify)
        .on(Method::POST, "/v1/admin/coordinators/add", add_coordinator)
        .on(Method::POST, "/v1/admin/coordinators/remove", remove_coordinator)
        .merge(keys::routes())
        .merge(moves::routes())
        .merge(rebuild::routes())
}

async fn list_collections(call: Call) -> Answer<CollectionList> {
    Ok(Json(call.coordinator.list_collections_as(&call.caller).await?))
}

async fn get_collection(Params(name): Params<String>, call: Call) -> Answer<CollectionInfo> {
    Ok(Json(call.coordinator.get_collection_as(&call.caller, &name).await?))
}

async fn create_collection(Params(name): Params<String>, call: Call<Schema, query::Wait>) -> Answer<CollectionInfo> {
    Ok(Json(call.coordinator.create_collection(&name, call.json()?).await?))
}

async fn drop_collection(Params(name): Params<String>, call: Call<NoBody, query::Wait>) -> Answer {
    call.coordinator.drop_collection(&name).await?;
    Ok(Json(Done {}))
}

async fn upsert(Params(name): Params<String>, call: Call<Documents, query::Write>) -> Answer<Upserted> {
    Ok(Json(call.coordinator.upsert(&call.caller, &name, call.body, &call.query.0).await?))
}

async fn patch(Params(name): Params<String>, call: Call<Documents, query::Write>) -> Answer<Patched> {
    Ok(Json(call.coordinator.patch(&call.caller, &name, call.body, &call.query.0).await?))
}

async fn get_document(Params((name, id)): Params<(String, String)>, call: Call) -> Answer<StoredDocument> {
    Ok(Json(call.coordinator.get_document_as(&call.caller, &name, &id).await?))
}

async fn delete_document(
    Params((name, id)): Params<(String, String)>,
    call: Call<NoBody, query::Write>,
) -> Answer<Deleted> {
    Ok(Json(call.coordinator.delete(&call.caller, &name, &DeleteRequest::by_ids([id]), &call.query.0).await?))
}

async fn delete(Params(name): Params<String>, call: Call<DeleteRequest, query::Write>) -> Answer<Deleted> {
    Ok(Json(call.coordinator.delete(&call.caller, &name, &call.json()?, &call.query.0).await?))
}

async fn search(Params(name): Params<String>, call: Call<SearchRequest>) -> Answer<SearchAnswer> {
    Ok(Json(call.coordinator.search_as(&call.caller, &name, call.json()?).await?))
}

async fn export(Params(name): Params<String>, call: Call<SearchRequest>) -> Result<Export, Refusal> {
    Ok(Export(export::respond(call.coordinator.export_as(&call.caller, &name, call.json()?).await?).await?))
}

async fn epoch(Params(name): Params<String>, call: Call) -> Answer<TaxonomyEpoch> {
    Ok(Json(call.coordinator.taxonomy_epoch(&name).await?))
}

async fn assign(Params(name): Params<String>, call: Call<PathsRequest>) -> Answer<Assigned> {
    Ok(Json(call.coordinator.assign(&name, &call.json()?).await?))
}

async fn look_up(Params(name): Params<String>, call: Call<PathsRequest>) -> Answer<LookedUp> {
    Ok(Json(call.coordinator.look_up(&name, &call.json()?).await?))
}

async fn labels(Params(name): Params<String>, call: Call<LabelsRequest>) -> Answer<Labelled> {
    Ok(Json(call.coordinator.labels(&name, &call.json()?).await?))
}

async fn children(Params(name): Params<String>, call: Call<ChildrenRequest>) -> Answer<Children> {
    Ok(Json(call.coordinator.children(&name, &call.json()?).await?))
}

async fn status(call: Call) -> Answer<ClusterStatus> {
    Ok(Json(call.coordinator.status().await?))
}

async fn verify(call: Call<VerifyRequest>) -> Answer<Verification> {
    Ok(Json(call.coordinator.verify(&call.json()?).await?))
}

async fn add_coordinator(call: Call<AddCoordinatorRequest>) -> Answer {
    call.coordinator.add_coordinator(&call.json()?).await?;
    Ok(Json(Done {}))
}

async fn remove_coordinator(call: Call<RemoveCoordinatorRequest>) -> Answer {
    call.coordinator.remove_coordinator(&call.json()?).await?;
    Ok(Json(Done {}))
}
