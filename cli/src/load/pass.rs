//! The passes over a load's input that write nothing: grouping, inference and validation. Each blocks, and shows its
//! progress.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use culet_files::InputFile;
use culet_infer::{
    DocumentReader, DuplicateIdDetector, FormatHints, GroupedRows, GroupingPlanner, IdChoice, InferredSchema, Profiler,
    RowLocation, TargetSchema, VariantOptions, infer_schema,
};
use culet_shared::Limits;
use culet_shared::document::{self, RawDocument};
use culet_shared::limits::LIMIT_EXCEEDED;
use culet_shared::schema::Schema;
use indicatif::{ProgressBar, ProgressStyle};

use super::input::LoadInput;
use super::invalid_rows::{RowSource, line_of};
use super::reload::PROBED_IDS;
use crate::print::{self, DIM, Line, PLAIN};

/// The check clears its batch after this many documents, to bound its memory.
const CHECKED_AT_ONCE: usize = 4096;

pub fn progress(verb: &'static str, inputs: &[InputFile]) -> ProgressBar {
    let (bar, template) = match inputs.iter().map(|input| input.size).sum() {
        Some(size) => (ProgressBar::new(size), "{prefix:.cyan} {bar:28.cyan/dim} {percent:>3}%  {wide_msg}"),
        None => (ProgressBar::no_length(), "{prefix:.cyan} {spinner} {binary_bytes}  {wide_msg}"),
    };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = bar.with_style(style.progress_chars("━╸─")).with_prefix(verb);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(100));
    }
    bar
}

/// The options of schema inference.
#[derive(Clone, Default)]
pub struct InferenceOptions {
    pub id: IdChoice,
    pub hints: FormatHints,
    pub variants: VariantOptions,
    pub skip_invalid: bool,
}

impl InferenceOptions {
    /// Generates ids if the inferred id has duplicates, instead of refusing the input.
    pub fn keep_every_row(&mut self) {
        if self.id == IdChoice::Infer {
            self.id = IdChoice::InferOrGenerate;
        }
    }

    /// Groups the rows of the files into products, if they have one row for each variant.
    pub fn group(&self, files: Vec<InputFile>, target: TargetSchema) -> Result<LoadInput> {
        // Only a schema without variants lets a pipe be loaded as it comes.
        let streams = matches!(target, TargetSchema::Fixed(schema) if schema.variants.is_none()) || self.variants.off;
        let files =
            if streams { files } else { files.into_iter().map(InputFile::rereadable).collect::<Result<_>>()? };
        let planner = GroupingPlanner { options: &self.variants, id: &self.id, target };
        let plan = planner.plan(&files, |warning| print::warn(&warning))?;
        let grouped =
            plan.map(|plan| GroupedRows::read(plan, &files, target, &progress("Grouping", &files))).transpose()?;
        Ok(LoadInput { files, grouped: grouped.map(Arc::new), ..LoadInput::default() })
    }

    /// Infers a schema. `previous` is the schema that is being replaced. With `is_last` no later pass reads the files,
    /// so this one prints their warnings.
    pub fn run(&self, input: &LoadInput, previous: Option<Schema>, is_last: bool) -> Result<InferredSchema> {
        let (inputs, progress) = (&input.files, progress("Reading ", &input.files));
        let mut profiler = Profiler::new(self.id.clone(), self.hints, previous)
            .with_variants(self.variants.clone(), input.grouped.clone());
        let mut pending_warnings = Vec::new();
        let mut observe = |file| {
            let (mut rows, source) = input.rows(file, &progress)?;
            profiler.begin(first_location(inputs, &source), rows.text_keys());
            let mut observe_rows = || {
                while let Some((line, why)) =
                    profiler.observe_until_invalid(&mut rows).with_context(|| source.name.clone())?
                {
                    if !self.skip_invalid {
                        bail!(source.unreadable(line, why).into_error());
                    }
                }
                Ok(())
            };
            let observed = observe_rows();
            pending_warnings.push((source.name, rows.warnings()));
            observed
        };
        let names: Vec<_> = inputs.iter().map(|input| &*input.name).collect();
        let inferred = (0..inputs.len())
            .try_for_each(&mut observe)
            .and_then(|()| infer_schema(&profiler).context(names.join(", ")));
        if is_last || inferred.is_err() {
            pending_warnings.into_iter().for_each(|(name, warnings)| print_warnings(&progress, &name, warnings));
        }
        inferred
    }
}

fn first_location(inputs: &[InputFile], source: &RowSource) -> RowLocation {
    RowLocation { file: (inputs.len() > 1).then(|| source.name.clone()), unit: source.unit, line: 0 }
}

/// The validation that runs before anything is written.
#[derive(Clone, Copy)]
pub struct PreflightCheck {
    /// Whether to validate every row, with the cluster's own parser and its default limits.
    pub rows: bool,
    pub repeated_ids: bool,
}

impl PreflightCheck {
    /// Returns, for each input, the positions of its first documents that have no id.
    pub fn run(self, input: &LoadInput, schema: &Schema) -> Result<Vec<Vec<usize>>> {
        let inputs = &input.files;
        let (progress, mut ids) = (progress("Checking", inputs), DuplicateIdDetector::default());
        let check = |file| {
            let (mut documents, source) = input.documents(file, &progress, schema, false)?;
            let location = first_location(inputs, &source);
            self.check_each(&mut documents, &source, schema, location, &mut ids)
                .inspect_err(|_| print_warnings(&progress, &source.name, documents.warnings()))
        };
        let without_ids = (0..inputs.len()).map(check).collect::<Result<_>>()?;
        if let Some(duplicates) = ids.duplicates()? {
            let key = schema.id_field();
            bail!(
                "the id {key:?} {duplicates}\nTo keep only the last row of each, pass --id {key:?}. To keep every row, the \
                 collection needs other ids: pass --replace, with --generate-ids or another --id."
            );
        }
        Ok(without_ids)
    }

    fn check_each(
        self,
        documents: &mut DocumentReader,
        source: &RowSource,
        schema: &Schema,
        mut location: RowLocation,
        ids: &mut DuplicateIdDetector,
    ) -> Result<Vec<usize>> {
        let only_ids = Schema { fields: Default::default(), ..schema.clone() };
        let mut batch =
            document::DocumentBatch::of_new_documents(if self.rows { schema } else { &only_ids }, &Limits::default())?;
        let (mut without_id, mut positions) = (Vec::new(), 0..);
        while let Some(document) = documents.next_document().with_context(|| source.name.clone())? {
            if batch.len() == CHECKED_AT_ONCE {
                batch.clear();
            }
            let text = match document.json {
                Ok(text) => text,
                Err(why) if self.rows => bail!(source.unreadable(document.line, why).into_error()),
                Err(_) => continue,
            };
            let (position, mut has_id) = (positions.next(), true);
            let pushed = batch.push(RawDocument { line: document.line as usize, text }, || {
                has_id = false;
                String::new()
            });
            match pushed {
                Err(error) if self.rows => {
                    let mut message = line_of(&error).map_or(error.message.as_str(), |(_, message)| message).to_owned();
                    if error.reason == LIMIT_EXCEEDED {
                        message += "; if this cluster allows more than the default, pass --no-check";
                    }
                    bail!(source.invalid_row(document.line, error.reason, message).into_error());
                }
                Ok(()) if !has_id && without_id.len() < PROBED_IDS => without_id.extend(position),
                Ok(()) if has_id && self.repeated_ids => {
                    location.line = document.line;
                    batch.documents().next_back().into_iter().for_each(|parsed| ids.add(parsed.id(), &location));
                }
                _ => {}
            }
        }
        Ok(without_id)
    }
}

/// Prints a file's warnings above the progress bar.
pub fn print_warnings(progress: &ProgressBar, file: &str, warnings: Vec<String>) {
    let line = |warning| Line::new(DIM, format!("{file}: ")).with(PLAIN, warning);
    progress.suspend(|| print::note(warnings.into_iter().map(line)));
}
