//! Plain Rust. The other kernels inline these for their tails, and wherever the compiler does as well as intrinsics.

use culet_shared::query::Sample;

use super::Kernel;

pub const KERNEL: Kernel = Kernel {
    name: "scalar",
    and_count,
    and,
    list,
    count_records: super::records::count,
    count_pairs: super::pairs::count,
    draw,
    count_groups: super::groups::count,
    reduce_groups: super::groups::reduce,
    expand_groups: super::groups::expand,
};

#[inline(always)]
pub fn and_count(a: &[u64], b: &[u64]) -> u32 {
    a.iter().zip(b).map(|(a, b)| (a & b).count_ones()).sum()
}

#[inline(always)]
pub fn and(a: &[u64], b: &[u64], both: &mut [u64]) -> u32 {
    let write = |((a, b), both): ((&u64, &u64), &mut u64)| {
        *both = a & b;
        both.count_ones()
    };
    a.iter().zip(b).zip(both).map(write).sum()
}

/// Visits whole blocks of both bitmaps, and returns the words that are left over.
///
/// Bitmaps mostly come from main memory, and the hardware prefetcher runs only so far ahead in one stream. Reading four
/// parts of a bitmap side by side keeps more loads in flight, which is 1.6 times as fast on Zen 3. Prefetching `b` in
/// software as well is 1.4 times as fast again on Zen 4.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
#[inline(always)]
pub fn for_each_block<'a, const WORDS: usize>(
    a: &'a [u64],
    b: &'a [u64],
    mut visit: impl FnMut(&[u64; WORDS], &[u64; WORDS]),
) -> (&'a [u64], &'a [u64]) {
    const STREAMS: usize = 4;
    const AHEAD_WORDS: usize = 256;
    let ((a_blocks, a_tail), (b_blocks, b_tail)) = (a.as_chunks(), b.as_chunks());
    let part = a_blocks.len() / STREAMS;
    for step in 0..part {
        for block in (0..STREAMS).map(|stream| stream * part + step) {
            if step + AHEAD_WORDS / WORDS < part {
                (0..WORDS / 8).for_each(|line| super::prefetch(b, block * WORDS + AHEAD_WORDS + 8 * line));
            }
            visit(&a_blocks[block], &b_blocks[block]);
        }
    }
    a_blocks.iter().zip(b_blocks).skip(part * STREAMS).for_each(|(a, b)| visit(a, b));
    (a_tail, b_tail)
}

#[inline(always)]
pub fn list(words: &[u64], first: u32, docs: &mut [u32]) -> usize {
    let mut len = 0;
    for (index, &word) in words.iter().enumerate() {
        len += list_word(word, first + index as u32 * 64, &mut docs[len..len + 64]);
    }
    len
}

/// Like [`list`], for a bitset with many empty words. It builds a mask of the other words without a branch, and visits
/// only those.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub fn list_sparse(words: &[u64], first: u32, docs: &mut [u32], occupied: impl Fn(&[u64; 64]) -> u64) -> usize {
    let (runs, tail) = words.as_chunks::<64>();
    let (mut len, mut first) = (0, first);
    for run in runs {
        let mut left = occupied(run);
        while left != 0 {
            let index = left.trailing_zeros();
            len += list_word(run[index as usize], first + index * 64, &mut docs[len..len + 64]);
            left &= left - 1;
        }
        first += 64 * 64;
    }
    len + list(tail, first, &mut docs[len..])
}

/// Writes four positions at a time, even past the last bit, which costs less than mispredicting where the word ends.
#[inline(always)]
pub fn list_word(mut word: u64, first: u32, docs: &mut [u32]) -> usize {
    let len = word.count_ones() as usize;
    for four in docs.as_chunks_mut::<4>().0 {
        for doc in four {
            *doc = first + word.trailing_zeros();
            word &= word.wrapping_sub(1);
        }
        if word == 0 {
            break;
        }
    }
    len
}

/// Computes a byte for each hash first, since that vectorises. One multiplication then packs eight bytes into eight
/// bits.
#[inline(always)]
pub fn draw(hashes: &[u32], sample: Sample, words: &mut [u64]) {
    for (hashes, word) in hashes.chunks(64).zip(words) {
        let mut drawn = [0_u8; 64];
        drawn.iter_mut().zip(hashes).for_each(|(drawn, &hash)| *drawn = sample.draws(hash).into());
        let gather = |eight: &[u8; 8]| u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56;
        *word =
            drawn.as_chunks::<8>().0.iter().enumerate().fold(0, |word, (at, eight)| word | gather(eight) << (8 * at));
    }
}
