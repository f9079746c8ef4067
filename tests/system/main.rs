//! Tests of the whole system, through its public doors. They are one binary, since each would link the whole server.
//!
//! `CULET_TEST_LOG=debug` (or any other `tracing` filter) shows what the servers log.

mod harness;

mod access;
mod backups;
mod cases;
mod cli;
mod cluster;
mod collections;
#[path = "../compat/mod.rs"]
mod compat;
mod compression;
mod disk;
mod documents;
mod doors;
mod export;
mod failover;
mod faults;
mod formats;
mod ingest;
mod limits;
mod load;
mod membership;
mod moves;
mod observe;
mod oracle;
mod overload;
mod page;
mod probes;
mod quorum;
mod random;
mod rebuild;
mod recency;
mod recipes;
mod recovery;
mod reserve;
mod restart;
mod restored_coordinator;
mod restored_node;
mod runbook;
mod search;
mod shell;
mod spellings;
mod strangers;
mod taxonomy;
mod upgrade;
