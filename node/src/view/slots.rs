//! A shard's numbering of one field's values, and their totals over its live documents.
//!
//! Segments have codes of their own, so counts meet in slots. Slots are only ever appended, which lets an old segment
//! keep its map from codes to slots, and a refresh touch only the values that changed.

use std::cmp::Reverse;
use std::hash::BuildHasher;
use std::sync::Arc;

use culet_shared::Value;
use hashbrown::{DefaultHashBuilder, HashTable};

use super::pages::Pages;
use crate::handler::{Handler, NO_PARENT};

pub type Slot = u32;

/// How many slots are kept in the order of their totals.
const RANKED: usize = 4096;

/// Cheap to clone.
#[derive(Clone)]
pub struct Slots {
    values: Pages<Value>,
    /// For a path field.
    parents: Pages<Slot>,
    totals: Pages<u32>,
    ranked: Arc<[(Slot, u32)]>,
    unranked_bound: u32,
    live: u32,
}

impl Slots {
    /// How many values live documents have.
    pub fn live(&self) -> u32 {
        self.live
    }

    pub fn len(&self) -> u32 {
        self.values.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn value(&self, slot: Slot) -> Value {
        self.values.get(slot)
    }

    /// [`NO_PARENT`] at the top of a tree, and in a field that is none.
    #[inline]
    pub fn parent(&self, slot: Slot) -> Slot {
        if slot < self.parents.len() { self.parents.get(slot) } else { NO_PARENT }
    }

    #[inline]
    pub fn total(&self, slot: Slot) -> u32 {
        self.totals.get(slot)
    }

    /// The slots with the highest totals, and those totals, descending. None of them is 0.
    pub fn ranked(&self) -> &[(Slot, u32)] {
        &self.ranked
    }

    /// No slot outside [`Self::ranked`] has a higher total than this, and none inside a lower one.
    pub fn unranked_bound(&self) -> u32 {
        self.unranked_bound
    }

    pub fn memory_bytes(&self) -> usize {
        self.values.memory_bytes()
            + self.parents.memory_bytes()
            + self.totals.memory_bytes()
            + size_of_val(&*self.ranked)
    }
}

/// The writing side of [`Slots`].
pub struct SlotTable {
    slots: Slots,
    by_value: HashTable<Slot>,
    hasher: DefaultHashBuilder,
    /// The slots whose totals have grown since the last snapshot, and may now deserve a rank.
    risen: Vec<Slot>,
    changed: bool,
}

impl SlotTable {
    pub fn new() -> Self {
        let (values, parents, totals) = (Pages::new(), Pages::new(), Pages::new());
        let slots = Slots { values, parents, totals, ranked: Arc::new([]), unranked_bound: 0, live: 0 };
        Self {
            slots,
            by_value: HashTable::new(),
            hasher: DefaultHashBuilder::default(),
            risen: Vec::new(),
            changed: false,
        }
    }

    pub fn len(&self) -> usize {
        self.slots.len() as usize
    }

    /// The slot of each of the handler's codes.
    pub fn assign(&mut self, handler: &Handler) -> Vec<Slot> {
        let Self { slots, by_value, hasher, .. } = self;
        let mut assigned = Vec::with_capacity(handler.values.len());
        for (code, &value) in handler.values.iter().enumerate() {
            let next = slots.len();
            let (is_it, rehash) =
                (|&slot: &Slot| slots.value(slot) == value, |&slot: &Slot| hasher.hash_one(slots.value(slot)));
            let slot = *by_value.entry(hasher.hash_one(value), is_it, rehash).or_insert(next).get();
            if slot == next {
                slots.values.push(value);
                slots.totals.push(0);
                if let Some(&parent) = handler.parents.get(code) {
                    slots.parents.push(if parent == NO_PARENT { NO_PARENT } else { assigned[parent as usize] });
                }
            }
            assigned.push(slot);
        }
        assigned
    }

    #[inline]
    pub fn add(&mut self, slot: Slot, documents: u32) {
        let total = self.slots.totals.get_mut(slot);
        self.slots.live += u32::from(*total == 0 && documents > 0);
        *total += documents;
        if *total > self.slots.unranked_bound {
            self.risen.push(slot);
        }
        self.changed = true;
    }

    #[inline]
    pub fn subtract(&mut self, slot: Slot, documents: u32) {
        let total = self.slots.totals.get_mut(slot);
        *total -= documents;
        self.slots.live -= u32::from(*total == 0 && documents > 0);
        self.changed = true;
    }

    pub fn snapshot(&mut self) -> Slots {
        if std::mem::take(&mut self.changed) {
            let mut candidates = std::mem::take(&mut self.risen);
            candidates.extend(self.slots.ranked.iter().map(|&(slot, _)| slot));
            candidates.sort_unstable();
            candidates.dedup();
            self.rank(candidates.into_iter(), self.slots.unranked_bound);
            // Deletes wear the list down, and leave the bound higher than it need be.
            if self.slots.ranked.len() < RANKED / 2 && self.slots.unranked_bound > 0 {
                self.rank(0..self.slots.len(), 0);
            }
        }
        self.slots.clone()
    }

    /// `bound` holds for every slot that is no candidate.
    fn rank(&mut self, candidates: impl Iterator<Item = Slot>, mut bound: u32) {
        let with_totals = candidates.map(|slot| (slot, self.slots.total(slot)));
        let mut ranked: Vec<_> = with_totals.filter(|&(_, total)| total >= bound.max(1)).collect();
        let order = |&(slot, total): &(Slot, u32)| (Reverse(total), slot);
        if ranked.len() > RANKED {
            bound = ranked.select_nth_unstable_by_key(RANKED, order).1.1;
            ranked.truncate(RANKED);
        }
        ranked.sort_unstable_by_key(order);
        (self.slots.ranked, self.slots.unranked_bound) = (ranked.into(), bound);
    }
}
