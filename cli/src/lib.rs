//! The `culet` command: the servers, and a client for people and scripts.
//!
//! This library is the inside of that command, and promises no stable interface. Programs should use `culet-proto`.

mod backup;
mod client;
mod command;
pub mod container;
mod facets;
mod infer;
mod load;
mod print;
mod replace;
mod secret;
pub mod server;
mod shop;
mod telemetry;
mod throttle;
mod tls;

pub use command::run;
