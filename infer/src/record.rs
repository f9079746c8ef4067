//! A row that owns its values, for the work that needs several rows at once: grouping and patching.

use std::borrow::Cow;

use culet_files::{NOT_UTF8, RowContent};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use serde_json::value::RawValue;

use crate::shorthand;

/// A row's values by column or key. A table's blank cells are left out.
pub type Record = IndexMap<String, Cell>;

/// One value of a [`Record`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Cell {
    /// A table's trimmed cell, whose field decides its type.
    Text(String),
    /// A cell that a sheet stored as a number.
    Number(String),
    /// Several such texts.
    List(Vec<String>),
    /// JSON text, which is sent as it is.
    Json(String),
}

impl Cell {
    /// The text of a single string or number, unless it is blank.
    pub fn text(&self) -> Option<Cow<'_, str>> {
        match self {
            Self::Text(text) | Self::Number(text) => Some(text.into()),
            Self::Json(json) if json.starts_with(|c: char| c == '-' || c.is_ascii_digit()) => Some(json.into()),
            Self::Json(json) => {
                let text = serde_json::from_str::<String>(json).ok()?;
                (!text.trim().is_empty()).then(|| text.trim().to_owned().into())
            }
            Self::List(_) => None,
        }
    }

    /// The text as an id, in which `7.0` is `7`.
    pub fn id(&self) -> Option<String> {
        Some(shorthand::without_point_zero(&self.text()?).into())
    }

    /// Whether this is JSON's null or empty string.
    pub fn is_blank(&self) -> bool {
        matches!(self, Self::Json(json) if json == "null" || json == "\"\"")
    }

    /// Whether both are one value, whatever the spacing and the order of keys in JSON.
    pub fn same_as(&self, other: &Self) -> bool {
        let parsed = |json: &str| serde_json::from_str::<Json>(json).ok();
        match (self, other) {
            _ if self == other => true,
            (Self::Json(one), Self::Json(other)) => parsed(one).is_some_and(|one| Some(one) == parsed(other)),
            _ => self.text().is_some_and(|text| Some(text) == other.text()),
        }
    }
}

/// Copies a row, or says why it cannot be read. `names` replaces the names of a table's columns.
pub fn read_record(content: RowContent, names: Option<&[String]>) -> Result<Record, String> {
    match content {
        RowContent::Invalid(why) => Err(why),
        RowContent::Json(json) => {
            let json = std::str::from_utf8(json).map_err(|_| format!("the line is {NOT_UTF8}"))?;
            Ok(of_members(serde_json::from_str(json).map_err(|error| describe_json_error(&error))?))
        }
        RowContent::Cells { columns, cells, numbers } => {
            let cells = names.unwrap_or(columns).iter().zip(cells.iter().map(str::trim)).enumerate();
            let cell = |(at, (name, cell)): (usize, (&String, &str))| {
                let kind = if numbers.get(at) == Some(&true) { Cell::Number } else { Cell::Text };
                (!cell.is_empty()).then(|| (name.clone(), kind(cell.into())))
            };
            Ok(cells.filter_map(cell).collect())
        }
    }
}

/// The objects in a cell that holds a JSON array of objects, or one object.
pub fn nested_records(cell: &Cell) -> Option<Vec<Record>> {
    let (Cell::Json(json) | Cell::Text(json)) = cell else { return None };
    let objects = serde_json::from_str::<Vec<_>>(json).or_else(|_| serde_json::from_str(json).map(|one| vec![one]));
    Some(objects.ok()?.into_iter().map(of_members).collect())
}

fn of_members(members: IndexMap<String, &RawValue>) -> Record {
    // A document is one line, and valid JSON has line breaks only between tokens.
    members.into_iter().map(|(key, value)| (key, Cell::Json(value.get().replace(['\n', '\r'], " ")))).collect()
}

/// The error of a document that stands on one line.
pub fn describe_json_error(error: &serde_json::Error) -> String {
    let message = error.to_string();
    format!("invalid JSON at column {}: {}", error.column(), message.split(" at line ").next().unwrap_or_default())
}
