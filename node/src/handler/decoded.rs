//! Reads a tantivy column and dictionary-encodes it. Every structure of a handler is built from the result.

use culet_shared::{Error, Result, Value};
use hashbrown::HashMap;

use super::SegmentOrd;
use super::entries::Entries;
use super::entry_index::EntryIndex;
use crate::docset::{DocSet, empty_words, set_bit};

/// A dictionary-encoded column in compressed sparse row form.
pub struct DecodedColumn {
    /// The distinct values in ascending order, indexed by ord.
    pub values: Vec<Value>,
    /// Where each document's part of `ords` is.
    pub index: EntryIndex,
    pub ords: Vec<SegmentOrd>,
}

impl DecodedColumn {
    pub fn read(entries: Entries) -> Self {
        let column = &entries.column;
        let (lowest, span) = (column.min_value(), column.max_value() - column.min_value());
        // Ordinals and integers mostly lie close together, and then an array finds an ord faster than a hash table
        // does.
        let is_compact = span < (4 * u64::from(entries.index.entries())).min(u32::MAX.into());
        let (values, ords) =
            if is_compact { number_by_array(&entries, lowest, span) } else { number_by_hash(&entries) };
        Self { values, index: entries.index, ords }
    }

    pub fn max_doc(&self) -> u32 {
        self.index.max_doc
    }

    /// The ords of each of [`EntryIndex::docs`].
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[SegmentOrd]> {
        self.index.ranges().map(|range| &self.ords[range])
    }

    /// Splits the weights, one for each entry, into those of the entries that [`Self::take_repeats`] keeps and those
    /// that it removes.
    pub fn split_weights(&self, weights: Vec<f64>) -> Result<(Vec<f64>, Vec<f64>)> {
        if weights.len() != self.ords.len() {
            return Err(Error::internal("a segment has another number of weights than of values"));
        }
        let is_repeat = self.rows().flat_map(|row| (0..row.len()).map(move |at| at > 0 && row[at] == row[at - 1]));
        let (mut first, mut repeated) = (Vec::with_capacity(weights.len()), Vec::new());
        for (weight, is_repeat) in weights.into_iter().zip(is_repeat) {
            if is_repeat { &mut repeated } else { &mut first }.push(weight);
        }
        Ok((first, repeated))
    }

    /// Removes each ord that repeats the one before it in its document, and returns the removed ords with their
    /// documents.
    pub fn take_repeats(&mut self) -> Vec<(u32, SegmentOrd)> {
        let mut repeats = Vec::new();
        if !self.rows().any(|row| row.windows(2).any(|pair| pair[0] == pair[1])) {
            return repeats;
        }
        let (mut ords, mut offsets) = (Vec::with_capacity(self.ords.len()), vec![0]);
        for (row, doc) in self.rows().zip(self.index.docs()) {
            for run in row.chunk_by(|a, b| a == b) {
                ords.push(run[0]);
                repeats.extend(run[1..].iter().map(|&ord| (doc, ord)));
            }
            offsets.push(ords.len() as u32);
        }
        (self.ords, self.index.offsets) = (ords, offsets);
        repeats
    }
}

/// The distinct values in order, and the ord of each entry.
fn number_by_array(entries: &Entries, lowest: u64, span: u64) -> (Vec<Value>, Vec<SegmentOrd>) {
    let mut ords = Vec::with_capacity(entries.index.entries() as usize);
    entries.for_each_block(&entries.column, |entries| ords.extend(entries.iter().map(|entry| (entry - lowest) as u32)));
    let mut present = empty_words(span as u32 + 1);
    ords.iter().for_each(|&offset| set_bit(&mut present, offset));
    let (present, mut numbers) = (DocSet::from_words(present), vec![0; span as usize + 1]);
    let mut values = Vec::with_capacity(present.len() as usize);
    present.for_each(|offset| {
        numbers[offset as usize] = values.len() as SegmentOrd;
        values.push(Value(lowest + u64::from(offset)));
    });
    ords.iter_mut().for_each(|ord| *ord = numbers[*ord as usize]);
    (values, ords)
}

fn number_by_hash(entries: &Entries) -> (Vec<Value>, Vec<SegmentOrd>) {
    let mut first_seen = HashMap::<u64, SegmentOrd>::new();
    let mut ords = Vec::with_capacity(entries.index.entries() as usize);
    entries.for_each_block(&entries.column, |entries| {
        ords.extend(entries.iter().map(|&entry| {
            let next = first_seen.len() as SegmentOrd;
            *first_seen.entry(entry).or_insert(next)
        }));
    });

    let mut in_order: Vec<_> = first_seen.into_iter().collect();
    in_order.sort_unstable();
    let mut renumbered = vec![0; in_order.len()];
    in_order.iter().zip(0..).for_each(|(&(_, seen), ord)| renumbered[seen as usize] = ord);
    ords.iter_mut().for_each(|ord| *ord = renumbered[*ord as usize]);
    (in_order.iter().map(|&(entry, _)| Value(entry)).collect(), ords)
}
