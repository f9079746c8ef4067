//! Deduplication, which makes retried writes idempotent.
//!
//! A coordinator that gets no response retries its write, and the first attempt may still arrive at any later time.
//! Applying that attempt could undo a newer write. So each coordinator process numbers its writes, and sends with each
//! write the lowest number that is still in flight. A shard keeps the results from that number on, and rejects lower
//! numbers.
//!
//! For example, write 7 times out, and its retry succeeds. Write 8 then says "oldest in flight: 8". If the first
//! attempt of write 7 arrives before write 8, the shard returns the stored result. If it arrives afterwards, the shard
//! rejects it.
//!
//! A client's retry may go to another coordinator, so it is recognized by its [`RequestId`] instead.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::{IdHash, ShardId};

/// Identifies one run of one coordinator process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SenderId(pub u64);

/// A write's sender and sequence number, by which a shard recognizes retries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WriteSeq {
    pub sender: SenderId,
    pub sequence: u64,
    /// The sender has no write in flight with a lower sequence number.
    pub oldest_in_flight: u64,
}

/// Assigns sequence numbers to the writes of one process.
#[derive(Debug)]
pub struct Sequencer {
    sender: SenderId,
    numbers: Arc<Mutex<Numbers>>,
}

#[derive(Debug, Default)]
struct Numbers {
    next: u64,
    in_flight: BTreeSet<u64>,
}

/// Keeps a write's sequence number in flight until it is dropped. Hold it across all attempts of the write.
#[derive(Debug)]
pub struct InFlightWrite {
    seq: WriteSeq,
    numbers: Arc<Mutex<Numbers>>,
}

impl Default for Sequencer {
    fn default() -> Self {
        // The standard hasher's keys are random, so this is a random id.
        Self { sender: SenderId(RandomState::new().hash_one(())), numbers: Arc::default() }
    }
}

impl Sequencer {
    pub fn begin(&self) -> InFlightWrite {
        let mut numbers = lock(&self.numbers);
        let sequence = numbers.next;
        numbers.next += 1;
        let oldest_in_flight = numbers.in_flight.first().copied().unwrap_or(sequence);
        numbers.in_flight.insert(sequence);
        let seq = WriteSeq { sender: self.sender, sequence, oldest_in_flight };
        InFlightWrite { seq, numbers: self.numbers.clone() }
    }
}

impl InFlightWrite {
    pub fn seq(&self) -> WriteSeq {
        self.seq
    }
}

impl Drop for InFlightWrite {
    fn drop(&mut self) {
        lock(&self.numbers).in_flight.remove(&self.seq.sequence);
    }
}

fn lock(numbers: &Mutex<Numbers>) -> MutexGuard<'_, Numbers> {
    numbers.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The result of a write. A duplicate write gets the original result, except for `index`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct WriteResult {
    /// The entry's index in the shard's log.
    pub index: u64,
    /// How many documents were written, or how many existed and were deleted.
    pub documents: u64,
    /// For a `Replace`, the ascending positions of the documents that were not written because their version had
    /// changed. For a `DeleteUnchanged`, the [`IdHash::high`] of each such document.
    pub conflicts: Vec<u32>,
    /// The positions in a `Replace`, ascending, that had no version.
    pub skipped: Vec<u32>,
    /// `body_hash` and `has_more` are copied from the write that was applied.
    pub body_hash: u64,
    pub has_more: bool,
    /// Whether the write was a duplicate, so that this is the stored result.
    pub is_repeat: bool,
}

/// Identifies one part of a client's request. A shard remembers the latest few thousand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RequestId([u8; 16]);

crate::proto_newtype!(RequestId(bytes::Bytes));

impl RequestId {
    /// `part` distinguishes the entries that one request makes for one shard. A retry must number them the same way.
    pub fn new(request_id: &str, part: u64) -> Self {
        // Do not use `part` as the hash's seed: XXH3 XORs the seed into a short input, so different pairs could
        // collide.
        Self(xxhash_rust::xxh3::xxh3_128(&[&part.to_le_bytes(), request_id.as_bytes()].concat()).to_le_bytes())
    }

    /// The shard, out of `shards`, that imports this request's dedup records in a cutover.
    pub fn owner_shard(self, shards: u32) -> ShardId {
        IdHash(u128::from_le_bytes(self.0) as u64).shard(shards)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn a_sequence_number_names_the_oldest_write_in_flight() {
        let sequencer = Sequencer::default();
        let (first, second) = (sequencer.begin(), sequencer.begin());
        assert_eq!((second.seq().sequence, second.seq().oldest_in_flight), (1, 0));
        drop(first);
        assert_eq!(sequencer.begin().seq().oldest_in_flight, 1);
        drop(second);
        assert_eq!(sequencer.begin().seq().oldest_in_flight, 3);
        assert_ne!(sequencer.sender, Sequencer::default().sender);
    }

    #[test]
    fn requests_that_are_numbered_in_a_row_share_no_part() {
        let parts = Vec::from_iter((1..=3).flat_map(|kind| [0, 1, 2, 1 << 32].map(|entry| kind << 56 | entry)));
        let mut seen = HashSet::new();
        for width in 3..40 {
            for request in (0..200).map(|number| format!("{number:0width$}")) {
                assert!(parts.iter().all(|&part| seen.insert(RequestId::new(&request, part))), "{request}");
            }
        }
    }
}
