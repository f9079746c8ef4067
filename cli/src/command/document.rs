//! `load`, `export` and `delete`.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::builder::BoolishValueParser;
use clap::{ArgGroup, Args};
use culet_shared::Error;
use culet_shared::api::search::{Hit, SearchRequest};
use culet_shared::api::{DeleteRequest, DeleteResponse, WriteOptions};
use serde_json::Value as Json;

use super::confirm::ConfirmFlags;
use super::connection::ConnectionFlags;
use super::json_input::read_json;
use super::schema::LoadFlags;
use super::{limits, query};
use crate::client::new_request_id;
use crate::load;
use crate::print::{self, GOOD, Line, PLAIN, number};

#[derive(Args)]
pub struct Load {
    /// The collection
    name: String,
    /// CSV, TSV, JSON, JSON Lines, XML, Parquet or a workbook, also in gzip, zstd or zip, or a folder of them; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    loading: LoadFlags,
    /// The copies of each shard of a new collection
    #[arg(long, value_name = "N")]
    replicas: Option<u32>,
    /// Swap all of the collection's documents for these at once; if the load fails, nothing changes
    #[arg(long)]
    replace: bool,
    /// Replace even if the collection would lose more than half of its documents or columns
    #[arg(long, short, env = "CULET_YES", value_parser = BoolishValueParser::new())]
    yes: bool,
    /// Add rows that have no id to those that the collection has
    #[arg(long, conflicts_with = "replace")]
    append: bool,
    /// Merge each row into the stored product or variant that its id or SKU names; blank cells change nothing
    #[arg(long, conflicts_with_all = ["replace", "append", "replicas", "shards", "schema", "id", "generate_ids", "group_by", "variants", "variant_id", "no_variants", "decimal", "date_order", "years_from"])]
    patch: bool,
    /// How much to send at a time
    #[arg(long, value_name = "N", value_parser = limits::amount)]
    #[arg(default_value = limits::leak(load::DEFAULT_BATCH_BYTES))]
    batch_bytes: usize,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Load {
    pub async fn run(self) -> Result<()> {
        let load = load::LoadJob {
            replicas: self.replicas,
            replace: self.replace,
            force: self.yes,
            append: self.append,
            batch_bytes: self.batch_bytes,
            ..self.loading.load(self.name, &self.files)?
        };
        let client = self.connection.client()?;
        let loaded = match self.patch {
            true => load.run_patches(&client).await?,
            false => load.run(&client, |lines| print::aside(lines, self.connection.json)).await?,
        };
        self.connection.show(&loaded.stats, |_| vec![loaded.draw()])
    }
}

#[derive(Args)]
pub struct Export {
    /// The collection
    name: String,
    /// Words that every document must have
    text: Option<String>,
    /// Such as 'color = red AND price < 50'
    #[arg(long, value_name = "EXPR")]
    filter: Option<String>,
    /// The value of the filter's $NAME; a list is written as JSON
    #[arg(long, value_name = "NAME=VALUE", value_parser = query::param)]
    param: Vec<(String, Json)>,
    /// The keys to print, separated by commas [default: all]
    #[arg(long, value_name = "KEYS", value_delimiter = ',')]
    fields: Option<Vec<String>>,
    /// A search request, as JSON, to which the flags add; - is standard input
    #[arg(long, value_name = "FILE")]
    request: Option<PathBuf>,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Export {
    /// Prints bare documents, which `load` takes back. With `--json` it prints hits, which also have the id.
    pub async fn run(self) -> Result<()> {
        let mut request: SearchRequest = self.request.as_deref().map(read_json).transpose()?.unwrap_or_default();
        request.text = self.text.unwrap_or(request.text);
        request.filter = query::all_of(std::iter::once(request.filter).chain(self.filter));
        request.params.extend(self.param);
        request.fields = self.fields.or(request.fields);

        let client = self.connection.client()?;
        let mut pages =
            client.call(async |to| to.searches().export(request.clone().into_export_proto(&self.name)).await).await?;
        let mut out = BufWriter::with_capacity(64 << 10, io::stdout());
        let mut printed = 0;
        let cut_short = |printed| format!("the export is incomplete, after {}", number::counted(printed, "document"));
        while let Some(page) = pages.message().await.map_err(Error::from).with_context(|| cut_short(printed))? {
            for hit in page.hits {
                let line =
                    if self.connection.json { serde_json::to_string(&Hit::try_from(hit)?)? } else { hit.document };
                writeln!(out, "{}", print::escape_json(&line))?;
                printed += 1;
            }
        }
        Ok(out.flush()?)
    }
}

#[derive(Args)]
#[command(group = ArgGroup::new("which").required(true))]
pub struct Delete {
    /// The collection
    name: String,
    /// Delete what matches, such as 'listed < now-90d'
    #[arg(long, value_name = "EXPR", group = "which")]
    filter: Option<String>,
    /// The value of the filter's $NAME; a list is written as JSON
    #[arg(long, value_name = "NAME=VALUE", value_parser = query::param, conflicts_with = "id")]
    param: Vec<(String, Json)>,
    /// Delete the document with this id; may be repeated
    #[arg(long, group = "which", allow_negative_numbers = true)]
    id: Vec<String>,
    #[command(flatten)]
    confirm: ConfirmFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Delete {
    pub async fn run(self) -> Result<()> {
        self.confirm.ask(&match &self.filter {
            Some(filter) => format!("Delete every document of {} that matches {filter:?}", self.name),
            None => format!("Delete {} of {}", number::counted(self.id.len() as u64, "document"), self.name),
        })?;
        let request = match self.filter {
            Some(filter) => {
                DeleteRequest { params: self.param.into_iter().collect(), ..DeleteRequest::by_filter(filter) }
            }
            None => DeleteRequest::by_ids(self.id),
        };
        let options = WriteOptions { wait: true, request_id: Some(new_request_id()), ..WriteOptions::default() };
        let request = request.into_proto(&self.name, options);
        let deleted = self.connection.client()?.call(async |to| to.documents().delete(request.clone()).await).await?;
        let deleted = DeleteResponse::try_from(deleted)?;
        let line = Line::new(GOOD, "Deleted ").with(PLAIN, number::counted(deleted.deleted, "document"));
        self.connection.show(&deleted, |_| vec![line])
    }
}
