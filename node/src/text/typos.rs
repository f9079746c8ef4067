//! Lists the candidates to replace a misspelled word, by running a Levenshtein automaton over the term dictionaries.

use culet_shared::query::text::Phrase;
use culet_shared::query::text::correction::{Correction, Misspelling};
use culet_shared::query::text::levenshtein::TypoAutomaton;
use culet_shared::{Error, FieldId, Result};
use hashbrown::HashMap;
use tantivy_fst::Automaton;

use super::SegmentText;
use super::analysis::{LENGTH_SEPARATOR, decode};
use super::dictionary::{Closeness, MatchedTerm};
use crate::docset::DocSet;

/// Collects one word's candidates over the segments of a shard.
pub struct TypoFinder {
    automaton: NearTerms,
    /// The edits and the count of each candidate.
    edited: HashMap<String, (u8, u64)>,
    splits: Vec<(Correction, Phrase)>,
}

impl TypoFinder {
    pub fn new(word: &Misspelling) -> Self {
        Self { automaton: NearTerms(TypoAutomaton::new(word)), edited: HashMap::new(), splits: word.splits() }
    }

    /// Counts the candidates in one field of `documents`. For a field of variants, `rows` are the only ones that count.
    /// It is none if all of those documents' rows do.
    pub fn add(&mut self, text: SegmentText, field: FieldId, documents: &DocSet, rows: Option<&DocSet>) -> Result<()> {
        let (index, segment) = (text.segment.text_index(field)?, text.segment);
        let is_everything = rows.is_none() && documents.len() == segment.max_doc();
        let variants = rows.zip(segment.variant_text(field)).zip(segment.rows());
        let mut terms = index.index.terms().search(&self.automaton).into_stream().map_err(Error::internal)?;
        while terms.advance() {
            text.cancel.check()?;
            let (term, words) = decode(terms.key());
            let Some((edits, candidate)) = self.automaton.0.nearest(term).filter(|_| Misspelling::is_candidate(term))
            else {
                continue;
            };
            let (info, mut found) = (terms.value(), Vec::new());
            if !is_everything {
                let keep = |docs: &[u32]| found.extend(docs.iter().filter(|&&doc| documents.contains(doc)));
                index.for_each_block(info, text.cancel, keep)?;
            }
            let count = match variants {
                _ if is_everything => info.doc_freq as usize,
                None => found.len(),
                Some(((matching, variant_text), rows)) => {
                    let term = MatchedTerm::new(info.clone(), words, Closeness::Exact);
                    let mut occurrences = index.occurrences(&[term], &found, text.cancel)?;
                    occurrences.retain(|it| matching.contains(variant_text.row(rows, found[it.at as usize], it.start)));
                    occurrences.chunk_by(|a, b| a.at == b.at).count()
                }
            };
            if count > 0 {
                self.edited.entry_ref(candidate).or_insert((edits, 0)).1 += count as u64;
            }
        }
        for (correction, phrase) in &mut self.splits {
            correction.count += count_phrase(text, phrase, field, documents, rows)?;
        }
        Ok(())
    }

    pub fn finish(self) -> Vec<Correction> {
        let edited = self.edited.into_iter();
        let edited =
            edited.map(|(text, (edits, count))| Correction { text, edits: edits.into(), is_split: false, count });
        edited.chain(self.splits.into_iter().map(|(split, _)| split).filter(|split| split.count > 0)).collect()
    }
}

/// How many of the documents have the phrase, in one of these rows if any are given.
fn count_phrase(
    text: SegmentText,
    phrase: &Phrase,
    field: FieldId,
    documents: &DocSet,
    rows: Option<&DocSet>,
) -> Result<u64> {
    let Some(matches) = text.match_phrase(phrase, field)? else { return Ok(0) };
    if let Some(((wanted, found), rows)) = rows.zip(matches.rows).zip(text.segment.rows()) {
        return Ok(rows.products_of(&wanted.and(&found)).into());
    }
    let left = matches.documents.iter().fold(documents.clone(), |left, (_, found)| left.and_not(found));
    Ok((documents.len() - left.len()).into())
}

/// Accepts the indexed terms that are within the allowed edits of a word, or with `prefix`, that start with such a
/// text.
struct NearTerms(TypoAutomaton);

#[derive(Clone, Copy)]
enum State {
    Reading(u32),
    /// Whatever follows is accepted.
    Accepted,
}

impl Automaton for NearTerms {
    type State = State;

    fn start(&self) -> State {
        State::Reading(self.0.start())
    }

    fn is_match(&self, state: &State) -> bool {
        match *state {
            State::Reading(state) => self.0.edits(state).is_some(),
            State::Accepted => true,
        }
    }

    fn can_match(&self, state: &State) -> bool {
        !matches!(state, State::Reading(TypoAutomaton::DEAD))
    }

    fn accept(&self, state: &State, byte: u8) -> State {
        match *state {
            _ if (self.0.prefix || byte == LENGTH_SEPARATOR) && self.is_match(state) => State::Accepted,
            State::Reading(_) if byte == LENGTH_SEPARATOR => State::Reading(TypoAutomaton::DEAD),
            State::Reading(state) => State::Reading(self.0.step(state, byte)),
            State::Accepted => State::Accepted,
        }
    }
}
