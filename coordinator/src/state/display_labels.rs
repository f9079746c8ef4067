//! The display names and positions of a field's values, indexed for lookup by a value's key.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use culet_shared::api::labels::{FieldLabels, ValueLabel};
use culet_shared::schema::{Field, FieldType};
use culet_shared::text::{label, normalize};

/// One field's display labels as they were put, and their index for the schema of one epoch.
#[derive(Clone)]
pub struct StoredDisplayLabels {
    pub labels: Arc<FieldLabels>,
    index: Arc<OnceLock<DisplayLabels>>,
}

impl StoredDisplayLabels {
    pub fn new(labels: Arc<FieldLabels>) -> Self {
        Self { labels, index: Arc::default() }
    }

    /// The index, which is built on first use.
    pub(super) fn index(&self, field: &Field) -> &DisplayLabels {
        self.index.get_or_init(|| DisplayLabels::new(field, self.labels.clone()))
    }
}

/// Finds a value's display label under any spelling of its key.
pub struct DisplayLabels {
    field: Field,
    labels: Arc<FieldLabels>,
    /// The position in `labels` of each normalized key.
    positions: HashMap<Vec<String>, usize>,
}

impl DisplayLabels {
    pub fn new(field: &Field, labels: Arc<FieldLabels>) -> Self {
        let mut positions = HashMap::with_capacity(labels.values.len());
        for (position, key) in labels.values.keys().enumerate() {
            positions.entry(normalized_parts(field, &label::parts(field, key))).or_insert(position);
        }
        Self { field: field.clone(), labels, positions }
    }

    /// The label of a facet value's key: a keyword, a whole path, a number, `true` or `false`.
    pub fn of_key(&self, key: &str) -> Option<&ValueLabel> {
        self.of_parts(&label::parts(&self.field, key))
    }

    /// The label of a path's clean parts, or of a keyword's one part. They may be normalized already.
    pub fn of_parts(&self, parts: &[impl AsRef<str>]) -> Option<&ValueLabel> {
        Some(&self.labels.values[*self.positions.get(&normalized_parts(&self.field, parts))?])
    }

    /// Each labelled value's clean parts and its label, in the order in which they were put.
    pub fn iter(&self) -> impl Iterator<Item = (Vec<String>, &ValueLabel)> {
        self.labels.values.iter().enumerate().filter_map(|(position, (key, label))| {
            let parts = label::parts(&self.field, key);
            (self.positions.get(&normalized_parts(&self.field, &parts)) == Some(&position)).then_some((parts, label))
        })
    }
}

/// The form in which two keys are equal exactly when they name the same value.
pub fn normalized_parts(field: &Field, parts: &[impl AsRef<str>]) -> Vec<String> {
    let normalized = |part: &str| {
        let number = match field.kind {
            FieldType::Integer => part.parse::<i64>().ok().map(|number| number.to_string()),
            // Adding zero turns -0 into 0.
            FieldType::Float => part.parse::<f64>().ok().map(|number| (number + 0.0).to_string()),
            _ => None,
        };
        number.unwrap_or_else(|| normalize::normalized_key(part, field.case_sensitive).into_owned())
    };
    parts.iter().map(|part| normalized(part.as_ref())).collect()
}
