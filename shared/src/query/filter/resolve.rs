//! Resolves a syntax tree: type-checks each comparison against its field, and parses its values as the field's type.

use std::borrow::Cow;
use std::ops::Bound;

use num_bigint::Sign;
use serde_json::Value as Json;

use super::context::{FilterContext, SizeBudget};
use super::error::FilterError;
use super::syntax::{Comparison, Condition, DistanceUnit, Expr, Operand};
use crate::error::{Quoted, did_you_mean};
use crate::query::literal::{self, Decimal, Literal};
use crate::query::{Predicate, range};
use crate::schema::FieldType;
use crate::text::label;
use crate::value::date::DateZone;
use crate::value::geo::{GeoBox, Point};
use crate::value::scalar;
use crate::{Error, FieldId, Value, ValueRange};

type Result<T> = std::result::Result<T, FilterError>;

pub fn resolve(tree: &Expr, context: &FilterContext) -> Result<Predicate> {
    Resolver { context: *context, budget: SizeBudget::new(context.limits), is_negated: false, field_name: "" }
        .expr(tree)
}

struct Resolver<'a> {
    context: FilterContext<'a>,
    budget: SizeBudget,
    /// Whether the current comparison is under an odd number of `NOT`s.
    is_negated: bool,
    /// The field of the current comparison.
    field_name: &'a str,
}

/// One value of an operand.
struct OperandValue<'a> {
    text: Cow<'a, str>,
    written_as: WrittenAs,
}

/// How a value was written, which decides what it matches in an `auto` attribute.
#[derive(Clone, Copy, PartialEq, Eq)]
enum WrittenAs {
    /// Without quotes: a number or a boolean if it spells one, and also text.
    Word,
    /// In quotes, or a parameter that is a JSON string.
    Text,
    /// A parameter that is a JSON number or boolean.
    Scalar,
}

impl<'a> Resolver<'a> {
    fn expr(&mut self, expr: &'a Expr) -> Result<Predicate> {
        let mut each = |parts: &'a [Expr]| parts.iter().map(|part| self.expr(part)).collect::<Result<Vec<_>>>();
        Ok(match expr {
            Expr::And(parts) => Predicate::and(each(parts)?),
            Expr::Or(parts) => Predicate::or(each(parts)?),
            Expr::Not(inner) => {
                self.is_negated ^= true;
                let inner = self.expr(inner)?;
                self.is_negated ^= true;
                !inner
            }
            Expr::Comparison(test) => self.test(test)?,
        })
    }

    fn test(&mut self, test: &'a Comparison) -> Result<Predicate> {
        let FilterContext { schema, labels, .. } = self.context;
        let field = labels.field(schema, &test.field).map_err(|error| test.field_span.error_at(error))?;
        self.field_name = &test.field;
        check_type(test, schema[field].kind)?;
        let span = test.condition_span;
        Ok(match &test.condition {
            Condition::Exists => Predicate::Exists(field),
            Condition::Equals(operand) => {
                let value = self.one(operand)?;
                self.equal_to(field, &value, operand)?
            }
            Condition::In(operands) => {
                let mut tests = Vec::new();
                for operand in operands {
                    for value in self.several(operand)? {
                        let test = self.equal_to(field, &value, operand)?;
                        tests.extend((test != Predicate::NONE).then_some(test));
                    }
                }
                Predicate::or(tests)
            }
            Condition::Between(from, to) => {
                let field = if schema[field].kind == FieldType::Auto { field.numbers() } else { field };
                let range = range::between(self.bound(field, from)?, self.bound(field, to)?);
                self.within(field, range.map_err(|error| span.error_at(error))?)
            }
            Condition::Circle { radius, unit, centre: [lat, lon] } => {
                let km = ValueRange { first: Value::from_f64(0.0), last: Value::from_f64(self.km(radius, *unit)?) };
                Predicate::Distance { field, origin: self.point(lat, lon)?, km }
            }
            Condition::Box([south, west, north, east]) => {
                let mut degrees = |edge| self.number(edge).map(|number| number.to_f64());
                let area = GeoBox::of_viewport(degrees(south)?, degrees(west)?, degrees(north)?, degrees(east)?);
                let area = area.map_err(|error| south.span.through(east.span).error_at(error))?;
                if area.south > area.north {
                    return Err(
                        span.invalid("INVALID_RANGE", "south is above north; a box is (south, west, north, east)")
                    );
                }
                Predicate::Within { field, area }
            }
        })
    }

    fn equal_to(&self, field: FieldId, value: &OperandValue, operand: &Operand) -> Result<Predicate> {
        let OperandValue { text, written_as } = value;
        Ok(match self.context.schema[field].kind {
            FieldType::Keyword | FieldType::Path => self.has_label(field, text),
            FieldType::Auto => match (literal::auto_value(text), written_as) {
                (Some(scalar), WrittenAs::Scalar) => Predicate::value(field, scalar),
                (Some(scalar), WrittenAs::Word) => {
                    Predicate::or([Predicate::value(field, scalar), self.has_label(field, text)])
                }
                (None, _) | (_, WrittenAs::Text) => self.has_label(field, text),
            },
            _ => self.within(field, self.literal(field, text, operand)?.range()),
        })
    }

    fn has_label(&self, field: FieldId, text: &str) -> Predicate {
        let parts = label::parts(&self.context.schema[field], text);
        if parts.is_empty() { Predicate::NONE } else { self.context.labels.test(field, &parts, self.is_negated) }
    }

    fn within(&self, field: FieldId, range: ValueRange) -> Predicate {
        match self.context.schema[field].kind {
            FieldType::Datetime => Predicate::values(field, DateZone::of(self.context.clock).values(range)),
            _ => Predicate::values(field, [range]),
        }
    }

    fn bound(&mut self, field: FieldId, bound: &'a Bound<Operand>) -> Result<Bound<Literal>> {
        let mut read = |operand| self.one(operand).and_then(|value| self.literal(field, &value.text, operand));
        Ok(match bound {
            Bound::Included(operand) => Bound::Included(read(operand)?),
            Bound::Excluded(operand) => Bound::Excluded(read(operand)?),
            Bound::Unbounded => Bound::Unbounded,
        })
    }

    fn literal(&self, field: FieldId, text: &str, operand: &Operand) -> Result<Literal> {
        let FilterContext { schema, clock, .. } = self.context;
        Literal::read(schema[field].kind, text, &clock.for_field(&schema[field]))
            .map_err(|error| operand_error(operand, error, Some(self.field_name)))
    }

    /// Converts a radius to km. Multiplies before rounding, so that `4300 m` is exactly the same as `4.3 km`.
    fn km(&mut self, radius: &'a Operand, unit: DistanceUnit) -> Result<f64> {
        match self.number(radius)? {
            length if length.sign() == Sign::Minus => {
                Err(operand_error(radius, Error::invalid("INVALID_VALUE", "a distance cannot be negative"), None))
            }
            length => Ok(length.times(&Decimal::new(unit.millimetres, -6)).to_f64().min(f64::MAX)),
        }
    }

    fn point(&mut self, lat: &'a Operand, lon: &'a Operand) -> Result<Point> {
        let point = Point { lat: self.number(lat)?.to_f64(), lon: self.number(lon)?.to_f64() };
        point.checked().map_err(|error| lat.span.through(lon.span).error_at(error))
    }

    fn number(&mut self, operand: &'a Operand) -> Result<Decimal> {
        Decimal::parse(self.one(operand)?.text.trim()).map_err(|error| operand_error(operand, error, None))
    }

    /// The value of an operand that must have only one.
    fn one(&mut self, operand: &'a Operand) -> Result<OperandValue<'a>> {
        if operand.is_parameter {
            return self.value_of(self.parameter(operand)?, operand);
        }
        let written_as = if operand.is_quoted { WrittenAs::Text } else { WrittenAs::Word };
        Ok(OperandValue { text: (*operand.text).into(), written_as })
    }

    /// The values of an operand after `IN`.
    fn several(&mut self, operand: &'a Operand) -> Result<Vec<OperandValue<'a>>> {
        match operand.is_parameter.then(|| self.parameter(operand)).transpose()? {
            Some(Json::Array(items)) => items.iter().map(|item| self.value_of(item, operand)).collect(),
            _ => Ok(vec![self.one(operand)?]),
        }
    }

    fn parameter(&self, operand: &Operand) -> Result<&'a Json> {
        let params = self.context.params;
        params.get(&*operand.text).ok_or_else(|| {
            let hint = did_you_mean(&operand.text, params.keys().map(String::as_str));
            operand.span.invalid("MISSING_PARAMETER", format!("params has no {}{hint}", Quoted(&operand.text)))
        })
    }

    fn value_of(&mut self, value: &'a Json, operand: &Operand) -> Result<OperandValue<'a>> {
        let unfit = |what| {
            let message = format!("expected text, a number or a boolean, but found {what}");
            Err(operand_error(operand, Error::invalid("INVALID_PARAMETER", message), None))
        };
        let text: Cow<str> = match value {
            Json::String(text) => text.into(),
            // Canonicalize the number as in documents, so that `7.0` finds the keyword `7`.
            Json::Number(number) => scalar::canonical_number(&number.to_string()).into_owned().into(),
            Json::Bool(truth) => truth.to_string().into(),
            Json::Null => return unfit("null"),
            Json::Object(_) => return unfit("an object"),
            Json::Array(_) => return unfit("a list; only IN takes one, and that a flat one"),
        };
        self.budget.spend(text.len()).map_err(|error| operand.span.error_at(error))?;
        Ok(OperandValue { text, written_as: if value.is_string() { WrittenAs::Text } else { WrittenAs::Scalar } })
    }
}

/// Attaches an error to an operand's span, and names the parameter and the field that it concerns.
fn operand_error(operand: &Operand, mut error: Error, field: Option<&str>) -> FilterError {
    if operand.is_parameter {
        error = error.within(format_args!("${}", operand.text));
    }
    if let Some(field) = field {
        error = error.within(format_args!("field {field:?}"));
    }
    operand.span.error_at(error)
}

fn check_type(test: &Comparison, kind: FieldType) -> Result<()> {
    use FieldType::{Auto, Boolean, Datetime, Float, Geo, Integer, Keyword, Path, Text};

    let fits = match test.condition {
        Condition::Exists => true,
        Condition::Equals(_) | Condition::In(_) => !matches!(kind, Text | Geo),
        Condition::Between(..) => matches!(kind, Integer | Float | Datetime | Auto),
        Condition::Circle { .. } | Condition::Box(_) => kind == Geo,
    };
    let advice = match kind {
        _ if fits => return Ok(()),
        Text => "which takes only EXISTS; search it with \"text\", or add a keyword field that reads the same key",
        Keyword | Path | Boolean => "which takes only =, !=, IN (…) and EXISTS",
        Integer | Float | Datetime | Auto => "and WITHIN needs geo",
        Geo => "which takes only WITHIN and EXISTS",
    };
    let span = test.field_span.through(test.condition_span);
    Err(span.invalid("WRONG_FIELD_TYPE", format!("field {:?} has the type {kind}, {advice}", test.field)))
}
