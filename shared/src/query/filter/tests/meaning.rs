//! Tests of the predicates that filters compile to.

use super::*;
use crate::value::geo::{GeoBox, Point};
use crate::{Value, ValueRange};

fn field(name: &str) -> FieldId {
    schema().field(name).unwrap().0
}

fn labels(name: &str, wanted: &[&[&str]]) -> Predicate {
    let ordinal = |parts| Ordinal(LABELS.iter().position(|label| label == parts).unwrap() as u32);
    Predicate::values(field(name), wanted.iter().map(|parts| ValueRange::only(Value::from_ordinal(ordinal(parts)))))
}

fn integers(name: &str, first: i64, last: i64) -> Predicate {
    Predicate::values(field(name), [ValueRange { first: Value::from_i64(first), last: Value::from_i64(last) }])
}

#[track_caller]
fn assert_same(text: &str, other: &str) {
    assert_eq!(compiled(text).unwrap(), compiled(other).unwrap(), "{text}");
}

#[test]
fn values_are_what_people_type() {
    for word in ["red", "OR", "3.2tl", "Levi's", "Yahoo!", "café"] {
        assert_eq!(compiled(&format!("color={word}")), Ok(labels("color", &[&[word]])));
    }
    for (quoted, label) in [
        (r#"" dark blue ""#, "dark blue"),
        (r"'Levi\'s'", "Levi's"),
        (r#""say \"hi\", OR NOT""#, "say \"hi\", OR NOT"),
        (r#"'say "hi", OR NOT'"#, "say \"hi\", OR NOT"),
        (r#""C:\new\\""#, "C:\\new\\"),
    ] {
        assert_eq!(compiled(&format!("color = {quoted}")), Ok(labels("color", &[&[label]])), "{quoted}");
    }
    assert_eq!(compiled("category = Shoes/Running"), Ok(labels("category", &[&["Shoes", "Running"]])));
    for path in [r"Music/AC\/DC", r#""Music/AC\/DC""#, r#""Music/AC\\/DC""#] {
        assert_eq!(compiled(&format!("category = {path}")), Ok(labels("category", &[&["Music", "AC/DC"]])), "{path}");
    }
    assert_eq!(compiled("`shoe size`>-5"), Ok(integers("shoe size", -4, i64::MAX)));
    assert_eq!(compiled("NOT not = 1"), Ok(!integers("not", 1, 1)));
}

#[test]
fn what_no_document_can_have_matches_nothing() {
    for text in ["color = mauve", "color = ''", "category = /", "color IN ()", "color IN $none", "year = 2.5"] {
        assert_eq!(compiled(text), Ok(Predicate::NONE), "{text}");
    }
    assert_eq!(compiled("color != mauve"), Ok(Predicate::ALL));
    assert_eq!(compiled(" \n"), Ok(Predicate::ALL));
}

#[test]
fn not_binds_before_and_and_that_before_or() {
    let [a, b, c] = ["color", "title", "place"].map(|name| Predicate::Exists(field(name)));
    assert_eq!(
        compiled("color exists Or not title EXISTS and place Exists"),
        Ok(Predicate::Or(vec![a, Predicate::And(vec![!b, c])]))
    );
    assert_same("color != red", "NOT color = red");
    assert_same("color NOT IN (red, OR)", "NOT (color == red OR color = OR)");
}

#[test]
fn integer_bounds_are_exact() {
    for (condition, first, last) in [
        ("> 2000.5", 2001, i64::MAX),
        (">= 2000.5", 2001, i64::MAX),
        ("< -0.5", i64::MIN, -1),
        ("<= 9007199254740993", i64::MIN, 9_007_199_254_740_993),
        ("> 9223372036854775806.5", i64::MAX, i64::MAX),
        ("> 9223372036854775807", 1, 0),
        ("< -9223372036854775808", 1, 0),
        ("< 1e30", i64::MIN, i64::MAX),
        ("IN [2000 TO 2002]", 2000, 2002),
        ("IN {2000 TO 2002}", 2001, 2001),
        ("in [2000 to 2002}", 2000, 2001),
        ("IN {* TO 50}", i64::MIN, 49),
    ] {
        assert_eq!(compiled(&format!("year {condition}")), Ok(integers("year", first, last)), "{condition}");
    }
}

#[test]
fn a_float_bound_falls_beside_its_own_value() {
    let holds = |text, price| match compiled(text).unwrap() {
        Predicate::Values { ranges, .. } => ranges[0].contains(Value::from_f64(price)),
        other => panic!("{other:?}"),
    };
    assert!(holds("price = 19.99", 19.99) && holds("price <= 19.99", 19.99) && holds("price >= -0", 0.0));
    assert!(holds("price > 19.99", 19.99_f64.next_up()) && holds("price < 19.99", 19.99_f64.next_down()));
    assert!(!holds("price > 19.99", 19.99) && !holds("price < 19.99", 19.99) && !holds("price < 0", -0.0));
}

#[test]
fn a_date_is_its_whole_day_in_the_zone() {
    assert_same("listed = 2026-03-01", "listed IN [2026-02-28T23:00:00Z TO 2026-03-01T23:00:00Z}");
    assert_same("listed <= 2026-03-01", "listed < 2026-03-02T00:00:00+01:00");
    assert_same("listed > 2026-03-01", "listed >= 2026-03-02");
    assert_same("listed >= now-7d", "listed >= 2026-02-22T12:00:00Z");
    assert_same("listed < now+30d", "listed < 2026-03-31T11:00:00Z");
}

#[test]
fn a_parameter_stands_wherever_a_value_can() {
    assert_eq!(compiled("color = $quote"), Ok(labels("color", &[&["say \"hi\", OR NOT"]])));
    assert_eq!(compiled("color IN $colors"), Ok(labels("color", &[&["red"], &["7"]])));
    assert_eq!(compiled("in_stock = $yes"), Ok(Predicate::value(field("in_stock"), Value::from_bool(true))));
    assert_same("color IN (OR, $colors, $quote)", r#"color IN (OR, red, 7, 'say "hi", OR NOT')"#);
    assert_same("year IN $five", "year = 5");
    assert_same("listed IN [$week TO *]", "listed >= now-7d");
    assert_same("place WITHIN $five km OF ($five, $five)", "place WITHIN 5 km OF (5, 5)");
}

#[test]
fn circles_and_boxes() {
    let km = ValueRange { first: Value::from_f64(0.0), last: Value::from_f64(5.0) };
    assert_eq!(
        compiled("place WITHIN 5 km OF (52.52, 13.40)"),
        Ok(Predicate::Distance { field: field("place"), origin: Point { lat: 52.52, lon: 13.4 }, km })
    );
    assert_same("place WITHIN 4300m OF (0, 0)", "place within 4.3 KM of (0, 0)");
    assert_same("place WITHIN 10 mi OF (0, 0)", "place WITHIN 16.09344km OF (0, 0)");
    let area = GeoBox { south: 50.0, west: 170.0, north: 60.0, east: -170.0 };
    assert_eq!(compiled("place WITHIN BOX (50, 170, 60, -170)"), Ok(Predicate::Within { field: field("place"), area }));
}

#[test]
fn long_flat_filters_need_no_stack() {
    let each = |pattern: &str, separator| {
        (0..20_000).map(|n| pattern.replace('#', &(2 * n).to_string())).collect::<Vec<_>>().join(separator)
    };
    let list = compiled(&format!("year IN ({})", each("#", ","))).unwrap();
    assert!(matches!(&list, Predicate::Values { ranges, .. } if ranges.len() == 20_000));
    assert_eq!(compiled(&each("(year = #)", " OR ")), Ok(list));
    assert!(matches!(compiled(&each("NOT year = #", " AND ")), Ok(Predicate::And(parts)) if parts.len() == 20_000));
}

#[test]
fn quotes_and_json_types_decide_what_an_auto_attribute_matches() {
    let size = field("specs.*").attribute(Ordinal(100));
    let (number, text) = (Value::from_f64(7.0), Value::from_ordinal(Ordinal(9)));
    assert_eq!(compiled("specs.size = 7"), Ok(Predicate::values(size, [number, text].map(ValueRange::only))));
    assert_eq!(compiled("specs.size = '7'"), Ok(Predicate::value(size, text)));
    assert_eq!(compiled("specs.size IN [7 TO 7]"), Ok(Predicate::value(size.numbers(), number)));
    assert_eq!(compiled("specs.size = $five"), Ok(Predicate::value(size, Value::from_f64(5.0))));
    assert_eq!(compiled("specs.size = $yes"), Ok(Predicate::value(size, Value::from_bool(true))));
    assert_eq!(compiled("specs.size = 9007199254740993"), Ok(Predicate::NONE));
    assert_eq!(compiled("specs.other EXISTS"), Ok(Predicate::Exists(size.attribute(FieldId::UNKNOWN_NAME))));
    assert!(compiled("specs.* EXISTS").unwrap_err().message.contains("is a pattern"));
}
