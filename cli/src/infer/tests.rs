use std::io::Cursor;

use serde_json::{Value as Json, json};

use super::reading::Order;
use super::*;
use crate::print;

fn propose_with(text: &str, id: IdChoice) -> Result<Proposal> {
    propose_told(text, id, Told::default())
}

fn propose_told(text: &str, id: IdChoice, told: Told) -> Result<Proposal> {
    let mut rows = culet_files::open(Cursor::new(text.to_owned()), "")?;
    let mut survey = Survey::new(id);
    survey.begin(Spot { unit: rows.unit(), ..Spot::default() });
    while let Some(row) = rows.next()? {
        survey.observe(&row).map_err(anyhow::Error::msg)?;
    }
    survey.propose(told)
}

fn schema(text: &str) -> Json {
    serde_json::to_value(propose_with(text, IdChoice::Infer).unwrap().schema).unwrap()
}

/// The field that a column of these cells makes.
fn field(name: &str, cells: &[&str]) -> Json {
    let rows: String = cells.iter().map(|cell| format!("1,\"{cell}\"\n")).collect();
    schema(&format!("n,{name}\n{rows}"))["fields"][name].take()
}

#[test]
fn a_column_gets_the_narrowest_type_that_all_its_values_fit() {
    let cases: &[(&[&str], Json)] = &[
        (&["1", "-2", ""], json!({"type": "integer"})),
        (&["1", "2.5", "NA", "-"], json!({"type": "float", "missing": ["NA", "-"]})),
        (&["1,5", "2"], json!({"type": "float", "decimal": ","})),
        (&["1,500", "2"], json!({"type": "keyword"})),
        (&["1.500", "2"], json!({"type": "keyword"})),
        (&["1.500", "2.125"], json!({"type": "float"})),
        (&["1,500", "2,000,000"], json!({"type": "integer", "thousands": ","})),
        (&["$1,500", "2"], json!({"type": "integer", "thousands": ",", "unit": "$"})),
        (&["1.500 €", "2.000 €"], json!({"type": "keyword"})),
        (&["$1", "€2"], json!({"type": "keyword"})),
        (&["0", "25%"], json!({"type": "integer", "unit": "%"})),
        (&["0.25", "25%"], json!({"type": "keyword"})),
        (&["2 kg", "500"], json!({"type": "keyword"})),
        (&["1", "2-"], json!({"type": "keyword"})),
        (&["(1)", "(2)"], json!({"type": "keyword"})),
        (&["10115", "01067"], json!({"type": "keyword"})),
        (&["1", "12345678901234567890123"], json!({"type": "keyword"})),
        (&["TRUE", "false"], json!({"type": "boolean"})),
        (&["Yes", "no", "Y"], json!({"type": "boolean", "format": "yes/no || y/n"})),
        (&["F", "F"], json!({"type": "keyword"})),
        (&["N", "T"], json!({"type": "keyword"})),
        (&["0", "1"], json!({"type": "integer"})),
        (&["2026-03-01", "2026-03-01T10:00:00Z", "null"], json!({"type": "datetime", "missing": ["null"]})),
        (&["01/02/2025", "01/31/2025"], json!({"type": "datetime", "format": "%m/%d/%Y"})),
        (&["2025-01-02", "31/01/2025"], json!({"type": "datetime", "format": "rfc3339 || %d/%m/%Y"})),
        (&["01.02.2025", "03.04.2025"], json!({"type": "datetime", "format": "%d.%m.%Y"})),
        (&["31/01/25", "02/02/25"], json!({"type": "datetime", "format": "%d/%m/%y"})),
        (&["25/01/31", "25/02/02"], json!({"type": "keyword"})),
        (&["01/02/2025", "03/04/2025"], json!({"type": "keyword"})),
        (&["01/01/2025", "02/02/2025"], json!({"type": "keyword"})),
        (&["13/01/2025", "01/13/2025"], json!({"type": "keyword"})),
        (&["31.1.25", "1.2.25"], json!({"type": "keyword"})),
        (&["Music/Rock", "Music/Jazz", "N/A"], json!({"type": "path", "missing": ["N/A"]})),
        (&["A > B|C", "D > E"], json!({"type": "path", "separator": " > ", "split": "|"})),
        (&["A > B", "A>C"], json!({"type": "path", "separator": ">"})),
        (&["https://a.org/x", "https://a.org/y"], json!({"type": "keyword"})),
        (&["a.org/x", "a.org/y"], json!({"type": "keyword"})),
        (&["red/blue", "blue/red", "red/green", "green"], json!({"type": "keyword"})),
        (&["AC/DC", "Queen", "Smith, John"], json!({"type": "keyword"})),
        (&["Portland, OR", "Salem, OR", "Portland, ME"], json!({"type": "keyword"})),
        (&["Drama, Crime", "Crime, War", "Drama"], json!({"type": "keyword", "split": ","})),
        (&["Oak; Elm", "Oak; Elm"], json!({"type": "keyword"})),
        (&["Home | Acme", "Shop | Acme"], json!({"type": "keyword"})),
        (&["Oak; Elm", "Elm"], json!({"type": "keyword", "split": ";"})),
        (&["2008-09", "2009-10"], json!({"type": "keyword"})),
        (&["2008-09", "2008-10"], json!({"type": "datetime", "format": "%Y-%m"})),
        (&["12/31/99", "5/17/65"], json!({"type": "keyword"})),
        (&["12,-", "3,50"], json!({"type": "float", "decimal": ","})),
        (&["$-", "$(3.50)"], json!({"type": "float", "unit": "$"})),
        (&["dQw4w9WgXcQ", "dQw4w9WgXcq"], json!({"type": "keyword", "case_sensitive": true})),
        (&["a long line of plain words", "and here is another one"], json!({"type": "text"})),
    ];
    for (cells, expected) in cases {
        assert_eq!(field("x", cells), *expected, "{cells:?}");
    }
}

#[test]
fn a_name_settles_what_the_values_leave_open() {
    assert_eq!(field("zip", &["10115"])["type"], "keyword");
    assert_eq!(field("title", &["Dune", "Emma"])["type"], "text");
    assert_eq!(field("tags", &["a, b", "c"])["split"], ",");
    assert_eq!(field("sizes", &["38,40", "42"]), json!({"type": "keyword", "split": ","}));
    assert_eq!(field("color", &["Black/White", "Black/Red"])["type"], "keyword");
    assert_eq!(field("Sort Code", &["20-11-15", "30-12-22"])["type"], "keyword");
    assert_eq!(field("due", &["12/31/99", "5/17/55"])["type"], "datetime");
    assert_eq!(field("Date of birth", &["12/31/99", "5/17/55"])["type"], "keyword");
    assert_eq!(field("isNew", &["0", "1"])["format"], "1/0");
    assert_eq!(field("created", &["1772323200000"])["format"], "epoch_ms");
    assert_eq!(field("Order Date", &["46082"])["format"], "excel");
    assert_eq!(field("updated", &["46082"])["type"], "integer");
    assert_eq!(field("size", &["1772323200"])["type"], "integer");
}

#[test]
fn other_columns_or_the_user_settle_what_one_leaves_open() {
    let fields = &schema("a;b;c;d\n1.200;2,5;01/02/2025;01/31/2025\n")["fields"];
    assert_eq!((&fields["a"]["thousands"], &fields["c"]["format"]), (&json!("."), &json!("%m/%d/%Y")));
    assert_eq!(schema("a,b,c\n01/02/2025,01/31/2025,31/01/2025\n")["fields"]["a"]["type"], "keyword");

    let told = Told { date_order: Some(Order::Ymd), ..Told::default() };
    let proposal = propose_told("n,a\n1,03/02/01\n", IdChoice::Infer, told).unwrap();
    assert_eq!(proposal.schema.fields["a"].format.as_deref(), Some("%y/%m/%d"));
}

#[test]
fn a_decimal_comma_elsewhere_makes_no_thousands_of_degrees_or_of_a_sheets_numbers() {
    assert_eq!(schema("lat;price\n52.520;1,5\n")["fields"]["lat"], json!({"type": "float"}));
    for (unit, kind) in [("line", FieldType::Integer), ("row", FieldType::Float)] {
        let mut rows = culet_files::open(Cursor::new("weight;price\n1.125;1,5\n"), "").unwrap();
        let mut survey = Survey::new(IdChoice::Infer);
        survey.begin(Spot { unit, ..Spot::default() });
        survey.observe(&rows.next().unwrap().unwrap()).unwrap();
        assert_eq!(survey.propose(Told::default()).unwrap().schema.fields["weight"].kind, kind);
    }
}

#[test]
fn the_files_of_one_load_share_columns_whatever_their_case() {
    let mut survey = Survey::new(IdChoice::Infer);
    for text in ["Size,color\n1,red\n", "COLOR,size\nblue,2.5\n"] {
        let mut rows = culet_files::open(Cursor::new(text), "").unwrap();
        survey.begin(Spot::default());
        survey.observe(&rows.next().unwrap().unwrap()).unwrap();
    }
    let fields = json!(survey.propose(Told::default()).unwrap().schema.fields);
    assert_eq!(fields, json!({"Size": {"type": "float"}, "color": {"type": "keyword"}}));
}

#[test]
fn a_stray_value_does_not_cost_a_column_its_type() {
    let rows: String = (0..100).map(|row| format!("{row}.5,{row},2026-03-{:02}\n", row % 28 + 1)).collect();
    let proposal =
        propose_with(&format!("price,invoice,due\n{rows}on request,C17,0000-00-00\n"), IdChoice::Infer).unwrap();
    let expected = json!({"price": {"type": "float", "missing": ["on request"]},
        "invoice": {"type": "keyword", "case_sensitive": true}, "due": {"type": "datetime", "missing": ["0000-00-00"]}});
    assert_eq!(json!(proposal.schema.fields), expected);
    assert!(print::plain(&proposal.draw(200)).contains(r#"In "price", line 102 has "on request". That is no number"#));
}

#[test]
fn a_dash_for_no_cents_is_never_a_minus() {
    assert_eq!(schema("{\"a\": \"12,-\"}\n{\"a\": \"3,50\"}\n")["fields"]["a"]["type"], "keyword");
}

#[test]
fn na_is_missing_unless_it_stands_among_codes() {
    let fields = &schema("n,tail,country\n1,N14228,DE\nNA,NA,NA\n")["fields"];
    assert_eq!(fields["tail"], json!({"type": "keyword", "missing": ["NA"]}));
    assert_eq!(fields["country"], json!({"type": "keyword"}));
}

#[test]
fn a_value_far_down_changes_the_type_and_is_named() {
    let rows: String = (0..60_000).map(|row| format!("{},{}\n", row % 7, row % 9)).collect();
    let proposal = propose_with(&format!("a,b\n{rows}0.5,XL\n"), IdChoice::Infer).unwrap();
    assert_eq!(proposal.schema.fields["a"].kind, FieldType::Float);
    assert_eq!(proposal.schema.fields["b"].kind, FieldType::Keyword);
    assert!(print::plain(&proposal.draw(200)).contains(r#"line 60002 has "XL", which is no number like the others"#));
}

#[test]
fn what_a_person_would_read_otherwise_gets_a_remark() {
    let drawn = |text| print::plain(&propose_with(text, IdChoice::Infer).unwrap().draw(200));
    assert!(drawn("a;b\nx;$1,200\ny;5 kg\n").contains(r#"line 3 has "5 kg", which is no number"#));
    assert!(drawn("a;b\nx;1.234\ny;5\n").contains("If it marks thousands"));
    assert!(drawn("a;listed\nx;46082\n").contains("a spreadsheet's dates"));
    assert!(drawn("a;b\nx;1/31/25\n").contains("1969 to 2068"));
    assert!(drawn("a;b\nx;5/17/65\n").contains("a century late"));
    assert!(drawn("a;b\nx;3. März 2025\n").contains("a spelling of dates that is not known"));
    assert!(drawn("lat,lon\n1,2\n3,\n").contains("make no point, since some rows have only one"));
    assert!(drawn("id\n1\nNA\nNA\n").contains("so 1 row will not be counted"));
}

#[test]
fn nested_json_makes_points_weights_and_paths() {
    let document = json!({"id": 1, "at": {"lat": 1.5, "lon": 2}, "genre": [{"value": "jazz", "weight": 0.5}, "pop"],
        "tree": [["a", "b"]], "seller": {"city": "Oslo"}, "odd": [true, "x"], "_score": 1,
        "latitude": 3, "longitude": 4});
    let expected = json!({"id": {"type": "integer"}, "at": {"type": "geo"},
        "genre": {"type": "keyword", "weighted": true},
        "tree": {"type": "path"}, "seller.city": {"type": "keyword"}, "odd": {"type": "keyword"},
        "latitude": {"type": "integer"},
        "longitude": {"type": "integer"}, "place": {"type": "geo", "from": ["latitude", "longitude"]}});
    assert_eq!(schema(&document.to_string())["fields"], expected);
    assert_eq!(schema("lat,lon\n1,2\n3,\n")["fields"].get("place"), None);
}

#[test]
fn a_key_is_the_id_by_its_name_or_if_it_never_repeats() {
    let id = |text| {
        let schema = propose_with(text, IdChoice::Infer).unwrap().schema;
        (schema.id_field().to_owned(), schema.generate_ids)
    };
    assert_eq!(id("a,ID\n1,x\n2,x\n"), ("ID".into(), false));
    assert_eq!(id("a,id\n1,x\n2,\n"), ("id".into(), true));
    assert_eq!(id("orderId,customer_id\n1,1\n2,2\n"), ("orderId".into(), false));
    assert_eq!(id("order_id,customer_id\n1,1\n1,2\n"), ("id".into(), true));
    assert_eq!(id("price,color\n1,red\n2,blue\n"), ("id".into(), true));
    assert_eq!(propose_with("id\nx\nx\n", IdChoice::Generate).unwrap().schema.id_field(), "_id");
    let error = propose_with("sku,a\n1,2\n", IdChoice::Key("SKU".into())).err().unwrap();
    assert!(error.to_string().contains("did you mean \"sku\""));
}
