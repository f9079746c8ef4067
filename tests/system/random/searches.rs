//! Random searches: their text, filters, sorts and metrics. Their facets are in [`super::facets`].

use std::ops::Bound;

use culet_shared::api::search::{Boost, FacetKey, SearchRequest};
use culet_shared::schema::FieldType::{self, Auto, Boolean, Datetime, Float, Geo, Integer, Keyword, Path, Text};
use culet_shared::value::geo::Point;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use super::corpus::Corpus;
use super::fields::{FieldGenerator, Spelling};
use crate::harness::rng::SeededRng;
use crate::oracle::{Filter, Literal, Search};

pub const ZONES: [&str; 6] =
    ["UTC", "Europe/Oslo", "America/New_York", "Asia/Kathmandu", "Australia/Lord_Howe", "+05:30"];
pub const DISTANCES_KM: [f64; 8] = [0.004, 0.01, 0.02, 1.0, 2.5, 150.0, 5000.0, 16000.0];
pub const RANGED: [FieldType; 3] = [Integer, Float, Datetime];

/// Generates one random search.
pub struct SearchGenerator<'a> {
    pub rng: &'a SeededRng,
    pub corpus: &'a Corpus,
    pub search: Search,
}

impl<'a> SearchGenerator<'a> {
    pub fn new(rng: &'a SeededRng, corpus: &'a Corpus) -> Self {
        Self { rng, corpus, search: Search::default() }
    }

    pub fn search(mut self) -> Search {
        let rng = self.rng;
        let now = self.corpus.moment + SignedDuration::from_hours(rng.between(12..=15));
        self.search.request = SearchRequest {
            limit: rng.maybe(0.8, || rng.pick(&[0, 0, 1, 5, 40])),
            offset: rng.pick(&[0, 0, 0, 3, 70]),
            sort: rng.maybe(0.6, || self.sort()).unwrap_or_default(),
            fields: rng.maybe(0.3, || self.fields()),
            metrics: rng.maybe(0.3, || self.metrics(None)).unwrap_or_default(),
            pin: rng.maybe(0.15, || self.pins()),
            now: Some(now.to_string()),
            time_zone: rng.maybe(0.4, || rng.pick(&ZONES).into()),
            explain: true,
            ..SearchRequest::default()
        };
        if rng.chance(0.25) {
            self.add_text(&[]);
        }
        if rng.chance(0.65) {
            self.search.request.filter = self.filter_text();
        }
        self.search.request.facets = self.facets(0);
        self.search
    }

    /// A search that is only a filter, and that means the same at any time.
    pub fn timeless_filter(mut self) -> Search {
        self.search.request.filter = self.filter_text();
        self.search
    }

    pub fn filter_text(&mut self) -> String {
        let filter = self.filter(self.rng.pick(&[0, 0, 1, 1, 3]));
        self.search.text_for(filter)
    }

    fn filter(&self, depth: u32) -> Filter {
        let rng = self.rng;
        let parts = || rng.several(2..=3, || self.filter(rng.below(depth as usize) as u32));
        let filter = match depth {
            0 => self.test(),
            _ if rng.chance(0.4) => Filter::And(parts()),
            _ => Filter::Or(parts()),
        };
        // Most conditions match few documents, so their negations match nearly all.
        if rng.chance(0.4) { Filter::Not(filter.into()) } else { filter }
    }

    fn test(&self) -> Filter {
        let rng = self.rng;
        let pool = |kinds: &[FieldType]| self.corpus.pick(rng, kinds);

        match rng.below(10) {
            0 => Filter::Exists(pool(&[Text, Keyword, Path, Integer, Float, Boolean, Datetime, Geo]).name.clone()),
            1..=4 => {
                let pool = pool(&[Keyword, Path, Integer, Float, Boolean, Datetime]);
                Filter::OneOf(pool.name.clone(), rng.several(1..=rng.pick(&[1, 6]), || self.literal(pool)))
            }
            5..=7 => {
                let pool = pool(&RANGED);
                let mut edges = self.edges(pool, 2).into_iter();
                let literal = |text| {
                    let is_parameter = rng.chance(0.2);
                    Literal { text, is_parameter, is_text: is_parameter && pool.field.kind != Auto }
                };
                let mut end = || match edges.next().filter(|_| rng.chance(0.75)).map(literal) {
                    Some(edge) if rng.chance(0.5) => Bound::Included(edge),
                    Some(edge) => Bound::Excluded(edge),
                    None => Bound::Unbounded,
                };
                Filter::Between(pool.name.clone(), end(), end())
            }
            8 => {
                let pool = pool(&[Geo]);
                Filter::Near { field: pool.name.clone(), km: rng.pick(&DISTANCES_KM), origin: pool.draw_point(rng) }
            }
            _ => {
                let pool = pool(&[Geo]);
                let (west, east) = (pool.draw_point(rng), pool.draw_point(rng));
                let south_west = Point { lat: west.lat.min(east.lat), lon: west.lon };
                let north_east = Point { lat: west.lat.max(east.lat), lon: east.lon };
                Filter::InBox { field: pool.name.clone(), south_west, north_east }
            }
        }
    }

    fn literal(&self, pool: &FieldGenerator) -> Literal {
        let (text, is_parameter) = (self.value(pool), self.rng.chance(0.2));

        let is_text = if pool.field.kind == Auto { self.rng.chance(0.3) } else { is_parameter };
        Literal { text, is_parameter, is_text }
    }

    /// A value to look for. Now and then it is one that no document has.
    pub fn value(&self, pool: &FieldGenerator) -> String {
        let (rng, value) = (self.rng, pool.draw(self.rng));
        let separator = pool.field.separator();
        match pool.field.kind {
            Keyword | Path | Auto if rng.chance(0.05) => "Unheard of".into(),
            Auto => match serde_json::from_str::<String>(value) {
                Ok(text) if text.starts_with("long") => "long".into(),
                Ok(text) => Spelling::any(rng).of(&text).trim().into(),
                Err(_) => value.into(),
            },
            Path if rng.chance(0.05) => format!("{value}{separator}unheard{separator}of"),
            Path => Spelling::any(rng).of(pool.ancestor_or_self(rng, value)),
            Keyword => Spelling::any(rng).of(value),
            Integer | Float if rng.chance(0.05) => "-777".into(),
            Datetime if rng.chance(0.6) => value[..10].into(),
            _ => value.into(),
        }
    }

    /// From one to `most` ends for ranges, ascending. Most of them are values that documents have.
    ///
    /// No two are neighbours, since `..=4` and `..5` would be one range with two keys, and in no stated order.
    pub fn edges(&self, pool: &FieldGenerator, most: usize) -> Vec<String> {
        let rng = self.rng;
        let form = rng.below(if self.search.request.now.is_some() { 3 } else { 2 });
        let edge = |text: &str| -> (i128, String) {
            match pool.field.kind {
                Integer => {
                    let integer =
                        text.parse::<i128>().unwrap().max(i128::from(i64::MIN) + 2).min(i128::from(i64::MAX) - 2);
                    (integer, integer.to_string())
                }
                Float => ((text.parse::<f64>().unwrap() * 1000.0) as i128, text.into()),
                Auto => {
                    let number = text.parse().unwrap_or_else(|_| rng.between(-5..=60) as f64);
                    ((number * 1000.0) as i128, number.to_string())
                }
                _ => self.time_edge(instant(text), form),
            }
        };
        let mut edges: Vec<_> = (0..most).map(|_| edge(pool.draw(rng))).collect();
        edges.sort();
        edges.dedup_by(|later, earlier| later.0 - earlier.0 < 2);
        edges.into_iter().map(|(_, text)| text).collect()
    }

    /// Writes a time as an instant, a date or an offset from `now`. Also returns a number by which to sort it.
    fn time_edge(&self, time: Timestamp, form: usize) -> (i128, String) {
        let hours = time.duration_since(self.corpus.moment).as_hours();
        match form {
            0 => (time.as_microsecond().into(), time.to_string()),
            1 => (time.as_second().div_euclid(86_400).into(), TimeZone::UTC.to_datetime(time).date().to_string()),
            _ if hours % 2 == 0 => (hours.into(), format!("now{hours:+}h")),
            _ => ((hours / 24 * 24).into(), format!("now{:+}d", hours / 24)),
        }
    }

    /// Some are repeated, and some are of documents that are gone or never were.
    pub fn pins(&self) -> Vec<FacetKey> {
        self.rng.several(1..=30, || FacetKey(format!("d{}", self.rng.below(60))))
    }

    pub fn boosts(&mut self) -> Vec<Boost> {
        let (rng, corpus) = (self.rng, self.corpus);
        rng.several(1..=3, || {
            let weight = rng.maybe(0.7, || rng.pick(&[-3.0, -0.5, 0.0, 0.5, 20.0]));
            let filter = rng.maybe(0.5, || self.filter_text());
            let field = filter.is_none().then(|| corpus.pick(rng, &[Integer, Float]).name.clone());
            Boost { field, filter, weight, ..Boost::default() }
        })
    }

    fn sort(&self) -> Vec<String> {
        let (rng, corpus) = (self.rng, self.corpus);
        let field = || corpus.pick(rng, &[Keyword, Path, Integer, Float, Boolean, Datetime]).name.to_owned();
        let geo = corpus.pick(rng, &[Geo]);
        let Point { lat, lon } = geo.draw_point(rng);
        let text = corpus.pick(rng, &[Text]).name.clone();
        let choices =
            [field(), field(), field(), text, "_score".into(), format!("distance({}, {lat}, {lon})", geo.name)];
        rng.some_of(1..=3, &choices).into_iter().map(|by| self.directed(by)).collect()
    }

    pub fn directed(&self, order: String) -> String {
        order + self.rng.pick(&["", " asc", " desc"])
    }

    fn fields(&self) -> Vec<String> {
        self.rng.some_of(0..=3, &["id", "color", "sizes", "outside", "absent"].map(String::from))
    }

    /// `values_of` is the field, if the metrics are for its distinct values.
    pub fn metrics(&self, values_of: Option<&FieldGenerator>) -> Vec<String> {
        let mut metrics = self.rng.several(1..=3, || self.metric(values_of));
        metrics.sort();
        metrics.dedup();
        self.rng.shuffled(metrics)
    }

    pub fn metric(&self, values_of: Option<&FieldGenerator>) -> String {
        let rng = self.rng;
        let of = match rng.below(10) {
            0 => return "relevance".into(),
            1 | 2 => "_score",
            3..=8 if values_of.is_some_and(|pool| pool.field.weighted) => "_weight",
            _ => &self.corpus.pick(rng, &[Integer, Float]).name,
        };
        format!("{}({of})", rng.pick(&["sum", "avg", "min", "max"]))
    }
}

/// A date with no time is taken as its start in UTC.
pub(super) fn instant(text: &str) -> Timestamp {
    if text.contains('T') { text.parse() } else { format!("{text}T00:00:00Z").parse() }.unwrap()
}
