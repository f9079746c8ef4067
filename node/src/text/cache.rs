//! Keeps the matches of each phrase for the length of one search.
//!
//! A search needs them several times: to count each clause, to match the whole text, and to score the hits.

use std::sync::Arc;

use culet_shared::memory::{MemoryBudget, MemoryReservation};
use culet_shared::query::text::Phrase;
use culet_shared::{FieldId, Result};
use hashbrown::HashMap;
use parking_lot::Mutex;
use tantivy::index::SegmentId;

use super::SegmentText;
use super::phrase::FieldMatches;

/// A phrase's matches in one segment, in each field that has any.
pub(super) type PhraseMatches = Arc<[FieldMatches]>;

/// The phrases that one search has matched in one shard.
pub struct TextCache {
    budget: Arc<MemoryBudget>,
    cached: Mutex<CachedPhrases>,
}

struct CachedPhrases {
    /// The fields that all the phrases were matched in.
    fields: Vec<FieldId>,
    phrases: HashMap<Phrase, Vec<(SegmentId, PhraseMatches)>>,
    memory: MemoryReservation,
}

impl TextCache {
    pub fn new(memory: MemoryReservation) -> Self {
        let budget = memory.memory().clone();
        Self { budget, cached: Mutex::new(CachedPhrases { fields: Vec::new(), phrases: HashMap::new(), memory }) }
    }

    /// A reservation for memory that the search holds only for a while.
    pub(super) fn reservation(&self) -> MemoryReservation {
        self.budget.reservation()
    }
}

impl SegmentText<'_> {
    pub(super) fn phrase(&self, phrase: &Phrase, fields: &[FieldId]) -> Result<PhraseMatches> {
        let (segment, cache) = (self.segment.reader.segment_id(), &mut *self.cache.cached.lock());
        if cache.fields != fields {
            fields.clone_into(&mut cache.fields);
            cache.phrases.clear();
        }
        let by_segment = cache.phrases.entry_ref(phrase).or_default();
        if let Some((_, known)) = by_segment.iter().find(|(other, _)| *other == segment) {
            return Ok(known.clone());
        }
        self.cancel.check()?;
        let mut found = Vec::new();
        for &field in fields {
            let Some(matches) = self.match_phrase(phrase, field)? else { continue };
            cache.memory.grow(matches.bytes(), "the matches of its words")?;
            found.push(matches);
        }
        let found = PhraseMatches::from(found);
        by_segment.push((segment, found.clone()));
        Ok(found)
    }
}
