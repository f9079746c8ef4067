//! Choosing one page of a field's distinct values.

use std::sync::Arc;

use culet_shared::plan::{Among, Ask, Cut, Predicate, Scope, Summary};
use culet_shared::{FieldId, Result, Value};
use hashbrown::{HashMap, HashSet};

use crate::search::gather::Subject;
use crate::search::keys::Keys;
use crate::search::query::{Facet, Ranked};
use crate::search::refine::{self, Refinement};
use crate::search::run::Run;
use crate::search::sampling::Scopes;
use crate::search::sums::Sums;

/// Which values are to be chosen from, and how many of them.
pub struct Pick<'a> {
    pub facet: &'a Facet,
    pub field: FieldId,
    pub among: Among,
    pub offset: usize,
    /// Whether to find out how many there are in all.
    pub distinct: bool,
}

#[derive(Default)]
pub struct Page {
    /// In the facet's order, with their counts in the counting scope.
    pub values: Vec<Ranked<Value>>,
    pub has_more: bool,
    pub distinct: u64,
}

/// Only the highest counts have a bound that lets a shard leave values out. Any other order takes every value.
pub fn first_ask(facet: &Facet, field: FieldId, among: Among, wanted: usize, shards: usize, every: bool) -> Ask {
    match facet.order.metric().and_then(|metric| metric.source(None)) {
        Some(source) => Ask::SummaryByValue { field, among, source },
        None if every || !facet.order.is_highest_count_first() => Ask::Values { field, among, cut: Cut::AtLeast(1) },
        None => Ask::Values { field, among, cut: Cut::Top(refine::values_per_shard(wanted, shards)) },
    }
}

impl Run {
    pub(super) async fn pick(&self, pick: &Pick<'_>, scopes: &Scopes) -> Result<Page> {
        let Pick { facet, offset, .. } = *pick;
        let (wanted, in_sample) = (offset + facet.limit, facet.min_count.min(1));
        let turn_to = |mut page: Page| {
            page.values.drain(..offset.min(page.values.len()));
            page
        };
        if scopes.is_exact() {
            self.first(pick, &scopes.full, wanted, facet.min_count).await.map(turn_to)
        } else if scopes.estimator().is_some() {
            // The first sample alone says which values are on the page. Were the second to choose among them, it would
            // keep those that were lucky in it, and their estimates would be too high.
            let page = turn_to(self.first(pick, scopes.choosing(), wanted, in_sample).await?);
            self.count_again(pick, scopes, page, facet.limit).await
        } else {
            // A sample misorders values that are close, so some more than wanted are counted in full.
            let page = self.first(pick, scopes.choosing(), wanted + wanted / 2 + 5, in_sample).await?;
            self.count_again(pick, scopes, page, wanted).await.map(turn_to)
        }
    }

    /// Counts a sample's values in the counting scope, and keeps the first `wanted` by those counts.
    async fn count_again(&self, pick: &Pick<'_>, scopes: &Scopes, mut page: Page, wanted: usize) -> Result<Page> {
        let Pick { facet, field, .. } = *pick;
        let subject = Subject { about: &facet.about, scope: scopes.counting() };
        let ask = Ask::These { field, values: page.values.iter().map(|ranked| ranked.what).collect() };
        let counts = self.asks.counts(subject, page.values.len(), ask).await?;
        page.values = page.values.iter().zip(counts).map(|(ranked, count)| Ranked::new(ranked.what, count)).collect();
        let chosen = page.values.len();
        // The first sample has shown that some document has each of them, whatever the second says.
        page.values.retain(|ranked| scopes.scaled(ranked.count).max(1) >= facet.min_count);
        // Below a value that fell short of `min_count`, no more are likely to reach it.
        page.has_more = page.values.len() > wanted || (page.has_more && page.values.len() == chosen);
        self.measure(facet, scopes, &mut page.values, |&value| (Predicate::value(field, value).into(), Some(value)))
            .await?;
        self.keep_first(pick, &mut page.values, wanted).await?;
        Ok(page)
    }

    /// The first `wanted` values in the facet's order.
    async fn first(&self, pick: &Pick<'_>, scope: &Arc<Scope>, wanted: usize, min_count: u64) -> Result<Page> {
        let Pick { facet, field, .. } = *pick;
        let subject = Subject { about: &facet.about, scope };
        // Labels were searched in the taxonomy; a number has its key only here.
        let search = facet.search.as_ref().filter(|_| !self.collection.schema[field].kind.has_labels());
        let (mut values, has_more) = match first_ask(
            facet,
            field,
            pick.among.clone(),
            wanted,
            self.asks.shards(),
            pick.distinct || search.is_some(),
        ) {
            ask @ Ask::Values { cut: Cut::Top(_), .. } => {
                self.highest(pick, subject, ask, wanted, min_count.max(1)).await?
            }
            ask @ Ask::SummaryByValue { .. } => (self.every_measured(facet, subject, ask).await?, false),
            _ => (
                self.every(subject, field, &pick.among)
                    .await?
                    .into_iter()
                    .map(|(value, count)| Ranked::new(value, count))
                    .collect(),
                false,
            ),
        };
        values.retain(|ranked| ranked.count >= min_count);
        if search.is_some() {
            let keys = Keys::new(&self.collection, field);
            values.retain(|ranked| keys.passes_search_by_key(search, ranked.what));
        }
        let mut distinct = values.len();
        if min_count == 0 && !has_more {
            // Values that no hit has differ only in their keys, so only those at one end can be on the page.
            let universe = self.universe(facet, field, &pick.among).await?;
            let seen: HashSet<_> = values.iter().map(|ranked| ranked.what).collect();
            let from_end = facet.order.is_by_descending_key();
            let in_order = (0..universe.len()).map(|at| universe[if from_end { universe.len() - 1 - at } else { at }]);
            values
                .extend(in_order.filter(|value| !seen.contains(value)).take(wanted).map(|value| Ranked::new(value, 0)));
            distinct = universe.len();
        }
        self.keep_first(pick, &mut values, wanted).await?;
        Ok(Page { values, has_more: has_more || distinct > wanted, distinct: distinct as u64 })
    }

    async fn keep_first(&self, pick: &Pick<'_>, values: &mut Vec<Ranked<Value>>, wanted: usize) -> Result<()> {
        let Pick { facet, field, .. } = *pick;
        let mut memory = self.memory.reservation();
        memory.grow(size_of_val(&**values), "the values to choose from")?;
        Keys::new(&self.collection, field).check(values.iter().map(|ranked| ranked.what))?;
        let order = |keys: &Keys, a: &Ranked<Value>, b: &Ranked<Value>| {
            facet.order.compare(a, b, |&a, &b| keys.compare(&facet.key_order, a, b))
        };
        self.select_first(field, values, wanted, order).await;
        *values = self.sort_values(field, std::mem::take(values), order).await;
        Ok(())
    }

    /// Runs the threshold protocol. Without more than `wanted` values, it returns all that have `min_count`.
    async fn highest(
        &self,
        pick: &Pick<'_>,
        subject: Subject<'_>,
        ask: Ask,
        wanted: usize,
        min_count: u64,
    ) -> Result<(Vec<Ranked<Value>>, bool)> {
        let field = pick.field;
        let refinement = Refinement::new(wanted, min_count, self.asks.all(subject, ask).await?);

        let above = |least| Ask::Values { field, among: pick.among.clone(), cut: Cut::AtLeast(least) };
        let asks = refinement.thresholds().into_iter().map(|least| least.map(above)).collect();
        let mut refinement = refinement.widened(self.asks.each(subject, asks).await?);

        let (missing, has_more) = refinement.missing();
        let asks = missing
            .iter()
            .map(|values| (!values.is_empty()).then(|| Ask::These { field, values: values.as_slice().into() }))
            .collect();
        let counts = self.asks.each::<Vec<u32>>(subject, asks).await?;
        let counts = missing
            .into_iter()
            .zip(counts)
            .flat_map(|(values, counts)| values.into_iter().zip(counts.unwrap_or_default()));
        let top = refinement.finish(counts, has_more);
        Ok((top.values.into_iter().map(|(value, count)| Ranked::new(value, count)).collect(), top.has_more))
    }

    /// Every value that a document of the subject has, with its count.
    pub(in crate::search) async fn every(
        &self,
        subject: Subject<'_>,
        field: FieldId,
        among: &Among,
    ) -> Result<Vec<(Value, u64)>> {
        let ask = Ask::Values { field, among: among.clone(), cut: Cut::AtLeast(1) };
        Ok(Sums::of(&self.asks.all(subject, ask).await?).at_least(1))
    }

    async fn every_measured(&self, facet: &Facet, subject: Subject<'_>, ask: Ask) -> Result<Vec<Ranked<Value>>> {
        let Some(metric) = facet.order.metric() else { return Ok(Vec::new()) };
        if metric.is_scored() {
            self.prepare_scores().await?;
        }
        let mut merged = HashMap::<Value, (u64, Summary)>::new();
        for (value, count, summary) in
            self.asks.all::<Vec<(Value, u32, Summary)>>(subject, ask).await?.into_iter().flatten()
        {
            let entry = merged.entry(value).or_default();
            entry.0 += u64::from(count);
            entry.1.merge(&summary);
        }
        let ranked = |(what, (count, summary))| Ranked { what, count, measure: metric.measure(count, &summary, None) };
        Ok(merged.into_iter().map(ranked).collect())
    }
}
