//! Builds the routers for health checks, members and clients.

use std::sync::Arc;

use anyhow::Result;
use axum::Router;
use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use axum::routing::get;
use tonic::service::Routes;
use tonic_reflection::server::Builder;

use crate::auth::{METRICS_PATH, Routers};
use crate::error::{no_such_route, wrong_method};
use crate::probe::Probes;
use crate::services::Services;
use crate::{api, metrics};

pub(crate) fn assemble(services: &Arc<Services>, probes: &Probes) -> Result<Routers> {
    let mut members = Routes::from(Router::new()).add_service(services.host.service());
    if let Some(coordinator) = &services.coordinator {
        members = coordinator.rpc.add_services(members);
    }
    if let Some(node) = &services.node {
        members = node.routes(members);
    }
    let clients = with_reflection(metrics_route(services, probes).into(), services.gate.is_some())?.into_axum_router();
    let (clients, hint) = match &services.gate {
        Some(gate) => (clients.merge(api::router(gate)), ""),
        None => (clients, "; this is a node, and clients call a coordinator"),
    };
    let finish = |router: Router| {
        router
            .fallback(async move |request: Request| no_such_route(request, hint))
            .method_not_allowed_fallback(wrong_method)
            // This turns the handlers into services now, rather than for each request.
            .with_state(())
    };
    Ok(Routers {
        probes: finish(probes.routes().into_axum_router()),
        members: finish(members.into_axum_router()),
        clients: finish(clients),
    })
}

fn metrics_route(services: &Arc<Services>, probes: &Probes) -> Router {
    let (services, probes) = (services.clone(), probes.clone());
    let scrape = async move || {
        let scraped = tokio::task::spawn_blocking(move || metrics::scrape(&services, probes.is_ready())).await;
        scraped.unwrap_or_else(|_| StatusCode::INTERNAL_SERVER_ERROR.into_response())
    };
    Router::new().route(METRICS_PATH, get(scrape))
}

/// Reflection shows only what clients may call. Many tools still ask by its older name, `v1alpha`.
fn with_reflection(routes: Routes, has_api: bool) -> Result<Routes> {
    // tonic-types describes the details of an error, without which a tool shows them as raw bytes.
    let mut descriptors = vec![tonic_health::pb::FILE_DESCRIPTOR_SET, tonic_types::pb::FILE_DESCRIPTOR_SET];
    descriptors.extend(has_api.then_some(culet_proto::v1::FILE_DESCRIPTOR_SET));
    let builder =
        || descriptors.iter().copied().fold(Builder::configure(), Builder::register_encoded_file_descriptor_set);
    Ok(routes.add_service(builder().build_v1()?).add_service(builder().build_v1alpha()?))
}
