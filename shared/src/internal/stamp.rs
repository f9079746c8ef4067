//! How a shard knows a write that it has seen before, or that has been given up.
//!
//! A coordinator that gets no answer sends its write again, and the first copy may still arrive, however late. If that
//! copy were applied, it could undo a newer write. So each process numbers its writes, and tells with each the lowest
//! number that it still waits for. A shard remembers the answers from that number on, and refuses all below it.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// One run of one coordinator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SenderId(pub u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp {
    pub sender: SenderId,
    pub sequence: u64,
    /// The sender waits for no write numbered below this.
    pub oldest_open: u64,
}

/// Hands out the stamps of one process.
#[derive(Debug)]
pub struct Stamper {
    sender: SenderId,
    numbers: Arc<Mutex<Numbers>>,
}

#[derive(Debug, Default)]
struct Numbers {
    next: u64,
    open: BTreeSet<u64>,
}

/// Keeps a stamp good. Hold it across all attempts at one write.
#[derive(Debug)]
pub struct OpenStamp {
    stamp: Stamp,
    numbers: Arc<Mutex<Numbers>>,
}

impl Default for Stamper {
    fn default() -> Self {
        // The standard hasher's keys are drawn from the system's randomness.
        Self { sender: SenderId(RandomState::new().hash_one(())), numbers: Arc::default() }
    }
}

impl Stamper {
    pub fn open(&self) -> OpenStamp {
        let mut numbers = lock(&self.numbers);
        let sequence = numbers.next;
        numbers.next += 1;
        let oldest_open = numbers.open.first().copied().unwrap_or(sequence);
        numbers.open.insert(sequence);
        OpenStamp { stamp: Stamp { sender: self.sender, sequence, oldest_open }, numbers: self.numbers.clone() }
    }
}

impl OpenStamp {
    pub fn stamp(&self) -> Stamp {
        self.stamp
    }
}

impl Drop for OpenStamp {
    fn drop(&mut self) {
        lock(&self.numbers).open.remove(&self.stamp.sequence);
    }
}

fn lock(numbers: &Mutex<Numbers>) -> MutexGuard<'_, Numbers> {
    numbers.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stamp_tells_the_oldest_write_still_open() {
        let stamper = Stamper::default();
        let (first, second) = (stamper.open(), stamper.open());
        assert_eq!((second.stamp().sequence, second.stamp().oldest_open), (1, 0));
        drop(first);
        assert_eq!(stamper.open().stamp().oldest_open, 1);
        drop(second);
        assert_eq!(stamper.open().stamp().oldest_open, 3);
        assert_ne!(stamper.sender, Stamper::default().sender);
    }
}
