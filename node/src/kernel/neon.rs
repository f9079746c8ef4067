//! NEON.

use std::arch::aarch64::*;

use super::{Kernel, scalar};

pub fn detect() -> Option<Kernel> {
    // NEON is this target's baseline, so the compiler already uses it for the other loops.
    std::arch::is_aarch64_feature_detected!("neon").then_some(Kernel { name: "neon", and_count, ..scalar::KERNEL })
}

#[target_feature(enable = "neon")]
fn and_count(a: &[u64], b: &[u64]) -> u32 {
    // SAFETY: the two words are the 16 bytes that are read.
    let load = |words: &[u64; 2]| unsafe { vld1q_u64(words.as_ptr()) };
    // Eight vectors put at most 64 into a byte, so bytes are widened only once a block.
    let mut sums = vdupq_n_u32(0);
    let (a_tail, b_tail) = scalar::for_each_block::<16>(a, b, |a, b| {
        let mut bytes = vdupq_n_u8(0);
        for (a, b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
            bytes = vaddq_u8(bytes, vcntq_u8(vreinterpretq_u8_u64(vandq_u64(load(a), load(b)))));
        }
        sums = vpadalq_u16(sums, vpaddlq_u8(bytes));
    });
    vaddvq_u32(sums) + scalar::and_count(a_tail, b_tail)
}
