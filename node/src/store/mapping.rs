//! Maps a collection's schema and documents onto tantivy's, with the names and encodings of [`mod@column`].

use std::iter::Empty;
use std::ops::Range;
use std::sync::Arc;

use culet_shared::document::{FieldEntry, PackedDocument, PackedEntry};
use culet_shared::schema::{FieldType, Schema};
use culet_shared::text::tokenizer::Tokens;
use culet_shared::{Error, FieldId, IdHash};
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
    variants: Option<Field>,
    /// By `FieldId`.
    fields: Vec<MappedField>,
    schema: schema::Schema,
    tokenizers: TokenizerManager,
}

struct MappedField {
    kind: FieldType,
    values: Field,
    aux: Option<Field>,
    positions: Option<Field>,
    names: Option<Field>,
    words: Option<Field>,
    /// The inverted index of a searched field with labels. That of a text field is `values`.
    label_text: Option<Field>,
    label_text_positions: Option<Field>,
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
            positions: None,
            names: None,
            words: None,
            label_text: None,
            label_text_positions: None,
        });
        let mut fields: Vec<_> = fields.collect();
        // The rest are added last, so that the other fields keep the numbers that they have in segments of index
        // version 1.
        let spellings = builder.add_u64_field(column::SPELLINGS, FAST);
        let variants = schema.variants.as_ref().map(|_| builder.add_u64_field(column::VARIANTS, FAST));
        for ((id, _, field), mapped) in schema.iter().zip(&mut fields) {
            let mut add = |is_needed: bool, name: String| is_needed.then(|| builder.add_u64_field(&name, FAST));
            mapped.positions = add(schema.is_variant_field(id), column::positions(id));
            mapped.names = add(schema.is_pattern(id), column::names(id));
            mapped.words = add(schema.is_variant_field(id) && field.kind == FieldType::Text, column::words(id));
        }
        for (id, _, field) in schema.searched_fields().filter(|(.., field)| field.kind != FieldType::Text) {
            let mapped = &mut fields[id.index()];
            mapped.label_text = Some(builder.add_text_field(&column::text(id, field), text::indexing(field)));
            if schema.is_variant_field(id) {
                mapped.words = Some(builder.add_u64_field(&column::words(id), FAST));
                mapped.label_text_positions = Some(builder.add_u64_field(&column::text_positions(id, field), FAST));
            }
        }
        let tokenizers = TokenizerManager::default();
        text::register(&tokenizers, schema);
        Self { id, source, hash, spellings, variants, fields, schema: builder.build(), tokenizers }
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
        if document.variants > 0 && self.variants.is_none() {
            return refusal("has variants, and the schema has none");
        }
        // Entries are grouped by variant and field, so each value must have its auxiliary entry before the next group.
        let (mut previous, mut unpaired, mut in_path) = (None, 0_isize, false);
        for PackedEntry { field, variant, entry } in document.entries() {
            let Some(mapped) = self.fields.get(field.index()) else {
                return refusal("has a field that the schema lacks");
            };
            let begins_group = previous.replace((field, variant)) != Some((field, variant));
            if begins_group && unpaired != 0 {
                break;
            } else if variant.is_some() != mapped.positions.is_some() {
                return refusal("has a product's field in a variant, or a variant's field in the product");
            } else if field.attribute_name().is_some() != mapped.names.is_some()
                || field.attribute_name() == Some(FieldId::UNKNOWN_NAME)
            {
                return refusal("has an attribute outside a pattern, or a value of a pattern without a name");
            }
            let (fits, pairs) = match entry {
                FieldEntry::Text(_) => (mapped.kind == FieldType::Text || mapped.label_text.is_some(), 0),
                FieldEntry::PathPart { top, .. } => {
                    (mapped.kind == FieldType::Path && (top || in_path && !begins_group), 1)
                }
                FieldEntry::Value(_) => (!matches!(mapped.kind, FieldType::Text | FieldType::Path), 1),
                FieldEntry::Aux(_) => (mapped.aux.is_some(), -1),
            };
            if !fits {
                return refusal("has a value that is not of its field's type");
            }
            in_path = matches!(entry, FieldEntry::PathPart { .. });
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
        doc.push_number(self.variants, document.variants.into());
        for PackedEntry { field, variant, entry } in document.entries() {
            let MappedField { values, aux, positions, names, words, label_text, label_text_positions, .. } =
                self.fields[field.index()];
            match entry {
                FieldEntry::Text(text) if let Some(label_text) = label_text => {
                    let count = words.map(|_| doc.count_words(text));
                    if count != Some(0) {
                        doc.push_text(label_text, text);
                    }
                    doc.push_number(words, count.unwrap_or_default());
                    doc.push_number(label_text_positions, variant.unwrap_or_default().into());
                    continue;
                }
                FieldEntry::Text(text) if positions.is_none() && names.is_none() => doc.push_text(values, text),
                FieldEntry::Text(text) => match doc.count_words(text) {
                    0 => continue,
                    count => {
                        doc.push_text(values, text);
                        doc.push_number(words, count);
                    }
                },
                FieldEntry::Value(value) => doc.push_number(Some(values), value.0),
                FieldEntry::PathPart { ordinal, top } => {
                    doc.push_number(Some(values), PathStep { ordinal, top }.pack())
                }
                FieldEntry::Aux(value) => {
                    doc.push_number(aux, value.0);
                    continue;
                }
            }
            doc.push_number(positions, variant.unwrap_or_default().into());
            doc.push_number(names, field.attribute_name().unwrap_or_default().0.into());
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
    tokens: Tokens,
}

#[derive(Clone, Debug)]
enum FieldValue {
    Number(u64),
    Text(Range<usize>),
}

impl IndexDoc {
    /// Adds an entry to a column, if the collection has that column.
    #[inline]
    fn push_number(&mut self, column: Option<Field>, number: u64) {
        if let Some(column) = column {
            self.cells.push((column, FieldValue::Number(number)));
        }
    }

    /// The number of positions that the text takes in the index, which does not depend on the field.
    fn count_words(&mut self, text: &str) -> u64 {
        self.tokens.read_value(text);
        self.tokens.words().len() as u64
    }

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
