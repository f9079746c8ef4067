//! One segment as a snapshot sees it: immutable handlers, and the live documents as of one refresh.

use std::sync::Arc;

use culet_shared::schema::{FieldType, Schema};
use culet_shared::{Error, FieldId, IdHash, Result};
use tantivy::columnar::Column;
use tantivy::{BitSet, SegmentReader};

use super::ShardOrd;
use crate::column;
use crate::docset::DocSet;
use crate::handler::{FacetHandler, GeoPoints, PackedOrds, SegmentOrd};
use crate::text::FieldLengths;

/// A segment that is ready for searching. Cheap to clone.
#[derive(Clone)]
pub struct Segment {
    pub reader: SegmentReader,
    pub live: DocSet,
    pub lengths: Arc<FieldLengths>,
    /// For each field, the map from segment ords to shard ords.
    ord_maps: Vec<OrdMap>,
    /// For each field that has quantiles, the ords of the deleted documents, ascending.
    deleted_ords: Arc<[Vec<SegmentOrd>]>,
    core: Arc<SegmentCore>,
}

#[derive(Clone, Default)]
struct OrdMap {
    by_ord: Arc<[ShardOrd]>,
    is_identity: bool,
}

/// The immutable part of a segment, which deletes do not change.
struct SegmentCore {
    fields: Vec<FieldData>,
    spellings: Option<FacetHandler>,
    id_hashes: Column<u64>,
    /// [`IdHash::high`] of each document.
    high_hashes: Vec<u32>,
    /// The documents with the lowest id hashes, in that order. Hits are in this order when no sort key separates them.
    first_by_hash: Vec<u32>,
}

enum FieldData {
    Text,
    Values(Box<FacetHandler>),
    Points(Box<GeoPoints>),
}

impl Segment {
    /// Builds the handlers. The caller assigns the shard ords.
    pub(super) fn open(reader: &SegmentReader, schema: &Schema) -> Result<Self> {
        let open = |(id, _, field): (FieldId, &str, &culet_shared::schema::Field)| match field.kind {
            FieldType::Text => Ok(FieldData::Text),
            FieldType::Geo => GeoPoints::open(reader, id).map(|points| FieldData::Points(Box::new(points))),
            _ => FacetHandler::open(reader, id, field).map(|handler| FieldData::Values(Box::new(handler))),
        };
        let mut fields = schema.iter().map(open).collect::<Result<Vec<_>>>()?;
        // Most fields are present in every document, and those share one set.
        let all = DocSet::full(reader.max_doc());
        for field in &mut fields {
            if let FieldData::Values(handler) = field
                && handler.present.len() == all.len()
            {
                handler.present = all.clone();
            }
        }
        let in_row_store = fields.iter_mut().filter_map(|field| match field {
            FieldData::Values(handler) if !handler.values.is_empty() => handler.doc_values.record_mut(),
            _ => None,
        });
        PackedOrds::build_row_store(reader.max_doc(), in_row_store.collect());

        let id_hashes = reader.fast_fields().u64(column::ID_HASH).map_err(Error::internal)?;
        if id_hashes.values.num_vals() != reader.max_doc() {
            return Err(Error::internal("a segment has another number of id hashes than of documents"));
        }
        let mut by_hash: Vec<_> = id_hashes.values.iter().map(IdHash).zip(0..).collect();
        let high_hashes = by_hash.iter().map(|(hash, _)| hash.high()).collect();
        // Long enough to give a page of hits from any dense set.
        let head_len = (by_hash.len() / 64).max(256);
        if head_len < by_hash.len() {
            by_hash.select_nth_unstable(head_len);
            by_hash.truncate(head_len);
        }
        by_hash.sort_unstable();
        let first_by_hash = by_hash.iter().map(|&(_, doc)| doc).collect();

        let spellings = FacetHandler::open_spellings(reader)?;
        let mut segment = Self {
            reader: reader.clone(),
            live: all,
            lengths: Arc::new(FieldLengths::of(reader, schema)?),
            ord_maps: vec![Default::default(); fields.len()],
            deleted_ords: vec![Vec::new(); fields.len()].into(),
            core: Arc::new(SegmentCore { fields, spellings, id_hashes, high_hashes, first_by_hash }),
        };
        segment.take_deletes();
        Ok(segment)
    }

    /// The same segment with the deletes of a later reader.
    pub(super) fn reopen(&self, reader: &SegmentReader) -> Result<Self> {
        let mut next = Self { reader: reader.clone(), ..self.clone() };
        let dead = next.take_deletes();
        next.lengths = Arc::new(self.lengths.without(reader, &dead)?);
        Ok(next)
    }

    /// Applies the reader's deletes, and returns the newly deleted documents.
    fn take_deletes(&mut self) -> DocSet {
        if self.reader.num_docs() == self.live.len() {
            return DocSet::from_docs(Vec::new());
        }
        let live = live(&self.reader);
        let dead = std::mem::replace(&mut self.live, live).and_not(&self.live);
        let with_deleted = |(field, ords): (&FieldData, &Vec<SegmentOrd>)| {
            let mut ords = ords.clone();
            if let FieldData::Values(handler) = field
                && handler.quantiles.is_some()
            {
                dead.for_each_block(|docs| handler.visit(docs, |_, ord| ords.push(ord)));
                // The stable sort detects the sorted prefix, and only merges the new ords into it.
                ords.sort();
            }
            ords
        };
        self.deleted_ords = self.core.fields.iter().zip(&*self.deleted_ords).map(with_deleted).collect();
        dead
    }

    /// The ords of a field's deleted documents, ascending, if they are known.
    pub fn deleted_ords(&self, field: FieldId) -> Option<&[SegmentOrd]> {
        let is_known = self.live.len() == self.max_doc() || self.handler(field).ok()?.quantiles.is_some();
        self.deleted_ords.get(field.index()).filter(|_| is_known).map(Vec::as_slice)
    }

    pub fn max_doc(&self) -> u32 {
        self.reader.max_doc()
    }

    pub fn handler(&self, field: FieldId) -> Result<&FacetHandler> {
        match self.core.fields.get(field.index()) {
            Some(FieldData::Values(handler)) => Ok(handler),
            _ => Err(type_mismatch(field)),
        }
    }

    /// The handler of [`column::SPELLINGS`], if any document has an entry there.
    pub fn spellings(&self) -> Option<&FacetHandler> {
        self.core.spellings.as_ref()
    }

    pub fn points(&self, field: FieldId) -> Result<&GeoPoints> {
        match self.core.fields.get(field.index()) {
            Some(FieldData::Points(points)) => Ok(points),
            _ => Err(type_mismatch(field)),
        }
    }

    /// The shard ord of each of the field's segment ords.
    pub fn shard_ords(&self, field: FieldId) -> &[ShardOrd] {
        self.ord_maps.get(field.index()).map_or(&[], |map| &map.by_ord)
    }

    pub(super) fn set_shard_ords(&mut self, field: FieldId, by_ord: Vec<ShardOrd>) {
        let is_identity = by_ord.iter().copied().eq(0..by_ord.len() as ShardOrd);
        self.ord_maps[field.index()] = OrdMap { by_ord: by_ord.into(), is_identity };
    }

    pub fn has_identity_ord_map(&self, field: FieldId) -> bool {
        self.ord_maps.get(field.index()).is_some_and(|map| map.is_identity)
    }

    pub fn id_hash(&self, doc: u32) -> IdHash {
        IdHash(self.core.id_hashes.values.get_val(doc))
    }

    pub fn high_hashes(&self) -> &[u32] {
        &self.core.high_hashes
    }

    pub fn first_by_hash(&self) -> &[u32] {
        &self.core.first_by_hash
    }

    pub fn memory_bytes(&self) -> usize {
        let fields = self.core.fields.iter().map(|field| match field {
            FieldData::Text => 0,
            FieldData::Values(handler) => handler.memory_bytes() + handler.values.len() * size_of::<ShardOrd>(),
            FieldData::Points(points) => points.memory_bytes(),
        });
        let deleted_ords = self.deleted_ords.iter().map(|ords| size_of_val(&**ords));
        fields.chain(deleted_ords).sum::<usize>()
            + size_of_val(self.high_hashes())
            + size_of_val(self.first_by_hash())
            + self.spellings().map_or(0, FacetHandler::memory_bytes)
            + self.max_doc() as usize / 8
    }
}

fn live(reader: &SegmentReader) -> DocSet {
    let Some(alive) = reader.alive_bitset() else { return DocSet::full(reader.max_doc()) };
    // tantivy exposes the words of a mutable `BitSet` only.
    let mut copy = BitSet::with_max_value_and_full(reader.max_doc());
    copy.intersect_update(alive.bitset());
    let words = (0..reader.max_doc().div_ceil(64)).map(|at| u64::from_le_bytes(copy.tinyset(at).into_bytes()));
    DocSet::from_words(words.collect())
}

/// A coordinator checks every request against the schema, so a mismatch here is a bug.
pub(super) fn type_mismatch(field: FieldId) -> Error {
    Error::internal(format_args!("field {field} of the schema cannot be counted in the way that was asked"))
}
