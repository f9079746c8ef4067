//! Deciding which columns are a product's and which its variants', and moving each value to its place.

use std::collections::{HashMap, HashSet};

use anyhow::{Result, ensure};
use culet_shared::validate::MAX_ATTRIBUTE_NAMES;
use indexmap::IndexSet;

use super::plan::TargetSchema;
use super::product::{Layout, Product, ProductDraft, RowFault};
use crate::record::{Cell, Record};
use crate::schema_keys::SchemaKeys;
use crate::{key_match, name};

/// What all products show about their keys.
#[derive(Default)]
pub struct KeyStatistics {
    product: IndexSet<String>,
    variant: IndexSet<String>,
    undecided: IndexSet<String>,
    /// The undecided keys that differ within some product, or that the layout expects to.
    differing: HashSet<String>,
    /// The undecided keys that a product's further rows have.
    repeated: IndexSet<String>,
    options: HashSet<String>,
    has_several_variants: bool,
}

fn add_keys(keys: &mut IndexSet<String>, record: &Record) {
    for key in record.keys() {
        if !keys.contains(key) {
            keys.insert(key.clone());
        }
    }
}

impl KeyStatistics {
    pub fn observe(&mut self, draft: &ProductDraft, layout: &dyn Layout) -> Result<()> {
        add_keys(&mut self.product, &draft.own.record);
        self.has_several_variants |= draft.variants.len() > 1;
        for (at, variant) in draft.variants.iter().enumerate() {
            add_keys(&mut self.variant, &variant.own.record);
            add_keys(&mut self.undecided, &variant.undecided);
            self.options.extend(variant.options.iter().cloned());
            if at == draft.leading_variant {
                continue;
            }
            let (first, own) = (&draft.variants[draft.leading_variant].undecided, &variant.undecided);
            let known = self.repeated.len();
            add_keys(&mut self.repeated, own);
            self.differing.extend(self.repeated[known..].iter().filter(|key| layout.is_set_per_variant(key)).cloned());
            let changed = own.iter().filter(|(key, cell)| first.get(*key).is_none_or(|first| !first.same_as(cell)));
            let blank = first.keys().filter(|key| !layout.has_continuation_rows() && !own.contains_key(*key));
            self.differing.extend(changed.map(|(key, _)| key).chain(blank).cloned());
        }
        let keys = self.product.len().max(self.variant.len()).max(self.undecided.len());
        ensure!(keys <= MAX_ATTRIBUTE_NAMES, "the rows have more than {MAX_ATTRIBUTE_NAMES} different keys");
        Ok(())
    }
}

/// Where each key goes.
#[derive(Default)]
pub struct KeyPlacement {
    /// The undecided keys that go to the variants.
    in_variants: HashSet<String>,
    pub options: HashSet<String>,
    /// The schema's spelling of each key that matches one of its own.
    product_names: HashMap<String, String>,
    variant_names: HashMap<String, String>,
}

impl KeyPlacement {
    /// `variant_id` is the column that the user named as the variants' id.
    pub fn new(statistics: KeyStatistics, target: TargetSchema, variant_id: Option<&str>) -> Self {
        let KeyStatistics { product, variant, undecided, differing, options, has_several_variants, .. } = statistics;
        let keys = target.known().filter(|schema| schema.variants.is_some()).map(SchemaKeys::new);
        let spellings = |own: &IndexSet<String>, known: Vec<&str>| -> HashMap<String, String> {
            let names = Vec::from_iter(own.union(&undecided).cloned());
            let found = key_match::matches(&names, known);
            names.into_iter().zip(found).filter_map(|(name, key)| Some((name, key?.to_owned()))).collect()
        };
        let product_names = spellings(&product, keys.iter().flat_map(SchemaKeys::of_product).collect());
        let variant_names = spellings(&variant, keys.iter().flat_map(SchemaKeys::of_variant).collect());

        let goes_to_variants = |key: &&String| {
            let (own, inner, differs) = (product_names.get(*key), variant_names.get(*key), differing.contains(*key));
            // The variants' field of an option's name is the option's, and not this column's.
            let inner = inner.filter(|inner| own.is_none() || !options.contains(*inner));
            let is_id =
                variant_id == Some(key.as_str()) || !has_several_variants && name::variant_id_rank(key).is_some();
            let fixed = keys.as_ref().filter(|_| matches!(target, TargetSchema::Fixed(_)));
            match fixed {
                _ if inner.is_some() && (inner == Some(*key) || own != Some(*key)) => true,
                // Where a product has a value of its own, the differing ones are stored beside it.
                Some(_) if own.is_some() => differs && product.contains(*key),
                Some(keys) => differs || keys.suggests_variant(key).unwrap_or(is_id),
                None => differs || is_id || keys.as_ref().and_then(|keys| keys.suggests_variant(key)) == Some(true),
            }
        };
        let in_variants = undecided.iter().filter(goes_to_variants).cloned().collect();
        Self { in_variants, options, product_names, variant_names }
    }

    /// Fails if a column that the schema has as the product's differs within this product.
    pub fn place(&self, draft: ProductDraft) -> Result<Product, RowFault> {
        let ProductDraft { mut own, variants: drafts, .. } = draft;
        let (fixed, mut variants) = (own.record.len(), Vec::with_capacity(drafts.len()));
        for mut variant in drafts {
            for (key, cell) in variant.undecided {
                if self.in_variants.contains(&key) {
                    let key = if self.options.contains(&key) { format!("column_{key}") } else { key };
                    variant.own.record.entry(key).or_insert(cell);
                    continue;
                }
                match own.record.get_full(&key) {
                    None => _ = own.record.insert(key, cell),
                    Some((at, _, known)) if at < fixed || known.same_as(&cell) => {}
                    Some((.., known)) => return Err((variant.own.location, conflict(&key, known, &cell))),
                }
            }
            rename(&mut variant.own.record, &self.variant_names);
            variants.push(variant.own);
        }
        rename(&mut own.record, &self.product_names);
        if matches!(&variants[..], [only] if only.record.is_empty()) {
            variants.clear();
        }
        Ok(Product { own, variants })
    }
}

fn conflict(key: &str, known: &Cell, cell: &Cell) -> String {
    let shown = |cell: &Cell| cell.text().map_or("another value".into(), |text| format!("\"{text:.40}\""));
    format!(
        "column {key:?} has {} here and {} in an earlier row of the product, but the schema has it as the product's; \
         to make it a variant field, load with --replace",
        shown(cell),
        shown(known)
    )
}

fn rename(record: &mut Record, names: &HashMap<String, String>) {
    if record.keys().any(|key| names.get(key).is_some_and(|name| name != key)) {
        let renamed = |(key, cell): (String, Cell)| (names.get(&key).cloned().unwrap_or(key), cell);
        *record = std::mem::take(record).into_iter().map(renamed).collect();
    }
}
