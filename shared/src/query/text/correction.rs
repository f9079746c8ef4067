//! The rules for correcting a word that no document has.
//!
//! Each shard lists all candidates that its documents have, with exact counts. Their sums decide, so the choice does
//! not depend on the layout of shards and segments.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::expand::MOST_SPLIT_LETTERS;
use super::{Clause, Phrase, QueryTerm};
use crate::codec::rpc;
use crate::proto_struct;

/// A longer word is not corrected. The automaton for it would be large, and it is no word of any language.
const MOST_LETTERS: usize = 64;
/// A forgotten space explains a word without changing a letter. So it loses only to a far more common correction.
const SPLIT_WEIGHT: u64 = 100;

/// A word to correct.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Misspelling {
    /// The word's term.
    pub text: String,
    /// Whether the word may be half typed. Its corrections are then prefixes too.
    pub prefix: bool,
    /// The most edits that a candidate may need: 1 or 2. Swapping two adjacent letters is one edit.
    pub max_edits: u32,
}

/// A candidate to replace a misspelled word.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Correction {
    pub text: String,
    /// Its Damerau-Levenshtein distance from the word.
    pub edits: u32,
    /// Whether it is the same letters as two whole words.
    pub is_split: bool,
    /// How often documents have it: once for each document, field and term.
    pub count: u64,
}

impl Misspelling {
    /// None if the clause is never corrected: it is short, has digits, or is quoted or negated.
    pub fn of(clause: &Clause) -> Option<Self> {
        let text = clause.single_term().filter(|text| (4..=MOST_LETTERS).contains(&text.chars().count()))?;
        Some(Self { text: text.into(), prefix: clause.prefix, max_edits: if text.chars().count() < 8 { 1 } else { 2 } })
    }

    /// Whether an indexed term may correct a word. Codes, symbols and names such as `c++` may not.
    pub fn is_candidate(term: &str) -> bool {
        term.starts_with(char::is_alphabetic) && !term.contains(|c: char| c.is_ascii() && !c.is_ascii_alphabetic())
    }

    /// The corrections that add a space, with a count of 0, and the phrase to count for each.
    pub fn splits(&self) -> Vec<(Correction, Phrase)> {
        let mut splits = Vec::new();
        for (at, _) in self.text.char_indices().skip(1).take(MOST_SPLIT_LETTERS) {
            for is_split in [true, false].into_iter().take(1 + usize::from(self.prefix)) {
                let text = format!("{} {}", &self.text[..at], &self.text[at..]);
                let phrase = Phrase { terms: QueryTerm::split(&self.text, at).into() }.with_prefix(!is_split);
                splits.push((Correction { text, edits: 1, is_split, count: 0 }, phrase));
            }
        }
        splits
    }
}

/// The best of the candidates, whose counts are first summed: the fewest edits, then the most common, then the first in
/// the alphabet.
pub fn choose(candidates: impl IntoIterator<Item = Correction>) -> Option<String> {
    let mut sums = BTreeMap::<(u32, String), u64>::new();
    for Correction { text, edits, is_split, count } in candidates.into_iter().filter(|candidate| candidate.count > 0) {
        *sums.entry((edits, text)).or_default() += if is_split { count * SPLIT_WEIGHT } else { count };
    }
    sums.into_iter().map(|((edits, text), count)| (edits, Reverse(count), text)).min().map(|(.., text)| text)
}

proto_struct! {
    Misspelling = rpc::Misspelling { text, prefix, max_edits }
    Correction = rpc::Correction { text, edits, is_split, count }
}
