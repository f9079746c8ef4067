//! The distinct labels of a batch, numbered in the order in which they were first seen.

use std::hash::BuildHasher;
use std::ops::Range;

use hashbrown::{DefaultHashBuilder, HashTable};

use crate::FieldId;

/// One spelling of one label in a batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BatchLabel<'a> {
    pub field: FieldId,
    /// The position of the parent label, which comes earlier in the batch. `None` for a top-level label.
    pub parent: Option<usize>,
    /// The label's clean spelling. A label with several spellings appears in the batch once for each.
    pub label: &'a str,
    pub normalized: &'a str,
}

/// Assigns consecutive numbers to the distinct labels of a batch.
#[derive(Debug, Default)]
pub(super) struct Interner {
    labels: Vec<Interned>,
    arena: String,
    /// Positions in `labels`.
    table: HashTable<u32>,
    hasher: DefaultHashBuilder,
}

/// One interned label. Kept small, since a batch has tens of thousands and every label value is compared with one.
#[derive(Debug)]
struct Interned {
    /// The label's offset in the arena. The normalized key follows the label, unless the two are equal.
    start: usize,
    label_len: u32,
    normalized_len: u32,
    is_normalized: bool,
    /// Whether this is the batch's first spelling of the label. A first spelling is hashed by its normalized key.
    is_first: bool,
    field: FieldId,
    parent: Option<u32>,
    hash: u32,
}

impl Interned {
    fn label(&self) -> Range<usize> {
        self.start..self.start + self.label_len as usize
    }

    fn normalized(&self) -> Range<usize> {
        let start = if self.is_normalized { self.start } else { self.label().end };
        start..start + self.normalized_len as usize
    }
}

/// Spreads a hash over 64 bits, since the table takes its bucket from the low bits and its tag from the high bits.
fn widen(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

impl Interner {
    pub fn reserve(&mut self, labels: usize) {
        self.labels.reserve(labels);
        self.table.reserve(labels, |&number| widen(self.labels[number as usize].hash));
    }

    /// Returns the label's number, which is that of its first spelling, and the number of this spelling.
    pub fn intern(&mut self, field: FieldId, parent: Option<u32>, label: &str, normalized: &str) -> (u32, u32) {
        let location = field.0 << 33 | parent.map_or(0, |parent| u64::from(parent) + 1);
        let hash = self.hasher.hash_one((location, normalized)) as u32;
        let first = self.find(hash, field, parent, |known| {
            self.text(known.normalized()) == normalized.as_bytes() && known.is_first
        });
        let Some(first) = first else {
            let number = self.push(hash, field, parent, (label, normalized), true);
            return (number, number);
        };
        if self.text(self.labels[first as usize].label()) == label.as_bytes() {
            return (first, first);
        }
        let hash = self.hasher.hash_one((first, label)) as u32;
        let later = self.find(hash, field, parent, |known| self.text(known.label()) == label.as_bytes());
        (first, later.unwrap_or_else(|| self.push(hash, field, parent, (label, normalized), false)))
    }

    fn text(&self, range: Range<usize>) -> &[u8] {
        &self.arena.as_bytes()[range]
    }

    fn find(&self, hash: u32, field: FieldId, parent: Option<u32>, is_it: impl Fn(&Interned) -> bool) -> Option<u32> {
        let is_same = |&number: &u32| {
            let known = &self.labels[number as usize];
            (known.hash, known.field, known.parent) == (hash, field, parent) && is_it(known)
        };
        self.table.find(widen(hash), is_same).copied()
    }

    fn push(
        &mut self,
        hash: u32,
        field: FieldId,
        parent: Option<u32>,
        (label, normalized): (&str, &str),
        is_first: bool,
    ) -> u32 {
        let (start, is_normalized, number) = (self.arena.len(), normalized == label, self.labels.len() as u32);
        self.arena.extend([label, if is_normalized { "" } else { normalized }]);
        let (label_len, normalized_len) = (label.len() as u32, normalized.len() as u32);
        self.labels.push(Interned { start, label_len, normalized_len, is_normalized, is_first, field, parent, hash });
        self.table.insert_unique(widen(hash), number, |&number| widen(self.labels[number as usize].hash));
        number
    }

    pub fn len(&self) -> usize {
        self.labels.len()
    }

    /// Forgets all but the first `len` labels.
    pub fn truncate(&mut self, len: usize) {
        for (number, label) in (len as u32..).zip(self.labels.drain(len..)) {
            if let Ok(entry) = self.table.find_entry(widen(label.hash), |&other| other == number) {
                entry.remove();
            }
            self.arena.truncate(label.start);
        }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = BatchLabel<'_>> {
        self.labels.iter().map(|label| BatchLabel {
            field: label.field,
            parent: label.parent.map(|parent| parent as usize),
            label: &self.arena[label.label()],
            normalized: &self.arena[label.normalized()],
        })
    }

    /// Appends a label's number and those of its ancestors, from the label upwards.
    pub fn ancestry(&self, number: u32, into: &mut Vec<u32>) {
        into.extend(std::iter::successors(Some(number), |&number| self.labels[number as usize].parent));
    }
}
