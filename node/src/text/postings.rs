//! Reads one text field's postings in one segment, for matching and scoring.

use std::sync::Arc;

use culet_shared::{Error, FieldId, Result};
use tantivy::fieldnorm::FieldNormReader;
use tantivy::postings::{BlockSegmentPostings, Postings, SegmentPostings, TermInfo};
use tantivy::schema::IndexRecordOption;
use tantivy::{DocSet, InvertedIndexReader, SegmentReader, TERMINATED};

use super::QueryToken;
use crate::column;
use crate::docset::set_bit;

/// Returns an error once the search is cancelled.
pub(super) type CancelCheck<'a> = &'a dyn Fn() -> Result<()>;

/// How many blocks of postings, or phrase candidates, are read between two checks for cancellation.
pub(super) const CANCEL_CHECK_EVERY: usize = 1024;

/// One text field's inverted index in one segment.
pub(super) struct FieldIndex(Arc<InvertedIndexReader>);

impl FieldIndex {
    pub fn open(reader: &SegmentReader, field: FieldId) -> Result<Self> {
        reader.inverted_index(indexed_field(reader, field)?).map(Self).map_err(Error::internal)
    }

    /// Looks up the terms, and skips those that the segment lacks.
    pub fn find(&self, terms: &[String]) -> Result<Vec<TermInfo>> {
        let found = terms.iter().filter_map(|term| self.0.terms().get(term).transpose());
        found.collect::<Result<_, _>>().map_err(Error::internal)
    }

    /// Calls `each` with every term that matches the word, possibly twice. Prefix expansion has no cap, since a cap
    /// would make counts depend on the segment's other terms.
    pub fn each_term(&self, word: &QueryToken, mut each: impl FnMut(&TermInfo) -> Result<()>) -> Result<()> {
        self.find(&word.terms)?.iter().try_for_each(&mut each)?;
        let Some(prefix) = &word.prefix else { return Ok(()) };
        // UTF-8 has no byte 0xFF, so this is past every term that starts with the prefix.
        let end = [prefix.as_bytes(), &[0xFF]].concat();
        let mut completions = self.0.terms().range().ge(prefix).lt(end).into_stream().map_err(Error::internal)?;
        while completions.advance() {
            each(completions.value())?;
        }
        Ok(())
    }

    /// Sets the bit of every document that has the word.
    pub fn fill(&self, word: &QueryToken, bits: &mut [u64], cancel: CancelCheck) -> Result<()> {
        let mut blocks = 0;
        self.each_term(word, |term| {
            let postings = self.0.read_block_postings_from_terminfo(term, IndexRecordOption::Basic);
            let mut postings = postings.map_err(Error::internal)?;
            while !postings.docs().is_empty() {
                postings.docs().iter().for_each(|&doc| set_bit(bits, doc));
                postings.advance();
                blocks += 1;
                if blocks % CANCEL_CHECK_EVERY == 0 {
                    cancel()?;
                }
            }
            Ok(())
        })
    }

    pub fn cursor(&self, terms: &[TermInfo]) -> Result<PositionsCursor> {
        let open = |term| self.0.read_postings_from_terminfo(term, IndexRecordOption::WithFreqsAndPositions);
        terms.iter().map(open).collect::<Result<_, _>>().map(PositionsCursor).map_err(Error::internal)
    }

    pub fn frequencies(&self, terms: &[TermInfo]) -> Result<Frequencies> {
        let open = |term| Ok((self.0.read_block_postings_from_terminfo(term, IndexRecordOption::WithFreqs)?, 0));
        terms.iter().map(open).collect::<std::io::Result<_>>().map(Frequencies).map_err(Error::internal)
    }
}

/// The field norms: each document's number of terms in the field, quantised to one byte.
pub(super) fn lengths(reader: &SegmentReader, field: FieldId) -> Result<FieldNormReader> {
    let lengths = reader.fieldnorms_readers().get_field(indexed_field(reader, field)?).map_err(Error::internal)?;
    Ok(lengths.unwrap_or_else(|| FieldNormReader::constant(reader.max_doc(), 0)))
}

fn indexed_field(reader: &SegmentReader, field: FieldId) -> Result<tantivy::schema::Field> {
    reader.schema().get_field(&column::values(field)).map_err(Error::internal)
}

/// Iterates over the union of a few terms' postings, with positions.
pub(super) struct PositionsCursor(Vec<SegmentPostings>);

impl PositionsCursor {
    /// The first document from `target` on, or `TERMINATED`.
    pub fn seek(&mut self, target: u32) -> u32 {
        let seek = |term: &mut SegmentPostings| if term.doc() < target { term.seek(target) } else { term.doc() };
        self.0.iter_mut().map(seek).min().unwrap_or(TERMINATED)
    }

    /// The word's positions in `doc`, ascending. The cursor must be at `doc`.
    pub fn positions(&mut self, doc: u32, positions: &mut Vec<u32>) {
        positions.clear();
        for term in self.0.iter_mut().filter(|term| term.doc() == doc) {
            term.append_positions_with_offset(0, positions);
        }
        if self.0.len() > 1 {
            positions.sort_unstable();
        }
    }
}

/// Reads the term frequencies of a word. It holds each term's postings, and the position in their current block.
pub(super) struct Frequencies(Vec<(BlockSegmentPostings, usize)>);

impl Frequencies {
    /// Writes the word's frequency in each of the documents, which must not precede those of an earlier call. A word's
    /// two stems share their positions, so it takes their maximum and not their sum.
    pub fn read(&mut self, docs: &[u32], frequencies: &mut [u32]) {
        frequencies.fill(0);
        for (postings, at) in &mut self.0 {
            let (mut docs, mut frequencies) = (docs, &mut *frequencies);
            while let [first, ..] = *docs {
                if postings.docs().last().is_none_or(|&last| last < first) {
                    *at = postings.seek(first);
                }
                let (block, counts) = (postings.docs(), postings.freqs());
                let Some(&last) = block.last().filter(|&&last| last >= first) else { break };
                let len = docs.partition_point(|&doc| doc <= last);
                let (found, rest) = frequencies.split_at_mut(len);
                *at += block[*at..].iter().take_while(|&&other| other < first).count();
                // Fast path: with one word and no filter, the matches are exactly the postings.
                if block[*at..].starts_with(&docs[..len]) {
                    found.iter_mut().zip(&counts[*at..]).for_each(|(found, &count)| *found = count.max(*found));
                    *at += len - 1;
                } else {
                    for (found, &doc) in found.iter_mut().zip(docs) {
                        *at += block[*at..].iter().take_while(|&&other| other < doc).count();
                        *found = if block[*at] == doc { counts[*at].max(*found) } else { *found };
                    }
                }
                (docs, frequencies) = (&docs[len..], rest);
            }
        }
    }
}
