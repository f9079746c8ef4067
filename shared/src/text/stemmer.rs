//! Stemming, with the Snowball stemmer of a field's `language`.

use std::borrow::Cow;
use std::collections::BTreeMap;

use crate::schema::Field;
use crate::text::tokenizer;

/// The stemmer of one language. Two words match if they have a stem in common.
///
/// Stemmers need accents to find an ending, and people leave them out. So a word with accents may have two stems: that
/// of its term, which has no accents, and its own.
#[derive(Clone, Copy)]
pub struct Stemmer(frostem::Stemmer);

impl Stemmer {
    /// None if the field has no language. A valid schema names only languages that have a stemmer.
    pub fn of(field: &Field) -> Option<Self> {
        frostem::Stemmer::try_from_name(field.language.as_deref()?).ok().map(Self)
    }

    /// One stemmer for each language of the fields.
    pub fn of_all<'f>(fields: impl IntoIterator<Item = &'f Field>) -> Vec<Self> {
        let by_language: BTreeMap<_, _> = fields.into_iter().map(|field| (&field.language, field)).collect();
        by_language.into_values().filter_map(Self::of).collect()
    }

    /// The stem of a lowercase word. It has no accents, though some stemmers add them.
    pub fn stem(self, word: &str) -> Cow<'_, str> {
        let stem = self.0.stem(word);
        if stem.is_ascii() { stem } else { tokenizer::unaccented(&stem).into_owned().into() }
    }

    /// The stem of a word with accents, if it differs from that of the word's term.
    pub fn accented_stem<'a>(self, term: &str, accented: &'a str) -> Option<Cow<'a, str>> {
        Some(self.stem(accented)).filter(|stem| *stem != self.stem(term))
    }

    /// The one or two stems of a word.
    pub fn stems<'a>(self, term: &'a str, accented: Option<&'a str>) -> impl Iterator<Item = Cow<'a, str>> {
        std::iter::once(self.stem(term)).chain(accented.and_then(|accented| self.accented_stem(term, accented)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::validate::LANGUAGES;

    fn stemmer(language: &str) -> Option<Stemmer> {
        Stemmer::of(&Field { language: Some(language.into()), ..Field::default() })
    }

    #[test]
    fn every_language_of_a_schema_has_a_stemmer() {
        assert!(LANGUAGES.into_iter().all(|language| stemmer(language).is_some()));
    }

    #[test]
    fn a_word_has_a_second_stem_only_if_its_accents_change_the_ending() {
        let stems = |language, term, accented| Vec::from_iter(stemmer(language).unwrap().stems(term, Some(accented)));
        assert_eq!(stems("german", "hauser", "häuser"), ["haus"]);
        assert_eq!(stems("russian", "красныи", "красный"), ["красны", "красн"]);
    }
}
