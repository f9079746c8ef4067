//! The distinct labels of a batch, numbered in the order in which they were first seen.

use std::hash::BuildHasher;
use std::ops::Range;

use hashbrown::{DefaultHashBuilder, HashTable};

use crate::FieldId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BatchLabel<'a> {
    pub field: FieldId,
    /// The position of the label above it, which is an earlier one. `None` right under the field.
    pub parent: Option<usize>,
    /// Clean, and spelled as it first came.
    pub label: &'a str,
    pub identity: &'a str,
}

#[derive(Debug, Default)]
pub(super) struct Interner {
    labels: Vec<Interned>,
    arena: String,
    /// Positions in `labels`.
    table: HashTable<u32>,
    hasher: DefaultHashBuilder,
}

#[derive(Debug)]
struct Interned {
    hash: u64,
    field: FieldId,
    parent: Option<u32>,
    label: Range<usize>,
    identity: Range<usize>,
}

impl Interner {
    pub fn intern(&mut self, field: FieldId, parent: Option<u32>, label: &str, identity: &str) -> u32 {
        let hash = self.hasher.hash_one((field, parent, identity));
        let is_same = |&number: &u32| {
            let known = &self.labels[number as usize];
            known.field == field && known.parent == parent && self.arena[known.identity.clone()] == *identity
        };
        if let Some(&number) = self.table.find(hash, is_same) {
            return number;
        }
        let spelled = self.keep(label);
        let identity = if identity == label { spelled.clone() } else { self.keep(identity) };
        let number = self.labels.len() as u32;
        self.labels.push(Interned { hash, field, parent, label: spelled, identity });
        self.table.insert_unique(hash, number, |&number| self.labels[number as usize].hash);
        number
    }

    fn keep(&mut self, text: &str) -> Range<usize> {
        self.arena.push_str(text);
        self.arena.len() - text.len()..self.arena.len()
    }

    pub fn len(&self) -> usize {
        self.labels.len()
    }

    /// Forgets all but the first `len` labels.
    pub fn truncate(&mut self, len: usize) {
        for (number, label) in (len as u32..).zip(self.labels.drain(len..)) {
            if let Ok(entry) = self.table.find_entry(label.hash, |&other| other == number) {
                entry.remove();
            }
            self.arena.truncate(label.label.start);
        }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = BatchLabel<'_>> {
        self.labels.iter().map(|label| BatchLabel {
            field: label.field,
            parent: label.parent.map(|parent| parent as usize),
            label: &self.arena[label.label.clone()],
            identity: &self.arena[label.identity.clone()],
        })
    }

    /// Appends a label's number and those above it, from the label up.
    pub fn ancestry(&self, number: u32, into: &mut Vec<u32>) {
        into.extend(std::iter::successors(Some(number), |&number| self.labels[number as usize].parent));
    }
}
