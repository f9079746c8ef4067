//! Field values, and their order-preserving encoding as 64-bit integers.
//!
//! Shards see every countable value as a [`Value`], so one implementation of ranges and sorting serves all field types.
//! For example, the integers -1, 0 and 1 become `0x7FFF…FF`, `0x8000…00` and `0x8000…01`.

pub(crate) mod civil;
pub mod date;
pub mod geo;
pub mod scalar;
pub mod sum;
pub(crate) mod zone;

use crate::Ordinal;

const SIGN: u64 = 1 << 63;

/// A label's ordinal, or the order-preserving bits of a number, boolean or time. The field's type says which.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Value(pub u64);

impl Value {
    pub const MIN: Self = Self(0);
    pub const MAX: Self = Self(u64::MAX);

    pub fn from_ordinal(ordinal: Ordinal) -> Self {
        Self(ordinal.0.into())
    }

    pub fn from_bool(value: bool) -> Self {
        Self(value.into())
    }

    /// Encodes an integer, or a time in microseconds since 1970.
    pub fn from_i64(value: i64) -> Self {
        Self(value as u64 ^ SIGN)
    }

    /// Encodes a float. Negative zero becomes zero, since the two are equal.
    pub fn from_f64(value: f64) -> Self {
        let bits = (value + 0.0).to_bits();
        Self(if bits & SIGN == 0 { bits ^ SIGN } else { !bits })
    }

    /// Which type a value of an `auto` attribute has. The three cannot be confused: no label has the ordinal 0 or 1,
    /// and no finite float has an encoding below 2³².
    pub fn auto_type(self) -> crate::schema::FieldType {
        match self.0 {
            0 | 1 => crate::schema::FieldType::Boolean,
            2..=0xFFFF_FFFF => crate::schema::FieldType::Keyword,
            _ => crate::schema::FieldType::Float,
        }
    }

    pub fn to_ordinal(self) -> Ordinal {
        Ordinal(self.0 as u32)
    }

    pub fn to_bool(self) -> bool {
        self.0 != 0
    }

    pub fn to_i64(self) -> i64 {
        (self.0 ^ SIGN) as i64
    }

    pub fn to_f64(self) -> f64 {
        f64::from_bits(if self.0 & SIGN == 0 { !self.0 } else { self.0 ^ SIGN })
    }
}

/// The values from `first` to `last`, inclusive. Values are discrete, so this can also express exclusive and open ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ValueRange {
    pub first: Value,
    pub last: Value,
}

impl ValueRange {
    pub const ALL: Self = Self { first: Value::MIN, last: Value::MAX };
    pub const EMPTY: Self = Self { first: Value::MAX, last: Value::MIN };

    pub fn only(value: Value) -> Self {
        Self { first: value, last: value }
    }

    pub fn is_empty(self) -> bool {
        self.first > self.last
    }

    /// The first value above the range, if there is one.
    pub fn after(self) -> Option<Value> {
        self.last.0.checked_add(1).map(Value)
    }

    /// The smallest range that contains both ranges.
    #[must_use]
    pub fn hull(self, other: Self) -> Self {
        Self { first: self.first.min(other.first), last: self.last.max(other.last) }
    }

    pub fn contains(self, value: Value) -> bool {
        self.first <= value && value <= self.last
    }
}

crate::proto_newtype!(Value(u64));
crate::proto_struct! { ValueRange = crate::codec::storage::ValueRange { first, last } }

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn integers_keep_their_order(a: i64, b: i64) {
            prop_assert_eq!(Value::from_i64(a).cmp(&Value::from_i64(b)), a.cmp(&b));
            prop_assert_eq!(Value::from_i64(a).to_i64(), a);
        }

        #[test]
        fn floats_keep_their_order(a: f64, b: f64) {
            prop_assert_eq!(Some(Value::from_f64(a).cmp(&Value::from_f64(b))), a.partial_cmp(&b));
            prop_assert_eq!(Value::from_f64(a).to_f64(), a);
        }
    }

    #[test]
    fn the_two_zeros_are_one_value() {
        assert_eq!(Value::from_f64(-0.0), Value::from_f64(0.0));
    }
}
