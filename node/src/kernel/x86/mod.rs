//! AVX2 and AVX-512.

mod cells;

use std::arch::x86_64::*;

use culet_shared::query::Sample;

use self::cells::{count_pairs, count_records};
use super::{Kernel, groups, scalar};

pub fn detect() -> impl Iterator<Item = Kernel> {
    let avx2 = is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("popcnt");
    let avx512 = avx2
        && is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("avx512vbmi2")
        && is_x86_feature_detected!("avx512vpopcntdq");
    [avx2.then_some(AVX2), avx512.then_some(AVX512)].into_iter().flatten()
}

const AVX2: Kernel = Kernel {
    name: "avx2",
    and_count: and_count_avx2,
    and: and_avx2,
    list: list_avx2,
    count_records,
    count_pairs,
    draw: draw_avx2,
    count_groups: count_groups_avx2,
    reduce_groups,
    expand_groups,
};
const AVX512: Kernel = Kernel {
    name: "avx512",
    and_count: and_count_avx512,
    and: and_avx512,
    list: list_avx512,
    draw: draw_avx512,
    count_groups: count_groups_avx512,
    ..AVX2
};

#[inline]
#[target_feature(enable = "avx2")]
fn load(words: &[u64; 4]) -> __m256i {
    // SAFETY: the four words are the 32 bytes that are read, and the load needs no alignment.
    unsafe { _mm256_loadu_si256(words.as_ptr().cast()) }
}

/// Adds the popcounts of eight vectors to four sums.
///
/// AVX2 has no popcount, so each nibble looks its count up with a shuffle. Eight vectors put at most 64 into a byte, so
/// bytes are widened only once.
#[inline]
#[target_feature(enable = "avx2")]
fn add_ones(sums: __m256i, mut vector: impl FnMut(usize) -> __m256i) -> __m256i {
    let table = _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
    let (low, zero) = (_mm256_set1_epi8(0x0F), _mm256_setzero_si256());
    let mut bytes = zero;
    for at in 0..8 {
        let bits = vector(at);
        let lower = _mm256_shuffle_epi8(table, _mm256_and_si256(bits, low));
        let upper = _mm256_shuffle_epi8(table, _mm256_and_si256(_mm256_srli_epi16::<4>(bits), low));
        bytes = _mm256_add_epi8(bytes, _mm256_add_epi8(lower, upper));
    }
    _mm256_add_epi64(sums, _mm256_sad_epu8(bytes, zero))
}

#[inline]
#[target_feature(enable = "avx2")]
fn total(sums: __m256i) -> u32 {
    let halves = _mm_add_epi64(_mm256_castsi256_si128(sums), _mm256_extracti128_si256::<1>(sums));
    (_mm_cvtsi128_si64(halves) + _mm_extract_epi64::<1>(halves)) as u32
}

#[target_feature(enable = "avx2,popcnt")]
fn and_count_avx2(a: &[u64], b: &[u64]) -> u32 {
    let mut sums = _mm256_setzero_si256();
    let (a_tail, b_tail) = scalar::for_each_block::<32>(a, b, |a, b| {
        sums = add_ones(sums, |at| _mm256_and_si256(load(&a.as_chunks().0[at]), load(&b.as_chunks().0[at])));
    });
    total(sums) + scalar::and_count(a_tail, b_tail)
}

#[target_feature(enable = "avx2,popcnt")]
fn and_avx2(a: &[u64], b: &[u64], both: &mut [u64]) -> u32 {
    let ((a, a_tail), (b, b_tail)) = (a.as_chunks::<32>(), b.as_chunks::<32>());
    let (both, both_tail) = both.as_chunks_mut::<32>();
    let mut sums = _mm256_setzero_si256();
    for ((a, b), both) in a.iter().zip(b).zip(both) {
        sums = add_ones(sums, |at| {
            let bits = _mm256_and_si256(load(&a.as_chunks().0[at]), load(&b.as_chunks().0[at]));
            let four: &mut [u64; 4] = &mut both.as_chunks_mut().0[at];
            // SAFETY: the four words are the 32 bytes that are written, and the store needs no alignment.
            unsafe { _mm256_storeu_si256(four.as_mut_ptr().cast(), bits) };
            bits
        });
    }
    total(sums) + scalar::and(a_tail, b_tail, both_tail)
}

/// A bit for each word that is not empty.
#[inline]
#[target_feature(enable = "avx2")]
fn occupied(words: &[u64; 64]) -> u64 {
    let mut empty = 0;
    for (at, four) in words.as_chunks().0.iter().enumerate() {
        let is_zero = _mm256_cmpeq_epi64(load(four), _mm256_setzero_si256());
        empty |= (_mm256_movemask_pd(_mm256_castsi256_pd(is_zero)) as u64) << (4 * at);
    }
    !empty
}

/// For each byte, the positions of its set bits, one to a byte.
static POSITIONS: [u64; 256] = {
    let mut table = [0; 256];
    let mut byte = 1_usize;
    while byte < 256 {
        table[byte] = table[byte & (byte - 1)] << 8 | byte.trailing_zeros() as u64;
        byte += 1;
    }
    table
};

/// From about eight bits in a word, a table look-up for each byte beats finding them one by one.
#[target_feature(enable = "avx2,bmi1,popcnt")]
fn list_avx2(words: &[u64], first: u32, docs: &mut [u32]) -> usize {
    // One branch for the whole block, because a branch for each word would be mispredicted.
    if (and_count_avx2(words, words) as usize) < 7 * words.len() {
        return scalar::list_sparse(words, first, docs, |run| occupied(run));
    }
    let mut len = 0;
    let mut base = _mm256_set1_epi32(first as i32);
    for word in words {
        let (room, mut written) = (docs[len..len + 64].as_mut_ptr(), 0);
        for byte in word.to_le_bytes() {
            let positions = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(POSITIONS[usize::from(byte)] as i64));
            // SAFETY: earlier bytes have at most 56 bits, so these eight entries are within the 64. It needs no
            // alignment.
            unsafe { _mm256_storeu_si256(room.add(written).cast(), _mm256_add_epi32(positions, base)) };
            written += byte.count_ones() as usize;
            base = _mm256_add_epi32(base, _mm256_set1_epi32(8));
        }
        len += written;
    }
    len
}

#[target_feature(enable = "avx2")]
fn draw_avx2(hashes: &[u32], sample: Sample, words: &mut [u64]) {
    scalar::draw(hashes, sample, words);
}

#[target_feature(enable = "avx512f,avx512vpopcntdq,popcnt")]
fn and_count_avx512(a: &[u64], b: &[u64]) -> u32 {
    // SAFETY: the eight words are the 64 bytes that are read, and the load needs no alignment.
    let load = |words: &[u64; 8]| unsafe { _mm512_loadu_si512(words.as_ptr().cast()) };
    let mut sums = _mm512_setzero_si512();
    let (a_tail, b_tail) = scalar::for_each_block::<32>(a, b, |a, b| {
        for (a, b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
            sums = _mm512_add_epi64(sums, _mm512_popcnt_epi64(_mm512_and_si512(load(a), load(b))));
        }
    });
    _mm512_reduce_add_epi64(sums) as u32 + scalar::and_count(a_tail, b_tail)
}

#[target_feature(enable = "avx512f,avx512vpopcntdq,popcnt")]
fn and_avx512(a: &[u64], b: &[u64], both: &mut [u64]) -> u32 {
    scalar::and(a, b, both)
}

/// Every word writes as many groups of 16 as the block's fullest word needs, because a branch for each word would be
/// mispredicted. Below one bit in two words, it is faster to skip the empty words.
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi2,avx512vpopcntdq,bmi1,popcnt")]
fn list_avx512(words: &[u64], first: u32, docs: &mut [u32]) -> usize {
    if 2 * (and_count_avx512(words, words) as usize) < words.len() {
        return scalar::list_sparse(words, first, docs, |run| occupied(run));
    }
    match words.iter().fold(0, |most, word| word.count_ones().max(most)) {
        ..=16 => list_sixteens::<1>(words, first, docs),
        17..=32 => list_sixteens::<2>(words, first, docs),
        _ => list_sixteens::<4>(words, first, docs),
    }
}

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi2,popcnt")]
fn list_sixteens<const SIXTEENS: usize>(words: &[u64], first: u32, docs: &mut [u32]) -> usize {
    let positions: [u8; 64] = std::array::from_fn(|bit| bit as u8);
    // SAFETY: the array is the 64 bytes that are read, and the load needs no alignment.
    let positions = unsafe { _mm512_loadu_si512(positions.as_ptr().cast()) };
    let (mut len, mut base) = (0, _mm512_set1_epi32(first as i32));
    for &word in words {
        // On Zen 4 the zero-masking form takes twice as long.
        let mut listed = _mm512_mask_compress_epi8(positions, word, positions);
        for sixteen in docs[len..len + 16 * SIXTEENS].as_chunks_mut::<16>().0 {
            let next = _mm512_add_epi32(_mm512_cvtepu8_epi32(_mm512_castsi512_si128(listed)), base);
            // SAFETY: the sixteen entries are the 64 bytes that are written, and the store needs no alignment.
            unsafe { _mm512_storeu_si512(sixteen.as_mut_ptr().cast(), next) };
            listed = _mm512_alignr_epi32::<4>(listed, listed);
        }
        len += word.count_ones() as usize;
        base = _mm512_add_epi32(base, _mm512_set1_epi32(64));
    }
    len
}

#[target_feature(enable = "avx512f")]
fn draw_avx512(hashes: &[u32], sample: Sample, words: &mut [u64]) {
    scalar::draw(hashes, sample, words);
}

#[target_feature(enable = "avx2,bmi1,popcnt")]
fn count_groups_avx2(a: &[u64], b: &[u64], last: &[u64]) -> u32 {
    groups::count(a, b, last)
}

/// Adds eight words at once, and then finds the carries between them as a carry-lookahead adder does: from a mask of the
/// words that overflow, and a mask of those that would pass a carry on.
#[target_feature(enable = "avx512f,avx512vpopcntdq,bmi1,popcnt")]
fn count_groups_avx512(a: &[u64], b: &[u64], last: &[u64]) -> u32 {
    // SAFETY: the eight words are the 64 bytes that are read, and the load needs no alignment.
    let load = |words: &[u64; 8]| unsafe { _mm512_loadu_si512(words.as_ptr().cast()) };
    let ((a, a_tail), (b, b_tail), (last, last_tail)) = (a.as_chunks(), b.as_chunks(), last.as_chunks());
    let (ones, mut sums, mut carry) = (_mm512_set1_epi64(-1), _mm512_setzero_si512(), 0);
    for ((a, b), last) in a.iter().zip(b).zip(last) {
        groups::prefetch_ahead([a, b, last], 0);
        let (bits, last) = (_mm512_and_si512(load(a), load(b)), load(last));
        let not_last = _mm512_xor_si512(last, ones);
        let sum = _mm512_add_epi64(_mm512_and_si512(bits, not_last), not_last);
        let overflows = u32::from(_mm512_cmplt_epu64_mask(sum, not_last));
        let passes_on = u32::from(_mm512_cmpeq_epu64_mask(sum, ones));
        let carries = ((overflows << 1 | carry) + passes_on) ^ passes_on;
        let sum = _mm512_mask_sub_epi64(sum, carries as u8, sum, ones);
        sums = _mm512_add_epi64(sums, _mm512_popcnt_epi64(_mm512_and_si512(_mm512_or_si512(sum, bits), last)));
        carry = carries >> 8;
    }
    _mm512_reduce_add_epi64(sums) as u32 + groups::count_in_turn(a_tail, b_tail, last_tail, &mut (carry != 0)) as u32
}

#[target_feature(enable = "bmi1,bmi2,popcnt")]
fn reduce_groups(bits: &[u64], last: &[u64], groups: &mut [u64]) {
    groups::reduce_with(bits, last, groups, |bits, mask| _pext_u64(bits, mask));
}

#[target_feature(enable = "bmi1,bmi2,popcnt")]
fn expand_groups(groups: &[u64], last: &[u64], bits: &mut [u64]) {
    groups::expand_with(groups, last, bits, |packed, mask| _pdep_u64(packed, mask));
}
