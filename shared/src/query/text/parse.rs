//! Parses what a user typed into words and phrases.

use std::ops::Range;

use crate::api::search::TextSyntax;
use crate::text::tokenizer::{Tokens, WordKind};

/// The quotation marks. Phone keyboards type the curly ones.
const QUOTES: [char; 4] = ['"', '“', '”', '„'];

/// A search's text, and its clauses.
#[derive(Clone, Debug)]
pub struct ParsedText {
    text: String,
    syntax: TextSyntax,
    prefix: bool,
    /// Empty if the text is punctuation alone.
    pub clauses: Vec<Clause>,
}

/// What was typed between two spaces, or between quotes. It has at least one word.
#[derive(Clone, Debug)]
pub struct Clause {
    /// Without its operators.
    pub text: String,
    pub tokens: Tokens,
    /// Where [`Self::text`] starts in the whole text.
    start: usize,
    /// The clause's bytes in the whole text, with its operators.
    pub source: Range<usize>,
    pub negated: bool,
    pub quoted: bool,
    /// Whether the last word is a prefix.
    pub prefix: bool,
}

impl ParsedText {
    /// Parses words and `"phrases"`, either of which a leading `-` negates. Before a digit, a `-` is a sign instead.
    ///
    /// The user may still be typing, so nothing is a syntax error: an unclosed phrase runs to the end, and a quote or a
    /// hyphen inside a word is part of the word. With `prefix`, the last word is a prefix, unless it is negated or in a
    /// closed phrase.
    pub fn parse(text: &str, syntax: TextSyntax, prefix: bool) -> Self {
        let has_operators = syntax == TextSyntax::Operators;
        let (mut clauses, mut is_unfinished) = (Vec::new(), false);
        let mut rest = text.trim_start();
        while !rest.is_empty() {
            let unsigned = rest.strip_prefix('-').filter(|body| has_operators && !body.starts_with(char::is_numeric));
            let (negated, body) = (unsigned.is_some(), unsigned.unwrap_or(rest));
            let unquoted = body.strip_prefix(QUOTES).filter(|_| has_operators);
            let (quoted, body) = (unquoted.is_some(), unquoted.unwrap_or(body));
            let split = if quoted { body.split_once(QUOTES) } else { body.split_once(char::is_whitespace) };
            let (words, after) = split.unwrap_or((body, ""));
            let tokens = Tokens::of_query(words);
            if !tokens.words().is_empty() {
                let start = text.len() - body.len();
                let source =
                    text.len() - rest.len()..if quoted { text.len() - after.len() } else { start + words.len() };
                clauses.push(Clause { text: words.into(), tokens, start, source, negated, quoted, prefix: false });
                is_unfinished = !(negated || (quoted && split.is_some()));
            }
            rest = after.trim_start();
        }
        if let Some(last) = clauses.last_mut() {
            last.prefix = prefix && is_unfinished;
        }
        Self { text: text.into(), syntax, prefix, clauses }
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// The clauses that a document must match. A [`TextQuery`](super::TextQuery) numbers them in this order.
    pub fn required(&self) -> impl Iterator<Item = &Clause> + Clone {
        self.clauses.iter().filter(|clause| !clause.negated)
    }

    /// The text with the words of some clauses replaced. The clauses must be in order.
    #[must_use]
    pub fn with_corrections(&self, corrections: &[(&Clause, String)]) -> Self {
        let mut text = self.text.clone();
        for (clause, correction) in corrections.iter().rev() {
            let words = clause.tokens.source(0..clause.tokens.words().len());
            text.replace_range(clause.start + words.start..clause.start + words.end, correction);
        }
        Self::parse(&text, self.syntax, self.prefix)
    }

    /// The text without some of its clauses, which must be in order.
    #[must_use]
    pub fn without(&self, dropped: &[&Clause]) -> Self {
        let mut text = self.text.clone();
        for Clause { source, .. } in dropped.iter().rev() {
            let next = text.len() - text[source.end..].trim_start().len();
            text.replace_range(source.start..next, "");
        }
        Self::parse(text.trim_end(), self.syntax, self.prefix)
    }
}

impl Clause {
    /// The clause's term, if it is one word or one compound of letters, and is neither quoted nor negated.
    pub fn single_term(&self) -> Option<&str> {
        let [positions] = &self.tokens.joined_terms()[..] else { return None };
        let is_plain = !self.quoted && !self.negated && self.tokens.words()[0].kind == WordKind::Letters;
        is_plain.then(|| self.tokens.term(positions.clone()))
    }
}
