//! The coordinator's long work in a search, cut into short steps.
//!
//! Between two steps the search yields ([`OpQueue::pace`](super::gather::OpQueue::pace)). That is where it is dropped if its
//! deadline has passed or its client has left.

use std::cmp::Ordering;
use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;

use culet_shared::{FieldId, Result};
use futures::future::try_join_all;

use super::gather::VALUES_PER_STEP;
use super::{LabelLookup, SearchContext};

/// How many values and inner facets are worked on at once, and about what each takes meanwhile.
const AT_ONCE: usize = 8_192;
const BYTES_PER_TASK: usize = 4 << 10;

impl SearchContext {
    /// Runs `work` for each item, a bounded number at a time. `width` is how many tasks one item makes.
    pub async fn in_batches<I, T, F: Future<Output = Result<T>>>(
        &self,
        mut items: impl ExactSizeIterator<Item = I>,
        width: usize,
        work: impl Fn(I) -> F,
    ) -> Result<Vec<T>> {
        let mut done = Vec::with_capacity(items.len());
        while items.len() > 0 {
            // Half of the capacity is left for the facets within these values.
            let capacity = AT_ONCE.saturating_sub(self.tasks.load(Relaxed)) / 2;
            let count = (capacity / width).clamp(1, items.len());
            let mut memory = self.memory.reservation();
            memory.grow(count * width * BYTES_PER_TASK, "its nested facets and metrics")?;
            self.tasks.fetch_add(count * width, Relaxed);
            done.extend(try_join_all(Vec::from_iter(items.by_ref().take(count).map(&work))).await?);
            self.tasks.fetch_sub(count * width, Relaxed);
        }
        Ok(done)
    }

    /// Keeps the first `wanted` of a field's values, in no order.
    pub async fn select_first<T>(
        &self,
        field: FieldId,
        values: &mut Vec<T>,
        wanted: usize,
        order: impl Fn(&LabelLookup, &T, &T) -> Ordering,
    ) {
        while values.len() > wanted {
            let start = values.len().saturating_sub(wanted + wanted.max(VALUES_PER_STEP));
            self.ops.pace(values.len() - start).await;
            let keys = self.labels(field);
            values[start..].select_nth_unstable_by(wanted, |a, b| order(&keys, a, b));
            values.truncate(start + wanted);
        }
    }

    /// A merge sort of a field's values.
    pub async fn sort_values<T>(
        &self,
        field: FieldId,
        mut values: Vec<T>,
        order: impl Fn(&LabelLookup, &T, &T) -> Ordering,
    ) -> Vec<T> {
        let mut runs = VecDeque::new();
        while !values.is_empty() {
            let mut run = values.split_off(values.len().saturating_sub(VALUES_PER_STEP));
            self.ops.pace(run.len()).await;
            let keys = self.labels(field);
            run.sort_unstable_by(|a, b| order(&keys, a, b));
            runs.push_back(VecDeque::from(run));
        }
        while let Some(mut left) = runs.pop_front() {
            let Some(mut right) = runs.pop_front() else { return left.into() };
            let mut merged = VecDeque::with_capacity(left.len() + right.len());
            while !left.is_empty() && !right.is_empty() {
                self.ops.pace(VALUES_PER_STEP).await;
                let (keys, end) = (self.labels(field), merged.len() + VALUES_PER_STEP);
                while let (Some(a), Some(b), true) = (left.front(), right.front(), merged.len() < end) {
                    merged.extend(if order(&keys, a, b).is_le() { left.pop_front() } else { right.pop_front() });
                }
            }
            merged.extend(left.into_iter().chain(right));
            runs.push_back(merged);
        }
        Vec::new()
    }
}
