//! The state that the concurrent steps of one search attempt share.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use culet_shared::api::search::{Decision, Metrics};
use culet_shared::memory::{MemoryBudget, MemoryReservation};
use culet_shared::protocol::search::{Cutoff, MetricInput, MetricStats, ShardOp, ValueFilter};

use culet_shared::{FieldId, Limits, Ordinal, Result, Value, ValueRange};
use hashbrown::HashMap;
use parking_lot::Mutex;

use super::display::FacetDisplay;
use super::gather::{NamedScope, OpQueue};
use super::labels::LabelLookup;
use super::metrics::{Measure, Metric};
use super::once::AsyncOnce;
use super::query::{CompiledFacet, CompiledQuery};
use super::route::SearchRoute;
use super::text::MatchedText;
use crate::search::merge::CountMerger;
use crate::state::Collection;

/// A value or an inner facet, in the answer and in the response.
const BYTES_PER_VALUE: usize = 512;

/// One attempt's query, queue of shard operations, limits and memory accounting.
pub struct SearchContext {
    pub collection: Arc<Collection>,
    pub query: CompiledQuery,
    pub ops: OpQueue,
    pub limits: Limits,
    pub value_domains: ValueDomainCache,
    /// What the search holds on the coordinator.
    pub memory: Arc<MemoryBudget>,
    /// The memory that is reserved for the query and the response.
    held: Mutex<MemoryReservation>,
    /// How many tasks of [`Self::in_batches`] are running.
    pub tasks: AtomicUsize,
    pub has_mostly_dead_labels: bool,
    values_in_answer: AtomicUsize,
    facets_in_answer: AtomicUsize,
    decisions: Mutex<Vec<Decision>>,
    /// Set before any other step runs, if the search has text.
    pub matched_text: OnceLock<MatchedText>,
}

impl SearchContext {
    pub fn new(
        collection: Arc<Collection>,
        mut query: CompiledQuery,
        route: &SearchRoute,
        limits: Limits,
        held: MemoryReservation,
    ) -> Self {
        Self {
            memory: held.memory().clone(),
            held: Mutex::new(held),
            tasks: AtomicUsize::new(0),
            has_mostly_dead_labels: false,
            collection,
            ops: OpQueue::new(route.replicas.len(), std::mem::take(&mut query.sets), limits.query_memory_bytes),
            query,
            limits,
            value_domains: ValueDomainCache::default(),
            values_in_answer: AtomicUsize::new(0),
            facets_in_answer: AtomicUsize::new(0),
            decisions: Mutex::default(),
            matched_text: OnceLock::new(),
        }
    }

    /// The merged statistics for each metric, over the documents of `target`. Within a facet, `value` is the facet
    /// value.
    pub async fn metric_stats(
        &self,
        target: NamedScope<'_>,
        metrics: &[Metric],
        value: Option<Value>,
    ) -> Result<Vec<MetricStats>> {
        let mut sources: Vec<MetricInput> = Vec::new();
        for source in metrics.iter().filter_map(|metric| metric.source(value)) {
            if !sources.contains(&source) {
                sources.push(source);
            }
        }
        let is_number = |field: FieldId| self.collection.schema[field].kind.is_number();
        let mut merged = vec![MetricStats::default(); sources.len()];
        // A minimum and a maximum, as for a price slider, are mostly found without reading every document.
        if let [MetricInput::Field(field)] = sources[..]
            && is_number(field)
            && metrics.iter().all(|metric| metric.extreme_of() == Some(field))
        {
            let extents = self.ops.all::<ValueRange>(target, ShardOp::Extent { field, zone: None }).await?;
            for ValueRange { first, last } in extents.into_iter().filter(|extent| !extent.is_empty()) {
                merged[0].merge(&MetricStats { count: 1, min: first, max: last, ..MetricStats::default() });
            }
        } else if !sources.is_empty() {
            for shard in self.ops.all::<Vec<MetricStats>>(target, ShardOp::Stats(sources.as_slice().into())).await? {
                merged.iter_mut().zip(&shard).for_each(|(merged, summary)| merged.merge(summary));
            }
        }
        let of = |metric: &Metric| sources.iter().position(|&source| Some(source) == metric.source(value));
        Ok(metrics.iter().map(|metric| of(metric).map(|at| merged[at].clone()).unwrap_or_default()).collect())
    }

    /// Refuses values past the limit, before anything is asked about them.
    pub fn add_values(&self, values: usize) -> Result<()> {
        let all = self.values_in_answer.fetch_add(values, Ordering::Relaxed) + values;
        self.limits.values.check(all, "or more values in the answer")?;
        self.held.lock().grow(values * BYTES_PER_VALUE, "its answer")
    }

    /// Counts the memory of keys, or of other data that lasts as long as the search.
    pub fn add_text(&self, bytes: usize) -> Result<()> {
        self.held.lock().grow(2 * bytes, "its answer")
    }

    /// A pivot's inner facets take time and memory even when they have no value.
    pub fn add_facet(&self) -> Result<()> {
        self.held.lock().grow(BYTES_PER_VALUE, "its answer")?;
        let all = self.facets_in_answer.fetch_add(1, Ordering::Relaxed) + 1;
        let nested = all.saturating_sub(self.query.facets.len());
        self.limits.values.check(nested, "or more facets within the values of the answer")
    }

    pub fn decide(&self, decision: Decision) {
        self.decisions.lock().push(decision);
    }

    pub fn decisions(&self) -> Vec<Decision> {
        let (choice, why) = ("not used", "the request does not allow it");
        let not_sampled = || Decision { about: "sampling".into(), choice: choice.into(), why: why.into() };
        let general = [Some(self.query.complements.decision()), self.query.sampling.is_none().then(not_sampled)];
        general.into_iter().flatten().chain(self.decisions.lock().drain(..)).collect()
    }

    /// Every value of the field in the scope, with its count.
    pub async fn all_values(
        &self,
        target: NamedScope<'_>,
        field: FieldId,
        value_filter: &ValueFilter,
    ) -> Result<Vec<(Value, u64)>> {
        let op = ShardOp::Values { field, value_filter: value_filter.clone(), cutoff: Cutoff::AtLeast(1) };
        Ok(CountMerger::of(&self.ops.all(target, op).await?).at_least(1))
    }

    /// The values that occur in the scope, without their counts. It fails if the taxonomy lacks one of them.
    pub async fn known_values(
        &self,
        target: NamedScope<'_>,
        field: FieldId,
        filter: &ValueFilter,
    ) -> Result<Vec<Value>> {
        let values = Vec::from_iter(self.all_values(target, field, filter).await?.into_iter().map(|(value, _)| value));
        self.labels(field).check(values.iter().copied())?;
        Ok(values)
    }

    pub fn display<'a>(&'a self, facet: &'a CompiledFacet) -> FacetDisplay<'a> {
        FacetDisplay::new(&self.collection, facet)
    }

    /// Locks the taxonomy for reading, so it must not be held across an `await`.
    pub fn labels(&self, field: FieldId) -> LabelLookup<'_> {
        LabelLookup::new(&self.collection, field)
    }
}

/// The metrics as an answer gives them, from the summaries of `count` documents.
pub fn metric_values(
    metrics: &[Metric],
    count: u64,
    metric_stats: &[MetricStats],
    scale: Option<f64>,
) -> Result<Metrics> {
    let number = |metric: &Metric, measure: Option<Measure>| measure.map(|measure| metric.number(measure)).transpose();
    metrics
        .iter()
        .zip(metric_stats)
        .map(|(metric, summary)| Ok((metric.name.clone(), number(metric, metric.measure(count, summary, scale))?)))
        .collect()
}

/// A cache key: the facet's pointer (stable during a search), the parent ordinal and the depth.
pub type DomainKey = (usize, Option<(Option<Ordinal>, u32)>);

/// The values that `min_count: 0` lists, sorted by key.
pub type ValueDomain = Arc<[Value]>;

/// The [`ValueDomain`]s that a search has fetched.
type ValueDomainCache = Mutex<HashMap<DomainKey, Arc<AsyncOnce<ValueDomain>>>>;
