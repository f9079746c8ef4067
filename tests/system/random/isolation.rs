//! A tenant's key gets the same responses with and without other tenants' documents or variants.

use std::cell::Cell;

use culet::server::{Secret, Security};

use culet_shared::api::search::SearchRequest;
use culet_shared::schema::{Field, FieldType, Schema};
use serde_json::json;

use super::compare::difference;
use super::corpus::Corpus;
use super::fields::Spelling;
use super::searches::SearchGenerator;
use super::{CorpusSize, seeds};
use crate::harness::rng::SeededRng;
use crate::harness::{Client, Cluster, Http, Layout, WAIT, lines};

const ADMIN_KEY: &str = "the-admin-key-of-this-test";

#[tokio::test]
async fn other_tenants_documents_change_no_response() {
    let (cluster, mut hits, mut corrections) = (secured_cluster().await, 0, 0);
    for seed in seeds().take(4) {
        let rng = SeededRng::new(seed);
        let corpus = Corpus::plain(&rng, CorpusSize::Small);
        let mut schema = corpus.schema(rng.between(1..=3) as u32);
        schema.fields.insert("tenant".into(), Field::new(FieldType::Keyword));
        let batch = |tenant: &str, spelling| {
            lines((0..100).map(|number| {
                let mut document = corpus.document(&rng, &format!("{tenant}-{number}"), spelling);
                document["tenant"] = tenant.into();
                document
            }))
        };
        // The others come first, so the first spelling of most labels is theirs. One differs from ours only in case.
        let others = batch("u7kQ", Spelling::any(&rng)) + &batch("other", Spelling::any(&rng));
        let own = batch("u7Kq", Spelling::any(&rng));
        let tenant = Tenant::new(&cluster, seed, &schema, "tenant", [own.clone(), others + &own]).await;
        for _ in 0..40 {
            hits += tenant.compare(SearchGenerator::new(&rng, &corpus).search().request).await;
            let search = SearchGenerator::new(&rng, &corpus).text_search(&[]);
            let mut generator = SearchGenerator { search, ..SearchGenerator::new(&rng, &corpus) };
            let boost = rng.maybe(0.3, || generator.boosts());
            tenant.compare(SearchRequest { boost, ..generator.search.request }).await;
        }
        corrections += tenant.corrections.get();
    }
    assert!(hits > 100, "the searches found next to nothing");
    assert!(corrections >= 5, "next to no text was corrected or shortened");
}

#[tokio::test]
async fn other_tenants_variants_change_no_response() {
    let (cluster, mut hits, mut corrections) = (secured_cluster().await, 0, 0);
    for seed in seeds().take(2) {
        let rng = SeededRng::new(seed);
        let corpus = Corpus::catalogue(&rng, CorpusSize::Small, true);
        let (mut schema, key) = (corpus.schema(rng.between(1..=3) as u32), &corpus.variants.as_ref().unwrap().key);
        let field = format!("{key}.tenant");
        schema.fields.insert(field.clone(), Field::new(FieldType::Keyword));

        let (mut alone, mut shared) = (Vec::new(), Vec::new());
        for number in 0..80 {
            let mut product = corpus.document(&rng, &number.to_string(), Spelling::Plain);
            let Some(variants) = product[key].as_array_mut() else { continue };
            variants.iter_mut().for_each(|variant| variant["tenant"] = rng.pick(&["u7Kq", "other"]).into());
            shared.push(product.clone());
            product[key].as_array_mut().unwrap().retain(|variant| variant["tenant"] == "u7Kq");
            alone.extend((product[key] != json!([])).then_some(product));
        }
        let tenant = Tenant::new(&cluster, seed, &schema, &field, [lines(alone), lines(shared)]).await;
        for _ in 0..40 {
            let generator = || SearchGenerator::new(&rng, &corpus);
            hits += tenant.compare(generator().search().request).await;
            tenant.compare(generator().text_search(&[]).request).await;
        }
        corrections += tenant.corrections.get();
    }
    assert!(hits > 100, "the searches found next to nothing");
    assert!(corrections >= 5, "next to no text was corrected or shortened");
}

async fn secured_cluster() -> Cluster {
    let security = Security { admin_key: Some(Secret::new(ADMIN_KEY)), ..Security::default() };
    Cluster::launch(Layout { security, ..Layout::default() }).await
}

/// A client whose key has a filter, and two collections: one with only what the key sees, and one with more.
struct Tenant {
    client: Client,
    collections: [String; 2],
    /// How many responses had another `matched_text` than the request's `text`.
    corrections: Cell<u32>,
}

impl Tenant {
    async fn new(cluster: &Cluster, seed: u64, schema: &Schema, field: &str, documents: [String; 2]) -> Self {
        let (admin, collections) = (cluster.grpc(), ["alone", "shared"].map(|name| format!("{name}{seed}")));
        for (name, documents) in collections.iter().zip(documents) {
            admin.create(name, schema).await.unwrap();
            admin.upsert(name, &documents, WAIT).await.unwrap();
        }
        let request =
            json!({"name": format!("k{seed}"), "collections": collections, "filter": format!("{field} = u7Kq")});
        let http = Http::new(cluster.address()).with_key(Some(ADMIN_KEY));
        let made = http.send("POST", "/v1/admin/keys", request.to_string()).await.unwrap().json();
        let [client, _] = Client::both(cluster.address(), made["secret"].as_str());
        Self { client, collections, corrections: Cell::new(0) }
    }

    /// Checks that both collections give the same response, and returns its total.
    async fn compare(&self, request: SearchRequest) -> u64 {
        let request = SearchRequest { explain: false, ..request };
        let [alone, shared] = &self.collections;
        let ask = async |name: &str| {
            let answer = self.client.search(name, &request).await;
            answer.unwrap_or_else(|error| panic!("{name}: {error:?}\nrequest: {}", json!(request)))
        };
        let (expected, got) = (ask(alone).await, ask(shared).await);
        if let Some(difference) = difference(&got, &expected) {
            panic!("{shared}, with {alone} as the oracle: {difference}\nrequest: {}", json!(request));
        }
        self.corrections.update(|count| count + u32::from(got.matched_text.is_some_and(|text| text != request.text)));
        got.total
    }
}
