//! Counts the values of an `auto` attribute that share a key, such as the number 50 and the text `"50"`.
//!
//! Shards count such *twins* as two values. A facet lists them as one, which is the number or the boolean if any
//! counted document has that. A document may have both, so their joint count takes an operation of its own.

use std::sync::Arc;

use culet_shared::protocol::search::{Scope, ShardOp};
use culet_shared::schema::FieldType;
use culet_shared::{FieldId, Result, Value};
use hashbrown::{HashMap, HashSet};

use crate::search::labels::value_predicate;
use crate::search::query::{CompiledFacet, Ranked};
use crate::search::{FacetScopes, SearchContext};

impl SearchContext {
    /// Whether the scope has values of several types in an `auto` attribute.
    pub(super) async fn has_mixed_types(
        &self,
        facet: &CompiledFacet,
        scope: &Arc<Scope>,
        field: FieldId,
    ) -> Result<bool> {
        let extent = self.extent(facet, facet.target(scope), field).await?;
        Ok(!extent.is_empty() && extent.first.auto_type() != extent.last.auto_type())
    }

    /// Removes each label whose twin is in the list too, and returns those twins.
    pub(super) fn remove_twin_labels<T>(
        &self,
        field: FieldId,
        items: &mut Vec<T>,
        value_of: impl Fn(&T) -> Value,
    ) -> Result<HashSet<Value>> {
        let keys = self.labels(field);
        keys.check(items.iter().map(&value_of))?;
        let scalars: HashSet<_> = items.iter().map(&value_of).filter(|&value| keys.ordinal(value).is_none()).collect();
        let mut twins = HashSet::new();
        if !scalars.is_empty() {
            items.retain(|item| {
                let twin = keys.ordinal(value_of(item)).and_then(|_| keys.twin(value_of(item)));
                let twin = twin.filter(|twin| scalars.contains(twin));
                twins.extend(twin);
                twin.is_none()
            });
        }
        Ok(twins)
    }

    /// Replaces each label with its twin if the domain has that, so that the order of keys does not depend on selections.
    pub(super) fn prefer_twins_in(&self, domain: &[Value], field: FieldId, values: &mut [Ranked<Value>]) -> Result<()> {
        let keys = self.labels(field);
        keys.check(values.iter().map(|ranked| ranked.value))?;
        let scalars: HashSet<_> = domain.iter().copied().filter(|&value| keys.ordinal(value).is_none()).collect();
        for ranked in values {
            ranked.value =
                Some(keys.canonical(ranked.value)).filter(|twin| scalars.contains(twin)).unwrap_or(ranked.value);
        }
        Ok(())
    }

    /// Replaces each pair of twins with one value, which has their joint count and the metric of the facet's order.
    pub(super) async fn merge_twins(
        &self,
        facet: &CompiledFacet,
        scope: &Arc<Scope>,
        field: FieldId,
        values: &mut Vec<Ranked<Value>>,
    ) -> Result<()> {
        let twins = self.remove_twin_labels(field, values, |ranked| ranked.value)?;
        values.retain(|ranked| !twins.contains(&ranked.value));
        let mut merged = self.joint_counts(facet, scope, field, twins.into_iter().collect()).await?;
        let scopes = FacetScopes::exact(scope.clone());
        self.measure_values(facet, &scopes, field, &mut merged).await?;
        values.extend(merged);
        Ok(())
    }

    /// Counts the given facet values, in their order. One that the scope has only as its twin is replaced by that.
    pub(super) async fn count_values(
        &self,
        facet: &CompiledFacet,
        scope: &Arc<Scope>,
        field: FieldId,
        values: &[Value],
    ) -> Result<Vec<Ranked<Value>>> {
        let mut twins = Vec::new();
        if self.collection.schema[field].kind == FieldType::Auto {
            let keys = self.labels(field);
            twins.extend(values.iter().enumerate().filter_map(|(at, &value)| Some((at, keys.twin(value)?))));
        }
        let all: Arc<[Value]> = values.iter().copied().chain(twins.iter().map(|&(_, twin)| twin)).collect();
        let counts =
            self.ops.counts(facet.target(scope), all.len(), ShardOp::CountValues { field, values: all }).await?;
        let mut counted: Vec<_> =
            values.iter().zip(&counts).map(|(&value, &count)| Ranked::new(value, count)).collect();

        let mut both = HashMap::new();
        for ((at, twin), &count) in twins.into_iter().zip(&counts[values.len()..]).filter(|(_, count)| **count > 0) {
            match counted[at].count {
                0 => counted[at] = Ranked::new(twin, count),
                _ => _ = both.insert(self.labels(field).canonical(twin), at),
            }
        }
        for joint in self.joint_counts(facet, scope, field, both.keys().copied().collect()).await? {
            let at = both[&joint.value];
            counted[at] = joint;
        }
        Ok(counted)
    }

    async fn joint_counts(
        &self,
        facet: &CompiledFacet,
        scope: &Arc<Scope>,
        field: FieldId,
        values: Vec<Value>,
    ) -> Result<Vec<Ranked<Value>>> {
        let count = |value: Value| async move {
            let scope = scope.and(value_predicate(&self.collection, field, value)).into();
            Ok(Ranked::new(value, self.ops.count(facet.target(&scope)).await?))
        };
        self.in_batches(values.into_iter(), 1, count).await
    }
}
