//! JSON in any layout: lines, an array, concatenated objects, or an object that wraps an array. This module finds the
//! documents' boundaries, and does not parse them.

mod document;
mod lines;
mod scan;
mod values;
mod wrapper;

use anyhow::Result;
use serde::de::IgnoredAny;

use crate::peek::{PeekReader, SAMPLE_BYTES};
use crate::warnings::Warnings;
use crate::{Options, RowReader};
use document::{JsonDocument, is_comment};

/// Whether a text that starts with `sample` is meant as JSON, valid or not.
pub fn is_json(sample: &[u8], ext: &str) -> bool {
    let start = past_comments(sample);
    let second = start.get(1..).unwrap_or_default().trim_ascii_start().first();
    match (start.first(), second) {
        (Some(b'{'), Some(b'"' | b'}')) | (Some(b'['), Some(b'{' | b']')) => true,
        _ if matches!(ext, "csv" | "tsv") => false,
        // `[id],[name]` is a header.
        (Some(b'['), Some(b'[' | b'"') | None) | (Some(b'{'), _) => true,
        _ => is_named_lines(ext) || ext == "json" && !is_table(start),
    }
}

/// Whether the first line has a delimiter, and nothing of JSON.
fn is_table(start: &[u8]) -> bool {
    let line = first_line(start);
    line.iter().any(|byte| b",;|\t".contains(byte)) && !line.iter().any(|byte| b"{[".contains(byte))
}

fn is_named_lines(ext: &str) -> bool {
    matches!(ext, "jsonl" | "ndjson")
}

fn past_comments(sample: &[u8]) -> &[u8] {
    let mut rest = sample.trim_ascii_start();
    while is_comment(rest) {
        rest = rest[first_line(rest).len()..].trim_ascii_start();
    }
    rest
}

fn first_line(text: &[u8]) -> &[u8] {
    &text[..memchr::memchr(b'\n', text).unwrap_or(text.len())]
}

pub fn open(mut text: PeekReader, ext: &str, options: &Options, warnings: Warnings) -> Result<Box<dyn RowReader>> {
    let named_lines = is_named_lines(ext);
    let rows_at = match options.rows_at.as_deref() {
        Some(".") => None,
        Some(key) => Some(key.strip_prefix('.').unwrap_or(key).to_owned()),
        None => wrapper::find(&mut text, named_lines, &warnings)?,
    };
    let (sample, _) = text.sample(SAMPLE_BYTES)?;
    let (start, document) = (past_comments(sample), JsonDocument { text: Vec::new(), warnings });
    if rows_at.is_none() && has_one_to_a_line(start, named_lines) {
        return Ok(Box::new(lines::JsonLinesReader { text, document }));
    }
    let on_one_line = (rows_at.is_some() || start.starts_with(b"[")) && !sample.trim_ascii().contains(&b'\n');
    Ok(Box::new(values::JsonValuesReader::new(text, rows_at, on_one_line, document)))
}

/// Whether the text is JSON Lines, which is faster to read, and where an invalid line does not affect the next.
fn has_one_to_a_line(start: &[u8], named_lines: bool) -> bool {
    let line = first_line(start).trim_ascii_end();
    let mut values = serde_json::Deserializer::from_slice(start).into_iter::<IgnoredAny>();
    !start.starts_with(b"[")
        && match values.next() {
            Some(Ok(_)) => values.byte_offset() == line.len(),
            // The first object is broken or longer than the sample.
            _ => line.len() > 1 && (named_lines || line.ends_with(b"}")),
        }
}
