//! The layout of `--group-by`: one row for each variant, of whose columns nothing is known.

use culet_shared::schema::Variants;

use super::product::{Layout, LocatedRecord, ProductDraft, RowFault, VariantDraft};
use crate::name;
use crate::record::{Record, nested_records};

/// Rows that have their product's id under `id_key`.
pub struct PlainLayout {
    pub id_key: String,
    pub variants: Variants,
}

impl Layout for PlainLayout {
    fn draft(&self, rows: Vec<LocatedRecord>) -> Result<ProductDraft, RowFault> {
        let mut own = LocatedRecord { location: rows[0].location.clone(), record: Record::new() };
        let mut variants = Vec::new();
        for LocatedRecord { location, mut record } in rows {
            if let Some(id) = record.shift_remove(&self.id_key) {
                own.record.entry(self.id_key.clone()).or_insert(id);
            }
            let key = &self.variants.key;
            if let Some(cell) = record.shift_remove(key) {
                let why =
                    || format!("{key:?} is no array of objects; name another key for the variants with --variants");
                for record in nested_records(&cell).ok_or_else(|| (location.clone(), why()))? {
                    let own = LocatedRecord { location: location.clone(), record };
                    variants.push(VariantDraft { own, undecided: Record::new(), options: Vec::new() });
                }
                own.record.extend(record);
                continue;
            }
            let mut variant = VariantDraft::new(location);
            for (key, cell) in record {
                match self.variants.inner_key(&key) {
                    Some(inner) => variant.own.record.insert(inner.into(), cell),
                    None => variant.undecided.insert(key, cell),
                };
            }
            variants.push(variant);
        }
        Ok(ProductDraft::new(own, variants))
    }

    fn is_set_per_variant(&self, key: &str) -> bool {
        name::is_set_per_variant(key)
    }

    fn has_continuation_rows(&self) -> bool {
        true
    }
}
