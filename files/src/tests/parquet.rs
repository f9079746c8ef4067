use parquet::column::writer::ColumnWriter;
use parquet::data_type::{ByteArray, Int96};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use serde_json::{Value as Json, json};

use super::read;

/// A column's entries: a definition level, a repetition level, and a value or null.
type ColumnLevels = Vec<(i16, i16, Json)>;

/// A file with the same rows in each of its row groups, and with small pages.
fn file(fields: &str, columns: &[ColumnLevels], groups: usize) -> Vec<u8> {
    let schema = parse_message_type(&format!("message m {{ {fields} }}")).unwrap();
    let properties = WriterProperties::builder().set_write_batch_size(7).set_data_page_row_count_limit(50).build();
    let mut writer = SerializedFileWriter::new(Vec::new(), schema.into(), properties.into()).unwrap();
    for _ in 0..groups {
        let mut group = writer.next_row_group().unwrap();
        for levels in columns {
            let (definitions, repetitions): (Vec<_>, Vec<_>) = levels.iter().map(|place| (place.0, place.1)).unzip();
            let mut column = group.next_column().unwrap().unwrap();
            macro_rules! write_all {
                ($writer:ident, $convert:expr) => {{
                    let values: Vec<_> =
                        levels.iter().map(|place| &place.2).filter(|v| !v.is_null()).map($convert).collect();
                    $writer.write_batch(&values, Some(&definitions), Some(&repetitions)).unwrap()
                }};
            }
            let float = |value: &Json| value.as_f64().unwrap_or_else(|| value.as_str().unwrap().parse().unwrap());
            let bytes = |value: &Json| match value.as_str() {
                Some(text) => ByteArray::from(text),
                None => serde_json::from_value::<Vec<u8>>(value.clone()).unwrap().into(),
            };
            let words = |value: &Json| Int96::from(serde_json::from_value::<Vec<u32>>(value.clone()).unwrap());
            match column.untyped() {
                ColumnWriter::BoolColumnWriter(writer) => write_all!(writer, |v| v.as_bool().unwrap()),
                ColumnWriter::Int32ColumnWriter(writer) => write_all!(writer, |v| v.as_i64().unwrap() as i32),
                ColumnWriter::Int64ColumnWriter(writer) => write_all!(writer, |v| v.as_i64().unwrap()),
                ColumnWriter::Int96ColumnWriter(writer) => write_all!(writer, words),
                ColumnWriter::FloatColumnWriter(writer) => write_all!(writer, |v| float(v) as f32),
                ColumnWriter::DoubleColumnWriter(writer) => write_all!(writer, float),
                ColumnWriter::ByteArrayColumnWriter(writer) => write_all!(writer, bytes),
                ColumnWriter::FixedLenByteArrayColumnWriter(writer) => write_all!(writer, |v| bytes(v).into()),
            };
            column.close().unwrap();
        }
        group.close().unwrap();
    }
    writer.into_inner().unwrap()
}

fn one_value(field: &str, value: Json) -> String {
    read(file(&format!("required {field};"), &[vec![(0, 0, value)]], 1)).rows.concat()
}

#[test]
fn each_type_is_written_as_a_document_would_have_it() {
    let cases = [
        ("boolean v", json!(true), "true"),
        ("int64 v", json!(i64::MIN), "-9223372036854775808"),
        ("int32 v (INTEGER(32,false))", json!(-1), "4294967295"),
        ("int64 v (UINT_64)", json!(-1), "18446744073709551615"),
        ("float v", json!(19.99), "19.99"),
        ("double v", json!("-inf"), "null"),
        ("fixed_len_byte_array(2) v (FLOAT16)", json!([0, 0xbe]), "-1.5"),
        ("int32 v (DECIMAL(5,3))", json!(-5), "-0.005"),
        ("int64 v (DECIMAL(18,0))", json!(123456789012345678i64), "123456789012345678"),
        ("fixed_len_byte_array(3) v (DECIMAL(6,2))", json!([0xff, 0xcf, 0xc7]), "-123.45"),
        ("int32 v (DATE)", json!(-1), r#""1969-12-31""#),
        ("int32 v (DATE)", json!(2_932_896), r#""9999-12-31""#),
        ("int64 v (TIME(NANOS,false))", json!(3_723_000_000_000i64), r#""01:02:03""#),
        ("int64 v (TIMESTAMP_MILLIS)", json!(-1), r#""1969-12-31T23:59:59.999Z""#),
        ("int64 v (TIMESTAMP(MICROS,true))", json!(86_400_000_001i64), r#""1970-01-02T00:00:00.000001Z""#),
        ("int64 v (TIMESTAMP(NANOS,false))", json!(1_700_000_000_000_000_000i64), r#""2023-11-14T22:13:20""#),
        ("int96 v", json!([1000, 0, 2_440_589]), r#""1970-01-02T00:00:00.000001Z""#),
        ("fixed_len_byte_array(16) v (UUID)", json!("0123456789abcdef"), r#""30313233-3435-3637-3839-616263646566""#),
        ("binary v (JSON)", json!("{\"a\":\n1}"), r#"{"a":1}"#),
        ("binary v", json!("Zoë\n"), r#""Zoë\n""#),
        ("binary v", json!([0xff, 1]), r#""ff01""#),
    ];
    for (field, value, expected) in cases {
        assert_eq!(one_value(field, value), format!("1: {{\"v\":{expected}}}"), "{field}");
    }
    assert!(one_value("fixed_len_byte_array(12) v (INTERVAL)", json!("0123456789ab")).contains("holds intervals"));
    assert_eq!(one_value("double v", json!("NaN")), r#"1: {"v":null}"#);
}

#[test]
fn a_value_that_makes_no_sense_spoils_only_its_row() {
    let result = read(file("required int32 v (DATE);", &[vec![(0, 0, json!(i32::MAX)), (0, 0, json!(0))]], 1));
    result.has(&["1: broken: a date or time is out of range", "2: {\"v\":\"1970-01-01\"}"]);
    assert_eq!(result.unit, "row");
    assert!(one_value("binary v (STRING)", json!([0xff])).contains("UTF-8"));
}

#[test]
fn every_way_to_write_a_list_gives_the_same_array() {
    let cases = [
        ("repeated int32 v;", "[1,2]"),
        ("required group v (LIST) { repeated int32 array; }", "[1,2]"),
        ("required group v (LIST) { repeated group list { required int32 element; } }", "[1,2]"),
        ("required group v (LIST) { repeated group array { required int32 n; } }", r#"[{"n":1},{"n":2}]"#),
        ("required group v (LIST) { repeated group v_tuple { required int32 n; } }", r#"[{"n":1},{"n":2}]"#),
        ("repeated group v { required int32 n; }", r#"[{"n":1},{"n":2}]"#),
    ];
    for (field, expected) in cases {
        let result = read(file(field, &[vec![(1, 0, json!(1)), (1, 1, json!(2)), (0, 0, Json::Null)]], 1));
        assert_eq!(result.without_lines(), [format!("{{\"v\":{expected}}}").as_str(), r#"{"v":[]}"#], "{field}");
    }
}

#[test]
fn a_map_is_an_object() {
    let field = "optional group v (MAP) { repeated group key_value { required int32 key; optional int32 value; } }";
    let keys = vec![(2, 0, json!(1)), (2, 1, json!(2)), (0, 0, Json::Null)];
    let values = vec![(3, 0, json!(10)), (2, 1, Json::Null), (0, 0, Json::Null)];
    assert_eq!(read(file(field, &[keys, values], 1)).rows, [r#"1: {"v":{"1":10,"2":null}}"#, "2: {}"]);
}

#[test]
fn damage_is_an_error_and_no_panic() {
    let levels = (0..20).map(|n| (1, 0, json!(format!("v{}", n % 3)))).collect();
    let whole = file("optional binary v (STRING);", &[levels], 1);
    read(&whole[..whole.len() - 1]).has(&["damaged, cut short"]);
    let is_noticed = |at: &usize| {
        let mut bytes = whole.clone();
        bytes[*at] ^= 0x15;
        read(bytes).rows.last().is_some_and(|last| last.contains("damaged"))
    };
    assert!((5..whole.len()).filter(is_noticed).count() > 50);
}

/// A list of things, each with a name and a list of numbers. Any of these may be null.
type Things = Option<Vec<Option<(Option<String>, Option<Vec<Option<i32>>>)>>>;

const THINGS: &str = "optional group things (LIST) { repeated group list { optional group element {
    optional binary name (STRING); optional group sizes (LIST) { repeated group list { optional int32 element; } } } } }";

/// Adds the row to the two columns, and gives it as JSON.
fn shred(row: &Things, [names, sizes]: &mut [ColumnLevels; 2]) -> Json {
    let Some(things) = row.as_ref().filter(|things| !things.is_empty()) else {
        names.push((row.is_some().into(), 0, Json::Null));
        sizes.push((row.is_some().into(), 0, Json::Null));
        return if row.is_some() { json!({"things": []}) } else { json!({}) };
    };
    let mut items = Vec::new();
    for (index, thing) in things.iter().enumerate() {
        let (there, repetition) = (2 + i16::from(thing.is_some()), i16::from(index > 0));
        let (name, numbers) = thing.clone().unwrap_or_default();
        names.push((there + i16::from(name.is_some()), repetition, json!(name)));
        if numbers.as_ref().is_none_or(Vec::is_empty) {
            sizes.push((there + i16::from(numbers.is_some()), repetition, Json::Null));
        }
        for (index, number) in numbers.iter().flatten().enumerate() {
            sizes.push((5 + i16::from(number.is_some()), if index > 0 { 2 } else { repetition }, json!(number)));
        }
        let mut item = json!({"name": name, "sizes": numbers});
        item.as_object_mut().unwrap().retain(|_, value| !value.is_null());
        items.push(thing.as_ref().map(|_| item));
    }
    json!({"things": items})
}

fn things() -> impl Strategy<Value = Things> {
    option::of(vec(option::of((option::of("[a-c\"é]{0,3}"), option::of(vec(option::of(any::<i32>()), 0..4)))), 0..4))
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]

    #[test]
    fn nested_rows_come_back_across_pages_batches_and_groups(rows in vec(things(), 1..600), groups in 1..3usize) {
        let mut columns = Default::default();
        let expected: Vec<_> = rows.iter().map(|row| shred(row, &mut columns).to_string()).collect();
        let result = read(file(THINGS, &columns, groups));
        prop_assert_eq!(result.without_lines(), vec![expected; groups].concat());
    }
}

#[test]
fn only_a_column_of_strings_is_declared_to_be_text() {
    let columns = [vec![(0, 0, json!("12"))], vec![(0, 0, json!(0))]];
    let bytes = file("required binary a (STRING); required int32 b (DATE);", &columns, 1);
    assert_eq!(crate::open(std::io::Cursor::new(bytes), "", &Default::default()).unwrap().text_keys(), ["a"]);
}
