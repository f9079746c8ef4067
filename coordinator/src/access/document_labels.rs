//! One document's own labels as a taxonomy, against which a key's filter is compiled.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

use culet_shared::document::{BatchLabel, DocumentBatch};
use culet_shared::query::Predicate;
use culet_shared::query::filter::OrdinalLookup;
use culet_shared::schema::Schema;
use culet_shared::text::normalize;
use culet_shared::{FieldId, Ordinal, Value};

/// A declared field or a pattern, and the labels from there down as they are spelled. For an attribute, the first is its
/// name.
pub type LabelPath = (FieldId, Vec<String>);

/// The ordinal of the first label. In an `auto` attribute, 0 and 1 are the booleans. Nor is 0 the name of an attribute.
const FIRST_ORDINAL: usize = 2;

/// The labels of a batch of one document, numbered by their positions in it.
pub(super) struct DocumentLabels<'a> {
    schema: &'a Schema,
    labels: Vec<BatchLabel<'a>>,
    /// The labels that the filter requires, which are those that are not under a `NOT`.
    required: RefCell<Vec<LabelPath>>,
}

fn ordinal_at(position: usize) -> Ordinal {
    Ordinal((position + FIRST_ORDINAL) as u32)
}

impl<'a> DocumentLabels<'a> {
    pub fn new(schema: &'a Schema, batch: &'a DocumentBatch) -> Self {
        Self { schema, labels: batch.labels().collect(), required: RefCell::default() }
    }

    /// The ordinal of each of the batch's labels.
    pub fn ordinals(&self) -> Vec<Ordinal> {
        (0..self.labels.len()).map(ordinal_at).collect()
    }

    /// The extra labels in the fields where the compiled filter requires a label, out of those that are `in_use`.
    /// Ancestors and descendants of a required label are not extra. With the filter `tenant = A`, the document
    /// `"tenant": ["A", "B"]` has the extra `B`.
    pub fn extra(&self, in_use: &HashSet<Value>) -> HashSet<LabelPath> {
        let (required, mut first_spellings, mut extra) = (self.required.borrow(), HashMap::new(), HashSet::new());
        for (position, label) in self.labels.iter().enumerate() {
            if required.iter().all(|(field, _)| *field != label.field) {
                continue;
            }
            let first = *first_spellings.entry((label.field, label.parent, label.normalized)).or_insert(position);
            let parts = self.path_to(Some(position));
            let same_field = required.iter().filter(|(field, named)| {
                *field == label.field && (!self.schema.is_pattern(*field) || named.first() == parts.first())
            });
            let is_related = |(_, named): &LabelPath| named.starts_with(&parts) || parts.starts_with(named);
            let related = Vec::from_iter(same_field.map(is_related));
            if !related.is_empty()
                && !related.contains(&true)
                && in_use.contains(&Value::from_ordinal(ordinal_at(first)))
            {
                extra.insert((label.field, parts));
            }
        }
        extra
    }

    fn path_to(&self, position: Option<usize>) -> Vec<String> {
        let upwards = std::iter::successors(position, |&position| self.labels[position].parent);
        let mut parts = Vec::from_iter(upwards.map(|position| self.labels[position].label.to_owned()));
        parts.reverse();
        parts
    }

    /// The position of an attribute's name, which is past the end if the document lacks it. None for a declared field.
    fn name_position(field: FieldId) -> Option<usize> {
        field.attribute_name().map(|name| name.index() - FIRST_ORDINAL)
    }

    /// The positions of each spelling of a label, in order.
    fn spellings(&self, field: FieldId, parent: Option<usize>, normalized: &str) -> Vec<usize> {
        let is_it =
            |own: &BatchLabel| (own.field, own.parent, own.normalized) == (field.declared(), parent, normalized);
        self.labels.iter().enumerate().filter(|(_, own)| is_it(own)).map(|(position, _)| position).collect()
    }

    /// The spellings of each part of a path. None if the document lacks the path.
    fn find(&self, field: FieldId, parts: &[String]) -> Option<Vec<Vec<usize>>> {
        let mut parent = Self::name_position(field);
        let child = |part: &String| {
            let normalized = normalize::normalized_key(part, self.schema[field].case_sensitive);
            let spellings = self.spellings(field, parent, &normalized);
            parent = Some(*spellings.first()?);
            Some(spellings)
        };
        parts.iter().map(child).collect()
    }
}

impl OrdinalLookup for DocumentLabels<'_> {
    fn attribute(&self, pattern: FieldId, name: &str) -> Option<Ordinal> {
        self.spellings(pattern, None, name).first().copied().map(ordinal_at)
    }

    fn ordinal(&self, field: FieldId, parts: &[String]) -> Option<Ordinal> {
        Some(ordinal_at(self.find(field, parts)?.last()?[0]))
    }

    /// Matches labels as `ExactResolver` does for a search. Spellings are recorded for the whole product, so in a variant
    /// field a required label matches only if the product has no other spelling of it.
    fn test(&self, field: FieldId, parts: &[String], is_negated: bool) -> Predicate {
        let name = Self::name_position(field);
        if !is_negated && name.is_none_or(|name| name < self.labels.len()) {
            self.required.borrow_mut().push((field.declared(), [self.path_to(name), parts.to_vec()].concat()));
        }
        let is_spelled_so = |(spellings, part): (&Vec<usize>, &String)| {
            spellings.iter().any(|&position| self.labels[position].label == part)
                && (spellings.len() == 1 || !self.schema.is_variant_field(field))
        };
        let found = self.find(field, parts).filter(|found| is_negated || found.iter().zip(parts).all(is_spelled_so));
        let last = found.and_then(|found| Some(ordinal_at(found.last()?[0])));
        last.map_or(Predicate::NONE, |ordinal| Predicate::value(field, Value::from_ordinal(ordinal)))
    }
}
