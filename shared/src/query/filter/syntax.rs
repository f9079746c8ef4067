//! A filter's syntax tree. Nodes keep their spans, for errors that are found only during resolution.

use std::borrow::Cow;
use std::ops::Bound;

use super::error::Span;

/// A filter expression. A chain of `AND`s or `OR`s is one node, so the tree is only as deep as the filter's nesting.
#[derive(Debug)]
pub enum Expr<'a> {
    And(Vec<Expr<'a>>),
    Or(Vec<Expr<'a>>),
    Not(Box<Expr<'a>>),
    Comparison(Box<Comparison<'a>>),
}

impl Expr<'_> {
    /// The field name of each comparison.
    pub fn field_names(&self) -> Vec<&str> {
        match self {
            Self::And(parts) | Self::Or(parts) => parts.iter().flat_map(Self::field_names).collect(),
            Self::Not(inner) => inner.field_names(),
            Self::Comparison(test) => vec![&test.field],
        }
    }
}

/// A condition on one field, such as `price < 5`.
#[derive(Debug)]
pub struct Comparison<'a> {
    pub field: Cow<'a, str>,
    pub field_span: Span,
    pub condition: Condition<'a>,
    pub condition_span: Span,
}

/// A condition on a field. `a != b` is represented as `NOT a = b`, and `a < b` as `a IN {* TO b}`.
#[derive(Debug)]
pub enum Condition<'a> {
    Exists,
    Equals(Operand<'a>),
    /// The only condition in which a parameter may be a list.
    In(Vec<Operand<'a>>),
    Between(Bound<Operand<'a>>, Bound<Operand<'a>>),
    /// The centre is a latitude and a longitude.
    Circle {
        radius: Operand<'a>,
        unit: DistanceUnit,
        centre: [Operand<'a>; 2],
    },
    /// South, west, north, east.
    Box([Operand<'a>; 4]),
}

/// A value or a parameter. The field determines the value's type.
#[derive(Debug)]
pub struct Operand<'a> {
    /// The value, or a parameter's name.
    pub text: Cow<'a, str>,
    pub is_parameter: bool,
    pub is_quoted: bool,
    pub span: Span,
}

/// A unit of distance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DistanceUnit {
    pub name: &'static str,
    pub millimetres: u32,
}

impl DistanceUnit {
    pub const ALL: [Self; 3] = [
        Self { name: "km", millimetres: 1_000_000 },
        Self { name: "m", millimetres: 1_000 },
        Self { name: "mi", millimetres: 1_609_344 },
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|unit| unit.name.eq_ignore_ascii_case(name))
    }
}
