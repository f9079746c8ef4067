//! Which rules of text search a run exercised. A rule counts only if some answer would have been different without it.

use std::collections::BTreeSet;

use crate::oracle::{Oracle, Rule, Search, TextAnswer};

type IsOfSort = fn(&str) -> bool;

/// Sorts of text that must each find something, and how to tell them.
const SORTS: [(&str, IsOfSort); 7] = [
    ("apostrophe", |text| text.contains(['\'', '’'])),
    ("letters and digits", |text| has_pair(text, char::is_alphabetic, char::is_numeric)),
    ("sign", |text| has_pair(&text.replace(" -", "\0").replace("(-", "\0"), |it| it == '\0', char::is_numeric)),
    ("plus or hash", |text| has_pair(text, char::is_alphanumeric, |it| "+#".contains(it))),
    ("symbol", |text| text.contains(['★', '🍋'])),
    ("Japanese", |text| text.contains('京')),
    ("phrase", |text| text.split(" \"").skip(1).any(|rest| rest.split('"').next().unwrap().contains(' '))),
];
const LOST_WORD: &str = "correction of a word that only deleted documents have";

#[derive(Debug, Default)]
pub struct TextCoverage {
    rules: BTreeSet<Rule>,
    sorts: BTreeSet<&'static str>,
}

fn has_pair(text: &str, first: fn(char) -> bool, second: fn(char) -> bool) -> bool {
    text.chars().zip(text.chars().skip(1)).any(|(one, next)| first(one) && second(next))
}

impl TextCoverage {
    pub fn note(&mut self, oracle: &Oracle, search: &Search, lost_words: &[String]) {
        let answer = oracle.answer_text(search, None);
        for &rule in Rule::ALL {
            if !self.rules.contains(&rule) && oracle.answer_text(search, Some(rule)) != answer {
                self.rules.insert(rule);
            }
        }
        let TextAnswer { matched_text: Some(matched), ids } = answer else { return };
        let (typed, spaced) = (&search.request.text, format!(" {matched}"));
        self.sorts.extend(SORTS.iter().filter(|(_, is_one)| !ids.is_empty() && is_one(&spaced)).map(|(name, _)| name));
        self.sorts.extend((lost_words.contains(typed) && matched != *typed).then_some(LOST_WORD));
    }

    pub fn assert_has_every_rule_but(&self, others: &[Rule]) {
        self.assert_has(&Vec::from_iter(Rule::ALL.iter().copied().filter(|rule| !others.contains(rule))));
        let sorts = SORTS.iter().map(|&(name, _)| name).chain([LOST_WORD]);
        let lacking = Vec::from_iter(sorts.filter(|name| !self.sorts.contains(name)));
        assert!(lacking.is_empty(), "no text that found something had these: {lacking:?}");
    }

    pub fn assert_has(&self, rules: &[Rule]) {
        let lacking = Vec::from_iter(rules.iter().filter(|rule| !self.rules.contains(rule)));
        assert!(lacking.is_empty(), "no answer depended on these rules: {lacking:?}");
    }
}
