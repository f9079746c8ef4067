//! The synonyms of a query's clauses.

use super::TextSearch;
use super::clauses::Clause;
use super::phrase::Phrase;
use super::words::{Kind, Word, query_words, stem, with_compounds_joined};

impl TextSearch<'_> {
    /// The phrases that are synonyms of all these clauses together.
    pub(super) fn synonyms(&self, clauses: &[Clause]) -> Vec<Phrase> {
        let has_language = self.oracle.fields.iter().any(|field| field.has_language);
        let spellings = |words: &[Word]| {
            let unspaced = unspaced(words);
            Vec::from_iter(has_language.then(|| stem(&unspaced)).into_iter().chain([unspaced]))
        };
        let typed = spellings(&Vec::from_iter(clauses.iter().flat_map(|clause| clause.words.clone())));
        let is_typed = |text: &String| spellings(&query_words(text)).iter().any(|spelling| typed.contains(spelling));

        let synonyms = &self.oracle.synonyms;
        let of_sets = synonyms.sets.iter().filter(|set| set.iter().any(is_typed)).flatten();
        let one_way = synonyms.one_way.iter().filter(|synonym| is_typed(&synonym.from)).flat_map(|synonym| &synonym.to);
        of_sets.chain(one_way).flat_map(|text| forms(text)).collect()
    }
}

/// Spaces and punctuation do not matter, except between two numbers.
fn unspaced(words: &[Word]) -> String {
    let runs = words.chunk_by(|word, next| (word.kind, next.kind) != (Kind::Digits, Kind::Digits));
    Vec::from_iter(runs.map(|run| String::from_iter(run.iter().map(|word| word.text.as_str())))).join(" ")
}

/// A synonym word by word, with its compounds joined, and with its spaces gone too.
fn forms(text: &str) -> [Phrase; 3] {
    let (words, without_spaces) = (query_words(text), query_words(&text.replace(' ', "/")));
    [
        Phrase::of(&words),
        Phrase::of(&with_compounds_joined(&words)),
        Phrase::of(&with_compounds_joined(&without_spaces)),
    ]
}
