//! Looks labels up for a request, and remembers whether the request then relies on one not being there.
//!
//! This coordinator's copy of the taxonomy may be a moment behind. A label that it has is always right, but one that it
//! lacks may exist elsewhere.

use std::cell::Cell;

use culet_shared::query::Predicate;
use culet_shared::query::filter::OrdinalLookup;
use culet_shared::text::normalize;
use culet_shared::{FieldId, Ordinal};

use crate::state::Collection;

/// Turns a request's labels into ordinals.
pub struct LabelResolver<'a> {
    collection: &'a Collection,
    relies_on_absence: Cell<bool>,
}

impl<'a> LabelResolver<'a> {
    pub fn new(collection: &'a Collection) -> Self {
        Self { collection, relies_on_absence: Cell::new(false) }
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
        tests.extend(known.into_iter().zip(parts).map(|(label, part)| match tree.spelling(label, part) {
            Some(spelling) if spelling == label => !Predicate::Spelling(label),
            Some(spelling) => Predicate::Spelling(spelling),
            None => {
                self.0.rely_on_absence();
                Predicate::NONE
            }
        }));
        Predicate::and(tests)
    }
}
