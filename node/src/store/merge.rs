//! Segment merges. A merge runs without the store's lock, on the documents that were live when it began, and writes to
//! a scratch folder. The store then adopts its files, and replays the deletes that came in the meantime.

use std::fs;
use std::sync::Arc;

use tantivy::directory::OwnedBytes;
use tantivy::fastfield::{AliveBitSet, write_alive_bitset};
use tantivy::indexer::merge_filtered_segments;
use tantivy::{BitSet, Index};

use super::directory::StoreFolder;
use super::segment::{SegmentName, StoredSegment};
use super::{ChecksumCheck, MergePolicy, Store};
use crate::error::{Result, StorageError};

/// A merge that is ready to run.
pub(crate) struct Merge {
    index: Index,
    source: StoreFolder,
    target: Scratch,
    /// The input segments and their live documents. The names omit the deletes file, which may be gone before it is
    /// read.
    parts: Vec<(SegmentName, BitSet)>,
    /// Keeps other merges from choosing the same segments.
    _claim: Arc<()>,
}

/// A finished merge, whose segment the store has not adopted yet.
pub(crate) struct Merged {
    merge: Merge,
    name: SegmentName,
}

struct Scratch(StoreFolder);

impl Drop for Scratch {
    fn drop(&mut self) {
        // Anything left is deleted when the store is next opened.
        let _ = fs::remove_dir_all(&self.0.path);
    }
}

impl Merge {
    pub(crate) fn run(self) -> Result<Merged> {
        // A merge would copy damage into files with valid checksums.
        ChecksumCheck::of(&self.source, self.parts.iter().map(|(name, _)| *name))?.run()?;
        let mut segments = Vec::new();
        let mut filters = Vec::new();
        for (name, alive) in &self.parts {
            let mut bytes = Vec::new();
            write_alive_bitset(alive, &mut bytes)?;
            let filter = AliveBitSet::open(OwnedBytes::new(bytes));
            if filter.num_alive_docs() > 0 {
                segments.push(self.index.segment(name.meta(&self.index)));
                filters.push((filter.num_alive_docs() < name.documents as usize).then_some(filter));
            }
        }
        let merged =
            merge_filtered_segments(&segments, self.index.settings().clone(), filters, self.target.0.directory())?;
        let meta = merged.searchable_segment_metas()?.pop();
        let meta = meta.ok_or_else(|| StorageError::Other("a merge gave no segment".into()))?;
        Ok(Merged { name: SegmentName { id: meta.id(), documents: meta.max_doc(), deleted: 0 }, merge: self })
    }
}

impl Store {
    /// None if the policy wants no merge, or the disk has no space for it.
    pub(crate) fn start_merge(&mut self, policy: MergePolicy) -> Result<Option<Merge>> {
        let sizes = self.sizes();
        // Most calls find nothing to merge, and need not ask the file system.
        let within_space = |_| policy.within(self.folder.disk.free_bytes()).pick(&sizes);
        let Some(run) = policy.pick(&sizes).and_then(within_space) else { return Ok(None) };
        let bytes = sizes[run.clone()].iter().map(|size| size.live_bytes()).sum();
        // Segments with no live documents are dropped by the next flush.
        if bytes == 0 || !self.folder.disk.has_space_for(bytes) {
            return Ok(None);
        }
        let target = Scratch(self.folder.make_scratch()?);
        let claim = Arc::new(());
        let parts = self.segments[run].iter_mut().map(|segment| {
            segment.merge = Arc::downgrade(&claim);
            (SegmentName { deleted: 0, ..segment.name }, segment.alive().clone())
        });
        let parts = parts.collect();
        Ok(Some(Merge { index: self.index()?, source: self.folder.clone(), target, parts, _claim: claim }))
    }

    /// Replaces the inputs with the merged segment. The store must be flushed before it is next searched or committed.
    /// After an error the store is unchanged.
    pub(crate) fn finish_merge(&mut self, Merged { merge, name }: Merged) -> Result<()> {
        let first = self.segments.iter().position(|segment| segment.name.id == merge.parts[0].0.id);
        // A store that has been reopened since may lack deletes that the merge applied.
        let start = first.filter(|_| !merge.source.closed.is_cancelled()).ok_or(StorageError::Closed)?;
        let run = start..start + merge.parts.len();
        for file in name.files() {
            fs::rename(merge.target.0.path.join(&file), self.folder.path.join(&file))?;
        }
        let mut merged = StoredSegment::open(name, &merge.index, &self.mapping, &self.folder)?;
        let mut base = 0;
        for ((name, alive_then), part) in merge.parts.iter().zip(&self.segments[run.clone()]) {
            let copied = alive_then.len() as u32;
            if part.live_documents() < copied {
                let moved = (0..name.documents).filter(|&doc| alive_then.contains(doc)).zip(base..);
                moved.filter(|&(old, _)| !part.alive().contains(old)).for_each(|(_, new)| merged.delete(new));
            }
            base += copied;
        }
        self.obsolete.extend(self.segments.splice(run, [merged]).flat_map(|part| part.name.files()));
        self.searcher = None;
        Ok(())
    }
}
