use std::io::Cursor;

use anyhow::Result;
use culet_files::{Row, RowContent};
use culet_shared::schema::FieldType;
use serde_json::{Value as Json, json};

use crate::*;

fn infer_with(text: &str, id: IdChoice) -> Result<InferredSchema> {
    infer_from(Profiler::new(id, FormatHints::default(), None), &[text])
}

fn infer_from(mut profiler: Profiler, files: &[&str]) -> Result<InferredSchema> {
    for text in files {
        let mut rows = culet_files::open(Cursor::new(text.to_string()), "", &Default::default())?;
        profiler.begin(RowLocation { unit: rows.unit(), ..RowLocation::default() }, rows.text_keys());
        while let Some(row) = rows.next()? {
            profiler.observe(&row).map_err(anyhow::Error::msg)?;
        }
    }
    infer_schema(&profiler)
}

/// The values and warnings of all fields, as one text.
fn report_text(inferred: &InferredSchema) -> String {
    inferred.reports.iter().map(|report| report.values.clone() + &report.warnings.concat()).collect()
}

pub(crate) fn infer(text: &str) -> InferredSchema {
    infer_with(text, IdChoice::Infer).unwrap()
}

fn schema(text: &str) -> Json {
    serde_json::to_value(infer(text).schema).unwrap()
}

/// The field that is inferred for a column of these cells.
fn field(name: &str, cells: &[&str]) -> Json {
    let rows: String = cells.iter().map(|cell| format!("1,\"{cell}\"\n")).collect();
    schema(&format!("n,{name}\n{rows}"))["fields"][name].take()
}

/// The field with the options of a searched label.
pub(crate) fn searched(mut field: Json) -> Json {
    (field["search"], field["weight"]) = (true.into(), 2.into());
    field
}

#[test]
fn a_column_gets_the_narrowest_type_that_all_its_values_fit() {
    let cases: &[(&[&str], Json)] = &[
        (&["1", "-2", ""], json!({"type": "integer"})),
        (&["1", "2.5", "NA", "-"], json!({"type": "float", "missing": ["NA", "-"]})),
        (&["1,5", "2"], json!({"type": "float", "decimal": ","})),
        (&["1,500", "2"], json!({"type": "keyword"})),
        (&["1.500", "2"], json!({"type": "keyword"})),
        (&["1.500", "2.125"], json!({"type": "keyword"})),
        (&["1 414", "566,216"], json!({"type": "keyword"})),
        (&["136,137,138,139,140,141,142", "140,136"], json!({"type": "keyword"})),
        (&["259 UAH", "899.50 UAH"], json!({"type": "float", "unit": "UAH"})),
        (&["1.500", "0.125"], json!({"type": "float"})),
        (&["1.1", "1.10", "1.2"], json!({"type": "keyword"})),
        (&["$1.1", "$1.10"], json!({"type": "float", "unit": "$"})),
        (&["true", "false", "unsure"], searched(json!({"type": "keyword"}))),
        (&["3. März 2026", "14. Mai 2026"], json!({"type": "datetime", "format": "%d. %b %Y"})),
        (&["3 de marzo de 2026", "1 de set. de 2026"], json!({"type": "datetime", "format": "%d de %b de %Y"})),
        (&["1er août 2026", "2 févr. 2026"], json!({"type": "datetime", "format": "%der %b %Y || %d %b %Y"})),
        (&["POINT (13.4 52.5)", "point(1 2)"], json!({"type": "geo"})),
        (&["POINT (389000 5819000)"], searched(json!({"type": "keyword"}))),
        (&["Blue, Green, Red", "Red", "Blue, Green"], searched(json!({"type": "keyword", "split": ","}))),
        (&["Paris, France", "Lyon, France", "France"], searched(json!({"type": "keyword"}))),
        (&["Oak\nElm", "Elm\nAsh", "Oak"], searched(json!({"type": "keyword", "split": "\n"}))),
        (&["Cotton/Polyester", "Cotton/Elastane", "Wool/Silk"], searched(json!({"type": "keyword"}))),
        (&["/m/b/one.jpg", "/m/b/two.JPG"], json!({"type": "keyword"})),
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
        (&["F", "F"], searched(json!({"type": "keyword"}))),
        (&["N", "T"], searched(json!({"type": "keyword"}))),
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
        (&["Music/Rock/Punk", "Music/Jazz/Bebop", "N/A"], searched(json!({"type": "path", "missing": ["N/A"]}))),
        (&["A > B|C", "D > E"], searched(json!({"type": "path", "separator": " > ", "split": "|"}))),
        (&["A > B", "A>C"], searched(json!({"type": "path", "separator": ">"}))),
        (&["https://a.org/x", "https://a.org/y"], json!({"type": "keyword"})),
        (&["a.org/x", "a.org/y"], json!({"type": "keyword"})),
        (&["red/blue", "blue/red", "red/green", "green"], searched(json!({"type": "keyword"}))),
        (&["AC/DC", "Queen", "Smith, John"], searched(json!({"type": "keyword"}))),
        (&["Portland, OR", "Salem, OR", "Portland, ME"], searched(json!({"type": "keyword"}))),
        (&["Drama, Crime", "Crime, War", "Drama"], searched(json!({"type": "keyword", "split": ","}))),
        (&["Oak; Elm", "Oak; Elm"], searched(json!({"type": "keyword"}))),
        (&["Home | Acme", "Shop | Acme"], searched(json!({"type": "keyword"}))),
        (&["Oak; Elm", "Elm"], searched(json!({"type": "keyword", "split": ";"}))),
        (&["2008-09", "2009-10"], json!({"type": "keyword"})),
        (&["2008-09", "2008-10"], json!({"type": "datetime", "format": "%Y-%m"})),
        (&["12/31/99", "5/17/65"], json!({"type": "keyword"})),
        (&["12,-", "3,50"], json!({"type": "float", "decimal": ","})),
        (&["$-", "$(3.50)"], json!({"type": "float", "unit": "$"})),
        (&["dQw4w9WgXcQ", "dQw4w9WgXcq"], json!({"type": "keyword", "case_sensitive": true})),
        (&["a long line of plain words", "and here is another one"], json!({"type": "text", "weight": 3})),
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
    assert_eq!(field("sizes", &["38,40", "42"]), searched(json!({"type": "keyword", "split": ","})));
    assert_eq!(field("color", &["Black/White", "Black/Red"])["type"], "keyword");
    assert_eq!(field("Sort Code", &["20-11-15", "30-12-22"])["type"], "keyword");
    assert_eq!(field("category", &["Music/Rock", "Music/Jazz"])["type"], "path");
    assert_eq!(field("Unit price", &["1.1", "1.10"])["type"], "float");
    assert_eq!(field("colour", &["Blue, Green", "Red"])["split"], ",");
    let soon = format!("5/17/{:02}", (notation::date::usual_years().end() - 1) % 100);
    assert_eq!(field("due", &["12/31/99", &soon])["type"], "datetime");
    assert_eq!(field("Date of birth", &["12/31/99", &soon])["type"], "keyword");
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

    assert_eq!(schema("a,b\n1.299 €,4.5\n")["fields"]["a"]["type"], "keyword");
    let hints = FormatHints { date_order: Some(DateOrder::Ymd), ..FormatHints::default() };
    let inferred = infer_from(Profiler::new(IdChoice::Infer, hints, None), &["n,a\n1,03/02/01\n"]).unwrap();
    assert_eq!(inferred.schema.fields["a"].format.as_deref(), Some("%y/%m/%d"));
    let hints = FormatHints { years_from: Some(1930), ..FormatHints::default() };
    let inferred =
        infer_from(Profiler::new(IdChoice::Infer, hints, None), &["n,a\n1,15-Mar-49\n2,1-May-29\n"]).unwrap();
    assert!(report_text(&inferred).contains("1949-03-15 to 2029-05-01"));
}

#[test]
fn the_schema_that_is_replaced_settles_it_too() {
    let previous = infer("sku,day,n,gone\na,31/01/2026,\"1,5\",7\n").schema;
    let reinfer =
        |text| infer_from(Profiler::new(IdChoice::Infer, FormatHints::default(), Some(previous.clone())), &[text]);
    assert_eq!(reinfer("sku,day,n,gone\na,01/02/2026,\"1,250\",\n").unwrap().schema, previous);
    assert_eq!(reinfer("ID,sku\n1,a\n").unwrap().schema.id_field(), "sku");
    assert_eq!(reinfer("sku,gone\na,1.299\n").unwrap().schema.fields["gone"].kind, FieldType::Keyword);
    assert!(reinfer("sku,n\na,1\na,2\n").err().unwrap().to_string().contains("repeats"));
}

#[test]
fn false_is_no_value_beside_values_other_than_true() {
    let rows = [
        json!({"brand": "Acme", "n": 2, "new": true, "old": false, "none": null}),
        json!({"brand": false, "n": false, "new": false}),
    ];
    let expected = json!({"brand": searched(json!({"type": "keyword", "missing": ["false"]})), "n": {"type": "integer", "missing": ["false"]},
        "new": {"type": "boolean"}, "old": {"type": "boolean"}});
    assert_eq!(schema(&json!(rows).to_string())["fields"], expected);
}

#[test]
fn geojson_is_a_geo_field_if_it_has_only_points_on_the_earth() {
    for (kind, position, is_geo) in
        [("Point", [13.4, 52.5], true), ("Point", [52.5, 113.4], false), ("Other", [1.0, 2.0], false)]
    {
        let text = json!({"features": [{"geometry": {"type": kind, "coordinates": position}}]}).to_string();
        assert_eq!(schema(&text)["fields"]["geometry"] == json!({"type": "geo"}), is_geo, "{text}");
    }
}

#[test]
fn a_decimal_comma_elsewhere_makes_no_thousands_of_degrees_or_of_a_sheets_numbers() {
    assert_eq!(schema("lat;price\n52.520;1,5\n")["fields"]["lat"], json!({"type": "float"}));
    for (is_number, kind) in [(false, FieldType::Integer), (true, FieldType::Float)] {
        let mut profiler = Profiler::default();
        profiler.observe_cells(&["weight".into(), "price".into()], &vec!["1.125", "1,5"].into(), &[is_number]);
        profiler.rows = 1;
        assert_eq!(infer_schema(&profiler).unwrap().schema.fields["weight"].kind, kind);
    }
}

#[test]
fn what_a_file_declares_to_be_text_stays_text() {
    let mut profiler = Profiler::default();
    profiler.begin(RowLocation::default(), vec!["a".into()]);
    profiler.observe(&Row { line: 1, content: RowContent::Json(br#"{"a": "12", "b": "12"}"#) }).unwrap();
    let fields = json!(infer_schema(&profiler).unwrap().schema.fields);
    assert_eq!(fields, json!({"a": {"type": "keyword"}, "b": {"type": "integer"}}));
}

#[test]
fn the_files_of_one_load_share_columns_whatever_their_case() {
    let files = ["Size,color\n1,red\n", "COLOR,size\nblue,2.5\n"];
    let fields = json!(infer_from(Profiler::default(), &files).unwrap().schema.fields);
    assert_eq!(fields, json!({"Size": {"type": "float"}, "color": searched(json!({"type": "keyword"}))}));
}

#[test]
fn one_word_among_numbers_is_a_value() {
    let rows: String = (0..100).map(|row| format!("{row}.5,{row},2026-03-{:02}\n", row % 28 + 1)).collect();
    let inferred = infer(&format!("price,invoice,due\n{rows}on request,C17,0000-00-00\n"));
    let expected = json!({"price": {"type": "keyword", "case_sensitive": true},
        "invoice": {"type": "keyword", "case_sensitive": true}, "due": {"type": "datetime", "missing": ["0000-00-00"]}});
    assert_eq!(json!(inferred.schema.fields), expected);
    assert!(report_text(&inferred).contains(r#"line 102 has "on request", which is no number"#));
}

#[test]
fn a_dash_for_no_cents_is_never_a_minus() {
    assert_eq!(schema("{\"a\": \"12,-\"}\n{\"a\": \"3,50\"}\n")["fields"]["a"]["type"], "keyword");
}

#[test]
fn na_is_missing_among_numbers_and_a_label_among_labels() {
    let fields = &schema("n,tail,country\n1,N14228,DE\nNA,NA,NA\n")["fields"];
    assert_eq!(fields["n"], json!({"type": "integer", "missing": ["NA"]}));
    assert_eq!(fields["tail"], searched(json!({"type": "keyword"})));
    assert_eq!(fields["country"], searched(json!({"type": "keyword"})));
}

#[test]
fn a_value_far_down_changes_the_type_and_is_named() {
    let rows: String = (0..60_000).map(|row| format!("{},{}\n", row % 7, row % 9)).collect();
    let inferred = infer(&format!("a,b\n{rows}0.5,XL\n"));
    assert_eq!(inferred.schema.fields["a"].kind, FieldType::Float);
    assert_eq!(inferred.schema.fields["b"].kind, FieldType::Keyword);
    assert!(report_text(&inferred).contains(r#"line 60002 has "XL", which is no number like the others"#));
}

#[test]
fn a_surprising_type_gets_a_warning() {
    let reported = |text| report_text(&infer(text));
    assert!(reported("a;b\nx;$1,200\ny;5 kg\n").contains(r#"line 3 has "5 kg", which is no number"#));
    assert!(reported("a;b\nx;1.234\ny;5\n").contains("--decimal point or --decimal comma"));
    assert!(reported("a;listed\nx;46082\n").contains("a spreadsheet's dates"));

    assert!(reported("a;b\nx;5/17/65\n").contains("--years-from"));

    assert!(reported("lat,lon\n1,2\n3,\n").contains("make no point, since some rows have only one"));
}

#[test]
fn nested_json_makes_points_weights_and_paths() {
    let document = json!({"id": 1, "at": {"lat": 1.5, "lon": 2}, "genre": [{"value": "jazz", "weight": 0.5}, "pop"],
        "tree": [["a", "b"]], "seller": {"city": "Oslo"}, "odd": [true, "x"], "_score": 1,
        "latitude": 3, "longitude": 4});
    let expected = json!({"id": {"type": "integer"}, "at": {"type": "geo"},
        "genre": searched(json!({"type": "keyword", "weighted": true})),
        "tree": searched(json!({"type": "path"})), "seller.city": searched(json!({"type": "keyword"})),
        "odd": searched(json!({"type": "keyword"})), "latitude": {"type": "integer"},
        "longitude": {"type": "integer"}, "place": {"type": "geo", "from": ["latitude", "longitude"]}});
    assert_eq!(schema(&json!([document]).to_string())["fields"], expected);
    assert_eq!(schema("lat,lon\n1,2\n3,\n")["fields"].get("place"), None);
}

#[test]
fn a_key_is_the_id_only_by_its_name_and_if_it_never_repeats() {
    let id = |text| {
        let schema = infer(text).schema;
        (schema.id_field().to_owned(), schema.generate_ids)
    };
    assert_eq!(id("a,ID\n1,x\n2,y\n"), ("ID".into(), false));
    assert_eq!(id("a,SKU\n1,x\n2,y\n"), ("SKU".into(), false));
    assert_eq!(id("a,sku\n1,x\n2,x\n"), ("id".into(), true));
    let repeated = "a,ID\n1,NA\n2,y\n3,NA\n";
    let error = infer_with(repeated, IdChoice::Infer).err().unwrap().to_string();
    assert!(error.contains("repeats in 1 row, first at line 4, which has the value of line 2"), "{error}");
    assert!(infer_with(repeated, IdChoice::InferOrGenerate).unwrap().schema.generate_ids);
    assert!(!infer_with(repeated, IdChoice::Key("ID".into())).unwrap().schema.generate_ids);
    assert_eq!(id("a,id\n1,x\n2,\n"), ("id".into(), true));
    assert_eq!(id("orderId,customer_id\n1,1\n2,2\n"), ("id".into(), true));
    assert_eq!(id("order_id,customer_id\n1,1\n1,2\n"), ("id".into(), true));
    assert_eq!(id("price,color\n1,red\n2,blue\n"), ("id".into(), true));
    assert_eq!(infer_with("id\nx\nx\n", IdChoice::Generate).unwrap().schema.id_field(), "_id");
    let error = infer_with("sku,a\n1,2\n", IdChoice::Key("SKU".into())).err().unwrap();
    assert!(error.to_string().contains("did you mean \"sku\""));
}

#[test]
fn a_frequent_numeric_code_stays_a_number_as_the_id_and_is_searched_too() {
    let rows = (0..=100_000).fold("item_number,n\n".to_owned(), |rows, n| rows + &format!("{n},\n"));
    let schema = infer_with(&rows, IdChoice::Key("item_number".into())).unwrap().schema;
    let text = json!({"type": "text", "from": ["item_number"], "weight": 2});
    assert_eq!(json!(schema.fields), json!({"item_number": {"type": "integer"}, "item_number_text": text}));
}
