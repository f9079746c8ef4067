//! The operations that decide which text is searched, and the scores of a whole set of documents.

use std::cmp::Reverse;

use culet_shared::memory::MemoryReservation;
use culet_shared::protocol::search::PartialResult;
use culet_shared::query::text::TextQuery;
use culet_shared::query::text::correction::Misspelling;
use culet_shared::{FieldId, Result};

use super::scope_matches::ScopeMatches;
use crate::docset::DocSet;
use crate::search::context::ShardContext;
use crate::snapshot::Segment;
use crate::text::{TypoFinder, searches_variants};

pub fn corrections(
    context: &ShardContext,
    matches: &ScopeMatches,
    word: &Misspelling,
    fields: &[FieldId],
) -> Result<PartialResult> {
    let mut finder = TypoFinder::new(word);
    let segments = context.snapshot.segments().iter().zip(&matches.documents(context)?.sets).enumerate();
    for (at, (segment, documents)) in segments.filter(|(_, (_, documents))| !documents.is_empty()) {
        for &field in fields {
            let has_some_rows = matches.selects_variants() && context.snapshot.schema.is_variant_field(field);
            let rows = has_some_rows.then(|| matches.rows(context)).transpose()?;
            finder.add(context.text(segment), field, documents, rows.map(|rows| &rows.sets[at]))?;
        }
    }
    Ok(PartialResult::Corrections(finder.finish()))
}

pub fn most_clauses(context: &ShardContext, matches: &ScopeMatches, query: &TextQuery) -> Result<PartialResult> {
    let by_rows = searches_variants(&context.snapshot.schema, query);
    let sets = &if by_rows { matches.rows(context)? } else { matches.documents(context)? }.sets;
    let mut best = Vec::new();
    for (segment, set) in context.snapshot.segments().iter().zip(sets).filter(|(_, set)| !set.is_empty()) {
        let clauses = context.text(segment).most_clauses(query, segment.rows().filter(|_| by_rows), set)?;
        best = std::cmp::min_by(best, clauses, |a, b| (Reverse(a.len()), a).cmp(&(Reverse(b.len()), b)));
    }
    Ok(PartialResult::Counts(best))
}

/// The text scores of all documents of a set, in one segment.
pub struct ScoreTable {
    docs: Vec<u32>,
    scores: Vec<f32>,
    _memory: MemoryReservation,
}

impl ScoreTable {
    pub fn new(context: &ShardContext, segment: &Segment, set: &DocSet) -> Result<Self> {
        let mut memory = context.memory.reservation();
        memory.grow(8 * set.len() as usize, "its scores")?;
        let mut docs = Vec::with_capacity(set.len() as usize);
        set.for_each_block(|block| docs.extend_from_slice(block));
        Ok(Self { scores: context.scorer(segment)?.scores(&docs)?, docs, _memory: memory })
    }

    pub fn score(&self, doc: u32) -> f32 {
        self.docs.binary_search(&doc).map_or(0.0, |at| self.scores[at])
    }
}
