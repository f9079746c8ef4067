//! The values of one field, read from JSON.

use std::rc::Rc;

use culet_shared::schema::FieldType;
use culet_shared::value::geo::Point;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use serde_json::Value as Json;

use super::field::Field;
use super::label::{Label, Labels, parts};
use super::scalar::{self, Scalar};
use super::text::{Text, Texts};

/// The default of `--max-label-bytes`. An `auto` attribute stores longer text, and does not count it.
const MAX_LABEL_BYTES: usize = 4096;

/// A product's or a variant's values in one field. Only the lists of the field's type have any.
pub struct Values {
    pub labels: Vec<Rc<Label>>,
    /// Each label with its weight.
    pub weights: Vec<(Rc<Label>, f64)>,
    /// The identity and the spelling of each part of each label.
    pub spellings: Vec<(String, String)>,
    scalars: Vec<Scalar>,
    /// The booleans of an `auto` attribute, whose scalars are its numbers.
    pub booleans: Vec<bool>,
    dates: Vec<Date>,
    pub points: Vec<Point>,
    /// What `text` searches: each text, and in a searched field each label.
    pub texts: Vec<Rc<Text>>,
}

impl Values {
    pub const NONE: Self = Self {
        labels: Vec::new(),
        weights: Vec::new(),
        spellings: Vec::new(),
        scalars: Vec::new(),
        booleans: Vec::new(),
        dates: Vec::new(),
        points: Vec::new(),
        texts: Vec::new(),
    };

    pub fn is_empty(&self) -> bool {
        self.labels.is_empty()
            && self.scalars.is_empty()
            && self.booleans.is_empty()
            && self.dates.is_empty()
            && self.points.is_empty()
            && self.texts.is_empty()
    }

    /// Its numbers, booleans or times. A date with no time stands for its first instant in `zone`.
    pub fn scalars(&self, zone: &TimeZone) -> Vec<Scalar> {
        self.scalars.iter().copied().chain(self.dates.iter().map(|&date| scalar::start_of(date, zone))).collect()
    }

    pub fn add(&mut self, field: &Field, json: &Json, labels: &mut Labels, texts: &mut Texts) {
        if json.is_null() || json.as_str().is_some_and(|text| text.trim().is_empty()) {
            return;
        }
        match (field.kind, json) {
            (FieldType::Text, _) => self.texts.push(texts.load(&text_of(json))),
            (FieldType::Geo, _) => self.points.push(serde_json::from_value(json.clone()).unwrap()),
            (FieldType::Auto, &Json::Bool(boolean)) => self.booleans.push(boolean),
            (FieldType::Auto, Json::String(text)) if text.len() > MAX_LABEL_BYTES => {}
            (FieldType::Keyword | FieldType::Path, _) | (FieldType::Auto, Json::String(_)) => {
                let written = text_of(json.get("value").unwrap_or(json));
                let label = labels.load(field, &written, &mut self.spellings).unwrap();
                if field.is_searched {
                    self.texts.push(texts.load(&parts(field, &written).join(" ")));
                }
                self.weights.push((label.clone(), json["weight"].as_f64().unwrap_or(1.0)));
                if !self.labels.contains(&label) {
                    self.labels.push(label);
                }
            }
            (FieldType::Datetime, _) if !text_of(json).contains('T') => self.dates.push(text_of(json).parse().unwrap()),
            _ => self.scalars.push(scalar::read(field.kind, &text_of(json))),
        }
    }
}

pub fn text_of(json: &Json) -> String {
    json.as_str().map_or_else(|| json.to_string(), String::from)
}

/// Along a great circle, by the haversine.
pub fn distance_km(from: Point, to: Point) -> f64 {
    let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
    let narrowing = from.lat.to_radians().cos() * to.lat.to_radians().cos();
    let share = haversine(to.lat - from.lat) + narrowing * haversine(to.lon - from.lon);
    2.0 * 6371.0088 * share.sqrt().min(1.0).asin()
}
