//! From a code to its documents, deleted ones too.
//!
//! A frequent value has plain words, and a middling one a roaring bitmap. The rare ones share one array, in the order
//! of their codes, so a range of numbers is one slice of it and a few frequent values.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Arc;

use roaring::RoaringBitmap;

use super::Code;
use super::table::Table;
use crate::set::{DocSet, Words, bit, count_set, empty_words, set_bit};

/// Whether the value of this `rank` by frequency gets words.
///
/// From one document in 32, words are smaller than a list. They stay faster far below that, so the values that a top
/// ten is most likely to count get them too.
pub fn is_dense(total: u32, rank: usize, max_doc: u32) -> bool {
    let one_in = if rank < 64 { 512 } else { 32 };
    u64::from(total) * one_in >= u64::from(max_doc)
}

/// Roaring takes two bytes a document where a list takes four, and about 60 bytes for every 65,536 documents.
fn is_middling(total: u32, max_doc: u32) -> bool {
    total >= (max_doc / 512).max(128)
}

pub struct Postings {
    max_doc: u32,
    /// For each code, and one past the last, the sum of the totals of the codes below it.
    before: Vec<u32>,
    /// In the order of their codes.
    frequent: Vec<Frequent>,
    rare: Vec<u32>,
}

struct Frequent {
    code: Code,
    /// The sum of the totals of this and all earlier frequent values: what `before` counts and `rare` does not hold.
    skipped: u32,
    docs: FrequentDocs,
}

enum FrequentDocs {
    Dense(Words),
    Middling(RoaringBitmap),
}

#[derive(Clone, Copy)]
pub enum Posting<'a> {
    Dense(&'a Words),
    Middling(&'a RoaringBitmap),
    /// In ascending order for each code.
    Rare(&'a [u32]),
}

impl Postings {
    pub(super) fn new(table: &Table) -> Self {
        let max_doc = table.max_doc();
        let mut before = vec![0; table.values.len() + 1];
        table.codes.iter().for_each(|&code| before[code as usize + 1] += 1);
        (1..before.len()).for_each(|code| before[code] += before[code - 1]);

        let (mut next, mut all) = (before.clone(), vec![0; table.codes.len()]);
        for (codes, doc) in table.rows().zip(0..) {
            for &code in codes {
                all[next[code as usize] as usize] = doc;
                next[code as usize] += 1;
            }
        }
        let docs_of = |code: usize| &all[before[code] as usize..before[code + 1] as usize];
        let total = |code: usize| docs_of(code).len() as u32;

        let mut ranked: Vec<_> = (0..table.values.len()).filter(|&code| is_dense(total(code), 0, max_doc)).collect();
        ranked.sort_unstable_by_key(|&code| Reverse(total(code)));
        let mut dense: Vec<_> = ranked
            .iter()
            .zip(0..)
            .filter(|&(&code, rank)| is_dense(total(code), rank, max_doc))
            .map(|(&code, _)| code)
            .collect();
        dense.sort_unstable();

        let (mut frequent, mut rare, mut skipped) = (Vec::new(), Vec::new(), 0);
        for code in 0..table.values.len() {
            let docs = if dense.binary_search(&code).is_ok() {
                let mut words = empty_words(max_doc);
                docs_of(code).iter().for_each(|&doc| set_bit(&mut words, doc));
                FrequentDocs::Dense(Arc::new(words))
            } else if is_middling(total(code), max_doc) {
                let docs = RoaringBitmap::from_sorted_iter(docs_of(code).iter().copied());
                FrequentDocs::Middling(docs.unwrap_or_else(|_| docs_of(code).iter().collect()))
            } else {
                rare.extend_from_slice(docs_of(code));
                continue;
            };
            skipped += total(code);
            frequent.push(Frequent { code: code as Code, skipped, docs });
        }
        rare.shrink_to_fit();
        Self { max_doc, before, frequent, rare }
    }

    pub fn max_doc(&self) -> u32 {
        self.max_doc
    }

    pub fn codes(&self) -> Range<Code> {
        0..self.before.len() as Code - 1
    }

    /// The sum of the codes' totals.
    #[inline]
    pub fn total(&self, codes: Range<Code>) -> u32 {
        self.before[codes.end as usize] - self.before[codes.start as usize]
    }

    /// The first code below which the totals add up to at least `sum`.
    pub fn code_at(&self, sum: u32) -> Code {
        self.before.partition_point(|&before| before < sum) as Code
    }

    /// The postings that together hold the documents of these codes.
    pub fn of(&self, codes: Range<Code>) -> impl Iterator<Item = Posting<'_>> {
        let locate = |code: Code| {
            let index = self.frequent.partition_point(|frequent| frequent.code < code);
            let skipped = index.checked_sub(1).map_or(0, |last| self.frequent[last].skipped);
            (index, (self.before[code as usize] - skipped) as usize)
        };
        let (start, end) = (locate(codes.start), locate(codes.end));
        let frequent = self.frequent[start.0..end.0].iter().map(|frequent| match &frequent.docs {
            FrequentDocs::Dense(words) => Posting::Dense(words),
            FrequentDocs::Middling(docs) => Posting::Middling(docs),
        });
        frequent.chain((start.1 < end.1).then(|| Posting::Rare(&self.rare[start.1..end.1])))
    }

    /// The sum, over these codes, of how many of the set's documents have the code.
    pub fn count_in(&self, codes: Range<Code>, set: &DocSet) -> u32 {
        self.of(codes).map(|posting| posting.count_in(set)).sum()
    }

    /// Flips the bits of the codes' documents.
    pub fn toggle(&self, codes: Range<Code>, words: &mut [u64]) {
        self.of(codes).for_each(|posting| posting.combine(words, |word, bits| word ^ bits));
    }

    pub fn add_to(&self, codes: Range<Code>, words: &mut [u64]) {
        self.of(codes).for_each(|posting| posting.combine(words, |word, bits| word | bits));
    }

    pub fn memory_bytes(&self) -> usize {
        let bytes = |frequent: &Frequent| match &frequent.docs {
            FrequentDocs::Dense(words) => words.len() * 8,
            FrequentDocs::Middling(docs) => docs.serialized_size(),
        };
        size_of_val(&*self.before) + size_of_val(&*self.rare) + self.frequent.iter().map(bytes).sum::<usize>()
    }
}

impl Posting<'_> {
    /// Hands over its documents, some at a time.
    pub fn for_each_block(self, mut visit: impl FnMut(&[u32])) {
        match self {
            Self::Dense(words) => {
                let set = DocSet::Dense { words: words.clone(), len: crate::kernel::Kernel::best().count(words) };
                let mut blocks = set.blocks();
                while let Some(docs) = blocks.next_block() {
                    visit(docs);
                }
            }
            Self::Middling(docs) => {
                let (mut docs, mut block) = (docs.iter(), [0; 256]);
                while let block @ [_, ..] = docs.next_many(&mut block) {
                    visit(block);
                }
            }
            Self::Rare(docs) => visit(docs),
        }
    }

    fn count_in(self, set: &DocSet) -> u32 {
        let mut count = 0;
        match (self, set) {
            (Self::Dense(words), _) => count = set.count_in(words),
            (_, DocSet::Dense { words, .. }) => self.for_each_block(|docs| count += count_set(words, docs)),
            (Self::Middling(posting), DocSet::Sparse(docs)) if (docs.len() as u64) < posting.len() => {
                count = docs.iter().filter(|&&doc| posting.contains(doc)).count() as u32;
            }
            _ => self.for_each_block(|docs| count += docs.iter().filter(|&&doc| set.contains(doc)).count() as u32),
        }
        count
    }

    /// Appends those of its documents that are in the set.
    pub fn collect_in(self, set: &DocSet, found: &mut Vec<u32>) {
        match (self, set) {
            (Self::Dense(words), DocSet::Sparse(docs)) => found.extend(docs.iter().filter(|&&doc| bit(words, doc))),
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
