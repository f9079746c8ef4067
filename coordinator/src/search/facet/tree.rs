//! Facets of distinct values. A path field is a tree, counted a level at a time, and any other is a tree of one level.

use std::sync::Arc;

use culet_shared::plan::{Among, Ask, Below};
use culet_shared::search::FacetValue;
use culet_shared::{Ordinal, Result, Value};
use futures::future::BoxFuture;
use futures::{FutureExt, try_join};
use hashbrown::HashMap;
use roaring::RoaringBitmap;

use super::Listing;
use super::pick::{Page, Pick};
use crate::search::gather::Subject;
use crate::search::keys::Keys;
use crate::search::query::{Facet, Mark, Node, Values};
use crate::search::run::Run;
use crate::search::sampling::Scopes;

/// What is left of a selected or excluded path, from some level down. It is never empty.
type Trail<'a> = (Mark, &'a [Node]);

/// What all levels of one tree share.
struct Tree<'a> {
    run: &'a Run,
    facet: &'a Facet,
    values: &'a Values,
    scopes: &'a Scopes,
    /// The nodes that the facet's `search` lets through.
    only: Option<Arc<RoaringBitmap>>,
}

/// One list of values: the children of a node.
struct Level<'a> {
    /// The node, where `None` is the field. Nothing, if only the trails are to be shown.
    parent: Option<Option<Ordinal>>,
    /// The scopes within that node.
    scopes: Scopes,
    /// How many levels to show, from this one down.
    depth: u32,
    is_top: bool,
    trails: Vec<Trail<'a>>,
}

/// A value of a level, before it is described.
struct Entry<'a> {
    node: Node,
    count: u64,
    mark: Option<Mark>,
    is_on_a_trail: bool,
    /// The trails that go on below it.
    below: Vec<Trail<'a>>,
}

impl Run {
    pub(super) async fn tree(&self, facet: &Facet, values: &Values, scopes: &Scopes) -> Result<Listing> {
        let mut tree = Tree { run: self, facet, values, scopes, only: self.matching_labels(facet, values).await? };
        let within =
            values.under.last().map_or_else(|| scopes.clone(), |node| scopes.and(node.predicate(values.field)));

        let (mut inside, mut outside) = (Vec::new(), Vec::new());
        for choice in &values.choices {
            let (path, under) = (choice.what.as_slice(), values.under.len());
            let is_inside = path.len() > under
                && values.under.last().is_none_or(|top| top.identity() == path[under - 1].identity());
            let first_shown = if values.flat {
                path.len() - 1
            } else if is_inside {
                under
            } else {
                0
            };
            (if is_inside { &mut inside } else { &mut outside }).push((choice.mark, &path[first_shown..]));
        }
        // A choice outside `under` opens the tree from its top, so it too may show nodes above a match.
        if !values.flat && (values.depth > 1 || !outside.is_empty()) {
            tree.keep_the_nodes_above_matches(&within).await?;
        }
        let top = tree.level(Level {
            parent: values.top(),
            scopes: within,
            depth: values.depth,
            is_top: true,
            trails: inside,
        });
        let rest = tree.level(Level { parent: None, scopes: scopes.clone(), depth: 1, is_top: false, trails: outside });
        let (mut listing, mut rest) = try_join!(top, rest)?;
        // The two are one list, which has one `label_limit`.
        let past_the_limit = rest.values.iter_mut().skip(facet.label_limit.saturating_sub(listing.values.len()));
        for value in past_the_limit.filter(|value| value.ordinal.is_some() && !value.selected && !value.excluded) {
            (value.key, value.label) = (None, None);
        }
        listing.values.extend(rest.values);
        Ok(listing)
    }
}

impl<'a> Tree<'a> {
    /// A match counts only if it will itself be shown, so this depends on the documents.
    async fn keep_the_nodes_above_matches(&mut self, within: &Scopes) -> Result<()> {
        let (Some(parent), Some(matching)) = (self.values.top(), self.only.clone()) else { return Ok(()) };
        let (run, facet, field) = (self.run, self.facet, self.values.field);
        let among = Among { below: Some(Below { parent, depth: self.values.depth }), only: Some(matching) };
        let shown: Vec<_> = if facet.min_count == 0 {
            run.find_universe(facet, field, &among).await?.to_vec()
        } else {
            let found = run.every(Subject { about: &facet.about, scope: &within.full }, field, &among).await?;
            found.into_iter().filter(|&(_, count)| count >= facet.min_count).map(|(value, _)| value).collect()
        };
        let keys = Keys::new(&run.collection, field);
        let with_those_above = shown.into_iter().flat_map(|value| keys.ancestry(value.to_ordinal()));
        self.only = Some(Arc::new(with_those_above.map(|ordinal| ordinal.0).collect()));
        Ok(())
    }

    fn level<'s>(&'s self, level: Level<'a>) -> BoxFuture<'s, Result<Listing>> {
        async move {
            let (page, on_trails) = try_join!(self.page(&level), self.on_trails(&level))?;
            let mut positions: HashMap<_, _> =
                on_trails.iter().enumerate().filter_map(|(at, entry)| Some((entry.node.value()?, at))).collect();
            let mut on_trails: Vec<_> = on_trails.into_iter().map(Some).collect();
            let mut entries: Vec<_> = (page.values.iter())
                .map(|ranked| {
                    let plain = || Entry {
                        node: Node::Known(ranked.what),
                        count: ranked.count,
                        mark: None,
                        is_on_a_trail: false,
                        below: Vec::new(),
                    };
                    positions.remove(&ranked.what).and_then(|at| on_trails[at].take()).unwrap_or_else(plain)
                })
                .collect();
            entries.extend(on_trails.into_iter().flatten());
            self.run.add_values(entries.len())?;

            self.run.asks.pace(entries.len()).await;
            let mut values = self.label(&entries);
            self.run.add_text(values.iter().map(|value| value.key.as_ref().map_or(0, String::len)).sum())?;
            if self.opens(level.depth)
                || entries.iter().any(|entry| entry.is_on_a_trail)
                || self.facet.is_described(self.scopes)
            {
                let describe = |entry| self.describe(entry, level.depth);
                let described = self.run.in_turns(entries.into_iter(), 1 + self.facet.facets.len(), describe).await?;
                for (value, described) in values.iter_mut().zip(described) {
                    *value = FacetValue {
                        key: value.key.take(),
                        label: value.label.take(),
                        ordinal: value.ordinal,
                        ..described
                    };
                }
            }
            Ok(Listing { values, has_more: page.has_more, distinct: page.distinct })
        }
        .boxed()
    }

    fn opens(&self, depth: u32) -> bool {
        depth > 1 && !self.values.flat
    }

    async fn page(&self, level: &Level<'a>) -> Result<Page> {
        let Some(parent) = level.parent.filter(|_| self.only.as_ref().is_none_or(|only| !only.is_empty())) else {
            return Ok(Page::default());
        };
        let below =
            self.values.is_path.then_some(Below { parent, depth: if self.values.flat { level.depth } else { 1 } });
        let pick = Pick {
            facet: self.facet,
            field: self.values.field,
            among: Among { below, only: self.only.clone() },
            offset: if level.is_top { self.facet.offset } else { 0 },
            distinct: level.is_top && self.facet.distinct,
        };
        self.run.pick(&pick, &level.scopes).await
    }

    /// The nodes of this level that the trails go through, in the order given, with their counts.
    async fn on_trails(&self, level: &Level<'a>) -> Result<Vec<Entry<'a>>> {
        let (mut entries, mut positions) = (Vec::<Entry>::new(), HashMap::new());
        for &(mark, trail) in &level.trails {
            let [node, below @ ..] = trail else { continue };
            let at = *positions.entry(node.identity()).or_insert_with(|| {
                entries.push(Entry {
                    node: node.clone(),
                    count: 0,
                    mark: None,
                    is_on_a_trail: true,
                    below: Vec::new(),
                });
                entries.len() - 1
            });
            if below.is_empty() { entries[at].mark = Some(mark) } else { entries[at].below.push((mark, below)) }
        }
        let values: Arc<[Value]> = entries.iter().filter_map(|entry| entry.node.value()).collect();
        let subject = Subject { about: &self.facet.about, scope: level.scopes.counting() };
        let counts =
            self.run.asks.counts(subject, values.len(), Ask::These { field: self.values.field, values }).await?;
        entries
            .iter_mut()
            .filter(|entry| entry.node.value().is_some())
            .zip(counts)
            .for_each(|(entry, count)| entry.count = count);
        Ok(entries)
    }

    /// Labels come last, and for the winners only.
    fn label(&self, entries: &[Entry]) -> Vec<FacetValue> {
        let keys = Keys::new(&self.run.collection, self.values.field);
        let labelled = |(position, entry): (usize, &Entry)| {
            let ordinal = entry.node.value().and_then(|value| keys.ordinal(value));
            let (key, label) = match &entry.node {
                Node::Unknown { key, label, .. } => (Some(key.clone()), label.clone()),
                Node::Known(_) if position >= self.facet.label_limit && ordinal.is_some() && entry.mark.is_none() => {
                    (None, None)
                }
                Node::Known(value) => (Some(keys.key(*value)), keys.label(*value)),
            };
            FacetValue { key, label, ordinal, count: entry.count, ..FacetValue::default() }
        };
        entries.iter().enumerate().map(labelled).collect()
    }

    async fn describe(&self, entry: Entry<'a>, depth: u32) -> Result<FacetValue> {
        let value = entry.node.value();
        // A node's documents are all within its parent's, so its scope needs no test but its own.
        let scopes = self.scopes.and(entry.node.predicate(self.values.field));
        let described = self.run.described(self.facet, &scopes, value, entry.count, entry.mark);
        if !self.opens(if entry.is_on_a_trail && self.values.is_path { 2 } else { depth }) {
            return described.await;
        }
        let parent = value.map(|value| Some(value.to_ordinal()));
        let children = self.level(Level {
            parent,
            scopes: scopes.clone(),
            depth: (depth - 1).max(1),
            is_top: false,
            trails: entry.below,
        });
        let (described, children) = try_join!(described, children)?;
        Ok(FacetValue { has_more: children.has_more, children: children.values, ..described })
    }
}
