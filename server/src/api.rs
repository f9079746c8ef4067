//! The public API: the same calls of a coordinator over gRPC and over HTTP/JSON.
//!
//! A handler only translates. It converts its request to `culet_shared` types, makes one call to a service, and
//! converts the result back, so the two protocols cannot diverge. Everything that applies to all calls is in the
//! [`gate`] middleware.

use std::sync::Arc;

use axum::routing::get;
use axum::{Router, middleware};
use tower_http::compression::predicate::{DefaultPredicate, Predicate, SizeAbove};
use tower_http::compression::{CompressionLayer, CompressionLevel};

use crate::endpoints::http_routes;
use crate::middleware::gate::{self, RequestGate};
use crate::middleware::gzip::{self, MIN_COMPRESSED_BYTES};
use crate::{assets, grpc, openapi};

/// Every public route and gRPC service. It has no fallback, so that it can be merged with a process's other routes.
/// Each request must have its [`Caller`](culet_coordinator::Caller) among its extensions.
pub(crate) fn router(gate: &Arc<RequestGate>) -> Router {
    let is_worth_compressing = DefaultPredicate::new().and(SizeAbove::new(MIN_COMPRESSED_BYTES));
    http_routes()
        .router
        .with_state(gate.coordinator.clone())
        .merge(grpc::router(gate.clone()))
        .route_layer(middleware::from_fn_with_state(gate.clone(), gate::admit))
        // Like gRPC reflection, this route is not an endpoint, and any valid key may read it.
        .route(openapi::PATH, get(openapi::serve))
        .merge(assets::router())
        // This layer is outside the gate, so that limits apply to the decompressed body. gRPC has its own
        // compression.
        .layer(middleware::map_request(gzip::decompress))
        .layer(CompressionLayer::new().quality(CompressionLevel::Fastest).compress_when(is_worth_compressing))
}
