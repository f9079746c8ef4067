//! The words of index version 1, which are plain runs of letters and digits.
//!
//! A collection of that version has such terms until its automatic reindex ends. Searches look them up too meanwhile.

use std::ops::Range;

use icu_properties::CodePointMapData;
use icu_properties::props::{GeneralCategory, GeneralCategoryGroup};

use super::fold::is_invisible;
use super::split::is_unspaced;

/// The byte ranges of the words in `text`.
pub fn spans(text: &str) -> impl Iterator<Item = Range<usize>> {
    let mut chars = text.char_indices().map(|(at, c)| (at, CharClass::of(c))).peekable();
    std::iter::from_fn(move || {
        let (start, first) = chars.find(|(_, role)| matches!(role, CharClass::Letter | CharClass::Word))?;
        let goes_on = |&(_, role): &(usize, CharClass)| {
            role == CharClass::Mark || (role == CharClass::Letter && first == CharClass::Letter)
        };
        while chars.next_if(goes_on).is_some() {}
        Some(start..chars.peek().map_or(text.len(), |&(at, _)| at))
    })
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum CharClass {
    Letter,
    /// A character that is a word by itself.
    Word,
    /// A character that belongs to the one before it.
    Mark,
    Gap,
}

impl CharClass {
    fn of(c: char) -> Self {
        if c.is_ascii() {
            return if c.is_ascii_alphanumeric() { Self::Letter } else { Self::Gap };
        }
        let category = CodePointMapData::<GeneralCategory>::new().get(c);
        match c {
            // The zero-width space is invisible, but its purpose is to separate words.
            '\u{200B}' => Self::Gap,
            // Half-width voicing marks count as letters, and the long vowel marks belong to no one script.
            '\u{FF9E}' | '\u{FF9F}' => Self::Mark,
            'ー' | 'ｰ' => Self::Word,
            _ if GeneralCategoryGroup::Mark.contains(category) || is_invisible(c) => Self::Mark,
            _ if !GeneralCategoryGroup::Letter.union(GeneralCategoryGroup::Number).contains(category) => Self::Gap,
            _ if is_unspaced(c) => Self::Word,
            _ => Self::Letter,
        }
    }
}
