//! Each limit accepts a request that is exactly at it, and refuses a larger one with the name of its flag.

use std::convert::Infallible;
use std::fmt::Debug;

use axum::body::Body;
use culet_shared::{Code, Limits, Result};
use serde_json::{Value as Json, json};
use tokio::io::AsyncWriteExt;

use crate::harness::raw_http::{read_through, send_head};
use crate::harness::{Cluster, Http, Layout, WAIT, assert_refused, shop, typed};

/// A flag, its default, and how to make a request of a given size.
type Case<'a, T> = (&'a str, usize, &'a dyn Fn(usize) -> T);

async fn shop_with(set: impl FnOnce(&mut Limits)) -> Cluster {
    shop::launch(Layout::default().with_limits(set), 0).await
}

#[track_caller]
fn assert_over_limit<T: Debug>(outcome: Result<T>, flag: &str) {
    assert_refused(outcome, Code::InvalidArgument, &[flag]);
}

/// A document of exactly this many bytes.
fn padded(bytes: usize) -> String {
    format!(r#"{{"id":1,"pad":"{}"}}"#, "x".repeat(bytes - 17))
}

#[tokio::test]
async fn both_protocols_limit_the_body_size() {
    let cluster = shop_with(|limits| limits.body_bytes.max = 1000).await;
    let http = Http::new(cluster.address());
    let path = "/v1/collections/shop/documents";
    assert_eq!(http.send("POST", path, padded(1000)).await.unwrap().status, 200);

    let announced = http.send("POST", path, padded(1001)).await.unwrap();
    let chunks = futures::stream::iter([padded(600), padded(600)].map(Ok::<_, Infallible>));
    let chunked = http.send("POST", path, Body::from_stream(chunks)).await.unwrap();
    assert_eq!((announced.status, chunked.status), (413, 413));
    assert_eq!(announced.error(), chunked.error());
    assert_eq!(cluster.grpc().upsert("shop", &padded(1001), WAIT).await, Err(announced.error()));
    assert_over_limit(announced.into_result::<Json>(), "--max-body-bytes");
}

#[tokio::test]
async fn a_client_that_reads_only_after_sending_all_still_gets_its_413() {
    let cluster = shop_with(|limits| limits.body_bytes.max = 1000).await;
    let body = vec![b' '; 16 << 20];
    let headers = format!("content-length: {}\r\n", body.len());
    let mut connection = send_head(cluster.address(), "POST /v1/collections/shop/documents", &headers).await;
    connection.write_all(&body).await.unwrap();
    assert_eq!(read_through(&mut connection, "\r\n").await[..12], *"HTTP/1.1 413");
}

#[tokio::test]
async fn documents_have_limits() {
    let cluster = shop_with(|_| {}).await;
    let nested = |depth| format!(r#"{{"id": 1, "deep": {}{}}}"#, "[".repeat(depth - 1), "]".repeat(depth - 1));
    let cases: [Case<String>; 5] = [
        ("--max-document-bytes", 4 << 20, &padded),
        ("--max-id-bytes", 512, &|bytes| json!({"id": "x".repeat(bytes)}).to_string()),
        ("--max-label-bytes", 4 << 10, &|bytes| json!({"id": 1, "color": "x".repeat(bytes)}).to_string()),
        ("--max-path-depth", 32, &|depth| json!({"id": 1, "category": "x/".repeat(depth)}).to_string()),
        ("--max-nesting", 64, &nested),
    ];
    for (flag, most, document) in cases {
        for client in [cluster.grpc(), cluster.http()] {
            assert_eq!(client.upsert("shop", &document(most), WAIT).await.unwrap().upserted, 1, "{flag}");
            assert_over_limit(client.upsert("shop", &document(most + 1), WAIT).await, flag);
        }
    }
}

#[tokio::test]
async fn searches_have_limits() {
    let cluster = shop_with(|_| {}).await;
    cluster.grpc().upsert("shop", &shop::product(0).to_string(), WAIT).await.unwrap();
    let side_by_side =
        |facets| (0..facets).map(|name| json!({"name": format!("f{name}"), "field": "color"})).collect::<Json>();
    let pivot = |depth| (0..depth).fold(json!([]), |inner, _| json!([{"field": "color", "facets": inner}]));
    let bracketed = |depth| format!("{}price = 0{}", "(".repeat(depth), ")".repeat(depth));
    let cases: [Case<Json>; 5] = [
        ("--max-text-bytes", 4 << 10, &|bytes| json!({"text": format!("{:>bytes$}", "trail")})),
        ("--max-nesting", 64, &|depth| json!({"filter": bracketed(depth)})),
        ("--max-facets", 256, &|facets| json!({"facets": side_by_side(facets)})),
        ("--max-facet-nesting", 8, &|depth| json!({"facets": pivot(depth)})),
        ("--max-hits", 10_000, &|hits| json!({"offset": hits - 10, "limit": 10})),
    ];
    for (flag, most, request) in cases {
        for client in [cluster.grpc(), cluster.http()] {
            assert_eq!(client.search("shop", &typed(request(most))).await.unwrap().total, 1, "{flag}");
            assert_over_limit(client.search("shop", &typed(request(most + 1))).await, flag);
        }
    }
}

#[tokio::test]
async fn the_values_in_an_answer_have_a_limit() {
    let cluster = shop_with(|limits| limits.values.max = 50).await;
    cluster.grpc().put("shop", (0..60).map(shop::product)).await;
    for client in [cluster.grpc(), cluster.http()] {
        let search = async |facet| client.search("shop", &typed(json!({"facets": [facet]}))).await;
        assert_eq!(search(json!({"field": "price", "limit": 50})).await.unwrap().facets[0].values.len(), 50);
        assert_over_limit(search(json!({"field": "price", "limit": 51})).await, "--max-values");
        assert_over_limit(search(json!({"field": "price", "interval": 1})).await, "--max-values");
        assert_over_limit(search(json!({"field": "stock", "facets": [{"field": "price"}]})).await, "--max-values");
    }
}

#[tokio::test]
async fn a_searchs_memory_has_a_limit() {
    let cluster = shop_with(|limits| limits.query_memory_bytes.max = 64).await;
    cluster.grpc().put("shop", (0..3000).map(shop::product)).await;
    let request = typed(json!({"filter": "color = red OR stock = 1", "facets": [{"field": "price", "limit": 1000}]}));
    for client in [cluster.grpc(), cluster.http()] {
        assert_over_limit(client.search("shop", &request).await, "--max-query-memory-bytes");
    }
}

#[tokio::test]
async fn a_searchs_time_has_a_limit() {
    let cluster = shop::launch(Layout::processes(1, 1).with_limits(|limits| limits.query_ms.max = 200), 1).await;
    cluster.nodes[0].pause();
    for client in [cluster.grpc(), cluster.http()] {
        let search = async |request| client.search("shop", &typed(request)).await;
        assert_refused(search(json!({"timeout_ms": 50})).await, Code::DeadlineExceeded, &["timeout_ms"]);
        assert_refused(search(json!({})).await, Code::DeadlineExceeded, &["--max-query-ms"]);
    }
}
