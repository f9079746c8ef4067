//! gzip requests and responses, over gRPC and HTTP.

use std::io::Read;

use axum::body::Body;
use axum::http::Request;
use culet_proto::v1::search_service_client::SearchServiceClient;
use culet_shared::api::search::SearchRequest;
use flate2::read::GzDecoder;
use http_body_util::BodyExt;
use serde_json::json;
use tonic::codec::CompressionEncoding::Gzip;
use tower::ServiceExt;

use crate::harness::{Client, Http, gzip, lines, shop, typed};

#[tokio::test]
async fn http_takes_and_gives_gzip() {
    let cluster = shop::server(0).await;
    let http = Http::new(cluster.address());
    let send = async |route: &str, encoding: &str, body: Vec<u8>| {
        let path = format!("/v1/collections/shop/{route}");
        http.send_with("POST", &path, &[("content-encoding", encoding)], body).await.unwrap()
    };
    let documents = gzip(lines((0..60).map(shop::product)).as_bytes());
    let reason = send("documents", "gzip", documents[..documents.len() / 2].to_vec()).await.error().reason;
    assert_eq!(reason, "INVALID_GZIP");
    assert_eq!(send("documents", "gzip", b"{}".to_vec()).await.error().reason, "INVALID_GZIP");
    assert_eq!(send("documents", "br", documents.clone()).await.status, 415);
    let two_members =
        [0..30, 30..60].map(|numbers| gzip((lines(numbers.map(shop::product)) + "\n").as_bytes())).concat();
    assert_eq!(send("documents", "X-GZIP", two_members).await.json()["upserted"], 60);
    assert_eq!(send("documents?wait=true", "gzip", documents).await.json()["upserted"], 60);
    assert_eq!(send("search", "gzip", gzip(vec![b' '; 3 << 20])).await.status, 413);

    for route in ["search", "export"] {
        let request = Request::post(format!("/v1/collections/shop/{route}")).header("accept-encoding", "gzip");
        let request = request.body(tonic::body::Body::new(Body::from(r#"{"limit": 60}"#))).unwrap();
        let (head, body) = Client::channel(cluster.address()).oneshot(request).await.unwrap().into_parts();
        assert_eq!(head.headers["content-encoding"], "gzip");
        let mut text = String::new();
        GzDecoder::new(&*body.collect().await.unwrap().to_bytes()).read_to_string(&mut text).unwrap();
        assert_eq!(text.matches("\"document\"").count(), 60);
    }
}

#[tokio::test]
async fn grpc_takes_and_gives_gzip() {
    let cluster = shop::server(60).await;
    let mut client =
        SearchServiceClient::new(Client::channel(cluster.address())).send_compressed(Gzip).accept_compressed(Gzip);
    let response = client.search(typed::<SearchRequest>(json!({"limit": 60})).into_proto("shop")).await.unwrap();
    assert_eq!(response.metadata().get("grpc-encoding").unwrap(), "gzip");
    assert_eq!(response.into_inner().hits.len(), 60);
    let large = SearchRequest { filter: " ".repeat(3 << 20), ..SearchRequest::default() };
    assert!(client.search(large.into_proto("shop")).await.unwrap_err().message().contains("--max-search-body-bytes"));
}
