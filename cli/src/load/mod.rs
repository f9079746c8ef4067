//! Loading files into a collection.
//!
//! A load is up to three passes over its input: one to infer a schema, if there is none; one to check its ids, and
//! every row if the input is small enough for that to be quick; and one to send it. Nothing is created or
//! written before the last. Rows that are variants are grouped into products before the first pass.

mod batch;
mod input;
mod invalid_rows;
mod job;
mod pass;
mod patch;
mod reload;
mod replace;
mod send;
mod stats;

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use culet_files::InputFile;
use culet_infer::{AttributeTypes, IdChoice, TargetSchema};
use culet_shared::Code;
use culet_shared::api::CollectionInfo;
use culet_shared::schema::Schema;
use tokio::task::spawn_blocking;

use crate::client::Client;
use crate::print::{self, DIM, GOOD, Line, PLAIN, Screen, number};
pub use job::LoadJob;
pub use pass::InferenceOptions;
use pass::PreflightCheck;
pub use replace::{DraftCollection, replace};
pub use send::with_outcome;
pub use stats::LoadStats;

/// Input up to this size is validated completely before any of it is written.
const CHECKED_BYTES: u64 = 128 << 20;
/// The assumed ratio of a compressed file's content to its size.
const COMPRESSION_RATIO: u64 = 8;
pub const DEFAULT_BATCH_BYTES: usize = 2 << 20;

/// What a finished load wrote, and into which collection.
pub struct LoadResult {
    pub collection: CollectionInfo,
    pub stats: LoadStats,
    pub took: Duration,
}

impl LoadJob {
    /// Merges each row into the stored product or variant that it names, and returns once all changes are searchable.
    pub async fn run_patches(self, client: &Client) -> Result<LoadResult> {
        let (start, collection) = (Instant::now(), client.collection(&self.collection).await?);
        let stats = patch::run(&self, client, &collection).await?;
        Ok(LoadResult { collection, stats, took: start.elapsed() })
    }

    /// Returns once every document is searchable. An inferred schema is passed to `print_schema`.
    pub async fn run(mut self, client: &Client, print_schema: impl Fn(Vec<Line>)) -> Result<LoadResult> {
        let start = Instant::now();
        culet_shared::validate::validate_name(&self.collection)?;
        let existing = match client.collection(&self.collection).await {
            Err(error) if error.code == Code::NotFound => None,
            found => Some(found?),
        };
        let name = self.collection.clone();
        let nothing_written = |error| with_outcome(error, "Nothing was written.");
        let stats = match &existing {
            Some(old) if self.replace => {
                // The replacement begins before the input is read, so that concurrent writes are recorded.
                let first = self.with_shard_counts(self.schema.as_ref().unwrap_or(&old.schema).clone())?;
                replace(client, &name, &first, self.force, async |draft: DraftCollection| {
                    let schema = self.choose_schema(Some(&old.schema), print_schema).await?;
                    draft.set_schema(&schema).await?;
                    self.prepare(&schema).await?;
                    let (seeds, _) = self.check(client, &schema, None).await?;
                    let stats = send::send(client, &self, draft.name, &schema, seeds).await?;
                    // Empty input is what a pipe gives when the command before it has failed.
                    if stats.upserted == 0 {
                        bail!("the input has no valid document; to empty a collection, drop it and create it again");
                    }
                    Ok(stats)
                })
                .await?
            }
            Some(old) => {
                if !old.schema.same_as(&self.choose_schema(Some(&old.schema), print_schema).await?) {
                    bail!(
                        "{name} exists, with another schema than was given\n\
                         To load into it as it is, leave out --schema, --id, --shards and the flags on variants. To start over, add --replace, or: culet drop {name}"
                    );
                }
                self.prepare(&old.schema).await.map_err(nothing_written)?;
                let (seeds, repeated) = self.check(client, &old.schema, Some(old)).await.map_err(nothing_written)?;
                LoadStats { repeated, ..send::send(client, &self, &name, &old.schema, seeds).await? }
            }
            None => {
                let schema = self.choose_schema(None, print_schema).await.map_err(nothing_written)?;
                self.prepare(&schema).await.map_err(nothing_written)?;
                let (seeds, _) = self.check(client, &schema, None).await.map_err(nothing_written)?;
                if self.replace {
                    let fill =
                        async |draft: DraftCollection| send::send(client, &self, draft.name, &schema, seeds).await;
                    replace(client, &name, &schema, self.force, fill).await?
                } else {
                    let collection = client.create(&name, &schema).await?;
                    let stats = send::send(client, &self, &name, &schema, seeds).await?;
                    return Ok(LoadResult { collection, stats, took: start.elapsed() });
                }
            }
        };
        let collection = match existing.filter(|_| !self.replace) {
            Some(collection) => collection,
            None => client.collection(&name).await?,
        };
        Ok(LoadResult { collection, stats, took: start.elapsed() })
    }

    /// The schema with the numbers of shards and replicas that were asked for.
    fn with_shard_counts(&self, schema: Schema) -> Result<Schema> {
        let schema =
            Schema { shards: self.shards.or(schema.shards), replicas: self.replicas.or(schema.replicas), ..schema };
        schema.validate()?;
        Ok(schema)
    }

    /// The given schema, else the collection's, else an inferred one. A replacement infers an inferred schema again.
    async fn choose_schema(&mut self, existing: Option<&Schema>, print_schema: impl Fn(Vec<Line>)) -> Result<Schema> {
        let has_hints = self.inference.hints.is_given();
        let given = self.schema.take().map(|schema| Schema { inferred_fields: false, inferred_id: false, ..schema });
        let kept = existing.filter(|schema| !(self.replace && (has_hints || schema.inferred_fields)));
        if let Some(schema) = given.or(kept.cloned()) {
            if has_hints {
                print::warn(
                    "--decimal, --date-order and --years-from have no effect where there is a schema; \
                     with --replace and no --schema, one is inferred anew",
                );
            }
            return self.with_shard_counts(self.inference.variants.applied_to(with_id(schema, &self.inference.id)));
        }
        self.make_rereadable().await?;
        self.group(existing.cloned(), false).await?;
        let mut inference = self.inference.clone();
        if let Some(old) = existing.filter(|old| !old.inferred_id && inference.id == IdChoice::Infer) {
            inference.id = if old.generate_ids { IdChoice::Generate } else { IdChoice::Key(old.id_field().into()) };
        }
        let inferred_id = self.grouped.is_none() && matches!(inference.id, IdChoice::Infer | IdChoice::InferOrGenerate);
        let (input, previous) = (self.input(), existing.cloned());
        let inferred = spawn_blocking(move || inference.run(&input, previous, false)).await??;
        let lines = print::schema::draw_inferred(&inferred, Screen::of_stdout().width);
        print_schema([lines, vec![Line::default()]].concat());
        self.has_inferred = true;
        let (shards, replicas) = existing.map(|schema| (schema.shards, schema.replicas)).unwrap_or_default();
        self.with_shard_counts(Schema { shards, replicas, inferred_fields: true, inferred_id, ..inferred.schema })
    }

    /// Groups the inputs if they have one row for each variant. Unless `is_fixed`, the schema is one to be replaced.
    async fn group(&mut self, schema: Option<Schema>, is_fixed: bool) -> Result<()> {
        let (files, inference) = (std::mem::take(&mut self.inputs), self.inference.clone());
        let input = spawn_blocking(move || {
            let fixed = schema.as_ref().filter(|_| is_fixed).map(TargetSchema::Fixed);
            inference.group(files, fixed.unwrap_or(TargetSchema::Inferred(schema.as_ref())))
        })
        .await??;
        (self.inputs, self.grouped) = (input.files, input.grouped);
        Ok(())
    }

    /// Prepares the inputs for the chosen schema: groups them, unless inference has, and finds the types of attributes.
    async fn prepare(&mut self, schema: &Schema) -> Result<()> {
        if !self.has_inferred {
            self.group(Some(schema.clone()), true).await?;
        }
        if AttributeTypes::are_needed(schema) {
            self.make_rereadable().await?;
            let (input, schema) = (self.input(), schema.clone());
            self.types = spawn_blocking(move || input.find_types(&schema, &pass::progress("Reading ", &input.files)))
                .await??
                .into();
        }
        Ok(())
    }

    async fn make_rereadable(&mut self) -> Result<()> {
        let inputs = std::mem::take(&mut self.inputs);
        self.inputs = spawn_blocking(|| inputs.into_iter().map(InputFile::rereadable).collect::<Result<_>>()).await??;
        Ok(())
    }

    /// Fails if the load would stop at an invalid row, or would lose or duplicate rows in the collection `adds_to`.
    /// Returns each input's seed for generated ids, and whether some input was loaded before.
    async fn check(
        &mut self,
        client: &Client,
        schema: &Schema,
        adds_to: Option<&CollectionInfo>,
    ) -> Result<(Vec<Option<String>>, bool)> {
        let has_seeds = schema.generate_ids && !self.append;
        let filled = adds_to.filter(|collection| has_seeds && collection.documents > 0);
        // Where ids are generated, a row's own id still counts if it has one.
        let id_is_inferred = schema.inferred_id || schema.inferred_fields && schema.generate_ids;
        // Inference has looked for repeated ids already.
        let repeated_ids = !self.has_inferred
            && self.grouped.is_none()
            && match self.inference.id {
                IdChoice::Key(_) => false,
                IdChoice::Generate => true,
                IdChoice::Infer | IdChoice::InferOrGenerate => id_is_inferred,
            };
        if repeated_ids || filled.is_some() {
            self.make_rereadable().await?;
        }
        let unpacked =
            |input: &InputFile| Some(input.size? * if input.is_compressed() { COMPRESSION_RATIO } else { 1 });
        let is_small =
            || self.inputs.iter().map(unpacked).sum::<Option<u64>>().is_some_and(|size| size <= CHECKED_BYTES);
        let rows = self.check && !self.inference.skip_invalid && (repeated_ids || self.grouped.is_some() || is_small());
        let (check, is_needed) = (PreflightCheck { rows, repeated_ids }, rows || repeated_ids || filled.is_some());
        let (input, schema, batch_bytes) = (self.input(), schema.clone(), self.batch_bytes);
        let (seeds, without_ids) = spawn_blocking(move || -> Result<_> {
            let without_ids = if is_needed { check.run(&input, &schema)? } else { Vec::new() };
            let inputs = input.files;
            let seeds =
                if has_seeds { reload::seeds(&inputs, &schema, batch_bytes)? } else { vec![None; inputs.len()] };
            Ok((seeds, without_ids))
        })
        .await??;
        let mut repeated = false;
        for ((input, seed), positions) in self.inputs.iter().zip(&seeds).zip(without_ids) {
            if let (Some(collection), Some(seed), false) = (filled, seed, positions.is_empty()) {
                reload::check_loaded_before(client, collection, input, seed, &positions).await?;
                repeated = true;
            }
        }
        Ok((seeds, repeated))
    }
}

fn with_id(schema: Schema, id: &IdChoice) -> Schema {
    match id {
        IdChoice::Infer | IdChoice::InferOrGenerate => schema,
        IdChoice::Key(key) => Schema { id_field: Some(key.clone()), inferred_id: false, ..schema },
        IdChoice::Generate => Schema { generate_ids: true, ..schema },
    }
}

impl LoadResult {
    pub fn draw(&self) -> Line {
        let (LoadStats { upserted, patched, skipped, .. }, name) = (&self.stats, &self.collection.name);
        let mut line = match *patched {
            Some(rows) => {
                Line::new(GOOD, "Patched ").with(PLAIN, format!("{name} from {}", number::counted(rows, "row")))
            }
            None => Line::new(GOOD, "Loaded ")
                .with(PLAIN, format!("{} into {name}", number::counted(*upserted, "document"))),
        };
        line.push(DIM, format!(" in {}", number::duration(self.took)));
        if *skipped > 0 {
            let noun = if self.stats.is_grouped { "invalid product" } else { "invalid row" };
            line.push(print::WARNING, format!(", and skipped {}", number::counted(*skipped, noun)));
            line.push(PLAIN, format!(", saved in {}", self.stats.saved.join(", ")));
        }
        line
    }
}

#[cfg(test)]
mod tests;
