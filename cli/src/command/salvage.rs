//! `salvage`: backups from the data folders of stopped nodes.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use clap::Args;
use culet_node::salvage::{self, SalvagedCollection, StoredEpoch};
use jiff::Timestamp;
use tokio::task::spawn_blocking;

use super::backup::{BackupReport, until_stopped};
use crate::backup::{self, BackupContents, BackupLocation};
use crate::print;

#[derive(Args)]
pub struct Salvage {
    /// The data folder of a stopped node, or of `culet serve`; give all that are left. They are only read
    #[arg(long, value_name = "DIR", required = true, num_args = 1..)]
    data: Vec<PathBuf>,
    /// A folder, or an s3://, gs:// or az:// URL, to save to, as PREFIX/COLLECTION/TIMESTAMP.backup.zst
    #[arg(long, value_name = "PREFIX")]
    to: PathBuf,
    /// Save only these collections or drafts, separated by commas [default: every collection]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    collection: Vec<String>,
    /// Also save a collection of which some shards or writes are known to be missing
    #[arg(long)]
    allow_partial: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Salvage {
    pub async fn run(self) -> Result<()> {
        let prefix = BackupLocation::parse(&self.to)?;
        let scratch = tempfile::Builder::new().prefix("culet-salvage-").tempdir();
        let scratch = scratch.context("cannot make a scratch folder; set TMPDIR to a folder that can be written")?;
        until_stopped(self.save_all(&prefix, scratch.path())).await
    }

    async fn save_all(&self, prefix: &BackupLocation, scratch: &Path) -> Result<()> {
        let (data, scratch) = (self.data.clone(), scratch.to_owned());
        let folders = Arc::new(spawn_blocking(move || salvage::Salvage::open(&data, &scratch)).await??);
        folders.notes().iter().for_each(|note| print::warn(note));
        let (mut report, began) = (BackupReport::new(self.json), Timestamp::now());
        for build in self.select(folders.builds())? {
            let mut next = Some(build);
            while let Some(build) = next.take() {
                let (folders, wanted, to) = (folders.clone(), build.clone(), prefix.dated(&build.name, began));
                let save = async {
                    let mut collection = spawn_blocking(move || folders.read(&wanted)).await??;
                    next = collection.successor.take();
                    self.save(&build, &collection, &to).await
                };
                report.add(&build.name, &to, save.await);
            }
        }
        report.finish()
    }

    fn select(&self, builds: Vec<StoredEpoch>) -> Result<Vec<StoredEpoch>> {
        ensure!(!builds.is_empty(), "the folders hold no collection");
        if self.collection.is_empty() {
            return Ok(builds);
        }
        let known = || builds.iter().flat_map(|build| std::iter::once(build).chain(build.draft.as_deref()));
        let find = |name: &String| {
            known().find(|build| build.name == *name).cloned().with_context(|| {
                let names = Vec::from_iter(known().map(|build| build.name.as_str())).join(", ");
                format!("the folders hold no collection {name:?}, only {names}")
            })
        };
        self.collection.iter().map(find).collect()
    }

    async fn save(
        &self,
        build: &StoredEpoch,
        collection: &SalvagedCollection,
        to: &BackupLocation,
    ) -> Result<BackupContents> {
        collection.notes.iter().for_each(|note| print::warn(&format!("{}: {note}", build.name)));
        ensure!(
            self.allow_partial || collection.losses.is_empty(),
            "{}. Give more folders, or save what there is with --allow-partial.",
            [&collection.losses[..], &collection.warnings[..]].concat().join("; ")
        );
        to.make_parents()?;
        backup::save_salvaged(collection, (*build.schema).clone(), to).await
    }
}
