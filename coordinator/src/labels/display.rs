//! Checks, stores and returns the display names and positions of a field's values.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use culet_shared::api::labels::FieldLabels;
use culet_shared::limits::within_limit;
use culet_shared::schema::{Field, FieldType};
use culet_shared::text::label::KeyOrder;
use culet_shared::text::normalize;
use culet_shared::validate::MAX_NAME_BYTES;
use culet_shared::{Error, Result};

use super::TaxonomyService;
use crate::state::{Collection, DisplayLabelsRecord, MetastoreCommand, normalized_parts};

/// The limits of one field's labels. Every coordinator holds them in memory, and they are one entry of its log.
const MAX_VALUES: usize = 100_000;
const MAX_FIELD_BYTES: usize = 8 << 20;
const MAX_LANGUAGES: usize = 256;
const MAX_DISPLAY_NAME_BYTES: usize = 1 << 10;
/// The limits of one collection's labels.
const MAX_FIELDS: usize = 10_000;
const MAX_COLLECTION_BYTES: usize = 64 << 20;

impl TaxonomyService {
    /// Replaces all display labels of a field or an attribute.
    pub async fn set_display_labels(&self, name: &str, field: &str, labels: FieldLabels) -> Result<()> {
        let (field, labels) = (field.to_owned(), Arc::new(labels));
        let command = move |collection: &Collection| {
            let field = stored_name(collection, &field);
            check(collection, &field, &labels)?;
            Ok(MetastoreCommand::SetDisplayLabels(DisplayLabelsRecord { epoch: collection.epoch, field, labels }))
        };
        self.metastore.change_collection(name, &self.compute, command).await
    }

    /// The labels that are in effect. A field without any has an empty list.
    pub async fn display_labels(&self, name: &str, field: &str) -> Result<FieldLabels> {
        let collection = self.metastore.current_collection(name).await?;
        let field = stored_name(&collection, field);
        labelled_field(&collection, &field)?;
        self.compute.run(move || Ok(collection.display_labels(&field).map(|it| it.current()).unwrap_or_default())).await
    }
}

/// An attribute's name is clean, and a declared field's is exact.
fn stored_name(collection: &Collection, field: &str) -> String {
    if collection.schema.fields.contains_key(field) { field.into() } else { normalize::clean(field).into() }
}

fn labelled_field<'a>(collection: &'a Collection, name: &str) -> Result<&'a Field> {
    within_limit(name.len(), MAX_NAME_BYTES, "bytes in the field's name")?;
    let (id, field) = collection.schema.field_or_pattern(name)?;
    if collection.schema.is_pattern(id) && collection.schema.name(id) == name {
        return Err(Error::invalid("UNKNOWN_FIELD", format!("{name:?} is a pattern; name one of its attributes")));
    }
    if matches!(field.kind, FieldType::Text | FieldType::Datetime | FieldType::Geo) {
        let rule = "display labels are for keywords, paths, numbers and booleans";
        return Err(Error::invalid("WRONG_FIELD_TYPE", format!("field {name:?} has the type {}; {rule}", field.kind)));
    }
    Ok(field)
}

fn check(collection: &Collection, name: &str, labels: &FieldLabels) -> Result<()> {
    // The labels of a field that the schema no longer has can still be removed.
    if labels.values.is_empty() && collection.display_labels.contains_key(name) {
        return Ok(());
    }
    let field = labelled_field(collection, name)?;
    within_limit(labels.values.len(), MAX_VALUES, "values in a field's display labels")?;
    within_limit(bytes(labels), MAX_FIELD_BYTES, "bytes in a field's display labels")?;
    let others = Vec::from_iter(collection.display_labels.iter().filter(|(other, _)| *other != name));
    within_limit(others.len() + 1, MAX_FIELDS, "fields with display labels")?;
    let total = bytes(labels) + others.iter().map(|(_, other)| bytes(&other.labels)).sum::<usize>();
    within_limit(total, MAX_COLLECTION_BYTES, "bytes in a collection's display labels")?;
    check_keys(field, labels)?;
    check_names(labels)
}

fn check_keys(field: &Field, labels: &FieldLabels) -> Result<()> {
    let mut seen = HashMap::new();
    for key in labels.values.keys() {
        let no_value = || invalid(format!("{key:?} is no value of a field of the type {}", field.kind));
        let normalized = normalized_parts(field, &field.key_syntax().split(key)).ok_or_else(no_value)?;
        if let Some(earlier) = seen.insert(normalized, key) {
            return Err(invalid(format!("{earlier:?} and {key:?} are the same value")));
        }
    }
    Ok(())
}

fn check_names(labels: &FieldLabels) -> Result<()> {
    let mut tags = HashSet::new();
    for (key, label) in &labels.values {
        let mut own_tags = HashSet::new();
        for (tag, name) in &label.names {
            if tags.insert(tag) {
                within_limit(tags.len(), MAX_LANGUAGES, "languages in a field's display labels")?;
                KeyOrder::new(Some(tag)).map_err(|error| error.within(format_args!("the names of {key:?}")))?;
            }
            if !own_tags.insert(tag.to_ascii_lowercase().replace('_', "-")) {
                return Err(invalid(format!("{key:?} has two names in the language {tag:?}")));
            }
            if normalize::clean(name).is_empty() {
                return Err(invalid(format!("{key:?} has a blank name in the language {tag:?}")));
            }
            within_limit(name.len(), MAX_DISPLAY_NAME_BYTES, format_args!("bytes in a name of {key:?}"))?;
        }
    }
    Ok(())
}

/// The bytes of all keys, language tags and names.
fn bytes(labels: &FieldLabels) -> usize {
    let names = labels.values.values().flat_map(|label| &label.names).map(|(tag, name)| tag.len() + name.len());
    names.chain(labels.values.keys().map(String::len)).sum()
}

fn invalid(message: String) -> Error {
    Error::invalid("INVALID_LABELS", message)
}
