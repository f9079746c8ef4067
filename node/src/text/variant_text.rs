//! Finds the variant that a word of a product's text belongs to.
//!
//! The values of all of a product's variants are indexed in one field of its document, in order. Each value's number of
//! words is stored too, so a word's position tells its variant.

use culet_shared::schema::Field;
use culet_shared::{FieldId, Result};
use tantivy::SegmentReader;

use crate::column;
use crate::docset::DocSet;
use crate::handler::Entries;
use crate::variant_rows::VariantRows;

/// The number of positions that tantivy leaves empty after each value.
const POSITION_GAP: u32 = 1;

/// The positions that each row has in one searched field of variants, in one segment.
pub struct VariantText {
    /// For each row, the position after its text. Empty if no row has any.
    ends: Vec<u32>,
    /// The rows that have a label, or text with words, including deleted ones.
    pub present: DocSet,
}

impl VariantText {
    pub fn open(reader: &SegmentReader, id: FieldId, field: &Field, rows: &VariantRows) -> Result<Self> {
        let entries = Entries::by_row(reader, &column::words(id), &column::text_positions(id, field), rows)?;
        let mut ends = vec![0; if entries.index.entries() == 0 { 0 } else { rows.max_row() as usize }];
        for (row, values) in entries.index.docs().zip(entries.index.ranges()) {
            let words = values.map(|value| entries.column.values.get_val(value as u32) as u32);
            // A label without words is not indexed, so no gap follows it.
            ends[row as usize] = words.filter(|&words| words > 0).map(|words| words + POSITION_GAP).sum();
        }
        for product in (0..reader.max_doc()).take(ends.len()) {
            rows.of(product).skip(1).for_each(|row| ends[row as usize] += ends[row as usize - 1]);
        }
        Ok(Self { ends, present: entries.index.present() })
    }

    /// The row of a product that has the word at this position.
    #[inline]
    pub(super) fn row(&self, rows: &VariantRows, product: u32, position: u32) -> u32 {
        let own = rows.of(product);
        let before_last = self.ends.get(own.start as usize..own.end as usize - 1).unwrap_or_default();
        own.start + before_last.partition_point(|&end| end <= position) as u32
    }

    pub fn memory_bytes(&self) -> usize {
        size_of_val(&*self.ends) + self.present.own_bytes()
    }
}
