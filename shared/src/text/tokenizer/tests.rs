//! The terms of texts. Segments hold these terms, so a change to an expected value needs a new index version.

use proptest::prelude::*;

use super::*;

/// The indexed terms. A joined one is in brackets.
fn terms(text: &str) -> String {
    let (tokens, mut terms) = (Tokens::of_value(text), Vec::new());
    tokens.list_terms(&mut terms);
    let show = |positions: Range<usize>| match positions.len() {
        1 => tokens.term(positions).to_owned(),
        _ => format!("[{}]", tokens.term(positions)),
    };
    Vec::from_iter(terms.into_iter().map(show)).join(" ")
}

#[test]
fn words_that_are_written_together_are_also_joined() {
    assert_eq!(terms("  Wi-Fi_6, AC/DC’s!"), "wi [wifi] fi 6 ac [acdc] [acdcs] dc [dcs] s");
    assert_eq!(terms("OtterBox iPhone15 64GB"), "otter [otterbox] box i [iphone] phone 15 64 gb");
    assert_eq!(terms("HDMICable DVDs"), "hdmi [hdmicable] cable dvds");
    assert_eq!(terms("Acme™ co\u{AD}op a - b"), "acme coop a b");
}

#[test]
fn a_long_compound_is_joined_as_a_whole_and_so_is_each_run_of_letters() {
    let joined = terms("x-aaBbCcDdEe-y");
    assert!(joined.contains("[aabbccddee]") && joined.contains("[xaabbccddeey]"), "{joined}");
    assert!(!joined.contains("[bbccddeey]"), "{joined}");
}

#[test]
fn digits_are_joined_in_codes_and_thousands_but_not_in_decimals_or_short_ranges() {
    assert_eq!(terms("12-345 1,000"), "12 [12345] 345 1 [1000] 000");
    assert_eq!(terms("3.5 199.99 1/2 3-6"), "3 5 199 99 1 2 3 6");
}

#[test]
fn a_minus_that_starts_a_number_is_a_word() {
    assert_eq!(terms("-18 °C (−2.5) A-4 - 5 10%-20"), "- 18 c - 2 5 a 4 5 10 20");
}

#[test]
fn symbols_are_words_and_punctuation_is_not() {
    assert_eq!(terms("C++ C# A+++ c++17 S8+ Disney+"), "c++ c# a+++ c++ 17 s 8 + disney +");
    assert_eq!(terms("Ctrl+C 2+1 Item#4 + #"), "ctrl [ctrlc] c 2 1 item 4");
    assert_eq!(terms("★★ 🍋mug 👍🏽 ❤\u{FE0F} 10×20 5㎏ 3℃"), "★ ★ 🍋 mug 👍 ❤ 10 x 20 5 kg 3 c");
    assert_eq!(terms("-- \u{301} ?! … \u{640}"), "");
}

#[test]
fn case_accents_and_width_do_not_matter() {
    assert_eq!(terms("CAFÉ Cafe\u{301} Straße Łódź Ærø İzmir ﬁn Ｗ３"), "cafe cafe strasse lodz aero izmir fin w 3");
    assert_eq!(terms("ΟΔΟΣ"), terms("οδός"));
    assert_eq!(terms("كَتَبَ"), terms("كتب"));
}

#[test]
fn full_width_punctuation_counts_like_ascii() {
    let text = "C# C++ S8+ Ctrl+C 2+1 Item# 1,000 12-345 3.5 (-18) Levi's";
    let wide = |c: char| if c == ' ' { '\u{3000}' } else { char::from_u32(c as u32 + 0xFEE0).unwrap() };
    assert_eq!(terms(&String::from_iter(text.chars().map(wide))), terms(text));
}

#[test]
fn a_name_with_a_symbol_is_a_word_straight_after_an_unspaced_script() {
    assert_eq!(terms("独習C#入門 のC++ 5A+"), "独 習 c# 入 門 の c++ 5 a +");
}

#[test]
fn variants_of_a_character_meet() {
    let pairs = [
        ("지갑", "\u{110C}\u{1175}\u{1100}\u{1161}\u{11B8}"),
        ("น\u{E49}\u{E33}", "น\u{E49}\u{E4D}\u{E32}"),
        ("น\u{E49}\u{E33}", "น\u{E4D}\u{E49}\u{E32}"),
        ("バッグ", "ばっく\u{3099}"),
        ("ｶﾞｰ", "ガー"),
        ("أحمد مدرسة على", "احمد مدرسه علي"),
        ("Hawaiʻi Qurʾan", "Hawai'i Qur'an"),
        ("کیف ۱۲", "كيف 12"),
    ];
    pairs.into_iter().for_each(|(one, other)| assert_eq!(terms(one), terms(other)));
}

#[test]
fn marks_that_make_another_word_stay() {
    for (one, other) in [("कुल", "कल"), ("が", "か"), ("น้ำ", "น้า")] {
        assert_ne!(terms(one), terms(other));
    }
}

#[test]
fn unspaced_scripts_have_a_word_for_each_character() {
    assert_eq!(terms("東京タワーtv 서울"), "東 京 た わ ー tv 서 울");
}

#[test]
fn a_very_long_word_is_truncated() {
    assert_eq!(terms(&"я".repeat(100_000)), "я".repeat(127));
}

proptest! {
    /// So a value is found by typing it, in either case.
    #[test]
    fn a_value_has_the_terms_of_its_own_text_as_a_query(text in "[-abAB12.' é\u{301}★東]{0,16}") {
        let (value, query, mut indexed) = (Tokens::of_value(&text), Tokens::of_query(&text), Vec::new());
        value.list_terms(&mut indexed);
        let words = (0..query.words().len()).map(|position| position..position + 1);
        for positions in words.chain(query.joined_terms()) {
            let (term, source) = (query.term(positions.clone()), query.source(positions));
            let is_same = |other: &Range<usize>| value.term(other.clone()) == term && value.source(other.clone()) == source;
            prop_assert!(indexed.iter().any(is_same), "{term}");
        }
    }
}
