//! Searches on collections that are built to be hard in one known way. The random test covers the rest.

mod attributes;
mod bounds;
mod display_labels;
mod errors;
mod export;
mod geo;
mod hits;
mod large;
mod memory;
mod order;
mod partial;
mod sampling;
mod settings;
mod staleness;
mod top;
mod variants;

use culet_shared::api::search::SearchResponse;
use serde_json::{Value as Json, json};

use crate::cases::line;
use crate::harness::{Client, Cluster, typed};

const NAME: &str = "things";
const STRATEGIES: [&str; 4] = ["auto", "scan", "complement", "bitmap"];

/// One collection, on a cluster of its own.
struct Things {
    cluster: Cluster,
    client: Client,
}

impl Things {
    /// `fields` has each field's name and type.
    async fn new(shards: u32, fields: &[(&str, &str)], documents: impl IntoIterator<Item = Json>) -> Self {
        let fields: Json = fields.iter().map(|&(name, kind)| (name, json!({"type": kind}))).collect();
        Self::with_schema(json!({"shards": shards, "fields": fields}), documents).await
    }

    async fn with_schema(schema: Json, documents: impl IntoIterator<Item = Json>) -> Self {
        let cluster = Cluster::single().await;
        let things = Self { client: cluster.grpc(), cluster };
        things.client.create(NAME, &typed(schema)).await.unwrap();
        things.upsert(documents).await;
        things
    }

    async fn restart_with_query_memory(&mut self, bytes: usize) {
        self.cluster.stop_all().await;
        self.cluster.members().for_each(|member| member.options.limits.query_memory_bytes.max = bytes);
        self.cluster.start_all().await;
        self.client = self.cluster.grpc();
    }

    async fn upsert(&self, documents: impl IntoIterator<Item = Json>) {
        self.client.put(NAME, documents).await;
    }

    async fn search(&self, request: Json) -> SearchResponse {
        self.client.search(NAME, &typed(request)).await.unwrap()
    }

    /// One facet's values, in the notation of `tests/cases`.
    async fn facet(&self, facet: Json) -> String {
        line(&self.search(json!({"limit": 0, "facets": [facet]})).await.facets[0].values)
    }

    async fn ids(&self, request: Json) -> Vec<String> {
        self.search(request).await.hits.into_iter().map(|hit| hit.id).collect()
    }
}
