//! A handler is one field of one segment, laid out for counting.
//!
//! Handlers are plain arrays, derived from tantivy's columns when a segment opens, so they have no format to keep.
//! Each distinct value gets a [`Code`], in value order. [`Rows`] lead from a document to its codes, for scans, and
//! [`Postings`] from a code to its documents, for filters and the bitmap strategy.

mod geo;
mod many;
mod narrow;
mod path;
mod postings;
mod quantiles;
mod rows;
mod table;

use std::ops::Range;

use culet_shared::schema::{Field, FieldType};
use culet_shared::{Error, FieldId, Result, Value, ValueRange};
use tantivy::SegmentReader;

pub use self::geo::{Points, Ruler};
pub use self::path::NO_PARENT;
pub use self::postings::{Posting, Postings, is_dense};
pub use self::quantiles::Quantiles;
pub use self::rows::Rows;
use self::table::Table;
use crate::column;
use crate::set::DocSet;

/// A segment's dense number for one value of one field.
pub type Code = u32;

pub struct Handler {
    /// By code, ascending.
    pub values: Vec<Value>,
    pub rows: Rows,
    pub postings: Postings,
    /// The documents that have a value, deleted ones too.
    pub present: DocSet,
    /// For a path field, each code's parent.
    pub parents: Vec<Code>,
    /// For a number or a time with one value in each document.
    pub quantiles: Option<Quantiles>,
}

impl Handler {
    pub fn open(reader: &SegmentReader, id: FieldId, field: &Field) -> Result<Self> {
        let mut table = Table::read(reader, &column::values(id)).map_err(Error::internal)?;
        let mut parents = Vec::new();
        let rows = if field.kind == FieldType::Path {
            parents = path::unpack(&mut table);
            path::rows(&mut table, &parents)
        } else if field.weighted {
            Rows::weighted(&table, table::read_floats(reader, &column::companions(id))?)?
        } else {
            Rows::new(&table)
        };
        let postings = Postings::new(&table);
        let is_ranged = field.kind.is_number() || field.kind == FieldType::Datetime;
        let quantiles = if is_ranged && rows.is_single() { Quantiles::new(&postings) } else { None };
        Ok(Self { present: table.present(), values: table.values, rows, postings, parents, quantiles })
    }

    pub fn code(&self, value: Value) -> Option<Code> {
        self.values.binary_search(&value).ok().map(|code| code as Code)
    }

    #[inline]
    pub fn value(&self, code: Code) -> Value {
        self.values[code as usize]
    }

    /// The first code whose value is not below `value`.
    pub fn code_from(&self, value: Value) -> Code {
        self.values.partition_point(|&other| other < value) as Code
    }

    pub fn codes(&self, range: ValueRange) -> Range<Code> {
        let start = self.code_from(range.first);
        start..start + self.values[start as usize..].partition_point(|&value| value <= range.last) as Code
    }

    /// Adds the number of `docs` that have each code, as far as [`Self::finish_counts`] is left to do. `counts` has
    /// one entry more than there are codes.
    pub fn count(&self, docs: &[u32], counts: &mut [u32]) {
        self.rows.count(docs, counts);
    }

    /// How many additions [`Self::count`] makes for the whole segment.
    pub fn counts_in_a_full_scan(&self) -> u32 {
        match self.rows {
            Rows::Single(..) | Rows::Leaf(..) => self.postings.max_doc(),
            Rows::Mask(_) | Rows::Many(_) => self.postings.total(self.postings.codes()),
        }
    }

    pub fn finish_counts(&self, counts: &mut [u32]) {
        if let Rows::Leaf(..) = self.rows {
            path::roll_up(&self.parents, counts);
        }
    }

    /// Calls `visit(doc, code)` for each code of each document, once.
    #[inline]
    pub fn visit(&self, docs: &[u32], visit: impl FnMut(u32, Code)) {
        self.rows.visit(docs, &self.parents, visit);
    }

    /// The same for a caller that does not need the documents, which can be faster.
    #[inline]
    pub fn visit_codes(&self, docs: &[u32], mut visit: impl FnMut(Code)) {
        match &self.rows {
            Rows::Many(many) => many.visit_codes(docs, visit),
            _ => self.visit(docs, |_, code| visit(code)),
        }
    }

    pub fn memory_bytes(&self) -> usize {
        size_of_val(&*self.values)
            + size_of_val(&*self.parents)
            + self.rows.memory_bytes()
            + self.postings.memory_bytes()
            + self.present.own_bytes()
            + self.quantiles.as_ref().map_or(0, Quantiles::memory_bytes)
    }
}
