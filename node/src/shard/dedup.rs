//! Deduplication of writes, which makes retries idempotent (the client sessions of the Raft thesis).
//!
//! A shard keeps the result of each recent write under two keys: the sender's sequence number, and the request id. If a
//! coordinator times out on write 17 and sends it again, the shard returns the stored result and applies nothing. The
//! request id does the same for a client that retries through another coordinator.
//!
//! This is replicated state: it changes only with the log, and is part of every commit.

use std::collections::VecDeque;

use culet_shared::codec::{FromProto, ToProto, storage};
use culet_shared::protocol::{RequestId, SenderId, WriteResult, WriteSeq, reason};
use culet_shared::{Error, proto_required, proto_struct};

/// How many senders (runs of a coordinator) are tracked. The one that has been idle longest is evicted.
const MAX_SENDERS: usize = 64;
/// The capacity of each list of results: one for each sender, and two for request ids.
const MAX_RESULTS: usize = 4_096;
/// The most positions of conflicting or skipped documents that the results of one list may hold together.
const MAX_POSITIONS: usize = 1 << 18;

/// The results of recent writes, by sequence number and by request id.
#[derive(Debug, Default)]
pub(super) struct DedupTable {
    /// Ordered by their last write, the most recent last.
    senders: VecDeque<Sender>,
    /// Results by the request ids that clients chose.
    of_clients: Recent<RequestId>,
    /// A coordinator generates a request id for each write that has none, so that it can retry across a reindex. Those
    /// results have no body hash, and are kept separately so that they do not evict the results for clients' own ids.
    of_coordinators: Recent<RequestId>,
}

#[derive(Debug)]
struct Sender {
    id: SenderId,
    /// Writes with a lower sequence number are rejected. From here on, a write has a stored result if and only if it
    /// was applied.
    floor: u64,
    results: Recent<u64>,
}

/// A bounded list of results with their keys, oldest first.
type Recent<K> = VecDeque<(K, WriteResult)>;

impl DedupTable {
    /// The stored result of this write, or none if the write is new.
    pub(super) fn lookup(&self, seq: WriteSeq, request: Option<RequestId>) -> Result<Option<WriteResult>, Error> {
        let sender = self.senders.iter().rfind(|sender| sender.id == seq.sender);
        let result = sender.and_then(|sender| find(&sender.results, seq.sequence));
        match result.or_else(|| find(&self.of_clients, request?).or_else(|| find(&self.of_coordinators, request?))) {
            None if sender.is_some_and(|sender| seq.sequence < sender.floor) => {
                Err(Error::unavailable(reason::WRITE_TOO_OLD, "the write took too long to reach its shard"))
            }
            result => Ok(result.cloned()),
        }
    }

    pub(super) fn of_requests(&self) -> impl Iterator<Item = &(RequestId, WriteResult)> {
        self.of_clients.iter().chain(&self.of_coordinators)
    }

    fn request_list_for(&mut self, result: &WriteResult) -> &mut Recent<RequestId> {
        if result.body_hash == 0 { &mut self.of_coordinators } else { &mut self.of_clients }
    }

    pub(super) fn insert(&mut self, seq: WriteSeq, request: Option<RequestId>, result: &WriteResult) {
        let known = self.senders.iter().rposition(|sender| sender.id == seq.sender);
        let known = known.and_then(|at| self.senders.remove(at));
        let mut sender = known.unwrap_or_else(|| Sender { id: seq.sender, floor: 0, results: Recent::default() });
        let evicted = push(&mut sender.results, seq.sequence, result).map(|sequence| sequence.saturating_add(1));
        sender.floor = evicted.fold(sender.floor.max(seq.oldest_in_flight), u64::max);
        sender.results.retain(|(sequence, _)| *sequence >= sender.floor);
        if self.senders.len() == MAX_SENDERS {
            self.senders.pop_front();
        }
        self.senders.push_back(sender);
        if let Some(request) = request {
            push(self.request_list_for(result), request, result).for_each(drop);
        }
    }
}

fn find<K: Eq>(recent: &Recent<K>, key: K) -> Option<&WriteResult> {
    recent.iter().rfind(|(known, _)| *known == key).map(|(_, result)| result)
}

/// Adds a result, and returns the keys that were evicted.
fn push<'a, K>(recent: &'a mut Recent<K>, key: K, result: &WriteResult) -> impl Iterator<Item = K> + use<'a, K> {
    let size = |result: &WriteResult| result.conflicts.len() + result.skipped.len();
    let mut positions = size(result);
    let fits = |(_, older): &&(K, WriteResult)| {
        positions += size(older);
        positions <= MAX_POSITIONS
    };
    let surplus = recent.len() - recent.iter().rev().take(MAX_RESULTS - 1).take_while(fits).count();
    recent.push_back((key, result.clone()));
    recent.drain(..surplus).map(|(key, _)| key)
}

proto_struct! { Sender = storage::Sender { id, floor, results } }
proto_required!(DedupTable = storage::DedupTable);

impl ToProto<storage::DedupTable> for DedupTable {
    fn to_proto(&self) -> storage::DedupTable {
        let requests = self.of_requests().map(ToProto::to_proto).collect();
        storage::DedupTable { senders: self.senders.to_proto(), requests }
    }
}

impl FromProto<storage::DedupTable> for DedupTable {
    fn from_proto(storage::DedupTable { senders, requests }: storage::DedupTable) -> Result<Self, Error> {
        let mut table = Self { senders: VecDeque::from_proto(senders)?, ..Self::default() };
        for (id, result) in Recent::<RequestId>::from_proto(requests)? {
            table.request_list_for(&result).push_back((id, result));
        }
        Ok(table)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seq(sender: u64, sequence: u64, oldest_in_flight: u64) -> WriteSeq {
        WriteSeq { sender: SenderId(sender), sequence, oldest_in_flight }
    }

    fn result(documents: u64) -> WriteResult {
        WriteResult { documents, ..WriteResult::default() }
    }

    #[test]
    fn a_retry_gets_the_stored_result_while_its_sender_waits_and_is_rejected_after() {
        let mut results = DedupTable::default();
        results.insert(seq(1, 5, 4), None, &result(7));
        assert_eq!(results.lookup(seq(1, 5, 4), None), Ok(Some(result(7))));
        assert_eq!(results.lookup(seq(1, 4, 4), None), Ok(None));
        results.insert(seq(1, 6, 6), None, &result(1));
        for late in [4, 5] {
            assert_eq!(results.lookup(seq(1, late, 4), None).unwrap_err().reason, reason::WRITE_TOO_OLD);
        }
        assert_eq!(results.lookup(seq(2, 5, 4), None), Ok(None));
    }

    #[test]
    fn generated_request_ids_do_not_evict_those_of_clients() {
        let (mut results, named) = (DedupTable::default(), Some(RequestId::new("named", 0)));
        let first = WriteResult { body_hash: 7, ..result(1) };
        results.insert(seq(1, 0, 0), named, &first);
        for number in 1..=MAX_RESULTS as u64 {
            results.insert(seq(1, number, number), Some(RequestId::new("unnamed", number)), &result(1));
        }
        let stored: storage::DedupTable = results.to_proto();
        assert_eq!(DedupTable::from_proto(stored).unwrap().lookup(seq(2, 0, 0), named), Ok(Some(first)));
    }

    #[test]
    fn a_request_is_known_through_any_coordinator() {
        let mut results = DedupTable::default();
        results.insert(seq(1, 0, 0), Some(RequestId::new("r", 0)), &result(7));
        assert_eq!(results.lookup(seq(2, 0, 0), Some(RequestId::new("r", 0))), Ok(Some(result(7))));
        assert_eq!(results.lookup(seq(2, 0, 0), Some(RequestId::new("r", 1))), Ok(None));
    }

    #[test]
    fn memory_is_bounded_and_a_forgotten_write_is_never_taken_for_new() {
        let mut results = DedupTable::default();
        let large = WriteResult { conflicts: vec![0; MAX_POSITIONS / 4], ..WriteResult::default() };
        for sequence in 0..10 {
            results.insert(seq(0, sequence, 0), Some(RequestId::new("r", sequence)), &large);
        }
        assert_eq!((results.of_requests().count(), results.senders[0].results.len()), (4, 4));
        assert!((0..10).all(|sequence| results.lookup(seq(0, sequence, 0), None) != Ok(None)));

        for sender in 1..MAX_RESULTS as u64 + 10 {
            results.insert(seq(sender, 0, 0), Some(RequestId::new("s", sender)), &result(1));
        }
        assert_eq!((results.of_requests().count(), results.senders.len()), (MAX_RESULTS, MAX_SENDERS));
    }
}
