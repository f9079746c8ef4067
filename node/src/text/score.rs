//! Scores documents for a text query.
//!
//! A score is a sum over the query's clauses, and over each pair of adjacent clauses:
//!
//! - A clause adds its inverse document frequency times the value of its best field, and a little for its other fields.
//!   A field's value is its weight, lowered if the match is not exact, if the query covers little of the field, and if
//!   the query's words come late in it.
//! - A pair adds more the nearer its words are within one field, and most if they are adjacent and in order.
//!
//! In a field of variants, only the variants that the caller may see count. The field's length and the positions in it
//! would reveal the others, so they are ignored, except that two words are near only within one variant.
//!
//! Apart from the weights, which the coordinator sends, a score depends on its document alone. Every shard does the
//! same floating-point operations in the same order, so scores do not depend on the layout.
//!
//! Positions are slow to read. So there is also an upper bound, which assumes the best positions. Only the documents
//! whose bound reaches the worst hit so far need their score.

use std::cmp::Reverse;

use culet_shared::memory::MemoryReservation;
use culet_shared::query::text::{Origin, TextScoring};
use culet_shared::{FieldId, Result};
use tantivy::fieldnorm::FieldNormReader;

use super::SegmentText;
use super::cache::PhraseMatches;
use super::dictionary::Closeness;
use super::phrase::{DOCUMENTS_PER_PASS, FieldMatches};
use super::placement::{ClauseOccurrence, FAR_APART, Placement, qualities_of};
use super::postings::Occurrence;
use crate::docset::{DocSet, bit, gallop};

/// The share of a field's value that a clause gets when it matches better in another field.
const OTHER_FIELDS: f32 = 0.3;
/// The share of a field's value that depends on how much of the field the query covers.
const COVERAGE: f32 = 0.6;
/// The share of a field's value that depends on how early or how often the query's words are in it.
const PROMINENCE: f32 = 0.2;

/// What an adjacent pair of words adds, relative to one of its words.
const PROXIMITY: f32 = 1.5;
/// The size of the arrays that one block of documents is scored in: its documents times the clauses.
const CELLS_PER_BLOCK: usize = 2048;

/// What a match is worth, relative to the typed word itself.
fn quality(origin: Origin, closeness: Closeness) -> f32 {
    let of_origin = match origin {
        Origin::Typed => 1.0,
        Origin::Respaced => 0.9,
        Origin::Synonym => 0.75,
    };
    of_origin
        * match closeness {
            Closeness::Exact => 1.0,
            Closeness::Stem => 0.8,
            Closeness::Prefix => 0.65,
        }
}

/// Scores the documents of one segment. Each list of documents must ascend.
pub struct TextScorer<'a> {
    text: SegmentText<'a>,
    scoring: &'a TextScoring,
    /// None if the caller may see all variants.
    visible_rows: Option<DocSet>,
    /// Parallel to the query's alternatives.
    matches: Vec<PhraseMatches>,
    /// The fields in which anything matches, with their weights.
    fields: Vec<(FieldId, f32, &'a FieldNormReader)>,
    /// For each quantised field length, the square root of its inverse.
    inverse_roots: [f32; 256],
}

impl<'a> TextScorer<'a> {
    pub fn new(text: SegmentText<'a>, scoring: &'a TextScoring, visible_rows: Option<DocSet>) -> Result<Self> {
        let query = &scoring.query;
        let matches = query.alternatives.iter().map(|alternative| text.phrase(&alternative.phrase, &query.fields));
        let matches = matches.collect::<Result<Vec<_>>>()?;
        let mut fields = Vec::new();
        for (&field, &weight) in query.fields.iter().zip(&scoring.field_weights) {
            if matches.iter().any(|in_fields| in_fields.iter().any(|matches| matches.field == field)) {
                fields.push((field, weight, &text.segment.text_index(field)?.lengths));
            }
        }
        let inverse_root = |id| (FieldNormReader::id_to_fieldnorm(id as u8).max(1) as f32).sqrt().recip();
        Ok(Self { text, scoring, visible_rows, matches, fields, inverse_roots: std::array::from_fn(inverse_root) })
    }

    /// For each document, a number that its score does not exceed. This takes a few nanoseconds for each.
    pub fn upper_bounds(&self, docs: &[u32]) -> Vec<f32> {
        let mut bounds = Vec::with_capacity(docs.len());
        self.add_up(docs, None, &mut bounds);
        bounds
    }

    /// The score of each document. A call reads the postings of every completion of a prefix, so make few calls.
    pub fn scores(&self, docs: &[u32]) -> Result<Vec<f32>> {
        let mut scores = Vec::with_capacity(docs.len());
        let phrases = self.matches.iter().filter(|in_fields| !in_fields.is_empty()).count();
        for docs in docs.chunks((DOCUMENTS_PER_PASS / phrases.max(1)).max(1)) {
            let mut memory = self.text.cache.reservation();
            let by_field = self.fields.iter().map(|&(field, ..)| self.clause_occurrences(field, docs, &mut memory));
            self.add_up(docs, Some(&by_field.collect::<Result<Vec<_>>>()?), &mut scores);
        }
        Ok(scores)
    }

    /// The alternatives that match in a field, by their index.
    fn matches_in(&self, field: FieldId) -> impl Iterator<Item = (usize, &FieldMatches)> {
        let all = self.matches.iter().enumerate();
        all.filter_map(move |(at, in_fields)| Some((at, in_fields.iter().find(|matches| matches.field == field)?)))
    }

    fn clause_occurrences(
        &self,
        field: FieldId,
        docs: &[u32],
        memory: &mut MemoryReservation,
    ) -> Result<Vec<ClauseOccurrence>> {
        let variants = self.text.segment.variant_text(field).zip(self.text.segment.rows());
        let mut found = Vec::new();
        for (alternative, matches) in self.matches_in(field) {
            if !docs.iter().any(|&doc| matches.documents.iter().any(|(_, set)| set.contains(doc))) {
                continue;
            }
            let (alternative, occurrences) =
                (&self.scoring.query.alternatives[alternative], self.text.occurrences(matches, docs)?);
            let (clauses, is_own) = (alternative.clauses(), alternative.clauses().len() == 1);
            // The list may have twice the room that it needs, and sorting it takes a copy.
            memory.grow(3 * occurrences.len() * clauses.len() * size_of::<ClauseOccurrence>(), "its scores")?;
            for Occurrence { at, start, end, closeness } in occurrences {
                let mut shift = 0;
                if let Some((text, rows)) = variants {
                    let (doc, row) = (docs[at as usize], text.row(rows, docs[at as usize], start));
                    if self.visible_rows.as_ref().is_some_and(|visible| !visible.contains(row)) {
                        continue;
                    }
                    shift = (row - rows.of(doc).start).saturating_mul(FAR_APART);
                }
                let (start, end) = (start.saturating_add(shift), end.saturating_add(shift));
                let quality = Reverse(quality(alternative.origin, closeness).to_bits());
                found.extend(clauses.clone().map(|clause| ClauseOccurrence {
                    at,
                    clause: clause as u32,
                    start,
                    is_own,
                    quality,
                    end,
                }));
            }
        }
        found.sort();
        found.dedup_by_key(|it| (it.at, it.clause, it.start));
        Ok(found)
    }

    /// Appends the documents' scores, given the occurrences in each field, or else their upper bounds.
    fn add_up(&self, docs: &[u32], occurrences: Option<&[Vec<ClauseOccurrence>]>, scores: &mut Vec<f32>) {
        let weights = &self.scoring.clause_weights;
        let block_len = (CELLS_PER_BLOCK / weights.len().max(1)).max(8);
        // These have a row for each clause, with a number for each document of the block.
        let (mut qualities, mut best, mut sums, mut pairs) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let (mut values, mut placement) = (Vec::new(), Placement::default());
        for (block, first) in docs.chunks(block_len).zip((0..).step_by(block_len)) {
            let (len, cells) = (block.len(), block.len() * weights.len());
            [&mut best, &mut sums, &mut pairs].into_iter().for_each(|numbers| reset(numbers, cells, 0.0));
            for (position, &(field, weight, lengths)) in self.fields.iter().enumerate() {
                reset(&mut qualities, cells, 0.0);
                let is_of_variants = self.text.segment.variant_text(field).is_some();
                match occurrences.filter(|_| is_of_variants) {
                    Some(by_field) => qualities_of(&by_field[position], first, len, &mut qualities),
                    None => self.read_qualities(field, block, &mut qualities),
                }
                placement.reset(len, weights.len());
                occurrences.inspect(|by_field| placement.read(&by_field[position], first, &mut qualities));

                // First each document's number of matching clauses, and then the field's value.
                reset(&mut values, len, 0.0);
                for row in qualities.chunks(len) {
                    values.iter_mut().zip(row).for_each(|(count, &quality)| *count += f32::from(quality > 0.0));
                }
                values.iter_mut().for_each(|count| *count = count.sqrt());
                for (value, &doc) in values.iter_mut().zip(block) {
                    *value *= self.inverse_roots[usize::from(lengths.fieldnorm_id(doc))];
                }
                if is_of_variants {
                    values.fill(1.0);
                    placement.prominence.fill(1.0);
                }
                for (value, prominence) in values.iter_mut().zip(&placement.prominence) {
                    let covered = 1.0 - COVERAGE + COVERAGE * smaller(*value, 1.0);
                    *value = weight * covered * (1.0 - PROMINENCE + PROMINENCE * prominence);
                }

                for ((row, best), sums) in qualities.chunks(len).zip(best.chunks_mut(len)).zip(sums.chunks_mut(len)) {
                    for (((quality, value), best), sum) in row.iter().zip(&values).zip(best).zip(sums) {
                        (*best, *sum) = (larger(*best, quality * value), *sum + quality * value);
                    }
                }
                let neighbours = qualities.iter().zip(&qualities[len..]).zip(&placement.proximity);
                for (pair, ((&one, &next), proximity)) in pairs.iter_mut().zip(neighbours) {
                    *pair = larger(*pair, weight * smaller(one, next) * proximity);
                }
            }
            let start = scores.len();
            scores.resize(start + len, 0.0);
            for (clause, &weight) in weights.iter().enumerate() {
                let pair_weight = weights.get(clause + 1).map_or(0.0, |next| PROXIMITY * (weight + next) / 2.0);
                let rows = best[clause * len..].iter().zip(&sums[clause * len..]).zip(&pairs[clause * len..]);
                for (score, ((best, sum), pair)) in scores[start..].iter_mut().zip(rows) {
                    *score += weight * ((1.0 - OTHER_FIELDS) * best + OTHER_FIELDS * sum) + pair_weight * pair;
                }
            }
        }
    }

    /// Writes the quality of each clause's best match in one field of each document.
    fn read_qualities(&self, field: FieldId, docs: &[u32], qualities: &mut [f32]) {
        for (alternative, matches) in self.matches_in(field) {
            let alternative = &self.scoring.query.alternatives[alternative];
            for row in qualities.chunks_mut(docs.len()).take(alternative.end).skip(alternative.start) {
                for (closeness, set) in &matches.documents {
                    raise(row, docs, set, quality(alternative.origin, *closeness));
                }
            }
        }
    }
}

/// Raises the numbers of the documents that are in the set to at least `quality`.
fn raise(numbers: &mut [f32], docs: &[u32], set: &DocSet, quality: f32) {
    match set {
        DocSet::Dense { words, .. } => {
            for (number, &doc) in numbers.iter_mut().zip(docs) {
                *number = larger(*number, [0.0, quality][usize::from(bit(words, doc))]);
            }
        }
        DocSet::Sparse(members) => {
            let (mut member, mut at) = (members.partition_point(|&member| member < docs[0]), 0);
            while member < members.len() && at < docs.len() {
                if members[member] == docs[at] {
                    numbers[at] = larger(numbers[at], quality);
                    member += 1;
                } else if members[member] < docs[at] {
                    member += gallop(&members[member..], docs[at]);
                } else {
                    at += gallop(&docs[at..], members[member]);
                }
            }
        }
    }
}

fn reset(numbers: &mut Vec<f32>, len: usize, value: f32) {
    numbers.clear();
    numbers.resize(len, value);
}

/// Unlike `f32::max`, which must handle NaN, this is one instruction.
#[inline]
fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

#[inline]
fn smaller(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}
