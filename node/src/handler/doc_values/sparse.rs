//! Doc values of a field that few documents have. They take memory for each value, and none for each document.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use super::packed_ints::{PackedInts, Widen, with_width};
use crate::docset::gallop;
use crate::handler::SegmentOrd;
use crate::handler::decoded::DecodedColumn;

/// A sorted list of the documents that have the field, with their ords.
pub struct SparseOrds {
    docs: Arc<Vec<u32>>,
    /// Where the ords of each of `docs` start. None if each has one.
    offsets: Option<Vec<u32>>,
    ords: PackedInts,
    /// In a weighted field, the weight of each entry of `ords`.
    weights: Vec<f64>,
}

impl SparseOrds {
    /// None unless the field is sparse. Otherwise it takes the weights.
    pub(crate) fn new(decoded: &DecodedColumn, weights: &mut Vec<f64>) -> Option<Self> {
        let docs = decoded.index.sparse.clone()?;
        let offsets = (decoded.ords.len() > docs.len()).then(|| decoded.index.offsets.clone());
        let ords = PackedInts::new(decoded.values.len() as u64, decoded.ords.iter().map(|&ord| ord.into()));
        Some(Self { docs, offsets, ords, weights: std::mem::take(weights) })
    }

    pub fn is_single(&self) -> bool {
        self.offsets.is_none()
    }

    #[inline]
    fn row(&self, at: usize) -> Range<usize> {
        self.offsets.as_ref().map_or(at..at + 1, |offsets| offsets[at] as usize..offsets[at + 1] as usize)
    }

    /// Intersects the ascending `docs` with its own list, in time that follows the shorter of the two.
    pub fn visit(&self, mut docs: &[u32], mut visit: impl FnMut(u32, SegmentOrd)) {
        let mut at = docs.first().map_or(0, |&first| self.docs.partition_point(|&own| own < first));
        while let (Some(&own), Some(&doc)) = (self.docs.get(at), docs.first()) {
            match own.cmp(&doc) {
                Ordering::Less => at += gallop(&self.docs[at..], doc),
                Ordering::Greater => docs = &docs[gallop(docs, own)..],
                Ordering::Equal => {
                    for entry in self.row(at) {
                        visit(doc, self.ord(entry));
                    }
                    (at, docs) = (at + 1, &docs[1..]);
                }
            }
        }
    }

    #[inline]
    fn ord(&self, entry: usize) -> SegmentOrd {
        with_width!(&self.ords, ords => ords[entry].widen() as SegmentOrd)
    }

    pub fn weight(&self, doc: u32, ord: SegmentOrd) -> Option<f64> {
        let entry = self.row(self.docs.binary_search(&doc).ok()?).find(|&entry| self.ord(entry) == ord)?;
        self.weights.get(entry).copied()
    }

    pub fn memory_bytes(&self) -> usize {
        size_of_val(self.docs.as_slice())
            + self.offsets.as_deref().map_or(0, size_of_val)
            + self.ords.memory_bytes()
            + size_of_val(&*self.weights)
    }
}
