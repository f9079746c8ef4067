//! Sums, averages, least and greatest.

use culet_shared::api::search::Metrics;
use culet_shared::schema::FieldType;
use serde_json::Number;

use super::document::{Row, by_document, count_documents};
use super::field::Field;
use super::label::Label;
use super::scalar::{ONE, to_float};
use super::search::Context;

/// The amounts of one metric are all whole or all real.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Amount {
    Whole(i128),
    Real(f64),
}

/// The label whose `_weight` is meant.
pub type WeightedLabel<'a> = Option<(&'a Field, &'a Label)>;

pub fn measure_all(context: &Context, metrics: &[String], rows: &[&Row], weighted: WeightedLabel) -> Metrics {
    let number = |amount| match amount {
        Amount::Whole(whole) => Number::from_i128(whole).or(Number::from_f64(whole as f64)),
        Amount::Real(real) => Number::from_f64(real),
    };
    metrics.iter().map(|name| (name.clone(), measure(context, name, rows, weighted).and_then(number))).collect()
}

/// Computes a metric such as `avg(price)`, or `count` or `relevance`. None if there are no values.
pub fn measure(context: &Context, metric: &str, rows: &[&Row], weighted: WeightedLabel) -> Option<Amount> {
    let (function, of) = match metric {
        "relevance" if context.has_text => ("sum", "_score"),
        "relevance" | "count" => return Some(Amount::Whole(count_documents(rows).into())),
        _ => metric.trim_end_matches(')').split_once('(').unwrap(),
    };
    let amounts = amounts(context, of, rows, weighted);
    let by_size = |left: &&Amount, right: &&Amount| left.partial_cmp(right).unwrap();
    match function {
        "min" => amounts.iter().min_by(by_size).copied(),
        "max" => amounts.iter().max_by(by_size).copied(),
        "sum" => sum(&amounts),
        "avg" => match sum(&amounts)? {
            Amount::Whole(whole) => Some(Amount::Real(whole as f64 / amounts.len() as f64)),
            Amount::Real(real) => Some(Amount::Real(real / amounts.len() as f64)),
        },
        _ => panic!("the oracle knows no metric {metric}"),
    }
}

/// A variant field gives the amounts of every row, and anything else those of each document once.
fn amounts(context: &Context, of: &str, rows: &[&Row], weighted: WeightedLabel) -> Vec<Amount> {
    let field = match of {
        "_score" => None,
        "_weight" => weighted.map(|(field, _)| field),
        name => Some(context.oracle.field(name)),
    };
    let rows = if field.is_some_and(|field| field.is_variant_field) {
        rows.to_vec()
    } else {
        by_document(rows).map(|rows| rows[0]).collect()
    };
    let rows = rows.into_iter();
    match of {
        "_score" => rows.filter_map(|row| context.score(row)).map(|s| Amount::Real(s.into())).collect(),
        "_weight" => {
            let (field, weighted) = weighted.unwrap();
            let values = rows.map(|row| row.values(field));
            let weights = values.flat_map(|values| &values.weights);
            weights.filter(|(label, _)| label.key == weighted.key).map(|&(_, weight)| Amount::Real(weight)).collect()
        }
        name => {
            let field = context.oracle.field(name);
            let amount = |scalar| match field.kind {
                FieldType::Integer => Amount::Whole(scalar / ONE),
                _ => Amount::Real(to_float(scalar)),
            };
            rows.flat_map(|row| row.values(field).scalars(&context.clock.zone)).map(amount).collect()
        }
    }
}

/// Floats are added exactly, as multiples of 2^-80, and rounded once.
fn sum(amounts: &[Amount]) -> Option<Amount> {
    const STEPS: f64 = (1u128 << 80) as f64;
    let exactly = |amount: &Amount| match *amount {
        Amount::Whole(whole) => whole,
        Amount::Real(real) => {
            assert_eq!((real * STEPS).fract(), 0.0, "{real} is too fine for the oracle");
            (real * STEPS) as i128
        }
    };
    let sum: i128 = amounts.iter().map(exactly).sum();
    amounts.first().map(|first| match first {
        Amount::Whole(_) => Amount::Whole(sum),
        Amount::Real(_) => Amount::Real(sum as f64 / STEPS),
    })
}
