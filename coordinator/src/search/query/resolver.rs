//! Looks labels up for a request, and remembers whether the request then relies on one not being there.
//!
//! This coordinator's copy of the taxonomy may be a moment behind. A label that it has is always right, but one that it
//! lacks may exist elsewhere.

use std::cell::Cell;

use culet_shared::query::Predicate;
use culet_shared::query::filter::OrdinalLookup;
use culet_shared::schema::Schema;
use culet_shared::text::normalize;
use culet_shared::{Error, FieldId, Ordinal, Result};

use crate::access::fields;
use crate::state::Collection;

/// Turns a request's labels into ordinals.
pub struct LabelResolver<'a> {
    collection: &'a Collection,
    /// The `fields` of the caller's key.
    allowed: Option<&'a [String]>,
    relies_on_absence: Cell<bool>,
}

impl<'a> LabelResolver<'a> {
    pub fn new(collection: &'a Collection, allowed: Option<&'a [String]>) -> Self {
        Self { collection, allowed, relies_on_absence: Cell::new(false) }
    }

    pub fn allowed_fields(&self) -> Option<&'a [String]> {
        self.allowed
    }

    pub fn relies_on_absence(&self) -> bool {
        self.relies_on_absence.get()
    }

    pub fn rely_on_absence(&self) {
        self.relies_on_absence.set(true);
    }

    /// The ordinals of a path's first parts, as far as they are known.
    pub fn known(&self, field: FieldId, parts: &[String]) -> Vec<Ordinal> {
        let (tree, case_sensitive) = (self.collection.taxonomy.read(), self.collection.schema[field].case_sensitive);
        let step = |parent: &mut Option<Ordinal>, part: &String| {
            let above = (*parent)?;
            let not_reindexed = tree.child(above, &normalize::normalized_key_v1(part, case_sensitive));
            *parent = not_reindexed.or_else(|| tree.child(above, &normalize::normalized_key(part, case_sensitive)));
            *parent
        };
        let known: Vec<_> = parts.iter().scan(tree.field(field), step).collect();
        if known.len() < parts.len() {
            self.rely_on_absence();
        }
        known
    }
}

impl OrdinalLookup for LabelResolver<'_> {
    /// A masked schema has whole patterns, of which the caller's key may see only some attributes.
    fn field(&self, schema: &Schema, name: &str) -> Result<FieldId> {
        let field = ExactResolver(self).field(schema, name)?;
        let is_hidden = |allowed| !fields::is_key_visible(allowed, &normalize::clean(name));
        if field.attribute_name().is_some() && self.allowed.is_some_and(is_hidden) {
            return Err(Error::invalid("UNKNOWN_FIELD", format!("the schema has no field {name:?}")));
        }
        Ok(field)
    }

    fn attribute(&self, pattern: FieldId, name: &str) -> Option<Ordinal> {
        let tree = self.collection.taxonomy.read();
        let known = tree.field(pattern).and_then(|names| tree.child(names, name));
        if known.is_none() {
            self.rely_on_absence();
        }
        known
    }

    fn ordinal(&self, field: FieldId, parts: &[String]) -> Option<Ordinal> {
        self.known(field, parts).get(parts.len().checked_sub(1)?).copied()
    }
}

/// The same lookups for a key's filter. A required label must match in its exact spelling, and a negated one excludes a
/// document in any spelling.
pub struct ExactResolver<'a>(pub &'a LabelResolver<'a>);

impl OrdinalLookup for ExactResolver<'_> {
    fn attribute(&self, pattern: FieldId, name: &str) -> Option<Ordinal> {
        self.0.attribute(pattern, name)
    }

    fn ordinal(&self, field: FieldId, parts: &[String]) -> Option<Ordinal> {
        self.0.ordinal(field, parts)
    }

    fn test(&self, field: FieldId, parts: &[String], is_negated: bool) -> Predicate {
        let mut tests = vec![self.0.test(field, parts, is_negated)];
        let known = if is_negated { Vec::new() } else { self.0.known(field, parts) };
        let tree = self.0.collection.taxonomy.read();
        let is_variant_field = self.0.collection.schema.is_variant_field(field);
        for (label, part) in known.into_iter().zip(parts) {
            let Some(spelling) = tree.spelling(label, part) else {
                self.0.rely_on_absence();
                return Predicate::NONE;
            };
            tests.push(if spelling == label { !Predicate::Spelling(label) } else { Predicate::Spelling(spelling) });
            // Spellings are recorded for a whole product, so a variant's is known only if the product uses no other.
            if is_variant_field {
                self.0.rely_on_absence();
                let others = tree.later_spellings(label).iter().filter(|&&other| other != spelling);
                tests.extend(others.map(|&other| !Predicate::Spelling(other)));
                tests.extend((spelling != label).then_some(Predicate::Spelling(label)));
            }
        }
        Predicate::and(tests)
    }
}
