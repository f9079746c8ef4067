//! Count arrays, indexed by slot.
//!
//! Zeroing an array of a million slots would cost more than counting a thousand matches into it. So an array remembers
//! which slots it touched, clears just those, and goes back to a pool.

use std::sync::Arc;

use culet_shared::Result;
use parking_lot::Mutex;

use crate::search::{Memory, Reservation};

/// A count, and room in the list of touched slots.
pub const BYTES_PER_SLOT: usize = 8;

/// The most that idle arrays may hold, for the whole process.
const POOL_BYTES: usize = 64 << 20;
const POOL_ARRAYS: usize = 64;

static POOL: Mutex<Vec<Buffers>> = Mutex::new(Vec::new());

#[derive(Default)]
struct Buffers {
    /// All zero while in the pool.
    counts: Vec<u32>,
    /// One longer than `counts`, since [`CountArray::add`] writes before it knows whether the slot is new.
    touched: Vec<u32>,
}

pub struct CountArray {
    buffers: Buffers,
    touched: usize,
    _memory: Reservation,
}

impl CountArray {
    pub fn new(memory: &Arc<Memory>, len: usize) -> Result<Self> {
        let mut reservation = memory.reservation();
        reservation.grow(len * BYTES_PER_SLOT, "a count array")?;
        let pooled = {
            let mut pool = POOL.lock();
            let fitting =
                (0..pool.len()).filter(|&at| pool[at].counts.len() >= len).min_by_key(|&at| pool[at].counts.len());
            fitting.map(|at| pool.swap_remove(at))
        };
        let buffers = pooled.unwrap_or_else(|| Buffers { counts: vec![0; len], touched: vec![0; len + 1] });
        Ok(Self { buffers, touched: 0, _memory: reservation })
    }

    #[inline]
    pub fn add(&mut self, index: u32, documents: u32) {
        let count = &mut self.buffers.counts[index as usize];
        self.buffers.touched[self.touched] = index;
        self.touched += usize::from((*count == 0) & (documents > 0));
        *count += documents;
    }

    #[inline]
    pub fn get(&self, index: u32) -> u32 {
        self.buffers.counts[index as usize]
    }

    /// Every count that is not zero, with its index.
    pub fn iter(&self) -> impl Iterator<Item = (u32, u32)> {
        self.buffers.touched[..self.touched].iter().map(|&index| (index, self.get(index)))
    }

    pub fn clear(&mut self) {
        let Buffers { counts, touched } = &mut self.buffers;
        touched[..std::mem::take(&mut self.touched)].iter().for_each(|&index| counts[index as usize] = 0);
    }
}

impl Drop for CountArray {
    fn drop(&mut self) {
        self.clear();
        let mut pool = POOL.lock();
        pool.push(std::mem::take(&mut self.buffers));
        // A field gains slots, and its old arrays become too short for it, so the oldest go first.
        while pool.len() > POOL_ARRAYS
            || pool.iter().map(|idle| idle.counts.len() * BYTES_PER_SLOT).sum::<usize>() > POOL_BYTES
        {
            pool.remove(0);
        }
    }
}
