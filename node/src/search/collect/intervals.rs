//! Counts ranges that may overlap, by cutting them at all their ends into elementary intervals, as Lucene does.
//!
//! The ranges `0..50` and `20..100` have the edges 0, 20, 50 and 100. A value's interval is the number of edges at or
//! below it, so 30 is in interval 2. The first range spans intervals 1 and 2, and the second 2 and 3.
//!
//! When each document has one value, a range's count is the sum of its intervals' counts. A document with the values 10
//! and 30 would count twice in the first range that way, so multi-valued fields use [`OncePerRange`].

use std::ops::Range;

use culet_shared::{Value, ValueRange};

/// Up to this many ranges, testing each is faster than a tree (`cargo bench -p culet-node`).
const LINEAR_UP_TO: usize = 32;

/// The edges of some ranges, and each range's span of elementary intervals.
pub struct Intervals {
    /// Ascending.
    pub edges: Vec<Value>,
    pub spans: Vec<Range<u32>>,
}

impl Intervals {
    pub fn new(ranges: &[ValueRange]) -> Self {
        let mut edges: Vec<_> = ranges.iter().flat_map(|range| [Some(range.first), range.after()]).flatten().collect();
        edges.sort_unstable();
        edges.dedup();
        let interval = |value: Value| edges.partition_point(|&edge| edge <= value) as u32;
        let span =
            |range: &ValueRange| if range.is_empty() { 0..0 } else { interval(range.first)..interval(range.last) + 1 };
        Self { spans: ranges.iter().map(span).collect(), edges }
    }

    pub fn interval_count(&self) -> usize {
        self.edges.len() + 1
    }

    /// Each range's count, from the counts of the intervals.
    pub fn roll_up(&self, by_interval: &[u32]) -> Vec<u32> {
        let mut before = vec![0; by_interval.len() + 1];
        by_interval.iter().enumerate().for_each(|(interval, count)| before[interval + 1] = before[interval] + count);
        self.spans.iter().map(|span| before[span.end as usize] - before[span.start as usize]).collect()
    }
}

/// Counts each document once in every range that holds one of its values.
pub struct OncePerRange {
    pub counts: Vec<u32>,
    /// The number of the current document, from 1.
    document: u32,
    /// For each range, the last document that it counted.
    marks: Vec<u32>,
    cover: Cover,
}

enum Cover {
    Linear(Vec<Range<u32>>),
    /// A segment tree over the intervals, in heap order. A range is stored at the few nodes that make up its span, so
    /// the ranges that cover an interval are those on the path from its leaf to the root.
    Tree {
        ranges: Vec<Vec<u32>>,
        marks: Vec<u32>,
    },
}

impl OncePerRange {
    pub fn new(intervals: &Intervals) -> Self {
        if intervals.spans.len() <= LINEAR_UP_TO { Self::linear(intervals) } else { Self::tree(intervals) }
    }

    pub fn linear(intervals: &Intervals) -> Self {
        Self::with(intervals, Cover::Linear(intervals.spans.clone()))
    }

    pub fn tree(intervals: &Intervals) -> Self {
        let leaves = intervals.interval_count();
        let mut ranges = vec![Vec::new(); 2 * leaves];
        for (span, range) in intervals.spans.iter().zip(0..) {
            let (mut left, mut right) = (leaves + span.start as usize, leaves + span.end as usize);
            while left < right {
                if left % 2 == 1 {
                    ranges[left].push(range);
                }
                if right % 2 == 1 {
                    ranges[right - 1].push(range);
                }
                (left, right) = (left.div_ceil(2), right / 2);
            }
        }
        Self::with(intervals, Cover::Tree { ranges, marks: vec![0; 2 * leaves] })
    }

    fn with(intervals: &Intervals, cover: Cover) -> Self {
        let zeros = vec![0; intervals.spans.len()];
        Self { counts: zeros.clone(), document: 0, marks: zeros, cover }
    }

    #[inline]
    pub fn next_document(&mut self) {
        self.document += 1;
    }

    /// Records that the current document has a value in this interval.
    #[inline]
    pub fn add(&mut self, interval: usize) {
        let document = self.document;
        match &mut self.cover {
            Cover::Linear(spans) => {
                for ((span, mark), count) in spans.iter().zip(&mut self.marks).zip(&mut self.counts) {
                    let first = (span.start <= interval as u32) & ((interval as u32) < span.end) & (*mark != document);
                    *count += u32::from(first);
                    *mark = if first { document } else { *mark };
                }
            }
            Cover::Tree { ranges, marks } => {
                let mut node = ranges.len() / 2 + interval;
                // Stop at a marked node: an earlier value of this document has already visited its ancestors.
                while node > 0 && std::mem::replace(&mut marks[node], document) != document {
                    for &range in &ranges[node] {
                        let first = std::mem::replace(&mut self.marks[range as usize], document) != document;
                        self.counts[range as usize] += u32::from(first);
                    }
                    node /= 2;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn value() -> impl Strategy<Value = Value> {
        prop_oneof![8 => (0..40_u64).prop_map(Value), 1 => Just(Value::MAX)]
    }

    proptest! {
        #[test]
        fn a_document_counts_once_in_each_range_that_holds_one_of_its_values(
            ranges in prop::collection::vec((value(), value()).prop_map(|(first, last)| ValueRange { first, last }), 0..20),
            documents in prop::collection::vec(prop::collection::vec(value(), 1..5), 0..30),
        ) {
            let intervals = Intervals::new(&ranges);
            let interval = |value: &Value| intervals.edges.partition_point(|edge| edge <= value);
            let expected = |values: usize| -> Vec<u32> {
                let inside = |range: &ValueRange, all: &[Value]| all.iter().take(values).any(|&value| range.contains(value));
                ranges.iter().map(|range| documents.iter().filter(|all| inside(range, all)).count() as u32).collect()
            };

            for mut once in [OncePerRange::linear(&intervals), OncePerRange::tree(&intervals)] {
                for values in &documents {
                    once.next_document();
                    values.iter().for_each(|value| once.add(interval(value)));
                }
                prop_assert_eq!(once.counts, expected(usize::MAX));
            }

            let mut by_interval = vec![0; intervals.interval_count()];
            documents.iter().for_each(|values| by_interval[interval(&values[0])] += 1);
            prop_assert_eq!(intervals.roll_up(&by_interval), expected(1));
        }
    }
}
