//! Facets of distinct values. A path field is a tree, counted a level at a time, and any other is a tree of one level.

use std::sync::Arc;

use culet_shared::api::search::FacetValue;
use culet_shared::protocol::search::{Subtree, ValueFilter};
use culet_shared::{Ordinal, Result, Value};
use futures::future::BoxFuture;
use futures::{FutureExt, try_join};
use hashbrown::HashMap;
use roaring::RoaringBitmap;

use super::ValuePage;
use super::top_values::{RankedPage, TopValues};
use crate::search::query::{CompiledFacet, KeyPart, Ranked, SelectionKind, ValuesFacet};
use crate::search::{FacetScopes, SearchContext};

/// The rest of a selected or excluded path, from some level down. It is never empty.
type PathSuffix<'a> = (SelectionKind, &'a [KeyPart]);

/// What all levels of one tree share.
struct FacetTree<'a> {
    context: &'a SearchContext,
    facet: &'a CompiledFacet,
    values: &'a ValuesFacet,
    scopes: &'a FacetScopes,
    /// The nodes that the facet's `search` lets through.
    only: Option<Arc<RoaringBitmap>>,
}

/// One list of values: the children of a node.
struct Level<'a> {
    /// The parent node, where `Some(None)` is the field itself. `None` if only the selected paths are to be shown.
    parent: Option<Option<Ordinal>>,
    /// The scopes within that node.
    scopes: FacetScopes,
    /// How many levels to show, from this one down.
    depth: u32,
    is_top: bool,
    selected_paths: Vec<PathSuffix<'a>>,
}

/// A value of a level, before its metrics, nested facets and children are added.
struct Entry<'a> {
    node: KeyPart,
    count: u64,
    kind: Option<SelectionKind>,
    is_on_selected_path: bool,
    /// The selected paths that continue below this value.
    subtree: Vec<PathSuffix<'a>>,
}

impl Entry<'_> {
    fn new(node: KeyPart, count: u64) -> Self {
        Self { node, count, kind: None, is_on_selected_path: false, subtree: Vec::new() }
    }
}

impl SearchContext {
    pub(super) async fn tree(
        &self,
        facet: &CompiledFacet,
        values: &ValuesFacet,
        scopes: &FacetScopes,
    ) -> Result<ValuePage> {
        let mut tree =
            FacetTree { context: self, facet, values, scopes, only: self.matching_labels(facet, values).await? };
        let within = values
            .under
            .last()
            .map_or_else(|| scopes.clone(), |node| scopes.and(node.predicate(&self.collection, values.field)));

        let (mut inside, mut outside) = (Vec::new(), Vec::new());
        for selection in &values.selections {
            let (path, under) = (selection.value.as_slice(), values.under.len());
            let is_inside = path.len() > under
                && values.under.last().is_none_or(|top| top.normalized() == path[under - 1].normalized());
            let first_shown = if values.flat {
                path.len() - 1
            } else if is_inside {
                under
            } else {
                0
            };
            (if is_inside { &mut inside } else { &mut outside }).push((selection.kind, &path[first_shown..]));
        }
        // A selection outside `under` opens the tree from its top, so it too may show nodes above a match.
        if !values.flat && (values.depth > 1 || !outside.is_empty()) {
            tree.keep_ancestors_of_matches(&within).await?;
        }
        let top =
            Level { parent: values.top(), scopes: within, depth: values.depth, is_top: true, selected_paths: inside };
        let rest = Level { parent: None, scopes: scopes.clone(), depth: 1, is_top: false, selected_paths: outside };
        let (mut listed_values, mut rest) = try_join!(tree.level(top), tree.level(rest))?;
        // The two are one list, which has one `label_limit`.
        let past_the_limit = rest.values.iter_mut().skip(facet.label_limit.saturating_sub(listed_values.values.len()));
        for value in past_the_limit.filter(|value| value.ordinal.is_some() && !value.selected && !value.excluded) {
            (value.key, value.label) = (None, None);
        }
        listed_values.values.extend(rest.values);
        Ok(listed_values)
    }
}

impl<'a> FacetTree<'a> {
    /// A match counts only if it will itself be shown, so this depends on the documents.
    async fn keep_ancestors_of_matches(&mut self, within: &FacetScopes) -> Result<()> {
        let (Some(parent), Some(matching)) = (self.values.top(), self.only.clone()) else { return Ok(()) };
        let (context, facet, field) = (self.context, self.facet, self.values.field);
        let value_filter =
            ValueFilter { subtree: Some(Subtree { parent, depth: self.values.depth }), only: Some(matching) };
        let shown: Vec<_> = if facet.min_count == 0 {
            context.find_value_domain(facet, field, &value_filter).await?.to_vec()
        } else {
            let found = context.all_values(facet.target(&within.full), field, &value_filter).await?;
            found.into_iter().filter(|&(_, count)| count >= facet.min_count).map(|(value, _)| value).collect()
        };
        let keys = context.labels(field);
        let with_those_above = shown.into_iter().flat_map(|value| keys.ancestry(value.to_ordinal()));
        self.only = Some(Arc::new(with_those_above.map(|ordinal| ordinal.0).collect()));
        Ok(())
    }

    fn level<'s>(&'s self, level: Level<'a>) -> BoxFuture<'s, Result<ValuePage>> {
        async move {
            let (page, on_selected_paths) = try_join!(self.page(&level), self.on_selected_paths(&level))?;
            let entries = self.entries(&page, on_selected_paths);
            self.context.add_values(entries.len())?;

            self.context.ops.pace(entries.len()).await;
            let mut values = self.label(&entries);
            self.context.add_text(values.iter().map(|value| value.key.as_ref().map_or(0, String::len)).sum())?;
            if self.opens(level.depth)
                || entries.iter().any(|entry| entry.is_on_selected_path)
                || self.facet.has_details(self.scopes)
            {
                let describe = |entry| self.describe(entry, level.depth);
                let described =
                    self.context.in_batches(entries.into_iter(), self.facet.tasks_per_value(), describe).await?;
                for (value, described) in values.iter_mut().zip(described) {
                    let (key, label) = (value.key.take(), value.label.take());
                    *value = FacetValue { key, label, ordinal: value.ordinal, ..described };
                }
            }
            Ok(ValuePage { values, has_more: page.has_more, distinct: page.distinct })
        }
        .boxed()
    }

    /// The page's values, and then the nodes on selected paths that are not among them.
    fn entries(&self, page: &RankedPage, on_selected_paths: Vec<Entry<'a>>) -> Vec<Entry<'a>> {
        let keys = self.context.labels(self.values.field);
        let known = on_selected_paths
            .iter()
            .enumerate()
            .filter_map(|(at, entry)| Some((keys.canonical(entry.node.value()?), at)));
        let mut positions: HashMap<_, _> = known.collect();
        let mut on_selected_paths: Vec<_> = on_selected_paths.into_iter().map(Some).collect();
        let entry = |ranked: &Ranked<Value>| {
            let node = KeyPart::Known(ranked.value);
            match positions.remove(&keys.canonical(ranked.value)).and_then(|at| on_selected_paths[at].take()) {
                Some(selected) => Entry { node, ..selected },
                None => Entry::new(node, ranked.count),
            }
        };
        let mut entries: Vec<_> = page.values.iter().map(entry).collect();
        entries.extend(on_selected_paths.into_iter().flatten());
        entries
    }

    fn opens(&self, depth: u32) -> bool {
        depth > 1 && !self.values.flat
    }

    async fn page(&self, level: &Level<'a>) -> Result<RankedPage> {
        let Some(parent) = level.parent.filter(|_| self.only.as_ref().is_none_or(|only| !only.is_empty())) else {
            return Ok(RankedPage::default());
        };
        let subtree =
            self.values.is_path.then_some(Subtree { parent, depth: if self.values.flat { level.depth } else { 1 } });
        let wanted = TopValues {
            context: self.context,
            facet: self.facet,
            field: self.values.field,
            may_have_twins: self.values.may_have_twins,
            value_filter: ValueFilter { subtree, only: self.only.clone() },
            offset: if level.is_top { self.facet.offset } else { 0 },
            distinct: level.is_top && self.facet.distinct,
        };
        wanted.page(&level.scopes).await
    }

    /// The nodes of this level that the selected paths go through, in the order given, with their counts.
    async fn on_selected_paths(&self, level: &Level<'a>) -> Result<Vec<Entry<'a>>> {
        let (mut entries, mut positions) = (Vec::<Entry>::new(), HashMap::new());
        for &(kind, suffix) in &level.selected_paths {
            let [node, subtree @ ..] = suffix else { continue };
            let at = *positions.entry(node.normalized()).or_insert_with(|| {
                entries.push(Entry { is_on_selected_path: true, ..Entry::new(node.clone(), 0) });
                entries.len() - 1
            });
            if subtree.is_empty() { entries[at].kind = Some(kind) } else { entries[at].subtree.push((kind, subtree)) }
        }
        let values: Vec<_> = entries.iter().filter_map(|entry| entry.node.value()).collect();
        let counted =
            self.context.count_values(self.facet, level.scopes.counting(), self.values.field, &values).await?;
        let known = entries.iter_mut().filter(|entry| entry.node.value().is_some());
        known
            .zip(counted)
            .for_each(|(entry, ranked)| (entry.node, entry.count) = (KeyPart::Known(ranked.value), ranked.count));
        Ok(entries)
    }

    /// Turns ordinals into labels. That is done last, and only for the values that are returned.
    fn label(&self, entries: &[Entry]) -> Vec<FacetValue> {
        let keys = self.context.labels(self.values.field);
        let labelled = |(position, entry): (usize, &Entry)| {
            let ordinal = entry.node.value().and_then(|value| keys.ordinal(value));
            let (key, label) = match &entry.node {
                KeyPart::Unknown { key, label, .. } => (Some(key.clone()), label.clone()),
                KeyPart::Known(_)
                    if position >= self.facet.label_limit && ordinal.is_some() && entry.kind.is_none() =>
                {
                    (None, None)
                }
                KeyPart::Known(value) => (Some(keys.key(*value)), keys.label(*value)),
            };
            FacetValue { key, label, ordinal, count: entry.count, ..FacetValue::default() }
        };
        entries.iter().enumerate().map(labelled).collect()
    }

    async fn describe(&self, entry: Entry<'a>, depth: u32) -> Result<FacetValue> {
        let value = entry.node.value();
        // A node's documents are all within its parent's, so its scope needs no test but its own.
        let scopes = self.scopes.and(entry.node.predicate(&self.context.collection, self.values.field));
        let described = self.context.describe_value(self.facet, &scopes, value, entry.count, entry.kind);
        if !self.opens(if entry.is_on_selected_path && self.values.is_path { 2 } else { depth }) {
            return described.await;
        }
        let parent = value.map(|value| Some(value.to_ordinal()));
        let depth = (depth - 1).max(1);
        let below = Level { parent, scopes: scopes.clone(), depth, is_top: false, selected_paths: entry.subtree };
        let (described, children) = try_join!(described, self.level(below))?;
        Ok(FacetValue { has_more: children.has_more, children: children.values, ..described })
    }
}
