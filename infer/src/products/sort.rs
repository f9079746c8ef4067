//! An external merge sort of fixed-size entries, and the temporary files that hold them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

const RUN_ENTRIES: usize = if cfg!(test) { 16 } else { 1 << 18 };
const READ_ENTRIES: u64 = if cfg!(test) { 5 } else { 256 };

/// Appends entries to a temporary file.
pub struct EntryWriter<const N: usize> {
    out: BufWriter<File>,
    pub written: u64,
}

impl<const N: usize> EntryWriter<N> {
    pub fn new() -> io::Result<Self> {
        Ok(Self { out: BufWriter::new(tempfile::tempfile()?), written: 0 })
    }

    pub fn push(&mut self, entry: [u64; N]) -> io::Result<()> {
        self.written += 1;
        self.out.write_all(entry.map(u64::to_le_bytes).as_flattened())
    }

    pub fn finish(self) -> io::Result<Arc<File>> {
        Ok(Arc::new(self.out.into_inner()?))
    }
}

/// Reads a range of the entries that an [`EntryWriter`] wrote.
pub struct EntryReader<const N: usize> {
    file: Arc<File>,
    unread: Range<u64>,
    /// In reverse order.
    buffer: Vec<[u64; N]>,
}

impl<const N: usize> EntryReader<N> {
    pub fn new(file: Arc<File>, entries: Range<u64>) -> Self {
        Self { file, unread: entries, buffer: Vec::new() }
    }

    pub fn peek(&mut self) -> io::Result<Option<[u64; N]>> {
        if self.buffer.is_empty() && !self.unread.is_empty() {
            let count = READ_ENTRIES.min(self.unread.end - self.unread.start);
            let mut bytes = vec![[[0; 8]; N]; count as usize];
            self.file.read_exact_at(bytes.as_flattened_mut().as_flattened_mut(), self.unread.start * 8 * N as u64)?;
            self.buffer.extend(bytes.into_iter().rev().map(|entry| entry.map(u64::from_le_bytes)));
            self.unread.start += count;
        }
        Ok(self.buffer.last().copied())
    }

    pub fn pop(&mut self) -> io::Result<Option<[u64; N]>> {
        self.peek()?;
        Ok(self.buffer.pop())
    }
}

/// Sorts any number of entries in little memory.
pub struct ExternalSorter<const N: usize> {
    pending: Vec<[u64; N]>,
    out: EntryWriter<N>,
    runs: Vec<Range<u64>>,
}

impl<const N: usize> ExternalSorter<N> {
    pub fn new() -> io::Result<Self> {
        Ok(Self { pending: Vec::new(), out: EntryWriter::new()?, runs: Vec::new() })
    }

    pub fn push(&mut self, entry: [u64; N]) -> io::Result<()> {
        self.pending.push(entry);
        if self.pending.len() == RUN_ENTRIES { self.write_run() } else { Ok(()) }
    }

    fn write_run(&mut self) -> io::Result<()> {
        let start = self.out.written;
        self.pending.sort_unstable();
        self.pending.drain(..).try_for_each(|entry| self.out.push(entry))?;
        self.runs.push(start..self.out.written);
        Ok(())
    }

    /// Calls `each` with the distinct entries, in ascending order.
    pub fn drain(mut self, mut each: impl FnMut([u64; N]) -> io::Result<()>) -> io::Result<()> {
        self.write_run()?;
        drop(self.pending);
        let file = self.out.finish()?;
        let mut runs = Vec::from_iter(self.runs.into_iter().map(|run| EntryReader::<N>::new(file.clone(), run)));
        let (mut heads, mut last) = (BinaryHeap::new(), None);
        for (at, run) in runs.iter_mut().enumerate() {
            heads.extend(run.pop()?.map(|entry| Reverse((entry, at))));
        }
        while let Some(Reverse((entry, at))) = heads.pop() {
            if last.replace(entry) != Some(entry) {
                each(entry)?;
            }
            heads.extend(runs[at].pop()?.map(|entry| Reverse((entry, at))));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn entries_come_back_sorted_and_distinct(entries in prop::collection::vec([0..9_u64, 0..30_u64], 0..100)) {
            let (mut sorter, mut sorted) = (ExternalSorter::new()?, Vec::new());
            entries.iter().try_for_each(|&entry| sorter.push(entry))?;
            sorter.drain(|entry| {
                sorted.push(entry);
                Ok(())
            })?;
            prop_assert_eq!(sorted, Vec::from_iter(BTreeSet::from_iter(entries)));
        }
    }
}
