//! Documents, read from their JSON.

use std::rc::Rc;

use culet_shared::schema::{self, FieldType};
use culet_shared::value::geo::Point;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use serde_json::Value as Json;

use super::alphabet::words;
use super::label::{Label, Labels};
use super::scalar::{self, Scalar};

pub struct Field {
    pub index: usize,
    pub name: String,
    pub kind: FieldType,
    pub case_sensitive: bool,
    /// The separator of a path. None for other types.
    pub separator: Option<char>,
}

impl Field {
    pub fn new(index: usize, name: &str, field: &schema::Field) -> Self {
        let separator = (field.kind == FieldType::Path).then(|| field.separator().parse().unwrap());
        Self { index, name: name.into(), kind: field.kind, case_sensitive: field.case_sensitive, separator }
    }
}

pub struct Document {
    pub id: String,
    pub source: Json,
    fields: Vec<Values>,
}

/// A document's values in one field. Only the lists of the field's type have any.
#[derive(Default)]
pub struct Values {
    pub labels: Vec<Rc<Label>>,
    /// Each label with its weight.
    pub weights: Vec<(Rc<Label>, f64)>,
    /// The identity and the spelling of each part of each label.
    pub spellings: Vec<(String, String)>,
    scalars: Vec<Scalar>,
    dates: Vec<Date>,
    pub points: Vec<Point>,
    /// The words of each text.
    pub texts: Vec<Vec<String>>,
}

impl Document {
    pub fn read(source: Json, fields: &[Field], labels: &mut Labels) -> Self {
        let read_field = |field: &Field| {
            let json = &source[&field.name];
            let mut values = Values::default();
            for element in json.as_array().map_or(std::slice::from_ref(json), Vec::as_slice) {
                values.add(field, element, labels);
            }
            values
        };
        Self { id: id_of(&source), fields: fields.iter().map(read_field).collect(), source }
    }

    pub fn values(&self, field: &Field) -> &Values {
        &self.fields[field.index]
    }

    /// Every text of every field.
    pub fn texts(&self) -> impl Iterator<Item = &Vec<String>> {
        self.fields.iter().flat_map(|values| &values.texts)
    }
}

impl Values {
    pub fn is_empty(&self) -> bool {
        self.labels.is_empty()
            && self.scalars.is_empty()
            && self.dates.is_empty()
            && self.points.is_empty()
            && self.texts.is_empty()
    }

    /// Its numbers, booleans or times. A date with no time stands for its first instant in `zone`.
    pub fn scalars(&self, zone: &TimeZone) -> Vec<Scalar> {
        self.scalars.iter().copied().chain(self.dates.iter().map(|&date| scalar::start_of(date, zone))).collect()
    }

    fn add(&mut self, field: &Field, json: &Json, labels: &mut Labels) {
        if json.is_null() || json.as_str().is_some_and(|text| text.trim().is_empty()) {
            return;
        }
        match field.kind {
            FieldType::Text => self.texts.push(words(&text_of(json))),
            FieldType::Geo => self.points.push(serde_json::from_value(json.clone()).unwrap()),
            FieldType::Keyword | FieldType::Path | FieldType::Auto => {
                let label =
                    labels.load(field, &text_of(json.get("value").unwrap_or(json)), &mut self.spellings).unwrap();
                self.weights.push((label.clone(), json["weight"].as_f64().unwrap_or(1.0)));
                if !self.labels.contains(&label) {
                    self.labels.push(label);
                }
            }
            FieldType::Datetime if !text_of(json).contains('T') => self.dates.push(text_of(json).parse().unwrap()),
            FieldType::Integer | FieldType::Float | FieldType::Boolean | FieldType::Datetime => {
                self.scalars.push(scalar::read(field.kind, &text_of(json)));
            }
        }
    }
}

pub fn id_of(source: &Json) -> String {
    text_of(&source["id"])
}

fn text_of(json: &Json) -> String {
    json.as_str().map_or_else(|| json.to_string(), String::from)
}

/// Along a great circle, by the haversine.
pub fn distance_km(from: Point, to: Point) -> f64 {
    let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
    let narrowing = from.lat.to_radians().cos() * to.lat.to_radians().cos();
    let share = haversine(to.lat - from.lat) + narrowing * haversine(to.lon - from.lon);
    2.0 * 6371.0088 * share.sqrt().min(1.0).asin()
}
