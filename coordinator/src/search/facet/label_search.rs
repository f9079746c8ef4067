//! The labels that match a facet's `search`.

use std::sync::Arc;

use culet_shared::protocol::search::{Subtree, ValueFilter};
use culet_shared::text::label::LabelSearch;
use culet_shared::{Ordinal, Result, Value};
use roaring::RoaringBitmap;

use crate::search::context::SearchContext;
use crate::search::gather::VALUES_PER_STEP;
use crate::search::query::{CompiledFacet, ValuesFacet};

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
            let mut found = match values.top() {
                None => Vec::new(),
                Some(parent) if self.has_mostly_dead_labels => {
                    self.search_live_labels(facet, values, parent, search).await?
                }
                Some(parent) => self.search_taxonomy(facet, values, parent, search).await,
            };
            found.sort_unstable();
            Ok(Arc::new(found.into_iter().collect()))
        };
        values.matching.get(find).await.map(Some)
    }

    async fn search_taxonomy(
        &self,
        facet: &CompiledFacet,
        values: &ValuesFacet,
        parent: Option<Ordinal>,
        search: &LabelSearch,
    ) -> Vec<u32> {
        let first = self.labels(values.field).first_child(parent);
        let display = self.display(facet);
        // A depth-first search. Each entry is the next node in a list of siblings, and how many levels to search from
        // there.
        let (mut found, mut open) = (Vec::new(), Vec::from_iter(first.map(|first| (first, values.depth))));
        while !open.is_empty() {
            let mut visited = 0;
            {
                let keys = self.labels(values.field);
                while visited < VALUES_PER_STEP
                    && let Some((node, depth)) = open.pop()
                {
                    found.extend(display.matches(&keys, search, Value::from_ordinal(node)).then_some(node.0));
                    open.extend(keys.next_sibling(node).map(|next| (next, depth)));
                    let child = if depth > 1 { keys.first_child(Some(node)) } else { None };
                    open.extend(child.map(|child| (child, depth - 1)));
                    visited += 1;
                }
            }
            self.ops.pace(visited).await;
        }
        found
    }

    /// Asks the shards which labels their documents have, so that dead labels cost nothing.
    async fn search_live_labels(
        &self,
        facet: &CompiledFacet,
        values: &ValuesFacet,
        parent: Option<Ordinal>,
        search: &LabelSearch,
    ) -> Result<Vec<u32>> {
        let value_filter =
            ValueFilter { subtree: values.is_path.then_some(Subtree { parent, depth: values.depth }), only: None };
        let (mut live, mut found) = (self.filtered_values(facet, values.field, &value_filter).await?, Vec::new());
        // Labels are stored in ordinal order, so this makes the reads sequential.
        live.sort_unstable();
        for some in live.chunks(VALUES_PER_STEP) {
            self.ops.pace(some.len()).await;
            let (keys, display) = (self.labels(values.field), self.display(facet));
            let matching = some.iter().filter(|&&value| display.matches(&keys, search, value));
            found.extend(matching.map(|value| value.to_ordinal().0));
        }
        Ok(found)
    }
}
