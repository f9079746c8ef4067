//! A line of styled text that knows its width on a terminal.
//!
//! All text enters through [`Line::push`], which makes control characters visible. So no label can move the cursor,
//! recolour the screen or reverse the text after it.

use std::borrow::Cow;
use std::fmt::{self, Write};

use anstyle::Style;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::{DIM, PLAIN};

/// One line of styled text.
#[derive(Clone, Debug, Default)]
pub struct Line {
    spans: Vec<(Style, String)>,
}

impl Line {
    pub fn new(style: Style, text: impl AsRef<str>) -> Self {
        Self::default().with(style, text)
    }

    pub fn plain(text: impl AsRef<str>) -> Self {
        Self::new(PLAIN, text)
    }

    pub fn push(&mut self, style: Style, text: impl AsRef<str>) {
        let mut shown = String::new();
        for c in text.as_ref().chars() {
            if is_terminal_control(c) { shown.extend(c.escape_default()) } else { shown.push(c) }
        }
        if !shown.is_empty() {
            self.spans.push((style, shown));
        }
    }

    #[must_use]
    pub fn with(mut self, style: Style, text: impl AsRef<str>) -> Self {
        self.push(style, text);
        self
    }

    #[must_use]
    pub fn then(mut self, other: Self) -> Self {
        self.spans.extend(other.spans);
        self
    }

    pub fn width(&self) -> usize {
        self.spans.iter().map(|(_, text)| text.width()).sum()
    }

    /// Cut to `width` cells, with an ellipsis where something was cut.
    #[must_use]
    pub fn clip(self, width: usize) -> Self {
        if self.width() <= width {
            return self;
        }
        let mut room = width.saturating_sub(1);
        let mut clipped = Self::default();
        for (style, mut text) in self.spans {
            let whole = text.width() <= room;
            if !whole {
                truncate(&mut text, room);
            }
            room -= text.width();
            clipped.spans.push((style, text));
            if !whole {
                break;
            }
        }
        if width == 0 { clipped } else { clipped.with(DIM, "…") }
    }

    /// Exactly `width` cells, with the text on the left.
    #[must_use]
    pub fn left(self, width: usize) -> Self {
        let line = self.clip(width);
        let gap = " ".repeat(width - line.width());
        line.with(PLAIN, gap)
    }

    /// Exactly `width` cells, with the text on the right.
    #[must_use]
    pub fn right(self, width: usize) -> Self {
        let line = self.clip(width);
        Self::plain(" ".repeat(width - line.width())).then(line)
    }

    /// Breaks prose at its spaces into lines of at most `width` cells. A longer word gets a line of its own.
    pub fn wrap(style: Style, text: &str, width: usize) -> Vec<Self> {
        let mut lines: Vec<String> = Vec::new();
        for word in text.split(' ') {
            match lines.last_mut() {
                Some(line) if line.width() + 1 + word.width() <= width => line.extend([" ", word]),
                _ => lines.push(word.into()),
            }
        }
        lines.into_iter().map(|line| Self::new(style, line)).collect()
    }

    /// The text with its escape sequences, and without trailing padding.
    pub fn ansi(&self) -> String {
        let text: String = self.spans.iter().map(|(style, text)| format!("{style}{text}{style:#}")).collect();
        text.trim_end_matches(' ').into()
    }
}

impl FromIterator<Self> for Line {
    fn from_iter<I: IntoIterator<Item = Self>>(parts: I) -> Self {
        parts.into_iter().fold(Self::default(), Self::then)
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.spans.iter().try_for_each(|(_, text)| f.write_str(text))
    }
}

fn truncate(text: &mut String, width: usize) {
    let mut used = 0;
    let end = text.char_indices().find(|&(_, c)| {
        used += c.width().unwrap_or(0);
        used > width
    });
    text.truncate(end.map_or(text.len(), |(index, _)| index));
    // Some sequences, such as an emoji with its selector, are wider than the sum of their characters.
    while text.width() > width {
        text.pop();
    }
}

/// Control characters, line separators, and the marks that change the direction of what follows.
fn is_terminal_control(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// The same JSON, with escapes for the control characters that JSON lets stand in a string.
pub fn escape_json(json: &str) -> Cow<'_, str> {
    let needs_escape = |c: char| c > '~' && is_terminal_control(c);
    if !json.contains(needs_escape) {
        return json.into();
    }
    let mut escaped = String::new();
    for c in json.chars() {
        let _ = if needs_escape(c) { write!(escaped, "\\u{:04x}", u32::from(c)) } else { escaped.write_char(c) };
    }
    escaped.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_become_visible() {
        let line = Line::plain("a\x1b[2J\n\u{9b}\u{202e}é");
        assert_eq!(line.ansi(), r"a\u{1b}[2J\n\u{9b}\u{202e}é");
        assert_eq!(escape_json("{\n\"a\u{9b}é\"}"), "{\n\"a\\u009bé\"}");
    }

    #[test]
    fn padding_and_clipping_count_cells() {
        assert_eq!(Line::plain("東京").left(6).to_string(), "東京  ");
        assert_eq!(Line::plain("東京都庁").left(6).to_string(), "東京… ");
        assert_eq!(Line::plain("e\u{301}").right(3).to_string(), "  e\u{301}");
        for width in 0..12 {
            assert_eq!(Line::plain("a❤️❤️").with(DIM, "👨‍👩‍👧 東京").left(width).width(), width);
        }
    }

    #[test]
    fn prose_wraps_at_spaces() {
        let lines: Vec<_> = Line::wrap(PLAIN, "one two three four", 9).iter().map(Line::to_string).collect();
        assert_eq!(lines, ["one two", "three", "four"]);
    }
}
