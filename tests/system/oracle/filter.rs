//! Filters as trees. The oracle evaluates the tree and the cluster gets its text, so no parser stands between them.

use std::ops::Bound::{self, Excluded, Included, Unbounded};

use culet_shared::api::search::Params;
use culet_shared::schema::FieldType;
use culet_shared::value::geo::Point;

use super::document::Row;
use super::field::Field;
use super::scalar::{Range, try_number};
use super::search::{Context, has_within};
use super::values::distance_km;

/// Tests whether a row matches.
pub type RowPredicate<'a> = Box<dyn Fn(&Row) -> bool + 'a>;

/// Each test begins with the name of its field.
#[derive(Clone, Debug)]
pub enum Filter {
    Exists(String),
    OneOf(String, Vec<Literal>),
    Between(String, Bound<Literal>, Bound<Literal>),
    Near { field: String, km: f64, origin: Point },
    InBox { field: String, south_west: Point, north_east: Point },
    Not(Box<Filter>),
    And(Vec<Filter>),
    Or(Vec<Filter>),
}

#[derive(Clone, Debug)]
pub struct Literal {
    pub text: String,
    /// Whether it goes in `params`, and not in the filter's text.
    pub is_parameter: bool,
    /// Whether it is in quotes or a string parameter, even if it looks like a number or a boolean.
    pub is_text: bool,
}

impl Filter {
    pub(super) fn test<'a>(&'a self, context: &'a Context) -> RowPredicate<'a> {
        let Context { oracle, clock, .. } = context;
        match self {
            Self::Exists(field) => {
                let field = oracle.field(field);
                Box::new(|row| !row.values(field).is_empty())
            }
            Self::OneOf(field, literals) => {
                any(literals.iter().map(|literal| literal.test(context, oracle.field(field))).collect())
            }
            Self::Between(field, from, to) => {
                let field = oracle.field(field);
                let meaning = |literal: &Literal| clock.literal(field.kind, &literal.text);
                let first = match from {
                    Included(literal) => meaning(literal).first,
                    Excluded(literal) => meaning(literal).last + 1,
                    Unbounded => Range::ALL.first,
                };
                let last = match to {
                    Included(literal) => meaning(literal).last,
                    Excluded(literal) => meaning(literal).first - 1,
                    Unbounded => Range::ALL.last,
                };
                has_within(field, Range { first, last }, clock.zone.clone())
            }
            &Self::Near { ref field, km, origin } => {
                has_point(context, field, move |point| distance_km(origin, point) <= km)
            }
            &Self::InBox { ref field, south_west: low, north_east: high } => has_point(context, field, move |point| {
                let (east_of_low, west_of_high) = (point.lon >= low.lon, point.lon <= high.lon);
                let between =
                    if low.lon <= high.lon { east_of_low && west_of_high } else { east_of_low || west_of_high };
                between && (low.lat..=high.lat).contains(&point.lat)
            }),
            Self::Not(inner) => not(inner.test(context)),
            Self::And(parts) => all(parts.iter().map(|part| part.test(context)).collect()),
            Self::Or(parts) => any(parts.iter().map(|part| part.test(context)).collect()),
        }
    }

    /// The field of each of its tests.
    pub(super) fn fields(&self) -> Vec<&str> {
        match self {
            Self::Exists(field) | Self::OneOf(field, _) | Self::Between(field, ..) => vec![field],
            Self::Near { field, .. } | Self::InBox { field, .. } => vec![field],
            Self::Not(inner) => inner.fields(),
            Self::And(parts) | Self::Or(parts) => parts.iter().flat_map(Self::fields).collect(),
        }
    }

    /// Its text, with no more parentheses than it needs. Its parameters are added to `params`.
    pub fn print(&self, params: &mut Params) -> String {
        match self {
            Self::Exists(field) => format!("{field} EXISTS"),
            Self::OneOf(field, literals) => {
                let literals: Vec<_> = literals.iter().map(|literal| literal.print(params)).collect();
                match &*literals {
                    [one] => format!("{field} = {one}"),
                    _ => format!("{field} IN ({})", literals.join(", ")),
                }
            }
            Self::Between(field, from, to) => {
                let mut print = |end: &Bound<Literal>| end.as_ref().map(|literal| literal.print(params));
                match (print(from), print(to)) {
                    (Included(from), Included(to)) => format!("{field} IN [{from} TO {to}]"),
                    (Included(from), Excluded(to)) => format!("{field} IN [{from} TO {to}}}"),
                    (Excluded(from), Included(to)) => format!("{field} IN {{{from} TO {to}]"),
                    (Excluded(from), Excluded(to)) => format!("{field} IN {{{from} TO {to}}}"),
                    (Included(from), Unbounded) => format!("{field} >= {from}"),
                    (Excluded(from), Unbounded) => format!("{field} > {from}"),
                    (Unbounded, Included(to)) => format!("{field} <= {to}"),
                    (Unbounded, Excluded(to)) => format!("{field} < {to}"),
                    (Unbounded, Unbounded) => format!("{field} IN [* TO *]"),
                }
            }
            Self::Near { field, km, origin } => format!("{field} WITHIN {km} km OF ({}, {})", origin.lat, origin.lon),
            Self::InBox { field, south_west: low, north_east: high } => {
                format!("{field} WITHIN BOX ({}, {}, {}, {})", low.lat, low.lon, high.lat, high.lon)
            }
            Self::Not(inner) => match &**inner {
                Self::OneOf(field, one) if one.len() == 1 => format!("{field} != {}", one[0].print(params)),
                _ => format!("NOT {}", inner.print_inside(self, params)),
            },
            Self::And(parts) | Self::Or(parts) => {
                let parts: Vec<_> = parts.iter().map(|part| part.print_inside(self, params)).collect();
                parts.join(if matches!(self, Self::And(_)) { " AND " } else { " or " })
            }
        }
    }

    fn print_inside(&self, outer: &Self, params: &mut Params) -> String {
        let text = self.print(params);
        match (self, outer) {
            (Self::Or(_), Self::And(_) | Self::Not(_)) | (Self::And(_), Self::Not(_)) => format!("({text})"),
            _ => text,
        }
    }
}

impl Literal {
    /// The test for having this value. On an `auto` attribute, a bare number or boolean also matches the same text,
    /// and a parameter matches only its own type.
    fn test<'a>(&self, context: &'a Context, field: &'a Field) -> RowPredicate<'a> {
        let mut tests = Vec::new();
        if field.kind == FieldType::Auto && !self.is_text {
            if let Some(number) = try_number(&self.text) {
                tests.push(has_within(field, Range::only(number), context.clock.zone.clone()));
            }
            if let Some(boolean) = self.boolean() {
                tests.push(Box::new(move |row| row.values(field).booleans.contains(&boolean)));
            }
        }
        if tests.is_empty() || !self.is_parameter {
            tests.push(context.has(field, &self.text));
        }
        any(tests)
    }

    fn boolean(&self) -> Option<bool> {
        self.text.to_lowercase().parse().ok()
    }

    fn print(&self, params: &mut Params) -> String {
        if self.is_parameter {
            let name = format!("p{}", params.len());
            let json = match self.boolean() {
                Some(boolean) if !self.is_text => boolean.into(),
                None if !self.is_text && try_number(&self.text).is_some() => self.text.parse().unwrap(),
                _ => self.text.clone().into(),
            };
            params.insert(name.clone(), json);
            format!("${name}")
        } else if !self.is_text && self.text.chars().all(|letter| letter.is_alphanumeric() || "+-.:/".contains(letter))
        {
            self.text.clone()
        } else {
            format!("\"{}\"", self.text.replace('\\', "\\\\").replace('"', "\\\""))
        }
    }
}

fn has_point<'a>(context: &'a Context, field: &str, passes: impl Fn(Point) -> bool + 'a) -> RowPredicate<'a> {
    let field = context.oracle.field(field);
    Box::new(move |row| row.values(field).points.iter().any(|&point| passes(point)))
}

pub fn all<'a>(tests: Vec<RowPredicate<'a>>) -> RowPredicate<'a> {
    Box::new(move |row| tests.iter().all(|test| test(row)))
}

pub fn any<'a>(tests: Vec<RowPredicate<'a>>) -> RowPredicate<'a> {
    Box::new(move |row| tests.iter().any(|test| test(row)))
}

pub fn not<'a>(test: RowPredicate<'a>) -> RowPredicate<'a> {
    Box::new(move |row| !test(row))
}
