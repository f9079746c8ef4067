//! `explore`: a file's facets, from a cluster that lives in this process and in a temporary folder.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use clap::Args;
use culet_shared::Limits;
use tokio::signal::unix::{SignalKind, signal};

use super::limits::LimitFlags;
use super::query::{PreparedQuery, SearchFlags};
use super::schema::LoadFlags;
use super::security::NetworkFlags;
use super::signals::StopSignals;
use crate::client::{Client, Url};
use crate::load::LoadJob;
use crate::print::{self, ACCENT, BOLD, DIM, Line, PLAIN};
use crate::sample;
use crate::server::{Role, Server, ServerOptions};
use crate::telemetry::{LogFormat, Telemetry, log_filter};

/// The default `--url` of the other commands.
const DEFAULT_ADDRESS: &str = "127.0.0.1:7420";
const FREE_PORT: &str = "127.0.0.1:0";
const RETRY_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Args)]
pub struct Explore {
    /// CSV, TSV, JSON, JSON Lines, XML, Parquet or a workbook, also in gzip, zstd or zip, or a folder of them; - is standard input [default: a sample shop]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Words that every hit must have
    #[arg(long, allow_hyphen_values = true)]
    text: Option<String>,
    /// The address to go on serving at [default: 127.0.0.1:7420, or a free port if that is taken]
    #[arg(long, env = "CULET_LISTEN", value_name = "ADDR")]
    listen: Option<String>,
    /// Exit after printing, even on a terminal
    #[arg(long)]
    once: bool,
    /// Print the answer as the HTTP API's JSON, and exit
    #[arg(long)]
    json: bool,
    /// What the embedded cluster logs
    #[arg(long, env = "CULET_LOG", value_name = "LEVEL", default_value = "error", value_parser = log_filter)]
    log: String,
    #[command(flatten)]
    network: NetworkFlags,
    #[command(flatten)]
    loading: LoadFlags,
    #[command(flatten)]
    search: SearchFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

impl Explore {
    pub async fn run(self) -> Result<()> {
        Telemetry::start(&self.log, LogFormat::Text, None)?;
        let keeps_serving = io::stdout().is_terminal() && !self.once && !self.json;
        let prepared = self.search.read(self.text)?;
        let limits = Limits::from(self.limits);
        let name = self.files.first().map_or("shop".into(), |first| collection_name(first));
        let mut load = self.loading.load(name, &self.files)?;
        let has_sample_schema = self.files.is_empty() && load.schema.is_none();
        if self.files.is_empty() {
            sample::add_to(&mut load)?;
        }
        // The collection is temporary, so a check before writing would protect nothing.
        load.check = false;
        load.inference.keep_every_row();
        load.batch_bytes = load.batch_bytes.min(limits.body_bytes.max);

        // From here on there is a folder to remove, however the process is asked to end.
        let mut stop = StopSignals::listen()?;
        let mut hangup = signal(SignalKind::hangup())?;
        let folder =
            tempfile::Builder::new().prefix("culet-explore-").tempdir().context("cannot make a temporary folder")?;
        let usual = keeps_serving && std::net::TcpListener::bind(DEFAULT_ADDRESS).is_ok();
        let listen = self.listen.unwrap_or_else(|| if usual { DEFAULT_ADDRESS } else { FREE_PORT }.into());
        let role = Role::Serve { name: "local".into(), zone: None };
        let options = ServerOptions::new(folder.path().into(), listen, role, limits);
        let server = Server::start(ServerOptions { security: self.network.into(), ..options }).await?;

        let mut printed = false;
        let session = async {
            show(&server, load, has_sample_schema, prepared, self.json, keeps_serving).await?;
            printed = true;
            if keeps_serving { std::future::pending().await } else { Ok(()) }
        };
        let ended = tokio::select! {
            outcome = session => Some(outcome),
            () = stop.requested() => None,
            _ = hangup.recv() => None,
        };
        server.shutdown().await;
        ended.unwrap_or_else(|| if printed { Ok(()) } else { Err(anyhow!("interrupted")) })
    }
}

async fn show(
    server: &Server,
    load: LoadJob,
    has_sample_schema: bool,
    prepared: PreparedQuery,
    json: bool,
    keeps_serving: bool,
) -> Result<()> {
    server.ready().await?;
    let address = server.advertised();
    let client = Client::new(vec![Url::parse(address).map_err(anyhow::Error::msg)?], None, None, RETRY_TIMEOUT)?;
    let loaded = load.run(&client, |lines| print::aside(lines, json)).await?;
    if has_sample_schema {
        sample::set_labels(&client, &loaded.collection.name).await?;
    }
    print::aside(vec![loaded.draw(), Line::default()], json);
    let request = prepared.answer(&client, &loaded.collection, true, json).await?;
    if keeps_serving {
        let field = request.facets.into_iter().find(|facet| facet.calendar.is_none()).and_then(|facet| facet.field);
        print::out(banner(address, &loaded.collection.name, field))?;
    }
    Ok(())
}

fn banner(address: &str, name: &str, field: Option<String>) -> Vec<Line> {
    let is_default = address == DEFAULT_ADDRESS && std::env::var_os("CULET_URL").is_none();
    let url = if is_default { String::new() } else { format!(" --url {address}") };
    let is_plain = |field: &String| field.chars().all(|c| c.is_alphanumeric() || matches!(c, '_' | '.' | '-'));
    let field = field.filter(is_plain).unwrap_or("FIELD".into());
    let command = |text: String| Line::new(DIM, "  $ ").with(ACCENT, text);
    vec![
        Line::default(),
        Line::plain("Open ")
            .with(BOLD, format!("http://{address}"))
            .with(PLAIN, " in a browser; Ctrl-C stops it. In another terminal, try:"),
        command(format!("culet query {name} --facet {field}:limit=30 --explain{url}")),
        command(format!(r#"curl {address}/v1/collections/{name}/search -d '{{"facets": [{{"field": "{field}"}}]}}'"#)),
    ]
}

/// A valid collection name, derived from the file's name.
fn collection_name(path: &Path) -> String {
    let stem = path.file_prefix().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let words: Vec<_> = stem.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    if words.is_empty() { "data".into() } else { words.join("-").chars().take(63).collect() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_file_names_a_collection() {
        let names = ["/tmp/flights.csv", "_Sales 2026 (final).v2.tsv", "-", "東京.csv"]
            .map(|path| collection_name(Path::new(path)));
        assert_eq!(names, ["flights", "sales-2026-final", "data", "data"]);
    }
}
