//! The memory of searches: a limit for each on a node, and one budget for all that a process works on.
//!
//! A search that would overdraw the budget is refused at once. To wait would hold what it has, and searches that wait for
//! each other would wait until their deadlines. Heavy searches seldom meet that, since a coordinator queues them.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crate::internal::reason;
use crate::limits::Limit;
use crate::{Error, Limits, Result};

/// The last quarter of the budget is for searches that hold no more than this, so that heavy ones cannot shut them out.
const LIGHT_BYTES: usize = 4 << 20;

/// What the searches of this process hold together, in its coordinator and in its node.
static HELD: AtomicUsize = AtomicUsize::new(0);

/// What one search holds in one coordinator or node.
pub struct Memory {
    limit: Limit,
    budget: Limit,
    used: AtomicUsize,
    peak: AtomicUsize,
    /// Called whenever the search holds more than a light one may.
    check_heavy: Option<Box<dyn Fn() -> Result<()> + Send + Sync>>,
}

/// Some bytes of a search's memory, given back when dropped.
pub struct Reservation {
    memory: Arc<Memory>,
    bytes: usize,
}

impl Memory {
    pub fn on_node(limits: &Limits) -> Arc<Self> {
        Self::new(limits.query_memory_bytes, limits.search_memory_bytes)
    }

    /// Only the budget bounds it, beside the limits on the size of an answer.
    pub fn on_coordinator(limits: &Limits) -> Arc<Self> {
        Self::new(limits.search_memory_bytes, limits.search_memory_bytes)
    }

    /// On a coordinator, for a search that may become heavy only if `check_heavy` succeeds.
    pub fn queued(limits: &Limits, check_heavy: impl Fn() -> Result<()> + Send + Sync + 'static) -> Arc<Self> {
        let (budget, used, peak) = (limits.search_memory_bytes, AtomicUsize::new(0), AtomicUsize::new(0));
        Arc::new(Self { limit: budget, budget, used, peak, check_heavy: Some(Box::new(check_heavy)) })
    }

    fn new(limit: Limit, budget: Limit) -> Arc<Self> {
        Arc::new(Self { limit, budget, used: AtomicUsize::new(0), peak: AtomicUsize::new(0), check_heavy: None })
    }

    pub fn reservation(self: &Arc<Self>) -> Reservation {
        Reservation { memory: self.clone(), bytes: 0 }
    }

    /// Fails if the search may not become heavy now.
    pub fn check_heavy(&self) -> Result<()> {
        self.check_heavy.as_ref().map_or(Ok(()), |check| check())
    }

    /// Whether so little is in use that something may be kept which is only likely to be needed.
    pub fn is_roomy(&self) -> bool {
        self.used.load(Relaxed) <= self.limit.most / 8
    }

    pub fn peak(&self) -> usize {
        self.peak.load(Relaxed)
    }
}

impl Reservation {
    pub fn memory(&self) -> &Arc<Memory> {
        &self.memory
    }

    /// `purpose` ends the sentence "the search needs more bytes of memory for".
    pub fn grow(&mut self, bytes: usize, purpose: &str) -> Result<()> {
        if bytes == 0 {
            return Ok(());
        }
        let Memory { limit, budget, used, peak, .. } = &*self.memory;
        if used.load(Relaxed).saturating_add(bytes) > LIGHT_BYTES {
            self.memory.check_heavy()?;
        }
        let add = |to: &AtomicUsize, most| {
            to.fetch_update(Relaxed, Relaxed, |sum| sum.checked_add(bytes).filter(|&sum| sum <= most))
        };
        let too_much =
            |limit: &Limit| limit.refusal(format_args!("the search needs more bytes of memory for {purpose}"));
        let own = add(used, limit.most).map_err(|_| too_much(limit))? + bytes;
        let room = if own <= LIGHT_BYTES { budget.most } else { budget.most - budget.most / 4 };
        if add(&HELD, room).is_err() {
            used.fetch_sub(bytes, Relaxed);
            let message = format!(
                "the searches under way hold all the memory that they may (--{}): send this one again in a moment",
                budget.flag
            );
            return Err(if own > room { too_much(budget) } else { Error::unavailable(reason::OVERLOADED, message) });
        }
        peak.fetch_max(own, Relaxed);
        self.bytes += bytes;
        Ok(())
    }

    pub fn grow_to(&mut self, bytes: usize, purpose: &str) -> Result<()> {
        self.grow(bytes.saturating_sub(self.bytes), purpose)
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.memory.used.fetch_sub(self.bytes, Relaxed);
        HELD.fetch_sub(self.bytes, Relaxed);
    }
}
