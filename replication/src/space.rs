//! Room on a member's disk.
//!
//! A disk that fills must leave a way to empty it. So it has a reserve, into which whoever proposes must put nothing
//! that adds data. The host itself cannot tell what a command does, and refuses them only in the reserve's last eighth.

use std::path::Path;

/// The reserve of a disk that is not small.
pub const RESERVE_BYTES: u64 = 128 << 20;

/// In bytes.
#[derive(Clone, Copy, Debug)]
pub struct Space {
    pub free: u64,
    pub total: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Room {
    #[default]
    Ample,
    /// Only the reserve is left. The member takes no snapshot, and leaves leading to those that have room.
    Low,
    /// It takes no command either. What is left is for votes.
    Exhausted,
}

impl Space {
    /// Of the disk that holds `path`, if that will tell.
    pub fn of(path: &Path) -> Option<Self> {
        let disk = rustix::fs::statvfs(path).ok().filter(|disk| disk.f_blocks > 0)?;
        let bytes = |blocks: u64| blocks.saturating_mul(disk.f_frsize);
        Some(Self { free: bytes(disk.f_bavail), total: bytes(disk.f_blocks) })
    }

    /// A small disk would never be usable with all of the `wanted` reserve.
    pub fn reserve(self, wanted: u64) -> u64 {
        wanted.min(self.total / 4)
    }

    pub(crate) fn room(self, wanted_reserve: u64) -> Room {
        match self.reserve(wanted_reserve) {
            reserve if self.free < reserve / 8 => Room::Exhausted,
            reserve if self.free < reserve => Room::Low,
            _ => Room::Ample,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commands_are_taken_far_into_the_reserve_of_any_disk() {
        let room = |free: u64, total: u64| Space { free: free << 20, total: total << 20 }.room(RESERVE_BYTES);
        let expected = [Room::Ample, Room::Low, Room::Low, Room::Exhausted];
        assert_eq!([128, 127, 16, 15].map(|free| room(free, 100_000)), expected);
        assert_eq!([24, 23, 3, 2].map(|free| room(free, 96)), expected);
    }
}
