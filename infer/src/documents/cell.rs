//! Turning the cells of one column into JSON.
//!
//! A cell is text, and the cluster reads text as its field says. But a document comes back as it was sent, so a cell of
//! a numeric or boolean field is sent as a number or a boolean wherever JSON spells it the same way.

use culet_shared::schema::{Field, FieldType};
use culet_shared::value::scalar;
use serde::de::IgnoredAny;
use serde_json::Value as Json;

use super::attribute_types::{self, AttributeType, AttributeTypes};
use super::coerce::Coercer;
use crate::notation::date;
use crate::null_tokens::is_null_token;
use crate::record::Cell;
use crate::schema_keys::SchemaKeys;
use crate::{list, shorthand, text_stats};

/// Writes the cells of one column as members of JSON objects.
pub struct CellWriter {
    /// The column's name in messages.
    pub name: String,
    /// `"name":`
    member: String,
    /// Whether the schema lacks this column, and whether some cell has had a value that a field could count.
    is_unknown: bool,
    has_values: bool,
    /// Whether links count as such values. In a schema with variants, inference gives them no field.
    counts_links: bool,
    /// The column's field, if it was inferred to have two-digit years that are all among the usual ones.
    short_years: Option<Field>,
    is_inferred_id: bool,
    is_numeric: bool,
    /// Whether the field writes numbers as JSON does.
    takes_numbers: bool,
    takes_booleans: bool,
    takes_lists: bool,
    coercer: Option<Coercer>,
    /// Set if the column goes to an `auto` pattern.
    attribute: Option<AttributeType>,
}

impl CellWriter {
    /// The cells are read as the document key `key`, and written as the member `member` of a product or a variant.
    pub fn new(name: &str, key: &str, member: &str, keys: &SchemaKeys, types: &AttributeTypes) -> Self {
        let schema = keys.schema;
        let pattern = || Vec::from_iter(schema.pattern_of(key).map(|pattern| &schema[pattern]));
        let fields = keys.readers.get(key).cloned().unwrap_or_else(pattern);
        // A column that two fields read in different ways stays text, which both can read.
        let all = |test: &dyn Fn(&Field) -> bool| !fields.is_empty() && fields.iter().all(|field| test(field));
        let is_variant_id = schema.variants.as_ref().is_some_and(|it| it.inner_key(key) == Some(it.id_field()));
        let is_id = key == schema.id_field() || is_variant_id;
        let numeric = |field: &Field| field.kind.is_number() || field.kind == FieldType::Geo;
        let lacks_century = |it: &Field| schema.inferred_fields && date::has_short_years(it) && it.years_from.is_none();
        let is_auto = all(&|field| field.kind == FieldType::Auto);
        let of_a_kind = fields.len() == 1 || all(&numeric);
        Self {
            name: name.into(),
            member: format!("{}:", Json::from(member)),
            is_unknown: fields.is_empty() && !is_id,
            has_values: false,
            counts_links: schema.variants.is_none(),
            short_years: fields.first().copied().filter(|it| lacks_century(it)).cloned(),
            is_inferred_id: key == schema.id_field() && schema.inferred_id,
            is_numeric: all(&numeric),
            takes_numbers: all(&|field| {
                let as_written = field.decimal.as_deref() != Some(",") && field.split.is_none();
                numeric(field) && as_written && !field.missing.iter().any(|text| is_number(text))
            }),
            takes_booleans: all(&|field| field.kind == FieldType::Boolean),
            takes_lists: !is_id && all(&|field| !field.is_composite()),
            coercer: fields.first().filter(|_| of_a_kind && !is_id && !is_auto).and_then(|field| Coercer::new(field)),
            attribute: is_auto.then(|| types.of(key)),
        }
    }

    /// Appends `"name":value,` for a trimmed cell that is not blank. A sheet's number is sent as a number whatever the
    /// field's notation: its 1.125 is not 1125, even where points separate thousands.
    pub fn write_text(&mut self, cell: &str, is_sheet_number: bool, out: &mut Vec<u8>) -> serde_json::Result<()> {
        self.has_values = self.has_values || self.counts_links || !text_stats::is_link(cell);
        let cell = if self.is_inferred_id { shorthand::without_point_zero(cell) } else { cell };
        let takes_numbers = self.takes_numbers || (self.is_numeric && is_sheet_number);
        if let Some(items) = self.takes_lists.then(|| list::items(cell)).flatten() {
            return self.write_list(&items, out);
        }
        out.extend_from_slice(self.member.as_bytes());
        if (takes_numbers && is_number(cell)) || (self.takes_booleans && matches!(cell, "true" | "false")) {
            out.extend_from_slice(cell.as_bytes());
        } else if let Some(json) = self.coercer.as_mut().and_then(|coercer| coercer.coerce(cell)) {
            serde_json::to_writer(&mut *out, &json)?;
        } else {
            self.write_value(cell, out)?;
        }
        out.push(b',');
        Ok(())
    }

    fn write_list(&self, items: &[String], out: &mut Vec<u8>) -> serde_json::Result<()> {
        out.extend_from_slice(self.member.as_bytes());
        out.push(b'[');
        for item in items {
            self.write_value(item, out)?;
            out.push(b',');
        }
        close(out, b']');
        out.push(b',');
        Ok(())
    }

    /// Writes a string, or an attribute in the type of its column.
    fn write_value(&self, text: &str, out: &mut Vec<u8>) -> serde_json::Result<()> {
        match (self.attribute, text.trim()) {
            (None | Some(AttributeType::Text), _) => serde_json::to_writer(out, text),
            (_, text) if is_null_token(text) => serde_json::to_writer(out, &Json::Null),
            (Some(AttributeType::Boolean), text) => serde_json::to_writer(out, &attribute_types::boolean(text)),
            (Some(AttributeType::Number), text) if is_number(text) => {
                out.extend_from_slice(text.as_bytes());
                Ok(())
            }
            (Some(AttributeType::Number), text) => serde_json::to_writer(out, &scalar::float(text)),
        }
    }

    /// Appends `"name":value,`, or says why the cell is invalid.
    pub fn write(&mut self, cell: &Cell, out: &mut Vec<u8>) -> Result<(), String> {
        let written = match cell {
            Cell::Text(text) | Cell::Number(text) => {
                self.check_century(text)?;
                self.write_text(text, matches!(cell, Cell::Number(_)), out)
            }
            Cell::List(items) => {
                self.has_values |= !items.iter().all(|item| text_stats::is_link(item));
                self.write_list(items, out)
            }
            Cell::Json(json) => {
                self.has_values |= !text_stats::is_link(json.trim_matches(['[', ']', '"']));
                out.extend([self.member.as_bytes(), json.as_bytes(), b","].into_iter().flatten());
                Ok(())
            }
        };
        written.map_err(|error| error.to_string())
    }

    /// Fails for a two-digit year whose century is ambiguous.
    pub fn check_century(&self, cell: &str) -> Result<(), String> {
        let Some(field) = &self.short_years else { return Ok(()) };
        let year = |field: &Field| Some(scalar::civil(scalar::read(field, cell)?.to_i64())?.year());
        let is_short = |usual| year(&Field { years_from: Some(100), ..field.clone() }) != Some(usual);
        match year(field).filter(|&year| !date::usual_years().contains(&year) && is_short(year)) {
            None => Ok(()),
            Some(year) => Err(format!(
                "column {:?}: {cell:?} may or may not be in {year}; load with --replace and --years-from",
                self.name
            )),
        }
    }

    /// Whether the column has had values that no field reads.
    pub fn is_unindexed(&self) -> bool {
        self.is_unknown && self.has_values
    }

    /// Warnings about coerced cells.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let name = &self.name;
        self.coercer.iter().flat_map(move |Coercer { dropped, coerced, .. }| {
            let dropped =
                dropped.iter().map(move |cell| format!("in {name:?}, cells such as {cell:?} are read as no value"));
            dropped.chain(
                coerced.iter().map(move |(cell, it)| format!("in {name:?}, a cell such as {cell:?} is read as {it}")),
            )
        })
    }
}

/// Ends an object or an array in which every element is followed by a comma.
pub fn close(out: &mut Vec<u8>, bracket: u8) {
    out.pop_if(|last| *last == b',');
    out.push(bracket);
}

fn is_number(cell: &str) -> bool {
    cell.starts_with(|first: char| first == '-' || first.is_ascii_digit())
        && serde_json::from_str::<IgnoredAny>(cell).is_ok()
}
