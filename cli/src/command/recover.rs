//! `recover`: unsafe recovery after a lost quorum. It works on a stopped member's data folder.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use culet_node::QuorumLostShard;
use culet_replication::{DataFolder, UnsafeRecovery};
use serde_json::json;

use crate::print::{self, BOLD, GOOD, Line, PLAIN, WARNING};

#[derive(Args)]
pub struct Recover {
    /// The data folder of a surviving node, or of a restored member. It must be stopped
    #[arg(long, env = "CULET_DATA", value_name = "DIR", default_value = "culet-data")]
    data: PathBuf,
    /// The addresses or ids of all nodes that are lost for good, separated by commas
    #[arg(long, value_name = "NODES", required_unless_present = "accept_loss", value_delimiter = ',')]
    lost: Vec<String>,
    /// Change the folder; without this, only show what would be done
    #[arg(long)]
    apply: bool,
    /// On a folder that was restored from a snapshot: clear its reports of lost writes, and stop waiting for absent replicas
    #[arg(long, conflicts_with = "lost")]
    accept_loss: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Recover {
    pub async fn run(self) -> Result<()> {
        let Self { data, lost, apply, accept_loss, json } = self;
        if accept_loss {
            return accept(data, json).await;
        }
        let shards = tokio::task::spawn_blocking(move || culet_node::recover(&data, &lost, apply)).await??;
        if json {
            return Ok(print::json(&json!({"applied": apply, "shards": shards}))?);
        }
        let line = |QuorumLostShard { collection, shard, voters, survivors }: &QuorumLostShard| {
            Line::new(BOLD, format!("{collection}/{shard}"))
                .with(PLAIN, format!("  {survivors} of {voters} replicas left"))
        };
        let verdict = match (shards.is_empty(), apply) {
            (true, _) => {
                Line::new(GOOD, "Nothing to do: ").with(PLAIN, "each shard of this node still has a majority.")
            }
            (false, false) => Line::new(WARNING, "Nothing was changed. ")
                .with(PLAIN, "With --apply these shards go on, without any write that only the lost nodes had."),
            (false, true) => Line::new(GOOD, "Recovered. ")
                .with(PLAIN, "Do the same on each surviving node, and never start a lost node's folder again."),
        };
        Ok(print::out(shards.iter().map(line).chain([verdict]))?)
    }
}

async fn accept(data: PathBuf, json: bool) -> Result<()> {
    // Opening a data folder would create it.
    ensure!(data.join("identity").exists(), "{} is not the data folder of a member", data.display());
    let replicas =
        tokio::task::spawn_blocking(move || UnsafeRecovery::open(DataFolder::open(data)?)?.accept_loss()).await??;
    if json {
        return Ok(print::json(&json!({"applied": true, "replicas": replicas}))?);
    }
    let (verdict, detail) = match replicas {
        0 => ("Nothing to do: ", "no replica here reports a loss, or waits after a restore.".into()),
        _ => ("Accepted. ", format!("Start the member, and {replicas} of its replicas go on with what is left.")),
    };
    Ok(print::out([Line::new(GOOD, verdict).with(PLAIN, detail)])?)
}
