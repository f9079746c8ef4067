//! The parts of a score that depend on where the query's words are in one field.

use std::cmp::Reverse;

/// Words with this many positions between them have no proximity.
pub(super) const FAR_APART: u32 = 1 << 12;
/// The position at which a field's prominence has halved, and the number of repeats that brings it back to a half.
const HALF_POSITION: f32 = 4.0;
const HALF_REPEATS: f32 = 2.0;
/// What is left of a clause's quality if it matches only words that earlier clauses need, as `deb` does in the
/// half-typed `debian deb`.
const REUSED_WORD: f32 = 0.25;

/// Where a clause is in one field of a document.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ClauseOccurrence {
    /// The document's index.
    pub at: u32,
    pub clause: u32,
    pub start: u32,
    /// False if this is a joined word or a synonym that stands for several clauses.
    pub is_own: bool,
    /// The bits of a positive float, which sort as the float does.
    pub quality: Reverse<u32>,
    pub end: u32,
}

/// What the positions in one field say about a block of documents. Each number is at most 1.
#[derive(Default)]
pub(super) struct Placement {
    /// For each document, how early or how often it has the clauses.
    pub prominence: Vec<f32>,
    /// For each clause and then each document, its proximity to the next clause.
    pub proximity: Vec<f32>,
    /// The positions that the current document's earlier clauses have taken, ascending.
    taken: Vec<u32>,
}

impl Placement {
    /// Starts a block with the best possible numbers, which give the upper bound.
    pub fn reset(&mut self, documents: usize, clauses: usize) {
        for (numbers, len) in [(&mut self.prominence, documents), (&mut self.proximity, documents * clauses)] {
            numbers.clear();
            numbers.resize(len, 1.0);
        }
    }

    /// Reads the sorted occurrences of the block, whose first document has the index `first`. It also lowers the
    /// `qualities`, which are laid out like the proximities, of the clauses that reuse a word.
    pub fn read(&mut self, occurrences: &[ClauseOccurrence], first: u32, qualities: &mut [f32]) {
        let (len, occurrences) =
            (self.prominence.len(), &occurrences[occurrences.partition_point(|it| it.at < first)..]);
        for of_document in occurrences.chunk_by(|a, b| a.at == b.at) {
            let at = (of_document[0].at - first) as usize;
            if at >= len {
                break;
            }
            let by_clause = || of_document.chunk_by(|a, b| a.clause == b.clause);
            let cell = |of_clause: &[ClauseOccurrence]| of_clause[0].clause as usize * len + at;
            let earliest = by_clause().map(|of_clause| of_clause[0].start).min().unwrap_or(0) as f32;
            let repeats = by_clause().map(|of_clause| of_clause.len() - 1).min().unwrap_or(0) as f32;
            self.prominence[at] = (HALF_POSITION / (HALF_POSITION + earliest)).max(repeats / (repeats + HALF_REPEATS));
            for (one, next) in by_clause().zip(by_clause().skip(1)) {
                self.proximity[cell(one)] = proximity(one, next);
            }
            self.taken.clear();
            for of_clause in by_clause().filter(|of_clause| of_clause.iter().all(|it| it.is_own)) {
                match of_clause.iter().find_map(|it| Some((self.taken.binary_search(&it.start).err()?, it.start))) {
                    Some((index, free)) => self.taken.insert(index, free),
                    None => qualities[cell(of_clause)] *= REUSED_WORD,
                }
            }
        }
    }
}

/// Writes each clause's best quality in each of the `len` documents from the index `first` on.
pub(super) fn qualities_of(occurrences: &[ClauseOccurrence], first: u32, len: usize, qualities: &mut [f32]) {
    let from_first = &occurrences[occurrences.partition_point(|it| it.at < first)..];
    for it in from_first.iter().take_while(|it| ((it.at - first) as usize) < len) {
        let best = &mut qualities[it.clause as usize * len + (it.at - first) as usize];
        *best = best.max(f32::from_bits(it.quality.0));
    }
}

/// How near two clauses come, given their sorted occurrences: 1 if they are adjacent, or are one joined word. With
/// words between them it falls, and the reverse order counts as two more words between.
fn proximity(first: &[ClauseOccurrence], second: &[ClauseOccurrence]) -> f32 {
    let (mut fewest, mut next) = (u32::MAX, 0);
    for one in first {
        next += second[next..].iter().take_while(|other| other.start < one.start).count();
        let after = second[next..].iter().find(|other| other.start > one.start || !other.is_own);
        let after = after.map(|other| other.start.saturating_sub(one.end));
        let before =
            next.checked_sub(1).map(|previous| one.start.saturating_sub(second[previous].end).saturating_add(2));
        fewest = after.into_iter().chain(before).fold(fewest, u32::min);
    }
    if fewest < FAR_APART { 1.0 / (1.0 + fewest as f32) } else { 0.0 }
}
