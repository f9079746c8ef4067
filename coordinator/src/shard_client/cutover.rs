//! Requests that arrive during a rebuild's cutover.
//!
//! A write-blocked shard refuses writes and leader reads with the reason `SEALED`. So a coordinator that has not heard
//! of the swap can neither lose a write in the old epoch nor read stale data from it. It holds the request until the
//! catalog shows how the rebuild ended, and then either retries on the new epoch or unblocks the shard.

use std::time::Duration;

use culet_shared::protocol::{
    Cutover, CutoverPhase, ReindexRead, ReindexReadKind, ReindexReadResult, ShardChange, reason,
};
use culet_shared::{Error, Result, ShardId};
use futures::future::join_all;
use tokio::time::{Instant, sleep};

use super::ShardClient;
use crate::state::Collection;

const CUTOVER_TIMEOUT: Duration = Duration::from_secs(30);
/// Long enough for several elections.
const NO_QUORUM_TIMEOUT: Duration = Duration::from_secs(8);
const POLL_INTERVAL: Duration = Duration::from_millis(5);

impl ShardClient {
    /// Waits until a shard that returned `SEALED` is unblocked. Fails if its epoch has been swapped out.
    pub async fn wait_for_cutover(&self, collection: &Collection, shard: ShardId) -> Result<()> {
        let began = Instant::now();
        // The catalog must be at least as new as the write block, or the block would look left over from a failed
        // rebuild.
        while let Err(error) = self.metastore.catch_up().await {
            if began.elapsed() > NO_QUORUM_TIMEOUT {
                return Err(error.within("the collection was about to be swapped"));
            }
            sleep(10 * POLL_INTERVAL).await;
        }
        while began.elapsed() < CUTOVER_TIMEOUT {
            self.metastore.check_epoch(collection)?;
            if let Some(successor) = self.metastore.state().catalog.failed_successor(collection.epoch) {
                let normal = Cutover { successor, phase: CutoverPhase::Normal };
                return self.set_cutover_phase(collection, shard, normal).await;
            }
            sleep(POLL_INTERVAL).await;
        }
        Err(Error::unavailable(reason::SEALED, format!("the collection {:?} is still being swapped", collection.name)))
    }

    /// One shard's failure does not keep the others from being told.
    pub async fn set_cutover_phase_on_all(&self, collection: &Collection, cutover: Cutover) -> Result<()> {
        let calls = collection.shard_ids().map(|shard| self.set_cutover_phase(collection, shard, cutover));
        join_all(Vec::from_iter(calls)).await.into_iter().collect()
    }

    pub async fn set_cutover_phase(&self, collection: &Collection, shard: ShardId, cutover: Cutover) -> Result<()> {
        let (open, change) = (self.sequencer.begin(), ShardChange::SetCutover(cutover));
        // The export must see every write that the change log will not have, so the shard refreshes first.
        let wait = cutover.phase == CutoverPhase::CapturingIds;
        self.send_write(collection, &mut self.new_write(collection, shard, open.seq(), change, wait)).await.map(drop)
    }

    pub async fn read_reindex_state<T: TryFrom<ReindexReadResult>>(
        &self,
        collection: &Collection,
        shard: ShardId,
        read_kind: ReindexReadKind,
    ) -> Result<T> {
        let answer =
            self.call_leader(collection, shard, &ReindexRead { epoch: collection.epoch, shard, read_kind }).await?;
        answer.try_into().map_err(|_| Error::internal("a shard answered another question than it was asked"))
    }
}
