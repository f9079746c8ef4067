//! A Culet node: stores replicas of shards, and counts facets over them.
//!
//! A write goes `rpc` → `replica` (Raft) → `shard` (the state machine) → `store` (tantivy segments). A refresh then
//! builds a `snapshot`, which has a `handler` for each field of each segment. A search goes `rpc` → `search`, which pins
//! one snapshot of each shard, filters it to a `docset`, and counts from the handlers with the SIMD loops of `kernel`.
//! `replica_manager` opens and deletes replicas as the coordinators assign them.
//!
//! This crate is internal to Culet and promises no stable interface. Programs should use `culet-proto`.

mod cancellation;
mod column;
mod config;
mod disk;
mod docset;
mod error;
#[cfg(test)]
mod fixture;
mod handler;
pub mod kernel;
mod meta_file;
mod metrics;
mod node;
mod replica;
mod replica_manager;
mod resources;
mod rpc;
pub mod salvage;
mod search;
mod shard;
mod shard_key;
mod snapshot;
mod store;
#[cfg(test)]
mod tests;
mod text;
mod variant_rows;

pub use config::NodeOptions;
pub use node::Node;
pub use replica_manager::recovery::{QuorumLostShard, recover};
/// For the benchmarks.
pub use search::collect::intervals;
