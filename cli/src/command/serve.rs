//! `serve`, `coordinator` and `node`: the commands that run until they are told to stop.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail};
use clap::{Args, Subcommand};

use super::limits::LimitFlags;
use super::security::SecurityFlags;
use super::signals::StopSignals;
use crate::print::{self, BOLD, GOOD, Line, PLAIN};
use crate::server::{Role, SLOW_QUERY_MS, Security, Server, ServerOptions};
use crate::telemetry::{Collector, LogFormat, Telemetry, log_filter};

/// The flags of every server.
#[derive(Args)]
pub struct ServerFlags {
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
    /// How to write the log; json is one object on each line
    #[arg(long, env = "CULET_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    log_format: LogFormat,
    /// Log each search that takes this many milliseconds; 0 logs them all
    #[arg(long, env = "CULET_SLOW_QUERY_MS", value_name = "N", default_value_t = SLOW_QUERY_MS)]
    slow_query_ms: u64,
    /// Send spans to this OpenTelemetry collector, by OTLP over gRPC, such as http://127.0.0.1:4317
    /// [default: $OTEL_EXPORTER_OTLP_ENDPOINT]
    #[arg(long, env = "CULET_OTLP_ENDPOINT", value_name = "URL")]
    otlp_endpoint: Option<String>,
    /// The authorities of an https:// collector's certificate, in PEM [default: the system's]
    #[arg(long, env = "CULET_OTLP_CA", value_name = "FILE")]
    otlp_ca: Option<PathBuf>,
    /// The share of requests to trace, where the client's traceparent header does not decide
    #[arg(long, env = "CULET_TRACE_RATIO", value_name = "SHARE", default_value = "1", value_parser = ratio)]
    trace_ratio: f64,
    #[command(flatten)]
    security: SecurityFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

/// The flags of a server that holds shards.
#[derive(Args)]
pub struct NodeFlags {
    /// This node's name in the cluster [default: the host's]
    #[arg(long, env = "CULET_NAME")]
    name: Option<String>,
    /// Where it stands; the replicas of a shard are spread over zones
    #[arg(long, env = "CULET_ZONE")]
    zone: Option<String>,
}

/// Treats an empty value as absent, since deployment templates often set a variable to nothing.
fn given(value: Option<String>) -> Option<String> {
    value.filter(|value| !value.trim().is_empty())
}

#[derive(Subcommand)]
pub enum ServerCommand {
    /// Run a whole cluster in one process; other nodes can join it later
    Serve {
        #[command(flatten)]
        node: NodeFlags,
        #[command(flatten)]
        server: ServerFlags,
    },
    /// Run a coordinator, which holds the catalog and answers clients
    Coordinator {
        /// The initial coordinators, this one included, separated by commas
        #[arg(long, env = "CULET_PEERS", value_name = "ADDRS", required = true)]
        #[arg(value_delimiter = ',', value_parser = address)]
        peers: Vec<String>,
        #[command(flatten)]
        server: ServerFlags,
    },
    /// Run a node, which holds shards
    Node {
        /// The coordinators, separated by commas
        #[arg(long, env = "CULET_JOIN", value_name = "ADDRS", required = true)]
        #[arg(value_delimiter = ',', value_parser = address)]
        join: Vec<String>,
        #[command(flatten)]
        node: NodeFlags,
        #[command(flatten)]
        server: ServerFlags,
    },
}

impl ServerCommand {
    pub async fn run(self) -> Result<()> {
        let name = |name| given(name).unwrap_or_else(|| gethostname::gethostname().to_string_lossy().into());
        let (server, role) = match self {
            Self::Serve { node, server } => (server, Role::Serve { name: name(node.name), zone: given(node.zone) }),
            Self::Coordinator { peers, server } => (server, Role::Coordinator { peers }),
            Self::Node { join, node, server } => {
                (server, Role::Node { name: name(node.name), zone: given(node.zone), join })
            }
        };
        server.run(role).await
    }
}

impl ServerFlags {
    async fn run(self, role: Role) -> Result<()> {
        let security = Security::from(self.security);
        let is_disabled = std::env::var("OTEL_SDK_DISABLED").is_ok_and(|value| value.eq_ignore_ascii_case("true"));
        let variable = |name| given(std::env::var(name).ok().filter(|_| !is_disabled));
        let endpoint = given(self.otlp_endpoint).or_else(|| variable("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT"));
        let collector = endpoint.or_else(|| variable("OTEL_EXPORTER_OTLP_ENDPOINT")).map(|url| Collector {
            url,
            ca: self.otlp_ca,
            ratio: self.trace_ratio,
            service: variable("OTEL_SERVICE_NAME").unwrap_or_else(|| format!("culet-{}", role.name())),
        });
        let telemetry = Telemetry::start(&self.log, self.log_format, collector)?;
        let options = ServerOptions {
            advertise: given(self.advertise),
            security,
            slow_query: Duration::from_millis(self.slow_query_ms),
            ..ServerOptions::new(self.data, self.listen, role, self.limits.into())
        };
        let outcome = serve(options, self.log_format).await;
        telemetry.finish().await;
        outcome
    }
}

async fn serve(options: ServerOptions, log_format: LogFormat) -> Result<()> {
    let mut stop = StopSignals::listen()?;
    // Keeps the server's files private, even in a folder whose mode it cannot change.
    rustix::process::umask(rustix::fs::Mode::RWXG | rustix::fs::Mode::RWXO);
    let scheme = if options.security.tls.is_some() { "https" } else { "http" };
    let server = Server::start(options).await?;
    let serving = async {
        server.ready().await?;
        let url = format!("{scheme}://{}", server.address());
        match log_format {
            LogFormat::Text => print::aside(vec![Line::new(GOOD, "Ready").with(PLAIN, " at ").with(BOLD, url)], false),
            // A container's two streams end up in one log, and each line of that must be JSON.
            LogFormat::Json => tracing::info!(url, "ready"),
        }
        Err(server.failed().await)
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

fn ratio(text: &str) -> Result<f64, String> {
    text.parse().ok().filter(|ratio| (0.0..=1.0).contains(ratio)).ok_or_else(|| "give a number from 0 to 1".into())
}

/// Another member's `host:port`. People also write it as a URL.
fn address(text: &str) -> Result<String, String> {
    let address = text.trim().trim_start_matches("http://").trim_start_matches("https://").trim_end_matches('/');
    let whole = address.rsplit_once(':').is_some_and(|(host, port)| !host.is_empty() && port.parse::<u16>().is_ok());
    if whole { Ok(address.into()) } else { Err("give HOST:PORT, such as 10.0.0.1:7420".into()) }
}
