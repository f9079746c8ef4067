//! The values that `min_count: 0` shows: those of the documents that the filter alone lets through.
//!
//! This *domain* is the same within every value of a pivot, so it is fetched and sorted once.

use culet_shared::protocol::search::ValueFilter;
use culet_shared::query::Predicate;
use culet_shared::schema::FieldType;
use culet_shared::{FieldId, Result, Value};

use crate::search::context::{SearchContext, ValueDomain};
use crate::search::{CompiledFacet, NamedScope};

impl SearchContext {
    pub(super) fn filtered<'a>(&'a self, facet: &'a CompiledFacet) -> NamedScope<'a> {
        facet.target(&self.query.filtered)
    }

    /// The facet's domain, from the cache. For one cache key, `value_filter` must always be the same.
    pub(super) async fn value_domain(
        &self,
        facet: &CompiledFacet,
        field: FieldId,
        value_filter: &ValueFilter,
    ) -> Result<ValueDomain> {
        let key =
            (std::ptr::from_ref(facet).addr(), value_filter.subtree.map(|subtree| (subtree.parent, subtree.depth)));
        let once = self.value_domains.lock().entry(key).or_default().clone();
        once.get(self.find_value_domain(facet, field, value_filter)).await
    }

    pub(super) async fn find_value_domain(
        &self,
        facet: &CompiledFacet,
        field: FieldId,
        value_filter: &ValueFilter,
    ) -> Result<ValueDomain> {
        let mut values = self.filtered_values(facet, field, value_filter).await?;
        self.add_text(size_of_val(&*values))?;
        let (kind, display) = (self.collection.schema[field].kind, self.display(facet));
        if kind == FieldType::Auto {
            self.remove_twin_labels(field, &mut values, |&value| value)?;
        }
        // `value_filter` has the keywords and paths that match the search.
        if let Some(search) = facet.search.as_ref().filter(|_| !kind.has_labels()) {
            let keys = self.labels(field);
            values.retain(|&value| display.matches(&keys, search, value));
        }
        Ok(self.sort_values(field, values, |keys, &a, &b| display.compare(keys, a, b)).await.into())
    }

    /// The values of the documents that the filter lets through, in no order.
    pub(super) async fn filtered_values(
        &self,
        facet: &CompiledFacet,
        field: FieldId,
        value_filter: &ValueFilter,
    ) -> Result<Vec<Value>> {
        // An operation below a node must be scoped to that node's documents, because a shard that finds all of the
        // node's documents in the scope answers from its precomputed totals.
        let filtered = self.filtered(facet);
        let within = |parent| filtered.scope.and(Predicate::value(field, Value::from_ordinal(parent))).into();
        let scope =
            value_filter.subtree.and_then(|subtree| subtree.parent).map_or_else(|| filtered.scope.clone(), within);
        self.known_values(NamedScope { scope: &scope, ..filtered }, field, value_filter).await
    }
}
