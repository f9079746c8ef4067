//! Turns count arrays into an operation's result.

use culet_shared::protocol::search::{Cutoff, PartialResult, UsedStrategy, ValueFilter};
use culet_shared::{FieldId, Result, Value};

use super::{OrdFilter, PrunedTopK, TopKBuffer};
use crate::handler::BoundedCount;
use crate::search::collect::{FieldCounts, OpResult};
use crate::search::context::ShardContext;
use crate::snapshot::ShardOrd;

/// Builds the result from the counts of each partition in turn: the top values, or the counts of given values.
pub enum ResultBuilder<'a> {
    Cut { filter: OrdFilter<'a>, top_k: TopKBuffer<'a>, cutoff: Cutoff },
    Listed { shard_ords: Vec<Option<ShardOrd>>, counts: Vec<u32> },
}

impl<'a> ResultBuilder<'a> {
    pub fn cutoff(
        context: &ShardContext<'a>,
        field: FieldId,
        value_filter: &'a ValueFilter,
        cutoff: Cutoff,
    ) -> Result<Self> {
        let filter = OrdFilter::new(context.snapshot, field, value_filter)?;
        Ok(Self::Cut { top_k: TopKBuffer::new(context, filter.dictionary, cutoff)?, filter, cutoff })
    }

    pub fn listed(context: &ShardContext, field: FieldId, values: &[Value]) -> Self {
        let shard_ords = values.iter().map(|&value| context.snapshot.shard_ord(field, value)).collect();
        Self::Listed { shard_ords, counts: vec![0; values.len()] }
    }

    pub fn take(&mut self, context: &ShardContext, counted: &FieldCounts) -> Result<()> {
        let FieldCounts { field, method, partition, counts, .. } = counted;
        let all = context.snapshot.dictionary(*field)?;
        let count = |shard_ord: ShardOrd| match (method, counts.get(shard_ord - partition.start)) {
            (UsedStrategy::Complement, others) => all.total(shard_ord) - others,
            (_, matches) => matches,
        };
        match self {
            Self::Listed { shard_ords, counts } => {
                for (shard_ord, found) in shard_ords.iter().zip(counts) {
                    *found += shard_ord.filter(|shard_ord| partition.contains(shard_ord)).map_or(0, count);
                }
            }
            Self::Cut { filter, top_k, cutoff } if *method == UsedStrategy::Complement => {
                let pruned = PrunedTopK::new(context, filter, *cutoff).with_shard_size().within(partition.clone());
                pruned.run(top_k, |value| Ok(Some(BoundedCount::Exactly(count(value.shard_ord)))))?;
            }
            Self::Cut { filter, top_k, .. } => {
                let passed_over = counts.offer_from(top_k.least(), |index, count| {
                    if filter.contains(partition.start + index) {
                        top_k.offer(partition.start + index, count)?;
                    }
                    Ok(top_k.least())
                })?;
                top_k.leave_out(passed_over);
            }
        }
        Ok(())
    }

    /// Takes the last partition's counts, and returns the result.
    pub fn finish(mut self, context: &ShardContext, last: &FieldCounts) -> Result<OpResult> {
        self.take(context, last)?;
        let partial = match self {
            Self::Cut { top_k, .. } => top_k.finish()?,
            Self::Listed { counts, .. } => PartialResult::Counts(counts),
        };
        Ok(OpResult { layout: last.layout, ..OpResult::new(partial, last.method) })
    }
}
