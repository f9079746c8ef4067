//! Parses the numbers, booleans and times in a request's filters, ranges and keys.
//!
//! A literal is not always one value. A date is all the microseconds of its day, and `2.5` on an integer field is no
//! value at all. So each literal is parsed into two boundaries between values, one before it and one after it. A
//! comparison then picks boundaries: `< x` ends at the first, `<= x` ends at the second, and `= x` is everything
//! between them. For `2.5`, both boundaries lie between 2 and 3, so `< 2.5` and `<= 2.5` end at 2, and `= 2.5` is
//! empty.

mod boundary;
mod clock;
mod decimal;

pub(crate) use boundary::Boundary;
pub use clock::RequestClock;
pub(crate) use decimal::Decimal;

use crate::error::invalid_value;
use crate::schema::FieldType;
use crate::{Result, Value, ValueRange};

/// Parses the key of an integer, a float or a boolean. `None` if no value can equal it, such as `2.5` on an integer
/// field.
pub fn value(kind: FieldType, text: &str) -> Result<Option<Value>> {
    let range = Literal::scalar(kind, text.trim())?.range();
    Ok((!range.is_empty()).then_some(range.first))
}

/// The number or the boolean that a text spells, as a value of an `auto` attribute. An integer that a float would round
/// has none, because documents store it as a keyword.
pub fn auto_value(text: &str) -> Option<Value> {
    let text = text.trim();
    let parse = |kind| value(kind, text).ok().flatten();
    let is_exact = |number: &Value| {
        let number = number.to_f64();
        text.contains(['.', 'e', 'E']) || number.abs() < 1e15 || format!("{number:.0}") == text
    };
    parse(FieldType::Boolean).or_else(|| parse(FieldType::Float).filter(is_exact))
}

/// The number or the boolean of an `auto` attribute whose facet key is exactly this text. `50` is one, and `50.0` is not.
pub fn auto_key(key: &str) -> Option<Value> {
    let scalar = match key {
        "true" | "false" => Value::from_bool(key == "true"),
        _ => Value::from_f64(key.parse().ok().filter(|number: &f64| number.is_finite())?),
    };
    (crate::value::scalar::key(FieldType::Auto, scalar) == key).then_some(scalar)
}

/// A parsed number, boolean or time, as the boundaries before and after it.
#[derive(Clone, Debug)]
pub(crate) struct Literal {
    pub start: Boundary,
    pub end: Boundary,
    /// A number's exact value, which orders literals that have the same boundaries, and is used to format keys.
    pub number: Option<Decimal>,
}

impl Literal {
    pub fn read(kind: FieldType, text: &str, clock: &RequestClock) -> Result<Self> {
        match kind {
            FieldType::Datetime => clock.read(text.trim()).map(|(start, end)| Self { start, end, number: None }),
            _ => Self::scalar(kind, text.trim()),
        }
    }

    /// The values that equal the literal.
    pub fn range(&self) -> ValueRange {
        self.start.up_to(self.end)
    }

    fn scalar(kind: FieldType, text: &str) -> Result<Self> {
        let exactly = |value, number| Self { start: Boundary::before(value), end: Boundary::after(value), number };
        match kind {
            FieldType::Integer => {
                let number = Decimal::parse(text)?;
                let (start, end) = (Boundary::before_big(&number.ceil()), Boundary::before_big(&(number.floor() + 1)));
                Ok(Self { start, end, number: Some(number) })
            }
            // A document's number was rounded to the nearest float. Rounding the literal in the same way lets `19.99`
            // match it.
            FieldType::Float => {
                let float = Decimal::parse(text)?.to_f64();
                let number = Decimal::shortest(float).ok_or_else(|| invalid_value(text, "is too large for a float"))?;
                Ok(exactly(Value::from_f64(float), Some(number)))
            }
            FieldType::Boolean if text.eq_ignore_ascii_case("true") => Ok(exactly(Value::from_bool(true), None)),
            FieldType::Boolean if text.eq_ignore_ascii_case("false") => Ok(exactly(Value::from_bool(false), None)),
            FieldType::Boolean => Err(invalid_value(text, "is neither true nor false")),
            _ => Err(invalid_value(text, format_args!("cannot be a value of a {kind} field"))),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn an_integer_may_be_spelled_as_a_decimal() {
        let integer = |text| value(FieldType::Integer, text).unwrap().map(Value::to_i64);
        assert_eq!(integer(" 2001.0 "), Some(2001));
        assert_eq!(integer("2e3"), Some(2000));
        assert_eq!(integer("9007199254740993.000"), Some(9_007_199_254_740_993));
        assert_eq!(integer("-9223372036854775808"), Some(i64::MIN));
        assert_eq!(integer("9223372036854775807"), Some(i64::MAX));
        for none in ["2.5", "-0.1", "9223372036854775808", "-9223372036854775809", "1e300"] {
            assert_eq!(integer(none), None, "{none}");
        }
    }

    #[test]
    fn says_what_it_cannot_read() {
        let fault = |kind, text| value(kind, text).unwrap_err().message;
        assert_eq!(fault(FieldType::Float, "NaN"), "\"NaN\" is not a number");
        assert_eq!(fault(FieldType::Float, "1e309"), "\"1e309\" is too large for a float");
        assert_eq!(fault(FieldType::Boolean, "maybe"), "\"maybe\" is neither true nor false");
        assert!(fault(FieldType::Integer, &"é".repeat(10_000)).len() < 200);
        assert_eq!(value(FieldType::Boolean, "TRUE"), Ok(Some(Value::from_bool(true))));
    }

    proptest! {
        #[test]
        fn a_printed_number_reads_back(integer: i64, float: f64) {
            prop_assert_eq!(value(FieldType::Integer, &integer.to_string()), Ok(Some(Value::from_i64(integer))));
            for text in [format!("{float}"), format!("{float:e}")] {
                prop_assert_eq!(value(FieldType::Float, &text), Ok(Some(Value::from_f64(float))));
            }
        }
    }
}
