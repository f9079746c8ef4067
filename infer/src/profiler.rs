//! Collecting each column's statistics from table rows and JSON documents.

use std::borrow::Cow;
use std::fmt::{self, Display, Write};

use culet_files::{Row, RowContent};
use culet_shared::schema::Schema;
use culet_shared::validate::MAX_FIELDS;
use serde::Deserialize;
use serde::de::{DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use crate::column::{ColumnProfile, ColumnProfiles, InputValue};
use crate::disambiguate::FormatHints;
use crate::id::IdChoice;
use crate::location::RowLocation;
use crate::{key_match, list, shorthand};

/// Collects the statistics of every column over all rows of the input.
#[derive(Default)]
pub struct Profiler {
    pub(crate) id: IdChoice,
    pub(crate) hints: FormatHints,
    /// The schema that is being replaced.
    pub(crate) previous: Option<Schema>,
    /// The keys that the file being read declares to be text.
    text_keys: Vec<String>,
    pub(crate) columns: ColumnProfiles,
    pub(crate) rows: u64,
    location: RowLocation,
    /// For each column of the table that is being read, its index among `columns`.
    table: Option<Vec<Option<usize>>>,
    /// Whether some keys were ignored, since a schema has at most `MAX_FIELDS` fields.
    pub(crate) overflowed: bool,
}

impl Profiler {
    pub fn new(id: IdChoice, hints: FormatHints, previous: Option<Schema>) -> Self {
        Self { id, hints, previous, ..Self::default() }
    }

    /// Starts the next file. The file declares `text_keys` to be strings, so they are never numbers or dates.
    pub fn begin(&mut self, location: RowLocation, text_keys: Vec<String>) {
        self.columns.iter_mut().filter(|(key, _)| text_keys.contains(key)).for_each(|(_, it)| it.candidates.clear());
        (self.location, self.table, self.text_keys) = (location, None, text_keys);
    }

    /// Adds a row to the statistics, or says why it cannot be read.
    pub fn observe(&mut self, row: &Row) -> Result<(), String> {
        self.location.line = row.line;
        match &row.content {
            RowContent::Invalid(why) => return Err(why.clone()),
            RowContent::Json(json) => observe_json(self, json)?,
            RowContent::Cells { columns, cells, numbers } => self.observe_cells(columns, cells, numbers),
        }
        self.rows += 1;
        Ok(())
    }

    pub(crate) fn observe_cells(&mut self, names: &[String], cells: &csv::StringRecord, numbers: &[bool]) {
        let table = self.table.take().unwrap_or_else(|| {
            let known = key_match::matches(names, self.columns.keys().map(String::as_str));
            let keys: Vec<_> = known.into_iter().zip(names).map(|(key, name)| key.unwrap_or(name).to_owned()).collect();
            keys.iter().enumerate().map(|(position, key)| self.column(key, position)).collect()
        });
        for (at, (index, cell)) in table.iter().zip(cells).enumerate() {
            let Some(column) = index.map(|index| &mut self.columns[index]) else { continue };

            let cell = cell.trim();
            if numbers.get(at) == Some(&true) {
                column.observe(InputValue::Number(cell), self.rows, &self.location);
            } else if let Some(items) = list::items(cell) {
                (column.arrays, column.in_array) = (column.arrays.max(1), true);
                items.iter().for_each(|item| column.observe(InputValue::Text(item), self.rows, &self.location));
            } else {
                let expanded = shorthand::expand(cell);
                column.observe(InputValue::Text(expanded.as_deref().unwrap_or(cell)), self.rows, &self.location);
            }
        }
        self.table = Some(table);
    }

    /// The index of a key's profile, which is created if needed. `guess` is tried first, since rows tend to be alike.
    fn column(&mut self, key: &str, guess: usize) -> Option<usize> {
        if self.columns.get_index(guess).is_some_and(|(known, _)| known == key) {
            return Some(guess);
        }
        self.columns.get_index_of(key).or_else(|| {
            // One field is kept free for a geo point, which has no key of its own.
            self.overflowed |= self.columns.len() + 1 == MAX_FIELDS;
            let years_from = self.hints.years_from.or_else(|| self.previous.as_ref()?.fields.get(key)?.years_from);
            let mut column = ColumnProfile::new(key, years_from);
            column.ids = self.id.rank(key).map(|_| Default::default());
            column.candidates.retain(|_| !self.text_keys.iter().any(|text_key| text_key == key));
            (!self.overflowed).then(|| self.columns.insert_full(key.into(), column).0)
        })
    }
}

/// Adds a JSON document's values to the profiler as they are parsed, without building the document.
fn observe_json(profiler: &mut Profiler, json: &[u8]) -> Result<(), String> {
    let text = std::str::from_utf8(json).map_err(|_| format!("the line is {}", culet_files::NOT_UTF8))?;
    let mut walk = JsonWalk { profiler, path: String::new(), number: String::new(), guess: 0 };
    let mut parser = serde_json::Deserializer::from_str(text);
    let root = ValueVisitor { walk: &mut walk, column: None, arrays: 0, index: 0 };
    root.deserialize(&mut parser).and_then(|()| parser.end()).map_err(|error| {
        let (column, message) = (error.column(), error.to_string());
        format!("invalid JSON at column {column}: {}", message.split(" at line ").next().unwrap_or_default())
    })
}

struct JsonWalk<'a> {
    profiler: &'a mut Profiler,
    path: String,
    number: String,
    /// The column that the next key most likely has.
    guess: usize,
}

/// A serde visitor for one value, with that value's position in the document.
struct ValueVisitor<'a, 'b> {
    walk: &'a mut JsonWalk<'b>,
    column: Option<usize>,
    /// How many arrays lie between the value and its key.
    arrays: usize,
    /// The value's index in the innermost array.
    index: usize,
}

#[derive(Deserialize)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

impl ValueVisitor<'_, '_> {
    fn observe<E>(&mut self, value: InputValue) -> Result<(), E> {
        if let Some(column) = self.column {
            let Profiler { columns, rows, location, .. } = self.walk.profiler;
            columns[column].observe(value, *rows, location);
        }
        Ok(())
    }

    fn observe_number<E>(mut self, number: impl Display) -> Result<(), E> {
        let mut text = std::mem::take(&mut self.walk.number);
        text.clear();
        let _ = write!(text, "{number}");
        self.observe(InputValue::Number(&text))?;
        if let Some(column) = self.column.filter(|_| self.arrays > 0 && self.index < 2) {
            let bound = [180.0, 90.0][self.index];
            self.walk.profiler.columns[column].off_earth |=
                text.parse().is_ok_and(|degrees: f64| degrees.abs() > bound);
        }
        self.walk.number = text;
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for ValueVisitor<'_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for ValueVisitor<'_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("any JSON")
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_bool<E>(mut self, value: bool) -> Result<(), E> {
        self.observe(InputValue::Boolean(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<(), E> {
        self.observe_number(value)
    }

    fn visit_u64<E>(self, value: u64) -> Result<(), E> {
        self.observe_number(value)
    }

    fn visit_f64<E>(self, value: f64) -> Result<(), E> {
        if let Some(column) = self.column {
            self.walk.profiler.columns[column].fractions |= value.fract() != 0.0 || value.abs() >= i64::MAX as f64;
        }
        self.observe_number(format_args!("{value:?}"))
    }

    fn visit_str<E>(mut self, value: &str) -> Result<(), E> {
        self.observe(InputValue::Text(value))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut elements: A) -> Result<(), A::Error> {
        let Self { walk, column, arrays, .. } = self;
        if let Some(column) = column {
            let column = &mut walk.profiler.columns[column];
            (column.arrays, column.in_array) = (column.arrays.max(arrays + 1), true);
        }
        let mut index = 0;
        while elements.next_element_seed(ValueVisitor { walk, column, arrays: arrays + 1, index })?.is_some() {
            index += 1;
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        let Self { walk, column, arrays, .. } = self;
        let mut in_array = arrays > 0;
        if let Some(column) = column {
            walk.profiler.columns[column].objects += 1;
            in_array |= walk.profiler.columns[column].in_array;
        }
        let parent = walk.path.len();
        while let Some(Key(key)) = entries.next_key()? {
            walk.path.extend([if parent > 0 { "." } else { "" }, &key]);
            let column = walk.profiler.column(&walk.path, walk.guess);
            if let Some(column) = column {
                walk.guess = column + 1;
                walk.profiler.columns[column].in_array |= in_array;
                walk.profiler.columns[column].appearances += 1;
            }
            entries.next_value_seed(ValueVisitor { walk, column, arrays: 0, index: 0 })?;
            walk.path.truncate(parent);
        }
        Ok(())
    }
}
