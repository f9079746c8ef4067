//! `schema`, and the flags for reading files, which `load` and `explore` take too.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use culet_files::{InputFile, Options};
use culet_infer::{DateOrder, DecimalMark, FormatHints, IdChoice, TargetSchema, VariantOptions};

use super::json_input::read_json;
use super::query::one_of;
use crate::load::{self, InferenceOptions, LoadJob};
use crate::print::{self, Screen};

#[derive(Args)]
pub struct Schema {
    /// CSV, TSV, JSON, JSON Lines, XML, Parquet or a workbook, also in gzip, zstd or zip, or a folder of them; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Print the schema as the HTTP API does: on one line, unless on a terminal
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: ReadFlags,
}

impl Schema {
    /// The schema alone goes to standard output, so that it can be redirected. Its reasons go to standard error.
    pub async fn run(self) -> Result<()> {
        let (inputs, mut inference) = self.reading.open(&self.files)?;
        inference.keep_every_row();
        let inferred = tokio::task::spawn_blocking(move || {
            inference.run(&inference.group(inputs, TargetSchema::Inferred(None))?, None, true)
        })
        .await??;
        print::note(print::schema::draw_inferred(&inferred, Screen::of_stdout().width));
        if self.json {
            return Ok(print::json(&inferred.schema)?);
        }
        Ok(writeln!(io::stdout(), "{}", print::escape_json(&print::schema::editable(&inferred.schema)?))?)
    }
}

#[derive(Args, Default)]
#[command(next_help_heading = "Reading")]
struct ReadFlags {
    /// The column or key that holds each document's id
    #[arg(long, value_name = "COLUMN")]
    id: Option<String>,
    /// Give every row a new id, whatever columns it has
    #[arg(long, conflicts_with = "id")]
    generate_ids: bool,
    /// Build products from one row for each variant; this column has the product's id
    #[arg(long, value_name = "COLUMN", conflicts_with_all = ["id", "generate_ids"])]
    group_by: Option<String>,
    /// The key that holds each product's array of variants [default: variants]
    #[arg(long, value_name = "KEY")]
    variants: Option<String>,
    /// The column or key that holds each variant's id [default: sku or id]
    #[arg(long, value_name = "KEY")]
    variant_id: Option<String>,
    /// Infer no variants, and make each row of a shop's export a document
    #[arg(long, conflicts_with_all = ["group_by", "variants", "variant_id"])]
    no_variants: bool,
    /// Go on past invalid rows, in place of stopping at the first
    #[arg(long)]
    skip_invalid: bool,
    /// The decimal mark of numbers such as 1,500, where inference cannot tell
    #[arg(long, value_name = "MARK", value_parser = one_of::<DecimalMark>(&["point", "comma"]))]
    decimal: Option<DecimalMark>,
    /// The order of day, month and year in dates such as 01/02/2025, where inference cannot tell
    #[arg(long, value_name = "ORDER", value_parser = one_of::<DateOrder>(&["dmy", "mdy", "ymd"]))]
    date_order: Option<DateOrder>,
    /// The first of the hundred years that years of two digits mean, where inference cannot tell
    #[arg(long, value_name = "YEAR", value_parser = clap::value_parser!(u32).range(100..=9900))]
    years_from: Option<u32>,
    #[command(flatten)]
    options: Options,
}

impl ReadFlags {
    fn open(self, files: &[PathBuf]) -> Result<(Vec<InputFile>, InferenceOptions)> {
        let inputs = files.iter().map(|path| InputFile::all_at(path)).collect::<Result<Vec<_>>>()?;
        let inputs = inputs.into_iter().flatten().map(|input| input.with(self.options.clone())).collect();
        let id = self.id.map_or(if self.generate_ids { IdChoice::Generate } else { IdChoice::Infer }, IdChoice::Key);
        let hints = FormatHints { decimal: self.decimal, date_order: self.date_order, years_from: self.years_from };
        let variants = VariantOptions {
            key: self.variants,
            id_field: self.variant_id,
            group_by: self.group_by,
            off: self.no_variants,
        };
        Ok((inputs, InferenceOptions { id, hints, variants, skip_invalid: self.skip_invalid }))
    }
}

/// The flags that `load` and `explore` share.
#[derive(Args, Default)]
pub struct LoadFlags {
    #[command(flatten)]
    reading: ReadFlags,
    /// The schema, as JSON [default: inferred from every row]
    #[arg(long, value_name = "FILE", conflicts_with = "generate_ids")]
    schema: Option<PathBuf>,
    /// Where --skip-invalid saves the rows that it skips [default: the current folder]
    #[arg(long, value_name = "DIR", requires = "skip_invalid")]
    rejects_dir: Option<PathBuf>,
    /// Don't check every row before writing any
    #[arg(long)]
    no_check: bool,
    /// The shards of a new collection
    #[arg(long, value_name = "N")]
    shards: Option<u32>,
}

impl LoadFlags {
    pub fn load(self, collection: String, files: &[PathBuf]) -> Result<LoadJob> {
        let (inputs, inference) = self.reading.open(files)?;
        Ok(LoadJob {
            collection,
            inputs,
            schema: self.schema.as_deref().map(read_json).transpose()?,
            inference,
            shards: self.shards,

            rejects_dir: self.rejects_dir,
            check: !self.no_check,
            batch_bytes: load::DEFAULT_BATCH_BYTES,
            ..LoadJob::default()
        })
    }
}
