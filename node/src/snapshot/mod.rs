//! Point-in-time snapshots of a shard, ready for counting. They are unrelated to Raft's snapshots.
//!
//! Each refresh builds a [`ShardSnapshot`], which shares everything unchanged with the one before. It has a [`Segment`]
//! for each tantivy segment, and a [`ShardDictionary`] for each field. A snapshot is immutable, so a search pins one
//! and sees the same documents in all of its rounds.

mod attributes;
mod builder;
mod cache;
mod cow_vec;
mod dictionary;
mod fields;
mod segment;

use std::sync::Arc;

use culet_shared::protocol::search::{DocAddress, FetchedDocument};
use culet_shared::schema::Schema;
use culet_shared::{Error, FieldId, Ordinal, Result, Value};
use hashbrown::HashMap;
use tantivy::schema::Value as _;
use tantivy::{Searcher, TantivyDocument};

use self::attributes::AttributeDictionary;
pub use self::attributes::WantedAttributes;
pub use self::builder::SnapshotBuilder;
use self::cache::AttributeCache;
pub use self::dictionary::{ShardDictionary, ShardOrd};
pub use self::segment::Segment;
use crate::column;
use crate::handler::FacetHandler;

/// A shard's documents as of one refresh, like a Lucene `IndexReader`.
#[derive(Clone)]
pub struct ShardSnapshot {
    pub schema: Arc<Schema>,
    /// Reads the documents without keeping the handlers in memory.
    pub searcher: Searcher,
    /// In the searcher's order.
    segments: Vec<Segment>,
    /// Indexed by field. Those of text and geo fields are empty, and that of a pattern has its names.
    dictionaries: Arc<[ShardDictionary]>,
    /// Those of the attributes that one search counts by value.
    attribute_dictionaries: HashMap<FieldId, Arc<AttributeDictionary>>,
    dictionary_cache: Arc<AttributeCache<AttributeDictionary>>,
    pub highest_ordinal: Ordinal,
}

impl ShardSnapshot {
    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }

    /// The number of live documents.
    pub fn documents(&self) -> u32 {
        self.segments.iter().map(|segment| segment.live.len()).sum()
    }

    /// The number of live rows for a variant field, and of live documents for any other.
    pub fn documents_of(&self, field: FieldId) -> u32 {
        self.segments.iter().map(|segment| segment.live_of(field).len()).sum()
    }

    /// At least the number of distinct labels that live documents have. It is exact, except that an attribute's label
    /// counts once in each segment, and until its deleted documents are merged away.
    pub fn labels(&self) -> u64 {
        let labelled =
            self.schema.iter().filter(|&(id, _, field)| field.kind.has_labels() || self.schema.is_pattern(id));
        let of_attributes = self.segments.iter().map(|segment| segment.fields().attribute_labels.0);
        labelled.map(|(id, ..)| u64::from(self.dictionaries[id.index()].live)).chain(of_attributes).sum()
    }

    /// A field's handler in each segment, in the order of the segments.
    pub fn handlers(&self, field: FieldId) -> Result<Vec<&FacetHandler>> {
        self.segments.iter().map(|segment| segment.handler(field)).collect()
    }

    pub fn dictionary(&self, field: FieldId) -> Result<&ShardDictionary> {
        let found = match field.attribute_name() {
            None => self.dictionaries.get(field.index()),
            Some(_) => self.attribute_dictionaries.get(&field).map(|attribute| &attribute.dictionary),
        };
        found.ok_or_else(|| fields::type_mismatch(field))
    }

    pub fn shard_ord(&self, field: FieldId, value: Value) -> Option<ShardOrd> {
        self.segments
            .iter()
            .find_map(|segment| Some(segment.shard_ords(field)[segment.handler(field).ok()?.ord(value)? as usize]))
    }

    pub fn fetch(&self, address: DocAddress) -> Result<FetchedDocument> {
        if self.segments.get(address.segment as usize).is_none_or(|segment| address.doc >= segment.max_doc()) {
            return Err(Error::internal(format_args!("the snapshot has no document at {address:?}")));
        }
        let (id, source) = fetch_stored(&self.searcher, tantivy::DocAddress::new(address.segment, address.doc))?;
        Ok(FetchedDocument { address, id, source, variants: Vec::new() })
    }

    /// The memory of the handlers and dictionaries. Snapshots of one shard share most of it.
    pub fn memory_bytes(&self) -> usize {
        let dictionaries = self.dictionaries.iter().map(ShardDictionary::memory_bytes);
        self.segments.iter().map(Segment::memory_bytes).chain(dictionaries).sum::<usize>()
            + self.dictionary_cache.memory_bytes()
    }
}

/// A document's id and JSON text.
pub(crate) fn fetch_stored(searcher: &Searcher, address: tantivy::DocAddress) -> Result<(String, String)> {
    let stored: TantivyDocument = searcher.doc(address).map_err(Error::internal)?;
    let text = |name| {
        let field = searcher.schema().get_field(name).map_err(Error::internal)?;
        let text = stored.get_first(field).and_then(|value| value.as_str()).map(str::to_owned);
        text.ok_or_else(|| Error::internal(format_args!("a stored document has no {name}")))
    };
    Ok((text(column::ID)?, text(column::SOURCE)?))
}
