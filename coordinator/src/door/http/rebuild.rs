//! The routes that build a collection anew.

use std::sync::Arc;

use axum::Router;
use axum::routing::post;
use culet_shared::OperationId;

use super::call::{Call, Params};
use super::{Answer, answer};
use crate::Coordinator;

pub(super) fn routes() -> Router<Arc<Coordinator>> {
    Router::new()
        .route("/v1/collections/{name}/reindex", post(reindex))
        .route("/v1/collections/{name}/replace", post(begin_replacement))
        .route("/v1/admin/operations/{id}/renew", post(renew_replacement))
        .route("/v1/admin/operations/{id}/finish", post(finish_replacement))
}

async fn reindex(Params(name): Params<String>, call: Call) -> Answer {
    answer(&call.coordinator.reindex(&name, call.json()?).await?)
}

async fn begin_replacement(Params(name): Params<String>, call: Call) -> Answer {
    answer(&call.coordinator.begin_replacement(&name, call.json()?).await?)
}

async fn renew_replacement(Params(id): Params<u64>, call: Call) -> Answer {
    answer(&call.coordinator.renew_replacement(OperationId(id)).await?)
}

async fn finish_replacement(Params(id): Params<u64>, call: Call) -> Answer {
    answer(&call.coordinator.finish_replacement(OperationId(id)).await?)
}
