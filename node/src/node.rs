//! Starts and stops the parts of a node.

use std::sync::Arc;
use std::time::Duration;

use culet_proto::internal::shard_service_server::ShardServiceServer;
use culet_replication::RaftHost;
use culet_shared::codec::rpc;
use culet_shared::protocol::{CatalogVersion, MAX_RPC_BYTES, ReplicaReport, reason};
use culet_shared::{Code, Error, Result};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tonic::service::Routes;

use crate::config::NodeOptions;
use crate::error::StorageError;
use crate::replica_manager::ReplicaManager;
use crate::rpc::count_service::{CountRpc, MessageStream};
use crate::rpc::heartbeat::HeartbeatReporter;
use crate::rpc::shard_service::ShardRpc;

/// How often a starting node checks whether its replicas have caught up.
const READINESS_POLL: Duration = Duration::from_millis(10);
/// How long a starting node waits for a coordinator before it relies on its stored assignment alone.
const FIRST_ANSWER_WAIT: Duration = Duration::from_secs(2);

/// A running node: its replicas, its RPC services and its heartbeats.
pub struct Node {
    pub(crate) reporter: Arc<HeartbeatReporter>,
    service: Arc<ShardRpc>,
    counting: CountRpc,
    phase: watch::Sender<Phase>,
    stop: CancellationToken,
    tasks: TaskTracker,
}

/// A node's progress since it started. The phase only advances.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Phase {
    Opening,
    /// The node has joined a cluster, and each replica has opened or has failed to.
    CatchingUp,
    /// Each open replica has caught up, or has found no leader to catch up with.
    CaughtUp,
}

impl Node {
    /// Returns at once. The node joins its cluster and opens its replicas in the background.
    pub async fn start(host: RaftHost, options: NodeOptions) -> Result<Self> {
        crate::metrics::register();
        let load = {
            let options = options.clone();
            tokio::task::spawn_blocking(move || ReplicaManager::load(host, &options))
        };
        let manager = Arc::new(load.await.map_err(Error::internal)?.map_err(|error| match error {
            StorageError::NewerFormat(_) => error.into(),
            _ => Error::new(Code::Internal, "CANNOT_START", format!("cannot open the node's data: {error}")),
        })?);
        let counting = CountRpc::new(manager.clone(), options.limits.clone(), options.threads)?;
        let queue_bytes = options.queue_bytes;
        let reporter = Arc::new(HeartbeatReporter::new(manager.clone(), options));
        let service = Arc::new(ShardRpc::new(reporter.clone(), queue_bytes));
        let (phase, stop, tasks) = (watch::Sender::new(Phase::Opening), CancellationToken::new(), TaskTracker::new());

        tasks.spawn(stop.clone().run_until_cancelled_owned(reporter.clone().report_to_all()));
        tasks.spawn(stop.clone().run_until_cancelled_owned(become_ready(reporter.clone(), phase.clone())));
        tasks.spawn(run_replicas(manager, stop.clone()));
        tasks.close();
        Ok(Self { reporter, service, counting, phase, stop, tasks })
    }

    /// Adds the node's internal services.
    pub fn routes(&self, routes: Routes) -> Routes {
        routes
            .add_service(ShardServiceServer::from_arc(self.service.clone()).max_decoding_message_size(MAX_RPC_BYTES))
            .add_service(self.counting.clone().into_service())
    }

    /// Returns a function that starts searches without gRPC, for a coordinator in the same process.
    pub fn counting(
        &self,
    ) -> impl Fn(MessageStream<rpc::SearchRound>) -> Result<MessageStream<rpc::RoundReply>> + use<> {
        let counting = self.counting.clone();
        move |rounds| counting.open(rounds)
    }

    /// Waits until the node has joined a cluster, in this run or an earlier one, and has tried to open each replica.
    /// This needs no peer.
    pub async fn opened(&self) {
        let _ = self.phase.subscribe().wait_for(|phase| *phase >= Phase::CatchingUp).await;
    }

    /// Waits until every replica that can reach a leader has caught up for the first time.
    pub async fn ready(&self) {
        let _ = self.phase.subscribe().wait_for(|phase| *phase == Phase::CaughtUp).await;
    }

    pub fn is_ready(&self) -> bool {
        self.check_ready().is_ok()
    }

    /// The readiness probe. It fails until the node is first [`ready`](Self::ready). After a replica fails to open, it
    /// fails until that replica has caught up or is removed. The probe needs no key, so the message names no collection
    /// or file.
    pub fn check_ready(&self) -> Result<()> {
        let (phase, manager) = (*self.phase.borrow(), &self.reporter.manager);
        let why = match (phase, manager.unopenable()) {
            (_, count @ 1..) => {
                format!("cannot open {count} of its replicas: its log and `culet admin status` say why")
            }
            (Phase::Opening, _) => "is joining its cluster or opening its replicas".into(),
            (Phase::CaughtUp, _) if !manager.has_reopened_replica_behind() => return Ok(()),
            _ => "has replicas that are still catching up: `culet admin status` lists them, and any fault".into(),
        };
        Err(Error::unavailable(reason::NOT_READY, format!("this node {why}")))
    }

    /// The status of each replica, with the name of its collection.
    pub fn replicas(&self) -> Vec<(String, ReplicaReport)> {
        let manager = &self.reporter.manager;
        let Some(assignment) = manager.assignment.borrow().clone() else { return Vec::new() };
        let named = |report: ReplicaReport| {
            let collection = assignment.collections.iter().find(|collection| collection.epoch == report.epoch)?;
            Some((collection.name.clone(), report))
        };
        manager.reports().into_iter().filter_map(named).collect()
    }

    /// Tells the coordinators that the node is shutting down, and transfers its leaderships. The port must still be
    /// serving.
    pub async fn hand_over(&self) {
        self.reporter.announce_leaving();
        self.reporter.manager.host.hand_over().await;
    }

    /// Finishes the writes in progress, and then commits and closes every replica.
    pub async fn shutdown(&self) {
        self.service.drain().await;
        self.stop.cancel();
        self.tasks.wait().await;
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.stop.cancel();
    }
}

async fn become_ready(reporter: Arc<HeartbeatReporter>, phase: watch::Sender<Phase>) {
    let manager = &reporter.manager;
    manager.opened(CatalogVersion(1)).await;
    phase.send_replace(Phase::CatchingUp);
    // The stored assignment may lack replicas that the node was given while it was down.
    let _ =
        tokio::time::timeout(FIRST_ANSWER_WAIT, reporter.is_being_rebuilt.subscribe().wait_for(Option::is_some)).await;
    loop {
        // A heartbeat response's assignment is accepted before this flag is set, so the flag must be read first.
        let is_being_rebuilt = *reporter.is_being_rebuilt.borrow() == Some(true);
        let newest = manager.assignment.borrow().as_ref().map(|assignment| assignment.version).unwrap_or_default();
        manager.opened(newest).await;
        if !is_being_rebuilt && !manager.has_replica_behind() {
            break;
        }
        tokio::time::sleep(READINESS_POLL).await;
    }
    phase.send_replace(Phase::CaughtUp);
}

async fn run_replicas(manager: Arc<ReplicaManager>, stop: CancellationToken) {
    manager.reconcile(&stop).await;
    manager.close().await;
}
