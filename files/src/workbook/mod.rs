//! A sheet of a workbook, as a table.
//!
//! A sheet of xlsx or xlsb is streamed, but the list of distinct texts is held in memory. xls and ods are held whole.

mod cell;
mod select;
mod sheet;

use std::sync::mpsc::{self, Receiver};
use std::thread;

use anyhow::{Context, Result, bail};
use calamine::{DataRef, Sheets, open_workbook_auto_from_rs};
use csv::ByteRecord;

use crate::catch_panic::catch_panic;
use crate::seekable::SeekableFile;
use crate::table::{RecordSource, TableReader, TableRecord};
use crate::warnings::Warnings;
use crate::{Options, RowReader};
use sheet::{DAMAGED, SheetReader, Workbook};

/// How many rows the sheet's thread may be ahead.
const READ_AHEAD_ROWS: usize = 256;
const FORMULA_SAMPLE_CELLS: usize = 10_000;

pub fn open(file: SeekableFile, options: &Options) -> Result<Box<dyn RowReader>> {
    let mut workbook = catch_panic(|| open_workbook_auto_from_rs(file))
        .context("the workbook is damaged, cut short, or has a password; save it again without one, or as CSV")?;
    let warnings = Warnings::default();
    let name = select::choose(&mut workbook, options.sheet.as_deref(), &warnings)?;
    check_formulas(&mut workbook, &name, options)?;
    let first_row = options.header_line.map_or(1, Into::into);

    // The library's cell reader borrows the workbook. No struct can hold both, but a thread's stack can.
    let (sender, receiver) = mpsc::sync_channel(READ_AHEAD_ROWS);
    let sheet_warnings = warnings.clone();
    let read = move || {
        let send_rows = || -> Result<()> {
            let mut sheet = SheetReader::with_merges(&mut workbook, &name, sheet_warnings)?;
            while let Some(record) = sheet.next()? {
                if record.line >= first_row {
                    sender.send(Ok(Some(record)))?;
                }
            }
            Ok(())
        };
        _ = sender.send(send_rows().map(|()| None));
    };
    thread::Builder::new().name("workbook".into()).spawn(read).context("cannot start a thread")?;

    let table = TableReader::new(Box::new(ChannelRecords(Some(receiver))), options, warnings)?;
    if options.header_line.is_some() && table.columns().is_none_or(|columns| columns.is_empty()) {
        bail!("the sheet ends before row {first_row}, which --header-line names");
    }
    Ok(Box::new(table))
}

/// Refuses formulas with no cached result. Programs often write them so, and such cells would read as empty.
fn check_formulas(workbook: &mut Workbook, name: &str, options: &Options) -> Result<()> {
    let (Sheets::Xlsx(workbook), false) = (workbook, options.keep_rows) else { return Ok(()) };
    let mut cells = catch_panic(move || workbook.worksheet_cells_reader(name)).context(DAMAGED)?;
    for _ in 0..FORMULA_SAMPLE_CELLS {
        // If the sheet is damaged, its reader says where.
        let Ok(Some(cell)) = catch_panic(|| cells.next_cell_with_formula_metadata()) else { break };
        let row = u64::from(cell.pos.0) + 1;
        if cell.formula.is_some() && cell.value == DataRef::Empty && !options.skips(row) {
            bail!(
                "row {row} has a formula with no result; open the workbook and save it again, or pass --skip-lines \
                 {row}, or --keep-rows to load such cells as empty"
            );
        }
    }
    Ok(())
}

/// The records that the sheet's thread sends. Dropping this ends the thread.
struct ChannelRecords(Option<Receiver<Result<Option<TableRecord>>>>);

impl RecordSource for ChannelRecords {
    fn next(&mut self, _: ByteRecord) -> Result<Option<TableRecord>> {
        let Some(receiver) = &self.0 else { return Ok(None) };
        let record = receiver.recv().context("the reader of the sheet has failed")??;
        if record.is_none() {
            self.0 = None;
        }
        Ok(record)
    }
}
