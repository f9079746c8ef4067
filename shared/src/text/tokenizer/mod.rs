//! The tokenizer: turns text into normalized terms with positions. Documents, queries and labels all use it.
//!
//! Text is first split into *words*, each of which takes one position. Words that are written together are then also
//! *joined* into a term that covers their positions:
//!
//! | Text | Words | Joined terms |
//! |---|---|---|
//! | `Wi-Fi Café` | `wi`, `fi`, `cafe` | `wifi` |
//! | `OtterBox` | `otter`, `box` | `otterbox` |
//! | `Levi's` | `levi`, `s` | `levis` |
//! | `KRX-0412`, `64GB` | `krx`, `0412`, `64`, `gb` | |
//!
//! Letters are never joined with digits. There is no need: the query `krx0412` is split in the same way, and is then
//! searched as a phrase.
//!
//! Indexed terms come from this module, so a change to these rules needs a new index version.

mod fold;
mod split;
#[cfg(test)]
mod tests;
pub mod v1;

use std::ops::Range;

pub use self::fold::{caseless, normalize, unaccented};
pub use self::split::WordKind;
use self::split::{Link, Splitter};

/// A longer word is truncated. It is a hash or an encoded blob, and would only bloat the term dictionary.
pub const MAX_TERM_BYTES: usize = 255;
/// Within a longer compound, such as a URL, only this many adjacent words are joined in every combination.
const MOST_JOINED_WORDS: usize = 4;
/// Digits are joined only into at least this many. `12-345` is a code, but `3-6` is a range, and not 36.
const LEAST_JOINED_DIGITS: usize = 4;

/// The words of one text. It can be refilled, which reuses its memory.
#[derive(Clone, Debug, Default)]
pub struct Tokens {
    /// The normalized words, with nothing between them, so that a joined term is a substring.
    normalized: String,
    words: Vec<Word>,
}

/// One word of a text.
#[derive(Clone, Debug)]
pub struct Word {
    /// The word's bytes in the text.
    pub source: Range<usize>,
    pub kind: WordKind,
    link: Link,
    normalized: Range<usize>,
}

impl Tokens {
    /// The tokens of a document's value, or of a label.
    pub fn of_value(text: &str) -> Self {
        let mut tokens = Self::default();
        tokens.read_value(text);
        tokens
    }

    /// The tokens of what a user typed. Its capitals separate no words, since the case of a query must not matter.
    pub fn of_query(text: &str) -> Self {
        let mut tokens = Self::default();
        tokens.read(text, false);
        tokens
    }

    /// Replaces the tokens with those of another value.
    pub fn read_value(&mut self, text: &str) {
        self.read(text, true);
    }

    fn read(&mut self, text: &str, splits_at_capitals: bool) {
        let Self { normalized, words } = self;
        normalized.clear();
        words.clear();
        for (source, kind, link) in Splitter::new(text, splits_at_capitals) {
            let start = normalized.len();
            match kind {
                WordKind::Sign => normalized.push('-'),
                _ => fold::push_normalized(&text[source.clone()], normalized),
            }
            normalized.truncate(normalized.floor_char_boundary(start + MAX_TERM_BYTES));
            if normalized.len() > start {
                let link = if words.last().is_some_and(|last| last.kind == kind) { link } else { Link::None };
                words.push(Word { source, kind, link, normalized: start..normalized.len() });
            }
        }
    }

    /// The words, by position.
    pub fn words(&self) -> &[Word] {
        &self.words
    }

    /// The term of the words at these positions.
    #[inline]
    pub fn term(&self, positions: Range<usize>) -> &str {
        &self.normalized[self.words[positions.start].normalized.start..self.words[positions.end - 1].normalized.end]
    }

    /// The bytes of the text that the words at these positions take.
    pub fn source(&self, positions: Range<usize>) -> Range<usize> {
        self.words[positions.start].source.start..self.words[positions.end - 1].source.end
    }

    /// Like [`Self::term`], but with the accents that stemmers need. None if it has none. `text` is what was tokenized.
    pub fn accented_term(&self, text: &str, positions: Range<usize>) -> Option<String> {
        let words = &self.words[positions.clone()];
        if words[0].kind != WordKind::Letters || words.iter().all(|word| text[word.source.clone()].is_ascii()) {
            return None;
        }
        let accented: String = words.iter().map(|word| caseless(&text[word.source.clone()])).collect();
        (accented != self.term(positions) && accented.len() <= MAX_TERM_BYTES).then_some(accented)
    }

    /// Lists the positions of every term that is indexed, in the order of their first words.
    pub fn list_terms(&self, terms: &mut Vec<Range<usize>>) {
        terms.clear();
        for (start, word) in self.words.iter().enumerate() {
            terms.push(start..start + 1);
            if self.words.get(start + 1).is_none_or(|next| next.link == Link::None) {
                continue;
            }
            let near = self.end_of_run(start, MOST_JOINED_WORDS, Link::Punctuation);
            let mut add = |end: usize| terms.extend(self.can_join(start..end).then_some(start..end));
            (start + 2..=near).for_each(&mut add);
            // However many words they have, a whole run of letters and a whole compound are joined too.
            let mut added = near;
            for link in [Link::Capital, Link::Punctuation].into_iter().filter(|&link| word.link > link) {
                let end = self.end_of_run(start, usize::MAX, link);
                if end > added {
                    add(end);
                    added = end;
                }
            }
        }
    }

    /// The positions of the terms that spell the text with each compound joined: `wifi`, `6` for `Wi-Fi 6`.
    pub fn joined_terms(&self) -> Vec<Range<usize>> {
        let (mut terms, mut start) = (Vec::new(), 0);
        while start < self.words.len() {
            let end = self.end_of_run(start, usize::MAX, Link::Punctuation);
            match self.can_join(start..end) {
                true => terms.push(start..end),
                false => terms.extend((start..end).map(|position| position..position + 1)),
            }
            start = end;
        }
        terms
    }

    /// The end of the run of at most `most` words from `start` on, whose links are at least as tight as `loosest`.
    fn end_of_run(&self, start: usize, most: usize, loosest: Link) -> usize {
        start + 1 + self.words[start + 1..].iter().take(most - 1).take_while(|word| word.link <= loosest).count()
    }

    fn can_join(&self, positions: Range<usize>) -> bool {
        let least = if self.words[positions.start].kind == WordKind::Digits { LEAST_JOINED_DIGITS } else { 0 };
        (least..=MAX_TERM_BYTES).contains(&self.term(positions).len())
    }
}
