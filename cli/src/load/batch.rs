//! Splitting an input's documents into batches.

use std::sync::Arc;

use anyhow::{Context, Result};

use culet_infer::DocumentReader;
use culet_shared::Error;
use culet_shared::api::{Rejected, WriteOptions};
use culet_shared::schema::Schema;
use indicatif::ProgressBar;
use tokio::sync::mpsc;

use super::input::LoadInput;
use super::invalid_rows::{InvalidRow, RowSource};

use super::{pass, reload};

/// A batch is sent once it holds this many unreadable rows.
const MAX_UNREADABLE: usize = 1000;

/// The documents of one request, all from one file.
#[derive(Default)]
pub struct DocumentBatch {
    pub source: Arc<RowSource>,

    /// JSON Lines.
    pub documents: String,
    /// For each document, its line in the file.
    pub lines: Vec<u64>,

    pub options: WriteOptions,
    /// With `--skip-invalid`: each document's original row, and the rows that could not be read.
    originals: Vec<Vec<u8>>,
    unreadable: Vec<(InvalidRow, Vec<u8>)>,
    unreadable_bytes: usize,
}

impl DocumentBatch {
    /// Maps the cluster's line number, which counts from the start of the batch, to the file's.
    pub fn invalid_row(&self, line: usize, reason: String, message: String) -> InvalidRow {
        self.source.invalid_row(self.lines.get(line.saturating_sub(1)).copied().unwrap_or_default(), reason, message)
    }

    /// The rows that were not written, in file order, each with its original text.
    pub fn into_skipped(mut self, rejected: Vec<Rejected>) -> Vec<(InvalidRow, Vec<u8>)> {
        let mut skipped = std::mem::take(&mut self.unreadable);
        for Rejected { line, reason, message } in rejected {
            let original = self.originals.get_mut((line as usize).saturating_sub(1)).map(std::mem::take);
            skipped.push((self.invalid_row(line as usize, reason, message), original.unwrap_or_default()));
        }
        skipped.sort_by_key(|(row, _)| row.line);
        skipped
    }
}

/// Reads inputs on a blocking thread, and sends their batches to a channel.
pub struct BatchReader {
    pub schema: Schema,
    pub progress: ProgressBar,
    pub skip_invalid: bool,
    /// Whether the schema comes from an earlier load, and so may lack columns.
    pub is_old_schema: bool,
    pub batch_bytes: usize,
    pub out: mpsc::Sender<DocumentBatch>,
}

impl BatchReader {
    /// Reads one input. Generated ids derive from `seed`, if there is one.
    pub fn read(&self, input: &LoadInput, file: usize, seed: Option<&str>) -> Result<()> {
        let (mut documents, source) = input.documents(file, &self.progress, &self.schema, self.is_old_schema)?;
        let source = Arc::new(source);
        let read = self.send_all(&mut documents, &source, seed);
        pass::print_warnings(&self.progress, &source.name, documents.warnings());
        read
    }

    /// If a row stops the load, the rest of its batch is not sent either, just as the cluster would refuse all of it.
    fn send_all(&self, documents: &mut DocumentReader, source: &Arc<RowSource>, seed: Option<&str>) -> Result<()> {
        let empty = || DocumentBatch {
            source: source.clone(),
            documents: String::with_capacity(self.batch_bytes.min(8 << 20)),
            ..DocumentBatch::default()
        };
        let mut sent = 0;
        let mut send = |mut batch: DocumentBatch| {
            (batch.options.id_seed, sent) = (seed.map(|seed| reload::batch_seed(seed, sent)), sent + 1);
            self.out.blocking_send(batch).map_err(|_| Error::internal("the load has stopped"))
        };
        let mut batch = empty();
        while let Some(document) = documents.next_document().with_context(|| source.name.clone())? {
            let size = batch.documents.len() + document.json.as_ref().map_or(0, |text| text.len() + 1);
            let has_many_invalid =
                batch.unreadable.len() == MAX_UNREADABLE || batch.unreadable_bytes > self.batch_bytes;
            if (size > self.batch_bytes && !batch.lines.is_empty()) || has_many_invalid {
                send(std::mem::replace(&mut batch, empty()))?;
            }
            let original = self.skip_invalid.then(|| document.original().into_owned());
            match (original, document.json.map_err(|why| source.unreadable(document.line, why))) {
                (original, Ok(text)) => {
                    batch.documents.extend([text, "\n"]);
                    batch.lines.push(document.line);
                    batch.originals.extend(original);
                }
                (Some(original), Err(invalid)) => {
                    batch.unreadable_bytes += original.len();
                    batch.unreadable.push((invalid, original));
                }
                (None, Err(invalid)) => return Err(invalid.into_error().into()),
            }
        }
        Ok(send(batch)?)
    }
}
