//! A whole search: which rows match, and which rows each facet counts.

use std::cell::OnceCell;
use std::collections::{BTreeSet, HashMap, HashSet};
use std::rc::Rc;

use culet_shared::Ordinal;
use culet_shared::api::search::{SearchRequest, SearchResponse};
use culet_shared::schema::FieldType;
use jiff::tz::TimeZone;

use super::document::{Row, count_documents};
use super::facet::Facet;
use super::field::Field;
use super::filter::{Filter, RowPredicate};
use super::label::Label;
use super::scalar::{Clock, Range, time_zone};
use super::text::{Rule, TextMatches, TextSearch};
use super::{Oracle, hits, metric};

/// A request, and the tree of each filter in it.
#[derive(Clone, Default)]
pub struct Search {
    pub request: SearchRequest,
    filters: HashMap<String, Filter>,
}

impl Search {
    /// The text that stands for `filter` anywhere in this request.
    pub fn text_for(&mut self, filter: Filter) -> String {
        let text = filter.print(&mut self.request.params);
        self.filters.insert(text.clone(), filter);
        text
    }
}

/// The ordinals and scores, which the manual leaves to the cluster. The oracle takes them as given, and responses must
/// agree with them.
#[derive(Default)]
pub struct ClusterChoices {
    /// By a label's field and parts.
    pub ordinals: HashMap<Vec<String>, Ordinal>,
    /// Each document's score for the search's text, by id.
    pub scores: HashMap<String, f32>,
}

/// What a search's text matches in the whole collection.
#[derive(PartialEq)]
pub struct TextAnswer {
    pub matched_text: Option<String>,
    pub ids: BTreeSet<String>,
}

/// What all parts of one search share.
pub struct Context<'a> {
    pub oracle: &'a Oracle,
    pub search: &'a Search,
    pub choices: &'a ClusterChoices,
    pub clock: Clock,
    pub has_text: bool,
    /// The spellings that live documents use, each as a field, a normalised key and a spelling.
    spellings: OnceCell<HashSet<(usize, (String, String))>>,
}

impl Oracle {
    pub fn answer(&self, search: &Search, choices: &ClusterChoices) -> SearchResponse {
        let (request, context) = (&search.request, &Context::new(self, search, choices));
        let everything: Vec<_> = self.rows().collect();
        let filtered = passing(&everything, &context.filter(&request.filter));
        let facets: Vec<_> = request.facets.iter().map(|facet| Facet::new(context, facet, &filtered)).collect();

        let TextMatches { matched_text, dropped_words, rows } = TextSearch::new(self, request, None).run(&filtered);
        let mut found = passing(&rows, &context.filter(&request.filter));
        for facet in &facets {
            found = passing(&found, &facet.binding_test());
        }
        let sideways: Vec<_> = facets.iter().map(Facet::sideways_test).collect();
        let drill = |leaving_out: Option<usize>| {
            let others = sideways.iter().enumerate().filter(|&(index, _)| Some(index) != leaving_out);
            others.fold(found.clone(), |rows, (_, test)| passing(&rows, test))
        };

        let hits = drill(None);
        let results =
            facets.iter().enumerate().flat_map(|(index, facet)| facet.results(&request.facets, &drill(Some(index))));
        SearchResponse {
            total: count_documents(&hits),
            matched_text,
            dropped_words,
            hits: hits::page(context, &hits),
            metrics: metric::measure_all(context, &request.metrics, &hits, None),
            facets: results.collect(),
            ..SearchResponse::default()
        }
    }

    /// With a rule `ignored`, it is the answer that a search without that rule would give.
    pub fn answer_text(&self, search: &Search, ignored: Option<Rule>) -> TextAnswer {
        let (request, choices) = (&search.request, ClusterChoices::default());
        let context = Context::new(self, search, &choices);
        let filtered = passing(&Vec::from_iter(self.rows()), &context.filter(&request.filter));
        let TextMatches { matched_text, rows, .. } = TextSearch::new(self, request, ignored).run(&filtered);
        TextAnswer { matched_text, ids: rows.iter().map(|row| row.document.id.clone()).collect() }
    }

    /// The ids of the documents that a delete by `search`'s filter removes. None if it is refused, since the filter has
    /// a variant field.
    pub fn ids_to_delete(&self, search: &Search) -> Option<Vec<String>> {
        let filter = &search.filters[&search.request.filter];
        if filter.fields().into_iter().any(|name| self.field(name).is_variant_field) {
            return None;
        }
        let choices = ClusterChoices::default();
        let context = Context::new(self, search, &choices);
        let test = filter.test(&context);
        Some(self.documents.iter().filter(|(_, rows)| test(&rows[0])).map(|(id, _)| id.clone()).collect())
    }
}

impl<'a> Context<'a> {
    fn new(oracle: &'a Oracle, search: &'a Search, choices: &'a ClusterChoices) -> Self {
        let SearchRequest { now, time_zone: zone, text, .. } = &search.request;
        let clock = Clock {
            now: now.as_ref().map(|now| now.parse().unwrap()),
            zone: zone.as_deref().map_or(TimeZone::UTC, time_zone),
        };
        Self { oracle, search, choices, clock, spellings: OnceCell::new(), has_text: !text.trim().is_empty() }
    }

    pub fn filter(&self, text: &str) -> RowPredicate<'_> {
        if text.is_empty() { Box::new(|_| true) } else { self.search.filters[text].test(self) }
    }

    /// The test for having the value that `text` names. A path also matches all paths below it. On an `auto`
    /// attribute it names only text.
    pub fn has(&self, field: &'a Field, text: &str) -> RowPredicate<'a> {
        if !field.kind.has_labels() && field.kind != FieldType::Auto {
            return has_within(field, self.clock.literal(field.kind, text), self.clock.zone.clone());
        }
        let wanted = self.oracle.labels.find(field, text).unwrap();
        Box::new(move |row| row.values(field).labels.iter().any(|label| label.is_within(&wanted)))
    }

    /// The key and the last part of a label, each part in the oldest spelling that a document has. A label that was
    /// never loaded is shown as it was found.
    pub fn shown(&self, field: &Field, label: &Rc<Label>) -> Rc<Label> {
        self.oracle.labels.respell(field, label, &|identity, spelling| self.is_in_use(field, identity, spelling))
    }

    /// The spellings of a label's last part that live documents have.
    pub fn spellings_in_use(&self, field: &Field, label: &Label) -> Vec<String> {
        let all = self.oracle.labels.spellings(field, label).iter();
        all.filter(|spelling| self.is_in_use(field, &label.identity, spelling)).cloned().collect()
    }

    fn is_in_use(&self, field: &Field, identity: &str, spelling: &str) -> bool {
        let in_use = self.spellings.get_or_init(|| {
            let each = self.oracle.rows().flat_map(Row::all_values);
            each.flat_map(|(&field, values)| values.spellings.iter().map(move |spelling| (field, spelling.clone())))
                .collect()
        });
        in_use.contains(&(field.index, (identity.into(), spelling.into())))
    }

    /// All rows of a document have the same score.
    pub fn score(&self, row: &Row) -> Option<f32> {
        let given =
            || self.choices.scores.get(&row.document.id).expect("the cluster did not find a document by its text");
        self.has_text.then(|| *given())
    }
}

pub fn has_within(field: &Field, range: Range, zone: TimeZone) -> RowPredicate<'_> {
    Box::new(move |row| row.values(field).scalars(&zone).into_iter().any(|scalar| range.contains(scalar)))
}

pub fn passing<'a>(rows: &[&'a Row], test: &RowPredicate) -> Vec<&'a Row> {
    rows.iter().copied().filter(|row| test(row)).collect()
}

/// Cuts `price desc` into `price` and whether it descends, if it says.
pub fn direction(order: &str) -> (&str, Option<bool>) {
    match order.rsplit_once(' ') {
        Some((what, "asc")) => (what, Some(false)),
        Some((what, "desc")) => (what, Some(true)),
        _ => (order, None),
    }
}

/// Compares in either direction, with missing values last.
pub fn compare<T: PartialOrd>(left: &Option<T>, right: &Option<T>, descends: bool) -> std::cmp::Ordering {
    match (left, right) {
        (Some(left), Some(right)) if descends => right.partial_cmp(left).unwrap(),
        (Some(left), Some(right)) => left.partial_cmp(right).unwrap(),
        _ => left.is_none().cmp(&right.is_none()),
    }
}
