//! The threads that run the Raft replicas.
//!
//! One driver thread steps every group. The thread never blocks on a disk write, a state machine or a peer: it passes
//! that work to the log `writer`, the apply `pool` and the transport, which report back with a [`DriverEvent`]. The
//! thread handles all queued events before it drains the affected replicas, so a busy member sends fewer, larger
//! messages, and the heartbeats of all groups are batched.
//!
//! The channels between these threads are unbounded, because each producer is bounded: a proposal or a peer's batch
//! holds a permit, and a replica has at most one task and a bounded number of bytes outstanding.

mod announce;
mod io;
mod pool;
mod writer;

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::Instant;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};

use self::announce::Announcer;
use self::io::DriverIo;
use self::pool::{ApplyPool, spawn};
use crate::group_state::{GroupState, SharedStatus};
use crate::mailbox::{DriverEvent, Mailbox};
use crate::replica::{Input, TICK};
use crate::storage::{RaftLog, SnapshotDir};
use crate::transport::RaftSender;
use crate::{GroupId, HostOptions, MemberId, Result};

/// The maximum number of events between two drains, so that a flood of events cannot delay a tick.
const MAX_EVENTS_PER_DRAIN: usize = 1024;
/// The interval, in ticks, at which logs are compacted and their files purged.
const COMPACTION_TICKS: u64 = 10;

struct Driver {
    groups: HashMap<GroupId, GroupState>,
    /// The groups that have had an input since they were last drained.
    touched: Vec<GroupId>,
    ticks: u64,
    log: Arc<RaftLog>,
    purging: Arc<AtomicBool>,
    announcer: Announcer,
    /// Wakes the thread that saves the other members' folder versions.
    witness_news: Sender<()>,
    io: DriverIo,
}

/// Starts the threads. After [`DriverEvent::Stop`] they exit and release the log.
pub fn start(
    log: Arc<RaftLog>,
    snapshots: SnapshotDir,
    outbound: RaftSender,
    known: Vec<MemberId>,
    options: &HostOptions,
) -> Result<(Mailbox, Vec<JoinHandle<()>>)> {
    let (events, inbox) = crossbeam_channel::unbounded();
    let mailbox = Mailbox { events, started: Instant::now(), disk: Arc::default() };
    let (pool, mut threads) = ApplyPool::start(options.apply_threads)?;
    let (writer, thread) = writer::start(Arc::clone(&log), mailbox.clone(), options.reserve_bytes)?;
    threads.push(thread);
    let io = DriverIo { mailbox: mailbox.clone(), snapshots, outbound, writer, pool };
    let ((witness_news, news), versions) = (crossbeam_channel::bounded(1), Arc::clone(&log.versions));
    let announcer = Announcer::new(Arc::clone(&versions), known);
    threads.push(spawn("raft-witness", move || versions.witness.keep_saving(&news))?);
    let (groups, touched, purging) = Default::default();
    let driver = Driver { groups, touched, ticks: 0, log, purging, announcer, witness_news, io };
    threads.push(spawn("raft", move || driver.run(&inbox))?);
    Ok((mailbox, threads))
}

impl Driver {
    fn run(mut self, inbox: &Receiver<DriverEvent>) {
        let mut next_tick = Instant::now() + TICK;
        loop {
            let deadline = self.announcer.due().map_or(next_tick, |due| due.min(next_tick));
            let first = match inbox.recv_deadline(deadline) {
                Ok(event) => Some(event),
                Err(RecvTimeoutError::Timeout) => None,
                Err(RecvTimeoutError::Disconnected) => return,
            };
            for event in first.into_iter().chain(inbox.try_iter().take(MAX_EVENTS_PER_DRAIN)) {
                if !self.handle(event) {
                    return;
                }
            }
            // Missed ticks are skipped: a process that was paused must not conclude that its leaders were silent.
            if Instant::now() >= next_tick {
                self.tick();
                next_tick = Instant::now() + TICK;
            }
            self.drain();
        }
    }

    /// Handles one event, and returns whether to keep running.
    fn handle(&mut self, event: DriverEvent) -> bool {
        match event {
            DriverEvent::Open(group_state) => {
                let group = group_state.shared.group;
                self.groups.insert(group, *group_state);
                self.step(group, Input::Disk(self.io.mailbox.disk()));
                self.step(group, Input::Folder(self.log.versions.check()));
            }
            DriverEvent::Close(shared) if self.is_open(&shared) => drop(self.groups.remove(&shared.group)),
            DriverEvent::Input(shared, input) if self.is_open(&shared) => self.step(shared.group, *input),
            DriverEvent::TaskEnded(shared, result) if self.is_open(&shared) => {
                if let Some(group_state) = self.groups.get_mut(&shared.group) {
                    let outcome = result.map(|(outcome, snapshot)| {
                        group_state.snapshots.extend(snapshot);
                        outcome
                    });
                    self.step(shared.group, Input::Done(outcome));
                }
            }
            DriverEvent::Close(_) | DriverEvent::Input(..) | DriverEvent::TaskEnded(..) => {}
            DriverEvent::Messages(messages, _permit) => {
                messages.into_iter().for_each(|(group, message)| self.step(group, Input::Message(message)));
            }
            DriverEvent::SnapshotReceived(group, staged, message) if self.groups.contains_key(&group) => {
                self.step(group, Input::SnapshotReceived(staged, *message));
            }
            DriverEvent::SnapshotReceived(group, staged, _) => {
                let snapshots = self.io.snapshots.clone();
                self.io.pool.run(move || snapshots.discard(group, staged));
            }
            DriverEvent::Disk(disk) => self.step_all(|| Input::Disk(disk)),
            DriverEvent::Serving => self.announcer.begin_check(),
            DriverEvent::Pinged(member) => self.io.outbound.ping(member),
            DriverEvent::Restored => self.notify_folder_check(),
            DriverEvent::Stop => return false,
        }
        true
    }

    fn is_open(&self, shared: &Arc<SharedStatus>) -> bool {
        self.groups.get(&shared.group).is_some_and(|group_state| Arc::ptr_eq(&group_state.shared, shared))
    }

    fn step(&mut self, group: GroupId, input: Input) {
        if let Some(group_state) = self.groups.get_mut(&group) {
            group_state.step(self.io.mailbox.now(), input);
            self.touched.push(group);
        }
    }

    fn step_all(&mut self, input: impl Fn() -> Input) {
        Vec::from_iter(self.groups.keys().copied()).into_iter().for_each(|group| self.step(group, input()));
    }

    fn notify_folder_check(&mut self) {
        let check = self.log.versions.check();
        self.step_all(|| Input::Folder(check));
    }

    fn tick(&mut self) {
        self.announcer.tick(&mut self.io.outbound);
        self.ticks += 1;
        let should_compact = self.ticks.is_multiple_of(COMPACTION_TICKS);
        let now = self.io.mailbox.now();
        for (&group, group_state) in &mut self.groups {
            group_state.tick(now, should_compact);
            self.touched.push(group);
        }
        if should_compact && !self.purging.swap(true, Ordering::Relaxed) {
            let (log, purging) = (Arc::clone(&self.log), Arc::clone(&self.purging));
            self.io.pool.run(move || {
                log.purge();
                purging.store(false, Ordering::Relaxed);
            });
        }
    }

    fn drain(&mut self) {
        if self.announcer.end_check() {
            self.notify_folder_check();
        }
        self.announcer.announce(&mut self.io.outbound);
        if self.log.versions.witness.take_news() {
            // If the channel is full, a save is already pending.
            self.witness_news.try_send(()).ok();
        }
        self.touched.sort_unstable();
        self.touched.dedup();
        for group in self.touched.drain(..) {
            if let Some(group_state) = self.groups.get_mut(&group) {
                group_state.drain(&mut self.io);
            }
        }
        self.io.outbound.flush();
    }
}
