//! What all replicas of a node share.

use std::path::PathBuf;
use std::sync::Arc;

use tokio::sync::Semaphore;

use crate::Options;
use crate::disk::Disk;
use crate::fault::{Fault, Result};
use crate::store::Budget;

pub(crate) struct Resources {
    pub(crate) disk: Arc<Disk>,
    pub(crate) budget: Arc<Budget>,
    /// For opening, showing and committing, which someone may be waiting for.
    pub(crate) upkeep: Lane,
    /// For merges and checks, which must leave most processors to searches and writes.
    pub(crate) background: Lane,
    pub(crate) gets: Lane,
}

impl Resources {
    pub(crate) fn new(folder: PathBuf, options: &Options) -> Self {
        Self {
            disk: Arc::new(Disk::new(folder, options.disk_reserve_bytes)),
            budget: Arc::new(Budget::new(options.write_memory_bytes)),
            upkeep: Lane::new(4 * options.threads),
            background: Lane::new(options.threads / 2),
            gets: Lane::new(8 * options.threads),
        }
    }
}

/// Runs blocking work off the runtime's threads, only so much at once.
pub(crate) struct Lane(Arc<Semaphore>);

impl Lane {
    fn new(width: usize) -> Self {
        Self(Arc::new(Semaphore::new(width.max(1))))
    }

    /// Work that has begun goes on if the future is dropped. A panic becomes a fault.
    pub(crate) async fn run<T: Send + 'static>(&self, work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
        let turn = self.0.clone().acquire_owned().await;
        let task = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            work()
        });
        task.await.map_err(|cause| Fault::Other(cause.to_string()))?
    }
}
