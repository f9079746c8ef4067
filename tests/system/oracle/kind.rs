//! The kinds of facet. Each says which keys a row has; selecting a key then means having it.

use std::rc::Rc;

use culet_shared::api::search::{Calendar, FacetRequest, RangeRequest};
use culet_shared::schema::FieldType;
use jiff::ZonedDateTime;
use jiff::tz::TimeZone;

use super::document::Row;
use super::field::Field;
use super::filter::RowPredicate;
use super::label::Label;
use super::scalar::{self, Clock, Range, Scalar};
use super::search::{Context, has_within};
use super::values::distance_km;

const MINUTE: Scalar = 60_000_000;

/// The keys of one facet compare in the order that `key` asks for. In a mixture that is numbers, booleans, labels.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Key {
    /// The key's position in the order, where its text does not give that, and its text.
    Other(Range, String),
    Label(Rc<Label>),
}

impl Key {
    fn at(place: Scalar, text: String) -> Self {
        Self::Other(Range::only(place), text)
    }

    /// A boolean of an `auto` attribute.
    fn of_boolean(boolean: bool) -> Self {
        Self::at(Scalar::MAX, boolean.to_string())
    }

    pub fn is_text(&self) -> bool {
        matches!(self, Self::Label(_))
    }

    pub fn text(&self) -> &str {
        match self {
            Self::Label(label) => &label.key,
            Self::Other(_, text) => text,
        }
    }

    /// The normalised key, which is the same for all its spellings.
    pub fn identity(&self) -> &str {
        self.label().map_or(self.text(), |label| &label.identity)
    }

    pub fn label(&self) -> Option<&Rc<Label>> {
        match self {
            Self::Label(label) => Some(label),
            Self::Other(..) => None,
        }
    }
}

pub enum Kind<'a> {
    /// Each distinct keyword, number or boolean, or each node of a tree.
    Values(&'a Field),
    Histogram(&'a Field, Scalar),
    Calendar(&'a Field, Calendar, TimeZone),
    /// Ranges, distances or filters.
    Listed(Vec<(Key, RowPredicate<'a>)>),
}

impl<'a> Kind<'a> {
    pub fn new(context: &'a Context, request: &'a FacetRequest) -> Self {
        let Some(field) = request.field.as_deref().map(|name| context.oracle.field(name)) else {
            let buckets = request.filters.iter();
            return Self::Listed(buckets.map(|it| (Key::at(0, it.key.clone()), context.filter(&it.filter))).collect());
        };
        if let Some(interval) = &request.interval {
            Self::Histogram(field, scalar::read(field.kind, &interval.to_string()))
        } else if let Some(calendar) = request.calendar {
            Self::Calendar(field, calendar, clock(context, request).zone)
        } else if request.ranges.is_empty() {
            Self::Values(field)
        } else {
            Self::Listed(request.ranges.iter().map(|listed| range(context, request, listed)).collect())
        }
    }

    /// The keys that a row has, possibly with duplicates.
    pub fn keys(&self, row: &Row) -> Vec<Key> {
        match self {
            Self::Listed(list) => list.iter().filter(|(_, test)| test(row)).map(|(key, _)| key.clone()).collect(),
            Self::Values(field) if field.kind.has_labels() => {
                row.values(field).labels.iter().flat_map(Label::upwards).cloned().map(Key::Label).collect()
            }
            Self::Values(field) if field.kind == FieldType::Auto => {
                let values = row.values(field);
                let numbers = values.scalars(&TimeZone::UTC).into_iter().map(|number| self.key_of(number));
                let booleans = values.booleans.iter().copied().map(Key::of_boolean);
                numbers.chain(booleans).chain(values.labels.iter().cloned().map(Key::Label)).collect()
            }
            Self::Values(field) | Self::Histogram(field, _) | Self::Calendar(field, ..) => {
                row.values(field).scalars(&self.zone()).into_iter().map(|scalar| self.key_of(scalar)).collect()
            }
        }
    }

    fn zone(&self) -> TimeZone {
        if let Self::Calendar(.., zone) = self { zone.clone() } else { TimeZone::UTC }
    }

    fn key_of(&self, scalar: Scalar) -> Key {
        match self {
            Self::Values(field) => Key::at(scalar, scalar::print(field.kind, scalar)),
            Self::Histogram(field, width) => {
                let from = scalar.div_euclid(*width) * width;
                let [from_text, to_text] = [from, from + width].map(|edge| scalar::print(field.kind, edge));
                Key::at(from, format!("{from_text}..{to_text}"))
            }
            Self::Calendar(_, calendar, zone) => {
                let time = scalar::to_time(scalar).to_zoned_datetime(zone.clone());
                // Keys are in the order of their text, but for an hour that comes twice.
                let hour_began = scalar.div_euclid(MINUTE) - Scalar::from(time.minute());
                Key::at(if *calendar == Calendar::Hour { hour_began } else { 0 }, calendar_key(*calendar, &time))
            }
            Self::Listed(_) => unreachable!("a list may have several keys for one scalar"),
        }
    }

    /// The keys to show with a `min_count` of 0, possibly with duplicates.
    pub fn all_keys(&self, filtered: &[&Row]) -> Vec<Key> {
        // No bucket is narrower than the step.
        let (field, step) = match self {
            Self::Listed(list) => return list.iter().map(|(key, _)| key.clone()).collect(),
            Self::Values(_) => return filtered.iter().flat_map(|row| self.keys(row)).collect(),
            Self::Histogram(field, width) => (field, *width),
            Self::Calendar(field, Calendar::Hour, _) => (field, 30 * MINUTE),
            Self::Calendar(field, ..) => (field, 23 * 60 * MINUTE),
        };
        let Some(Range { first, last }) = extent(field, filtered, &self.zone()) else { return Vec::new() };
        (first..last).step_by(step as usize).chain([last]).map(|scalar| self.key_of(scalar)).collect()
    }
}

/// The key that `text` in a facet's `select` or `exclude` names, and the test for having it.
pub fn choice<'a>(context: &'a Context, request: &'a FacetRequest, text: &str) -> (Key, RowPredicate<'a>) {
    let kind = Kind::new(context, request);
    let key = match (&kind, text.split_once("..")) {
        (Kind::Values(field), _) if field.kind == FieldType::Auto => {
            // A number or a boolean has the same identity as the same text, so either selects both.
            let label = context.oracle.labels.find(field, text).unwrap();
            let number = scalar::try_number(text).map(|number| kind.key_of(number)).filter(|key| key.text() == text);
            let boolean = label.identity.parse().ok().map(Key::of_boolean);
            number.or(boolean).unwrap_or(Key::Label(label))
        }
        (Kind::Values(field), _) if field.kind.has_labels() => {
            Key::Label(context.oracle.labels.find(field, text).unwrap())
        }
        (Kind::Values(field), _) => kind.key_of(scalar::read(field.kind, text)),
        (_, Some((from, to))) => {
            let end = |text: &str| (!text.is_empty()).then(|| culet_shared::api::search::FacetKey(text.into()));
            let (inclusive, to) = to.strip_prefix('=').map_or((false, to), |to| (true, to));
            return range(context, request, &RangeRequest { key: None, from: end(from), to: end(to), inclusive });
        }
        _ => Key::at(0, text.into()),
    };
    let identity = key.identity().to_owned();
    (key, Box::new(move |row| kind.keys(row).iter().any(|key| key.identity() == identity)))
}

/// From the least to the greatest value that these rows have.
pub fn extent(field: &Field, rows: &[&Row], zone: &TimeZone) -> Option<Range> {
    let scalars = rows.iter().flat_map(|row| row.values(field).scalars(zone));
    Some(Range { first: scalars.clone().min()?, last: scalars.max()? })
}

fn range<'a>(context: &'a Context, facet: &'a FacetRequest, request: &RangeRequest) -> (Key, RowPredicate<'a>) {
    let (field, clock) = (context.oracle.field(facet.field.as_ref().unwrap()), clock(context, facet));
    let [from, to] = [&request.from, &request.to].map(|end| end.as_ref().map(|end| end.0.as_str()));

    let first = from.map_or(Range::ALL.first, |from| clock.literal(field.kind, from).first);
    let last = match to.map(|to| clock.literal(field.kind, to)) {
        Some(to) if request.inclusive => to.last,
        Some(to) => to.first - 1,
        None => Range::ALL.last,
    };
    let range = Range { first, last };

    let spell = |end: &str| match field.kind {
        FieldType::Datetime => end.to_owned(),
        kind => scalar::print(kind, scalar::read(kind, end)),
    };
    let [from, to] = [from, to].map(|end| end.map(spell).unwrap_or_default());
    let text = request.key.clone().unwrap_or(format!("{from}..{}{to}", if request.inclusive { "=" } else { "" }));

    let test = match facet.origin {
        Some(origin) => Box::new(move |row: &Row| {
            let mut points = row.values(field).points.iter();
            points.any(|&point| range.contains(scalar::from_float(distance_km(origin, point))))
        }),
        None => has_within(field, range, clock.zone),
    };
    (Key::Other(range, text), test)
}

/// A calendar may have a zone of its own.
pub fn clock(context: &Context, facet: &FacetRequest) -> Clock {
    let zone = facet.time_zone.as_deref().map_or(context.clock.zone.clone(), scalar::time_zone);
    Clock { zone, now: context.clock.now }
}

pub fn calendar_key(calendar: Calendar, time: &ZonedDateTime) -> String {
    let format = |pattern| time.strftime(pattern).to_string();
    match calendar {
        Calendar::Year => format("%Y"),
        Calendar::Quarter => format!("{}-Q{}", time.year(), (time.month() + 2) / 3),
        Calendar::Month => format("%Y-%m"),
        Calendar::Week => format("%G-W%V"),
        Calendar::Day => format("%Y-%m-%d"),
        Calendar::Hour => format("%Y-%m-%dT%H%:z"),
    }
}
