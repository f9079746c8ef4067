//! Generates fields, each with a random distribution of values.

use culet_shared::api::labels::{FieldLabels, ValueLabel};
use culet_shared::schema::{Field, FieldType};
use culet_shared::value::geo::Point;
use jiff::{SignedDuration, Timestamp};
use serde_json::{Value as Json, json};

use super::CorpusSize;
use super::sentences::sentences;
use crate::harness::rng::SeededRng;

/// Labels that differ by case, accent, locale and word, and that a filter must quote or a path escape.
const NAMES: [&str; 16] = [
    "red",
    "Red wine",
    "Åsa",
    "äpple",
    "Öl",
    "zebra",
    "café",
    "cafe",
    "Straße",
    "AC/DC",
    "abba",
    "e-bike",
    "say \"hi\"",
    "OR",
    "10",
    "9",
];
const CODES: [&str; 8] = ["aB", "Ab", "ab", "AB", "b", "Å", "å", "Z"];

/// Points gather around these: a town, the 180th meridian and a pole.
const PLACES: [(f64, f64); 3] = [(52.52, 13.4), (-17.0, 179.99), (89.95, 0.0)];

/// A field, with the distribution of its values.
#[derive(Clone)]
pub struct FieldGenerator {
    pub name: String,
    /// The dotted key of its values, within a product or a variant.
    pub key: String,
    /// Which sort of values it has: its name in [`every_type`], or `auto`.
    pub role: &'static str,
    pub field: Field,
    /// The pattern of an attribute.
    pub pattern: Option<String>,
    pub is_variant_field: bool,
    /// The possible values, as text, or for `auto` as JSON. Under Zipf's law the first is the most frequent.
    pub values: Vec<String>,
    pub is_zipf: bool,
    /// The share of rows that have no value.
    pub missing: f64,
    /// The most values that a row has.
    pub most: i64,
}

/// How one batch spells its labels. The documents of a batch have no defined order, so a batch uses only one spelling.
#[derive(Clone, Copy)]
pub enum Spelling {
    Plain,
    Capitals,
    PaddedAndDecomposed,
}

impl Spelling {
    pub fn any(rng: &SeededRng) -> Self {
        rng.pick(&[Self::Plain, Self::Plain, Self::Plain, Self::Capitals, Self::PaddedAndDecomposed])
    }

    pub fn of(self, label: &str) -> String {
        match self {
            Self::Plain => label.into(),
            Self::Capitals => label.to_uppercase(),
            Self::PaddedAndDecomposed => format!(" {} ", label.replace('é', "e\u{301}").replace('Ö', "O\u{308}")),
        }
    }
}

/// Fields of every type, with one value and with several.
pub fn every_type(rng: &SeededRng, size: CorpusSize, moment: Timestamp) -> Vec<FieldGenerator> {
    let pool = |name, field, most, values| FieldGenerator::new(rng, name, field, most, values);
    let of = |kind: &str| json!({"type": kind});
    let some = |choices: &[usize]| rng.pick(choices);
    let serials = [i64::MIN, -(1 << 53) - 1, -1, 0, 7, 1 << 53, (1 << 53) + 1, i64::MAX - 2, i64::MAX];
    let many = if size == CorpusSize::Small { some(&[20, 300]) } else { some(&[300, 3000]) };

    let mut brand = pool("brand", of("keyword"), 1, names(many));
    if size == CorpusSize::Wide {
        brand = FieldGenerator { is_zipf: false, missing: 0.0, ..pool("brand", of("keyword"), 2, names(20_000)) };
    }
    let mut pools = vec![
        pool("title", json!({"type": "text", "language": "english", "weight": 3}), 1, sentences(rng)),
        pool("notes", of("text"), 2, sentences(rng)),
        pool("color", of("keyword"), 1, names(some(&[2, 12]))),
        brand,
        // As many as fit a mask of 8, 16, 32 and 64 bits.
        pool("tags", of("keyword"), 4, names(some(&[8, 16, 30, 64]))),
        // In a large segment, the values after the 64 most frequent are neither dense nor rare.
        FieldGenerator { is_zipf: false, missing: 0.0, ..pool("topics", of("keyword"), 4, names(100)) },
        pool("code", json!({"type": "keyword", "case_sensitive": true}), 2, CODES.map(String::from).into()),
        pool("mood", json!({"type": "keyword", "weighted": true}), 3, names(14)),
        pool("category", of("path"), 1, paths(rng, "/", some(&[10, 150]))),
        pool("shelves", json!({"type": "path", "separator": ">"}), 3, paths(rng, ">", some(&[10, 150]))),
        pool("year", of("integer"), 1, (1990..2030).map(|year| year.to_string()).collect()),
        pool("sizes", of("integer"), 3, (-12..some(&[10, 70]) as i64).map(|size| size.to_string()).collect()),
        pool("serial", of("integer"), 1, serials.map(|serial| serial.to_string()).into()),
        pool("price", of("float"), 1, hundredths(rng, many, 0, 20_000)),
        pool("ratings", of("float"), 3, hundredths(rng, some(&[12, 200]), -150, 150)),
        pool("in_stock", of("boolean"), rng.between(1..=2), vec!["true".into(), "false".into()]),
        pool("listed", of("datetime"), 1, times(rng, moment, 3)),
        pool("events", of("datetime"), 3, times(rng, moment, 500)),
        pool("place", of("geo"), 1, points(rng)),
        pool("depots", of("geo"), 3, points(rng)),
    ];
    for pool in pools.iter_mut().filter(|pool| pool.field.kind.has_labels()) {
        pool.field.search = rng.chance(0.25);
        pool.field.language = (pool.field.search && rng.chance(0.3)).then(|| "english".into());
    }
    pools
}

/// An `auto` attribute with numbers, text, booleans or a mixture, in which some text looks like a number or a boolean.
pub fn auto(rng: &SeededRng) -> FieldGenerator {
    let numbers =
        [hundredths(rng, 8, -1500, 6000), ["0", "1", "9", "10", "50", "100"].map(String::from).into()].concat();
    let texts =
        names(NAMES.len()).into_iter().chain(["50", "10.0", "true"].map(String::from)).chain(["long".repeat(1025)]);
    let texts = texts.map(|text| json!(text).to_string()).collect();
    let booleans = vec!["true".into(), "false".into()];
    let values = match rng.below(6) {
        0 => numbers,
        1 => texts,
        2 => booleans,
        _ => [numbers, texts, booleans].concat(),
    };
    FieldGenerator::new(rng, "auto", json!({"type": "auto"}), rng.pick(&[1, 1, 3]), values)
}

impl FieldGenerator {
    fn new(rng: &SeededRng, role: &'static str, field: Json, most: i64, values: Vec<String>) -> Self {
        Self {
            name: role.into(),
            key: role.into(),
            role,
            field: serde_json::from_value(field).unwrap(),
            pattern: None,
            is_variant_field: false,
            values: rng.shuffled(values),
            is_zipf: rng.chance(0.6),
            missing: rng.pick(&[0.0, 0.0, 0.05, 0.3, 0.9]),
            most,
        }
    }

    /// Its name in the schema, which for an attribute is its pattern.
    pub fn declared_name(&self) -> &str {
        self.pattern.as_ref().unwrap_or(&self.name)
    }

    /// Whether some of its values can be labels.
    pub fn has_labels(&self) -> bool {
        self.field.kind.has_labels() || self.field.kind == FieldType::Auto
    }

    /// Its place in a product or a variant. The objects on the way are created.
    pub fn place_in<'j>(&self, object: &'j mut Json) -> &'j mut Json {
        self.key.split('.').fold(object, |json, key| &mut json[key])
    }

    /// A value, as likely as it is in a document.
    pub fn draw(&self, rng: &SeededRng) -> &str {
        &self.values[if self.is_zipf { rng.zipf(self.values.len()) } else { rng.below(self.values.len()) }]
    }

    /// Names and positions for some of its values. Some names and some positions are the same.
    pub fn display_labels(&self, rng: &SeededRng) -> FieldLabels {
        let entry = || {
            let value = self.draw(rng);
            let key = match self.field.kind {
                FieldType::Auto => serde_json::from_str(value).unwrap_or_else(|_| value.to_owned()),
                FieldType::Path => self.ancestor_or_self(rng, value).into(),
                _ => value.into(),
            };
            let names = rng.some_of(0..=2, &["de", "sv"]).into_iter().map(|tag| (tag.into(), rng.pick(&NAMES).into()));
            (key, ValueLabel { names: names.collect(), position: rng.maybe(0.7, || rng.between(-2..=5) as i32) })
        };
        FieldLabels {
            values: rng.several(1..=20, entry).into_iter().filter(|(key, _)| !key.starts_with("long")).collect(),
        }
    }

    /// Some of the first parts of a path.
    pub fn ancestor_or_self<'p>(&self, rng: &SeededRng, path: &'p str) -> &'p str {
        let cuts =
            path.match_indices(self.field.separator()).map(|(at, _)| at).filter(|&at| !path[..at].ends_with('\\'));
        &path[..rng.pick(&cuts.chain([path.len()]).collect::<Vec<_>>())]
    }

    pub fn draw_point(&self, rng: &SeededRng) -> Point {
        serde_json::from_str(self.draw(rng)).unwrap()
    }

    pub fn json(&self, rng: &SeededRng, spelling: Spelling) -> Json {
        let mut values = rng.several(1..=self.most, || {
            let text = self.draw(rng);
            match self.field.kind {
                FieldType::Keyword if self.field.weighted && rng.chance(0.8) => {
                    json!({"value": spelling.of(text), "weight": rng.pick(&[0.1, 0.25, 0.8, 2.0, 0.0, -1.0])})
                }
                FieldType::Keyword | FieldType::Path | FieldType::Text => spelling.of(text).into(),
                FieldType::Datetime => text.into(),
                FieldType::Auto if text.starts_with('"') => {
                    spelling.of(&serde_json::from_str::<String>(text).unwrap()).into()
                }
                FieldType::Integer | FieldType::Float | FieldType::Boolean if rng.chance(0.1) => text.into(),
                _ => text.parse().unwrap(),
            }
        });
        if values.len() == 1 && rng.chance(0.8) { values.remove(0) } else { values.into() }
    }
}

fn names(count: usize) -> Vec<String> {
    let name = |index: usize| match (NAMES[index % NAMES.len()], index / NAMES.len()) {
        (name, 0) => name.into(),
        (name, round) => format!("{name} {round}"),
    };
    (0..count).map(name).collect()
}

/// One to four parts. The same label stands below many parents, and many a path leads to another.
fn paths(rng: &SeededRng, separator: &str, count: usize) -> Vec<String> {
    let part = || NAMES[rng.zipf(NAMES.len())].replace(separator, &format!("\\{separator}"));
    (0..count).map(|_| rng.several(1..=4, part).join(separator)).collect()
}

/// Half of them are whole tenths, where histograms have their edges.
fn hundredths(rng: &SeededRng, count: usize, least: i64, most: i64) -> Vec<String> {
    let round = |number: i64| if rng.chance(0.5) { number / 10 * 10 } else { number };
    (0..count).map(|_| (round(rng.between(least..=most)) as f64 / 100.0).to_string()).collect()
}

/// On a half hour, where days and hours begin, or a microsecond to either side. None, some or all of
/// them are dates with no time.
fn times(rng: &SeededRng, moment: Timestamp, days: i64) -> Vec<String> {
    let dates = rng.pick(&[0.0, 0.3, 1.0]);
    let time = |_| {
        let half_hours = if rng.chance(0.3) { 6 } else { days * 48 };
        let step = SignedDuration::from_mins(30 * rng.between(-half_hours..=half_hours));
        let time = moment + step + SignedDuration::from_micros(rng.pick(&[-1, 0, 0, 1]));
        if rng.chance(dates) { time.strftime("%Y-%m-%d").to_string() } else { time.to_string() }
    };
    (0..120).map(time).collect()
}

/// From metres to hundreds of kilometres apart.
fn points(rng: &SeededRng) -> Vec<String> {
    let point = |_| {
        let ((lat, lon), spread) = (rng.pick(&PLACES), rng.pick(&[1e-10, 1e-8, 1e-6]));
        let step = || rng.between(-2_000_000..=2_000_000) as f64 * spread;
        let (lat, lon) = (lat + step(), lon + step());
        json!({"lat": lat.min(180.0 - lat), "lon": if lon > 180.0 { lon - 360.0 } else { lon }}).to_string()
    };
    (0..80).map(point).collect()
}
