//! Detecting the language of searched fields from the samples of their values.
//!
//! Prose is detected passage by passage. One title or label is too short to tell, so they take the language of the
//! collection's prose, or else the one that the titles' words have together.

use culet_shared::schema::FieldType;
use indexmap::{IndexMap, IndexSet};
use whatlang::Lang;

use super::{Content, Searched, values};
use crate::name;

/// The languages that have a stemmer, with their ISO 639-1 codes.
const LANGUAGES: [(Lang, &str, &str); 18] = [
    (Lang::Ara, "ar", "arabic"),
    (Lang::Dan, "da", "danish"),
    (Lang::Nld, "nl", "dutch"),
    (Lang::Eng, "en", "english"),
    (Lang::Fin, "fi", "finnish"),
    (Lang::Fra, "fr", "french"),
    (Lang::Deu, "de", "german"),
    (Lang::Ell, "el", "greek"),
    (Lang::Hun, "hu", "hungarian"),
    (Lang::Ita, "it", "italian"),
    (Lang::Nob, "no", "norwegian"),
    (Lang::Por, "pt", "portuguese"),
    (Lang::Ron, "ro", "romanian"),
    (Lang::Rus, "ru", "russian"),
    (Lang::Spa, "es", "spanish"),
    (Lang::Swe, "sv", "swedish"),
    (Lang::Tam, "ta", "tamil"),
    (Lang::Tur, "tr", "turkish"),
];

/// A sample is cut into passages of this many words, each of which votes for a language.
const PASSAGE_WORDS: usize = 80;
const MAX_PASSAGES: usize = 24;
const MIN_UNANIMOUS_PASSAGES: usize = 4;
/// Fewer distinct words than this give no language.
const MIN_DISTINCT_WORDS: usize = 25;

/// The distinct words of titles are cut into groups of this many, each of which votes for a language.
const GROUP_WORDS: usize = 25;
const MAX_GROUPS: usize = 48;
const MIN_GROUPS: usize = 2;
/// A clear winner has half of the votes, at least this many, and `CLEAR_LEAD` times as many as any other language.
const MIN_CLEAR_VOTES: usize = 4;
const CLEAR_LEAD: usize = 3;
/// Of English titles' words, 16% to 35% are spelled like English, and of names or most other languages' about 10%.
const MIN_ENGLISH_SHARE: f64 = 0.15;

pub fn of_code(code: &str) -> Option<&'static str> {
    LANGUAGES.iter().find(|(_, known, _)| *known == code).map(|&(.., name)| name)
}

/// Gives each field the language that its name or its own long text has, or else that of the collection.
pub(super) fn choose(searched: &mut [Searched]) {
    let texts = || searched.iter().filter(|it| it.field.kind == FieldType::Text && it.content != Content::Code);
    let long_texts = texts().filter(|it| it.content == Content::LongText);
    let titles = searched.iter().filter(|it| matches!(it.content, Content::Title | Content::ShortText));
    let common = detect(long_texts).or_else(|| detect(texts())).or_else(|| detect_in_titles(titles));
    let languages = Vec::from_iter(searched.iter().map(|it| {
        let own = if it.content == Content::LongText { detect([it].into_iter()) } else { None };
        let detected = LANGUAGES.iter().find(|known| Some(known.0) == own.or(common)).map(|&(.., name)| name);
        named_language(it.key, searched).or(detected).filter(|_| it.content != Content::Code)
    }));
    searched.iter_mut().zip(languages).for_each(|(it, language)| it.field.language = language.map(String::from));
}

/// The language of a key such as `title_de`, if there is a translation of it such as `title_fr`.
fn named_language(key: &str, searched: &[Searched]) -> Option<&'static str> {
    fn split(key: &str) -> Option<(&str, &'static str)> {
        let (start, code) = name::words(key).last()?;
        Some((&key[..start], of_code(&code.to_lowercase())?))
    }
    let (stem, language) = split(key)?;
    searched
        .iter()
        .filter_map(|it| split(it.key))
        .any(|other| other.0 == stem && other.1 != language)
        .then_some(language)
}

/// The language that two thirds of the fields' passages clearly have, or that all seem to have. It may be one without a
/// stemmer: if only those with one were tried, Polish would be taken for the nearest of them.
fn detect<'a>(fields: impl Iterator<Item = &'a Searched<'a>>) -> Option<Lang> {
    let is_word = |word: &&str| values::has_letters(word) && !word.contains(|c: char| c.is_ascii_digit() || c == '/');
    let words = Vec::from_iter(sampled_words(fields).filter(is_word));
    if IndexSet::<&&str>::from_iter(&words).len() < MIN_DISTINCT_WORDS {
        return None;
    }
    let passages = words.chunks(words.len().div_ceil(words.len().div_ceil(PASSAGE_WORDS)));
    let step = passages.len().div_ceil(MAX_PASSAGES);
    let votes = Vec::from_iter(passages.step_by(step).map(|passage| whatlang::detect(&passage.join(" "))));
    let wins = |&language: &Lang| {
        let own = || votes.iter().flatten().filter(|vote| vote.lang() == language);
        // Danish is seldom clear, since Norwegian is so near.
        let is_unanimous = own().count() == votes.len() && votes.len() >= MIN_UNANIMOUS_PASSAGES;
        is_unanimous || 3 * own().filter(|vote| vote.is_reliable()).count() >= 2 * votes.len()
    };
    votes.iter().flatten().map(whatlang::Info::lang).find(wins)
}

/// The language of the fields' distinct words. Titles have few of the small words that mark a language, and they repeat
/// brands, so no single vote is reliable. But wrong votes scatter over many languages, as all do for people's names.
fn detect_in_titles<'a>(fields: impl Iterator<Item = &'a Searched<'a>>) -> Option<Lang> {
    let bare = sampled_words(fields).map(|word| word.trim_matches(|c: char| !c.is_alphanumeric()));
    let is_word = |word: &&str| word.chars().count() > 1 && word.chars().all(char::is_alphabetic);
    let words = Vec::from_iter(IndexSet::<String>::from_iter(bare.filter(is_word).map(str::to_lowercase)));
    if words.len() < MIN_GROUPS * GROUP_WORDS {
        return None;
    }
    let groups = words.chunks(words.len().div_ceil(words.len() / GROUP_WORDS));
    let step = groups.len().div_ceil(MAX_GROUPS);
    let mut votes = IndexMap::<Lang, usize>::new();
    for language in groups.step_by(step).filter_map(|group| whatlang::detect_lang(&group.join(" "))) {
        *votes.entry(language).or_default() += 1;
    }
    votes.sort_by(|_, a, _, b| b.cmp(a));

    let (&winner, &most) = votes.first()?;
    let has_half = 2 * most >= votes.values().sum::<usize>();
    if has_half && most >= MIN_CLEAR_VOTES && votes.values().skip(1).all(|&other| most >= CLEAR_LEAD * other) {
        return Some(winner);
    }
    // English has no letters of its own, so its votes scatter most. Its spelling tells it from names.
    let english = words.iter().filter(|word| is_spelled_like_english(word)).count();
    let has_rival = has_half && votes.get(&Lang::Eng) != Some(&most);
    (!has_rival && english as f64 >= MIN_ENGLISH_SHARE * words.len() as f64).then_some(Lang::Eng)
}

fn is_spelled_like_english(word: &str) -> bool {
    word.is_ascii()
        && (["wh", "th", "sh"].iter().any(|start| word.starts_with(start))
            || ["ing", "ed", "ly", "ck", "sh", "th", "ss", "ts"].iter().any(|end| word.ends_with(end))
            || ["ght", "ea", "oo", "ee", "ow", "tch", "ay", "ew"].iter().any(|part| word.contains(part)))
}

fn sampled_words<'a>(fields: impl Iterator<Item = &'a Searched<'a>>) -> impl Iterator<Item = &'a str> {
    let sample = fields.filter_map(|it| it.column).flat_map(|column| &column.text_stats.sample);
    sample.flat_map(|value| value.split_whitespace())
}
