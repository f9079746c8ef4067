//! A hit's values as text, with their highlighted matches in bold.

use culet_shared::api::search::{Highlight, Hit, TextRange};
use serde_json::Value as Json;

use super::{BOLD, DIM, Line, PLAIN};

/// A snippet is shown from at most this many characters before its first match, since a column is narrow.
const CONTEXT_CHARACTERS: u32 = 16;

/// The value of one key of a hit's document, on one line. A long string that matches is shown as its snippet.
pub fn line(hit: &Hit, key: &str, value: &Json) -> Line {
    at_pointer(&Vec::from_iter(hit.highlights.values().flatten()), &child("", key), value)
}

/// A value on one line, without highlights.
pub fn text(value: &Json) -> String {
    at_pointer(&[], "", value).to_string()
}

fn child(pointer: &str, key: &str) -> String {
    format!("{pointer}/{}", key.replace('~', "~0").replace('/', "~1"))
}

fn at_pointer(highlights: &[&Highlight], pointer: &str, value: &Json) -> Line {
    let inner = |key: &str, value: &Json| at_pointer(highlights, &child(pointer, key), value);
    match value {
        Json::Null => Line::default(),
        Json::String(text) => match highlights.iter().find(|highlight| highlight.pointer == pointer) {
            None => marked(text, 0, &[]),
            Some(Highlight { snippet: None, matches, .. }) => marked(text, 0, matches),
            Some(Highlight { snippet: Some(snippet), .. }) => {
                let skipped = snippet.matches.first().map_or(0, |first| first.start.saturating_sub(CONTEXT_CHARACTERS));
                let ellipsis = |is_cut| Line::new(DIM, if is_cut { "…" } else { "" });
                let text = marked(&snippet.text, skipped, &snippet.matches);
                ellipsis(snippet.cut_start || skipped > 0).then(text).then(ellipsis(snippet.cut_end))
            }
        },
        Json::Array(values) => join(values.iter().enumerate().map(|(at, value)| inner(&at.to_string(), value)), ", "),
        Json::Object(keys) => {
            join(keys.iter().map(|(key, value)| Line::plain(format!("{key} ")).then(inner(key, value))), " ")
        }
        Json::Bool(_) | Json::Number(_) => Line::plain(value.to_string()),
    }
}

fn join(parts: impl Iterator<Item = Line>, separator: &str) -> Line {
    parts.reduce(|line, part| line.with(PLAIN, separator).then(part)).unwrap_or_default()
}

/// The text after its first `skipped` code points, trimmed, and with one space for each run of white space.
fn marked(text: &str, skipped: u32, matches: &[TextRange]) -> Line {
    let (mut spans, mut needs_space) = (Vec::<(bool, String)>::new(), false);
    for (c, at) in text.chars().zip(0..).skip(skipped as usize) {
        if c.is_whitespace() {
            needs_space = true;
            continue;
        }
        if let Some((_, last)) = spans.last_mut().filter(|_| needs_space) {
            last.push(' ');
        }
        needs_space = false;
        let is_match = matches.get(matches.partition_point(|it| it.end <= at)).is_some_and(|it| it.start <= at);
        match spans.last_mut() {
            Some((was_match, last)) if *was_match == is_match => last.push(c),
            _ => spans.push((is_match, c.into())),
        }
    }
    spans.into_iter().map(|(is_match, text)| Line::new(if is_match { BOLD } else { PLAIN }, text)).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn matches_are_bold_and_a_snippet_replaces_its_string() {
        let range = |start, end| json!([{"start": start, "end": end}]);
        let snippet = json!({"text": "red", "matches": range(0, 3), "cut_start": true, "cut_end": false});
        let strings = json!([{"pointer": "/a~1b/0", "matches": range(4, 7)},
            {"pointer": "/a~1b/1", "matches": range(5, 8), "snippet": snippet}]);
        let hit = json!({"id": "1", "document": {}, "highlights": {"a/b": strings}}).to_string();
        let line = line(&serde_json::from_str(&hit).unwrap(), "a/b", &json!([" 🍋\n mug\u{1b}", "dark red"]));
        assert_eq!(line.ansi(), format!("🍋 {BOLD}mug{BOLD:#}\\u{{1b}}, {DIM}…{DIM:#}{BOLD}red{BOLD:#}"));
    }
}
