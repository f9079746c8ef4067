//! The statistics of one column or JSON key, in bounded memory.

use culet_shared::schema::FieldType;
use culet_shared::value::geo::Point;
use hashbrown::HashSet;
use indexmap::IndexMap;

use crate::candidate::TypeCandidate;
use crate::duplicate_ids::DuplicateIdDetector;
use crate::location::RowLocation;
use crate::notation::number::{self, NumberStats, ObservedValue};
use crate::notation::{DateOrder, DecimalMark, Notation};
use crate::text_stats::{self, SAMPLED_VALUES, TextStats};
use crate::{name, null_tokens, shorthand};

const MAX_NULL_TOKENS: usize = 16;
/// How many distinct values are hashed, to estimate a column's cardinality.
const MAX_DISTINCT_HASHES: usize = 7_000;

/// One cell or JSON scalar, as the file has it.
#[derive(Clone, Copy)]
pub enum InputValue<'a> {
    /// A table's cell, or a JSON string.
    Text(&'a str),
    Number(&'a str),
    Boolean(bool),
}

/// The profile of each key. Nested keys are joined with dots, as in `seller.city`.
pub type ColumnProfiles = IndexMap<String, ColumnProfile>;

/// The statistics of one column or JSON key, from which its field is inferred.
#[derive(Default)]
pub struct ColumnProfile {
    /// The number of values that are neither blank nor null tokens.
    pub values: u64,
    /// How many rows have a value, and the sum of their row numbers, which shows whether two keys occur together.
    pub rows: (u64, u64),
    last_row: Option<u64>,
    pub null_tokens: Vec<String>,
    /// The number of values that were null tokens.
    pub nulls: u64,
    /// Whether some value was JSON's `true`.
    pub has_true: bool,
    /// How often JSON's `false` came. It is not counted in `values`, since PHP and Odoo write it for null.
    pub falses: u64,
    /// The number of values that were valid WKT points.
    pub points: u64,
    /// The number of values that were URLs or the paths of pictures, up to the first that was not.
    pub links: u64,
    /// Whether some array of numbers was not a longitude and a latitude.
    pub off_earth: bool,
    /// Finds duplicate values, if this key may be the id.
    pub ids: Option<DuplicateIdDetector>,
    /// Whether some JSON number was not a 64-bit integer.
    pub fractions: bool,
    pub objects: u64,
    /// How often the key occurred in a JSON object, whatever its value.
    pub appearances: u64,
    /// The deepest nesting of arrays in the key's value, and whether this key or any parent held an array.
    pub arrays: usize,
    pub in_array: bool,
    pub longest: usize,

    /// In order of preference, for when several fit.
    pub candidates: Vec<TypeCandidate>,
    pub number_stats: NumberStats,

    /// The hashes of the first distinct values.
    pub seen: HashSet<u64>,
    /// The number of values observed before `seen` was full.
    pub hashed: u64,
    pub text_stats: TextStats,
}

impl ColumnProfile {
    pub fn new(key: &str, years_from: Option<u32>) -> Self {
        let mut notations = vec![Notation::Boolean { digits: name::is_flag(key) }];
        notations.extend(name::may_be_time(key).then_some(Notation::Serial));
        if !name::is_code(key) {
            notations.extend([DecimalMark::Point, DecimalMark::Comma].map(Notation::Number));
            notations.extend([DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd].map(Notation::Date));
        }
        let candidates = notations.into_iter().map(|notation| TypeCandidate::new(notation, years_from)).collect();
        Self { candidates, ..Self::default() }
    }

    pub fn observe(&mut self, value: InputValue, row: u64, location: &RowLocation) {
        let (text, literal) = match value {
            InputValue::Text(text) => (text.trim(), false),
            InputValue::Number(text) => (text, true),
            InputValue::Boolean(value) => (if value { "true" } else { "false" }, true),
        };
        if text.is_empty() {
            return;
        }
        if let InputValue::Boolean(false) = value {
            self.falses += 1;
            let observed = ObservedValue { text, literal, integer: None };
            return self.candidates.iter_mut().take(1).for_each(|boolean| boolean.observe(observed, location));
        }
        self.has_true |= matches!(value, InputValue::Boolean(true));
        self.ids.iter_mut().for_each(|ids| ids.add(shorthand::without_point_zero(text), location));
        let integer = text.parse::<i64>().ok().filter(|_| !number::is_code(text));
        if integer.is_none() && self.take_as_null(text) {
            self.nulls += 1;
            return;
        }
        let observed = ObservedValue { text, literal, integer };
        self.candidates.iter_mut().for_each(|candidate| candidate.observe(observed, location));
        let are_numbers = self.numbers().any(|candidate| candidate.failures == 0);
        if are_numbers {
            self.number_stats.observe(observed);
        }
        if self.points == self.values {
            self.points += u64::from(Point::from_wkt(text).is_some_and(|point| point.checked().is_ok()));
        }
        if self.links == self.values {
            self.links += u64::from(text_stats::is_link(text));
        }
        self.values += 1;
        self.longest = self.longest.max(text.len());
        if self.last_row.replace(row) != Some(row) {
            self.rows = (self.rows.0 + 1, self.rows.1.wrapping_add(row));
        }
        let mut new = false;
        if self.seen.len() < MAX_DISTINCT_HASHES {
            self.hashed += 1;
            new = self.seen.insert(text_stats::hash(text));
        }
        if new && are_numbers && !literal {
            self.number_stats.find_colliding_pair(text);
        }
        if self.text_stats.values < SAMPLED_VALUES {
            self.text_stats.observe(text, integer.is_some(), new);
        }
    }

    fn take_as_null(&mut self, text: &str) -> bool {
        if !null_tokens::is_null_token(text) {
            return false;
        }
        if self.null_tokens.len() < MAX_NULL_TOKENS && !self.null_tokens.iter().any(|token| token == text) {
            self.null_tokens.push(text.into());
        }
        self.null_tokens.iter().any(|token| token == text)
    }

    /// The null tokens that belong in the `missing` option of a field of this type.
    pub fn missing(&self, kind: FieldType) -> Vec<String> {
        let is_labels = kind.has_labels() || kind == FieldType::Text;
        let tokens = self.null_tokens.iter().filter(|token| !is_labels || null_tokens::is_missing_label(token, kind));
        let false_is_null = self.falses > 0 && !self.has_true && kind != FieldType::Boolean;
        tokens.cloned().chain(false_is_null.then(|| "false".into())).collect()
    }

    pub fn numbers(&self) -> impl Iterator<Item = &TypeCandidate> {
        self.candidates.iter().filter(|candidate| matches!(candidate.notation, Notation::Number(_)))
    }

    pub fn candidate(&self, notation: Notation) -> Option<&TypeCandidate> {
        self.candidates.iter().find(|candidate| candidate.notation == notation)
    }

    /// Whether the column has values, and all of them fit this notation.
    pub fn is_all(&self, notation: Notation) -> bool {
        self.values > 0 && self.candidate(notation).is_some_and(|candidate| candidate.parsed == self.values)
    }

    /// Whether all values fit one notation of booleans, numbers or dates.
    pub fn is_typed(&self) -> bool {
        self.candidates.iter().any(|candidate| self.is_all(candidate.notation))
    }

    /// Whether the key holds only single strings and numbers.
    pub fn is_plain(&self) -> bool {
        self.objects == 0 && self.arrays == 0 && !self.has_true
    }

    /// How many rows, or objects in an array, have a value.
    pub fn occurrences(&self) -> u64 {
        match self.appearances {
            0 => self.rows.0 + self.nulls,
            appearances => appearances.min(self.values + self.nulls + self.falses),
        }
    }

    /// The number of distinct values among the first `hashed`.
    pub fn distinct(&self) -> u64 {
        self.seen.len() as u64
    }

    /// The share of values that are distinct.
    pub fn variety(&self) -> f64 {
        self.distinct() as f64 / self.hashed.max(1) as f64
    }
}
