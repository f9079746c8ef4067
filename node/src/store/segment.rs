//! A flushed segment: immutable files, and the set of its live documents.

use std::path::PathBuf;
use std::sync::{Arc, Weak};

use culet_shared::codec::{FromProto, ToProto, storage};
use culet_shared::{IdHash, codec};
use tantivy::directory::TerminatingWrite;
use tantivy::fastfield::write_alive_bitset;
use tantivy::index::{InvertedIndexReader, SegmentComponent, SegmentId, SegmentMeta};
use tantivy::schema::IndexRecordOption;
use tantivy::store::StoreReader;
use tantivy::{BitSet, DocId, DocSet, Index, SegmentReader, TERMINATED};

use super::directory::StoreFolder;
use super::{SchemaMapping, SegmentSize};
use crate::column;
use crate::error::Result;

const EXTENSIONS: [&str; 6] = ["fast", "fieldnorm", "idx", "pos", "store", "term"];

/// Identifies a segment's files, including one version of its deletes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct SegmentName {
    pub(super) id: SegmentId,
    /// Includes deleted documents.
    pub(super) documents: u32,
    /// The number of deleted documents, which also names the deletes file. Deletes come in log order, so the number
    /// identifies them.
    pub(super) deleted: u32,
}

impl ToProto<storage::SegmentName> for SegmentName {
    fn to_proto(&self) -> storage::SegmentName {
        storage::SegmentName { id: self.id.uuid_string(), documents: self.documents, deleted: self.deleted }
    }
}

impl FromProto<storage::SegmentName> for SegmentName {
    fn from_proto(storage::SegmentName { id, documents, deleted }: storage::SegmentName) -> culet_shared::Result<Self> {
        Ok(Self { id: SegmentId::from_uuid_string(&id).map_err(codec::unreadable)?, documents, deleted })
    }
}

impl SegmentName {
    pub(super) fn files(self) -> impl Iterator<Item = PathBuf> {
        let stem = self.id.uuid_string();
        EXTENSIONS.into_iter().map(move |extension| format!("{stem}.{extension}").into()).chain(self.deletes_file())
    }

    pub(super) fn deletes_file(self) -> Option<PathBuf> {
        (self.deleted > 0).then(|| format!("{}.{}.del", self.id.uuid_string(), self.deleted).into())
    }

    pub(super) fn meta(self, index: &Index) -> SegmentMeta {
        let meta = index.new_segment_meta(self.id, self.documents);
        if self.deleted > 0 { meta.with_delete_meta(self.deleted, self.deleted.into()) } else { meta }
    }
}

/// A flushed segment as the writer sees it: it finds documents by id, and tracks deletes that are not flushed yet.
pub(super) struct StoredSegment {
    /// As of the last flush.
    pub(super) name: SegmentName,
    /// Has a strong reference while a merge is reading this segment.
    pub(super) merge: Weak<()>,
    alive: BitSet,
    deleted: u32,
    bytes: u64,
    reader: SegmentReader,
    ids: Arc<InvertedIndexReader>,
    stored: StoreReader,
}

impl StoredSegment {
    pub(super) fn open(
        name: SegmentName,
        index: &Index,
        mapping: &SchemaMapping,
        folder: &StoreFolder,
    ) -> Result<Self> {
        let reader = SegmentReader::open(&index.segment(name.meta(index)))?;
        let mut alive = BitSet::with_max_value_and_full(name.documents);
        if let Some(stored) = reader.alive_bitset() {
            alive.intersect_update(stored.bitset());
        }
        let bytes = name.files().map(|file| folder.bytes(&file)).sum::<Result<_>>()?;
        let (ids, stored) = (reader.inverted_index(mapping.id)?, reader.get_store_reader(1)?);
        Ok(Self { name, merge: Weak::new(), alive, deleted: name.deleted, bytes, reader, ids, stored })
    }

    /// The live document with this id.
    pub(super) fn find(&self, id: &str) -> Result<Option<DocId>> {
        let Some(term) = self.ids.terms().get(id)? else { return Ok(None) };
        let mut postings = self.ids.read_postings_from_terminfo(&term, IndexRecordOption::Basic)?;
        while postings.doc() != TERMINATED && !self.alive.contains(postings.doc()) {
            postings.advance();
        }
        Ok(Some(postings.doc()).filter(|&doc| doc != TERMINATED))
    }

    pub(super) fn source(&self, doc: DocId, mapping: &SchemaMapping) -> Result<String> {
        Ok(mapping.stored(&self.stored.get(doc)?)?.1.to_owned())
    }

    /// The id hashes of the live documents.
    pub(super) fn id_hashes(&self) -> Result<impl Iterator<Item = IdHash>> {
        let hashes = self.reader.fast_fields().u64(column::ID_HASH)?;
        let alive = (0..self.name.documents).filter(|&doc| self.alive.contains(doc));
        Ok(alive.filter_map(move |doc| hashes.first(doc)).map(IdHash))
    }

    pub(super) fn alive(&self) -> &BitSet {
        &self.alive
    }

    pub(super) fn delete(&mut self, doc: DocId) {
        debug_assert!(self.alive.contains(doc));
        self.alive.remove(doc);
        self.deleted += 1;
    }

    pub(super) fn has_new_deletes(&self) -> bool {
        self.deleted != self.name.deleted
    }

    /// Writes a new deletes file, and returns the one that it replaces.
    pub(super) fn write_deletes(&mut self, index: &Index) -> Result<Option<PathBuf>> {
        let name = SegmentName { deleted: self.deleted, ..self.name };
        let mut file = index.segment(name.meta(index)).open_write(SegmentComponent::Delete)?;
        write_alive_bitset(&self.alive, &mut file)?;
        file.terminate()?;
        Ok(std::mem::replace(&mut self.name, name).deletes_file())
    }

    pub(super) fn live_documents(&self) -> u32 {
        self.name.documents - self.deleted
    }

    pub(super) fn size(&self) -> SegmentSize {
        let merging = self.merge.strong_count() > 0;
        SegmentSize { bytes: self.bytes, documents: self.name.documents, deleted: self.deleted, merging }
    }
}
