//! The factor by which a search's boosts multiply a hit's score. The oracle knows those with a filter or a number.

use culet_shared::api::search::Boost;

use super::document::Row;
use super::search::Context;

/// Gives the factor of a document from its matching rows.
pub type Factor<'a> = Box<dyn Fn(&[&Row]) -> f64 + 'a>;

pub fn factor<'a>(context: &'a Context, boost: &'a Boost) -> Factor<'a> {
    let (strength, weight) = (strength(context, boost), boost.weight.unwrap_or(1.0));
    Box::new(move |rows| (1.0 + weight.abs() * strength(rows)).powf(weight.signum()))
}

fn strength<'a>(context: &'a Context, boost: &'a Boost) -> Factor<'a> {
    let Some(name) = &boost.field else {
        let test = context.filter(boost.filter.as_ref().unwrap());
        return Box::new(move |rows| f64::from(rows.iter().any(|row| test(row))));
    };
    let field = context.oracle.field(name);
    let numbers = move |row: &Row| row.values(field).scalars(&context.clock.zone);
    let all = Vec::from_iter(context.oracle.rows().flat_map(numbers));
    let extent = all.iter().copied().min().zip(all.iter().copied().max());
    Box::new(move |rows| match rows.iter().flat_map(|row| numbers(row)).max().zip(extent) {
        None => 0.0,
        Some((_, (min, max))) if min == max => 1.0,
        Some((value, (min, max))) => ((value - min) as f64 / (max - min) as f64).sqrt(),
    })
}
