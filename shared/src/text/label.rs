//! Labels, which are the text of a keyword or of one part of a path: splitting and sorting them.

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

    proptest! {
        #[test]
        fn cleaning_twice_changes_nothing(text: String) {
            let once = clean(&text);
            prop_assert_eq!(&clean(&once), &once);
        }
    }
}
