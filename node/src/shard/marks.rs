//! The documents as they were at recent marks in the log, kept for `admin verify`.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tantivy::Searcher;

/// A kept searcher keeps deleted files on the disk, so there are few, and not for long.
const MOST: usize = 4;
pub(crate) const MARK_LIFE: Duration = Duration::from_secs(300);

#[derive(Default)]
pub(crate) struct Marks(Mutex<VecDeque<(u64, Instant, Searcher)>>);

impl Marks {
    pub(super) fn keep(&self, index: u64, searcher: Searcher) {
        let mut marks = self.0.lock();
        if marks.len() == MOST {
            marks.pop_front();
        }
        marks.push_back((index, Instant::now(), searcher));
    }

    pub(super) fn at(&self, index: u64) -> Option<Searcher> {
        self.0.lock().iter().rfind(|(at, ..)| *at == index).map(|(.., searcher)| searcher.clone())
    }

    pub(crate) fn expire(&self) {
        self.0.lock().retain(|(_, made, _)| made.elapsed() < MARK_LIFE);
    }
}
