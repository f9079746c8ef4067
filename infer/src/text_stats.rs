//! Statistics of a column's values as text, which tell prose from labels, and lists from paths.

use culet_shared::IdHash;
use culet_shared::text::html;
use hashbrown::HashSet;

use crate::notation::{date, number};

/// How many of a column's first values are counted.
pub const SAMPLED_VALUES: u64 = 50_000;
/// The sample takes this many distinct values, and then ever fewer: one more whenever the column has grown by one part
/// in this many.
const SAMPLE_DENSITY: u64 = 64;
const MAX_SAMPLE_VALUE_BYTES: usize = 400;
/// How many distinct pieces are hashed for each separator.
const MAX_PIECES: usize = 2000;

/// A separator comes before any that is a substring of it.
pub const PATH_SEPARATORS: [&str; 6] = [" > ", " » ", " › ", "::", "/", ">"];
const IMAGE_EXTENSIONS: [&str; 9] = ["jpg", "jpeg", "png", "gif", "webp", "avif", "svg", "tif", "tiff"];
pub const LIST_SEPARATORS: [&str; 4] = ["\n", "|", ";", ","];
const SEPARATORS: [&str; 10] = [" > ", " » ", " › ", "::", "/", ">", "\n", "|", ";", ","];

/// Counts of words, separators and patterns in a column's first values.
#[derive(Default)]
pub struct TextStats {
    pub values: u64,
    pub words: u64,
    /// How many values a person would read as a number, such as `$1,200` or `5 kg`.
    pub number_like: u64,
    /// How many values mix digits and letters of both cases, as generated identifiers do.
    pub tokens: u64,
    /// How many values name two years in a row.
    pub seasons: u64,
    /// How many values have HTML tags, and how many have tags or entities.
    pub tagged: u64,
    pub html: u64,
    /// How many values have no HTML tags, but would lose words if they were read as HTML, as `a <USB> plug` would.
    pub bracketed: u64,
    /// The starts of up to about 500 distinct values, as text without HTML.
    pub sample: Vec<String>,
    next_sampled: u64,

    separator_stats: [SeparatorStats; SEPARATORS.len()],
}

/// The statistics of splitting a column's values at one separator.
#[derive(Default)]
pub struct SeparatorStats {
    /// How many values have the separator.
    pub values: u64,
    /// How many have a space after the separator, as prose does.
    pub spaced: u64,
    /// How many have the separator more than once.
    pub several: u64,
    /// How many distinct values were split into `firsts` and `laters`, the hashes of their first and other pieces.
    different: u64,
    firsts: HashSet<u64>,
    laters: HashSet<u64>,
}

impl TextStats {
    /// `new` says that the value has not been seen before.
    pub fn observe(&mut self, text: &str, is_integer: bool, new: bool) {
        self.values += 1;
        let has_tags = !is_integer && html::has_tags(text);
        let is_html = has_tags || !is_integer && html::has_entities(text);
        self.tagged += u64::from(has_tags);
        self.html += u64::from(is_html);
        self.bracketed += u64::from(!has_tags && text.split('<').skip(1).any(|it| it.starts_with(char::is_alphabetic)));
        if self.values >= self.next_sampled || new && self.sample.len() < SAMPLE_DENSITY as usize {
            self.add_to_sample(&if is_html { html::text(text) } else { text.into() });
        }
        if is_integer {
            (self.words, self.number_like) = (self.words + 1, self.number_like + 1);
            return;
        }
        self.number_like += u64::from(number::looks_like_number(text));
        self.words += text.split_whitespace().count() as u64;
        self.seasons += u64::from(date::is_season(text));
        self.tokens += u64::from(is_token(text));

        let is_markup = || ["://", "</", "&amp;", "&quot;", "&#"].iter().any(|mark| text.contains(mark));
        if !text.contains(['>', '»', '›', ':', '/', '|', ';', ',', '\n']) || is_markup() {
            return;
        }
        for (separator_stats, separator) in self.separator_stats.iter_mut().zip(SEPARATORS) {
            let Some((first, rest)) = text.trim_start_matches(separator).split_once(separator) else { continue };
            if LIST_SEPARATORS.contains(&separator) || may_be_path(first, rest, separator) {
                separator_stats.values += 1;
                separator_stats.spaced += u64::from(rest.starts_with(' '));
                separator_stats.several += u64::from(rest.contains(separator));
                if new && separator_stats.firsts.len().max(separator_stats.laters.len()) < MAX_PIECES {
                    separator_stats.different += 1;
                    separator_stats.firsts.insert(hash(first));
                    separator_stats.laters.extend(rest.split(separator).take(MAX_PIECES).map(hash));
                }
            }
        }
    }

    fn add_to_sample(&mut self, text: &str) {
        self.next_sampled = self.values + 1 + self.values / SAMPLE_DENSITY;
        let start = text[..text.floor_char_boundary(MAX_SAMPLE_VALUE_BYTES)].trim();
        if !self.sample.iter().any(|known| known == start) {
            self.sample.push(start.into());
        }
    }

    /// Whether more than half of the sample passes a test.
    pub fn mostly(&self, test: impl Fn(&str) -> bool) -> bool {
        2 * self.sample.iter().filter(|value| test(value)).count() > self.sample.len()
    }

    pub fn separator_stats(&self, separator: &str) -> &SeparatorStats {
        &self.separator_stats
            [SEPARATORS.iter().position(|known| *known == separator).expect("one of the separators above")]
    }

    pub fn share(&self, count: u64) -> f64 {
        count as f64 / self.values.max(1) as f64
    }
}

impl SeparatorStats {
    /// The ratio of distinct first pieces to distinct values. It is low for paths, which share their roots.
    pub fn spread(&self) -> f64 {
        self.firsts.len() as f64 / self.different.max(1) as f64
    }

    /// Whether most first pieces also occur as `whole` values, as a tree's roots may.
    pub fn firsts_stand_alone(&self, whole: &HashSet<u64>) -> bool {
        self.firsts.intersection(whole).count() * 2 > self.firsts.len()
    }

    /// Whether the separator is punctuation, as in `Home | Acme`: a space follows it, and pieces seldom change
    /// position.
    pub fn is_punctuation(&self, whole: &HashSet<u64>) -> bool {
        let recurring = count_recurring(&self.firsts, &self.laters, whole) + self.laters.intersection(whole).count();
        self.spaced * 2 > self.values && recurring * 10 < self.firsts.len().min(self.laters.len())
    }

    /// Whether the same pieces come first, later and alone, as a list's do and those of `Portland, OR` don't.
    pub fn looks_like_list(&self, whole: &HashSet<u64>) -> bool {
        let recur = |pieces: &HashSet<u64>, others| count_recurring(pieces, others, whole) * 2 >= pieces.len().max(1);
        // A town is followed by one state, but `Blue` is followed by several other items.
        let recurring = count_recurring(&self.laters, &self.firsts, whole);
        let branch = self.spread() < 0.7 && 3 * recurring >= self.laters.union(&self.firsts).count();
        self.different >= 2 && (branch || recur(&self.firsts, &self.laters) && recur(&self.laters, &self.firsts))
    }
}

/// How many of `pieces` are also among `others`, or are `whole` values.
fn count_recurring(pieces: &HashSet<u64>, others: &HashSet<u64>, whole: &HashSet<u64>) -> usize {
    pieces.iter().filter(|piece| others.contains(*piece) || whole.contains(*piece)).count()
}

pub fn hash(text: &str) -> u64 {
    IdHash::of(text.trim()).0
}

/// Rules out dates, fractions, images and URLs, which have slashes, and addresses and arrows, which end in `>`.
fn may_be_path(first: &str, rest: &str, separator: &str) -> bool {
    let is_domain = |(_, end): (&str, &str)| end.len() >= 2 && end.bytes().all(|byte| byte.is_ascii_lowercase());
    let ending = rest.split('?').next().and_then(|file| file.rsplit_once('.')).map_or("", |(_, ending)| ending);
    let is_image = IMAGE_EXTENSIONS.iter().any(|it| it.eq_ignore_ascii_case(ending));
    let is_other = match separator {
        "/" => is_image || !first.contains(' ') && first.rsplit_once('.').is_some_and(is_domain),
        ">" => first.contains('<') || first.ends_with(['-', '=']),
        _ => false,
    };
    first.contains(char::is_alphabetic) && !rest.is_empty() && !is_other
}

fn is_token(text: &str) -> bool {
    let has = |class: fn(&u8) -> bool| text.as_bytes().iter().skip(1).any(class);
    text.len() >= 6
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_+=".contains(&byte))
        && has(u8::is_ascii_digit)
        && has(u8::is_ascii_uppercase)
        && has(u8::is_ascii_lowercase)
}

/// Whether the text is a URL, or the path of a picture.
pub fn is_link(text: &str) -> bool {
    let is_image = |(_, ending): (&str, &str)| IMAGE_EXTENSIONS.iter().any(|it| it.eq_ignore_ascii_case(ending));
    ["http://", "https://", "//"].iter().any(|start| text.starts_with(start))
        || text.rsplit_once('.').is_some_and(is_image)
}
