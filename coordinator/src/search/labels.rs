//! Turns a field's values into keys, and compares them. This is where a search looks ordinals up in the taxonomy.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::ops::Deref;

use culet_shared::query::text::LabelSearch;
use culet_shared::query::{Predicate, literal};
use culet_shared::schema::{Field, FieldType};
use culet_shared::text::label::KeyOrder;
use culet_shared::text::{normalize, path};
use culet_shared::value::scalar;
use culet_shared::{Error, FieldId, Ordinal, Result, Value, ValueRange};

use crate::state::Collection;
use crate::taxonomy::LabelTree;

pub const TAXONOMY_BEHIND: &str = "TAXONOMY_BEHIND";

/// The search catches up and starts over on this error, so no user sees it.
pub fn taxonomy_behind() -> Error {
    Error::unavailable(TAXONOMY_BEHIND, "a shard has labels that this coordinator does not know yet")
}

/// The predicate of a facet value, which includes the value's [twin](LabelLookup::twin). It may lock the taxonomy.
pub fn value_predicate(collection: &Collection, field: FieldId, value: Value) -> Predicate {
    if collection.schema[field].kind != FieldType::Auto {
        return Predicate::value(field, value);
    }
    let twin = LabelLookup::new(collection, field).twin(value);
    Predicate::values(field, twin.into_iter().chain([value]).map(ValueRange::only))
}

/// A view of one field's labels. It holds the taxonomy's read lock, so never keep it across an await, or make a second.
pub struct LabelLookup<'a> {
    tree: Box<dyn Deref<Target = LabelTree> + 'a>,
    field: &'a Field,
    /// The parent of the field's labels.
    root: Option<Ordinal>,
}

impl<'a> LabelLookup<'a> {
    pub fn new(collection: &'a Collection, field: FieldId) -> Self {
        let tree = Box::new(collection.taxonomy.read());
        Self { root: tree.field(field), tree, field: &collection.schema[field] }
    }

    /// Fails if the local taxonomy lacks one of the values. The other methods take only values that have passed this
    /// check.
    pub fn check(&self, values: impl Iterator<Item = Value>) -> Result<()> {
        let highest = values.filter_map(|value| self.ordinal(value)).max();
        if highest.is_some_and(|highest| highest.index() >= self.tree.len()) { Err(taxonomy_behind()) } else { Ok(()) }
    }

    /// The type of one value. In an `auto` attribute, each has its own.
    fn type_of(&self, value: Value) -> FieldType {
        if self.field.kind == FieldType::Auto { value.auto_type() } else { self.field.kind }
    }

    pub fn ordinal(&self, value: Value) -> Option<Ordinal> {
        self.type_of(value).has_labels().then(|| value.to_ordinal())
    }

    /// The other value of an `auto` attribute that has the same key: the text `"50"` for the number 50, and the
    /// reverse.
    pub fn twin(&self, value: Value) -> Option<Value> {
        match self.ordinal(value) {
            _ if self.field.kind != FieldType::Auto => None,
            Some(label) => {
                literal::auto_key(&normalize::normalized_key(self.tree.label(label), self.field.case_sensitive))
            }
            None => self.tree.child(self.root?, &self.key(value)).map(Value::from_ordinal),
        }
    }

    /// One value for each key: of two twins, the number or the boolean.
    pub fn canonical(&self, value: Value) -> Value {
        self.ordinal(value).and_then(|_| self.twin(value)).unwrap_or(value)
    }

    /// A node and those above it, up to the field's top level.
    pub fn ancestry(&self, ordinal: Ordinal) -> impl Iterator<Item = Ordinal> {
        self.tree.ancestry(ordinal).take_while(|&above| Some(above) != self.root)
    }

    fn parts(&self, ordinal: Ordinal, spelling: impl Fn(Ordinal) -> Ordinal) -> Vec<&str> {
        let mut parts: Vec<_> = self.ancestry(ordinal).map(|ordinal| self.tree.label(spelling(ordinal))).collect();
        parts.reverse();
        parts
    }

    /// The parts of a path, or else the key alone.
    pub fn key_parts(&self, value: Value) -> Vec<Cow<'_, str>> {
        match self.ordinal(value) {
            Some(label) => self.parts(label, |label| label).into_iter().map(Cow::Borrowed).collect(),
            None => vec![self.key(value).into()],
        }
    }

    /// A value's key, in the first spelling of each label.
    pub fn key(&self, value: Value) -> String {
        self.spelled_key(value, |label| label)
    }

    /// `spelling` gives the ordinal of the spelling to use for a label.
    pub fn spelled_key(&self, value: Value, spelling: impl Fn(Ordinal) -> Ordinal) -> String {
        match self.type_of(value) {
            FieldType::Keyword => self.tree.label(spelling(value.to_ordinal())).into(),
            FieldType::Path => path::join(self.parts(value.to_ordinal(), spelling), self.field.separator()),
            kind => scalar::key(kind, value),
        }
    }

    /// The last part of a path.
    pub fn label(&self, value: Value) -> Option<String> {
        (self.field.kind == FieldType::Path).then(|| self.tree.label(value.to_ordinal()).into())
    }

    /// Key order. A mixture has its numbers first, then its booleans, and then its labels.
    pub fn compare(&self, order: &KeyOrder, a: Value, b: Value) -> Ordering {
        let place = |value| (self.ordinal(value).is_some(), self.type_of(value) == FieldType::Boolean, value);
        let Some((a, b)) = self.ordinal(a).zip(self.ordinal(b)) else { return place(a).cmp(&place(b)) };
        if self.tree.parent(a) == self.tree.parent(b) {
            return order.compare(self.tree.label(a), self.tree.label(b));
        }
        let (a, b) = (self.parts(a, |label| label), self.parts(b, |label| label));
        a.iter().zip(&b).map(|(a, b)| order.compare(a, b)).find(|order| order.is_ne()).unwrap_or(a.len().cmp(&b.len()))
    }

    /// Whether a value's key matches, or the last part of a path.
    pub fn matches(&self, search: &LabelSearch, value: Value) -> bool {
        match self.ordinal(value) {
            Some(label) => search.matches(self.tree.label(label)),
            None => search.matches(&self.key(value)),
        }
    }

    /// The youngest child of a node, where `None` is the field.
    pub fn first_child(&self, parent: Option<Ordinal>) -> Option<Ordinal> {
        self.tree.children(parent.or(self.root)?).next()
    }

    pub fn next_sibling(&self, ordinal: Ordinal) -> Option<Ordinal> {
        self.tree.older_siblings(ordinal).next()
    }
}
