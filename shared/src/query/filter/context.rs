//! The inputs of filter compilation, and the limit on a filter's size.

use crate::api::search::Params;
use crate::limits::Limit;
use crate::query::Predicate;
use crate::query::literal::RequestClock;
use crate::schema::Schema;
use crate::text::normalize;
use crate::{Error, FieldId, Limits, Ordinal, Result, Value};

/// Everything that is needed to resolve a filter's fields, labels, parameters and times.
#[derive(Clone, Copy)]
pub struct FilterContext<'a> {
    pub schema: &'a Schema,
    pub params: &'a Params,
    pub clock: &'a RequestClock,
    pub limits: &'a Limits,
    pub labels: &'a dyn OrdinalLookup,
}

/// Looks up labels in a taxonomy while a filter is compiled.
pub trait OrdinalLookup {
    /// The ordinal of a keyword or a path, given as its clean [parts](crate::text::label::parts).
    fn ordinal(&self, field: FieldId, parts: &[String]) -> Option<Ordinal>;

    /// The ordinal of an attribute's full name, which is clean and is compared exactly.
    fn attribute(&self, pattern: FieldId, name: &str) -> Option<Ordinal>;

    /// The declared field or the attribute of this name. Any name that fits a pattern is an attribute, which has no
    /// values if no document has it.
    fn field(&self, schema: &Schema, name: &str) -> Result<FieldId> {
        let clean = normalize::clean(name);
        if let Some(pattern) = schema.pattern_of(&clean).filter(|_| !schema.fields.contains_key(name)) {
            return Ok(pattern.attribute(self.attribute(pattern, &clean).unwrap_or(FieldId::UNKNOWN_NAME)));
        }
        let (field, _) = schema.field(name)?;
        if schema.is_pattern(field) {
            return Err(Error::invalid("UNKNOWN_FIELD", format!("{name:?} is a pattern; name one of its attributes")));
        }
        Ok(field)
    }

    /// The predicate for documents that have this label. `is_negated` says that the filter excludes those documents.
    fn test(&self, field: FieldId, parts: &[String], _is_negated: bool) -> Predicate {
        self.ordinal(field, parts)
            .map_or(Predicate::NONE, |ordinal| Predicate::value(field, Value::from_ordinal(ordinal)))
    }
}

/// Limits a parsed filter to about the size of a request body. Otherwise a short filter that refers to a long list
/// parameter many times could exhaust memory.
pub struct SizeBudget {
    limit: Limit,
    spent: usize,
}

impl SizeBudget {
    /// The estimated size of a token or a value, besides its text.
    const OVERHEAD: usize = 32;

    pub fn new(limits: &Limits) -> Self {
        Self { limit: limits.body_bytes, spent: 0 }
    }

    pub fn spend(&mut self, text_bytes: usize) -> Result<()> {
        self.spent += text_bytes + Self::OVERHEAD;
        if self.spent > self.limit.max {
            return Err(self.limit.exceeded("the filter and its values take too many bytes"));
        }
        Ok(())
    }
}
