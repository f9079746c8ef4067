//! Room on the data folder's disk.
//!
//! A node stops taking documents a little before the disk is full, so that its log still has room for votes, and for
//! the deletes and drops that free the rest.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

#[derive(Debug)]
pub(crate) struct Disk {
    folder: PathBuf,
    reserve_bytes: u64,
    /// Lets tests fill the disk, which would otherwise take a file system of their own.
    simulated_full: AtomicBool,
}

impl Disk {
    pub(crate) fn new(folder: PathBuf, reserve_bytes: u64) -> Self {
        Self { folder, reserve_bytes, simulated_full: AtomicBool::new(false) }
    }

    /// Whether `bytes` more would leave the reserve untouched. A disk that won't tell is taken to have room.
    pub(crate) fn has_room_for(&self, bytes: u64) -> bool {
        let free =
            rustix::fs::statvfs(&self.folder).map_or(u64::MAX, |disk| disk.f_bavail.saturating_mul(disk.f_frsize));
        !self.is_simulated_full() && free >= self.reserve_bytes.saturating_add(bytes)
    }

    pub(crate) fn is_full(&self) -> bool {
        !self.has_room_for(0)
    }

    pub(crate) fn is_simulated_full(&self) -> bool {
        cfg!(test) && self.simulated_full.load(Ordering::Relaxed)
    }

    #[cfg(test)]
    pub(crate) fn simulate_full(&self, full: bool) {
        self.simulated_full.store(full, Ordering::Relaxed);
    }
}
