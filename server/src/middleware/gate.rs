//! The middleware of every public call: permission, readiness, draining, deadline, body budget and metrics.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use axum::body::{Bytes, HttpBody};
use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use culet_coordinator::{Caller, Coordinator};
use culet_shared::memory::{MemoryBudget, MemoryReservation};
use culet_shared::{Error, Limits, Result};
use futures::FutureExt;
use http_body_util::BodyExt;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tonic::Status;
use tracing::{Instrument, Span};

use super::deadline::Deadline;
use super::read_ahead::ReadAheadBudget;
use super::request_metrics::{self, RequestMetrics};
use crate::endpoints;
use crate::error::{Protocol, from_tonic_status, no_such_route};
use crate::request::body::{BodyBudget, meter};
use crate::request::caller;

/// How long a request waits for a process that is still starting.
const STARTUP_TIMEOUT: Duration = Duration::from_secs(3);
const LARGE_RESPONSE_BYTES: u64 = 1 << 20;

/// Admits requests between startup and shutdown, and tracks those in flight.
pub(crate) struct RequestGate {
    pub coordinator: Arc<Coordinator>,
    opened: CancellationToken,
    closed: CancellationToken,
    calls: TaskTracker,
    bodies: Arc<BodyBudget>,
    pub read_ahead: ReadAheadBudget,
}

impl RequestGate {
    /// The bodies in flight may take `bodies_bytes` together, or four times the limit on one if that is more.
    pub fn new(coordinator: Arc<Coordinator>, bodies_bytes: usize) -> Self {
        request_metrics::register();
        let bodies_bytes = bodies_bytes.max(coordinator.limits.body_bytes.max.saturating_mul(4));
        Self {
            coordinator,
            opened: CancellationToken::new(),
            closed: CancellationToken::new(),
            calls: TaskTracker::new(),
            bodies: Arc::new(BodyBudget::new(bodies_bytes)),
            read_ahead: ReadAheadBudget::new(bodies_bytes),
        }
    }

    /// Marks the whole process as started. Until then a request waits briefly, because a client often starts together
    /// with its server.
    pub fn open(&self) {
        self.opened.cancel();
    }

    /// Refuses new calls with `UNAVAILABLE`, and waits for those in flight. A load ends after its current batch.
    pub async fn close(&self) {
        self.closed.cancel();
        self.calls.close();
        self.calls.wait().await;
    }

    /// Waits until shutdown begins, and returns the error for clients.
    pub async fn closing(&self) -> Error {
        self.closed.cancelled().await;
        shutting_down()
    }
}

pub(crate) async fn admit(State(gate): State<Arc<RequestGate>>, request: Request, next: Next) -> Response {
    let Some(endpoint) = endpoints::find(&request) else { return no_such_route(request, "") };
    let protocol = Protocol::of(request.headers());
    let span = request.extensions().get().cloned().unwrap_or_else(Span::none);
    let mut metrics = RequestMetrics::begin(endpoint, protocol, &request, span.clone());
    let deadline = Deadline::of(request.headers());
    // The request is counted before `closed` is checked, so that `close` waits for every admitted request.
    let in_flight = gate.calls.token();
    let (mut request, _reservation) = meter(request, &gate.bodies);
    request.extensions_mut().insert(endpoint);
    let handling = async {
        caller(request.extensions())?.check(endpoint.permission)?;
        wait_until_open(&gate).await?;
        if matches!(caller(request.extensions())?, Caller::Anyone) {
            gate.coordinator.access.check_holds_no_keys()?;
        }
        let response = AssertUnwindSafe(next.run(request)).catch_unwind().await;
        response.map_err(|_| Error::internal("the call met a bug in Culet; the server's log has more"))
    };
    let limits = &gate.coordinator.limits;
    let response = deadline.bound(handling).instrument(span).await.and_then(|response| {
        let (status, limit) = (Status::from_header_map(response.headers()), endpoint.body_limit(limits));
        status.and_then(|status| from_tonic_status(&status, limit)).map_or(Ok(response), Err)
    });
    let response = response.unwrap_or_else(|error| protocol.refuse(error));
    let response = if endpoint.method() == "Search" { hold_in_budget(response, protocol, limits) } else { response };
    metrics.record_head(&response);
    if response.body().size_hint().exact().is_some() {
        metrics.end(Ok(()));
        return response;
    }
    response.map(|body| deadline.bound_stream(body, protocol, in_flight, metrics))
}

/// A large JSON response counts against the searches' memory until its client has read it.
fn hold_in_budget(response: Response, protocol: Protocol, limits: &Limits) -> Response {
    struct ReservedBytes {
        bytes: Bytes,
        _memory: MemoryReservation,
    }
    impl AsRef<[u8]> for ReservedBytes {
        fn as_ref(&self) -> &[u8] {
            &self.bytes
        }
    }
    let Some(size) = response.body().size_hint().exact().filter(|&size| size > LARGE_RESPONSE_BYTES) else {
        return response;
    };
    let mut memory = MemoryBudget::on_coordinator(limits).reservation();
    if let Err(error) = memory.grow(size as usize, "its response") {
        return protocol.refuse(error);
    }
    response.map(|body| {
        let bytes = body.collect().now_or_never().and_then(Result::ok).map(|whole| whole.to_bytes());
        Bytes::from_owner(ReservedBytes { bytes: bytes.expect("a JSON response is in memory"), _memory: memory }).into()
    })
}

async fn wait_until_open(gate: &RequestGate) -> Result<()> {
    let RequestGate { opened, closed, .. } = gate;
    if !opened.is_cancelled() {
        tokio::select! {
            () = opened.cancelled() => {}
            () = closed.cancelled() => {}
            () = tokio::time::sleep(STARTUP_TIMEOUT) => {}
        }
    }
    if closed.is_cancelled() {
        Err(shutting_down())
    } else if opened.is_cancelled() || gate.coordinator.metastore.is_ready() {
        // The process's own node may take minutes more to open its shards. Only requests that need those shards should
        // fail.
        Ok(())
    } else {
        Err(Error::unavailable("NOT_READY", "this coordinator has not joined its cluster yet"))
    }
}

fn shutting_down() -> Error {
    Error::unavailable("SHUTTING_DOWN", "this coordinator is shutting down; try another")
}
