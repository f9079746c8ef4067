//! The `admin` commands that move replicas, and those of operations.

use anyhow::Result;
use clap::Subcommand;
use culet_proto::v1;
use culet_shared::api::{OperationList, Plan, Settings};

use super::confirm::ConfirmFlags;
use super::connection::ConnectionFlags;
use super::follow::{follow, until_over};
use super::limits::amount;
use crate::client::{Client, new_request_id};
use crate::print::{self, DIM, Line, Screen, number};

#[derive(Subcommand)]
pub enum Action {
    /// Plan moves that even out replicas, bytes and leaders
    Rebalance {
        /// Carry the plan out, and wait for it
        #[arg(long)]
        apply: bool,
    },
    /// Move one replica to another node, and wait for it
    Move {
        /// A collection and one of its shards, such as shop/3
        #[arg(value_name = "NAME/SHARD", value_parser = shard)]
        shard: (String, u32),
        /// The node that holds it
        #[arg(long, value_name = "NODE")]
        from: String,
        /// The node that should
        #[arg(long, value_name = "NODE")]
        to: String,
        /// Only show the plan
        #[arg(long)]
        dry_run: bool,
    },
    /// Plan to empty a node, and to give it no more replicas
    Drain {
        /// Its name
        node: String,
        /// Carry the plan out, and wait for it
        #[arg(long)]
        apply: bool,
    },
    /// Let a drained node take replicas again
    Undrain {
        /// Its name
        node: String,
    },
    /// Take an empty node, alive or dead, out of the cluster for good
    Remove {
        /// Its name
        node: String,
        /// Even if it holds replicas; they are rebuilt from the others
        #[arg(long)]
        force: bool,
        #[command(flatten)]
        confirm: ConfirmFlags,
    },
    /// Change how many copies a collection's shards have, and wait for it
    Replicas {
        /// The collection
        name: String,
        /// The copies of each shard, the leader's included
        #[arg(value_name = "N")]
        replicas: u32,
        /// Only show the plan
        #[arg(long)]
        dry_run: bool,
        #[command(flatten)]
        confirm: ConfirmFlags,
    },
    /// List the operations, or show the parts of one
    Operations {
        /// An operation's number
        id: Option<u64>,
        /// Follow it until it ends
        #[arg(long, requires = "id")]
        watch: bool,
    },
    /// End an operation, and wait until it has rolled back what was under way
    Cancel {
        /// Its number
        id: u64,
    },
    /// Show or change how the cluster moves and repairs replicas
    Settings {
        /// How many moves may be under way in the whole cluster; with 0, none begins
        #[arg(long, value_name = "N")]
        moves_at_once: Option<u32>,
        /// The bytes of replicas that one node sends in a second, such as 64MiB; 0 is no limit
        #[arg(long, value_name = "BYTES", value_parser = rate)]
        bandwidth: Option<u64>,
        /// How long a node may be down before its replicas are rebuilt elsewhere
        #[arg(long, value_name = "N")]
        repair_after_seconds: Option<u64>,
    },
}

impl Action {
    pub(super) async fn run(self, client: &Client, connection: &ConnectionFlags) -> Result<()> {
        let request_id = Some(new_request_id());

        match self {
            Self::Rebalance { apply } => {
                let request = v1::RebalanceRequest { apply, request_id };
                let plan = client.call(async |to| to.admin().rebalance(request.clone()).await).await?.plan;
                run_plan(client, connection, plan, (!apply).then_some("Add --apply to carry this out.")).await
            }
            Self::Move { shard: (collection, shard), from, to, dry_run } => {
                let request = v1::MoveReplicaRequest { collection, shard, from, to, apply: !dry_run, request_id };
                let plan = client.call(async |to| to.admin().move_replica(request.clone()).await).await?.plan;
                run_plan(client, connection, plan, None).await
            }
            Self::Drain { node, apply } => {
                let request = v1::DrainNodeRequest { node: node.clone(), apply, request_id };
                let plan = client.call(async |to| to.admin().drain_node(request.clone()).await).await?.plan;
                run_plan(client, connection, plan, (!apply).then_some("Add --apply to carry this out.")).await?;
                if apply {
                    let hint =
                        format!("Node {node} is drained. `culet admin remove {node}` takes it out of the cluster.");
                    print::aside(vec![Line::new(DIM, hint)], connection.json);
                }
                Ok(())
            }
            Self::Undrain { node } => {
                let request = || v1::UndrainNodeRequest { node: node.clone() };
                client.call(async |to| to.admin().undrain_node(request()).await).await?;
                connection.show_done("Undrained ", &format!("{node}; `culet admin rebalance` gives it replicas"))
            }
            Self::Remove { node, force, confirm } => {
                if force {
                    confirm.ask(&format!("Remove node {node}, and give up the replicas that it holds"))?;
                }
                let request = || v1::RemoveNodeRequest { node: node.clone(), force };
                client.call(async |to| to.admin().remove_node(request()).await).await?;
                connection.show_done("Removed ", &format!("the node {node}"))
            }
            Self::Replicas { name, replicas, dry_run, confirm } => {
                let ask = async |apply| {
                    let (collection, request_id) = (name.clone(), request_id.clone());
                    let request = v1::SetReplicasRequest { collection, replicas, apply, request_id };
                    client.call(async |to| to.admin().set_replicas(request.clone()).await).await
                };
                let plan = ask(false).await?.plan;
                if dry_run {
                    return run_plan(client, connection, plan, None).await;
                }
                let moves = plan.iter().flat_map(|plan| &plan.moves);
                let dropped = moves.filter(|step| step.from.is_some() && step.to.is_none()).count() as u64;
                if dropped > 0 {
                    confirm.ask(&format!("Delete {} of {name}", number::counted(dropped, "replica")))?;
                }
                run_plan(client, connection, ask(true).await?.plan, None).await
            }
            Self::Operations { id: None, .. } => {
                let list =
                    client.call(async |to| to.admin().list_operations(v1::ListOperationsRequest {}).await).await?;
                let list = OperationList::try_from(list)?;
                connection.show(&list, |width| print::operation::list(&list.operations, width))
            }
            Self::Operations { id: Some(id), watch } => {
                let operation = client.operation(id).await?;
                let operation = if watch { follow(client, connection, operation).await? } else { operation };
                connection.show(&operation, |width| print::operation::tasks(&operation, width))
            }
            Self::Cancel { id } => {
                let request = v1::CancelOperationRequest { id };
                let found = client.call(async |to| to.admin().cancel_operation(request).await).await?;
                let operation = until_over(client, connection, found.operation.unwrap_or_default().try_into()?).await?;
                connection.show(&operation, |_| vec![print::operation::heading(&operation)])
            }
            Self::Settings { moves_at_once, bandwidth, repair_after_seconds } => {
                let request = v1::UpdateSettingsRequest { moves_at_once, bandwidth, repair_after_seconds };
                let settings =
                    Settings::try_from(client.call(async |to| to.admin().update_settings(request).await).await?)?;
                connection.show(&settings, |width| print::plan::settings(&settings, width))
            }
        }
    }
}

/// Shows a plan, and follows its operation if it has one. JSON is printed once, at the end.
async fn run_plan(
    client: &Client,
    connection: &ConnectionFlags,
    plan: Option<v1::Plan>,
    hint: Option<&str>,
) -> Result<()> {
    let mut plan = Plan::try_from(plan.unwrap_or_default())?;
    // The response to a retried request has the operation, but not the plan.
    if !connection.json && (plan.operation.is_none() || !plan.moves.is_empty()) {
        let hint = hint.filter(|_| !plan.moves.is_empty()).map(|hint| Line::new(DIM, hint));
        print::out(print::plan::draw(&plan, Screen::of_stdout().width).into_iter().chain(hint))?;
    }
    if let Some(operation) = plan.operation.take() {
        plan.operation = Some(follow(client, connection, operation).await?);
    }
    connection.show(&plan, |_| plan.operation.iter().map(print::operation::heading).collect())
}

fn shard(text: &str) -> Result<(String, u32), String> {
    let parts = text.split_once('/').and_then(|(name, shard)| Some((name.to_owned(), shard.parse().ok()?)));
    parts.ok_or_else(|| "give a collection and a shard's number, such as shop/3".into())
}

fn rate(text: &str) -> Result<u64, String> {
    if text == "0" { Ok(0) } else { amount(text).map(|bytes| bytes as u64) }
}
