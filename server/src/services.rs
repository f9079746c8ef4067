//! Starts and stops the services of one process: a Raft host, and a coordinator or a node or both.

use std::sync::Arc;

use culet_coordinator::{Coordinator, CoordinatorOptions};
use culet_node::Node;
use culet_replication::RaftHost;
use culet_shared::Result;

use crate::config::{Role, ServerOptions};
use crate::container;
use crate::middleware::gate::RequestGate;

/// The memory budget for all request bodies in flight. It is scaled down in a small container.
const BODIES_BYTES: usize = 256 << 20;

/// The Raft host, the coordinator with its API, and the node of one process.
pub(crate) struct Services {
    pub role: &'static str,
    pub host: RaftHost,
    pub coordinator: Option<Arc<Coordinator>>,
    pub gate: Option<Arc<RequestGate>>,
    pub node: Option<Node>,
    has_admin_key: bool,
}

impl Services {
    pub async fn start(host: RaftHost, options: ServerOptions) -> Result<Self> {
        let mut services = Self {
            role: options.role.name(),
            host,
            coordinator: None,
            gate: None,
            node: None,
            has_admin_key: options.security.admin_key.is_some(),
        };
        match services.start_role(options).await {
            Ok(()) => Ok(services),
            Err(error) => {
                services.shutdown().await;
                Err(error)
            }
        }
    }

    async fn start_role(&mut self, options: ServerOptions) -> Result<()> {
        let ServerOptions { role, limits, slow_query, .. } = options;
        let address = self.host.advertised().to_owned();
        let (peers, node) = match role {
            Role::Serve { name, zone } => (Some(Vec::new()), Some((name, zone, vec![address.clone()]))),
            Role::Coordinator { peers } => (Some(peers), None),
            Role::Node { name, zone, join } => (None, Some((name, zone, join))),
        };
        if let Some(peers) = peers {
            let folder = self.host.path().join("coordinator");
            let options = CoordinatorOptions { folder, peers, limits: limits.clone(), slow_search: slow_query };
            let coordinator = Coordinator::start(self.host.clone(), options).await?;
            self.gate = Some(Arc::new(RequestGate::new(coordinator.clone(), container::fit(BODIES_BYTES))));
            self.coordinator = Some(coordinator);
            self.check_keys()?;
        }
        if let Some((name, zone, join)) = node {
            let mut options = culet_node::NodeOptions { name, zone, address, join, limits, ..Default::default() };
            options.write_memory_bytes = container::fit(options.write_memory_bytes);
            options.queue_bytes = container::fit(options.queue_bytes);
            self.node = Some(Node::start(self.host.clone(), options).await?);
        }
        if let (Some(coordinator), Some(node)) = (&self.coordinator, &self.node) {
            coordinator.search.count_in_process(Arc::new(node.counting()));
        }
        Ok(())
    }

    /// Fails if the cluster has API keys and this process has no admin key, which would expose everything. Keys can be
    /// created at any time, so this is checked repeatedly.
    pub fn check_keys(&self) -> Result<()> {
        let mut unprotected = self.coordinator.iter().filter(|_| !self.has_admin_key);
        unprotected.try_for_each(|coordinator| coordinator.access.check_holds_no_keys())
    }

    /// Waits until the process has joined its cluster, and has opened what it can of its data.
    pub async fn opened(&self) -> Result<()> {
        if let Some(coordinator) = &self.coordinator {
            coordinator.metastore.ready().await?;
        }
        if let Some(node) = &self.node {
            node.opened().await;
        }
        Ok(())
    }

    /// Waits until the node's replicas have caught up for the first time.
    pub async fn caught_up(&self) {
        if let Some(node) = &self.node {
            node.ready().await;
        }
    }

    /// Why the process is not ready, if it is not.
    pub fn unready_reason(&self) -> Option<String> {
        // A coordinator that is removed from its cluster refuses every call, so load balancers must learn of it.
        if self.coordinator.as_ref().is_some_and(|coordinator| !coordinator.metastore.is_ready()) {
            return Some("this coordinator has not joined its cluster, or its cluster has turned it away".into());
        }
        if let Err(error) = self.check_keys() {
            return Some(error.message);
        }
        self.node.as_ref()?.check_ready().err().map(|error| error.message)
    }

    pub async fn shutdown(&self) {
        if let Some(node) = &self.node {
            node.hand_over().await;
        }
        self.host.hand_over().await;
        if let Some(node) = &self.node {
            node.shutdown().await;
        }
        if let Some(coordinator) = &self.coordinator {
            coordinator.shutdown().await;
        }
        self.host.shutdown().await;
    }
}
