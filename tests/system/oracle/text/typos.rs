//! Corrects the clauses that no document matches: the manual's section "Typos".

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::clauses::Clause;
use super::matching::Matcher;
use super::phrase::Phrase;
use super::words::{Kind, Term, with_compounds_joined};
use super::{Rule, TextSearch};
use crate::oracle::document::{Row, by_document};

const WEIGHT_OF_AN_ADDED_SPACE: u64 = 100;

/// A correction that one value offers. A document's field counts each distinct one once.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Candidate {
    edits: usize,
    text: String,
    weight: u64,
    /// The term that offers it, and its number of words. None for an added space.
    term: Option<(String, usize)>,
}

impl Candidate {
    /// A label counts a correction once, however many of its terms offer it.
    pub fn without_term(self) -> Self {
        Self { term: None, ..self }
    }
}

impl TextSearch<'_> {
    /// The text with its corrections.
    pub(super) fn corrected(&self, text: &str) -> String {
        let everything = Vec::from_iter(self.oracle.rows());
        let matcher = Matcher::new(self, &self.parse(text));
        let found = everything.iter().flat_map(|row| matcher.in_row(row).clauses()).collect();
        self.replace_unknown(text, &matcher.required, &found, |word, clause, known| {
            let rows = everything.iter().copied().filter(|row| known.is_none_or(|known| known.in_row(row).is_match()));
            self.best_candidate(word, clause.is_prefix && self.follows(Rule::HalfTyped), &Vec::from_iter(rows))
        })
    }

    /// If the text matches nothing, corrects a clause that matches only by a stem.
    pub(super) fn with_a_stem_corrected(&self, mut text: String) -> String {
        let (everything, clauses) = (Vec::from_iter(self.oracle.rows()), self.parse(&text));
        let matcher = Matcher::new(self, &clauses);
        if everything.iter().any(|row| matcher.in_row(row).is_match()) {
            return text;
        }
        let found =
            |matcher: &Matcher| BTreeSet::from_iter(everything.iter().flat_map(|row| matcher.in_row(row).clauses()));
        let without_stems = TextSearch::new(self.oracle, self.request, Some(Rule::Stems));
        for &at in found(&matcher).difference(&found(&Matcher::new(&without_stems, &clauses))) {
            let mut others = matcher.required.clone();
            let clause = others.remove(at);
            let Some(word) = correctable(&clause).filter(|_| !others.is_empty()) else { continue };
            let others = Matcher::new(self, &others);
            let rows = Vec::from_iter(everything.iter().copied().filter(|row| others.in_row(row).is_match()));
            if let Some(correction) = self.best_candidate(&word, clause.is_prefix, &rows) {
                replace(&mut text, &clause, &correction);
                break;
            }
        }
        text
    }

    /// Corrects the clauses that were not `found`. `best` gives a word's best candidate, among what matches the known
    /// clauses if it is given those.
    pub(super) fn replace_unknown(
        &self,
        text: &str,
        clauses: &[Clause],
        found: &BTreeSet<usize>,
        best: impl Fn(&str, &Clause, Option<&Matcher>) -> Option<String>,
    ) -> String {
        let known = Matcher::new(self, &Vec::from_iter(found.iter().map(|&at| clauses[at].clone())));
        let known = Some(&known).filter(|_| self.follows(Rule::KnownClausesFirst));
        let mut text = text.to_owned();
        for (_, clause) in clauses.iter().enumerate().rev().filter(|(at, _)| !found.contains(at)) {
            let Some(word) = correctable(clause) else { continue };
            if let Some(correction) = best(&word, clause, known).or_else(|| best(&word, clause, None)) {
                replace(&mut text, clause, &correction);
            }
        }
        text
    }

    fn best_candidate(&self, word: &str, is_half_typed: bool, rows: &[&Row]) -> Option<String> {
        let mut offered = vec![[None, None]; self.oracle.texts.count()];
        let mut counted = Vec::new();
        for rows in by_document(rows) {
            let mut of_document = BTreeSet::new();
            for row in rows {
                self.for_each_text(row, |field, text| {
                    let candidates = offered[text.id][usize::from(field.has_language)]
                        .get_or_insert_with(|| self.candidates(word, is_half_typed, &text.terms, field.has_language));
                    of_document.extend(candidates.iter().map(|candidate| (field.declared_name(), candidate.clone())));
                });
            }
            counted.extend(of_document.into_iter().map(|(_, candidate)| candidate));
        }
        self.winner(counted)
    }

    pub(super) fn winner(&self, candidates: impl IntoIterator<Item = Candidate>) -> Option<String> {
        let mut counts = BTreeMap::<(usize, String), u64>::new();
        for Candidate { edits, text, weight, .. } in candidates {
            *counts.entry((edits, text)).or_default() += if self.follows(Rule::MostCommon) { weight } else { 0 };
        }
        counts.into_iter().map(|((edits, text), count)| (edits, Reverse(count), text)).min().map(|(.., text)| text)
    }

    pub(super) fn candidates(
        &self,
        word: &str,
        is_half_typed: bool,
        terms: &[Term],
        has_language: bool,
    ) -> Vec<Candidate> {
        let most_edits = if word.len() >= 8 && self.follows(Rule::TwoEdits) { 2 } else { 1 };
        let mut candidates = Vec::new();
        for term in terms.iter().filter(|term| term.kind == Kind::Letters) {
            let distances = self.edits_to_each_start(word.as_bytes(), term.text.as_bytes());
            let lengths = if is_half_typed { 1 } else { term.text.len() }..=term.text.len();
            let (edits, Reverse(length)) = lengths.map(|length| (distances[length], Reverse(length))).min().unwrap();
            if edits <= most_edits {
                let (text, term) = (term.text[..length].into(), Some((term.text.clone(), term.end - term.start)));
                candidates.push(Candidate { edits, text, weight: 1, term });
            }
        }
        // The first half is one of the value's terms.
        let halves = terms.iter().filter(|term| term.text.len() < word.len() && word.starts_with(&term.text));
        for at in halves.map(|term| term.text.len()).filter(|_| self.follows(Rule::AddedSpaces)) {
            for (is_prefix, weight) in [(false, WEIGHT_OF_AN_ADDED_SPACE), (is_half_typed, u64::from(is_half_typed))] {
                if self.has(terms, has_language, &Phrase::halves(word, at).with_prefix(is_prefix)) {
                    let text = format!("{} {}", &word[..at], &word[at..]);
                    candidates.push(Candidate { edits: 1, text, weight, term: None });
                }
            }
        }
        candidates
    }

    /// The optimal string alignment distance from `word` to each start of `term`, by the start's length. Both are
    /// ASCII, as all letters of the tests are once their accents are gone.
    fn edits_to_each_start(&self, word: &[u8], term: &[u8]) -> Vec<usize> {
        let mut table = vec![Vec::from_iter(0..=term.len())];
        for i in 1..=word.len() {
            let mut row = vec![i];
            for j in 1..=term.len() {
                let changed = table[i - 1][j - 1] + usize::from(word[i - 1] != term[j - 1]);
                let mut edits = changed.min(table[i - 1][j] + 1).min(row[j - 1] + 1);
                if i > 1
                    && j > 1
                    && word[i - 1] == term[j - 2]
                    && word[i - 2] == term[j - 1]
                    && self.follows(Rule::Swaps)
                {
                    edits = edits.min(table[i - 2][j - 2] + 1);
                }
                row.push(edits);
            }
            table.push(row);
        }
        table.pop().unwrap()
    }
}

fn replace(text: &mut String, clause: &Clause, correction: &str) {
    let letters = clause.text.trim_matches(|it: char| it.is_ascii_punctuation() || it == '’');
    text.replace_range(clause.bytes.clone(), &clause.text.replacen(letters, correction, 1));
}

/// The clause's letters, if it is one word or compound that may be corrected.
fn correctable(clause: &Clause) -> Option<String> {
    let [word] = &with_compounds_joined(&clause.words)[..] else { return None };
    (word.kind == Kind::Letters && (4..=64).contains(&word.text.len()) && !clause.is_quoted).then(|| word.text.clone())
}
