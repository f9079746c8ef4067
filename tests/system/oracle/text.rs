//! Which rows a search's `text` matches.

use super::alphabet::words;
use super::filter::{RowPredicate, all, not};

/// With `is_prefix`, the text must end in a plain word.
pub fn test(text: &str, is_prefix: bool) -> RowPredicate<'static> {
    let mut is_quoted = false;
    let clauses = text.split(|letter| {
        is_quoted ^= letter == '"';
        letter == ' ' && !is_quoted
    });
    let clauses: Vec<_> = clauses.filter(|clause| !words(clause).is_empty()).collect();
    let tests = clauses.iter().enumerate().map(|(index, clause)| match clause.strip_prefix('-') {
        Some(unwanted) => not(has_in_a_row(words(unwanted))),
        None if is_prefix && index + 1 == clauses.len() => has_completion(words(clause).concat()),
        None => has_in_a_row(words(clause)),
    });
    all(tests.collect())
}

fn has_in_a_row(phrase: Vec<String>) -> RowPredicate<'static> {
    Box::new(move |row| row.texts().any(|text| text.windows(phrase.len()).any(|row| row == phrase)))
}

fn has_completion(start: String) -> RowPredicate<'static> {
    Box::new(move |row| row.texts().flatten().any(|word| word.starts_with(&start)))
}
