//! Chooses which spelling of a label to show: the oldest that a live document visible to the caller has.
//!
//! The taxonomy knows every spelling there has been, and the shards know which are in use. They are asked only about
//! labels with several spellings, in one round after all counting.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use culet_shared::api::search::{Consistency, FacetResult, FacetValue, SearchRequest};
use culet_shared::protocol::search::ShardOp;
use culet_shared::schema::Schema;
use culet_shared::{FieldId, Ordinal, Result, Value};
use futures::FutureExt;
use futures::future::try_join_all;
use hashbrown::HashMap;

use super::{NamedScope, SearchContext, SearchPurpose, SearchService};
use crate::state::Collection;
use crate::taxonomy::LabelTree;

/// For each label with several spellings, those that are in use, oldest first.
#[derive(Default)]
pub struct LiveSpellings(HashMap<Ordinal, Vec<Ordinal>>);

impl LiveSpellings {
    pub fn of(&self, label: Ordinal) -> &[Ordinal] {
        self.0.get(&label).map_or(&[], Vec::as_slice)
    }

    /// A label that no document has keeps its first spelling.
    pub fn shown(&self, label: Ordinal) -> Ordinal {
        self.of(label).first().copied().unwrap_or(label)
    }
}

/// For each field, all spellings of those of the given labels and their ancestors that have several.
type Candidates = BTreeMap<FieldId, Vec<Ordinal>>;

/// The field or the attribute that a label is a value of.
fn field_or_attribute(schema: &Schema, tree: &LabelTree, label: Ordinal) -> Option<FieldId> {
    let field = tree.field_of(label)?;
    if !schema.is_pattern(field) {
        return Some(field);
    }
    let names = tree.field(field.declared())?;
    tree.ancestry(label).find(|&above| tree.parent(above) == names).map(|name| field.attribute(name))
}

fn candidates(collection: &Collection, labels: &[Ordinal]) -> Candidates {
    let (tree, mut candidates) = (collection.taxonomy.read(), Candidates::new());
    let all = labels.iter().flat_map(|&label| tree.ancestry(label));
    for label in BTreeSet::from_iter(all.filter(|&label| !tree.later_spellings(label).is_empty())) {
        let Some(field) = field_or_attribute(&collection.schema, &tree, label) else { continue };
        candidates.entry(field).or_default().extend([label].iter().chain(tree.later_spellings(label)));
    }
    candidates
}

impl SearchService {
    /// The spellings in use of these labels, and of the nodes above them.
    pub(crate) async fn live_spellings(&self, collection: &Collection, labels: &[Ordinal]) -> Result<LiveSpellings> {
        let candidates = candidates(collection, labels);
        if candidates.is_empty() {
            return Ok(LiveSpellings::default());
        }
        let count = |context: Arc<SearchContext>| {
            let (candidates, epoch) = (candidates.clone(), collection.epoch);
            async move {
                context.collection.check_epoch(epoch)?;
                context.count_spellings(candidates).await
            }
            .boxed()
        };
        let request = SearchRequest { consistency: Consistency::Available, ..Default::default() };
        Ok(self.run_with_retries(&collection.name, &request, SearchPurpose::MinorityExport, count).await?.0)
    }
}

impl SearchContext {
    /// Rewrites the keys whose first spelling no visible document has.
    pub(super) async fn respell(&self, facets: &mut [FacetResult]) -> Result<()> {
        if self.collection.taxonomy.read().respelled().len() == 0 {
            return Ok(());
        }
        let mut labels = Vec::new();
        each_value(facets, &mut |value| labels.extend(value.ordinal.filter(|_| value.key.is_some())));
        let spellings = self.count_spellings(candidates(&self.collection, &labels)).await?;
        if spellings.0.keys().all(|&label| spellings.shown(label) == label) {
            return Ok(());
        }
        each_value(facets, &mut |value| {
            let Some(label) = value.ordinal.filter(|_| value.key.is_some()) else { return };
            let field = field_or_attribute(&self.collection.schema, &self.collection.taxonomy.read(), label);
            let Some(field) = field else { return };
            let keys = self.labels(field);
            value.key = Some(keys.spelled_key(Value::from_ordinal(label), |part| spellings.shown(part)));
            value.label = keys.label(Value::from_ordinal(spellings.shown(label)));
        });
        Ok(())
    }

    async fn count_spellings(&self, candidates: Candidates) -> Result<LiveSpellings> {
        let target = NamedScope { about: &"spellings".into(), scope: &self.query.visible };
        let counting = candidates.iter().map(|(&field, ordinals)| {
            self.ops.counts(target, ordinals.len(), ShardOp::Spellings { field, ordinals: ordinals.clone() })
        });
        let counts = try_join_all(Vec::from_iter(counting)).await?;
        let (tree, mut live) = (self.collection.taxonomy.read(), LiveSpellings::default());
        for (&spelling, count) in candidates.values().flatten().zip(counts.into_iter().flatten()) {
            live.0.entry(tree.label_of(spelling)).or_default().extend((count > 0).then_some(spelling));
        }
        Ok(live)
    }
}

pub(super) fn each_value(facets: &mut [FacetResult], visit: &mut impl FnMut(&mut FacetValue)) {
    let mut lists = Vec::from_iter(facets.iter_mut().map(|facet| &mut facet.values));
    while let Some(values) = lists.pop() {
        for value in values {
            visit(value);
            lists.push(&mut value.children);
            lists.extend(value.facets.iter_mut().map(|facet| &mut facet.values));
        }
    }
}
