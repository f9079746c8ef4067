//! The HTTP handlers for a collection's synonyms and search defaults.

use culet_shared::api::search::SearchDefaults;
use culet_shared::api::synonyms::Synonyms;

use super::extract::CollectionRequest;
use super::payload::{EmptyResponse, Json, JsonResult};
use super::query::WaitParam;

pub(crate) async fn set_synonyms(request: CollectionRequest<Synonyms, WaitParam>) -> JsonResult {
    request.coordinator.search_settings.set_synonyms(&request.target, request.json()?).await?;
    Ok(Json(EmptyResponse {}))
}

pub(crate) async fn synonyms(request: CollectionRequest) -> JsonResult<Synonyms> {
    Ok(Json(request.coordinator.search_settings.synonyms(&request.target).await?))
}

pub(crate) async fn set_defaults(request: CollectionRequest<SearchDefaults, WaitParam>) -> JsonResult {
    request.coordinator.search_settings.set_defaults(&request.target, request.json()?).await?;
    Ok(Json(EmptyResponse {}))
}

pub(crate) async fn defaults(request: CollectionRequest) -> JsonResult<SearchDefaults> {
    Ok(Json(request.coordinator.search_settings.defaults(&request.target).await?))
}
