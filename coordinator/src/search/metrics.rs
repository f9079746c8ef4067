//! Parses metrics such as `avg(price)`, and computes them from the shards' merged statistics.

use std::cmp::Ordering;

use culet_shared::protocol::search::{MetricInput, MetricStats};
use culet_shared::query::filter::OrdinalLookup;
use culet_shared::schema::{FieldType, Schema};
use culet_shared::{Error, FieldId, Result, Value};
use serde_json::Number;

/// One metric of a request.
#[derive(Clone, Debug, PartialEq)]
pub struct Metric {
    /// As the request spells it.
    pub name: String,
    function: Function,
    /// None for `relevance` without text, which is the count, and for `_score` without text, which has no value.
    source: Option<MetricInput>,
    is_integer: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Function {
    Count,
    Sum,
    Avg,
    Min,
    Max,
}

/// What `_score` and `_weight` stand for in one place of a request.
#[derive(Clone, Copy)]
pub struct MetricScope<'a> {
    pub schema: &'a Schema,
    pub names: &'a dyn OrdinalLookup,
    pub has_text: bool,
    /// The field whose values are being counted.
    pub field: Option<FieldId>,
}

/// The value of a metric.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    /// Wide enough for any sum, so that an order is exact even where the answer's number is rounded.
    Integer(i128),
    Float(f64),
}

impl Metric {
    pub fn parse(text: &str, metric_scope: MetricScope) -> Result<Self> {
        let name = text.trim();
        let invalid = |why: String| Error::invalid("INVALID_METRIC", format!("the metric {name:?} {why}"));
        let score = metric_scope.has_text.then_some(MetricInput::Score);
        if name == "relevance" {
            let function = if metric_scope.has_text { Function::Sum } else { Function::Count };
            return Ok(Self { name: name.into(), function, source: score, is_integer: false });
        }
        let call = name.strip_suffix(')').and_then(|call| call.split_once('('));
        let (function, argument) =
            match call.map(|(function, argument)| (function.trim().to_ascii_lowercase(), argument.trim())) {
                Some((function, argument)) if function == "sum" => (Function::Sum, argument),
                Some((function, argument)) if function == "avg" => (Function::Avg, argument),
                Some((function, argument)) if function == "min" => (Function::Min, argument),
                Some((function, argument)) if function == "max" => (Function::Max, argument),
                _ => return Err(invalid("is none of sum(…), avg(…), min(…), max(…) and relevance".into())),
            };
        let MetricScope { schema, names, .. } = metric_scope;
        let (source, is_integer) = match argument {
            "_score" => (score, false),
            "_weight" => match metric_scope.field.filter(|&field| schema[field].weighted) {
                Some(field) => (Some(MetricInput::Weight { field, of: None }), false),
                None => return Err(invalid("needs a facet on a weighted field".into())),
            },
            _ => match names.field(schema, unquoted(argument)).map(|id| (id, &schema[id]))? {
                (id, field) if field.kind == FieldType::Auto => (Some(MetricInput::Field(id.numbers())), false),
                (id, field) if field.kind.is_number() => {
                    (Some(MetricInput::Field(id)), field.kind == FieldType::Integer)
                }
                (_, field) => {
                    return Err(invalid(format!("needs an integer or a float, and {argument:?} is a {}", field.kind)));
                }
            },
        };
        Ok(Self { name: name.into(), function, source, is_integer })
    }

    pub fn is_count(&self) -> bool {
        self.function == Function::Count
    }

    /// The field, if the metric is its minimum or maximum.
    pub fn extreme_of(&self) -> Option<FieldId> {
        match (self.function, self.source) {
            (Function::Min | Function::Max, Some(MetricInput::Field(field))) => Some(field),
            _ => None,
        }
    }

    /// The metric's input for the documents of one facet value, or with None, for every value.
    pub fn source(&self, value: Option<Value>) -> Option<MetricInput> {
        match self.source? {
            MetricInput::Weight { field, .. } => Some(MetricInput::Weight { field, of: value }),
            source => Some(source),
        }
    }

    /// `scale` turns a sum over a sample into an estimate of the whole.
    pub fn measure(&self, count: u64, summary: &MetricStats, scale: Option<f64>) -> Option<Measure> {
        let exact = |value: Value| {
            if self.is_integer { Measure::Integer(value.to_i64().into()) } else { Measure::Float(value.to_f64()) }
        };
        Some(match self.function {
            Function::Count => Measure::Integer(count.into()),
            _ if summary.count == 0 => return None,
            Function::Sum => match summary.sum.to_i128().filter(|_| self.is_integer && scale.is_none()) {
                Some(sum) => Measure::Integer(sum),
                None => Measure::Float(summary.sum.to_f64() * scale.unwrap_or(1.0)),
            },
            Function::Avg => Measure::Float(summary.sum.divided_by(summary.count)),
            Function::Min => exact(summary.min),
            Function::Max => exact(summary.max),
        })
    }

    pub fn number(&self, measure: Measure) -> Result<Number> {
        let exact = if let Measure::Integer(integer) = measure { i64::try_from(integer).ok() } else { None };
        let number = exact.map(Number::from).or_else(|| Number::from_f64(measure.to_f64()));
        number.ok_or_else(|| Error::invalid("INVALID_METRIC", format!("{} is past the largest float", self.name)))
    }
}

impl Measure {
    pub fn compare(self, other: Self) -> Ordering {
        match (self, other) {
            (Self::Integer(a), Self::Integer(b)) => a.cmp(&b),
            // Adding 0 makes -0 the same as 0.
            _ => (self.to_f64() + 0.0).total_cmp(&(other.to_f64() + 0.0)),
        }
    }

    fn to_f64(self) -> f64 {
        match self {
            Self::Integer(integer) => integer as f64,
            Self::Float(float) => float,
        }
    }
}

/// A field's name, without the backticks that a filter would need around it.
pub fn unquoted(name: &str) -> &str {
    name.strip_prefix('`').and_then(|name| name.strip_suffix('`')).unwrap_or(name)
}
