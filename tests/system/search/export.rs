//! Exports.

use std::collections::BTreeSet;

use culet_proto::v1::search_service_client::SearchServiceClient;
use culet_shared::api::search::SearchRequest;
use culet_shared::{Code, Error};
use futures::TryStreamExt;
use serde_json::json;
use tokio::io::AsyncReadExt;

use crate::harness::raw_http::{read_through, send_head};
use crate::harness::{Client, Cluster, WAIT, assert_refused, lines, shop, typed};

#[tokio::test]
async fn an_export_has_every_hit_once_however_many() {
    let cluster = Cluster::single().await;
    let products = 10_500;
    cluster.grpc().create("shop", &shop::schema()).await.unwrap();
    let documents = lines((0..products).map(|id| json!({"id": id, "stock": id % 10})));
    cluster.grpc().upsert("shop", &documents, WAIT).await.unwrap();
    for client in [cluster.grpc(), cluster.http()] {
        let hits = client.export("shop", &SearchRequest::default()).await.unwrap();
        assert_eq!(hits.len(), products);
        assert_eq!(hits.iter().map(|hit| hit.id.parse().unwrap()).collect::<BTreeSet<_>>(), (0..products).collect());

        let hits = client.export("shop", &typed(json!({"filter": "stock = 3", "fields": ["stock"]}))).await.unwrap();
        assert_eq!(hits.len(), products / 10);
        assert!(hits.iter().all(|hit| hit.document.get().replace(' ', "") == r#"{"stock":3}"#));

        assert!(client.export("shop", &typed(json!({"filter": "stock = 10"}))).await.unwrap().is_empty());
        let outcome = client.export("shop", &typed(json!({"filter": "stok = 3"}))).await;
        assert_refused(outcome, Code::InvalidArgument, &["stok"]);
    }
}

#[tokio::test]
async fn an_export_waits_for_its_reader_and_fails_if_its_node_dies_meanwhile() {
    let mut cluster = Cluster::of_processes(1, 1).await;
    cluster.grpc().create("pads", &typed(json!({"shards": 1}))).await.unwrap();
    // Far more than the buffers between the two ends hold.
    let pad = "x".repeat(8000);
    for batch in 0..4 {
        let documents: String =
            (0..1000).map(|id| format!("{{\"id\": \"{batch}/{id}\", \"pad\": \"{pad}\"}}\n")).collect();
        cluster.grpc().upsert("pads", &documents, WAIT).await.unwrap();
    }

    let mut client = SearchServiceClient::new(Client::channel(cluster.address()));
    let grpc = client.export(SearchRequest::default().into_export_proto("pads")).await.unwrap().into_inner();
    let mut http = send_head(cluster.address(), "POST /v1/collections/pads/export", "connection: close\r\n").await;
    assert_eq!(read_through(&mut http, "\r\n").await[..12], *"HTTP/1.1 200");

    cluster.nodes[0].kill();
    let failure = grpc.try_for_each(async |_| Ok(())).await.unwrap_err();
    assert_eq!(Error::from(failure).code, Code::Unavailable);
    let mut rest = Vec::new();
    http.read_to_end(&mut rest).await.unwrap();
    assert!(!rest.ends_with(b"\r\n0\r\n\r\n"), "the response has the chunk that ends a whole one");
}
