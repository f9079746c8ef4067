//! A Culet node: shards, their segments, and the counting.
//!
//! This crate is internal to Culet and promises no stable interface. Programs should use `culet-proto`.

pub mod column;
pub mod count;
mod handler;
pub mod kernel;
mod matching;
pub mod search;
pub mod set;
pub mod text;
pub mod view;
