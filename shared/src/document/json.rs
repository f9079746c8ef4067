//! Lazy JSON parsing, one level at a time.
//!
//! A value stays a slice of the source text. So nothing is allocated for keys outside the schema, and a number keeps
//! all its digits until its field's type is known.

use std::borrow::Cow;
use std::fmt;

use serde::Deserializer as _;
use serde::de::{MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use crate::{Error, Result};

/// The text of one JSON value, without surrounding space. The first walk over a document validates it, so the values
/// that a walk yields are well formed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Json<'a>(pub &'a str);

/// The type of a JSON value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum JsonType {
    Null,
    Boolean,
    Number,
    String,
    Array,
    Object,
}

impl<'a> Json<'a> {
    pub fn new(text: &'a str) -> Self {
        Self(text.trim_ascii())
    }

    pub fn shape(self) -> JsonType {
        match self.0.as_bytes().first() {
            Some(b'n') => JsonType::Null,
            Some(b't' | b'f') => JsonType::Boolean,
            Some(b'"') => JsonType::String,
            Some(b'[') => JsonType::Array,
            Some(b'{') => JsonType::Object,
            _ => JsonType::Number,
        }
    }

    /// The unescaped contents of a string.
    pub fn string(self) -> Result<Cow<'a, str>> {
        match self.0.strip_prefix('"').and_then(|text| text.strip_suffix('"')) {
            Some(plain) if !plain.contains('\\') => Ok(plain.into()),
            _ => serde_json::from_str(self.0).map(Cow::Owned).map_err(|_| {
                Error::invalid("INVALID_JSON", format!("{self} is not Unicode: it has half of a surrogate pair"))
            }),
        }
    }

    /// Calls `each` with every key and value of an object.
    pub fn entries(self, mut each: impl FnMut(Self, Self) -> Result<()>) -> Result<()> {
        if self.shape() != JsonType::Object {
            return Err(Error::invalid("INVALID_JSON", format!("{self} is not a JSON object")));
        }
        self.walk(&mut each)
    }

    /// The name and the value of an object such as `{"name": "panel", "value": "OLED"}`. None for any other JSON.
    pub fn named_value(self) -> Result<Option<(Cow<'a, str>, Self)>> {
        let (mut name, mut value) = (None, None);
        if self.shape() == JsonType::Object {
            self.entries(|key, member| {
                match &*key.string()? {
                    "name" => name = Some(member).filter(|name| name.shape() == JsonType::String),
                    "value" => value = Some(member),
                    _ => {}
                }
                Ok(())
            })?;
        }
        name.zip(value).map(|(name, value)| Ok((name.string()?, value))).transpose()
    }

    /// Calls `each` with every element of an array.
    pub fn elements(self, mut each: impl FnMut(Self) -> Result<()>) -> Result<()> {
        self.walk(&mut |_, element| each(element))
    }

    fn walk(self, each: &mut dyn FnMut(Self, Self) -> Result<()>) -> Result<()> {
        let mut failure = None;
        let mut parser = serde_json::Deserializer::from_str(self.0);
        let walked = parser.deserialize_any(Walk { each, failure: &mut failure }).and_then(|()| parser.end());
        walked.map_err(|error| failure.unwrap_or_else(|| syntax_error(&error)))
    }

    /// Whether arrays and objects are nested more than `most` levels deep.
    pub fn is_deeper_than(self, most: usize) -> bool {
        // Fast path: few documents have that many brackets at all, and counting them is much faster than tracking
        // strings. Each chunk's sum fits in a byte, so the loop vectorizes.
        let brackets = |part: &[u8]| part.iter().map(|byte| u8::from(matches!(byte, b'[' | b'{'))).sum::<u8>();
        if self.0.as_bytes().chunks(224).map(|part| usize::from(brackets(part))).sum::<usize>() <= most {
            return false;
        }
        let (mut depth, mut in_string) = (0_usize, false);
        let mut bytes = self.0.bytes();
        while let Some(byte) = bytes.next() {
            match byte {
                b'"' => in_string = !in_string,
                b'\\' => _ = bytes.next(),
                b'[' | b'{' if !in_string && depth == most => return true,
                b'[' | b'{' if !in_string => depth += 1,
                b']' | b'}' if !in_string => depth = depth.saturating_sub(1),
                _ => {}
            }
        }
        false
    }
}

/// Displays the start of the value, for error messages.
impl fmt::Display for Json<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = &self.0[..self.0.floor_char_boundary(80)];
        write!(f, "{}{}", shown.replace(char::is_control, " "), if shown.len() < self.0.len() { "…" } else { "" })
    }
}

/// Describes a syntax error and its column. The caller adds the line, since only it knows where the text began.
pub(super) fn syntax_error(error: &serde_json::Error) -> Error {
    let message = error.to_string();
    let fault = message.rsplit_once(" at line ").map_or(message.as_str(), |(fault, _)| fault);
    Error::invalid("INVALID_JSON", format!("invalid JSON at column {}: {fault}", error.column()))
}

struct Walk<'w, 'a> {
    each: &'w mut dyn FnMut(Json<'a>, Json<'a>) -> Result<()>,
    /// The callback's error, which serde's error type cannot carry.
    failure: &'w mut Option<Error>,
}

impl<'a> Walk<'_, 'a> {
    fn step<E: serde::de::Error>(&mut self, key: &'a RawValue, value: &'a RawValue) -> Result<(), E> {
        (self.each)(Json(key.get()), Json(value.get())).map_err(|error| {
            *self.failure = Some(error);
            E::custom("refused")
        })
    }
}

impl<'a> Visitor<'a> for Walk<'_, 'a> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object or an array")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<(), A::Error> {
        while let Some((key, value)) = map.next_entry()? {
            self.step(key, value)?;
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'a>>(mut self, mut elements: A) -> Result<(), A::Error> {
        while let Some(element) = elements.next_element()? {
            self.step(RawValue::NULL, element)?;
        }
        Ok(())
    }
}
