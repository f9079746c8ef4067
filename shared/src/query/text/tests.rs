//! Parsing, expansion and the choice of a correction.

use proptest::prelude::*;
use serde_json::json;

use super::correction::{Correction, Misspelling, choose};
use super::find::{FindBuffers, PhraseFinder};
use super::*;
use crate::api::search::TextSyntax;
use crate::text::stemmer::Stemmer;

fn parse(text: &str) -> ParsedText {
    ParsedText::parse(text, TextSyntax::Operators, true)
}

fn clauses(parsed: &ParsedText) -> Vec<String> {
    let show = |Clause { text, negated, quoted, prefix, .. }: &Clause| {
        let text = if *quoted { format!("<{text}>") } else { text.clone() };
        format!("{}{text}{}", if *negated { "not " } else { "" }, if *prefix { "*" } else { "" })
    };
    parsed.clauses.iter().map(show).collect()
}

fn expand(text: &str, has_v1_terms: bool) -> crate::Result<TextQuery> {
    let schema = serde_json::from_value(json!({"fields": {"t": {"type": "text", "language": "english"}}})).unwrap();
    let synonyms =
        json!({"sets": [["sofa", "couch"], ["tv", "flat screen"]], "one_way": [{"from": "pc", "to": ["mac"]}]});
    let synonyms = SynonymIndex::new(&serde_json::from_value(synonyms).unwrap(), &schema);
    let text = ParsedText::parse(text, TextSyntax::Operators, false);
    QueryExpander { fields: &[], synonyms: &synonyms, has_v1_terms }.expand(&text, &[])
}

/// Each alternative with the numbers of its clauses, such as `01:otterbox`.
fn alternatives(text: &str) -> String {
    show(&expand(text, false).unwrap())
}

fn show(query: &TextQuery) -> String {
    let show = |alternative: &Alternative| {
        let terms = Vec::from_iter(alternative.phrase.terms.iter().map(|term| &*term.text));
        format!("{}:{}", String::from_iter(alternative.clauses().map(|clause| clause.to_string())), terms.join("_"))
    };
    Vec::from_iter(query.alternatives.iter().map(show)).join(" ")
}

#[test]
fn reads_words_phrases_and_negations() {
    assert_eq!(
        clauses(&parse(r#" -red "trail shoe" -“gore tex” -2.50 t-shirt"#)),
        ["not red", "<trail shoe>", "not <gore tex>", "-2.50", "t-shirt*"]
    );
    assert_eq!(clauses(&parse(r#"12" - pizza ?"#)), ["12\"", "pizza*"]);
    assert_eq!(clauses(&ParsedText::parse(r#"-red "a b""#, TextSyntax::Plain, false)), ["-red", "\"a", "b\""]);
}

#[test]
fn only_an_unfinished_word_may_go_on() {
    assert_eq!(clauses(&parse(r#"red "trail sh"#)), ["red", "<trail sh>*"]);
    assert_eq!(clauses(&parse(r#"red "trail shoe""#)), ["red", "<trail shoe>"]);
    assert_eq!(clauses(&parse("shoe -re")), ["shoe", "not re"]);
    assert_eq!(clauses(&ParsedText::parse("shoe", TextSyntax::Operators, false)), ["shoe"]);
}

#[test]
fn corrections_and_dropped_clauses_leave_the_rest_of_the_text_as_typed() {
    let text = parse(r#"Red (shoo) "gore tex" -blue"#);
    let [red, shoe, phrase, _] = &text.clauses[..] else { panic!() };
    assert_eq!(text.with_corrections(&[(shoe, "shoe".into())]).text(), r#"Red (shoe) "gore tex" -blue"#);
    assert_eq!(text.without(&[red, phrase]).text(), "(shoo) -blue");
}

#[test]
fn clauses_are_joined_and_split() {
    assert_eq!(alternatives("Wi-Fi 64GB"), "0:wi_fi 0:wifi 1:64_gb");
    assert_eq!(alternatives("otter box s"), "0:otter 01:otterbox 1:box 2:s");
    assert_eq!(alternatives("RedShoe"), "0:redshoe 0:red_shoe 0:reds_hoe");
    assert_eq!(alternatives("pros7"), "0:pros_7 0:p_ros_7 0:pr_os_7 0:pro_s_7");
    assert_eq!(alternatives("4ktv"), "0:4_ktv 0:4_k_tv 0:4_kt_v");
    assert_eq!(alternatives(r#""redshoe sofa" box"#), "0:redshoe_sofa 1:box");
}

#[test]
fn synonyms_apply_to_stems_and_to_several_words_and_only_one_way_if_so_defined() {
    assert_eq!(alternatives("Sofas"), "0:sofas 0:sofa 0:couch");
    assert_eq!(alternatives("tv"), "0:tv 0:flat_screen 0:flatscreen");
    assert!(alternatives("a flat screen").contains("12:tv"));
    assert_eq!((alternatives("pc"), alternatives("mac")), ("0:pc 0:mac".into(), "0:mac".into()));
    assert_eq!(expand("-couch", false).unwrap().excluded.len(), 2);
    assert_eq!(expand(&"tv ".repeat(2000), false).unwrap_err().reason, "TOO_MANY_SYNONYMS");
}

#[test]
fn a_word_is_never_taken_for_the_ending_of_the_word_before_it() {
    let schema = serde_json::from_value(json!({"fields": {"t": {"type": "text", "language": "english"}}})).unwrap();
    let synonyms = json!({"sets": [["sofa", "couch"], ["model s", "tesla"], ["hand bag", "purse"]]});
    let synonyms = SynonymIndex::new(&serde_json::from_value(synonyms).unwrap(), &schema);
    let (fields, expander) =
        (schema.fields.values(), QueryExpander { fields: &[], synonyms: &synonyms, has_v1_terms: false });
    let languages = Stemmer::of_all(fields.clone());
    let finds = |text, value| {
        let text = ParsedText::parse(text, TextSyntax::Operators, false);
        let query = expander.expand(&text, &languages).unwrap();
        let whole = query.alternatives.iter().filter(|it| it.clauses().len() == query.clauses);
        let (finder, mut is_found) =
            (PhraseFinder::new(whole.map(|it| &it.phrase), fields.clone().next().unwrap()), false);
        finder.find(value, &mut FindBuffers::default(), |_| is_found = true);
        is_found
    };
    for (text, value) in [("laptop ed", "laptop"), ("sofa s", "couch"), ("model", "Tesla"), ("tesla", "model")] {
        assert!(!finds(text, value), "{text}");
    }
    for (text, value) in [
        ("lap top", "laptops"),
        ("run ning", "running"),
        ("model s", "Tesla"),
        ("hand bags", "purse"),
        ("purse", "handbags"),
    ] {
        assert!(finds(text, value), "{text}");
    }
}

#[test]
fn a_repeated_word_is_one_phrase_for_highlights_and_labels() {
    let query = expand("1 2 1", false).unwrap();
    assert_eq!(find::distinct_phrases(&query).1.concat(), [0..1, 2..3, 1..2]);
    assert_eq!(find::distinct_phrases(&query).0.len(), 2);
}

#[test]
fn terms_of_index_version_1_are_searched_until_the_reindex() {
    assert_eq!(show(&expand("64GB バ", true).unwrap()), "0:64_gb 0:64gb 1:ば 1:バ");
}

#[test]
fn only_plain_words_of_four_letters_are_corrected() {
    let edits = |text| Misspelling::of(&parse(text).clauses[0]).map(|word| word.max_edits);
    assert_eq!(["shoo", "t-shrit", "sneakers"].map(edits), [Some(1), Some(1), Some(2)]);
    assert_eq!(["sho", "phone15", "-shoo", "\"shoo\"", "東京東京"].map(edits), [None; 5]);
}

#[test]
fn the_nearest_and_then_the_most_common_correction_wins() {
    let candidate =
        |text: &str, edits, count| Correction { text: text.into(), edits, is_split: text.contains(' '), count };
    let best = |candidates: &[Correction]| choose(candidates.to_vec());
    assert_eq!(best(&[candidate("far", 2, 9), candidate("near", 1, 1), candidate("none", 0, 0)]).unwrap(), "near");
    assert_eq!(best(&[candidate("a", 1, 3), candidate("b", 1, 2), candidate("b", 1, 2)]).unwrap(), "b");
    assert_eq!(best(&[candidate("vitamin", 1, 50), candidate("vitamin c", 1, 1)]).unwrap(), "vitamin c");
    assert_eq!(best(&[]), None);
}

proptest! {
    #[test]
    fn no_letter_is_lost_and_no_clause_is_empty(text in "[-\"“ aé7.\u{a0}]{0,12}") {
        let letters = |text: &str| text.chars().filter(|c| c.is_alphanumeric()).collect::<String>();
        let kept: Vec<_> = parse(&text).clauses.iter().map(|clause| letters(&text[clause.source.clone()])).collect();
        prop_assert!(kept.iter().all(|letters| !letters.is_empty()));
        prop_assert_eq!(kept.concat(), letters(&text));
    }
}
