//! The passes over a load's input that write nothing. Each blocks, and shows its progress on a terminal.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use culet_files::Input;
use culet_shared::Limits;
use culet_shared::document::{self, Raw};
use culet_shared::limits::LIMIT_EXCEEDED;
use culet_shared::schema::Schema;
use indicatif::{ProgressBar, ProgressStyle};

use super::bad::{Origin, line_of};
use super::documents::Documents;
use crate::infer::{IdChoice, Proposal, Spot, Survey, Told};
use crate::print::{self, DIM, Line, PLAIN};

/// How many documents the check holds before it forgets their labels.
const CHECKED_AT_ONCE: usize = 4096;

pub fn progress(verb: &'static str, inputs: &[Input]) -> ProgressBar {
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

/// How to infer a schema.
#[derive(Clone, Default)]
pub struct Inference {
    pub id: IdChoice,
    pub told: Told,
    pub skip_invalid: bool,
}

impl Inference {
    /// With `is_last`, no later pass will tell how the files were read, so this one does.
    pub fn run(&self, inputs: &[Input], is_last: bool) -> Result<Proposal> {
        let progress = progress("Reading ", inputs);
        let mut survey = Survey::new(self.id.clone());
        let mut untold = Vec::new();
        let mut observe = |input: &Input| {
            let mut rows = input.rows(&progress)?;
            let origin = Origin { name: input.name.clone(), unit: rows.unit(), header: None };
            survey.begin(Spot { file: (inputs.len() > 1).then(|| input.name.clone()), unit: origin.unit, line: 0 });
            let mut observe_rows = || {
                while let Some(row) = rows.next().with_context(|| input.name.clone())? {
                    if let Some(why) = survey.observe(&row).err().filter(|_| !self.skip_invalid) {
                        bail!(origin.unreadable(row.line, why).into_error());
                    }
                }
                Ok(())
            };
            let observed = observe_rows();
            untold.push((origin.name, rows.remarks()));
            observed
        };
        let names: Vec<_> = inputs.iter().map(|input| &*input.name).collect();
        let proposal =
            inputs.iter().try_for_each(&mut observe).and_then(|()| survey.propose(self.told).context(names.join(", ")));
        if is_last || proposal.is_err() {
            untold.into_iter().for_each(|(name, remarks)| tell(&progress, &name, remarks));
        }
        proposal
    }
}

/// Validates every row with the code that the cluster will use, under its default limits.
pub fn check(inputs: &[Input], schema: &Schema) -> Result<()> {
    let progress = progress("Checking", inputs);
    let mut batch = document::Batch::of_new_documents(schema, &Limits::default())?;
    for input in inputs {
        let mut documents = Documents::open(input, schema, &progress)?;
        check_each(&mut documents, &mut batch).inspect_err(|_| tell(&progress, &input.name, documents.remarks()))?;
    }
    Ok(())
}

fn check_each(documents: &mut Documents, batch: &mut document::Batch) -> Result<()> {
    let origin = documents.origin.clone();
    while let Some(document) = documents.next()? {
        if batch.len() == CHECKED_AT_ONCE {
            batch.clear();
        }
        let text = document.json.map_err(|bad| bad.into_error())?;
        if let Err(error) = batch.push(Raw { line: document.line as usize, text }, String::new) {
            let mut message = line_of(&error).map_or(error.message.as_str(), |(_, message)| message).to_owned();
            if error.reason == LIMIT_EXCEEDED {
                message += "; if this cluster allows more than the default, pass --no-check";
            }
            bail!(origin.bad_row(document.line, error.reason, message).into_error());
        }
    }
    Ok(())
}

/// Says how a file was read, above the progress bar.
pub fn tell(progress: &ProgressBar, file: &str, remarks: Vec<String>) {
    let line = |remark| Line::new(DIM, format!("{file}: ")).with(PLAIN, remark);
    progress.suspend(|| print::note(remarks.into_iter().map(line)));
}

/// Warns, above the progress bar.
pub fn warn(progress: &ProgressBar, message: &str) {
    progress.suspend(|| print::warn(message));
}
