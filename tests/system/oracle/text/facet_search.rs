//! Which values a facet's `search` matches: the manual's section "A facet's search".

use std::collections::BTreeSet;

use super::TextSearch;
use super::clauses::{Clause, parse};
use super::matching::Matcher;
use super::typos::Candidate;
use super::words::{Term, terms};

/// The rules of text search, with a value's names in the place of a document. Its names are its spellings and its
/// display name.
pub struct FacetSearch<'a> {
    pub text: TextSearch<'a>,
    pub has_language: bool,
}

fn clauses(text: &str) -> Vec<Clause> {
    parse(text, false, false).into_iter().map(|clause| Clause { is_prefix: true, ..clause }).collect()
}

impl FacetSearch<'_> {
    /// Whether each of the values matches.
    pub fn matches(&self, text: &str, values: &[Vec<String>]) -> Vec<bool> {
        let matcher = Matcher::new(&self.text, &clauses(text));
        let matches = |name: &String| matcher.in_value(&terms(name), self.has_language).is_match();
        values.iter().map(|names| !matcher.required.is_empty() && names.iter().any(matches)).collect()
    }

    /// The text with its corrections, which come from these values.
    pub fn corrected(&self, text: &str, values: &[Vec<String>]) -> String {
        let values = Vec::from_iter(values.iter().map(|names| Vec::from_iter(names.iter().map(|name| terms(name)))));
        let matcher = Matcher::new(&self.text, &clauses(text));
        let found = values.iter().flatten().flat_map(|name| matcher.in_value(name, self.has_language).clauses());
        self.text.replace_unknown(text, &matcher.required, &found.collect(), |word, _, known| {
            let has_known = |name: &Vec<Term>| known.is_none_or(|it| it.in_value(name, self.has_language).is_match());
            let offered = |names: &Vec<Vec<Term>>| {
                let all = names.iter().flat_map(|name| self.text.candidates(word, true, name, self.has_language));
                BTreeSet::from_iter(all.map(Candidate::without_term))
            };
            self.text.winner(values.iter().filter(|names| names.iter().any(has_known)).flat_map(offered))
        })
    }
}
