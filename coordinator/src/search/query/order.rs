//! The order of a facet's values.

use std::cmp::Ordering;

use culet_shared::{Error, Result};

use super::{Buckets, FacetKind};
use crate::search::metrics::{Measure, Metric, MetricScope};

/// How a facet's values are sorted.
pub struct ValueOrder {
    pub by: OrderBy,
    pub descending: bool,
}

/// What a facet's values are sorted by.
pub enum OrderBy {
    /// As the request lists them.
    Given,
    Count,
    Key,
    /// By the positions in the field's display labels.
    Position,
    Metric(Metric),
}

/// A facet value with the count and metric that it may be sorted by.
#[derive(Clone)]
pub struct Ranked<T> {
    pub value: T,
    pub count: u64,
    pub measure: Option<Measure>,
}

impl<T> Ranked<T> {
    pub fn new(value: T, count: u64) -> Self {
        Self { value, count, measure: None }
    }
}

/// Splits `price desc` into `price` and whether it descends.
pub fn split_direction(text: &str) -> (&str, Option<bool>) {
    match text.trim().rsplit_once(char::is_whitespace) {
        Some((key, word)) if word.eq_ignore_ascii_case("asc") => (key.trim(), Some(false)),
        Some((key, word)) if word.eq_ignore_ascii_case("desc") => (key.trim(), Some(true)),
        _ => (text.trim(), None),
    }
}

impl ValueOrder {
    pub(super) fn compile(text: Option<&str>, kind: &FacetKind, metric_scope: MetricScope) -> Result<Self> {
        let (by, direction) = match (text.map(split_direction), kind) {
            (None, FacetKind::Values(_)) => (OrderBy::Count, None),
            (None, FacetKind::Buckets { buckets: Buckets::Histogram { .. }, .. }) => (OrderBy::Key, None),
            (None, FacetKind::Buckets { .. }) => (OrderBy::Given, None),
            (Some(("count", direction)), _) => (OrderBy::Count, direction),
            (Some(("key", direction)), _) => (OrderBy::Key, direction),
            (Some(("position", direction)), FacetKind::Values(_)) => (OrderBy::Position, direction),
            (Some(("position", _)), FacetKind::Buckets { .. }) => {
                return Err(Error::invalid(
                    "INVALID_ORDER",
                    "only a field's distinct values have a position; buckets have none",
                ));
            }
            (Some((metric, direction)), _) if metric == "relevance" || metric.contains('(') => {
                let metric = Metric::parse(metric, metric_scope)?;
                (if metric.is_count() { OrderBy::Count } else { OrderBy::Metric(metric) }, direction)
            }
            (Some((other, _)), _) => {
                let message = format!(
                    "the order {other:?} is none of count, key, position, relevance and a metric such as avg(price)"
                );
                return Err(Error::invalid("INVALID_ORDER", message));
            }
        };
        Ok(Self { descending: direction.unwrap_or(!matches!(by, OrderBy::Key | OrderBy::Position)), by })
    }

    /// Whether a shard can bound the values that it leaves out.
    pub fn is_highest_count_first(&self) -> bool {
        matches!(self.by, OrderBy::Count) && self.descending
    }

    pub fn is_by_descending_key(&self) -> bool {
        matches!(self.by, OrderBy::Key) && self.descending
    }

    pub fn is_by_position(&self) -> bool {
        matches!(self.by, OrderBy::Position)
    }

    /// Whether rare values are at least as likely to come first as frequent ones.
    pub fn favours_rare_values(&self) -> bool {
        matches!((&self.by, self.descending), (OrderBy::Key | OrderBy::Position, _) | (OrderBy::Count, false))
    }

    pub fn metric(&self) -> Option<&Metric> {
        if let OrderBy::Metric(metric) = &self.by { Some(metric) } else { None }
    }

    /// Under the order by position, `by_key` compares the positions too.
    pub fn compare<T>(&self, a: &Ranked<T>, b: &Ranked<T>, by_key: impl FnOnce(&T, &T) -> Ordering) -> Ordering {
        let directed = |order: Ordering| if self.descending { order.reverse() } else { order };
        let first = match (&self.by, a.measure, b.measure) {
            (OrderBy::Given, ..) => return Ordering::Equal,
            (OrderBy::Key, ..) => return directed(by_key(&a.value, &b.value)),
            (OrderBy::Position, ..) => Ordering::Equal,
            (OrderBy::Count, ..) => directed(a.count.cmp(&b.count)),
            (OrderBy::Metric(_), Some(a), Some(b)) => directed(a.compare(b)),
            (OrderBy::Metric(_), a, b) => a.is_none().cmp(&b.is_none()),
        };
        first.then_with(|| by_key(&a.value, &b.value))
    }
}
