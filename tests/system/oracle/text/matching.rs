//! Which clauses a row matches: the table of the manual's section "Matching".

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::ops::Range;

use super::clauses::Clause;
use super::phrase::Phrase;
use super::words::{Kind, Term, Word, with_compounds_joined};
use super::{Rule, TextSearch};
use crate::oracle::document::Row;

const FEWEST_LETTERS_OF_A_HALF: usize = 3;
const MOST_WORDS_TO_SPLIT: usize = 4;

/// The phrases that stand for one clause, or for several in a row.
struct Reading {
    /// Positions among the clauses that are not negated. None for a negated clause.
    clauses: Option<Range<usize>>,
    phrases: Vec<Phrase>,
}

/// Tests rows against the clauses of one text.
pub struct Matcher<'a> {
    search: &'a TextSearch<'a>,
    /// The clauses that are not negated.
    pub required: Vec<Clause>,
    /// In the order of their first clauses.
    readings: Vec<Reading>,
    /// A bit for each reading that a value has, by the value's id and by whether its field has a language.
    known: Vec<[OnceCell<u64>; 2]>,
}

impl<'a> Matcher<'a> {
    pub fn new(search: &'a TextSearch<'a>, clauses: &[Clause]) -> Self {
        let (negated, required): (Vec<_>, Vec<_>) = clauses.iter().cloned().partition(|clause| clause.is_negated);
        let mut readings = Vec::new();
        for start in 0..required.len() {
            for end in start + 1..=required.len() {
                readings.push(Reading { clauses: Some(start..end), phrases: search.phrases(&required[start..end]) });
            }
        }
        for clause in negated.chunks(1).filter(|_| search.follows(Rule::Negation)) {
            readings.push(Reading { clauses: None, phrases: search.phrases(clause) });
        }
        readings.retain(|reading| !reading.phrases.is_empty());
        assert!(readings.len() <= 64, "the text is too long for the oracle");
        Self { search, required, readings, known: vec![Default::default(); search.oracle.texts.count()] }
    }

    pub fn in_row(&self, row: &Row) -> Found<'_> {
        let mut bits = 0;
        self.search.for_each_text(row, |field, text| {
            let known = &self.known[text.id][usize::from(field.has_language)];
            bits |= known.get_or_init(|| self.in_value(&text.terms, field.has_language).bits);
        });
        Found { matcher: self, bits }
    }

    pub fn in_value(&self, terms: &[Term], has_language: bool) -> Found<'_> {
        let has = |reading: &Reading| reading.phrases.iter().any(|phrase| self.search.has(terms, has_language, phrase));
        Found { matcher: self, bits: self.readings.iter().zip(0..).map(|(it, bit)| u64::from(has(it)) << bit).sum() }
    }
}

/// The readings that a row or a value has.
pub struct Found<'a> {
    matcher: &'a Matcher<'a>,
    bits: u64,
}

impl Found<'_> {
    /// Whether the readings follow each other from the first clause to the last.
    pub fn is_match(&self) -> bool {
        let mut reached = vec![0];
        for clauses in self.readings().flatten() {
            reached.extend(reached.contains(&clauses.start).then_some(clauses.end));
        }
        reached.contains(&self.matcher.required.len()) && !self.is_excluded()
    }

    pub fn is_excluded(&self) -> bool {
        self.readings().any(|clauses| clauses.is_none())
    }

    /// The required clauses that match, each taken by itself.
    pub fn clauses(&self) -> BTreeSet<usize> {
        self.readings().flatten().flatten().collect()
    }

    fn readings(&self) -> impl Iterator<Item = Option<Range<usize>>> {
        let found = self.matcher.readings.iter().zip(0..).filter(|(_, bit)| (self.bits >> bit) & 1 == 1);
        found.map(|(reading, _)| reading.clauses.clone())
    }
}

impl TextSearch<'_> {
    /// Every phrase that stands for all of these clauses together.
    fn phrases(&self, clauses: &[Clause]) -> Vec<Phrase> {
        let mut phrases = Vec::new();
        let mut add = |rule, more: Vec<Phrase>| phrases.extend(more.into_iter().filter(|_| self.follows(rule)));
        let ending = |words: &[Word]| Phrase::of(words).with_prefix(clauses[clauses.len() - 1].is_prefix);
        if clauses.iter().all(|clause| !clause.is_quoted) {
            let rule = if clauses.len() == 1 { Rule::Synonyms } else { Rule::SynonymsOfSeveralClauses };
            add(rule, self.synonyms(clauses));
            match clauses {
                [clause] => add(Rule::SplitWords, split_forms(clause)),
                [first, second] => {
                    let before = with_compounds_joined(&first.words);
                    let (at, head) = (before.len() - 1, before[before.len() - 1].text.len());
                    let joined = as_one(first, second).map(|words| ending(&words).with_stem_longer_than(at, head));
                    add(Rule::JoinedClauses, Vec::from_iter(joined))
                }
                _ => {}
            }
        }
        if let [clause] = clauses {
            add(Rule::JoinedInQueries, vec![ending(&with_compounds_joined(&clause.words))]);
            phrases.push(ending(&clause.words));
        }
        phrases
    }
}

/// The clause with one of its words as two.
fn split_forms(clause: &Clause) -> Vec<Phrase> {
    let (words, mut forms) = (with_compounds_joined(&clause.words), Vec::new());
    for (at, word) in words.iter().enumerate() {
        let next = words.get(at + 1);
        for (byte, _) in word.text.char_indices() {
            let [first, second] = [&word.text[..byte], &word.text[byte..]].map(|half| half.chars().count());
            let has_number = words[..at].last().into_iter().chain(next).any(|other| other.kind == Kind::Digits);
            let is_long_enough = match has_number {
                true => first > 0 && first + second >= FEWEST_LETTERS_OF_A_HALF,
                false => first.min(second) >= FEWEST_LETTERS_OF_A_HALF,
            };
            if word.kind == Kind::Letters && words.len() <= MOST_WORDS_TO_SPLIT && is_long_enough {
                let parts = [Phrase::of(&words[..at]), Phrase::halves(&word.text, byte), Phrase::of(&words[at + 1..])];
                forms.push(Phrase(parts.map(|part| part.0).concat()).with_prefix(clause.is_prefix && next.is_some()));
            }
        }
    }
    forms
}

/// The words of two clauses without the space between them, if there are letters on both sides of it.
fn as_one(first: &Clause, second: &Clause) -> Option<Vec<Word>> {
    let (last, next) = (first.words.last()?, second.words.first()?);
    let mut words = [&first.words[..], &second.words[..]].concat();
    words[first.words.len()].gap.clear();
    (last.kind == Kind::Letters && next.kind == Kind::Letters && next.text.chars().count() > 1)
        .then(|| with_compounds_joined(&words))
}
