//! The cost model: estimates in nanoseconds for each strategy. Only the ratios matter, and a wrong estimate never
//! changes a result.
//!
//! The constants are fitted to `bench/run strategies` and `cargo bench -p culet-node`, for data that is too large for
//! the caches. There a scan takes as long as the slower of two things that overlap: loading cache lines, and counting.

use crate::docset::{DocSet, SPARSE_BELOW};
use crate::handler::{BitSlicedIndex, DocValues, FacetHandler, Posting, ScanLayout, is_dense, uses_array};

/// AND and popcount of one word of a bitmap: from main memory, and from the cache.
const WORD: f32 = 0.55;
const NEAR_WORD: f32 = 0.26;
/// Testing one document's bit: for array postings, and for rare postings.
const ARRAY_PROBE: f32 = 0.45;
const PROBE: f32 = 1.4;
/// Testing a bit with a cache miss; and a binary search for a document in a list.
const FAR_PROBE: f32 = 4.0;
const SEARCH: f32 = 12.0;
/// Finding a value's ord and postings in one segment.
const LOOKUP: f32 = 150.0;
/// Decoding a bitset of matches: for each word that is not empty, and for each match.
const LIST_WORD: f32 = 5.0;
const LIST: f32 = 0.1;
/// Loading a cache line of doc values: in a sequential read, and in a random one.
const CACHE_LINE: f32 = 4.5;
const LONE_CACHE_LINE: f32 = 7.0;
/// Incrementing a count by segment ord: within the L2 cache, and beyond it.
const NEAR_COUNT: f32 = 0.6;
const FAR_COUNT: f32 = 2.0;
/// Mapping an ord to its shard ord and incrementing that count: within the L2 cache, and beyond it.
const NEAR_SHARD_ORD: f32 = 3.5;
const FAR_SHARD_ORD: f32 = 9.0;
/// For each ord of a segment that was counted by segment ord: clearing its count, and adding it to its shard ord's.
const FOLD: f32 = 1.5;
/// Like [`FOLD`], when the counts are only summed in order and need no mapping.
const SUM: f32 = 0.35;
/// Finding a document's row in variable-length doc values.
const RAGGED_ROW: f32 = 3.0;
/// Comparing an ord with an edge, vectorised.
const COMPARISON: f32 = 0.12;
/// Finding a row's product, and comparing it with the last one that was counted.
const DISTINCT: f32 = 1.5;
/// Putting one point into its distance bucket.
pub const DISTANCE: f32 = 20.0;
/// Adding one number to an exact sum; and the same after looking up the sum of a value.
pub const STATS: f32 = 10.0;
pub const STATS_BY_VALUE: f32 = 25.0;

/// The statistics of a field in some segments, from which costs are estimated.
#[derive(Clone, Copy, Debug, Default)]
pub struct FieldStats {
    /// Includes deleted documents.
    pub documents: u32,
    pub segments: usize,
    /// The number of distinct ords: summed over the segments, and in the segment that has most.
    ords: usize,
    most_ords: usize,
    /// Over all documents: the number of cells, including nulls, and the number of values.
    cells: u64,
    entries: u64,
    /// The bytes that a columnar scan of all documents would read.
    bytes: usize,
    /// The number of documents whose doc values are not fixed-width, and so not in the row store.
    ragged: u32,
    /// The cost of counting the frequent values of every segment from their bit-sliced indexes.
    pub frequent: f32,
}

impl FieldStats {
    pub fn of<'a>(handlers: impl IntoIterator<Item = &'a FacetHandler>) -> Self {
        let mut stats = Self::default();
        for handler in handlers {
            let (postings, cells) = (&handler.postings, handler.doc_values.cells(ScanLayout::Columnar));
            let (documents, entries) = (postings.max_doc(), u64::from(postings.total(postings.ords())));
            stats.documents += documents;
            stats.segments += 1;
            stats.ords += handler.values.len() * if matches!(handler.doc_values, DocValues::Leaf(_)) { 2 } else { 1 };
            stats.most_ords = stats.most_ords.max(handler.values.len());
            stats.cells += cells.map_or(entries, |cells| u64::from(documents) * cells.width() as u64);
            stats.entries += entries;
            stats.bytes += cells.map_or_else(
                || handler.doc_values.memory_bytes(),
                |cells| documents as usize * cells.buffer().stride(),
            );
            stats.ragged += if cells.is_none() { documents } else { 0 };
            stats.frequent += handler.frequent.as_ref().map_or(0.0, |frequent| slices(&frequent.slices, documents));
        }
        stats
    }

    pub fn values_per_document(self) -> f32 {
        self.entries as f32 / self.documents.max(1) as f32
    }

    /// Whether the field is read from the row store, whose loading is costed separately.
    fn uses_row_store(self, layout: ScanLayout) -> bool {
        layout == ScanLayout::RowMajor && self.ragged <= self.documents / 2
    }

    /// A scan that counts each value.
    pub fn scan(self, matches: u32, layout: ScanLayout) -> f32 {
        self.reading(matches, layout, self.by_ord(matches).min(self.by_shard_ord(matches)))
    }

    /// A scan of rows that counts the distinct products of each value.
    pub fn scan_by_product(self, rows: u32) -> f32 {
        self.reading(rows, ScanLayout::Columnar, self.by_shard_ord(rows) + self.distinct(rows))
    }

    /// What counting distinct products adds to a scan of rows.
    pub fn distinct(self, rows: u32) -> f32 {
        self.share(rows) * self.entries as f32 * DISTINCT
    }

    /// Counting the products of a range of ords that `total` rows have: building its bitmap, and intersecting that.
    pub fn products_in_range(self, total: u32, has_quantiles: bool) -> f32 {
        let words = self.documents as f32 / 64.0;
        let from_quantiles = if has_quantiles { words * (5.0 * WORD + PROBE) } else { f32::MAX };
        (total as f32 * PROBE).min(from_quantiles) + words * (WORD + 2.0 * NEAR_WORD) + LOOKUP
    }

    /// A scan that takes `work` in addition to listing the matches and loading their doc values.
    pub fn reading(self, matches: u32, layout: ScanLayout, work: f32) -> f32 {
        if self.uses_row_store(layout) {
            return work;
        }
        let ragged = matches as f32 * self.ragged as f32 / self.documents.max(1) as f32;
        let work = work + listing(self.documents, matches) + ragged * RAGGED_ROW;
        let fetching = cache_lines(self.bytes, matches as f32 + ragged);
        work.max(fetching) + work.min(fetching) / 3.0
    }

    /// Counting by segment ord, and then mapping the counts to shard ords.
    pub fn by_ord(self, matches: u32) -> f32 {
        self.cells(matches, 1) + self.ords as f32 * FOLD
    }

    /// Counting by segment ord, and then summing runs of ords.
    pub fn by_runs(self, matches: u32) -> f32 {
        self.cells(matches, 1) + self.ords as f32 * SUM
    }

    /// Counting a pivot: by segment ord, into the one of `tables` tables that the outer field chooses.
    pub fn within(self, matches: u32, tables: usize) -> f32 {
        let has_several = self.cells > u64::from(self.documents);
        let choosing = matches as f32 * if has_several { SEARCH } else { NEAR_COUNT };
        choosing + self.cells(matches, tables) + (self.ords * tables) as f32 * FOLD
    }

    fn cells(self, matches: u32, tables: usize) -> f32 {
        let count = if self.most_ords * tables > 1 << 17 { FAR_COUNT } else { NEAR_COUNT };
        self.share(matches) * self.cells as f32 * count
    }

    pub fn by_shard_ord(self, matches: u32) -> f32 {
        let count = if self.most_ords > 1 << 16 { FAR_SHARD_ORD } else { NEAR_SHARD_ORD };
        self.share(matches) * (self.cells as f32 * NEAR_COUNT + self.entries as f32 * count)
    }

    /// Finding and scanning the `others`, the documents that do not match.
    pub fn complement(self, others: u32) -> f32 {
        self.scan(others, ScanLayout::Columnar) + self.intersecting()
    }

    /// Intersecting two bitmaps into a new set.
    fn intersecting(self) -> f32 {
        self.documents as f32 / 64.0 * (WORD + 2.0 * NEAR_WORD)
    }

    /// Counting one value by its postings. `rank` is its position in the order of totals.
    pub fn bitmap(self, matches: u32, total: u32, rank: usize) -> f32 {
        let counting = match (is_dense(total, rank, self.documents), self.is_list(matches)) {
            (true, false) => self.documents as f32 / 64.0 * WORD,
            (true, true) => matches as f32 * FAR_PROBE,
            (false, false) if uses_array(total, self.documents) => total as f32 * ARRAY_PROBE,
            (false, false) => total as f32 * PROBE,
            (false, true) => total.min(matches) as f32 * SEARCH,
        };
        counting + self.segments as f32 * LOOKUP
    }

    /// Whether a set of this many matches is sparse.
    pub fn is_list(self, matches: u32) -> bool {
        matches < self.documents / SPARSE_BELOW
    }

    /// Counting ranges with this many edges from quantiles: the bit-sliced index, and some postings for each edge.
    pub fn edges(self, edges: usize) -> f32 {
        self.documents as f32 * (31.0 / 64.0 * NEAR_WORD + edges.min(32) as f32 / 128.0 * PROBE)
    }

    fn share(self, matches: u32) -> f32 {
        matches as f32 / self.documents.max(1) as f32
    }
}

/// Listing the matches and loading their records from the row store. `buffers` has the size of each buffer in bytes.
pub fn row_store(documents: u32, matches: u32, buffers: impl Iterator<Item = usize>) -> f32 {
    // Some of the loading overlaps with the counting.
    listing(documents, matches) + buffers.map(|bytes| cache_lines(bytes, matches as f32)).sum::<f32>() * 0.7
}

fn listing(documents: u32, matches: u32) -> f32 {
    let words = documents as f32 / 64.0;
    if matches < documents / SPARSE_BELOW {
        0.0
    } else {
        bins_hit(words, matches as f32) * LIST_WORD + matches as f32 * LIST
    }
}

/// Loading the cache lines that `reads` random reads of an array touch.
fn cache_lines(bytes: usize, reads: f32) -> f32 {
    let all = bytes as f32 / 64.0;
    (bins_hit(all, reads) * LONE_CACHE_LINE).min(all * CACHE_LINE)
}

/// The expected number of bins that are hit when balls are thrown into them at random.
fn bins_hit(bins: f32, balls: f32) -> f32 {
    bins * (1.0 - (-balls / bins.max(1.0)).exp())
}

/// Finding each match's interval among this many edges.
pub fn bucketing(matches: u32, edges: usize) -> f32 {
    matches as f32 * (2.0 * NEAR_COUNT + (edges as f32 * COMPARISON).min(SEARCH))
}

/// Counting the matches in every set of a bit-sliced index.
pub fn slices(slices: &BitSlicedIndex, max_doc: u32) -> f32 {
    let (counting, fetching) = (slices.sets() as f32 * NEAR_WORD, slices.planes() as f32 * WORD);
    max_doc as f32 / 64.0 * (counting.max(fetching) + WORD)
}

/// Counting how many of the set's documents are in these postings.
pub fn count_in_postings<'a>(postings: impl Iterator<Item = Posting<'a>>, set: &DocSet) -> f32 {
    let one = |posting| match (posting, set) {
        (Posting::Dense(words), DocSet::Dense { .. }) => words.len() as f32 * WORD,
        (Posting::Dense(_), DocSet::Sparse(docs)) => docs.len() as f32 * FAR_PROBE,
        (Posting::Array(docs), DocSet::Dense { .. }) => docs.len() as f32 * ARRAY_PROBE + LOOKUP,
        (Posting::Array(docs), DocSet::Sparse(_)) => docs.len().min(set.len()) as f32 * SEARCH,
        (Posting::Rare(docs), DocSet::Dense { .. }) => docs.len() as f32 * PROBE,
        (Posting::Rare(docs), DocSet::Sparse(_)) => docs.len() as f32 * SEARCH,
    };
    postings.map(one).sum::<f32>() + LOOKUP / 2.0
}

#[cfg(test)]
mod tests {
    use super::*;

    const DOCUMENTS: u32 = 10_000_000;
    const COLOR: FieldStats = FieldStats {
        documents: DOCUMENTS,
        segments: 8,
        ords: 128,
        most_ords: 16,
        cells: DOCUMENTS as u64,
        entries: DOCUMENTS as u64,
        bytes: DOCUMENTS as usize,
        ragged: 0,
        frequent: 0.0,
    };

    fn all_colors(matches: u32) -> f32 {
        (0..16).map(|rank| COLOR.bitmap(matches, 600_000, rank)).sum()
    }

    #[test]
    fn bitmaps_win_on_dense_matches_and_scans_on_sparse_ones() {
        assert!(all_colors(8_500_000) < COLOR.scan(8_500_000, ScanLayout::Columnar));
        assert!(all_colors(10_000) > COLOR.scan(10_000, ScanLayout::Columnar));
    }

    #[test]
    fn the_complement_wins_when_nearly_everything_matches() {
        assert!(COLOR.complement(1_000) < all_colors(9_999_000));
        assert!(COLOR.complement(5_000_000) > COLOR.scan(5_000_000, ScanLayout::Columnar));
    }

    #[test]
    fn the_row_store_pays_for_many_fields_and_not_for_one() {
        let matches = 200_000;
        let fetching = row_store(DOCUMENTS, matches, [32 * DOCUMENTS as usize].into_iter());
        let saved = COLOR.scan(matches, ScanLayout::Columnar) - COLOR.scan(matches, ScanLayout::RowMajor);
        assert!(saved < fetching && fetching < 8.0 * saved);
    }
}
