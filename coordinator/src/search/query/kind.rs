//! The kinds of facet, by what defines their values. A new kind starts here.

use std::sync::Arc;

use culet_shared::api::search::FacetRequest;
use culet_shared::query::histogram::{Bucketing, BucketingSpec};
use culet_shared::query::literal::RequestClock;
use culet_shared::query::text::LabelSearch;
use culet_shared::query::{Predicate, range};
use culet_shared::schema::FieldType;
use culet_shared::value::date::DateZone;
use culet_shared::value::geo::Point;
use culet_shared::{Error, FieldId, Ordinal, Result, Value};
use hashbrown::HashMap;
use roaring::RoaringBitmap;

use super::QueryCompiler;
use super::selection::{self, FacetBucket, KeyPart, Selection, invalid_key};
use crate::search::labels::LabelLookup;
use crate::search::once::AsyncOnce;

/// An `auto` attribute with more labels than this is assumed to have one that looks like a number.
const LABELS_CHECKED_FOR_TWINS: usize = 1_024;

/// Whether a facet counts distinct values or buckets.
pub enum FacetKind {
    Values(ValuesFacet),
    Buckets { buckets: Buckets, selections: Vec<Selection<FacetBucket>> },
}

/// A field's distinct values. A field that is no path is a tree of one level.
pub struct ValuesFacet {
    pub field: FieldId,
    pub is_path: bool,
    /// Whether a label of an `auto` attribute may have the same key as a number or a boolean.
    pub may_have_twins: bool,
    /// The path that the tree starts below, from its top down.
    pub under: Vec<KeyPart>,
    pub depth: u32,
    pub flat: bool,
    /// Each is a path from the top down.
    pub selections: Vec<Selection<Vec<KeyPart>>>,
    /// The labels that match the facet's `search`, once they have been found.
    pub matching: AsyncOnce<Arc<RoaringBitmap>>,
}

/// How a facet's buckets are defined.
pub enum Buckets {
    Ranges { field: FieldId, origin: Option<Point>, listed: Vec<FacetBucket> },
    Histogram { field: FieldId, spec: BucketingSpec, bucketing: Box<Bucketing> },
    Filters(Vec<FacetBucket>),
}

pub fn invalid(message: impl Into<String>) -> Error {
    Error::invalid("INVALID_FACET", message)
}

pub(super) fn compile(
    compiler: &QueryCompiler,
    request: &FacetRequest,
    field: Option<FieldId>,
    search: Option<&LabelSearch>,
) -> Result<FacetKind> {
    let makers = [
        ("ranges", !request.ranges.is_empty()),
        ("interval", request.interval.is_some()),
        ("calendar", request.calendar.is_some()),
        ("filters", !request.filters.is_empty()),
    ];
    let mut given = makers.iter().filter(|(_, given)| *given).map(|(name, _)| *name);
    let maker = given.next();
    if let Some((first, second)) = maker.zip(given.next()) {
        return Err(invalid(format!("`{first}` and `{second}` cannot both make its values")));
    }
    let kind = field.map(|field| compiler.schema[field].kind);
    if (request.under.is_some() || request.depth.is_some() || request.flat)
        && (kind != Some(FieldType::Path) || maker.is_some())
    {
        return Err(invalid("`under`, `depth` and `flat` are for the tree of a path field"));
    }
    if request.origin.is_some() && kind != Some(FieldType::Geo) {
        return Err(invalid("`origin` is for a geo field"));
    }
    if request.time_zone.is_some() && kind != Some(FieldType::Datetime) {
        return Err(invalid("`time_zone` is for a datetime field"));
    }

    use FieldType::*;
    match (maker, field.zip(kind)) {
        (Some("filters"), None) => filters(compiler, request),
        (Some("filters"), Some(_)) => Err(invalid("a facet of `filters` has a `name`, and no `field`")),
        (_, None) => Err(invalid("it needs a `field`, or `filters`")),
        (None, Some((id, Auto | Keyword | Path | Integer | Float | Boolean))) => {
            values(compiler, request, id, search).map(FacetKind::Values)
        }
        (Some("ranges"), Some((id, kind @ (Integer | Float | Datetime)))) => ranges(compiler, request, id, kind),
        (Some("ranges"), Some((id, Auto))) => ranges(compiler, request, id.numbers(), Float),
        (Some("interval"), Some((id, Auto))) => bucketing(compiler, request, id.numbers(), Float),
        (Some("ranges"), Some((id, Geo))) if request.origin.is_some() => ranges(compiler, request, id, Float),
        (Some("interval"), Some((id, kind @ (Integer | Float)))) | (Some("calendar"), Some((id, kind @ Datetime))) => {
            bucketing(compiler, request, id, kind)
        }
        (_, Some((_, Text))) => Err(invalid("a text field has no values to count; a keyword field has")),
        (_, Some((_, Geo))) => Err(invalid("a geo field needs `origin` and `ranges`")),
        (_, Some((_, Datetime))) => Err(invalid("a datetime field needs `calendar` or `ranges`")),
        (Some(maker), Some((_, kind))) => Err(invalid(format!("`{maker}` does not fit a field of type {kind}"))),
    }
}

fn values(
    compiler: &QueryCompiler,
    request: &FacetRequest,
    field: FieldId,
    search: Option<&LabelSearch>,
) -> Result<ValuesFacet> {
    let kind = compiler.collection.schema[field].kind;
    let depth = request.depth.unwrap_or(1);
    if depth == 0 {
        return Err(invalid("`depth` must be at least 1"));
    }
    let path = |key: &str| match selection::nodes(compiler, field, key)? {
        nodes if nodes.is_empty() => Err(invalid_key(format!("{key:?} is blank, and so no key"))),
        nodes => Ok(nodes),
    };
    let normalized = |nodes: &Vec<KeyPart>| nodes.last().map(|node| node.normalized().map_err(<[String]>::to_vec));
    let values = ValuesFacet {
        field,
        is_path: kind == FieldType::Path,
        may_have_twins: kind == FieldType::Auto && may_have_twins(compiler, field),
        under: request.under.as_deref().map_or(Ok(Vec::new()), |under| selection::nodes(compiler, field, under))?,
        depth,
        flat: request.flat,
        selections: selection::compile(request, path, normalized)?,
        matching: AsyncOnce::default(),
    };
    if search.is_some() && kind.has_labels() {
        compiler.resolver.rely_on_absence();
    }
    Ok(values)
}

fn may_have_twins(compiler: &QueryCompiler, field: FieldId) -> bool {
    let keys = LabelLookup::new(compiler.collection, field);
    let labels = std::iter::successors(keys.first_child(None), |&label| keys.next_sibling(label));
    compiler.resolver.rely_on_absence();
    labels
        .enumerate()
        .any(|(checked, label)| checked == LABELS_CHECKED_FOR_TWINS || keys.twin(Value::from_ordinal(label)).is_some())
}

impl ValuesFacet {
    /// The node that the tree starts below, where `Some(None)` is the field itself. `None` if no document has that
    /// node.
    pub fn top(&self) -> Option<Option<Ordinal>> {
        self.under.last().map_or(Some(None), |node| node.value().map(|value| Some(value.to_ordinal())))
    }
}

impl FacetBucket {
    pub fn of_range(
        field: FieldId,
        origin: Option<Point>,
        zone: Option<&DateZone>,
        range::RangeBucket { key, range }: range::RangeBucket,
    ) -> Self {
        let predicate = match (origin, zone) {
            (Some(origin), _) => Predicate::Distance { field, origin, km: range },
            (None, Some(zone)) => Predicate::values(field, zone.values(range)),
            (None, None) => Predicate::values(field, [range]),
        };
        Self { key, range: Some(range), predicate: predicate.into() }
    }
}

fn ranges(compiler: &QueryCompiler, request: &FacetRequest, field: FieldId, kind: FieldType) -> Result<FacetKind> {
    let (clock, origin) = (clock(compiler, request, field)?, request.origin.map(Point::checked).transpose()?);
    let zone = date_zone(compiler, request, field)?;
    let bucket = |range| FacetBucket::of_range(field, origin, zone.as_ref(), range);
    compiler.limits.values.check(request.ranges.len(), "ranges")?;
    let listed = request.ranges.iter().map(|range| range::listed(kind, range, &clock).map(bucket));
    let listed = listed.collect::<Result<Vec<_>>>()?;
    let by_key = by_key(&listed)?;
    let compile = |key: &str| match by_key.get(key) {
        Some(&listed) => Ok(listed.clone()),
        None => {
            let slider = bucket(range::from_key(kind, key, &clock)?);
            Ok(by_key.get(slider.key.as_str()).map_or(slider, |&listed| listed.clone()))
        }
    };
    let selections = selection::compile(request, compile, |bucket| bucket.key.clone())?;
    drop(by_key);
    Ok(FacetKind::Buckets { buckets: Buckets::Ranges { field, origin, listed }, selections })
}

fn bucketing(compiler: &QueryCompiler, request: &FacetRequest, field: FieldId, kind: FieldType) -> Result<FacetKind> {
    let clock = clock(compiler, request, field)?;
    let spec = match (&request.interval, request.calendar) {
        (Some(interval), _) => BucketingSpec::interval(kind, interval)?,
        (None, Some(unit)) => BucketingSpec::calendar(unit, &clock)?,
        (None, None) => return Err(invalid("it needs `interval` or `calendar`")),
    };
    let (bucketing, zone) = (Box::new(Bucketing::new(&spec)?), date_zone(compiler, request, field)?);
    let bucket = |key: &str| Ok(FacetBucket::of_range(field, None, zone.as_ref(), bucketing.from_key(key, &clock)?));
    let selections = selection::compile(request, bucket, |bucket| bucket.key.clone())?;
    Ok(FacetKind::Buckets { buckets: Buckets::Histogram { field, spec, bucketing }, selections })
}

fn filters(compiler: &QueryCompiler, request: &FacetRequest) -> Result<FacetKind> {
    compiler.limits.values.check(request.filters.len(), "filters")?;
    let bucket = |bucket: &culet_shared::api::search::FilterBucket| {
        let predicate =
            compiler.filter(&bucket.filter).map_err(|error| error.within(format_args!("key {:?}", bucket.key)))?;
        Ok(FacetBucket { key: bucket.key.clone(), range: None, predicate: predicate.into() })
    };
    let listed = request.filters.iter().map(bucket).collect::<Result<Vec<_>>>()?;
    let by_key = by_key(&listed)?;
    let compile = |key: &str| {
        let hint = || culet_shared::error::did_you_mean(key, listed.iter().map(|bucket| bucket.key.as_str()));
        let bucket = by_key.get(key).map(|&bucket| bucket.clone());
        bucket.ok_or_else(|| invalid_key(format!("none of its filters has the key {key:?}{}", hint())))
    };
    let selections = selection::compile(request, compile, |bucket| bucket.key.clone())?;
    drop(by_key);
    Ok(FacetKind::Buckets { buckets: Buckets::Filters(listed), selections })
}

fn clock(compiler: &QueryCompiler, request: &FacetRequest, field: FieldId) -> Result<RequestClock> {
    let clock = compiler.clock.for_field(&compiler.collection.schema[field]).into_owned();
    request.time_zone.as_deref().map_or_else(|| Ok(clock.clone()), |zone| clock.in_zone(zone))
}

pub(super) fn date_zone(compiler: &QueryCompiler, request: &FacetRequest, field: FieldId) -> Result<Option<DateZone>> {
    let is_time = compiler.schema[field].kind == FieldType::Datetime;
    is_time.then(|| Ok(DateZone::of(&clock(compiler, request, field)?))).transpose()
}

fn by_key(listed: &[FacetBucket]) -> Result<HashMap<&str, &FacetBucket>> {
    let mut by_key = HashMap::new();
    match listed.iter().find(|bucket| by_key.insert(bucket.key.as_str(), *bucket).is_some()) {
        Some(second) => Err(invalid(format!("two of its values have the key {:?}", second.key))),
        None => Ok(by_key),
    }
}
