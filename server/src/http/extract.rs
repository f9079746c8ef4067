//! The extractor of every handler, which fails with Culet's JSON errors. axum's own would respond in plain text.

use std::marker::PhantomData;
use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::{FromRequest, FromRequestParts, Path, RawPathParams, Request};
use axum::http::{StatusCode, header};
use culet_coordinator::{Caller, Coordinator};
use culet_shared::api::{PatchMerge, WriteOptions};
use culet_shared::limits::LIMIT_EXCEEDED;
use culet_shared::{Error, Result, json};
use serde::de::DeserializeOwned;

use super::payload::NoBody;
use super::query::{self, NoParams, QueryString};
use crate::error::ApiError;
use crate::request;
use crate::request::body::read_body;
use crate::request::size::{RequestSize, SMALL_BYTES};

/// A request whose target is the name of a collection.
pub(crate) type CollectionRequest<B = NoBody, Q = NoParams> = ApiRequest<B, Q, String>;
/// A request whose target is the name of a collection and the id of a document.
pub(crate) type DocumentRequest<Q = NoParams> = ApiRequest<NoBody, Q, (String, String)>;
/// A request whose target is the name of a collection and that of a field.
pub(crate) type FieldRequest<B = NoBody, Q = NoParams> = ApiRequest<B, Q, (String, String)>;
/// A request whose target is the number of an operation.
pub(crate) type OperationRequest<B = NoBody> = ApiRequest<B, NoParams, u64>;
/// A request whose target is the name of an API key.
pub(crate) type KeyRequest = ApiRequest<NoBody, NoParams, String>;

/// A request with its body read, from a caller who may access the collection in its path. `B` is the type of the body,
/// `Q` that of the query string, and `T` that of the target. The content type is ignored, because
/// `curl -d` labels everything as a form.
pub(crate) struct ApiRequest<B = NoBody, Q = NoParams, T = ()> {
    pub coordinator: Arc<Coordinator>,
    pub caller: Caller,
    /// The parameters in the route's path, percent-decoded.
    pub target: T,
    /// The options in the query string.
    pub options: WriteOptions,
    pub merge: PatchMerge,
    pub body: Bytes,
    payload: PhantomData<fn() -> (B, Q)>,
}

impl<B: DeserializeOwned, Q, T> ApiRequest<B, Q, T> {
    pub fn json(&self) -> Result<B> {
        json::read(&self.body)
    }
}

impl<B, Q: QueryString, T: DeserializeOwned + Send> FromRequest<Arc<Coordinator>> for ApiRequest<B, Q, T> {
    type Rejection = ApiError;

    async fn from_request(request: Request, coordinator: &Arc<Coordinator>) -> Result<Self, ApiError> {
        let (mut parts, body) = request.into_parts();
        let path = Path::from_request_parts(&mut parts, &()).await;
        let Path(target) = path.map_err(|cause| Error::invalid(json::INVALID_REQUEST, cause.body_text()))?;
        let caller = request::caller(&parts.extensions)?.clone();
        if caller.key().is_some() {
            let params = RawPathParams::from_request_parts(&mut parts, &()).await;
            let params = params.map_err(|cause| Error::invalid(json::INVALID_REQUEST, cause.body_text()))?;
            if let Some((_, collection)) = params.iter().find(|&(param, _)| param == "name") {
                coordinator.access.check_access(&caller, collection).await?;
            }
        }
        let (options, merge) = query::read::<Q>(&parts.uri)?;
        if let Some(encoding) = parts.headers.get(header::CONTENT_ENCODING).filter(|&encoding| encoding != "identity") {
            let message = format!("the body's encoding is {encoding:?}, and only gzip is read");
            let error = Error::invalid(json::INVALID_REQUEST, message);
            return Err(ApiError { status: StatusCode::UNSUPPORTED_MEDIA_TYPE, error });
        }
        let ((endpoint, reservation), limits) = (request::admitted(&parts.extensions)?, &coordinator.limits);
        let body = read_body(body, endpoint.body_limit(limits)).await.map_err(|error| match &*error.reason {
            LIMIT_EXCEEDED => ApiError { status: StatusCode::PAYLOAD_TOO_LARGE, error },
            _ => error.into(),
        })?;
        if body.len() > SMALL_BYTES && !endpoint.takes_documents() {
            RequestSize::of_json(&body, endpoint.is_search()).admit(limits, &reservation)?;
        }
        Ok(Self { coordinator: coordinator.clone(), caller, target, options, merge, body, payload: PhantomData })
    }
}
