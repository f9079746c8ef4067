//! Turning rows into patches for a deep merge.
//!
//! A row names a product by its id, or a variant by its SKU, and each other column goes to where the schema reads it:
//!
//! ```text
//! Variant SKU  Variant Price  Vendor
//! T1           12.50          Acme     {"Handle": "tee", "Vendor": "Acme", "variants": [{"sku": "T1", "price": 12.50}]}
//! ```

use anyhow::Result;
use culet_shared::Limits;
use culet_shared::document::{DocumentBatch, RawDocument};
use culet_shared::limits::LIMIT_EXCEEDED;
use culet_shared::schema::Schema;
use indexmap::IndexMap;
use serde_json::Value as Json;

use super::attribute_types::AttributeTypes;
use super::cell::{self, CellWriter};
use crate::key_match;
use crate::products::{ExportFormat, is_same_column, shopify};
use crate::record::{Cell, Record, nested_records};
use crate::schema_keys::SchemaKeys;

/// What is known about further columns is found anew for each cell.
const MAX_KEPT_COLUMNS: usize = 20_000;

/// How a row names what it changes.
#[derive(Default)]
pub struct PatchKeys {
    pub id: Option<String>,
    pub sku: Option<String>,
    /// Whether both are one cell, in a column that has the name of the products' id and of the variants' id.
    pub is_either: bool,
    /// The ids in the row's own array of variants.
    pub listed: Vec<String>,
}

/// The stored product and variant that a row changes, by their ids as the document writes them.
pub struct PatchTarget {
    pub id: Json,
    /// Or why the row cannot change a variant.
    pub variant: Result<Json, String>,
    /// Whether a column that both products and variants have goes to the variant.
    pub prefers_variant: bool,
}

/// The key that a column has in a product and in a variant, where the schema gives it one.
#[derive(Clone)]
struct ColumnKeys {
    product: Option<String>,
    variant: Option<String>,
    is_id: bool,
    is_sku: bool,
}

/// Writes the rows of one file as patches.
pub struct PatchWriter<'a> {
    keys: SchemaKeys<'a>,
    is_shopify: bool,
    columns: IndexMap<String, ColumnKeys>,
    /// By document key, such as `variants.price`.
    writers: IndexMap<String, CellWriter>,
    types: AttributeTypes,
    parser: DocumentBatch,
}

impl<'a> PatchWriter<'a> {
    /// `columns` are those of a table, and empty for JSON.
    pub fn new(schema: &'a Schema, columns: &[String]) -> Result<Self> {
        // A patch may set one part of a point or a path.
        let mut checked = schema.clone();
        checked.fields.retain(|_, field| !field.is_composite());
        let format = ExportFormat::detect(columns.iter().map(String::as_str), true);
        Ok(Self {
            keys: SchemaKeys::new(schema),
            is_shopify: format == Some(ExportFormat::Shopify) && schema.variants.is_some(),
            columns: IndexMap::new(),
            writers: IndexMap::new(),
            types: AttributeTypes::default(),
            parser: DocumentBatch::new(&checked, &Limits::default())?,
        })
    }

    fn column(&mut self, name: &str) -> ColumnKeys {
        self.columns.get(name).cloned().unwrap_or_else(|| {
            let column = self.find_keys(name);
            self.columns.truncate(MAX_KEPT_COLUMNS);
            self.columns.insert(name.into(), column.clone());
            column
        })
    }

    fn find_keys(&self, name: &str) -> ColumnKeys {
        let (keys, variants) = (&self.keys, self.keys.schema.variants.as_ref());
        let in_variant = |name: &str| key_match::find(name, keys.of_variant().chain(variants.map(|it| it.id_field())));
        let explicit = variants.and_then(|variants| variants.inner_key(name));
        let in_product = key_match::find(name, keys.of_product())
            .or_else(|| keys.of_product().find(|key| is_same_column(key, name)));
        let mut product = in_product.filter(|_| explicit.is_none()).map(String::from);
        let as_shopify = shopify::variant_key(name).filter(|_| variants.is_some() && product.is_none());
        let declared = in_variant(explicit.unwrap_or(name)).or_else(|| in_variant(as_shopify.as_ref()?));
        let mut variant = declared.or(explicit).map(String::from);
        if product.is_none() && variant.is_none() {
            match key_match::loose(name).as_str() {
                "id" => product = Some(keys.schema.id_field().into()),
                "sku" if variants.is_some() => variant = variants.map(|variants| variants.id_field().into()),
                _ if self.is_shopify && as_shopify.is_some() => variant = as_shopify,
                _ => match keys.suggests_variant(name) {
                    Some(true) => variant = Some(name.into()),
                    Some(false) => product = Some(name.into()),
                    None => {}
                },
            }
        }
        let is_id = product.as_deref() == Some(keys.schema.id_field());
        let is_sku = variants.is_some_and(|variants| variant.as_deref() == Some(variants.id_field()));
        ColumnKeys { product, variant, is_id, is_sku }
    }

    fn variants_key(&self) -> &'a str {
        self.keys.schema.variants.as_ref().map_or("", |variants| &variants.key)
    }

    fn holds_variants(&self, name: &str) -> bool {
        self.keys.schema.variants.is_some() && name == self.variants_key()
    }

    /// Reads a row's ids, and notes the types of its cells. To be called for the rows before they are written.
    pub fn keys_of(&mut self, record: &Record) -> Result<PatchKeys, String> {
        let (mut found, mut either) = (PatchKeys::default(), None);
        let variant_id = self.keys.schema.variants.as_ref().map(|variants| variants.id_field());
        for (name, cell) in record {
            if let Some(id_field) = variant_id.filter(|_| self.holds_variants(name)) {
                let listed = nested_records(cell).ok_or_else(|| format!("{name:?} is no array of objects"))?;
                let ids: Option<_> = listed.iter().map(|variant| variant.get(id_field)?.id()).collect();
                found.listed = ids.ok_or_else(|| format!("a variant has no {id_field:?}"))?;
                continue;
            }
            let column = self.column(name);
            let slot = match (column.is_id, column.is_sku) {
                (true, true) => &mut either,
                (true, false) => &mut found.id,
                (false, true) => &mut found.sku,
                (false, false) => continue,
            };
            // An `id` that only stands in for the schema's own column never overrides it.
            if slot.is_none() || !matches!(key_match::loose(name).as_str(), "id") {
                *slot = cell.id().or(slot.take());
            }
        }
        match (&found.id, &found.sku) {
            (None, None) if found.listed.is_empty() => {
                (found.is_either, found.sku, found.id) = (either.is_some(), either.clone(), either);
            }
            (None, _) => found.id = either,
            (_, None) => found.sku = either,
            _ => {}
        }
        if found.id.is_none() && found.sku.is_none() {
            let or_sku = variant_id.filter(|id| *id != self.keys.schema.id_field()).map(|id| format!(" or {id:?}"));
            let id = self.keys.schema.id_field();
            return Err(format!("the row has no {id:?}{} to say what it changes", or_sku.unwrap_or_default()));
        }
        if AttributeTypes::are_needed(self.keys.schema) {
            let prefix = format!("{}.", self.variants_key());
            let columns = &self.columns;
            self.types.observe_record(record, |name| Some(columns.get(name)?.product.clone().unwrap_or(name.into())));
            self.types.observe_record(record, |name| {
                Some([&prefix, columns.get(name)?.variant.as_deref().unwrap_or(name)].concat())
            });
        }
        Ok(found)
    }

    /// Makes the writers of attributes follow the types of the rows that were read since the last call.
    pub fn renew_types(&mut self) {
        self.writers.retain(|key, _| self.keys.schema.pattern_of(key).is_none());
    }

    /// The row's patch, or None if it changes nothing.
    pub fn write(&mut self, record: &Record, target: &PatchTarget) -> Result<Option<String>, String> {
        let (mut product, mut variant, mut variants) = (Vec::new(), Vec::new(), Vec::new());
        let schema = self.keys.schema;
        for (name, cell) in record {
            if self.holds_variants(name) {
                let (Cell::Json(json) | Cell::Text(json)) = cell else { continue };
                let elements = json.strip_prefix('[').and_then(|json| json.strip_suffix(']')).unwrap_or(json).trim();
                variants.extend((!elements.is_empty()).then(|| elements.replace(['\n', '\r'], " ")));
                continue;
            }
            let column = self.column(name);
            if column.is_id || column.is_sku || self.is_shopify && shopify::needs_other_rows(name) {
                continue;
            }
            let to_variant = match (&column.product, &column.variant) {
                (Some(_), None) => false,
                (None, Some(_)) => true,
                _ => target.prefers_variant,
            };
            if let (true, Err(why)) = (to_variant, &target.variant) {
                return Err(format!("{name:?} is a variant's, and {why}"));
            }
            let member = if to_variant { column.variant } else { column.product }.unwrap_or_else(|| name.clone());
            let key = if to_variant { format!("{}.{member}", self.variants_key()) } else { member.clone() };
            let at = self.writers.get_index_of(&key).unwrap_or_else(|| {
                let writer = CellWriter::new(name, &self.key_with_type(&key), &member, &self.keys, &self.types);
                self.writers.truncate(MAX_KEPT_COLUMNS);
                self.writers.insert_full(key, writer).0
            });
            self.writers[at].write(cell, if to_variant { &mut variant } else { &mut product })?;
        }
        if let (Some(known), Ok(id), false) = (&schema.variants, &target.variant, variant.is_empty()) {
            cell::close(&mut variant, b'}');
            variants.push(format!("{{{}:{id},{}", Json::from(known.id_field()), String::from_utf8_lossy(&variant)));
        }
        if !variants.is_empty() {
            product.extend(format!("{}:[{}]", Json::from(self.variants_key()), variants.join(",")).bytes());
        }
        if product.is_empty() {
            return Ok(None);
        }
        cell::close(&mut product, b'}');
        let patch = format!("{{{}:{},{}", Json::from(schema.id_field()), target.id, String::from_utf8_lossy(&product));
        self.parser.clear();
        match self.parser.push(RawDocument { line: 1, text: &patch }, String::new) {
            Err(error) if error.reason != LIMIT_EXCEEDED => {
                Err(error.message.strip_prefix("line 1: ").unwrap_or(&error.message).into())
            }
            _ => Ok(Some(patch)),
        }
    }

    /// The key whose field gives a cell its JSON type: `prices.fr`, if nothing reads it, is written as `prices.de` is.
    fn key_with_type(&self, key: &str) -> String {
        let parent = |key: &'_ str| key.rsplit_once('.').map(|(parent, _)| parent.to_owned());
        let own = parent(key).filter(|parent| parent != self.variants_key() && !self.is_read(key));
        let mut siblings = self.keys.readers.iter().filter(|(other, _)| own.is_some() && parent(other) == own);
        let first = siblings.next().filter(|(_, fields)| fields[0].kind.is_number());
        let all_alike = |(_, fields): &(&&str, &Vec<_>)| siblings.all(|(_, others)| others == *fields);
        first.filter(all_alike).map_or(key, |(other, _)| other).into()
    }

    fn is_read(&self, key: &str) -> bool {
        let below = format!("{key}.");
        self.keys.readers.contains_key(key)
            || self.keys.schema.pattern_of(key).is_some()
            || self.keys.schema.fields.keys().any(|name| name.starts_with(&below))
    }

    /// Warnings about coerced cells, and about columns that no field reads.
    pub fn warnings(&self) -> Vec<String> {
        let unknown = self.writers.iter().filter(|(key, _)| !self.is_read(key));
        let unknown = Vec::from_iter(unknown.take(50).map(|(key, _)| format!("{key:?}")));
        let unknown = (!unknown.is_empty()).then(|| {
            format!("the schema has no field for {}: stored, but not searched or counted", unknown.join(", "))
        });
        self.writers.values().flat_map(CellWriter::warnings).chain(unknown).collect()
    }
}
