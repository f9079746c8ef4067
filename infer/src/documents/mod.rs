//! Turning one file's rows into the JSON documents that a schema reads.

mod attribute_types;
mod cell;
mod coerce;
mod keys;
mod patch;
mod product;
mod table;

use std::borrow::Cow;
use std::sync::Arc;

use anyhow::Result;
use culet_files::{NOT_UTF8, RowContent};
use culet_shared::schema::Schema;

pub use self::attribute_types::AttributeTypes;
use self::keys::KeyNormalizer;
pub use self::patch::{PatchKeys, PatchTarget, PatchWriter};
use self::product::ProductWriter;
use self::table::TableWriter;
use crate::rows::InputRows;

const MAX_NAMED: usize = 50;

/// Reads a file's rows as JSON documents for one schema.
pub struct DocumentReader<'a> {
    schema: &'a Schema,
    rows: InputRows,
    types: Arc<AttributeTypes>,
    table: Option<TableWriter>,
    products: Option<ProductWriter<'a>>,
    keys: KeyNormalizer,
    finds_unknown: bool,
    buffer: Vec<u8>,
}

/// One row as JSON text, or the reason why it cannot be read.
pub struct RowDocument<'a> {
    pub line: u64,
    pub json: Result<&'a str, String>,
    rows: &'a InputRows,
}

impl RowDocument<'_> {
    /// The row as a file of rejected rows stores it.
    pub fn original(&self) -> Cow<'_, [u8]> {
        self.rows.rejected()
    }
}

impl<'a> DocumentReader<'a> {
    /// With `finds_unknown`, the warnings name the columns and keys that the schema lacks.
    pub fn new(rows: impl Into<InputRows>, schema: &'a Schema, finds_unknown: bool) -> Self {
        let rows = rows.into();
        // Parquet's rows come as JSON, since they may nest.
        let keys = KeyNormalizer::new(schema, rows.unit() == "row", finds_unknown);
        Self {
            schema,
            rows,
            types: Arc::default(),
            table: None,
            products: None,
            keys,
            finds_unknown,
            buffer: Vec::new(),
        }
    }

    /// Sets the types of the columns that go to an `auto` pattern. Without them, their cells are text.
    pub fn with_types(self, types: Arc<AttributeTypes>) -> Self {
        Self { types, ..self }
    }

    pub fn next_document(&mut self) -> Result<Option<RowDocument<'_>>> {
        let Self { schema, rows, types, table, products, keys, buffer, .. } = self;
        buffer.clear();
        let (line, written) = match rows {
            InputRows::File(rows) => {
                let Some(row) = rows.next()? else { return Ok(None) };
                let written = match row.content {
                    RowContent::Invalid(why) => Err(why),
                    RowContent::Json(json) => Ok(keys.write(json, buffer)?),
                    RowContent::Cells { columns, cells, numbers } => {
                        let table = table.get_or_insert_with(|| TableWriter::new(columns, schema, types));
                        table.write(cells, numbers, buffer)?;
                        table.check_centuries(cells)
                    }
                };
                (row.line, written)
            }
            InputRows::Products(reader) => {
                let Some(product) = reader.next_product()? else { return Ok(None) };
                let writer = match products {
                    Some(writer) => writer,
                    None => products.insert(ProductWriter::new(schema, types.clone(), reader.grouped.clone())?),
                };
                match product.and_then(|product| writer.write(&product, buffer).map(|()| product.own.location)) {
                    Ok(location) => (reader.line_of(&location), Ok(())),
                    Err(fault) => {
                        let (line, why) = reader.locate(fault);
                        (line, Err(why))
                    }
                }
            }
        };
        let json = written.and_then(|()| std::str::from_utf8(buffer).map_err(|_| format!("the line is {NOT_UTF8}")));
        Ok(Some(RowDocument { line, json, rows }))
    }

    /// Warnings about the rows that were read so far.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.rows.warnings();
        warnings.extend(self.table.iter().flat_map(TableWriter::warnings).chain(self.keys.warnings()));
        warnings.extend(self.products.iter().flat_map(ProductWriter::warnings));
        let unknown = self.table.iter().flat_map(TableWriter::unknown).chain(self.keys.unknown());
        let unknown = unknown.chain(self.products.iter().flat_map(ProductWriter::unknown));
        let unknown = Vec::from_iter(unknown.take(MAX_NAMED).map(|name| format!("{name:?}")));
        if self.finds_unknown && !unknown.is_empty() {
            let advice =
                if self.schema.inferred_fields { "load with --replace" } else { "reindex with a new --schema" };
            warnings.push(format!(
                "the schema has no field for {}: stored, but not searched or counted until you {advice}",
                unknown.join(", ")
            ));
        }
        warnings
    }
}
