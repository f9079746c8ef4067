//! What has been seen under one key, in bounded memory.

use std::sync::LazyLock;

use culet_shared::IdHash;
use culet_shared::scalar;
use culet_shared::schema::{Field, FieldType};
use hashbrown::HashSet;

/// How many different values are remembered, to tell labels from prose, and to tell whether a key can be the id.
const REMEMBERED: usize = 10_000;
const REMEMBERED_IDS: usize = 2_000_000;
/// How many values are searched for words and separators.
const STUDIED: u64 = 50_000;

/// What people and programs write where they have no number or date, in any letter case.
const MARKS: &[&str] = &[
    "na", "n/a", "#n/a", "n.a.", "nan", "null", "nil", "none", "\\n", "-", "--", "–", "—", "?", ".", "unknown", "tbd",
    "#div/0!", "#value!", "#ref!", "#num!",
];
const MOST_MARKS: usize = 16;

pub const PATH_SEPARATORS: [&str; 4] = [" > ", "::", "/", ">"];
pub const LIST_SEPARATORS: [&str; 3] = ["|", ";", ","];

const DATE_FORMATS: [&str; 8] =
    ["%d.%m.%Y", "%d.%m.%Y %H:%M", "%d.%m.%Y %H:%M:%S", "%Y/%m/%d", "%m/%d/%Y", "%d/%m/%Y", "%d %b %Y", "%b %d, %Y"];

/// The ways to read a text as more than a label, the narrowest first. The three kinds of number lead.
static READINGS: LazyLock<Vec<Field>> = LazyLock::new(|| {
    use FieldType::{Boolean, Datetime, Float, Integer};
    let comma = Field { decimal: Some(",".into()), ..Field::new(Float) };
    let formatted = DATE_FORMATS.map(|format| Field { format: Some(format.into()), ..Field::new(Datetime) });
    [Field::new(Integer), Field::new(Float), comma, Field::new(Boolean), Field::new(Datetime)]
        .into_iter()
        .chain(formatted)
        .collect()
});
const AS_INTEGER: u32 = 0b111;

#[derive(Clone, Copy)]
pub enum Scalar<'a> {
    /// Of a table, where a list has to be written as one text.
    Cell(&'a str),
    /// A JSON string or number.
    Text(&'a str),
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
    pub cells: bool,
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

    /// A bit for each of [`READINGS`] that some value did not fit.
    ruled_out: u32,
    /// The value that ruled out the last reading.
    pub misfit: Option<Misfit>,
    range: Option<(f64, f64)>,
    /// Whether a point or comma was ever followed by other than three digits, so that it cannot mark thousands.
    pub true_fraction: bool,

    seen: HashSet<u64>,
    room: usize,
    /// How many values there were while `seen` had room.
    pub remembered: u64,
    pub texture: Texture,
}

pub struct Misfit {
    pub value: String,
    pub line: u64,
    /// How many values had fitted before it, and as what.
    pub after: u64,
    pub kind: FieldType,
}

/// What the first values look like as text.
#[derive(Default)]
pub struct Texture {
    pub values: u64,
    pub words: u64,
    /// How many values a person would read as a number, such as `$1,200` or `5 kg`.
    pub figures: u64,
    /// Whether some value is more than a few capital letters.
    pub not_abbreviated: bool,
    /// How many values hold each of the separators.
    pub paths: [u64; PATH_SEPARATORS.len()],
    pub lists: [u64; LIST_SEPARATORS.len()],
    /// For each path separator, the different first parts of the different values that hold it, and how many those are.
    pub heads: [(HashSet<u64>, u64); PATH_SEPARATORS.len()],
}

impl Column {
    pub fn new(may_be_id: bool) -> Self {
        Self { room: if may_be_id { REMEMBERED_IDS } else { REMEMBERED }, ..Self::default() }
    }

    pub fn observe(&mut self, value: Scalar, row: u64, line: u64) {
        let text = match value {
            Scalar::Cell(text) | Scalar::Text(text) => text.trim(),
            Scalar::Boolean(true) => "true",
            Scalar::Boolean(false) => "false",
        };
        self.cells |= matches!(value, Scalar::Cell(_));
        self.booleans |= matches!(value, Scalar::Boolean(_));
        let integer = text.parse::<i64>().ok().filter(|_| !is_code(text));
        if text.is_empty() {
            return;
        }
        if integer.is_none() && self.take_as_mark(text) {
            self.marked += 1;
            return;
        }
        self.narrow(text, integer, line);
        self.values += 1;
        self.longest = self.longest.max(text.len());
        if self.last_row.replace(row) != Some(row) {
            self.rows = (self.rows.0 + 1, self.rows.1.wrapping_add(row));
        }
        let mut new = false;
        if self.seen.len() < self.room {
            self.remembered += 1;
            new = self.seen.insert(IdHash::of(text).0);
        }
        if self.texture.values < STUDIED {
            self.texture.observe(text, integer.is_some(), new);
        }
    }

    fn take_as_mark(&mut self, text: &str) -> bool {
        if text.len() > 7 || !MARKS.iter().any(|mark| mark.eq_ignore_ascii_case(text)) {
            return false;
        }
        if self.marks.len() < MOST_MARKS && !self.marks.iter().any(|mark| mark == text) {
            self.marks.push(text.into());
        }
        self.marks.iter().any(|mark| mark == text)
    }

    fn narrow(&mut self, text: &str, integer: Option<i64>, line: u64) {
        let Some(before) = self.alive().next() else { return };
        let fitting = match integer {
            Some(_) => AS_INTEGER,
            None => self.alive().filter(|&index| fits(&READINGS[index], text)).map(|index| 1 << index).sum(),
        };
        self.ruled_out |= !fitting;
        if self.alive().next().is_none() {
            let value = text.chars().take(40).collect();
            self.misfit = Some(Misfit { value, line, after: self.values, kind: READINGS[before].kind });
        } else if fitting & AS_INTEGER != 0 {
            let number =
                integer.map_or_else(|| text.replace(',', ".").parse().unwrap_or(0.0), |integer| integer as f64);
            self.range = Some(self.range.map_or((number, number), |(min, max)| (min.min(number), max.max(number))));
            let parts = text.trim_start_matches('-').split_once(['.', ',']);
            self.true_fraction |=
                parts.is_some_and(|(whole, fraction)| fraction.len() != 3 || whole == "0" || whole.len() > 3);
        }
    }

    fn alive(&self) -> impl Iterator<Item = usize> + use<> {
        let ruled_out = self.ruled_out;
        (0..READINGS.len()).filter(move |index| ruled_out & (1 << index) == 0)
    }

    /// The readings that every value fits, the narrowest first.
    pub fn readings(&self) -> impl Iterator<Item = &'static Field> {
        self.alive().filter(|_| self.values > 0).map(|index| &READINGS[index])
    }

    /// The least and the greatest value, if all are numbers.
    pub fn range(&self) -> Option<(f64, f64)> {
        self.range.filter(|_| self.readings().next().is_some())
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

fn fits(reading: &Field, text: &str) -> bool {
    match reading.kind {
        // A whole number that is written with a point comes from a column that may hold fractions.
        FieldType::Integer => false,
        FieldType::Float if is_code(text) => false,
        // `%Y` also reads the `25` of `1/2/25`, as a year of antiquity.
        FieldType::Datetime if !text.split(|c: char| !c.is_ascii_digit()).any(|digits| digits.len() == 4) => false,
        _ => scalar::fits(reading, text),
    }
}

/// Digits that would lose something as a number: leading zeros, a telephone's plus, or too many for an integer.
pub fn is_code(text: &str) -> bool {
    match text.as_bytes() {
        [b'0', b'0'..=b'9', ..] => true,
        [b'+', rest @ ..] => rest.len() > 7 && rest.iter().all(u8::is_ascii_digit),
        digits => digits.len() > 18 && digits.iter().all(u8::is_ascii_digit) && text.parse::<i64>().is_err(),
    }
}

fn is_figure(text: &str) -> bool {
    let is_sign = |c: char| "+-−()%$€£¥₹ \u{a0}".contains(c);
    let unit = text.rsplit_once(' ').filter(|(_, unit)| unit.len() <= 3 && unit.chars().all(char::is_alphabetic));
    let digits = unit.map_or(text, |(amount, _)| amount).trim_matches(is_sign);
    let is_grouped = digits.chars().all(|c| c.is_numeric() || ".,' \u{a0}\u{202f}".contains(c));
    digits.starts_with(char::is_numeric) && is_grouped && !is_code(text)
}

impl Texture {
    fn observe(&mut self, text: &str, is_integer: bool, new: bool) {
        self.values += 1;
        if is_integer {
            (self.words, self.figures, self.not_abbreviated) = (self.words + 1, self.figures + 1, true);
            return;
        }
        self.figures += u64::from(is_figure(text));
        self.words += text.split_whitespace().count() as u64;
        self.not_abbreviated |= text.len() > 5 || !text.bytes().all(|byte| byte.is_ascii_uppercase());
        if !text.contains(['>', ':', '/', '|', ';', ',']) || text.contains("://") {
            return;
        }
        for (count, separator) in self.lists.iter_mut().zip(LIST_SEPARATORS) {
            *count += u64::from(text.contains(separator));
        }
        for (index, separator) in PATH_SEPARATORS.into_iter().enumerate() {
            // Dates and fractions have slashes too, and addresses end in `>`.
            let parts = text.trim_start_matches(separator).split_once(separator);
            if let Some((head, _)) = parts.filter(|(head, rest)| head.contains(char::is_alphabetic) && !rest.is_empty())
            {
                self.paths[index] += 1;
                if new {
                    self.heads[index].0.insert(IdHash::of(head).0);
                    self.heads[index].1 += 1;
                }
            }
        }
    }
}
