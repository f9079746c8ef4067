//! Facets whose values are buckets: ranges, distances, histograms, calendars and filters. All buckets are returned, so
//! the shards' counts are simply summed.

use std::collections::BTreeMap;

use culet_shared::api::search::FacetValue;
use culet_shared::protocol::search::ShardOp;
use culet_shared::query::histogram::{Bucketing, BucketingSpec};
use culet_shared::query::range;
use culet_shared::{FieldId, Result, ValueRange};
use futures::try_join;
use hashbrown::HashMap;

use super::{ValuePage, counted};
use crate::search::query::{Buckets, CompiledFacet, FacetBucket, Ranked, Selection, ranges_op};
use crate::search::{FacetScopes, NamedScope, SearchContext};

impl SearchContext {
    pub(super) async fn buckets(
        &self,
        facet: &CompiledFacet,
        buckets: &Buckets,
        selections: &[Selection<FacetBucket>],
        scopes: &FacetScopes,
    ) -> Result<ValuePage> {
        let target = facet.target(scopes.counting());
        let listed = match buckets {
            Buckets::Ranges { listed, .. } | Buckets::Filters(listed) => listed.as_slice(),
            Buckets::Histogram { .. } => &[],
        };
        self.add_values(listed.len())?;
        // A slider's range is counted together with the listed ones.
        let mut named: Vec<&FacetBucket> = listed.iter().collect();
        let mut positions: HashMap<&str, usize> = listed.iter().map(|bucket| bucket.key.as_str()).zip(0..).collect();
        for selection in selections {
            positions.entry(&selection.value.key).or_insert_with(|| {
                named.push(&selection.value);
                named.len() - 1
            });
        }
        let found = async {
            let Buckets::Histogram { field, spec, bucketing } = buckets else { return Ok(Vec::new()) };
            self.bucketing(facet, target, *field, spec, bucketing).await
        };
        let (counts, mut shown) = try_join!(self.count_buckets(facet, target, buckets, &named), found)?;

        let is_found = |key: &str| facet.search.as_ref().is_none_or(|search| search.matches(key));
        let passes = |ranked: &Ranked<FacetBucket>| {
            scopes.scaled(ranked.count) >= facet.min_count && is_found(&ranked.value.key)
        };
        shown.retain(passes);
        self.add_values(shown.len())?;
        shown.extend(
            listed.iter().zip(&counts).map(|(bucket, &count)| Ranked::new(bucket.clone(), count)).filter(passes),
        );
        let distinct = shown.len();
        self.measure(facet, scopes, &mut shown, |bucket| (bucket.predicate.clone(), None)).await?;
        let by_key = |a: &FacetBucket, b: &FacetBucket| {
            a.range.cmp(&b.range).then_with(|| facet.key_order.compare(&a.key, &b.key))
        };
        shown.sort_by(|a, b| facet.order.compare(a, b, by_key));

        let mut kinds: HashMap<_, _> =
            selections.iter().map(|selection| (selection.value.key.as_str(), selection.kind)).collect();
        let mut entries: Vec<_> =
            shown.iter().map(|ranked| (&ranked.value, ranked.count, kinds.remove(ranked.value.key.as_str()))).collect();
        let unshown = selections.iter().filter(|selection| kinds.contains_key(selection.value.key.as_str()));
        entries.extend(unshown.map(|selection| {
            (&selection.value, counts[positions[selection.value.key.as_str()]], Some(selection.kind))
        }));
        self.add_values(entries.len() - distinct)?;

        let plain = |&(bucket, count, kind): &(&FacetBucket, u64, _)| FacetValue {
            key: Some(bucket.key.clone()),
            ..counted(count, kind)
        };
        let describe = |at: usize| {
            let (bucket, count, kind) = entries[at];
            let (key, scopes) = (bucket.key.clone(), scopes.and(bucket.predicate.clone()));
            async move {
                let value = self.describe_value(facet, &scopes, None, count, kind).await?;
                Ok(FacetValue { key: Some(key), ..value })
            }
        };
        let values = match facet.has_details(scopes) {
            true => self.in_batches(0..entries.len(), facet.tasks_per_value(), describe).await?,
            false => entries.iter().map(plain).collect(),
        };
        Ok(ValuePage { values, has_more: false, distinct: distinct as u64 })
    }

    async fn count_buckets(
        &self,
        facet: &CompiledFacet,
        target: NamedScope<'_>,
        buckets: &Buckets,
        named: &[&FacetBucket],
    ) -> Result<Vec<u64>> {
        let (field, origin) = match buckets {
            Buckets::Ranges { field, origin, .. } => (*field, *origin),
            Buckets::Histogram { field, .. } => (*field, None),
            Buckets::Filters(_) => {
                let count = |at: usize| async move {
                    let scope = target.scope.and(named[at].predicate.clone()).into();
                    self.ops.count(facet.target(&scope)).await
                };
                return self.in_batches(0..named.len(), 1, count).await;
            }
        };
        let op = ranges_op(facet, field, origin, named.iter().copied());
        self.ops.counts(target, named.len(), op).await
    }

    /// The buckets that have documents; under `min_count: 0`, all from the lowest to the highest that the filter allows.
    async fn bucketing(
        &self,
        facet: &CompiledFacet,
        target: NamedScope<'_>,
        field: FieldId,
        spec: &BucketingSpec,
        bucketing: &Bucketing,
    ) -> Result<Vec<Ranked<FacetBucket>>> {
        let shards =
            self.ops.all::<Vec<(ValueRange, u32)>>(target, ShardOp::Histogram { field, bucketing: spec.clone() });
        let extent = async {
            match facet.min_count {
                0 => self.extent(facet, self.filtered(facet), field).await,
                _ => Ok(ValueRange::EMPTY),
            }
        };
        let (shards, extent) = try_join!(shards, extent)?;

        let mut counts = BTreeMap::<ValueRange, u64>::new();
        shards.into_iter().flatten().for_each(|(range, count)| *counts.entry(range).or_default() += u64::from(count));
        let mut next = Some(extent.first).filter(|_| !extent.is_empty());
        while let Some(value) = next {
            let range = bucketing.bucket(value);
            counts.entry(range).or_default();
            self.limits.values.check(counts.len(), "or more buckets, with the empty ones")?;
            next = range.after().filter(|&after| after <= extent.last);
        }
        let ranked = |(range, count)| {
            let bucket = range::RangeBucket { key: bucketing.key(range), range };
            Ranked::new(FacetBucket::of_range(field, None, facet.zone.as_ref(), bucket), count)
        };
        Ok(counts.into_iter().map(ranked).collect())
    }
}
