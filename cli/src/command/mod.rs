//! The command line. Each file below holds some commands: their arguments, and what they do.

mod admin;
mod backup;
mod collection;
mod completions;
mod confirm;
mod connection;
mod document;
mod examples;
mod explore;
mod follow;
mod json_input;
mod keys;
mod labels;
mod limits;
mod moves;
mod query;
mod rebuild;
mod recover;
mod salvage;
mod sample;
mod schema;
mod search_settings;
mod security;
mod serve;
mod signals;
mod taxonomy;

use std::io;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use culet_shared::{Code, Error};
use serde_json::json;

use crate::print::{self, BAD, Line, PLAIN};

const AFTER_HELP: &str = "\
Try it:
  culet explore                 a sample shop
  culet explore flights.csv     a file of your own

Exit status: 0 done, 1 failed, 2 wrong usage.";

/// Exact facet counts, from one file to a replicated cluster.
#[derive(Parser)]
#[command(name = "culet", version, after_help = AFTER_HELP, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Show the facets of a file, or of a sample shop, with nothing to set up
    Explore(Box<explore::Explore>),
    #[command(flatten)]
    Server(serve::ServerCommand),
    /// Search a collection, and print its facets and hits
    Query(query::Query),
    /// Load CSV, JSON, Parquet or xlsx files, creating the collection if need be
    Load(document::Load),
    /// Load the sample shop, which the manual's examples use
    Sample(sample::Sample),
    /// Print the schema that `load` would infer from files, to edit
    Schema(schema::Schema),
    /// Print every matching document, as JSON Lines
    Export(document::Export),
    /// Delete documents, by a filter or by their ids
    Delete(document::Delete),
    /// Create a collection from a schema
    Create(collection::Create),
    /// List the collections
    List(collection::List),
    /// Show a collection's size and schema
    Describe(collection::Describe),
    /// Delete a collection and all its documents
    Drop(collection::Drop),
    /// Give a collection another schema or number of shards, while it serves
    Reindex(rebuild::Reindex),
    /// Rename, move or merge a category or a keyword, while the collection serves
    Rename(rebuild::Rename),
    /// Show or set the display names and positions of a field's values
    Labels(labels::Labels),
    /// Show or set a collection's synonyms
    Synonyms(search_settings::SearchSetting),
    /// Show or set the options that a collection's searches have by default
    SearchDefaults(search_settings::SearchSetting),
    /// Save collections to files or to object storage
    Backup(backup::Backup),
    /// Create or replace a collection from a backup
    Restore(backup::Restore),
    /// Browse a collection's labels and their ordinals
    Taxonomy(taxonomy::Taxonomy),
    /// Inspect the cluster, change its members, and move replicas
    Admin(admin::Admin),
    /// Revive a stopped node's shards, when most of their replicas are lost for good
    Recover(recover::Recover),
    /// Make backups from stopped nodes' folders, when the coordinators are lost
    Salvage(salvage::Salvage),
    /// Print a script that completes these commands and flags in a shell
    Completions(completions::Completions),
}

/// Runs the command that the process's arguments name.
pub fn run() -> ExitCode {
    let matches = examples::add_to(Cli::command()).get_matches();
    let Cli { command } = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    // Every command that can print JSON calls its flag `--json`.
    let json = matches.subcommand().is_some_and(|(_, flags)| matches!(flags.try_get_one("json"), Ok(Some(true))));
    // An idle thread holds on to allocator memory. Background tasks run every second, and would keep all threads alive.
    let runtime =
        tokio::runtime::Builder::new_multi_thread().enable_all().thread_keep_alive(Duration::from_millis(700)).build();
    let outcome = runtime.context("cannot start").and_then(|runtime| {
        let outcome = runtime.block_on(command.run());
        // A thread may still be waiting for standard input.
        runtime.shutdown_background();
        outcome
    });
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        // The reader of our output, such as `head`, has closed the pipe, which is no error.
        Err(error) if error.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::BrokenPipe) => ExitCode::SUCCESS,
        Err(error) => {
            report(&error, json);
            ExitCode::FAILURE
        }
    }
}

impl Command {
    async fn run(self) -> Result<()> {
        match self {
            Self::Explore(command) => command.run().await,
            Self::Server(command) => command.run().await,
            Self::Query(command) => command.run().await,
            Self::Load(command) => command.run().await,
            Self::Sample(command) => command.run().await,
            Self::Schema(command) => command.run().await,
            Self::Export(command) => command.run().await,
            Self::Delete(command) => command.run().await,
            Self::Create(command) => command.run().await,
            Self::List(command) => command.run().await,
            Self::Describe(command) => command.run().await,
            Self::Drop(command) => command.run().await,
            Self::Reindex(command) => command.run().await,
            Self::Rename(command) => command.run().await,
            Self::Labels(command) => command.run().await,
            Self::Synonyms(command) => command.run_synonyms().await,
            Self::SearchDefaults(command) => command.run_defaults().await,
            Self::Backup(command) => command.run().await,
            Self::Restore(command) => command.run().await,
            Self::Taxonomy(command) => command.run().await,
            Self::Admin(command) => command.run().await,
            Self::Recover(command) => command.run().await,
            Self::Salvage(command) => command.run().await,
            Self::Completions(command) => command.run(Cli::command()),
        }
    }
}

/// Prints the error on standard error. With `--json`, an API error also goes to standard output.
fn report(error: &anyhow::Error, json: bool) {
    let message = format!("{error:#}");
    let ours = error.downcast_ref::<Error>();
    if let Some(ours) = ours.filter(|_| json) {
        let _ = print::json(&json!({"error": Error { message: message.clone(), ..ours.clone() }}));
    }
    let lines = message.lines().chain(ours.and_then(advice));
    let margin = |index| Line::new(BAD.bold(), if index == 0 { "error: " } else { "       " });
    print::note(lines.enumerate().map(|(index, line)| margin(index).with(PLAIN, line)));
}

fn advice(error: &Error) -> Option<&'static str> {
    Some(match (error.code, &*error.reason) {
        (_, "UNREACHABLE") if error.message.contains("TLS") => {
            "An https:// URL needs a server with --tls-cert, and a certificate from your own authority needs --tls-ca."
        }
        (_, "NO_KEY") => "Give one with --key or CULET_KEY.",
        (_, "UNREACHABLE") if error.message.contains("frame with invalid size") => {
            "Something answers there, but not in plain gRPC. If it has a certificate, begin the URL with https://."
        }
        (_, "UNREACHABLE") => "Start one with `culet serve`, or say where it is with --url or CULET_URL.",
        (Code::Unimplemented, "GRPC") => "That address is no coordinator of this version of Culet. Is it a node's?",
        (Code::Unavailable, _) => "`culet admin status` shows what is down.",
        (Code::NotFound, reason) if reason.contains("COLLECTION") => {
            "`culet list` shows the collections, and `culet load` makes one."
        }
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_arguments_are_consistent() {
        super::Cli::command().debug_assert();
    }
}
