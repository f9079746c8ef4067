//! Documents for tests.

use std::sync::Arc;

use bytes::Bytes;
use culet_shared::api::search::TextSyntax;
use culet_shared::document::{DocumentBatch, RawDocument};
use culet_shared::query::Predicate;
use culet_shared::query::text::{ParsedText, QueryExpander, SynonymIndex, TextQuery};
use culet_shared::schema::Schema;
use culet_shared::{FieldId, Limits, Ordinal, Value};
use serde_json::json;

pub(crate) fn schema() -> Arc<Schema> {
    let fields = json!({
        "n": {"type": "integer"},
        "title": {"type": "text"},
        "kind": {"type": "path"},
        "genre": {"type": "keyword", "weighted": true},
        "place": {"type": "geo"},
    });
    serde_json::from_value(json!({ "fields": fields })).unwrap()
}

/// A document's JSON. All documents have the same labels, so that every batch gives them the same ordinals.
pub(crate) fn source(id: &str, n: i64) -> String {
    let (genre, place) = (json!({"value": "jazz", "weight": 0.5}), json!({"lat": n % 90, "lon": 13.4}));
    json!({"id": id, "n": n, "title": format!("number {n}"), "kind": "a/b", "genre": genre, "place": place}).to_string()
}

pub(crate) fn packed<I: AsRef<str>>(documents: impl IntoIterator<Item = (I, i64)>) -> Bytes {
    pack(&schema(), documents.into_iter().map(|(id, n)| source(id.as_ref(), n)))
}

pub(crate) fn pack(schema: &Schema, sources: impl IntoIterator<Item = String>) -> Bytes {
    let mut batch = DocumentBatch::new(schema, &Limits::default()).unwrap();
    sources.into_iter().for_each(|text| batch.push(RawDocument { line: 1, text: &text }, String::new).unwrap());
    let ordinals: Vec<_> = (10..).map(Ordinal).take(batch.labels().len()).collect();
    let mut bytes = Vec::new();
    let ordinals = ordinals.into();
    batch.documents().for_each(|document| document.pack(&ordinals, &mut bytes));
    bytes.into()
}

pub(crate) fn n_is(n: i64) -> Predicate {
    Predicate::value(FieldId(0), Value::from_i64(n))
}

/// A query on all searched fields. If the text ends in `*`, its last word is a prefix.
pub(crate) fn text_query(schema: &Schema, text: &str) -> TextQuery {
    let fields = Vec::from_iter(schema.searched_fields().map(|(id, ..)| id));
    let expander = QueryExpander { fields: &fields, synonyms: &SynonymIndex::default(), has_v1_terms: false };
    expander.expand(&ParsedText::parse(text, TextSyntax::Operators, text.ends_with('*')), &[]).unwrap()
}

/// Flips a bit in the middle of the largest file of stored documents.
pub(crate) fn damage(folder: &std::path::Path) {
    let files = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let stores = files.filter(|path| path.extension().is_some_and(|extension| extension == "store"));
    let path = stores.max_by_key(|path| path.metadata().unwrap().len()).unwrap();
    let mut bytes = std::fs::read(&path).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    std::os::unix::fs::FileExt::write_all_at(&std::fs::File::options().write(true).open(path).unwrap(), &bytes, 0)
        .unwrap();
}
