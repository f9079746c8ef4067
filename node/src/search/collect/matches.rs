//! The documents that a task's operations run over.

use std::sync::Arc;

use culet_shared::Result;
use culet_shared::memory::{MemoryBudget, MemoryReservation};
use parking_lot::Mutex;

use super::count_array::FieldCounts;
use crate::docset::DocSet;
use crate::search::context::ShardContext;
use crate::snapshot::Segment;
use crate::variant_rows::VariantRows;

/// A set of live documents, or of their rows, for each segment of a snapshot.
pub struct Matches {
    pub sets: Vec<DocSet>,
    pub len: u32,
    /// The counts from earlier scans of these documents. Later rounds of the top-k protocol ask for more of the same
    /// counts.
    pub(super) counted: Mutex<Vec<FieldCounts>>,
    /// If these are rows, the number of their products in each segment.
    pub(super) products: Vec<u32>,
    _memory: MemoryReservation,
}

impl Matches {
    pub fn new(memory: &Arc<MemoryBudget>, sets: impl Iterator<Item = Result<DocSet>>) -> Result<Self> {
        let mut reservation = memory.reservation();
        let held =
            |set: Result<DocSet>| set.and_then(|set| reservation.grow(set.own_bytes(), "its matches").map(|()| set));
        let sets = sets.map(held).collect::<Result<Vec<_>>>()?;
        let len = sets.iter().map(DocSet::len).sum();
        Ok(Self { len, sets, counted: Mutex::default(), products: Vec::new(), _memory: reservation })
    }

    /// Whether these are rows, and a product has several of them. Only then does counting them not count products.
    pub(super) fn repeats_products(&self) -> bool {
        self.products.iter().zip(&self.sets).any(|(&products, rows)| products < rows.len())
    }

    /// The rows of the segment at this index, if [`Self::repeats_products`] holds within that segment.
    pub(super) fn repeating<'s>(&self, index: usize, segment: &'s Segment) -> Option<&'s VariantRows> {
        segment.rows().filter(|_| self.products.get(index).is_some_and(|&products| products < self.sets[index].len()))
    }

    /// The live documents that do not match. Not for rows.
    pub(super) fn complement(&self, context: &ShardContext) -> Result<Self> {
        let pairs = context.snapshot.segments().iter().zip(&self.sets);
        Self::new(context.memory, pairs.map(|(segment, set)| Ok(segment.live.and_not(set))))
    }
}
