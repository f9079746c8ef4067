//! Filters over real segments of products with variants and attributes.

use std::sync::Arc;

use culet_shared::document::unpack;

use culet_shared::schema::Schema;
use serde_json::json;

use super::*;
use crate::disk::Disk;
use crate::fixture::pack;
use crate::snapshot::SnapshotBuilder;
use crate::store::{SchemaMapping, Store, WriteBudget};

const SIZE: FieldId = FieldId(1);
const SPECS: FieldId = FieldId(3);

fn schema() -> Arc<Schema> {
    let mut schema: Schema = serde_json::from_value(json!({"variants": {"key": "variants"}})).unwrap();
    let fields = [("title", "text"), ("variants.size", "integer"), ("variants.note", "text"), ("specs.*", "auto")];
    schema
        .fields
        .extend(fields.map(|(name, kind)| (name.into(), serde_json::from_value(json!({"type": kind})).unwrap())));
    schema.into()
}

fn products() -> [String; 3] {
    let variants = json!([
        {"size": 1, "note": ["dark red", "?", "soft wool"]},
        {"size": 1},
        {"size": 2, "note": "light blue"},
    ]);
    [
        json!({"id": "a", "title": "coat", "specs": {"width": [5, 5, "wide"]}, "variants": variants}),
        json!({"id": "b", "title": "red hat", "specs": {"width": "wide"}}),
        json!({"id": "c", "title": "scarf", "variants": [{"size": 2, "note": "red wool"}]}),
    ]
    .map(|product| product.to_string())
}

fn snapshot_without(deleted: &[&str]) -> Arc<ShardSnapshot> {
    let folder = tempfile::tempdir().unwrap();
    let (mapping, disk) = (Arc::new(SchemaMapping::new(&schema())), Arc::new(Disk::new(folder.path().to_owned(), 0)));
    let mut store = Store::open(folder.path(), mapping.clone(), Arc::new(WriteBudget::new(usize::MAX)), disk).unwrap();
    for document in unpack(&pack(&schema(), products())).map(Result::unwrap) {
        mapping.validate(&document).unwrap();
        store.put(&document).unwrap();
    }
    let mut builder = SnapshotBuilder::new(schema());
    builder.refresh(&store.searcher().unwrap()).unwrap();
    deleted.iter().for_each(|id| assert!(store.delete(id).unwrap()));
    builder.refresh(&store.searcher().unwrap()).unwrap()
}

#[test]
fn text_and_values_must_hold_for_the_same_variant() {
    let snapshot = snapshot_without(&[]);

    let text = |text| Predicate::Text(crate::fixture::text_query(&snapshot.schema, text));
    let size = |size| Predicate::value(SIZE, Value::from_i64(size));
    for (predicate, expected) in [
        (text("red"), "abc"),
        (text("coat red wool"), "a"),
        (text("red blue"), ""),
        (text("coat -red -blue"), "a"),
        (text("\"red wool\""), "c"),
        (Predicate::and([text("wool"), size(1)]), "a"),
        (Predicate::and([text("wool"), size(2)]), "c"),
        (Predicate::and([text("\"light blue\""), size(2)]), "a"),
        (!Predicate::Exists(FieldId(2)), "ab"),
        (!size(2), "ab"),
        (Predicate::or([size(1), !Predicate::Exists(SPECS)]), "ac"),
    ] {
        assert_eq!(ids_matching(&snapshot, &predicate).unwrap().concat(), expected, "{predicate:?}");
    }
}

#[test]
fn totals_of_a_variant_field_are_in_live_products() {
    for (deleted, expected) in [(&[][..], [1, 2]), (&["a"], [0, 1])] {
        let snapshot = snapshot_without(deleted);
        let shard_ords = [1, 2].map(|size| snapshot.shard_ord(SIZE, Value::from_i64(size)).unwrap());
        assert_eq!(shard_ords.map(|shard_ord| snapshot.dictionary(SIZE).unwrap().total(shard_ord)), expected);
    }
}

#[test]
fn an_attribute_takes_memory_from_its_first_use_and_its_labels_count_before() {
    let snapshot = snapshot_without(&[]);
    let width = SPECS.attribute(snapshot.dictionary(SPECS.names()).unwrap().value(0).to_ordinal());
    assert_eq!((snapshot.labels(), snapshot.highest_ordinal.0), (2, 11));

    let (before, any_value) = (snapshot.memory_bytes(), |field| Predicate::values(field, [ValueRange::ALL]));
    for (field, expected) in [(width, "ab"), (width.numbers(), "a"), (SPECS.attribute(FieldId::UNKNOWN_NAME), "")] {
        assert_eq!(ids_matching(&snapshot, &any_value(field)).unwrap().concat(), expected);
        assert_eq!(ids_matching(&snapshot, &Predicate::Exists(field)).unwrap().concat(), expected);
    }
    assert!(snapshot.memory_bytes() > before);
}

#[test]
fn a_document_that_was_packed_for_other_variants_or_patterns_is_refused() {
    let packed = pack(&schema(), products());
    let changes: [fn(&mut Schema); 3] = [
        |schema| schema.variants = None,
        |schema| schema.fields[2].from = vec!["note".into()],
        |schema| schema.fields[3].from = vec!["width".into()],
    ];
    for change in changes {
        let mut other = Schema::clone(&schema());
        change(&mut other);
        let refusal = SchemaMapping::new(&other).validate(&unpack(&packed).next().unwrap().unwrap()).unwrap_err();
        assert_eq!(refusal.reason, "UNFIT_DOCUMENT");
    }
}
