//! The oracle: a slow and obvious reference implementation, against which the cluster is checked.
//!
//! It keeps documents in memory and answers a search by looking at each of their [rows](document). It follows the
//! manual, and takes nothing from the product but the JSON types of requests and responses, the hash that orders ties
//! and the stemming library. It knows only as much Unicode, and as many ways of writing a number or a time, as the
//! tests use, and it panics on a bad request.
//!
//! To teach it a new kind of facet, say in [`kind`] which keys a row has. Counting, ordering, selecting and nesting
//! follow from that.

mod alphabet;
mod boost;
mod display;
mod document;
mod facet;
mod field;
mod filter;
mod hits;
mod kind;
mod label;
mod metric;
mod patch;
mod pattern;
mod scalar;
mod search;
mod text;
mod values;

use std::collections::BTreeMap;

use culet_shared::api::labels::FieldLabels;
use culet_shared::api::synonyms::Synonyms;
use culet_shared::schema::Schema;
use serde_json::Value as Json;

pub use self::alphabet::words;
use self::display::DisplayLabels;
use self::document::Row;
use self::field::{Field, Fields};
pub use self::filter::{Filter, Literal};
pub use self::kind::calendar_key;
use self::label::Labels;
pub use self::scalar::time_zone;
pub use self::search::{ClusterChoices, Search, TextAnswer};
pub use self::text::Rule;
use self::text::Texts;

/// An in-memory collection that answers searches by brute force.
pub struct Oracle {
    fields: Fields,
    labels: Labels,
    texts: Texts,
    synonyms: Synonyms,
    /// By the field's name.
    display_labels: BTreeMap<String, DisplayLabels>,
    /// The rows of each document, by its id.
    documents: BTreeMap<String, Vec<Row>>,
}

impl Oracle {
    pub fn new(schema: &Schema) -> Self {
        Self {
            fields: Fields::new(schema),
            labels: Labels::default(),
            texts: Texts::default(),
            synonyms: Synonyms::default(),
            display_labels: BTreeMap::new(),
            documents: BTreeMap::new(),
        }
    }

    pub fn upsert(&mut self, source: Json) {
        let rows = Row::read_all(source, &mut self.fields, &mut self.labels, &mut self.texts);
        self.documents.insert(rows[0].document.id.clone(), rows);
    }

    pub fn get(&self, id: &str) -> Option<&Json> {
        Some(&self.documents.get(id)?[0].document.source)
    }

    pub fn patch(&mut self, patch: &Json, is_deep: bool) {
        let mut source = self.get(&values::text_of(&patch["id"])).unwrap().clone();
        if is_deep {
            patch::deep(&mut source, patch, self.fields.variants.as_ref());
        } else {
            patch::shallow(&mut source, patch);
        }
        self.upsert(source);
    }

    /// Whether there was a document to delete.
    pub fn delete(&mut self, id: &str) -> bool {
        self.documents.remove(id).is_some()
    }

    /// Replaces a field's display labels.
    pub fn put_display_labels(&mut self, name: &str, labels: FieldLabels) {
        let identity = |key: &str| self.labels.find(self.field(name), key).unwrap().identity.clone();
        let by_identity = labels.values.into_iter().map(|(key, label)| (identity(&key), label)).collect();
        self.display_labels.insert(name.into(), by_identity);
    }

    pub fn put_synonyms(&mut self, synonyms: Synonyms) {
        self.synonyms = synonyms;
    }

    /// Every label that was ever loaded: its path in the taxonomy.
    pub fn labels(&self) -> impl Iterator<Item = Vec<String>> {
        self.labels.all().map(|label| label.path())
    }

    fn field(&self, name: &str) -> &Field {
        self.fields.get(name)
    }

    fn rows(&self) -> impl Iterator<Item = &Row> {
        self.documents.values().flatten()
    }
}
