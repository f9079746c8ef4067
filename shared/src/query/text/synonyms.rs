//! Looks up the synonyms of a query's words.

use hashbrown::HashMap;

use super::Phrase;
use super::expand::forms;
use crate::api::synonyms::Synonyms;
use crate::schema::Schema;
use crate::text::stemmer::Stemmer;
use crate::text::tokenizer::{Tokens, WordKind};

/// A collection's synonyms, by the words that they apply to.
///
/// A key is those words' terms with nothing between them, so `t-shirt`, `t shirt` and `tshirt` have the same synonyms.
/// Its stem in each of the schema's languages is a key too, so `sofas` has the synonyms of `sofa`. A stem that has
/// lost the whole last word is none, or else `sofa s` would have them too.
#[derive(Default)]
pub struct SynonymIndex {
    /// Positions in `groups`.
    by_key: HashMap<String, Vec<usize>>,
    /// The phrases to search for: those of a set, or the right side of a one-way synonym.
    groups: Vec<Vec<Phrase>>,
    stemmers: Vec<Stemmer>,
    longest_key_bytes: usize,
}

/// The most bytes that a word's ending is assumed to add to a key.
const LONGEST_ENDING_BYTES: usize = 16;

impl SynonymIndex {
    pub fn new(synonyms: &Synonyms, schema: &Schema) -> Self {
        let stemmers = Stemmer::of_all(schema.searched_fields().map(|(_, _, field)| field));
        let mut index = Self { stemmers, ..Self::default() };
        synonyms.sets.iter().for_each(|set| index.add(set, set));
        synonyms.one_way.iter().for_each(|synonym| index.add(std::slice::from_ref(&synonym.from), &synonym.to));
        index
    }

    fn add(&mut self, from: &[String], to: &[String]) {
        let group = self.groups.len();
        self.groups.push(to.iter().flat_map(|text| phrases(text, &self.stemmers)).collect());
        for text in from {
            let mut key = String::new();
            let last_start = parts(text).fold(0, |_, tokens| push_key(&mut key, &tokens));
            self.longest_key_bytes = self.longest_key_bytes.max(key.len());
            for key in self.with_stems(&key, last_start) {
                self.by_key.entry(key).or_default().push(group);
            }
        }
    }

    /// The key, and its stems that reach past the byte where its last part starts.
    fn with_stems(&self, key: &str, last_start: usize) -> Vec<String> {
        let stems = self.stemmers.iter().map(|stemmer| stemmer.stem(key)).filter(|stem| stem.len() > last_start);
        stems.map(String::from).chain([key.to_owned()]).collect()
    }

    /// The synonyms of the first clause, of the first two, and so on, each with that number of clauses.
    pub(super) fn find<'t>(&self, clauses: impl Iterator<Item = &'t Tokens>) -> Vec<(usize, &Phrase)> {
        let (mut key, mut found) = (String::new(), Vec::new());
        for (tokens, len) in clauses.zip(1..) {
            let last_start = push_key(&mut key, tokens);
            if self.groups.is_empty() || key.len() > self.longest_key_bytes + LONGEST_ENDING_BYTES {
                break;
            }
            let keys = self.with_stems(&key, last_start);
            let mut groups = Vec::from_iter(keys.iter().filter_map(|key| self.by_key.get(key)).flatten().copied());
            groups.sort_unstable();
            groups.dedup();
            found.extend(groups.into_iter().flat_map(|group| &self.groups[group]).map(|phrase| (len, phrase)));
        }
        found
    }
}

/// The parts of an entry between its spaces, if they have a word.
fn parts(text: &str) -> impl DoubleEndedIterator<Item = Tokens> {
    text.split_whitespace().map(Tokens::of_query).filter(|tokens| !tokens.words().is_empty())
}

/// Appends the words' terms, and returns where they start. Two numbers stay apart, since `3.5` is not `35`.
fn push_key(key: &mut String, tokens: &Tokens) -> usize {
    let start = key.len();
    for (position, word) in tokens.words().iter().enumerate() {
        if word.kind == WordKind::Digits && key.ends_with(char::is_numeric) {
            key.push(' ');
        }
        key.push_str(tokens.term(position..position + 1));
    }
    start
}

/// The forms of a synonym: as written, and without its spaces.
fn phrases(text: &str, languages: &[Stemmer]) -> Vec<Phrase> {
    let (tokens, unspaced) = (Tokens::of_query(text), text.split_whitespace().collect::<Vec<_>>().join("/"));
    let Some(last_part) = parts(text).next_back() else { return Vec::new() };
    let mut phrases = forms(text, &tokens);
    let mut joined = forms(&unspaced, &Tokens::of_query(&unspaced)).pop();
    if let Some(last) = joined.as_mut().and_then(|joined| joined.terms.last_mut())
        && let Some(head) = last.text.strip_suffix(last_part.term(0..last_part.words().len())).map(str::len)
        && head > 0
    {
        last.keep_word_after(head, languages);
    }
    phrases.extend(joined.filter(|joined| !phrases.contains(joined)));
    phrases
}
