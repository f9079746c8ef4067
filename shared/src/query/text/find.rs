//! Finds the phrases of a query in one value, without an index. Highlights and a facet's `search` use this.
//!
//! A phrase occurs here exactly where a node's index finds it. A term of the query matches a word or a joined term of
//! the value that has the same text, has a stem in common with it, or starts with it. Each further term of the phrase
//! must start at the position after the one before.

use std::ops::Range;

use hashbrown::HashMap;
use icu_properties::CodePointMapData;
use icu_properties::props::{GeneralCategory, GeneralCategoryGroup};

use super::{Phrase, QueryTerm, TextQuery};
use crate::schema::Field;
use crate::text::stemmer::Stemmer;
use crate::text::tokenizer::{self, Tokens, WordKind};

/// The languages whose stemmers never change a word's first letter. In these, few words of a value need to be stemmed.
const SUFFIX_LANGUAGES: [&str; 11] = [
    "danish",
    "english",
    "finnish",
    "french",
    "german",
    "italian",
    "norwegian",
    "portuguese",
    "russian",
    "spanish",
    "swedish",
];

/// A [bounded](PhraseFinder::bounded) search tries to extend this many partial matches for each term of a value, and
/// treats a value as at least this many terms long.
const STEPS_PER_TERM: usize = 32;
const LEAST_TERMS: usize = 512;

/// The distinct phrases of a query, each with the clauses of all the alternatives that have it. A repeated word is then
/// looked for once.
pub(super) fn distinct_phrases(query: &TextQuery) -> (Vec<&Phrase>, Vec<Vec<Range<usize>>>) {
    let (mut numbers, mut phrases, mut clauses) = (HashMap::new(), Vec::new(), Vec::new());
    for alternative in &query.alternatives {
        let number = *numbers.entry(&alternative.phrase).or_insert(phrases.len());
        if number == phrases.len() {
            phrases.push(&alternative.phrase);
            clauses.push(Vec::new());
        }
        clauses[number].push(alternative.clauses());
    }
    (phrases, clauses)
}

/// Whether two words that match in this field always start with the same letter.
pub(super) fn keeps_first_letter(field: &Field) -> bool {
    field.language.as_deref().is_none_or(|language| SUFFIX_LANGUAGES.contains(&language))
}

/// Phrases, prepared for the values of one field. Their distinct terms are numbered.
#[derive(Clone)]
pub struct PhraseFinder {
    stemmer: Option<Stemmer>,
    /// The terms of each phrase.
    phrases: Vec<Vec<usize>>,
    /// For each term, the phrases that start with it.
    starting_with: Vec<Vec<usize>>,
    by_text: HashMap<String, Vec<usize>>,
    by_stem: HashMap<String, Vec<usize>>,
    prefixes: Vec<(String, usize)>,
    /// Whether a value's term that starts with this byte can match at all.
    first_bytes: [bool; 256],
    is_bounded: bool,
}

/// One occurrence of a phrase in a value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Occurrence {
    /// The phrase's position among those given to [`PhraseFinder::new`].
    pub phrase: usize,
    /// The positions of the words that it covers.
    pub words: Range<usize>,
    /// Its bytes in the value. If the last term matches only as a prefix, they end where that prefix does.
    pub bytes: Range<usize>,
}

/// The memory that a search works in, which can be reused from value to value.
#[derive(Default)]
pub struct FindBuffers {
    /// The tokens of the last value that was searched.
    pub tokens: Tokens,
    terms: Vec<Range<usize>>,
    /// The query's terms that match the current term, each with its length if it matches only as a prefix.
    matching: Vec<(usize, Option<usize>)>,
    partial: Vec<PartialMatch>,
    extended: Vec<PartialMatch>,
}

/// The first terms of a phrase, found at the positions from `start` to `end`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct PartialMatch {
    end: usize,
    start: usize,
    phrase: usize,
    terms: usize,
}

impl PhraseFinder {
    pub fn new<'p>(phrases: impl IntoIterator<Item = &'p Phrase>, field: &Field) -> Self {
        let stemmer = Stemmer::of(field);
        let mut finder = Self {
            stemmer,
            phrases: Vec::new(),
            starting_with: Vec::new(),
            by_text: HashMap::new(),
            by_stem: HashMap::new(),
            prefixes: Vec::new(),
            first_bytes: [!keeps_first_letter(field); 256],
            is_bounded: false,
        };
        let mut numbers = HashMap::new();
        for phrase in phrases {
            let number = |term| *numbers.entry(term).or_insert_with(|| finder.add_term(term));
            let terms = Vec::from_iter(phrase.terms.iter().map(number));
            if let Some(&first) = terms.first() {
                finder.starting_with[first].push(finder.phrases.len());
            }
            finder.phrases.push(terms);
        }
        finder
    }

    /// Makes the time of a search linear in the value's length, by ending it early. That happens only where a long
    /// phrase and the value repeat the same words, so that each word of the value continues many partial matches.
    #[must_use]
    pub fn bounded(self) -> Self {
        Self { is_bounded: true, ..self }
    }

    fn add_term(&mut self, term: &QueryTerm) -> usize {
        let number = self.starting_with.len();
        self.starting_with.push(Vec::new());
        self.by_text.entry_ref(&term.text).or_default().push(number);
        let stemmer = self.stemmer.filter(|_| term.stem);
        for stem in stemmer.into_iter().flat_map(|stemmer| stemmer.stems(&term.text, term.accented.as_deref())) {
            self.by_stem.entry_ref(&*stem).or_default().push(number);
        }
        self.prefixes.extend(term.prefix.then(|| (term.text.clone(), number)));
        if let Some(first) = term.text.bytes().next() {
            self.first_bytes[usize::from(first)] = true;
        }
        number
    }

    /// Tokenizes a value, and calls `found` with each occurrence, in the order of their last terms.
    pub fn find(&self, value: &str, buffers: &mut FindBuffers, mut found: impl FnMut(Occurrence)) {
        let FindBuffers { tokens, terms, matching, partial, extended } = buffers;
        tokens.read_value(value);
        tokens.list_terms(terms);
        partial.clear();
        let (mut steps, most_steps) = (0, STEPS_PER_TERM * terms.len().max(LEAST_TERMS));
        for positions in &*terms {
            if !self.first_bytes[usize::from(tokens.term(positions.clone()).as_bytes()[0])] {
                continue;
            }
            self.match_term(value, tokens, positions.clone(), matching);
            if matching.is_empty() {
                continue;
            }
            let (start, end) = (positions.start, positions.end);
            partial.retain(|it| it.end >= start);
            let starting = matching.iter().flat_map(|&(term, _)| &self.starting_with[term]);
            let starting = starting.map(|&phrase| PartialMatch { end: start, start, phrase, terms: 0 });
            for before in partial.iter().copied().filter(|it| it.end == start).chain(starting) {
                let phrase = &self.phrases[before.phrase];
                steps += 1;
                if phrase.len() - before.terms > tokens.words().len() - start {
                    continue;
                }
                let Some(&(_, prefix)) = matching.iter().find(|&&(term, _)| term == phrase[before.terms]) else {
                    continue;
                };
                if before.terms + 1 < phrase.len() {
                    extended.push(PartialMatch { end, terms: before.terms + 1, ..before });
                    continue;
                }
                let mut bytes = tokens.source(before.start..end);
                if let Some(len) = prefix {
                    bytes.end = end_of_prefix(value, tokens, positions.clone(), len);
                }
                found(Occurrence { phrase: before.phrase, words: before.start..end, bytes });
            }
            partial.append(extended);
            if self.is_bounded && steps > most_steps {
                return;
            }
            // A word and a joined term may both match, so the same positions can be reached in several ways.
            partial.sort_unstable();
            partial.dedup();
        }
    }

    /// Lists the query's terms that match the value's term at these positions.
    fn match_term(&self, value: &str, tokens: &Tokens, at: Range<usize>, matching: &mut Vec<(usize, Option<usize>)>) {
        let text = tokens.term(at.clone());
        matching.clear();
        let mut add = |terms: Option<&Vec<usize>>| matching.extend(terms.into_iter().flatten().map(|&it| (it, None)));
        add(self.by_text.get(text));
        if let Some(stemmer) = self.stemmer {
            let accented = tokens.accented_term(value, at);
            for (nth, stem) in stemmer.stems(text, accented.as_deref()).enumerate() {
                // The index looks up the plain stem only of terms that start with a letter.
                if nth > 0 || stem == text || text.starts_with(char::is_alphabetic) {
                    add(self.by_stem.get(&*stem));
                }
            }
        }
        let started = self.prefixes.iter().filter(|(prefix, _)| text.starts_with(prefix));
        matching.extend(started.map(|(prefix, term)| (*term, Some(prefix.len()))));
        matching.sort_unstable();
        matching.dedup_by_key(|&mut (term, _)| term);
    }
}

/// Where the first `len` bytes of the term at these positions end in the value. A letter keeps its marks.
fn end_of_prefix(value: &str, tokens: &Tokens, positions: Range<usize>, mut len: usize) -> usize {
    for position in positions.clone() {
        let (word, normalized) = (&tokens.words()[position], tokens.term(position..position + 1).len());
        let source = &value[word.source.clone()];
        if len > normalized {
            len -= normalized;
        } else if source.is_ascii() {
            return word.source.start + len;
        } else if word.kind == WordKind::Other {
            return word.source.end;
        } else {
            let is_past = |&(_, c): &(usize, char)| {
                let category = CodePointMapData::<GeneralCategory>::new().get(c);
                let is_past = len == 0 && !GeneralCategoryGroup::Mark.contains(category);
                len = len.saturating_sub(tokenizer::normalize(c.encode_utf8(&mut [0; 4])).len());
                is_past
            };
            return source.char_indices().find(is_past).map_or(word.source.end, |(at, _)| word.source.start + at);
        }
    }
    tokens.source(positions).end
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::query::text::expand::forms;

    fn field(language: &str) -> Field {
        Field { language: (!language.is_empty()).then(|| language.into()), ..Field::default() }
    }

    /// The matched parts of the value. A query that ends in `*` is a prefix.
    fn found(language: &str, query: &str, value: &str) -> String {
        let forms = forms(query, &Tokens::of_query(query)).into_iter();
        let phrases = Vec::from_iter(forms.map(|phrase| phrase.with_prefix(query.ends_with('*'))));
        let (finder, mut parts) = (PhraseFinder::new(&phrases, &field(language)), Vec::new());
        finder.find(value, &mut FindBuffers::default(), |it| parts.push(it.bytes));
        parts.dedup();
        Vec::from_iter(parts.into_iter().map(|bytes| &value[bytes])).join("|")
    }

    #[test]
    fn the_terms_of_a_phrase_are_adjacent_even_if_one_covers_several_words() {
        assert_eq!(found("", "wifi6", "Wi-Fi 6, wi fi 6, WiFi6, wifi 5 6"), "Wi-Fi 6|WiFi6");
        assert_eq!(found("", "a a b", "a a a b a b"), "a a b");
        assert_eq!(found("", "京都", "東京都 都京"), "京都");
    }

    #[test]
    fn a_bounded_search_ends_early_only_where_a_long_phrase_overlaps_itself() {
        let count = |phrase_words: usize, value_words: usize| {
            let (query, mut count) = ("a ".repeat(phrase_words), 0);
            let finder = PhraseFinder::new(&forms(&query, &Tokens::of_query(&query)), &field("")).bounded();
            finder.find(&"a ".repeat(value_words), &mut FindBuffers::default(), |_| count += 1);
            count
        };
        assert_eq!([count(20, 5000), count(2000, 2000)], [4981, 1]);
        assert!((1..2000).contains(&count(100, 5000)));
    }

    #[test]
    fn stems_match_whole_words_with_or_without_accents() {
        assert_eq!(found("english", "shells*", "Shell shelling shelf"), "Shell|shelling");
        assert_eq!(found("", "shells", "Shell"), "");
        assert_eq!(found("russian", "красная", "Красный"), "Красный");
        assert_eq!(found("arabic", "كتاب", "الكتاب"), "الكتاب");
    }

    #[test]
    fn a_prefix_covers_only_what_was_typed() {
        assert_eq!(found("", "wif*", "Wi-Fi wife"), "Wi-F|wif");
        assert_eq!(found("", "cafe*", "Cafe\u{301}s CAFÉTÉRIA"), "Cafe\u{301}|CAFÉ");
        assert_eq!(found("", "stras*", "Straßen"), "Straß");
    }

    proptest! {
        #[test]
        fn a_suffix_stemmer_keeps_the_first_letter(word in "[aeiouyjqsntdlg]{1,7}|[аеиюяыйвнсть]{1,6}") {
            for language in SUFFIX_LANGUAGES {
                let (term, stemmer) = (tokenizer::normalize(&word), Stemmer::of(&field(language)).unwrap());
                let first = term.chars().next().unwrap();
                prop_assert!(stemmer.stems(&term, Some(&word)).all(|stem| stem.starts_with(first)), "{language}");
            }
        }
    }
}
