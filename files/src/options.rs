//! The user's options for reading a file.

use std::num::NonZeroU64;
use std::ops::RangeInclusive;
use std::str::FromStr;

/// How to read a file. Each field is a flag, and its comment is the flag's help. An option that does not apply to a
/// file's format is ignored, so that files of several formats can be read together.
#[derive(clap::Args, Clone, Debug, Default)]
pub struct Options {
    /// The text's encoding, such as windows-1252 or shift_jis [default: UTF-8, or what a byte order mark says]
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<Encoding>,
    /// The separator of a table's cells: comma, semicolon, tab, pipe, space or a character [default: detected]
    #[arg(long, value_name = "CHAR")]
    pub delimiter: Option<Delimiter>,
    /// The sheet of a workbook, by its name or its number from 1
    #[arg(long, value_name = "NAME")]
    pub sheet: Option<String>,
    /// The line or row at which a table starts [default: detected]
    #[arg(long, value_name = "N")]
    pub header_line: Option<NonZeroU64>,
    /// The table has no header; its columns are called column_1, column_2 and so on
    #[arg(long)]
    pub no_header: bool,
    /// A row with fewer cells than the header has no value in its last columns, and is not invalid
    #[arg(long)]
    pub short_rows: bool,
    /// A table has no quoting: a quote is a character like any other
    #[arg(long)]
    pub no_quotes: bool,
    /// Lines or rows of a table to leave out, such as 2,40-42,94-
    #[arg(long, value_name = "LINES", value_delimiter = ',')]
    pub skip_lines: Vec<Lines>,
    /// Load what looks like units, a total or a note as a row
    #[arg(long)]
    pub keep_rows: bool,
    /// The key of the array of documents in JSON, with dots between nested keys, or . for none; in XML, their element
    #[arg(long, value_name = "KEY")]
    pub rows_at: Option<String>,
}

impl Options {
    pub(crate) fn skips(&self, line: u64) -> bool {
        self.skip_lines.iter().any(|lines| lines.0.contains(&line))
    }
}

/// A range of lines, parsed from `7`, `7-9`, or `7-` for all from there on.
#[derive(Clone, Debug)]
pub struct Lines(RangeInclusive<u64>);

impl FromStr for Lines {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (first, last) = text.split_once('-').unwrap_or((text, text));
        let last = if last.is_empty() { Some(u64::MAX) } else { last.parse().ok() };
        let range = first.parse().ok().zip(last).filter(|(first, last)| first <= last);
        range.map(|(first, last)| Self(first..=last)).ok_or("not lines such as 7, 7-9 or 7-")
    }
}

/// A text encoding, parsed from any name that the WHATWG Encoding Standard knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(pub(crate) &'static encoding_rs::Encoding);

impl FromStr for Encoding {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let known = |name: &str| encoding_rs::Encoding::for_label_no_replacement(name.as_bytes());
        // Python writes `latin-1` and `utf_8`.
        let found = known(name).or_else(|| known(&name.replace('_', "-"))).or_else(|| known(&name.replace('-', "")));
        found.map(Self).ok_or_else(|| "not an encoding such as utf-8, utf-16le, windows-1252 or shift_jis".into())
    }
}

/// A table's delimiter, parsed from one ASCII character or from its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Delimiter(pub(crate) u8);

impl FromStr for Delimiter {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        Ok(Self(match name.to_ascii_lowercase().as_bytes() {
            b"comma" => b',',
            b"semicolon" => b';',
            b"tab" | b"\\t" => b'\t',
            b"pipe" => b'|',
            b"space" => b' ',
            [byte] if !b"\"\r\n\0".contains(byte) => name.as_bytes()[0],
            _ => return Err("not comma, semicolon, tab, pipe, space, or one ASCII character other than a quote".into()),
        }))
    }
}
