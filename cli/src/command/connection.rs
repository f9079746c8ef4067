//! The flags of the commands that call a cluster.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::Args;
use serde::Serialize;

use crate::client::{Client, Url};
use crate::print::{self, GOOD, Line, PLAIN, Screen};
use crate::secret::Secret;

/// The flags of every command that talks to a cluster.
#[derive(Args)]
#[command(next_help_heading = "Connection")]
pub struct ConnectionFlags {
    /// The coordinators, separated by commas; when one is down, the next is asked
    #[arg(long, global = true, env = "CULET_URL", default_value = "http://127.0.0.1:7420")]
    #[arg(value_delimiter = ',', value_parser = Url::parse)]
    url: Vec<Url>,
    /// The key to send, if the cluster requires one
    #[arg(long, global = true, env = "CULET_KEY", hide_env_values = true)]
    key: Option<Secret>,
    /// For an https:// URL: the certificate authorities to trust, in PEM [default: the system's]
    #[arg(long, global = true, env = "CULET_TLS_CA", value_name = "FILE")]
    tls_ca: Option<PathBuf>,
    /// How long to go on trying while the cluster is unavailable
    #[arg(long, global = true, env = "CULET_RETRY_SECONDS", value_name = "N", default_value_t = 15)]
    retry_seconds: u64,
    /// Print the same JSON as the HTTP API
    #[arg(long, global = true, help_heading = "Output")]
    pub json: bool,
}

impl ConnectionFlags {
    pub fn client(&self) -> Result<Client> {
        let key = self.key.as_ref().filter(|key| key.is_given());
        Client::new(self.url.clone(), key, self.tls_ca.as_deref(), Duration::from_secs(self.retry_seconds))
    }

    /// Reports a call that has no response to show, as in `Dropped shop`.
    pub fn show_done(&self, verb: &str, what: &str) -> Result<()> {
        self.show(&serde_json::json!({}), |_| vec![Line::new(GOOD, verb).with(PLAIN, what)])
    }

    /// Prints a response: as JSON with `--json`, and otherwise as `draw` renders it for the terminal's width.
    pub fn show(&self, answer: &impl Serialize, draw: impl FnOnce(usize) -> Vec<Line>) -> Result<()> {
        Ok(if self.json { print::json(answer) } else { print::out(draw(Screen::of_stdout().width)) }?)
    }
}
