//! Generates the values of text fields, and synonyms.

use culet_shared::api::synonyms::{OneWaySynonym, Synonyms};

use crate::harness::rng::SeededRng;

/// Words that meet under some rule of matching, and words that must not, with `|` between them. A field has only some
/// of them, so that one spelling often has to find another.
const WORDS: &str = "trail|shoe|shoes|trail shoe|trailshoe|red|run|running|runner|Café|cafe|light|öl|tram|\
    Wi-Fi|wifi|wi fi|OtterBox|otterbox|otter box|Levi's|Levi’s|levis|T-Shirt|t shirt|shirts|iPhone|Phone15|\
    HDMICable|DVDs|cable|label|table|headphones|head-phone|one-of-a-kind-deal|MyBigRedToyBox.com|\
    KRX-0412|krx0412|64GB|64 GB|Galaxy S7|galaxys7|42|1,000|1000|12-345|3-6|36|3.5|-18|(-18)|18|\
    c|c++|C#|c++11|S8+|Ctrl+C|2+1|★|🍋|東京都|京都|\
    sofa|couch|tv|flat screen|sneakers|running shoe";
const SYNONYM_SETS: [&[&str]; 4] =
    [&["sofa", "couch", "tram"], &["tv", "flat screen"], &["running shoe", "sneaker"], &["T-Shirt", "red wine", "3.5"]];
const ONE_WAY_SYNONYMS: [(&str, &[&str]); 3] =
    [("light", &["wi-fi", "otter box"]), ("64 GB", &["cable"]), ("trail shoe", &["runner"])];
/// So few letters make many words that are an edit or two apart.
const LETTERS: [char; 5] = ['a', 'b', 'l', 'o', 's'];

/// Every text field has these. They are all one edit from [`NEAR_EVERY_RHYME`], so the rules must choose among them.
pub const RHYMES: [&str; 5] = ["night", "right", "fight", "sight", "might"];
pub const NEAR_EVERY_RHYME: &str = "zight";
/// Every text field has these too. They are so short that only a correction finds them without their space.
pub const SHORT_WORDS: &str = "on air";

/// And these, which are each split into words by a rule of their own.
pub const UNUSUAL_WORDS: [&str; 6] = ["-18", "★", "東京都", "c++", "Levi's", LONG_WORD];
/// It has enough letters for two edits.
pub const LONG_WORD: &str = "HeadPhones";

pub fn any_word(rng: &SeededRng) -> &'static str {
    rng.pick(&Vec::from_iter(WORDS.split('|')))
}

/// Some words are in many sentences, and some in one.
pub fn sentences(rng: &SeededRng) -> Vec<String> {
    let common = rng.several(30..=30, || any_word(rng));
    let roots = rng.several(3..=3, || String::from_iter(rng.several(4..=9, || rng.pick(&LETTERS))));
    let word = || match rng.below(20) {
        0 => SHORT_WORDS.into(),
        1 | 2 => RHYMES[rng.zipf(RHYMES.len())].into(),
        3 => rng.pick(&UNUSUAL_WORDS).into(),
        4..=6 => (0..rng.below(3)).fold(rng.pick(&roots), |word, _| with_typo(rng, &word)),
        _ => common[rng.zipf(common.len())].into(),
    };
    let sentence = |_| {
        let gap = || rng.pick(&[" ", " ", " ", " ", " ", " ", ", ", " - ", "/"]);
        word() + &rng.several(0..=4, || format!("{}{}", gap(), word())).concat()
    };
    (0..80).map(sentence).collect()
}

/// Adds, removes or changes a letter, or swaps two characters.
pub fn with_typo(rng: &SeededRng, word: &str) -> String {
    let mut chars = Vec::from_iter(word.chars());
    let at = rng.below(chars.len());
    match rng.below(4) {
        0 if chars.len() > 1 => _ = chars.remove(at),
        1 if at > 0 => chars.swap(at - 1, at),
        2 => chars[at] = rng.pick(&LETTERS),
        _ => chars.insert(at + rng.below(2), rng.pick(&LETTERS)),
    }
    String::from_iter(chars)
}

pub fn synonyms(rng: &SeededRng) -> Synonyms {
    let owned = |texts: &[&str]| Vec::from_iter(texts.iter().copied().map(String::from));
    let one_way = |(from, to): (&str, &[&str])| OneWaySynonym { from: from.into(), to: owned(to) };
    Synonyms {
        sets: rng.some_of(2..=4, &SYNONYM_SETS).into_iter().map(owned).collect(),
        one_way: rng.some_of(1..=3, &ONE_WAY_SYNONYMS).into_iter().map(one_way).collect(),
    }
}

/// A text that has synonyms in some collections, or is the synonym of another.
pub fn any_synonym(rng: &SeededRng) -> &'static str {
    let (from, to) = rng.pick(&ONE_WAY_SYNONYMS);
    rng.pick(&[rng.pick(&SYNONYM_SETS), &[from, to[0]]].concat())
}
