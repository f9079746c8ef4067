//! Persists and compacts the log.
//!
//! Writes are asynchronous: the replica keeps running during an fsync, and holds back each acknowledgement or vote
//! until the data behind it is synced. A leader sends its entries immediately, so its fsync runs in parallel with its
//! followers'. Heartbeat responses are also sent immediately, so a slow disk does not cause an election.

use std::collections::VecDeque;

use raft::eraftpb::{Message, MessageType};

use super::persistent::{EntryId, from_conf_state};
use super::{LogWrite, Output, Replica, Reply, apply, snapshot};
use crate::disk::DiskState;

/// A replica accepts no more entries while this many bytes are waiting to be written.
pub const UNWRITTEN_BYTES: u64 = 64 << 20;
/// The log retains this many times more for an active member than for one that is down.
const ACTIVE_TAIL_FACTOR: u64 = 16;

/// The log writes that are not synced yet, and what waits for them.
pub struct PendingWrites {
    writes: VecDeque<Outstanding>,
    /// The term that is on disk.
    term: u64,
    /// The persistent state must be written, even if Raft has nothing to write.
    pub state_changed: bool,
    /// Callbacks to call when the next write is synced.
    pub replies: Vec<Reply<()>>,
}

/// A write in progress, with the messages and replies that wait for it.
struct Outstanding {
    /// The number of the last `Ready` that this write completes.
    ready: u64,
    term: u64,
    first_index: Option<u64>,
    messages: Vec<Message>,
    replies: Vec<Reply<()>>,
}

impl PendingWrites {
    pub fn new(term: u64) -> Self {
        Self { writes: VecDeque::new(), term, state_changed: false, replies: Vec::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.writes.is_empty() && !self.state_changed
    }
}

impl Replica {
    pub(super) fn handle_ready(&mut self) {
        let mut ready = self.node.ready();
        let (number, must_sync) = (ready.number(), ready.must_sync());
        let reset = !ready.snapshot().is_empty();
        if reset {
            let (metadata, command) = (ready.snapshot().get_metadata(), snapshot::last_command(ready.snapshot()));
            let base = EntryId { term: metadata.term, index: metadata.index };
            self.node.mut_store().reset(base, command, from_conf_state(metadata.get_conf_state()));
        }
        let (entries, committed) = (ready.take_entries(), ready.take_committed_entries());
        let (leaders, others) = (ready.take_messages(), ready.take_persisted_messages());
        self.node.mut_store().append(&entries);
        self.node.advance_append_async(ready);
        self.scan(&committed);

        let state = self.node.raft.hard_state();
        let stored = &mut self.node.mut_store().stored;
        (stored.term, stored.vote, stored.commit) = (state.term, state.vote, state.commit);
        if std::mem::take(&mut self.unwritten.state_changed) || must_sync {
            self.unwritten.writes.push_back(Outstanding {
                ready: number,
                term: state.term,
                first_index: entries.first().map(|entry| entry.index),
                messages: Vec::new(),
                replies: std::mem::take(&mut self.unwritten.replies),
            });
            self.outputs.push(Output::Write(LogWrite { reset, entries, stored: self.stored().clone() }));
        }
        match self.unwritten.writes.back_mut() {
            Some(last) => last.ready = number,
            None => self.node.on_persist_ready(number),
        }
        self.acknowledge_scan();

        for message in leaders {
            self.send(message, false);
        }
        for message in others {
            let needs_sync = message.msg_type != MessageType::MsgHeartbeatResponse;
            self.send(message, needs_sync);
        }
    }

    /// Sends a message, or holds it until the pending writes are synced. No message is sent in a term that is not on
    /// disk: otherwise a lone voter, which needs no other vote, could lead the same term twice.
    fn send(&mut self, mut message: Message, needs_sync: bool) {
        self.annotate(&mut message);
        let must_wait = needs_sync || self.unwritten.term != self.node.raft.term;
        match self.unwritten.writes.back_mut() {
            // Drop the heartbeat: heartbeats repeat, and would pile up behind a stalled disk.
            Some(_) if must_wait && message.msg_type == MessageType::MsgHeartbeat => {}
            Some(last) if must_wait => {
                let is_same_kind = |held: &Message| (held.to, held.msg_type) == (message.to, message.msg_type);
                if message.entries.is_empty() {
                    last.messages.retain(|held| !(is_same_kind(held) && held.index == message.index));
                }
                last.messages.push(message);
            }
            _ => self.outputs.push(Output::Send(message)),
        }
    }

    pub(super) fn written(&mut self) {
        let write = self.unwritten.writes.pop_front().expect("each write is answered once");
        self.unwritten.term = write.term;
        self.node.on_persist_ready(write.ready);
        self.acknowledge_scan();
        self.outputs.extend(write.messages.into_iter().map(Output::Send));
        write.replies.into_iter().for_each(|reply| reply(Ok(())));
    }

    /// Reports entries to raft-rs as applied once they are scanned for membership changes. The state machine follows
    /// separately.
    fn acknowledge_scan(&mut self) {
        let index = self.scanned_and_written();
        if index > self.node.raft.raft_log.applied {
            self.node.advance_apply_to(index);
        }
    }

    /// The highest index that the state machine may apply, so that a crash cannot leave it ahead of the log.
    pub(super) fn scanned_and_written(&self) -> u64 {
        self.stored().scanned.min(self.node.raft.raft_log.persisted)
    }

    /// Whether to accept an append. A full disk still accepts Raft's own entries, so the group can elect a leader and
    /// serve reads.
    pub(super) fn has_space_for(&self, append: &Message) -> bool {
        let has_commands = append.entries.iter().any(apply::is_command);
        let unwritten = self.node.store().bytes_after(self.node.raft.raft_log.persisted);
        !has_commands || (self.disk != DiskState::Full && unwritten < UNWRITTEN_BYTES)
    }

    /// Compacts the log up to the state machine's durable index, except for a tail that other members may still need.
    pub(super) fn compact_log(&mut self, durable: u64) {
        if self.node.snap().is_some() || self.fault().is_some() {
            return;
        }
        let store = self.node.store();
        let keep_for = |held: u64, bytes: u64| held.max(store.index_that_leaves(bytes));
        let unwanted = match &self.leadership {
            None => keep_for(self.held_by_all, self.tail_bytes),
            Some(leadership) => {
                let unwanted_by = |member| {
                    let sent = leadership.transfers.get(&member).map_or(0, snapshot::SnapshotTransfer::index);
                    let factor = if self.is_active(member) { ACTIVE_TAIL_FACTOR } else { 1 };
                    keep_for(self.matched(member).max(sent), self.tail_bytes.saturating_mul(factor))
                };
                self.membership().members().map(unwanted_by).min().unwrap_or(0)
            }
        };
        let index = unwanted.min(durable).min(self.applier.applied).min(self.node.raft.raft_log.applied);
        if index > self.stored().base.index {
            self.node.mut_store().cut(index);
            self.unwritten.state_changed = true;
        }
    }

    pub(super) fn evict(&mut self) {
        let first_unwritten = self.unwritten.writes.iter().filter_map(|write| write.first_index).min();
        let mut used = self.applier.applied;
        if self.leadership.is_some() {
            let active = self.membership().members().filter(|&member| self.is_active(member));
            used = active.map(|member| self.matched(member)).fold(used, u64::min);
        }
        self.node.mut_store().evict(first_unwritten.map_or(u64::MAX, |index| index - 1), used);
    }
}
