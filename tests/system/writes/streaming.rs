//! gRPC's streaming load.

use culet_proto::v1::document_service_client::DocumentServiceClient;
use culet_proto::v1::{LoadRequest, LoadResponse};
use culet_shared::api::WriteOptions;
use culet_shared::{Code, Error, Result};
use serde_json::json;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Streaming;

use crate::harness::{Client, Cluster, Layout, WAIT, assert_refused, lines, shop};

struct Load {
    batches: mpsc::Sender<LoadRequest>,
    acknowledgements: Streaming<LoadResponse>,
}

impl Load {
    async fn open(cluster: &Cluster) -> Self {
        let (batches, requests) = mpsc::channel(100);
        let mut client = DocumentServiceClient::new(Client::channel(cluster.address()));
        Self { batches, acknowledgements: client.load(ReceiverStream::new(requests)).await.unwrap().into_inner() }
    }

    /// The call may have failed already, which its acknowledgements will show.
    async fn send(&self, collection: &str, documents: String, options: &WriteOptions) {
        let options = Some(options.clone().into());
        _ = self.batches.send(LoadRequest { collection: collection.into(), documents, options }).await;
    }

    /// The next batch's number, and how many documents it wrote.
    async fn next(&mut self) -> Result<Option<(u64, u64)>> {
        Ok(self.acknowledgements.message().await.map_err(Error::from)?.map(|each| (each.batch, each.upserted)))
    }
}

#[tokio::test]
async fn batches_are_acknowledged_as_they_come_and_written_in_order() {
    let cluster = shop::server(0).await;
    let mut load = Load::open(&cluster).await;
    load.send("shop", lines((0..30).map(shop::product)), &WriteOptions::default()).await;
    assert_eq!(load.next().await, Ok(Some((0, 30))));

    for stock in 1..=20 {
        load.send("", json!({"id": "p0", "stock": stock}).to_string(), &WriteOptions::default()).await;
    }
    // This batch has one document for one shard, but with `wait` it waits for all shards.
    load.send("shop", shop::product(30).to_string(), WAIT).await;
    for batch in 1..=21 {
        assert_eq!(load.next().await, Ok(Some((batch, 1))));
    }
    assert_eq!(cluster.grpc().total("shop", "").await, 31);
    assert_eq!(cluster.grpc().total("shop", "stock = 20").await, 1);

    drop(load.batches);
    assert_eq!(load.acknowledgements.message().await.unwrap(), None);
}

#[tokio::test]
async fn the_first_batch_that_fails_ends_the_load() {
    let cluster = shop::launch(Layout::default().with_limits(|limits| limits.body_bytes.max = 10_000), 0).await;
    let faults = [
        ("shop", r#"{"id": "x", "price": "cheap"}"#.to_owned(), "cheap"),
        ("shop", lines((0..100).map(shop::product)), "--max-body-bytes"),
        ("other", String::new(), "other"),
    ];
    for (collection, documents, word) in faults {
        let mut load = Load::open(&cluster).await;
        load.send("shop", shop::product(0).to_string(), WAIT).await;
        load.send(collection, documents, WAIT).await;
        load.send("shop", shop::product(1).to_string(), WAIT).await;
        assert_eq!(load.next().await, Ok(Some((0, 1))));
        assert_refused(load.next().await, Code::InvalidArgument, &[word]);
        assert_refused(cluster.grpc().get("shop", "p1").await, Code::NotFound, &[]);
    }
}

#[tokio::test]
async fn an_idle_load_is_told_of_a_shutdown_and_does_not_hold_it_up() {
    let mut cluster = shop::server(0).await;
    let mut load = Load::open(&cluster).await;
    load.send("shop", shop::product(0).to_string(), &WriteOptions::default()).await;
    assert_eq!(load.next().await, Ok(Some((0, 1))));

    cluster.stop_all().await;
    assert_eq!(load.next().await.unwrap_err().reason, "SHUTTING_DOWN");
}
