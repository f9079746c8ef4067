//! Numbers, booleans and times, all as one wide integer, so that they compare and divide exactly.

use culet_shared::schema::FieldType;
use jiff::civil::Date;
use jiff::tz::{Offset, TimeZone};
use jiff::{Span, Timestamp};
use serde_json::Value as Json;

/// A number in billionths, a time in microseconds since 1970, or a boolean as 0 or 1.
pub type Scalar = i128;

pub const ONE: Scalar = 1_000_000_000;

/// The scalars from `first` to `last`, both inside.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Range {
    pub first: Scalar,
    pub last: Scalar,
}

impl Range {
    pub const ALL: Self = Self { first: Scalar::MIN, last: Scalar::MAX };

    pub fn only(scalar: Scalar) -> Self {
        Self { first: scalar, last: scalar }
    }

    pub fn contains(self, scalar: Scalar) -> bool {
        self.first <= scalar && scalar <= self.last
    }
}

/// What `now` and a date mean.
#[derive(Clone)]
pub struct Clock {
    pub now: Option<Timestamp>,
    pub zone: TimeZone,
}

impl Clock {
    /// What a literal stands for: a date for its whole day, and anything else for one scalar.
    pub fn literal(&self, kind: FieldType, text: &str) -> Range {
        if kind != FieldType::Datetime || text.contains('T') {
            return Range::only(read(kind, text));
        }
        if let Some(step) = text.strip_prefix("now") {
            let now = self.now.expect("the request must say what `now` is").to_zoned_datetime(self.zone.clone());
            return Range::only(from_time((&now + step.parse::<Span>().unwrap()).timestamp()));
        }
        let date: Date = text.parse().unwrap();
        let start = |date| start_of(date, &self.zone);
        Range { first: start(date), last: start(date.tomorrow().unwrap()) - 1 }
    }
}

/// A name such as `Europe/Oslo`, or an offset such as `+05:30`.
pub fn time_zone(name: &str) -> TimeZone {
    match name.strip_prefix('+').and_then(|offset| offset.split_once(':')) {
        Some((hours, minutes)) => {
            let seconds = hours.parse::<i32>().unwrap() * 3600 + minutes.parse::<i32>().unwrap() * 60;
            TimeZone::fixed(Offset::from_seconds(seconds).unwrap())
        }
        None => TimeZone::get(name).unwrap(),
    }
}

pub fn read(kind: FieldType, text: &str) -> Scalar {
    match kind {
        FieldType::Boolean => text.eq_ignore_ascii_case("true").into(),
        FieldType::Datetime => from_time(text.parse().unwrap()),
        _ => {
            let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
            format!("{whole}{fraction:0<9}").parse().unwrap()
        }
    }
}

/// The number that `text` is, if it is one.
pub fn try_number(text: &str) -> Option<Scalar> {
    let is_decimal = text.chars().all(|letter| letter.is_ascii_digit() || "-.".contains(letter));
    (is_decimal && text.parse::<f64>().is_ok()).then(|| read(FieldType::Float, text))
}

/// Formats a scalar as a facet key.
pub fn print(kind: FieldType, scalar: Scalar) -> String {
    match kind {
        FieldType::Boolean => (scalar == 1).to_string(),
        FieldType::Datetime => to_time(scalar).to_string(),
        _ => {
            let sign = if scalar < 0 { "-" } else { "" };
            let digits = format!("{sign}{}.{:09}", scalar.abs() / ONE, scalar.abs() % ONE);
            digits.trim_end_matches('0').trim_end_matches('.').into()
        }
    }
}

pub fn to_json(kind: FieldType, scalar: Scalar) -> Json {
    let text = print(kind, scalar);
    if kind == FieldType::Datetime { text.into() } else { text.parse().unwrap() }
}

pub fn to_float(number: Scalar) -> f64 {
    number as f64 / ONE as f64
}

pub fn from_float(number: f64) -> Scalar {
    (number * ONE as f64).round() as Scalar
}

pub fn start_of(date: Date, zone: &TimeZone) -> Scalar {
    from_time(date.to_zoned_datetime(zone.clone()).unwrap().timestamp())
}

pub fn to_time(scalar: Scalar) -> Timestamp {
    Timestamp::from_microsecond(scalar as i64).unwrap()
}

fn from_time(time: Timestamp) -> Scalar {
    time.as_microsecond().into()
}
