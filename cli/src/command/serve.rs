//! `serve`, `coordinator` and `node`: the commands that run until they are told to stop.

use std::io;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::Args;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tracing_subscriber::EnvFilter;

use super::limits::LimitFlags;
use crate::print::{self, BOLD, GOOD, Line, PLAIN};
use crate::server::{Options, Role, Server};

/// The flags of every server.
#[derive(Args)]
struct Process {
    /// The folder for this process's data; it is made if it is missing
    #[arg(long, env = "CULET_DATA", value_name = "DIR", default_value = "culet-data")]
    data: PathBuf,
    /// The address to serve gRPC and HTTP on
    #[arg(long, env = "CULET_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:7420")]
    listen: String,
    /// The address at which the other members reach this one [default: the one it listens on]
    #[arg(long, env = "CULET_ADVERTISE", value_name = "ADDR")]
    advertise: Option<String>,
    /// What to log: error, warn, info, debug or trace, or a filter such as info,raft=debug
    #[arg(long, env = "CULET_LOG", value_name = "LEVEL", default_value = "info", value_parser = log_filter)]
    log: String,
    #[command(flatten)]
    limits: LimitFlags,
}

/// The flags of a server that holds shards.
#[derive(Args)]
struct Holder {
    /// This node's name in the cluster [default: the host's]
    #[arg(long, env = "CULET_NAME")]
    name: Option<String>,
    /// Where it stands; the replicas of a shard are spread over zones
    #[arg(long, env = "CULET_ZONE")]
    zone: Option<String>,
}

impl Holder {
    fn name_and_zone(self) -> (String, Option<String>) {
        (given(self.name).unwrap_or_else(|| gethostname::gethostname().to_string_lossy().into()), given(self.zone))
    }
}

/// A deployment's template often sets a variable to nothing, and means to leave it out.
fn given(value: Option<String>) -> Option<String> {
    value.filter(|value| !value.trim().is_empty())
}

#[derive(Args)]
pub struct Serve {
    #[command(flatten)]
    holder: Holder,
    #[command(flatten)]
    process: Process,
}

impl Serve {
    pub async fn run(self) -> Result<()> {
        let (name, zone) = self.holder.name_and_zone();
        self.process.run(Role::Serve { name, zone }).await
    }
}

#[derive(Args)]
pub struct Coordinator {
    /// The founding coordinators, this one included, separated by commas
    #[arg(long, env = "CULET_PEERS", value_name = "ADDRS", required = true)]
    #[arg(value_delimiter = ',', value_parser = address)]
    peers: Vec<String>,
    #[command(flatten)]
    process: Process,
}

impl Coordinator {
    pub async fn run(self) -> Result<()> {
        self.process.run(Role::Coordinator { peers: self.peers }).await
    }
}

#[derive(Args)]
pub struct Node {
    /// The coordinators, separated by commas
    #[arg(long, env = "CULET_JOIN", value_name = "ADDRS", required = true)]
    #[arg(value_delimiter = ',', value_parser = address)]
    join: Vec<String>,
    #[command(flatten)]
    holder: Holder,
    #[command(flatten)]
    process: Process,
}

impl Node {
    pub async fn run(self) -> Result<()> {
        let (name, zone) = self.holder.name_and_zone();
        self.process.run(Role::Node { name, zone, join: self.join }).await
    }
}

impl Process {
    async fn run(self, role: Role) -> Result<()> {
        start_logging(&self.log);
        let mut stop = Stop::listen()?;
        let Self { data, listen, advertise, limits, .. } = self;
        let server =
            Server::start(Options { data, listen, advertise: given(advertise), role, limits: limits.into() }).await?;
        let serving = async {
            server.ready().await?;
            let url = format!("http://{}", server.address());
            print::aside(vec![Line::new(GOOD, "Ready").with(PLAIN, " at ").with(BOLD, url)], false);
            std::future::pending().await
        };
        let outcome = tokio::select! {
            failure = serving => failure,
            () = stop.requested() => Ok(()),
        };
        tracing::info!("shutting down");
        tokio::select! {
            () = server.shutdown() => outcome,
            () = stop.requested() => bail!("stopped before the shutdown was complete; no acknowledged write is lost"),
        }
    }
}

/// The signals that ask the process to stop. From the moment this exists, they no longer kill it.
pub struct Stop {
    interrupt: Signal,
    terminate: Signal,
}

impl Stop {
    pub fn listen() -> Result<Self> {
        let listen = |kind| signal(kind).context("cannot listen for signals");
        Ok(Self { interrupt: listen(SignalKind::interrupt())?, terminate: listen(SignalKind::terminate())? })
    }

    pub async fn requested(&mut self) {
        tokio::select! {
            _ = self.interrupt.recv() => {}
            _ = self.terminate.recv() => {}
        }
    }
}

pub fn start_logging(filter: &str) {
    let colour = anstream::stderr().current_choice() != anstream::ColorChoice::Never;
    let logs = tracing_subscriber::fmt().with_env_filter(filter).with_writer(io::stderr).with_ansi(colour);
    // By default a failure to log is itself written to standard error, which panics when that is a closed pipe.
    logs.log_internal_errors(false).init();
}

/// A bare level is for Culet's own crates. Its dependencies say only what has gone wrong, unless they are named.
pub fn log_filter(text: &str) -> Result<String, String> {
    let directive = |part: &str| match part.parse::<tracing::level_filters::LevelFilter>() {
        Ok(level) => Ok(format!("culet={level}")),
        Err(_) if part.contains('=') => Ok(part.to_owned()),
        Err(_) => Err("give error, warn, info, debug or trace".to_owned()),
    };
    let filter = format!("error,{}", text.split(',').map(directive).collect::<Result<Vec<_>, _>>()?.join(","));
    EnvFilter::try_new(&filter).map(|_| filter).map_err(|error| error.to_string())
}

/// Another member's `host:port`. People also write it as a URL.
fn address(text: &str) -> Result<String, String> {
    let address = text.trim().trim_start_matches("http://").trim_end_matches('/');
    let whole = address.rsplit_once(':').is_some_and(|(host, port)| !host.is_empty() && port.parse::<u16>().is_ok());
    if whole { Ok(address.into()) } else { Err("give HOST:PORT, such as 10.0.0.1:7420".into()) }
}
