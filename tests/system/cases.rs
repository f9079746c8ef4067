//! Runs the files of `tests/cases`, whose README says how they are written.

use std::env::var;
use std::fs;
use std::path::{Path, PathBuf};

use culet_shared::api::search::{FacetResult, FacetValue, Hit, SearchRequest, SearchResponse, VariantRef};
use culet_shared::api::{DeleteRequest, DocumentId};
use culet_shared::schema::Schema;
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Number, Value as Json, json};

use crate::harness::{Client, Cluster, WAIT};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Case {
    schema: Schema,
    steps: Vec<Step>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Step {
    upsert: Option<Box<RawValue>>,
    delete: Option<DocumentId>,
    load: Option<PathBuf>,
    search: Option<SearchRequest>,
    expect: Json,
    about: String,
}

#[tokio::test]
async fn every_case_gives_its_answers() {
    let (client, _cluster) = match var("CULET_TEST_URL") {
        Ok(url) => (Client::grpc(url.trim_start_matches("http://")), None),
        Err(_) => {
            let cluster = Cluster::single().await;
            (cluster.grpc(), Some(cluster))
        }
    };
    let shard_counts = var("CULET_TEST_SHARDS").map_or(vec![1, 5], |shards| vec![shards.parse().unwrap()]);

    let folder = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases")).unwrap();
    let mut files: Vec<_> = folder.map(|entry| entry.unwrap().path()).collect();
    files.retain(|file| file.extension().is_some_and(|extension| extension == "json"));
    assert!(!files.is_empty());
    files.extend(var("CULET_TEST_CASE").map(|file| fs::canonicalize(file).unwrap()));

    let mut faults = Vec::new();
    for file in &files {
        for &shards in &shard_counts {
            faults.extend(run(&client, file, shards).await);
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// Runs one case, and returns a message for each step with a wrong response.
async fn run(client: &Client, file: &Path, shards: u32) -> Vec<String> {
    let Case { schema, steps } = serde_json::from_slice(&fs::read(file).unwrap()).unwrap();
    let name = format!("case-{}-{shards}", file.file_stem().unwrap().display());
    client.create(&name, &Schema { shards: Some(shards), ..schema }).await.unwrap();

    let (mut searches, mut faults) = (0, Vec::new());
    for step in steps {
        if let Some(documents) = step.upsert {
            client.upsert(&name, documents.get(), WAIT).await.unwrap();
        } else if let Some(id) = step.delete {
            client.delete(&name, &DeleteRequest::by_ids([id.0]), WAIT).await.unwrap();
        } else if let Some(load) = step.load {
            let documents = fs::read_to_string(file.ancestors().nth(2).unwrap().join(load)).unwrap();
            client.upsert(&name, &documents, WAIT).await.unwrap();
        } else {
            let answer = client.search(&name, &step.search.expect("a step does nothing")).await;
            let got = answer.map_or_else(|error| json!({"error": error}), |answer| summary(&answer, &step.expect));
            if got != step.expect {
                faults.push(format!("{name}: {}\n  got      {got}\n  expected {}", step.about, step.expect));
            }
            searches += 1;
        }
    }
    client.drop_collection(&name).await.unwrap();
    println!("{name}: {} of {searches} searches gave their answers", searches - faults.len());
    faults
}

/// The response in the form of `expect`. Facets that `expect` does not name are left out.
fn summary(answer: &SearchResponse, expect: &Json) -> Json {
    let mut summary = json!({"total": answer.total});
    for facet in answer.facets.iter().filter(|facet| expect.get(&facet.name).is_some()) {
        summary[&facet.name] = line(&facet.values).into();
    }
    if expect.get("hits").is_some() {
        summary["hits"] = answer.hits.iter().map(hit).collect::<Vec<_>>().join(", ").into();
    }
    if expect.get("matched_text").is_some() {
        summary["matched_text"] = json!(answer.matched_text);
    }
    if expect.get("dropped_words").is_some() {
        summary["dropped_words"] = answer.dropped_words.join(", ").into();
    }
    if expect.get("coverage").is_some() {
        let expanded = answer.facets.iter().filter_map(|facet| Some(format!("{}={}", facet.name, facet.coverage?)));
        summary["coverage"] = expanded.collect::<Vec<_>>().join(", ").into();
    }
    summary
}

/// A hit as a case writes it: its id, and any matching variants, as in `7 (7-red #2)`.
fn hit(hit: &Hit) -> String {
    let variant = |variant: &VariantRef| match variant {
        VariantRef::Id(id) => id.clone(),
        VariantRef::Position(position) => format!("#{position}"),
    };
    match &hit.variants {
        Some(variants) => format!("{} ({})", hit.id, variants.iter().map(variant).collect::<Vec<_>>().join(" ")),
        None => hit.id.clone(),
    }
}

/// Values as a case writes them: `*red=2, blue=1`.
pub fn line(values: &[FacetValue]) -> String {
    values.iter().map(entry).collect::<Vec<_>>().join(", ")
}

fn entry(value: &FacetValue) -> String {
    let mark = match (value.selected, value.excluded) {
        (true, _) => "*",
        (_, true) => "!",
        _ => "",
    };
    let mut words = vec![format!("{mark}{}={}", value.key.as_deref().unwrap_or("?"), value.count)];
    words.extend(value.metrics.iter().map(|(name, amount)| format!("{name}={}", six_digits(amount.as_ref()))));
    if !value.children.is_empty() {
        words.push(format!("({})", line(&value.children)));
    }
    words.extend(value.facets.iter().map(|FacetResult { name, values, .. }| format!("{{{name}: {}}}", line(values))));
    words.join(" ")
}

fn six_digits(amount: Option<&Number>) -> String {
    let rounded = |amount: f64| format!("{amount:.5e}").parse::<f64>().unwrap().to_string();
    amount.and_then(Number::as_f64).map_or("null".into(), rounded)
}
