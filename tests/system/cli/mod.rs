//! The `culet` binary, run as a user runs it.

mod commands;
mod formats;
mod notations;
mod products;
mod sample_table;
