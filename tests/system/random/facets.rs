//! Random facets, of every kind and with every option.

use culet_shared::api::search::{Calendar, FacetKey, FacetRequest, FilterBucket, Match, RangeRequest};
use culet_shared::schema::FieldType::{Auto, Boolean, Datetime, Float, Geo, Integer, Keyword, Path};

use super::fields::FieldGenerator;
use super::searches::{DISTANCES_KM, RANGED, SearchGenerator, ZONES, instant};
use crate::oracle::{calendar_key, time_zone, words};

/// A facet, and some keys that could be selected or excluded in it.
type GeneratedFacet = (FacetRequest, Vec<String>);

impl SearchGenerator<'_> {
    /// The facets of a search, or with a `nesting` above 0 those of a pivot.
    pub fn facets(&mut self, nesting: u32) -> Vec<FacetRequest> {
        let rng = self.rng;
        let mut facets = rng.several(1..=if nesting == 0 { 4 } else { 2 }, || self.facet(nesting));
        if self.corpus.is_catalogue {
            self.widen_to_patterns(&mut facets, nesting);
        }
        for index in 0..facets.len() {
            let is_taken = facets[..index].iter().any(|earlier| earlier.field == facets[index].field);
            if is_taken || facets[index].field.is_none() {
                facets[index].name = Some(format!("facet {index}"));
            }
        }
        facets
    }

    /// Makes some facets on attributes into facets on their patterns, at most one for each pattern.
    fn widen_to_patterns(&self, facets: &mut [FacetRequest], nesting: u32) {
        let mut taken = Vec::new();
        for facet in facets {
            let pattern = facet.field.as_ref().and_then(|name| self.corpus.pool(name)?.pattern.as_ref());
            if pattern.is_some() && !taken.contains(&pattern) && self.rng.chance(0.5) {
                taken.push(pattern);
                let is_short = nesting > 0 || !facet.facets.is_empty();
                let top_fields = if is_short { Some(2) } else { self.rng.pick(&[None, Some(1), Some(3), Some(7)]) };
                (facet.field, facet.top_fields) = (pattern.cloned(), top_fields);
                (facet.select, facet.exclude) = (Vec::new(), Vec::new());
            }
        }
    }

    fn facet(&mut self, nesting: u32) -> FacetRequest {
        let rng = self.rng;
        // A pivot's size is the product of its levels', so they are kept short.
        let is_parent = nesting < 2 && rng.chance(0.15);
        let is_short = is_parent || nesting > 0;
        let (mut facet, keys) = match rng.below(16) {
            0..=4 => self.values(self.corpus.pick(rng, &[Keyword]), is_short),
            5 => self.values(self.corpus.pick(rng, &[Integer, Float, Boolean]), is_short),
            6..=9 => self.tree(is_short),
            10 | 11 => self.ranges(is_short),
            12 => self.distances(),
            13 => self.histogram(is_short),
            14 => self.calendar(is_short),
            _ => self.filters(),
        };
        let pool = facet.field.as_ref().and_then(|name| self.corpus.pool(name));

        let order = || match rng.below(4) {
            0 => "count".into(),
            1 => "key".into(),
            _ => self.metric(pool),
        };
        facet.order = rng.maybe(0.45, || self.directed(order()));
        let lists_values =
            pool.is_some() && facet.ranges.is_empty() && facet.interval.is_none() && facet.calendar.is_none();
        if self.corpus.is_catalogue && lists_values && rng.chance(0.15) {
            facet.order = Some(self.directed("position".into()));
        }
        facet.metrics = rng.maybe(0.25, || self.metrics(pool)).unwrap_or_default();
        facet.min_count = rng.maybe(0.3, || rng.pick(&[0, 0, 0, 1, 2, 5, 30]));
        facet.search = rng.maybe(0.15, || self.typed(pool)).unwrap_or_default();
        facet.missing = rng.chance(0.2);
        facet.distinct = rng.chance(0.2);
        facet.stats =
            pool.is_some_and(|pool| RANGED.contains(&pool.field.kind) || pool.field.kind == Auto) && rng.chance(0.3);
        if facet.interval.is_some() && pool.is_some_and(|pool| pool.role == "serial") {
            // `serial` spans all integers, so it would have too many empty buckets.
            facet.min_count = facet.min_count.map(|count| count.max(1));
        }
        if is_parent {
            facet.facets = self.facets(nesting + 1);
        }
        if nesting == 0 {
            self.choose(&mut facet, keys);
        }
        facet
    }

    fn choose(&self, facet: &mut FacetRequest, keys: Vec<String>) {
        let rng = self.rng;
        let keys: Vec<_> = rng.shuffled(keys).into_iter().map(FacetKey).collect();
        facet.matching = rng.pick(&[Match::Any, Match::Any, Match::Any, Match::All]);
        let most = if facet.matching == Match::All { 2 } else { 4 };
        // Few variants have all of several values, so such a selection must be tried often to find any.
        let pool = facet.field.as_ref().and_then(|name| self.corpus.pool(name));
        let share = if facet.matching == Match::All && pool.is_some_and(|it| it.is_variant_field) { 0.8 } else { 0.3 };
        let selected = rng.maybe(share, || rng.between(1..=most) as usize).unwrap_or(0).min(keys.len());
        facet.select = keys[..selected].to_vec();
        if rng.chance(0.15) {
            // A key cannot be both selected and excluded, in any spelling.
            let is_selected = |key: &&FacetKey| facet.select.iter().any(|other| words(&key.0) == words(&other.0));
            facet.exclude = keys.iter().filter(|key| !is_selected(key)).take(2).cloned().collect();
        }
    }

    /// What a user might type to find a value.
    pub fn typed(&self, pool: Option<&FieldGenerator>) -> String {
        let choices: &[_] = match pool {
            Some(pool) if pool.has_labels() => &[
                "r", "RED w", "ca", "Café", "a", "ac/d", "o", "1", "strass", "w r", "acdc", "ebik", "e bike",
                "redwine", "zebras", "zerba", "strsa", "red wien", "aplpe 1", "abbe", "tshirt", "-cafe", "?",
            ],
            Some(_) => &["1", "2", "20", "0", "5", "t", "2026 10"],
            None => &["b", "bucket 1", "2"],
        };
        self.rng.pick(choices).into()
    }

    fn values(&self, pool: &FieldGenerator, is_short: bool) -> GeneratedFacet {
        let rng = self.rng;
        let has_labels = pool.has_labels();
        let facet = FacetRequest {
            limit: if is_short { Some(rng.pick(&[1, 2, 3])) } else { rng.maybe(0.7, || rng.pick(&[0, 1, 3, 5, 50])) },
            offset: rng.pick(&[0, 0, 0, 0, 0, 1, 4, 60]),
            locale: rng
                .maybe(if self.corpus.is_catalogue { 0.3 } else { 0.15 }, || rng.pick(&["de", "sv"]).into())
                .filter(|_| has_labels),
            label_limit: rng.maybe(0.1, || rng.pick(&[0, 1, 3])).filter(|_| has_labels),
            ..on(pool)
        };
        (facet, rng.several(5..=5, || self.value(pool)))
    }

    fn tree(&self, is_short: bool) -> GeneratedFacet {
        let (rng, pool) = (self.rng, self.corpus.pick(self.rng, &[Path]));
        let (facet, keys) = self.values(pool, is_short);
        let facet = FacetRequest {
            under: rng.maybe(0.3, || self.value(pool)),
            depth: rng.maybe(0.7, || rng.between(1..=if is_short { 2 } else { 4 }) as u32),
            flat: rng.chance(0.25),
            offset: facet.offset.min(2),
            ..facet
        };
        (facet, keys)
    }

    fn ranges(&self, is_short: bool) -> GeneratedFacet {
        let pool = self.corpus.pick(self.rng, &RANGED);
        let most = if is_short { 3 } else { self.rng.pick(&[4, 20]) };
        let (ranges, mut keys) = self.listed(&self.edges(pool, most));
        keys.push(self.slider(pool));
        (FacetRequest { ranges, ..on(pool) }, keys)
    }

    fn distances(&self) -> GeneratedFacet {
        let (rng, pool) = (self.rng, self.corpus.pick(self.rng, &[Geo]));
        let edges = DISTANCES_KM.iter().filter(|_| rng.chance(0.5)).map(f64::to_string);
        let (ranges, mut keys) = self.listed(&["0".into()].into_iter().chain(edges).collect::<Vec<_>>());
        keys.push("0.015..=200".into());
        (FacetRequest { ranges, origin: Some(pool.draw_point(rng)), ..on(pool) }, keys)
    }

    /// Ranges between these edges, some of which overlap, and their keys.
    fn listed(&self, edges: &[String]) -> (Vec<RangeRequest>, Vec<String>) {
        let rng = self.rng;
        let ends: Vec<_> = [None].into_iter().chain(edges.iter().map(Some)).chain([None]).collect();
        let spans = (0..ends.len()).flat_map(|from| (from + 1..ends.len()).map(move |to| (from, to)));
        let spans = spans.filter(|&(from, to)| (from, to) == (0, 1) || rng.chance(0.7 / ((to - from) as f64).powi(2)));
        let spans = spans.filter(|&(from, to)| ends[from].or(ends[to]).is_some()).collect();

        let range = |(from, to): (usize, usize)| {
            let key = rng.maybe(0.2, || format!("range {from} {to}"));
            let (from, to) = (ends[from].cloned(), ends[to].cloned());
            let inclusive = to.is_some() && rng.chance(0.3);
            let default_key = range_key(from.as_deref(), to.as_deref(), inclusive);
            let range = RangeRequest { key: key.clone(), from: from.map(FacetKey), to: to.map(FacetKey), inclusive };
            (range, key.unwrap_or(default_key))
        };
        rng.shuffled(spans).into_iter().map(range).unzip()
    }

    fn slider(&self, pool: &FieldGenerator) -> String {
        let edges = self.edges(pool, 2);
        let (from, to) = (edges[0].as_str(), edges.get(1).map(String::as_str));
        range_key(Some(from).filter(|_| to.is_none() || self.rng.chance(0.8)), to, to.is_some() && self.rng.chance(0.5))
    }

    fn histogram(&self, is_short: bool) -> GeneratedFacet {
        let (rng, pool) = (self.rng, self.corpus.pick(self.rng, &[Integer, Float]));
        // The widest first, each with one of its buckets.
        let intervals: &[_] = match pool.role {
            "price" => &[("50", "50..100"), ("12.5", "12.5..25"), ("0.3", "0.3..0.6"), ("0.07", "7..7.07")],
            "ratings" => &[("1", "-1..0"), ("0.25", "0.25..0.5"), ("0.1", "-0.3..-0.2")],
            "year" => &[("10", "2000..2010"), ("2.5", "2002.5..2005"), ("1", "1999..2000")],
            _ => &[("20", "-20..0"), ("3", "0..3"), ("7.5", "0..7.5")],
        };
        let (interval, key) = if is_short { intervals[0] } else { rng.pick(intervals) };
        let keys = vec![key.into(), self.slider(pool), self.slider(pool)];
        (FacetRequest { interval: interval.parse().ok(), ..on(pool) }, keys)
    }

    fn calendar(&self, is_short: bool) -> GeneratedFacet {
        use Calendar::{Day, Hour, Month, Quarter, Week, Year};
        let (rng, pool) = (self.rng, self.corpus.pick(self.rng, &[Datetime]));
        let calendar = rng.pick(match (pool.role, is_short) {
            ("listed", true) => &[Month, Week, Day][..],
            ("listed", false) => &[Year, Week, Day, Day, Hour, Hour],
            (_, true) => &[Year],
            (_, false) => &[Year, Quarter, Month, Week, Day],
        });
        let own_zone = rng.maybe(0.6, || rng.pick(&ZONES).to_owned());
        let zone =
            time_zone(own_zone.as_ref().or(self.search.request.time_zone.as_ref()).map_or("UTC", String::as_str));
        let time = || instant(pool.draw(rng)).to_zoned_datetime(zone.clone());
        let mut keys = rng.several(3..=3, || calendar_key(calendar, &time()));
        keys.push(self.slider(pool));
        (FacetRequest { calendar: Some(calendar), time_zone: own_zone, ..on(pool) }, keys)
    }

    fn filters(&mut self) -> GeneratedFacet {
        let keys = self.rng.some_of(1..=4, &["bucket 1", "bucket 10", "bucket 2", "other"].map(String::from));
        let filters = keys.iter().map(|key| FilterBucket { key: key.clone(), filter: self.filter_text() }).collect();
        (FacetRequest { filters, ..FacetRequest::default() }, keys)
    }
}

fn on(pool: &FieldGenerator) -> FacetRequest {
    FacetRequest { field: Some(pool.name.clone()), ..FacetRequest::default() }
}

fn range_key(from: Option<&str>, to: Option<&str>, inclusive: bool) -> String {
    format!("{}..{}{}", from.unwrap_or_default(), if inclusive { "=" } else { "" }, to.unwrap_or_default())
}
