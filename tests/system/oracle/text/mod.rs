//! Which rows a search's `text` matches, by the rules of `docs/reference/text.md`.
//!
//! The text is first corrected, then perhaps shortened, and what remains is matched. Each [`Rule`] can be switched off,
//! which tells whether an answer depends on it.

mod clauses;
mod facet_search;
mod matching;
mod phrase;
mod synonyms;
mod typos;
mod values;
mod words;

use std::cmp::Reverse;
use std::collections::BTreeSet;

use culet_shared::api::search::{SearchRequest, TextSyntax};
use culet_shared::schema::FieldType;

use self::clauses::Clause;
pub use self::facet_search::FacetSearch;
use self::matching::Matcher;
pub use self::values::{Text, Texts};
use super::Oracle;
use super::document::Row;
use super::field::Field;

macro_rules! rules {
    ($($rule:ident,)*) => {
        /// One of the manual's rules for matching text.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Rule { $($rule),* }

        impl Rule {
            pub const ALL: &[Self] = &[$(Self::$rule),*];
        }
    };
}

rules! {
    Capitals,
    JoinedInDocuments,
    JoinedInQueries,
    Stems,
    Prefixes,
    SplitWords,
    JoinedClauses,
    Synonyms,
    SynonymsOfSeveralClauses,
    Negation,
    PlainSyntax,
    PunctuationAlone,
    TextFields,
    KeywordFields,
    PathFields,
    VariantFields,
    Attributes,
    Typos,
    TyposOff,
    TwoEdits,
    Swaps,
    AddedSpaces,
    HalfTyped,
    KnownClausesFirst,
    MostCommon,
    Relax,
    RelaxWithinFilter,
}

/// The text of one request, and the collection that it is matched against.
pub struct TextSearch<'a> {
    oracle: &'a Oracle,
    request: &'a SearchRequest,
    ignored: Option<Rule>,
    /// By the field's index. None if it is not searched.
    fields: Vec<Option<&'a Field>>,
}

/// The text that was searched, and what it matches.
pub struct TextMatches<'a> {
    pub matched_text: Option<String>,
    pub dropped_words: Vec<String>,
    /// Whether they pass the `filter` or not.
    pub rows: Vec<&'a Row>,
}

impl<'a> TextSearch<'a> {
    pub fn new(oracle: &'a Oracle, request: &'a SearchRequest, ignored: Option<Rule>) -> Self {
        let mut search = Self { oracle, request, ignored, fields: Vec::new() };
        search.fields = oracle.fields.iter().map(|field| search.is_searched(field).then_some(field)).collect();
        search
    }

    /// `filtered` are the rows that pass the request's `filter`.
    pub fn run(&self, filtered: &[&Row]) -> TextMatches<'a> {
        let (request, everything) = (self.request, Vec::from_iter(self.oracle.rows()));
        let (mut text, mut dropped_words) = (request.text.clone(), Vec::new());
        if text.trim().is_empty() {
            return TextMatches { matched_text: None, dropped_words, rows: everything };
        }
        if self.follows(Rule::Typos) && !(request.typos == Some(false) && self.follows(Rule::TyposOff)) {
            text = self.with_a_stem_corrected(self.corrected(&text));
        }
        if request.relax == Some(true) && self.follows(Rule::Relax) {
            let rows = if self.follows(Rule::RelaxWithinFilter) { filtered } else { &everything };
            for clause in self.clauses_to_drop(&text, rows).into_iter().rev() {
                text.replace_range(clause.bytes, "");
                dropped_words.insert(0, clause.text);
            }
        }
        let clauses = self.parse(&text);
        let (matcher, matches_none) =
            (Matcher::new(self, &clauses), clauses.is_empty() && self.follows(Rule::PunctuationAlone));
        let rows = everything.into_iter().filter(|row| !matches_none && matcher.in_row(row).is_match()).collect();
        TextMatches { matched_text: Some(text), dropped_words, rows }
    }

    /// What stays is the most clauses that one row matches, and of those lists the one with the earliest clauses.
    fn clauses_to_drop(&self, text: &str, rows: &[&Row]) -> Vec<Clause> {
        let matcher = Matcher::new(self, &self.parse(text));
        let choices = rows.iter().map(|row| matcher.in_row(row)).filter(|it| !it.is_excluded()).map(|it| it.clauses());
        let kept = choices.filter(|kept| !kept.is_empty()).min_by_key(|kept| (Reverse(kept.len()), kept.clone()));
        let is_dropped = |at: &usize| kept.as_ref().is_some_and(|kept| !kept.contains(at));
        (0..matcher.required.len()).filter(is_dropped).map(|at| matcher.required[at].clone()).collect()
    }

    fn parse(&self, text: &str) -> Vec<Clause> {
        let is_plain = self.request.text_syntax == Some(TextSyntax::Plain) && self.follows(Rule::PlainSyntax);
        clauses::parse(text, !is_plain, self.request.text_prefix)
    }

    fn follows(&self, rule: Rule) -> bool {
        self.ignored != Some(rule)
    }

    fn is_searched(&self, field: &Field) -> bool {
        let listed = self.request.text_fields.as_ref().filter(|_| self.follows(Rule::TextFields));
        let needs = [
            (field.kind == FieldType::Keyword, Rule::KeywordFields),
            (field.kind == FieldType::Path, Rule::PathFields),
            (field.is_variant_field, Rule::VariantFields),
            (field.pattern.is_some(), Rule::Attributes),
        ];
        field.is_searched
            && listed.is_none_or(|listed| listed.contains_key(field.declared_name()))
            && needs.into_iter().all(|(applies, rule)| !applies || self.follows(rule))
    }

    /// Visits every value of the row's searched fields.
    fn for_each_text(&self, row: &Row, mut visit: impl FnMut(&'a Field, &Text)) {
        for (&index, values) in row.all_values() {
            let Some(field) = self.fields[index] else { continue };
            values.texts.iter().for_each(|text| visit(field, text));
        }
    }
}

impl Oracle {
    /// The words of letters that only deleted or replaced documents had.
    pub fn lost_words(&self) -> Vec<String> {
        let live = self.rows().flat_map(Row::all_values).flat_map(|(_, values)| &values.texts);
        let live = BTreeSet::from_iter(live.map(|text| text.id));
        let words = |are_live: bool| {
            let terms =
                self.texts.all().filter(|text| live.contains(&text.id) == are_live).flat_map(|text| &text.terms);
            BTreeSet::from_iter(terms.filter(|term| term.kind == words::Kind::Letters).map(|term| term.text.clone()))
        };
        words(false).difference(&words(true)).cloned().collect()
    }
}
