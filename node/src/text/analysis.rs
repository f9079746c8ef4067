//! The analyzer, which turns text into terms. This is stored format.
//!
//! Every word is indexed in its plain form, without case and accents. In a field with a `language` its stem is indexed
//! too, at the same position and prefixed with `~`: "Running" gives `running` and `~run`. Whole words are looked up by
//! stem, and prefixes among the plain terms, since `runni` is a prefix of "running" but not of its stem.
//!
//! Stemmers need accents to find an ending, and people leave them out. So a word with accents has two stems if they
//! differ: its own, and that of its plain form.

use culet_shared::schema::{Field, Schema};
use culet_shared::text::tokenizer;
use frostem::Stemmer;
use tantivy::schema::{IndexRecordOption, TextFieldIndexing, TextOptions};
use tantivy::tokenizer::{Token, TokenStream, Tokenizer, TokenizerManager};

use super::{QueryToken, text_fields};

/// The prefix of a stem. No word starts with it.
const STEM_PREFIX: &str = "~";
/// A longer word is truncated. It is a hash or an encoded blob, and would only bloat the term dictionary.
const MAX_WORD_BYTES: usize = 255;

/// tantivy's options for a text field. The index needs [`register`] too.
pub fn indexing(field: &Field) -> TextOptions {
    let indexing = TextFieldIndexing::default()
        .set_tokenizer(&tokenizer_name(field))
        .set_index_option(IndexRecordOption::WithFreqsAndPositions)
        .set_fieldnorms(true);
    TextOptions::default().set_indexing_options(indexing)
}

/// Makes the tokenizers of a schema's text fields known to an index.
pub fn register(tokenizers: &TokenizerManager, schema: &Schema) {
    for (_, field) in text_fields(schema) {
        tokenizers.register(&tokenizer_name(field), Analyzer::of(field));
    }
}

fn tokenizer_name(field: &Field) -> String {
    format!("culet_{}", field.language.as_deref().unwrap_or("plain"))
}

/// Whether the text has any token, which does not depend on the field.
pub(super) fn has_words(text: &str) -> bool {
    !Analyzer { stemmer: None }.words(text, false).is_empty()
}

/// The number of positions that the text takes in the index, which does not depend on the field.
pub fn count_words(text: &str) -> u64 {
    let mut count = 0;
    tokenizer::spans(text).for_each(|span| Analyzer { stemmer: None }.terms(&text[span], |_, _| count += 1));
    count
}

/// The tokenizer of one text field, with its stemmer.
#[derive(Clone, Copy)]
pub(super) struct Analyzer {
    stemmer: Option<Stemmer>,
}

impl Analyzer {
    /// A valid schema names only languages that have a stemmer.
    pub fn of(field: &Field) -> Self {
        Self { stemmer: field.language.as_deref().and_then(|language| Stemmer::try_from_name(language).ok()) }
    }

    /// The terms to look up for each word of a query. With `prefix`, the last word also matches as a prefix.
    pub fn words(self, text: &str, prefix: bool) -> Vec<QueryToken> {
        let mut words = Vec::new();
        let mut last_plain = None;
        for span in tokenizer::spans(text) {
            let mut terms = Vec::new();
            self.terms(&text[span], |mark, term| terms.push(format!("{mark}{term}")));
            let Some((plain, stems)) = terms.split_first() else { continue };
            last_plain = Some(plain.clone());
            words.push(QueryToken { terms: if stems.is_empty() { terms } else { stems.to_vec() }, prefix: None });
        }
        if let Some(last) = words.last_mut().filter(|_| prefix) {
            last.prefix = last_plain;
        }
        words
    }

    /// Calls `each(prefix, text)` for a word's plain term, and then for its stems.
    fn terms(self, word: &str, mut each: impl FnMut(&str, &str)) {
        let caseless = tokenizer::caseless(word);
        let plain = tokenizer::unaccented(&caseless);
        let plain = start(&plain);
        if plain.is_empty() {
            return;
        }
        each("", plain);
        let Some(stemmer) = self.stemmer else { return };
        let plain_stem = stemmer.stem(plain);
        // Some stemmers add accents.
        let plain_stem = tokenizer::unaccented(&plain_stem);
        each(STEM_PREFIX, &plain_stem);
        if caseless != plain && caseless.len() <= MAX_WORD_BYTES {
            let stem = stemmer.stem(&caseless);
            let stem = tokenizer::unaccented(&stem);
            if stem != plain_stem {
                each(STEM_PREFIX, &stem);
            }
        }
    }
}

fn start(word: &str) -> &str {
    &word[..word.floor_char_boundary(MAX_WORD_BYTES)]
}

impl Tokenizer for Analyzer {
    type TokenStream<'a> = Tokens<'a>;

    fn token_stream<'a>(&'a mut self, text: &'a str) -> Tokens<'a> {
        Tokens { analyzer: *self, text, read: 0, position: 0, tokens: Default::default(), count: 0, current: 0 }
    }
}

pub(super) struct Tokens<'a> {
    analyzer: Analyzer,
    text: &'a str,
    /// How many bytes of the text have been consumed.
    read: usize,
    /// The position of the next word.
    position: usize,
    /// The first `count` are the tokens of the current word: the plain one, and up to two stems.
    tokens: [Token; 3],
    count: usize,
    current: usize,
}

impl TokenStream for Tokens<'_> {
    fn advance(&mut self) -> bool {
        if self.current + 1 < self.count {
            self.current += 1;
            return true;
        }
        (self.current, self.count) = (0, 0);
        while self.count == 0 {
            let Some(span) = tokenizer::spans(&self.text[self.read..]).next() else { return false };
            let (from, to) = (self.read + span.start, self.read + span.end);
            self.read = to;
            self.analyzer.terms(&self.text[from..to], |mark, term| {
                let token = &mut self.tokens[self.count];
                (token.offset_from, token.offset_to, token.position) = (from, to, self.position);
                token.text.clear();
                token.text.extend([mark, term]);
                self.count += 1;
            });
        }
        self.position += 1;
        true
    }

    fn token(&self) -> &Token {
        &self.tokens[self.current]
    }

    fn token_mut(&mut self) -> &mut Token {
        &mut self.tokens[self.current]
    }
}

#[cfg(test)]
mod tests {
    use culet_shared::schema::FieldType;
    use culet_shared::validate::LANGUAGES;

    use super::*;

    fn analyzer(language: Option<&str>) -> Analyzer {
        Analyzer::of(&Field { language: language.map(String::from), ..Field::new(FieldType::Text) })
    }

    fn indexed(language: Option<&str>, text: &str) -> String {
        let mut tokens = Vec::new();
        let mut show = |token: &Token| tokens.push(format!("{}:{}", token.position, token.text));
        analyzer(language).token_stream(text).process(&mut show);
        tokens.join(" ")
    }

    /// Segments hold these terms. If an upgrade of a stemmer changes them, collections must be indexed again.
    #[test]
    fn the_indexed_terms_never_change() {
        assert_eq!(indexed(None, "Wi-Fi \u{640} Café"), "0:wi 1:fi 2:cafe");
        assert_eq!(indexed(Some("english"), "Running shoes"), "0:running 0:~run 1:shoes 1:~shoe");
        assert_eq!(indexed(Some("german"), "Häuser"), "0:hauser 0:~haus");
        assert_eq!(indexed(Some("russian"), "Красный"), "0:красныи 0:~красны 0:~красн");
    }

    #[test]
    fn every_language_of_a_schema_has_a_stemmer() {
        assert!(LANGUAGES.into_iter().all(|language| analyzer(Some(language)).stemmer.is_some()));
    }

    #[test]
    fn a_very_long_word_is_truncated() {
        assert_eq!(indexed(None, &"я".repeat(100_000)), format!("0:{}", "я".repeat(127)));
    }
}
