use std::sync::{Arc, Mutex};

use opentelemetry_proto::tonic::collector::trace::v1::trace_service_server::{TraceService, TraceServiceServer};
use opentelemetry_proto::tonic::collector::trace::v1::{ExportTraceServiceRequest, ExportTraceServiceResponse};
use opentelemetry_proto::tonic::trace::v1::Span;
use tokio::net::TcpListener;
use tokio_stream::wrappers::TcpListenerStream;
use tonic::{Request, Response, Status};

use super::cluster;
use crate::harness::{Http, shop};

/// An OpenTelemetry collector. It keeps each span with a description of the process that sent it.
#[derive(Clone, Default)]
struct Collector(Arc<Mutex<Vec<(String, Span)>>>);

impl Collector {
    /// Starts a collector, and returns it with its URL.
    async fn start() -> (Self, String) {
        let (collector, socket) = (Self::default(), TcpListener::bind("127.0.0.1:0").await.unwrap());
        let url = format!("http://{}", socket.local_addr().unwrap());
        let service = TraceServiceServer::new(collector.clone());
        tokio::spawn(tonic::transport::Server::builder().serve_with_incoming(service, TcpListenerStream::new(socket)));
        (collector, url)
    }
}

#[tonic::async_trait]
impl TraceService for Collector {
    async fn export(
        &self,
        request: Request<ExportTraceServiceRequest>,
    ) -> Result<Response<ExportTraceServiceResponse>, Status> {
        for process in request.into_inner().resource_spans {
            let spans = process.scope_spans.into_iter().flat_map(|scope| scope.spans);
            self.0.lock().unwrap().extend(spans.map(|span| (format!("{:?}", process.resource), span)));
        }
        Ok(Response::new(ExportTraceServiceResponse::default()))
    }
}

#[tokio::test]
async fn a_trace_follows_a_search_from_its_client_to_every_shard() {
    let standard = ("OTEL_EXPORTER_OTLP_ENDPOINT", "shop-search");
    let cases = [(1, 2, ("CULET_OTLP_ENDPOINT", ""), "culet-node"), (0, 0, standard, "shop-search")];
    for (coordinators, nodes, (variable, name), counter) in cases {
        let (collector, url) = Collector::start().await;

        // With a ratio of 0, only the search whose client asks for a trace is traced.
        let variables = [(variable, &*url), ("OTEL_SERVICE_NAME", name), ("CULET_TRACE_RATIO", "0")];
        let mut cluster = cluster(coordinators, nodes, &variables).await;
        shop::populate(&cluster.grpc(), 60).await;
        let chosen = format!("00-{}-{}-01", "07".repeat(16), "09".repeat(8));
        let (http, search) = (Http::new(cluster.address()), r#"{"facets": [{"field": "color"}]}"#);
        let reply = http.send_with("POST", "/v1/collections/shop/search", &[("traceparent", &chosen)], search).await;
        assert_eq!(reply.unwrap().status, 200);
        cluster.stop_all().await;

        let spans = collector.0.lock().unwrap().clone();
        assert!(spans.iter().all(|(_, span)| span.trace_id == [7; 16]));
        let named = |name: &'static str| spans.iter().filter(move |(_, span)| span.name == name);
        let [(_, search)] = named("SearchService/Search").collect::<Vec<_>>()[..] else { panic!("{spans:?}") };
        assert_eq!(search.parent_span_id, [9; 8]);
        for expected in ["shop", "http.request.method", "/v1/collections/{name}/search", "http.response.status_code"] {
            assert!(format!("{:?}", search.attributes).contains(&format!("{expected:?}")), "{expected}");
        }
        let names_the_rpc =
            named("CountService/Count").any(|(_, span)| format!("{:?}", span.attributes).contains("rpc.method"));
        assert_eq!(names_the_rpc, nodes > 0);
        assert!(named("round").any(|(_, round)| round.parent_span_id == search.span_id));

        let parent =
            |span: &&Span| spans.iter().map(|(_, span)| span).find(|other| other.span_id == span.parent_span_id);
        let mut shards = Vec::new();
        for (process, span) in named("shard") {
            assert!(process.contains(counter), "{process}");
            assert_eq!(std::iter::successors(Some(span), parent).last(), Some(search));
            shards.push(format!("{:?}", span.attributes));
        }
        shards.sort();
        shards.dedup();
        assert_eq!(shards.len(), 3);
    }
}

#[tokio::test]
async fn otel_sdk_disabled_turns_tracing_off() {
    for (disabled, is_traced) in [("TRUE", false), ("false", true)] {
        let (collector, url) = Collector::start().await;
        let variables =
            [("OTEL_EXPORTER_OTLP_ENDPOINT", &*url), ("OTEL_SDK_DISABLED", disabled), ("CULET_TRACE_RATIO", "1")];
        let mut cluster = cluster(0, 0, &variables).await;
        shop::populate(&cluster.grpc(), 3).await;
        cluster.stop_all().await;
        assert_eq!(!collector.0.lock().unwrap().is_empty(), is_traced);
    }
}
