//! Expands a facet on a pattern to the attributes that the most documents have.
//!
//! The names of a pattern's attributes are the values of a keyword field, so they are counted as any top values are.

use std::cmp::Reverse;
use std::sync::Arc;

use culet_shared::protocol::search::{Cutoff, Scope, ShardOp, ValueFilter};
use culet_shared::query::text::LabelSearch;
use culet_shared::{Ordinal, Result, Value};

use crate::search::gather::VALUES_PER_STEP;
use crate::search::query::{CompiledFacet, PatternFacet};
use crate::search::{SearchContext, top_k};

/// An attribute that a facet may expand to. The best sorts first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    coverage: Reverse<u64>,
    name: String,
    ordinal: Ordinal,
}

impl SearchContext {
    /// The facet of each top attribute, with the number of documents in the scope that have the attribute.
    pub(super) async fn top_fields(
        &self,
        facet: &CompiledFacet,
        pattern: &PatternFacet,
        scope: &Arc<Scope>,
    ) -> Result<Vec<(Arc<CompiledFacet>, u64)>> {
        let (target, field, value_filter) = (facet.target(scope), pattern.field.names(), ValueFilter::default());
        let counts = match pattern.names_to_count() {
            Some(wanted) => {
                let cutoff = Cutoff::Top(top_k::values_per_shard(wanted, self.ops.shards()));
                let op = ShardOp::Values { field, value_filter: value_filter.clone(), cutoff };
                self.top_by_count(target, field, &value_filter, op, wanted, 1).await?.values
            }
            None => self.all_values(target, field, &value_filter).await?,
        };
        let mut best = Vec::new();
        for some in counts.chunks(VALUES_PER_STEP) {
            self.ops.pace(some.len()).await;
            self.add_candidates(pattern, some, &mut best)?;
        }
        let compiled = |Candidate { coverage: Reverse(coverage), name, ordinal }| {
            let attribute = pattern.attribute(&name).map(Ok).unwrap_or_else(|| {
                let search_bytes = facet.matched_text().map_or(0, str::len) * LabelSearch::BYTES_PER_TEXT_BYTE;
                self.add_text(pattern.bytes_per_attribute() + search_bytes)?;
                pattern.add_attribute(&self.collection, &self.limits, facet, &name, ordinal)
            });
            Ok((attribute?, coverage))
        };
        best.into_iter().map(compiled).collect()
    }

    fn add_candidates(&self, pattern: &PatternFacet, counts: &[(Value, u64)], best: &mut Vec<Candidate>) -> Result<()> {
        let keys = self.labels(pattern.field.names());
        keys.check(counts.iter().map(|&(name, _)| name))?;
        let candidate = |&(name, count): &(Value, u64)| Candidate {
            coverage: Reverse(count),
            name: keys.key(name),
            ordinal: name.to_ordinal(),
        };
        best.extend(counts.iter().map(candidate).filter(|candidate| pattern.includes(&candidate.name)));
        best.sort_unstable();
        best.truncate(pattern.top_fields);
        Ok(())
    }
}
