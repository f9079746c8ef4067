//! The leading coordinator's background work: a task for each unfinished operation, repair, and upgrades.
//!
//! A task keeps no durable state outside the catalog. So it may stop at any point, on a change of leader or a crash,
//! and the next leader's task resumes from there. A deposed leader's last change is harmless, because each change names
//! the state that it applies to.

mod auto_reindex;
mod dead_labels;
mod upgrade;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use culet_shared::OperationId;
use tokio::time::{Instant, sleep};
use tokio_util::task::AbortOnDropHandle;
use tracing::{debug, info, warn};

use self::dead_labels::DeadLabelWatch;
use crate::catalog::OperationWork;
use crate::{MembershipService, Metastore, MoveService, NodeTracker, RebuildService};

const POLL_INTERVAL: Duration = Duration::from_millis(50);
const RETRY_PAUSE: Duration = Duration::from_millis(200);
const UPGRADE_EVERY: Duration = Duration::from_millis(500);
const REPAIR_EVERY: Duration = Duration::from_secs(1);

/// Runs the background work that only the leading coordinator does.
pub struct Executor {
    pub(crate) metastore: Arc<Metastore>,
    pub(crate) nodes: Arc<NodeTracker>,
    pub(crate) membership: Arc<MembershipService>,
    pub(crate) moves: Arc<MoveService>,
    pub(crate) rebuilds: Arc<RebuildService>,
}

impl Executor {
    pub(crate) async fn run_while_leader(self: Arc<Self>) {
        loop {
            // A new leader may not have applied all of its log, and must not act on an old catalog.
            if let Some(group) = self.metastore.group.get().filter(|group| group.is_leader())
                && group.leader_barrier().await.is_ok()
            {
                let mut role = group.watch();
                let me = Some(self.metastore.host.member());
                tokio::select! {
                    () = self.run_operations() => {}
                    () = self.run_repairs() => {}
                    () = self.run_upgrades() => {}
                    _ = role.wait_for(|role| role.leader != me) => {}
                }
            }
            sleep(POLL_INTERVAL).await;
        }
    }

    async fn run_operations(self: &Arc<Self>) {
        let mut tasks = BTreeMap::new();
        loop {
            let state = self.metastore.state();
            for (id, _) in state.catalog.running() {
                tasks.entry(id).or_insert_with(|| AbortOnDropHandle::new(tokio::spawn(self.clone().run_operation(id))));
            }
            tasks.retain(|id, task| match state.catalog.operations.get(id) {
                Some(operation) if !operation.state.is_over() => !task.is_finished(),
                Some(operation) => {
                    match &operation.error {
                        Some(error) => warn!("operation {id} ({}) has failed: {error}", operation.title),
                        None => info!("operation {id} ({}) has ended: {:?}", operation.title, operation.state),
                    }
                    false
                }
                None => false,
            });
            sleep(POLL_INTERVAL).await;
        }
    }

    async fn run_operation(self: Arc<Self>, id: OperationId) {
        loop {
            let outcome = match self.metastore.state().catalog.running_operation(id).map(|operation| &operation.work) {
                Some(OperationWork::Moves(_)) => self.moves.run_moves(id).await,
                Some(OperationWork::Rebuild(_)) => self.rebuilds.run_rebuild(id).await,
                None => Ok(()),
            };
            if let Err(cause) = outcome {
                debug!("operation {id} must wait: {cause}");
            }
            sleep(RETRY_PAUSE).await;
        }
    }

    async fn run_upgrades(&self) {
        let (mut last_reason, mut dead_labels) = (None, DeadLabelWatch::default());
        loop {
            dead_labels.update(&self.metastore.state(), &self.nodes);
            let outcome = self.raise_format().await.and(self.reindex_outdated(&dead_labels).await);
            let reason = outcome.as_ref().err().map(|cause| cause.reason.clone());
            if let Some(cause) = outcome.err().filter(|_| reason != last_reason) {
                warn!("an upgrade or an automatic reindex must wait: {cause}");
            }
            last_reason = reason;
            sleep(UPGRADE_EVERY).await;
        }
    }

    async fn run_repairs(&self) {
        loop {
            let began = Instant::now();
            if let Err(cause) = self.moves.repair().await {
                debug!("a repair must wait: {cause}");
            }
            // Planning for a large cluster must not become all that the leader does.
            sleep(REPAIR_EVERY.max(10 * began.elapsed()).min(30 * REPAIR_EVERY)).await;
        }
    }
}
