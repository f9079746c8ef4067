//! Any text is split into words and expanded into a query. Dropping or correcting a clause leaves the others as they
//! were.

#![no_main]

use std::sync::LazyLock;

use culet_shared::FieldId;
use culet_shared::api::search::TextSyntax;
use culet_shared::query::text::correction::Misspelling;
use culet_shared::query::text::{Clause, ParsedText, QueryExpander, SynonymIndex};
use culet_shared::text::tokenizer::{MAX_TERM_BYTES, Tokens};
use serde_json::{from_value, json};

static SYNONYMS: LazyLock<SynonymIndex> = LazyLock::new(|| {
    let synonyms = json!({"sets": [["tv", "flat screen", "3.5"]], "one_way": [{"from": "c++", "to": ["wi-fi"]}]});
    let schema = json!({"fields": {"title": {"type": "text", "language": "english"}}});
    SynonymIndex::new(&from_value(synonyms).unwrap(), &from_value(schema).unwrap())
});

fn check_tokens(text: &str, tokens: &Tokens) {
    assert!(tokens.words().windows(2).all(|pair| pair[0].source.end <= pair[1].source.start));
    let mut terms = Vec::new();
    tokens.list_terms(&mut terms);
    assert!(tokens.joined_terms().iter().all(|joined| terms.contains(joined)));
    for positions in terms {
        let term = tokens.term(positions.clone());
        // The index gives these two characters a meaning of its own.
        assert!((1..=MAX_TERM_BYTES).contains(&term.len()) && !term.contains('\0') && !term.starts_with('~'));
        assert!(text.get(tokens.source(positions.clone())).is_some());
        tokens.accented_term(text, positions);
    }
}

/// The words of each clause, and whether it is negated.
fn outline<'a>(clauses: impl IntoIterator<Item = &'a Clause>) -> Vec<(&'a str, bool)> {
    let words = |clause: &'a Clause| clause.tokens.term(0..clause.tokens.words().len());
    clauses.into_iter().map(|clause| (words(clause), clause.negated)).collect()
}

fn check_query(text: &ParsedText, has_v1_terms: bool) {
    let expander = QueryExpander { fields: &[FieldId(0)], synonyms: &SYNONYMS, has_v1_terms };
    let Ok(query) = expander.expand(text, &[]) else { return };
    assert!(query.alternatives.is_sorted_by_key(|alternative| alternative.start));
    assert!(query.alternatives.iter().all(|it| it.start < it.end && it.end <= query.clauses));
    for clause in 0..text.required().count() {
        assert!(query.alternatives.iter().any(|alternative| alternative.clauses() == (clause..clause + 1)));
    }
    for phrase in query.alternatives.iter().map(|alternative| &alternative.phrase).chain(&query.excluded) {
        assert!(!phrase.terms.is_empty() && phrase.terms.iter().all(|term| !term.text.is_empty()));
    }
    assert!(query.excluded.iter().flat_map(|phrase| &phrase.terms).all(|term| !term.prefix));
}

fn check_changes(text: &ParsedText) {
    for (at, clause) in text.clauses.iter().enumerate().take(8) {
        let mut expected = outline(&text.clauses);
        if let Some(misspelling) = Misspelling::of(clause) {
            assert!(misspelling.splits().iter().all(|(split, _)| split.text.replacen(' ', "", 1) == misspelling.text));
            expected[at].0 = "word";
            assert_eq!(outline(&text.with_corrections(&[(clause, "word".into())]).clauses), expected);
        }
        expected.remove(at);
        assert_eq!(outline(&text.without(&[clause]).clauses), expected);
    }
}

libfuzzer_sys::fuzz_target!(|input: (bool, bool, bool, &str)| {
    let (is_plain, prefix, has_v1_terms, text) = input;
    check_tokens(text, &Tokens::of_value(text));
    check_tokens(text, &Tokens::of_query(text));
    let parsed = ParsedText::parse(text, if is_plain { TextSyntax::Plain } else { TextSyntax::Operators }, prefix);
    check_query(&parsed, has_v1_terms);
    check_changes(&parsed);
});
