//! Sorting and paging hits.

use std::cmp::Ordering;
use std::rc::Rc;

use culet_shared::IdHash;
use culet_shared::api::search::Hit;
use culet_shared::value::geo::Point;
use jiff::tz::TimeZone;
use serde_json::value::to_raw_value;

use super::document::{Document, distance_km};
use super::label::Label;
use super::scalar::Scalar;
use super::search::{Context, compare, direction};

#[derive(PartialEq, PartialOrd)]
enum SortValue {
    Label(Rc<Label>),
    Scalar(Scalar),
    Score(f32),
    Distance(f64),
}

pub fn page(context: &Context, hits: &[&Document]) -> Vec<Hit> {
    let request = &context.search.request;
    if request.limit == Some(0) {
        return Vec::new();
    }
    let mut sort: Vec<_> = request.sort.iter().map(|order| direction(order)).collect();
    if sort.is_empty() {
        sort.push(("_score", None));
    }
    let sort: Vec<_> = sort.into_iter().map(|(by, descends)| (by, descends.unwrap_or(by == "_score"))).collect();

    let row = |document: &Document| -> Vec<_> {
        let best = |&(by, descends)| {
            values(context, document, by).into_iter().map(Some).min_by(|a, b| compare(a, b, descends))
        };
        sort.iter().map(|order| best(order).flatten()).collect()
    };
    let mut rows: Vec<_> = hits.iter().map(|&document| (row(document), IdHash::of(&document.id), document)).collect();
    rows.sort_by(|left, right| {
        let orders = sort.iter().enumerate().map(|(at, &(_, descends))| compare(&left.0[at], &right.0[at], descends));
        orders.fold(Ordering::Equal, Ordering::then).then(left.1.cmp(&right.1))
    });

    let page = rows.into_iter().skip(request.offset as usize).take(request.limit.unwrap_or(10) as usize);
    page.map(|(row, _, document)| hit(context, document, &row)).collect()
}

/// The values that a document could be sorted by. An ascending sort uses the smallest, and a descending one the
/// largest.
fn values(context: &Context, document: &Document, by: &str) -> Vec<SortValue> {
    if by == "_score" {
        return context.score(document).map(SortValue::Score).into_iter().collect();
    }
    if let Some(arguments) = by.strip_prefix("distance(") {
        let arguments: Vec<_> = arguments.trim_end_matches(')').split(", ").collect();
        let origin = Point { lat: arguments[1].parse().unwrap(), lon: arguments[2].parse().unwrap() };
        let points = &document.values(context.oracle.field(arguments[0])).points;
        return points.iter().map(|&point| SortValue::Distance(distance_km(origin, point))).collect();
    }
    let values = document.values(context.oracle.field(by));
    let leads_to_another =
        |label: &Rc<Label>| values.labels.iter().any(|other| other.is_within(label) && other != label);
    let labels = values.labels.iter().filter(|label| !leads_to_another(label)).cloned().map(SortValue::Label);
    labels.chain(values.scalars(&TimeZone::UTC).into_iter().map(SortValue::Scalar)).collect()
}

fn hit(context: &Context, document: &Document, row: &[Option<SortValue>]) -> Hit {
    let mut source = document.source.as_object().unwrap().clone();
    if let Some(keys) = &context.search.request.fields {
        source.retain(|key, _| keys.contains(key));
    }
    let distance_km = row.iter().find_map(|value| match value {
        Some(SortValue::Distance(km)) => Some(*km),
        _ => None,
    });
    let (id, score) = (document.id.clone(), context.score(document));
    Hit { variants: None, id, score, distance_km, document: to_raw_value(&source).unwrap() }
}
