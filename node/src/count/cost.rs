//! What each strategy would cost, in nanoseconds. Only the ratios matter, and a wrong guess never changes an answer.

use crate::handler::{Posting, is_dense};
use crate::set::{DocSet, SPARSE_BELOW};

/// ANDing and counting one word of two bitmaps.
const WORD: f32 = 0.38;
/// Testing one document's bit.
const PROBE: f32 = 1.2;
/// Looking for one document in a list.
const SEARCH: f32 = 12.0;
/// Finding a value's code and postings in one segment.
const LOOKUP: f32 = 120.0;
/// Listing one document, and finding its row.
const ROW: f32 = 0.4;
/// Adding one to a count that is in the cache, and to one that is not.
const NEAR_COUNT: f32 = 0.9;
const FAR_COUNT: f32 = 3.0;
/// Fetching a line of rows from memory.
const LINE: f32 = 4.0;
/// Placing one point among distances.
pub const DISTANCE: f32 = 20.0;
/// Adding one number to an exact sum, and first finding which value's sum.
pub const SUMMARY: f32 = 10.0;
pub const SUMMARY_BY_VALUE: f32 = 25.0;

/// A field, as far as costs go.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub documents: u32,
    pub segments: usize,
    pub values: u32,
    /// How many counts a scan adds to for a document.
    pub counts_per_document: f32,
    pub row_bytes: usize,
}

impl Shape {
    pub fn scan(self, matches: u32) -> f32 {
        let count = if self.values > 1 << 16 { FAR_COUNT } else { NEAR_COUNT };
        let lines = (self.row_bytes / 64).min(matches as usize * if self.counts_per_document > 1.0 { 2 } else { 1 });
        let gathering = self.values.min(matches) as f32 * FAR_COUNT;
        matches as f32 * (ROW + self.counts_per_document * count) + lines as f32 * LINE + gathering
    }

    /// Scanning the documents that do not match, which must first be found.
    pub fn complement(self, matches: u32) -> f32 {
        self.scan(self.documents - matches) + self.words() * 3.0 * WORD
    }

    /// Counting one value by its postings. `rank` is its place in the order of totals.
    pub fn bitmap(self, matches: u32, total: u32, rank: usize) -> f32 {
        let is_list = matches < self.documents / SPARSE_BELOW;
        let counting = match (is_dense(total, rank, self.documents), is_list) {
            (true, false) => self.words() * WORD,
            (true, true) => matches as f32 * PROBE * 2.0,
            (false, false) => total as f32 * PROBE,
            (false, true) => total.min(matches) as f32 * SEARCH,
        };
        counting + self.segments as f32 * LOOKUP
    }

    /// Counting ranges with so many edges from cumulative bitmaps: one bitmap and some postings for each edge.
    pub fn edges(self, edges: usize) -> f32 {
        edges as f32 * (self.words() * WORD + self.documents as f32 / 128.0 * PROBE)
    }

    fn words(self) -> f32 {
        self.documents as f32 / 64.0
    }
}

/// Counting how many of the set's documents are in a bitmap.
pub fn count_in_words(set: &DocSet) -> f32 {
    match set {
        DocSet::Dense { words, .. } => words.len() as f32 * WORD,
        DocSet::Sparse(docs) => docs.len() as f32 * PROBE * 2.0,
    }
}

/// Counting how many of the set's documents are in these postings.
pub fn count_in_postings<'a>(postings: impl Iterator<Item = Posting<'a>>, set: &DocSet) -> f32 {
    let probe = if matches!(set, DocSet::Dense { .. }) { PROBE } else { SEARCH };
    let one = |posting| match posting {
        Posting::Dense(_) => count_in_words(set),
        Posting::Middling(docs) => docs.len() as f32 * probe,
        Posting::Rare(docs) => docs.len() as f32 * probe,
    };
    postings.map(one).sum::<f32>() + LOOKUP / 2.0
}

#[cfg(test)]
mod tests {
    use super::*;

    const COLOR: Shape =
        Shape { documents: 10_000_000, segments: 8, values: 16, counts_per_document: 1.0, row_bytes: 10_000_000 };

    fn all_colors(matches: u32) -> f32 {
        (0..16).map(|rank| COLOR.bitmap(matches, 600_000, rank)).sum()
    }

    #[test]
    fn bitmaps_win_on_dense_matches_and_scans_on_sparse_ones() {
        assert!(all_colors(8_500_000) < COLOR.scan(8_500_000));
        assert!(all_colors(10_000) > COLOR.scan(10_000));
    }

    #[test]
    fn the_complement_wins_when_nearly_everything_matches() {
        assert!(COLOR.complement(9_999_000) < all_colors(9_999_000));
        assert!(COLOR.complement(5_000_000) > COLOR.scan(5_000_000));
    }
}
