//! A view is a shard at one commit, ready to be counted. It never changes, so a search may pin it for all its rounds.

mod builder;
mod pages;
mod segment;
mod slots;

use std::sync::Arc;

use culet_shared::plan::{DocAddress, FetchedDocument, Predicate};
use culet_shared::schema::Schema;
use culet_shared::{Error, FieldId, Ordinal, Result, Value};
use tantivy::schema::Value as _;
use tantivy::{Searcher, TantivyDocument};

pub use self::builder::ViewBuilder;
pub use self::segment::Segment;
pub use self::slots::{Slot, Slots};
use crate::column;
use crate::handler::Handler;
use crate::matching::Matcher;
use crate::search::Stop;

pub struct View {
    schema: Arc<Schema>,
    searcher: Searcher,
    /// In the searcher's order.
    segments: Vec<Segment>,
    /// By field. Those of text and geo fields stay empty.
    slots: Vec<Slots>,
    highest_ordinal: Ordinal,
}

impl View {
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }

    /// Live ones.
    pub fn documents(&self) -> u32 {
        self.segments.iter().map(|segment| segment.live.len()).sum()
    }

    /// How many labels live documents have.
    pub fn labels(&self) -> u64 {
        let labelled = self.schema.fields.values().zip(&self.slots).filter(|(field, _)| field.kind.has_labels());
        labelled.map(|(_, slots)| u64::from(slots.live())).sum()
    }

    pub fn highest_ordinal(&self) -> Ordinal {
        self.highest_ordinal
    }

    /// In the order of the segments.
    pub fn handlers(&self, field: FieldId) -> Result<Vec<&Handler>> {
        self.segments.iter().map(|segment| segment.handler(field)).collect()
    }

    pub fn slots(&self, field: FieldId) -> Result<&Slots> {
        self.slots.get(field.index()).ok_or_else(|| segment::misfit(field))
    }

    pub fn slot(&self, field: FieldId, value: Value) -> Option<Slot> {
        self.segments
            .iter()
            .find_map(|segment| Some(segment.slots(field)[segment.handler(field).ok()?.code(value)? as usize]))
    }

    pub fn fetch(&self, address: DocAddress) -> Result<FetchedDocument> {
        if self.segments.get(address.segment as usize).is_none_or(|segment| address.doc >= segment.max_doc()) {
            return Err(Error::internal(format_args!("the view has no document at {address:?}")));
        }
        let (id, source) = fetch_stored(&self.searcher, tantivy::DocAddress::new(address.segment, address.doc))?;
        Ok(FetchedDocument { address, id, source })
    }

    /// Its documents, without the memory that counting takes.
    pub(crate) fn searcher(&self) -> &Searcher {
        &self.searcher
    }

    pub fn ids_matching(&self, predicate: &Predicate) -> Result<Vec<String>> {
        let stop = Stop::never();
        let (matcher, mut ids) = (Matcher::new(self, &stop), Vec::new());
        for (segment, index) in self.segments.iter().zip(0..) {
            let matches = matcher.narrow(segment, &segment.live, predicate)?;
            let mut blocks = matches.blocks();
            while let Some(docs) = blocks.next_block() {
                for &doc in docs {
                    ids.push(self.fetch(DocAddress { segment: index, doc })?.id);
                }
            }
        }
        Ok(ids)
    }

    /// What its handlers and slots hold. Views of one shard share most of it.
    pub fn memory_bytes(&self) -> usize {
        self.segments.iter().map(Segment::memory_bytes).chain(self.slots.iter().map(Slots::memory_bytes)).sum()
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
