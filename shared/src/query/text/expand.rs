//! Expands clauses into the alternatives that match them: joined and split forms, and synonyms.

use std::ops::Range;

use super::{Alternative, Clause, Origin, ParsedText, Phrase, QueryTerm, SynonymIndex, TextQuery};
use crate::text::stemmer::Stemmer;
use crate::text::tokenizer::{self, MAX_TERM_BYTES, Tokens, WordKind};
use crate::{Error, FieldId, Result};

/// A word is searched as two words only if each has this many letters. Otherwise `bean` would find "be an", and
/// `swatch` "men's watch". A word that no document has is split anywhere, as a [correction](super::correction).
const LEAST_SPLIT_LETTERS: usize = 3;
/// A longer word is not split.
pub(super) const MOST_SPLIT_LETTERS: usize = 40;
/// A clause of more terms is not split.
const MOST_SPLIT_TERMS: usize = 4;
/// The most alternatives that synonyms may add to one query.
const MOST_SYNONYMS: usize = 4096;

/// Turns parsed text into a [`TextQuery`] for one collection.
#[derive(Clone, Copy)]
pub struct QueryExpander<'a> {
    /// Ascending.
    pub fields: &'a [FieldId],
    pub synonyms: &'a SynonymIndex,
    /// Whether the collection still has documents that were indexed with [`tokenizer::v1`].
    pub has_v1_terms: bool,
}

impl QueryExpander<'_> {
    /// The query for fields in these languages.
    pub fn expand(&self, text: &ParsedText, languages: &[Stemmer]) -> Result<TextQuery> {
        if text.clauses.is_empty() {
            // Punctuation alone is one clause that nothing matches.
            return Ok(TextQuery { fields: self.fields.to_vec(), clauses: 1, ..TextQuery::default() });
        }
        let mut query = self.require(&Vec::from_iter(text.required()), languages)?;
        let mut synonyms = query.synonyms();
        for clause in text.clauses.iter().filter(|clause| clause.negated) {
            let negated = self.require(&[clause], languages)?;
            synonyms += negated.synonyms();
            check_synonyms(synonyms)?;
            query.excluded.extend(negated.alternatives.into_iter().map(|alternative| alternative.phrase));
        }
        Ok(query)
    }

    /// The query that requires all these clauses.
    pub fn require(&self, clauses: &[&Clause], languages: &[Stemmer]) -> Result<TextQuery> {
        let (mut alternatives, mut synonyms) = (Vec::<Alternative>::new(), 0);
        for (start, clause) in clauses.iter().enumerate() {
            let first = alternatives.len();
            let mut add = |len: usize, origin, phrase: Phrase| {
                let end = start + len;
                if !alternatives[first..].iter().any(|known| known.end == end && known.phrase == phrase) {
                    alternatives.push(Alternative { start, end, phrase, origin });
                }
            };
            let typed = forms(&clause.text, &clause.tokens).into_iter();
            let typed = typed.chain(self.has_v1_terms.then(|| v1_form(&clause.text)).flatten());
            typed.for_each(|phrase| add(1, Origin::Typed, phrase.with_prefix(clause.prefix)));
            if clause.quoted {
                continue;
            }
            splits(clause).into_iter().for_each(|phrase| add(1, Origin::Respaced, phrase));
            if let Some(phrase) = clauses.get(start + 1).and_then(|next| join(clause, next, languages)) {
                add(2, Origin::Respaced, phrase);
            }
            let unquoted = clauses[start..].iter().take_while(|clause| !clause.quoted);
            for (len, phrase) in self.synonyms.find(unquoted.map(|clause| &clause.tokens)) {
                synonyms += 1;
                check_synonyms(synonyms)?;
                add(len, Origin::Synonym, phrase.clone());
            }
        }
        Ok(TextQuery { fields: self.fields.to_vec(), clauses: clauses.len(), alternatives, excluded: Vec::new() })
    }
}

fn check_synonyms(synonyms: usize) -> Result<()> {
    let message = || format!("the words of the text have more than {MOST_SYNONYMS} synonyms; search for fewer words");
    if synonyms > MOST_SYNONYMS { Err(Error::invalid("TOO_MANY_SYNONYMS", message())) } else { Ok(()) }
}

impl TextQuery {
    fn synonyms(&self) -> usize {
        self.alternatives.iter().filter(|alternative| alternative.origin == Origin::Synonym).count()
    }
}

impl Phrase {
    fn of(text: &str, tokens: &Tokens, terms: impl IntoIterator<Item = Range<usize>>) -> Self {
        let term = |positions: Range<usize>| QueryTerm {
            accented: tokens.accented_term(text, positions.clone()),
            ..QueryTerm::stemmed(tokens.term(positions))
        };
        Self { terms: terms.into_iter().map(term).collect() }
    }

    pub(super) fn with_prefix(mut self, prefix: bool) -> Self {
        if let Some(last) = self.terms.last_mut() {
            last.prefix = prefix;
        }
        self
    }
}

impl QueryTerm {
    fn stemmed(text: &str) -> Self {
        Self { text: text.into(), accented: None, stem: true, prefix: false }
    }

    /// For words that were joined: turns stemming off if it would leave only the first `bytes`, and so take the last
    /// word for an ending. Otherwise `laptop ed` would find every laptop, by the stem of `laptoped`.
    pub(super) fn keep_word_after(&mut self, bytes: usize, languages: &[Stemmer]) {
        let is_lost =
            |stemmer: &Stemmer| stemmer.stems(&self.text, self.accented.as_deref()).any(|it| it.len() <= bytes);
        self.stem = !languages.iter().any(is_lost);
    }

    /// The term as two terms, split at a byte. Only the second is stemmed, as only it has the word's ending.
    pub(super) fn split(text: &str, at: usize) -> [Self; 2] {
        [Self { stem: false, ..Self::stemmed(&text[..at]) }, Self::stemmed(&text[at..])]
    }
}

/// The text word by word, and if that differs, with its compounds joined: `wi`, `fi` and `wifi` for `wi-fi`.
pub(super) fn forms(text: &str, tokens: &Tokens) -> Vec<Phrase> {
    let (words, joined) = (tokens.words().len(), tokens.joined_terms());
    let mut forms = vec![Phrase::of(text, tokens, (0..words).map(|position| position..position + 1))];
    forms.extend((joined.len() < words).then(|| Phrase::of(text, tokens, joined)));
    forms
}

fn v1_form(text: &str) -> Option<Phrase> {
    let term = |span: Range<usize>| {
        let accented = tokenizer::caseless(&text[span]);
        let plain = tokenizer::unaccented(&accented);
        let term = QueryTerm::stemmed(&plain[..plain.floor_char_boundary(MAX_TERM_BYTES)]);
        (!plain.is_empty()).then(|| QueryTerm { accented: (accented != plain).then(|| accented.to_string()), ..term })
    };
    let terms: Vec<_> = tokenizer::v1::spans(text).filter_map(term).collect();
    (!terms.is_empty()).then_some(Phrase { terms })
}

/// The clause with a space added inside one of its words: `trail shoe` for `trailshoe`.
fn splits(Clause { text, tokens, prefix, .. }: &Clause) -> Vec<Phrase> {
    let joined = tokens.joined_terms();
    if joined.len() > MOST_SPLIT_TERMS {
        return Vec::new();
    }
    let whole = Phrase::of(text, tokens, joined.iter().cloned());
    let kind = |at: usize| joined.get(at).map(|positions| tokens.words()[positions.start].kind);
    let mut splits = Vec::new();
    for (at, QueryTerm { text: word, .. }) in whole.terms.iter().enumerate() {
        let letters = word.chars().count();
        if kind(at) != Some(WordKind::Letters) || letters > MOST_SPLIT_LETTERS {
            continue;
        }
        // Next to a number, words are often short, as in `lgg5` and `4ktv`. And no correction splits such a clause.
        let has_number = [at.checked_sub(1).and_then(kind), kind(at + 1)].contains(&Some(WordKind::Digits));
        let least = if has_number && letters >= LEAST_SPLIT_LETTERS { 1 } else { LEAST_SPLIT_LETTERS };
        for (byte, _) in word.char_indices().take((letters + 1).saturating_sub(least)).skip(least) {
            let mut phrase = whole.clone();
            phrase.terms.splice(at..=at, QueryTerm::split(word, byte));
            splits.push(phrase.with_prefix(*prefix && at + 1 < joined.len()));
        }
    }
    splits
}

/// Two clauses without the space between them: `otterbox` for `otter box`. The second must start with two letters, or
/// else `shirt s` would find all shirts.
fn join(first: &Clause, second: &Clause, languages: &[Stemmer]) -> Option<Phrase> {
    let (last, next) = (first.tokens.words().last()?, second.tokens.words().first()?);
    let is_joinable = last.kind == WordKind::Letters
        && next.kind == WordKind::Letters
        && second.tokens.term(0..1).chars().count() > 1
        && !second.quoted;
    if !is_joinable {
        return None;
    }
    let text = [&first.text[..last.source.end], &second.text[next.source.start..]].concat();
    let tokens = Tokens::of_query(&text);
    let (mut phrase, mut before) = (Phrase::of(&text, &tokens, tokens.joined_terms()), first.tokens.joined_terms());
    let head = first.tokens.term(before.pop()?);
    phrase.terms.get_mut(before.len())?.keep_word_after(head.len(), languages);
    Some(phrase.with_prefix(second.prefix))
}
