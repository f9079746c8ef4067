//! Which features of variants and attributes a run exercised, and with which strategies and layouts.

use std::collections::BTreeSet;

use culet_shared::api::search::{FacetRequest, Match, SearchRequest, SearchResponse, VariantRef};

use super::corpus::Corpus;

/// The share of rows without a value, from which a declared field counts as sparse.
const SPARSE: f64 = 0.98;

/// The names of everything that was reached.
#[derive(Debug, Default)]
pub struct CatalogueCoverage(BTreeSet<String>);

impl CatalogueCoverage {
    pub fn note(&mut self, feature: &str, is_reached: bool) {
        self.0.extend(is_reached.then(|| feature.into()));
    }

    pub fn note_search(&mut self, corpus: &Corpus, request: &SearchRequest, answer: &SearchResponse) {
        if !corpus.is_catalogue || answer.total == 0 {
            return;
        }
        self.note_steps(corpus, answer);
        let is_variant_field = |name: &str| corpus.pool(name).is_some_and(|pool| pool.is_variant_field);
        let is_on_variants = |facet: &FacetRequest| facet.field.as_deref().is_some_and(is_variant_field);
        let has_variant_field = |text: &String| text.split([' ', '(', ')', ',']).any(is_variant_field);

        self.note("variant filter", has_variant_field(&request.filter));
        self.note("variant sort", request.sort.iter().any(has_variant_field) && !answer.hits.is_empty());
        for facet in &request.facets {
            self.note("variant selection", is_on_variants(facet) && !facet.select.is_empty());
            self.note(
                "variant match all",
                is_on_variants(facet) && !facet.select.is_empty() && facet.matching == Match::All,
            );
            self.note("variant exclusion", is_on_variants(facet) && !facet.exclude.is_empty());
            self.note("variant metric", facet.metrics.iter().any(has_variant_field));
            self.note("order by variant metric", facet.order.iter().any(has_variant_field));
            self.note("order by position", facet.order.as_ref().is_some_and(|order| order.starts_with("position")));
            for nested in &facet.facets {
                self.note("pivot from product to variant", !is_on_variants(facet) && is_on_variants(nested));
                self.note("pivot from variant to product", is_on_variants(facet) && !is_on_variants(nested));
            }
        }
        let mut values = answer.facets.iter().flat_map(|facet| &facet.values);
        self.note("display name", values.any(|value| value.label.is_some() && value.parts.is_empty()));
        for facet in answer.facets.iter().filter(|facet| facet.coverage.is_some()) {
            self.note(if is_variant_field(&facet.name) { "variant pattern" } else { "product pattern" }, true);
        }
        for variants in answer.hits.iter().filter_map(|hit| hit.variants.as_ref()) {
            self.note("hit without variants", variants.is_empty());
            self.note("hit with over 64 variants", variants.len() > 64);
            self.note("variant listed by position", variants.iter().any(|it| matches!(it, VariantRef::Position(_))));
        }
    }

    fn note_steps(&mut self, corpus: &Corpus, answer: &SearchResponse) {
        let rounds = answer.explain.iter().flat_map(|explain| &explain.rounds);
        for shard in rounds.flat_map(|round| &round.shards) {
            self.note("several segments", shard.segments >= 3);
            for step in &shard.steps {
                let Some(pool) = corpus.pool(&step.about) else { continue };
                for how in step.layouts.iter().chain([&step.strategy]) {
                    self.note(&format!("variant field: {how}"), pool.is_variant_field && pool.pattern.is_none());
                    self.note(&format!("attribute: {how}"), pool.pattern.is_some());
                    self.note(&format!("sparse field: {how}"), pool.pattern.is_none() && pool.missing >= SPARSE);
                }
            }
        }
    }

    pub fn assert_has_every_feature(&self) {
        self.assert_has(&[
            "variant filter",
            "variant sort",
            "variant selection",
            "variant match all",
            "variant exclusion",
            "variant metric",
            "order by variant metric",
            "pivot from product to variant",
            "pivot from variant to product",
            "product pattern",
            "variant pattern",
            "hit without variants",
            "hit with over 64 variants",
            "variant listed by position",
            "display name",
            "order by position",
            "deep patch",
            "refused delete",
            // `complement` does not apply to a variant field.
            "variant field: totals",
            "variant field: bitmap",
            "variant field: scan",
            "attribute: totals",
            "attribute: complement",
            "attribute: bitmap",
            "attribute: scan",
            "sparse field: totals",
            "sparse field: complement",
            "sparse field: bitmap",
            "sparse field: scan",
        ]);
    }

    pub fn assert_has_every_layout(&self) {
        self.assert_has(&[
            "several segments",
            "variant field: bitmap",
            "variant field: postings",
            "variant field: scan",
            "attribute: bitmap",
            "attribute: scan",
            "sparse field: scan",
        ]);
    }

    fn assert_has(&self, features: &[&str]) {
        let lacking: Vec<_> = features.iter().filter(|&&feature| !self.0.contains(feature)).collect();
        assert!(lacking.is_empty(), "the run never reached {lacking:?}: {self:?}");
    }
}
