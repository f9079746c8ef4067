//! Sorting and paging hits.

use std::cmp::Ordering;
use std::rc::Rc;

use culet_shared::IdHash;
use culet_shared::api::search::Hit;
use culet_shared::schema::FieldType;
use culet_shared::value::geo::Point;
use serde_json::value::to_raw_value;

use super::boost::{self, Factor};
use super::document::{Row, by_document};
use super::label::Label;
use super::scalar::Scalar;
use super::search::{Context, compare, direction};
use super::values::distance_km;

#[derive(PartialEq, PartialOrd)]
enum SortValue {
    Scalar(Scalar),

    /// Of an `auto` attribute.
    Boolean(bool),
    Label(Rc<Label>),
    Text([String; 3]),
    Score(f32),
    Distance(f64),
}

pub fn page(context: &Context, matching: &[&Row]) -> Vec<Hit> {
    let request = &context.search.request;
    if request.limit == Some(0) {
        return Vec::new();
    }
    let mut sort: Vec<_> = request.sort.iter().map(|order| direction(order)).collect();
    if sort.is_empty() {
        sort.push(("_score", None));
    }
    let sort: Vec<_> = sort.into_iter().map(|(by, descends)| (by, descends.unwrap_or(by == "_score"))).collect();

    // In a mixture, numbers come first in either direction: each key compares them, and then the other values.
    let sort: Vec<_> =
        sort.into_iter().flat_map(|(by, descends)| [(by, descends, false), (by, descends, true)]).collect();

    let sort_values = |rows: &[&Row]| -> Vec<_> {
        let best = |&(by, descends, of_labels)| {
            let all = rows.iter().flat_map(|row| values(context, row, by));
            let some = all.filter(|value| matches!(value, SortValue::Boolean(_) | SortValue::Label(_)) == of_labels);
            some.map(Some).min_by(|a, b| compare(a, b, descends))
        };
        sort.iter().map(|order| best(order).flatten()).collect()
    };
    let mut hits: Vec<_> =
        by_document(matching).map(|rows| (sort_values(rows), IdHash::of(&rows[0].document.id), rows)).collect();
    hits.sort_by(|left, right| {
        let orders =
            sort.iter().enumerate().map(|(at, &(_, descends, _))| compare(&left.0[at], &right.0[at], descends));
        orders.fold(Ordering::Equal, Ordering::then).then(left.1.cmp(&right.1))
    });
    let pins = request.pin.as_deref().unwrap_or_default();
    hits.sort_by_key(|(.., rows)| pins.iter().position(|id| id.0 == rows[0].document.id).unwrap_or(pins.len()));

    // The order leaves the boosts out, since that of close scores depends on rounding.
    let factors = Vec::from_iter(request.boost.iter().flatten().map(|boost| boost::factor(context, boost)));
    let page = hits.into_iter().skip(request.offset as usize).take(request.limit.unwrap_or(10) as usize);
    page.map(|(sort_values, _, rows)| hit(context, rows, &sort_values, &factors)).collect()
}

/// The values that a row could be sorted by. An ascending sort uses the smallest in a document's matching rows, and a
/// descending one the largest.
fn values(context: &Context, row: &Row, by: &str) -> Vec<SortValue> {
    if by == "_score" {
        return context.score(row).map(SortValue::Score).into_iter().collect();
    }
    if let Some(arguments) = by.strip_prefix("distance(") {
        let arguments: Vec<_> = arguments.trim_end_matches(')').split(", ").collect();
        let origin = Point { lat: arguments[1].parse().unwrap(), lon: arguments[2].parse().unwrap() };
        let points = &row.values(context.oracle.field(arguments[0])).points;
        return points.iter().map(|&point| SortValue::Distance(distance_km(origin, point))).collect();
    }
    let values = row.values(context.oracle.field(by));
    if context.oracle.field(by).kind == FieldType::Text {
        return values.texts.iter().map(|text| SortValue::Text(text.sort_key.clone())).collect();
    }
    let leads_to_another =
        |label: &Rc<Label>| values.labels.iter().any(|other| other.is_within(label) && other != label);
    let labels = values.labels.iter().filter(|label| !leads_to_another(label)).cloned().map(SortValue::Label);
    let booleans = values.booleans.iter().copied().map(SortValue::Boolean);
    labels.chain(booleans).chain(values.scalars(&context.clock.zone).into_iter().map(SortValue::Scalar)).collect()
}

fn hit(context: &Context, rows: &[&Row], sort_values: &[Option<SortValue>], factors: &[Factor]) -> Hit {
    let document = &rows[0].document;
    let mut source = document.source.as_object().unwrap().clone();
    if let Some(keys) = &context.search.request.fields {
        source.retain(|key, _| keys.contains(key));
    }
    let distance_km = sort_values.iter().find_map(|value| match value {
        Some(SortValue::Distance(km)) => Some(*km),
        _ => None,
    });
    let (id, mut score) = (document.id.clone(), context.score(rows[0]));
    for factor in factors {
        score = Some(score.unwrap_or(1.0) * factor(rows) as f32);
    }
    let variants =
        context.oracle.fields.variants.is_some().then(|| rows.iter().filter_map(|row| row.variant.clone()).collect());
    Hit { variants, id, score, distance_km, document: to_raw_value(&source).unwrap(), highlights: Default::default() }
}
