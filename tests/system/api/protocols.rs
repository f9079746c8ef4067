//! gRPC and HTTP give the same responses and errors. Also what only HTTP has: statuses and content types.

use axum::http::Request;
use bytes::Bytes;
use culet_shared::api::search::{SearchRequest, SearchResponse};
use culet_shared::api::{DeleteRequest, VerifyRequest};
use culet_shared::{Code, Error, Result};
use http_body_util::{BodyExt, Full};
use serde::Serialize;
use serde_json::json;
use tonic::Status;
use tower::ServiceExt;

use crate::harness::{Client, Cluster, Http, WAIT, assert_refused, shop, typed};

/// Makes one call over gRPC and over HTTP, checks that the outcomes are equal, and returns the JSON text or the error.
async fn by_both_protocols<T: Serialize>(cluster: &Cluster, call: impl AsyncFn(Client) -> Result<T>) -> Result<String> {
    let as_text = |answer| serde_json::to_string(&answer).unwrap();
    let grpc = call(cluster.grpc()).await.map(as_text);
    assert_eq!(grpc, call(cluster.http()).await.map(as_text));
    grpc
}

/// Checks that both protocols refuse a call alike, with `code`.
async fn refused<T: Serialize>(cluster: &Cluster, code: Code, call: impl AsyncFn(Client) -> Result<T>) {
    assert_refused(by_both_protocols(cluster, call).await, code, &[]);
}

#[tokio::test]
async fn grpc_and_http_give_equal_responses() {
    let cluster = shop::server(120).await;
    cluster.grpc().upsert("shop", r#"{"id": "big", "stock": 9223372036854775807}"#, WAIT).await.unwrap();
    let searches = [
        json!({}),
        json!({"text": "runs -green", "limit": 5, "offset": 2, "fields": ["title"]}),
        json!({"filter": "color IN $c AND price >= $p", "params": {"c": ["red"], "p": 1.5}, "sort": ["price desc"]}),
        json!({"sort": ["distance(place, 52.5, 13.4)"], "metrics": ["sum(stock)", "avg(price)", "max(stock)"]}),
        json!({"filter": "color = mauve", "metrics": ["min(price)"], "facets": [{"field": "price", "stats": true}]}),
        json!({"limit": 0, "strategy": "scan", "consistency": "any", "allow_partial": true, "facets": [
            {"field": "color", "select": ["blue"], "exclude": ["green"], "missing": true, "distinct": true},
            {"field": "category", "depth": 2, "metrics": ["avg(price)"], "facets": [{"field": "stock", "limit": 2}]},
            {"field": "stock", "stats": true, "order": "key desc", "limit": 3},
            {"name": "unlabelled", "field": "color", "label_limit": 1},
        ]}),
        json!({"limit": 0, "now": "2026-07-01T00:00:00Z", "time_zone": "Europe/Berlin", "facets": [
            {"field": "price", "ranges": [{"to": 50}, {"key": "dear", "from": 50, "to": 100, "inclusive": true}]},
            {"name": "histogram", "field": "price", "interval": 12.5},
            {"field": "listed", "calendar": "quarter", "stats": true},
            {"field": "place", "origin": {"lat": 50, "lon": 13}, "ranges": [{"to": 150}]},
            {"name": "new", "filters": [{"key": "month", "filter": "listed >= now-30d"}]},
        ]}),
        json!({"sampling": {"mode": "on", "size": 30, "recount": false, "seed": 1}, "facets": [{"field": "color"}]}),
    ];
    for request in searches.map(typed::<SearchRequest>) {
        let timeless = |answer| SearchResponse { took_ms: 0.0, ..answer };
        by_both_protocols(&cluster, async |client| client.search("shop", &request).await.map(timeless)).await.unwrap();
    }

    let paths = typed(json!({"paths": [["category", "Shoes"], ["color", "mauve"]]}));
    by_both_protocols(&cluster, async |client| client.look_up("shop", &paths).await).await.unwrap();
    by_both_protocols(&cluster, async |client| client.assign("shop", &paths).await).await.unwrap();
    let (labels, children) = (typed(json!({"ordinals": [1, 4]})), typed(json!({"parent": 1})));
    by_both_protocols(&cluster, async |client| client.labels("shop", &labels).await).await.unwrap();
    by_both_protocols(&cluster, async |client| client.children("shop", &children).await).await.unwrap();
    by_both_protocols(&cluster, async |client| client.epoch("shop").await).await.unwrap();
    by_both_protocols(&cluster, async |client| client.get("shop", "big").await).await.unwrap();
    by_both_protocols(&cluster, async |client| Ok(client.describe("shop").await?.schema)).await.unwrap();
    by_both_protocols(&cluster, async |client| Ok(client.status().await?.coordinators)).await.unwrap();
    let verified =
        by_both_protocols(&cluster, async |client| Ok(client.verify(&VerifyRequest::default()).await?.ok)).await;
    assert_eq!(verified.unwrap(), "true");
    let export = async |client: Client| {
        let mut hits = client.export("shop", &typed(json!({"filter": "color = green"}))).await?;
        hits.sort_by(|a, b| a.id.cmp(&b.id));
        Ok(hits)
    };
    by_both_protocols(&cluster, export).await.unwrap();
}

#[tokio::test]
async fn grpc_and_http_give_equal_errors() {
    let cluster = shop::server(6).await;
    let searches = [
        json!({"filter": "colour = red"}),
        json!({"filter": "price >"}),
        json!({"filter": "color = $absent"}),
        json!({"filter": format!("{} = 1", "é".repeat(20_000))}),
        json!({"facets": [{"field": "title"}]}),
        json!({"facets": [{"field": "color"}, {"field": "color"}]}),
        json!({"sort": ["weight"]}),
        json!({"time_zone": "Mars/Olympus"}),
        json!({"limit": 10_001}),
    ];
    for request in searches.map(typed::<SearchRequest>) {
        refused(&cluster, Code::InvalidArgument, async |client| client.search("shop", &request).await).await;
    }

    let blank = DeleteRequest::by_filter("");
    let elsewhere = VerifyRequest { collection: Some("shoe".into()) };
    refused(&cluster, Code::NotFound, async |client| client.describe("shoe").await).await;
    refused(&cluster, Code::NotFound, async |client| client.get("shop", "absent").await).await;
    refused(&cluster, Code::NotFound, async |client| client.export("shoe", &typed(json!({}))).await).await;
    refused(&cluster, Code::NotFound, async |client| client.verify(&elsewhere).await).await;
    refused(&cluster, Code::NotFound, async |client| client.remove_coordinator("127.0.0.1:1").await).await;
    refused(&cluster, Code::FailedPrecondition, async |client| client.remove_coordinator(cluster.address()).await)
        .await;
    refused(&cluster, Code::AlreadyExists, async |client| client.create("shop", &typed(json!({}))).await).await;
    refused(&cluster, Code::InvalidArgument, async |client| client.add_coordinator("no address").await).await;
    refused(&cluster, Code::InvalidArgument, async |client| client.upsert("shop", "{}", WAIT).await).await;
    refused(&cluster, Code::InvalidArgument, async |client| client.patch("shop", "[1]", WAIT).await).await;
    refused(&cluster, Code::InvalidArgument, async |client| client.delete("shop", &blank, WAIT).await).await;
}

#[tokio::test]
async fn every_http_error_has_one_form_and_its_usual_status() {
    let cluster = shop::server(0).await;
    let http = Http::new(cluster.address());
    let cases = [
        ("GET", "/v2/collections", "", 404, "UNKNOWN_ROUTE", "/v2/collections"),
        ("POST", "/v1/collections/shop/serach", "{}", 404, "UNKNOWN_ROUTE", "serach"),
        ("POST", "/culet.v1.SearchService/Search", "{}", 404, "UNKNOWN_ROUTE", "gRPC"),
        ("GET", "/v1/collections/shop/search", "", 405, "METHOD_NOT_ALLOWED", "GET"),
        ("POST", "/healthz", "", 405, "METHOD_NOT_ALLOWED", "POST"),
        ("GET", "/v1/collections/shop/documents/%FF", "", 400, "INVALID_REQUEST", "UTF-8"),
        ("POST", "/v1/collections/shop/documents?wiat=true", "", 400, "UNKNOWN_NAME", "did you mean \"wait\""),
        ("POST", "/v1/collections/shop/documents?wait=soon", "", 400, "INVALID_REQUEST", "soon"),
        ("POST", "/v1/collections/shop/search?limit=3", "", 400, "UNKNOWN_NAME", "limit"),
        ("POST", "/v1/collections/shop/search", "{\"limit\": ", 400, "INVALID_JSON", "line 1"),
        ("POST", "/v1/collections/shop/search", r#"{"facets": [{"feild": "a"}]}"#, 400, "UNKNOWN_NAME", "facets[0]"),
        ("POST", "/v1/collections/shop/search", r#"{"filter": "colour = red"}"#, 400, "UNKNOWN_FIELD", "\"color\""),
        ("POST", "/v1/collections/shop/delete", r#"{"ids": [1.5]}"#, 400, "INVALID_REQUEST", "ids[0]"),
        ("PUT", "/v1/collections/new", r#"{"fields": {"a": {"type": "txt"}}}"#, 400, "UNKNOWN_NAME", "\"text\""),
        ("PUT", "/v1/collections/shop", "{}", 409, "COLLECTION_EXISTS", "shop"),
        ("GET", "/v1/collections/shoe", "", 404, "NO_SUCH_COLLECTION", "shoe"),
    ];
    for (method, path, body, status, reason, word) in cases {
        let reply = http.send(method, path, body).await.unwrap();
        let error = reply.error();
        assert_eq!((reply.status, &*error.reason), (status, reason), "{method} {path}: {error}");
        assert!(error.message.contains(word), "{method} {path}: {error}");
    }
    let reply = http.send("PUT", "/v1/collections/shop/documents", "").await.unwrap();
    assert_eq!(reply.headers["allow"], "POST,PATCH");
}

#[tokio::test]
async fn a_malformed_grpc_message_is_the_clients_fault() {
    let cluster = Cluster::single().await;
    // A frame is a flag, a length and a message.
    let (no_utf8, cut_off, unknown_flag) = (b"\0\0\0\0\x03\x0a\x01\xff", b"\0\0\0\0\x09\x0a", b"\x07\0\0\0\0");
    for rpc in ["SearchService/Search", "DocumentService/Load"] {
        for frame in [&no_utf8[..], cut_off, unknown_flag] {
            let request = Request::post(format!("/culet.v1.{rpc}")).header("content-type", "application/grpc");
            let request = request.body(tonic::body::Body::new(Full::new(Bytes::from_static(frame)))).unwrap();
            let (head, body) = Client::channel(cluster.address()).oneshot(request).await.unwrap().into_parts();
            let trailers = body.collect().await.unwrap().trailers().cloned().unwrap_or(head.headers);
            let error = Error::from(Status::from_header_map(&trailers).unwrap());
            assert_eq!((error.code, &*error.reason), (Code::InvalidArgument, "INVALID_MESSAGE"), "{rpc} {frame:?}");
        }
    }
}

#[tokio::test]
async fn a_body_may_have_any_content_type_and_a_search_none_at_all() {
    let cluster = shop::server(0).await;
    let http = Http::new(cluster.address());
    for (id, kind) in ["application/x-www-form-urlencoded", "application/x-ndjson", "text/plain"].iter().enumerate() {
        let (path, body) = ("/v1/collections/shop/documents?wait=true", json!({"id": id}).to_string());
        let reply = http.send_with("POST", path, &[("content-type", kind)], body).await.unwrap();
        assert_eq!(reply.json(), json!({"upserted": 1}));
    }
    let reply = http.send("POST", "/v1/collections/shop/search", "").await.unwrap();
    assert_eq!(reply.headers["content-type"], "application/json");
    assert_eq!(reply.json()["total"], 3);
}

#[tokio::test]
async fn the_server_keeps_a_calls_deadline() {
    let mut cluster = Cluster::start(1, 1).await;
    shop::populate(&cluster.grpc(), 1).await;
    // With its node stopped, a write is retried until the deadline.
    cluster.nodes[0].stop().await;
    let (path, deadline) = ("/v1/collections/shop/documents", [("grpc-timeout", "20m")]);
    let reply = Http::new(cluster.address()).send_with("POST", path, &deadline, r#"{"id": 1}"#).await.unwrap();
    assert_eq!((reply.status, reply.error().code), (504, Code::DeadlineExceeded));
    assert!(reply.error().message.contains("grpc-timeout"));
}
