//! Rows with any number of codes for a document.

use std::ops::Range;

use super::Code;
use super::narrow::{Narrow, Widen, with_width};
use super::table::Table;

/// A row of up to this many codes is copied without a branch.
const SHORT_ROW: usize = 8;

pub struct Many {
    offsets: Vec<u32>,
    /// Padded, so that [`SHORT_ROW`] codes can be read from any offset.
    codes: Narrow,
    /// One for each code, in a weighted field.
    weights: Vec<f64>,
}

impl Many {
    pub(super) fn new(table: &Table, weights: Vec<f64>) -> Self {
        let codes = table.codes.iter().map(|&code| code.into()).chain([0; SHORT_ROW]);
        Self { offsets: table.offsets.clone(), codes: Narrow::new(table.values.len() as u64, codes), weights }
    }

    #[inline]
    fn row(&self, doc: u32) -> Range<usize> {
        self.offsets[doc as usize] as usize..self.offsets[doc as usize + 1] as usize
    }

    #[inline]
    pub fn visit(&self, docs: &[u32], mut visit: impl FnMut(u32, Code)) {
        with_width!(&self.codes, codes => for &doc in docs {
            codes[self.row(doc)].iter().for_each(|code| visit(doc, code.widen() as Code));
        });
    }

    pub fn count(&self, docs: &[u32], counts: &mut [u32]) {
        with_width!(&self.codes, codes => self.gather_and_count(codes, docs, counts));
    }

    /// A loop over each row would mispredict its end for nearly every document, and so fetch one row from memory at a
    /// time. Copying rows of a fixed width into one list first lets many fetches overlap.
    fn gather_and_count<T: Widen>(&self, codes: &[T], docs: &[u32], counts: &mut [u32]) {
        const DOCS: usize = 128;
        let mut count = |codes: &[T]| codes.iter().for_each(|code| counts[code.widen() as usize] += 1);
        let mut gathered = [T::default(); DOCS * SHORT_ROW];
        for docs in docs.chunks(DOCS) {
            let mut len = 0;
            for &doc in docs {
                let row = self.row(doc);
                if row.len() <= SHORT_ROW {
                    gathered[len..len + SHORT_ROW].copy_from_slice(&codes[row.start..row.start + SHORT_ROW]);
                    len += row.len();
                } else {
                    count(&codes[row]);
                }
            }
            count(&gathered[..len]);
        }
    }

    pub fn weight(&self, doc: u32, code: Code) -> Option<f64> {
        let entry = with_width!(&self.codes, codes => self.row(doc).find(|&at| codes[at].widen() == u64::from(code)))?;
        self.weights.get(entry).copied()
    }

    pub fn memory_bytes(&self) -> usize {
        size_of_val(&*self.offsets) + self.codes.memory_bytes() + size_of_val(&*self.weights)
    }
}
