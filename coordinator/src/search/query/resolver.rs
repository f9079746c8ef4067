//! Looks labels up for a request, and remembers whether the request then relies on one not being there.
//!
//! This coordinator's copy of the taxonomy may be a moment behind. What it has is right for good, but what it lacks
//! may only be lacking here.

use std::cell::Cell;

use culet_shared::label::{self, Labels};
use culet_shared::{FieldId, Ordinal};

use crate::Collection;

pub struct Resolver<'a> {
    collection: &'a Collection,
    relies_on_absence: Cell<bool>,
}

impl<'a> Resolver<'a> {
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
            *parent = tree.child((*parent)?, &label::identity(part, case_sensitive));
            *parent
        };
        let known: Vec<_> = parts.iter().scan(tree.field(field), step).collect();
        if known.len() < parts.len() {
            self.rely_on_absence();
        }
        known
    }
}

impl Labels for Resolver<'_> {
    fn ordinal(&self, field: FieldId, parts: &[String]) -> Option<Ordinal> {
        self.known(field, parts).get(parts.len().checked_sub(1)?).copied()
    }
}
