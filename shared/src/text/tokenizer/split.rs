//! Finds the words of a text.
//!
//! A word is a run of letters, a run of digits, a symbol, or a number's minus sign. Scripts without spaces between
//! words would need a dictionary, so in them each character is a word, and a search requires its characters to be
//! adjacent.

use std::ops::Range;

use icu_properties::CodePointMapData;
use icu_properties::props::{GeneralCategory, GeneralCategoryGroup, HangulSyllableType, Script};

use super::fold::is_invisible;

const PLUSES: [char; 2] = ['+', '＋'];
/// The first byte of every full-width form of an ASCII character.
const FULL_WIDTH: u8 = 0xEF;

/// What a word consists of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WordKind {
    Letters,
    Digits,
    /// The minus of `-18`.
    Sign,
    /// An emoji, another symbol, a name such as `c++`, or one character of a script without spaces.
    Other,
}

/// How a word is attached to a word of the same kind before it, from the tightest to not at all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Link {
    /// `Box` in `OtterBox`.
    Capital,
    /// `Fi` in `Wi-Fi`, or `000` in `1,000`.
    Punctuation,
    None,
}

/// Iterates over the words of a text, with their bytes.
pub(super) struct Splitter<'a> {
    text: &'a str,
    splits_at_capitals: bool,
    /// Where the previous word ends.
    at: usize,
    /// Whether the previous word is a run of letters or of digits.
    is_after_run: bool,
}

impl<'a> Splitter<'a> {
    pub fn new(text: &'a str, splits_at_capitals: bool) -> Self {
        Self { text, splits_at_capitals, at: 0, is_after_run: false }
    }

    /// The class of the character at a byte, and where the next character starts. The end of the text is a gap.
    #[inline]
    fn class_at(&self, at: usize) -> (CharClass, usize) {
        match self.text.as_bytes().get(at) {
            Some(b'a'..=b'z') => (CharClass::Lowercase, at + 1),
            Some(b'A'..=b'Z') => (CharClass::Uppercase, at + 1),
            Some(b'0'..=b'9') => (CharClass::Digit, at + 1),
            Some(0..0x80) => (CharClass::Gap, at + 1),
            _ => self.text[at..].chars().next().map_or((CharClass::Gap, at), |c| (CharClass::of(c), at + c.len_utf8())),
        }
    }

    /// Like [`Self::class_at`], but also skips the character's marks.
    #[inline]
    fn marked_class_at(&self, at: usize) -> (CharClass, usize) {
        let (class, mut end) = self.class_at(at);
        while self.text.as_bytes().get(end).is_some_and(|byte| !byte.is_ascii())
            && let (CharClass::Mark, next) = self.class_at(end)
        {
            end = next;
        }
        (class, end)
    }

    fn end_of_letters(&self, mut previous: CharClass, mut end: usize) -> usize {
        loop {
            // Fast path: most letters are lowercase ASCII, and have no marks.
            let plain = self.text.as_bytes()[end..].iter().take_while(|byte| byte.is_ascii_lowercase()).count();
            if plain > 0 {
                (previous, end) = self.marked_class_at(end + plain - 1);
            }
            let (class, next) = self.marked_class_at(end);
            let starts_word = || match previous {
                CharClass::Lowercase => true,
                // `HDMICable` has two words, and `DVDs` has one.
                CharClass::Uppercase => {
                    let (second, third) = self.marked_class_at(next);
                    second == CharClass::Lowercase && self.class_at(third).0 == CharClass::Lowercase
                }
                _ => false,
            };
            if !class.is_letter() || (class == CharClass::Uppercase && self.splits_at_capitals && starts_word()) {
                return end;
            }
            (previous, end) = (class, next);
        }
    }

    fn end_of_digits(&self, mut end: usize) -> usize {
        while let (CharClass::Digit, next) = self.marked_class_at(end) {
            end = next;
        }
        end
    }

    /// Thai and Lao write the vowel *am* either as one character, or as a ring and the vowel *aa*. Both forms belong to
    /// the consonant before them.
    fn end_of_character(&self, start: usize, end: usize) -> usize {
        let is_am = self.text[start..end].contains(['\u{E4D}', '\u{ECD}']) && self.text[end..].starts_with(['า', 'າ']);
        if is_am { self.marked_class_at(end).1 } else { end }
    }

    fn follows_letter_or_digit(&self, at: usize) -> bool {
        self.is_after_run && at == self.at
    }

    /// Where the `++` of `c++`, the `#` of `c#` or the `+` of `S8+` ends, if one starts here. In `Ctrl+C` or `2+1`, a
    /// plus is punctuation.
    #[inline]
    fn end_of_suffix(&self, at: usize) -> Option<usize> {
        if !matches!(*self.text.as_bytes().get(at)?, b'#' | b'+' | FULL_WIDTH) {
            return None;
        }
        let rest = &self.text[at..];
        let end = self.text.len() - rest.strip_prefix(['#', '＃']).unwrap_or(rest.trim_start_matches(PLUSES)).len();
        let next = self.class_at(end).0;
        let is_operator = matches!(&self.text[at..end], "+" | "＋") && next == CharClass::Digit;
        (end > at && !next.is_letter() && !is_operator).then_some(end)
    }

    fn is_sign(&self, start: usize, end: usize) -> bool {
        let opens_word = |before: char| before.is_whitespace() || "([{/:=,~\"“„".contains(narrow(before));
        matches!(&self.text[start..end], "-" | "−" | "–" | "－")
            && self.class_at(end).0 == CharClass::Digit
            && self.text[..start].chars().next_back().is_none_or(opens_word)
    }

    #[inline]
    fn link(&self, word: Range<usize>, kind: WordKind) -> Link {
        let mut gap = self.text[self.at..word.start].chars();
        match (gap.next().map(narrow), gap.next(), kind) {
            (None, _, WordKind::Letters) => Link::Capital,
            (Some(' '), ..) => Link::None,
            (Some(between), None, WordKind::Letters) if !between.is_whitespace() => Link::Punctuation,
            (Some('-' | '_' | '‐' | '‑'), None, WordKind::Digits) => Link::Punctuation,
            // A thousands separator. `3.5` is not 35.
            (Some(',' | '.' | '\'' | '’'), None, WordKind::Digits)
                if self.text[word.start..word.end].chars().count() == 3 =>
            {
                Link::Punctuation
            }
            _ => Link::None,
        }
    }
}

impl Iterator for Splitter<'_> {
    type Item = (Range<usize>, WordKind, Link);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let mut start = self.at;
        let (end, kind) = loop {
            match *self.text.as_bytes().get(start)? {
                b' ' => {
                    start += 1;
                    continue;
                }
                b'+' | FULL_WIDTH
                    if start == self.at
                        && start > 0
                        && self.text[start..].starts_with(PLUSES)
                        && let Some(end) = self.end_of_suffix(start) =>
                {
                    break (end, WordKind::Other);
                }
                _ => {}
            }
            let (class, end) = self.marked_class_at(start);
            break match class {
                CharClass::Lowercase | CharClass::Uppercase | CharClass::Uncased => match self.end_of_suffix(end) {
                    Some(end) if !self.follows_letter_or_digit(start) => (end, WordKind::Other),
                    _ => (self.end_of_letters(class, end), WordKind::Letters),
                },
                CharClass::Digit => (self.end_of_digits(end), WordKind::Digits),
                CharClass::Word => (self.end_of_character(start, end), WordKind::Other),
                CharClass::Gap if self.is_sign(start, end) => (end, WordKind::Sign),
                CharClass::Gap | CharClass::Mark => {
                    start = end;
                    continue;
                }
            };
        };
        let link = self.link(start..end, kind);
        (self.at, self.is_after_run) = (end, matches!(kind, WordKind::Letters | WordKind::Digits));
        Some((start..end, kind, link))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum CharClass {
    Lowercase,
    Uppercase,
    /// A letter of a script without capitals.
    Uncased,
    Digit,
    /// A character that is a word by itself.
    Word,
    /// A character that belongs to the one before it.
    Mark,
    Gap,
}

impl CharClass {
    /// The class of a character that is not ASCII.
    fn of(c: char) -> Self {
        let category = CodePointMapData::<GeneralCategory>::new().get(c);
        match c {
            // The zero-width space is invisible, but its purpose is to separate words. The others are letters to
            // Unicode, but are typed as apostrophes or left out, as in `Hawaiʻi`.
            '\u{200B}' | '\u{2B9}'..='\u{2BF}' => Self::Gap,
            // People leave these symbols out when they type a name or a temperature. Wide operators are as in ASCII.
            '®' | '™' | '©' | '℠' | '°' | '−' | '⁄' | '\u{FFFD}' | '＋' | '＜'..='＞' | '｜' | '～' => {
                Self::Gap
            }
            // Half-width voicing marks, skin tones and the vowel *am* change the character before them.
            '\u{FF9E}' | '\u{FF9F}' | '\u{1F3FB}'..='\u{1F3FF}' | '\u{E33}' | '\u{EB3}' => Self::Mark,
            // The long vowel marks belong to no one script.
            'ー' | 'ｰ' => Self::Word,
            _ if GeneralCategoryGroup::Mark.contains(category) || is_invisible(c) => Self::Mark,
            _ => match category {
                GeneralCategory::OtherSymbol | GeneralCategory::MathSymbol => Self::Word,
                GeneralCategory::LowercaseLetter => Self::Lowercase,
                GeneralCategory::UppercaseLetter | GeneralCategory::TitlecaseLetter => Self::Uppercase,
                _ if !GeneralCategoryGroup::Letter.union(GeneralCategoryGroup::Number).contains(category) => Self::Gap,
                _ if continues_hangul_syllable(c) => Self::Mark,
                _ if is_unspaced(c) || CodePointMapData::<Script>::new().get(c) == Script::Hangul => Self::Word,
                GeneralCategory::DecimalNumber | GeneralCategory::OtherNumber => Self::Digit,
                _ => Self::Uncased,
            },
        }
    }

    #[inline]
    fn is_letter(self) -> bool {
        matches!(self, Self::Lowercase | Self::Uppercase | Self::Uncased)
    }
}

/// The ASCII character that a full-width one stands for. Any other stays as it is.
#[inline]
fn narrow(c: char) -> char {
    if matches!(c, '！'..='～') { char::from((c as u32 - '！' as u32) as u8 + b'!') } else { c }
}

fn continues_hangul_syllable(c: char) -> bool {
    let kind = CodePointMapData::<HangulSyllableType>::new().get(c);
    kind == HangulSyllableType::VowelJamo || kind == HangulSyllableType::TrailingJamo
}

/// Whether each character of the script is a word. Korean has spaces, but attaches particles to nouns, so it is
/// included.
pub(super) fn is_unspaced(c: char) -> bool {
    const SCRIPTS: [Script; 7] =
        [Script::Han, Script::Hiragana, Script::Katakana, Script::Thai, Script::Lao, Script::Khmer, Script::Myanmar];
    matches!(c, '가'..='힣') || SCRIPTS.contains(&CodePointMapData::<Script>::new().get(c))
}
