//! Facets whose values are buckets: ranges, distances, histograms, calendars and filters. All of them are returned, so
//! shards simply add up.

use std::collections::BTreeMap;

use culet_shared::geo::Point;
use culet_shared::grid::{Grid, GridSpec};
use culet_shared::plan::Ask;
use culet_shared::search::FacetValue;
use culet_shared::{FieldId, Result, ValueRange, range};

use futures::try_join;
use hashbrown::HashMap;

use super::{Listing, counted};
use crate::search::gather::Subject;
use crate::search::query::{Bucket, Buckets, Choice, Facet, Ranked};
use crate::search::run::Run;
use crate::search::sampling::Scopes;

pub fn ranges_ask<'a>(
    facet: &Facet,
    field: FieldId,
    origin: Option<Point>,
    buckets: impl Iterator<Item = &'a Bucket>,
) -> Ask {
    Ask::Ranges { field, origin, ranges: buckets.filter_map(|bucket| bucket.range).collect(), zone: facet.zone_name() }
}

impl Run {
    pub(super) async fn buckets(
        &self,
        facet: &Facet,
        buckets: &Buckets,
        choices: &[Choice<Bucket>],
        scopes: &Scopes,
    ) -> Result<Listing> {
        let subject = Subject { about: &facet.about, scope: scopes.counting() };
        let listed = match buckets {
            Buckets::Ranges { listed, .. } | Buckets::Filters(listed) => listed.as_slice(),
            Buckets::Grid { .. } => &[],
        };
        self.add_values(listed.len())?;
        // A slider's range is counted together with the listed ones.
        let mut named: Vec<&Bucket> = listed.iter().collect();
        let mut positions: HashMap<&str, usize> = listed.iter().map(|bucket| bucket.key.as_str()).zip(0..).collect();
        for choice in choices {
            positions.entry(&choice.what.key).or_insert_with(|| {
                named.push(&choice.what);
                named.len() - 1
            });
        }
        let found = async {
            let Buckets::Grid { field, spec, grid } = buckets else { return Ok(Vec::new()) };
            self.grid(facet, subject, *field, spec, grid).await
        };
        let (counts, mut shown) = try_join!(self.count_buckets(facet, subject, buckets, &named), found)?;

        let is_found = |key: &str| facet.search.as_ref().is_none_or(|search| search.matches(key));
        let passes =
            |ranked: &Ranked<Bucket>| scopes.scaled(ranked.count) >= facet.min_count && is_found(&ranked.what.key);
        shown.retain(passes);
        self.add_values(shown.len())?;
        shown.extend(
            listed.iter().zip(&counts).map(|(bucket, &count)| Ranked::new(bucket.clone(), count)).filter(passes),
        );
        let distinct = shown.len();
        self.measure(facet, scopes, &mut shown, |bucket| (bucket.predicate.clone(), None)).await?;
        let by_key =
            |a: &Bucket, b: &Bucket| a.range.cmp(&b.range).then_with(|| facet.key_order.compare(&a.key, &b.key));
        shown.sort_by(|a, b| facet.order.compare(a, b, by_key));

        let mut marks: HashMap<_, _> = choices.iter().map(|choice| (choice.what.key.as_str(), choice.mark)).collect();
        let mut entries: Vec<_> =
            shown.iter().map(|ranked| (&ranked.what, ranked.count, marks.remove(ranked.what.key.as_str()))).collect();
        let unshown = choices.iter().filter(|choice| marks.contains_key(choice.what.key.as_str()));
        entries.extend(
            unshown.map(|choice| (&choice.what, counts[positions[choice.what.key.as_str()]], Some(choice.mark))),
        );
        self.add_values(entries.len() - distinct)?;

        let plain = |&(bucket, count, mark): &(&Bucket, u64, _)| FacetValue {
            key: Some(bucket.key.clone()),
            ..counted(count, mark)
        };
        let describe = |at: usize| {
            let (bucket, count, mark) = entries[at];
            let (key, scopes) = (bucket.key.clone(), scopes.and(bucket.predicate.clone()));
            async move {
                self.described(facet, &scopes, None, count, mark)
                    .await
                    .map(|value| FacetValue { key: Some(key), ..value })
            }
        };
        let values = match facet.is_described(scopes) {
            true => self.in_turns(0..entries.len(), 1 + facet.facets.len(), describe).await?,
            false => entries.iter().map(plain).collect(),
        };
        Ok(Listing { values, has_more: false, distinct: distinct as u64 })
    }

    async fn count_buckets(
        &self,
        facet: &Facet,
        subject: Subject<'_>,
        buckets: &Buckets,
        named: &[&Bucket],
    ) -> Result<Vec<u64>> {
        let (field, origin) = match buckets {
            Buckets::Ranges { field, origin, .. } => (*field, *origin),
            Buckets::Grid { field, .. } => (*field, None),
            Buckets::Filters(_) => {
                let count = |at: usize| async move {
                    self.asks
                        .count(Subject { scope: &subject.scope.and(named[at].predicate.clone()).into(), ..subject })
                        .await
                };
                return self.in_turns(0..named.len(), 1, count).await;
            }
        };
        let ask = ranges_ask(facet, field, origin, named.iter().copied());
        self.asks.counts(subject, named.len(), ask).await
    }

    /// The buckets that have documents; under `min_count: 0`, all from the lowest to the highest that the filter allows.
    async fn grid(
        &self,
        facet: &Facet,
        subject: Subject<'_>,
        field: FieldId,
        spec: &GridSpec,
        grid: &Grid,
    ) -> Result<Vec<Ranked<Bucket>>> {
        let shards = self.asks.all::<Vec<(ValueRange, u32)>>(subject, Ask::Grid { field, grid: spec.clone() });
        let extent = async {
            if facet.min_count == 0 {
                self.extent(facet, self.filtered(facet), field).await
            } else {
                Ok(ValueRange::EMPTY)
            }
        };
        let (shards, extent) = try_join!(shards, extent)?;

        let mut counts = BTreeMap::<ValueRange, u64>::new();
        shards.into_iter().flatten().for_each(|(range, count)| *counts.entry(range).or_default() += u64::from(count));
        let mut next = Some(extent.first).filter(|_| !extent.is_empty());
        while let Some(value) = next {
            let range = grid.bucket(value);
            counts.entry(range).or_default();
            self.limits.values.check(counts.len(), "or more buckets, with the empty ones")?;
            next = range.after().filter(|&after| after <= extent.last);
        }
        let ranked = |(range, count)| {
            Ranked::new(
                Bucket::of_range(field, None, facet.zone.as_ref(), range::Bucket { key: grid.key(range), range }),
                count,
            )
        };
        Ok(counts.into_iter().map(ranked).collect())
    }
}
