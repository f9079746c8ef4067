//! The handlers of one segment's fields.
//!
//! A declared field's handler is built when the segment opens. A pattern has only the handler of its
//! [names](FieldId::names) then, since it may have a million attributes. An attribute's handler is built on its first
//! use, from the documents that have its name, and is cached.

use std::sync::Arc;

use culet_shared::schema::{FieldType, Schema};
use culet_shared::{Error, FieldId, Ordinal, Result, Value};
use hashbrown::HashMap;
use tantivy::SegmentReader;

use super::cache::AttributeCache;
use crate::column::{self, PathStep};
use crate::docset::{DocSet, bit, empty_words, set_bit};
use crate::handler::{Entries, FacetHandler, GeoPoints, PackedOrds, for_each_block, open_column};
use crate::text::{FieldIndex, VariantText};
use crate::variant_rows::VariantRows;

/// The cache of attributes may take the most of these: for each name in a document, for each document, and in all.
const CACHE_BYTES_PER_NAME: usize = 10;
const CACHE_BYTES_PER_DOCUMENT: usize = 48;
const LEAST_CACHE_BYTES: usize = 64 << 10;

/// What a segment holds in memory for one field or attribute.
pub enum FieldData {
    Text,
    /// A field with a handler, which no document of the segment has.
    Absent,
    Values(Box<FacetHandler>),
    Points(Box<GeoPoints>),
}

/// The fields of one segment. Deletes do not change them.
pub struct SegmentFields {
    /// Indexed by field. A pattern has the handler of its names.
    pub declared: Vec<FieldData>,
    pub rows: Option<VariantRows>,
    pub text_indexes: HashMap<FieldId, FieldIndex>,
    pub variant_texts: HashMap<FieldId, VariantText>,
    /// The number of distinct labels that attributes have, and the highest of them.
    pub attribute_labels: (u64, Ordinal),
    pub attributes: AttributeCache<FieldData>,
    /// Indexed by field.
    is_variant_field: Vec<bool>,
    /// The handlers that all absent fields share: those of products, and those of variants.
    empty: [FacetHandler; 2],
}

impl SegmentFields {
    pub fn open(reader: &SegmentReader, schema: &Schema) -> Result<Self> {
        let rows = schema.variants.as_ref().map(|_| open_rows(reader)).transpose()?;
        let is_variant_field: Vec<_> = schema.iter().map(|(id, ..)| schema.is_variant_field(id)).collect();
        let (mut declared, mut variant_texts) = (Vec::new(), HashMap::new());
        let (mut names, mut attribute_labels) = (0, (0, Ordinal::ROOT));
        for (id, _, field) in schema.iter() {
            let rows = rows.as_ref().filter(|_| is_variant_field[id.index()]);
            if let Some(rows) = rows.filter(|_| field.is_searched()) {
                variant_texts.insert(id, VariantText::open(reader, id, field, rows)?);
            }
            let open = |id, name: String| {
                FieldData::open(reader, schema, id, Entries::of_field(reader, id, &name, rows)?, rows)
            };
            declared.push(match field.kind {
                _ if schema.is_pattern(id) => {
                    let (count, highest) = count_labels(reader, id, field.kind)?;
                    attribute_labels = (attribute_labels.0 + count, attribute_labels.1.max(highest));
                    names += open_column(reader, &column::names(id))?.values.num_vals() as usize;
                    open(id.names(), column::names(id))?
                }
                FieldType::Text => FieldData::Text,
                _ => open(id, column::values(id))?,
            });
        }

        let (max_doc, max_row) = (reader.max_doc(), rows.as_ref().map_or(reader.max_doc(), VariantRows::max_row));
        for (of_variants, documents) in [(false, max_doc), (true, max_row)] {
            let fields = declared.iter_mut().zip(&is_variant_field).filter(|(_, is_one)| **is_one == of_variants);
            share_memory(fields.map(|(field, _)| field), documents);
        }
        let text_indexes =
            schema.searched_fields().map(|(id, _, field)| Ok((id, FieldIndex::open(reader, id, field)?)));
        let cache_bytes = (names * CACHE_BYTES_PER_NAME).max(max_doc as usize * CACHE_BYTES_PER_DOCUMENT);
        Ok(Self {
            declared,
            rows,
            text_indexes: text_indexes.collect::<Result<_>>()?,
            variant_texts,
            attribute_labels,
            attributes: AttributeCache::new(cache_bytes.max(LEAST_CACHE_BYTES)),
            is_variant_field,
            empty: [FacetHandler::empty(max_doc)?, FacetHandler::empty(max_row)?],
        })
    }

    /// The segment's rows, if this is a variant field.
    #[inline]
    pub fn rows_of(&self, field: FieldId) -> Option<&VariantRows> {
        self.rows.as_ref().filter(|_| self.is_variant_field.get(field.index()) == Some(&true))
    }

    /// The handler in a field's data, if it has one.
    #[inline]
    pub fn handler<'a>(&'a self, field: FieldId, data: &'a FieldData) -> Option<&'a FacetHandler> {
        match data {
            FieldData::Values(handler) => Some(handler),
            FieldData::Absent => Some(&self.empty[usize::from(self.rows_of(field).is_some())]),
            FieldData::Text | FieldData::Points(_) => None,
        }
    }

    /// An attribute's data, and its size if the cache had no room for it.
    pub fn attribute(&self, reader: &SegmentReader, schema: &Schema, id: FieldId) -> Result<(Arc<FieldData>, usize)> {
        let (names, name) = (self.handler(id, &self.declared[id.index()]), id.attribute_name());
        let name = names.zip(name).and_then(|(names, name)| Some((names, names.ord(Value::from_ordinal(name))?)));
        match schema[id].kind {
            FieldType::Text => return Ok((Arc::new(FieldData::Text), 0)),
            kind if kind != FieldType::Geo && name.is_none() => return Ok((Arc::new(FieldData::Absent), 0)),
            _ => {}
        }
        self.attributes.get_or_build(id, || {
            let having = name.map_or(DocSet::from_docs(Vec::new()), |(names, ord)| names.postings.documents(ord));
            let rows = self.rows_of(id);
            let having = rows.map_or(having.clone(), |rows| rows.to_products(&having));
            let data = FieldData::open(reader, schema, id, Entries::of_attribute(reader, id, &having, rows)?, rows)?;
            let bytes = data.memory_bytes() + size_of::<FacetHandler>();
            Ok((data, bytes))
        })
    }

    pub fn memory_bytes(&self) -> usize {
        self.declared.iter().map(FieldData::memory_bytes).sum::<usize>()
            + self.rows.as_ref().map_or(0, VariantRows::memory_bytes)
            + self.text_indexes.values().map(FieldIndex::memory_bytes).sum::<usize>()
            + self.variant_texts.values().map(VariantText::memory_bytes).sum::<usize>()
            + self.attributes.memory_bytes()
    }
}

impl FieldData {
    fn open(
        reader: &SegmentReader,
        schema: &Schema,
        id: FieldId,
        entries: Entries,
        rows: Option<&VariantRows>,
    ) -> Result<Self> {
        Ok(match &schema[id] {
            field if field.kind == FieldType::Geo => Self::Points(Box::new(GeoPoints::open(reader, id, entries)?)),
            _ if entries.index.entries() == 0 => Self::Absent,
            field => Self::Values(Box::new(FacetHandler::open(reader, id, field, entries, rows)?)),
        })
    }

    fn memory_bytes(&self) -> usize {
        match self {
            Self::Text | Self::Absent => 0,
            Self::Values(handler) => handler.memory_bytes(),
            Self::Points(points) => points.memory_bytes(),
        }
    }
}

fn open_rows(reader: &SegmentReader) -> Result<VariantRows> {
    let column = open_column(reader, column::VARIANTS)?;
    VariantRows::new((0..reader.max_doc()).map(|doc| column.first(doc).unwrap_or(0)))
}

/// Gives fields that have the same documents one row store. Those that are present in all of them share that set too.
fn share_memory<'a>(fields: impl Iterator<Item = &'a mut FieldData>, documents: u32) {
    let (all, mut records) = (DocSet::full(documents), Vec::new());
    for field in fields {
        let FieldData::Values(handler) = field else { continue };
        if handler.present.len() == documents {
            handler.present = all.clone();
        }
        records.extend(handler.doc_values.record_mut());
    }
    PackedOrds::build_row_store(documents, records);
}

/// The number of distinct labels among the values of a pattern, and the highest of them.
fn count_labels(reader: &SegmentReader, pattern: FieldId, kind: FieldType) -> Result<(u64, Ordinal)> {
    if !kind.has_labels() && kind != FieldType::Auto {
        return Ok((0, Ordinal::ROOT));
    }
    let label = |&entry: &u64| match kind {
        FieldType::Path => Some(PathStep::unpack(entry).ordinal),
        _ => (Value(entry).auto_type() == FieldType::Keyword).then(|| Value(entry).to_ordinal()),
    };
    let (values, mut highest) = (open_column(reader, &column::values(pattern))?, Ordinal::ROOT);
    for_each_block(&values, |entries| highest = entries.iter().filter_map(label).fold(highest, Ordinal::max));
    let (mut seen, mut count) = (empty_words(highest.0.saturating_add(1)), 0);
    for_each_block(&values, |entries| {
        for Ordinal(ordinal) in entries.iter().filter_map(label) {
            count += u64::from(!bit(&seen, ordinal));
            set_bit(&mut seen, ordinal);
        }
    });
    Ok((count, highest))
}

/// A coordinator checks every request against the schema, so a mismatch here is a bug.
pub fn type_mismatch(field: FieldId) -> Error {
    Error::internal(format_args!("field {field} of the schema cannot be counted in the way that was asked"))
}
