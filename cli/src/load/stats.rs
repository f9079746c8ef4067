//! The counters of a load, and its record of skipped rows.

use indicatif::ProgressBar;
use serde::Serialize;

use super::invalid_rows::InvalidRow;
use crate::print;

/// How many skipped rows are printed, and how many are kept for `--json`.
pub const SKIPPED_SHOWN: u64 = 20;
const SKIPPED_KEPT: usize = 1000;

/// The counters of a load. `--json` prints them.
#[derive(Default, Serialize)]
pub struct LoadStats {
    pub upserted: u64,
    /// The number of rows that were applied, if the load is one of patches.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub patched: Option<u64>,
    #[serde(skip_serializing_if = "is_zero")]
    pub skipped: u64,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rejected: Vec<InvalidRow>,
    /// The files in which the skipped rows are saved.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub saved: Vec<String>,
    /// Whether some file had been loaded before.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub repeated: bool,
    /// Whether what is skipped is whole products.
    #[serde(skip)]
    pub is_grouped: bool,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

impl LoadStats {
    /// Counts a skipped row, and prints it if it is one of the first.
    pub fn skip(&mut self, row: InvalidRow, progress: &ProgressBar) {
        self.skipped += 1;
        if self.skipped <= SKIPPED_SHOWN {
            progress.suspend(|| print::warn(&format!("skipped {row}")));
        } else if self.skipped == SKIPPED_SHOWN + 1 {
            progress.suspend(|| print::warn("more rows are skipped, and only counted from here on"));
        }
        if self.rejected.len() < SKIPPED_KEPT {
            self.rejected.push(row);
        }
    }
}
