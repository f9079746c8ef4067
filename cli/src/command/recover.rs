//! `recover`: it works on a data folder, and not through a cluster.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use culet_node::Stranded;
use serde_json::json;

use crate::print::{self, BOLD, GOOD, Line, PLAIN, WARNING};

#[derive(Args)]
pub struct Recover {
    /// The data folder of a surviving node, which must be stopped
    #[arg(long, env = "CULET_DATA", value_name = "DIR", default_value = "culet-data")]
    data: PathBuf,
    /// The addresses or ids of all nodes that are lost for good, separated by commas
    #[arg(long, value_name = "NODES", required = true, value_delimiter = ',')]
    lost: Vec<String>,
    /// Change the folder; without this, only show what would be done
    #[arg(long)]
    apply: bool,
    /// Print JSON
    #[arg(long)]
    pub(super) json: bool,
}

impl Recover {
    pub async fn run(self) -> Result<()> {
        let Self { data, lost, apply, json } = self;
        let shards = tokio::task::spawn_blocking(move || culet_node::recover(&data, &lost, apply)).await??;
        if json {
            return Ok(print::json(&json!({"applied": apply, "shards": shards}))?);
        }
        let line = |Stranded { collection, shard, voters, survivors }: &Stranded| {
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
