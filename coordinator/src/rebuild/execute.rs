//! Runs a rebuild on the leading coordinator.
//!
//! A copy's progress is known only to the task that makes it. So after a failure or a change of leader, a reindex
//! discards its draft and starts another. The swap is one atomic change of the catalog. Until then only the old epoch
//! serves requests, and rolling back just deletes the draft.

use std::sync::Arc;
use std::time::Duration;

use culet_shared::api::OperationState;
use culet_shared::protocol::{Cutover, CutoverPhase, reason};
use culet_shared::{Code, Error, OperationId, Result};
use futures::future::try_join_all;
use tokio::time::{Instant, sleep, timeout};
use tracing::warn;

use super::RebuildService;
use super::copy::Copier;
use super::replay::Replayer;
use crate::catalog::CollectionRecord;
use crate::catalog::{DraftProgress, Rebuild, RebuildSource, RebuildStep, ReplayReport, draft_name};
use crate::state::Collection;

const POLL_INTERVAL: Duration = Duration::from_millis(20);
const CHECK_NODES_EVERY: Duration = Duration::from_millis(100);
/// A reindex is given up after this many failures in a row that no node's restart or death explains.
const MAX_FAILURES: u32 = 5;
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);
/// Requests wait while the old shards are write-blocked, and must be released well before their deadlines.
const WRITE_BLOCK_TIMEOUT: Duration = Duration::from_secs(15);
/// The timeout for notifying old shards where the operation's correctness does not depend on it.
const BEST_EFFORT_TIMEOUT: Duration = Duration::from_secs(3);

impl RebuildService {
    pub(crate) async fn run_rebuild(&self, id: OperationId) -> Result<()> {
        let mut failures = 0;
        while let Some((_, rebuild)) = self.metastore.rebuild(id).filter(|(state, _)| !state.is_over()) {
            let terms = self.leaders_terms(&rebuild);
            let work = async {
                match rebuild.source {
                    RebuildSource::Reindex => self.try_reindex(id, &rebuild).await,
                    RebuildSource::Client { .. } => self.try_replacement(id, &rebuild).await,
                }
            };
            let failure = tokio::select! {
                biased;
                reason = self.reason_to_stop(id) => reason,
                Err(error) = self.watch_nodes(id) => Some(error),
                outcome = work => match outcome {
                    Ok(()) => return Ok(()),
                    Err(error) => Some(error),
                },
            };
            let draft = self.metastore.rebuild(id).and_then(|(_, rebuild)| rebuild.draft);
            let has_lost_a_node = draft.is_some_and(|draft| self.has_node_down(draft.epoch));
            self.discard_draft(id).await?;
            // Another draft would fill the same disk again.
            let may_pass = |error: &Error| error.is_retryable() && error.reason != reason::DISK_FULL;
            let error = match failure {
                Some(error) if rebuild.source == RebuildSource::Reindex && may_pass(&error) => error,
                failure => return self.metastore.step_rebuild(id, RebuildStep::GiveUp(failure)).await,
            };
            sleep(PAUSE_AFTER_FAILURE).await;
            // A rolling restart can make the reindex start over once for each node, so those failures do not count.
            failures = if has_lost_a_node || self.leaders_terms(&rebuild) != terms { 0 } else { failures + 1 };
            if failures == MAX_FAILURES {
                return self.metastore.step_rebuild(id, RebuildStep::GiveUp(Some(error))).await;
            }
            warn!("the reindex of {} starts over: {error}", rebuild.name);
        }
        Ok(())
    }

    /// The Raft term of the leader of each shard that a reindex reads. It changes when that leader restarts.
    fn leaders_terms(&self, rebuild: &Rebuild) -> Vec<Option<u64>> {
        let catalog = &self.metastore.state().catalog;
        let Some(record) = catalog.reindex_source(rebuild) else { return Vec::new() };
        record.placements().map(|(shard, on)| Some(self.nodes.leader_report(record.epoch, shard, on)?.term)).collect()
    }

    /// Returns only with an error that discards the draft: a node is running out of space, or is down and can be
    /// replaced.
    async fn watch_nodes(&self, id: OperationId) -> Result<()> {
        loop {
            sleep(CHECK_NODES_EVERY).await;
            if let Some((_, rebuild)) = self.metastore.rebuild(id)
                && let Some(draft) = rebuild.draft.filter(|draft| draft.progress != DraftProgress::Sealing)
            {
                self.space.check_headroom(&rebuild.name, draft.epoch).await?;
                if rebuild.source == RebuildSource::Reindex {
                    self.check_draft_nodes(&rebuild, draft.epoch)?;
                }
            }
        }
    }

    /// Returns when the operation is cancelled, or with an error when its collection is no longer the one it began with.
    async fn reason_to_stop(&self, id: OperationId) -> Option<Error> {
        loop {
            // Read first, so that this operation's own swap is never taken for another's change.
            let state = self.metastore.state();
            match self.metastore.rebuild(id) {
                Some((OperationState::Cancelling, _)) => return None,
                Some((OperationState::Running, rebuild))
                    if state.collections.get(&rebuild.name).map(|old| old.epoch) != rebuild.replaces =>
                {
                    return Some(rebuild.conflict_error());
                }
                _ => sleep(POLL_INTERVAL).await,
            }
        }
    }

    async fn try_reindex(&self, id: OperationId, rebuild: &Rebuild) -> Result<()> {
        self.discard_draft(id).await?;
        let old = self.old_collection(rebuild).ok_or_else(|| rebuild.conflict_error())?;
        let draft = self.make_draft(id, rebuild, rand::random()).await?;
        let successor = draft.epoch;
        let mut copier = Copier::new(self, old.clone(), draft.clone());

        self.shards.set_cutover_phase_on_all(&old, Cutover { successor, phase: CutoverPhase::CapturingIds }).await?;
        copier.copy().await?;
        self.metastore.step_rebuild(id, RebuildStep::Reach(successor, DraftProgress::Filled)).await?;
        // Refreshing now leaves less to refresh while writes are blocked.
        self.shards.wait_for_shards(&draft, draft.shard_ids()).await?;
        self.wait_for_every_replica(draft.epoch).await?;
        copier.catch_up_until_close().await?;

        self.metastore.step_rebuild(id, RebuildStep::Reach(successor, DraftProgress::Sealing)).await?;
        let last_steps = async {
            let blocked = Cutover { successor, phase: CutoverPhase::WriteBlocked };
            self.shards.set_cutover_phase_on_all(&old, blocked).await?;
            copier.catch_up().await?;
            self.ingest.transfer_dedup_records(&old, &Vec::from_iter(old.shard_ids()), &draft, true).await?;
            self.shards.wait_for_shards(&draft, draft.shard_ids()).await
        };
        within_write_block_timeout(last_steps).await?;
        self.metastore.step_rebuild(id, RebuildStep::Swap(draft.epoch)).await
    }

    async fn try_replacement(&self, id: OperationId, rebuild: &Rebuild) -> Result<()> {
        self.wait_for_client(id).await?;
        let draft = self.metastore.state().collections.get(&draft_name(&rebuild.name, id)).cloned();
        let draft = draft.ok_or_else(|| rebuild.conflict_error())?;
        self.shards.wait_for_shards(&draft, draft.shard_ids()).await?;
        match (self.old_collection(rebuild), self.metastore.rebuild(id).and_then(|(_, rebuild)| rebuild.replay)) {
            (Some(old), Some(replay)) => self.replay_and_block_writes(id, &old, &draft, &replay).await?,
            // There is no old epoch, or Culet 0.1 began the replacement and recorded no writes.
            (old, _) => {
                self.metastore.step_rebuild(id, RebuildStep::Reach(draft.epoch, DraftProgress::Sealing)).await?;
                if let Some(old) = old {
                    let blocked = Cutover { successor: draft.epoch, phase: CutoverPhase::WriteBlocked };
                    _ = timeout(BEST_EFFORT_TIMEOUT, self.shards.set_cutover_phase_on_all(&old, blocked)).await;
                }
            }
        }
        self.metastore.step_rebuild(id, RebuildStep::Swap(draft.epoch)).await
    }

    async fn replay_and_block_writes(
        &self,
        id: OperationId,
        old: &Arc<Collection>,
        draft: &Arc<Collection>,
        begun: &ReplayReport,
    ) -> Result<()> {
        let successor = self.metastore.rebuild(id).and_then(|(_, rebuild)| rebuild.successor()).unwrap_or(draft.epoch);
        let mut replayer = Replayer::new(self, old.clone(), draft.clone(), successor, begun);
        let recorded = Vec::from_iter(old.shard_ids().filter(|shard| !begun.unreachable.contains(shard)));
        replayer.catch_up_until_close(&recorded).await?;
        self.metastore.step_rebuild(id, RebuildStep::Reach(draft.epoch, DraftProgress::Sealing)).await?;
        let blocked = Cutover { successor, phase: CutoverPhase::WriteBlocked };
        // A shard that still cannot be reached has taken no writes. One that is back may have, and fails the
        // replacement because it has no change log.
        let block = |shard| async move {
            let blocking = self.shards.set_cutover_phase(old, shard, blocked);
            match begun.unreachable.contains(&shard) {
                true => Ok(matches!(timeout(BEST_EFFORT_TIMEOUT, blocking).await, Ok(Ok(()))).then_some(shard)),
                false => blocking.await.map(|()| Some(shard)),
            }
        };
        let last_steps = async {
            let shards =
                Vec::from_iter(try_join_all(Vec::from_iter(old.shard_ids().map(block))).await?.into_iter().flatten());
            replayer.catch_up(&shards).await?;
            self.ingest.transfer_dedup_records(old, &shards, draft, false).await?;
            self.shards.wait_for_shards(draft, draft.shard_ids()).await
        };
        within_write_block_timeout(last_steps).await?;
        self.metastore.step_rebuild(id, RebuildStep::Note(replayer.report)).await
    }

    /// Waits until the client has filled the draft, and fails if its lease expires. A new leader restarts the lease.
    async fn wait_for_client(&self, id: OperationId) -> Result<()> {
        let (mut last_renewal, mut since) = (None, Instant::now());
        while let Some((_, Rebuild { source: RebuildSource::Client { lease_seconds, heard }, draft, drafts, .. })) =
            self.metastore.rebuild(id)
            && draft.is_none_or(|draft| draft.progress == DraftProgress::Filling)
        {
            if last_renewal.replace((heard, drafts)) != Some((heard, drafts)) {
                since = Instant::now();
            } else if since.elapsed().as_secs() >= lease_seconds.into() {
                let message = format!("its client has not been heard from for {lease_seconds} s");
                return Err(Error::new(Code::Aborted, "LEASE_EXPIRED", message));
            }
            sleep(POLL_INTERVAL).await;
        }
        Ok(())
    }

    pub(super) async fn make_draft(&self, id: OperationId, rebuild: &Rebuild, maker: u64) -> Result<Arc<Collection>> {
        let shards = self.wait_for_placement(rebuild).await?;
        let index_version = self.metastore.state().catalog.format.index_version();
        let step = RebuildStep::Draft { number: rebuild.drafts + 1, maker, shards, index_version };
        self.metastore.step_rebuild(id, step).await?;

        let (state, name) = (self.metastore.state(), draft_name(&rebuild.name, id));
        let own =
            self.metastore.rebuild(id).and_then(|(_, rebuild)| rebuild.draft).filter(|draft| draft.maker == maker);
        let record =
            state.catalog.collections.get(&name).filter(|record| own.is_some_and(|own| own.epoch == record.epoch));
        let record = record.ok_or_else(|| Error::unavailable("DRAFT_LOST", "the operation has moved on meanwhile"))?;
        self.registry.push_assignments(record.nodes()).await?;
        Ok(state.collections[&name].clone())
    }

    /// Deletes the draft, and then unblocks the old shards. The order matters: a swap may still be on its way into the
    /// log, and the old shards must stay blocked if it wins.
    async fn discard_draft(&self, id: OperationId) -> Result<()> {
        let Some((_, rebuild)) = self.metastore.rebuild(id) else { return Ok(()) };
        if let Some(draft) = rebuild.draft {
            let nodes = self
                .metastore
                .state()
                .catalog
                .collections
                .get(&draft_name(&rebuild.name, id))
                .map(CollectionRecord::nodes);
            self.metastore.step_rebuild(id, RebuildStep::Discard(draft.epoch)).await?;
            // The nodes may be short of space, so they are told at once to delete the draft.
            self.registry.push_assignments(nodes.into_iter().flatten()).await?;
        }
        // This runs even with no draft, because the previous leader may have died between the two steps.
        if let Some(old) = self.old_collection(&rebuild)
            && let Some(successor) = self.metastore.state().catalog.failed_successor(old.epoch)
        {
            let normal = Cutover { successor, phase: CutoverPhase::Normal };
            // A shard that misses this is unblocked by the first request that it refuses.
            _ = timeout(BEST_EFFORT_TIMEOUT, self.shards.set_cutover_phase_on_all(&old, normal)).await;
        }
        Ok(())
    }
}

async fn within_write_block_timeout(steps: impl Future<Output = Result<()>>) -> Result<()> {
    let too_long = |_| Error::unavailable("SLOW_SWAP", format!("the swap held requests for {WRITE_BLOCK_TIMEOUT:?}"));
    timeout(WRITE_BLOCK_TIMEOUT, steps).await.map_err(too_long)?
}
