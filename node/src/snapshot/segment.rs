//! One segment as a snapshot sees it: immutable handlers, and the live documents as of one refresh.

use std::sync::Arc;

use culet_shared::schema::Schema;
use culet_shared::{Error, FieldId, IdHash, Result};
use hashbrown::HashMap;
use tantivy::columnar::Column;
use tantivy::{BitSet, SegmentReader};

use super::dictionary::{OrdMap, ShardOrd};
use super::fields::{FieldData, SegmentFields, type_mismatch};
use crate::column;
use crate::docset::DocSet;
use crate::handler::{FacetHandler, GeoPoints, SegmentOrd};
use crate::text::{FieldIndex, VariantText};
use crate::variant_rows::VariantRows;

/// A segment that is ready for searching. Cheap to clone.
#[derive(Clone)]
pub struct Segment {
    pub reader: SegmentReader,
    pub live: DocSet,
    /// The rows of the live documents. Without variants, these are the documents themselves.
    pub live_rows: DocSet,

    /// For each field, the map from segment ords to shard ords.
    ord_maps: Arc<Vec<OrdMap>>,
    /// For each field that has quantiles, the ords of the deleted documents, ascending.
    deleted_ords: Arc<[Vec<SegmentOrd>]>,
    core: Arc<SegmentCore>,
    /// The attributes that one search uses, and the ord maps of those that it counts by value.
    pub(super) attributes: HashMap<FieldId, Arc<FieldData>>,
    pub(super) attribute_ord_maps: HashMap<FieldId, OrdMap>,
}

/// The immutable part of a segment, which deletes do not change.
struct SegmentCore {
    fields: SegmentFields,
    spellings: Option<FacetHandler>,
    id_hashes: Column<u64>,
    /// [`IdHash::high`] of each document.
    high_hashes: Vec<u32>,
    /// The documents with the lowest id hashes, in that order. Hits are in this order when no sort key separates them.
    first_by_hash: Vec<u32>,
}

impl Segment {
    /// Builds the handlers. The caller assigns the shard ords.
    pub(super) fn open(reader: &SegmentReader, schema: &Schema) -> Result<Self> {
        let fields = SegmentFields::open(reader, schema)?;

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
            live: DocSet::full(reader.max_doc()),
            live_rows: DocSet::full(fields.rows.as_ref().map_or(reader.max_doc(), VariantRows::max_row)),

            ord_maps: vec![OrdMap::default(); schema.fields.len()].into(),
            deleted_ords: vec![Vec::new(); schema.fields.len()].into(),
            attributes: HashMap::new(),
            attribute_ord_maps: HashMap::new(),
            core: Arc::new(SegmentCore { fields, spellings, id_hashes, high_hashes, first_by_hash }),
        };
        segment.take_deletes();
        Ok(segment)
    }

    /// The same segment with the deletes of a later reader.
    pub(super) fn reopen(&self, reader: &SegmentReader) -> Result<Self> {
        let mut next = Self { reader: reader.clone(), ..self.clone() };
        next.take_deletes();
        Ok(next)
    }

    /// Applies the reader's deletes.
    fn take_deletes(&mut self) {
        if self.reader.num_docs() == self.live.len() {
            return;
        }
        let live = live(&self.reader);
        let dead = std::mem::replace(&mut self.live, live).and_not(&self.live);
        let rows_of =
            |products: &DocSet| self.core.fields.rows.as_ref().map_or(products.clone(), |rows| rows.to_rows(products));
        let dead_rows = rows_of(&dead);
        self.live_rows = rows_of(&self.live);
        let with_deleted = |((field, ords), id): ((&FieldData, &Vec<SegmentOrd>), u64)| {
            let mut ords = ords.clone();
            if let FieldData::Values(handler) = field
                && handler.quantiles.is_some()
            {
                let dead = if self.rows_of(FieldId(id)).is_some() { &dead_rows } else { &dead };
                dead.for_each_block(|docs| handler.visit(docs, |_, ord| ords.push(ord)));
                // The stable sort detects the sorted prefix, and only merges the new ords into it.
                ords.sort();
            }
            ords
        };
        self.deleted_ords =
            self.core.fields.declared.iter().zip(&*self.deleted_ords).zip(0..).map(with_deleted).collect();
    }

    /// The ords of a field's deleted documents, ascending, if they are known.
    pub fn deleted_ords(&self, field: FieldId) -> Option<&[SegmentOrd]> {
        if self.live.len() == self.max_doc() {
            return Some(&[]);
        }
        let is_known = field.attribute_name().is_none() && self.handler(field).ok()?.quantiles.is_some();
        self.deleted_ords.get(field.index()).filter(|_| is_known).map(Vec::as_slice)
    }

    pub fn max_doc(&self) -> u32 {
        self.reader.max_doc()
    }

    /// The segment's rows, if the collection has variants.
    pub fn rows(&self) -> Option<&VariantRows> {
        self.core.fields.rows.as_ref()
    }

    /// The segment's rows, if this is a variant field.
    pub fn rows_of(&self, field: FieldId) -> Option<&VariantRows> {
        self.core.fields.rows_of(field)
    }

    /// The live ones of the documents or rows that a field's handler has.
    pub fn live_of(&self, field: FieldId) -> &DocSet {
        if self.rows_of(field).is_some() { &self.live_rows } else { &self.live }
    }

    pub(super) fn fields(&self) -> &SegmentFields {
        &self.core.fields
    }

    fn data(&self, field: FieldId) -> Option<&FieldData> {
        match field.attribute_name() {
            None => self.core.fields.declared.get(field.index()),
            Some(_) => self.attributes.get(&field).map(Arc::as_ref),
        }
    }

    /// A field's handler. That of a pattern has its names.
    pub fn handler(&self, field: FieldId) -> Result<&FacetHandler> {
        self.data(field).and_then(|data| self.core.fields.handler(field, data)).ok_or_else(|| type_mismatch(field))
    }

    pub fn text_index(&self, field: FieldId) -> Result<&FieldIndex> {
        self.core.fields.text_indexes.get(&field).ok_or_else(|| type_mismatch(field))
    }

    /// None unless this is a searched field of variants.
    pub fn variant_text(&self, field: FieldId) -> Option<&VariantText> {
        self.core.fields.variant_texts.get(&field)
    }

    /// The handler of [`column::SPELLINGS`], if any document has an entry there.
    pub fn spellings(&self) -> Option<&FacetHandler> {
        self.core.spellings.as_ref()
    }

    pub fn points(&self, field: FieldId) -> Result<&GeoPoints> {
        match self.data(field) {
            Some(FieldData::Points(points)) => Ok(points),
            _ => Err(type_mismatch(field)),
        }
    }

    /// The shard ord of each of the field's segment ords.
    pub fn shard_ords(&self, field: FieldId) -> &[ShardOrd] {
        self.ord_map(field).map_or(&[], |map| &map.by_ord)
    }

    fn ord_map(&self, field: FieldId) -> Option<&OrdMap> {
        match field.attribute_name() {
            None => self.ord_maps.get(field.index()),
            Some(_) => self.attribute_ord_maps.get(&field),
        }
    }

    pub(super) fn set_ord_map(&mut self, field: FieldId, map: OrdMap) {
        Arc::make_mut(&mut self.ord_maps)[field.index()] = map;
    }

    pub fn has_identity_ord_map(&self, field: FieldId) -> bool {
        self.ord_map(field).is_some_and(|map| map.is_identity)
    }

    /// Calls `visit(ord)` once for each of these documents that has the ord, in any of its variants.
    pub(super) fn visit_documents(
        &self,
        field: FieldId,
        handler: &FacetHandler,
        docs: &DocSet,
        mut visit: impl FnMut(SegmentOrd),
    ) {
        match self.rows_of(field) {
            Some(rows) => handler.visit_products(&rows.to_rows(docs), rows, visit),
            None => docs.for_each_block(|docs| handler.visit(docs, |_, ord| visit(ord))),
        }
    }

    /// The number of live documents that have each ord of a field.
    pub(super) fn live_totals(&self, field: FieldId, handler: &FacetHandler) -> Vec<u32> {
        let mut totals: Vec<_> = handler.postings.ords().map(|ord| handler.total(ord)).collect();
        if self.live.len() < self.max_doc() && !totals.is_empty() {
            let dead = DocSet::full(self.max_doc()).and_not(&self.live);
            self.visit_documents(field, handler, &dead, |ord| totals[ord as usize] -= 1);
        }
        totals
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
        let ord_maps = self.ord_maps.iter().map(OrdMap::memory_bytes);
        let deleted_ords = self.deleted_ords.iter().map(|ords| size_of_val(&**ords));
        ord_maps.chain(deleted_ords).sum::<usize>()
            + self.core.fields.memory_bytes()
            + size_of_val(self.high_hashes())
            + size_of_val(self.first_by_hash())
            + self.spellings().map_or(0, FacetHandler::memory_bytes)
            + (self.max_doc() as usize + self.rows().map_or(0, |rows| rows.max_row() as usize)) / 8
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
