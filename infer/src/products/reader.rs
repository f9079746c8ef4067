//! Reading the products of grouped rows.

use std::sync::Arc;

use anyhow::{Context, Result};
use culet_files::spreadsheet_line;
use indicatif::ProgressBar;
use serde_json::Value as Json;

use super::grouped::{GroupedInput, GroupedRows, SPOOL_FAILED};
use super::product::{Product, RowFault};
use super::spool::{GroupReader, RowGroup, SpooledRow};
use crate::location::RowLocation;
use crate::record::Cell;

/// Reads the products whose first row is in one input file.
pub struct ProductReader {
    pub(crate) grouped: Arc<GroupedRows>,
    input: usize,
    groups: GroupReader,
    last: RowGroup,
    progress: ProgressBar,
    rows_read: u64,
}

impl ProductReader {
    /// `progress` advances by the file's size in all.
    pub fn new(grouped: Arc<GroupedRows>, input: usize, progress: &ProgressBar) -> Self {
        let (groups, last) = (grouped.spool.groups(input), RowGroup { rows: Vec::new(), count: 0 });
        Self { grouped, input, groups, last, progress: progress.clone(), rows_read: 0 }
    }

    pub(crate) fn input(&self) -> &GroupedInput {
        &self.grouped.inputs[self.input]
    }

    pub(crate) fn next_product(&mut self) -> Result<Option<Result<Product, RowFault>>> {
        let Some(group) = self.groups.next_group().context(SPOOL_FAILED)? else { return Ok(None) };
        let bytes = |rows: u64| (self.input().size as f64 * rows as f64 / self.groups.total_rows as f64) as u64;
        self.progress.inc(bytes(self.rows_read + group.count) - bytes(self.rows_read));
        (self.rows_read, self.last) = (self.rows_read + group.count, group);
        Ok(Some(self.grouped.draft(&self.last).and_then(|draft| self.grouped.placement.place(draft))))
    }

    /// The line of this file that stands for a row of the last product: its own, or else the product's first.
    pub(crate) fn line_of(&self, row: &RowLocation) -> u64 {
        let first = self.last.rows.first().filter(|_| row.file != self.input().location.file);
        first.map_or(row.line, |first| first.line)
    }

    /// The line and the message for a fault in the last product. The message names a row of another file.
    pub(crate) fn locate(&self, (row, why): RowFault) -> (u64, String) {
        (self.line_of(&row), if row.file == self.input().location.file { why } else { format!("{row}: {why}") })
    }

    /// The header of the file of rejected rows, which has the columns of all inputs.
    pub(crate) fn header(&self) -> Option<Vec<u8>> {
        Some(spreadsheet_line(self.grouped.columns.as_ref()?.iter().map(String::as_bytes)))
    }

    /// All rows of the last product, so that loading them again gives the whole product.
    pub(crate) fn rejected(&self) -> Vec<u8> {
        let is_whole = self.last.count == self.last.rows.len() as u64;
        Vec::from_iter(self.last.rows.iter().filter(|_| is_whole).map(|row| self.rejected_row(row))).join(&b'\n')
    }

    fn rejected_row(&self, row: &SpooledRow) -> Vec<u8> {
        match (&row.record, &self.grouped.columns) {
            (Err((_, original)), _) => original.clone(),
            (Ok(record), Some(columns)) => {
                let cells =
                    Vec::from_iter(columns.iter().map(|it| record.get(it).and_then(Cell::text).unwrap_or_default()));
                spreadsheet_line(cells.iter().map(|cell| cell.as_bytes()))
            }
            (Ok(record), None) => {
                let member = |(key, cell): (&String, &Cell)| match cell {
                    Cell::Json(json) => format!("{}:{json}", Json::from(key.as_str())),
                    cell => format!("{}:{}", Json::from(key.as_str()), Json::from(cell.text())),
                };
                format!("{{{}}}", Vec::from_iter(record.iter().map(member)).join(",")).into_bytes()
            }
        }
    }
}
