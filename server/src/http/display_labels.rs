//! The HTTP handlers for the display labels of a field's values.

use culet_shared::api::labels::FieldLabels;

use super::extract::FieldRequest;
use super::payload::{EmptyResponse, Json, JsonResult, NoBody};
use super::query::WaitParam;

pub(crate) async fn set(request: FieldRequest<FieldLabels, WaitParam>) -> JsonResult {
    let (collection, field) = &request.target;
    request.coordinator.taxonomy.set_display_labels(collection, field, FieldLabels::read(&request.body)?).await?;
    Ok(Json(EmptyResponse {}))
}

pub(crate) async fn get(request: FieldRequest) -> JsonResult<FieldLabels> {
    let (collection, field) = &request.target;
    Ok(Json(request.coordinator.taxonomy.display_labels(collection, field).await?))
}

pub(crate) async fn delete(request: FieldRequest<NoBody, WaitParam>) -> JsonResult {
    let (collection, field) = &request.target;
    request.coordinator.taxonomy.set_display_labels(collection, field, FieldLabels::default()).await?;
    Ok(Json(EmptyResponse {}))
}
