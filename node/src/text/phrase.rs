//! Matches one phrase of a query in one field of one segment.

use culet_shared::query::text::Phrase;
use culet_shared::{FieldId, Result};

use super::SegmentText;
use super::dictionary::{Closeness, MatchedTerm};
use super::postings::{Occurrence, postings_len, sort_and_dedup};
use crate::docset::{DocSet, empty_words, set_bit};

/// How many documents' positions are held at a time.
pub(super) const DOCUMENTS_PER_PASS: usize = 1 << 15;

/// The matches of a phrase in one field, including deleted documents. There is at least one.
pub(super) struct FieldMatches {
    pub field: FieldId,
    /// The indexed terms that match each term of the phrase.
    terms: Vec<Vec<MatchedTerm>>,
    /// The documents that match, by how closely. A document may be in several of the sets.
    pub documents: Vec<(Closeness, DocSet)>,
    /// For a field of variants, the rows that match.
    pub rows: Option<DocSet>,
}

impl FieldMatches {
    pub fn bytes(&self) -> usize {
        let sets = self.documents.iter().map(|(_, set)| set).chain(&self.rows);
        let terms =
            self.terms.iter().flatten().map(|term| size_of_val(term) + term.listed.as_deref().map_or(0, size_of_val));
        sets.map(DocSet::own_bytes).chain(terms).sum()
    }
}

impl SegmentText<'_> {
    pub(super) fn match_phrase(&self, phrase: &Phrase, field: FieldId) -> Result<Option<FieldMatches>> {
        let (index, mut terms) = (self.segment.text_index(field)?, Vec::new());
        for term in &phrase.terms {
            match index.find(term)? {
                found if found.is_empty() => return Ok(None),
                found => terms.push(found),
            }
        }
        let mut matches = FieldMatches { field, terms, documents: Vec::new(), rows: None };
        let variants = self.segment.variant_text(field).zip(self.segment.rows());
        if let ([terms], None) = (&matches.terms[..], variants) {
            for closeness in [Closeness::Exact, Closeness::Stem, Closeness::Prefix] {
                let terms = terms.iter().filter(|term| term.closeness == closeness);
                if terms.clone().next().is_some() {
                    matches.documents.push((closeness, index.documents(terms, self.cancel)?));
                }
            }
            return Ok(Some(matches));
        }

        let mut documents = [Closeness::Exact, Closeness::Stem, Closeness::Prefix].map(|it| (it, Vec::new()));
        let mut found_rows = variants.map(|(_, rows)| empty_words(rows.max_row()));
        for docs in self.with_all_terms(&matches)?.chunks(DOCUMENTS_PER_PASS) {
            for Occurrence { at, start, closeness, .. } in self.occurrences(&matches, docs)? {
                let (doc, found) = (docs[at as usize], &mut documents[closeness as usize].1);
                found.extend((found.last() != Some(&doc)).then_some(doc));
                if let Some(((text, rows), found)) = variants.zip(found_rows.as_mut()) {
                    set_bit(found, text.row(rows, doc, start));
                }
            }
        }
        let documents = documents.into_iter().filter(|(_, docs)| !docs.is_empty());
        let as_set = |(closeness, docs)| (closeness, DocSet::from_docs(docs).densified(self.segment.max_doc()));
        matches.documents = documents.map(as_set).collect();
        matches.rows = found_rows.map(DocSet::from_words);
        Ok((!matches.documents.is_empty()).then_some(matches))
    }

    /// The documents that have all terms of the phrase, in any order.
    fn with_all_terms(&self, matches: &FieldMatches) -> Result<Vec<u32>> {
        let index = self.segment.text_index(matches.field)?;
        let mut rarest_first = Vec::from_iter(&matches.terms);
        rarest_first.sort_by_cached_key(|&terms| postings_len(terms));
        let Some((rarest, others)) = rarest_first.split_first() else { return Ok(Vec::new()) };
        let mut docs = index.list(rarest.iter(), self.cancel)?;
        for terms in others {
            if docs.is_empty() {
                break;
            }
            index.retain(terms, &mut docs, self.cancel)?;
        }
        Ok(docs)
    }

    /// Every occurrence of the phrase in the ascending documents, sorted. tantivy leaves a position empty between two
    /// values of a field, so a phrase never spans them.
    pub(super) fn occurrences(&self, matches: &FieldMatches, docs: &[u32]) -> Result<Vec<Occurrence>> {
        let index = self.segment.text_index(matches.field)?;
        let Some((first, rest)) = matches.terms.split_first() else { return Ok(Vec::new()) };
        let mut found = index.occurrences(first, docs, self.cancel)?;
        for terms in rest {
            if found.is_empty() {
                break;
            }
            found = followed_by(found, &index.occurrences(terms, docs, self.cancel)?);
        }
        if !rest.is_empty() {
            sort_and_dedup(&mut found);
        }
        Ok(found)
    }
}

/// Extends each occurrence by the sorted occurrences that start where it ends, and drops it if there is none.
fn followed_by(mut before: Vec<Occurrence>, after: &[Occurrence]) -> Vec<Occurrence> {
    before.sort_by_key(|it| (it.at, it.end, it.start, it.closeness));
    before.dedup_by_key(|it| (it.at, it.end, it.start));
    let (mut joined, mut next) = (Vec::new(), 0);
    for first in before {
        next += after[next..].iter().take_while(|it| (it.at, it.start) < (first.at, first.end)).count();
        let adjacent = after[next..].iter().take_while(|it| (it.at, it.start) == (first.at, first.end));
        joined.extend(adjacent.map(|it| Occurrence {
            end: it.end,
            closeness: it.closeness.max(first.closeness),
            ..first
        }));
    }
    joined
}
