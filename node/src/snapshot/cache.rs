//! The cache of what is built for an attribute on its first use.

use std::collections::BTreeMap;
use std::sync::Arc;

use culet_shared::{FieldId, Result};
use hashbrown::HashMap;
use parking_lot::Mutex;

/// What an entry takes besides its value.
const ENTRY_BYTES: usize = 96;

/// A least recently used (LRU) cache that is bounded in bytes. It never evicts a value that a search is using, since that
/// would free nothing.
pub struct AttributeCache<V> {
    capacity: usize,
    state: Mutex<CacheState<V>>,
    /// Held while a value is built, so that concurrent searches wait for it and do not build it too.
    building: Mutex<()>,
}

struct CacheState<V> {
    last_used: HashMap<FieldId, u64>,
    by_last_use: BTreeMap<u64, Entry<V>>,
    clock: u64,
    bytes: usize,
}

struct Entry<V> {
    key: FieldId,
    value: Arc<V>,
    bytes: usize,
}

impl<V> AttributeCache<V> {
    pub fn new(capacity: usize) -> Self {
        let state = CacheState { last_used: HashMap::new(), by_last_use: BTreeMap::new(), clock: 0, bytes: 0 };
        Self { capacity, state: Mutex::new(state), building: Mutex::new(()) }
    }

    /// Returns the value, and the bytes that the caller must account for: its size if there was no room to cache it, and
    /// otherwise 0. `build` returns a value and its size.
    pub fn get_or_build(&self, key: FieldId, build: impl FnOnce() -> Result<(V, usize)>) -> Result<(Arc<V>, usize)> {
        let cached = || self.state.lock().get(key);
        if let Some(value) = cached() {
            return Ok((value, 0));
        }
        let _building = self.building.lock();
        if let Some(value) = cached() {
            return Ok((value, 0));
        }
        let (value, bytes) = build()?;
        let (value, bytes, mut state) = (Arc::new(value), bytes + ENTRY_BYTES, self.state.lock());
        if !self.capacity.checked_sub(bytes).is_some_and(|rest| state.shrink_to(rest)) {
            return Ok((value, bytes));
        }
        state.bytes += bytes;
        state.put(Entry { key, value: value.clone(), bytes });
        Ok((value, 0))
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    pub fn memory_bytes(&self) -> usize {
        self.state.lock().bytes
    }
}

impl<V> CacheState<V> {
    fn get(&mut self, key: FieldId) -> Option<Arc<V>> {
        let entry = self.by_last_use.remove(self.last_used.get(&key)?)?;
        let value = entry.value.clone();
        self.put(entry);
        Some(value)
    }

    fn put(&mut self, entry: Entry<V>) {
        self.clock += 1;
        self.last_used.insert(entry.key, self.clock);
        self.by_last_use.insert(self.clock, entry);
    }

    /// Evicts the oldest unused values until at most `bytes` are left, and returns whether that was possible.
    fn shrink_to(&mut self, bytes: usize) -> bool {
        let mut unused = self.by_last_use.extract_if(.., |_, entry| Arc::strong_count(&entry.value) == 1);
        while self.bytes > bytes {
            let Some((_, entry)) = unused.next() else { return false };
            self.last_used.remove(&entry.key);
            self.bytes -= entry.bytes;
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU32, Ordering};

    use super::*;

    const BYTES: usize = 1_000;

    /// A cache for two values, each of which is the number of the build that made it.
    struct Counted(AttributeCache<u32>, AtomicU32);

    impl Counted {
        fn new() -> Self {
            Self(AttributeCache::new(2 * BYTES), AtomicU32::new(1))
        }

        fn get(&self, key: u64) -> (Arc<u32>, usize) {
            let build = || Ok((self.1.fetch_add(1, Ordering::Relaxed), BYTES - ENTRY_BYTES));
            self.0.get_or_build(FieldId(key), build).unwrap()
        }
    }

    #[test]
    fn the_least_recently_used_value_is_evicted() {
        let cache = Counted::new();
        assert_eq!([7, 8, 7, 9, 7, 8].map(|key| *cache.get(key).0), [1, 2, 1, 3, 1, 4]);
        assert_eq!(cache.0.memory_bytes(), 2 * BYTES);
    }

    #[test]
    fn values_in_use_stay_and_the_caller_pays_for_one_that_does_not_fit() {
        let cache = Counted::new();
        let held = [7, 8, 9].map(|key| cache.get(key));
        assert_eq!(held.each_ref().map(|(_, bytes)| *bytes), [0, 0, BYTES]);
        assert_eq!((*cache.get(7).0, cache.0.memory_bytes()), (1, 2 * BYTES));
    }

    #[test]
    fn concurrent_searches_build_a_value_once() {
        let cache = Counted::new();
        std::thread::scope(|scope| (0..8).for_each(|_| _ = scope.spawn(|| assert_eq!(*cache.get(7).0, 1))));
    }
}
