//! The rate at which a host sends snapshots, and how far each has come.
//!
//! All its snapshots share one rate. Each piece books the stretch of time that it is worth, and goes when that begins.

use std::collections::HashMap;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::{Instant, sleep_until};

use crate::GroupId;

pub const LARGEST_PIECE: usize = 512 << 10;
/// At a low rate pieces are small, so that a new rate soon takes effect, and the receiver never thinks the sender dead.
const PIECES_A_SECOND: u64 = 8;

#[derive(Default)]
pub struct Pace(Mutex<State>);

#[derive(Default)]
struct State {
    /// 0 is no limit.
    bytes_a_second: u64,
    booked_until: Option<Instant>,
    sent: HashMap<GroupId, u64>,
}

/// One snapshot's use of the pace.
pub struct Meter<'a> {
    pace: &'a Pace,
    group: GroupId,
    sent: u64,
}

impl Pace {
    pub fn limit(&self, bytes_a_second: u64) {
        self.0.lock().bytes_a_second = bytes_a_second;
    }

    /// The bytes that have gone of the group's unfinished snapshots.
    pub fn sent(&self, group: GroupId) -> u64 {
        self.0.lock().sent.get(&group).copied().unwrap_or(0)
    }

    pub fn meter(&self, group: GroupId) -> Meter<'_> {
        Meter { pace: self, group, sent: 0 }
    }
}

impl Meter<'_> {
    pub fn piece_bytes(&self) -> usize {
        match self.pace.0.lock().bytes_a_second {
            0 => LARGEST_PIECE,
            rate => (rate / PIECES_A_SECOND).clamp(1, LARGEST_PIECE as u64) as usize,
        }
    }

    /// Waits until a piece may go.
    pub async fn admit(&mut self, bytes: usize) {
        let turn = {
            let mut state = self.pace.0.lock();
            self.sent += bytes as u64;
            *state.sent.entry(self.group).or_default() += bytes as u64;
            if state.bytes_a_second == 0 {
                return;
            }
            // A piece that was cut for a higher rate must not book hours.
            let worth = Duration::from_secs_f64((bytes as f64 / state.bytes_a_second as f64).min(1.0));
            let now = Instant::now();
            let turn = state.booked_until.map_or(now, |booked| booked.max(now));
            state.booked_until = Some(turn + worth);
            turn
        };
        sleep_until(turn).await;
    }
}

impl Drop for Meter<'_> {
    fn drop(&mut self) {
        let mut state = self.pace.0.lock();
        state.sent.entry(self.group).and_modify(|sent| *sent -= self.sent);
        state.sent.retain(|_, sent| *sent > 0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn snapshots_share_the_rate() {
        let (pace, began) = (Pace::default(), Instant::now());
        pace.limit(1000);
        let (mut first, mut second) = (pace.meter(GroupId(1)), pace.meter(GroupId(2)));
        assert_eq!(first.piece_bytes(), 125);
        first.admit(50).await;
        second.admit(50).await;
        first.admit(1).await;
        assert!(began.elapsed() >= Duration::from_millis(100));
        drop(second);
        assert_eq!((pace.sent(GroupId(1)), pace.sent(GroupId(2))), (51, 0));
    }
}
