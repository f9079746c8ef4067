//! Splits a search's `text` into clauses.

use std::ops::Range;

use super::words::{Word, query_words};

/// What stands between two spaces, or between quotes.
#[derive(Clone)]
pub struct Clause {
    /// Without its quotes and its minus.
    pub text: String,
    pub words: Vec<Word>,
    /// Its bytes in the whole text, with the quotes and the minus.
    pub bytes: Range<usize>,
    pub is_negated: bool,
    pub is_quoted: bool,
    pub is_prefix: bool,
}

/// Leaves out what has no words.
pub fn parse(text: &str, has_operators: bool, last_is_prefix: bool) -> Vec<Clause> {
    let (mut clauses, mut at) = (Vec::<Clause>::new(), 0);
    while let Some(spaces) = text[at..].find(|it| it != ' ') {
        let start = at + spaces;
        let is_negated =
            has_operators && text[start..].strip_prefix('-').is_some_and(|rest| !rest.starts_with(char::is_numeric));
        let is_quoted = has_operators && text[start + usize::from(is_negated)..].starts_with('"');
        let inside = start + usize::from(is_negated) + usize::from(is_quoted);
        let end = text[inside..].find(if is_quoted { '"' } else { ' ' }).map_or(text.len(), |length| inside + length);
        let is_closed = is_quoted && end < text.len();
        at = end + usize::from(is_closed);

        let (text, words) = (text[inside..end].to_owned(), query_words(&text[inside..end]));
        if !words.is_empty() {
            clauses.iter_mut().for_each(|earlier| earlier.is_prefix = false);
            let is_prefix = last_is_prefix && !is_negated && !is_closed;
            clauses.push(Clause { text, words, bytes: start..at, is_negated, is_quoted, is_prefix });
        }
    }
    clauses
}
