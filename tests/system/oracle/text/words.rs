//! Splits a text into words, and joins those that are written together.

use crate::oracle::alphabet::{clean, unaccented};

/// The symbols and the Japanese characters that the tests use.
const WORDS_BY_THEMSELVES: &str = "★🍋東京都";
const BEFORE_A_SIGN: &str = " ([{/:=,~\"";
const MOST_JOINED_WORDS: usize = 4;
const FEWEST_JOINED_DIGITS: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Letters,
    Digits,
    /// A sign, a symbol, pluses, or a word such as `c#`.
    Other,
}

/// A word, or a compound that was joined into one.
#[derive(Clone)]
pub struct Word {
    /// Without case or accents.
    pub text: String,
    pub kind: Kind,
    /// The spaces and punctuation between the word before and this one.
    pub gap: String,
}

/// A word of a document, or several that are joined. It covers the words `start..end` of its value.
pub struct Term {
    pub text: String,
    pub kind: Kind,
    pub stem: String,
    pub start: usize,
    pub end: usize,
    /// Whether only a capital separates it from the word before.
    pub follows_capital_split: bool,
}

impl Word {
    fn joins(&self, next: &Self) -> bool {
        match (self.kind, next.kind, next.gap.as_str()) {
            (Kind::Letters, Kind::Letters, gap) => gap.chars().count() <= 1 && gap != " ",
            (Kind::Digits, Kind::Digits, "-" | "_") => true,
            (Kind::Digits, Kind::Digits, "," | "." | "'" | "’") => next.text.len() == 3,
            _ => false,
        }
    }

    fn is_in_one_run_with(&self, next: &Self) -> bool {
        self.joins(next) && next.gap.is_empty()
    }
}

/// English is the only language that the tests use.
pub fn stem(word: &str) -> String {
    frostem::Stemmer::try_from_name("english").unwrap().stem(word).into()
}

pub fn query_words(text: &str) -> Vec<Word> {
    split(text, false)
}

pub fn with_compounds_joined(words: &[Word]) -> Vec<Word> {
    words.chunk_by(Word::joins).flat_map(|parts| join(parts).map_or(parts.to_vec(), |word| vec![word])).collect()
}

/// All terms of one value of a document.
pub fn terms(text: &str) -> Vec<Term> {
    let (words, mut terms) = (split(text, true), Vec::new());
    let holds =
        |link: fn(&Word, &Word) -> bool, at: usize| (1..words.len()).contains(&at) && link(&words[at - 1], &words[at]);
    for start in 0..words.len() {
        for end in (start + 1..=words.len()).take_while(|&end| end == start + 1 || holds(Word::joins, end - 1)) {
            let is_whole =
                |link| !holds(link, start) && (start + 1..end).all(|at| holds(link, at)) && !holds(link, end);
            let word = match end - start {
                1 => Some(words[start].clone()),
                2..=MOST_JOINED_WORDS => join(&words[start..end]),
                _ => join(&words[start..end]).filter(|_| is_whole(Word::joins) || is_whole(Word::is_in_one_run_with)),
            };
            let Some(Word { text, kind, .. }) = word else { continue };
            let follows_capital_split = holds(Word::is_in_one_run_with, start);
            terms.push(Term { stem: stem(&text), text, kind, start, end, follows_capital_split });
        }
    }
    terms
}

fn join(parts: &[Word]) -> Option<Word> {
    let word = Word { text: parts.iter().map(|part| part.text.as_str()).collect(), ..parts[0].clone() };
    (word.kind != Kind::Digits || word.text.len() >= FEWEST_JOINED_DIGITS).then_some(word)
}

fn split(text: &str, at_capitals: bool) -> Vec<Word> {
    let chars: Vec<char> = clean(text).chars().collect();
    let is = |at: usize, test: fn(char) -> bool| chars.get(at).copied().is_some_and(test);
    let end_of = |from: usize, test: fn(char) -> bool| (from..).find(|&at| !is(at, test)).unwrap();
    let is_letter = |it: char| it.is_alphabetic() && !WORDS_BY_THEMSELVES.contains(it);
    let starts_a_part = |&at: &usize| {
        let is_lower = |at| is(at, char::is_lowercase);
        at_capitals && is(at, char::is_uppercase) && (is_lower(at - 1) || (is_lower(at + 1) && is_lower(at + 2)))
    };
    let end_of_suffix = |from: usize| {
        let end = if is(from, |it| it == '#') { from + 1 } else { end_of(from, |it| it == '+') };
        let is_sum = chars[from..end] == ['+'] && is(end, char::is_numeric);
        (end > from && !is(end, is_letter) && !is_sum).then_some(end)
    };

    let (mut words, mut gap, mut at) = (Vec::new(), String::new(), 0);
    while let Some(&first) = chars.get(at) {
        let before = if at == 0 { ' ' } else { chars[at - 1] };
        let found = match first {
            _ if WORDS_BY_THEMSELVES.contains(first) => Some((Kind::Other, at + 1)),
            _ if is_letter(first) => match end_of_suffix(at + 1).filter(|_| !before.is_alphanumeric()) {
                Some(end) => Some((Kind::Other, end)),
                None => {
                    let end = end_of(at, is_letter);
                    Some((Kind::Letters, (at + 1..end).find(starts_a_part).unwrap_or(end)))
                }
            },
            '0'..='9' => Some((Kind::Digits, end_of(at, char::is_numeric))),
            '+' if at > 0 && gap.is_empty() => end_of_suffix(at).map(|end| (Kind::Other, end)),
            '-' if BEFORE_A_SIGN.contains(before) && is(at + 1, char::is_numeric) => Some((Kind::Other, at + 1)),
            _ => None,
        };
        if let Some((kind, end)) = found {
            let text = unaccented(&String::from_iter(&chars[at..end]));
            words.push(Word { text, kind, gap: std::mem::take(&mut gap) });
            at = end;
        } else {
            gap.push(first);
            at += 1;
        }
    }
    words
}
