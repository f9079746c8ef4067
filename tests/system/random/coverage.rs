//! Which code paths a run exercised, according to `explain`. A random test proves nothing about a path that it never
//! takes.

use std::collections::BTreeSet;

use culet_shared::api::search::{SearchRequest, SearchResponse, StepReport};
use culet_shared::schema::FieldType;

use super::catalogue_coverage::CatalogueCoverage;
use super::corpus::Corpus;
use super::text_coverage::TextCoverage;

/// Counters of what the responses' `explain` reported.
#[derive(Debug, Default)]
pub struct Coverage {
    strategies: BTreeSet<String>,
    /// Facets that took all three steps of the threshold protocol, each in a round of its own.
    refined_twice: u32,
    partitions: u32,
    segments: u32,
    answers: u32,
    answers_with_hits: u32,
    pub selections: u32,
    /// Searches with boosts and several hits.
    pub boosted: u32,
    /// Searches whose first hit was pinned.
    pinned: u32,
    sorted_by_text: u32,
    /// Facets whose `search` was corrected, and that then listed values.
    corrected_facets: u32,
    /// Searches that did not fit a node with very little memory.
    pub refusals: u32,
    pub catalogue: CatalogueCoverage,
    pub text: TextCoverage,
}

impl Coverage {
    pub fn note(&mut self, corpus: &Corpus, request: &SearchRequest, answer: &SearchResponse) {
        if let [first, _, ..] = &answer.hits[..] {
            self.pinned += u32::from(request.pin.iter().flatten().any(|id| id.0 == first.id));
            let sorted_by = request.sort.first().and_then(|order| corpus.pool(order.split(' ').next()?));
            self.sorted_by_text += u32::from(sorted_by.is_some_and(|pool| pool.field.kind == FieldType::Text));
        }
        for facet in answer.facets.iter().filter(|facet| !facet.values.is_empty()) {
            let is_as_typed = |text: &String| request.facets.iter().any(|facet| facet.search == *text);
            self.corrected_facets += u32::from(!facet.matched_text.iter().all(is_as_typed));
        }
        self.answers += 1;
        self.answers_with_hits += u32::from(answer.total > 0);

        let rounds = &answer.explain.as_ref().expect("the answer has no `explain`").rounds;
        for shard in rounds.iter().flat_map(|round| &round.shards) {
            self.segments = self.segments.max(shard.segments);
            for step in &shard.steps {
                self.strategies.insert(step.strategy.clone());
                self.partitions = self.partitions.max(step.partitions);
            }
        }
        for facet in &answer.facets {
            let round_of = |ask: &str| {
                let is_it = |step: &StepReport| step.about == facet.name && step.ask == ask;
                rounds.iter().rposition(|round| round.shards.iter().flat_map(|shard| &shard.steps).any(is_it))
            };
            let steps = ["top values", "values above a threshold", "named values"].map(round_of);
            self.refined_twice += u32::from(steps[0].is_some() && steps.is_sorted_by(|earlier, later| earlier < later));
        }
    }

    pub fn assert_sufficient(&self) {
        let has = |strategy: &&str| self.strategies.contains(*strategy);
        assert!(["totals", "complement", "bitmap", "scan"].iter().all(has), "a strategy never ran: {self:?}");
        assert!(self.refined_twice > 0, "no top values were refined twice: {self:?}");
        assert!(self.corrected_facets > 0, "no facet's search was corrected: {self:?}");
        assert!(self.partitions > 1, "nothing was counted in partitions: {self:?}");
        self.assert_searches_were_useful();
    }

    pub fn assert_searches_were_useful(&self) {
        assert!(self.segments >= 4, "no shard had many segments: {self:?}");
        assert!(self.answers_with_hits * 2 > self.answers, "most searches found nothing: {self:?}");
        assert!(self.selections * 10 > self.answers, "few values were selected: {self:?}");
        assert!(self.boosted > 0 && self.pinned > 0, "no hits were boosted, or none pinned: {self:?}");
        assert!(self.sorted_by_text > 0, "no hits were sorted by a text field: {self:?}");
        assert!(self.refusals * 20 < self.answers, "many searches were refused: {self:?}");
    }
}
