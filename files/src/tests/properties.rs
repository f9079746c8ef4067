//! Random tables and documents are saved in a random way, and must come back.

use std::io::Cursor;

use csv::{QuoteStyle, WriterBuilder};
use encoding_rs::WINDOWS_1252;
use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::select;
use serde_json::{Value as Json, json};

use super::compressed::{gzip, zstd};
use super::{ReadResult, ShortReads, read, read_stream, read_with};
use crate::{Delimiter, Options};

#[derive(Clone, Debug)]
struct FileEncoding {
    line_end: &'static str,
    encoding: &'static str,
    compression: &'static str,
    bytes_per_read: usize,
}

prop_compose! {
    fn file_encoding()(
        line_end in select(&["\n", "\r\n", "\r"]),
        encoding in select(&["utf-8", "utf-8 marked", "utf-16le", "utf-16le marked", "utf-16be marked", "cp1252"]),
        compression in select(&["", "gzip", "zstd"]),
        bytes_per_read in select(&[1, 3, 1 << 20]),
    ) -> FileEncoding {
        FileEncoding { line_end, encoding, compression, bytes_per_read }
    }
}

/// Fixes the delimiter and keeps all rows, since random cells can look like any delimiter, or like a total.
fn table_options(delimiter: u8) -> Options {
    Options { delimiter: Some(Delimiter(delimiter)), keep_rows: true, ..Options::default() }
}

impl FileEncoding {
    fn and_read(&self, text: &str, delimiter: u8) -> ReadResult {
        let mark = if self.encoding.ends_with("marked") { "\u{feff}" } else { "" };
        let text = format!("{mark}{}", text.replace('\n', self.line_end));
        let bytes: Vec<u8> = match self.encoding.trim_end_matches(" marked") {
            "utf-16le" => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            "utf-16be" => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            "cp1252" => WINDOWS_1252.encode(&text).0.into(),
            _ => text.into(),
        };
        let bytes = match self.compression {
            "gzip" => gzip(bytes),
            "zstd" => zstd(bytes),
            _ => bytes,
        };
        let options = Options { encoding: self.encoding.parse().ok(), ..table_options(delimiter) };
        read_stream(ShortReads(Cursor::new(bytes), self.bytes_per_read), "", &options)
    }
}

/// Text with the characters that are special to CSV and JSON.
fn awkward_text() -> impl Strategy<Value = String> {
    let pieces = ["a", "7", " ", ",", ";", "|", "\t", "\"", "\n", "\\", "=", "]", "}", "NaN", " café ", " Zürich "];
    vec(select(pieces.to_vec()), 0..5)
        .prop_map(|pieces| pieces.concat())
        .prop_filter("a formula for text reads as the text", |text| !text.starts_with("=\""))
}

fn value() -> impl Strategy<Value = Json> {
    let leaf = prop_oneof![Just(Json::Null), any::<i64>().prop_map(Json::from), awkward_text().prop_map(Json::from)];
    leaf.prop_recursive(3, 12, 3, |inner| {
        let object = btree_map(awkward_text(), inner.clone(), 0..3).prop_map(|members| json!(members));
        prop_oneof![vec(inner, 0..3).prop_map(Json::from), object]
    })
}

proptest! {
    /// The `csv` crate writes, so this also holds the reader to its idea of the format.
    #[test]
    fn a_table_comes_back_with_its_lines(
        rows in vec((vec(awkward_text(), 2), any::<bool>()), 2..12),
        delimiter in select(b",;|\t"),
        quote_style in select(&[QuoteStyle::Necessary, QuoteStyle::Always]),
        title in select(&["", "Sales of 2026\n\n"]),
        file_encoding in file_encoding(),
    ) {
        let mut writer = WriterBuilder::new();
        writer.delimiter(delimiter).quote_style(quote_style);
        let line = |cells: [&str; 3]| {
            let mut writer = writer.from_writer(Vec::new());
            writer.write_record(cells).unwrap();
            String::from_utf8(writer.into_inner().unwrap()).unwrap()
        };
        let (mut text, mut expected) = (format!("{title}{}", line(["n", "a", "b"])), Vec::new());
        for (n, (cells, after_gap)) in rows.iter().enumerate() {
            text += if *after_gap && n > 0 { "\n" } else { "" };
            let filled = ["a", "b"].iter().zip(cells).filter(|(_, cell)| !cell.trim().is_empty());
            let filled: String = filled.map(|(name, cell)| format!(" {name}={}", cell.trim())).collect();
            expected.push(format!("{}: n={n}{filled}", text.matches('\n').count() + 1));
            text += &line([&n.to_string(), &cells[0], &cells[1]]);
        }
        let result = file_encoding.and_read(&text, delimiter);
        prop_assert_eq!(&result.rows, &expected, "{:?}", text);
        let again = read_with(&result.saved, table_options(b','));
        prop_assert_eq!(again.without_lines(), result.without_lines());
    }

    #[test]
    fn documents_come_back_from_any_layout(
        values in vec(value(), 2..6),
        layout in select(&["lines", "array", "wrapped"]),
        pretty in any::<bool>(),
        file_encoding in file_encoding(),
    ) {
        let documents: Vec<_> = values.iter().map(|value| json!({"n": 1, "v": value})).collect();
        let write = |value: &Json| if pretty { format!("{value:#}\n") } else { format!("{value}\n") };
        let text = match layout {
            "lines" => documents.iter().map(write).collect(),
            "array" => write(&json!(documents)),
            _ => write(&json!({"first": values[0], "page": {"rows": documents}, "last": values[1]})),
        };
        let result = file_encoding.and_read(&text, b',');
        for result in [read(&result.saved), result] {
            let read: Vec<_> = result.without_lines().into_iter().map(|row| serde_json::from_str::<Json>(row).ok()).collect();
            prop_assert_eq!(read, documents.iter().cloned().map(Some).collect::<Vec<_>>(), "{:?}", result);
        }
    }

    #[test]
    fn any_text_reads_the_same_however_it_arrives(bytes in vec(select(b"a1 ,;\"\\\r\n{}[]:\0\xc3\xa9"), 0..60)) {
        prop_assert_eq!(read_stream(ShortReads(Cursor::new(bytes.clone()), 1), "", &Options::default()), read(bytes));
    }
}
