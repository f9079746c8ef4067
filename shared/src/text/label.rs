//! Labels, which are the text of a keyword or of one part of a path: splitting, sorting and searching them.

mod sort_key;

use std::cmp::Ordering;

use icu_collator::options::CollatorOptions;
use icu_collator::{Collator, CollatorBorrowed};
use icu_locale_core::Locale;

use crate::schema::Field;
use crate::text::normalize::{fold, visible};
use crate::text::tokenizer;
use crate::{Error, Result};

/// The clean parts of a path's text, or the one part of a keyword, after the field's renames. Blank text has none.
pub fn parts(field: &Field, text: &str) -> Vec<String> {
    field.current_parts(field.key_syntax().split(text))
}

/// A total order of clean labels: by a locale if there is one, then by code points ignoring case and accents, then
/// ignoring case, and then exactly.
#[derive(Debug)]
pub struct KeyOrder {
    collator: Option<CollatorBorrowed<'static>>,
}

impl KeyOrder {
    pub fn new(locale: Option<&str>) -> Result<Self> {
        let collator = |name: &str| {
            let unknown =
                || Error::invalid("INVALID_LOCALE", format!("{name:?} is not a locale such as \"sv\" or \"de-AT\""));
            let locale = Locale::try_from_str(&name.replace('_', "-")).map_err(|_| unknown())?;
            Collator::try_new(locale.into(), CollatorOptions::default()).map_err(|_| unknown())
        };
        Ok(Self { collator: locale.map(collator).transpose()? })
    }

    pub fn compare(&self, a: &str, b: &str) -> Ordering {
        let (shown_a, shown_b) = (visible(a), visible(b));
        let by_locale = self.collator.as_ref().map_or(Ordering::Equal, |collator| collator.compare(&shown_a, &shown_b));
        by_locale
            .then_with(|| compare_folded(&shown_a, &shown_b))
            .then_with(|| shown_a.cmp(&shown_b))
            .then_with(|| a.cmp(b))
    }
}

fn compare_folded(a: &str, b: &str) -> Ordering {
    if a.is_ascii() && b.is_ascii() {
        a.bytes().map(|byte| byte.to_ascii_lowercase()).cmp(b.bytes().map(|byte| byte.to_ascii_lowercase()))
    } else {
        let (a, b) = (fold(a), fold(b));
        tokenizer::unaccented(&a).cmp(&tokenizer::unaccented(&b)).then_with(|| a.cmp(&b))
    }
}

/// A facet's `search`. Matches the labels in which each search word is the prefix of a word, ignoring case and accents.
#[derive(Clone, Debug)]
pub struct LabelSearch {
    /// The search words, in the form of [`push_word`]. Adjacent words without a space, as in Chinese, are one needle.
    needles: Vec<String>,
}

impl LabelSearch {
    /// Parses a search. `None` if the text has no word.
    pub fn new(text: &str) -> Option<Self> {
        let text = &*visible(text);
        let mut needles = Vec::<String>::new();
        let mut end = None;
        for span in tokenizer::v1::spans(text) {
            if end.replace(span.end) != Some(span.start) {
                needles.push(String::new());
            }
            push_word(needles.last_mut()?, &text[span]);
        }
        needles.sort_unstable();
        needles.dedup();
        (!needles.is_empty()).then_some(Self { needles })
    }

    pub fn matches(&self, label: &str) -> bool {
        if label.is_ascii() {
            return self.needles.iter().all(|needle| starts_an_ascii_word(label.as_bytes(), &needle.as_bytes()[1..]));
        }
        let label = &*visible(label);
        let mut words = String::with_capacity(label.len() + 1);
        tokenizer::v1::spans(label).for_each(|span| push_word(&mut words, &label[span]));
        self.needles.iter().all(|needle| words.contains(needle))
    }
}

/// Appends a normalized word after a space, which turns "is the prefix of a word" into a substring search.
fn push_word(words: &mut String, word: &str) {
    words.push(' ');
    words.push_str(&tokenizer::unaccented(&tokenizer::caseless(word)));
}

fn starts_an_ascii_word(label: &[u8], start: &[u8]) -> bool {
    (0..label.len()).any(|at| {
        (at == 0 || !label[at - 1].is_ascii_alphanumeric())
            && label[at..].get(..start.len()).is_some_and(|there| there.eq_ignore_ascii_case(start))
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::text::normalize::{clean, normalized_key};

    #[test]
    fn case_composition_and_padding_make_one_value_and_an_accent_another() {
        let of = |text| normalized_key(&clean(text), false).into_owned();
        assert_eq!(of(" CAFÉ\u{A0}"), of("Cafe\u{301}"));
        assert_eq!(of("Straße"), of("STRASSE"));
        assert_eq!(of("ΟΔΟΣ"), of("οδος"));
        assert_ne!(of("Cafe"), of("Café"));
        assert_ne!(normalized_key("aB", true), normalized_key("Ab", true));
    }

    fn sorted(locale: Option<&str>, labels: &str) -> String {
        let order = KeyOrder::new(locale).unwrap();
        let mut labels: Vec<_> = labels.split(' ').collect();
        labels.sort_by(|a, b| order.compare(a, b));
        labels.join(" ")
    }

    #[test]
    fn accents_sort_with_their_base_letters_unless_a_locale_says_otherwise() {
        assert_eq!(sorted(None, "Zoo äpfel ab AC Ab _"), "_ Ab ab AC äpfel Zoo");
        assert_eq!(sorted(None, "Zala Érd Łódź Fót Erd Eger Mons"), "Eger Erd Érd Fót Łódź Mons Zala");
        assert_eq!(sorted(Some("de_DE"), "Zoo äpfel Bär"), "äpfel Bär Zoo");
        assert_eq!(sorted(Some("sv"), "Zoo äpfel Bär"), "Bär Zoo äpfel");
        assert_eq!(KeyOrder::new(Some("not a locale")).unwrap_err().reason, "INVALID_LOCALE");
    }

    #[test]
    fn each_word_of_a_search_starts_a_word() {
        let finds = |search, label| LabelSearch::new(search).unwrap().matches(label);
        assert!(finds("nor", "Café Nord") && finds("NORD cafe", "Café Nord") && finds("café", "Cafe Nord"));
        assert!(finds("ac/d", "AC/DC") && !finds("ord", "Cafe Nord") && !finds("nord x", "Café Nord"));
        assert!(finds("京都", "東京都") && !finds("京東", "東京都"));
        assert!(LabelSearch::new(" / ").is_none());
    }

    proptest! {
        #[test]
        fn cleaning_twice_changes_nothing(text: String) {
            let once = clean(&text);
            prop_assert_eq!(&clean(&once), &once);
        }

        #[test]
        fn the_ascii_search_agrees_with_the_general_one(search in "[abé][abAB1 /]{0,4}", label in "[abeAB1 /]{0,8}") {
            let search = LabelSearch::new(&search).unwrap();
            prop_assert_eq!(search.matches(&label), search.matches(&format!("{label}…")));
        }
    }
}
