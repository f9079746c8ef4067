//! One table gives the same facets in many notations of numbers, dates, booleans, lists and paths.

use std::ops::Range;

use jiff::ToSpan;
use jiff::civil::{DateTime, date};
use serde_json::{Value as Json, json};

use crate::harness::shell::Shell;
use crate::harness::{Cluster, counts};

const ROWS: i64 = 60;
const HEADER: [&str; 11] =
    ["sku", "price", "stock", "listed_at", "in_stock", "category", "traits", "country", "branch", "lat", "lon"];
const FACETS: &str = "--facet price:limit=99 --facet stock:limit=99,missing --facet listed_at:day,missing \
    --facet in_stock --facet category:depth=2 --facet traits --facet country --facet branch \
    --facet place:lat=52.5,lon=13.4,..300,300.. --limit 0 --json";

/// How each kind of value is written. A pattern's `N` stands for a number's digits.
#[derive(Clone, Copy, Debug)]
struct Notation {
    decimal: &'static str,
    thousands: &'static str,
    price: &'static str,
    refund: &'static str,
    missing: &'static str,
    date: &'static str,
    booleans: [&'static str; 2],
    levels: &'static str,
    /// A list's opening, separator and closing.
    list: [&'static str; 3],
    header: fn(&str) -> String,
}

const PLAIN: Notation = Notation {
    decimal: ".",
    thousands: "",
    price: "N",
    refund: "-N",
    missing: "",
    date: "%F",
    booleans: ["false", "true"],
    levels: "/",
    list: ["", "|", ""],
    header: str::to_owned,
};

fn notations() -> Vec<Notation> {
    let numbers = [
        (",", "", "N", "-N"),
        (".", ",", "N", "−N"),
        (".", ",", "N", "(N)"),
        (".", ",", "$N", "-$N"),
        (".", ",", "£ N", "(£N)"),
        (",", ".", "N €", "-N €"),
        (",", ".", "N", "N-"),
        (",", "\u{202f}", "N\u{a0}€", "-N\u{a0}€"),
        (".", "’", "CHF N", "CHF -N"),
        (".", "", "N kg", "-N kg"),
        (",", " ", "N%", "-N%"),
        (".", "", "N USD", "-N USD"),
    ];
    let dates = [
        "%d.%m.%Y",
        "%-m/%-d/%Y",
        "%d/%m/%Y %H:%M",
        "%-m/%-d/%y %-I:%M %p",
        "%Y/%m/%d",
        "%d-%b-%y",
        "%B %-d, %Y",
        "%a, %d %b %Y %T +0000",
        "%F %T UTC",
        "%Y%m%d",
        "epoch",
        "excel",
    ];
    let missing = ["NA", "N/A", "null", "-", "#N/A", "NaN", "\\N"];
    let booleans = [["no", "yes"], ["N", "Y"], ["FALSE", "TRUE"], ["0", "1"], ["f", "t"], ["Nein", "Ja"]];
    let lists = [["", ";", ""], ["", ", ", ""], ["[\"", "\", \"", "\"]"], ["['", "', '", "']"], ["", " | ", ""]];
    let levels = [" > ", "::", " / ", ">"];
    // Columns are inferred one by one, so each file can try a spelling of every kind.
    let notation = |(at, ((decimal, thousands, price, refund), date)): (usize, _)| Notation {
        decimal,
        thousands,
        price,
        refund,
        date,
        missing: missing[at % missing.len()],
        booleans: booleans[at % booleans.len()],
        list: lists[at % lists.len()],
        levels: levels[at % levels.len()],
        ..PLAIN
    };
    numbers.into_iter().zip(dates).enumerate().map(notation).collect()
}

impl Notation {
    fn whole(&self, number: i64) -> String {
        let digits = number.to_string();
        Vec::from_iter(digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy)).join(self.thousands)
    }

    fn time(&self, time: DateTime) -> String {
        let since = |year, month, day| time.duration_since(date(year, month, day).into()).as_secs();
        match self.date {
            "epoch" => since(1970, 1, 1).to_string(),
            "excel" => (since(1899, 12, 30) / 86_400).to_string(),
            format => time.strftime(format).to_string(),
        }
    }

    fn row(&self, n: i64) -> [String; HEADER.len()] {
        let pick = |choices: &[&'static str]| choices[n as usize % choices.len()];
        let or_missing = |is_missing, text| if is_missing { self.missing.to_owned() } else { text };
        // Only the later rows have a price of a thousand and more.
        let price = format!("{}{}{:02}", self.whole(n * n + 5), self.decimal, n % 4 * 25);
        let traits = pick(&["light+warm", "warm", "warm+dry+light", "dry+warm", "light"]);
        [
            format!("p{n}"),
            if n % 10 == 3 { self.refund } else { self.price }.replace('N', &price),
            or_missing(n % 7 == 6, self.whole(n % 5 * 1250)),
            // Only the later rows lack a date.
            or_missing(n >= 55, self.time(date(2025, 1, 2).at(9, 30, 0, 0) + (n * 5).days())),
            self.booleans[usize::from(n % 3 > 0)].into(),
            pick(&["Shoes+Running", "Shoes+Hiking", "Home+Lamps", "Shoes+Running"]).replace('+', self.levels),
            [self.list[0], &traits.replace('+', self.list[1]), self.list[2]].concat(),
            pick(&["DE", "NA", "NO"]).into(),
            pick(&["007", "120", "042"]).into(),
            format!("{}{}52", 48 + n % 6, self.decimal),
            format!("13{}4", self.decimal),
        ]
    }

    fn table(&self, rows: Range<i64>) -> Vec<u8> {
        let mut table = csv::Writer::from_writer(Vec::new());
        table.write_record(HEADER.map(self.header)).unwrap();
        rows.for_each(|n| table.write_record(self.row(n)).unwrap());
        table.into_inner().unwrap()
    }
}

/// The collection's facets, without what differs between collections: ordinals, and the separator in paths' keys.
fn facets(shell: &Shell, name: &str) -> Json {
    fn strip(json: &mut Json) {
        if let Some(object) = json.as_object_mut() {
            let is_node = object.contains_key("label");
            object.retain(|name, _| name != "ordinal" && !(is_node && name == "key"));
            object.values_mut().for_each(strip);
        }
        json.as_array_mut().into_iter().flatten().for_each(strip);
    }
    let mut facets = shell.run(&format!("query {name} {FACETS}")).json()["facets"].take();
    strip(&mut facets);
    facets
}

/// A cluster and a shell, with the table in its plain notation loaded as `plain`.
async fn connected() -> (Cluster, Shell) {
    let cluster = Cluster::single().await;
    let shell = Shell::new(cluster.address());
    shell.write("plain.csv", PLAIN.table(0..ROWS));
    shell.run("load plain plain.csv --shards 1").ok();
    (cluster, shell)
}

#[tokio::test]
async fn every_notation_gives_the_same_facets() {
    let (_cluster, shell) = connected().await;
    let answer = shell.run(&format!("query plain {FACETS}")).answer();
    let [price, stock, listed, in_stock, category, traits, country, branch, place] = &answer.facets[..] else {
        panic!()
    };
    assert!(counts(price).contains(&("-2814.25", 1)) && counts(price).len() == 60);
    assert_eq!((counts(stock)[0], stock.missing), (("2500", 11), Some(8)));
    assert_eq!((counts(listed)[1], listed.missing), (("2025-01-07", 1), Some(5)));
    assert_eq!(counts(in_stock), [("true", 40), ("false", 20)]);
    assert_eq!(counts(category), [("Shoes", 45), ("Home", 15)]);
    assert_eq!(counts(traits), [("warm", 48), ("light", 36), ("dry", 24)]);
    assert_eq!(counts(country), [("DE", 20), ("NA", 20), ("NO", 20)]);
    assert_eq!(counts(branch), [("007", 20), ("042", 20), ("120", 20)]);
    assert_eq!(counts(place), [("..300", 40), ("300..", 20)]);

    let expected = facets(&shell, "plain");
    for (number, notation) in notations().into_iter().enumerate() {
        shell.write("table.csv", notation.table(0..ROWS));
        let inferred = shell.run(&format!("load t{number} table.csv --shards 1")).ok();
        assert_eq!(facets(&shell, &format!("t{number}")), expected, "{notation:?}\n{inferred}");
    }
}

#[tokio::test]
async fn a_written_schema_is_the_inferred_one_and_reads_a_second_file() {
    let (_cluster, shell) = connected().await;
    let expected = facets(&shell, "plain");
    for (number, notation) in notations().into_iter().enumerate() {
        let header = |name: &str| format!(" {} ", name.to_uppercase().replace('_', " "));
        shell.write("first.csv", notation.table(0..30));
        shell.write("second.csv", Notation { header, ..notation }.table(30..ROWS));
        shell.write("schema.json", shell.run("schema first.csv").ok());
        shell.run(&format!("load t{number} first.csv --shards 1")).ok();
        // This fails unless the collection has just that schema.
        shell.run(&format!("load t{number} first.csv second.csv --schema schema.json")).ok();
        assert_eq!(facets(&shell, &format!("t{number}")), expected, "{notation:?}\n{}", shell.read("schema.json"));
    }
}

#[test]
fn shorthands_are_counted_as_what_they_stand_for() {
    let shell = Shell::new("127.0.0.1:0");
    let rows = ["12,-;- €;Jan 5, 2025 11:00:00 PM PST;{a,b}", "3,50-;1.200,50 €;Jul 5, 2025 4:30:00 PM PDT;{b}"];
    shell.write("a.csv", format!("price;fee;sold;tags\n{}\n", rows.join("\n")));
    let facets = "--facet price:values --facet fee:values --facet sold:day --facet tags";
    let answer = shell.run(&format!("explore a.csv {facets} --json")).answer();
    assert_eq!(counts(&answer.facets[0]), [("-3.5", 1), ("12", 1)]);
    assert_eq!(counts(&answer.facets[1]), [("0", 1), ("1200.5", 1)]);
    assert_eq!(counts(&answer.facets[2]), [("2025-01-06", 1), ("2025-07-05", 1)]);
    assert_eq!(counts(&answer.facets[3]), [("b", 2), ("a", 1)]);
}

#[test]
fn what_is_ambiguous_is_named_with_the_setting_that_decides_it() {
    let shell = Shell::new("127.0.0.1:0");
    shell.write("a.csv", "due;total\n01/02/2025;1,500\n03/04/2025;12,250\n");
    let fields = |flags| shell.run(&format!("schema a.csv {flags}")).json()["fields"].take();
    assert_eq!(fields(""), json!({"due": {"type": "keyword"}, "total": {"type": "keyword"}}));
    shell.run("schema a.csv").notes(&["\"due\" is read as keyword", "--date-order", "\"total\" is", "--decimal"]);
    let decided = fields("--date-order dmy --decimal point");
    assert_eq!(
        decided,
        json!({"due": {"type": "datetime", "format": "%d/%m/%Y"}, "total": {"type": "integer", "thousands": ","}})
    );
    let explore = "explore a.csv --date-order mdy --decimal comma --facet due:month --facet total:values --json";
    let answer = shell.run(explore).answer();
    assert_eq!(counts(&answer.facets[0]), [("2025-01", 1), ("2025-03", 1)]);
    assert_eq!(counts(&answer.facets[1]), [("1.5", 1), ("12.25", 1)]);
}

#[tokio::test]
async fn a_warning_can_be_followed_after_the_load() {
    let (cluster, shell) = connected().await;
    shell.write("a.csv", "id,due\n1,01/02/2025\n2,03/04/2025\n");
    shell.run("load bills a.csv --shards 3").prints(&["--date-order dmy or mdy"]);
    shell.run("load bills a.csv --date-order dmy").notes(&["no effect", "--replace"]);
    shell.run("load bills a.csv --date-order dmy --replace").ok();
    assert_eq!(cluster.grpc().total("bills", "due = 2025-04-03").await, 1);
    assert_eq!(shell.run("describe bills --json").json()["shards"], 3);
}

#[tokio::test]
async fn a_file_in_another_notation_than_its_collection_is_refused() {
    let (_cluster, shell) = connected().await;
    shell.write("german.csv", Notation { decimal: ",", thousands: ".", ..PLAIN }.table(0..ROWS));
    let refusal = ["german.csv, line 2", "\"price\"", "\"5,00\"", "`decimal`", "Nothing was written"];
    shell.run("load plain german.csv").fails(1, &refusal);
}

#[tokio::test]
async fn a_sheets_numbers_are_numbers_in_any_notation() {
    let (_cluster, shell) = connected().await;
    shell.write("german.csv", "id;price\n1;1.200,5\n2;3,25\n");
    shell.run("load prices german.csv").ok();

    let mut workbook = rust_xlsxwriter::Workbook::new();
    let sheet = workbook.add_worksheet().write_row(0, 1, ["id", "price"]).unwrap();
    sheet.write_column(1, 1, [3, 4, 5]).unwrap().write_column(1, 2, [1.125, 2.5]).unwrap();
    sheet.write(3, 2, "1.750").unwrap();
    shell.write("more.xlsx", workbook.save_to_buffer().unwrap());
    shell.run("load prices more.xlsx").ok();

    shell.write("request.json", json!({"facets": [{"field": "price", "order": "key"}]}).to_string());
    let answer = shell.run("query prices --request request.json --json").json();
    let keys: Vec<_> = answer["facets"][0]["values"].as_array().unwrap().iter().map(|value| &value["key"]).collect();
    assert_eq!(keys, ["1.125", "2.5", "3.25", "1200.5", "1750"]);
}

#[test]
fn flags_force_how_a_file_is_read() {
    let shell = Shell::new("127.0.0.1:0");
    let keys = |line: &str| Vec::from_iter(shell.run(line).json()["fields"].as_object().unwrap().keys().cloned());
    shell.write("a.txt", b"x,y\n\xe0:b,c\n1:2,3\n");
    assert_eq!(keys("schema a.txt --encoding windows-1251 --delimiter : --header-line 2"), ["а", "b,c"]);
    assert_eq!(keys("schema a.txt --encoding latin-1 --delimiter comma --no-header"), ["column_1", "column_2"]);
    shell.write("a.json", r#"{"many": [{"a": 1}, {"a": 2}, {"a": 3}], "few": [{"b": 1}]}"#);
    assert_eq!(keys("schema a.json --rows-at few"), ["b"]);
}
