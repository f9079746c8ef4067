//! A shard-wide dictionary of one field's values, like Lucene's global ordinals (`OrdinalMap`), with totals.
//!
//! Each segment numbers its values independently, so counts are added up by shard ord:
//!
//! ```text
//!              values in ord order   shard ord of each
//! segment 0    blue, red             0, 1
//! segment 1    green, red            2, 1
//! ```
//!
//! Unlike global ordinals, shard ords are not sorted and are only appended. So an old segment keeps its map, and a
//! refresh touches only the values that changed. A value's *total* is the number of live documents that have it. It is
//! an upper bound on the value's count under any filter. For a variant field too, it is a number of products.

use std::cmp::Reverse;
use std::hash::BuildHasher;
use std::sync::Arc;

use culet_shared::Value;
use hashbrown::{DefaultHashBuilder, HashTable};

use super::cow_vec::CowVec;
use crate::handler::{FacetHandler, NO_PARENT};

/// A value's number in its shard's dictionary.
pub type ShardOrd = u32;

/// How many of the most frequent values are kept sorted by total.
const RANKED: usize = 4096;

/// A field's value, parent and total for each shard ord. Cheap to clone.
#[derive(Clone, Default)]
pub struct ShardDictionary {
    values: CowVec<Value>,
    /// Empty unless this is a path field.
    parents: CowVec<ShardOrd>,
    totals: CowVec<u32>,
    /// The shard ords with the highest totals, each with its total, descending. No total is 0.
    pub ranked: Arc<[(ShardOrd, u32)]>,
    /// A total that separates the values in `ranked` from the rest: none outside is higher, and none inside is lower.
    pub unranked_bound: u32,
    /// The number of values that live documents have.
    pub live: u32,
}

impl ShardDictionary {
    pub fn len(&self) -> u32 {
        self.values.len()
    }

    #[inline]
    pub fn value(&self, shard_ord: ShardOrd) -> Value {
        self.values.get(shard_ord)
    }

    /// `NO_PARENT` for the root of a path, and for any value of another type of field.
    #[inline]
    pub fn parent(&self, shard_ord: ShardOrd) -> ShardOrd {
        if shard_ord < self.parents.len() { self.parents.get(shard_ord) } else { NO_PARENT }
    }

    #[inline]
    pub fn total(&self, shard_ord: ShardOrd) -> u32 {
        self.totals.get(shard_ord)
    }

    pub fn memory_bytes(&self) -> usize {
        self.values.memory_bytes()
            + self.parents.memory_bytes()
            + self.totals.memory_bytes()
            + size_of_val(&*self.ranked)
    }
}

/// The shard ord of each of a field's ords in one segment. Cheap to clone.
#[derive(Clone, Default)]
pub struct OrdMap {
    pub by_ord: Arc<[ShardOrd]>,
    pub is_identity: bool,
}

impl OrdMap {
    pub fn memory_bytes(&self) -> usize {
        size_of_val(&*self.by_ord)
    }
}

/// Maintains a [`ShardDictionary`] as segments and deletes arrive.
#[derive(Default)]
pub struct DictionaryBuilder {
    dictionary: ShardDictionary,
    by_value: HashTable<ShardOrd>,
    hasher: DefaultHashBuilder,
    /// The shard ords whose totals have grown since the last snapshot, and may belong in the ranked list.
    risen: Vec<ShardOrd>,
    changed: bool,
}

impl DictionaryBuilder {
    pub fn len(&self) -> usize {
        self.dictionary.len() as usize
    }

    /// Adds a segment's values, given the number of live documents that have each.
    pub fn add_segment(&mut self, handler: &FacetHandler, totals: &[u32]) -> OrdMap {
        let by_ord = self.assign(handler);
        by_ord.iter().zip(totals).for_each(|(&shard_ord, &total)| self.add(shard_ord, total));
        let is_identity = by_ord.iter().copied().eq(0..by_ord.len() as ShardOrd);
        OrdMap { by_ord: if by_ord.is_empty() { Arc::default() } else { by_ord.into() }, is_identity }
    }

    /// Returns the shard ord of each of the handler's ords, and adds the values that are new.
    fn assign(&mut self, handler: &FacetHandler) -> Vec<ShardOrd> {
        let Self { dictionary, by_value, hasher, .. } = self;
        let mut assigned = Vec::with_capacity(handler.values.len());
        for (ord, &value) in handler.values.iter().enumerate() {
            let next = dictionary.len();
            let is_it = |&ord: &ShardOrd| dictionary.value(ord) == value;
            let rehash = |&ord: &ShardOrd| hasher.hash_one(dictionary.value(ord));
            let shard_ord = *by_value.entry(hasher.hash_one(value), is_it, rehash).or_insert(next).get();
            if shard_ord == next {
                dictionary.values.push(value);
                dictionary.totals.push(0);
                if let Some(&parent) = handler.parents.get(ord) {
                    dictionary.parents.push(if parent == NO_PARENT { NO_PARENT } else { assigned[parent as usize] });
                }
            }
            assigned.push(shard_ord);
        }
        assigned
    }

    #[inline]
    fn add(&mut self, shard_ord: ShardOrd, documents: u32) {
        let total = self.dictionary.totals.get_mut(shard_ord);
        self.dictionary.live += u32::from(*total == 0 && documents > 0);
        *total += documents;
        if *total > self.dictionary.unranked_bound {
            self.risen.push(shard_ord);
        }
        self.changed = true;
    }

    #[inline]
    pub fn subtract(&mut self, shard_ord: ShardOrd, documents: u32) {
        let total = self.dictionary.totals.get_mut(shard_ord);
        *total -= documents;
        self.dictionary.live -= u32::from(*total == 0 && documents > 0);
        self.changed = true;
    }

    pub fn snapshot(&mut self) -> ShardDictionary {
        if std::mem::take(&mut self.changed) {
            let mut candidates = std::mem::take(&mut self.risen);
            candidates.extend(self.dictionary.ranked.iter().map(|&(shard_ord, _)| shard_ord));
            candidates.sort_unstable();
            candidates.dedup();
            self.rank(candidates.into_iter(), self.dictionary.unranked_bound);
            // Deletes shrink the ranked list and leave the bound too high, so rank all values again.
            if self.dictionary.ranked.len() < RANKED / 2 && self.dictionary.unranked_bound > 0 {
                self.rank(0..self.dictionary.len(), 0);
            }
        }
        self.dictionary.clone()
    }

    /// Rebuilds the ranked list from `candidates`. No other value may have a total above `bound`.
    fn rank(&mut self, candidates: impl Iterator<Item = ShardOrd>, mut bound: u32) {
        let with_totals = candidates.map(|shard_ord| (shard_ord, self.dictionary.total(shard_ord)));
        let mut ranked: Vec<_> = with_totals.filter(|&(_, total)| total >= bound.max(1)).collect();
        let order = |&(shard_ord, total): &(ShardOrd, u32)| (Reverse(total), shard_ord);
        if ranked.len() > RANKED {
            bound = ranked.select_nth_unstable_by_key(RANKED, order).1.1;
            ranked.truncate(RANKED);
        }
        ranked.sort_unstable_by_key(order);
        (self.dictionary.ranked, self.dictionary.unranked_bound) = (ranked.into(), bound);
    }
}
