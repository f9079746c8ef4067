//! Random `text`, and its options. Most texts are a few words of some value, typed in another way.

use culet_shared::api::search::{FacetRequest, SearchRequest, TextSyntax};
use culet_shared::schema::FieldType::{Keyword, Path, Text};

use super::fields::{FieldGenerator, Spelling};
use super::searches::SearchGenerator;
use super::sentences::{
    LONG_WORD, NEAR_EVERY_RHYME, RHYMES, SHORT_WORDS, UNUSUAL_WORDS, any_synonym, any_word, with_typo,
};
use crate::oracle::Search;

const PUNCTUATION: [&str; 5] = ["!!!", "-", "\"\"", "( ) +", "-\"?\""];

impl SearchGenerator<'_> {
    /// A search with text and little else, which is quick to answer. `lost_words` are those that documents had once.
    pub fn text_search(mut self, lost_words: &[String]) -> Search {
        let rng = self.rng;
        self.search.request = SearchRequest {
            fields: Some(Vec::new()),
            facets: Vec::from_iter(rng.maybe(0.25, || self.searched_facet())),
            pin: rng.maybe(0.1, || self.pins()),
            explain: true,
            ..SearchRequest::default()
        };
        self.add_text(lost_words);
        if rng.chance(if self.search.request.relax == Some(true) { 0.7 } else { 0.1 }) {
            self.search.request.filter = self.filter_text();
        }
        self.search
    }

    pub fn add_text(&mut self, lost_words: &[String]) {
        let rng = self.rng;
        let searched = Vec::from_iter(self.corpus.pools.iter().filter(|pool| pool.field.is_searched()));
        let relax = rng.maybe(0.3, || rng.chance(0.8));
        let mut parts = rng.several(1..=if relax == Some(true) { 3 } else { 1 }, || self.words_of_a_value(&searched));
        match rng.below(28) {
            0 => parts = vec![rng.pick(&PUNCTUATION).into()],
            1 => parts.push(rng.pick(&PUNCTUATION).into()),
            2..=4 => parts.push(format!("-{}", self.words_of_a_value(&searched))),
            5 | 6 => parts = vec![any_synonym(rng).into()],
            7 => parts = vec![self.retyped(any_synonym(rng))],
            8..=10 => parts = vec![self.retyped(any_word(rng))],
            11 | 12 if !lost_words.is_empty() => parts = vec![rng.pick(lost_words)],
            13 => parts = vec![SHORT_WORDS.replace(' ', "")],
            14..=16 => parts = vec![NEAR_EVERY_RHYME.into(), self.word_beside_a_rhyme().into()],
            17..=19 => parts = vec![rng.pick(&UNUSUAL_WORDS).into()],
            20 => parts = vec![with_typo(rng, &with_typo(rng, LONG_WORD))],
            _ => {}
        }
        let (mut text, is_prefix) = (rng.shuffled(parts).join(" "), rng.chance(0.35));
        for _ in 0..if is_prefix { rng.below(4).min(text.chars().count() - 1) } else { 0 } {
            text.pop();
        }
        let weighted = |pool: &FieldGenerator| (pool.declared_name().into(), rng.pick(&[0.0, 0.5, 1.0, 7.0]));

        let request = &mut self.search.request;
        (request.text, request.text_prefix, request.relax) = (Spelling::any(rng).of(&text), is_prefix, relax);
        request.typos = rng.maybe(0.2, || rng.chance(0.3));
        request.text_syntax =
            rng.maybe(0.2, || rng.pick(&[TextSyntax::Plain, TextSyntax::Plain, TextSyntax::Operators]));
        request.text_fields = rng.maybe(0.2, || rng.some_of(1..=3, &searched).into_iter().map(weighted).collect());
    }

    /// A facet on labels, most often with a `search`.
    fn searched_facet(&self) -> FacetRequest {
        let pool = self.corpus.pick(self.rng, &[Keyword, Path]);
        let search = self.rng.maybe(0.7, || self.typed(Some(pool))).unwrap_or_default();
        FacetRequest { field: Some(pool.name.clone()), search, ..FacetRequest::default() }
    }

    fn word_beside_a_rhyme(&self) -> &str {
        let sentences = self.corpus.pick(self.rng, &[Text]).values.iter();
        let with_rhymes = sentences.filter(|sentence| RHYMES.iter().any(|rhyme| sentence.contains(rhyme)));
        self.rng.pick(&Vec::from_iter(with_rhymes.flat_map(|sentence| sentence.split(' ')).chain([""])))
    }

    fn words_of_a_value(&self, searched: &[&FieldGenerator]) -> String {
        let rng = self.rng;
        // Of two fields, that with more words is taken, which is a text field if either is.
        let pools = rng.several(2..=2, || rng.pick(searched));
        let value = pools.into_iter().min_by_key(|pool| pool.has_labels()).unwrap().draw(rng);
        // The values of an `auto` attribute are JSON, and one of them is too long to be a label.
        let value = if value.len() > 1000 { "long" } else { value.trim_matches('"') };
        let words = Vec::from_iter(value.split(' '));
        let start = rng.below(words.len());
        let text = self.retyped(&words[start..words.len().min(start + rng.pick(&[1, 1, 2, 2, 3]))].join(" "));
        if rng.chance(0.12) { format!("\"{text}\"") } else { text }
    }

    /// The text as someone might type it: with other spaces, punctuation or endings, or with typos.
    fn retyped(&self, text: &str) -> String {
        let rng = self.rng;
        let is_punctuation = |it: char| it.is_ascii_punctuation() || it == '’';
        let cut = text.floor_char_boundary(rng.below(text.len()));
        let retyped = match rng.below(16) {
            0 => text.replace(is_punctuation, ""),
            1 => text.replace(is_punctuation, " "),
            2 | 3 => text.replacen(' ', "", 1),
            4 => text.replace(' ', "-"),
            5 => [&text[..cut], &text[cut..]].join(rng.pick(&[" ", " ", "-"])),
            6 => text.strip_suffix('s').map_or(format!("{text}s"), String::from),
            7..=10 => with_typo(rng, text),
            11 | 12 => with_typo(rng, &with_typo(rng, text)),
            _ => text.into(),
        };
        if retyped.trim().is_empty() { text.into() } else { retyped }
    }
}
