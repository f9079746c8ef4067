//! Random documents, writes and searches, on a real cluster and on the [oracle](crate::oracle), which must agree.
//!
//! A seed makes a schema's distributions, two collections with the same documents on different numbers of shards, and
//! a history of writes and searches. `CULET_TEST_SEEDS=17` runs one seed, and `CULET_TEST_SEEDS=0..500` many. Each
//! seed is run on plain collections, and on catalogues, which have variants, attributes and sparse fields.

mod catalogue;
mod catalogue_coverage;
mod compare;
mod corpus;
mod coverage;
mod facets;
mod fields;
mod invariant;
mod isolation;
mod scenario;
mod searches;
mod sentences;
mod text_coverage;
mod text_searches;

use std::ops::Range;
use std::panic::AssertUnwindSafe;

use futures::FutureExt;

use self::coverage::Coverage;
use self::scenario::Scenario;
use crate::harness::{Cluster, Layout};
use crate::oracle::Rule;

const SEEDS_VARIABLE: &str = "CULET_TEST_SEEDS";
/// Of every `CYCLE` seeds, one is [`CorpusSize::Large`] and one is [`CorpusSize::Wide`].
const CYCLE: u64 = 10;
const LITTLE_MEMORY: usize = 256 << 10;

#[derive(Clone, Copy)]
enum Shape {
    Plain,
    Catalogue,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum CorpusSize {
    /// Hundreds of documents in many small commits, which get merged.
    Small,
    /// Thousands of documents in one segment, where postings take all their forms and a set can be sparse. A
    /// catalogue has tens of thousands of rows, in several segments with deletes.
    Large,
    /// More values in a field than a shard keeps in order, on a node with too little memory to count them at once.
    Wide,
}

impl CorpusSize {
    fn of(seed: u64) -> Self {
        match seed % CYCLE {
            8 => Self::Large,
            9 => Self::Wide,
            _ => Self::Small,
        }
    }
}

fn seeds() -> Range<u64> {
    let Ok(text) = std::env::var(SEEDS_VARIABLE) else { return 0..CYCLE };
    let number = |text: &str| text.parse().unwrap_or_else(|_| panic!("{SEEDS_VARIABLE} is neither 17 nor 0..500"));
    match text.split_once("..") {
        Some((first, end)) => number(first)..number(end),
        None => number(&text)..number(&text) + 1,
    }
}

// The worker keeps the connections alive while the oracle counts.
#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn the_cluster_answers_as_the_oracle_does() {
    if let Some(coverage) = run(Shape::Plain, |_| true).await {
        coverage.assert_sufficient();
        coverage.text.assert_has_every_rule_but(&[Rule::VariantFields, Rule::Attributes]);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn variants_and_attributes_are_counted_as_the_oracle_does() {
    if let Some(coverage) = run(Shape::Catalogue, |size| size != CorpusSize::Large).await {
        coverage.assert_searches_were_useful();
        coverage.catalogue.assert_has_every_feature();
        coverage.text.assert_has(&[Rule::VariantFields, Rule::Attributes, Rule::KnownClausesFirst, Rule::Relax]);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_large_catalogue_is_counted_as_the_oracle_does() {
    if let Some(coverage) = run(Shape::Catalogue, |size| size == CorpusSize::Large).await {
        coverage.catalogue.assert_has_every_layout();
    }
}

/// Runs the seeds whose size is wanted. Gives their coverage, unless there are too few seeds to judge it.
async fn run(shape: Shape, is_wanted: fn(CorpusSize) -> bool) -> Option<Coverage> {
    let small = Layout::default().with_limits(|limits| limits.query_memory_bytes.max = LITTLE_MEMORY);
    let (normal, low_memory) = tokio::join!(Cluster::start(1, 2), Cluster::launch(small));

    let mut coverage = Coverage::default();
    let mut failed = Vec::new();
    for seed in seeds().filter(|&seed| is_wanted(CorpusSize::of(seed))) {
        let cluster = if CorpusSize::of(seed) == CorpusSize::Wide { &low_memory } else { &normal };
        let scenario = async { Scenario::new(cluster, shape, seed, &mut coverage).await.run().await };
        if AssertUnwindSafe(scenario).catch_unwind().await.is_err() {
            eprintln!("to repeat this: {SEEDS_VARIABLE}={seed} cargo test --test system random");
            failed.push(seed);
        }
    }
    assert!(failed.is_empty(), "these seeds failed: {failed:?}");
    println!("{coverage:?}");
    (seeds().count() as u64 >= CYCLE).then_some(coverage)
}
