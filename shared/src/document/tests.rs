//! End-to-end tests: documents are parsed, packed and unpacked.

use proptest::prelude::*;

use super::*;
use crate::schema::{FieldType, Schema};
use crate::value::scalar;
use crate::{Limits, Ordinal, Result, Value};

fn schema(fields: &str) -> Schema {
    serde_json::from_str(&format!(r#"{{"generate_ids": true, "fields": {{{fields}}}}}"#)).unwrap()
}

fn batch(schema: &Schema, body: &str) -> Result<DocumentBatch> {
    let mut batch = DocumentBatch::new(schema, &Limits::default())?;
    split(body.as_bytes(), &Limits::default())?.into_iter().try_for_each(|raw| batch.push(raw, || "new".into()))?;
    Ok(batch)
}

/// Packs with ordinals from 100, to distinguish them from the batch's own numbers.
fn packed(batch: &DocumentBatch) -> Vec<u8> {
    let ordinals: Vec<_> = (100..).map(Ordinal).take(batch.labels().len()).collect();
    let mut bytes = Vec::new();
    let ordinals = ordinals.into();
    batch.documents().for_each(|document| document.pack(&ordinals, &mut bytes));
    assert_eq!(bytes.len(), batch.documents().map(|document| document.packed_len()).sum::<usize>());
    bytes
}

/// Shows what a node would read of the field `f`: `|` separates values, `>` path parts, and `@` a weight or longitude.
fn load(field: &str, document: &str) -> Result<String> {
    let schema = schema(&format!(r#""f": {field}"#));
    let batch = batch(&schema, document)?;
    let label = |ordinal: Ordinal| batch.labels().nth(ordinal.index() - 100).unwrap().label;
    let bytes = packed(&batch);
    let show = |PackedEntry { field, entry, .. }| match (schema[field].kind, entry) {
        (FieldType::Keyword, FieldEntry::Value(value)) => format!("|{}", label(Value::to_ordinal(value))),
        (kind, FieldEntry::Value(value)) => format!("|{}", scalar::key(kind, value)),
        (_, FieldEntry::PathPart { ordinal, top }) => format!("{}{}", if top { '|' } else { '>' }, label(ordinal)),
        (_, FieldEntry::Aux(value)) => format!("@{}", value.to_f64()),
        (_, FieldEntry::Text(text)) => format!("|{text}"),
    };
    let shown: String = unpack(&bytes).flat_map(|document| document.unwrap().entries()).map(show).collect();
    Ok(shown.trim_start_matches('|').to_owned())
}

/// Loads `value` into a field of this type and these options.
fn read(field: &str, value: &str) -> Result<String> {
    load(&format!(r#"{{"type": {field}}}"#), &format!(r#"{{"f": {value}}}"#))
}

#[test]
fn a_stored_id_with_a_dot_segment_is_still_read() {
    let raw = RawDocument { line: 1, text: r#"{"id": "../a"}"# };
    let (schema, limits) = (Schema::default(), Limits::default());
    assert_eq!(DocumentBatch::new(&schema, &limits).unwrap().push(raw, String::new), Ok(()));
    let refused = DocumentBatch::of_new_documents(&schema, &limits).unwrap().push(raw, String::new);
    assert_eq!(refused.unwrap_err().reason, "INVALID_ID");
}

#[test]
fn values_are_read_as_their_field_says() {
    for (field, value, expected) in [
        (r#""keyword""#, r#"["x", " X ", "Cafe\u0301", null, "", [["y"]], []]"#, "x|Café|y"),
        (r#""keyword", "case_sensitive": true"#, r#"["x", "X", "x"]"#, "x|X"),
        (r#""keyword""#, r#"[7, "7", 7.0, 2.50, 12345678901234567890123]"#, "7|2.5|12345678901234567890123"),
        (r#""keyword", "split": "|", "missing": ["NA"]"#, r#""a| b||NA|a""#, "a|b"),
        (r#""keyword", "weighted": true"#, r#"[{"value": "a", "weight": -0.5}, "b", "A"]"#, "a@-0.5|a@1|b@1"),
        (
            r#""keyword", "weighted": true"#,
            r#"[{"weight": "2", "value": 5}, {"value": "b"}, {"value": null}]"#,
            "5@2|b@1",
        ),
        (r#""path""#, r#"["a/b", "/A//c/", "a", "a/B", "/"]"#, "a|a>b|a>c"),
        (r#""path""#, r#"[["Music", "AC/DC"], "Music/AC\\/DC", [2012, "", null, "March"]]"#, "Music>AC/DC|2012>March"),
        (r#""path", "separator": " > ", "split": ";""#, r#""a > b/c;d""#, "a>b/c|d"),
        (
            r#""integer""#,
            r#"[3.0, " 3 ", 9007199254740993.0, -9223372036854775808]"#,
            "-9223372036854775808|3|3|9007199254740993",
        ),
        (r#""integer", "missing": ["NA", "-999"]"#, r#"["NA", -999, 1]"#, "1"),
        (r#""float", "decimal": ",", "split": ";""#, r#"["1,5; -0", 2.5, 0]"#, "0|0|1.5|2.5"),
        (r#""boolean""#, r#"[true, "False", "true"]"#, "false|true"),
        (r#""datetime""#, r#"["2026-03-01", "2026-03-01T01:00:00+01:00"]"#, "2026-03-01T00:00:00Z|2026-03-01"),
        (r#""datetime", "format": "epoch_ms""#, r#"[1500, "0"]"#, "1970-01-01T00:00:00Z|1970-01-01T00:00:01.5Z"),
        (
            r#""geo""#,
            r#"[{"lon": "2", "lat": 1, "alt": 9}, {"lat": 1, "lon": 3}, {"lat": 1, "lon": 2}, ""]"#,
            "1@2|1@3",
        ),
        (r#""text""#, r#"["plain", "say \"hi\"", " ", 1984, "plain"]"#, "plain|say \"hi\"|1984|plain"),
    ] {
        assert_eq!(read(field, value).as_deref(), Ok(expected), "{field}: {value}");
    }
}

#[test]
fn a_value_that_does_not_fit_is_named() {
    for (field, value, fault) in [
        (r#""integer""#, "[1, 3.5]", "3.5 is not a 64-bit integer"),
        (r#""integer""#, "9223372036854775808", "9223372036854775808 is not a 64-bit integer"),
        (r#""integer", "split": ",""#, r#""1,x""#, r#""x" is not a 64-bit integer"#),
        (r#""float""#, r#""NaN""#, r#""NaN" is not a finite number"#),
        (r#""float""#, "1e999", "1e999 is not a finite number"),
        (r#""float""#, "true", "true is not a finite number"),
        (r#""boolean""#, "1", "1 is not true or false"),
        (r#""datetime""#, "20260301", "20260301 is not a date"),
        (r#""keyword""#, r#"{"value": "a"}"#, r#"{"value": "a"} is not text or a number"#),
        (r#""keyword""#, r#""\ud800""#, "surrogate"),
        (r#""keyword", "weighted": true"#, r#"{"value": "a", "weight": "x"}"#, "the weight in"),
        (r#""keyword", "weighted": true"#, r#"{"name": "a"}"#, r#"{"name": "a"} is not"#),
        (r#""path""#, r#"[[["a"]]]"#, r#"["a"] is not text or a number"#),
        (r#""geo""#, "[13.4, 52.5]", "13.4 is not a point"),
        (r#""geo""#, r#"{"lat": 91, "lon": 0}"#, "the latitude 91 is not between"),
        (r#""geo""#, r#"{"lat": 1, "lon": null}"#, "the latitude 1 has no longitude"),
    ] {
        let message = read(field, value).unwrap_err().message;
        assert!(message.starts_with("line 1: field \"f\": ") && message.contains(fault), "{message}");
    }
}

#[test]
fn dots_reach_through_objects_arrays_and_names_with_dots() {
    let found = |document| load(r#"{"type": "integer", "from": ["a.b.c", "z"]}"#, document).unwrap();
    assert_eq!(found(r#"{"a": [{"b": {"c": [1, 2]}}, {"b": [[{"c": 3}]]}, 9, {"c": 9}], "c": 9}"#), "1|2|3");
    assert_eq!(found(r#"{"a.b.c": 1, "a.b": {"c": 2}, "a": {"b.c": 3}, "\u007a": 4, "f": 9}"#), "1|2|3|4");
    assert_eq!(found(r#"{"z": "overruled", "z": 1}"#), "1");
}

#[test]
fn a_path_from_several_keys_pairs_them_by_place_and_ends_at_a_missing_part() {
    let found = |document| load(r#"{"type": "path", "from": ["top", "s.land", "s.city"]}"#, document).unwrap();
    assert_eq!(found(r#"{"s": {"city": "c/d", "land": "b"}, "top": "a"}"#), "a>b>c/d");
    assert_eq!(found(r#"{"top": "a", "s": {"land": " ", "city": "c"}}"#), "a");
    assert_eq!(found(r#"{"s": {"land": "b"}}"#), "");
    let shops = r#"{"top": "a", "s": [{"land": "b"}, {"city": "lost"}, {"land": "c", "city": ["d", "e"]}]}"#;
    assert_eq!(found(shops), "a|a>b|a>c>d|a>c>e");
}

#[test]
fn a_point_from_two_keys_needs_both_or_neither() {
    let found = |document| load(r#"{"type": "geo", "from": ["lat", "lon"], "missing": ["NA"]}"#, document);
    assert_eq!(found(r#"{"lat": [1, 2], "lon": ["3", 4]}"#).unwrap(), "1@3|2@4");
    assert_eq!(found(r#"{"lat": "NA"}"#).unwrap(), "");
    assert!(found(r#"{"lon": 5}"#).unwrap_err().message.contains("the longitude 5 has no latitude"));
}

#[test]
fn an_id_is_text_or_an_integer() {
    let read = |value: &str| {
        let text = format!(r#"{{"id": {value}}}"#);
        IdReader::new(&Schema::default(), &Limits::default())
            .read(RawDocument { line: 1, text: &text })
            .unwrap_or_else(|it| it.reason.into())
    };
    assert_eq!(
        ["7", r#""7""#, "7.0", r#"" 07""#, "18446744073709551616"].map(read),
        ["7", "7", "7", " 07", "18446744073709551616"]
    );
    assert_eq!(["7.5", "true", "[7]", "{}"].map(read), ["INVALID_ID"; 4]);
    assert_eq!(["null", r#""""#].map(read), ["MISSING_ID"; 2]);
}

#[test]
fn an_id_is_generated_only_where_the_schema_says_so_and_there_is_none() {
    let generating = batch(&schema(""), "{}\n{\"id\": 1}").unwrap();
    assert_eq!(generating.documents().map(|document| document.id()).collect::<Vec<_>>(), ["new", "1"]);
    assert_eq!(batch(&Schema::default(), "{}").unwrap_err().reason, "MISSING_ID");
    let generated_id = |seed, position| id_generator(seed)(position);
    assert_eq!(generated_id("r", 1), generated_id("r", 1));
    assert!(generated_id("r", 1) != generated_id("r", 2) && generated_id("r", 1) != generated_id("s", 1));
}

#[test]
fn errors_name_the_line() {
    let failure = |body| batch(&schema(r#""n": {"type": "integer"}"#), body).unwrap_err().message;
    assert_eq!(failure("{}\n\n{\"id\": 4, \"n\": \"x\"}"), "line 3: field \"n\": \"x\" is not a 64-bit integer (id 4)");
    assert_eq!(failure("{}\n{\"other\": [1,]}"), "line 2: invalid JSON at column 14: expected value");
    assert_eq!(failure("{} {}"), "line 1: invalid JSON at column 4: trailing characters");
    assert_eq!(failure("[{},\n5]"), "line 2: 5 is not a JSON object");
}

#[test]
fn each_limit_holds_at_its_edge_and_names_its_setting() {
    let schema = schema(r#""p": {"type": "path"}"#);
    let check = |flag: &str, most: usize, document: &dyn Fn(usize) -> String| {
        assert!(batch(&schema, &document(most)).is_ok(), "{flag}");
        let message = batch(&schema, &document(most + 1)).unwrap_err().message;
        assert!(message.contains(flag) && message.len() < 300, "{message}");
    };
    check("--max-id-bytes", 512, &|n| format!(r#"{{"id": "{}"}}"#, "x".repeat(n)));
    check("--max-label-bytes", 4096, &|n| format!(r#"{{"p": "a/{}"}}"#, "x".repeat(n)));
    check("--max-path-depth", 32, &|n| format!(r#"{{"p": "{}"}}"#, "x/".repeat(n)));
    check("--max-nesting", 64, &|n| format!(r#"{{"s": "\"[", "x": {}{}}}"#, "[".repeat(n - 1), "]".repeat(n - 1)));
    check("--max-document-bytes", 4 << 20, &|n| format!(r#"{{"x":"{}"}}"#, "x".repeat(n - 8)));
}

#[test]
fn a_document_cannot_grow_without_bound_by_being_read_into_many_fields() {
    let mut limits = Limits::default();
    limits.document_bytes.max = 400;
    let text = format!(r#"{{"n": {:?}}}"#, (0..50).collect::<Vec<_>>());
    let push = |copies: usize| {
        let fields: Vec<_> = (0..copies).map(|n| format!(r#""n{n}": {{"type": "integer", "from": ["n"]}}"#)).collect();
        DocumentBatch::new(&schema(&fields.join(",")), &limits)?.push(RawDocument { line: 1, text: &text }, String::new)
    };
    assert_eq!(push(2), Ok(()));
    assert!(push(3).unwrap_err().message.contains("--max-document-bytes"));
}

#[test]
fn each_spelling_of_a_label_comes_once_and_a_refused_document_leaves_none() {
    let schema = schema(r#""k": {"type": "keyword"}, "p": {"type": "path"}, "n": {"type": "integer"}"#);
    let mut batch = batch(&schema, r#"{"k": "Red", "p": "red/Red"}"#).unwrap();
    let before = packed(&batch);
    assert!(batch.push(RawDocument { line: 2, text: r#"{"k": "BLUE", "n": "x"}"# }, String::new).is_err());
    assert_eq!(packed(&batch), before);
    batch.push(RawDocument { line: 3, text: r#"{"k": ["RED", "Blue"], "p": "RED"}"# }, String::new).unwrap();
    let labels: Vec<_> = batch.labels().map(|it| (it.field.0, it.parent, it.label, it.normalized)).collect();
    let expected = [
        (0, None, "Red", "red"),
        (1, None, "red", "red"),
        (1, Some(1), "Red", "red"),
        (0, None, "RED", "red"),
        (0, None, "Blue", "blue"),
        (1, None, "RED", "red"),
    ];
    assert_eq!(labels, expected);
    batch.clear();
    assert!(batch.is_empty() && batch.labels().len() == 0);
}

#[test]
fn the_source_is_kept_as_written_but_for_its_line_breaks() {
    let written = r#"{"t": "a",  "big": 1e999, "x": "\u00e9"}"#;
    let bytes =
        packed(&batch(&schema(r#""t": {"type": "text"}"#), &format!("[{written}, {{\r\n  \"t\": \"b\"\n}}]")).unwrap());
    let read: Vec<_> =
        unpack(&bytes).map(Result::unwrap).map(|it| (it.source, it.entries().next().unwrap().entry)).collect();
    assert_eq!(read, [(written, FieldEntry::Text("a")), (r#"{"t": "b"}"#, FieldEntry::Text("b"))]);
}

const SAMPLE: &str = r#"{"id":7,"k":"a","p":"b/c","t":["d","\n1"]}"#;

fn sample() -> Vec<u8> {
    let fields = r#""k": {"type": "keyword", "weighted": true}, "p": {"type": "path"}, "t": {"type": "text"},
        "id": {"type": "integer"}"#;
    packed(&batch(&schema(fields), SAMPLE).unwrap())
}

#[test]
fn the_packed_form_never_changes() {
    let expected: [&[u8]; 9] = [
        &[1, 1, b'7', 42],
        SAMPLE.as_bytes(),
        &[1, 100, 0, 0, 0],
        &[5, 0, 0, 0, 0, 0, 0, 0xF0, 0xBF],
        &[8 | 2, 101, 0, 0, 0, 8 | 3, 102, 0, 0, 0],
        &[16 | 7, 32, 1],
        &[16 | 6, 2, b'\n', b'1'],
        &[24 | 4, 7, 0, 0, 0, 0, 0, 0, 0x80],
        &[0],
    ];
    assert_eq!(sample(), expected.concat());
}

#[test]
fn a_packed_document_that_is_cut_short_or_newer_is_refused() {
    let bytes = sample();
    for length in 1..bytes.len() {
        let reasons: Vec<_> = unpack(&bytes[..length]).map(|read| read.unwrap_err().reason).collect();
        assert_eq!(reasons, ["DAMAGED_DOCUMENT"]);
    }
    assert!(unpack(&[2, 0, 0, 0]).next().unwrap().unwrap_err().message.contains("format 2"));
}

proptest! {
    #[test]
    fn a_mangled_document_is_taken_only_if_it_is_json(at in 0..SAMPLE.len(), junk in "[\\[\\]{}\",:\\\\ 0a.é-]{0,2}") {
        let text = format!("{}{junk}{}", &SAMPLE[..at], &SAMPLE[at + 1..]);
        let mut batch = DocumentBatch::new(&schema(r#""p": {"type": "path"}"#), &Limits::default()).unwrap();
        let pushed = batch.push(RawDocument { line: 1, text: &text }, String::new);
        let is_json = serde_json::from_str::<serde_json::Value>(&text).is_ok();
        prop_assert_eq!(pushed.is_ok() || pushed.is_err_and(|error| error.reason != "INVALID_JSON"), is_json);
    }
}
