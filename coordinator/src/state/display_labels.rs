//! The display names and positions of a field's values, indexed for lookup by a value's key.
//!
//! They are stored as they were put. The index reads their keys by the field's present type and renames, so a label
//! follows its value through a rename.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, OnceLock};

use culet_shared::api::labels::{FieldLabels, ValueLabel};
use culet_shared::codec::{Stored, storage};
use culet_shared::schema::{Field, FieldType, Schema};
use culet_shared::text::{label, normalize};
use culet_shared::{Epoch, proto_struct};

/// All display labels of one field or attribute, as the log and the disk hold them.
#[derive(Debug)]
pub struct DisplayLabelsRecord {
    pub epoch: Epoch,
    pub field: String,
    pub labels: Arc<FieldLabels>,
}

proto_struct! { DisplayLabelsRecord = storage::DisplayLabels { epoch, field, labels } }

impl Stored for DisplayLabelsRecord {
    type Message = storage::DisplayLabels;
}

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

/// A collection's display labels for its next epoch, whose paths may have another separator.
pub(super) fn carried_over(
    fields: &BTreeMap<String, StoredDisplayLabels>,
    old: &Schema,
    new: &Schema,
) -> BTreeMap<String, StoredDisplayLabels> {
    let carry = |(name, stored): (&String, &StoredDisplayLabels)| {
        let mut labels = stored.labels.clone();
        if let (Ok((_, old)), Ok((_, new))) = (old.field_or_pattern(name), new.field_or_pattern(name))
            && old.separator() != new.separator()
        {
            let convert = |key| new.key_syntax().convert(key, old.key_syntax());
            let values = stored.labels.values.iter().map(|(key, label)| (convert(key), label.clone()));
            labels = Arc::new(FieldLabels { values: values.collect() });
        }
        (name.clone(), StoredDisplayLabels::new(labels))
    };
    fields.iter().map(carry).collect()
}

/// Finds a value's display label under any spelling of its key.
pub struct DisplayLabels {
    field: Field,
    labels: Arc<FieldLabels>,
    /// The position in `labels` of each normalized key.
    positions: HashMap<Vec<String>, usize>,
}

impl DisplayLabels {
    /// Where values were merged, the label of the one that kept its key wins.
    fn new(field: &Field, labels: Arc<FieldLabels>) -> Self {
        let mut positions = HashMap::with_capacity(labels.values.len());
        for (position, key) in labels.values.keys().enumerate() {
            let Some(current) = normalized_parts(field, &label::parts(field, key)) else { continue };
            if normalized_parts(field, &field.key_syntax().split(key)).as_ref() == Some(&current) {
                positions.insert(current, position);
            } else {
                positions.entry(current).or_insert(position);
            }
        }
        Self { field: field.clone(), labels, positions }
    }

    /// The label of a path's clean parts, or of the key of any other value as its one part.
    pub fn of_parts(&self, parts: &[impl AsRef<str>]) -> Option<&ValueLabel> {
        Some(&self.labels.values[self.position(parts)?])
    }

    /// Each labelled value's clean parts and its label, in the order in which they were put.
    pub fn iter(&self) -> impl Iterator<Item = (Vec<String>, &ValueLabel)> {
        self.labels.values.iter().enumerate().filter_map(|(position, (key, label))| {
            let parts = label::parts(&self.field, key);
            (self.position(&parts) == Some(position)).then_some((parts, label))
        })
    }

    /// The labels that are in effect, under their values' current keys.
    pub fn current(&self) -> FieldLabels {
        let syntax = self.field.key_syntax();
        FieldLabels { values: self.iter().map(|(parts, label)| (syntax.join(&parts), label.clone())).collect() }
    }

    fn position(&self, parts: &[impl AsRef<str>]) -> Option<usize> {
        self.positions.get(&normalized_parts(&self.field, parts)?).copied()
    }
}

/// The form in which two keys are equal exactly when they name the same value. None if the field can have no such
/// value, or no display labels.
pub fn normalized_parts(field: &Field, parts: &[impl AsRef<str>]) -> Option<Vec<String>> {
    let normalized = |part: &str| match field.kind {
        FieldType::Keyword | FieldType::Path | FieldType::Auto => {
            Some(normalize::normalized_key(part, field.case_sensitive).into_owned())
        }
        FieldType::Integer => part.parse::<i64>().ok().map(|number| number.to_string()),
        // Adding zero turns -0 into 0.
        FieldType::Float => part.parse::<f64>().ok().filter(|it| it.is_finite()).map(|it| (it + 0.0).to_string()),
        FieldType::Boolean => part.to_ascii_lowercase().parse::<bool>().ok().map(|truth| truth.to_string()),
        FieldType::Text | FieldType::Datetime | FieldType::Geo => None,
    };
    parts.iter().map(|part| normalized(part.as_ref())).collect::<Option<Vec<_>>>().filter(|parts| !parts.is_empty())
}
