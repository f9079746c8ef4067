//! What a shard needs to rank hits.

use std::sync::Arc;

use super::{RankedHit, SortKey};
use crate::query::Predicate;
use crate::{FieldId, Value};

/// Asks for the first `limit` hits that follow `after` in the order of `sort`, with ties broken by id hash.
#[derive(Clone, Debug, Default)]
pub struct TopHits {
    pub sort: Arc<[SortKey]>,
    pub limit: u32,
    pub after: Option<RankedHit>,
    /// Whether the search has text. Without text or boosts, hits have no score.
    pub has_text: bool,
    pub boosts: Arc<[ScoreBoost]>,
    /// Unless this is empty, only the documents with these ids are ranked.
    pub ids: Vec<String>,
}

/// A factor on each hit's score.
#[derive(Clone, Debug)]
pub struct ScoreBoost {
    pub by: BoostBy,
    pub weight: f64,
}

/// What gives a document the strength of a boost, which is from 0 to 1.
#[derive(Clone, Debug)]
pub enum BoostBy {
    Filter(Predicate),
    /// A number, scaled between `min` and `max`.
    Number {
        field: FieldId,
        is_integer: bool,
        min: Value,
        max: Value,
    },
    /// The age of a datetime at `now`. A date with no time is the first instant of that day in `zone`, or in UTC.
    Recency {
        field: FieldId,
        zone: Option<String>,
        now: Value,
        half_life_days: f64,
    },
}

const MICROS_PER_DAY: f64 = 86_400e6;
/// Halving alone would soon make a strength too small to change a factor, and all older dates would tie. So a strength
/// is at least this, divided by one plus the age in years.
const OLD_DATES: f64 = 1e-6;

impl ScoreBoost {
    /// The factor of a document with this strength.
    #[inline]
    pub fn factor(&self, strength: f64) -> f64 {
        if self.weight < 0.0 { 1.0 / (1.0 - self.weight * strength) } else { 1.0 + self.weight * strength }
    }
}

impl BoostBy {
    /// The strength of a number or an instant. A higher value never has a lower strength.
    #[inline]
    pub fn strength(&self, value: Value) -> f64 {
        match *self {
            Self::Filter(_) => 1.0,
            Self::Number { max, .. } if value >= max => 1.0,
            Self::Number { min, .. } if value <= min => 0.0,
            Self::Number { is_integer: true, min, max, .. } => {
                ((value.0 - min.0) as f64 / (max.0 - min.0) as f64).sqrt()
            }
            Self::Number { min, max, .. } => {
                // The difference of two halves cannot overflow.
                let above_min = |value: Value| value.to_f64() / 2.0 - min.to_f64() / 2.0;
                (above_min(value) / above_min(max).max(f64::MIN_POSITIVE)).sqrt()
            }
            Self::Recency { now, half_life_days, .. } => {
                let days = now.0.saturating_sub(value.0) as f64 / MICROS_PER_DAY;
                (-days / half_life_days).exp2().max(OLD_DATES / (1.0 + days / 365.25))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_scaled_between_any_ends() {
        let by = |is_integer, min, max| BoostBy::Number { field: FieldId(0), is_integer, min, max };
        let integers = |min, max, value| by(true, Value::from_i64(min), Value::from_i64(max)).strength(value);
        assert_eq!([-10, 15, 90].map(|value| integers(-10, 90, Value::from_i64(value))), [0.0, 0.5, 1.0]);
        assert_eq!(integers(7, 7, Value::from_i64(7)), 1.0);
        assert_eq!(integers(i64::MIN, i64::MAX, Value::from_i64(i64::MIN / 2)), 0.5);
        let floats = by(false, Value::from_f64(f64::MIN), Value::from_f64(f64::MAX));
        assert_eq!(floats.strength(Value::from_f64(0.0)), 0.5_f64.sqrt());
    }

    #[test]
    fn recency_halves_and_still_orders_days_after_centuries() {
        let by = BoostBy::Recency { field: FieldId(0), zone: None, now: Value::from_i64(0), half_life_days: 2.0 };
        let boost = ScoreBoost { by, weight: 1.0 };
        let factor = |days: i64| boost.factor(boost.by.strength(Value::from_i64(-days * MICROS_PER_DAY as i64)));
        assert_eq!([-5, 0, 2, 4].map(factor), [2.0, 2.0, 1.5, 1.25]);
        assert!((0..200_000).all(|days| factor(days) > factor(days + 1)));
    }
}
