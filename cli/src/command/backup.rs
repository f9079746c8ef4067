//! `backup` and `restore`.

use std::path::PathBuf;

use anyhow::{Result, anyhow, bail};
use clap::{ArgGroup, Args};
use culet_shared::Code;
use culet_shared::schema::Schema;
use jiff::Timestamp;
use serde::Serialize;

use super::confirm::ConfirmFlags;
use super::connection::ConnectionFlags;
use super::signals::StopSignals;
use crate::backup::{self, BackupContents, BackupLocation};
use crate::client::Client;
use crate::print::{self, GOOD, Line, PLAIN, number};

#[derive(Args)]
#[command(group(ArgGroup::new("what").args(["name", "all"]).required(true)))]
#[command(group(ArgGroup::new("where").args(["file", "to"]).required(true)))]
#[command(
    override_usage = "culet backup [OPTIONS] <NAME> <FILE>\n       culet backup [OPTIONS] <NAME|--all> --to <PREFIX>"
)]
pub struct Backup {
    /// The collection
    name: Option<String>,
    /// The file to write, or an s3://, gs:// or az:// URL; what is there is replaced only when the backup is whole
    file: Option<PathBuf>,
    /// Save every collection, and go on if one fails
    #[arg(long)]
    all: bool,
    /// A folder or URL to save to, as PREFIX/COLLECTION/TIMESTAMP.backup.zst
    #[arg(long, value_name = "PREFIX")]
    to: Option<PathBuf>,
    /// Save a shard that has lost its majority from a replica that is left, which may lack the last writes
    #[arg(long)]
    allow_minority: bool,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Backup {
    pub async fn run(self) -> Result<()> {
        let client = self.connection.client()?;
        match (&self.name, &self.file, &self.to) {
            (_, _, Some(prefix)) => until_stopped(self.save_below(&client, BackupLocation::parse(prefix)?)).await,
            (Some(name), Some(file), None) => {
                let to = BackupLocation::parse(file)?;
                let contents = until_stopped(backup::save(&client, name, &to, self.allow_minority)).await?;
                let saved = Saved::new(name, &to, contents);
                self.connection.show(&saved.contents, |_| vec![saved.line()])
            }
            _ => bail!("give a collection and a file, or --to"),
        }
    }

    async fn save_below(&self, client: &Client, prefix: BackupLocation) -> Result<()> {
        let names = match &self.name {
            Some(name) => vec![client.collection(name).await?.name],
            None => {
                client.list_collections().await?.collections.into_iter().map(|collection| collection.name).collect()
            }
        };
        let (mut report, began) = (BackupReport::new(self.connection.json), Timestamp::now());
        for name in names {
            let to = prefix.dated(&name, began);
            let save = async {
                to.make_parents()?;
                backup::save(client, &name, &to, self.allow_minority).await
            };
            report.add(&name, &to, save.await);
        }
        report.finish()
    }
}

/// Runs `work` until Ctrl-C or SIGTERM. Dropping the work removes its unfinished backup.
pub(super) async fn until_stopped<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let mut stop = StopSignals::listen()?;
    let outcome = tokio::select! {
        biased;
        () = stop.requested() => Err(anyhow!("interrupted, and the unfinished backup was not kept")),
        outcome = work => outcome,
    };
    backup::finish_aborts().await;
    outcome
}

/// The outcome of saving several collections, each of which may fail on its own.
#[derive(Default, Serialize)]
pub(super) struct BackupReport {
    saved: Vec<Saved>,
    failed: Vec<Failed>,
    #[serde(skip)]
    json: bool,
}

/// A backup that was written.
#[derive(Serialize)]
struct Saved {
    collection: String,
    location: String,
    #[serde(flatten)]
    contents: BackupContents,
}

/// A collection of which no backup was written.
#[derive(Serialize)]
struct Failed {
    collection: String,
    message: String,
}

impl BackupReport {
    pub(super) fn new(json: bool) -> Self {
        Self { json, ..Self::default() }
    }

    pub(super) fn add(&mut self, collection: &str, to: &BackupLocation, outcome: Result<BackupContents>) {
        match outcome {
            Ok(contents) => {
                let saved = Saved::new(collection, to, contents);
                print::aside(vec![saved.line()], self.json);
                self.saved.push(saved);
            }
            Err(error) => self.failed.push(Failed { collection: collection.into(), message: format!("{error:#}") }),
        }
    }

    /// Prints the report, and fails if any collection has failed.
    pub(super) fn finish(self) -> Result<()> {
        let printed = if self.json { print::json(&self) } else { Ok(()) };
        if !self.failed.is_empty() {
            let all = number::counted((self.saved.len() + self.failed.len()) as u64, "collection");
            let causes = self.failed.iter().map(|failed| format!("{}: {}", failed.collection, failed.message));
            bail!("{} of {all} could not be saved\n{}", self.failed.len(), Vec::from_iter(causes).join("\n"));
        }
        if self.saved.is_empty() {
            print::note([Line::plain("There are no collections, so nothing was saved.")]);
        }
        Ok(printed?)
    }
}

impl Saved {
    /// Also prints the backup's warnings.
    fn new(collection: &str, to: &BackupLocation, contents: BackupContents) -> Self {
        contents.warnings.iter().for_each(|warning| print::warn(&format!("{collection}: {warning}")));
        Self { collection: collection.into(), location: to.to_string(), contents }
    }

    fn line(&self) -> Line {
        let documents = number::counted(self.contents.documents, "document");
        Line::new(GOOD, "Saved ").with(PLAIN, format!("{documents} of {} to {}", self.collection, self.location))
    }
}

#[derive(Args)]
pub struct Restore {
    /// The collection to create, or to replace
    name: String,
    /// What `culet backup` or `culet salvage` wrote: a file, or an s3://, gs:// or az:// URL
    file: PathBuf,
    /// How many shards [default: as many as the collection has, or had when it was salvaged, or twice the nodes]
    #[arg(long, value_name = "N")]
    shards: Option<u32>,
    /// How many copies of each shard [default: as many as the collection has, or 3, or the nodes if they are fewer]
    #[arg(long, value_name = "N")]
    replicas: Option<u32>,
    #[command(flatten)]
    confirm: ConfirmFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Restore {
    pub async fn run(self) -> Result<()> {
        culet_shared::validate::validate_name(&self.name)?;
        let from = BackupLocation::parse(&self.file)?;
        let (client, header) = (self.connection.client()?, backup::header(&from).await?);
        header.warnings.iter().for_each(|warning| print::warn(&format!("{from}: {warning}")));
        let mut schema = Schema { shards: self.shards, replicas: self.replicas, ..header.schema };
        let checked = match client.collection(&self.name).await {
            Err(error) if error.code == Code::NotFound => {
                schema.shards = self.shards.or(header.shards);
                Some(backup::check(&from).await?)
            }
            // The replacement begins at once, so that it records the writes that are made during the check.
            Ok(_) if self.confirm.yes => None,
            found => {
                let (present, contents) = (number::counted(found?.documents, "document"), backup::check(&from).await?);
                let documents = number::counted(contents.documents, "document");
                self.confirm.ask(&format!("Replace {} and its {present} by the backup's {documents}", self.name))?;
                Some(contents)
            }
        };
        let contents = backup::restore(&client, &self.name, &from, &schema, checked).await?;
        let documents = number::counted(contents.documents, "document");
        let line = Line::new(GOOD, "Restored ").with(PLAIN, format!("{documents} into {}", self.name));
        self.connection.show(&contents, |_| vec![line])
    }
}
