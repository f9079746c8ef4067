//! A facet's options, whatever its kind.

use std::sync::{Arc, OnceLock};

use culet_shared::api::search::{DEFAULT_LIMIT, FacetRequest, Match};
use culet_shared::query::Predicate;
use culet_shared::query::text::LabelSearch;
use culet_shared::schema::{Field, FieldType, Schema};
use culet_shared::text::label::KeyOrder;
use culet_shared::text::normalize;
use culet_shared::value::date::DateZone;
use culet_shared::{FieldId, Result};

use super::kind::{self, Buckets, FacetKind, invalid};
use super::pattern::{self, PatternFacet};
use super::{BYTES_PER_FILTER_BYTE, QueryCompiler, SelectionKind, ValueOrder};
use crate::search::metrics::Metric;
use crate::state::Collection;

/// A facet of a request, validated and with its defaults filled in.
pub struct CompiledFacet {
    pub name: String,
    /// The facet's name for `explain`, prefixed with those of its parent facets.
    pub about: Arc<str>,
    pub field: Option<FieldId>,
    /// For distinct values: the name of the field, under which its display labels are stored.
    pub labelled_field: Option<String>,
    /// Set if `field` is a pattern. The facet is then a template, and each attribute is counted in its place.
    pub pattern: Option<Box<PatternFacet>>,
    /// For a datetime field.
    pub zone: Option<DateZone>,
    pub kind: FacetKind,
    pub matching: Match,
    pub offset: usize,
    pub limit: usize,
    pub order: ValueOrder,
    pub locale: Option<String>,
    pub key_order: KeyOrder,
    pub min_count: u64,
    pub search: Option<LabelSearch>,
    /// The text of `search` once its typos are corrected, if it has any.
    pub corrected_search: OnceLock<String>,
    pub metrics: Vec<Metric>,
    /// The nested facets, which the attributes of a pattern share.
    pub facets: Arc<[CompiledFacet]>,
    pub missing: bool,
    pub distinct: bool,
    pub stats: bool,
    pub label_limit: usize,
    depth: usize,
}

/// How many facets there may be, with nested ones and those that patterns expand to.
pub fn count(schema: &Schema, requests: &[FacetRequest]) -> usize {
    let own = |request: &FacetRequest| {
        let copies = pattern::of(schema, request).map_or(1, |_| pattern::top_fields(request).max(1));
        copies.saturating_mul(count(schema, &request.facets).saturating_add(1))
    };
    requests.iter().map(own).fold(0, usize::saturating_add)
}

/// The bytes of the facets' filters. A `search` counts as the filter that takes as much memory.
pub fn filter_bytes(requests: &[FacetRequest]) -> usize {
    let own = |request: &FacetRequest| request.filters.iter().map(|bucket| bucket.filter.len()).sum::<usize>();
    let search =
        |request: &FacetRequest| request.search.len() * LabelSearch::BYTES_PER_TEXT_BYTE / BYTES_PER_FILTER_BYTE;
    requests.iter().map(|request| own(request) + search(request) + filter_bytes(&request.facets)).sum()
}

/// How many keys and ranges the facets list, nested ones included.
pub fn listed_keys(requests: &[FacetRequest]) -> usize {
    let own = |request: &FacetRequest| request.select.len() + request.exclude.len() + request.ranges.len();
    requests.iter().map(|request| own(request) + listed_keys(&request.facets)).sum()
}

pub(super) fn compile_all(
    compiler: &QueryCompiler,
    requests: &[FacetRequest],
    parent: Option<&CompiledFacet>,
) -> Result<Vec<CompiledFacet>> {
    let mut facets: Vec<CompiledFacet> = Vec::new();
    for (request, position) in requests.iter().zip(1..) {
        let Some(name) = request.name.as_ref().or(request.field.as_ref()) else {
            return Err(invalid(format!("facet {position} needs a `field`, or a `name` and `filters`")));
        };
        if facets.iter().any(|facet| facet.name == *name) {
            return Err(invalid(format!("two facets are named {name:?}; give one of them another `name`")));
        }
        let facet = CompiledFacet::compile(compiler, request, name, requests, parent);
        facets.push(facet.map_err(|error| error.within(format_args!("facet {name:?}")))?);
    }
    Ok(facets)
}

impl CompiledFacet {
    fn compile(
        compiler: &QueryCompiler,
        request: &FacetRequest,
        name: &str,
        siblings: &[FacetRequest],
        parent: Option<&Self>,
    ) -> Result<Self> {
        let pattern = PatternFacet::compile(compiler, request, siblings)?;
        let field = match &pattern {
            Some(pattern) => Some(pattern.field.attribute(FieldId::UNKNOWN_NAME)),
            None => request.field.as_deref().map(|name| compiler.field(name)).transpose()?,
        };
        let mut facet = Self::without_nested(compiler, request, name, field, parent)?;
        facet.pattern = pattern.map(Box::new);
        facet.facets = compile_all(compiler, &request.facets, Some(&facet))?.into();
        Ok(facet)
    }

    /// The facet of one attribute of this facet's pattern. `request` has the attribute's name as its field.
    pub(super) fn for_attribute(
        &self,
        compiler: &QueryCompiler,
        request: &FacetRequest,
        name: &str,
        field: FieldId,
    ) -> Result<Self> {
        let about = [self.about.strip_suffix(&self.name).unwrap_or_default(), name].concat().into();
        let facet = Self::without_nested(compiler, request, name, Some(field), None)?;
        Ok(Self { about, facets: self.facets.clone(), depth: self.depth, ..facet })
    }

    fn without_nested(
        compiler: &QueryCompiler,
        request: &FacetRequest,
        name: &str,
        field: Option<FieldId>,
        parent: Option<&Self>,
    ) -> Result<Self> {
        let depth = parent.map_or(1, |parent| parent.depth + 1);
        compiler.limits.facet_nesting.check(depth, "levels of facets")?;
        compiler.limits.values.check(request.select.len() + request.exclude.len(), "selected and excluded keys")?;
        compiler.limits.facets.check(request.metrics.len(), "metrics")?;
        compiler.limits.text_bytes.check(request.search.len(), "bytes in `search`")?;
        // Each of these is repeated in the response for every value of the parent facets.
        let keys = request.ranges.iter().flat_map(|range| {
            [range.key.as_ref(), range.from.as_ref().map(|end| &end.0), range.to.as_ref().map(|end| &end.0)]
        });
        let keys = keys.flatten().chain(request.filters.iter().map(|bucket| &bucket.key)).chain(&request.metrics);
        let longest = keys.map(String::len).fold(name.len(), usize::max);
        compiler.limits.label_bytes.check(longest, "bytes in a name or a key")?;
        if parent.is_some() && !(request.select.is_empty() && request.exclude.is_empty()) {
            return Err(invalid("a facet within another takes no `select` or `exclude`"));
        }
        let no_field = Field::default();
        let searched = field.map_or(&no_field, |field| &compiler.collection.schema[field]);
        let search = LabelSearch::new(&request.search, searched, compiler.collection.synonyms())?;
        let kind = kind::compile(compiler, request, field, search.as_ref())?;
        let has_ends =
            |kind| matches!(kind, FieldType::Auto | FieldType::Integer | FieldType::Float | FieldType::Datetime);
        if request.stats && !field.is_some_and(|field| has_ends(compiler.collection.schema[field].kind)) {
            return Err(invalid("`stats` needs a field of numbers or datetimes"));
        }
        let is_listed =
            matches!(kind, FacetKind::Buckets { buckets: Buckets::Ranges { .. } | Buckets::Filters(_), .. });
        let metric_scope = compiler.metric_scope(field);
        let locale = request.locale.as_deref().or(compiler.locale);
        let is_attribute = field.is_some_and(|field| field.attribute_name().is_some());
        let field_name =
            request.field.as_deref().map(|name| if is_attribute { normalize::clean(name) } else { name.into() });
        Ok(Self {
            name: name.into(),
            about: parent.map_or_else(|| name.into(), |parent| format!("{}/{name}", parent.about).into()),
            zone: field.map(|field| kind::date_zone(compiler, request, field)).transpose()?.flatten(),
            field,
            labelled_field: field_name.filter(|_| matches!(kind, FacetKind::Values(_))).map(String::from),
            pattern: None,
            matching: request.matching,
            offset: request.offset as usize,
            limit: request.limit.unwrap_or(DEFAULT_LIMIT) as usize,
            order: ValueOrder::compile(request.order.as_deref(), &kind, metric_scope)?,
            locale: locale.map(String::from),
            key_order: KeyOrder::new(locale)?,
            min_count: request.min_count.unwrap_or(u64::from(!is_listed)),
            search,
            corrected_search: OnceLock::new(),
            metrics: request.metrics.iter().map(|metric| Metric::parse(metric, metric_scope)).collect::<Result<_>>()?,
            facets: Arc::default(),
            missing: request.missing,
            distinct: request.distinct,
            stats: request.stats,
            label_limit: request.label_limit.map_or(usize::MAX, |limit| limit as usize),
            kind,
            depth,
        })
    }

    pub fn zone_name(&self) -> Option<String> {
        self.zone.as_ref().and_then(|zone| zone.name().ok())
    }

    /// The predicates of the selected keys, or of the excluded ones.
    pub fn predicates(&self, collection: &Collection, kind: SelectionKind) -> Vec<Predicate> {
        match &self.kind {
            FacetKind::Values(values) => {
                let marked = values.selections.iter().filter(|selection| selection.kind == kind);
                marked
                    .filter_map(|selection| Some(selection.value.last()?.predicate(collection, values.field)))
                    .collect()
            }
            FacetKind::Buckets { selections, .. } => selections
                .iter()
                .filter(|selection| selection.kind == kind)
                .map(|selection| Predicate::clone(&selection.value.predicate))
                .collect(),
        }
    }

    /// The predicate that the facet's selection imposes on hits, if it has a selection.
    pub fn selection(&self, collection: &Collection) -> Option<Predicate> {
        match (self.predicates(collection, SelectionKind::Selected), self.matching) {
            (selected, _) if selected.is_empty() => None,
            (selected, Match::Any) => Some(Predicate::or(selected)),
            (selected, Match::All) => Some(Predicate::and(selected)),
        }
    }

    /// What `search` has searched. The facet's values must have been counted.
    pub fn matched_text(&self) -> Option<&str> {
        let typed = self.search.as_ref()?.text().text();
        Some(self.corrected_search.get().map_or(typed, String::as_str))
    }

    pub fn searches(&self) -> bool {
        self.search.is_some() || self.facets.iter().any(Self::searches)
    }

    pub fn counts_values(&self) -> bool {
        matches!(self.kind, FacetKind::Values(_)) || self.facets.iter().any(Self::counts_values)
    }

    /// How many facets of the response this one may become.
    fn copies(&self) -> usize {
        self.pattern.as_ref().map_or(1, |pattern| pattern.top_fields)
    }

    /// How many tasks one of its values takes: its own, and one for each nested facet.
    pub fn tasks_per_value(&self) -> usize {
        1 + self.facets.iter().map(Self::copies).sum::<usize>()
    }

    /// How many facets and listed buckets there are within each of its values, at all depths.
    pub fn width_within(&self) -> usize {
        let listed = |inner: &Self| match &inner.kind {
            FacetKind::Buckets { buckets: Buckets::Ranges { listed, .. } | Buckets::Filters(listed), .. } => {
                listed.len()
            }
            _ => 0,
        };
        self.facets.iter().map(|inner| inner.copies() * (1 + listed(inner) + inner.width_within())).sum()
    }
}
