//! Highlights one string of a document: where a query matches it, and for a long string the best snippet.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::TextQuery;
use super::find::{FindBuffers, Occurrence, PhraseFinder, distinct_phrases};
use crate::api::search::{Highlight, Snippet, TextRange};
use crate::schema::{Field, FieldType};
use crate::text::html::MappedText;
use crate::value::scalar;

/// A value or a snippet lists at most this many matches, which are its first.
pub const MOST_MATCHES: usize = 100;
/// Only this many bytes at the start of a string are looked at.
pub const MOST_BYTES: usize = 1 << 20;
/// About how much memory a byte of a string takes while it is highlighted, if its words are very short.
pub const MEMORY_PER_BYTE: usize = 64;

/// Highlights the strings of one field.
pub struct Highlighter {
    field: Field,
    /// The fields of one language share it.
    finder: Arc<PhraseFinder>,
    /// The clauses that each of the finder's phrases covers, as in [`Match::clauses`].
    clauses: Arc<[u64]>,
    snippet_words: usize,
}

/// A stretch of a text that one or several overlapping occurrences cover.
struct Match {
    words: Range<usize>,
    bytes: Range<usize>,
    /// A bit for each clause. In a text of more than 64 clauses, some share one.
    clauses: u64,
}

/// A text with its matches, which are sorted and neither overlap nor touch.
struct MatchedText<'a> {
    text: &'a str,
    /// The bytes of each word.
    words: Vec<Range<usize>>,
    matches: Vec<Match>,
}

impl Highlighter {
    /// One highlighter for each field. With `snippet_words` of 0, there are no snippets.
    pub fn for_fields<'f>(
        query: &TextQuery,
        fields: impl Iterator<Item = &'f Field>,
        snippet_words: usize,
    ) -> Vec<Self> {
        let ((phrases, covered), mut finders) = (distinct_phrases(query), BTreeMap::new());
        let as_bits =
            |covered: Vec<Range<usize>>| covered.into_iter().flatten().fold(0, |bits, it| bits | 1 << (it % 64));
        let clauses: Arc<[u64]> = covered.into_iter().map(as_bits).collect();
        let highlighter = |field: &'f Field| {
            let build = || Arc::new(PhraseFinder::new(phrases.iter().copied(), field).bounded());
            let finder = finders.entry(&field.language).or_insert_with(build).clone();
            Self { field: field.clone(), finder, clauses: clauses.clone(), snippet_words }
        };
        fields.map(highlighter).collect()
    }

    /// The string's highlight, with an empty pointer. None if nothing matches. `is_part` says that the string is one
    /// part of a path.
    pub fn highlight(&self, string: &str, is_part: bool, buffers: &mut FindBuffers) -> Option<Highlight> {
        let start = start_of(string);
        let html = self.field.html.then(|| MappedText::new(start));
        let matched = self.find(html.as_ref().map_or(start, |html| &html.text), is_part, buffers)?;
        let bytes = matched.matches.iter().map(|it| it.bytes.clone());
        let matches = match &html {
            Some(html) => code_points(start, bytes.flat_map(|bytes| html.source_parts(bytes))),
            None => code_points(start, bytes),
        };
        let has_snippet = self.snippet_words > 0 && (html.is_some() || matched.words.len() > self.snippet_words);
        let snippet = has_snippet.then(|| matched.snippet(self.snippet_words, start.len() < string.len()));
        Some(Highlight { pointer: String::new(), matches, snippet })
    }

    fn find<'t>(&self, text: &'t str, is_part: bool, buffers: &mut FindBuffers) -> Option<MatchedText<'t>> {
        let (field, mut matched) = (&self.field, MatchedText { text, words: Vec::new(), matches: Vec::new() });
        // The pieces of a string are indexed as separate values, so no phrase spans two of them.
        let whole = is_part.then_some(text).filter(|text| !scalar::is_missing(field, text));
        for value in whole.into_iter().chain(scalar::pieces(field, text).filter(|_| !is_part)) {
            let (word, byte) = (matched.words.len(), value.as_ptr().addr() - text.as_ptr().addr());
            // A path is indexed with spaces between its parts. As many spaces as bytes keep the offsets.
            let separator = (field.kind == FieldType::Path && !is_part).then(|| field.separator());
            let spaced = separator.map(|separator| value.replace(separator, &" ".repeat(separator.len())));
            self.finder.find(spaced.as_deref().unwrap_or(value), buffers, |Occurrence { phrase, words, bytes }| {
                let (words, bytes) = (shift(&words, word), shift(&bytes, byte));
                matched.add(Match { words, bytes, clauses: self.clauses[phrase] });
            });
            matched.words.extend(buffers.tokens.words().iter().map(|word| shift(&word.source, byte)));
        }
        (!matched.matches.is_empty()).then_some(matched)
    }
}

impl MatchedText<'_> {
    /// Adds a match whose last term starts no earlier than that of any match so far.
    fn add(&mut self, mut new: Match) {
        while let Some(last) = self.matches.pop_if(|last| last.bytes.end >= new.bytes.start) {
            let hull = |a: Range<usize>, b: Range<usize>| a.start.min(b.start)..a.end.max(b.end);
            let (words, bytes) = (hull(last.words, new.words), hull(last.bytes, new.bytes));
            new = Match { words, bytes, clauses: last.clauses | new.clauses };
        }
        self.matches.push(new);
    }

    /// The words from the first to the last match of the earliest window of `len` words with the most distinct clauses.
    fn best_matches(&self, len: usize) -> Range<usize> {
        let (mut best, mut most) = (0..0, 0);
        // For each clause, the last match so far that has it.
        let (mut latest, mut seen) = ([0; 64], 0_u64);
        for (at, last) in self.matches.iter().enumerate() {
            bits(last.clauses).for_each(|clause| latest[clause] = at);
            seen |= last.clauses;
            let starts = bits(seen).map(|clause| self.matches[latest[clause]].words.start);
            let starts = starts.filter(|&start| start == last.words.start || last.words.end - start <= len);
            let (clauses, start) = starts.fold((0, usize::MAX), |(count, first), start| (count + 1, start.min(first)));
            if clauses > most {
                (best, most) = (start..last.words.end.min(start + len), clauses);
            }
        }
        best
    }

    /// A window of at most `len` words, with the best matches in its middle. `goes_on` says that the string is longer
    /// than the text.
    fn snippet(&self, len: usize, goes_on: bool) -> Snippet {
        let Self { text, words, matches } = self;
        let (len, best) = (len.min(words.len()), self.best_matches(len));
        let start = best.start.saturating_sub((len - best.len()) / 2).min(words.len() - len);
        // Where it costs no match, the cuts move inwards to a space, so that `Wi-Fi` or `64GB` stays whole.
        let is_cut = |&at: &usize| {
            at == 0 || at == words.len() || text[words[at - 1].end..words[at].start].contains(char::is_whitespace)
        };
        let end = (best.end..=start + len).rev().take(8).find(is_cut).unwrap_or(start + len);
        let start = (start..=best.start).take(8).find(is_cut).unwrap_or(start);

        let (cut_start, cut_end) = (start > 0, end < words.len() || goes_on);
        let from = if cut_start { words[start].start } else { 0 };
        let to = if cut_end { words[end - 1].end } else { text.len() };
        let inside = matches.iter().filter(|it| it.bytes.end > from && it.bytes.start < to);
        let inside = inside.map(|it| it.bytes.start.max(from) - from..it.bytes.end.min(to) - from);
        Snippet { text: text[from..to].into(), matches: code_points(&text[from..to], inside), cut_start, cut_end }
    }
}

/// At most [`MOST_BYTES`] of a string, without half a word at the end.
fn start_of(string: &str) -> &str {
    match string.floor_char_boundary(MOST_BYTES) {
        end if end == string.len() => string,
        end => string[..end].trim_end_matches(|c: char| c.is_ascii_alphanumeric()),
    }
}

fn shift(range: &Range<usize>, by: usize) -> Range<usize> {
    range.start + by..range.end + by
}

/// The positions of the bits that are set.
fn bits(mut set: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(lowest)
    })
}

/// The first [`MOST_MATCHES`] of these ascending byte ranges, in code points. Two matches within one entity of HTML
/// have the same bytes, which are listed once.
fn code_points(text: &str, ranges: impl Iterator<Item = Range<usize>>) -> Vec<TextRange> {
    let (mut byte, mut count) = (0, 0);
    let mut advance = |to: usize| {
        let to = to.max(byte);
        count += text[std::mem::replace(&mut byte, to)..to].chars().count() as u32;
        count
    };
    let ranges = ranges.map(|bytes| TextRange { start: advance(bytes.start), end: advance(bytes.end) });
    ranges.filter(|range| range.start < range.end).take(MOST_MATCHES).collect()
}
