//! Normalizes a word, so that its case, accents, width and spelling variants do not matter.

use std::borrow::Cow;

use icu_casemap::CaseMapper;
use icu_normalizer::{ComposingNormalizer, DecomposingNormalizer};
use icu_properties::CodePointSetData;
use icu_properties::props::DefaultIgnorableCodePoint;

/// The term of one word.
pub fn normalize(word: &str) -> String {
    let mut term = String::new();
    push_normalized(word, &mut term);
    term
}

#[inline]
pub(super) fn push_normalized(word: &str, terms: &mut String) {
    if word.is_ascii() {
        // For a word of a few bytes, this is quicker than a copy that is then lowercased in place.
        terms.extend(word.bytes().map(|byte| char::from(byte.to_ascii_lowercase() & 0x7F)));
    } else {
        push_non_ascii(word, terms);
    }
}

fn push_non_ascii(word: &str, terms: &mut String) {
    let mut chars: Vec<char> = unaccented(&caseless(word)).chars().filter_map(standard_variant).collect();
    // A symbol such as `℃` or `㈱` has expanded to letters, and people do not type the punctuation around them.
    if chars.iter().any(|c| c.is_alphanumeric()) {
        chars.retain(|c| !matches!(c, '°' | '(' | ')' | ' '));
    }
    // Thai and Lao marks are typed in any order, and Unicode normalization leaves some of them as typed.
    if let ['\u{E00}'..='\u{EFF}', marks @ ..] = &mut chars[..] {
        marks.sort_unstable();
    }
    terms.extend(chars);
}

/// One form for the characters that writers use interchangeably, but that no Unicode normalization form unifies.
fn standard_variant(c: char) -> Option<char> {
    let shifted = |first: char, to: char| char::from_u32(c as u32 - first as u32 + to as u32);
    match c {
        // Katakana and hiragana are parallel blocks, and so are Arabic and ASCII digits.
        'ァ'..='ヶ' => shifted('ァ', 'ぁ'),
        '\u{660}'..='\u{669}' => shifted('\u{660}', '0'),
        '\u{6F0}'..='\u{6F9}' => shifted('\u{6F0}', '0'),
        // Alef wasla, alef maksura and Persian yeh, teh marbuta, and Persian kaf.
        '\u{671}' => Some('\u{627}'),
        '\u{649}' | '\u{6CC}' => Some('\u{64A}'),
        '\u{629}' => Some('\u{647}'),
        '\u{6A9}' => Some('\u{643}'),
        '×' => Some('x'),
        // An emoji is found whatever its skin tone.
        '\u{1F3FB}'..='\u{1F3FF}' => None,
        _ => Some(c),
    }
}

/// Folds a word's case, and expands ligatures, full-width forms and other compatibility characters.
pub fn caseless(word: &str) -> Cow<'_, str> {
    if word.is_ascii() {
        return crate::text::normalize::fold(word);
    }
    let nfkc = ComposingNormalizer::new_nfkc();
    let visible = nfkc.normalize_iter(word.chars().filter(|&c| !is_invisible(c))).collect::<String>();
    nfkc.normalize(&CaseMapper::new().fold_string(&visible)).into_owned().into()
}

/// A [`caseless`] word without its accents.
pub fn unaccented(word: &str) -> Cow<'_, str> {
    if word.is_ascii() {
        return word.into();
    }
    let mut bare = String::with_capacity(word.len());
    for c in DecomposingNormalizer::new_nfd().normalize_iter(word.chars()).filter(|&c| !is_accent(c)) {
        // Unicode does not decompose these letters, but people whose keyboards lack them type these replacements.
        match c {
            'æ' => bare.push_str("ae"),
            'œ' => bare.push_str("oe"),
            'þ' => bare.push_str("th"),
            'đ' | 'ð' => bare.push('d'),
            'ħ' => bare.push('h'),
            'ı' => bare.push('i'),
            'ł' => bare.push('l'),
            'ø' => bare.push('o'),
            'ŧ' => bare.push('t'),
            _ => bare.push(c),
        }
    }
    ComposingNormalizer::new_nfc().normalize(&bare).into_owned().into()
}

/// Soft hyphens, joiners, variation selectors and other default-ignorable characters.
pub(super) fn is_invisible(c: char) -> bool {
    CodePointSetData::new::<DefaultIgnorableCodePoint>().contains(c)
}

/// Whether writers often omit this mark: Latin, Greek and Cyrillic accents, Hebrew and Arabic vowel points, and the
/// Arabic tatweel. Indic vowel signs and Japanese voicing marks change the word, so they are kept.
fn is_accent(c: char) -> bool {
    matches!(c,
        '\u{300}'..='\u{36F}' | '\u{1AB0}'..='\u{1AFF}' | '\u{1DC0}'..='\u{1DFF}' | '\u{20D0}'..='\u{20FF}'
        | '\u{FE20}'..='\u{FE2F}' | '\u{591}'..='\u{5C7}' | '\u{640}' | '\u{64B}'..='\u{65F}' | '\u{670}')
}
