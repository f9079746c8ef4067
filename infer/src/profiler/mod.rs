//! Collecting each column's statistics from table rows, JSON documents and products.

mod json;
mod state;

use std::sync::Arc;

use anyhow::Result;
use culet_files::{NOT_UTF8, Row, RowContent};
use culet_shared::schema::Schema;

pub use self::state::Profiler;
use crate::column::InputValue;
use crate::disambiguate::FormatHints;
use crate::id::IdChoice;
use crate::location::RowLocation;
use crate::products::{GroupedRows, LocatedRecord, Product, VariantOptions};
use crate::record::Cell;
use crate::rows::InputRows;
use crate::{key_match, list, shorthand};

impl Profiler {
    pub fn new(id: IdChoice, hints: FormatHints, previous: Option<Schema>) -> Self {
        Self { id, hints, previous, ..Self::default() }.with_variants(VariantOptions::default(), None)
    }

    /// Sets the user's flags on variants, and the grouped rows if those are what will be observed.
    pub fn with_variants(mut self, options: VariantOptions, grouped: Option<Arc<GroupedRows>>) -> Self {
        let key = options.key(self.previous.as_ref());
        // A collection that has these keys as plain fields keeps them so.
        let was_flat = self.previous.as_ref().is_some_and(|previous| {
            previous.variants.is_none() && previous.fields.keys().any(|name| name.starts_with(&format!("{key}.")))
        });
        let is_off = options.off || was_flat && options.key.is_none() && grouped.is_none();
        self.variants.prefix = (!is_off).then(|| format!("{key}."));
        if let Some(grouped) = &grouped {
            self.id = IdChoice::Key(grouped.plan.id_key.clone());
        }
        (self.variants.options, self.grouped) = (options, grouped);
        self
    }

    /// Starts the next file. The file declares `text_keys` to be strings, so they are never numbers or dates.
    pub fn begin(&mut self, location: RowLocation, text_keys: Vec<String>) {
        self.columns.iter_mut().filter(|(key, _)| text_keys.contains(key)).for_each(|(_, it)| it.candidates.clear());
        (self.location, self.table, self.text_keys) = (location, None, text_keys);
    }

    /// Adds rows to the statistics, up to the next that cannot be read. Returns that row's line, and why.
    pub fn observe_until_invalid(&mut self, rows: &mut InputRows) -> Result<Option<(u64, String)>> {
        match rows {
            InputRows::File(rows) => {
                while let Some(row) = rows.next()? {
                    if let Err(why) = self.observe(&row) {
                        return Ok(Some((row.line, why)));
                    }
                }
            }
            InputRows::Products(products) => {
                while let Some(product) = products.next_product()? {
                    let observed = product
                        .and_then(|product| self.observe_product(&product).map_err(|why| (self.location.clone(), why)));
                    if let Err(fault) = observed {
                        return Ok(Some(products.locate(fault)));
                    }
                }
            }
        }
        Ok(None)
    }

    /// Adds a row to the statistics, or says why it cannot be read.
    pub fn observe(&mut self, row: &Row) -> Result<(), String> {
        self.location.line = row.line;
        match &row.content {
            RowContent::Invalid(why) => return Err(why.clone()),
            RowContent::Json(json) => {
                json::observe_document(
                    self,
                    std::str::from_utf8(json).map_err(|_| format!("the line is {NOT_UTF8}"))?,
                )?;
            }
            RowContent::Cells { columns, cells, numbers } => self.observe_cells(columns, cells, numbers),
        }
        self.rows += 1;
        Ok(())
    }

    pub(crate) fn observe_cells(&mut self, names: &[String], cells: &csv::StringRecord, numbers: &[bool]) {
        let table = self.table.take().unwrap_or_else(|| {
            let known = key_match::matches(names, self.columns.keys().map(String::as_str));
            let keys: Vec<_> = known.into_iter().zip(names).map(|(key, name)| key.unwrap_or(name).to_owned()).collect();
            if keys.iter().any(|key| self.variants.is_key(key) || self.variants.holds(key)) {
                self.variants.misfit.get_or_insert_with(|| self.location.clone());
            }
            keys.iter().enumerate().map(|(position, key)| self.column(key, position)).collect()
        });
        for (at, (column, cell)) in table.iter().zip(cells).enumerate() {
            match (*column, cell.trim()) {
                (None, _) | (_, "") => {}
                (Some(column), cell) if numbers.get(at) == Some(&true) => {
                    self.columns[column].observe(InputValue::Number(cell), self.rows, &self.location);
                }
                (Some(column), cell) => self.observe_text(column, cell, self.rows),
            }
        }
        self.table = Some(table);
    }

    fn observe_text(&mut self, column: usize, cell: &str, row: u64) {
        if let Some(items) = list::items(cell) {
            return self.observe_list(column, &items, row);
        }
        let expanded = shorthand::expand(cell);
        self.columns[column].observe(InputValue::Text(expanded.as_deref().unwrap_or(cell)), row, &self.location);
    }

    fn observe_list(&mut self, column: usize, items: &[String], row: u64) {
        let column = &mut self.columns[column];
        (column.arrays, column.in_array) = (column.arrays.max(1), true);
        items.iter().for_each(|item| column.observe(InputValue::Text(item), row, &self.location));
    }

    fn observe_product(&mut self, product: &Product) -> Result<(), String> {
        self.observe_record("", &product.own, self.rows)?;
        let prefix = self.variants.prefix.clone().unwrap_or_default();
        for variant in &product.variants {
            self.observe_record(&prefix, variant, self.variants.count)?;
            self.variants.count += 1;
        }
        self.rows += 1;
        Ok(())
    }

    fn observe_record(&mut self, prefix: &str, located: &LocatedRecord, row: u64) -> Result<(), String> {
        self.location.clone_from(&located.location);
        let (mut key, mut guess) = (String::from(prefix), 0);
        for (name, cell) in &located.record {
            key.replace_range(prefix.len().., name);
            let column = self.column(&key, guess);
            guess = column.map_or(guess, |column| column + 1);
            match (column, cell) {
                (_, Cell::Json(json)) => json::observe_member(self, &key, column, json, row)?,
                (None, _) => {}
                (Some(column), Cell::Text(text)) => self.observe_text(column, text, row),
                (Some(column), Cell::List(items)) => self.observe_list(column, items, row),
                (Some(column), Cell::Number(text)) => {
                    self.columns[column].observe(InputValue::Number(text), row, &self.location)
                }
            }
        }
        Ok(())
    }
}
