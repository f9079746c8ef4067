//! Applies a field's display labels to a facet: the names that are shown, searched and sorted, and the positions.

use std::cmp::Ordering;

use culet_shared::Value;
use culet_shared::query::text::LabelSearch;

use super::labels::LabelLookup;
use super::query::CompiledFacet;
use crate::state::{Collection, DisplayLabels};

/// How one facet shows, searches and orders its field's values.
#[derive(Clone, Copy)]
pub struct FacetDisplay<'a> {
    facet: &'a CompiledFacet,
    labels: Option<&'a DisplayLabels>,
}

impl<'a> FacetDisplay<'a> {
    pub fn new(collection: &'a Collection, facet: &'a CompiledFacet) -> Self {
        Self { facet, labels: facet.labelled_field.as_deref().and_then(|name| collection.display_labels(name)) }
    }

    pub fn has_names(self) -> bool {
        self.labels.is_some() && self.facet.locale.is_some()
    }

    /// The display name of a path's parts, or of any other key as one part.
    pub fn name(self, parts: &[impl AsRef<str>]) -> Option<&'a str> {
        let locale = self.facet.locale.as_deref()?;
        self.labels?.of_parts(parts)?.name(locale)
    }

    /// Whether a value's label or its display name matches.
    pub fn matches(self, keys: &LabelLookup, search: &LabelSearch, value: Value) -> bool {
        keys.matches(search, value)
            || (self.has_names() && self.name(&keys.key_parts(value)).is_some_and(|name| search.matches(name)))
    }

    /// Compares by position if that is the facet's order, and then by display name or key.
    pub fn compare(self, keys: &LabelLookup, a: Value, b: Value) -> Ordering {
        let by_key = || {
            if self.has_names() { self.compare_names(keys, a, b) } else { keys.compare(&self.facet.key_order, a, b) }
        };
        let Some(labels) = self.labels.filter(|_| self.facet.order.is_by_position()) else { return by_key() };
        let position = |value| labels.of_parts(&keys.key_parts(value))?.position;
        let by_position = match (position(a), position(b)) {
            (Some(a), Some(b)) if self.facet.order.descending => b.cmp(&a),
            (Some(a), Some(b)) => a.cmp(&b),
            (a, b) => a.is_none().cmp(&b.is_none()),
        };
        by_position.then_with(by_key)
    }

    /// Numbers and booleans without a name come first. Paths compare by the names of their ancestors, where these
    /// differ.
    fn compare_names(self, keys: &LabelLookup, a: Value, b: Value) -> Ordering {
        let (parts_a, parts_b) = (keys.key_parts(a), keys.key_parts(b));
        let Some(at) = parts_a.iter().zip(&parts_b).position(|(a, b)| a != b) else {
            return parts_a.len().cmp(&parts_b.len());
        };
        let (name_a, name_b) = (self.name(&parts_a[..=at]), self.name(&parts_b[..=at]));
        let text_a = name_a.or(keys.ordinal(a).map(|_| &*parts_a[at]));
        let text_b = name_b.or(keys.ordinal(b).map(|_| &*parts_b[at]));
        let by_name = match (text_a, text_b) {
            (Some(a), Some(b)) => self.facet.key_order.compare(a, b),
            (a, b) => a.is_some().cmp(&b.is_some()),
        };
        by_name.then_with(|| keys.compare(&self.facet.key_order, a, b))
    }
}
