//! Finds the entries of a field or of an attribute in tantivy's columns, and the document or row that each belongs to.

use culet_shared::schema::FieldType;
use culet_shared::{Error, FieldId, Result, Value};
use tantivy::SegmentReader;
use tantivy::columnar::{Column, ColumnIndex};

use super::entry_index::{EntryIndex, SPARSE_FIELD_BELOW};
use crate::column;
use crate::docset::DocSet;
use crate::variant_rows::VariantRows;

/// Some or all of the entries of a column. They are also entries of the columns that are parallel to it.
pub struct Entries {
    /// By row for a variant field, and otherwise by document.
    pub index: EntryIndex,
    pub column: Column<u64>,
    /// For an attribute, the number in the column of each of its entries.
    pub picked: Option<Vec<u32>>,
}

impl Entries {
    /// All entries of a column, by document.
    pub fn by_document(reader: &SegmentReader, name: &str) -> Result<Self> {
        let (column, max_doc) = (open_column(reader, name)?, reader.max_doc());
        let index = if documents(&column).nth((max_doc / SPARSE_FIELD_BELOW) as usize).is_none() {
            let owners = documents(&column).flat_map(|doc| column.index.value_row_ids(doc).map(move |_| doc));
            EntryIndex::from_owners(&Vec::from_iter(owners), max_doc)
        } else {
            let mut end = 0;
            let ends = (0..max_doc).map(|doc| {
                end += column.index.value_row_ids(doc).len() as u32;
                end
            });
            EntryIndex::dense(std::iter::once(0).chain(ends).collect())
        };
        Ok(Self { index, column, picked: None })
    }

    /// All entries of one of a field's columns. A variant field has `rows`.
    pub fn of_field(reader: &SegmentReader, field: FieldId, name: &str, rows: Option<&VariantRows>) -> Result<Self> {
        match rows {
            Some(rows) => Self::by_row(reader, name, &column::positions(field), rows),
            None => Self::by_document(reader, name),
        }
    }

    /// All entries of a column, by row. `positions` names the parallel column that has each entry's variant.
    pub fn by_row(reader: &SegmentReader, name: &str, positions: &str, rows: &VariantRows) -> Result<Self> {
        let column = open_column(reader, name)?;
        let mut owners = Vec::with_capacity(column.values.num_vals() as usize);
        let positions = open_parallel(reader, positions, &column)?;
        for_each_block(&positions, |positions| owners.extend(positions.iter().map(|&position| position as u32)));
        for product in documents(&column) {
            for entry in column.index.value_row_ids(product) {
                owners[entry as usize] = row(rows, product, owners[entry as usize].into())?;
            }
        }
        Ok(Self { index: EntryIndex::from_owners(&owners, rows.max_row()), column, picked: None })
    }

    /// The entries of an attribute, given the documents that have it. It takes time in proportion to their entries.
    pub fn of_attribute(
        reader: &SegmentReader,
        attribute: FieldId,
        having: &DocSet,
        rows: Option<&VariantRows>,
    ) -> Result<Self> {
        let column = open_column(reader, &column::values(attribute))?;
        let names = open_parallel(reader, &column::names(attribute), &column)?;
        let positions = rows.map(|_| open_parallel(reader, &column::positions(attribute), &column)).transpose()?;
        let name = attribute.attribute_name().map(Value::from_ordinal);
        let is_wanted = |&entry: &u32| {
            Some(Value(names.values.get_val(entry))) == name
                && (!attribute.is_numbers() || Value(column.values.get_val(entry)).auto_type() == FieldType::Float)
        };
        let (mut picked, mut owners, mut blocks) = (Vec::new(), Vec::new(), having.blocks());
        while let Some(docs) = blocks.next_block() {
            for &doc in docs {
                for entry in column.index.value_row_ids(doc).filter(is_wanted) {
                    picked.push(entry);
                    owners.push(match rows.zip(positions.as_ref()) {
                        Some((rows, positions)) => row(rows, doc, positions.values.get_val(entry))?,
                        None => doc,
                    });
                }
            }
        }
        let index = EntryIndex::from_owners(&owners, rows.map_or(reader.max_doc(), VariantRows::max_row));
        Ok(Self { index, column, picked: Some(picked) })
    }

    /// Visits the entries in order, as `column` has them. That is their own column, or a parallel one.
    pub fn for_each_block(&self, column: &Column<u64>, mut visit: impl FnMut(&[u64])) {
        match &self.picked {
            None => for_each_block(column, visit),
            Some(picked) => picked.iter().for_each(|&entry| visit(&[column.values.get_val(entry)])),
        }
    }

    /// The entries' floats in a parallel column.
    pub fn read_floats(&self, reader: &SegmentReader, name: &str) -> Result<Vec<f64>> {
        let (column, mut floats) = (open_parallel(reader, name, &self.column)?, Vec::new());
        self.for_each_block(&column, |entries| floats.extend(entries.iter().map(|&entry| Value(entry).to_f64())));
        Ok(floats)
    }
}

fn row(rows: &VariantRows, product: u32, position: u64) -> Result<u32> {
    rows.of(product).nth(position as usize).ok_or_else(|| Error::internal("a segment has a value of no variant"))
}

/// The documents that have entries, ascending.
fn documents(column: &Column<u64>) -> Box<dyn Iterator<Item = u32> + '_> {
    match &column.index {
        ColumnIndex::Empty { .. } => Box::new(0..0),
        ColumnIndex::Full => Box::new(0..column.values.num_vals()),
        ColumnIndex::Optional(index) => Box::new(index.iter_non_null_docs()),
        ColumnIndex::Multivalued(index) => index.iter_non_null_docs(),
    }
}

/// Opens a column. It is empty if no document of the segment has the field.
pub fn open_column(reader: &SegmentReader, name: &str) -> Result<Column<u64>> {
    let column = reader.fast_fields().column_opt(name).map_err(Error::internal)?;
    Ok(column.unwrap_or_else(|| Column::build_empty_column(reader.max_doc())))
}

/// Opens a column that has one entry for each entry of another.
pub fn open_parallel(reader: &SegmentReader, name: &str, other: &Column<u64>) -> Result<Column<u64>> {
    let column = open_column(reader, name)?;
    if column.values.num_vals() != other.values.num_vals() {
        return Err(Error::internal(format_args!("a segment's column {name} has the wrong number of entries")));
    }
    Ok(column)
}

pub fn for_each_block(column: &Column<u64>, mut visit: impl FnMut(&[u64])) {
    let len = column.values.num_vals() as usize;
    let mut block = [0; 1024];
    for start in (0..len).step_by(block.len()) {
        let block = &mut block[..(len - start).min(1024)];
        column.values.get_range(start as u64, block);
        visit(block);
    }
}
