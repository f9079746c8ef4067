//! Adding JSON values to a profiler as they are parsed, without building the document.

use std::borrow::Cow;
use std::fmt::{self, Display, Write};

use serde::Deserialize;
use serde::de::{DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use super::state::Profiler;
use crate::column::InputValue;
use crate::record::describe_json_error;

pub fn observe_document(profiler: &mut Profiler, json: &str) -> Result<(), String> {
    observe_member(profiler, "", None, json, profiler.rows)
}

/// Adds the value of a key, whose profile is `column`. `row` is the number of its document or variant.
pub fn observe_member(
    profiler: &mut Profiler,
    key: &str,
    column: Option<usize>,
    json: &str,
    row: u64,
) -> Result<(), String> {
    column.into_iter().for_each(|column| profiler.columns[column].appearances += 1);
    let mut walk = JsonWalk { profiler, path: key.into(), number: String::new(), guess: 0, row };
    let mut parser = serde_json::Deserializer::from_str(json);
    let root = ValueVisitor { walk: &mut walk, column, arrays: 0, index: 0, is_variants: false };
    root.deserialize(&mut parser).and_then(|()| parser.end()).map_err(|error| describe_json_error(&error))
}

struct JsonWalk<'a> {
    profiler: &'a mut Profiler,
    path: String,
    number: String,
    /// The column that the next key most likely has.
    guess: usize,
    /// The number of the document, or of the variant, that is being read.
    row: u64,
}

impl JsonWalk<'_> {
    /// Notes that the key of the variants holds something else in this document.
    fn misfit(&mut self) {
        self.profiler.variants.misfit.get_or_insert_with(|| self.profiler.location.clone());
    }
}

/// A serde visitor for one value, with that value's position in the document.
struct ValueVisitor<'a, 'b> {
    walk: &'a mut JsonWalk<'b>,
    column: Option<usize>,
    /// How many arrays lie between the value and its key.
    arrays: usize,
    /// The value's index in the innermost array.
    index: usize,
    /// Whether the value stands where variants would.
    is_variants: bool,
}

#[derive(Deserialize)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

impl ValueVisitor<'_, '_> {
    fn observe<E>(&mut self, value: InputValue) -> Result<(), E> {
        if self.is_variants {
            self.walk.misfit();
        }
        if let Some(column) = self.column {
            let Profiler { columns, location, .. } = self.walk.profiler;
            columns[column].observe(value, self.walk.row, location);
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
        if self.is_variants && self.arrays > 0 {
            self.walk.misfit();
        }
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
        let Self { walk, column, arrays, is_variants, .. } = self;
        if is_variants && arrays > 0 {
            walk.misfit();
        }
        if let Some(column) = column {
            let column = &mut walk.profiler.columns[column];
            (column.arrays, column.in_array) = (column.arrays.max(arrays + 1), true);
        }
        let mut index = 0;
        while elements
            .next_element_seed(ValueVisitor { walk, column, arrays: arrays + 1, index, is_variants })?
            .is_some()
        {
            index += 1;
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        let Self { walk, column, arrays, is_variants, .. } = self;
        // A variant is a row of its own, so its keys are not in an array.
        let (mut in_array, outer_row) = (arrays > 0 && !is_variants, walk.row);
        if is_variants {
            walk.row = walk.profiler.variants.count;
            walk.profiler.variants.count += 1;
        } else if let Some(column) = column {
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
            if parent == 0 && walk.profiler.variants.holds(&key) {
                walk.misfit();
            }
            let is_variants = parent == 0 && walk.profiler.variants.is_key(&key);
            entries.next_value_seed(ValueVisitor { walk, column, arrays: 0, index: 0, is_variants })?;
            walk.path.truncate(parent);
        }
        walk.row = outer_row;
        Ok(())
    }
}
