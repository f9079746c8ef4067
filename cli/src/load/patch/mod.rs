//! `load --patch`: merging rows into stored products.
//!
//! The first pass finds the product and the variant of each row, some thousands of rows at a time, and keeps the
//! patches in a temporary file. So an unknown SKU is reported before anything is written, and no patch can add a
//! product or a variant. The second pass sends the patches in order.

mod lookup;
mod read;

use std::io::{BufRead, BufReader, BufWriter, Seek, Write};
use std::sync::Arc;

use anyhow::{Context, Result};
use culet_infer::PatchWriter;
use culet_proto::v1;
use culet_shared::Error;
use culet_shared::api::{CollectionInfo, WriteOptions};
use indicatif::ProgressBar;
use serde::{Deserialize, Serialize};

use self::lookup::StoredIds;
use self::read::PatchFile;
use super::invalid_rows::{InvalidRow, RejectsWriter, RowSource, line_of};
use super::job::LoadJob;
use super::pass;
use super::send::with_outcome;
use super::stats::{LoadStats, SKIPPED_SHOWN};
use crate::client::{Client, new_request_id};
use crate::print::number;

/// The cluster reads and rewrites a whole document for each patch, so a batch is bounded by their number too.
const BATCH_PATCHES: usize = 2000;
const TEMPORARY_FILE: &str = "cannot keep the patches in a temporary file";

/// One row, between the two passes.
#[derive(Serialize, Deserialize)]
struct PreparedRow {
    file: usize,
    line: u64,
    /// The patch, or the reason and the message of an invalid row.
    patch: Result<String, (String, String)>,
    /// With `--skip-invalid`, the row for the file of rejected rows.
    original: Vec<u8>,
}

struct PatchLoad<'a> {
    job: &'a LoadJob,
    client: &'a Client,
    collection: &'a CollectionInfo,
    sources: Vec<Arc<RowSource>>,
    stats: LoadStats,
    rejects: RejectsWriter,
}

pub async fn run(job: &LoadJob, client: &Client, collection: &CollectionInfo) -> Result<LoadStats> {
    let (stats, rejects) =
        (LoadStats { patched: Some(0), ..LoadStats::default() }, RejectsWriter::new(job.rejects_dir.clone()));
    let mut load = PatchLoad { job, client, collection, sources: Vec::new(), stats, rejects };
    let mut prepared = BufWriter::new(tempfile::tempfile().context(TEMPORARY_FILE)?);
    load.prepare(&mut prepared).await.map_err(|error| with_outcome(error, "Nothing was written."))?;
    let mut prepared = prepared.into_inner().context(TEMPORARY_FILE)?;
    let progress = pass::progress("Patching", &job.inputs);
    progress.set_length(prepared.stream_position()?);
    prepared.rewind()?;
    if let Err(error) = load.send_all(BufReader::new(progress.wrap_read(prepared)), &progress).await {
        let written = number::counted(load.stats.patched.unwrap_or_default(), "row");
        return Err(with_outcome(
            error,
            &format!("Written: the first {written}, and maybe more. Patching again does no harm."),
        ));
    }
    Ok(LoadStats { saved: load.rejects.paths, ..load.stats })
}

impl PatchLoad<'_> {
    /// Writes a [`PreparedRow`] for each row, as JSON Lines. Without `--skip-invalid`, it fails if any is invalid.
    async fn prepare(&mut self, out: &mut impl Write) -> Result<()> {
        let (progress, skips) = (pass::progress("Checking", &self.job.inputs), self.job.inference.skip_invalid);
        let (mut invalid, mut invalid_count) = (Vec::new(), 0);
        for (file, input) in self.job.inputs.iter().enumerate() {
            let mut rows = PatchFile::open(input, &progress, skips).await?;
            let mut writer = PatchWriter::new(&self.collection.schema, &rows.columns)?;
            self.sources.push(rows.source.clone());
            while let Some(chunk) = rows.next_chunk().await? {
                let keys =
                    Vec::from_iter(chunk.iter().map(|row| writer.keys_of(row.record.as_ref().map_err(String::clone)?)));
                let stored = StoredIds::look_up(self.client, self.collection, keys.iter().flatten()).await?;
                writer.renew_types();
                for (row, keys) in chunk.into_iter().zip(keys) {
                    let unreadable = |why| ("INVALID_ROW".to_owned(), why);
                    let patch =
                        row.record.and_then(|record| Ok((record, keys?))).map_err(unreadable).and_then(
                            |(record, keys)| writer.write(&record, &stored.target(&keys)?).map_err(unreadable),
                        );
                    if let (Err((reason, message)), false) = (&patch, skips) {
                        invalid_count += 1;
                        invalid.extend(
                            (invalid_count <= SKIPPED_SHOWN)
                                .then(|| rows.source.invalid_row(row.line, reason, message)),
                        );
                    } else if let Some(patch) = patch.transpose() {
                        serde_json::to_writer(
                            &mut *out,
                            &PreparedRow { file, line: row.line, patch, original: row.original },
                        )?;
                        writeln!(out).context(TEMPORARY_FILE)?;
                    }
                }
            }
            pass::print_warnings(&progress, &input.name, [rows.warnings(), writer.warnings()].concat());
        }
        refuse(invalid, invalid_count)
    }

    async fn send_all(&mut self, prepared: impl BufRead, progress: &ProgressBar) -> Result<()> {
        let (mut batch, mut bytes) = (Vec::new(), 0);
        for line in prepared.lines() {
            let row: PreparedRow = serde_json::from_str(&line.context(TEMPORARY_FILE)?)?;
            let size = row.patch.as_ref().map_or(0, |patch| patch.len() + 1) + row.original.len();
            if batch.len() == BATCH_PATCHES || !batch.is_empty() && bytes + size > self.job.batch_bytes {
                self.send(std::mem::take(&mut batch), progress).await?;
                bytes = 0;
            }
            bytes += size;
            batch.push(row);
        }
        self.send(batch, progress).await?;
        // A patch waits only for the shards that it changes, and an empty upsert for all.
        let options = WriteOptions { wait: true, request_id: Some(new_request_id()), ..WriteOptions::default() };
        let request = v1::UpsertRequest {
            collection: self.collection.name.clone(),
            documents: String::new(),
            options: Some(options.into()),
        };
        self.client.call(async |to| to.documents().upsert(request.clone()).await).await?;
        Ok(())
    }

    async fn send(&mut self, mut batch: Vec<PreparedRow>, progress: &ProgressBar) -> Result<()> {
        // An invalid row is a blank line, so that the cluster's line numbers are positions in the batch.
        let patches = Vec::from_iter(batch.iter().map(|row| row.patch.as_deref().unwrap_or_default())).join("\n");
        let skip_invalid = self.job.inference.skip_invalid;
        let options = WriteOptions { request_id: Some(new_request_id()), skip_invalid, ..WriteOptions::default() };
        let collection = self.collection.name.clone();
        let request = v1::PatchRequest { collection, patches, options: Some(options.into()), deep_merge: true };
        let response =
            self.client.call(async |to| to.documents().patch(request.clone()).await).await.map_err(|error| {
                let located = line_of(&error).and_then(|(line, message)| {
                    let row = batch.get(line.checked_sub(1)?)?;
                    Some(self.sources[row.file].invalid_row(row.line, error.reason.to_string(), message).into_error())
                });
                located.unwrap_or(error)
            })?;
        self.stats.patched = self.stats.patched.map(|patched| patched + response.patched);
        for v1::Rejected { line, reason, message } in response.rejected {
            batch.get_mut((line as usize).saturating_sub(1)).context("a row that was never sent was rejected")?.patch =
                Err((reason, message));
        }
        for PreparedRow { file, line, patch, original } in batch {
            let Err((reason, message)) = patch else { continue };
            self.rejects.save(&self.sources[file], &original)?;
            self.stats.skip(self.sources[file].invalid_row(line, reason, message), progress);
        }
        Ok(())
    }
}

/// Fails if there are invalid rows, and lists the first.
fn refuse(rows: Vec<InvalidRow>, count: u64) -> Result<()> {
    let Some(first) = rows.first() else { return Ok(()) };
    let mut lines = Vec::from_iter(rows.iter().map(InvalidRow::to_string));
    lines
        .extend((count > SKIPPED_SHOWN).then(|| format!("and {} more", number::counted(count - SKIPPED_SHOWN, "row"))));
    let message = lines.join("\n") + "\nMend these rows, or pass --skip-invalid to apply the others.";
    Err(Error { reason: first.reason.clone().into(), ..Error::invalid("", message) }.into())
}
