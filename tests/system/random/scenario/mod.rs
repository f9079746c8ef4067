//! One seed's sequence of writes and searches, each applied to the cluster and to the oracle.

mod boosts;
mod text;
mod writes;

use culet_shared::api::PathsRequest;
use culet_shared::api::search::{Hit, SearchRequest, SearchResponse, Strategy};
use serde_json::{Value as Json, json};

use super::compare::difference;
use super::corpus::Corpus;
use super::coverage::Coverage;
use super::invariant::select_one;
use super::searches::SearchGenerator;
use super::{CorpusSize, Shape};
use crate::harness::rng::SeededRng;
use crate::harness::{Client, Cluster, Http};
use crate::oracle::{ClusterChoices, Oracle, Search};

const STRATEGIES: [Strategy; 4] = [Strategy::Auto, Strategy::Scan, Strategy::Complement, Strategy::Bitmap];
/// No collection has more documents, so a page of this size has every hit.
const EVERY_HIT: u32 = 10_000;

/// One seed's state: its collections, its oracle and its generators.
pub struct Scenario<'a> {
    client: Client,
    http: Http,
    size: CorpusSize,
    rng: SeededRng,
    corpus: Corpus,
    oracle: Oracle,
    /// Two collections with the same documents, on different numbers of shards.
    collections: [Collection; 2],
    /// How many ids have been used. Some of their documents are gone.
    ids: usize,
    coverage: &'a mut Coverage,
}

struct Collection {
    name: String,
    choices: ClusterChoices,
}

impl<'a> Scenario<'a> {
    pub async fn new(cluster: &Cluster, shape: Shape, seed: u64, coverage: &'a mut Coverage) -> Self {
        let rng = SeededRng::new(seed);
        let (client, http, size) = (cluster.grpc(), Http::new(cluster.address()), CorpusSize::of(seed));
        let corpus = match shape {
            Shape::Plain => Corpus::plain(&rng, size),
            Shape::Catalogue => Corpus::catalogue(&rng, size, size != CorpusSize::Small || seed % 4 != 3),
        };
        let shard_counts = match size {
            CorpusSize::Small => rng.some_of(2..=2, &[1, 2, 3, 4, 5, 6, 7]),
            CorpusSize::Large | CorpusSize::Wide => vec![1, rng.between(2..=7) as u32],
        };
        let name = |index: usize| format!("seed-{seed}-on-{}-shards", shard_counts[index]);
        for (index, &shards) in shard_counts.iter().enumerate() {
            client.create(&name(index), &corpus.schema(shards)).await.unwrap();
        }
        let collections = [0, 1].map(|index| Collection { name: name(index), choices: ClusterChoices::default() });
        let oracle = Oracle::new(&corpus.schema(1));
        Self { client, http, size, rng, corpus, oracle, collections, ids: 0, coverage }
    }

    pub async fn run(mut self) {
        // The sizes of the first batches, and for each later phase its numbers of writes and searches.
        let (batches, phases) = match (self.size, self.corpus.is_catalogue) {
            (CorpusSize::Small, false) => {
                (vec![self.rng.pick(&[0, 5, 150, 500])], [(1, 5), (3, 10), (9, 15)].as_slice())
            }
            (CorpusSize::Small, true) => (vec![self.rng.pick(&[0, 5, 60, 150])], [(1, 4), (3, 6), (6, 10)].as_slice()),
            (CorpusSize::Large, false) => (vec![6000], [(0, 10), (4, 15)].as_slice()),
            (CorpusSize::Large, true) => (vec![5000, 1500, 500], [(0, 6), (5, 12)].as_slice()),
            (CorpusSize::Wide, false) => (vec![4500], [(0, 8), (3, 12)].as_slice()),
            (CorpusSize::Wide, true) => (vec![1500], [(0, 4), (3, 6)].as_slice()),
        };
        for batch in batches {
            self.upsert(batch, 0).await;
        }
        if self.corpus.is_catalogue {
            self.delete_ids(self.old_ids(self.ids / 20)).await;
        }
        for &(writes, searches) in phases {
            for _ in 0..writes {
                self.write().await;
            }
            if self.corpus.is_catalogue {
                self.put_display_labels().await;
            }
            self.put_synonyms().await;
            self.learn_ordinals().await;
            for _ in 0..searches {
                self.search(SearchGenerator::new(&self.rng, &self.corpus).search(), 2).await;
            }
            self.search_texts().await;
        }
        for collection in &self.collections {
            self.client.drop_collection(&collection.name).await.unwrap();
        }
    }

    async fn learn_ordinals(&mut self) {
        for Collection { name, choices } in &mut self.collections {
            let paths = self.oracle.labels().filter(|path| !choices.ordinals.contains_key(path)).collect();
            let request = PathsRequest { paths };
            let ordinals = self.client.look_up(name, &request).await.unwrap().ordinals;
            for (path, ordinal) in request.paths.into_iter().zip(ordinals) {
                let ordinal = ordinal.unwrap_or_else(|| panic!("{name} has no ordinal for {path:?}"));
                choices.ordinals.insert(path, ordinal);
            }
        }
    }

    /// Checks the search in both collections, each with this many strategies.
    async fn search(&mut self, search: Search, strategies: i64) {
        // Both collections are checked against the scores of the first. So scores must not depend on shards or
        // segments, and metrics and orders must agree with the scores of the hits.
        let Some(scores) = self.scores(&search).await else { return };
        for index in 0..self.collections.len() {
            self.collections[index].choices.scores = scores.clone();
            let Collection { name, choices } = &self.collections[index];
            let (name, expected) = (name.clone(), self.oracle.answer(&search, choices));

            for strategy in self.rng.some_of(strategies..=strategies, &STRATEGIES) {
                let request = SearchRequest { strategy, ..search.request.clone() };
                let Some(answer) = self.try_search(&name, &request).await else { continue };
                if let Some(difference) = difference(&answer, &expected) {
                    panic!("{name}: {difference}\nrequest: {}", json!(request));
                }
                self.coverage.note(&self.corpus, &request, &answer);
                self.coverage.catalogue.note_search(&self.corpus, &request, &answer);
            }
            self.check_count_invariant(&name, &search.request, &expected).await;
            if self.rng.chance(0.05) {
                self.check_export(index, &search).await;
            }
        }
        if self.rng.chance(0.08) {
            self.check_boosts(&search).await;
        }
    }

    /// None if the search needs more memory than a node with very little has.
    async fn try_search(&mut self, name: &str, request: &SearchRequest) -> Option<SearchResponse> {
        match self.client.search(name, request).await {
            Ok(answer) => Some(answer),
            Err(error) if self.size == CorpusSize::Wide && error.message.contains("--max-query-memory-bytes") => {
                self.coverage.refusals += 1;
                None
            }
            Err(error) => panic!("{name}: {error:?}\nrequest: {}", json!(request)),
        }
    }

    /// `answer` is the one that the cluster was just seen to give.
    async fn check_count_invariant(&mut self, name: &str, request: &SearchRequest, answer: &SearchResponse) {
        let Some((count, selecting)) = select_one(&self.rng, request, answer) else { return };
        let Some(selected) = self.try_search(name, &selecting).await else { return };
        let (first, then) = (json!(request), json!(selecting));
        assert_eq!(selected.total, count, "{name}: a count is not its total\nrequest: {first}\nselecting: {then}");
        self.coverage.selections += 1;
    }

    /// An export has every hit once, whatever the `limit` and the pins. It has an order only if it is sorted.
    async fn check_export(&self, index: usize, search: &Search) {
        let Collection { name, choices } = &self.collections[index];
        let mut unpaged = search.clone();
        (unpaged.request.offset, unpaged.request.limit, unpaged.request.pin) = (0, Some(EVERY_HIT), None);

        let comparable = |hits: Vec<Hit>| {
            let mut hits: Vec<_> = hits.into_iter().map(|hit| (hit.id, json!([hit.document, hit.variants]))).collect();
            if search.request.sort.iter().all(|by| by.starts_with("_score") && search.request.text.is_empty()) {
                hits.sort_by(|left: &(String, Json), right| left.0.cmp(&right.0));
            }
            hits
        };
        let exported = comparable(self.client.export(name, &search.request).await.unwrap());
        let expected = comparable(self.oracle.answer(&unpaged, choices).hits);
        let first = exported.iter().zip(&expected).find(|(exported, expected)| exported != expected);
        let (lengths, request) = ((exported.len(), expected.len()), json!(search.request));
        assert!(exported == expected, "{name}: the export differs: {lengths:?} hits, {first:?}\nrequest: {request}");
    }
}
