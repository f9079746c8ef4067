//! What a scope matches: documents, and in a collection with variants also rows.

use std::sync::{Arc, OnceLock};

use culet_shared::protocol::search::DocAddress;
use culet_shared::{FieldId, Result};

use super::matches::Matches;
use crate::docset::DocSet;
use crate::search::context::ShardContext;
use crate::snapshot::Segment;

/// A scope's matching rows, and the products that have one. It starts with either, and derives the other on first use.
pub struct ScopeMatches {
    /// The number of documents.
    pub len: u32,
    documents: OnceLock<Matches>,
    rows: OnceLock<Arc<Matches>>,
    /// The rows that meet the scope's conditions on variants, if it has any. Some may be of products that do not match.
    selected: Option<Arc<Matches>>,
}

impl ScopeMatches {
    /// These documents, with all of their rows.
    pub fn of_documents(context: &ShardContext, sets: impl Iterator<Item = Result<DocSet>>) -> Result<Self> {
        let documents = Matches::new(context.memory, sets)?;
        Ok(Self { len: documents.len, documents: documents.into(), rows: OnceLock::new(), selected: None })
    }

    pub fn of_rows(context: &ShardContext, sets: impl Iterator<Item = Result<DocSet>>) -> Result<Self> {
        let mut rows = Matches::new(context.memory, sets)?;
        let count =
            |(segment, set): (&Segment, &DocSet)| segment.rows().map_or(set.len(), |rows| rows.products_of(set));
        rows.products = context.snapshot.segments().iter().zip(&rows.sets).map(count).collect();
        let (len, rows) = (rows.products.iter().sum(), Arc::new(rows));
        Ok(Self { len, documents: OnceLock::new(), selected: Some(rows.clone()), rows: rows.into() })
    }

    /// Some of these products, with the same conditions on their variants.
    pub fn narrowed(&self, context: &ShardContext, products: impl Iterator<Item = Result<DocSet>>) -> Result<Self> {
        Ok(Self { selected: self.selected.clone(), ..Self::of_documents(context, products)? })
    }

    /// Whether the scope has conditions on variants. If not, all rows of a matching product match.
    pub fn selects_variants(&self) -> bool {
        self.selected.is_some()
    }

    pub fn documents(&self, context: &ShardContext) -> Result<&Matches> {
        if let Some(documents) = self.documents.get() {
            return Ok(documents);
        }
        let pairs = context.snapshot.segments().iter().zip(&self.rows(context)?.sets);
        let products = pairs.map(|(segment, set)| Ok(segment.rows().map_or(set.clone(), |rows| rows.to_products(set))));
        let documents = Matches::new(context.memory, products)?;
        Ok(self.documents.get_or_init(|| documents))
    }

    pub fn rows(&self, context: &ShardContext) -> Result<&Matches> {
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
        let products = &self.documents(context)?.sets;
        let mut rows =
            Matches::new(context.memory, context.snapshot.segments().iter().zip(products).enumerate().map(list))?;
        rows.products = products.iter().map(DocSet::len).collect();
        Ok(self.rows.get_or_init(|| Arc::new(rows)))
    }

    /// The rows for a variant field, and the documents for any other.
    pub(super) fn of_field(&self, context: &ShardContext, field: FieldId) -> Result<&Matches> {
        if context.snapshot.schema.is_variant_field(field) { self.rows(context) } else { self.documents(context) }
    }

    /// The positions of a document's matching variants. The snapshot must have the document.
    pub(super) fn variants(&self, context: &ShardContext, DocAddress { segment, doc }: DocAddress) -> Result<Vec<u32>> {
        let (at, documents) = (segment as usize, self.documents(context)?);
        let rows = context.snapshot.segments()[at].rows().filter(|_| documents.sets[at].contains(doc));
        Ok(rows.map_or_else(Vec::new, |rows| {
            rows.positions(doc, self.selected.as_ref().map(|selected| &selected.sets[at]))
        }))
    }
}
