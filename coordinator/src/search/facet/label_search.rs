//! The labels that match a facet's `search`.
//!
//! The taxonomy also has labels and spellings that no document has any more, or that the caller's key may not see.
//! Wherever one of those could change the result, the shards are asked.

use std::sync::Arc;

use culet_shared::protocol::search::{Cutoff, Scope, ShardOp, Subtree, ValueFilter};
use culet_shared::query::Predicate;
use culet_shared::query::text::LabelSearch;
use culet_shared::{Ordinal, Result, Value};
use futures::FutureExt;
use roaring::RoaringBitmap;

use crate::search::context::SearchContext;
use crate::search::gather::VALUES_PER_STEP;
use crate::search::merge::CountMerger;
use crate::search::query::{CompiledFacet, ValuesFacet};

/// The labels on the levels that a facet shows.
pub(super) struct FacetLabels<'a> {
    pub context: &'a SearchContext,
    pub facet: &'a CompiledFacet,
    pub values: &'a ValuesFacet,
    /// The node that the levels are below, where None is the field.
    parent: Option<Ordinal>,
    /// The documents below that node that the caller may see.
    visible: Arc<Scope>,
}

/// What a scan of the labels has found so far.
#[derive(Default)]
struct Found {
    labels: Vec<Ordinal>,
    /// The matching spellings of labels that also have a spelling that does not match.
    spellings: Vec<Ordinal>,
}

impl SearchContext {
    /// The matching nodes on the levels that the facet shows. None if it searches no labels.
    pub(super) async fn matching_labels(
        &self,
        facet: &CompiledFacet,
        values: &ValuesFacet,
    ) -> Result<Option<Arc<RoaringBitmap>>> {
        let search = facet.search.as_ref().filter(|_| self.collection.schema[values.field].kind.has_labels());
        let Some(search) = search else { return Ok(None) };
        let find = async {
            let Some(parent) = values.top() else { return Ok(Arc::default()) };
            // An operation below a node must be scoped to that node's documents.
            let within = |parent| self.query.visible.and(Predicate::value(values.field, Value::from_ordinal(parent)));
            let visible = parent.map_or_else(|| self.query.visible.clone(), |parent| within(parent).into());
            FacetLabels { context: self, facet, values, parent, visible }.search(search).await
        };
        values.matching.get(find.boxed()).await.map(Some)
    }
}

impl FacetLabels<'_> {
    async fn search(&self, search: &LabelSearch) -> Result<Arc<RoaringBitmap>> {
        let found = self.scan(|label| search.matches(label)).await?;
        let Some(corrected) = self.correct(search, &found).await? else { return Ok(found) };
        self.facet.corrected_search.get_or_init(|| corrected.text().text().into());
        self.scan(|label| corrected.matches(label)).await
    }

    /// The labels whose display name or live spelling passes the test. It may also list labels that no document has.
    pub(super) async fn scan(&self, test: impl Fn(&str) -> bool) -> Result<Arc<RoaringBitmap>> {
        let (context, mut found) = (self.context, Found::default());
        if context.has_mostly_dead_labels {
            for some in self.live(None).await?.chunks(VALUES_PER_STEP) {
                context.ops.pace(some.len()).await;
                self.test_labels(some, &test, &mut found);
            }
        } else {
            let first = context.labels(self.values.field).first_child(self.parent);
            let mut open = Vec::from_iter(first.map(|first| (first, self.values.depth)));
            while !open.is_empty() {
                let some = self.next_labels(&mut open);
                self.test_labels(&some, &test, &mut found);
                context.ops.pace(some.len()).await;
            }
        }
        let Found { mut labels, spellings } = found;
        let (spellings, tree) = (self.live_spellings(spellings).await?, context.collection.taxonomy.read());
        labels.extend(spellings.into_iter().map(|spelling| tree.label_of(spelling)));
        labels.sort_unstable();
        Ok(Arc::new(labels.into_iter().map(|label| label.0).collect()))
    }

    /// One step of a depth-first search. Each entry of `open` is the next node in a list of siblings, and how many
    /// levels to search from there.
    fn next_labels(&self, open: &mut Vec<(Ordinal, u32)>) -> Vec<Ordinal> {
        let (keys, mut labels) = (self.context.labels(self.values.field), Vec::new());
        while labels.len() < VALUES_PER_STEP
            && let Some((node, depth)) = open.pop()
        {
            labels.push(node);
            open.extend(keys.next_sibling(node).map(|next| (next, depth)));
            let child = if depth > 1 { keys.first_child(Some(node)) } else { None };
            open.extend(child.map(|child| (child, depth - 1)));
        }
        labels
    }

    fn test_labels(&self, labels: &[Ordinal], test: &impl Fn(&str) -> bool, found: &mut Found) {
        let named = labels.iter().zip(self.display_names(labels)).filter(|(_, name)| name.is_some_and(test));
        found.labels.extend(named.map(|(&label, _)| label));
        let tree = self.context.collection.taxonomy.read();
        for &label in labels {
            let passes = |&spelling: &Ordinal| test(tree.label(spelling));
            let (first, later) = (passes(&label), tree.later_spellings(label));
            if later.iter().all(|spelling| passes(spelling) == first) {
                found.labels.extend(first.then_some(label));
            } else {
                found.spellings.extend([label].iter().chain(later).copied().filter(passes));
            }
        }
    }

    /// The display name of each label. Empty if the facet shows none.
    pub(super) fn display_names(&self, labels: &[Ordinal]) -> Vec<Option<&str>> {
        let (keys, display) = (self.context.labels(self.values.field), self.context.display(self.facet));
        let name = |&label: &Ordinal| display.name(&keys.key_parts(Value::from_ordinal(label)));
        if display.has_names() { labels.iter().map(name).collect() } else { Vec::new() }
    }

    fn value_filter(&self, only: Option<Arc<RoaringBitmap>>) -> ValueFilter {
        let subtree = self.values.is_path.then_some(Subtree { parent: self.parent, depth: self.values.depth });
        ValueFilter { subtree, only }
    }

    /// The labels that a visible document has, of all or of `only` these. They are ascending, as they are stored.
    pub(super) async fn live(&self, only: Option<Arc<RoaringBitmap>>) -> Result<Vec<Ordinal>> {
        let (target, value_filter) = (self.facet.target(&self.visible), self.value_filter(only));
        let values = self.context.known_values(target, self.values.field, &value_filter).await?;
        let mut labels = Vec::from_iter(values.into_iter().map(Value::to_ordinal));
        labels.sort_unstable();
        Ok(labels)
    }

    /// Whether a visible document has any of these labels.
    pub(super) async fn any_live(&self, labels: &Arc<RoaringBitmap>) -> Result<bool> {
        if labels.is_empty() {
            return Ok(false);
        }
        let value_filter = self.value_filter(Some(labels.clone()));
        let op = ShardOp::Values { field: self.values.field, value_filter, cutoff: Cutoff::Top(1) };
        let shards = self.context.ops.all(self.facet.target(&self.visible), op).await?;
        Ok(!CountMerger::of(&shards).at_least(1).is_empty())
    }

    /// Those of the spellings that a visible document has.
    pub(super) async fn live_spellings(&self, spellings: Vec<Ordinal>) -> Result<Vec<Ordinal>> {
        if spellings.is_empty() {
            return Ok(spellings);
        }
        let op = ShardOp::Spellings { field: self.values.field, ordinals: spellings.clone() };
        let counts = self.context.ops.counts(self.facet.target(&self.visible), spellings.len(), op).await?;
        Ok(spellings.into_iter().zip(counts).filter(|&(_, count)| count > 0).map(|(spelling, _)| spelling).collect())
    }
}
