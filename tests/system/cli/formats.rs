//! One table gives the same facets in every file format, dialect and encoding. A plain loop counts the expected ones.

use std::collections::BTreeMap;
use std::io::Write;

use csv::QuoteStyle;
use encoding_rs::WINDOWS_1252;
use serde_json::{Value as Json, json};

use super::sample_table::{Product, delimited, parquet, products, xlsx};
use crate::harness::shell::{CommandResult, Shell};
use crate::harness::{Cluster, counts, gzip, lines};

type Facets = BTreeMap<String, BTreeMap<String, u64>>;

/// Each facet takes a field of the right type: a date that was read as a keyword has no calendar.
fn request() -> Json {
    json!({"limit": 0, "facets": [
        {"field": "city"}, {"field": "maker"}, {"field": "category", "under": "Home"}, {"field": "tags"},
        {"field": "price", "limit": 20, "metrics": ["sum(price)"]}, {"field": "listed", "calendar": "day"},
        {"field": "in_stock"}]})
}

fn counted(products: &[Product]) -> Facets {
    let mut facets = Facets::new();
    let mut count = |name: &str, key: &dyn ToString| {
        *facets.entry(name.into()).or_default().entry(key.to_string()).or_default() += 1;
    };
    for product in products {
        count("city", &product.city);
        product.maker.iter().for_each(|maker| count("maker", maker));
        product.category.starts_with("Home/").then(|| count("category", &product.category));
        product.tags.iter().for_each(|tag| count("tags", tag));
        count("price", &product.price());
        count("listed", &product.listed);
        count("in_stock", &product.in_stock);
    }
    facets
}

struct FormatTest {
    _cluster: Cluster,
    shell: Shell,
    loads: usize,
}

impl FormatTest {
    async fn new() -> Self {
        let cluster = Cluster::single().await;
        let shell = Shell::new(cluster.address());
        shell.write("request.json", request().to_string());
        Self { _cluster: cluster, shell, loads: 0 }
    }

    /// Loads into a new collection, and checks that it holds the table. Returns the load's output.
    #[track_caller]
    fn load(&mut self, arguments: &str, stdin: &[u8]) -> String {
        self.loads += 1;
        let mut child = self.shell.start(&format!("load c{} {arguments}", self.loads));
        child.stdin.take().unwrap().write_all(stdin).unwrap();
        let CommandResult { status, stdout, stderr } = child.into();
        let printed = format!("load {arguments}: {stdout}{stderr}");
        assert_eq!(status, Some(0), "{printed}");
        self.assert_holds_the_table(&format!("c{}", self.loads), &printed);
        printed
    }

    #[track_caller]
    fn assert_holds_the_table(&self, collection: &str, context: &str) {
        let answer = self.shell.run(&format!("query {collection} --request request.json --json")).answer();
        for facet in &answer.facets {
            let found = counts(facet).into_iter().map(|(key, count)| (key.to_owned(), count)).collect();
            assert_eq!(counted(&products())[&facet.name], found, "{context}");
        }
        assert_eq!((answer.total, answer.facets.len()), (products().len() as u64, 7), "{context}");
    }

    #[track_caller]
    fn load_file(&mut self, name: &str, bytes: impl AsRef<[u8]>) -> String {
        self.shell.write(name, bytes);
        self.load(name, b"")
    }
}

fn csv(products: &[Product]) -> String {
    delimited(products, b',', QuoteStyle::Necessary)
}

fn json_lines(products: &[Product]) -> String {
    lines(products.iter().map(Product::json))
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[tokio::test]
async fn in_any_format() {
    let (mut test, products) = (FormatTest::new().await, products());
    let array: Json = products.iter().map(Product::json).collect();
    test.load_file("plain.csv", csv(&products));
    test.load_file("lines.jsonl", json_lines(&products));
    test.load_file("array.json", array.to_string());
    test.load_file("indented.json", format!("{array:#}"));
    let wrapped = json!({"count": 90, "result": {"products": array}, "next": null});
    assert!(test.load_file("wrapped.json", wrapped.to_string()).contains("result.products"));
    test.load_file("table.parquet", parquet(&products));
    assert!(test.load_file("report.xlsx", xlsx(&products)).contains("--sheet"));
}

#[tokio::test]
async fn in_any_dialect() {
    let (mut test, products) = (FormatTest::new().await, products());
    let with = |delimiter| delimited(&products, delimiter, QuoteStyle::Necessary);
    test.load_file("semicolons.csv", with(b';'));
    test.load_file("tabs.tsv", with(b'\t'));
    test.load_file("pipes.txt", with(b'|'));
    test.load_file("declared.csv", format!("sep=^\n{}", with(b'^')));
    test.load_file("spaced.csv", delimited(&products, b',', QuoteStyle::Always).replace("\",\"", "\", \""));
    test.load_file("backslashes.csv", csv(&products).replace("\"\"", "\\\""));
    test.load_file("windows.csv", csv(&products).replace('\n', "\r\n"));
    test.load_file("mac.csv", csv(&products).trim_end().replace('\n', "\r"));
}

#[tokio::test]
async fn in_any_encoding() {
    let (mut test, products) = (FormatTest::new().await, products());
    let (text, tabs) = (csv(&products), delimited(&products, b'\t', QuoteStyle::Necessary));
    test.load_file("marked.csv", format!("\u{feff}{text}"));
    test.load_file("unicode.txt", utf16(&format!("\u{feff}{tabs}").replace('\n', "\r\n"), u16::to_le_bytes));
    test.load("- --encoding utf-16be", &utf16(&text, u16::to_be_bytes));
    test.load_file("powershell.jsonl", utf16(&format!("\u{feff}{}", json_lines(&products)), u16::to_le_bytes));
    test.shell.write("ansi.csv", WINDOWS_1252.encode(&text).0);
    test.shell.run("load refused ansi.csv").fails(1, &["line 3", "--encoding windows-1252", "Nothing was written"]);
    test.load("ansi.csv --encoding windows-1252", b"");
}

#[tokio::test]
async fn with_titles_totals_and_blank_rows() {
    let (mut test, products) = (FormatTest::new().await, products());
    let text = csv(&products);
    let printed = test.load_file("titles.csv", format!("Products, all towns\nExported,2026-03-01\n,,,,,,,\n{text}"));
    assert!(printed.contains("the header is line 4"), "{printed}");
    let sum: f64 = products.iter().map(|product| product.price().to_string().parse::<f64>().unwrap()).sum();
    let printed = test.load_file("total.csv", format!("{text}Total,,,,,{sum:.2},,\n"));
    assert!(printed.contains("passed over the totals"), "{printed}");
    test.load_file("gaps.csv", text.replace("true\n", "true\n\n,,,,,,,\n"));
    test.load_file("joined.csv", csv(&products[..40]) + &csv(&products[40..]));
    let widened = |header, cells| {
        let rows = text.replace("true\n", &format!("true{cells}\n")).replace("false\n", &format!("false{cells}\n"));
        rows.replacen('\n', &format!("{header}\n"), 1)
    };
    test.load_file("names.csv", widened(",,city,", ",x,y,"));
    test.load_file("ragged.csv", widened(",remark", "").replacen("true\n", "true,sold\n", 1));
}

#[tokio::test]
async fn compressed_misnamed_or_piped() {
    let (mut test, products) = (FormatTest::new().await, products());
    test.load_file("packed.csv.gz", gzip(csv(&products)));
    test.load_file("packed.jsonl.zst", zstd::encode_all(json_lines(&products).as_bytes(), 1).unwrap());
    test.load_file("misnamed.csv", parquet(&products));
    test.load_file("misnamed.xlsx", csv(&products));
    test.load_file("nameless", json_lines(&products));
    for bytes in [csv(&products).into(), gzip(json_lines(&products)), parquet(&products), xlsx(&products)] {
        test.load("-", &bytes);
    }
    test.shell.write("first.csv", csv(&products[..30]));
    test.shell.write("second.xlsx", xlsx(&products[30..60]));
    test.load("first.csv second.xlsx -", delimited(&products[60..], b';', QuoteStyle::Always).as_bytes());
}

#[tokio::test]
async fn after_its_rejected_rows_were_fixed_and_loaded() {
    let test = FormatTest::new().await;
    let text = format!("Products\n\n{}", delimited(&products(), b';', QuoteStyle::Necessary));
    let text = text.replacen("\n3;Malmö;", "\n3;Malmö;oops;", 1);
    test.shell.write("shop.csv.gz", gzip(WINDOWS_1252.encode(&text.replace('\n', "\r\n")).0));
    test.shell
        .run("load shop shop.csv.gz --encoding windows-1252")
        .fails(1, &["shop.csv.gz, line 6", "is in column 9", "Nothing was written"]);

    test.shell.run("load shop shop.csv.gz --encoding windows-1252 --skip-invalid").ok();
    test.shell.write("mended.csv", test.shell.read("shop.rejected.csv").replace("\"oops\",", ""));
    test.shell.run("load shop mended.csv").ok();
    test.assert_holds_the_table("shop", "");
}
