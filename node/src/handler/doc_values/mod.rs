//! Doc values (the forward index): from a document to its ords.
//!
//! Single-valued fields are stored twice: as a column, and in the segment's row store, where a document's fields share
//! a cache line. Dense matches read less from the columns. Sparse matches cost one cache miss for each column, but only
//! one for all fields of the row store.

mod csr;
mod huge_pages;
pub(super) mod packed;
mod packed_ints;
mod padded;
pub(super) mod row_buffer;
mod sparse;

use self::csr::CsrOrds;
use self::packed::{PackedOrds, SENTINEL_ORDS};
use self::packed_ints::{PackedInts, Widen, with_width};
use self::padded::PaddedOrds;
use self::sparse::SparseOrds;
use super::decoded::DecodedColumn;
use super::{NO_PARENT, SegmentOrd};

/// Which copy of the doc values a scan reads: each field's own column, or the row store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ScanLayout {
    Columnar,
    RowMajor,
}

/// One field's doc values in one segment, in the form that suits its number of values for each document.
pub enum DocValues {
    /// At most one ord for each document.
    Single(SingleOrds),
    /// At most one path for each document, stored as the ord of its leaf. The ancestors follow from the tree.
    Leaf(SingleOrds),
    /// A few ords for each document. These are only in the row store, since a column would be nearly as wide.
    Padded(PaddedOrds),
    /// For a field of at most 64 values: a mask for each document, with one bit for each ord.
    Mask(PackedInts),
    Csr(CsrOrds),
    /// For a field that few documents have, or none.
    Sparse(SparseOrds),
}

/// One ord for each document, as a column and in the row store.
pub struct SingleOrds {
    column: PackedOrds,
    record: PackedOrds,
}

impl SingleOrds {
    /// Stores each document's last ord.
    pub(crate) fn new(decoded: &DecodedColumn) -> Self {
        let column = PackedOrds::new(decoded, 1, |ords| &ords[ords.len().saturating_sub(1)..]);
        Self { record: column.clone(), column }
    }

    #[inline]
    fn visit(&self, docs: &[u32], mut visit: impl FnMut(u32, SegmentOrd)) {
        let read = self.column.reader();
        for &doc in docs {
            let cell = read(doc, 0);
            if self.column.is_ord(cell) {
                visit(doc, cell);
            }
        }
    }
}

impl DocValues {
    pub(crate) fn new(decoded: &DecodedColumn) -> Self {
        let values = decoded.values.len();
        if let Some(sparse) = SparseOrds::new(decoded, &mut Vec::new()) {
            Self::Sparse(sparse)
        } else if decoded.rows().all(|ords| ords.len() <= 1) {
            Self::Single(SingleOrds::new(decoded))
        } else if let Some(padded) = PaddedOrds::new(decoded) {
            Self::Padded(padded)
        } else if values <= 64 {
            let masks = decoded.rows().map(|ords| ords.iter().fold(0, |mask, ord| mask | 1 << ord));
            Self::Mask(PackedInts::new(u64::MAX >> (64 - values), masks))
        } else {
            Self::Csr(CsrOrds::new(decoded.rows(), values, Vec::new()))
        }
    }

    pub(crate) fn weighted(decoded: &DecodedColumn, mut weights: Vec<f64>) -> Self {
        match SparseOrds::new(decoded, &mut weights) {
            Some(sparse) => Self::Sparse(sparse),
            None => Self::Csr(CsrOrds::new(decoded.rows(), decoded.values.len(), weights)),
        }
    }

    /// Whether no document has more than one ord.
    pub fn is_single(&self) -> bool {
        if let Self::Sparse(sparse) = self { sparse.is_single() } else { matches!(self, Self::Single(_)) }
    }

    /// The fixed-width cells in this layout. None for masks, CSR and sparse fields.
    #[inline]
    pub fn cells(&self, layout: ScanLayout) -> Option<&PackedOrds> {
        match (self, layout) {
            (Self::Single(single) | Self::Leaf(single), ScanLayout::Columnar) => Some(&single.column),
            (Self::Single(single) | Self::Leaf(single), ScanLayout::RowMajor) => Some(&single.record),
            (Self::Padded(padded), _) => Some(&padded.cells),
            (Self::Mask(_) | Self::Csr(_) | Self::Sparse(_), _) => None,
        }
    }

    /// The cells that belong in the segment's row store.
    pub fn record_mut(&mut self) -> Option<&mut PackedOrds> {
        match self {
            Self::Single(single) | Self::Leaf(single) => Some(&mut single.record),
            Self::Padded(padded) => Some(&mut padded.cells),
            Self::Mask(_) | Self::Csr(_) | Self::Sparse(_) => None,
        }
    }

    /// The first weight that a document gives to an ord of a weighted field, if it has that ord.
    pub fn weight(&self, doc: u32, ord: SegmentOrd) -> Option<f64> {
        match self {
            Self::Csr(csr) => csr.weight(doc, ord),
            Self::Sparse(sparse) => sparse.weight(doc, ord),
            _ => None,
        }
    }

    pub(crate) fn counts_len(&self, values: usize) -> usize {
        self.cells(ScanLayout::Columnar).map_or(values + SENTINEL_ORDS, PackedOrds::counts_len)
    }

    pub fn count_outside_cells(&self, docs: &[u32], counts: &mut [u32]) {
        self.visit_ords_outside_cells(docs, |ord| counts[ord as usize] += 1);
    }

    /// Counts a pivot: each document's ords go into the table that `choices` gives for its cell in the column `outer`.
    /// The `tables` are interleaved in `counts`, and need space for [`SENTINEL_ORDS`]. The caller rolls up a path's
    /// counts.
    pub fn count_within(&self, outer: &PackedOrds, choices: &[u8], docs: &[u32], (counts, tables): (&mut [u32], u32)) {
        if let Self::Single(single) | Self::Leaf(single) = self {
            return single.column.count_within(outer, choices, docs, (counts, tables));
        }
        let read = outer.reader();
        self.visit(docs, &[], |doc, ord| {
            counts[(ord * tables + u32::from(choices[read(doc, 0) as usize])) as usize] += 1
        });
    }

    #[inline]
    pub(crate) fn visit_ords(
        &self,
        docs: &[u32],
        layout: ScanLayout,
        parents: &[SegmentOrd],
        mut visit: impl FnMut(SegmentOrd),
    ) {
        if let Some(cells) = self.cells(layout) {
            cells.for_each_batch(docs, |ords| match self {
                Self::Leaf(_) => ords.iter().for_each(|&leaf| for_each_ancestor(parents, leaf, &mut visit)),
                _ => ords.iter().for_each(|&ord| visit(ord)),
            });
        }
        self.visit_ords_outside_cells(docs, visit);
    }

    #[inline]
    fn visit_ords_outside_cells(&self, docs: &[u32], mut visit: impl FnMut(SegmentOrd)) {
        match self {
            Self::Single(_) | Self::Leaf(_) => {}
            Self::Padded(padded) => padded.visit_long_rows(docs, visit),
            Self::Mask(masks) => visit_masks(masks, docs, |_, ord| visit(ord)),
            Self::Csr(csr) => csr.visit_ords(docs, visit),
            Self::Sparse(sparse) => sparse.visit(docs, |_, ord| visit(ord)),
        }
    }

    #[inline]
    pub(crate) fn visit(&self, docs: &[u32], parents: &[SegmentOrd], mut visit: impl FnMut(u32, SegmentOrd)) {
        match self {
            Self::Single(single) => single.visit(docs, visit),
            Self::Leaf(single) => {
                single.visit(docs, |doc, leaf| for_each_ancestor(parents, leaf, |ord| visit(doc, ord)))
            }
            Self::Padded(padded) => padded.visit(docs, visit),
            Self::Mask(masks) => visit_masks(masks, docs, visit),
            Self::Csr(csr) => csr.visit(docs, visit),
            Self::Sparse(sparse) => sparse.visit(docs, visit),
        }
    }

    pub fn memory_bytes(&self) -> usize {
        match self {
            Self::Single(single) | Self::Leaf(single) => single.column.memory_bytes() + single.record.memory_bytes(),
            Self::Padded(padded) => padded.memory_bytes(),
            Self::Mask(masks) => masks.memory_bytes(),
            Self::Csr(csr) => csr.memory_bytes(),
            Self::Sparse(sparse) => sparse.memory_bytes(),
        }
    }
}

#[inline]
fn for_each_ancestor(parents: &[SegmentOrd], mut ord: SegmentOrd, mut visit: impl FnMut(SegmentOrd)) {
    while ord != NO_PARENT {
        visit(ord);
        ord = parents[ord as usize];
    }
}

#[inline]
fn visit_masks(masks: &PackedInts, docs: &[u32], mut visit: impl FnMut(u32, SegmentOrd)) {
    with_width!(masks, masks => for &doc in docs {
        let mut mask = masks[doc as usize].widen();
        while mask != 0 {
            visit(doc, mask.trailing_zeros());
            mask &= mask - 1;
        }
    });
}
