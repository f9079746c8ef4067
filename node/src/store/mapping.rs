//! Maps a collection's schema and documents onto tantivy's, with the names and encodings of [`mod@column`].

use std::iter::Empty;
use std::ops::Range;
use std::sync::Arc;

use culet_shared::document::{FieldEntry, PackedDocument, PackedEntry};
use culet_shared::schema::{FieldType, Schema};
use culet_shared::{Error, IdHash};
use tantivy::schema::document::{ReferenceValue, ReferenceValueLeaf};
use tantivy::schema::{self, FAST, Field, IndexRecordOption, STORED, TextFieldIndexing, TextOptions, Value};
use tantivy::tokenizer::{MAX_TOKEN_LEN, TokenizerManager};
use tantivy::{Directory, Document, Index, IndexSettings, TantivyDocument};

use crate::column::PathStep;
use crate::error::{Result, StorageError};
use crate::{column, text};

/// The tantivy schema of a collection, and the tantivy fields of each of its fields.
pub(crate) struct SchemaMapping {
    pub(super) id: Field,
    source: Field,
    hash: Field,
    spellings: Field,
    /// By `FieldId`.
    fields: Vec<MappedField>,
    schema: schema::Schema,
    tokenizers: TokenizerManager,
}

struct MappedField {
    kind: FieldType,
    values: Field,
    aux: Option<Field>,
}

impl SchemaMapping {
    pub(crate) fn new(schema: &Schema) -> Self {
        let mut builder = schema::Schema::builder();
        let whole = TextFieldIndexing::default().set_tokenizer("raw").set_index_option(IndexRecordOption::Basic);
        let id = TextOptions::default().set_indexing_options(whole.set_fieldnorms(false)).set_stored();
        let id = builder.add_text_field(column::ID, id);
        let source = builder.add_text_field(column::SOURCE, STORED);
        let hash = builder.add_u64_field(column::ID_HASH, FAST);
        let fields = schema.iter().map(|(id, _, field)| MappedField {
            kind: field.kind,
            values: match field.kind {
                FieldType::Text => builder.add_text_field(&column::values(id), text::indexing(field)),
                _ => builder.add_u64_field(&column::values(id), FAST),
            },
            aux: (field.weighted || field.kind == FieldType::Geo)
                .then(|| builder.add_u64_field(&column::aux(id), FAST)),
        });
        let fields = fields.collect();
        // Added last, so that the other fields keep the numbers that they have in segments of index version 1.
        let spellings = builder.add_u64_field(column::SPELLINGS, FAST);
        let tokenizers = TokenizerManager::default();
        text::register(&tokenizers, schema);
        Self { id, source, hash, spellings, fields, schema: builder.build(), tokenizers }
    }

    /// An index with no segments yet.
    pub(super) fn index(&self, directory: Box<dyn Directory>) -> Result<Index> {
        let settings = IndexSettings { docstore_compress_dedicated_thread: false, ..IndexSettings::default() };
        let mut index = Index::create(directory, self.schema.clone(), settings)?;
        index.set_tokenizers(self.tokenizers.clone());
        Ok(index)
    }

    pub(super) fn column_names(&self) -> impl Iterator<Item = &str> {
        self.schema.fields().filter(|(_, entry)| entry.is_fast()).map(|(_, entry)| entry.name())
    }

    /// Rejects a document that tantivy or the handlers could not take. Only a validated document may be put into a
    /// store.
    pub(crate) fn validate(&self, document: &PackedDocument) -> Result<(), Error> {
        let refusal = |what| Err(Error::invalid("UNFIT_DOCUMENT", format!("document {:?} {what}", document.id)));
        if document.id.len() > MAX_TOKEN_LEN {
            return refusal("has an id that is too long to index");
        }
        // Entries are grouped by field, so each value must have its auxiliary entry before the next field starts.
        let (mut previous, mut unpaired) = (None, 0_isize);
        for PackedEntry { field, entry, .. } in document.entries() {
            let Some(mapped) = self.fields.get(field.index()) else {
                return refusal("has a field that the schema lacks");
            };
            if previous.replace(field) != Some(field) && unpaired != 0 {
                break;
            }
            let (fits, pairs) = match entry {
                FieldEntry::Text(_) => (mapped.kind == FieldType::Text, 0),
                FieldEntry::PathPart { .. } => (mapped.kind == FieldType::Path, 1),
                FieldEntry::Value(_) => (!matches!(mapped.kind, FieldType::Text | FieldType::Path), 1),
                FieldEntry::Aux(_) => (mapped.aux.is_some(), -1),
            };
            if !fits {
                return refusal("has a value that is not of its field's type");
            }
            unpaired += if mapped.aux.is_some() { pairs } else { 0 };
        }
        if unpaired == 0 { Ok(()) } else { refusal("has half of a point or of a weighted value") }
    }

    pub(super) fn fill(&self, doc: &mut IndexDoc, hash: IdHash, document: &PackedDocument) {
        doc.text.clear();
        doc.cells.clear();
        doc.push_text(self.id, document.id);
        doc.push_text(self.source, document.source);
        doc.cells.push((self.hash, FieldValue::Number(hash.0)));
        doc.cells.extend(document.spellings().map(|ordinal| (self.spellings, FieldValue::Number(ordinal.0.into()))));
        for PackedEntry { field, entry, .. } in document.entries() {
            let MappedField { values, aux, .. } = self.fields[field.index()];
            match entry {
                FieldEntry::Text(text) => doc.push_text(values, text),
                FieldEntry::Value(value) => doc.cells.push((values, FieldValue::Number(value.0))),
                FieldEntry::PathPart { ordinal, top } => {
                    doc.cells.push((values, FieldValue::Number(PathStep { ordinal, top }.pack())))
                }
                FieldEntry::Aux(value) => doc.cells.extend(aux.map(|field| (field, FieldValue::Number(value.0)))),
            }
        }
    }

    /// A stored document's id and source.
    pub(super) fn stored<'a>(&self, document: &'a TantivyDocument) -> Result<(&'a str, &'a str)> {
        let text = |field| document.get_first(field).and_then(|value| value.as_str());
        let incomplete = || StorageError::Damaged("a stored document is incomplete".into());
        text(self.id).zip(text(self.source)).ok_or_else(incomplete)
    }
}

/// One document in the form that tantivy indexes. A store reuses one for all documents, and so allocates nothing.
#[derive(Clone, Debug, Default)]
pub(super) struct IndexDoc {
    text: String,
    cells: Vec<(Field, FieldValue)>,
}

#[derive(Clone, Debug)]
enum FieldValue {
    Number(u64),
    Text(Range<usize>),
}

impl IndexDoc {
    fn push_text(&mut self, field: Field, text: &str) {
        self.cells.push((field, FieldValue::Text(self.text.len()..self.text.len() + text.len())));
        self.text.push_str(text);
    }
}

/// tantivy takes ownership of a document, though it drops it before returning. Sharing lets the store reuse it.
pub(super) struct SharedDoc(pub(super) Arc<IndexDoc>);

pub(super) struct FieldValues<'a> {
    text: &'a str,
    cells: std::slice::Iter<'a, (Field, FieldValue)>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct FieldValueRef<'a> {
    text: &'a str,
    cell: &'a FieldValue,
}

impl Document for SharedDoc {
    type Value<'a> = FieldValueRef<'a>;
    type FieldsValuesIter<'a> = FieldValues<'a>;

    fn iter_fields_and_values(&self) -> FieldValues<'_> {
        FieldValues { text: &self.0.text, cells: self.0.cells.iter() }
    }
}

impl<'a> Iterator for FieldValues<'a> {
    type Item = (Field, FieldValueRef<'a>);

    fn next(&mut self) -> Option<Self::Item> {
        self.cells.next().map(|(field, cell)| (*field, FieldValueRef { text: self.text, cell }))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.cells.size_hint()
    }
}

impl<'a> Value<'a> for FieldValueRef<'a> {
    type ArrayIter = Empty<Self>;
    type ObjectIter = Empty<(&'a str, Self)>;

    fn as_value(&self) -> ReferenceValue<'a, Self> {
        ReferenceValue::Leaf(match self.cell {
            FieldValue::Number(number) => ReferenceValueLeaf::U64(*number),
            FieldValue::Text(range) => ReferenceValueLeaf::Str(&self.text[range.clone()]),
        })
    }
}
