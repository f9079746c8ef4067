//! Everything that a process serves, as one router.

use anyhow::Result;
use axum::Router;
use axum::extract::Request;
use culet_coordinator::door;
use tonic::service::Routes;
use tonic_reflection::server::Builder;

use super::Parts;
use super::probe::Probes;

pub(super) fn assemble(parts: &Parts, probes: &Probes) -> Result<Router> {
    let mut routes = with_reflection(probes.routes(), parts.door.is_some())?.add_service(parts.host.service());
    if let Some(coordinator) = &parts.coordinator {
        routes = coordinator.add_services(routes);
    }
    if let Some(node) = &parts.node {
        routes = node.routes(routes);
    }
    let (router, hint) = match &parts.door {
        Some(door) => (routes.into_axum_router().merge(door.router()), ""),
        None => (routes.into_axum_router(), "; this is a node, and clients call a coordinator"),
    };
    Ok(router
        .fallback(async move |request: Request| door::no_such_route(request, hint))
        .method_not_allowed_fallback(door::wrong_method)
        // This turns the handlers into services now, rather than for each request.
        .with_state(()))
}

/// Reflection shows only what clients may call. Many tools still ask by its older name, `v1alpha`.
fn with_reflection(routes: Routes, has_door: bool) -> Result<Routes> {
    // tonic-types describes the details of an error, without which a tool shows them as raw bytes.
    let mut descriptors = vec![tonic_health::pb::FILE_DESCRIPTOR_SET, tonic_types::pb::FILE_DESCRIPTOR_SET];
    descriptors.extend(has_door.then_some(culet_proto::v1::FILE_DESCRIPTOR_SET));
    let builder =
        || descriptors.iter().copied().fold(Builder::configure(), Builder::register_encoded_file_descriptor_set);
    Ok(routes.add_service(builder().build_v1()?).add_service(builder().build_v1alpha()?))
}
