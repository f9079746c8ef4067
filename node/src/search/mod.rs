//! A node's side of a search.
//!
//! A coordinator sends a search as a series of rounds on one stream. A round has tasks for each shard, and a task is a
//! scope (which documents) with operations on it, such as "the top 10 brands" or "the counts of these price ranges".
//! Shards know nothing of facets.
//!
//! `pools` gives each round a thread, and `session` keeps the pinned snapshots between rounds. For each task, `shard`
//! finds the scope's documents with `filter`, and runs the operations with [`collect`], which chooses its strategies by
//! the model in `cost`.

mod attributes;
pub mod collect;
pub mod context;
mod cost;
pub(crate) mod filter;
pub(crate) mod pools;
pub(crate) mod session;
mod shard;
