//! Bitsets whose bits form groups of neighbours, as the rows of each product do. The bitset `last` marks each group's
//! last bit.
//!
//! One addition tells which groups have a set bit. `!last` is a run of ones in each group, so adding any bit of that run
//! carries into the group's last bit, and no further. With the lowest bit on the left:
//!
//! ```text
//! last                   0 0 1  0 1  0 0 1
//! bits                   0 1 0  0 0  0 0 1
//! (bits & !last) + !last 1 0 1  1 0  1 1 0
//! (that | bits) & last   0 0 1  0 0  0 0 1
//! ```

/// How many words are counted without a carry from each to the next.
const BLOCK: usize = 64;

/// The last bit of each group that has a set bit. `carry` tells whether the unfinished group has one so far.
#[inline(always)]
fn occupied(bits: u64, last: u64, carry: &mut bool) -> u64 {
    let sum;
    (sum, *carry) = (bits & !last).carrying_add(!last, *carry);
    (sum | bits) & last
}

/// Prefetches the words that are a page ahead in each bitset. That halves the time over bitsets in main memory, on Zen 4.
#[inline(always)]
pub fn prefetch_ahead(bitsets: [&[u64]; 3], at: usize) {
    bitsets.into_iter().for_each(|words| super::prefetch(words, at + 512));
}

/// Counts the groups that end in these words and have a bit in both bitsets, a word at a time.
#[inline(always)]
pub fn count_in_turn(a: &[u64], b: &[u64], last: &[u64], carry: &mut bool) -> u64 {
    let mut count = 0;
    for ((a, b), &last) in a.iter().zip(b).zip(last) {
        count += u64::from(occupied(a & b, last, carry).count_ones());
    }
    count
}

/// If a group ends in a word, the carry out of that word does not depend on the carry into it. So a block of such words
/// needs no chain of carries, and the compiler vectorises it.
#[inline(always)]
pub fn count(a: &[u64], b: &[u64], last: &[u64]) -> u32 {
    let ((a, a_tail), (b, b_tail)) = (a.as_chunks::<BLOCK>(), b.as_chunks::<BLOCK>());
    let (last, last_tail) = last.as_chunks::<BLOCK>();
    let (mut count, mut carry, mut carries) = (0, false, [0; BLOCK + 1]);
    for ((a, b), last) in a.iter().zip(b).zip(last) {
        (0..BLOCK).step_by(8).for_each(|at| prefetch_ahead([a, b, last], at));
        let mut unended = 0;
        carries[0] = u64::from(carry);
        for at in 0..BLOCK {
            carries[at + 1] = u64::from(a[at] & b[at] & !last[at] > last[at]);
            unended |= u64::from(last[at] == 0);
        }
        if unended != 0 {
            count += count_in_turn(a, b, last, &mut carry);
            continue;
        }
        for at in 0..BLOCK {
            let (bits, last) = (a[at] & b[at], last[at]);
            let sum = (bits & !last).wrapping_add(!last).wrapping_add(carries[at]);
            count += u64::from(((sum | bits) & last).count_ones());
        }
        carry = carries[BLOCK] != 0;
    }
    (count + count_in_turn(a_tail, b_tail, last_tail, &mut carry)) as u32
}

#[inline(always)]
pub fn reduce_with(bits: &[u64], last: &[u64], groups: &mut [u64], extract: impl Fn(u64, u64) -> u64) {
    let (mut carry, mut pending, mut written) = (false, 0, 0);
    for (&bits, &last) in bits.iter().zip(last) {
        let found = u128::from(extract(occupied(bits, last, &mut carry), last)) << (written % 64);
        let (at, next) = (written / 64, written + last.count_ones() as usize);
        pending |= found as u64;
        groups[at] = pending;
        pending = std::hint::select_unpredictable(next / 64 > at, (found >> 64) as u64, pending);
        written = next;
    }
    if let Some(word) = groups.get_mut(written / 64) {
        *word = pending;
    }
}

/// A group's bits are the bit after its last, minus its first.
#[inline(always)]
pub fn expand_with(groups: &[u64], last: &[u64], bits: &mut [u64], deposit: impl Fn(u64, u64) -> u64) {
    let (word, mut read) = (|at: usize| u128::from(groups.get(at).copied().unwrap_or(0)), 0);
    for (bits, &last) in bits.iter_mut().zip(last) {
        let next = ((word(read / 64) | word(read / 64 + 1) << 64) >> (read % 64)) as u64;
        *bits = (deposit(next, last) << 1).wrapping_sub(deposit(next, last << 1 | 1));
        read += last.count_ones() as usize;
    }
}

pub fn reduce(bits: &[u64], last: &[u64], groups: &mut [u64]) {
    // What x86 calls `pext`, for bits that are all within the mask.
    reduce_with(bits, last, groups, |mut bits, mask| {
        let mut packed = 0;
        while bits != 0 {
            packed |= 1 << (mask & !bits & (bits - 1)).count_ones();
            bits &= bits - 1;
        }
        packed
    });
}

pub fn expand(groups: &[u64], last: &[u64], bits: &mut [u64]) {
    // What x86 calls `pdep`.
    expand_with(groups, last, bits, |mut packed, mut mask| {
        let mut spread = 0;
        while mask != 0 {
            spread |= (mask & mask.wrapping_neg()) * (packed & 1);
            (packed, mask) = (packed >> 1, mask & (mask - 1));
        }
        spread
    });
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{RngExt, SeedableRng};

    use crate::docset::{bit, empty_words, set_bit};
    use crate::kernel::Kernel;

    fn bitset(bits: &[bool]) -> Vec<u64> {
        let mut words = empty_words(bits.len() as u32);
        (0..).zip(bits).filter(|(_, is_set)| **is_set).for_each(|(at, _)| set_bit(&mut words, at));
        words
    }

    #[test]
    fn every_kernel_treats_groups_as_a_plain_loop_does() {
        let mut random = SmallRng::seed_from_u64(1);
        for (groups, longest) in [(1, 1), (128, 1), (3_000, 2), (3_000, 9), (700, 66), (200, 300)] {
            for share in [0.002, 0.1, 0.6, 1.0] {
                let lengths: Vec<usize> = (0..groups).map(|_| random.random_range(1..=longest)).collect();
                let group_of: Vec<_> = (0..groups).flat_map(|group| vec![group; lengths[group]]).collect();
                let ends = (0..group_of.len()).map(|at| group_of.get(at + 1) != Some(&group_of[at]));
                let last = bitset(&Vec::from_iter(ends));
                let mut draw = |share| bitset(&Vec::from_iter(group_of.iter().map(|_| random.random_bool(share))));
                let (a, b) = (draw(share), draw(0.7));
                let (mut in_a, mut in_both) = (vec![false; groups], vec![false; groups]);
                for (at, &group) in (0..).zip(&group_of) {
                    in_a[group] |= bit(&a, at);
                    in_both[group] |= bit(&a, at) && bit(&b, at);
                }
                for kernel in Kernel::available() {
                    let expected = in_both.iter().filter(|&&has_one| has_one).count();
                    assert_eq!(kernel.count_groups(&a, &b, &last) as usize, expected, "{}", kernel.name);
                    let (mut reduced, mut expanded) = (empty_words(groups as u32), vec![0; last.len()]);
                    kernel.reduce_groups(&a, &last, &mut reduced);
                    assert_eq!(reduced, bitset(&in_a), "{}", kernel.name);
                    kernel.expand_groups(&reduced, &last, &mut expanded);
                    let whole = Vec::from_iter(group_of.iter().map(|&group| in_a[group]));
                    assert_eq!(expanded, bitset(&whole), "{}", kernel.name);
                }
            }
        }
    }
}
