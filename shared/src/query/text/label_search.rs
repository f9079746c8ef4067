//! A facet's `search`: matches labels by the rules of a search's text, with every clause as a prefix.
//!
//! A search may read millions of labels, and tokenizing each would be slow. So an ASCII label is first checked on its
//! bytes, which decides nearly all of them.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::ops::Range;

use super::correction::{Correction, Misspelling};
use super::find::{FindBuffers, PhraseFinder, distinct_phrases, keeps_first_letter};
use super::levenshtein::TypoAutomaton;
use super::{Clause, ParsedText, Phrase, QueryExpander, SynonymIndex};
use crate::Result;
use crate::api::search::TextSyntax;
use crate::schema::Field;
use crate::text::stemmer::Stemmer;
use crate::text::tokenizer::{MAX_TERM_BYTES, WordKind};

thread_local! {
    /// Labels are short, so this stays small.
    static BUFFERS: RefCell<FindBuffers> = RefCell::default();
}

/// A facet's `search`, prepared for the labels of one field.
pub struct LabelSearch {
    text: ParsedText,
    finder: PhraseFinder,
    /// The clauses that each of the finder's phrases covers.
    covered: Vec<Vec<Range<usize>>>,
    clauses: usize,
    /// For each distinct clause, texts of which an ASCII label must have one to match it. See [`needle`].
    needles: Vec<Vec<Vec<u8>>>,
    /// The clauses' terms, if each clause is one run of letters or of digits.
    plain_words: Option<BTreeSet<String>>,
}

impl LabelSearch {
    /// About how much memory a byte of the search's text takes, with all its split forms.
    pub const BYTES_PER_TEXT_BYTE: usize = 320;

    /// None if the text is blank.
    pub fn new(text: &str, field: &Field, synonyms: &SynonymIndex) -> Result<Option<Self>> {
        if text.trim().is_empty() {
            return Ok(None);
        }
        let mut text = ParsedText::parse(text, TextSyntax::Plain, true);
        text.clauses.iter_mut().for_each(|clause| clause.prefix = true);
        let query = QueryExpander { fields: &[], synonyms, has_v1_terms: false }
            .expand(&text, Stemmer::of(field).as_slice())?;
        let mut needles = vec![Vec::new(); query.clauses];
        for alternative in &query.alternatives {
            let needle = needle(&alternative.phrase, field);
            alternative.clauses().for_each(|clause| needles[clause].push(needle.clone()));
        }
        for needles in &mut needles {
            needles.sort_unstable();
            needles.dedup_by(|longer, shorter| longer.starts_with(shorter));
        }
        needles.sort_unstable();
        needles.dedup();
        let plain_word = |Clause { tokens, .. }: &Clause| {
            let is_plain =
                matches!(tokens.words(), [word] if [WordKind::Letters, WordKind::Digits].contains(&word.kind));
            is_plain.then(|| tokens.term(0..1).to_owned())
        };
        let plain_words: Option<BTreeSet<_>> = text.clauses.iter().map(plain_word).collect();
        let (phrases, covered) = distinct_phrases(&query);
        Ok(Some(Self {
            finder: PhraseFinder::new(phrases, field),
            covered,
            clauses: query.clauses,
            plain_words: plain_words.filter(|words| !words.is_empty()),
            needles,
            text,
        }))
    }

    pub fn text(&self) -> &ParsedText {
        &self.text
    }

    pub fn matches(&self, label: &str) -> bool {
        if let Some(label) = short_ascii(label) {
            if !self.needles.iter().all(|needles| has_any(label, needles)) {
                return false;
            }
            if self.plain_words.as_ref().is_some_and(|words| words.iter().all(|word| starts_a_run(label, word))) {
                return true;
            }
        }
        self.matches_tokens(label)
    }

    /// Whether a chain of matching alternatives covers all clauses.
    fn matches_tokens(&self, label: &str) -> bool {
        let mut found = Vec::from_iter(self.matching_alternatives(label));
        if found.is_empty() {
            return false;
        }
        // The stable sort merges the runs that are already ascending.
        found.sort_by_key(|clauses| clauses.start);
        let mut is_reached = vec![false; self.clauses + 1];
        is_reached[0] = true;
        found.into_iter().for_each(|clauses| is_reached[clauses.end] |= is_reached[clauses.start]);
        is_reached[self.clauses]
    }

    /// The clauses that each matching alternative covers.
    fn matching_alternatives(&self, label: &str) -> impl Iterator<Item = Range<usize>> {
        let mut found = BTreeSet::new();
        BUFFERS.with_borrow_mut(|buffers| self.finder.find(label, buffers, |it| _ = found.insert(it.phrase)));
        found.into_iter().flat_map(|phrase| self.covered[phrase].iter().cloned())
    }

    /// A quick check, which every label passes that matches any clause.
    pub fn may_match_a_clause(&self, label: &str) -> bool {
        short_ascii(label).is_none_or(|label| self.needles.iter().any(|needles| has_any(label, needles)))
    }

    /// The clauses that the label matches, each by itself. They may repeat.
    pub fn matching_clauses(&self, label: &str) -> impl Iterator<Item = usize> {
        self.matching_alternatives(label).flatten()
    }
}

/// Finds the candidates to replace one misspelled clause of a [`LabelSearch`].
pub struct LabelTypos {
    automaton: TypoAutomaton,
    splits: Vec<Correction>,
    /// Its phrases are those of `splits`.
    split_finder: PhraseFinder,
}

impl LabelTypos {
    pub fn new(word: &Misspelling, field: &Field) -> Self {
        let (splits, phrases): (_, Vec<_>) = word.splits().into_iter().unzip();
        Self { automaton: TypoAutomaton::new(word), splits, split_finder: PhraseFinder::new(&phrases, field) }
    }

    /// A quick check of whether a label may have a candidate. It misses only the two words of a split that match by a
    /// stem, and not by their letters.
    pub fn may_have_candidate(&self, label: &str) -> bool {
        let is_near = |rest: &[u8]| {
            let mut state = self.automaton.start();
            let states = letters_and_digits(rest).map(|byte| {
                state = self.automaton.step(state, byte);
                state
            });
            states.take_while(|&state| state != TypoAutomaton::DEAD).any(|state| self.automaton.edits(state).is_some())
        };
        short_ascii(label)
            .is_none_or(|label| (0..label.len()).any(|at| may_start_word(label, at) && is_near(&label[at..])))
    }

    /// The distinct candidates in the spellings and the display name of one value, each with a count of 1.
    pub fn candidates(&self, texts: &[&str]) -> Vec<Correction> {
        let (mut found, mut terms) = (Vec::new(), Vec::new());
        for text in texts.iter().filter(|text| self.may_have_candidate(text)) {
            BUFFERS.with_borrow_mut(|buffers| {
                let split = |phrase: usize| Correction { count: 1, ..self.splits[phrase].clone() };
                self.split_finder.find(text, buffers, |it| found.push(split(it.phrase)));
                buffers.tokens.list_terms(&mut terms);
                let terms = terms.iter().map(|positions| buffers.tokens.term(positions.clone()));
                let near = terms.filter(|term| Misspelling::is_candidate(term));
                for (edits, text) in near.filter_map(|term| self.automaton.nearest(term)) {
                    found.push(Correction { text: text.into(), edits: edits.into(), is_split: false, count: 1 });
                }
            });
        }
        found.sort_unstable_by(|a, b| (&a.text, a.is_split).cmp(&(&b.text, b.is_split)));
        found.dedup();
        found
    }
}

/// The letters and digits that every occurrence of the phrase starts with. Of a stemmed term, at most the first is
/// known.
fn needle(phrase: &Phrase, field: &Field) -> Vec<u8> {
    let mut needle = Vec::new();
    for term in &phrase.terms {
        let bytes = term.text.bytes().filter(|byte| !byte.is_ascii_punctuation());
        if term.stem && field.language.is_some() {
            needle.extend(bytes.take(keeps_first_letter(field).into()));
            break;
        }
        needle.extend(bytes);
    }
    needle
}

/// The label's bytes, if it is ASCII and has no word that the tokenizer would truncate.
fn short_ascii(label: &str) -> Option<&[u8]> {
    (label.len() <= MAX_TERM_BYTES && label.is_ascii()).then_some(label.as_bytes())
}

fn letters_and_digits(text: &[u8]) -> impl Iterator<Item = u8> {
    text.iter().filter(|byte| byte.is_ascii_alphanumeric()).map(u8::to_ascii_lowercase)
}

/// True wherever a word of an ASCII label starts, and at some other capitals.
fn may_start_word(label: &[u8], at: usize) -> bool {
    let before = at.checked_sub(1).map_or(b' ', |before| label[before]);
    match label[at] {
        b'a'..=b'z' => !before.is_ascii_alphabetic(),
        b'0'..=b'9' => !before.is_ascii_digit(),
        byte => byte.is_ascii_uppercase(),
    }
}

/// Whether the label's letters and digits spell one of the needles, from the start of a word on.
fn has_any(label: &[u8], needles: &[Vec<u8>]) -> bool {
    needles.iter().any(|needle| {
        let Some(&first) = needle.first() else { return true };
        let spells = |at: usize| letters_and_digits(&label[at..]).take(needle.len()).eq(needle.iter().copied());
        (0..label.len()).any(|at| label[at] | 0x20 == first && may_start_word(label, at) && spells(at))
    })
}

/// Whether a run of letters and digits starts with the word.
fn starts_a_run(label: &[u8], word: &str) -> bool {
    (0..label.len()).any(|at| {
        (at == 0 || !label[at - 1].is_ascii_alphanumeric())
            && label[at..].get(..word.len()).is_some_and(|there| there.eq_ignore_ascii_case(word.as_bytes()))
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn search(text: &str, language: Option<&str>) -> LabelSearch {
        let field = Field { language: language.map(String::from), ..Field::default() };
        LabelSearch::new(text, &field, &SynonymIndex::default()).unwrap().unwrap()
    }

    #[test]
    fn each_clause_of_a_search_starts_a_word() {
        let finds = |text, label| search(text, None).matches(label);
        assert!(finds("nor", "Café Nord") && finds("NORD cafe", "Café Nord") && finds("café", "Cafe Nord"));
        assert!(finds("ac/d", "AC/DC") && !finds("ord", "Cafe Nord") && !finds("nord x", "Café Nord"));
        assert!(finds("京都", "東京都") && !finds("京東", "東京都"));
        assert!(!finds(" / ", "AC/DC"));
        assert!(finds("é n é n", "Nord École") && !finds("é n é x", "Nord École"));
        assert!(!search("laptop ed", Some("english")).matches("Laptops"));
        assert!(LabelSearch::new(" ", &Field::default(), &SynonymIndex::default()).unwrap().is_none());
    }

    proptest! {
        #[test]
        fn the_ascii_checks_agree_with_the_tokenizer(
            text in "[asé1][-asA1 +]{0,6}",
            label in "[-aseAS1 +#]{0,10}",
            language in proptest::sample::select(vec![None, Some("english"), Some("dutch")]),
        ) {
            let search = search(&text, language);
            prop_assert_eq!(search.matches(&label), search.matches_tokens(&label));
            prop_assert!(search.may_match_a_clause(&label) || search.matching_clauses(&label).next().is_none());
        }
    }
}
