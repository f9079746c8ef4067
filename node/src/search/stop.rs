//! Tells counting loops that nobody waits for them any more.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use culet_shared::{Code, Error, Result};

#[derive(Clone, Default)]
pub struct Stop(Arc<AtomicBool>);

/// Stops the work when dropped: when a deadline passes or a client leaves, the future that holds this is dropped.
pub struct StopOnDrop(Stop);

impl Stop {
    pub fn never() -> Self {
        Self::default()
    }

    pub fn on_drop(&self) -> StopOnDrop {
        StopOnDrop(self.clone())
    }

    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.0.load(Ordering::Relaxed) {
            Err(Error::new(Code::Cancelled, "CANCELLED", "the search was given up"))
        } else {
            Ok(())
        }
    }
}

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.0.0.store(true, Ordering::Relaxed);
    }
}
