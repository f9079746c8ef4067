//! Reading a file of patches in chunks, on a blocking thread.

use std::sync::Arc;

use anyhow::{Context, Result};
use culet_files::{InputFile, RowContent, RowReader};
use culet_infer::{Record, read_record};
use indicatif::ProgressBar;
use tokio::task::spawn_blocking;

use crate::load::invalid_rows::RowSource;

/// Where SKUs are not indexed, each chunk costs an export of all ids. So chunks are as large as memory allows.
const CHUNK_ROWS: usize = 100_000;
const CHUNK_BYTES: usize = 64 << 20;
/// About what a cell takes in memory, beside its text.
const CELL_BYTES: usize = 128;

/// One row of a file of patches.
pub struct PatchRow {
    pub line: u64,
    pub record: Result<Record, String>,
    /// The row for the file of rejected rows, if those are kept.
    pub original: Vec<u8>,
}

/// A file of patches that is being read.
pub struct PatchFile {
    pub source: Arc<RowSource>,
    /// A table's columns.
    pub columns: Vec<String>,
    /// None while a chunk is being read.
    rows: Option<Box<dyn RowReader>>,
    keeps_originals: bool,
    has_ended: bool,
}

impl PatchFile {
    pub async fn open(input: &InputFile, progress: &ProgressBar, keeps_originals: bool) -> Result<Self> {
        let (input, progress) = (input.clone(), progress.clone());
        spawn_blocking(move || {
            let rows = input.rows(&progress)?;
            let columns = rows.columns().into_iter().flatten().map(String::from).collect();
            let source = Arc::new(RowSource::of_file(&input, &*rows));
            Ok(Self { source, columns, rows: Some(rows), keeps_originals, has_ended: false })
        })
        .await?
    }

    pub async fn next_chunk(&mut self) -> Result<Option<Vec<PatchRow>>> {
        let Some(mut rows) = self.rows.take_if(|_| !self.has_ended) else { return Ok(None) };
        let keeps_originals = self.keeps_originals;
        let (read, rows) = spawn_blocking(move || (read_chunk(&mut *rows, keeps_originals), rows)).await?;
        let (chunk, has_ended) = read.with_context(|| self.source.name.clone())?;
        (self.rows, self.has_ended) = (Some(rows), has_ended);
        Ok(Some(chunk))
    }

    pub fn warnings(&self) -> Vec<String> {
        self.rows.iter().flat_map(|rows| rows.warnings()).collect()
    }
}

/// The next rows, and whether they are the last.
fn read_chunk(rows: &mut dyn RowReader, keeps_originals: bool) -> Result<(Vec<PatchRow>, bool)> {
    let (mut chunk, mut bytes) = (Vec::new(), 0);
    while chunk.len() < CHUNK_ROWS && bytes < CHUNK_BYTES {
        let Some(row) = rows.next()? else { return Ok((chunk, true)) };
        bytes += match &row.content {
            RowContent::Json(json) => json.len(),
            RowContent::Cells { cells, .. } => cells.as_slice().len(),
            RowContent::Invalid(why) => why.len(),
        };
        let (line, record) = (row.line, read_record(row.content, None));
        let original = if keeps_originals { rows.rejected().into_owned() } else { Vec::new() };
        bytes += original.len() + CELL_BYTES * record.as_ref().map_or(0, Record::len);
        chunk.push(PatchRow { line, record, original });
    }
    Ok((chunk, false))
}
