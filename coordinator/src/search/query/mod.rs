//! Compiles a request: validates it against the schema, and turns labels into ordinals and selections into scopes.
//!
//! Scopes implement drill sideways. With `color: red` and `size: M` selected, the hits match both, but the facet
//! `color` counts the documents that match only `size: M`, so it still shows the other colors.

mod boost;
mod facet;
mod first_op;
mod kind;
mod order;
mod pattern;
mod resolver;
mod selection;
mod sort;
mod text;

use std::sync::Arc;

use culet_shared::api::search::{DEFAULT_LIMIT, Decision, KeyLimits, Match, Params, Sampling, SearchRequest, Strategy};
use culet_shared::memory::MemoryReservation;
use culet_shared::protocol::search::{Scope, SetId, SortKey};
use culet_shared::query::filter::OrdinalLookup;
use culet_shared::query::literal::RequestClock;

use culet_shared::query::{Predicate, filter};
use culet_shared::schema::Schema;
use culet_shared::text::label::KeyOrder;
use culet_shared::value::date::DateZone;
use culet_shared::{FieldId, Limits, Result};
use jiff::Timestamp;

pub use self::boost::CompiledBoost;
pub use self::facet::CompiledFacet;
pub use self::first_op::{first_op, ranges_op};
pub use self::kind::{Buckets, FacetKind, ValuesFacet};
pub use self::order::{Ranked, ValueOrder};
pub use self::pattern::PatternFacet;
use self::resolver::{ExactResolver, LabelResolver};
pub use self::selection::{FacetBucket, KeyPart, Selection, SelectionKind};
pub use self::text::CompiledText;
use super::metrics::{Metric, MetricScope};
use super::text_options::TextOptions;
use crate::access::{fields, key_filter};
use crate::compute::block_in_place_if;
use crate::state::Collection;

/// Below this fraction of matching documents, counting the complement costs more than counting the matches.
const COMPLEMENT_FROM: f32 = 0.55;

/// What a byte of a filter may take in memory, as tokens, as a tree and as a predicate.
const BYTES_PER_FILTER_BYTE: usize = 40;
/// The same for a key that a facet selects or excludes, or a range that it lists.
const BYTES_PER_LISTED_KEY: usize = 512;

/// A search request in the form that the shards and the facets work with.
pub struct CompiledQuery {
    /// The predicates that scopes share, by their id.
    pub sets: Vec<Predicate>,
    /// Its predicate is the next set after `sets`, and is shared once its typos are corrected.
    pub text: Option<CompiledText>,
    /// The documents that the caller's key may see. Corrections and the weights of words depend on these alone.
    pub visible: Arc<Scope>,
    /// What the filter alone lets through.
    pub filtered: Arc<Scope>,
    pub hits: Arc<Scope>,
    /// Each with the documents that it counts.
    pub facets: Vec<(CompiledFacet, Arc<Scope>)>,
    pub metrics: Vec<Metric>,
    pub sort: Vec<SortKey>,
    pub boosts: Vec<CompiledBoost>,
    /// The ids of the documents that come first if they match. They may repeat.
    pub pins: Vec<String>,
    /// The collation of the labels that hits are sorted by.
    pub label_order: KeyOrder,
    pub offset: u32,
    pub limit: u32,
    /// A hit's document is cut down to each in turn: the fields of the caller's key, and those of the request.
    pub projections: Vec<Vec<String>>,
    pub text_options: TextOptions,
    /// Whether the filter of the caller's key tests a variant field, so that documents may have hidden variants.
    pub hides_variants: bool,
    /// Whether the fields of the caller's key leave out the variants' ids.
    pub hides_variant_ids: bool,
    pub sampling: Option<Sampling>,
    pub complements: Complements,
    /// The length of the taxonomy, if the query relies on some label not being in it.
    pub labels_relied_on: Option<usize>,
}

/// The context for compiling any part of a request.
struct QueryCompiler<'a> {
    collection: &'a Collection,
    /// The collection's schema, with the fields that the caller's key cannot see masked.
    schema: &'a Schema,
    params: &'a Params,
    clock: RequestClock,
    limits: &'a Limits,
    has_text: bool,
    locale: Option<&'a str>,
    resolver: LabelResolver<'a>,
}

impl<'a> QueryCompiler<'a> {
    fn filter(&self, text: &str) -> Result<Predicate> {
        let Self { schema, params, clock, limits, resolver, .. } = self;
        filter::compile(text, &filter::FilterContext { schema, params, clock, limits, labels: resolver })
    }

    fn field(&self, name: &str) -> Result<FieldId> {
        self.resolver.field(self.schema, name)
    }

    fn metric_scope(&self, field: Option<FieldId>) -> MetricScope<'_> {
        MetricScope { schema: self.schema, names: &self.resolver, has_text: self.has_text, field }
    }
}

impl CompiledQuery {
    pub fn new(
        collection: &Collection,
        request: &SearchRequest,
        purpose: SearchPurpose,
        limits: &Limits,
        now: Timestamp,
        memory: &mut MemoryReservation,
    ) -> Result<Self> {
        let labels = collection.taxonomy.read().len();
        let filter_bytes = request.filter.len() + facet::filter_bytes(&request.facets) + boost::filter_bytes(request);
        memory.grow(BYTES_PER_FILTER_BYTE * filter_bytes, "its filters")?;
        memory.grow(BYTES_PER_LISTED_KEY * facet::listed_keys(&request.facets), "its selections and ranges")?;
        block_in_place_if(filter_bytes > 1 << 16, || Self::compile(collection, request, purpose, limits, now, labels))
    }

    fn compile(
        collection: &Collection,
        request: &SearchRequest,
        purpose: SearchPurpose,
        limits: &Limits,
        now: Timestamp,
        labels: usize,
    ) -> Result<Self> {
        let limit = request.limit.unwrap_or(DEFAULT_LIMIT);
        if purpose == SearchPurpose::Search {
            limits.hits.check(request.offset as usize + limit as usize, "hits in offset + limit")?;
        }
        if request.sampling.as_ref().is_some_and(|sampling| sampling.size == Some(0)) {
            return Err(culet_shared::Error::invalid("INVALID_SAMPLING", "sampling.size must be at least 1"));
        }
        limits.text_bytes.check(request.text.len(), "bytes of text")?;
        limits.facets.check(facet::count(&collection.schema, &request.facets), "facets in the request")?;
        limits.facets.check(request.metrics.len(), "metrics in the request")?;
        limits.facets.check(request.sort.len(), "sort keys in the request")?;

        let KeyLimits { filter: key_filter, fields: visible_fields } = &request.key_limits;
        let masked = visible_fields.as_ref().map(|allowed| fields::mask(&collection.schema, allowed));
        let schema = masked.as_ref().unwrap_or(&collection.schema);
        let text = CompiledText::new(schema, request)?;
        let clock = RequestClock::new(request.now.as_deref(), request.time_zone.as_deref(), now)?;
        let zone = request.time_zone.as_ref().map(|_| DateZone::of(&clock).name()).transpose()?;
        let compiler = QueryCompiler {
            collection,
            schema,
            params: &request.params,
            clock,
            limits,
            has_text: text.is_some(),
            locale: request.locale.as_deref(),
            resolver: LabelResolver::new(collection, visible_fields.as_deref()),
        };
        let filter = compiler.filter(&request.filter).map_err(|error| error.within("filter"))?;
        let key_filter =
            key_filter::compile(key_filter, &collection.schema, limits, &ExactResolver(&compiler.resolver))?;
        let hides_variants = key_filter.fields().into_iter().any(|field| collection.schema.is_variant_field(field));
        let hides_variant_ids =
            schema.variants.as_ref().zip(visible_fields.as_ref()).is_some_and(|(variants, allowed)| {
                !fields::is_key_visible(allowed, &format!("{}.{}", variants.key, variants.id_field()))
            });
        let within = Vec::from_iter((key_filter != Predicate::ALL).then(|| key_filter.clone().into()));
        let visible = Scope { within, sets: Vec::new() };
        let filter = Predicate::and([key_filter, filter]);
        let facets = facet::compile_all(&compiler, &request.facets, None)?;

        let mut sets = Vec::new();
        let mut share = |predicate: Predicate| {
            (predicate != Predicate::ALL).then(|| {
                sets.push(predicate);
                SetId(sets.len() as u32 - 1)
            })
        };
        let filtered = share(filter);
        let exclusions =
            !Predicate::or(facets.iter().flat_map(|facet| facet.predicates(collection, SelectionKind::Excluded)));
        let excluded = share(exclusions);
        let selections: Vec<_> = facets.iter().map(|facet| facet.selection(collection).and_then(&mut share)).collect();
        let text_set = text.as_ref().map(|_| SetId(sets.len() as u32));
        let ids = [filtered, excluded].into_iter().chain(selections.iter().copied()).chain([text_set]).flatten();
        let scope_without = |left_out: Option<SetId>| {
            let sets = ids.clone().filter(|&set| Some(set) != left_out);
            Arc::new(Scope { sets: sets.collect(), within: Vec::new() })
        };
        let hits = scope_without(None);
        let scope = |(facet, selection): (CompiledFacet, &Option<SetId>)| {
            let sideways = selection.filter(|_| facet.matching == Match::Any);
            (facet, sideways.map_or_else(|| hits.clone(), |own| scope_without(Some(own))))
        };
        let facets: Vec<_> = facets.into_iter().zip(&selections).map(scope).collect();

        let boosts = boost::compile_all(&compiler, request, zone.as_deref())?;
        let is_scored = text.is_some() || !boosts.is_empty();
        let counts_values = facets.iter().any(|(facet, _)| facet.counts_values());
        let metrics = request.metrics.iter().map(|metric| Metric::parse(metric, compiler.metric_scope(None)));
        Ok(Self {
            complements: Complements::decide(request.strategy, !sets.is_empty() || text.is_some(), counts_values),
            visible: Arc::new(visible),
            filtered: Arc::new(Scope { sets: filtered.into_iter().collect(), within: Vec::new() }),
            metrics: metrics.collect::<Result<_>>()?,
            sort: sort::compile(&compiler, &request.sort, zone.as_deref(), purpose, is_scored)?,
            boosts,
            pins: boost::pins(request)?,
            label_order: KeyOrder::new(compiler.locale)?,
            offset: request.offset,
            limit,
            projections: visible_fields.iter().chain(&request.fields).cloned().collect(),
            text_options: TextOptions::new(schema, request, text.as_ref(), purpose, limits)?,
            hides_variants,
            hides_variant_ids,
            sampling: request.sampling.clone(),
            labels_relied_on: compiler.resolver.relies_on_absence().then_some(labels),
            sets,
            text,
            hits,
            facets,
        })
    }
}

/// Whether shards may count the documents that do not match, and subtract.
pub struct Complements {
    /// The share of a shard's documents that must match.
    pub from: Option<f32>,
    why: &'static str,
}

impl Complements {
    fn decide(strategy: Strategy, is_narrowed: bool, counts_values: bool) -> Self {
        let (from, why) = match strategy {
            _ if !counts_values => (None, "no facet counts distinct values"),
            Strategy::Complement => (Some(0.0), "the request forces them"),
            Strategy::Scan | Strategy::Bitmap => (None, "the request forces another strategy"),
            Strategy::Auto if is_narrowed => (Some(COMPLEMENT_FROM), "from there, fewer documents miss than match"),
            Strategy::Auto => (None, "everything matches, so the totals are the counts"),
        };
        Self { from, why }
    }

    pub fn decision(&self) -> Decision {
        let choice =
            self.from.map_or_else(|| "not used".into(), |from| format!("allowed from {:.0}% matches", from * 100.0));
        Decision { about: "complements".into(), choice, why: self.why.into() }
    }
}

/// What a query is run for, which decides its limits and which replicas may serve it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SearchPurpose {
    Search,
    /// An export's stream cannot be flagged as partial or stale, so it must be neither.
    Export,
    /// An export that may read shards without a leader, for a backup that lists those shards.
    MinorityExport,
}
