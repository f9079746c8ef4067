//! The disk, memory budget and thread pools that all replicas of a node share.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Semaphore, SemaphorePermit, watch};

use crate::config::NodeOptions;
use crate::disk::Disk;
use crate::error::{Result, StorageError};
use crate::store::WriteBudget;

/// A shard that has waited this long for a refresh permit proceeds without one.
const MAX_PERMIT_WAIT: Duration = Duration::from_millis(100);

/// What all replicas share: the bounds on their disk space, write memory and blocking work, and the node's heartbeat.
pub(crate) struct NodeResources {
    pub(crate) disk: Arc<Disk>,
    pub(crate) budget: Arc<WriteBudget>,
    /// Runs opens, refreshes and commits, which a client may be waiting for.
    pub(crate) maintenance: BlockingPool,
    /// Runs merges and checksum checks, which must leave most cores to searches and writes.
    pub(crate) background: BlockingPool,
    pub(crate) gets: BlockingPool,
    /// Sending on this triggers an immediate heartbeat.
    pub(crate) heartbeat_now: watch::Sender<()>,
    refresh_permits: Semaphore,
}

impl NodeResources {
    pub(crate) fn new(folder: PathBuf, options: &NodeOptions) -> Self {
        Self {
            disk: Arc::new(Disk::new(folder, options.disk_reserve_bytes)),
            budget: Arc::new(WriteBudget::new(options.write_memory_bytes)),
            maintenance: BlockingPool::new(4 * options.threads),
            background: BlockingPool::new(options.threads / 2),
            gets: BlockingPool::new(8 * options.threads),
            heartbeat_now: watch::Sender::default(),
            refresh_permits: Semaphore::new((options.threads / 2).max(1)),
        }
    }

    /// Limits concurrent refreshes and commits. A batch reaches all shards at once, so their refresh timers expire
    /// together, and refreshing them all at that moment would starve searches of CPU.
    pub(crate) async fn refresh_permit(&self) -> Option<SemaphorePermit<'_>> {
        tokio::time::timeout(MAX_PERMIT_WAIT, self.refresh_permits.acquire()).await.ok()?.ok()
    }
}

/// Runs blocking work off the async runtime, with bounded concurrency.
pub(crate) struct BlockingPool(Arc<Semaphore>);

impl BlockingPool {
    fn new(width: usize) -> Self {
        Self(Arc::new(Semaphore::new(width.max(1))))
    }

    /// Work that has started continues if the future is dropped. A panic becomes an error.
    pub(crate) async fn run<T: Send + 'static>(&self, work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
        let permit = self.0.clone().acquire_owned().await;
        let task = tokio::task::spawn_blocking(move || {
            let _permit = permit;
            work()
        });
        task.await.map_err(|cause| StorageError::Other(cause.to_string()))?
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_shard_that_keeps_its_permit_does_not_block_the_others() {
        let resources = NodeResources::new(PathBuf::new(), &NodeOptions { threads: 1, ..NodeOptions::default() });
        let kept = resources.refresh_permit().await.unwrap();
        assert!(resources.refresh_permit().await.is_none());
        drop(kept);
        assert!(resources.refresh_permit().await.is_some());
    }
}
