//! Whether a facet is sampled, and what a sample's counts say of the whole.
//!
//! A facet's values are chosen from one sample, and then counted in full or in a second, independent sample. The values
//! that win in a sample are those that were lucky in it, so confidence intervals from that same sample would be biased.

use std::sync::Arc;

use culet_shared::Result;
use culet_shared::api::search::{Decision, Sampling, SamplingMode};
use culet_shared::protocol::search::{Scope, ShardOp};
use culet_shared::query::{Predicate, Sample};
use futures::future::try_join_all;
use futures::try_join;

use super::query::{CompiledFacet, FacetKind};
use super::{NamedScope, SearchContext};

const DEFAULT_SIZE: u64 = 10_000;

/// The standard normal quantile of a 95% interval.
const Z: f64 = 1.96;

/// In nanoseconds: drawing from one document, reading one drawn document from memory, and the further rounds.
const DRAW: f64 = 0.4;
const DRAWN: f64 = 40.0;
const ROUNDS: f64 = 400_000.0;

/// The documents that a facet, or one of its values, counts, and the samples of them.
#[derive(Clone)]
pub struct FacetScopes {
    pub full: Arc<Scope>,
    /// The sample from which values are chosen, if any.
    pub choosing: Option<Arc<Scope>>,
    /// The sample in which the chosen values are counted, if any, and how to scale those counts.
    pub estimating: Option<(Arc<Scope>, Estimator)>,
}

impl FacetScopes {
    pub fn exact(full: Arc<Scope>) -> Self {
        Self { full, choosing: None, estimating: None }
    }

    pub fn is_exact(&self) -> bool {
        self.choosing.is_none()
    }

    pub fn choosing(&self) -> &Arc<Scope> {
        self.choosing.as_ref().unwrap_or(&self.full)
    }

    pub fn counting(&self) -> &Arc<Scope> {
        self.estimating.as_ref().map_or(&self.full, |(scope, _)| scope)
    }

    pub fn estimator(&self) -> Option<Estimator> {
        self.estimating.as_ref().map(|&(_, estimator)| estimator)
    }

    /// The count to give for one that was found in the counting scope.
    pub fn scaled(&self, count: u64) -> u64 {
        self.estimator().map_or(count, |estimator| estimator.count(count))
    }

    #[must_use]
    pub fn and(&self, predicate: impl Into<Arc<Predicate>>) -> Self {
        let predicate = predicate.into();
        let and = |scope: &Arc<Scope>| Arc::new(scope.and(predicate.clone()));
        let estimating = self.estimating.as_ref().map(|(scope, estimator)| (and(scope), *estimator));
        Self { full: and(&self.full), choosing: self.choosing.as_ref().map(and), estimating }
    }
}

/// Scales counts among `drawn` of `matches` documents.
#[derive(Clone, Copy)]
pub struct Estimator {
    matches: f64,
    drawn: f64,
}

impl Estimator {
    pub fn scale(self) -> f64 {
        self.matches / self.drawn
    }

    fn count(self, in_sample: u64) -> u64 {
        (in_sample as f64 * self.scale()).round() as u64
    }

    /// The half-width of a 95% interval, for drawing without replacement. Adding two documents with the value and two
    /// without (Agresti and Coull, 1998) keeps it from shrinking to nothing for a value that the sample barely has.
    pub fn error(self, in_sample: u64) -> f64 {
        let share = (in_sample as f64 + 2.0) / (self.drawn + 4.0);
        let variance = share * (1.0 - share) / self.drawn * (1.0 - self.drawn / self.matches);
        (Z * self.matches * variance.sqrt() * 10.0).round() / 10.0
    }
}

/// The inputs of the decision whether to sample.
struct SamplingInputs {
    matches: u64,
    documents: u64,
    /// What counting exactly would cost, summed over the shards, of the work that a sample would shorten.
    exact_nanos: f64,
    /// How many shard operations that work consists of.
    ops: usize,
}

/// The rate to sample at, or why not to.
fn decide(sampling: &Sampling, inputs: &SamplingInputs) -> Result<(f64, String), String> {
    let size = sampling.size.unwrap_or(DEFAULT_SIZE);
    if inputs.matches <= size {
        return Err(format!("its {} matches are no more than a sample of {size}", inputs.matches));
    }
    let rate = size as f64 / inputs.matches as f64;
    if sampling.mode == SamplingMode::On {
        return Ok((rate, "the request asks for it".into()));
    }
    // Counting the winners again, in full or in a second sample, costs about as much as choosing them.
    let sampled_nanos = 2.0 * (inputs.documents as f64 * DRAW + size as f64 * inputs.ops as f64 * DRAWN) + ROUNDS;
    let costs = format!(
        "counting exactly would take about {:.1} ms, and sampling {:.1} ms",
        inputs.exact_nanos / 1e6,
        sampled_nanos / 1e6
    );
    if inputs.exact_nanos > 1.5 * sampled_nanos { Ok((rate, costs)) } else { Err(costs) }
}

/// Why a sample could not help this facet, whatever its matches.
fn ineligible_reason(facet: &CompiledFacet, recount: bool) -> Option<&'static str> {
    fn any(facet: &CompiledFacet, test: fn(&CompiledFacet) -> bool) -> bool {
        test(facet) || facet.facets.iter().any(|inner| any(inner, test))
    }
    let wants_rare = |facet: &CompiledFacet| {
        matches!(facet.kind, FacetKind::Values(_)) && (facet.search.is_some() || facet.order.favours_rare_values())
    };
    if any(facet, |facet| facet.distinct) {
        Some("a sample cannot tell how many distinct values there are")
    } else if any(facet, wants_rare) {
        Some("its search or its order is after rare values too, which a sample would miss")
    } else if recount && !facet.counts_values() {
        Some("every bucket is shown, so a recount would count it all")
    } else {
        None
    }
}

/// Collects the operations whose cost a sample would cut. A recount still does buckets and metrics in full.
fn shortened(facet: &CompiledFacet, recount: bool, ops: &mut Vec<ShardOp>) {
    ops.extend(facet.main_op().filter(|_| !recount || matches!(facet.kind, FacetKind::Values(_))));
    let sources: Arc<[_]> = facet.metrics.iter().filter_map(|metric| metric.source(None)).collect();
    ops.extend((!recount && !sources.is_empty()).then_some(ShardOp::Stats(sources)));
    facet.facets.iter().for_each(|inner| shortened(inner, recount, ops));
}

impl SearchContext {
    /// Decides on sampling for one facet of the request, with one rate for all shards.
    pub async fn sample(&self, facet: &CompiledFacet, full: &Arc<Scope>) -> Result<FacetScopes> {
        let mut scopes = FacetScopes::exact(full.clone());
        let Some(sampling) = &self.query.sampling else { return Ok(scopes) };
        let recount = sampling.recount.unwrap_or(true);
        let note = |choice: String, why: String| self.decide(Decision { about: facet.name.clone(), choice, why });
        let decision = match ineligible_reason(facet, recount) {
            Some(why) => Err(why.into()),
            None => {
                let inputs = self.sampling_inputs(facet, full, sampling.mode, recount).await?;
                decide(sampling, &inputs).map(|(rate, why)| (rate, why, inputs.matches))
            }
        };
        let (rate, why, matches) = match decision {
            Ok(decision) => decision,
            Err(why) => {
                note("not sampled".into(), why);
                return Ok(scopes);
            }
        };

        let draw = |seed: u64| {
            let mut scope = Scope::clone(full);
            scope.sets.push(self.ops.share(Predicate::Sample(Sample::new(seed, rate))));
            scope.sets.sort_unstable();
            Arc::new(scope)
        };
        if !recount {
            let second = draw(!sampling.seed);
            let drawn = self.ops.count(NamedScope { about: &facet.about, scope: &second }).await?;
            if drawn == 0 {
                note("not sampled".into(), "the sample drew no document".into());
                return Ok(scopes);
            }
            scopes.estimating = Some((second, Estimator { matches: matches as f64, drawn: drawn as f64 }));
        }
        scopes.choosing = Some(draw(sampling.seed));
        let then = if recount { "then counted in full" } else { "and estimated from a second sample" };
        note(format!("sampled at {:.3}%, {then}", rate * 100.0), why);
        Ok(scopes)
    }

    async fn sampling_inputs(
        &self,
        facet: &CompiledFacet,
        scope: &Arc<Scope>,
        mode: SamplingMode,
        recount: bool,
    ) -> Result<SamplingInputs> {
        let mut ops = Vec::new();
        if mode == SamplingMode::Auto {
            shortened(facet, recount, &mut ops);
        }
        let (target, everything) = (NamedScope { about: &facet.about, scope }, Arc::default());
        let costs = try_join_all(ops.into_iter().map(|op| self.ops.all::<f32>(target, ShardOp::Cost(Arc::new(op)))));
        let documents = self.ops.count(NamedScope { scope: &everything, ..target });
        let (matches, documents, costs) = try_join!(self.ops.count(target), documents, costs)?;
        let exact_nanos = costs.iter().flatten().copied().map(f64::from).sum();
        Ok(SamplingInputs { matches, documents, exact_nanos, ops: costs.len() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn auto_samples_only_where_that_saves_time() {
        let inputs = |exact_ms: f64| SamplingInputs {
            matches: 8_000_000,
            documents: 10_000_000,
            exact_nanos: exact_ms * 1e6,
            ops: 1,
        };
        let auto = Sampling::default();
        assert!(decide(&auto, &inputs(1.0)).is_err());
        assert_eq!(decide(&auto, &inputs(100.0)).unwrap().0, 0.00125);
        assert!(decide(&Sampling { mode: SamplingMode::On, ..auto.clone() }, &inputs(1.0)).is_ok());
        assert!(decide(&Sampling { mode: SamplingMode::On, size: Some(8_000_000), ..auto }, &inputs(100.0)).is_err());
    }
}
