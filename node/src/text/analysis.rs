//! Gives tantivy the terms of a value. This is stored format.
//!
//! | Term | Meaning |
//! |---|---|
//! | `fi` | A word of the [tokenizer](culet_shared::text::tokenizer), at its position |
//! | `wifi`, a zero byte, `2` | A joined term, at the position of its first word, with its number of words |
//! | `ps` and `5`, each after a byte 1 | A *pair* of letters and digits with nothing between them. It only saves reading positions. |
//! | `~красн` | The stem of a word with accents, if its term does not give that stem |
//!
//! Other stems are not indexed, which would double the postings. The [dictionary](super::dictionary) finds the terms of
//! a stem instead. Index version 1 has a `~` term for every word.

use std::fmt::Write;
use std::ops::Range;

use culet_shared::schema::{Field, Schema};
use culet_shared::text::stemmer::Stemmer;
use culet_shared::text::tokenizer::{Tokens, WordKind};
use tantivy::schema::{IndexRecordOption, TextFieldIndexing, TextOptions};
use tantivy::tokenizer::{Token, TokenStream, Tokenizer, TokenizerManager};

/// The prefix of a stem. No word starts with it.
pub(super) const STEM_PREFIX: &str = "~";
/// Separates a joined term from its number of words.
pub(super) const LENGTH_SEPARATOR: u8 = 0;

/// How many terms are turned into tokens at a time.
const TERMS_PER_BATCH: usize = 64;

/// The parts of the term for two words that are written together, such as `ps` and `5`.
pub(super) fn pair<'a>(first: &'a str, second: &'a str) -> [&'a str; 4] {
    ["\u{1}", first, "\u{1}", second]
}

/// An indexed term's text, and the number of positions that it covers.
pub(super) fn decode(term: &[u8]) -> (&str, u32) {
    let term = std::str::from_utf8(term).unwrap_or_default();
    term.split_once(char::from(LENGTH_SEPARATOR)).map_or((term, 1), |(text, words)| (text, words.parse().unwrap_or(1)))
}

/// tantivy's options for a searched field. The index needs [`register`] too.
pub fn indexing(field: &Field) -> TextOptions {
    let indexing = TextFieldIndexing::default()
        .set_tokenizer(&tokenizer_name(field))
        .set_index_option(IndexRecordOption::WithFreqsAndPositions)
        .set_fieldnorms(true);
    TextOptions::default().set_indexing_options(indexing)
}

/// Makes the tokenizers of a schema's searched fields known to an index.
pub fn register(tokenizers: &TokenizerManager, schema: &Schema) {
    for (_, _, field) in schema.searched_fields() {
        tokenizers.register(&tokenizer_name(field), Analyzer::of(field));
    }
}

fn tokenizer_name(field: &Field) -> String {
    format!("culet_{}", field.language.as_deref().unwrap_or("plain"))
}

/// The tokenizer of one field. It keeps its buffers from value to value.
#[derive(Clone, Default)]
pub(super) struct Analyzer {
    stemmer: Option<Stemmer>,
    tokens: Tokens,
    terms: Vec<Range<usize>>,
    /// The next tokens, which are made a batch at a time. If tantivy copies a token straight after it was written, the
    /// processor stalls.
    batch: Vec<Token>,
}

impl Analyzer {
    pub fn of(field: &Field) -> Self {
        Self { stemmer: Stemmer::of(field), ..Self::default() }
    }
}

impl Tokenizer for Analyzer {
    type TokenStream<'a> = Terms<'a>;

    fn token_stream<'a>(&'a mut self, text: &'a str) -> Terms<'a> {
        self.tokens.read_value(text);
        self.tokens.list_terms(&mut self.terms);
        let stemmer = self.stemmer.filter(|_| !text.is_ascii());
        Terms { analyzer: self, text, stemmer, next_term: 0, in_batch: 0, given: 0 }
    }
}

/// The terms of one value.
pub(super) struct Terms<'a> {
    analyzer: &'a mut Analyzer,
    text: &'a str,
    /// None if the text cannot have accents.
    stemmer: Option<Stemmer>,
    next_term: usize,
    /// How many tokens the current batch has, and how many of them tantivy has been given.
    in_batch: usize,
    given: usize,
}

impl Terms<'_> {
    fn fill_batch(&mut self) {
        let Analyzer { tokens, terms, batch, .. } = &mut *self.analyzer;
        let terms = &terms[self.next_term..terms.len().min(self.next_term + TERMS_PER_BATCH)];
        (self.next_term, self.in_batch, self.given) = (self.next_term + terms.len(), 0, 0);
        let mut push = |parts: &[&str], positions: &Range<usize>| {
            batch.extend((batch.len() == self.in_batch).then(Token::default));
            let token = &mut batch[self.in_batch];
            self.in_batch += 1;
            (token.position, token.position_length) = (positions.start, positions.len());
            token.text.clear();
            token.text.extend(parts.iter().copied());
            if positions.len() > 1 {
                _ = write!(token.text, "{}{}", char::from(LENGTH_SEPARATOR), positions.len());
            }
        };
        for positions in terms {
            let term = tokens.term(positions.clone());
            push(&[term], positions);
            if let [word, next, ..] = &tokens.words()[positions.start..]
                && positions.len() == 1
                && word.source.end == next.source.start
                && matches!(
                    (word.kind, next.kind),
                    (WordKind::Letters, WordKind::Digits) | (WordKind::Digits, WordKind::Letters)
                )
            {
                push(&pair(term, tokens.term(positions.end..positions.end + 1)), positions);
            }
            if let Some(stemmer) = self.stemmer
                && let Some(accented) = tokens.accented_term(self.text, positions.clone())
                && let Some(stem) = stemmer.accented_stem(term, &accented)
            {
                push(&[STEM_PREFIX, &stem], positions);
            }
        }
    }
}

impl TokenStream for Terms<'_> {
    #[inline]
    fn advance(&mut self) -> bool {
        if self.given == self.in_batch {
            self.fill_batch();
        }
        let has_next = self.given < self.in_batch;
        self.given += usize::from(has_next);
        has_next
    }

    fn token(&self) -> &Token {
        &self.analyzer.batch[self.given - 1]
    }

    fn token_mut(&mut self) -> &mut Token {
        &mut self.analyzer.batch[self.given - 1]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn indexed(language: &str, text: &str) -> String {
        let mut tokens = Vec::new();
        let mut show = |token: &Token| tokens.push(format!("{}:{}", token.position, token.text));
        Analyzer::of(&Field { language: Some(language.into()), ..Field::default() })
            .token_stream(text)
            .process(&mut show);
        tokens.join(" ")
    }

    /// Segments hold these terms. If an upgrade of a stemmer changes them, collections must be indexed again.
    #[test]
    fn the_indexed_terms_never_change() {
        assert_eq!(indexed("english", "Wi-Fi \u{640} Cafés"), "0:wi 0:wifi\x002 1:fi 2:cafes");
        assert_eq!(indexed("english", "PS5 4-K"), "0:ps 0:\x01ps\x015 1:5 2:4 3:k");
        assert_eq!(indexed("german", "Häuser"), "0:hauser");
        assert_eq!(indexed("russian", "Красный"), "0:красныи 0:~красн");
        assert_eq!(indexed("russian", &"Красный ".repeat(100)).split(' ').count(), 200);
    }
}
