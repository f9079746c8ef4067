//! Tests of the whole system, through its public doors. They are one binary, since each would link the whole server.
//!
//! `CULET_TEST_LOG=debug` (or any other `tracing` filter) shows what the servers log.

mod harness;

mod cli;
mod cluster;
mod collections;
mod documents;
mod doors;
mod export;
mod ingest;
mod limits;
mod load;
mod membership;
mod probes;
mod quorum;
mod recipes;
mod restart;
mod taxonomy;
