//! Streaming batches to the cluster.
//!
//! A thread reads the input into batches, several of which are in flight at a time. A batch is kept until it is
//! acknowledged. If the stream breaks, the unacknowledged batches are sent again on a new one, in order and under the
//! same request ids. So the retry is idempotent, and the last row with an id still wins.

use std::collections::VecDeque;
use std::sync::Arc;

use anyhow::Result;
use culet_proto::v1;
use culet_shared::api::{UpsertResponse, WriteOptions};
use culet_shared::schema::Schema;
use culet_shared::{Code, Error};
use indicatif::ProgressBar;

use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;

use super::batch::{BatchReader, DocumentBatch};
use super::invalid_rows::{RejectsWriter, RowSource, line_of};

use super::job::LoadJob;
use super::pass;
use super::stats::LoadStats;
use crate::client::{Client, RetryState, new_request_id};
use crate::print::number;

/// The number of batches that a coordinator parses ahead, plus a few in transit.
const IN_FLIGHT: usize = 16;

struct BatchSender<'a> {
    client: &'a Client,
    load: &'a LoadJob,
    /// The collection, or the draft that is to replace it.
    target: &'a str,

    progress: ProgressBar,
    /// None once the input has ended, and the final batch with `wait` has been queued.
    batches: Option<mpsc::Receiver<DocumentBatch>>,
    in_flight: VecDeque<DocumentBatch>,
    retry_state: RetryState,
    stats: LoadStats,
    /// The last row that was acknowledged.
    written: Option<(Arc<RowSource>, u64)>,
    rejects: RejectsWriter,
}

/// Sends all inputs to `target`. `seeds` has one entry for each input.
pub async fn send(
    client: &Client,
    load: &LoadJob,
    target: &str,
    schema: &Schema,
    seeds: Vec<Option<String>>,
) -> Result<LoadStats> {
    let progress = pass::progress("Loading ", &load.inputs);
    let (out, batches) = mpsc::channel(1);
    let reader = BatchReader {
        schema: schema.clone(),
        progress: progress.clone(),
        skip_invalid: load.inference.skip_invalid,
        is_old_schema: !load.has_inferred,
        batch_bytes: load.batch_bytes,
        out,
    };
    let input = load.input();
    let reading = tokio::task::spawn_blocking(move || {
        seeds.iter().enumerate().try_for_each(|(file, seed)| reader.read(&input, file, seed.as_deref()))
    });

    let (in_flight, retry_state, stats, written) = Default::default();
    let (batches, rejects) = (Some(batches), RejectsWriter::new(load.rejects_dir.clone()));
    let mut sender =
        BatchSender { client, load, target, progress, batches, in_flight, retry_state, stats, written, rejects };
    let sent = sender.run().await;
    sender.progress.finish_and_clear();
    // After a failure to send, the reader thread may be blocked on a pipe, so it is not joined.
    let (error, certain) = match sent {
        Err(error) if error.code == Code::InvalidArgument => (sender.locate(error).into(), true),
        Err(error) => (error.into(), false),
        Ok(()) => match reading.await? {
            Ok(()) => {
                return Ok(LoadStats {
                    saved: sender.rejects.paths,
                    is_grouped: load.grouped.is_some(),
                    ..sender.stats
                });
            }
            Err(error) => (error, true),
        },
    };
    if load.replace {
        return Err(error);
    }
    let written = number::counted(sender.stats.upserted, "document");
    let mut outcome = match (&sender.written, certain) {
        (None, true) => "Nothing was written.".into(),
        (None, false) => "Some of the first rows may have been written.".into(),
        (Some(_), _) if load.grouped.is_some() => {
            format!("Written: {}{written}.", if certain { "" } else { "at least " })
        }
        (Some((source, line)), _) => {
            let after = if certain { "none" } else { "maybe some" };
            format!("Written: {written}, up to {} {line} of {}, and {after} after it.", source.unit, source.name)
        }
    };
    if !sender.rejects.paths.is_empty() {
        outcome += &format!(" The rows skipped so far are in {}.", sender.rejects.paths.join(", "));
    }
    Err(with_outcome(error, &outcome))
}

/// Appends to an error a line that says what was written. The error keeps its code and reason.
pub fn with_outcome(error: anyhow::Error, outcome: &str) -> anyhow::Error {
    let message = format!("{error:#}\n{outcome}");
    match error.downcast::<Error>() {
        Ok(error) => Error { message, ..error }.into(),
        Err(_) => Error::invalid("INVALID_INPUT", message).into(),
    }
}

impl BatchSender<'_> {
    async fn run(&mut self) -> Result<(), Error> {
        loop {
            match self.stream().await {
                Err(error) if error.is_retryable() => self.client.fail_over(&mut self.retry_state, error).await?,
                done => return done,
            }
        }
    }

    async fn stream(&mut self) -> Result<(), Error> {
        let (requests, outgoing) = mpsc::channel(IN_FLIGHT);
        let mut acknowledgements =
            self.client.connection().documents().load(ReceiverStream::new(outgoing)).await?.into_inner();
        let mut sent = 0;
        while self.batches.is_some() || !self.in_flight.is_empty() {
            for batch in self.in_flight.range(sent..) {
                let (collection, documents) = (self.target.to_owned(), batch.documents.clone());
                let request = v1::LoadRequest { collection, documents, options: Some(batch.options.clone().into()) };
                // If the stream has ended, the acknowledgement stream reports the error.
                _ = requests.send(request).await;
            }
            sent = self.in_flight.len();
            let batches = self.batches.as_mut().filter(|_| sent < IN_FLIGHT);
            tokio::select! {
                Some(batch) = async { Some(batches?.recv().await) } => self.enqueue(batch),
                acknowledgement = acknowledgements.message() => {
                    let ended = || Error::unavailable("UNREACHABLE", "the coordinator ended the load early");
                    self.acknowledge(acknowledgement?.ok_or_else(ended)?.try_into()?)?;
                    sent -= 1;
                }
            }
        }
        Ok(())
    }

    /// Queues a batch. For None it queues a final empty batch, which waits until everything is searchable.
    fn enqueue(&mut self, batch: Option<DocumentBatch>) {
        let wait = batch.is_none();
        if wait {
            self.batches = None;
        }
        let mut batch = batch.unwrap_or_default();

        let (request_id, id_seed) = (Some(new_request_id()), batch.options.id_seed.take());
        batch.options = WriteOptions { wait, request_id, id_seed, skip_invalid: self.load.inference.skip_invalid };
        self.in_flight.push_back(batch);
    }

    fn acknowledge(&mut self, UpsertResponse { upserted, rejected }: UpsertResponse) -> Result<(), Error> {
        let unexpected = || Error::internal("a batch that was never sent was acknowledged");
        let batch = self.in_flight.pop_front().ok_or_else(unexpected)?;
        self.retry_state = RetryState::default();
        self.stats.upserted += upserted;
        self.progress.set_message(number::counted(self.stats.upserted, "document"));
        if let Some(&line) = batch.lines.last() {
            self.written = Some((batch.source.clone(), line));
        }

        let source = batch.source.clone();
        for (row, original) in batch.into_skipped(rejected) {
            self.rejects.save(&source, &original)?;
            self.stats.skip(row, &self.progress);
        }
        Ok(())
    }

    /// Adds the file and line to a document's error, which always belongs to the oldest batch in flight.
    fn locate(&self, error: Error) -> Error {
        match self.in_flight.front().zip(line_of(&error)) {
            Some((batch, (line, message))) => {
                batch.invalid_row(line, error.reason.to_string(), message.into()).into_error()
            }
            None if error.message.contains("--max-body-bytes") => {
                Error { message: format!("{error}\nSend smaller batches with --batch-bytes."), ..error }
            }
            None => error,
        }
    }
}
