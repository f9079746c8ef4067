//! The JSON types of a table's columns that go to an `auto` pattern.
//!
//! Such an attribute has the type that it has in JSON, and a cell has none. The schema does not record it either, so
//! every load first looks at all cells of those columns.

use anyhow::Result;
use culet_files::RowContent;
use culet_shared::schema::{FieldType, Schema};
use culet_shared::value::scalar;
use hashbrown::HashMap;

use crate::notation::number;
use crate::null_tokens::is_null_token;
use crate::record::{Cell, Record};
use crate::rows::InputRows;
use crate::{list, name};

/// The one type that all cells of a column have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AttributeType {
    Number,
    Boolean,
    Text,
}

/// The type of each column that fits an `auto` pattern.
#[derive(Default)]
pub struct AttributeTypes(HashMap<String, AttributeType>);

pub fn boolean(cell: &str) -> Option<bool> {
    let is = |word: &str| cell.eq_ignore_ascii_case(word);
    scalar::boolean(cell).or((is("yes") || is("no")).then(|| is("yes")))
}

fn fits_auto(schema: &Schema, key: &str) -> bool {
    schema.pattern_of(key).is_some_and(|pattern| schema[pattern].kind == FieldType::Auto)
}

impl AttributeTypes {
    pub fn are_needed(schema: &Schema) -> bool {
        schema.fields.values().any(|field| field.kind == FieldType::Auto)
    }

    /// Looks at all cells of one file. JSON is not read.
    pub fn observe(&mut self, rows: InputRows, schema: &Schema) -> Result<()> {
        match rows {
            InputRows::File(rows) if rows.columns().is_none() => {}
            InputRows::File(mut rows) => {
                let mut fits = None;
                while let Some(row) = rows.next()? {
                    let RowContent::Cells { columns, cells, .. } = row.content else { continue };
                    let fits =
                        fits.get_or_insert_with(|| Vec::from_iter(columns.iter().map(|it| fits_auto(schema, it))));
                    let cells = columns.iter().zip(cells).zip(fits).filter(|(_, fits)| **fits);
                    cells.for_each(|((column, cell), _)| self.observe_text(column, cell.trim()));
                }
            }
            InputRows::Products(mut products) => {
                let (prefix, mut fits) = (format!("{}.", products.grouped.variants().key), HashMap::new());
                while let Some(product) = products.next_product()? {
                    let Ok(product) = product else { continue };
                    let variants = product.variants.iter().map(|variant| (prefix.as_str(), variant));
                    for (prefix, row) in variants.chain([("", &product.own)]) {
                        self.observe_record(&row.record, |name| {
                            let key = [prefix, name].concat();
                            (*fits.entry_ref(key.as_str()).or_insert_with(|| fits_auto(schema, &key))).then_some(key)
                        });
                    }
                }
            }
        }
        Ok(())
    }

    /// Looks at the cells for whose names `key_of` gives a key.
    pub fn observe_record(&mut self, record: &Record, mut key_of: impl FnMut(&str) -> Option<String>) {
        for (name, cell) in record {
            let texts = match cell {
                Cell::Text(text) | Cell::Number(text) => std::slice::from_ref(text),
                Cell::List(items) => items,
                Cell::Json(_) => continue,
            };
            let Some(key) = key_of(name) else { continue };
            texts.iter().for_each(|text| self.observe_text(&key, text));
        }
    }

    fn observe_text(&mut self, key: &str, cell: &str) {
        if cell.is_empty() || is_null_token(cell) {
            return;
        }
        if let Some(items) = list::items(cell) {
            return items.iter().for_each(|item| self.observe_text(key, item.trim()));
        }
        let kind = match boolean(cell) {
            Some(_) => AttributeType::Boolean,
            None if scalar::float(cell).is_some() && !number::is_code(cell) => AttributeType::Number,
            None => AttributeType::Text,
        };
        let known =
            self.0.entry_ref(key).or_insert_with(|| if name::is_code(key) { AttributeType::Text } else { kind });
        if *known != kind {
            *known = AttributeType::Text;
        }
    }

    pub(super) fn of(&self, key: &str) -> AttributeType {
        self.0.get(key).copied().unwrap_or(AttributeType::Text)
    }
}
