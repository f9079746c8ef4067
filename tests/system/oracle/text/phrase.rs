//! Words that one value must have next to each other.

use super::words::{Term, Word, stem};
use super::{Rule, TextSearch};

/// A word of a query, and which terms match it besides itself.
#[derive(Clone)]
pub struct Wanted {
    text: String,
    stem: Option<String>,
    is_prefix: bool,
}

#[derive(Clone)]
pub struct Phrase(pub Vec<Wanted>);

impl Phrase {
    pub fn of(words: &[Word]) -> Self {
        Self(words.iter().map(|word| Wanted::stemmed(&word.text)).collect())
    }

    /// One word with a space added at a byte. Only the second half has an ending, and so a stem.
    pub fn halves(word: &str, at: usize) -> Self {
        Self(vec![Wanted { stem: None, ..Wanted::stemmed(&word[..at]) }, Wanted::stemmed(&word[at..])])
    }

    /// A stem that loses all of a joined word's second part does not count.
    pub fn with_stem_longer_than(mut self, at: usize, bytes: usize) -> Self {
        self.0[at].stem.take_if(|stem| stem.len() <= bytes);
        self
    }

    pub fn with_prefix(mut self, is_prefix: bool) -> Self {
        self.0.last_mut().unwrap().is_prefix = is_prefix;
        self
    }
}

impl Wanted {
    fn stemmed(text: &str) -> Self {
        Self { text: text.into(), stem: Some(stem(text)), is_prefix: false }
    }
}

impl TextSearch<'_> {
    /// Whether a value with these terms has the phrase.
    pub(super) fn has(&self, terms: &[Term], has_language: bool, phrase: &Phrase) -> bool {
        self.continues(terms, has_language, &phrase.0, None)
    }

    fn continues(&self, terms: &[Term], has_language: bool, rest: &[Wanted], at: Option<usize>) -> bool {
        let Some((wanted, rest)) = rest.split_first() else { return true };
        let matches = |term: &Term| {
            term.text == wanted.text
                || (has_language && wanted.stem.as_ref() == Some(&term.stem) && self.follows(Rule::Stems))
                || (wanted.is_prefix && term.text.starts_with(&wanted.text) && self.follows(Rule::Prefixes))
        };
        terms.iter().any(|term| {
            at.is_none_or(|at| at == term.start)
                && matches(term)
                && (term.end - term.start == 1 || self.follows(Rule::JoinedInDocuments))
                && (!term.follows_capital_split || self.follows(Rule::Capitals))
                && self.continues(terms, has_language, rest, Some(term.end))
        })
    }
}
