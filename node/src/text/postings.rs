//! Reads the postings of a set of terms: their documents, and their positions in some documents.

use culet_shared::{Error, Result};
use tantivy::postings::{Postings, SegmentPostings, TermInfo};
use tantivy::schema::IndexRecordOption;
use tantivy::{DocSet as _, TERMINATED};

use super::FieldIndex;
use super::dictionary::{Closeness, MatchedTerm};
use crate::cancellation::Cancellation;
use crate::docset::{DocSet, bit, empty_words, gallop, set_bit};

/// How many blocks of postings are read between two checks for cancellation.
const CANCEL_CHECK_EVERY: usize = 1024;
/// With more terms than this, most have none of the wanted documents, so their positions are opened only on need.
const FEW_TERMS: usize = 4;
/// A term with fewer documents than this has less than one block of postings.
const RARE_BELOW: u32 = 128;

/// A place where a term or a phrase is in a document.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Occurrence {
    /// The document's index in the list that was asked for.
    pub at: u32,
    pub start: u32,
    /// The position after its last word.
    pub end: u32,
    pub closeness: Closeness,
}

/// The total length of the terms' postings.
pub(super) fn postings_len<'t>(terms: impl IntoIterator<Item = &'t MatchedTerm>) -> usize {
    terms.into_iter().map(|term| term.info.doc_freq as usize).sum()
}

impl FieldIndex {
    /// Calls `visit` with each block of a term's documents, including deleted ones.
    pub(super) fn for_each_block(
        &self,
        term: &TermInfo,
        cancel: &Cancellation,
        mut visit: impl FnMut(&[u32]),
    ) -> Result<()> {
        let postings = self.index.read_block_postings_from_terminfo(term, IndexRecordOption::Basic);
        let (mut postings, mut blocks) = (postings.map_err(Error::internal)?, 0);
        while !postings.docs().is_empty() {
            visit(postings.docs());
            postings.advance();
            blocks += 1;
            if blocks % CANCEL_CHECK_EVERY == 0 {
                cancel.check()?;
            }
        }
        Ok(())
    }

    /// If there are many terms, reads the documents of the rare ones into [`MatchedTerm::listed`].
    pub(super) fn list_rare_terms(&self, terms: &mut [MatchedTerm]) -> Result<()> {
        if terms.len() <= FEW_TERMS {
            return Ok(());
        }
        let postings = self.index.read_block_postings_from_terminfo(&terms[0].info, IndexRecordOption::Basic);
        let mut postings = postings.map_err(Error::internal)?;
        for term in terms.iter_mut().filter(|term| term.info.doc_freq < RARE_BELOW) {
            self.index.reset_block_postings_from_terminfo(&term.info, &mut postings).map_err(Error::internal)?;
            term.listed = Some(postings.docs().into());
        }
        Ok(())
    }

    fn for_each_block_of(
        &self,
        term: &MatchedTerm,
        cancel: &Cancellation,
        mut visit: impl FnMut(&[u32]),
    ) -> Result<()> {
        let Some(docs) = &term.listed else { return self.for_each_block(&term.info, cancel, visit) };
        visit(docs);
        Ok(())
    }

    /// The terms, without the listed ones that have none of the ascending documents.
    fn possible_in<'t>(terms: &'t [MatchedTerm], docs: &[u32]) -> impl Iterator<Item = &'t MatchedTerm> {
        // A hashed bitset of the documents. It is small enough to stay in the processor's cache.
        let mask = (docs.len() * 1024).next_power_of_two().clamp(64, 1 << 20) as u32 - 1;
        let mut filter = Vec::new();
        if terms.len() > FEW_TERMS {
            filter = empty_words(mask + 1);
            docs.iter().for_each(|&doc| set_bit(&mut filter, doc & mask));
        }
        let is_wanted = move |doc: &u32| bit(&filter, doc & mask) && docs.binary_search(doc).is_ok();
        terms.iter().filter(move |term| term.listed.as_ref().is_none_or(|listed| listed.iter().any(&is_wanted)))
    }

    /// The documents that have any of the terms.
    pub(super) fn documents<'t>(
        &self,
        terms: impl Iterator<Item = &'t MatchedTerm> + Clone,
        cancel: &Cancellation,
    ) -> Result<DocSet> {
        let max_doc = self.lengths.num_docs();
        if postings_len(terms.clone()) < max_doc as usize / 512 {
            return self.list(terms, cancel).map(DocSet::from_docs);
        }
        let mut bits = empty_words(max_doc);
        for (term, count) in terms.zip(1..) {
            self.for_each_block_of(term, cancel, |docs| docs.iter().for_each(|&doc| set_bit(&mut bits, doc)))?;
            if count % CANCEL_CHECK_EVERY == 0 {
                cancel.check()?;
            }
        }
        Ok(DocSet::from_words(bits))
    }

    /// Like [`Self::documents`], as an ascending list.
    pub(super) fn list<'t>(
        &self,
        terms: impl Iterator<Item = &'t MatchedTerm>,
        cancel: &Cancellation,
    ) -> Result<Vec<u32>> {
        let mut found = Vec::new();
        for term in terms {
            self.for_each_block_of(term, cancel, |docs| found.extend_from_slice(docs))?;
        }
        // The stable sort merges the runs that are already ascending.
        found.sort();
        found.dedup();
        Ok(found)
    }

    /// Keeps those of the ascending documents that have any of the terms.
    pub(super) fn retain(&self, terms: &[MatchedTerm], docs: &mut Vec<u32>, cancel: &Cancellation) -> Result<()> {
        let mut is_kept = vec![false; docs.len()];
        for term in Self::possible_in(terms, docs) {
            cancel.check()?;
            let mut postings = self.postings(term, IndexRecordOption::Basic)?;
            let mut at = 0;
            while let Some(common) = next_common(&mut postings, docs, at) {
                (is_kept[common], at) = (true, common + 1);
            }
        }
        let mut is_kept = is_kept.into_iter();
        docs.retain(|_| is_kept.next() == Some(true));
        Ok(())
    }

    /// Every occurrence of the terms in the ascending documents, sorted.
    pub(super) fn occurrences(
        &self,
        terms: &[MatchedTerm],
        docs: &[u32],
        cancel: &Cancellation,
    ) -> Result<Vec<Occurrence>> {
        let (mut found, mut positions) = (Vec::new(), Vec::new());
        for term in Self::possible_in(terms, docs) {
            cancel.check()?;
            let mut at = 0;
            if terms.len() > FEW_TERMS && term.listed.is_none() {
                let Some(first) = next_common(&mut self.postings(term, IndexRecordOption::Basic)?, docs, 0) else {
                    continue;
                };
                at = first;
            }
            let mut postings = self.postings(term, IndexRecordOption::WithFreqsAndPositions)?;
            while let Some(common) = next_common(&mut postings, docs, at) {
                postings.positions(&mut positions);
                let (words, closeness) = (term.words, term.closeness);
                let occurrence = |&start: &u32| Occurrence { at: common as u32, start, end: start + words, closeness };
                found.extend(positions.iter().map(occurrence));
                at = common + 1;
            }
        }
        if terms.len() > 1 {
            sort_and_dedup(&mut found);
        }
        Ok(found)
    }

    fn postings(&self, term: &MatchedTerm, option: IndexRecordOption) -> Result<SegmentPostings> {
        self.index.read_postings_from_terminfo(&term.info, option).map_err(Error::internal)
    }
}

/// Sorts occurrences, and keeps the closest of those at the same place.
pub(super) fn sort_and_dedup(occurrences: &mut Vec<Occurrence>) {
    occurrences.sort();
    occurrences.dedup_by_key(|it| (it.at, it.start, it.end));
}

/// Moves the postings to the first of `docs[at..]` that they have, and returns its index.
#[inline]
fn next_common(postings: &mut SegmentPostings, docs: &[u32], mut at: usize) -> Option<usize> {
    loop {
        let wanted = *docs.get(at)?;
        let reached = if postings.doc() < wanted { postings.seek(wanted) } else { postings.doc() };
        match reached {
            TERMINATED => return None,
            _ if reached == wanted => return Some(at),
            _ => at += gallop(&docs[at..], reached),
        }
    }
}
