//! Converts the JSON under one field's keys to that field's values, or returns a type error.

use std::borrow::Cow;

use super::intern::Interner;
use super::json::{Json, JsonType};
use super::keys::{KeyMatch, each_indexed};
use super::packed::UnresolvedDocs;
use crate::schema::{Field, FieldType};
use crate::text::{html, normalize, path};
use crate::value::geo::Point;
use crate::value::scalar;
use crate::{Error, FieldId, Limits, Result, Value};

/// Takes the place of a weight to mark a label of an `auto` attribute, since its number in the batch could be 0 or 1,
/// as a boolean's value is.
const AUTO_LABEL: Option<Value> = Some(Value::MIN);

/// Buffers that are reused across documents, to avoid allocation.
#[derive(Debug, Default)]
pub(super) struct FieldBuffers {
    /// Each value with its weight or longitude. A label is its number in the batch, and a path is its last part's
    /// number.
    values: Vec<(Value, Option<Value>)>,
    steps: Vec<u32>,
    /// The parts of a searched path, with spaces between them.
    path_text: String,
}

/// Reads one field of one document, and appends its values to the batch.
pub(super) struct FieldReader<'r> {
    pub id: FieldId,
    pub field: &'r Field,
    /// For an attribute, the number in the batch of its name, which is the parent of its labels.
    pub attribute: Option<u32>,
    /// The [`KeyMatch::key`] of the field's first key. The field's other keys follow consecutively.
    pub first_key: usize,
    pub limits: &'r Limits,
    pub source: &'r str,
    pub labels: &'r mut Interner,
    pub encoded: &'r mut UnresolvedDocs,
    pub scratch: &'r mut FieldBuffers,
}

impl FieldReader<'_> {
    pub fn read(mut self, found: &[KeyMatch]) -> Result<()> {
        self.scratch.values.clear();
        if self.field.is_composite() {
            self.composite(found)?;
        } else {
            found.iter().try_for_each(|found| self.value(found.json, false))?;
        }
        self.write();
        Ok(())
    }

    fn write(self) {
        let FieldBuffers { values, steps, .. } = self.scratch;
        values.sort_unstable();
        // Keep duplicate numbers and weights, since metrics count each occurrence.
        if self.field.kind == FieldType::Auto {
            values.dedup_by(|a, b| a == b && a.0.auto_type() != FieldType::Float);
        } else if !self.field.kind.is_number() && !self.field.weighted {
            values.dedup();
        }
        for &(value, aux) in &*values {
            match self.field.kind {
                FieldType::Keyword => self.encoded.keyword(self.id, value.0 as u32),
                FieldType::Auto if aux == AUTO_LABEL => {
                    self.encoded.keyword(self.id, value.0 as u32);
                    continue;
                }
                FieldType::Path => {
                    steps.clear();
                    self.labels.ancestry(value.0 as u32, steps);
                    steps.truncate(steps.len() - usize::from(self.attribute.is_some()));
                    (0..)
                        .zip(steps.iter().rev())
                        .for_each(|(depth, &step)| self.encoded.step(self.id, step, depth == 0));
                }
                _ => self.encoded.value(self.id, value),
            }
            aux.into_iter().for_each(|aux| self.encoded.aux(self.id, aux));
        }
    }

    fn value(&mut self, json: Json, in_array: bool) -> Result<()> {
        match json.shape() {
            JsonType::Array if in_array && self.field.kind == FieldType::Path => self.path_of_parts(json),
            JsonType::Array => json.elements(|element| self.value(element, true)),
            JsonType::Object if self.field.weighted => self.weighted(json),
            _ if self.field.kind == FieldType::Geo => self.point_object(json),
            _ if self.field.kind == FieldType::Auto => self.auto(json),
            _ => self.plain(json, self.field.weighted.then_some(Value::from_f64(1.0))),
        }
    }

    /// Reads a value of an `auto` attribute, which has the type that it has in JSON. An integer that a float would
    /// round is a keyword, so that it stays distinct from its neighbours. Text that is too long for a label is left
    /// out.
    fn auto(&mut self, json: Json) -> Result<()> {
        let Some(text) = self.part(json)? else { return Ok(()) };
        let is_integer = !json.0.contains(['.', 'e', 'E']);
        let number = (json.shape() == JsonType::Number).then(|| scalar::float(json.0)).flatten();
        let is_exact = |number: &f64| !is_integer || number.abs() < 1e15 || format!("{number:.0}") == json.0;
        match (json.shape(), number.filter(is_exact)) {
            (JsonType::Boolean, _) => self.scratch.values.push((Value::from_bool(json.0 == "true"), None)),
            (_, Some(number)) => self.scratch.values.push((Value::from_f64(number), None)),
            _ if text.len() > self.limits.label_bytes.max => {}
            _ => self.label([text], AUTO_LABEL)?,
        }
        Ok(())
    }

    /// Reads a string, a number, a boolean or null.
    fn plain(&mut self, json: Json, weight: Option<Value>) -> Result<()> {
        let field = self.field;
        match json.shape() {
            JsonType::String => scalar::pieces(field, &json.string()?).try_for_each(|piece| self.text(piece, weight)),
            _ if field.kind == FieldType::Text || field.kind.has_labels() => {
                self.part(json)?.map_or(Ok(()), |number| self.text(&number, weight))
            }
            _ => {
                let value = self.scalar(json)?;
                self.scratch.values.extend(value.map(|value| (value, None)));
                Ok(())
            }
        }
    }

    /// Reads one value that is written as text.
    fn text(&mut self, text: &str, weight: Option<Value>) -> Result<()> {
        let field = self.field;
        match field.kind {
            FieldType::Text if field.html => self.encoded.text(self.id, &html::text(text), self.source),
            FieldType::Text => self.encoded.text(self.id, text, self.source),
            FieldType::Keyword => self.label([normalize::clean(text)], weight)?,
            FieldType::Path => self.label(path::split(text, field.separator()), weight)?,
            _ => {
                let value = scalar::read(field, text).ok_or_else(|| self.type_mismatch(Json(&format!("{text:?}"))))?;
                self.scratch.values.push((scalar::stored(field, text, value), None));
            }
        }
        Ok(())
    }

    /// Adds a keyword or a path under its current name, given as clean parts. Empty parts are dropped.
    fn label<'p>(&mut self, parts: impl IntoIterator<Item = Cow<'p, str>>, weight: Option<Value>) -> Result<()> {
        if self.field.renamed.is_none() {
            return self.intern(parts, weight);
        }
        let written = parts.into_iter().filter(|part| !part.is_empty()).map(Cow::into_owned).collect();
        self.intern(self.field.current_parts(written).into_iter().map(Cow::Owned), weight)
    }

    fn intern<'p>(&mut self, parts: impl IntoIterator<Item = Cow<'p, str>>, weight: Option<Value>) -> Result<()> {
        let mut last = self.attribute;
        self.scratch.path_text.clear();
        for (depth, part) in (1..).zip(parts.into_iter().filter(|part| !part.is_empty())) {
            if depth > self.limits.path_depth.max {
                return Err(self.limits.path_depth.exceeded(format_args!("a path is too deep at \"{}\"", Json(&part))));
            }
            self.limits.label_bytes.check(part.len(), format_args!("bytes in the label \"{}\"", Json(&part)))?;
            let (number, spelling) =
                self.labels.intern(self.id, last, &part, &normalize::normalized_key(&part, self.field.case_sensitive));
            self.encoded.spellings.push(spelling);
            last = Some(number);
            match self.field.kind {
                _ if !self.field.search => {}
                FieldType::Path => self.scratch.path_text.extend([&*part, " "]),
                _ => self.encoded.text(self.id, &part, self.source),
            }
        }
        if !self.scratch.path_text.is_empty() {
            self.encoded.text(self.id, self.scratch.path_text.trim_end(), self.source);
        }
        self.scratch
            .values
            .extend(last.filter(|_| last != self.attribute).map(|number| (Value(number.into()), weight)));
        Ok(())
    }

    /// Reads a string, a number or a boolean as clean text, without splitting it.
    fn part<'a>(&self, json: Json<'a>) -> Result<Option<Cow<'a, str>>> {
        let part = match json.shape() {
            JsonType::Null => return Ok(None),
            JsonType::Number => scalar::canonical_number(json.0),
            JsonType::Boolean => json.0.into(),
            JsonType::String => match json.string()? {
                Cow::Borrowed(text) => normalize::clean(text),
                Cow::Owned(text) => normalize::clean(&text).into_owned().into(),
            },
            _ => return Err(self.type_mismatch(json)),
        };
        Ok(Some(part).filter(|part| !scalar::is_missing(self.field, part)))
    }

    /// Reads one number, boolean, time or coordinate.
    fn scalar(&self, json: Json) -> Result<Option<Value>> {
        let value = match json.shape() {
            JsonType::Null => return Ok(None),
            JsonType::String => match json.string()? {
                text if scalar::is_missing(self.field, &text) => return Ok(None),
                text => scalar::read(self.field, &text).map(|value| scalar::stored(self.field, &text, value)),
            },
            JsonType::Number | JsonType::Boolean if scalar::is_missing(self.field, json.0) => return Ok(None),
            JsonType::Number | JsonType::Boolean => {
                scalar::read_plain(self.field, json.0).map(|value| scalar::stored(self.field, json.0, value))
            }
            JsonType::Array | JsonType::Object => None,
        };
        value.map(Some).ok_or_else(|| self.type_mismatch(json))
    }

    fn path_of_parts(&mut self, array: Json) -> Result<()> {
        let mut parts = Vec::new();
        array.elements(|element| self.part(element).map(|part| parts.extend(part)))?;
        self.label(parts, None)
    }

    fn weighted(&mut self, object: Json) -> Result<()> {
        let [Some(value), weight] = members(object, ["value", "weight"])? else {
            return Err(self.type_mismatch(object));
        };
        let weight = match weight.filter(|weight| weight.shape() != JsonType::Null) {
            None => Some(1.0),
            Some(text) if text.shape() == JsonType::String => match text.string()?.trim() {
                "" => Some(1.0),
                text => scalar::float(text),
            },
            Some(number) => scalar::float(number.0),
        };
        let weight = weight.ok_or_else(|| invalid(format!("the weight in {object} is not a finite number")))?;
        self.plain(value, Some(Value::from_f64(weight)))
    }

    fn point_object(&mut self, json: Json) -> Result<()> {
        match json.shape() {
            JsonType::Null => Ok(()),
            JsonType::String if scalar::is_missing(self.field, &json.string()?) => Ok(()),
            JsonType::Boolean if scalar::is_missing(self.field, json.0) => Ok(()),
            JsonType::String if let Some(point) = Point::from_wkt(&json.string()?) => self.push_point(point),
            JsonType::Object if let both @ [Some(_), Some(_)] = members(json, ["lat", "lon"])? => self.point(&both),
            JsonType::Object
                if let [Some(Json("\"Point\"")), Some(position)] = members(json, ["type", "coordinates"])?
                    && let Ok(position) = serde_json::from_str::<Vec<f64>>(position.0) =>
            {
                match position[..] {
                    [] => Ok(()),
                    [lon, lat, ..] => self.push_point(Point { lat, lon }),
                    [lon] => Err(invalid(format!("the longitude {lon} has no latitude"))),
                }
            }
            _ => Err(invalid(format!("{json} is not a point such as {{\"lat\": 52.5, \"lon\": 13.4}}"))),
        }
    }

    fn point(&mut self, coordinates: &[Option<Json>]) -> Result<()> {
        let read = |at: usize| coordinates[at].map_or(Ok(None), |json| self.scalar(json));
        match (read(0)?, read(1)?) {
            (None, None) => {}
            (Some(lat), None) => return Err(invalid(format!("the latitude {} has no longitude", lat.to_f64()))),
            (None, Some(lon)) => return Err(invalid(format!("the longitude {} has no latitude", lon.to_f64()))),
            (Some(lat), Some(lon)) => self.push_point(Point { lat: lat.to_f64(), lon: lon.to_f64() })?,
        }
        Ok(())
    }

    fn push_point(&mut self, point: Point) -> Result<()> {
        let Point { lat, lon } = point.checked()?;
        self.scratch.values.push((Value::from_f64(lat), Some(Value::from_f64(lon))));
        Ok(())
    }

    /// Reads paths or points that take one part from each of several keys.
    ///
    /// Parts belong together if they have the same index in their arrays, and a part outside an array belongs with
    /// every part inside it. For example, `{"country": "NO", "city": ["Oslo", "Bergen"]}` gives `NO/Oslo` and
    /// `NO/Bergen`. In general, two parts belong together if one's `indexes` are a prefix of the other's, so sorting by
    /// `indexes` makes them adjacent.
    fn composite(&mut self, found: &[KeyMatch]) -> Result<()> {
        let mut parts = Vec::with_capacity(found.len());
        for KeyMatch { key, indexes, json } in found {
            flatten(key - self.first_key, *json, &mut indexes.clone(), &mut parts)?;
        }
        parts.sort_by(|a, b| a.indexes.cmp(&b.indexes));

        let mut latest = vec![None::<&KeyMatch>; self.field.from.len()];
        let mut row = Vec::with_capacity(latest.len());
        for (index, part) in parts.iter().enumerate() {
            latest[part.key] = Some(part);
            if parts.get(index + 1).is_some_and(|next| next.indexes.starts_with(&part.indexes)) {
                continue;
            }
            row.clear();
            row.extend(latest.iter().map(|it| it.filter(|it| part.indexes.starts_with(&it.indexes)).map(|it| it.json)));
            if self.field.kind == FieldType::Geo {
                self.point(&row)?;
            } else {
                let texts = row.iter().map(|json| json.map_or(Ok(None), |json| self.part(json)));
                let texts = texts.collect::<Result<Vec<_>>>()?;
                self.label(texts.into_iter().map_while(|text| text), None)?;
            }
        }
        Ok(())
    }

    fn type_mismatch(&self, json: Json) -> Error {
        let field = self.field;
        let wanted = match (field.kind, &field.format) {
            (FieldType::Keyword, _) if field.weighted => r#"text, a number or {"value": …, "weight": …}"#.into(),
            (FieldType::Text | FieldType::Keyword | FieldType::Path | FieldType::Auto, _) => "text or a number".into(),
            (FieldType::Integer, _) => "a 64-bit integer".into(),
            (FieldType::Float | FieldType::Geo, _) => match field.decimal.as_deref() {
                Some(",") => "a finite number with a decimal comma".into(),
                _ => "a finite number".into(),
            },
            (FieldType::Boolean, None) => "true or false".into(),
            (FieldType::Boolean, Some(format)) => format!("true, false or one of {format:?}").into(),
            (FieldType::Datetime, None) => "a date or an RFC 3339 time in the years 1 to 9999".into(),
            (FieldType::Datetime, Some(format)) => Cow::from(format!("a time of the years 1 to 9999 in {format:?}")),
        };
        let unit = field.unit.as_ref().map(|unit| format!(" in {unit:?}")).unwrap_or_default();
        invalid(format!("{json} is not {wanted}{unit}"))
    }
}

/// Flattens nested arrays, and appends each leaf value with its array indexes.
fn flatten<'a>(key: usize, json: Json<'a>, indexes: &mut Vec<u32>, into: &mut Vec<KeyMatch<'a>>) -> Result<()> {
    if json.shape() == JsonType::Array {
        return each_indexed(json, indexes, |element, indexes| flatten(key, element, indexes, into));
    }
    into.push(KeyMatch { key, indexes: indexes.clone(), json });
    Ok(())
}

/// The values of two named members of an object. Other members are ignored.
pub(super) fn members<'a>(object: Json<'a>, names: [&str; 2]) -> Result<[Option<Json<'a>>; 2]> {
    let mut values = [None; 2];
    object.entries(|name, value| {
        let name = name.string()?;
        if let Some(at) = names.iter().position(|&wanted| wanted == name) {
            values[at] = Some(value);
        }
        Ok(())
    })?;
    Ok(values)
}

fn invalid(message: String) -> Error {
    Error::invalid("INVALID_VALUE", message)
}
