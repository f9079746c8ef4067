//! The inner loops of counting, in the best SIMD instruction set that the processor has.
//!
//! A portable build cannot assume even `popcnt`, so the choice is made at run time. All of a node's `unsafe` is here.

#![allow(unsafe_code)]

mod groups;
#[cfg(target_arch = "aarch64")]
mod neon;
mod pairs;
mod records;
mod scalar;
mod strided;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::sync::LazyLock;

use culet_shared::query::Sample;

pub use self::pairs::{MAX_OUTER_VALUES, PivotColumns};
pub use self::records::{CellPosition, MAX_CELLS};
pub use self::strided::{MAX_ROW_BYTES, StridedRows};

/// How many entries past the last document [`Kernel::list`] may overwrite.
pub const LIST_SLACK: usize = 64;

/// One instruction set's loops. A value exists only if the processor has that instruction set.
#[derive(Clone, Copy)]
pub struct Kernel {
    pub name: &'static str,
    and_count: unsafe fn(&[u64], &[u64]) -> u32,
    and: unsafe fn(&[u64], &[u64], &mut [u64]) -> u32,
    list: unsafe fn(&[u64], u32, &mut [u32]) -> usize,
    count_records: unsafe fn(StridedRows, &[CellPosition], &[u32], &mut [u32]),
    count_pairs: unsafe fn(PivotColumns, &[u64], &mut [u32]),
    draw: unsafe fn(&[u32], Sample, &mut [u64]),
    count_groups: unsafe fn(&[u64], &[u64], &[u64]) -> u32,
    reduce_groups: unsafe fn(&[u64], &[u64], &mut [u64]),
    expand_groups: unsafe fn(&[u64], &[u64], &mut [u64]),
}

impl Kernel {
    pub fn best() -> &'static Self {
        static BEST: LazyLock<Kernel> = LazyLock::new(|| Kernel::available().pop().unwrap_or(scalar::KERNEL));
        &BEST
    }

    /// Every kernel that this processor can run, the slowest first.
    pub fn available() -> Vec<Self> {
        let mut kernels = vec![scalar::KERNEL];
        #[cfg(target_arch = "x86_64")]
        kernels.extend(x86::detect());
        #[cfg(target_arch = "aarch64")]
        kernels.extend(neon::detect());
        kernels
    }

    /// The number of bits that are set in both.
    #[inline]
    pub fn and_count(&self, a: &[u64], b: &[u64]) -> u32 {
        assert_eq!(a.len(), b.len());
        // SAFETY: this kernel was handed out because the processor has its instructions.
        unsafe { (self.and_count)(a, b) }
    }

    /// Writes the bits that are set in both, and returns their number.
    #[inline]
    pub fn and(&self, a: &[u64], b: &[u64], both: &mut [u64]) -> u32 {
        assert!(a.len() == both.len() && b.len() == both.len());
        // SAFETY: this kernel was handed out because the processor has its instructions.
        unsafe { (self.and)(a, b, both) }
    }

    pub fn count(&self, words: &[u64]) -> u32 {
        self.and_count(words, words)
    }

    /// Writes the positions of the set bits, counted from `first`, and returns how many there are.
    ///
    /// # Panics
    /// If `docs` has no room for them and [`LIST_SLACK`] more.
    #[inline]
    pub fn list(&self, words: &[u64], first: u32, docs: &mut [u32]) -> usize {
        // SAFETY: this kernel was handed out because the processor has its instructions.
        unsafe { (self.list)(words, first, docs) }
    }

    /// Increments `table` for each cell of each document's record in the row store. An index past the end is clamped.
    pub fn count_records(&self, records: StridedRows, cells: &[CellPosition], docs: &[u32], table: &mut [u32]) {
        let fits = |cell: &CellPosition| (1..=4).contains(&cell.bytes) && cell.offset + cell.bytes <= MAX_ROW_BYTES;
        assert!(cells.len() <= MAX_CELLS && cells.iter().all(fits) && (1..=1 << 32).contains(&(table.len() as u64)));
        // SAFETY: this kernel was handed out because the processor has its instructions.
        unsafe { (self.count_records)(records, cells, docs, table) }
    }

    /// Counts a pivot of two columns over the bitset `matches`.
    pub fn count_pairs(&self, pairs: PivotColumns, matches: &[u64], counts: &mut [u32]) {
        assert!(pairs.choices.len() <= MAX_OUTER_VALUES && matches!(pairs.inner_bytes, 1 | 2));
        assert!(pairs.tables <= 1 << 16);
        // SAFETY: this kernel was handed out because the processor has its instructions.
        unsafe { (self.count_pairs)(pairs, matches, counts) }
    }

    /// Sets the bit of each hash that is in the sample, and clears the others.
    pub fn draw(&self, hashes: &[u32], sample: Sample, words: &mut [u64]) {
        assert_eq!(hashes.len().div_ceil(64), words.len());
        // SAFETY: this kernel was handed out because the processor has its instructions.
        unsafe { (self.draw)(hashes, sample, words) }
    }

    /// The number of groups with a bit that is set in both. A group is a run of bits that ends at a bit of `last`.
    pub fn count_groups(&self, a: &[u64], b: &[u64], last: &[u64]) -> u32 {
        assert!(a.len() == last.len() && b.len() == last.len());
        // SAFETY: this kernel was handed out because the processor has its instructions.
        unsafe { (self.count_groups)(a, b, last) }
    }

    /// Writes one bit for each group, which is set if any of the group's `bits` is.
    pub fn reduce_groups(&self, bits: &[u64], last: &[u64], groups: &mut [u64]) {
        assert_eq!(bits.len(), last.len());
        // SAFETY: this kernel was handed out because the processor has its instructions.
        unsafe { (self.reduce_groups)(bits, last, groups) }
    }

    /// Copies the one bit of each group to all of the group's `bits`.
    pub fn expand_groups(&self, groups: &[u64], last: &[u64], bits: &mut [u64]) {
        assert_eq!(bits.len(), last.len());
        // SAFETY: this kernel was handed out because the processor has its instructions.
        unsafe { (self.expand_groups)(groups, last, bits) }
    }
}

/// Prefetches an item's cache line. An index past the end does no harm.
///
/// On x86 it prefetches into L2, which can track more outstanding misses than L1. On Zen 4, counting 5% of the records
/// takes 9.5 ns each that way, and 16.5 ns through L1.
#[inline(always)]
pub fn prefetch<T>(items: &[T], index: usize) {
    let address = items.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has the instruction, and it neither reads nor faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: every AArch64 has the instruction, and it neither reads nor faults.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Runs of full words overflow narrow accumulators, and sparse ones take other branches than dense ones.
    fn words(len: usize) -> impl Strategy<Value = Vec<u64>> {
        let sparse = || any::<[u64; 4]>().prop_map(|[a, b, c, d]| a & b & c & d);
        prop_oneof![
            prop::collection::vec(prop_oneof![Just(0), Just(u64::MAX), any::<u64>(), sparse()], len),
            prop::collection::vec(sparse(), len),
            prop::collection::vec(any::<[u64; 2]>().prop_map(|[a, b]| a & b), len),
            prop::collection::vec(prop_oneof![9 => Just(0), 1 => sparse()], len),
            Just(vec![u64::MAX; len]),
            prop::sample::select(&[16, 17, 32, 33][..]).prop_map(move |bits| vec![u64::MAX << (64 - bits); len]),
        ]
    }

    fn is_set(words: &[u64], bit: usize) -> bool {
        words[bit / 64] >> (bit % 64) & 1 == 1
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(64))]

        #[test]
        fn every_kernel_counts_and_lists_as_a_walk_over_the_bits_does(
            (a, b) in (0..300_usize).prop_flat_map(|len| (words(len), words(len))),
            first in 0..1_000_000_u32,
        ) {
            let both = (0..a.len() * 64).filter(|&bit| is_set(&a, bit) && is_set(&b, bit)).count();
            let listed: Vec<u32> = (0..a.len() * 64).filter(|&bit| is_set(&a, bit)).map(|bit| first + bit as u32).collect();
            for kernel in Kernel::available() {
                prop_assert_eq!(kernel.and_count(&a, &b) as usize, both, "{}", kernel.name);
                let mut written = vec![u64::MAX; a.len()];
                prop_assert_eq!(kernel.and(&a, &b, &mut written) as usize, both, "{}", kernel.name);
                prop_assert!(written.iter().copied().eq(a.iter().zip(&b).map(|(a, b)| a & b)), "{}", kernel.name);
                let mut docs = vec![0; listed.len() + LIST_SLACK];
                let len = kernel.list(&a, first, &mut docs);
                prop_assert_eq!(&docs[..len], &listed[..], "{}", kernel.name);
            }
        }

        #[test]
        fn every_kernel_draws_the_same_sample(hashes in prop::collection::vec(any::<u32>(), 0..400), seed: u64, rate in 0.0..1.0) {
            let sample = Sample::new(seed, rate);
            for kernel in Kernel::available() {
                let mut words = vec![u64::MAX; hashes.len().div_ceil(64)];
                kernel.draw(&hashes, sample, &mut words);
                for bit in 0..words.len() * 64 {
                    let drawn = hashes.get(bit).is_some_and(|&hash| sample.draws(hash));
                    prop_assert_eq!(is_set(&words, bit), drawn, "{}", kernel.name);
                }
            }
        }
    }
}
