//! Answering one facet: its values by its kind, and then all that is the same for every kind.

mod buckets;
mod label_search;
mod pick;
mod tree;
mod universe;

use std::sync::Arc;

use culet_shared::plan::{Ask, Predicate};
use culet_shared::search::{FacetAnswer, FacetValue, Stats};
use culet_shared::{Result, Value, ValueRange, scalar};
use futures::future::{BoxFuture, try_join_all};
use futures::{FutureExt, try_join};

pub use self::universe::Universes;
use super::gather::Subject;
use super::query::{Buckets, Facet, Kind, Mark, Ranked};
use super::run::{Run, named};
use super::sampling::Scopes;

/// One list of a facet's values.
#[derive(Default)]
struct Listing {
    values: Vec<FacetValue>,
    has_more: bool,
    /// How many values there are to page through. Only right if the facet asks for it.
    distinct: u64,
}

/// A value with nothing to it but its count.
fn counted(count: u64, mark: Option<Mark>) -> FacetValue {
    let (selected, excluded) = (mark == Some(Mark::Selected), mark == Some(Mark::Excluded));
    FacetValue { count, selected, excluded, ..FacetValue::default() }
}

impl Facet {
    /// Whether a value has more to it than its count.
    fn is_described(&self, scopes: &Scopes) -> bool {
        !(self.metrics.is_empty() && self.facets.is_empty() && scopes.is_exact())
    }

    /// How many facets and listed buckets there are within each of its values, at all depths.
    pub fn width_within(&self) -> usize {
        let listed = |inner: &Self| match &inner.kind {
            Kind::Buckets { buckets: Buckets::Ranges { listed, .. } | Buckets::Filters(listed), .. } => listed.len(),
            _ => 0,
        };
        self.facets.iter().map(|inner| 1 + listed(inner) + inner.width_within()).sum()
    }

    /// The ask that does most of its work, if there is one.
    pub fn main_ask(&self) -> Option<Ask> {
        match &self.kind {
            Kind::Values(values) => Some(pick::first_ask(
                self,
                values.field,
                Default::default(),
                self.offset + self.limit,
                1,
                self.distinct,
            )),
            Kind::Buckets { buckets: Buckets::Ranges { field, origin, listed }, .. } => {
                Some(buckets::ranges_ask(self, *field, *origin, listed.iter()))
            }
            Kind::Buckets { buckets: Buckets::Grid { field, spec, .. }, .. } => {
                Some(Ask::Grid { field: *field, grid: spec.clone() })
            }
            Kind::Buckets { buckets: Buckets::Filters(_), .. } => None,
        }
    }
}

impl Run {
    pub fn facet<'a>(&'a self, facet: &'a Facet, scopes: Scopes) -> BoxFuture<'a, Result<FacetAnswer>> {
        async move {
            self.add_facet()?;
            let listing = match &facet.kind {
                Kind::Values(values) => self.tree(facet, values, &scopes).boxed(),
                Kind::Buckets { buckets, choices } => self.buckets(facet, buckets, choices, &scopes).boxed(),
            };
            let subject = Subject { about: &facet.about, scope: &scopes.full };
            let (listing, missing, stats) =
                try_join!(listing, self.missing(facet, subject), self.stats(facet, subject))?;
            Ok(FacetAnswer {
                name: facet.name.clone(),
                exact: scopes.is_exact(),
                has_more: listing.has_more,
                values: listing.values,
                missing,
                distinct: facet.distinct.then_some(listing.distinct),
                stats,
            })
        }
        .boxed()
    }

    async fn missing(&self, facet: &Facet, subject: Subject<'_>) -> Result<Option<u64>> {
        let has_one = match (&facet.kind, facet.field) {
            _ if !facet.missing => return Ok(None),
            (Kind::Buckets { buckets: Buckets::Filters(listed), .. }, _) => {
                Predicate::or(listed.iter().map(|bucket| Predicate::clone(&bucket.predicate)))
            }
            (_, field) => field.map_or(Predicate::NONE, Predicate::Exists),
        };
        self.asks.count(Subject { scope: &subject.scope.and(!has_one).into(), ..subject }).await.map(Some)
    }

    async fn stats(&self, facet: &Facet, subject: Subject<'_>) -> Result<Option<Stats>> {
        let Some(field) = facet.field.filter(|_| facet.stats) else { return Ok(None) };
        let (extent, kind) = (self.extent(facet, subject, field).await?, self.collection.schema[field].kind);
        let stats = || Stats { min: scalar::json(kind, extent.first), max: scalar::json(kind, extent.last) };
        Ok(Some(if extent.is_empty() { Stats::default() } else { stats() }))
    }

    async fn extent(&self, facet: &Facet, subject: Subject<'_>, field: culet_shared::FieldId) -> Result<ValueRange> {
        let ask = Ask::Extent { field, zone: facet.zone_name() };
        Ok(self.asks.all(subject, ask).await?.into_iter().fold(ValueRange::EMPTY, ValueRange::hull))
    }

    /// A value with its count, its metrics and the facets within it. `scopes` are already the value's own.
    async fn described(
        &self,
        facet: &Facet,
        scopes: &Scopes,
        value: Option<Value>,
        count: u64,
        mark: Option<Mark>,
    ) -> Result<FacetValue> {
        self.add_text(facet.metrics.iter().map(|metric| metric.name.len() + 64).sum())?;
        let summaries =
            self.summaries(Subject { about: &facet.about, scope: scopes.counting() }, &facet.metrics, value);
        let facets = try_join_all(facet.facets.iter().map(|inner| self.facet(inner, scopes.clone())));
        let (summaries, facets) = try_join!(summaries, facets)?;
        let estimator = scopes.estimator();
        Ok(FacetValue {
            error: estimator.map(|estimator| estimator.error(count)),
            metrics: named(
                &facet.metrics,
                scopes.scaled(count),
                &summaries,
                estimator.map(|estimator| estimator.scale()),
            )?,
            facets,
            ..counted(scopes.scaled(count), mark)
        })
    }

    /// Gives each value the metric that the facet is ordered by, if it is. `test` gives a value's predicate.
    async fn measure<T>(
        &self,
        facet: &Facet,
        scopes: &Scopes,
        values: &mut [Ranked<T>],
        test: impl Fn(&T) -> (Arc<Predicate>, Option<Value>),
    ) -> Result<()> {
        let Some(metric) = facet.order.metric() else { return Ok(()) };
        let tests = Vec::from_iter(
            values.iter().filter(|ranked| ranked.count > 0).map(|ranked| (ranked.count, test(&ranked.what))),
        );
        let measure = |(count, (predicate, value)): (u64, (Arc<Predicate>, Option<Value>))| async move {
            let subject = Subject { about: &facet.about, scope: &scopes.counting().and(predicate).into() };
            let summaries = self.summaries(subject, std::slice::from_ref(metric), value).await?;
            Ok(metric.measure(count, &summaries[0], None))
        };
        let measures = self.in_turns(tests.into_iter(), 1, measure).await?;
        values
            .iter_mut()
            .filter(|ranked| ranked.count > 0)
            .zip(measures)
            .for_each(|(ranked, measure)| ranked.measure = measure);
        Ok(())
    }
}
