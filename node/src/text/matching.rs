//! Matches a text query: each clause becomes a bitset, and the bitsets are intersected.

use culet_shared::{FieldId, Result};
use tantivy::{SegmentReader, TERMINATED};

use super::postings::{CANCEL_CHECK_EVERY, CancelCheck, FieldIndex, PositionsCursor};
use super::{AnalyzedQuery, Phrase, QueryToken, VariantText};
use crate::docset::{bit, empty_words, full_words, set_bit};
use crate::variant_rows::VariantRows;

impl AnalyzedQuery {
    /// A bitset of the matches in a segment, including deleted documents. `cancel` is called periodically, and its
    /// error ends the work.
    pub fn matches(&self, reader: &SegmentReader, cancel: &dyn Fn() -> Result<()>) -> Result<Vec<u64>> {
        let indexes = self.indexes(reader)?;
        self.intersect(reader.max_doc(), |clause, candidates| {
            cancel()?;
            let mut found = empty_words(reader.max_doc());
            for (index, words) in indexes.iter().zip(&clause.by_field) {
                fill(index, words, candidates, &mut found, cancel)?;
            }
            Ok(found)
        })
    }

    /// Like [`Self::matches`], but a bitset of rows. A row's text is its product's and its own variant's. `variant_text`
    /// is none for a product's field.
    pub fn matching_rows<'a>(
        &self,
        reader: &SegmentReader,
        rows: &VariantRows,
        variant_text: impl Fn(FieldId) -> Option<&'a VariantText>,
        cancel: &dyn Fn() -> Result<()>,
    ) -> Result<Vec<u64>> {
        let indexes = self.indexes(reader)?;
        self.intersect(rows.max_row(), |clause, _| {
            cancel()?;
            let fields =
                || indexes.iter().zip(&clause.by_field).zip(self.fields.iter().map(|&field| variant_text(field)));
            let mut products = empty_words(reader.max_doc());
            for ((index, words), _) in fields().filter(|(_, text)| text.is_none()) {
                fill(index, words, None, &mut products, cancel)?;
            }
            let mut found = rows.expand(&products);
            for ((index, words), text) in fields().filter_map(|(field, text)| Some((field, text?))) {
                for_each_with_words(index, words, cancel, |product, phrase| {
                    if !bit(&products, product) {
                        phrase
                            .starts(product)
                            .iter()
                            .for_each(|&start| set_bit(&mut found, text.row(rows, product, start)));
                    }
                })?;
            }
            Ok(found)
        })
    }

    fn indexes(&self, reader: &SegmentReader) -> Result<Vec<FieldIndex>> {
        self.fields.iter().map(|&field| FieldIndex::open(reader, field)).collect()
    }

    /// Combines the bitsets that `find` gives for each clause. It is told the matches so far, and may skip all others.
    fn intersect(&self, max_doc: u32, find: impl Fn(&Phrase, Option<&[u64]>) -> Result<Vec<u64>>) -> Result<Vec<u64>> {
        let (mut matches, all) = (None::<Vec<u64>>, || full_words(max_doc));
        for clause in &self.clauses {
            let found = find(clause, matches.as_deref())?;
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

/// Sets the bit of each of the `candidates`, or of all documents, that has the word or the phrase. tantivy leaves a
/// position gap between two values of a field, so a phrase never spans them.
fn fill(
    index: &FieldIndex,
    words: &[QueryToken],
    candidates: Option<&[u64]>,
    found: &mut [u64],
    cancel: CancelCheck,
) -> Result<()> {
    if let [word] = words {
        return index.fill(word, found, cancel);
    }
    for_each_with_words(index, words, cancel, |doc, phrase| {
        let is_open = candidates.is_none_or(|candidates| bit(candidates, doc)) && !bit(found, doc);
        if is_open && !phrase.starts(doc).is_empty() {
            set_bit(found, doc);
        }
    })
}

/// Visits the documents that have all of the words, in any order.
///
/// The last word may be a prefix with any number of terms. Taking those one at a time keeps few postings open, and may
/// visit a document several times.
fn for_each_with_words(
    index: &FieldIndex,
    words: &[QueryToken],
    cancel: CancelCheck,
    mut visit: impl FnMut(u32, &mut PhraseCursors),
) -> Result<()> {
    let Some((last, leading)) = words.split_last() else { return Ok(()) };
    // A repeated word has one cursor.
    let distinct = Vec::from_iter(std::collections::BTreeSet::from_iter(leading));
    let order = Vec::from_iter(
        leading.iter().map(|word| distinct.partition_point(|&other| other < word)).chain([distinct.len()]),
    );
    let leading = distinct.iter().map(|word| index.find(&word.terms)).collect::<Result<Vec<_>>>()?;
    if leading.iter().any(Vec::is_empty) {
        return Ok(());
    }
    let mut phrase = PhraseCursors { cursors: Vec::new(), order, starts: Vec::new(), positions: Vec::new() };
    index.each_term(last, |last| {
        let terms = leading.iter().map(Vec::as_slice).chain([std::slice::from_ref(last)]);
        phrase.cursors = terms.map(|terms| index.cursor(terms)).collect::<Result<Vec<_>>>()?;
        let mut doc = 0;
        for step in 0.. {
            if step % CANCEL_CHECK_EVERY == 0 {
                cancel()?;
            }
            // Leapfrog from the last word, whose one term is likely the rarest. A cursor that overshoots sets the next
            // target.
            match phrase.cursors.iter_mut().rev().map(|cursor| cursor.seek(doc)).find(|&reached| reached != doc) {
                Some(TERMINATED) => break,
                Some(ahead) => doc = ahead,
                None => {
                    visit(doc, &mut phrase);
                    doc += 1;
                }
            }
        }
        Ok(())
    })
}

struct PhraseCursors {
    cursors: Vec<PositionsCursor>,
    /// The cursor of each word of the phrase.
    order: Vec<usize>,
    starts: Vec<u32>,
    positions: Vec<u32>,
}

impl PhraseCursors {
    /// The positions in `doc` from which the words are consecutive. The cursors must be at `doc`.
    fn starts(&mut self, doc: u32) -> &[u32] {
        let Self { cursors, order, starts, positions } = self;
        cursors[order[0]].positions(doc, starts);
        for (offset, &cursor) in (1..).zip(&order[1..]) {
            cursors[cursor].positions(doc, positions);
            starts.retain(|start| positions.binary_search(&(start + offset)).is_ok());
            if starts.is_empty() {
                break;
            }
        }
        starts
    }
}
