//! Google Merchant's feeds, as a table or in XML. Each item is a variant, and `item_group_id` names its product.

use super::product::{FieldHint, Layout, LocatedRecord, ProductDraft, RowFault, VariantDraft};
use crate::key_match;
use crate::record::{Cell, Record};

pub const GROUP_ID: &str = "item_group_id";
pub const ITEM_ID: &str = "id";
/// The attributes by which Google lets the items of a group differ.
const OPTIONS: [&str; 6] = ["color", "size", "material", "pattern", "gender", "age_group"];
const VARIANT_KEYS: &str =
    "id gtin mpn price sale_price sale_price_effective_date availability availability_date quantity";
/// A product takes these from the first item that has them, even if its other items have their own.
const PRODUCT_KEYS: &str = "title description link image_link brand product_type google_product_category";
const PATHS: [&str; 2] = ["product_type", "google_product_category"];

/// Whether the keys, in snake case, are those of a feed.
pub fn is_feed(has: impl Fn(&str) -> bool) -> bool {
    let has_required = ["title", "price", "availability", "link", "image_link"].into_iter().all(&has);
    has(ITEM_ID) && (has(GROUP_ID) && (has("title") || has("price")) || has_required)
}

/// The attribute that a column holds: `image_link` for `Image link` and `g:image_link`.
pub fn attribute_name(column: &str) -> String {
    match key_match::loose(column).trim_start_matches("g:") {
        "colour" => "color".into(),
        name => name.into(),
    }
}

/// Makes XML's strings cells, so that a feed gives the same documents as a table and in XML.
fn as_cell(key: &str, cell: Cell) -> Cell {
    let spaced = |text: String| match PATHS.contains(&key) {
        true => Vec::from_iter(text.replace("&gt;", ">").split('>').map(str::trim)).join(" > "),
        false => text,
    };
    match cell {
        Cell::Text(text) => Cell::Text(spaced(text)),
        Cell::Json(json) if let Ok(text) = serde_json::from_str::<String>(&json) => {
            Cell::Text(spaced(text.trim().into()))
        }
        Cell::Json(json) if let Ok(texts) = serde_json::from_str::<Vec<String>>(&json) => {
            Cell::List(texts.into_iter().map(spaced).collect())
        }
        other => other,
    }
}

/// Builds products from a feed's items.
pub struct MerchantLayout;

impl Layout for MerchantLayout {
    fn draft(&self, rows: Vec<LocatedRecord>) -> Result<ProductDraft, RowFault> {
        let is_among = |list: &str, key: &str| list.split(' ').any(|known| known == key);
        let mut own = LocatedRecord { location: rows[0].location.clone(), record: Record::new() };
        let mut variants = Vec::new();
        for LocatedRecord { location, record } in rows {
            let mut variant = VariantDraft::new(location);
            for (key, cell) in record {
                let (cell, is_option) = (as_cell(&key, cell), OPTIONS.contains(&key.as_str()));
                if key == GROUP_ID || is_among(PRODUCT_KEYS, &key) {
                    own.record.entry(key.clone()).or_insert_with(|| cell.clone());
                }
                variant.options.extend(is_option.then(|| key.clone()));
                if is_option || is_among(VARIANT_KEYS, &key) {
                    variant.own.record.insert(key, cell);
                } else if key != GROUP_ID {
                    variant.undecided.insert(key, cell);
                }
            }
            variants.push(variant);
        }
        Ok(ProductDraft::new(own, variants))
    }

    fn hint(&self, key: &str) -> Option<FieldHint> {
        Some(match key {
            "brand" | "availability" | "condition" => FieldHint::Keyword,
            "title" | "description" => FieldHint::Text,
            "price" | "sale_price" => FieldHint::Float,
            _ if PATHS.contains(&key) => FieldHint::Path(" > ", None),
            _ => return None,
        })
    }

    fn has_continuation_rows(&self) -> bool {
        false
    }
}
