//! AVX2 and AVX-512.

use std::arch::x86_64::*;

use culet_shared::plan::Sample;

use super::{Kernel, scalar};

pub fn detect() -> impl Iterator<Item = Kernel> {
    let avx2 =
        is_x86_feature_detected!("avx2") && is_x86_feature_detected!("bmi1") && is_x86_feature_detected!("popcnt");
    let avx512 = avx2 && is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512vpopcntdq");
    [
        avx2.then_some(Kernel { name: "avx2", and_count: and_count_avx2, list: list_avx2, draw: draw_avx2 }),
        avx512.then_some(Kernel { name: "avx512", and_count: and_count_avx512, list: list_avx512, draw: draw_avx512 }),
    ]
    .into_iter()
    .flatten()
}

/// AVX2 has no popcount, so each half of a byte looks its count up in a register.
#[target_feature(enable = "avx2,popcnt")]
fn and_count_avx2(a: &[u64], b: &[u64]) -> u32 {
    let table = _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
    let (low, zero) = (_mm256_set1_epi8(0x0F), _mm256_setzero_si256());
    // SAFETY: the four words are the 32 bytes that are read, and the load needs no alignment.
    let load = |words: &[u64; 4]| unsafe { _mm256_loadu_si256(words.as_ptr().cast()) };
    // Eight vectors put at most 64 into a byte, so bytes are widened only once a block.
    let mut sums = zero;
    let (a_tail, b_tail) = scalar::for_each_block::<32>(a, b, |a, b| {
        let mut bytes = zero;
        for (a, b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
            let both = _mm256_and_si256(load(a), load(b));
            let lower = _mm256_shuffle_epi8(table, _mm256_and_si256(both, low));
            let upper = _mm256_shuffle_epi8(table, _mm256_and_si256(_mm256_srli_epi16::<4>(both), low));
            bytes = _mm256_add_epi8(bytes, _mm256_add_epi8(lower, upper));
        }
        sums = _mm256_add_epi64(sums, _mm256_sad_epu8(bytes, zero));
    });
    let halves = _mm_add_epi64(_mm256_castsi256_si128(sums), _mm256_extracti128_si256::<1>(sums));
    (_mm_cvtsi128_si64(halves) + _mm_extract_epi64::<1>(halves)) as u32 + scalar::and_count(a_tail, b_tail)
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
    // One choice for the whole block, because a choice for each word would be mispredicted.
    if (and_count_avx2(words, words) as usize) < 7 * words.len() {
        return scalar::list(words, first, docs);
    }
    let mut len = 0;
    let mut base = _mm256_set1_epi32(first as i32);
    for byte in words.iter().flat_map(|word| word.to_le_bytes()) {
        let positions = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(POSITIONS[usize::from(byte)] as i64));
        let eight = &mut docs[len..len + 8];
        // SAFETY: the eight entries are the 32 bytes that are written, and the store needs no alignment.
        unsafe { _mm256_storeu_si256(eight.as_mut_ptr().cast(), _mm256_add_epi32(positions, base)) };
        len += byte.count_ones() as usize;
        base = _mm256_add_epi32(base, _mm256_set1_epi32(8));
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

#[target_feature(enable = "avx512f,avx512vpopcntdq,bmi1,popcnt")]
fn list_avx512(words: &[u64], first: u32, docs: &mut [u32]) -> usize {
    if (and_count_avx512(words, words) as usize) < 3 * words.len() {
        return scalar::list(words, first, docs);
    }
    let lanes = _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    let mut positions = _mm512_add_epi32(lanes, _mm512_set1_epi32(first as i32));
    let mut len = 0;
    for mask in words.iter().flat_map(|word| [0, 16, 32, 48].map(|shift| (word >> shift) as u16)) {
        let sixteen = &mut docs[len..len + 16];
        // Compressing straight into memory is very slow on Zen 4, so this goes through a register.
        // SAFETY: the sixteen entries are the 64 bytes that are written, and the store needs no alignment.
        unsafe { _mm512_storeu_si512(sixteen.as_mut_ptr().cast(), _mm512_maskz_compress_epi32(mask, positions)) };
        len += mask.count_ones() as usize;
        positions = _mm512_add_epi32(positions, _mm512_set1_epi32(16));
    }
    len
}

#[target_feature(enable = "avx512f")]
fn draw_avx512(hashes: &[u32], sample: Sample, words: &mut [u64]) {
    scalar::draw(hashes, sample, words);
}
