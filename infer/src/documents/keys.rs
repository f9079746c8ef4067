//! Handling top-level JSON keys that differ from the schema's only in case or padding.

use std::collections::HashMap;

use culet_shared::schema::Schema;
use indexmap::{IndexMap, IndexSet};
use serde_json::value::RawValue;

use crate::record::{Cell, nested_records};
use crate::{key_match, text_stats};

/// Only this many documents are parsed for their keys, unless unknown keys are to be reported.
const SAMPLED_DOCUMENTS: usize = 1000;

/// Renames such keys in Parquet rows, and warns about them in JSON text.
pub struct KeyNormalizer {
    /// The schema's keys, whole and up to their first dot.
    wanted: IndexSet<String>,
    /// Whether the keys are column names, which may be renamed. JSON text is stored unchanged.
    are_columns: bool,
    finds_unknown: bool,
    /// Whether the schema has the pattern `*`, which indexes every key that it does not declare.
    indexes_all: bool,
    /// What the names of each pattern begin with, such as `specs.`.
    prefixes: Vec<String>,
    /// The key of the variants, if unknown keys are to be reported, and the keys within them, as in `variants.size`.
    variants_key: Option<String>,
    seen_in_variants: IndexSet<String>,
    sampled: usize,
    seen: IndexSet<String>,
    /// Maps each key that nearly matches to the schema's key.
    near: HashMap<String, String>,
}

impl KeyNormalizer {
    pub fn new(schema: &Schema, are_columns: bool, finds_unknown: bool) -> Self {
        let keys = schema.iter().flat_map(|(_, name, field)| field.keys(name)).chain([schema.id_field()]);
        let keys = keys.chain(schema.variants.iter().map(|variants| variants.key.as_str()));
        let wanted = keys.flat_map(|key| [key, key.split('.').next().unwrap_or(key)]).map(String::from);
        let variant_id = schema.variants.iter().map(|variants| format!("{}.{}", variants.key, variants.id_field()));
        let wanted = wanted.chain(variant_id).collect();
        let prefixes = Vec::from_iter(schema.patterns().map(|(_, prefix)| prefix.to_owned()));
        let indexes_all = prefixes.iter().any(String::is_empty);
        Self {
            wanted,
            are_columns,
            finds_unknown,
            indexes_all,
            prefixes,
            variants_key: schema.variants.as_ref().filter(|_| finds_unknown).map(|variants| variants.key.clone()),
            seen_in_variants: IndexSet::new(),
            sampled: 0,
            seen: IndexSet::new(),
            near: HashMap::new(),
        }
    }

    /// Appends the document to `out`. Invalid JSON is passed on, for the cluster's parser to report.
    pub fn write(&mut self, json: &[u8], out: &mut Vec<u8>) -> serde_json::Result<()> {
        let samples =
            (self.finds_unknown || self.sampled < SAMPLED_DOCUMENTS) && self.seen.len() < 2 * SAMPLED_DOCUMENTS;
        let samples = samples && (self.are_columns || !self.indexes_all);
        let renames = |keys: &Self| keys.are_columns && !keys.near.is_empty();
        let parse = || serde_json::from_slice::<IndexMap<String, &RawValue>>(json).ok();
        let members = (samples || renames(self)).then(parse).flatten();
        if let Some(members) = members.as_ref().filter(|_| samples) {
            self.sample(members.iter().filter(|(_, value)| value.get() != "null").map(|(key, _)| key));
        }
        if let Some(members) = members.as_ref().filter(|_| samples && self.sampled <= SAMPLED_DOCUMENTS) {
            self.sample_variants(members);
        }
        match members.filter(|_| renames(self)) {
            None => out.extend_from_slice(json),
            Some(members) => {
                let renamed = members.iter().map(|(key, value)| (self.near.get(key).unwrap_or(key), value));
                serde_json::to_writer(out, &renamed.collect::<IndexMap<_, _>>())?;
            }
        }
        Ok(())
    }

    fn sample<'k>(&mut self, keys: impl Iterator<Item = &'k String>) {
        self.sampled += 1;
        let known = self.seen.len();
        self.seen.extend(keys.cloned());
        if self.seen.len() > known {
            let names = Vec::from_iter(self.seen.iter().cloned());
            let meant = key_match::matches(&names, self.wanted.iter().map(String::as_str));
            let pairs = names.into_iter().zip(meant).filter_map(|(name, key)| Some((name, key?.to_owned())));
            self.near = pairs.filter(|(name, key)| name != key).collect();
        }
    }

    /// Links are left out, since inference gives them no field in variants.
    fn sample_variants(&mut self, members: &IndexMap<String, &RawValue>) {
        let Some((key, variants)) = self.variants_key.as_ref().and_then(|key| members.get_key_value(key)) else {
            return;
        };
        let cells = nested_records(&Cell::Json(variants.get().into())).into_iter().flatten().flatten();
        let has_value = |cell: &Cell| match cell {
            Cell::Json(json) => {
                !cell.is_blank() && json != "[]" && !text_stats::is_link(json.trim_matches(['[', ']', '"']))
            }
            _ => true,
        };
        let names = cells.filter(|(_, cell)| has_value(cell)).map(|(name, _)| format!("{key}.{name}"));
        let room = SAMPLED_DOCUMENTS.saturating_sub(self.seen_in_variants.len());
        self.seen_in_variants.extend(names.take(room));
    }

    pub fn unknown(&self) -> impl Iterator<Item = &str> {
        let is_known = |key: &String| {
            self.wanted.contains(key)
                || self.near.contains_key(key)
                || self.prefixes.iter().any(|prefix| key.starts_with(prefix))
        };
        let is_known_in_variants = |key: &String| {
            let below = format!("{key}.");
            self.wanted.contains(key)
                || self.wanted.iter().any(|wanted| wanted.starts_with(&below))
                || self.prefixes.iter().any(|prefix| !prefix.is_empty() && key.starts_with(prefix))
        };
        let in_variants = self.seen_in_variants.iter().filter(move |key| !is_known_in_variants(key));
        self.seen.iter().filter(move |key| !is_known(key)).chain(in_variants).map(String::as_str)
    }

    pub fn warnings(&self) -> Vec<String> {
        let near = self.seen.iter().filter(|_| !self.are_columns).filter_map(|name| self.near.get_key_value(name));
        near.map(|(name, key)| format!("its key {name:?} is only stored, since the schema has {key:?}")).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_is_renamed_and_a_json_key_gets_a_warning() {
        let schema = serde_json::from_str(r#"{"fields": {"seller.city": {"type": "keyword"}}}"#).unwrap();
        let document = r#"{"ID":1,"Seller":{"city":"Oslo"},"x":1.50}"#;
        let written = |are_columns| {
            let (mut keys, mut out) = (KeyNormalizer::new(&schema, are_columns, false), Vec::new());
            keys.write(document.as_bytes(), &mut out).unwrap();
            (String::from_utf8(out).unwrap(), keys.warnings().len())
        };
        assert_eq!(written(true), (r#"{"id":1,"seller":{"city":"Oslo"},"x":1.50}"#.into(), 0));
        assert_eq!(written(false), (document.into(), 2));
    }

    #[test]
    fn keys_of_variants_that_no_field_reads_are_unknown() {
        let schema = r#"{"variants": {"key": "variants", "id_field": "sku"},
            "fields": {"variants.size": {"type": "keyword"}, "variants.prices.*": {"type": "auto"}}}"#;
        let mut keys = KeyNormalizer::new(&serde_json::from_str(schema).unwrap(), false, true);
        let document = r#"{"id": 1, "variants": [{"sku": "a", "size": "S", "prices": {"de": 1}, "none": null},
            {"fit": "slim", "image": "https://shop.test/a.jpg"}]}"#;
        keys.write(document.as_bytes(), &mut Vec::new()).unwrap();
        assert_eq!(Vec::from_iter(keys.unknown()), ["variants.fit"]);
    }
}
