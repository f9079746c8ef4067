//! Health checks, which every process answers: `/healthz`, `/readyz` and gRPC's `grpc.health.v1`.
//!
//! Ready means that the process has joined its cluster, that all its replicas are open, and that since its start they
//! have caught up wherever a leader is reachable. A rolling restart may then go on to the next member. Readiness does
//! not require a quorum: a member that was taken out of service for lack of one could never help to restore it.

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use axum::routing::get;
use culet_shared::Error;
use serde_json::json;
use tokio::sync::watch;
use tonic::service::Routes;
use tonic_health::ServingStatus;
use tonic_health::pb::health_server::HealthServer;
use tonic_health::server::{HealthReporter, HealthService};

use crate::grpc::SERVICES;
use crate::http::payload::Json;

/// The size limit of a gRPC health check, which holds one service name. It is small because anyone may send thousands.
const CHECK_BYTES: usize = 1024;

/// The readiness that the health checks report.
#[derive(Clone)]
pub(crate) struct Probes {
    /// Why the process is not ready, if it is not.
    unready_reason: watch::Sender<Option<String>>,
    reporter: HealthReporter,
    /// The services that a gRPC check may name, beside the empty name of the whole process.
    services: &'static [&'static str],
}

impl Probes {
    pub async fn new(has_api: bool) -> Self {
        let services: &[&str] = if has_api { &SERVICES } else { &[] };
        let probes = Self { unready_reason: watch::Sender::default(), reporter: HealthReporter::new(), services };
        probes.set_unready_reason(Some("this process is starting".into())).await;
        probes
    }

    /// Records why the process is not ready. None marks it ready.
    pub async fn set_unready_reason(&self, unready_reason: Option<String>) {
        if *self.unready_reason.borrow() == unready_reason {
            return;
        }
        let status = if unready_reason.is_none() { ServingStatus::Serving } else { ServingStatus::NotServing };
        for service in self.services.iter().chain(&[""]) {
            self.reporter.set_service_status(service, status).await;
        }
        self.unready_reason.send_replace(unready_reason);
    }

    pub fn is_ready(&self) -> bool {
        self.unready_reason.borrow().is_none()
    }

    pub fn routes(&self) -> Routes {
        let http = Router::new()
            .route("/healthz", get(async || Json(json!({"status": "alive"}))))
            .route("/readyz", get(readiness))
            .with_state(self.unready_reason.subscribe());
        let health = HealthServer::new(HealthService::from_health_reporter(self.reporter.clone()));
        Routes::from(http).add_service(health.max_decoding_message_size(CHECK_BYTES))
    }
}

async fn readiness(State(unready_reason): State<watch::Receiver<Option<String>>>) -> impl IntoResponse {
    match unready_reason.borrow().clone() {
        None => (StatusCode::OK, Json(json!({"status": "ready"}))),
        Some(reason) => {
            (StatusCode::SERVICE_UNAVAILABLE, Json(json!({"error": Error::unavailable("NOT_READY", reason)})))
        }
    }
}
