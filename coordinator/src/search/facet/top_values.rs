//! Choosing one page of a field's distinct values.

use std::sync::Arc;

use culet_shared::protocol::search::{Cutoff, MetricStats, Scope, ShardOp, ValueFilter};

use culet_shared::{FieldId, Result, Value};
use futures::FutureExt;
use hashbrown::{HashMap, HashSet};

use crate::search::query::{CompiledFacet, Ranked, first_op};
use crate::search::top_k::{Refinement, Top};
use crate::search::{FacetScopes, LabelLookup, NamedScope, SearchContext};

/// A request for one page of a field's distinct values.
pub struct TopValues<'a> {
    pub context: &'a SearchContext,
    pub facet: &'a CompiledFacet,
    pub field: FieldId,
    pub may_have_twins: bool,
    pub value_filter: ValueFilter,
    pub offset: usize,
    /// Whether to find out how many there are in all.
    pub distinct: bool,
}

/// One page of a field's values, before they get their labels.
#[derive(Default)]
pub struct RankedPage {
    /// In the facet's order, with their counts in the counting scope.
    pub values: Vec<Ranked<Value>>,
    pub has_more: bool,
    pub distinct: u64,
}

impl TopValues<'_> {
    pub(super) async fn page(&self, scopes: &FacetScopes) -> Result<RankedPage> {
        let Self { facet, offset, .. } = *self;
        let (wanted, in_sample) = (offset + facet.limit, facet.min_count.min(1));
        let skip_offset = |mut page: RankedPage| {
            page.values.drain(..offset.min(page.values.len()));
            page
        };
        if scopes.is_exact() {
            self.first_values(&scopes.full, wanted, facet.min_count).await.map(skip_offset)
        } else if scopes.estimator().is_some() {
            // The first sample alone decides which values are on the page. If the second chose among them, it would
            // keep those that it overcounted, and their estimates would be biased upwards.
            let page = skip_offset(self.first_values(scopes.choosing(), wanted, in_sample).await?);
            self.recount(scopes, page, facet.limit).await
        } else {
            // A sample misorders values that are close, so some more than wanted are counted in full.
            let page = self.first_values(scopes.choosing(), wanted + wanted / 2 + 5, in_sample).await?;
            self.recount(scopes, page, wanted).await.map(skip_offset)
        }
    }

    /// Counts a sample's values in the counting scope, and keeps the first `wanted` by those counts.
    async fn recount(&self, scopes: &FacetScopes, mut page: RankedPage, wanted: usize) -> Result<RankedPage> {
        let Self { context, facet, field, .. } = *self;
        let values = Vec::from_iter(page.values.iter().map(|ranked| ranked.value));
        page.values = context.count_values(facet, scopes.counting(), field, &values).await?;
        let chosen = page.values.len();
        // The first sample has shown that some document has each of them, whatever the second says.
        page.values.retain(|ranked| scopes.scaled(ranked.count).max(1) >= facet.min_count);
        // Below a value that fell short of `min_count`, no more are likely to reach it.
        page.has_more = page.values.len() > wanted || (page.has_more && page.values.len() == chosen);
        context.measure_values(facet, scopes, field, &mut page.values).await?;
        self.keep_first(&mut page.values, wanted).await?;
        Ok(page)
    }

    /// The first `wanted` values in the facet's order.
    async fn first_values(&self, scope: &Arc<Scope>, wanted: usize, min_count: u64) -> Result<RankedPage> {
        let Self { context, facet, field, .. } = *self;
        let target = facet.target(scope);
        // Keywords and paths have already been searched in the taxonomy. Other values are matched here, by their keys.
        let search = facet.search.as_ref().filter(|_| !context.collection.schema[field].kind.has_labels());
        let mut needs_every_value = self.distinct || search.is_some() || !facet.order.is_highest_count_first();
        // Two twins may be top values together though neither is alone.
        needs_every_value =
            needs_every_value || (self.may_have_twins && context.has_mixed_types(facet, scope, field).await?);
        let op = first_op(facet, field, self.value_filter.clone(), wanted, context.ops.shards(), needs_every_value);
        let (mut values, has_more) = match op {
            ShardOp::Values { cutoff: Cutoff::Top(_), .. } => {
                let top = context.top_by_count(target, field, &self.value_filter, op, wanted, min_count.max(1)).await?;
                (top.values.into_iter().map(|(value, count)| Ranked::new(value, count)).collect(), top.has_more)
            }
            ShardOp::StatsByValue { .. } => (self.all_values_with_metric(target, op).await?, false),
            _ => {
                let counts = context.all_values(target, field, &self.value_filter).await?;
                (counts.into_iter().map(|(value, count)| Ranked::new(value, count)).collect(), false)
            }
        };
        if self.may_have_twins && needs_every_value {
            context.merge_twins(facet, scope, field, &mut values).boxed().await?;
        }
        values.retain(|ranked| ranked.count >= min_count);
        if let Some(search) = search {
            let (keys, display) = (context.labels(field), context.display(facet));
            keys.check(values.iter().map(|ranked| ranked.value))?;
            values.retain(|ranked| display.matches(&keys, search, ranked.value));
        }
        let mut distinct = values.len();
        if min_count == 0 && self.may_have_twins {
            let domain = context.value_domain(facet, field, &self.value_filter).await?;
            context.prefer_twins_in(&domain, field, &mut values)?;
        }
        if min_count == 0 && !has_more {
            // Values that no hit has differ only in their keys, so only those at one end can be on the page.
            let domain = context.value_domain(facet, field, &self.value_filter).await?;
            let keys = context.labels(field);
            keys.check(values.iter().map(|ranked| ranked.value))?;
            let seen: HashSet<_> = values.iter().map(|ranked| keys.canonical(ranked.value)).collect();
            let from_end = facet.order.is_by_descending_key();
            let in_order = (0..domain.len()).map(|at| domain[if from_end { domain.len() - 1 - at } else { at }]);
            values.extend(
                in_order
                    .filter(|&value| !seen.contains(&keys.canonical(value)))
                    .take(wanted)
                    .map(|value| Ranked::new(value, 0)),
            );
            distinct = domain.len();
        }
        self.keep_first(&mut values, wanted).await?;
        Ok(RankedPage { values, has_more: has_more || distinct > wanted, distinct: distinct as u64 })
    }

    async fn keep_first(&self, values: &mut Vec<Ranked<Value>>, wanted: usize) -> Result<()> {
        let Self { context, facet, field, .. } = *self;
        let mut memory = context.memory.reservation();
        memory.grow(size_of_val(&**values), "the values to choose from")?;
        context.labels(field).check(values.iter().map(|ranked| ranked.value))?;
        let display = context.display(facet);
        let order = |keys: &LabelLookup, a: &Ranked<Value>, b: &Ranked<Value>| {
            facet.order.compare(a, b, |&a, &b| display.compare(keys, a, b))
        };
        context.select_first(field, values, wanted, order).await;
        *values = context.sort_values(field, std::mem::take(values), order).await;
        Ok(())
    }

    async fn all_values_with_metric(&self, target: NamedScope<'_>, op: ShardOp) -> Result<Vec<Ranked<Value>>> {
        let Self { context, facet, .. } = *self;
        let Some(metric) = facet.order.metric() else { return Ok(Vec::new()) };

        let mut merged = HashMap::<Value, (u64, MetricStats)>::new();
        for (value, count, summary) in
            context.ops.all::<Vec<(Value, u32, MetricStats)>>(target, op).await?.into_iter().flatten()
        {
            let entry = merged.entry(value).or_default();
            entry.0 += u64::from(count);
            entry.1.merge(&summary);
        }
        let ranked =
            |(value, (count, summary))| Ranked { value, count, measure: metric.measure(count, &summary, None) };
        Ok(merged.into_iter().map(ranked).collect())
    }
}

impl SearchContext {
    /// Runs the threshold protocol. Without more than `wanted` values, it returns all that have `min_count`.
    pub(super) async fn top_by_count(
        &self,
        target: NamedScope<'_>,
        field: FieldId,
        value_filter: &ValueFilter,
        op: ShardOp,
        wanted: usize,
        min_count: u64,
    ) -> Result<Top> {
        let refinement = Refinement::new(wanted, min_count, self.ops.all(target, op).await?);

        let above =
            |least| ShardOp::Values { field, value_filter: value_filter.clone(), cutoff: Cutoff::AtLeast(least) };
        let ops = refinement.thresholds().into_iter().map(|least| least.map(above)).collect();
        let mut refinement = refinement.widened(self.ops.each(target, ops).await?);

        let (missing, has_more) = refinement.missing();
        let count = |values: &Vec<Value>| ShardOp::CountValues { field, values: values.as_slice().into() };
        let ops = missing.iter().map(|values| (!values.is_empty()).then(|| count(values))).collect();
        let counts = self.ops.each::<Vec<u32>>(target, ops).await?;
        let by_shard = missing.into_iter().zip(counts);
        let counts = by_shard.flat_map(|(values, counts)| values.into_iter().zip(counts.unwrap_or_default()));
        Ok(refinement.finish(counts, has_more))
    }
}
