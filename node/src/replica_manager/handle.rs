//! The life cycle of one replica on a node: opening, serving and closing.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use culet_replication::{GroupStart, RaftGroup, RaftHost};
use culet_shared::protocol::{ReplicaReport, reason};
use culet_shared::schema::Schema;
use culet_shared::{Error, NodeId};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use super::ReplicaManager;
use crate::error::{Result, StorageError};
use crate::replica::{Replica, SHORT_WAIT, TargetMembership};
use crate::resources::NodeResources;
use crate::shard::Shard;
use crate::shard_key::ShardKey;

const REOPEN_AFTER: Duration = Duration::from_secs(5);

/// Controls the task that runs one replica. The task reopens the replica after a failure, until it is shut down.
pub(super) struct ReplicaHandle {
    key: ShardKey,
    pub(super) target: watch::Sender<TargetMembership>,
    stage: watch::Sender<Stage>,
    shutdown: watch::Sender<Option<Shutdown>>,
    /// Whether the replica has ever failed to open.
    has_failed: AtomicBool,
}

#[derive(Clone)]
enum Stage {
    Opening,
    Failed(StorageError),
    Open(Arc<Replica>),
    Closed,
}

/// Why a replica is shut down.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Shutdown {
    /// The node is stopping. The replica commits first, so that the next start has nothing to replay.
    Close,
    Delete,
}

/// Everything that is needed to open a replica.
pub(super) struct ReplicaConfig {
    pub(super) path: PathBuf,
    pub(super) schema: Arc<Schema>,
    pub(super) start: GroupStart,
    pub(super) host: RaftHost,
    pub(super) resources: Arc<NodeResources>,
}

impl ReplicaHandle {
    pub(super) fn start(key: ShardKey, target: TargetMembership, config: ReplicaConfig) -> Arc<Self> {
        let (target, stage) = (watch::Sender::new(target), watch::Sender::new(Stage::Opening));
        let (shutdown, has_failed) = (watch::Sender::new(None), AtomicBool::new(false));
        let handle = Arc::new(Self { key, target, stage, shutdown, has_failed });
        tokio::spawn(handle.clone().run(config));
        handle
    }

    async fn run(self: Arc<Self>, config: ReplicaConfig) {
        while self.shutdown.borrow().is_none() {
            match self.open(&config).await {
                Ok(group) => self.serve(group, &config).await,
                Err(error) => {
                    tracing::error!(replica = %self.key, %error, "cannot open a replica");
                    self.has_failed.store(true, Ordering::Relaxed);
                    self.stage.send_replace(Stage::Failed(error));
                }
            }
            tokio::select! {
                () = sleep(REOPEN_AFTER) => {}
                () = self.shutdown_requested() => {}
            }
        }
        self.stage.send_replace(Stage::Closed);
    }

    async fn open(&self, config: &ReplicaConfig) -> Result<RaftGroup<Shard>> {
        let (path, schema, resources) = (config.path.clone(), config.schema.clone(), config.resources.clone());
        let shard = config.resources.maintenance.run(move || Shard::open(path, schema, resources)).await?;
        let group = config.host.open_group(self.key.group(), Arc::new(shard), config.start.clone()).await;
        group.map_err(|cause| StorageError::Other(cause.to_string()))
    }

    async fn serve(&self, group: RaftGroup<Shard>, config: &ReplicaConfig) {
        let replica = Arc::new(Replica::new(self.key, config.host.member(), group.clone(), config.resources.clone()));
        self.stage.send_replace(Stage::Open(replica.clone()));
        tokio::select! {
            () = replica.maintain(self.target.subscribe()) => {}
            () = group.stopped() => {}
            () = self.shutdown_requested() => {}
        }
        replica.closed.cancel();
        group.close().await;
        let shard = group.machine().clone();
        let commits = *self.shutdown.borrow() == Some(Shutdown::Close) && shard.schedule.borrow().commit_at().is_some();
        let closed = config.resources.maintenance.run(move || {
            let committed = if commits { shard.commit() } else { Ok(()) };
            shard.close();
            committed
        });
        if let Err(error) = closed.await {
            tracing::warn!(replica = %self.key, %error, "cannot commit, so the next start will replay the log");
        }
    }

    async fn shutdown_requested(&self) {
        let _ = self.shutdown.subscribe().wait_for(Option::is_some).await;
    }

    pub(super) async fn close(&self, shutdown: Shutdown) {
        self.shutdown.send_replace(Some(shutdown));
        let _ = self.stage.subscribe().wait_for(|stage| matches!(stage, Stage::Closed)).await;
    }

    /// Waits until the replica has opened, or has failed to.
    pub(super) async fn open_attempted(&self) {
        let _ = self.stage.subscribe().wait_for(|stage| !matches!(stage, Stage::Opening)).await;
    }

    pub(super) async fn replica(&self) -> Result<Arc<Replica>, Error> {
        let _ = timeout(SHORT_WAIT, self.open_attempted()).await;
        match &*self.stage.borrow() {
            Stage::Open(replica) => Ok(replica.clone()),
            Stage::Failed(error) => Err(error.clone().into()),
            Stage::Opening => Err(Error::unavailable(reason::NOT_READY, "the replica is opening")),
            Stage::Closed => Err(Error::unavailable(reason::NOT_READY, "the replica has closed")),
        }
    }

    pub(super) fn report(&self) -> ReplicaReport {
        match &*self.stage.borrow() {
            Stage::Open(replica) => replica.report(),
            Stage::Failed(error) => self.key.report_while_opening(Some(error.to_string())),
            Stage::Opening => ReplicaReport { catching_up: true, ..self.key.report_while_opening(None) },
            Stage::Closed => self.key.report_while_opening(None),
        }
    }
}

/// The inputs of the node's readiness probe.
impl ReplicaManager {
    /// How many replicas cannot open.
    pub(crate) fn unopenable(&self) -> usize {
        self.all_handles().iter().filter(|handle| matches!(*handle.stage.borrow(), Stage::Failed(_))).count()
    }

    /// Whether any replica is still opening, or catching up with a leader.
    pub(crate) fn has_replica_behind(&self) -> bool {
        self.all_handles().iter().any(|handle| self.is_behind(handle))
    }

    /// Like [`Self::has_replica_behind`], but only for replicas that once failed to open.
    pub(crate) fn has_reopened_replica_behind(&self) -> bool {
        self.all_handles().iter().any(|handle| handle.has_failed.load(Ordering::Relaxed) && self.is_behind(handle))
    }

    /// A replica that is being moved to this node does not count: its shard does not need it yet, and a move may take
    /// hours.
    fn is_behind(&self, handle: &ReplicaHandle) -> bool {
        let me = Some(NodeId(self.host.member().0));
        let is_moving_here =
            handle.target.borrow().reconfiguration.is_some_and(|reconfiguration| reconfiguration.joining == me);
        match &*handle.stage.borrow() {
            Stage::Opening => true,
            Stage::Open(replica) => replica.is_behind_a_leader() && !is_moving_here,
            Stage::Failed(_) | Stage::Closed => false,
        }
    }
}
