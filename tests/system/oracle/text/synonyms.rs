//! The synonyms of a query's clauses.

use super::TextSearch;
use super::clauses::Clause;
use super::phrase::Phrase;
use super::words::{Kind, Word, query_words, stem, with_compounds_joined};

impl TextSearch<'_> {
    /// The phrases that are synonyms of all these clauses together.
    pub(super) fn synonyms(&self, clauses: &[Clause]) -> Vec<Phrase> {
        let has_language = self.oracle.fields.iter().any(|field| field.has_language);
        // A stem must keep some of the last part.
        let spellings = |parts: Vec<Vec<Word>>| {
            let (whole, head) = (unspaced(&parts.concat()), unspaced(&parts[..parts.len() - 1].concat()));
            let stem = has_language.then(|| stem(&whole)).filter(|stem| stem.len() > head.len());
            Vec::from_iter(stem.into_iter().chain([whole]))
        };
        let typed = spellings(clauses.iter().map(|clause| clause.words.clone()).collect());
        let is_typed = |text: &String| spellings(parts(text)).iter().any(|spelling| typed.contains(spelling));

        let synonyms = &self.oracle.synonyms;
        let of_sets = synonyms.sets.iter().filter(|set| set.iter().any(is_typed)).flatten();
        let one_way = synonyms.one_way.iter().filter(|synonym| is_typed(&synonym.from)).flat_map(|synonym| &synonym.to);
        of_sets.chain(one_way).flat_map(|text| forms(text)).collect()
    }
}

fn parts(text: &str) -> Vec<Vec<Word>> {
    text.split(' ').map(query_words).filter(|words| !words.is_empty()).collect()
}

/// Spaces and punctuation do not matter, except between two numbers.
fn unspaced(words: &[Word]) -> String {
    let runs = words.chunk_by(|word, next| (word.kind, next.kind) != (Kind::Digits, Kind::Digits));
    Vec::from_iter(runs.map(|run| String::from_iter(run.iter().map(|word| word.text.as_str())))).join(" ")
}

/// A synonym word by word, with its compounds joined, and with its spaces gone too.
fn forms(text: &str) -> [Phrase; 3] {
    let (words, without_spaces) = (query_words(text), query_words(&text.replace(' ', "/")));
    let (joined, last_part) = (with_compounds_joined(&without_spaces), unspaced(&parts(text).pop().unwrap()));
    let head = joined[joined.len() - 1].text.strip_suffix(&last_part).map_or(0, str::len);
    [
        Phrase::of(&words),
        Phrase::of(&with_compounds_joined(&words)),
        Phrase::of(&joined).with_stem_longer_than(joined.len() - 1, head),
    ]
}
