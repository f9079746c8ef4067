//! Heartbeats. A node sends them to every coordinator, so that each knows independently which nodes are alive and which
//! replicas lead. Any coordinator may respond with a newer assignment.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use culet_proto::internal::heartbeat_service_client::HeartbeatServiceClient;
use culet_shared::codec::version::MemberVersion;
use culet_shared::codec::{FromProto, ToProto};
use culet_shared::protocol::{ClusterId, Heartbeat, HeartbeatReply, MAX_RPC_BYTES, RpcReply};
use culet_shared::{Error, NodeId, Result};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};

use crate::config::NodeOptions;
use crate::replica_manager::ReplicaManager;

const PERIOD: Duration = Duration::from_millis(500);
const PERIOD_WHILE_JOINING: Duration = Duration::from_millis(50);
/// The minimum time between heartbeats, however often one is requested.
const MIN_GAP: Duration = Duration::from_millis(10);
const TIMEOUT: Duration = Duration::from_secs(5);
/// Coordinators that start together with their nodes are silent for a moment, which is not worth a warning.
const WARN_AFTER: Duration = Duration::from_secs(3);

/// Sends the node's heartbeats, and passes the assignments in their responses to the [`ReplicaManager`].
pub(crate) struct HeartbeatReporter {
    pub(crate) manager: Arc<ReplicaManager>,
    options: NodeOptions,
    leaving: AtomicBool,
    /// The flag from the last heartbeat response. None until a coordinator has responded.
    pub(crate) is_being_rebuilt: watch::Sender<Option<bool>>,
}

impl HeartbeatReporter {
    pub(crate) fn new(manager: Arc<ReplicaManager>, options: NodeOptions) -> Self {
        Self { manager, options, leaving: AtomicBool::new(false), is_being_rebuilt: watch::Sender::new(None) }
    }

    pub(crate) fn heartbeat(&self) -> Heartbeat {
        let ReplicaManager { host, resources, assignment, .. } = &*self.manager;
        let versions = assignment.borrow().as_ref().map(|it| (it.version, it.position, it.last_revocation));
        let (version, position, last_revocation) = versions.unwrap_or_default();
        Heartbeat {
            cluster: host.cluster().map(|cluster| ClusterId(cluster.0)),
            node: NodeId(host.member().0),
            name: self.options.name.clone(),
            zone: self.options.zone.clone(),
            address: self.options.address.clone(),
            version,
            position,
            last_revocation,
            software: MemberVersion::default(),
            leaving: self.is_leaving(),
            disk_full: host.is_disk_full() || resources.disk.is_full(),
            free_bytes: resources.disk.free_bytes(),
            replicas: self.manager.reports(),
        }
    }

    pub(crate) fn is_leaving(&self) -> bool {
        self.leaving.load(Ordering::Relaxed)
    }

    pub(crate) fn announce_leaving(&self) {
        self.leaving.store(true, Ordering::Relaxed);
        self.manager.resources.heartbeat_now.send_replace(());
    }

    /// Runs until the future is dropped. Each coordinator has its own task, so that a slow one delays no other.
    pub(crate) async fn report_to_all(self: Arc<Self>) {
        let mut assignment = self.manager.assignment.subscribe();
        let mut tasks = JoinSet::new();
        let mut running = BTreeMap::new();
        loop {
            let named = assignment.borrow_and_update().as_ref().map(|assignment| assignment.coordinators.clone());
            let addresses: BTreeSet<_> = named.into_iter().flatten().chain(self.options.join.clone()).collect();
            for address in &addresses {
                running.entry(address.clone()).or_insert_with(|| tasks.spawn(self.clone().report_to(address.clone())));
            }
            running.extract_if(.., |address, _| !addresses.contains(address)).for_each(|(_, task)| task.abort());
            while tasks.try_join_next().is_some() {}
            let _ = assignment.changed().await;
        }
    }

    async fn report_to(self: Arc<Self>, coordinator: String) {
        let mut heartbeat_now = self.manager.resources.heartbeat_now.subscribe();
        let (mut last_answer, mut has_warned) = (Instant::now(), false);
        loop {
            heartbeat_now.mark_unchanged();
            let silent = |_| Error::unavailable("TIMEOUT", "it does not answer");
            match timeout(TIMEOUT, self.send(&coordinator)).await.map_err(silent).flatten() {
                Ok(()) => {
                    if has_warned {
                        tracing::info!("coordinator {coordinator} answers");
                    }
                    (last_answer, has_warned) = (Instant::now(), false);
                }
                Err(error) if !has_warned && (!error.is_retryable() || last_answer.elapsed() > WARN_AFTER) => {
                    tracing::warn!("cannot report to coordinator {coordinator}: {error}");
                    has_warned = true;
                }
                Err(_) => {}
            }
            let is_joining = self.is_being_rebuilt.borrow().is_none() && !has_warned;
            sleep(MIN_GAP).await;
            let _ = timeout(if is_joining { PERIOD_WHILE_JOINING } else { PERIOD }, heartbeat_now.changed()).await;
        }
    }

    async fn send(&self, coordinator: &str) -> Result<()> {
        let channel = self.manager.host.channel_to(coordinator).map_err(Error::internal)?;
        let mut client = HeartbeatServiceClient::new(channel).max_decoding_message_size(MAX_RPC_BYTES);
        let answer = client.heartbeat(tonic::Request::new(self.heartbeat().to_proto())).await;
        let answer = answer.map_err(|status| Error::unavailable("UNREACHABLE", status.message()))?;
        match RpcReply::<HeartbeatReply>::from_proto(answer.into_inner())? {
            Ok(HeartbeatReply { assignment, is_being_rebuilt }) => {
                if let Some(assignment) = assignment {
                    self.manager.accept(assignment).await?;
                }
                self.is_being_rebuilt.send_replace(Some(is_being_rebuilt));
                Ok(())
            }
            // The coordinator's message advises emptying this node, which is right only if the node joined the wrong
            // cluster.
            Err(refusal) if refusal.error.reason == "OTHER_CLUSTER" && self.is_own_coordinator(coordinator) => {
                let message = "another cluster's coordinator has taken its address, and is ignored".to_owned();
                Err(Error { message, ..refusal.error })
            }
            Err(refusal) => Err(refusal.error),
        }
    }

    /// Whether the node's own cluster has a coordinator at this address.
    fn is_own_coordinator(&self, address: &str) -> bool {
        let newest = self.manager.assignment.borrow();
        newest.as_ref().is_some_and(|assignment| assignment.coordinators.iter().any(|own| own == address))
    }
}
