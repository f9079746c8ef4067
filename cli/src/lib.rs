//! The `culet` command.

pub mod server;
