//! Builds each snapshot from the previous one. The cost depends only on new segments and newly deleted documents.

use std::sync::Arc;

use culet_shared::schema::Schema;
use culet_shared::{FieldId, Ordinal, Result};
use tantivy::Searcher;

use super::attributes::dictionary_cache;
use super::dictionary::DictionaryBuilder;
use super::{Segment, ShardSnapshot};
use crate::docset::DocSet;

/// The state that carries over between a shard's snapshots.
pub struct SnapshotBuilder {
    schema: Arc<Schema>,
    /// The segments of the last snapshot.
    segments: Vec<Segment>,
    /// Indexed by field.
    builders: Vec<DictionaryBuilder>,
}

impl SnapshotBuilder {
    pub fn new(schema: Arc<Schema>) -> Self {
        Self { builders: schema.iter().map(|_| DictionaryBuilder::default()).collect(), segments: Vec::new(), schema }
    }

    /// Builds the next snapshot. It blocks, and keeps a core busy. After an error the builder is unchanged.
    pub fn refresh(&mut self, searcher: &Searcher) -> Result<Arc<ShardSnapshot>> {
        let mut segments = Vec::new();
        // For each segment, its position in the last snapshot.
        let mut earlier = Vec::new();
        for reader in searcher.segment_readers() {
            // After a shard reopens an older commit, a segment may have more live documents than before, and counts as
            // new.
            let index = self.segments.iter().position(|segment| {
                segment.reader.segment_id() == reader.segment_id() && segment.live.len() >= reader.num_docs()
            });
            segments.push(match index {
                Some(index) => self.segments[index].reopen(reader)?,
                None => Segment::open(reader, &self.schema)?,
            });
            earlier.push(index);
        }

        let gone: Vec<_> = (0..self.segments.len()).filter(|&index| !earlier.contains(&Some(index))).collect();
        let newly_deleted = |(segment, index): (&Segment, &Option<usize>)| {
            let before = &self.segments[(*index)?].live;
            let is_unchanged = before.len() == segment.live.len();
            Some(if is_unchanged { DocSet::from_docs(Vec::new()) } else { before.and_not(&segment.live) })
        };
        let deleted: Vec<_> = segments.iter().zip(&earlier).map(newly_deleted).collect();

        // The first segment to be numbered gets shard ords equal to its segment ords, so scans of it need no mapping.
        // So renumber when a new first segment has most of the documents.
        let documents: u32 = segments.iter().map(|segment| segment.live.len()).sum();
        let has_new_base = earlier.first() == Some(&None) && segments[0].live.len() > documents / 2;

        for (builder, field) in self.builders.iter_mut().zip((0..).map(FieldId)) {
            // Also renumber when most shard ords are unused, or short-lived values such as timestamps would pile up for
            // ever.
            let in_use: usize =
                segments.iter().filter_map(|s| s.handler(field).ok()).map(|handler| handler.values.len()).sum();
            let renumber = has_new_base || builder.len() > 2 * in_use + 1024;
            if renumber {
                *builder = DictionaryBuilder::default();
            }
            for segment in gone.iter().filter(|_| !renumber).map(|&index| &self.segments[index]) {
                let Ok(handler) = segment.handler(field) else { continue };
                let totals = segment.shard_ords(field).iter().zip(segment.live_totals(field, handler));
                totals.for_each(|(&shard_ord, total)| builder.subtract(shard_ord, total));
            }
            for (segment, deleted) in segments.iter_mut().zip(&deleted) {
                let Ok(handler) = segment.handler(field) else { continue };
                if let Some(deleted) = deleted.as_ref().filter(|_| !renumber) {
                    let shard_ords = segment.shard_ords(field);
                    segment
                        .visit_documents(field, handler, deleted, |ord| builder.subtract(shard_ords[ord as usize], 1));
                } else {
                    let map = builder.add_segment(handler, &segment.live_totals(field, handler));
                    segment.set_ord_map(field, map);
                }
            }
        }

        self.segments = segments.clone();
        Ok(Arc::new(ShardSnapshot {
            schema: self.schema.clone(),
            searcher: searcher.clone(),
            dictionary_cache: Arc::new(dictionary_cache(&segments)),
            attribute_dictionaries: Default::default(),
            segments,
            dictionaries: self.builders.iter_mut().map(DictionaryBuilder::snapshot).collect(),
            highest_ordinal: self.highest_ordinal(),
        }))
    }

    fn highest_ordinal(&self) -> Ordinal {
        let labelled =
            self.schema.iter().filter(|&(id, _, field)| field.kind.has_labels() || self.schema.is_pattern(id));
        let handlers =
            labelled.flat_map(|(id, _, _)| self.segments.iter().filter_map(move |segment| segment.handler(id).ok()));
        let handlers = handlers.chain(self.segments.iter().filter_map(Segment::spellings));
        let of_attributes = self.segments.iter().map(|segment| segment.fields().attribute_labels.1);
        let highest = handlers.filter_map(|handler| Some(handler.values.last()?.to_ordinal()));
        highest.chain(of_attributes).max().unwrap_or(Ordinal::ROOT)
    }
}
