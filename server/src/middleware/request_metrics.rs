//! The metrics of the public calls. A call is counted when its response has ended, which for a stream is long after its
//! handler has returned.

use std::sync::LazyLock;
use std::time::Instant;

use axum::extract::{MatchedPath, Request};
use axum::http::HeaderMap;
use axum::response::Response;
use culet_shared::{Code, Error};
use prometheus::{
    HistogramVec, IntCounterVec, IntGauge, register_histogram_vec, register_int_counter_vec, register_int_gauge,
};
use tonic::Status;
use tracing::Span;

use crate::error::Protocol;
use crate::request::endpoint::Endpoint;

/// Most searches take less than the 5 ms at which the usual buckets begin.
const SECONDS: [f64; 17] =
    [0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0];

static REQUESTS: LazyLock<IntCounterVec> = LazyLock::new(|| {
    register_int_counter_vec!("culet_requests_total", "Public calls that have ended.", &["protocol", "method", "code"])
        .expect("it is registered once")
});
static DURATIONS: LazyLock<HistogramVec> = LazyLock::new(|| {
    let help = "From a public call's headers to the end of its answer.";
    register_histogram_vec!("culet_request_duration_seconds", help, &["method"], SECONDS.into())
        .expect("it is registered once")
});
static IN_FLIGHT: LazyLock<IntGauge> = LazyLock::new(|| {
    register_int_gauge!("culet_requests_in_flight", "Public calls under way.").expect("it is registered once")
});

/// Creates, at zero, the series that alerts depend on. Prometheus's `rate` misses the increment that creates a series.
pub(crate) fn register() {
    LazyLock::force(&IN_FLIGHT);
    DURATIONS.with_label_values(&["Search"]);
    for protocol in [Protocol::Grpc, Protocol::Json] {
        for code in ["OK", Code::Unavailable.name(), Code::DeadlineExceeded.name(), Code::Internal.name()] {
            REQUESTS.with_label_values(&[protocol.name(), "Search", code]);
        }
    }
}

/// Measures one request, and records its metrics and its span's status when dropped.
pub(crate) struct RequestMetrics {
    method: &'static str,
    protocol: Protocol,
    began: Instant,
    /// None until the outcome is known. A request that is dropped without one was cancelled by its client.
    outcome: Option<Result<(), Code>>,
    span: Span,
}

impl RequestMetrics {
    pub fn begin(endpoint: &Endpoint, protocol: Protocol, request: &Request, span: Span) -> Self {
        IN_FLIGHT.inc();
        span.record("otel.name", endpoint.rpc);
        match protocol {
            _ if span.is_disabled() => {}
            Protocol::Grpc => {
                let service = endpoint.rpc.split('/').next().unwrap_or_default();
                span.record("rpc.system", "grpc")
                    .record("rpc.service", format!("culet.v1.{service}"))
                    .record("rpc.method", endpoint.method());
            }
            Protocol::Json => {
                span.record("http.request.method", request.method().as_str());
                span.record("http.route", request.extensions().get::<MatchedPath>().map(MatchedPath::as_str));
            }
        }
        Self { method: endpoint.method(), protocol, began: Instant::now(), outcome: None, span }
    }

    /// Records an error from the response's headers. Success is recorded only when the body has ended.
    pub fn record_head(&mut self, response: &Response) {
        if self.protocol == Protocol::Json {
            self.span.record("http.response.status_code", i64::from(response.status().as_u16()));
        }
        self.outcome = response.extensions().get::<Code>().copied().map(Err);
        self.record_status(response.headers());
    }

    /// Records a gRPC status, which is in the trailers, or in the headers of a response with no body.
    pub fn record_status(&mut self, headers: &HeaderMap) {
        match headers.get(Status::GRPC_STATUS) {
            Some(status) if status == "0" => self.end(Ok(())),
            Some(_) => self.outcome = Status::from_header_map(headers).map(|status| Err(Error::from(status).code)),
            None => {}
        }
    }

    pub fn end(&mut self, outcome: Result<(), Code>) {
        self.outcome.get_or_insert(outcome);
    }
}

impl Drop for RequestMetrics {
    fn drop(&mut self) {
        let outcome = self.outcome.unwrap_or(Err(Code::Cancelled));
        let code = outcome.map_or_else(Code::name, |()| "OK");
        IN_FLIGHT.dec();
        REQUESTS.with_label_values(&[self.protocol.name(), self.method, code]).inc();
        DURATIONS.with_label_values(&[self.method]).observe(self.began.elapsed().as_secs_f64());
        self.span.record("code", code);
        if self.protocol == Protocol::Grpc && !self.span.is_disabled() {
            let status =
                outcome.map_or_else(|code| Status::from(Error::new(code, "", "")).code(), |()| tonic::Code::Ok);
            self.span.record("rpc.grpc.status_code", status as i64);
        }
        if matches!(outcome, Err(Code::Unavailable | Code::DeadlineExceeded | Code::Internal | Code::DataLoss)) {
            self.span.record("otel.status_code", "error");
        }
    }
}
