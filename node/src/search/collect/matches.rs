//! The documents that a task's operations run over.

use std::sync::{Arc, OnceLock};

use culet_shared::memory::{MemoryBudget, MemoryReservation};
use culet_shared::protocol::search::DocAddress;
use culet_shared::{FieldId, Result};
use parking_lot::Mutex;

use super::count_array::FieldCounts;
use crate::docset::DocSet;
use crate::search::context::ShardContext;
use crate::snapshot::Segment;
use crate::variant_rows::VariantRows;

/// The documents in a scope: a set of live documents for each segment of a snapshot.
///
/// With variants these are the products that have a matching row, and [`Self::rows`] gives those rows in the same form.
pub struct Matches {
    pub sets: Vec<DocSet>,
    pub len: u32,
    /// The counts from earlier scans of these documents. Later rounds of the top-k protocol ask for more of the same
    /// counts.
    pub(super) counted: Mutex<Vec<FieldCounts>>,
    /// The rows that meet the scope's conditions on variants, if it has any. Some may be of products that do not match.
    selected: Option<Arc<Matches>>,
    rows: OnceLock<Arc<Matches>>,
    /// If these are rows, the number of their products in each segment.
    products: Vec<u32>,
    _memory: MemoryReservation,
}

impl Matches {
    pub fn new(memory: &Arc<MemoryBudget>, sets: impl Iterator<Item = Result<DocSet>>) -> Result<Self> {
        let mut reservation = memory.reservation();
        let held =
            |set: Result<DocSet>| set.and_then(|set| reservation.grow(set.own_bytes(), "its matches").map(|()| set));
        let sets = sets.map(held).collect::<Result<Vec<_>>>()?;
        let (len, counted, rows) = (sets.iter().map(DocSet::len).sum(), Mutex::default(), OnceLock::new());
        Ok(Self { len, sets, counted, selected: None, rows, products: Vec::new(), _memory: reservation })
    }

    /// The products of these matching rows.
    pub fn of_rows(context: &ShardContext, rows: impl Iterator<Item = Result<DocSet>>) -> Result<Self> {
        let rows = Self::new(context.memory, rows)?;
        let pairs = context.snapshot.segments().iter().zip(&rows.sets);
        let products = pairs.map(|(segment, set)| Ok(segment.rows().map_or(set.clone(), |rows| rows.to_products(set))));
        let products = Self::new(context.memory, products)?;
        let rows = products.adopt(rows);
        Ok(Self { selected: Some(rows.clone()), rows: rows.into(), ..products })
    }

    /// Some of these products, with the same conditions on their variants.
    pub fn narrowed(&self, context: &ShardContext, products: impl Iterator<Item = Result<DocSet>>) -> Result<Self> {
        Ok(Self { selected: self.selected.clone(), ..Self::new(context.memory, products)? })
    }

    /// Whether the scope has conditions on variants. If not, all rows of a matching product match.
    pub fn selects_variants(&self) -> bool {
        self.selected.is_some()
    }

    /// The matching rows, which are listed on first use.
    pub fn rows(&self, context: &ShardContext) -> Result<&Self> {
        if let Some(rows) = self.rows.get() {
            return Ok(rows);
        }
        let list = |(at, (segment, products)): (usize, (&Segment, &DocSet))| {
            Ok(match (segment.rows(), &self.selected) {
                (None, _) => products.clone(),
                (Some(_), Some(selected)) if selected.products[at] == products.len() => selected.sets[at].clone(),
                (Some(rows), Some(selected)) => rows.restrict(&selected.sets[at], products),
                (Some(_), None) if products.len() == segment.live.len() => segment.live_rows.clone(),
                (Some(rows), None) => rows.to_rows(products),
            })
        };
        let rows = Self::new(context.memory, context.snapshot.segments().iter().zip(&self.sets).enumerate().map(list))?;
        Ok(self.rows.get_or_init(|| self.adopt(rows)))
    }

    /// Tells the rows of these products how many products they have.
    fn adopt(&self, rows: Self) -> Arc<Self> {
        Arc::new(Self { products: self.sets.iter().map(DocSet::len).collect(), ..rows })
    }

    /// The matching rows for a variant field, and the matching documents for any other.
    pub(super) fn of_field(&self, context: &ShardContext, field: FieldId) -> Result<&Self> {
        if context.snapshot.schema.is_variant_field(field) { self.rows(context) } else { Ok(self) }
    }

    /// Whether these are rows, and a product has several of them. Only then does counting them not count products.
    pub(super) fn repeats_products(&self) -> bool {
        self.products.iter().zip(&self.sets).any(|(&products, rows)| products < rows.len())
    }

    /// The rows of the segment at this index, if [`Self::repeats_products`] holds within that segment.
    pub(super) fn repeating<'s>(&self, index: usize, segment: &'s Segment) -> Option<&'s VariantRows> {
        segment.rows().filter(|_| self.products.get(index).is_some_and(|&products| products < self.sets[index].len()))
    }

    /// The positions of a document's matching variants. The snapshot must have the document.
    pub(super) fn variants(&self, context: &ShardContext, DocAddress { segment, doc }: DocAddress) -> Vec<u32> {
        let at = segment as usize;
        let rows = context.snapshot.segments()[at].rows().filter(|_| self.sets[at].contains(doc));
        rows.map_or_else(Vec::new, |rows| {
            rows.positions(doc, self.selected.as_ref().map(|selected| &selected.sets[at]))
        })
    }

    /// The live documents that do not match. Not for rows.
    pub(super) fn complement(&self, context: &ShardContext) -> Result<Self> {
        let pairs = context.snapshot.segments().iter().zip(&self.sets);
        Self::new(context.memory, pairs.map(|(segment, set)| Ok(segment.live.and_not(set))))
    }
}
