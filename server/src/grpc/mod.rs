//! The gRPC API: the services of `culet.v1`.

mod admin;
mod backup;
mod collection;
mod document;
mod key;
mod load;
mod search;
mod taxonomy;

use std::io::Read;
use std::sync::Arc;

use axum::Router;
use axum::body::Bytes;
use axum::extract::{Request, State};
use axum::middleware::{self, Next};
use culet_coordinator::{Caller, Coordinator};
use culet_proto::v1::admin_service_server::{self, AdminServiceServer};
use culet_proto::v1::collection_service_server::{self, CollectionServiceServer};
use culet_proto::v1::document_service_server::{self, DocumentServiceServer};
use culet_proto::v1::key_service_server::{self, KeyServiceServer};
use culet_proto::v1::search_service_server::{self, SearchServiceServer};
use culet_proto::v1::taxonomy_service_server::{self, TaxonomyServiceServer};
use flate2::bufread::MultiGzDecoder;
use tonic::codec::CompressionEncoding::Gzip;
use tonic::service::Routes;
use tonic::{Response, Status};

use crate::error::{Protocol, no_such_route};
use crate::middleware::gate::RequestGate;
use crate::middleware::gzip::MIN_COMPRESSED_BYTES;
use crate::request;
use crate::request::body::{body_too_large, read_body};
use crate::request::size::{RequestSize, SMALL_BYTES};

/// The full names of the public services.
pub const SERVICES: [&str; 6] = [
    admin_service_server::SERVICE_NAME,
    collection_service_server::SERVICE_NAME,
    document_service_server::SERVICE_NAME,
    key_service_server::SERVICE_NAME,
    search_service_server::SERVICE_NAME,
    taxonomy_service_server::SERVICE_NAME,
];

type GrpcResult<T> = Result<Response<T>, Status>;

/// Implements all the services of `culet.v1`.
#[derive(Clone)]
struct GrpcApi {
    coordinator: Arc<Coordinator>,
    gate: Arc<RequestGate>,
}

pub(crate) fn router(gate: Arc<RequestGate>) -> Router {
    let api = GrpcApi { coordinator: gate.coordinator.clone(), gate };
    let most = api.coordinator.limits.body_bytes.max;
    macro_rules! service {
        ($server:ident) => {
            $server::new(api.clone()).max_decoding_message_size(most).accept_compressed(Gzip).send_compressed(Gzip)
        };
    }
    Routes::from(Router::new())
        .add_service(service!(AdminServiceServer))
        .add_service(service!(CollectionServiceServer))
        .add_service(service!(DocumentServiceServer))
        .add_service(service!(KeyServiceServer))
        .add_service(service!(SearchServiceServer))
        .add_service(service!(TaxonomyServiceServer))
        .into_axum_router()
        .route_layer(middleware::from_fn_with_state(api.clone(), check_size))
        .route_layer(middleware::from_fn(only_grpc))
}

/// Refuses a request that is not gRPC. tonic would answer it with a 200, an empty body and an error in the headers.
async fn only_grpc(request: Request, next: Next) -> axum::response::Response {
    match Protocol::of(request.headers()) {
        Protocol::Grpc => next.run(request).await,
        Protocol::Json => no_such_route(request, " but for gRPC; those for JSON begin with /v1/"),
    }
}

/// Estimates how much memory a message will take once decoded, and refuses it before tonic decodes it.
async fn check_size(State(api): State<GrpcApi>, request: Request, next: Next) -> axum::response::Response {
    let checked = async {
        let ((endpoint, reservation), limits) = (request::admitted(request.extensions())?, &api.coordinator.limits);
        if endpoint.takes_documents() {
            return Ok(request);
        }
        let (limit, (parts, body)) = (endpoint.body_limit(limits), request.into_parts());
        let body = read_body(body, limit).await?;
        // A frame is a flag for compression, four bytes of length, and the message. tonic reports what is wrong with one.
        let message = match &*body {
            [1, _, _, _, _, compressed @ ..] => {
                let mut message = Vec::new();
                _ = MultiGzDecoder::new(compressed).take(limit.max as u64 + 1).read_to_end(&mut message);
                if message.len() > limit.max {
                    return Err(body_too_large(limit));
                }
                reservation.charge(message.len())?;
                Bytes::from(message)
            }
            _ => body.slice(body.len().min(5)..),
        };
        if message.len() > SMALL_BYTES {
            RequestSize::of_protobuf(&message, endpoint.rpc).admit(limits, &reservation)?;
        }
        Ok(Request::from_parts(parts, body.into()))
    };
    match checked.await {
        Ok(request) => next.run(request).await,
        Err(error) => Protocol::Grpc.refuse(error),
    }
}

fn respond<T: prost::Message>(value: impl Into<T>) -> GrpcResult<T> {
    let mut response = Response::new(value.into());
    if response.get_ref().encoded_len() < MIN_COMPRESSED_BYTES.into() {
        response.disable_compression();
    }
    Ok(response)
}

fn caller<T>(request: &tonic::Request<T>) -> Result<Caller, Status> {
    Ok(request::caller(request.extensions())?.clone())
}

impl GrpcApi {
    /// Returns a request's caller and message, after checking that the caller may access the collection that it names.
    async fn authorize<T>(
        &self,
        request: tonic::Request<T>,
        collection: fn(&T) -> &str,
    ) -> Result<(Caller, T), Status> {
        let (caller, message) = (caller(&request)?, request.into_inner());
        self.coordinator.access.check_access(&caller, collection(&message)).await?;
        Ok((caller, message))
    }
}
