//! A facet whose field is a pattern, such as `specs.*`. Which attributes it stands for depends on the hits, so each
//! attribute's facet is compiled during the search.

use std::sync::Arc;

use culet_shared::api::search::{FacetRequest, Params};
use culet_shared::query::literal::RequestClock;
use culet_shared::schema::Schema;
use culet_shared::text::normalize;
use culet_shared::{FieldId, Limits, Ordinal, Result};
use hashbrown::HashMap;
use parking_lot::Mutex;

use super::kind::invalid;
use super::resolver::LabelResolver;
use super::{BYTES_PER_LISTED_KEY, CompiledFacet, QueryCompiler};
use crate::access::fields;
use crate::state::Collection;

const DEFAULT_TOP_FIELDS: u32 = 10;

/// Which attributes a facet may expand to, and what is needed to compile their facets.
pub struct PatternFacet {
    /// The schema's pattern.
    pub field: FieldId,
    pub top_fields: usize,
    /// The fields and the names of the facets beside this one.
    taken: Vec<String>,
    /// What the names must begin with, if that is more than the schema's pattern says.
    narrower_prefix: Option<String>,
    /// The prefixes of narrower patterns beside this facet, which get those attributes.
    taken_prefixes: Vec<String>,
    /// The `fields` of the caller's key, if they hide some of the attributes.
    allowed: Option<Vec<String>>,
    /// The options of each attribute's facet, without the nested facets.
    request: FacetRequest,
    clock: RequestClock,
    has_text: bool,
    /// The facets that have been compiled, by name. All values of a pivot share them.
    attributes: Mutex<HashMap<String, Arc<CompiledFacet>>>,
}

/// The schema's pattern and the prefix of the names, if the facet's field is a pattern or a narrower form of one.
pub fn of<'a>(schema: &Schema, request: &'a FacetRequest) -> Option<(FieldId, &'a str)> {
    let name = request.field.as_deref()?;
    let prefix = name.strip_suffix('*')?;
    let pattern = match schema.fields.get_index_of(name) {
        Some(index) => Some(FieldId(index as u64)).filter(|&field| schema.is_pattern(field)),
        None => schema.pattern_of(name).filter(|_| prefix.ends_with('.')),
    };
    Some((pattern?, prefix))
}

pub fn top_fields(request: &FacetRequest) -> usize {
    request.top_fields.unwrap_or(DEFAULT_TOP_FIELDS) as usize
}

impl PatternFacet {
    /// None if the facet's field is no pattern.
    pub(super) fn compile(
        compiler: &QueryCompiler,
        request: &FacetRequest,
        siblings: &[FacetRequest],
    ) -> Result<Option<Self>> {
        let Some((field, prefix)) = of(compiler.schema, request) else {
            return match request.top_fields {
                Some(_) => Err(invalid("`top_fields` needs a pattern of the schema, such as specs.*, as the `field`")),
                None => Ok(None),
            };
        };
        if request.name.is_some() || request.keys().next().is_some() {
            return Err(invalid(
                "a pattern takes no `name`, `select` or `exclude`; add a facet on one of its attributes",
            ));
        }
        // The attributes' facets look labels up after the first round, when the search can no longer say so.
        compiler.resolver.rely_on_absence();
        let named = siblings.iter().flat_map(|sibling| sibling.field.iter().chain(&sibling.name));
        let named = named.filter(|name| name.trim_start().starts_with(prefix));
        let prefixes = siblings.iter().filter_map(|sibling| of(compiler.schema, sibling));
        let narrower = prefixes.filter(|&(of, other)| of == field && other != prefix && other.starts_with(prefix));
        let pattern_name = compiler.schema.name(field);
        let locale = request.locale.as_deref().or(compiler.locale).map(String::from);
        Ok(Some(Self {
            field,
            top_fields: top_fields(request),
            taken: named.map(|name| normalize::clean(name).into_owned()).collect(),
            narrower_prefix: (request.field.as_deref() != Some(pattern_name)).then(|| prefix.into()),
            taken_prefixes: narrower.map(|(_, prefix)| prefix.into()).collect(),
            allowed: compiler
                .resolver
                .allowed_fields()
                .filter(|allowed| !fields::is_key_visible(allowed, pattern_name))
                .map(<[String]>::to_vec),
            request: FacetRequest { facets: Vec::new(), top_fields: None, locale, ..request.clone() },
            clock: compiler.clock.clone(),
            has_text: compiler.has_text,
            attributes: Mutex::default(),
        }))
    }

    /// Whether the facet may expand to the attribute of this name.
    pub fn includes(&self, name: &str) -> bool {
        self.narrower_prefix.as_ref().is_none_or(|prefix| name.starts_with(prefix))
            && !self.taken.iter().any(|taken| taken == name)
            && !self.taken_prefixes.iter().any(|prefix| name.starts_with(prefix))
            && self.allowed.as_ref().is_none_or(|allowed| fields::is_key_visible(allowed, name))
    }

    /// How many of the most common attributes are sure to have the facet's own among them. None if there is no bound.
    pub fn names_to_count(&self) -> Option<usize> {
        let excludes_few = self.narrower_prefix.is_none() && self.taken_prefixes.is_empty() && self.allowed.is_none();
        excludes_few.then_some(self.top_fields + self.taken.len())
    }

    /// The facet of an attribute that the search has expanded to.
    pub fn attribute(&self, name: &str) -> Option<Arc<CompiledFacet>> {
        self.attributes.lock().get(name).cloned()
    }

    /// About how much memory the facet of one attribute takes.
    pub fn bytes_per_attribute(&self) -> usize {
        size_of::<CompiledFacet>() + BYTES_PER_LISTED_KEY * (self.request.ranges.len() + self.request.metrics.len())
    }

    /// Compiles and keeps an attribute's facet. `template` is the facet that has this pattern.
    pub fn add_attribute(
        &self,
        collection: &Collection,
        limits: &Limits,
        template: &CompiledFacet,
        name: &str,
        ordinal: Ordinal,
    ) -> Result<Arc<CompiledFacet>> {
        // The template has shown that the caller's key may see the fields of the metrics.
        let compiler = QueryCompiler {
            collection,
            schema: &collection.schema,
            params: &Params::default(),
            clock: self.clock.clone(),
            limits,
            has_text: self.has_text,
            locale: None,
            resolver: LabelResolver::new(collection, None),
        };
        let request = FacetRequest { field: Some(name.into()), ..self.request.clone() };
        let facet = Arc::new(template.for_attribute(&compiler, &request, name, self.field.attribute(ordinal))?);
        self.attributes.lock().insert(name.into(), facet.clone());
        Ok(facet)
    }
}
