//! Sets of one segment's documents, held as a bitset when dense and as a sorted list when sparse.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use crate::kernel::{Kernel, LIST_SLACK};

/// One bit for each of a segment's documents. No bit past the last document is set.
pub type Bitset = Arc<Vec<u64>>;

/// A set is held as a list when it has fewer than one in this many documents. Probing the list then beats a pass over a
/// bitset.
pub const SPARSE_BELOW: u32 = 256;

/// A bitset is decoded this many 64-bit words at a time, until a block has [`BLOCK_DOCS`] documents. That gives a scan
/// a long loop, and still leaves it most of the L1 cache.
const RUN_WORDS: usize = 64;
const BLOCK_DOCS: usize = 2048;

pub fn empty_words(max_doc: u32) -> Vec<u64> {
    vec![0; max_doc.div_ceil(64) as usize]
}

pub fn full_words(max_doc: u32) -> Vec<u64> {
    let mut words = vec![u64::MAX; max_doc as usize / 64];
    words.extend((!max_doc.is_multiple_of(64)).then(|| (1 << (max_doc % 64)) - 1));
    words
}

#[inline]
pub fn bit(words: &[u64], doc: u32) -> bool {
    words[doc as usize / 64] >> (doc % 64) & 1 == 1
}

#[inline]
pub fn set_bit(words: &mut [u64], doc: u32) {
    words[doc as usize / 64] |= 1 << (doc % 64);
}

/// How many of `docs` have their bit set.
#[inline]
pub fn count_set(words: &[u64], docs: &[u32]) -> u32 {
    docs.iter().map(|&doc| u32::from(bit(words, doc))).sum()
}

/// An immutable set of one segment's documents. Cheap to clone.
#[derive(Clone, Debug)]
pub enum DocSet {
    Dense {
        words: Bitset,
        len: u32,
    },
    /// In ascending order.
    Sparse(Arc<Vec<u32>>),
}

/// The number of ascending documents below `target`, by exponential search.
#[inline]
pub fn gallop(docs: &[u32], target: u32) -> usize {
    let mut end = 1;
    while docs.get(end).is_some_and(|&doc| doc < target) {
        end *= 2;
    }
    end / 2 + docs[end / 2..end.min(docs.len())].partition_point(|&doc| doc < target)
}

impl DocSet {
    pub fn full(max_doc: u32) -> Self {
        Self::Dense { words: full_words(max_doc).into(), len: max_doc }
    }

    pub fn from_docs(ascending: Vec<u32>) -> Self {
        Self::Sparse(ascending.into())
    }

    /// Converts a list to a bitset if it is dense.
    pub fn densified(self, max_doc: u32) -> Self {
        match &self {
            Self::Sparse(docs) if docs.len() as u64 * u64::from(SPARSE_BELOW) >= u64::from(max_doc) => {
                Self::from_counted_words(self.to_words(max_doc).into_owned(), self.len())
            }
            _ => self,
        }
    }

    /// Builds a set from a bitset, and converts it to a list if it is sparse.
    pub fn from_words(words: Vec<u64>) -> Self {
        let len = Kernel::best().count(&words);
        Self::from_counted_words(words, len)
    }

    fn from_counted_words(words: Vec<u64>, len: u32) -> Self {
        if u64::from(len) * u64::from(SPARSE_BELOW) >= words.len() as u64 * 64 {
            return Self::Dense { words: words.into(), len };
        }
        let mut docs = vec![0; len as usize + LIST_SLACK];
        Kernel::best().list(&words, 0, &mut docs);
        docs.truncate(len as usize);
        Self::from_docs(docs)
    }

    pub fn len(&self) -> u32 {
        match self {
            Self::Dense { len, .. } => *len,
            Self::Sparse(docs) => docs.len() as u32,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The memory that dropping the set would free. A shared set counts as 0.
    pub fn own_bytes(&self) -> usize {
        match self {
            Self::Dense { words, .. } if Arc::strong_count(words) == 1 => words.capacity() * 8,
            Self::Sparse(docs) if Arc::strong_count(docs) == 1 => docs.capacity() * 4,
            _ => 0,
        }
    }

    #[inline]
    pub fn contains(&self, doc: u32) -> bool {
        match self {
            Self::Dense { words, .. } => bit(words, doc),
            Self::Sparse(docs) => docs.binary_search(&doc).is_ok(),
        }
    }

    /// Replaces the contents of `found` with the set's documents in a short range.
    #[inline]
    pub fn list_range(&self, range: Range<u32>, found: &mut Vec<u32>) {
        found.clear();
        match self {
            Self::Dense { words, .. } => found.extend(range.filter(|&doc| bit(words, doc))),
            Self::Sparse(docs) => {
                let from_start = &docs[docs.partition_point(|&doc| doc < range.start)..];
                found.extend(from_start.iter().take_while(|&&doc| doc < range.end));
            }
        }
    }

    /// The size of the intersection with the bitset `other`.
    pub fn count_in(&self, other: &[u64]) -> u32 {
        match self {
            Self::Dense { words, .. } => Kernel::best().and_count(words, other),
            Self::Sparse(docs) => count_set(other, docs),
        }
    }

    pub fn and_words(&self, other: &[u64]) -> Self {
        match self {
            Self::Dense { words, .. } => {
                let mut both = vec![0; words.len()];
                let len = Kernel::best().and(words, other, &mut both);
                Self::from_counted_words(both, len)
            }
            Self::Sparse(_) => self.filter(|doc| bit(other, doc)),
        }
    }

    /// Like [`Self::and_words`], but skips the intersection if this set has all of the segment's documents.
    pub fn and_owned(&self, other: Vec<u64>, max_doc: u32) -> Self {
        if self.len() == max_doc { Self::from_words(other) } else { self.and_words(&other) }
    }

    pub fn and(&self, other: &Self) -> Self {
        match (self, other) {
            (set, Self::Dense { words, .. }) | (Self::Dense { words, .. }, set) => set.and_words(words),
            _ if self.len() <= other.len() => self.filter(|doc| other.contains(doc)),
            _ => other.filter(|doc| self.contains(doc)),
        }
    }

    pub fn and_not(&self, other: &Self) -> Self {
        match (self, other) {
            _ if other.is_empty() => self.clone(),
            (Self::Sparse(_), _) => self.filter(|doc| !other.contains(doc)),
            (Self::Dense { words, .. }, Self::Dense { words: other, .. }) => {
                Self::from_words(words.iter().zip(other.iter()).map(|(a, b)| a & !b).collect())
            }
            (Self::Dense { words, .. }, Self::Sparse(docs)) => {
                let mut words = words.to_vec();
                docs.iter().for_each(|&doc| words[doc as usize / 64] &= !(1 << (doc % 64)));
                Self::from_words(words)
            }
        }
    }

    pub fn to_words(&self, max_doc: u32) -> Cow<'_, [u64]> {
        match self {
            Self::Dense { words, .. } => words.as_slice().into(),
            Self::Sparse(_) => {
                let mut words = empty_words(max_doc);
                self.add_to(&mut words);
                words.into()
            }
        }
    }

    pub fn add_to(&self, union: &mut [u64]) {
        match self {
            Self::Dense { words, .. } => union.iter_mut().zip(words.iter()).for_each(|(a, b)| *a |= b),
            Self::Sparse(docs) => docs.iter().for_each(|&doc| set_bit(union, doc)),
        }
    }

    pub fn filter(&self, mut keep: impl FnMut(u32) -> bool) -> Self {
        match self {
            Self::Sparse(docs) => Self::from_docs(docs.iter().copied().filter(|&doc| keep(doc)).collect()),
            Self::Dense { words, .. } => {
                let mut kept = vec![0; words.len()];
                self.for_each(|doc| kept[doc as usize / 64] |= u64::from(keep(doc)) << (doc % 64));
                Self::from_words(kept)
            }
        }
    }

    pub fn for_each(&self, mut visit: impl FnMut(u32)) {
        self.for_each_block(|docs| docs.iter().for_each(|&doc| visit(doc)));
    }

    pub fn for_each_block(&self, mut visit: impl FnMut(&[u32])) {
        let mut blocks = self.blocks();
        while let Some(docs) = blocks.next_block() {
            visit(docs);
        }
    }

    pub fn blocks(&self) -> DocBlocks<'_> {
        self.blocks_from(0)
    }

    /// The blocks from `doc` on. The first may also have up to 63 earlier documents.
    pub fn blocks_from(&self, doc: u32) -> DocBlocks<'_> {
        match self {
            Self::Dense { words, len } => {
                let room = (*len as usize).min(BLOCK_DOCS + RUN_WORDS * 64) + LIST_SLACK;
                DocBlocks::Dense { words, next_word: doc as usize / 64, docs: vec![0; room] }
            }
            Self::Sparse(docs) => {
                DocBlocks::Sparse(docs[docs.partition_point(|&other| other < doc)..].chunks(2 * BLOCK_DOCS))
            }
        }
    }
}

/// Iterates over a set's documents in ascending order, a few thousand at a time.
pub enum DocBlocks<'a> {
    Dense { words: &'a [u64], next_word: usize, docs: Vec<u32> },
    Sparse(std::slice::Chunks<'a, u32>),
}

impl DocBlocks<'_> {
    pub fn next_block(&mut self) -> Option<&[u32]> {
        match self {
            Self::Sparse(chunks) => chunks.next(),
            Self::Dense { words, next_word, docs } => {
                let mut len = 0;
                while *next_word < words.len() && len < BLOCK_DOCS {
                    let run = &words[*next_word..words.len().min(*next_word + RUN_WORDS)];
                    len += Kernel::best().list(run, *next_word as u32 * 64, &mut docs[len..]);
                    *next_word += run.len();
                }
                (len > 0).then(|| &docs[..len])
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;

    const MAX_DOC: u32 = 9_000;

    fn docs() -> impl Strategy<Value = BTreeSet<u32>> {
        prop_oneof![prop::collection::btree_set(0..MAX_DOC, 0..30), prop::collection::btree_set(0..MAX_DOC, 0..6_000)]
    }

    fn set(docs: &BTreeSet<u32>) -> DocSet {
        let mut words = empty_words(MAX_DOC);
        docs.iter().for_each(|&doc| set_bit(&mut words, doc));
        DocSet::from_words(words)
    }

    fn listed(set: &DocSet) -> Vec<u32> {
        let mut docs = Vec::new();
        set.for_each(|doc| docs.push(doc));
        assert_eq!(docs.len(), set.len() as usize);
        docs
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(48))]

        #[test]
        fn both_forms_behave_as_sets(a in docs(), b in docs()) {
            prop_assert_eq!(listed(&set(&a).and(&set(&b))), Vec::from_iter(&a & &b));
            prop_assert_eq!(listed(&set(&a).and_not(&set(&b))), Vec::from_iter(&a - &b));
            prop_assert_eq!(listed(&DocSet::full(MAX_DOC).filter(|doc| a.contains(&doc))), Vec::from_iter(a));
        }
    }
}
