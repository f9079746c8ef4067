//! Matches a text query: each clause becomes a bitset, and the bitsets are intersected.

use culet_shared::Result;
use tantivy::{SegmentReader, TERMINATED};

use super::postings::{CANCEL_CHECK_EVERY, CancelCheck, FieldIndex, PositionsCursor};
use super::{AnalyzedQuery, QueryToken};
use crate::docset::{bit, empty_words, full_words, set_bit};

impl AnalyzedQuery {
    /// A bitset of the matches in a segment, including deleted documents. `cancel` is called periodically, and its
    /// error ends the work.
    pub fn matches(&self, reader: &SegmentReader, cancel: &dyn Fn() -> Result<()>) -> Result<Vec<u64>> {
        let indexes = self.fields.iter().map(|&field| FieldIndex::open(reader, field)).collect::<Result<Vec<_>>>()?;
        let (mut matches, all) = (None::<Vec<u64>>, || full_words(reader.max_doc()));
        for clause in &self.clauses {
            cancel()?;
            let mut found = empty_words(reader.max_doc());
            for (index, words) in indexes.iter().zip(&clause.by_field) {
                match words.as_slice() {
                    [word] => index.fill(word, &mut found, cancel)?,
                    words => fill_phrase(index, words, matches.as_deref(), &mut found, cancel)?,
                }
            }
            if matches.is_none() && !clause.negated {
                matches = Some(found);
                continue;
            }
            let (flip, mut any) = (if clause.negated { u64::MAX } else { 0 }, 0);
            for (kept, found) in matches.get_or_insert_with(all).iter_mut().zip(found) {
                *kept &= found ^ flip;
                any |= *kept;
            }
            if any == 0 {
                break;
            }
        }
        Ok(matches.unwrap_or_else(all))
    }
}

/// Sets the bit of each of the `candidates`, or of all documents, that has the phrase. tantivy leaves a position gap
/// between two values of a field, so a phrase never spans them.
///
/// The last word may be a prefix with any number of terms. Taking those one at a time keeps few postings open.
fn fill_phrase(
    index: &FieldIndex,
    words: &[QueryToken],
    candidates: Option<&[u64]>,
    found: &mut [u64],
    cancel: CancelCheck,
) -> Result<()> {
    let Some((last, leading)) = words.split_last() else { return Ok(()) };
    // A repeated word has one cursor. `order` gives the cursor of each word of the phrase.
    let distinct = Vec::from_iter(std::collections::BTreeSet::from_iter(leading));
    let order = Vec::from_iter(
        leading.iter().map(|word| distinct.partition_point(|&other| other < word)).chain([distinct.len()]),
    );
    let leading = distinct.iter().map(|word| index.find(&word.terms)).collect::<Result<Vec<_>>>()?;
    if leading.iter().any(Vec::is_empty) {
        return Ok(());
    }
    let (mut starts, mut positions) = (Vec::new(), Vec::new());
    index.each_term(last, |last| {
        let terms = leading.iter().map(Vec::as_slice).chain([std::slice::from_ref(last)]);
        let mut cursors = terms.map(|terms| index.cursor(terms)).collect::<Result<Vec<_>>>()?;
        let mut doc = 0;
        for step in 0.. {
            if step % CANCEL_CHECK_EVERY == 0 {
                cancel()?;
            }
            // Leapfrog from the last word, whose one term is likely the rarest. A cursor that overshoots sets the next
            // target.
            match cursors.iter_mut().rev().map(|cursor| cursor.seek(doc)).find(|&reached| reached != doc) {
                Some(TERMINATED) => break,
                Some(ahead) => doc = ahead,
                None => {
                    let is_open = candidates.is_none_or(|candidates| bit(candidates, doc)) && !bit(found, doc);
                    if is_open && has_phrase(&mut cursors, &order, doc, &mut starts, &mut positions) {
                        set_bit(found, doc);
                    }
                    doc += 1;
                }
            }
        }
        Ok(())
    })
}

/// Whether the words are at consecutive positions in `doc`. `starts` and `positions` are scratch buffers.
fn has_phrase(
    cursors: &mut [PositionsCursor],
    order: &[usize],
    doc: u32,
    starts: &mut Vec<u32>,
    positions: &mut Vec<u32>,
) -> bool {
    let Some((&first, others)) = order.split_first() else { return false };
    cursors[first].positions(doc, starts);
    (1..).zip(others).all(|(offset, &cursor)| {
        cursors[cursor].positions(doc, positions);
        starts.retain(|start| positions.binary_search(&(start + offset)).is_ok());
        !starts.is_empty()
    })
}
