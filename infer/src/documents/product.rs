//! Turning products that were built from rows into JSON documents.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use culet_shared::Limits;
use culet_shared::document::{DocumentBatch, RawDocument};
use culet_shared::limits::LIMIT_EXCEEDED;
use culet_shared::schema::Schema;
use indexmap::IndexMap;
use serde_json::Value as Json;

use super::attribute_types::AttributeTypes;
use super::cell::{self, CellWriter};
use crate::products::{FieldHint, GroupedRows, LocatedRecord, Product, RowFault};
use crate::schema_keys::SchemaKeys;

/// The writers of further keys are made anew for each cell.
const MAX_KEPT_WRITERS: usize = 20_000;

/// Writes products as JSON objects, and finds the row at fault in an invalid one.
pub struct ProductWriter<'a> {
    keys: SchemaKeys<'a>,
    types: Arc<AttributeTypes>,
    grouped: Arc<GroupedRows>,
    /// By document key, such as `variants.size`.
    writers: IndexMap<String, CellWriter>,
    parser: DocumentBatch,
}

impl<'a> ProductWriter<'a> {
    pub fn new(schema: &'a Schema, types: Arc<AttributeTypes>, grouped: Arc<GroupedRows>) -> Result<Self> {
        let parser = DocumentBatch::of_new_documents(schema, &Limits::default())?;
        Ok(Self { keys: SchemaKeys::new(schema), types, grouped, writers: IndexMap::new(), parser })
    }

    /// Writes the product into the empty buffer `out`.
    pub fn write(&mut self, product: &Product, out: &mut Vec<u8>) -> Result<(), RowFault> {
        let key = self.grouped.variants().key.clone();
        out.push(b'{');
        self.write_members("", &product.own, out)?;
        out.extend(format!("{}:[", Json::from(key.as_str())).bytes());
        let (prefix, start, mut variants) = (key + ".", out.len(), Vec::new());
        for variant in &product.variants {
            let start = out.len();
            out.push(b'{');
            self.write_members(&prefix, variant, out)?;
            cell::close(out, b'}');
            variants.push(start..out.len());
            out.push(b',');
        }
        cell::close(out, b']');
        out.push(b'}');

        let Some(why) = self.fault(out) else { return Ok(()) };
        let mut fault_with = |variant: Range<usize>| self.fault(&[&out[..start], &out[variant], b"]}"].concat());
        let mut rows = std::iter::once((&product.own, 0..0)).chain(product.variants.iter().zip(variants));
        let found = rows.find_map(|(row, variant)| Some((row.location.clone(), fault_with(variant)?)));
        Err(found.unwrap_or_else(|| (product.own.location.clone(), why)))
    }

    fn write_members(&mut self, prefix: &str, row: &LocatedRecord, out: &mut Vec<u8>) -> Result<(), RowFault> {
        let mut key = String::from(prefix);
        for (member, cell) in &row.record {
            key.replace_range(prefix.len().., member);
            let at = self.writers.get_index_of(&key).unwrap_or_else(|| {
                self.writers.truncate(MAX_KEPT_WRITERS);
                self.writers.insert_full(key.clone(), CellWriter::new(&key, &key, member, &self.keys, &self.types)).0
            });
            self.writers[at].write(cell, out).map_err(|why| (row.location.clone(), why))?;
        }
        Ok(())
    }

    /// Why a cluster would refuse the document. Its limits are left for the cluster to apply.
    fn fault(&mut self, json: &[u8]) -> Option<String> {
        self.parser.clear();
        let raw = RawDocument { line: 1, text: std::str::from_utf8(json).ok()? };
        let error = self.parser.push(raw, String::new).err().filter(|error| error.reason != LIMIT_EXCEEDED)?;
        Some(error.message.strip_prefix("line 1: ").unwrap_or(&error.message).into())
    }

    /// The keys that have had values, and that no field reads.
    pub fn unknown(&self) -> impl Iterator<Item = &str> {
        let is_parent = |key: &str| {
            let below = format!("{key}.");
            self.keys
                .readers
                .keys()
                .copied()
                .chain(self.keys.schema.fields.keys().map(String::as_str))
                .any(|it| it.starts_with(&below))
        };
        let unindexed = self.writers.iter().filter(|(_, writer)| writer.is_unindexed()).map(|(key, _)| key.as_str());
        unindexed.filter(move |key| !is_parent(key) && self.grouped.hint(key) != Some(FieldHint::Stored))
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.writers.values().flat_map(CellWriter::warnings)
    }
}
