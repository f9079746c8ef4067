//! Every row of an input must fit the schema that was inferred from it, according to the cluster's own parser.

use std::io::Write;

use proptest::prelude::*;
use proptest::sample::select;
use serde_json::{Map, Value as Json, json};

use super::*;

const KEYS: &[&str] = &[
    "id",
    "ID",
    "sku",
    "a",
    "a.b",
    "b",
    "tags",
    "title",
    "zip",
    "lat",
    "lon",
    "place",
    "value",
    "weight",
    "_score",
    "is_new",
    "date",
    "variants",
    "variants.a",
    "name",
    "*",
    "a.*",
];
const TEXTS: &[&str] = &[
    "",
    " ",
    "1",
    "-2",
    "007",
    "2.5",
    "1,5",
    "1,500",
    "1e3",
    "1e999",
    "99999999999999999999",
    "NA",
    "n/a",
    "true",
    "FALSE",
    "2026-03-01",
    "2026-03-01T10:00:00Z",
    "31.03.2026",
    "1/2/2026",
    "a",
    "a/b",
    "a/c",
    "a > b",
    "x|y",
    "x;y",
    "x, y",
    "say \"hi\"",
    "two\nlines",
    "東京",
    "$1,200.50",
    "1.200",
    "(5)",
    "−5",
    "12%",
    "yes",
    "N",
    "0",
    "5 Mar 26",
    "46000",
    "['a', 'b']",
    "[]",
];

fn document() -> impl Strategy<Value = Json> {
    fn object(values: impl Strategy<Value = Json>) -> impl Strategy<Value = Json> {
        let entries = prop::collection::vec((select(KEYS).prop_map(String::from), values), 0..4);
        entries.prop_map(|entries| Map::from_iter(entries).into())
    }
    let plain = select(vec![json!(null), json!(true), json!(1), json!(2), json!(2.5), json!(u64::MAX)]);
    let leaf = prop_oneof![select(TEXTS).prop_map(Json::from), plain];
    let special = |inner: BoxedStrategy<Json>, keys: [&'static str; 2]| {
        (inner.clone(), inner).prop_map(move |(first, second)| json!({keys[0]: first, keys[1]: second}))
    };
    object(leaf.prop_recursive(3, 8, 3, move |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..3).prop_map(Json::from),
            special(inner.clone(), ["lat", "lon"]),
            special(inner.clone(), ["value", "weight"]),
            special(inner.clone(), ["name", "value"]),
            object(inner),
        ]
    }))
}

fn assert_fits_its_schema(text: &[u8]) -> Result<(), TestCaseError> {
    let input = InputFile::temporary("input", |out| out.write_all(text)).unwrap();
    // Some input is refused as a whole, such as a table with no rows.
    let inputs = input::LoadInput { files: vec![input], ..Default::default() };
    let Ok(inferred) =
        (InferenceOptions { id: IdChoice::InferOrGenerate, ..InferenceOptions::default() }).run(&inputs, None, false)
    else {
        return Ok(());
    };
    PreflightCheck { rows: true, repeated_ids: true }.run(&inputs, &inferred.schema).map(drop).map_err(|error| {
        let (text, schema) = (String::from_utf8_lossy(text), json!(inferred.schema));
        TestCaseError::fail(format!("{error:#}\n{text}\n{schema}"))
    })
}

#[test]
fn a_blank_weight_is_no_weight() {
    assert_fits_its_schema(br#"{"mood": [{"value": "calm", "weight": 2}, {"value": "loud", "weight": " "}]}"#).unwrap();
}

#[test]
fn a_weight_is_a_plain_number() {
    for weight in ["−5", "$5", "1,5", "1,500.5"] {
        assert_fits_its_schema(json!({"mood": {"value": "calm", "weight": weight}}).to_string().as_bytes()).unwrap();
    }
}

proptest! {
    #[test]
    fn a_table_fits_the_schema_inferred_from_it(
        header in prop::collection::vec(select(KEYS), 3),
        rows in prop::collection::vec(prop::collection::vec(select(TEXTS), 3), 1..4),
    ) {
        let mut table = csv::Writer::from_writer(Vec::new());
        std::iter::once(header).chain(rows).for_each(|row| table.write_record(row).unwrap());
        assert_fits_its_schema(&table.into_inner().unwrap())?;
    }

    #[test]
    fn documents_fit_the_schema_inferred_from_them(documents in prop::collection::vec(document(), 1..4)) {
        assert_fits_its_schema(format!("{:#}", Json::from(documents)).as_bytes())?;
    }
}
