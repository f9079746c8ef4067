//! The leader's part of a rebuild.
//!
//! How far a copy has come is known only to the task that makes it. So a reindex that meets a failure, or a new leader,
//! discards its draft and starts another. Until the swap, which is one change of the catalog, the old build is all that
//! counts, and to roll back is to forget the draft.

use std::sync::Arc;
use std::time::Duration;

use culet_shared::api::OperationState;
use culet_shared::internal::{Phase, Role, Succession};
use culet_shared::{Code, Error, OperationId, Result};
use tokio::time::{Instant, sleep, timeout};
use tracing::warn;

use super::copy::Copier;
use crate::catalog::{Change, Filler, Progress, Rebuild, Step, draft_name};
use crate::collections::nodes_of;
use crate::placement::{Shape, place};
use crate::{Collection, Coordinator};

const LOOK_EVERY: Duration = Duration::from_millis(20);
/// A reindex that fails with this many drafts behind it is given up.
const MOST_DRAFTS: u32 = 5;
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);
/// Long enough for a node to restart, if there are too few without it.
const PATIENCE_WITH_NODES: Duration = Duration::from_secs(60);
/// Requests are held while shards are sealed, and must be let go well before their deadlines.
const LONGEST_SEAL: Duration = Duration::from_secs(15);
/// For telling old shards what they need not know for the operation to be right.
const COURTESY: Duration = Duration::from_secs(3);

impl Coordinator {
    pub(crate) async fn drive_rebuild(&self, id: OperationId) -> Result<()> {
        let Some((_, rebuild)) = self.rebuild(id) else { return Ok(()) };
        let work = async {
            match rebuild.filler {
                Filler::Reindex => self.try_reindex(id, &rebuild).await,
                Filler::Client { .. } => self.try_replacement(id, &rebuild).await,
            }
        };
        let failure = tokio::select! {
            biased;
            reason = self.reason_to_stop(id) => reason,
            outcome = work => match outcome {
                Ok(()) => return Ok(()),
                Err(error) => Some(error),
            },
        };
        self.discard_draft(id).await?;
        let may_try_again = rebuild.filler == Filler::Reindex && rebuild.drafts + 1 < MOST_DRAFTS;
        match failure {
            Some(error) if may_try_again && error.is_worth_a_retry() => {
                warn!("the reindex of {} starts over: {error}", rebuild.name);
                sleep(PAUSE_AFTER_FAILURE).await;
                Ok(())
            }
            failure => self.step(id, Step::GiveUp(failure)).await,
        }
    }

    /// Returns when the operation is cancelled, or with an error when its collection is no longer the one it began with.
    async fn reason_to_stop(&self, id: OperationId) -> Option<Error> {
        loop {
            // Read first, so that this operation's own swap is never taken for another's change.
            let state = self.machine.state();
            match self.rebuild(id) {
                Some((OperationState::Cancelling, _)) => return None,
                Some((OperationState::Running, rebuild))
                    if state.collections.get(&rebuild.name).map(|old| old.epoch) != rebuild.replaces =>
                {
                    return Some(rebuild.overtaken());
                }
                _ => sleep(LOOK_EVERY).await,
            }
        }
    }

    async fn try_reindex(&self, id: OperationId, rebuild: &Rebuild) -> Result<()> {
        self.discard_draft(id).await?;
        let old = self.old_build(rebuild).ok_or_else(|| rebuild.overtaken())?;
        let draft = self.make_draft(id, rebuild, rand::random()).await?;
        let successor = draft.epoch;
        let mut copier = Copier::new(self, old.clone(), draft.clone());

        self.announce_to_all(&old, Succession { successor, phase: Phase::Followed }).await?;
        copier.copy().await?;
        self.step(id, Step::Reach(successor, Progress::Filled)).await?;
        // What is shown now need not be shown while requests wait.
        self.wait_for_shards(&draft, draft.shard_ids()).await?;
        self.wait_for_every_replica(&draft).await?;
        copier.close_in().await?;

        self.step(id, Step::Reach(successor, Progress::Sealing)).await?;
        let last_steps = async {
            self.announce_to_all(&old, Succession { successor, phase: Phase::Sealed }).await?;
            copier.catch_up().await?;
            self.hand_down_answers(&old, &draft).await?;
            self.wait_for_shards(&draft, draft.shard_ids()).await
        };
        let too_long = |_| Error::unavailable("SLOW_SWAP", format!("the swap held requests for {LONGEST_SEAL:?}"));
        timeout(LONGEST_SEAL, last_steps).await.map_err(too_long)??;
        self.step(id, Step::Swap(draft.epoch)).await
    }

    /// The swap deletes the old build's copies, so a majority of the new ones is not enough.
    async fn wait_for_every_replica(&self, draft: &Collection) -> Result<()> {
        let began = Instant::now();
        loop {
            let state = self.machine.state();
            let serves = |node, shard| {
                let role = self.replica_report(node, draft.epoch, shard).map(|report| report.role);
                !self.roster.is_down(node) && matches!(role, Some(Role::Leader | Role::Follower))
            };
            let absent = draft.shard_ids().find_map(|shard| {
                state.catalog.placement(draft.epoch, shard)?.nodes().find(|&node| !serves(node, shard))
            });
            match absent {
                None => return Ok(()),
                Some(_) if began.elapsed() < PATIENCE_WITH_NODES => sleep(LOOK_EVERY).await,
                Some(node) => {
                    let message =
                        format!("node {} does not serve its part of the new build", state.catalog.name_of(node));
                    return Err(Error::unavailable("REPLICA_ABSENT", message));
                }
            }
        }
    }

    async fn try_replacement(&self, id: OperationId, rebuild: &Rebuild) -> Result<()> {
        self.wait_for_client(id).await?;
        let draft = self.machine.state().collections.get(&draft_name(&rebuild.name, id)).cloned();
        let draft = draft.ok_or_else(|| rebuild.overtaken())?;
        self.wait_for_shards(&draft, draft.shard_ids()).await?;
        self.step(id, Step::Reach(draft.epoch, Progress::Sealing)).await?;
        if let Some(old) = self.old_build(rebuild) {
            // The seal stops a coordinator that has not heard of the swap. A shard that cannot be sealed takes no
            // writes either, and may well be the reason for a restore.
            let sealed = Succession { successor: draft.epoch, phase: Phase::Sealed };
            _ = timeout(COURTESY, self.announce_to_all(&old, sealed)).await;
        }
        self.step(id, Step::Swap(draft.epoch)).await
    }

    /// Until it has filled the draft, or has let its lease run out. A new leader starts the lease anew.
    async fn wait_for_client(&self, id: OperationId) -> Result<()> {
        let (mut last_sign, mut since) = (None, Instant::now());
        while let Some((_, Rebuild { filler: Filler::Client { lease_seconds, heard }, draft, drafts, .. })) =
            self.rebuild(id)
            && draft.is_none_or(|draft| draft.progress == Progress::Filling)
        {
            if last_sign.replace((heard, drafts)) != Some((heard, drafts)) {
                since = Instant::now();
            } else if since.elapsed().as_secs() >= lease_seconds.into() {
                let message = format!("its client has not been heard from for {lease_seconds} s");
                return Err(Error::new(Code::Aborted, "LEASE_EXPIRED", message));
            }
            sleep(LOOK_EVERY).await;
        }
        Ok(())
    }

    pub(super) async fn make_draft(&self, id: OperationId, rebuild: &Rebuild, maker: u64) -> Result<Arc<Collection>> {
        let began = Instant::now();
        while self.candidates(&self.machine.state().catalog).len() < rebuild.replicas as usize
            && began.elapsed() < PATIENCE_WITH_NODES
        {
            sleep(LOOK_EVERY).await;
        }
        let state = self.machine.state();
        let candidates = self.candidates(&state.catalog);
        let shape = Shape::new(Some(rebuild.shards), Some(rebuild.replicas), candidates.len());
        let shape = shape.map_err(|error| Error { code: Code::FailedPrecondition, ..error })?;
        self.step(id, Step::Draft { number: rebuild.drafts + 1, maker, shards: place(shape, &candidates) }).await?;

        let (state, name) = (self.machine.state(), draft_name(&rebuild.name, id));
        let own = self.rebuild(id).and_then(|(_, rebuild)| rebuild.draft).filter(|draft| draft.maker == maker);
        let record =
            state.catalog.collections.get(&name).filter(|record| own.is_some_and(|own| own.epoch == record.epoch));
        let record = record.ok_or_else(|| Error::unavailable("DRAFT_LOST", "the operation has moved on meanwhile"))?;
        self.call_on(nodes_of(record)).await?;
        Ok(state.collections[&name].clone())
    }

    /// The draft goes first: a swap may still be on its way to the log, and the old shards must stay sealed if it wins.
    async fn discard_draft(&self, id: OperationId) -> Result<()> {
        let Some((_, rebuild)) = self.rebuild(id) else { return Ok(()) };
        if let Some(draft) = rebuild.draft {
            self.step(id, Step::Discard(draft.epoch)).await?;
        }
        // Even with no draft: the last leader may have died between the two steps.
        if let Some(old) = self.old_build(&rebuild)
            && let Some(successor) = self.machine.state().catalog.failed_successor(old.epoch)
        {
            // A shard that misses this is released by the first request that meets its seal.
            _ = timeout(COURTESY, self.announce_to_all(&old, Succession { successor, phase: Phase::Released })).await;
        }
        Ok(())
    }

    fn old_build(&self, rebuild: &Rebuild) -> Option<Arc<Collection>> {
        self.machine.state().collection_of(rebuild.replaces?).cloned()
    }

    async fn step(&self, id: OperationId, step: Step) -> Result<()> {
        self.change_catalog(Change::Rebuild(id, step)).await
    }
}
