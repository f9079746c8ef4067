//! Cooperative cancellation of a search's counting.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use culet_shared::{Code, Error, Result};

/// A flag that counting loops check periodically. Clones share it.
#[derive(Clone, Default)]
pub struct Cancellation(Arc<AtomicBool>);

/// Sets the flag when dropped. The future that holds this is dropped when a deadline passes or a client disconnects.
pub struct CancelOnDrop(Cancellation);

impl Cancellation {
    pub fn on_drop(&self) -> CancelOnDrop {
        CancelOnDrop(self.clone())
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

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.0.store(true, Ordering::Relaxed);
    }
}
