//! Errors that point at their place in a filter.

use unicode_width::UnicodeWidthStr;

use crate::Error;

/// How many characters an excerpt shows before a fault, and from it on.
const REACH: usize = 40;

/// Bytes of the filter's text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

#[derive(Debug)]
pub struct Fault {
    span: Span,
    error: Error,
}

impl Span {
    pub fn fault(self, error: Error) -> Fault {
        Fault { span: self, error }
    }

    pub fn invalid(self, reason: &'static str, message: impl Into<String>) -> Fault {
        self.fault(Error::invalid(reason, message))
    }

    pub fn malformed(self, message: impl Into<String>) -> Fault {
        self.invalid("INVALID_FILTER", message)
    }

    /// From this span to the end of a later one.
    pub fn through(self, last: Self) -> Self {
        Self { start: self.start, end: last.end }
    }
}

impl Fault {
    /// The error, with its column before it and an excerpt of its line below:
    ///
    /// ```text
    /// column 15: the schema has no field "colour"; did you mean "color"?
    ///   price < 5 AND colour = red
    ///                 ^^^^^^
    /// ```
    pub fn shown_in(self, text: &str) -> Error {
        let Self { span, mut error } = self;
        let (earlier, later) = text.split_at(span.start);
        let before = earlier.rsplit('\n').next().unwrap_or_default();
        let after = later.lines().next().unwrap_or_default();
        let column = before.chars().count() + 1;
        let place = if text.trim_end().contains('\n') {
            format!("line {}, column {column}", earlier.matches('\n').count() + 1)
        } else {
            format!("column {column}")
        };

        let lead = match before.char_indices().nth_back(REACH - 1).filter(|&(cut, _)| cut > 0) {
            Some((cut, _)) => format!("…{}", printable(&before[cut..])),
            None => printable(before),
        };
        let shown = after.char_indices().nth(REACH).map_or(after.len(), |(cut, _)| cut);
        let rest = printable(&after[..shown]) + if shown < after.len() { "…" } else { "" };
        let carets = "^".repeat(printable(&after[..shown.min(span.end - span.start)]).width().max(1));
        error.message = format!("{place}: {}\n  {lead}{rest}\n  {}{carets}", error.message, " ".repeat(lead.width()));
        error
    }
}

/// A tab would shift the caret, and an escape code could command the terminal that shows the error.
fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}
