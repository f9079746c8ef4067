//! Path fields. Every node of the tree is a value, and a document counts once at each node on its paths.
//!
//! When no document has two paths, the doc values hold only the leaf, and counts are rolled up the tree: a document in
//! `shoes/trail` adds 1 to `trail`, which is later added to `shoes`. A document in both `shoes/trail` and `shoes/road`
//! would then count twice in `shoes`. So if any document has two paths, the doc values hold each document's distinct
//! nodes. So do those of a sparse field.

use culet_shared::Value;

use super::decoded::DecodedColumn;
use super::doc_values::packed::PackedOrds;
use super::doc_values::{DocValues, SingleOrds};
use super::entry_index::EntryIndex;
use super::{NO_PARENT, SegmentOrd};
use crate::column::PathStep;
use crate::kernel::MAX_OUTER_VALUES;

/// Converts the column's values from packed steps to ordinals, which have the same order, and returns each ord's
/// parent.
pub(super) fn unpack(decoded: &mut DecodedColumn) -> Vec<SegmentOrd> {
    let mut parents = vec![NO_PARENT; decoded.values.len()];
    for pair in decoded.ords.windows(2) {
        if !PathStep::unpack(decoded.values[pair[1] as usize].0).top {
            parents[pair[1] as usize] = pair[0];
        }
    }
    decoded.values.iter_mut().for_each(|value| *value = Value::from_ordinal(PathStep::unpack(value.0).ordinal));
    parents
}

/// Builds a path field's doc values, and removes duplicate nodes from each document of the column.
pub(super) fn doc_values(decoded: &mut DecodedColumn, parents: &[SegmentOrd]) -> DocValues {
    if decoded.index.sparse.is_none()
        && decoded.rows().all(|ords| ords.iter().skip(1).all(|&ord| parents[ord as usize] != NO_PARENT))
    {
        return DocValues::Leaf(SingleOrds::new(decoded));
    }
    let (mut offsets, mut distinct, mut row) = (vec![0], Vec::new(), Vec::new());
    for ords in decoded.rows() {
        row.extend_from_slice(ords);
        row.sort_unstable();
        row.dedup();
        distinct.append(&mut row);
        offsets.push(distinct.len() as u32);
    }
    (decoded.index.offsets, decoded.ords) = (offsets, distinct);
    DocValues::new(decoded)
}

/// The root of each document's only path, in one byte. Most pivots over a path field are over its roots.
pub struct RootColumn {
    /// The field's ord for each value of a cell.
    pub ords: Vec<SegmentOrd>,
    pub column: PackedOrds,
}

impl RootColumn {
    /// None if there are too many roots, or if the tree is so small that the column of leaves does as well.
    pub(super) fn new(decoded: &DecodedColumn, parents: &[SegmentOrd]) -> Option<Self> {
        let ords: Vec<_> = (0..parents.len() as SegmentOrd).filter(|&ord| parents[ord as usize] == NO_PARENT).collect();
        if ords.len() > MAX_OUTER_VALUES || parents.len() <= MAX_OUTER_VALUES {
            return None;
        }
        let mut cells = vec![0; parents.len()];
        ords.iter().zip(0..).for_each(|(&ord, cell)| cells[ord as usize] = cell);
        let values = ords.iter().map(|&ord| decoded.values[ord as usize]).collect();
        let (mut offsets, mut roots) = (vec![0], Vec::new());
        for row in decoded.rows() {
            roots.extend(row.first().map(|&ord| cells[ord as usize]));
            offsets.push(roots.len() as u32);
        }
        let roots = DecodedColumn { values, index: EntryIndex::dense(offsets), ords: roots };
        Some(Self { ords, column: PackedOrds::new(&roots, 1, |row| row) })
    }
}

/// Adds each node's count to its ancestors. A parent's ord is below its children's, so one backward pass is enough.
pub(super) fn roll_up(parents: &[SegmentOrd], counts: &mut [u32]) {
    for (ord, &parent) in parents.iter().enumerate().rev() {
        if parent != NO_PARENT {
            counts[parent as usize] += counts[ord];
        }
    }
}
