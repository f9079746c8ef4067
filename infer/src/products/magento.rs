//! Magento 2's product export, in which a configurable product lists the simple products that are its variants.
//!
//! ```text
//! sku    store_view_code  price  additional_attributes  configurable_variations
//! TEE-S                   10     size=S                                           a variant
//! TEE                            material=Wool|Silk     sku=TEE-S,size=S|sku=…    its product
//! TEE    de                                                                       what differs in one store view
//! MUG                     5                                                       a product that is its only variant
//! ```

use std::collections::HashSet;

use indexmap::IndexMap;
use serde_json::{Map, Value as Json};

use super::product::{FieldHint, Layout, LocatedRecord, ProductDraft, RowFault, VariantDraft, option_key};
use crate::record::{Cell, Record};

pub const SKU: &str = "sku";
const VARIATIONS: &str = "configurable_variations";
const ATTRIBUTES: &str = "additional_attributes";
const STORE_VIEW: &str = "store_view_code";
/// The key under which the rows of store views are stored.
const STORE_VIEWS: &str = "store_views";
/// A variant's columns for which its product's value stands in, and those for which it does not.
const INHERITED: [&str; 5] = ["price", "special_price", "special_price_from_date", "special_price_to_date", "weight"];
const NOT_INHERITED: [&str; 3] = [SKU, "qty", "is_in_stock"];
/// What a variation may have beside its SKU and options.
const NO_OPTIONS: [&str; 5] = [SKU, "price", "default", "display", "image"];

/// Whether the columns, in snake case, are those of an export.
pub fn is_export(has: impl Fn(&str) -> bool) -> bool {
    has(SKU) && (has(VARIATIONS) || has("product_type") && (has("attribute_set_code") || has(STORE_VIEW)))
}

/// One of the variants that a configurable product lists.
pub struct Variation {
    pub sku: String,
    price: Option<String>,
    pub options: Vec<(String, String)>,
}

/// The variations of a row, from `sku=A,size=S|sku=B,size=M`.
pub fn variations(record: &Record) -> Result<Vec<Variation>, String> {
    let Some(text) = record.get(VARIATIONS).and_then(Cell::text) else { return Ok(Vec::new()) };
    let variation = |text: &str| -> Result<Variation, String> {
        let pairs = pairs(text);
        let value = |name: &str| pairs.iter().find(|(key, _)| key == name).map(|&(_, value)| unquoted(value));
        let sku = value(SKU).ok_or_else(|| format!("column {VARIATIONS:?}: {text:?} has no sku"))?;
        let is_column = |key: &str| INHERITED.contains(&key) || NOT_INHERITED.contains(&key);
        let options = pairs.iter().filter(|(key, _)| !NO_OPTIONS.contains(&key.as_str()));
        let options = options.map(|(key, value)| (option_key(key, is_column), unquoted(value))).collect();
        Ok(Variation { sku, price: value("price"), options })
    };
    split_before_keys(text.trim_matches('|'), '|').into_iter().map(variation).collect()
}

/// Splits at each `delimiter` that `key=` follows, since values may hold the delimiter too.
fn split_before_keys(text: &str, delimiter: char) -> Vec<&str> {
    let (mut parts, mut start, mut is_quoted) = (Vec::new(), 0, false);
    // An inch mark is no quote: only `="` shows that values are enclosed.
    let has_quotes = text.contains("=\"");
    for (at, c) in text.char_indices() {
        is_quoted ^= has_quotes && c == '"';
        if c == delimiter && !is_quoted {
            let rest = text[at + 1..].trim_start();
            let after_key = rest.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
            if after_key.len() < rest.len() && after_key.starts_with('=') {
                parts.push(&text[start..at]);
                start = at + 1;
            }
        }
    }
    parts.push(&text[start..]);
    parts
}

/// The keys, in lower case, and the values of `a=1,b=2`. Blank values are left out.
fn pairs(text: &str) -> Vec<(String, &str)> {
    let pairs = split_before_keys(text, ',').into_iter().filter_map(|pair| pair.split_once('='));
    let pairs = pairs.map(|(key, value)| (key.trim().to_lowercase(), value.trim()));
    pairs.filter(|(_, value)| !matches!(*value, "" | "\"\"")).collect()
}

fn unquoted(value: &str) -> String {
    let inside = value.strip_prefix('"').and_then(|value| value.strip_suffix('"'));
    inside.map_or(value.trim().into(), |inside| inside.replace("\"\"", "\""))
}

/// Gives each additional attribute a key of its own.
fn expand_attributes(record: &mut Record) {
    let text = record.get(ATTRIBUTES).and_then(Cell::text).unwrap_or_default().into_owned();
    let pairs = pairs(&text);
    if !pairs.is_empty() {
        record.shift_remove(ATTRIBUTES);
    }
    for (key, value) in pairs {
        let cell = match value.starts_with('"') {
            true if value.contains("\"|\"") => Cell::List(value.split('|').map(unquoted).collect()),
            false if value.contains('|') => Cell::List(value.split('|').map(unquoted).collect()),
            _ => Cell::Text(unquoted(value)),
        };
        let is_taken = record.get(&key).is_some_and(|column| !column.same_as(&cell));
        record.insert(if is_taken { format!("attribute_{key}") } else { key }, cell);
    }
}

/// Merges the rows of one SKU. A later row updates an earlier one, as in Magento's import.
fn merge_rows(rows: Vec<LocatedRecord>) -> Option<LocatedRecord> {
    let (views, defaults): (Vec<_>, Vec<_>) = rows.into_iter().partition(|row| row.record.contains_key(STORE_VIEW));
    let (mut views, mut defaults) = (views.into_iter(), defaults.into_iter());
    let mut merged = defaults.next().or_else(|| views.next())?;
    defaults.for_each(|row| merged.record.extend(row.record));
    let mut stored = Map::new();
    for LocatedRecord { mut record, .. } in views {
        let code = record.shift_remove(STORE_VIEW).and_then(|code| code.id()).unwrap_or_default();
        record.shift_remove(SKU);
        let values = record.iter().map(|(key, cell)| (key.clone(), Json::from(cell.text())));
        stored.insert(code, Json::Object(values.collect()));
    }
    if !stored.is_empty() {
        merged.record.insert(STORE_VIEWS.into(), Cell::Json(Json::Object(stored).to_string()));
    }
    Some(merged)
}

/// Builds products from an export's rows.
pub struct MagentoLayout {
    /// The options of all products. They are a variant's in every product, so that one field has all their values.
    pub options: HashSet<String>,
    /// Further keys that the collection reads only in variants.
    pub variant_keys: HashSet<String>,
}

impl MagentoLayout {
    fn is_variants(&self, key: &str) -> bool {
        INHERITED.contains(&key)
            || NOT_INHERITED.contains(&key)
            || self.options.contains(key)
            || self.variant_keys.contains(key)
    }

    fn variant(&self, row: LocatedRecord) -> VariantDraft {
        let (record, undecided): (Record, Record) =
            row.record.into_iter().partition(|(key, _)| self.is_variants(key) || key == STORE_VIEWS);
        let options = record.keys().filter(|key| self.options.contains(*key)).cloned().collect();
        VariantDraft { own: LocatedRecord { location: row.location, record }, undecided, options }
    }
}

impl Layout for MagentoLayout {
    fn draft(&self, rows: Vec<LocatedRecord>) -> Result<ProductDraft, RowFault> {
        let first = rows[0].location.clone();
        let mut by_sku: IndexMap<String, Vec<_>> = IndexMap::new();
        for mut row in rows {
            expand_attributes(&mut row.record);
            by_sku.entry(row.record.get(SKU).and_then(Cell::id).unwrap_or_default()).or_default().push(row);
        }
        // The variations may stand in the row of a store view.
        let mut listed = IndexMap::new();
        let mut parent = None;
        for (sku, row) in by_sku.iter_mut().flat_map(|(sku, rows)| rows.iter_mut().map(move |row| (sku, row))) {
            let variations = variations(&row.record).map_err(|why| (row.location.clone(), why))?;
            if row.record.shift_remove(VARIATIONS).is_some() && parent.get_or_insert_with(|| sku.clone()) != sku {
                return Err((row.location.clone(), format!("{sku:?} is configurable, and also a variant")));
            }
            variations.into_iter().for_each(|variation| _ = listed.entry(variation.sku.clone()).or_insert(variation));
        }
        let parent = parent.or_else(|| by_sku.keys().next().cloned()).unwrap_or_default();
        let mut take = |sku: &str| by_sku.swap_remove(sku).and_then(merge_rows);
        let mut own = take(&parent).ok_or_else(|| (first, format!("the product {parent:?} has no row")))?;

        let mut variants = Vec::new();
        if listed.is_empty() {
            let mut only = own.clone();
            only.record.shift_remove(STORE_VIEWS);
            variants.push(self.variant(only));
        }
        for Variation { sku, price, options } in listed.into_values() {
            let mut row =
                take(&sku).unwrap_or_else(|| LocatedRecord { location: own.location.clone(), record: Record::new() });
            row.record.entry(SKU.into()).or_insert(Cell::Text(sku));
            row.record.extend(options.into_iter().map(|(key, value)| (key, Cell::Text(value))));
            price.into_iter().for_each(|price| _ = row.record.entry("price".into()).or_insert(Cell::Text(price)));
            let inherited =
                own.record.iter().filter(|(key, _)| self.is_variants(key) && !NOT_INHERITED.contains(&key.as_str()));
            inherited.for_each(|(key, cell)| _ = row.record.entry(key.clone()).or_insert_with(|| cell.clone()));
            variants.push(self.variant(row));
        }
        own.record.retain(|key, _| key == SKU || !self.is_variants(key));
        Ok(ProductDraft::new(own, variants))
    }

    fn hint(&self, key: &str) -> Option<FieldHint> {
        Some(match key {
            "categories" => FieldHint::Path("/", Some(",")),
            "product_websites" => FieldHint::Keywords(","),
            "name" | "description" | "short_description" => FieldHint::Text,
            "visibility" | "attribute_set_code" => FieldHint::Keyword,
            "price" | "special_price" | "weight" | "qty" => FieldHint::Float,
            STORE_VIEWS | "url_key" | "configurable_variation_labels" => FieldHint::Stored,
            _ => return None,
        })
    }

    fn has_continuation_rows(&self) -> bool {
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_may_hold_commas_and_quotes() {
        let read = |text| Vec::from_iter(pairs(text).into_iter().map(|(key, it)| format!("{key}: {}", unquoted(it))));
        assert_eq!(read(r#"fit=Slim, long,screen=15",none=,Size=S"#), ["fit: Slim, long", "screen: 15\"", "size: S"]);
        assert_eq!(read(r#"note="a,b=c",say="""hi""""#), ["note: a,b=c", "say: \"hi\""]);
    }
}
