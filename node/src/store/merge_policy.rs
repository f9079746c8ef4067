//! The merge policy: which segments to merge.
//!
//! Only adjacent segments are merged, so documents stay in the order in which they were loaded. The result must be
//! several times larger than its largest input, so a document is rewritten only a few times. The thresholds are high
//! while writes are arriving, to leave them the CPU, and higher still in a bulk load. When writes stop the thresholds
//! drop, so that searches have few segments.

use std::ops::Range;

/// Smaller segments count as this large, so that tiny ones don't form tiers of their own.
const FLOOR_BYTES: u64 = 32 << 10;
const MAX_MERGED_BYTES: u64 = 1 << 30;
const MAX_WIDTH: usize = 48;

/// What the merge policy knows of a segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SegmentSize {
    pub(crate) bytes: u64,
    /// Includes deleted documents.
    pub(crate) documents: u32,
    pub(crate) deleted: u32,
    pub(crate) merging: bool,
}

impl SegmentSize {
    pub(super) fn live_bytes(self) -> u64 {
        (self.bytes as f64 * f64::from(self.documents - self.deleted) / f64::from(self.documents)) as u64
    }
}

/// The thresholds that a merge must meet.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MergePolicy {
    /// The fewest segments worth merging.
    width: usize,
    /// How many times larger than its largest input the result must be.
    growth: f64,
    /// Flushes of very uneven sizes seldom form a good run. Above this many segments, lower thresholds apply.
    crowded_above: usize,
    /// The fraction of deleted documents at which a segment is rewritten alone.
    deleted: f64,
    max_bytes: u64,
}

impl MergePolicy {
    pub(crate) const BUSY: Self =
        Self { width: 8, growth: 4.0, crowded_above: 24, deleted: 0.4, max_bytes: MAX_MERGED_BYTES };
    /// Merging a document costs a quarter as much as loading it, so a load's segments are merged once, not in tiers.
    pub(crate) const BULK: Self = Self { width: MAX_WIDTH, growth: 16.0, crowded_above: 64, ..Self::BUSY };
    pub(crate) const IDLE: Self = Self { width: 2, growth: 1.5, deleted: 0.15, ..Self::BUSY };
    /// Merges that take so little time that a writer can wait for them.
    pub(crate) const QUICK: Self = Self { deleted: 1.0, max_bytes: 1 << 20, ..Self::BUSY };

    /// The policy for a disk with `free_bytes` above its reserve. A merge needs space for a copy of its inputs, and
    /// writes are refused while that copy reaches into the reserve, so it takes at most half of what is free. This does
    /// not limit the rewrite of a segment with many deletes, nor merges on a disk that already refuses writes.
    pub(crate) fn within(self, free_bytes: Option<u64>) -> Self {
        let most = free_bytes.filter(|&free| free > 0).map_or(u64::MAX, |free| (free / 2).max(Self::QUICK.max_bytes));
        Self { max_bytes: self.max_bytes.min(most), ..self }
    }

    /// The run of adjacent segments that removes the most segments for the bytes written.
    pub(crate) fn pick(self, sizes: &[SegmentSize]) -> Option<Range<usize>> {
        let eager = Self { width: self.width.min(4), growth: self.growth.min(2.0), ..self };
        let run = self.best_run(sizes).or_else(|| eager.best_run(sizes).filter(|_| sizes.len() > self.crowded_above));
        run.or_else(|| {
            let wasteful = |size: &SegmentSize| f64::from(size.deleted) > f64::from(size.documents) * self.deleted;
            sizes.iter().position(|size| !size.merging && wasteful(size)).map(|at| at..at + 1)
        })
    }

    fn best_run(self, sizes: &[SegmentSize]) -> Option<Range<usize>> {
        let mut best: Option<(f64, Range<usize>)> = None;
        for start in 0..sizes.len() {
            let (mut total, mut largest) = (0, 0);
            for (size, width) in sizes[start..].iter().take_while(|size| !size.merging).zip(1..=MAX_WIDTH) {
                let bytes = size.live_bytes().max(FLOOR_BYTES);
                (total, largest) = (total + bytes, largest.max(bytes));
                if total > self.max_bytes {
                    break;
                }
                if width < self.width || (total as f64) < largest as f64 * self.growth {
                    continue;
                }
                let bytes_for_each_segment_saved = total as f64 / (width - 1) as f64;
                if best.as_ref().is_none_or(|(cost, _)| bytes_for_each_segment_saved < *cost) {
                    best = Some((bytes_for_each_segment_saved, start..start + width));
                }
            }
        }
        best.map(|(_, run)| run)
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn size(bytes: u64) -> SegmentSize {
        SegmentSize { bytes, documents: 100, deleted: 0, merging: false }
    }

    /// Merges until the policy picks nothing, and returns the bytes written.
    fn settle(policy: MergePolicy, sizes: &mut Vec<SegmentSize>) -> u64 {
        let mut written = 0;
        while let Some(run) = policy.pick(sizes) {
            let bytes = sizes[run.clone()].iter().map(|size| size.live_bytes()).sum();
            sizes.splice(run, [size(bytes)]);
            written += bytes;
        }
        written
    }

    #[test]
    fn any_mix_of_flushes_leaves_few_segments_at_a_small_cost() {
        for seed in 0..10 {
            let mut random = SmallRng::seed_from_u64(seed);
            let (mut sizes, mut flushed, mut rewritten) = (Vec::new(), 0, 0);
            for _ in 0..1_000 {
                let bytes = 1 << random.random_range(10..22);
                sizes.push(size(bytes));
                flushed += bytes;
                rewritten += settle(MergePolicy::BUSY, &mut sizes);
                assert!(sizes.len() <= 30, "seed {seed}: {} segments", sizes.len());
            }
            assert!(rewritten <= 5 * flushed, "seed {seed}: {rewritten} of {flushed}");
            settle(MergePolicy::IDLE, &mut sizes);
            assert!(sizes.len() <= 12, "seed {seed}: {sizes:?}");
        }
    }

    #[test]
    fn a_bulk_load_of_any_length_leaves_a_bounded_number_of_small_segments() {
        for flush in [1 << 20, 20 << 20, 100 << 20] {
            let (mut sizes, mut rewritten) = (Vec::new(), 0);
            for flushes in 1..=(10 << 30) / flush.max(8 << 20) {
                sizes.push(size(flush));
                rewritten += settle(MergePolicy::BULK, &mut sizes);
                assert!(sizes.len() <= 65, "{} segments after {flushes} flushes", sizes.len());
                assert!(rewritten <= 3 * flushes * flush && (flushes > 40 || rewritten == 0), "{flushes} flushes");
            }
        }
    }

    #[test]
    fn deletes_are_reclaimed_sooner_when_idle() {
        let sizes = [size(900 << 20), SegmentSize { deleted: 20, ..size(50 << 20) }];
        assert_eq!(MergePolicy::BUSY.pick(&sizes), None);
        assert_eq!(MergePolicy::IDLE.pick(&sizes), Some(1..2));
    }

    #[test]
    fn merges_leave_space_for_writes_but_still_reclaim_deletes() {
        let within = |free_mib: u64| MergePolicy::IDLE.within(Some(free_mib << 20));
        let mut sizes = vec![size(8 << 20); 24];
        settle(within(130), &mut sizes);
        assert!(sizes.len() <= 6 && sizes.iter().all(|size| size.bytes <= 65 << 20), "{sizes:?}");
        assert!(within(1_000).pick(&sizes).is_some() && within(0).pick(&sizes).is_some());
        sizes[1].deleted = 50;
        assert_eq!(within(1).pick(&sizes), Some(1..2));
    }

    #[test]
    fn a_run_never_crosses_a_merge_in_progress() {
        let mut sizes = [size(1); 12];
        sizes[2].merging = true;
        assert_eq!(MergePolicy::QUICK.pick(&sizes), Some(3..12));
        sizes[5].merging = true;
        assert_eq!(MergePolicy::QUICK.pick(&sizes), None);
    }
}
