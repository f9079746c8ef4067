//! The layers between authentication and a public call's handler. HTTP and gRPC share them.

mod deadline;
pub(crate) mod gate;
pub(crate) mod gzip;
mod read_ahead;
mod request_metrics;
