//! The parsed documents of one write, before their labels are resolved to ordinals.

use std::borrow::Cow;
use std::ops::Range;

use super::field::FieldBuffers;
use super::intern::{BatchLabel, Interner};
use super::json::Json;
use super::keys::KeyMatch;
use super::packed::{self, UnresolvedDocs};
use super::row::{KeyRole, RowKeys, RowReader};
use super::variants::each_variant;
use super::{RawDocument, id};
use crate::schema::Schema;
use crate::{Limits, Ordinal, Result};

/// A packed document may be at most this many times the document size limit. Many fields can read the same key, and a
/// path from several keys repeats its ancestors, so without a bound a document could outgrow a log entry.
const MAX_GROWTH: usize = 3;

/// The validated documents of one write, and their distinct labels.
#[derive(Debug)]
pub struct DocumentBatch {
    schema: Schema,
    limits: Limits,
    product_keys: RowKeys,
    variant_keys: Option<RowKeys>,

    checks_ids_for_urls: bool,

    labels: Interner,
    ids: String,
    encoded: UnresolvedDocs,
    /// The end offsets of each document, preceded by zeros for the start of the first.
    ends: Vec<End>,
    scratch: FieldBuffers,
}

#[derive(Clone, Copy, Debug, Default)]
struct End {
    id: usize,
    bytes: usize,
    labels: usize,
    spellings: usize,
}

/// The taxonomy's ordinals for a batch's [labels](DocumentBatch::labels), in the same order.
#[derive(Clone, Debug, Default)]
pub struct BatchOrdinals {
    pub labels: Vec<Ordinal>,
    /// The ordinal of each spelling. A label's first spelling has the label's own ordinal. Empty if all are first
    /// spellings.
    pub spellings: Vec<Ordinal>,
}

impl From<Vec<Ordinal>> for BatchOrdinals {
    fn from(labels: Vec<Ordinal>) -> Self {
        Self { labels, spellings: Vec::new() }
    }
}

impl DocumentBatch {
    /// Creates an empty batch. Fails if the schema is invalid.
    pub fn new(schema: &Schema, limits: &Limits) -> Result<Self> {
        schema.validate()?;

        Ok(Self {
            schema: schema.clone(),
            limits: limits.clone(),
            product_keys: RowKeys::of_product(schema),
            variant_keys: RowKeys::of_variant(schema),
            checks_ids_for_urls: false,
            labels: Interner::default(),
            ids: String::new(),
            encoded: UnresolvedDocs::default(),
            ends: vec![End::default()],
            scratch: FieldBuffers::default(),
        })
    }

    /// Creates a batch for a client's upsert. This batch rejects ids that are unsafe in a URL, which stored documents
    /// may still have.
    pub fn of_new_documents(schema: &Schema, limits: &Limits) -> Result<Self> {
        Ok(Self { checks_ids_for_urls: true, ..Self::new(schema, limits)? })
    }

    /// Reserves capacity for `documents` documents with `bytes` of JSON in total, to avoid reallocation.
    pub fn reserve(&mut self, documents: usize, bytes: usize) {
        // Blank or invalid lines count as documents too, so bound their number by the size.
        let documents = documents.min(bytes / 32);
        self.encoded.bytes.reserve(bytes + bytes / 2);
        self.ends.reserve(documents);
        self.labels.reserve(documents.min(1 << 14));
    }

    /// Parses, validates and adds a document. An error leaves the batch unchanged, including its labels.
    ///
    /// `generate_id` is called only for a document without an id, in a schema that has `generate_ids`.
    pub fn push(&mut self, raw: RawDocument, generate_id: impl FnOnce() -> String) -> Result<()> {
        let labels = self.labels.len();
        self.read(raw, generate_id).map_err(|error| {
            self.truncate(self.len(), labels);
            raw.with_line(error)
        })
    }

    fn read(&mut self, raw: RawDocument, generate_id: impl FnOnce() -> String) -> Result<()> {
        let json = raw.bounded(&self.limits)?;
        let found = self.product_keys.trie.find(json)?;
        let (ids, values) =
            found.split_at(found.partition_point(|found| self.product_keys.roles[found.key] == KeyRole::Id));
        let id = match id::read(self.schema.id_field(), ids, &self.limits)? {
            Some(id) => id,
            None if self.schema.generate_ids => generate_id().into(),
            None => return Err(id::missing(self.schema.id_field())),
        };
        if self.checks_ids_for_urls {
            id::check_path_segments(&id)?;
        }

        let source = on_one_line(json);
        self.encoded.begin(&id, &source);
        self.read_fields(json, values, &source).map_err(|mut error| {
            // Name the id too, since a whole array of documents may be on one line.
            if let [only] = ids {
                error.message += &format!(" (id {})", only.json);
            }
            error
        })?;
        self.encoded.end();
        self.ids.push_str(&id);
        self.ends.push(End {
            id: self.ids.len(),
            bytes: self.encoded.bytes.len(),
            labels: self.encoded.labels.len(),
            spellings: self.encoded.spellings.len(),
        });
        Ok(())
    }

    fn read_fields<'a>(&mut self, product: Json<'a>, found: &[KeyMatch<'a>], source: &str) -> Result<()> {
        let Self { schema, limits, product_keys, variant_keys, labels, encoded, scratch, .. } = self;
        let furthest = encoded.bytes.len().saturating_add(limits.document_bytes.max.saturating_mul(MAX_GROWTH));
        let mut reader = RowReader { schema, limits, source, labels, encoded, scratch, furthest };
        let Some((variants, keys)) = reader.read(product_keys, product, found)?.zip(variant_keys.as_ref()) else {
            return Ok(());
        };
        each_variant(variants, |variant| {
            reader.encoded.begin_variant();
            reader.read(keys, variant, &keys.trie.find(variant)?).map(drop)
        })
    }

    pub fn len(&self) -> usize {
        self.ends.len() - 1
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Empties the batch and keeps its memory.
    pub fn clear(&mut self) {
        self.truncate(0, 0);
    }

    fn truncate(&mut self, documents: usize, labels: usize) {
        let end = self.ends[documents];
        self.ends.truncate(documents + 1);
        self.ids.truncate(end.id);
        self.encoded.bytes.truncate(end.bytes);
        self.encoded.labels.truncate(end.labels);
        self.encoded.spellings.truncate(end.spellings);
        self.labels.truncate(labels);
    }

    /// The distinct labels in the order first seen, so a parent comes before its children.
    pub fn labels(&self) -> impl ExactSizeIterator<Item = BatchLabel<'_>> {
        self.labels.iter()
    }

    /// The documents in the order pushed, including duplicate ids. Applied in this order, the last duplicate wins.
    pub fn documents(&self) -> impl ExactSizeIterator<Item = ParsedDocument<'_>> + DoubleEndedIterator {
        self.ends.windows(2).map(|ends| ParsedDocument {
            id: &self.ids[ends[0].id..ends[1].id],
            encoded: &self.encoded,
            bytes: ends[0].bytes..ends[1].bytes,
            labels: &self.encoded.labels[ends[0].labels..ends[1].labels],
            spellings: &self.encoded.spellings[ends[0].spellings..ends[1].spellings],
        })
    }
}

/// Removes line breaks, since documents are exported as JSON Lines. Valid JSON has line breaks only between tokens.
fn on_one_line(json: Json<'_>) -> Cow<'_, str> {
    let bytes = json.0.as_bytes();
    if bytes.iter().fold(false, |found, byte| found | matches!(byte, b'\n' | b'\r')) {
        json.0.split(['\n', '\r']).map(str::trim_ascii).collect()
    } else {
        json.0.into()
    }
}

/// One valid document of a batch.
#[derive(Clone, Debug)]
pub struct ParsedDocument<'a> {
    id: &'a str,
    encoded: &'a UnresolvedDocs,
    bytes: Range<usize>,
    labels: &'a [usize],
    spellings: &'a [u32],
}

impl<'a> ParsedDocument<'a> {
    pub fn id(&self) -> &'a str {
        self.id
    }

    /// How many bytes [`pack`](Self::pack) appends, without the spellings, which depend on the taxonomy.
    pub fn packed_len(&self) -> usize {
        self.bytes.len()
    }

    /// Appends the document to `out`.
    pub fn pack(&self, ordinals: &BatchOrdinals, out: &mut Vec<u8>) {
        let start = out.len();
        out.extend_from_slice(&self.encoded.bytes[self.bytes.clone()]);
        for at in self.labels {
            packed::resolve(&mut out[start + (at - self.bytes.start)..], &ordinals.labels);
        }
        if !ordinals.spellings.is_empty() {
            packed::append_spellings(out, &self.spellings(ordinals));
        }
    }

    /// The ordinals that [`PackedDocument::spellings`](super::PackedDocument::spellings) will return.
    fn spellings(&self, ordinals: &BatchOrdinals) -> Vec<Ordinal> {
        let used = self.spellings.iter().map(|&at| (ordinals.labels[at as usize], ordinals.spellings[at as usize]));
        if used.clone().all(|(label, spelling)| label == spelling) {
            return Vec::new();
        }
        let mut used = Vec::from_iter(used);
        used.sort_unstable();
        used.dedup();
        let mut spellings = Vec::new();
        for of_one_label in used.chunk_by(|a, b| a.0 == b.0) {
            // A label's own ordinal is below those of its later spellings, so it comes first.
            let (label, first) = of_one_label[0];
            spellings.extend((first != label).then_some(label));
            spellings.extend(of_one_label.iter().map(|&(_, spelling)| spelling).filter(|&spelling| spelling != label));
        }
        spellings
    }
}
