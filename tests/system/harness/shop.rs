//! A small collection whose counts can be worked out in the head.

use culet_shared::schema::Schema;
use serde_json::{Value as Json, json};

use super::{Client, Cluster, Layout, WAIT, lines, typed};

pub fn schema() -> Schema {
    typed(json!({"shards": 3, "fields": {
        "title": {"type": "text", "language": "english"},
        "color": {"type": "keyword"},
        "category": {"type": "path"},
        "price": {"type": "float"},
        "stock": {"type": "integer"},
        "listed": {"type": "datetime"},
        "place": {"type": "geo"},
    }}))
}

/// Of every six products, three are red, two blue and one green. The price is the number.
pub fn product(number: usize) -> Json {
    let color = ["red", "blue", "red", "blue", "red", "green"][number % 6];
    let category = ["Shoes/Running", "Shoes/Hiking", "Bags"][number % 3];
    json!({
        "id": format!("p{number}"),
        "title": format!("{color} {}", if number % 3 == 2 { "trail bag" } else { "trail running shoes" }),
        "color": color,
        "category": category,
        "price": number,
        "stock": number % 10,
        "listed": format!("2026-{:02}-15", number % 12 + 1),
        "place": {"lat": 50 + number % 5, "lon": 13},
    })
}

/// Creates `shop` with this many products, and waits until they are searchable.
pub async fn populate(client: &Client, products: usize) {
    client.create("shop", &schema()).await.unwrap();
    let upserted = client.upsert("shop", &lines((0..products).map(product)), WAIT).await.unwrap();
    assert_eq!(upserted.upserted, products as u64);
}

/// Creates `shop` with sixty products, and waits until they are searchable.
pub async fn populate_shards(client: &Client, shards: u32, replicas: Option<u32>) {
    client.create("shop", &Schema { shards: Some(shards), replicas, ..schema() }).await.unwrap();
    client.put("shop", (0..60).map(product)).await;
}

/// A cluster that has `shop`, with this many products.
pub async fn launch(layout: Layout, products: usize) -> Cluster {
    let cluster = Cluster::launch(layout).await;
    populate(&cluster.grpc(), products).await;
    cluster
}

/// One `culet serve` that has `shop`, with this many products.
pub async fn server(products: usize) -> Cluster {
    launch(Layout::default(), products).await
}
