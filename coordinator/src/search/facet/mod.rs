//! Computes one facet. Its values come from `tree` or `buckets`, by its kind. This file has what all kinds share:
//! `missing`, `stats`, metrics and nested facets.

mod buckets;
mod label_search;
mod label_typos;
mod top_fields;
mod top_values;
mod tree;
mod twins;
mod zero_counts;

use std::sync::Arc;

use culet_shared::api::search::{FacetResult, FacetValue, Stats};
use culet_shared::protocol::search::{Scope, ShardOp};
use culet_shared::query::Predicate;
use culet_shared::schema::FieldType;
use culet_shared::value::scalar;
use culet_shared::{FieldId, Result, Value, ValueRange};
use futures::future::{BoxFuture, try_join_all};
use futures::{FutureExt, try_join};

use super::context::{SearchContext, metric_values};
use super::labels::value_predicate;
use super::query::{Buckets, CompiledFacet, FacetKind, Ranked, SelectionKind};
use super::{FacetScopes, NamedScope};

/// One list of a facet's values.
#[derive(Default)]
struct ValuePage {
    values: Vec<FacetValue>,
    has_more: bool,
    /// How many values there are to page through. Only right if the facet asks for it.
    distinct: u64,
}

/// A value that has only its count.
fn counted(count: u64, kind: Option<SelectionKind>) -> FacetValue {
    let (selected, excluded) = (kind == Some(SelectionKind::Selected), kind == Some(SelectionKind::Excluded));
    FacetValue { count, selected, excluded, ..FacetValue::default() }
}

impl CompiledFacet {
    /// The scope, named after this facet.
    fn target<'a>(&'a self, scope: &'a Arc<Scope>) -> NamedScope<'a> {
        NamedScope { about: &self.about, scope }
    }

    /// Whether the facet's values have metrics, nested facets or sampling errors besides their counts.
    fn has_details(&self, scopes: &FacetScopes) -> bool {
        !(self.metrics.is_empty() && self.facets.is_empty() && scopes.is_exact())
    }
}

impl SearchContext {
    /// Counts a facet in a scope, or for a pattern the facets that it expands to. A nested facet has its `parent`'s
    /// samples.
    pub async fn expanded(
        &self,
        facet: &CompiledFacet,
        scope: &Arc<Scope>,
        parent: Option<&FacetScopes>,
    ) -> Result<Vec<FacetResult>> {
        let Some(pattern) = &facet.pattern else { return Ok(vec![self.sampled(facet, scope, parent).await?]) };
        let attributes = self.top_fields(facet, pattern, scope).boxed().await?;
        let counting = Vec::from_iter(attributes.iter().map(|(attribute, _)| self.sampled(attribute, scope, parent)));
        let mut results = try_join_all(counting).await?;
        for (result, &(_, coverage)) in results.iter_mut().zip(&attributes) {
            result.coverage = Some(coverage);
        }
        Ok(results)
    }

    fn sampled<'a>(
        &'a self,
        facet: &'a CompiledFacet,
        scope: &'a Arc<Scope>,
        parent: Option<&FacetScopes>,
    ) -> BoxFuture<'a, Result<FacetResult>> {
        match parent {
            Some(scopes) => self.facet(facet, scopes.clone()),
            None => async move { self.facet(facet, self.sample(facet, scope).await?).await }.boxed(),
        }
    }

    fn facet<'a>(&'a self, facet: &'a CompiledFacet, scopes: FacetScopes) -> BoxFuture<'a, Result<FacetResult>> {
        async move {
            self.add_facet()?;
            let listed_values = match &facet.kind {
                FacetKind::Values(values) => self.tree(facet, values, &scopes).boxed(),
                FacetKind::Buckets { buckets, selections } => self.buckets(facet, buckets, selections, &scopes).boxed(),
            };
            let target = facet.target(&scopes.full);
            let (listed_values, missing, stats) =
                try_join!(listed_values, self.missing(facet, target), self.stats(facet, target))?;
            self.add_text(facet.matched_text().map_or(0, str::len))?;
            Ok(FacetResult {
                name: facet.name.clone(),
                exact: scopes.is_exact(),
                has_more: listed_values.has_more,
                values: listed_values.values,
                missing,
                distinct: facet.distinct.then_some(listed_values.distinct),
                coverage: None,
                matched_text: facet.matched_text().map(String::from),
                stats,
            })
        }
        .boxed()
    }

    async fn missing(&self, facet: &CompiledFacet, target: NamedScope<'_>) -> Result<Option<u64>> {
        let has_one = match (&facet.kind, facet.field) {
            _ if !facet.missing => return Ok(None),
            (FacetKind::Buckets { buckets: Buckets::Filters(listed), .. }, _) => {
                Predicate::or(listed.iter().map(|bucket| Predicate::clone(&bucket.predicate)))
            }
            (_, field) => field.map_or(Predicate::NONE, Predicate::Exists),
        };
        self.ops.count(NamedScope { scope: &target.scope.and(!has_one).into(), ..target }).await.map(Some)
    }

    async fn stats(&self, facet: &CompiledFacet, target: NamedScope<'_>) -> Result<Option<Stats>> {
        let Some(field) = facet.field.filter(|_| facet.stats) else { return Ok(None) };
        let field = if self.collection.schema[field].kind == FieldType::Auto { field.numbers() } else { field };
        let (extent, kind) = (self.extent(facet, target, field).await?, self.collection.schema[field].kind);
        let stats = || Stats { min: scalar::json(kind, extent.first), max: scalar::json(kind, extent.last) };
        Ok(Some(if extent.is_empty() { Stats::default() } else { stats() }))
    }

    async fn extent(&self, facet: &CompiledFacet, target: NamedScope<'_>, field: FieldId) -> Result<ValueRange> {
        let op = ShardOp::Extent { field, zone: facet.zone_name() };
        Ok(self.ops.all(target, op).await?.into_iter().fold(ValueRange::EMPTY, ValueRange::hull))
    }

    /// A value with its count, its metrics and the facets within it. `scopes` must already be narrowed to the value.
    async fn describe_value(
        &self,
        facet: &CompiledFacet,
        scopes: &FacetScopes,
        value: Option<Value>,
        count: u64,
        kind: Option<SelectionKind>,
    ) -> Result<FacetValue> {
        self.add_text(facet.metrics.iter().map(|metric| metric.name.len() + 64).sum())?;
        let metric_stats = self.metric_stats(facet.target(scopes.counting()), &facet.metrics, value);
        let facets = try_join_all(facet.facets.iter().map(|inner| self.expanded(inner, &scopes.full, Some(scopes))));
        let (metric_stats, facets) = try_join!(metric_stats, facets)?;
        let estimator = scopes.estimator();
        let scale = estimator.map(|estimator| estimator.scale());
        Ok(FacetValue {
            error: estimator.map(|estimator| estimator.error(count)),
            metrics: metric_values(&facet.metrics, scopes.scaled(count), &metric_stats, scale)?,
            facets: facets.into_iter().flatten().collect(),
            ..counted(scopes.scaled(count), kind)
        })
    }

    async fn measure_values(
        &self,
        facet: &CompiledFacet,
        scopes: &FacetScopes,
        field: FieldId,
        values: &mut [Ranked<Value>],
    ) -> Result<()> {
        self.measure(facet, scopes, values, |&value| {
            (value_predicate(&self.collection, field, value).into(), Some(value))
        })
        .await
    }

    /// Gives each value the metric that the facet is ordered by, if it is. `test` gives a value's predicate.
    async fn measure<T>(
        &self,
        facet: &CompiledFacet,
        scopes: &FacetScopes,
        values: &mut [Ranked<T>],
        test: impl Fn(&T) -> (Arc<Predicate>, Option<Value>),
    ) -> Result<()> {
        let Some(metric) = facet.order.metric() else { return Ok(()) };
        let tests = Vec::from_iter(
            values.iter().filter(|ranked| ranked.count > 0).map(|ranked| (ranked.count, test(&ranked.value))),
        );
        let measure = |(count, (predicate, value)): (u64, (Arc<Predicate>, Option<Value>))| async move {
            let scope = scopes.counting().and(predicate).into();
            let metric_stats = self.metric_stats(facet.target(&scope), std::slice::from_ref(metric), value).await?;
            Ok(metric.measure(count, &metric_stats[0], None))
        };
        let measures = self.in_batches(tests.into_iter(), 1, measure).await?;
        let measured = values.iter_mut().filter(|ranked| ranked.count > 0);
        measured.zip(measures).for_each(|(ranked, measure)| ranked.measure = measure);
        Ok(())
    }
}
