//! Shopify's product export, with the older or the current names of its columns.
//!
//! ```text
//! Handle  Vendor  Option1 Name  Option1 Value  Variant Price  Image Src
//! tee     Acme    Size          S              10.00          a.jpg      the product, and its first variant
//! tee                           M              12.00                     a variant
//! tee                                                         b.jpg      only a picture
//! ```

use std::collections::{HashMap, HashSet};

use super::product::{FieldHint, Layout, LocatedRecord, ProductDraft, RowFault, VariantDraft, option_key};
use crate::name::snake_case;
use crate::record::{Cell, Record};

/// The older and the current names of a product's columns.
pub const SYNONYMS: [[&str; 2]; 3] =
    [["Handle", "URL handle"], ["Body (HTML)", "Description"], ["Published", "Published on online store"]];
/// The current names of a variant's columns, each with its key. The older name is `Variant` and that key.
const VARIANT_COLUMNS: [(&str, &str); 16] = [
    ("sku", "sku"),
    ("barcode", "barcode"),
    ("barcodes", "barcode"),
    ("variant_barcodes", "barcode"),
    ("price", "price"),
    ("compare_at_price", "compare_at_price"),
    ("cost_per_item", "cost_per_item"),
    ("charge_tax", "taxable"),
    ("tax_code", "tax_code"),
    ("inventory_tracker", "inventory_tracker"),
    ("inventory_quantity", "inventory_qty"),
    ("continue_selling_when_out_of_stock", "inventory_policy"),
    ("weight_value_grams", "grams"),
    ("weight_unit_for_display", "weight_unit"),
    ("requires_shipping", "requires_shipping"),
    ("variant_image_url", "image"),
];
const PRODUCT_COLUMNS: &str = "handle url_handle title body_html description vendor product_category type tags published \
                               published_on_online_store status gift_card seo_title seo_description";
const PICTURE_COLUMNS: [&str; 4] = ["image_src", "product_image_url", "image_position", "image_alt_text"];

/// Whether the columns, in snake case, are those of an export.
pub fn is_export(has: impl Fn(&str) -> bool) -> bool {
    let has_variants = ["option1_value", "variant_sku", "variant_price"].into_iter().any(&has);
    has("handle") && has_variants || has("url_handle") && (has_variants || has("sku") || has("price"))
}

/// The key within a variant that a column is stored under: `price` for `Variant Price`.
pub fn variant_key(column: &str) -> Option<String> {
    let name = snake_case(column);
    let known = VARIANT_COLUMNS.iter().find(|(known, _)| *known == name).map(|(_, key)| *key);
    let has_own_name =
        ["price_", "compare_at_price_", "unit_price_", "fulfillment_service"].iter().any(|it| name.starts_with(it));
    known.or(name.strip_prefix("variant_")).or(has_own_name.then_some(name.as_str())).map(String::from)
}

/// Whether a column has options or pictures, which mean something only together with a product's other rows.
pub fn needs_other_rows(column: &str) -> bool {
    matches!(Role::of(column), Role::Picture | Role::OptionName(_) | Role::OptionValue(_))
}

enum Role {
    Product,
    Picture,
    Variant(String),
    OptionName(u32),
    OptionValue(u32),
    Other,
}

impl Role {
    fn of(column: &str) -> Self {
        let name = snake_case(column);
        let option = |suffix: &str| -> Option<u32> {
            name.strip_prefix("option")?.strip_suffix(suffix)?.trim_start_matches('_').parse().ok()
        };
        match (option("_name"), option("_value")) {
            (Some(number), _) => Self::OptionName(number),
            (_, Some(number)) => Self::OptionValue(number),
            _ if PRODUCT_COLUMNS.split(' ').any(|known| known == name) => Self::Product,
            _ if name.contains("product_metafields_") => Self::Product,
            _ if PICTURE_COLUMNS.contains(&name.as_str()) => Self::Picture,
            _ => variant_key(column).map_or(Self::Other, Self::Variant),
        }
    }
}

/// The roles of an export's columns.
pub struct ShopifyLayout {
    roles: HashMap<String, Role>,
    pictures: Vec<String>,
    /// The keys that no option may take, in this file or in a later one.
    reserved: HashSet<String>,
}

impl ShopifyLayout {
    pub fn new<'c>(columns: impl Iterator<Item = &'c String> + Clone) -> Self {
        let roles: HashMap<_, _> = columns.clone().map(|column| (column.clone(), Role::of(column))).collect();
        let pictures = columns.clone().filter(|column| matches!(roles[*column], Role::Picture)).cloned().collect();
        let usual = VARIANT_COLUMNS.iter().map(|&(_, key)| key.to_owned());
        Self { roles, pictures, reserved: usual.chain(columns.filter_map(|column| variant_key(column))).collect() }
    }

    fn role(&self, column: &str) -> &Role {
        self.roles.get(column).unwrap_or(&Role::Other)
    }

    fn is_variant(&self, record: &Record) -> bool {
        record.keys().any(|column| match self.role(column) {
            Role::Variant(key) => matches!(key.as_str(), "sku" | "price" | "barcode"),
            role => matches!(role, Role::OptionValue(_)),
        })
    }

    /// Each column of pictures as a list, in which one picture has the same position in all.
    fn pictures(&self, rows: &[LocatedRecord]) -> Record {
        let has = |column: &&String| rows.iter().any(|row| row.record.contains_key(*column));
        let rows = Vec::from_iter(rows.iter().filter(|row| self.pictures.iter().any(|it| row.record.contains_key(it))));
        let list = |column: &String| {
            let cells = rows.iter().map(|row| row.record.get(column).and_then(Cell::text).unwrap_or_default().into());
            // No field reads the pictures, so only one name can keep their key the same from load to load.
            let key = if snake_case(column) == "product_image_url" { "Image Src" } else { column };
            (key.to_owned(), Cell::List(cells.collect()))
        };
        self.pictures.iter().filter(has).map(list).collect()
    }

    fn add_option(&self, variant: &mut VariantDraft, name: &str, value: String) {
        if name.eq_ignore_ascii_case("title") && value.eq_ignore_ascii_case("default title") {
            return;
        }
        let key = option_key(name, |key| self.reserved.contains(key));
        let cell = match variant.own.record.shift_remove(&key) {
            Some(Cell::Text(first)) => Cell::List(vec![first, value]),
            Some(Cell::List(values)) => Cell::List([values, vec![value]].concat()),
            _ => Cell::Text(value),
        };
        variant.own.record.insert(key.clone(), cell);
        variant.options.push(key);
    }
}

impl Layout for ShopifyLayout {
    fn draft(&self, rows: Vec<LocatedRecord>) -> Result<ProductDraft, RowFault> {
        let mut option_names = HashMap::new();
        for (column, cell) in rows.iter().flat_map(|row| &row.record) {
            if let (Role::OptionName(number), Some(name)) = (self.role(column), cell.text()) {
                option_names.entry(*number).or_insert_with(|| name.into_owned());
            }
        }
        let pictures = self.pictures(&rows);
        let mut own = LocatedRecord { location: rows[0].location.clone(), record: Record::new() };
        let (mut variants, mut leading_variant) = (Vec::new(), None);
        for LocatedRecord { location, record } in rows {
            let (is_variant, mut variant) = (self.is_variant(&record), VariantDraft::new(location));
            // Only the leading row has more of the product's columns than the handle, wherever sorting has put it.
            if is_variant && record.keys().filter(|column| matches!(self.role(column), Role::Product)).count() > 1 {
                leading_variant.get_or_insert(variants.len());
            }
            for (column, cell) in record {
                match self.role(&column) {
                    Role::Picture | Role::OptionName(_) => {}
                    Role::Variant(key) if variant.own.record.contains_key(key) => {
                        variant.own.record.insert(format!("column_{}", snake_case(&column)), cell);
                    }
                    Role::Variant(key) => _ = variant.own.record.insert(key.clone(), cell),
                    Role::OptionValue(number) => {
                        let name = option_names.entry(*number).or_insert_with(|| format!("option{number}"));
                        self.add_option(&mut variant, name, cell.text().unwrap_or_default().into());
                    }
                    Role::Other if is_variant => _ = variant.undecided.insert(column, cell),
                    Role::Product | Role::Other => _ = own.record.entry(column).or_insert(cell),
                }
            }
            variants.extend(is_variant.then_some(variant));
        }
        own.record.extend(pictures);
        Ok(ProductDraft { own, variants, leading_variant: leading_variant.unwrap_or(0) })
    }

    fn hint(&self, key: &str) -> Option<FieldHint> {
        Some(match snake_case(key).as_str() {
            "vendor" | "type" => FieldHint::Keyword,
            "tags" => FieldHint::Keywords(","),
            name if name.contains("product_metafields_shopify_") => FieldHint::Keywords(";"),
            name if name.starts_with("option") && name.ends_with("_linked_to") => FieldHint::Stored,
            "title" | "body_html" | "description" => FieldHint::Text,
            name if name.ends_with("product_category") => FieldHint::Path(" > ", None),
            name if PICTURE_COLUMNS.contains(&name) => FieldHint::Stored,
            name if name.contains("price") || matches!(name, "cost_per_item" | "grams") => FieldHint::Float,
            _ => return None,
        })
    }

    fn has_continuation_rows(&self) -> bool {
        true
    }
}
