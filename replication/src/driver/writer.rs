//! The thread that writes the log and monitors free disk space.
//!
//! Writes use group commit: everything that any group queues during one fsync shares the next. Commands are rejected
//! shortly before the disk is full, which leaves space for votes. If that space is used up too, the batch is retried
//! until it fits.

use std::collections::VecDeque;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use tokio_util::task::task_tracker::TaskTrackerToken;

use crate::Result;
use crate::disk::DiskState;
use crate::group_state::{SharedStatus, catch_panic};
use crate::mailbox::{DriverEvent, Mailbox};
use crate::replica::{Input, LogWrite};
use crate::storage::RaftLog;

/// A batch takes no more writes once it is this large.
const BATCH_BYTES: u64 = 16 << 20;
/// How often the writer checks the disk while it is idle or failing.
const PAUSE: Duration = Duration::from_millis(250);

/// A log write that is queued for the writer thread.
pub struct WriteJob {
    pub shared: Arc<SharedStatus>,
    pub write: LogWrite,
    /// Keeps the group from closing until the job is dropped.
    pub _token: TaskTrackerToken,
}

impl WriteJob {
    fn bytes(&self) -> u64 {
        self.write.entries.iter().map(|entry| entry.data.len() as u64).sum()
    }
}

struct Writer {
    log: Arc<RaftLog>,
    mailbox: Mailbox,
    reserve_bytes: u64,
    waiting: VecDeque<WriteJob>,
    /// Whether the last write failed.
    stuck: bool,
}

pub fn start(log: Arc<RaftLog>, mailbox: Mailbox, reserve_bytes: u64) -> Result<(Sender<WriteJob>, JoinHandle<()>)> {
    let (queue, jobs) = crossbeam_channel::unbounded();
    let writer = Writer { log, mailbox, reserve_bytes, waiting: VecDeque::new(), stuck: false };
    writer.watch_disk();
    Ok((queue, super::pool::spawn("raft-log", move || writer.run(&jobs))?))
}

impl Writer {
    fn run(mut self, jobs: &Receiver<WriteJob>) {
        loop {
            let timeout = if self.waiting.is_empty() || self.stuck { PAUSE } else { Duration::ZERO };
            match jobs.recv_timeout(timeout) {
                Ok(job) => self.waiting.extend(std::iter::once(job).chain(jobs.try_iter())),
                Err(RecvTimeoutError::Timeout) if self.waiting.is_empty() => self.seal(),
                Err(RecvTimeoutError::Timeout) => {}
                // Dropping queued writes is safe, because a crash does the same.
                Err(RecvTimeoutError::Disconnected) => return self.seal(),
            }
            self.waiting.retain(|job| !job.shared.is_closed());
            self.write_batch();
            self.watch_disk();
        }
    }

    fn write_batch(&mut self) {
        let mut bytes = 0;
        let mut count = 0;
        while let Some(job) = self.waiting.get(count).filter(|_| bytes < BATCH_BYTES) {
            bytes += job.bytes();
            count += 1;
        }
        // Do not retry without space: each attempt on a full disk makes raft-engine create another file.
        if self.stuck && self.log.space().is_some_and(|space| space.free <= bytes) {
            return;
        }
        let batch = self.waiting.range(..count).map(|job| (job.shared.group, &job.write));
        match or_abort(|| self.log.write(batch)) {
            Ok(()) => {
                self.stuck = false;
                self.waiting.drain(..count).for_each(|job| self.mailbox.input(&job.shared, Input::Written));
            }
            Err(error) if !std::mem::replace(&mut self.stuck, true) => tracing::error!(%error, "trying until it works"),
            Err(_) => {}
        }
    }

    fn seal(&self) {
        if self.mailbox.disk() != DiskState::Full
            && let Err(error) = or_abort(|| self.log.seal())
        {
            tracing::warn!(%error, "the log's last batch is left unsealed");
        }
    }

    fn watch_disk(&self) {
        let measured = self.log.space().map_or(DiskState::Normal, |space| space.disk(self.reserve_bytes));
        let disk = if self.stuck { DiskState::Full } else { measured };
        if std::mem::replace(&mut *self.mailbox.disk.lock(), disk) != disk {
            match disk {
                DiskState::Normal => tracing::info!("the disk has room again"),
                DiskState::Low => {
                    tracing::error!("the disk is full but for its reserve: delete something, or enlarge it")
                }
                DiskState::Full => tracing::error!("the disk is full: writes are refused until there is room"),
            }
            self.mailbox.post(DriverEvent::Disk(disk));
        }
    }
}

/// Aborts the process if `write` panics, as it does when an fsync fails. The disk's contents are then unknown until a
/// restart.
fn or_abort(write: impl FnOnce() -> Result<()>) -> Result<()> {
    catch_panic(write).unwrap_or_else(|panic| {
        tracing::error!(panic, "the disk failed to sync the log, so this process must stop");
        std::process::abort()
    })
}
