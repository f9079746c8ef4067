//! Normalising one document's text into a line of JSON Lines.

use std::borrow::Cow;
use std::sync::LazyLock;

use memchr::memmem::Finder;

use crate::RowContent;
use crate::warnings::{Warnings, excerpt};

static NAN: LazyLock<Finder> = LazyLock::new(|| Finder::new("NaN"));

/// The buffer for the current document's text.
pub struct JsonDocument {
    pub text: Vec<u8>,
    pub warnings: Warnings,
}

impl JsonDocument {
    /// Replaces `NaN`, joins the lines, and checks that the text is an object. The text must be trimmed.
    pub fn content(&mut self) -> RowContent<'_> {
        if let Cow::Owned(text) = without_nan(&self.text, b"null")
            && text.len() > self.text.len()
        {
            self.warnings.add("NaN, which is not JSON, is read as null");
            self.text = text;
        }
        if memchr::memchr(b'\n', &self.text).is_some() {
            self.join_lines();
        }
        if self.text.starts_with(b"{") {
            RowContent::Json(&self.text)
        } else {
            RowContent::Invalid(format!("a document must be a JSON object, but this is {}", excerpt(&self.text)))
        }
    }

    /// Each line feed and the indentation after it become one space. No string holds a line feed.
    fn join_lines(&mut self) {
        let mut indenting = false;
        self.text.retain_mut(|byte| {
            let dropped = indenting && byte.is_ascii_whitespace();
            indenting = dropped || *byte == b'\n';
            if *byte == b'\n' {
                *byte = b' ';
            }
            !dropped
        });
    }
}

/// Whether a line is a comment, or a Markdown code fence.
pub fn is_comment(line: &[u8]) -> bool {
    ["//", "#", "```"].iter().any(|mark| line.starts_with(mark.as_bytes()))
}

/// Python writes a missing number as `NaN`, which JSON lacks and `serde_json` refuses.
pub fn without_nan<'a>(json: &'a [u8], replacement: &[u8]) -> Cow<'a, [u8]> {
    if NAN.find(json).is_none() {
        return json.into();
    }
    let (mut replaced, mut rest) = (Vec::with_capacity(json.len()), json);
    let (mut in_string, mut escaped) = (false, false);
    while let [byte, after @ ..] = rest {
        if !in_string && rest.starts_with(b"NaN") {
            replaced.extend_from_slice(replacement);
            rest = &rest[3..];
            continue;
        }
        in_string ^= *byte == b'"' && !escaped;
        escaped = in_string && *byte == b'\\' && !escaped;
        replaced.push(*byte);
        rest = after;
    }
    replaced.into()
}
