//! Admission control, which bounds the memory of the writes in progress.
//!
//! A write takes up to ten times its body's size while it is parsed, packed and sent, so body bytes are what is
//! counted. A bounded amount is processed, a bounded amount waits in a queue, and further writes are refused at once.

use std::sync::Arc;
use std::time::Duration;

use culet_shared::protocol::reason;
use culet_shared::{Error, Limits, Result};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

/// The unit of accounting. Every write counts as at least one, which also bounds the number of writes.
const UNIT_BYTES: usize = 64 << 10;
/// The minimum capacity, so that a low limit on one body does not also limit how many run at once.
const MIN_WORKING_BYTES: usize = 24 << 20;
const QUEUE_TIMEOUT: Duration = Duration::from_secs(10);

/// The capacity for writes in progress, and the queue in front of it.
#[derive(Clone)]
pub struct WriteAdmission {
    working_units: u32,
    working: Arc<Semaphore>,
    /// Counts both the writes that wait and those that are being processed.
    present: Arc<Semaphore>,
}

/// An admitted write's share of the capacity, which is released on drop.
pub struct WritePermit {
    _working: OwnedSemaphorePermit,
    _present: OwnedSemaphorePermit,
}

impl WriteAdmission {
    pub fn new(limits: &Limits) -> Self {
        // There is capacity for one body of the maximum size, and smaller ones beside it.
        let working_units = units((limits.body_bytes.max / 2).saturating_mul(3).max(MIN_WORKING_BYTES));
        let semaphore = |units: usize| Arc::new(Semaphore::new(units));
        Self {
            working_units,
            working: semaphore(working_units as usize),
            present: semaphore(4 * working_units as usize),
        }
    }

    pub async fn admit(&self, bytes: usize) -> Result<WritePermit> {
        let units = units(bytes).min(self.working_units);
        let present = self.present.clone().try_acquire_many_owned(units).map_err(|_| overloaded())?;
        match timeout(QUEUE_TIMEOUT, self.working.clone().acquire_many_owned(units)).await {
            Ok(Ok(working)) => Ok(WritePermit { _working: working, _present: present }),
            _ => Err(overloaded()),
        }
    }
}

fn units(bytes: usize) -> u32 {
    u32::try_from(bytes.div_ceil(UNIT_BYTES)).unwrap_or(u32::MAX).max(1)
}

fn overloaded() -> Error {
    Error::unavailable(reason::OVERLOADED, "too many writes are in progress, and this one was not begun: send it again")
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;

    use super::*;

    #[tokio::test]
    async fn some_writes_work_some_wait_and_the_rest_are_refused_at_once() {
        let limits = Limits::default();
        let admission = WriteAdmission::new(&limits);
        let admit = || Box::pin(admission.admit(limits.body_bytes.max));
        let working = admit().await.unwrap();
        let mut waiting = [admit(), admit(), admit(), admit(), admit()];
        assert!(waiting.iter_mut().all(|write| write.now_or_never().is_none()));

        let refusal = admission.admit(1).now_or_never().unwrap().err().unwrap();
        assert_eq!((refusal.is_retryable(), &*refusal.reason), (true, reason::OVERLOADED));

        drop(working);
        for write in waiting {
            assert!(write.await.is_ok());
        }
    }
}
