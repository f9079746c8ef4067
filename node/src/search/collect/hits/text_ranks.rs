//! Ranks a block of documents by a text field, and caches the ranks.
//!
//! A text field has no column, so its values are read from the stored JSON on the first sort. Each block is
//! ranked by itself. That bounds the memory of sorting, and a search that times out leaves its finished blocks cached.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use culet_shared::document::TextValueReader;
use culet_shared::protocol::search::{DocAddress, SortBy, SortKey};
use culet_shared::text::label::KeyOrder;
use culet_shared::{Error, FieldId, Result};
use parking_lot::Mutex;
use tantivy::index::SegmentId;

use crate::search::context::ShardContext;

/// The documents of one block.
pub const BLOCK_DOCS: u32 = 1 << 14;
/// Only this many bytes of a value decide its order.
const SORTED_BYTES: usize = 256;
/// The cache may take one part in this many of `--max-search-memory-bytes`.
const CACHE_SHARE: usize = 4;
/// The least that a cached block counts as. This keeps the cache short enough for a linear search.
const ENTRY_BYTES: usize = 16 << 10;
const MISSING: u32 = u32::MAX;

/// The cached blocks of all segments in this process, from the most recently used to the least.
static CACHE: Mutex<VecDeque<(BlockName, Arc<TextRanks>)>> = Mutex::new(VecDeque::new());

#[derive(PartialEq)]
struct BlockName {
    segment: SegmentId,
    first_doc: u32,
    field: String,
    locale: Option<String>,
    descending: bool,
}

/// The ranks of a block's documents, or for a variant field of its rows. Equal values share a rank, and no rank is
/// skipped.
pub struct TextRanks {
    first_row: u32,
    ranks: Vec<u32>,
    distinct: u32,
}

impl TextRanks {
    #[inline]
    pub fn of(&self, row: u32) -> Option<u32> {
        Some(self.ranks[(row - self.first_row) as usize]).filter(|&rank| rank != MISSING)
    }

    fn bytes(&self) -> usize {
        ENTRY_BYTES.max(size_of_val(&*self.ranks))
    }
}

/// One sort key that is a text field.
pub struct TextKey<'a> {
    context: &'a ShardContext<'a>,
    field: FieldId,
    name: &'a str,
    locale: Option<&'a str>,
    descending: bool,
    reader: TextValueReader<'a>,
    order: KeyOrder,
}

impl<'a> TextKey<'a> {
    /// None if the key is no text field.
    pub fn new(context: &'a ShardContext<'a>, key: &'a SortKey) -> Result<Option<Self>> {
        let SortBy::Text { field, name, locale } = &key.by else { return Ok(None) };
        let (reader, locale) = (TextValueReader::new(&context.snapshot.schema, *field, name), locale.as_deref());
        let order = KeyOrder::new(locale)?;
        Ok(Some(Self { context, field: *field, name, locale, descending: key.descending, reader, order }))
    }

    /// The ranks of the block that starts at `first`. With `only`, they may lack the block's other documents.
    pub fn ranks(&self, first: DocAddress, only: Option<&[u32]>) -> Result<Arc<TextRanks>> {
        let segment = &self.context.snapshot.segments()[first.segment as usize];
        let name = BlockName {
            segment: segment.reader.segment_id(),
            first_doc: first.doc,
            field: self.name.into(),
            locale: self.locale.map(String::from),
            descending: self.descending,
        };
        if let Some(ranks) = cached(&name) {
            return Ok(ranks);
        }
        let end = segment.max_doc().min(first.doc.saturating_add(BLOCK_DOCS));
        let rows = self.rows(first).start..self.rows(DocAddress { doc: end - 1, ..first }).end;
        if let Some(docs) = only {
            return self.build(first.segment, docs, rows).map(Arc::new);
        }
        let ranks = Arc::new(self.build(first.segment, &Vec::from_iter(first.doc..end), rows)?);
        let (mut cache, mut bytes) = (CACHE.lock(), 0);
        cache.retain(|(other, _)| *other != name);
        cache.push_front((name, ranks.clone()));
        cache.retain(|(_, ranks)| {
            bytes += ranks.bytes();
            bytes <= self.context.limits.search_memory_bytes.max / CACHE_SHARE
        });
        Ok(ranks)
    }

    fn build(&self, segment: u32, docs: &[u32], rows: Range<u32>) -> Result<TextRanks> {
        let (mut memory, mut keys) = (self.context.memory.reservation(), Vec::new());
        memory.grow(rows.len() * size_of::<u32>(), "sorting by text")?;
        for &doc in docs {
            self.context.cancel.check()?;
            let known = keys.len();
            self.read_keys(DocAddress { segment, doc }, &mut keys)?;
            memory
                .grow(keys[known..].iter().map(|it| 2 * size_of_val(it) + it.0.capacity()).sum(), "sorting by text")?;
        }
        keys.sort_unstable();
        let (mut ranks, mut distinct) = (vec![MISSING; rows.len()], 0);
        for equal in keys.chunk_by(|a, b| a.0 == b.0) {
            equal.iter().for_each(|(_, row)| ranks[(row - rows.start) as usize] = distinct);
            distinct += 1;
        }
        Ok(TextRanks { first_row: rows.start, ranks, distinct })
    }

    /// A document's rows for a variant field, and otherwise the document itself.
    fn rows(&self, DocAddress { segment, doc }: DocAddress) -> Range<u32> {
        self.context.snapshot.segments()[segment as usize].rows_of(self.field).map_or(doc..doc + 1, |rows| rows.of(doc))
    }

    /// Appends each of a document's rows that has a value, with the lowest of its sort keys.
    fn read_keys(&self, address: DocAddress, keys: &mut Vec<(Vec<u8>, u32)>) -> Result<()> {
        let first_row = self.rows(address).start;
        self.reader.read(&self.context.snapshot.fetch(address)?.source, |position, text| {
            let mut key = self.order.sort_key(&text[..text.floor_char_boundary(SORTED_BYTES)]);
            if self.descending {
                key.iter_mut().for_each(|byte| *byte = !*byte);
            }
            match keys.last_mut().filter(|(_, row)| *row == first_row + position) {
                Some((lowest, _)) if key < *lowest => *lowest = key,
                Some(_) => {}
                None => keys.push((key, first_row + position)),
            }
        })
    }

    /// The sort key of a rank that one of the document's rows has.
    pub fn key(&self, ranks: &TextRanks, rank: u32, address: DocAddress) -> Result<Vec<u8>> {
        let mut keys = Vec::new();
        self.read_keys(address, &mut keys)?;
        let found = keys.into_iter().find(|&(_, row)| ranks.of(row) == Some(rank));
        found.map(|(key, _)| key).ok_or_else(|| Error::internal("a document lacks the text that it was ranked by"))
    }

    /// Like a binary search of a slice: the rank that has this sort key, or else the first rank with a higher one.
    pub fn search(&self, ranks: &TextRanks, segment: u32, wanted: &[u8]) -> Result<Result<u32, u32>> {
        let rows = self.context.snapshot.segments()[segment as usize].rows_of(self.field);
        let mut left = 0..ranks.distinct;
        while !left.is_empty() {
            let rank = left.start.midpoint(left.end);
            let row = ranks.first_row + ranks.ranks.iter().take_while(|&&other| other != rank).count() as u32;
            let doc = rows.map_or(row, |rows| rows.product(row));
            match self.key(ranks, rank, DocAddress { segment, doc })?.as_slice().cmp(wanted) {
                std::cmp::Ordering::Less => left.start = rank + 1,
                std::cmp::Ordering::Equal => return Ok(Ok(rank)),
                std::cmp::Ordering::Greater => left.end = rank,
            }
        }
        Ok(Err(left.start))
    }
}

fn cached(name: &BlockName) -> Option<Arc<TextRanks>> {
    let mut cache = CACHE.lock();
    let at = cache.iter().position(|(other, _)| other == name)?;
    let (name, ranks) = cache.remove(at)?;
    cache.push_front((name, ranks.clone()));
    Some(ranks)
}
