//! The routes that move replicas, and those of operations.

use std::sync::Arc;

use axum::Router;
use axum::routing::{get, post};
use culet_shared::OperationId;

use super::call::{Call, Params};
use super::{Answer, answer, done};
use crate::Coordinator;

pub(super) fn routes() -> Router<Arc<Coordinator>> {
    Router::new()
        .route("/v1/admin/rebalance", post(rebalance))
        .route("/v1/admin/move", post(move_replica))
        .route("/v1/admin/replicas", post(set_replicas))
        .route("/v1/admin/nodes/drain", post(drain_node))
        .route("/v1/admin/nodes/undrain", post(undrain_node))
        .route("/v1/admin/nodes/remove", post(remove_node))
        .route("/v1/admin/settings", get(settings).patch(update_settings))
        .route("/v1/admin/operations", get(list_operations))
        .route("/v1/admin/operations/{id}", get(get_operation))
        .route("/v1/admin/operations/{id}/cancel", post(cancel_operation))
}

async fn rebalance(call: Call) -> Answer {
    answer(&call.coordinator.rebalance(&call.json()?).await?)
}

async fn move_replica(call: Call) -> Answer {
    answer(&call.coordinator.move_replica(&call.json()?).await?)
}

async fn set_replicas(call: Call) -> Answer {
    answer(&call.coordinator.set_replicas(&call.json()?).await?)
}

async fn drain_node(call: Call) -> Answer {
    answer(&call.coordinator.drain_node(&call.json()?).await?)
}

async fn undrain_node(call: Call) -> Answer {
    call.coordinator.undrain_node(&call.json()?).await?;
    done()
}

async fn remove_node(call: Call) -> Answer {
    call.coordinator.remove_node(&call.json()?).await?;
    done()
}

async fn settings(call: Call) -> Answer {
    answer(&call.coordinator.update_settings(&Default::default()).await?)
}

async fn update_settings(call: Call) -> Answer {
    answer(&call.coordinator.update_settings(&call.json()?).await?)
}

async fn list_operations(call: Call) -> Answer {
    answer(&call.coordinator.list_operations().await?)
}

async fn get_operation(Params(id): Params<u64>, call: Call) -> Answer {
    answer(&call.coordinator.get_operation(OperationId(id)).await?)
}

async fn cancel_operation(Params(id): Params<u64>, call: Call) -> Answer {
    answer(&call.coordinator.cancel_operation(OperationId(id)).await?)
}
