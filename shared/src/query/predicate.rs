//! Predicates: the compiled form of filters, selections and facet values.

use crate::query::text::TextQuery;
use crate::value::geo::{GeoBox, Point};
use crate::{FieldId, Ordinal, Value, ValueRange};

/// A compiled filter, in which labels are ordinals. A condition on a field matches if any of the document's values
/// does.
#[derive(Clone, Debug, PartialEq)]
pub enum Predicate {
    /// Matches if all parts match. With no parts, matches everything.
    And(Vec<Predicate>),
    /// Matches if any part matches. With no parts, matches nothing.
    Or(Vec<Predicate>),
    Not(Box<Predicate>),
    /// Matches a value in any of the ranges, which are sorted, non-empty and disjoint. A path also matches its
    /// descendants.
    Values {
        field: FieldId,
        ranges: Vec<ValueRange>,
    },
    Exists(FieldId),
    /// Matches a point whose distance from `origin` is in `km`, which is a range of floats.
    Distance {
        field: FieldId,
        origin: Point,
        km: ValueRange,
    },
    Within {
        field: FieldId,
        area: GeoBox,
    },
    Text(TextQuery),
    Sample(Sample),
    /// Matches a document that has this ordinal among its [spellings](crate::document::PackedDocument::spellings).
    Spelling(Ordinal),
}

impl Predicate {
    pub const ALL: Self = Self::And(Vec::new());
    pub const NONE: Self = Self::Or(Vec::new());

    pub fn value(field: FieldId, value: Value) -> Self {
        Self::Values { field, ranges: vec![ValueRange::only(value)] }
    }

    pub fn values(field: FieldId, ranges: impl IntoIterator<Item = ValueRange>) -> Self {
        let mut ranges: Vec<_> = ranges.into_iter().filter(|range| !range.is_empty()).collect();
        ranges.sort_unstable();
        ranges.dedup_by(|next, kept| {
            let overlaps = next.first <= kept.last;
            if overlaps {
                kept.last = kept.last.max(next.last);
            }
            overlaps
        });
        if ranges.is_empty() { Self::NONE } else { Self::Values { field, ranges } }
    }

    pub fn and(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut all = Vec::new();
        for part in parts {
            match part {
                Self::And(inner) => all.extend(inner),
                part if part == Self::NONE => return Self::NONE,
                part => all.push(part),
            }
        }
        <[Self; 1]>::try_from(all).map_or_else(Self::And, |[only]| only)
    }

    /// The field of each condition, with repeats. Text queries, samples and spellings have none.
    pub fn fields(&self) -> Vec<FieldId> {
        match self {
            Self::And(parts) | Self::Or(parts) => parts.iter().flat_map(Self::fields).collect(),
            Self::Not(inner) => inner.fields(),
            Self::Values { field, .. }
            | Self::Exists(field)
            | Self::Distance { field, .. }
            | Self::Within { field, .. } => vec![*field],
            Self::Text(_) | Self::Sample(_) | Self::Spelling(_) => Vec::new(),
        }
    }

    /// The disjunction of `parts`. Adjacent `Values` predicates on the same field are merged.
    pub fn or(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut any: Vec<Self> = Vec::new();
        for part in parts {
            match (any.last_mut(), part) {
                (Some(Self::Values { field, ranges }), Self::Values { field: next, ranges: more })
                    if *field == next =>
                {
                    ranges.extend(more);
                }
                (_, Self::Or(inner)) => any.extend(inner),
                (_, part) if part == Self::ALL => return Self::ALL,
                (_, part) => any.push(part),
            }
        }
        let tidy = |part| if let Self::Values { field, ranges } = part { Self::values(field, ranges) } else { part };
        <[Self; 1]>::try_from(any.into_iter().map(tidy).collect::<Vec<_>>()).map_or_else(Self::Or, |[only]| only)
    }
}

impl std::ops::Not for Predicate {
    type Output = Self;

    fn not(self) -> Self {
        match self {
            Self::Not(inner) => *inner,
            _ if self == Self::ALL => Self::NONE,
            _ if self == Self::NONE => Self::ALL,
            _ => Self::Not(Box::new(self)),
        }
    }
}

/// A uniform sample of documents, chosen by a multiply-add hash of their id hashes. Every replica picks the same
/// documents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sample {
    multiplier: u32,
    addend: u32,
    threshold: u32,
}

crate::proto_struct! { Sample = crate::codec::storage::Sample { multiplier, addend, threshold } }

impl Sample {
    pub fn new(seed: u64, rate: f64) -> Self {
        let mixed = xxhash_rust::xxh3::xxh3_64(&seed.to_le_bytes());
        let threshold = ((rate * 2_f64.powi(32)) as u32).max(1);
        Self { multiplier: mixed as u32 | 1, addend: (mixed >> 32) as u32, threshold }
    }

    pub fn rate(self) -> f64 {
        f64::from(self.threshold) / 2_f64.powi(32)
    }

    /// Whether a document is in the sample, given its [`IdHash::high`](crate::IdHash::high).
    #[inline]
    pub fn draws(self, hash: u32) -> bool {
        hash.wrapping_mul(self.multiplier).wrapping_add(self.addend) < self.threshold
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn alternatives_on_one_field_become_ordered_ranges() {
        let range = |first, last| ValueRange { first: Value(first), last: Value(last) };
        let test = |first, last| Predicate::values(FieldId(1), [range(first, last)]);
        assert_eq!(
            Predicate::or([test(7, 9), Predicate::NONE, test(1, 2), test(8, 12), test(5, 4)]),
            Predicate::Values { field: FieldId(1), ranges: vec![range(1, 2), range(7, 12)] }
        );
    }

    #[test]
    fn constants_fold_away() {
        let exists = || Predicate::Exists(FieldId(0));
        assert_eq!(Predicate::and([Predicate::ALL, exists()]), exists());
        assert_eq!(Predicate::and([exists(), !Predicate::ALL]), Predicate::NONE);
        assert_eq!(Predicate::or([exists(), !Predicate::NONE]), Predicate::ALL);
    }
}
