//! A hit's `highlights`. They are found in the fetched document, so they cost the shards nothing.

use std::collections::BTreeMap;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use culet_shared::api::search::{Highlight, Highlights, SearchRequest, TextRange};
use culet_shared::document::{self, FieldString, StringFinder};
use culet_shared::query::text::find::FindBuffers;
use culet_shared::query::text::highlight::{Highlighter, MEMORY_PER_BYTE, MOST_BYTES};
use culet_shared::schema::Schema;
use culet_shared::text::normalize;
use culet_shared::{Error, FieldId, Limits, Result};

use super::query::CompiledText;
use super::{SearchContext, SearchPurpose};
use crate::compute::block_in_place_if;

const DEFAULT_SNIPPET_WORDS: u32 = 30;
/// A hit lists at most this many strings under one name of `highlight`.
const MOST_STRINGS: usize = 100;
/// Once a search has highlighted this many bytes of documents, it goes on off the async threads.
const HEAVY_BYTES: usize = 64 << 10;

/// A search's `highlight`, reduced to the fields that its text searches.
pub struct CompiledHighlight {
    targets: Vec<Target>,
    snippet_words: usize,
    /// Whether the last of the query's projections is the request's `fields`, and not that of the caller's key.
    has_fields: bool,
    /// Built for the first hit, when the text has been corrected.
    finders: OnceLock<Finders>,
    document_bytes: AtomicUsize,
}

/// One name of `highlight`.
struct Target {
    name: String,
    field: FieldId,
    /// The clean name, if it is an attribute or a narrower form of the pattern.
    attributes: Option<String>,
}

struct Finders {
    strings: StringFinder,
    /// For each field, its highlighter and its targets.
    by_field: BTreeMap<FieldId, (Highlighter, Vec<usize>)>,
}

/// A highlight that has no pointer yet.
struct Found {
    target: usize,
    /// Where its string starts in the document.
    offset: usize,
    highlight: Highlight,
}

impl CompiledHighlight {
    /// None if nothing is to be highlighted. `schema` is the one that the caller's key sees.
    pub fn new(
        schema: &Schema,
        request: &SearchRequest,
        text: Option<&CompiledText>,
        purpose: SearchPurpose,
        limits: &Limits,
    ) -> Result<Option<Self>> {
        let Some(names) = request.highlight.as_ref().filter(|_| purpose == SearchPurpose::Search) else {
            return Ok(None);
        };
        limits.facets.check(names.len(), "fields in `highlight`")?;
        let (searched, mut targets) = (text.map_or(&[][..], |text| &text.fields), Vec::new());
        for name in names.iter().filter(|&name| name != "*") {
            targets.push(Target::new(schema, name).map_err(|error| error.within("highlight"))?);
        }
        if names.iter().any(|name| name == "*") {
            let whole = |&field: &FieldId| Target { name: schema.name(field).into(), field, attributes: None };
            targets.extend(searched.iter().map(whole));
        }
        targets.retain(|target| searched.binary_search(&target.field).is_ok());
        targets.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        targets.dedup_by(|a, b| a.name == b.name);
        Ok((!targets.is_empty()).then(|| Self {
            targets,
            snippet_words: request.snippet_words.unwrap_or(DEFAULT_SNIPPET_WORDS) as usize,
            has_fields: request.fields.is_some(),
            finders: OnceLock::new(),
            document_bytes: AtomicUsize::new(0),
        }))
    }
}

impl Target {
    fn new(schema: &Schema, name: &str) -> Result<Self> {
        let (id, field) = schema.field_or_pattern(name)?;
        if !field.is_searched() {
            let why = match field.kind.has_labels() {
                true => "is not indexed for search; give it \"search\": true in the schema, and reindex".into(),
                false => format!("has the type {}, which text does not search", field.kind),
            };
            return Err(Error::invalid("INVALID_HIGHLIGHT", format!("{name:?} {why}")));
        }
        let attributes = (schema.name(id) != name).then(|| normalize::clean(name).into_owned());
        Ok(Self { name: name.into(), field: id, attributes })
    }

    fn includes(&self, string: &FieldString) -> bool {
        let fits = |(wanted, name): (&String, &String)| {
            wanted == name || wanted.strip_suffix('*').is_some_and(|it| it.ends_with('.') && name.starts_with(it))
        };
        self.field == string.field && self.attributes.as_ref().zip(string.attribute.as_ref()).is_none_or(fits)
    }
}

impl SearchContext {
    /// The highlights of a stored document, from which any hidden variants have been removed.
    pub(super) fn highlights(&self, source: &str) -> Result<Highlights> {
        let (Some(options), Some(text)) = (&self.query.text_options.highlight, self.matched_text.get()) else {
            return Ok(Highlights::new());
        };
        let schema = &self.collection.schema;
        let finders = options.finders.get_or_init(|| {
            let mut targets = BTreeMap::<FieldId, Vec<usize>>::new();
            options.targets.iter().zip(0..).for_each(|(target, at)| targets.entry(target.field).or_default().push(at));
            let ids = Vec::from_iter(targets.keys().copied());
            let highlighters =
                Highlighter::for_fields(&text.query, ids.iter().map(|&id| &schema[id]), options.snippet_words);
            let by_field =
                targets.into_iter().zip(highlighters).map(|((id, targets), it)| (id, (it, targets))).collect();
            Finders { strings: StringFinder::new(schema, &ids), by_field }
        });
        let bytes = options.document_bytes.fetch_add(source.len(), Ordering::Relaxed) + source.len();
        block_in_place_if(bytes > HEAVY_BYTES, || {
            let project = |source: &str, keys| document::project(source, keys, schema.variants.as_ref());
            let projections = &self.query.projections;
            let (of_key, of_request) = projections.split_at(projections.len() - usize::from(options.has_fields));
            let visible = of_key.first().map(|keys| project(source, keys)).transpose()?;
            let visible = visible.as_ref().map_or(source, |visible| visible.get());
            let returned = of_request.first().map(|keys| project(visible, keys)).transpose()?;

            // A projection can shift the elements of an array. So a field's pointers come from the returned document,
            // unless that has none of its strings.
            let (mut highlights, mut left) = (Highlights::new(), Vec::from_iter(0..options.targets.len()));
            for document in returned.as_ref().map(|returned| returned.get()).into_iter().chain([visible]) {
                if !left.is_empty() {
                    let found = self.find_highlights(options, finders, document, &mut left)?;
                    self.add_highlights(options, document, found, &mut highlights)?;
                }
            }
            Ok(highlights)
        })
    }

    /// Highlights the strings of the ascending `targets`, and then removes those of which the document has any string.
    fn find_highlights(
        &self,
        options: &CompiledHighlight,
        finders: &Finders,
        document: &str,
        targets: &mut Vec<usize>,
    ) -> Result<Vec<Found>> {
        let (mut found, mut buffers, mut memory) = (Vec::new(), FindBuffers::default(), self.memory.reservation());
        // For each target that has a string, how many of them match.
        let mut counts = vec![None; options.targets.len()];
        finders.strings.find(&self.collection.schema, document, &mut |string| {
            let Some((highlighter, of_field)) = finders.by_field.get(&string.field) else { return Ok(()) };
            let wanted = of_field.iter().filter(|target| targets.binary_search(target).is_ok());
            for &target in wanted.filter(|&&target| options.targets[target].includes(&string)) {
                let count = counts[target].get_or_insert(0);
                if *count == MOST_STRINGS {
                    continue;
                }
                let text = string.text()?;
                memory.grow_to(text.len().min(MOST_BYTES) * MEMORY_PER_BYTE, "its highlights")?;
                let Some(highlight) = highlighter.highlight(&text, string.is_part, &mut buffers) else { continue };
                self.add_text(bytes_of(&highlight))?;
                found.push(Found { target, offset: string.offset_in(document), highlight });
                *count += 1;
            }
            Ok(())
        })?;
        targets.retain(|&target| counts[target].is_none());
        Ok(found)
    }

    /// Gives the highlights their pointers, and lists them in the document's order.
    fn add_highlights(
        &self,
        options: &CompiledHighlight,
        document: &str,
        mut found: Vec<Found>,
        highlights: &mut Highlights,
    ) -> Result<()> {
        found.sort_by_key(|found| found.offset);
        let (offsets, mut found) = (Vec::from_iter(found.iter().map(|found| found.offset)), found.into_iter());
        document::pointers(document, &offsets, &mut |pointer| {
            let Some(Found { target, highlight, .. }) = found.next() else { return Ok(()) };
            let name = &options.targets[target].name;
            self.add_text(name.len() + pointer.len())?;
            highlights.entry(name.clone()).or_default().push(Highlight { pointer: pointer.into(), ..highlight });
            Ok(())
        })
    }
}

/// About how much memory a highlight takes in a response, where a range is an object of JSON.
fn bytes_of(Highlight { matches, snippet, .. }: &Highlight) -> usize {
    let ranges = |ranges: &[TextRange]| 2 * size_of_val(ranges);
    size_of::<Highlight>() + ranges(matches) + snippet.as_ref().map_or(0, |it| it.text.len() + ranges(&it.matches))
}
