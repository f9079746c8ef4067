//! A tenant's key gets the same responses, scores included, with and without other tenants' documents.

use culet::server::{Secret, Security};

use culet_shared::api::search::{SearchRequest, SearchResponse};
use culet_shared::schema::{Field, FieldType};
use serde_json::{Value as Json, json};

use super::corpus::Corpus;
use super::fields::Spelling;
use super::searches::SearchGenerator;
use super::{CorpusSize, seeds};
use crate::harness::rng::SeededRng;
use crate::harness::{Client, Cluster, Http, Layout, WAIT, lines};

const ADMIN_KEY: &str = "the-admin-key-of-this-test";

#[tokio::test]
async fn other_tenants_documents_change_no_response() {
    let security = Security { admin_key: Some(Secret::new(ADMIN_KEY)), ..Security::default() };
    let cluster = Cluster::launch(Layout { security, ..Layout::default() }).await;
    let (admin, mut hits) = (cluster.grpc(), 0);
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
        let names = ["alone", "shared"].map(|name| format!("{name}{seed}"));
        for (name, documents) in names.iter().zip([own.clone(), others + &own]) {
            admin.create(name, &schema).await.unwrap();
            admin.upsert(name, &documents, WAIT).await.unwrap();
        }
        let request = json!({"name": format!("k{seed}"), "collections": names, "filter": "tenant = u7Kq"});
        let http = Http::new(cluster.address()).with_key(Some(ADMIN_KEY));
        let made = http.send("POST", "/v1/admin/keys", request.to_string()).await.unwrap().json();
        let [tenant, _] = Client::both(cluster.address(), made["secret"].as_str());
        for _ in 0..40 {
            let request = SearchRequest { explain: false, ..SearchGenerator::new(&rng, &corpus).search().request };
            let ask = async |name: &str| -> Json {
                let answer = tenant.search(name, &request).await.unwrap();
                json!(SearchResponse { took_ms: 0.0, epoch: Default::default(), ..answer })
            };
            let (alone, shared) = (ask(&names[0]).await, ask(&names[1]).await);
            assert_eq!(alone, shared, "seed {seed}: {}", json!(request));
            hits += alone["total"].as_u64().unwrap();
        }
    }
    assert!(hits > 100, "the searches found next to nothing");
}
