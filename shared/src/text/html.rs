//! Extracts the text that a reader sees from HTML.
//!
//! Tags, comments, scripts and styles are left out, and entities are decoded. A block tag or `<br>` becomes a line
//! break, and an inline tag nothing, so `<p>Wa<b>rm</b></p><p>hat</p>` has the words `Warm` and `hat`.
//!
//! Indexed terms come from this module, so a change to these rules needs a new index version.

use std::borrow::Cow;
use std::convert::Infallible;
use std::ops::Range;

use html5gum::emitters::callback::{CallbackEmitter, CallbackEvent};
use html5gum::{Span, Tokenizer};

/// The text of an HTML fragment. Any input has one: broken markup is read as a browser reads it.
pub fn text(source: &str) -> String {
    let mut text = String::with_capacity(source.len());
    for_each_run(source, |run, _| text.push_str(run));
    text
}

/// Whether the text has a closing tag, a line break tag or an image tag. `<ann@example.com>` and `a < b` do not count.
pub fn has_tags(text: &str) -> bool {
    text.split('<').skip(1).any(|tag| {
        let (is_closing, tag) = tag.strip_prefix('/').map_or((false, tag), |tag| (true, tag));
        let (name, rest) = tag.split_at(tag.find(|c: char| !c.is_ascii_alphanumeric()).unwrap_or(tag.len()));
        match is_closing {
            true => name.starts_with(char::is_alphabetic) && rest.starts_with('>'),
            false => {
                ["br", "hr", "img", "li", "p"].iter().any(|known| known.eq_ignore_ascii_case(name))
                    && rest.starts_with(['>', '/', ' '])
                    && rest.contains('>')
            }
        }
    })
}

/// Whether the text has an entity such as `&amp;` or `&#174;`.
pub fn has_entities(text: &str) -> bool {
    text.match_indices('&').any(|(at, _)| {
        let entity = &text[at..at + first_token_len(&text[at..])];
        entity.ends_with(';') && self::text(entity) != entity
    })
}

/// The [`text`] of an HTML fragment, with the place in the source of each of its parts.
#[derive(Debug, Default)]
pub struct MappedText {
    pub text: String,
    /// They cover the text, in order.
    pieces: Vec<Piece>,
}

/// A part of the text that is either a copy of its source, or stands for it as a whole, as a decoded entity does.
#[derive(Debug)]
struct Piece {
    text: Range<usize>,
    source: Range<usize>,
    is_copy: bool,
}

impl MappedText {
    pub fn new(source: &str) -> Self {
        let mut mapped = Self::default();
        for_each_run(source, |run, span| mapped.push_run(run, source, span));
        mapped
    }

    /// The bytes of the source from the first to the last of these bytes of the text. Tags may lie between them.
    pub fn source(&self, text: Range<usize>) -> Range<usize> {
        let mut parts = self.source_parts(text);
        let first = parts.next().unwrap_or_default();
        first.start..parts.last().map_or(first.end, |last| last.end)
    }

    /// The bytes of the source that these bytes of the text come from, as ranges that hold no tags and cut no entity.
    pub fn source_parts(&self, text: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let first = self.pieces.partition_point(|piece| piece.text.end <= text.start);
        let pieces = self.pieces[first..].iter().take_while(move |piece| piece.text.start < text.end);
        let parts = pieces.map(move |piece| {
            let in_source =
                |at: usize| piece.source.start + at.clamp(piece.text.start, piece.text.end) - piece.text.start;
            if piece.is_copy { in_source(text.start)..in_source(text.end) } else { piece.source.clone() }
        });
        let mut parts = parts.filter(|part| !part.is_empty()).peekable();
        std::iter::from_fn(move || {
            let mut part = parts.next()?;
            while let Some(next) = parts.next_if(|next| next.start == part.end) {
                part.end = next.end;
            }
            Some(part)
        })
    }

    /// Adds the text between two tags, with a piece for each entity in it.
    fn push_run(&mut self, mut run: &str, source: &str, mut span: Range<usize>) {
        while !run.is_empty() {
            let rest = &source[span.clone()];
            let written = &rest[..first_token_len(rest)];
            let decoded: Cow<str> = match written {
                // Depending on the element, the tokenizer keeps these or not.
                "</>" if !run.starts_with(written) => "".into(),
                "\0" if !run.starts_with(written) => "\u{fffd}".into(),
                _ if written.starts_with(['&', '\r']) => text(written).into(),
                _ => written.into(),
            };
            let Some(after) = run.strip_prefix(&*decoded).filter(|_| !written.is_empty()) else {
                return self.push(run, span, false);
            };
            self.push(&decoded, span.start..span.start + written.len(), decoded == written);
            (run, span.start) = (after, span.start + written.len());
        }
    }

    fn push(&mut self, text: &str, source: Range<usize>, is_copy: bool) {
        let piece = Piece { text: self.text.len()..self.text.len() + text.len(), source, is_copy };
        self.pieces.extend((!text.is_empty()).then_some(piece));
        self.text.push_str(text);
    }
}

/// The length of the entity or other markup that starts the text, or else of all that comes before any.
fn first_token_len(text: &str) -> usize {
    if let Some(name) = text.strip_prefix('&') {
        let end = name.find(|c: char| !c.is_ascii_alphanumeric() && c != '#').unwrap_or(name.len());
        1 + end + usize::from(name[end..].starts_with(';'))
    } else if let Some(rest) = text.strip_prefix('\r') {
        1 + usize::from(rest.starts_with('\n'))
    } else if text.starts_with("</>") {
        3
    } else if text.starts_with(['<', '\0']) {
        1
    } else {
        text.find(['&', '\r', '<', '\0']).unwrap_or(text.len())
    }
}

/// Visits the decoded text between each two tags, with its bytes in the source. A line break that stands for a tag has
/// none.
fn for_each_run(source: &str, mut visit: impl FnMut(&str, Range<usize>)) {
    if has_tags(source) || source.contains("<!") {
        return for_each_run_of_markup(source, visit);
    }
    // Many values of an HTML field are plain text, in which `<USB-C>` or `x<y` is no tag.
    let mut start = 0;
    for between in source.split('<') {
        if start > 0 {
            visit("<", start - 1..start);
        }
        for_each_run_of_markup(between, |run, span| visit(run, start + span.start..start + span.end));
        start += between.len() + 1;
    }
}

fn for_each_run_of_markup(source: &str, mut visit: impl FnMut(&str, Range<usize>)) {
    let (mut is_hidden, mut has_text, mut needs_break) = (false, false, false);
    let mut emitter = CallbackEmitter::new(|event: CallbackEvent<'_>, span: Span<usize>| -> Option<Infallible> {
        match event {
            CallbackEvent::OpenStartTag { name } => {
                is_hidden = hides_content(name);
                needs_break |= !is_inline(name);
            }
            CallbackEvent::EndTag { name } => {
                is_hidden = false;
                needs_break |= !is_inline(name);
            }
            CallbackEvent::String { value } if !is_hidden => {
                let end = source.ceil_char_boundary(span.end);
                let start = source.floor_char_boundary(span.start.min(end));
                if std::mem::take(&mut needs_break) && has_text {
                    visit("\n", start..start);
                }
                has_text = true;
                visit(&String::from_utf8_lossy(value), start..end);
            }
            _ => {}
        }
        None
    });
    // Makes the tokenizer read the content of a script or a style as text, in which there are no tags.
    emitter.naively_switch_states(true);
    let Ok(()) = Tokenizer::new_with_emitter(source, emitter).finish();
}

fn hides_content(tag: &[u8]) -> bool {
    matches!(tag, b"script" | b"style" | b"iframe" | b"noembed" | b"noscript")
}

/// Whether a word goes on across the tag.
fn is_inline(tag: &[u8]) -> bool {
    const TAGS: [&str; 32] = [
        "a", "abbr", "b", "bdi", "bdo", "big", "cite", "code", "data", "del", "dfn", "em", "font", "i", "ins", "kbd",
        "mark", "nobr", "s", "samp", "small", "span", "strike", "strong", "sub", "sup", "time", "tt", "u", "var",
        "wbr", "label",
    ];
    TAGS.iter().any(|known| known.as_bytes() == tag)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn only_what_a_reader_sees_is_text() {
        for (source, expected) in [
            ("<p class=big>Wa<b>rm</b></p><P>hat<br/>cap</P>", "Warm\nhat\ncap"),
            ("<td>a</td><td>b<img alt='c'>d", "a\nb\nd"),
            ("caf&eacute; &amp; t&#233;&nbsp;&lt;b&gt; AT&T", "café & té\u{a0}<b> AT&T"),
            ("a<script>if (x<y) '<p>'</script><style>p {}</style>b<!-- <i>c</i> -->d", "a\nbd"),
            ("1 < 2, <3 <a href=\"x>y\">link</a> <b unclosed", "1 < 2, <3 link "),
            ("cable <USB-C> plug &amp; x<y fits", "cable <USB-C> plug & x<y fits"),
        ] {
            assert_eq!(text(source), expected);
        }
    }

    #[test]
    fn tags_are_told_from_other_angle_brackets() {
        assert!(["<b>a</b>", "a<BR>b", "a<br />b", "<img src=x>", "<p>a"].into_iter().all(has_tags));
        assert!(!["Ann <p@example.com>", "a < b > c", "Vec<T>", "<http://a/b>", "x<p and y"].into_iter().any(has_tags));
    }

    #[test]
    fn entities_are_told_from_other_ampersands() {
        assert!(has_entities("R&D &amp; more") && has_entities("Acme&#174;") && !has_entities("R&D; AT&T; a &; &copy"));
    }

    #[test]
    fn a_range_maps_to_whole_entities_and_around_tags() {
        let source = "<p>x &amp;\r\ncaf&eacute;<b>s</b> y</p>";
        let mapped = MappedText::new(source);
        let start = mapped.text.find("caf").unwrap();
        let word = start..start + "cafés".len();
        assert_eq!(&source[mapped.source(word.clone())], "caf&eacute;<b>s");
        assert_eq!(Vec::from_iter(mapped.source_parts(word).map(|part| &source[part])), ["caf&eacute;", "s"]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn every_letter_maps_back_to_itself(
            source in
                "(Ж|Ж|<|>|&|/| |\r|\n|\0|<b>|</b>|<p x='Ж'>|&amp;|&#1046;|<!--|-->|</>|<style>|</style>|<title>){0,12}",
        ) {
            let mapped = MappedText::new(&source);
            prop_assert_eq!(&mapped.text, &text(&source));
            for (at, letter) in mapped.text.match_indices('Ж') {
                let written = &source[mapped.source(at..at + letter.len())];
                prop_assert!(["Ж", "&#1046;"].contains(&written), "{:?}", written);
            }
        }
    }
}
