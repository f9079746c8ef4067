//! A Culet node: shards, their segments, and the counting.
//!
//! This crate is internal to Culet and promises no stable interface. Programs should use `culet-proto`.

pub mod column;
pub mod count;
mod disk;
mod fault;
#[cfg(test)]
mod fixture;
mod handler;
mod heartbeat;
mod holdings;
pub mod kernel;
mod key;
mod matching;
mod node;
mod observe;
mod record;
mod replica;
mod resources;
pub mod salvage;
pub mod search;
mod service;
pub mod set;
mod shard;
mod store;
#[cfg(test)]
mod tests;
pub mod text;
pub mod view;

pub use holdings::recovery::{Stranded, recover};
pub use node::{Node, Options};
