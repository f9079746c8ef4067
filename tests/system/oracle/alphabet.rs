//! Case, accents and collation, for the few letters beyond ASCII that the tests use.

/// Each accented letter, as its base and its combining mark.
const ACCENTED: [(char, char, char); 8] = [
    ('é', 'e', '\u{301}'),
    ('É', 'E', '\u{301}'),
    ('å', 'a', '\u{30A}'),
    ('Å', 'A', '\u{30A}'),
    ('ä', 'a', '\u{308}'),
    ('Ä', 'A', '\u{308}'),
    ('ö', 'o', '\u{308}'),
    ('Ö', 'O', '\u{308}'),
];

/// Trimmed and composed.
pub fn clean(text: &str) -> String {
    let compose = |text: String, (letter, base, mark)| text.replace(&format!("{base}{mark}"), &format!("{letter}"));
    if text.is_ascii() { text.trim().into() } else { ACCENTED.into_iter().fold(text.trim().into(), compose) }
}

pub fn fold_case(text: &str) -> String {
    text.to_lowercase().replace('ß', "ss")
}

pub fn unaccented(text: &str) -> String {
    fold_case(text).chars().map(|letter| decompose(letter).0).collect()
}

/// Runs of letters and digits, without case or accents.
pub fn words(text: &str) -> Vec<String> {
    let plain = unaccented(&clean(text));
    plain.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty()).map(String::from).collect()
}

/// What a locale compares, in this order: letters, accents, and case (lower first).
pub fn collation_key(text: &str, locale: &str) -> [Vec<usize>; 3] {
    let letters = match locale {
        "de" => " -.\"/0123456789abcdefghijklmnopqrstuvwxyz",
        "sv" => " -.\"/0123456789abcdefghijklmnopqrstuvwxyzåäö",
        _ => panic!("the oracle knows no locale {locale}"),
    };
    let weigh = |letter| {
        let (base, accent) = if letters.contains(letter) { (letter, 0) } else { decompose(letter) };
        (letters.find(base).unwrap(), accent)
    };
    let (bases, accents) = fold_case(text).chars().map(weigh).unzip();
    [bases, accents, text.chars().map(|letter| letter.is_uppercase().into()).collect()]
}

/// A letter's base, and the rank of its accent: 0 for none.
fn decompose(letter: char) -> (char, usize) {
    let accented = ACCENTED.iter().position(|accented| accented.0 == letter);
    accented.map_or((letter, 0), |index| (ACCENTED[index].1, index + 1))
}
