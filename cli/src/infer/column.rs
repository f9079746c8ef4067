//! What has been seen under one key, in bounded memory.

use hashbrown::HashSet;

use super::reading::number::{self, Looks};
use super::reading::{Decimal, Order, Reading, Style, Written};
use super::texture::{self, STUDIED, Texture};
use super::{Spot, mark, name};

const MOST_MARKS: usize = 16;

#[derive(Clone, Copy)]
pub enum Scalar<'a> {
    /// A table's cell, or a JSON string.
    Text(&'a str),
    Number(&'a str),
    Boolean(bool),
}

#[derive(Default)]
pub struct Column {
    /// Values that are neither blank nor one of the `marks`.
    pub values: u64,
    /// How many rows have one, and the sum of those rows' numbers, which tells whether two keys go together.
    pub rows: (u64, u64),
    last_row: Option<u64>,
    pub marks: Vec<String>,
    /// How many values were one of them.
    pub marked: u64,
    /// Whether some value was a JSON boolean.
    pub booleans: bool,
    /// Whether some JSON number was not a 64-bit integer.
    pub fractions: bool,
    pub objects: u64,
    /// How often the key stood in a JSON object, whatever its value.
    pub appearances: u64,
    /// How many arrays deep the key's own value went, and whether it or any key above it held one.
    pub arrays: usize,
    pub in_array: bool,
    pub longest: usize,
    /// Whether it is a sheet's, whose numbers have a decimal point in any country.
    pub in_sheet: bool,

    /// Of two that fit equally well and are not of one kind, the earlier is meant.
    pub readings: Vec<Reading>,
    pub looks: Looks,

    /// The hashes of the first different values.
    pub seen: HashSet<u64>,
    room: usize,
    /// How many values there were while `seen` had room.
    pub remembered: u64,
    pub texture: Texture,
}

impl Column {
    /// It remembers up to `room` different values.
    pub fn new(key: &str, room: usize) -> Self {
        let numbers = [Decimal::Point, Decimal::Comma].map(Style::Number);
        let styles = std::iter::once(Style::Boolean { digits: name::is_flag(key) })
            .chain(name::may_be_time(key).then_some(Style::Serial))
            .chain(numbers.into_iter().filter(|_| !name::is_code(key)))
            .chain([Order::Dmy, Order::Mdy, Order::Ymd].map(Style::Date).into_iter().filter(|_| !name::is_code(key)));
        Self { room, readings: styles.map(Reading::new).collect(), ..Self::default() }
    }

    pub fn observe(&mut self, value: Scalar, row: u64, spot: &Spot) {
        let (text, literal) = match value {
            Scalar::Text(text) => (text.trim(), false),
            Scalar::Number(text) => (text, true),
            Scalar::Boolean(value) => (if value { "true" } else { "false" }, true),
        };
        if text.is_empty() {
            return;
        }
        self.booleans |= matches!(value, Scalar::Boolean(_));
        let integer = text.parse::<i64>().ok().filter(|_| !number::is_code(text));
        if integer.is_none() && self.take_as_mark(text) {
            self.marked += 1;
            return;
        }
        let written = Written { text, literal, integer };
        self.readings.iter_mut().for_each(|reading| reading.observe(written, spot));
        if self.numbers().any(|reading| !reading.misfits.hopeless) {
            self.looks.observe(written);
        }
        self.values += 1;
        self.longest = self.longest.max(text.len());
        if self.last_row.replace(row) != Some(row) {
            self.rows = (self.rows.0 + 1, self.rows.1.wrapping_add(row));
        }
        let mut new = false;
        if self.seen.len() < self.room {
            self.remembered += 1;
            new = self.seen.insert(texture::hash(text));
        }
        if self.texture.values < STUDIED {
            self.texture.observe(text, integer.is_some(), new);
        }
    }

    fn take_as_mark(&mut self, text: &str) -> bool {
        if !mark::is_mark(text) {
            return false;
        }
        if self.marks.len() < MOST_MARKS && !self.marks.iter().any(|mark| mark == text) {
            self.marks.push(text.into());
        }
        self.marks.iter().any(|mark| mark == text)
    }

    pub fn numbers(&self) -> impl Iterator<Item = &Reading> {
        self.readings.iter().filter(|reading| matches!(reading.style, Style::Number(_)))
    }

    pub fn reading(&self, style: Style) -> Option<&Reading> {
        self.readings.iter().find(|reading| reading.style == style)
    }

    /// Whether every value fits this reading, and there is one.
    pub fn is_all(&self, style: Style) -> bool {
        self.values > 0 && self.reading(style).is_some_and(|reading| reading.fitted == self.values)
    }

    /// Whether every value is more than a label in one way or another.
    pub fn is_typed(&self) -> bool {
        self.readings.iter().any(|reading| self.is_all(reading.style))
    }

    /// Whether the key holds one plain value at a time.
    pub fn is_plain(&self) -> bool {
        self.objects == 0 && self.arrays == 0 && !self.booleans
    }

    /// How many of the `remembered` values differ.
    pub fn distinct(&self) -> u64 {
        self.seen.len() as u64
    }
}
