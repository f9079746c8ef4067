//! Postings: from an ord to its documents, including deleted ones.
//!
//! The representation depends on a value's frequency. A dense value has a bitset, and a moderately common one has
//! [`ArrayPostings`]. The rare values share one array, in ord order, so a range of numbers is one slice of that array
//! and a few common values.

mod array;
pub(super) mod bit_sliced;
pub(super) mod frequent;
pub(super) mod quantiles;

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Arc;

use self::array::{ArrayPostings, ArrayPostingsStore, RUN_DOCS};
use super::SegmentOrd;
use super::decoded::DecodedColumn;
use crate::docset::{Bitset, DocSet, bit, count_set, empty_words, set_bit};
use crate::variant_rows::VariantRows;

/// Whether the value of this `rank` by frequency gets a bitset.
///
/// From one document in 16, a bitset is smaller than an array. It stays faster down to one in 64, so the values that a
/// top ten is most likely to count get one too.
pub fn is_dense(total: u32, rank: usize, max_doc: u32) -> bool {
    let one_in = if rank < 32 { 64 } else { 16 };
    u64::from(total) * one_in >= u64::from(max_doc)
}

/// Whether a value that is not dense gets [`ArrayPostings`]. Each of their runs ends in a mispredicted branch, so the
/// runs must be long enough to pay for that.
pub fn uses_array(total: u32, max_doc: u32) -> bool {
    total >= 16 * max_doc.div_ceil(RUN_DOCS)
}

/// The posting lists of all values of one field in one segment.
pub struct Postings {
    max_doc: u32,
    /// Prefix sums: for each ord, and one past the last, the sum of the totals of the lower ords.
    before: Vec<u32>,
    /// The values that have a bitset or array postings, in ord order.
    common: Vec<CommonValue>,
    arrays: ArrayPostingsStore,
    rare: Vec<u32>,
}

struct CommonValue {
    ord: SegmentOrd,
    /// How many postings this and all earlier common values have. [`Postings::rare`] leaves those out, so the list of a
    /// rare value between this common value and the next starts there at `before[its ord] - skipped`.
    skipped: u32,
    docs: CommonDocs,
}

enum CommonDocs {
    Dense(Bitset),
    /// The list's number in the [`ArrayPostingsStore`].
    Array(u32),
}

/// The documents of one common value, or of a run of rare values.
#[derive(Clone, Copy)]
pub enum Posting<'a> {
    Dense(&'a Bitset),
    Array(ArrayPostings<'a>),
    /// Ascending within each value.
    Rare(&'a [u32]),
}

/// A count, or an upper bound on it if counting stopped early.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BoundedCount {
    Exactly(u32),
    AtMost(u32),
}

impl Postings {
    pub(crate) fn new(decoded: &DecodedColumn) -> Self {
        let max_doc = decoded.max_doc();
        let mut before = vec![0; decoded.values.len() + 1];
        decoded.ords.iter().for_each(|&ord| before[ord as usize + 1] += 1);
        (1..before.len()).for_each(|ord| before[ord] += before[ord - 1]);

        let (mut next, mut all) = (before.clone(), vec![0; decoded.ords.len()]);
        for (ords, doc) in decoded.rows().zip(decoded.index.docs()) {
            for &ord in ords {
                all[next[ord as usize] as usize] = doc;
                next[ord as usize] += 1;
            }
        }
        let docs_of = |ord: usize| &all[before[ord] as usize..before[ord + 1] as usize];
        let total = |ord: usize| docs_of(ord).len() as u32;

        let mut ranked: Vec<_> = (0..decoded.values.len()).filter(|&ord| is_dense(total(ord), 0, max_doc)).collect();
        ranked.sort_unstable_by_key(|&ord| Reverse(total(ord)));
        let dense = ranked.iter().zip(0..).filter(|&(&ord, rank)| is_dense(total(ord), rank, max_doc));
        let mut dense: Vec<_> = dense.map(|(&ord, _)| ord).collect();
        dense.sort_unstable();
        let has_words = |ord: usize| is_dense(total(ord), 0, max_doc) && dense.binary_search(&ord).is_ok();

        let listed = || (0..decoded.values.len()).filter(|&ord| !has_words(ord)).map(total);
        let in_arrays = || listed().filter(|&total| uses_array(total, max_doc));
        let mut arrays =
            ArrayPostingsStore::with_capacity(in_arrays().count(), in_arrays().sum::<u32>() as usize, max_doc);
        let mut rare = Vec::with_capacity((listed().sum::<u32>() - in_arrays().sum::<u32>()) as usize);
        let (mut common, mut skipped) = (Vec::new(), 0);
        for ord in 0..decoded.values.len() {
            let docs = if has_words(ord) {
                let mut words = empty_words(max_doc);
                docs_of(ord).iter().for_each(|&doc| set_bit(&mut words, doc));
                CommonDocs::Dense(Arc::new(words))
            } else if uses_array(total(ord), max_doc) {
                CommonDocs::Array(arrays.push(docs_of(ord), max_doc))
            } else {
                rare.extend_from_slice(docs_of(ord));
                continue;
            };
            skipped += total(ord);
            common.push(CommonValue { ord: ord as SegmentOrd, skipped, docs });
        }
        common.shrink_to_fit();
        Self { max_doc, before, common, arrays, rare }
    }

    pub fn max_doc(&self) -> u32 {
        self.max_doc
    }

    pub fn ords(&self) -> Range<SegmentOrd> {
        0..self.before.len() as SegmentOrd - 1
    }

    /// The sum of the ords' totals.
    #[inline]
    pub fn total(&self, ords: Range<SegmentOrd>) -> u32 {
        self.before[ords.end as usize] - self.before[ords.start as usize]
    }

    /// The first ord below which the totals add up to at least `sum`.
    pub fn ord_at(&self, sum: u32) -> SegmentOrd {
        self.before.partition_point(|&before| before < sum) as SegmentOrd
    }

    /// The postings that together hold the documents of these ords.
    pub fn of(&self, ords: Range<SegmentOrd>) -> impl Iterator<Item = Posting<'_>> {
        let locate = |ord: SegmentOrd| {
            let index = self.common.partition_point(|common| common.ord < ord);
            let skipped = index.checked_sub(1).map_or(0, |last| self.common[last].skipped);
            (index, (self.before[ord as usize] - skipped) as usize)
        };
        let (start, end) = (locate(ords.start), locate(ords.end));
        let common = self.common[start.0..end.0].iter().map(|common| match &common.docs {
            CommonDocs::Dense(words) => Posting::Dense(words),
            &CommonDocs::Array(list) => Posting::Array(self.arrays.get(list, self.max_doc)),
        });
        common.chain((start.1 < end.1).then(|| Posting::Rare(&self.rare[start.1..end.1])))
    }

    /// The sum, over these ords, of how many of the set's documents have the ord.
    pub fn count_in(&self, ords: Range<SegmentOrd>, set: &DocSet) -> u32 {
        self.of(ords).map(|posting| posting.count_in(set)).sum()
    }

    /// Counts one ord in the set, but may stop early once more than `misses` of its documents are outside the set.
    pub fn count_unless_missing(&self, ord: SegmentOrd, set: &DocSet, misses: u32) -> BoundedCount {
        match (self.of(ord..ord + 1).next(), set) {
            (Some(Posting::Array(docs)), DocSet::Dense { words, .. }) => match docs.count_in(words, misses) {
                count if docs.len() - count > misses => BoundedCount::AtMost(count),
                count => BoundedCount::Exactly(count),
            },
            (posting, _) => BoundedCount::Exactly(posting.map_or(0, |posting| posting.count_in(set))),
        }
    }

    /// The documents that have an ord.
    pub fn documents(&self, ord: SegmentOrd) -> DocSet {
        let mut docs = Vec::new();
        match self.of(ord..ord + 1).next() {
            Some(Posting::Dense(words)) => {
                return DocSet::Dense { words: words.clone(), len: self.total(ord..ord + 1) };
            }
            Some(posting) => posting.for_each_block(|block| docs.extend_from_slice(block)),
            None => {}
        }
        DocSet::from_docs(docs)
    }

    /// For a variant field, how many products have the ord in one of the set's rows.
    pub fn count_products(&self, ord: SegmentOrd, set: &DocSet, rows: &VariantRows) -> u32 {
        match (self.of(ord..ord + 1).next(), set) {
            (None, _) => 0,
            (Some(Posting::Dense(own)), DocSet::Dense { words, .. }) => rows.count_products(own, words),
            (Some(posting), _) => {
                let mut found = Vec::new();
                posting.collect_in(set, &mut found);
                rows.products_of(&DocSet::from_docs(found))
            }
        }
    }

    /// Flips the bits of the ords' documents.
    pub fn toggle(&self, ords: Range<SegmentOrd>, words: &mut [u64]) {
        self.of(ords).for_each(|posting| posting.combine(words, |word, bits| word ^ bits));
    }

    pub fn add_to(&self, ords: Range<SegmentOrd>, words: &mut [u64]) {
        self.of(ords).for_each(|posting| posting.combine(words, |word, bits| word | bits));
    }

    pub fn memory_bytes(&self) -> usize {
        let bytes = |common: &CommonValue| match &common.docs {
            CommonDocs::Dense(words) => words.len() * 8,
            CommonDocs::Array(_) => size_of::<CommonValue>(),
        };
        size_of_val(&*self.before)
            + self.arrays.memory_bytes()
            + size_of_val(&*self.rare)
            + self.common.iter().map(bytes).sum::<usize>()
    }
}

impl Posting<'_> {
    /// Calls `visit` with blocks of the documents.
    pub fn for_each_block(self, mut visit: impl FnMut(&[u32])) {
        match self {
            Self::Dense(words) => {
                let len = crate::kernel::Kernel::best().count(words);
                DocSet::Dense { words: words.clone(), len }.for_each_block(visit);
            }
            Self::Array(docs) => docs.for_each_block(visit),
            Self::Rare(docs) => visit(docs),
        }
    }

    fn count_in(self, set: &DocSet) -> u32 {
        let mut count = 0;
        match (self, set) {
            (Self::Dense(words), _) => count = set.count_in(words),
            (Self::Array(docs), DocSet::Dense { words, .. }) => count = docs.count_in(words, u32::MAX),
            (_, DocSet::Dense { words, .. }) => self.for_each_block(|docs| count += count_set(words, docs)),
            (Self::Array(posting), DocSet::Sparse(docs)) if (docs.len() as u32) < posting.len() => {
                count = docs.iter().filter(|&&doc| posting.contains(doc)).count() as u32;
            }
            _ => self.for_each_block(|docs| count += docs.iter().filter(|&&doc| set.contains(doc)).count() as u32),
        }
        count
    }

    /// Appends the documents that are also in `set`.
    pub fn collect_in(self, set: &DocSet, found: &mut Vec<u32>) {
        match (self, set) {
            (Self::Dense(words), DocSet::Sparse(docs)) => found.extend(docs.iter().filter(|&&doc| bit(words, doc))),
            // Membership is unpredictable, so this is branchless: write every document, and advance only past members.
            (_, DocSet::Dense { words, .. }) => self.for_each_block(|docs| {
                let (start, mut kept) = (found.len(), 0);
                found.resize(start + docs.len(), 0);
                let (room, words) = (&mut found[start..], words.as_slice());
                for &doc in docs {
                    room[kept] = doc;
                    kept += usize::from(bit(words, doc));
                }
                found.truncate(start + kept);
            }),
            _ => self.for_each_block(|docs| found.extend(docs.iter().filter(|&&doc| set.contains(doc)))),
        }
    }

    fn combine(self, words: &mut [u64], combine: impl Fn(u64, u64) -> u64) {
        match self {
            Self::Dense(own) => words.iter_mut().zip(own.iter()).for_each(|(word, &own)| *word = combine(*word, own)),
            _ => self.for_each_block(|docs| {
                for &doc in docs {
                    let word = &mut words[doc as usize / 64];
                    *word = combine(*word, 1 << (doc % 64));
                }
            }),
        }
    }
}
