//! Which entries of a column belong to which document.

use std::ops::Range;
use std::sync::Arc;

use crate::docset::{DocSet, empty_words, set_bit};

/// A field is sparse in a segment if fewer than one in this many documents have it.
pub const SPARSE_FIELD_BELOW: u32 = 16;

/// The range of entries of each document. For a sparse field it lists only the documents that have any, so its size does
/// not depend on the segment's.
pub struct EntryIndex {
    pub max_doc: u32,
    /// For a sparse field, the documents that have entries, ascending.
    pub sparse: Option<Arc<Vec<u32>>>,
    /// Where the entries of each listed document start, and where the last one's end.
    pub offsets: Vec<u32>,
}

impl EntryIndex {
    pub fn dense(offsets: Vec<u32>) -> Self {
        Self { max_doc: offsets.len() as u32 - 1, sparse: None, offsets }
    }

    /// Takes the document of each entry, ascending.
    pub fn from_owners(owners: &[u32], max_doc: u32) -> Self {
        let runs = || owners.chunk_by(|a, b| a == b);
        let present = runs().count();
        let is_sparse = (present as u64) * u64::from(SPARSE_FIELD_BELOW) < u64::from(max_doc);
        let mut offsets = vec![0; 1 + if is_sparse { present } else { max_doc as usize }];
        for (at, run) in runs().enumerate() {
            offsets[1 + if is_sparse { at } else { run[0] as usize }] = run.len() as u32;
        }
        (1..offsets.len()).for_each(|at| offsets[at] += offsets[at - 1]);
        let sparse = is_sparse.then(|| {
            let mut docs = Vec::with_capacity(present);
            docs.extend(runs().map(|run| run[0]));
            Arc::new(docs)
        });
        Self { max_doc, sparse, offsets }
    }

    pub fn entries(&self) -> u32 {
        self.offsets[self.offsets.len() - 1]
    }

    /// The listed documents: all of them, unless the field is sparse.
    pub fn docs(&self) -> impl Iterator<Item = u32> {
        (0..self.offsets.len() - 1).map(|at| self.sparse.as_ref().map_or(at as u32, |docs| docs[at]))
    }

    /// The entries of each of [`Self::docs`].
    pub fn ranges(&self) -> impl ExactSizeIterator<Item = Range<usize>> {
        self.offsets.windows(2).map(|ends| ends[0] as usize..ends[1] as usize)
    }

    #[inline]
    pub fn of(&self, doc: u32) -> Range<u32> {
        let at = self.sparse.as_ref().map_or(Ok(doc as usize), |docs| docs.binary_search(&doc));
        at.map_or(0..0, |at| self.offsets[at]..self.offsets[at + 1])
    }

    /// The documents that have entries.
    pub fn present(&self) -> DocSet {
        if let Some(docs) = &self.sparse {
            return DocSet::Sparse(docs.clone());
        }
        let mut words = empty_words(self.max_doc);
        self.ranges().zip(0..).filter(|(range, _)| !range.is_empty()).for_each(|(_, doc)| set_bit(&mut words, doc));
        DocSet::from_words(words)
    }

    pub fn memory_bytes(&self) -> usize {
        size_of_val(&*self.offsets) + self.sparse.as_ref().map_or(0, |docs| size_of_val(docs.as_slice()))
    }
}
