//! The HTTP handlers for API keys.

use culet_shared::api::{CreateKeyRequest, CreatedKey, KeyList};

use super::extract::{ApiRequest, KeyRequest};
use super::payload::{EmptyResponse, Json, JsonResult};

pub(crate) async fn list(request: ApiRequest) -> JsonResult<KeyList> {
    Ok(Json(request.coordinator.access.list_keys().await?))
}

pub(crate) async fn create(request: ApiRequest<CreateKeyRequest>) -> JsonResult<CreatedKey> {
    Ok(Json(request.coordinator.access.create_key(&request.caller, request.json()?).await?))
}

pub(crate) async fn revoke(request: KeyRequest) -> JsonResult {
    request.coordinator.access.revoke_key(&request.target).await?;
    Ok(Json(EmptyResponse {}))
}
