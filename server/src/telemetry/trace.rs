//! Request spans, and their propagation between processes in the W3C `traceparent` header.
//!
//! The services know only `tracing`'s current span. A call to a member injects that span into its headers, and the
//! receiver extracts it, so a search has the same trace whether or not it leaves its process.

use std::pin::Pin;
use std::task::{Context, Poll};

use axum::body::{Body, Bytes};
use axum::extract::Request;
use axum::http::{HeaderMap, HeaderName, HeaderValue};
use axum::response::Response;
use http_body::{Body as HttpBody, Frame, SizeHint};
use opentelemetry::propagation::{Extractor, Injector, TextMapPropagator};
use opentelemetry_sdk::propagation::TraceContextPropagator;
use tracing::field::Empty;
use tracing::{Instrument, Level, Span, debug_span, span_enabled};
use tracing_opentelemetry::OpenTelemetrySpanExt;

/// Serves a client's request in a new span, which is passed in the request's extensions. The middleware names the span
/// before entering it, because a span cannot be renamed once it has been entered.
pub async fn client_call(mut request: Request, serve: impl AsyncFnOnce(Request) -> Response) -> Response {
    let span = debug_span!(
        "request",
        otel.kind = "server",
        otel.name = Empty,
        otel.status_code = Empty,
        code = Empty,
        collection = Empty,
        rpc.system = Empty,
        rpc.service = Empty,
        rpc.method = Empty,
        rpc.grpc.status_code = Empty,
        http.request.method = Empty,
        http.route = Empty,
        http.response.status_code = Empty
    );
    if span.is_disabled() {
        return serve(request).await;
    }
    extract(&span, request.headers());
    request.extensions_mut().insert(span.clone());
    serve(request).await.map(|body| Body::new(TracedBody { body, span }))
}

/// Serves a member's call in a child span of its caller's. Heartbeats and Raft streams have no parent, and get no span.
pub async fn member_call(request: Request, serve: impl AsyncFnOnce(Request) -> Response) -> Response {
    if !(span_enabled!(Level::DEBUG) && request.headers().contains_key("traceparent")) {
        return serve(request).await;
    }
    let path = request.uri().path();
    let (service, method) = path.trim_start_matches('/').split_once('/').unwrap_or_default();
    let span = debug_span!(
        "member",
        otel.kind = "server",
        otel.name = path.rsplit('.').next(),
        rpc.system = "grpc",
        rpc.service = service,
        rpc.method = method
    );
    extract(&span, request.headers());
    serve(request).instrument(span.clone()).await.map(|body| Body::new(TracedBody { body, span }))
}

fn extract(span: &Span, headers: &HeaderMap) {
    // This fails if spans are only logged and not exported, in which case no parent is needed.
    _ = span.set_parent(TraceContextPropagator::new().extract(&Headers(headers)));
}

/// Writes the current span into the headers, as the parent of the receiver's span.
pub fn inject(headers: &mut HeaderMap) {
    if span_enabled!(Level::DEBUG) {
        TraceContextPropagator::new().inject_context(&Span::current().context(), &mut Headers(headers));
    }
}

struct Headers<T>(T);

impl Extractor for Headers<&HeaderMap> {
    fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name)?.to_str().ok()
    }

    fn keys(&self) -> Vec<&str> {
        self.0.keys().map(HeaderName::as_str).collect()
    }
}

impl Injector for Headers<&mut HeaderMap> {
    fn set(&mut self, name: &str, value: String) {
        if let (Ok(name), Ok(value)) = (HeaderName::try_from(name), HeaderValue::try_from(value)) {
            self.0.insert(name, value);
        }
    }
}

/// A response body that is polled inside a span. A streamed response, such as a node's to a search, does its work then.
struct TracedBody {
    body: Body,
    span: Span,
}

impl HttpBody for TracedBody {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        let Self { body, span } = self.get_mut();
        span.in_scope(|| Pin::new(body).poll_frame(context))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
