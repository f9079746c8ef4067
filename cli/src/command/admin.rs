//! `admin`: the cluster itself.

use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::{Args, Subcommand};
use culet_proto::v1;
use culet_shared::api::ClusterStatus;

use super::connection::ConnectionFlags;
use super::{keys, moves};
use crate::client::Client;
use crate::print::{self, BAD, Line};

const WATCH_INTERVAL: Duration = Duration::from_secs(1);
const CLEAR_SCREEN: &[u8] = b"\x1b[H\x1b[2J";

#[derive(Args)]
pub struct Admin {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    connection: ConnectionFlags,
}

#[derive(Subcommand)]
enum Action {
    /// Show the coordinators, the nodes, the collections, and whatever is wrong
    Status {
        /// Also show each shard and its replicas
        #[arg(long)]
        shards: bool,
        /// Show it anew every second, until Ctrl-C
        #[arg(long)]
        watch: bool,
        /// Exit with status 1 if there is any problem
        #[arg(long, conflicts_with = "watch")]
        check: bool,
    },
    #[command(flatten)]
    Moves(moves::Action),
    /// Check that the replicas of each shard hold the same documents; fails if they don't
    Verify {
        /// The collection [default: all]
        name: Option<String>,
    },
    /// List, make and revoke the keys of clients
    Keys(keys::Keys),
    /// Make a running coordinator a voting member
    AddCoordinator {
        /// Where it is reached, as HOST:PORT
        address: String,
    },
    /// Take a coordinator, alive or dead, out of the cluster
    RemoveCoordinator {
        /// Its address or its id
        coordinator: String,
    },
}

impl Admin {
    pub async fn run(self) -> Result<()> {
        let Self { action, connection } = self;
        let client = connection.client()?;

        match action {
            Action::Status { shards, watch: false, check } => {
                let status = status(&client).await?;
                let shown = show_status(&connection, &status, shards);
                let problems = &status.problems;
                ensure!(!check || problems.is_empty(), "the cluster is unhealthy: {}", problems.join("; "));
                shown
            }
            Action::Status { shards, watch: true, .. } => watch_status(&client, &connection, shards).await,
            Action::Moves(action) => action.run(&client, &connection).await,
            Action::Keys(keys) => keys.run(&client, &connection).await,
            Action::Verify { name } => {
                let request = || v1::VerifyRequest { collection: name.clone() };
                let verification = client.call(async |to| to.admin().verify(request()).await).await?;
                let shown = connection.show(&verification, |width| print::cluster::verification(&verification, width));
                ensure!(verification.ok, "the replicas of some shard differ, or could not be compared");
                shown
            }
            Action::AddCoordinator { address } => {
                let request = || v1::AddCoordinatorRequest { address: address.clone() };
                client.call(async |to| to.admin().add_coordinator(request()).await).await?;
                connection.show_done("Added ", &format!("the coordinator {address}"))
            }
            Action::RemoveCoordinator { coordinator } => {
                let request = || v1::RemoveCoordinatorRequest { coordinator: coordinator.clone() };
                client.call(async |to| to.admin().remove_coordinator(request()).await).await?;
                connection.show_done("Removed ", &format!("the coordinator {coordinator}"))
            }
        }
    }
}

async fn status(client: &Client) -> Result<ClusterStatus> {
    Ok(client.call(async |to| to.admin().get_status(v1::GetStatusRequest {}).await).await?.try_into()?)
}

fn show_status(connection: &ConnectionFlags, status: &ClusterStatus, shards: bool) -> Result<()> {
    connection.show(status, |width| print::cluster::status(status, shards, width))
}

/// Prints the status every second. Errors do not end the loop, since people watch for outages.
async fn watch_status(client: &Client, connection: &ConnectionFlags, shards: bool) -> Result<()> {
    loop {
        let status = status(client).await;
        if io::stdout().is_terminal() {
            io::stdout().write_all(CLEAR_SCREEN).and_then(|()| io::stdout().flush())?;
        }
        match status {
            Ok(status) => show_status(connection, &status, shards)?,
            Err(error) => print::note([Line::new(BAD, format!("{error:#}"))]),
        }
        tokio::time::sleep(WATCH_INTERVAL).await;
    }
}
