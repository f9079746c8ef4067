//! One server process: a data folder, a Raft host, a coordinator or a node or both, and one port for all their calls.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use culet_replication::{DataFolder, HostOptions, RaftHost};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use crate::auth::Authenticator;
use crate::config::{Role, ServerOptions};
use crate::cors::OriginPolicy;
use crate::listener::{self, Listener};
use crate::probe::Probes;
use crate::security::MemberDialer;
use crate::services::Services;
use crate::tls::Tls;
use crate::{advertise, connections, routes};

/// How long a shutdown waits for the calls in flight. Kubernetes kills a pod after 30 s, and data must be closed too.
const CALLS_GRACE: Duration = Duration::from_secs(20);
/// How long a shutdown then waits for the last responses to be sent, and for other members' searches on this node.
const CONNECTIONS_GRACE: Duration = Duration::from_secs(5);
const READINESS_PAUSE: Duration = Duration::from_millis(500);

/// A running process: its port, its services and its health checks.
pub struct Server {
    address: SocketAddr,
    services: Arc<Services>,
    probes: Probes,
    listener: Listener,
    /// The task that keeps the probes up to date, whether or not anyone waits in [`Server::ready`].
    readiness: AbortOnDropHandle<()>,
    /// Cancelled once the replicas have caught up and the probes report that.
    started: CancellationToken,
}

impl Server {
    /// Returns as soon as the port serves. Joining the cluster and opening the data go on in the background.
    pub async fn start(options: ServerOptions) -> Result<Self> {
        // The folder is locked before the port is bound. If the command is started twice, its error is the more useful
        // one.
        let (data, max_connections) = (options.data.clone(), connections::raise_file_limit());
        let folder = tokio::task::spawn_blocking(|| DataFolder::open(data)).await??;
        let listen = &options.listen;
        let socket = listener::bind(listen).await.with_context(|| format!("cannot listen on {listen}"))?;
        let address = socket.local_addr()?;
        let (security, has_api) = (&options.security, !matches!(options.role, Role::Node { .. }));
        security.check(address, has_api)?;
        let tls = security.tls.clone().map(Tls::open).transpose()?.map(Arc::new);
        let advertised = match &options.advertise {
            Some(advertise) => advertise.clone(),
            None => advertise::default_address(listen, address).await,
        };
        let own = [listen.as_str(), &advertised];
        let own_addresses = (security.is_open(has_api) && tls.is_none()).then_some(own.as_slice());
        let origins =
            OriginPolicy::new(&security.allowed_origins, own_addresses, address.ip().to_canonical().is_loopback());

        let dialer = Arc::new(MemberDialer::new(security, tls.clone())?);
        let host = HostOptions { dialer, ..HostOptions::new(advertised) };
        let host = tokio::task::spawn_blocking(|| RaftHost::start(folder, host)).await??;
        let services = Arc::new(Services::start(host, options.clone()).await?);

        let probes = Probes::new(has_api).await;
        let authenticator = Authenticator::new(security, routes::assemble(&services, &probes)?, origins, &services);
        let listener = Listener::start(socket, tls, authenticator, max_connections);
        let started = CancellationToken::new();
        let readiness = tokio::spawn(track_readiness(services.clone(), probes.clone(), started.clone()));
        Ok(Self { address, services, probes, listener, readiness: AbortOnDropHandle::new(readiness), started })
    }

    /// The address that the port is bound to.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The address at which other members reach this process.
    pub fn advertised(&self) -> &str {
        self.services.host.advertised()
    }

    /// Waits until the process has joined its cluster, and the replicas that it can open have caught up. Fails if the
    /// cluster rejects the process.
    pub async fn ready(&self) -> Result<()> {
        self.services.opened().await?;
        self.started.cancelled().await;
        Ok(self.services.check_keys()?)
    }

    /// Returns only if the process must not go on serving.
    pub async fn failed(&self) -> anyhow::Error {
        loop {
            if let Err(error) = self.services.check_keys() {
                return error.into();
            }
            tokio::time::sleep(READINESS_PAUSE).await;
        }
    }

    /// Finishes the requests in flight, transfers every Raft leadership, and closes the data. The port stays open until
    /// the end, because those steps need Raft messages.
    pub async fn shutdown(self) {
        self.shutdown_within(CALLS_GRACE, CONNECTIONS_GRACE).await;
    }

    /// As [`Server::shutdown`], but waits for no client.
    pub async fn shutdown_now(self) {
        self.shutdown_within(Duration::ZERO, Duration::ZERO).await;
    }

    async fn shutdown_within(self, calls_grace: Duration, connections_grace: Duration) {
        self.readiness.abort();
        // If the task were still running, it could mark the process ready again.
        _ = self.readiness.await;
        self.probes.set_unready_reason(Some("this process is stopping".into())).await;
        self.listener.drain();
        if let Some(gate) = &self.services.gate
            && tokio::time::timeout(calls_grace, gate.close()).await.is_err()
        {
            tracing::warn!("calls are still in flight after {calls_grace:?}; shutting down under them");
        }
        self.services.shutdown().await;
        self.listener.close(connections_grace).await;
    }
}

/// Opens the API once the data is open, and then keeps the probes up to date. The API does not wait for readiness,
/// because an admin call may be needed to make the process ready.
async fn track_readiness(services: Arc<Services>, probes: Probes, started: CancellationToken) {
    if services.opened().await.is_err() {
        return;
    }
    services.gate.iter().for_each(|gate| gate.open());
    loop {
        probes.set_unready_reason(services.unready_reason()).await;
        tokio::select! {
            () = tokio::time::sleep(READINESS_PAUSE) => {}
            () = services.caught_up(), if !started.is_cancelled() => {
                probes.set_unready_reason(services.unready_reason()).await;
                started.cancel();
            }
        }
    }
}
