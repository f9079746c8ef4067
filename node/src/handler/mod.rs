//! A facet handler is one field of one segment, laid out for counting. The term is Bobo's.
//!
//! Each distinct value gets a [`SegmentOrd`], in value order. [`DocValues`] map a document to its ords, for scans.
//! [`Postings`] map an ord to its documents, for filters and the bitmap strategy. For four documents with the sizes 42,
//! 38, none and 42:
//!
//! ```text
//! values       ord 0 = 38, ord 1 = 42
//! doc values   [1, 0, null, 1]
//! postings     ord 0 → {1}, ord 1 → {0, 3}
//! ```
//!
//! Handlers are in-memory arrays, built from tantivy's columns when a segment opens, so they have no stored format.
//!
//! The documents of a variant field's handler are the segment's [rows](crate::variant_rows).

mod decoded;
mod doc_values;
mod entries;
mod entry_index;
mod geo;
mod ord;
mod path;
mod postings;
#[cfg(test)]
mod tests;

use std::ops::Range;

use culet_shared::schema::{Field, FieldType};
use culet_shared::value::date;
use culet_shared::{FieldId, Result, Value, ValueRange};
use tantivy::SegmentReader;

use self::decoded::DecodedColumn;
pub use self::doc_values::packed::{PackedOrds, SENTINEL_ORDS};
pub use self::doc_values::row_buffer::RowBuffer;
pub use self::doc_values::{DocValues, ScanLayout};
pub use self::entries::{Entries, for_each_block, open_column};
use self::entry_index::EntryIndex;
pub use self::geo::{DistanceBucketer, GeoPoints};
pub use self::ord::{NO_PARENT, SegmentOrd};
pub use self::path::RootColumn;
pub use self::postings::bit_sliced::BitSlicedIndex;
pub use self::postings::frequent::{FrequentValues, is_frequent};
pub use self::postings::quantiles::Quantiles;
pub use self::postings::{BoundedCount, Posting, Postings, is_dense, uses_array};
use crate::column;
use crate::docset::{DocSet, empty_words};
use crate::variant_rows::{VariantRows, is_next_product};

/// The dictionary, doc values and postings of one field in one segment.
pub struct FacetHandler {
    /// The dictionary: the distinct values in ascending order, indexed by ord.
    pub values: Vec<Value>,
    pub doc_values: DocValues,
    pub postings: Postings,
    /// The documents that have a value, including deleted ones.
    pub present: DocSet,
    /// For a path field, the parent of each ord.
    pub parents: Vec<SegmentOrd>,
    /// For a path field with at most one path in each document.
    pub roots: Option<RootColumn>,
    /// For a field with at most one value or path in each document. Of a path field, only roots are included.
    pub frequent: Option<FrequentValues>,
    /// For a number or a time with at most one value in each document.
    pub quantiles: Option<Quantiles>,
    /// The second and later occurrences of a value in one document, sorted by document. Only metrics use them.
    repeats: Vec<(u32, SegmentOrd)>,
    /// The weights of the second and later occurrences of a label in one document, in the order of `repeats`.
    repeated_weights: Vec<f64>,
    /// The ords from here on are [dates with no time](date). Only a datetime field has any.
    pub first_date: SegmentOrd,
    /// For a variant field, the number of products that have each ord, including deleted ones.
    product_totals: Vec<u32>,
}

impl FacetHandler {
    /// Builds the handler of a field's entries. A variant field has `rows`.
    pub fn open(
        reader: &SegmentReader,
        id: FieldId,
        field: &Field,
        entries: Entries,
        rows: Option<&VariantRows>,
    ) -> Result<Self> {
        let weights = field.weighted.then(|| entries.read_floats(reader, &column::aux(id))).transpose()?;
        let mut decoded = DecodedColumn::read(entries);
        if id.is_names() || field.kind == FieldType::Auto {
            decoded.take_repeats();
        }
        let mut handler = Self::new(decoded, field.kind, weights)?;
        if let Some(rows) = rows {
            let mut totals = vec![0; handler.values.len()];
            handler.visit_products(&handler.present, rows, |ord| totals[ord as usize] += 1);
            handler.product_totals = totals;
        }
        Ok(handler)
    }

    /// The handler of [`column::SPELLINGS`], if any document of the segment has an entry there.
    pub fn open_spellings(reader: &SegmentReader) -> Result<Option<Self>> {
        let entries = Entries::by_document(reader, column::SPELLINGS)?;
        (entries.index.entries() > 0)
            .then(|| Self::new(DecodedColumn::read(entries), FieldType::Keyword, None))
            .transpose()
    }

    /// The handler of any field that a segment lacks.
    pub fn empty(max_doc: u32) -> Result<Self> {
        let index = EntryIndex::from_owners(&[], max_doc);
        Self::new(DecodedColumn { values: Vec::new(), index, ords: Vec::new() }, FieldType::Keyword, None)
    }

    fn new(mut decoded: DecodedColumn, kind: FieldType, weights: Option<Vec<f64>>) -> Result<Self> {
        let (weights, repeated_weights) = weights.map(|weights| decoded.split_weights(weights)).transpose()?.unzip();
        let repeats = if kind.is_number() || weights.is_some() { decoded.take_repeats() } else { Vec::new() };
        let first_date =
            decoded.values.partition_point(|&value| kind != FieldType::Datetime || value < date::FIRST) as SegmentOrd;
        let mut parents = Vec::new();
        let doc_values = match weights {
            _ if kind == FieldType::Path => {
                parents = path::unpack(&mut decoded);
                path::doc_values(&mut decoded, &parents)
            }
            Some(weights) => DocValues::weighted(&decoded, weights),
            None => DocValues::new(&decoded),
        };
        let postings = Postings::new(&decoded);
        let frequent = match doc_values {
            DocValues::Single(_) => FrequentValues::new(&postings, postings.ords()),
            DocValues::Leaf(_) => {
                FrequentValues::new(&postings, postings.ords().filter(|&ord| parents[ord as usize] == NO_PARENT))
            }
            _ => None,
        };
        let roots = if let DocValues::Leaf(_) = doc_values { RootColumn::new(&decoded, &parents) } else { None };
        let is_ranged = kind.is_number() || kind == FieldType::Datetime;
        let quantiles = if is_ranged && doc_values.is_single() { Quantiles::new(&postings) } else { None };
        Ok(Self {
            present: decoded.index.present(),
            values: decoded.values,
            doc_values,
            postings,
            parents,
            roots,
            frequent,
            quantiles,
            repeats,
            repeated_weights: repeated_weights.unwrap_or_default(),
            first_date,
            product_totals: Vec::new(),
        })
    }

    /// The number of documents that have an ord, including deleted ones. For a variant field these are products.
    #[inline]
    pub fn total(&self, ord: SegmentOrd) -> u32 {
        self.product_totals.get(ord as usize).copied().unwrap_or_else(|| self.postings.total(ord..ord + 1))
    }

    pub fn ord(&self, value: Value) -> Option<SegmentOrd> {
        self.values.binary_search(&value).ok().map(|ord| ord as SegmentOrd)
    }

    #[inline]
    pub fn value(&self, ord: SegmentOrd) -> Value {
        self.values[ord as usize]
    }

    /// The value that an ord sorts by. A date sorts as its midnight in UTC.
    #[inline]
    pub fn sort_value(&self, ord: SegmentOrd) -> Value {
        if ord < self.first_date { self.value(ord) } else { date::midnight_in_utc(self.value(ord)) }
    }

    /// Whether the field has both instants and dates. Its ords are then not in chronological order.
    pub fn mixes_instants_and_dates(&self) -> bool {
        (1..self.values.len() as SegmentOrd).contains(&self.first_date)
    }

    /// The first ord whose value is at least `value`.
    pub fn ord_from(&self, value: Value) -> SegmentOrd {
        self.values.partition_point(|&other| other < value) as SegmentOrd
    }

    pub fn ords(&self, range: ValueRange) -> Range<SegmentOrd> {
        let start = self.ord_from(range.first);
        start..start + self.values[start as usize..].partition_point(|&value| value <= range.last) as SegmentOrd
    }

    /// A bitset of the documents that have an ord in one of the ranges.
    pub fn bitset(&self, ranges: &[Range<SegmentOrd>]) -> Vec<u64> {
        let postings = &self.postings;
        match (&self.quantiles, ranges) {
            (Some(quantiles), [ords]) if postings.total(ords.clone()) > postings.max_doc() / 24 => {
                quantiles.documents(postings, ords.clone())
            }
            _ => {
                let mut words = empty_words(postings.max_doc());
                ranges.iter().for_each(|ords| postings.add_to(ords.clone(), &mut words));
                words
            }
        }
    }

    /// The length of the array that a scan of the columns counts into.
    pub fn counts_len(&self) -> usize {
        self.doc_values.counts_len(self.values.len())
    }

    /// Turns what a scan of the columns has accumulated into the count of each ord.
    pub fn finish_counts<'c>(&self, counts: &'c mut [u32]) -> &'c [u32] {
        self.doc_values.cells(ScanLayout::Columnar).inspect(|cells| cells.add_up_lanes(counts));
        self.roll_up(counts)
    }

    /// Adds each path's count to its ancestors, and drops the counts of the sentinel ords.
    pub fn roll_up<'c>(&self, counts: &'c mut [u32]) -> &'c [u32] {
        if let DocValues::Leaf(_) = self.doc_values {
            path::roll_up(&self.parents, counts);
        }
        &counts[..self.values.len()]
    }

    /// Calls `visit(doc, ord)` once for each ord of each of the ascending `docs`.
    #[inline]
    pub fn visit(&self, docs: &[u32], visit: impl FnMut(u32, SegmentOrd)) {
        self.doc_values.visit(docs, &self.parents, visit);
    }

    /// For a variant field, calls `visit(ord)` once for each product that has the ord in one of the set's rows.
    pub fn visit_products(&self, set: &DocSet, rows: &VariantRows, mut visit: impl FnMut(SegmentOrd)) {
        let mut seen = vec![0; if set.is_empty() { 0 } else { self.values.len() }];
        set.for_each_block(|block| {
            self.visit(block, |row, ord| {
                if is_next_product(&mut seen[ord as usize], rows.product_end(row)) {
                    visit(ord);
                }
            });
        });
    }

    /// Calls `visit(value)` for each number of each of the ascending `docs`, as often as the document has it.
    #[inline]
    pub fn visit_numbers(&self, docs: &[u32], mut visit: impl FnMut(Value)) {
        self.visit(docs, |_, ord| visit(self.value(ord)));
        let mut repeats = &self.repeats[..];
        for &doc in docs.iter().take_while(|_| !self.repeats.is_empty()) {
            repeats = &repeats[repeats.partition_point(|&(other, _)| other < doc)..];
            repeats.iter().take_while(|&&(other, _)| other == doc).for_each(|&(_, ord)| visit(self.value(ord)));
        }
    }

    /// Each weight that a document gives to a label of a weighted field.
    pub fn weights(&self, doc: u32, ord: SegmentOrd) -> impl Iterator<Item = f64> {
        let start = self.repeats.partition_point(|&(other, _)| other < doc);
        let repeats = self.repeats[start..].iter().take_while(move |&&(other, _)| other == doc);
        let of_ord = repeats.zip(&self.repeated_weights[start..]).filter(move |(repeat, _)| repeat.1 == ord);
        let repeated = of_ord.map(|(_, &weight)| weight);
        self.doc_values.weight(doc, ord).into_iter().chain(repeated)
    }

    /// Like [`Self::visit`], but in any order and without the documents, which can be faster.
    #[inline]
    pub fn visit_ords(&self, docs: &[u32], layout: ScanLayout, visit: impl FnMut(SegmentOrd)) {
        self.doc_values.visit_ords(docs, layout, &self.parents, visit);
    }

    pub fn memory_bytes(&self) -> usize {
        size_of_val(&*self.values)
            + size_of_val(&*self.parents)
            + size_of_val(&*self.repeats)
            + size_of_val(&*self.product_totals)
            + size_of_val(&*self.repeated_weights)
            + self.doc_values.memory_bytes()
            + self.postings.memory_bytes()
            + self.present.own_bytes()
            + self.roots.as_ref().map_or(0, |roots| roots.column.memory_bytes())
            + self.frequent.as_ref().map_or(0, |frequent| frequent.slices.memory_bytes())
            + self.quantiles.as_ref().map_or(0, |quantiles| quantiles.slices.memory_bytes())
    }
}
