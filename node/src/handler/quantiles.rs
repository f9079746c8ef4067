//! Cumulative bitmaps of a number with one value in each document.
//!
//! At a few dozen cuts, evenly spaced by documents, stands the set of all documents below the cut. The documents below
//! any other code are those of the nearest cut, give or take a few postings. That turns most of a range into popcounts.

use std::ops::Range;

use super::{Code, Postings};
use crate::set::empty_words;

/// At 32, the bitmaps take four bytes a document.
const CUTS: u32 = 32;

pub struct Quantiles {
    /// Ascending from 0 to one past the last code, each with the documents whose code is below it.
    cuts: Vec<(Code, Vec<u64>)>,
}

impl Quantiles {
    /// None for a field so small that its postings do as well.
    pub(super) fn new(postings: &Postings) -> Option<Self> {
        let (codes, total) = (postings.codes(), postings.total(postings.codes()));
        if codes.end <= CUTS / 2 || total < postings.max_doc() / 8 {
            return None;
        }
        let mut words = empty_words(postings.max_doc());
        let mut cuts = vec![(0, words.clone())];
        for step in 1..=CUTS {
            let last = cuts[cuts.len() - 1].0;
            let cut = postings.code_at((u64::from(total) * u64::from(step) / u64::from(CUTS)) as u32);
            if cut > last {
                postings.add_to(last..cut, &mut words);
                cuts.push((cut, words.clone()));
            }
        }
        Some(Self { cuts })
    }

    /// The cut with the fewest documents between it and `code`, and the documents below that cut.
    pub fn nearest(&self, postings: &Postings, code: Code) -> (Code, &[u64]) {
        let above = self.cuts.partition_point(|cut| cut.0 < code).min(self.cuts.len() - 1);
        let (lower, upper) = (&self.cuts[above.saturating_sub(1)], &self.cuts[above]);
        let distance = |cut: Code| postings.total(Self::between(cut, code));
        let (cut, words) = if distance(lower.0) < distance(upper.0) { lower } else { upper };
        (*cut, words)
    }

    pub fn between(a: Code, b: Code) -> Range<Code> {
        a.min(b)..a.max(b)
    }

    /// The documents that have one of these codes.
    pub fn documents(&self, postings: &Postings, codes: Range<Code>) -> Vec<u64> {
        let (start, end) = (self.nearest(postings, codes.start), self.nearest(postings, codes.end));
        let mut words: Vec<_> = start.1.iter().zip(end.1).map(|(start, end)| start ^ end).collect();
        postings.toggle(Self::between(start.0, codes.start), &mut words);
        postings.toggle(Self::between(end.0, codes.end), &mut words);
        words
    }

    pub fn memory_bytes(&self) -> usize {
        self.cuts.iter().map(|(_, words)| words.len() * 8).sum()
    }
}
