//! Evaluates predicates to sets of documents.
//!
//! Every predicate filters an existing set, so its cost falls with the size of that set. For `brand = acme AND` a
//! distance, the rare brand goes first, and distances are computed only for its documents. This also makes a pivot over
//! many small parents cheap.
//!
//! A predicate that reads a variant field filters a set of rows. Its parts that read none are still evaluated on
//! products.

mod fields;
#[cfg(test)]
mod tests;
mod values;

use culet_shared::memory::MemoryBudget;
use culet_shared::protocol::search::DocAddress;
use culet_shared::query::Predicate;
use culet_shared::schema::FieldType;
use culet_shared::{FieldId, Limits, Result, Value, ValueRange};

pub use self::fields::{reads_variants, want_attributes};
use crate::cancellation::Cancellation;
use crate::docset::{DocSet, empty_words};
use crate::handler::DistanceBucketer;
use crate::kernel::Kernel;
use crate::snapshot::{Segment, ShardSnapshot, WantedAttributes};
use crate::text::{SegmentText, TextCache};
use crate::variant_rows::VariantRows;

/// Evaluates predicates on the segments of one snapshot.
pub struct Matcher<'a> {
    pub snapshot: &'a ShardSnapshot,
    pub cancel: &'a Cancellation,
    pub text_cache: &'a TextCache,
}

impl Matcher<'_> {
    /// The members of `set` that match all of the predicates. With `rows`, the set is one of rows. Without, it is one
    /// of documents, and no predicate may read a variant field.
    pub fn all(
        &self,
        segment: &Segment,
        rows: Option<&VariantRows>,
        set: &DocSet,
        parts: &[&Predicate],
    ) -> Result<DocSet> {
        let is_rare = |part: &Predicate| match part {
            Predicate::Values { field, ranges } => {
                segment.handler(*field).is_ok_and(|handler| values::is_rare(handler, ranges))
            }
            _ => false,
        };
        let (mut parts, of_products) = self.split(rows, parts);
        parts.sort_by_cached_key(|part| (visits_every_document(part), !is_rare(part)));
        let set = match rows.filter(|_| !of_products.is_empty()) {
            Some(rows) => rows.restrict(set, &self.all(segment, None, &rows.to_products(set), &of_products)?),
            None => set.clone(),
        };
        parts.into_iter().try_fold(set, |set, part| self.filter(segment, rows, &set, part))
    }

    fn any(&self, segment: &Segment, rows: Option<&VariantRows>, set: &DocSet, parts: &[&Predicate]) -> Result<DocSet> {
        let (parts, of_products) = self.split(rows, parts);
        let mut union = empty_words(rows.map_or(segment.max_doc(), VariantRows::max_row));
        if let Some(rows) = rows.filter(|_| !of_products.is_empty()) {
            rows.restrict(set, &self.any(segment, None, &rows.to_products(set), &of_products)?).add_to(&mut union);
        }
        for part in parts {
            self.filter(segment, rows, set, part)?.add_to(&mut union);
        }
        Ok(DocSet::from_words(union))
    }

    /// The predicates that filter the set itself, and those that filter the products of a set of rows.
    fn split<'p>(
        &self,
        rows: Option<&VariantRows>,
        parts: &[&'p Predicate],
    ) -> (Vec<&'p Predicate>, Vec<&'p Predicate>) {
        parts.iter().partition(|part| rows.is_none() || reads_variants(&self.snapshot.schema, part))
    }

    /// The members of `set` that match the predicate, which reads a variant field if and only if there are `rows`.
    fn filter(
        &self,
        segment: &Segment,
        rows: Option<&VariantRows>,
        set: &DocSet,
        predicate: &Predicate,
    ) -> Result<DocSet> {
        if set.is_empty() {
            return Ok(set.clone());
        }
        self.cancel.check()?;
        Ok(match predicate {
            Predicate::And(parts) => self.all(segment, rows, set, &Vec::from_iter(parts))?,
            Predicate::Or(parts) => self.any(segment, rows, set, &Vec::from_iter(parts))?,
            Predicate::Not(inner) => set.and_not(&self.filter(segment, rows, set, inner)?),
            Predicate::Values { field, ranges } => values::filter(segment.handler(*field)?, set, ranges),
            Predicate::Exists(field) => self.with_field(segment, set, *field)?,
            Predicate::Spelling(ordinal) => match segment.spellings() {
                Some(handler) => values::filter(handler, set, &[ValueRange::only(Value::from_ordinal(*ordinal))]),
                None => DocSet::from_docs(Vec::new()),
            },
            Predicate::Distance { field, origin, km } => {
                let (points, bucketer) = (segment.points(*field)?, DistanceBucketer::new(*origin, edges(*km)));
                set.filter(|doc| points.entries(doc).any(|entry| bucketer.bucket(points, entry) == 1))
            }
            Predicate::Within { field, area } => {
                let points = segment.points(*field)?;
                set.filter(|doc| points.entries(doc).any(|entry| area.contains(points.point(entry))))
            }
            Predicate::Text(query) => {
                SegmentText { segment, cache: self.text_cache, cancel: self.cancel }.matches(query, rows, set)?
            }
            Predicate::Sample(sample) if matches!(set, DocSet::Sparse(_)) => {
                set.filter(|doc| sample.draws(segment.high_hashes()[doc as usize]))
            }
            Predicate::Sample(sample) => {
                let mut drawn = empty_words(segment.max_doc());
                Kernel::best().draw(segment.high_hashes(), *sample, &mut drawn);
                set.and_words(&drawn)
            }
        })
    }

    fn with_field(&self, segment: &Segment, set: &DocSet, field: FieldId) -> Result<DocSet> {
        let schema = &self.snapshot.schema;
        let present = match schema.fields.get_index(field.index()).map(|(_, field)| field.kind) {
            _ if field.is_numbers() => &segment.handler(field)?.present,
            _ if let Some(name) = field.attribute_name() => {
                let name = ValueRange::only(Value::from_ordinal(name));
                return Ok(values::filter(segment.handler(field.names())?, set, &[name]));
            }
            _ if schema.is_pattern(field) => &segment.handler(field.names())?.present,
            _ if let Some(text) = segment.variant_text(field) => &text.present,
            Some(FieldType::Geo) => &segment.points(field)?.present,
            Some(FieldType::Text) => {
                let index = segment.text_index(field)?;
                return Ok(set.filter(|doc| index.has_words(doc)));
            }
            _ => &segment.handler(field)?.present,
        };
        let max_doc = segment.rows_of(field).map_or(segment.max_doc(), VariantRows::max_row);
        Ok(if present.len() == max_doc { set.clone() } else { set.and(present).densified(max_doc) })
    }
}

/// The ids of the live documents that match the predicate.
pub fn ids_matching(snapshot: &ShardSnapshot, predicate: &Predicate) -> Result<Vec<String>> {
    let mut wanted = WantedAttributes::default();
    want_attributes(predicate, &mut wanted);
    let with_attributes = snapshot.with_attributes(wanted, |_| Ok(()))?;
    let (snapshot, cancel) = (with_attributes.as_deref().unwrap_or(snapshot), Cancellation::default());
    let text_cache = &TextCache::new(MemoryBudget::on_node(&Limits::default()).reservation());
    let (matcher, mut ids) = (Matcher { snapshot, cancel: &cancel, text_cache }, Vec::new());
    for (segment, index) in snapshot.segments().iter().zip(0..) {
        let matches = match segment.rows().filter(|_| reads_variants(&snapshot.schema, predicate)) {
            Some(rows) => rows.to_products(&matcher.filter(segment, Some(rows), &segment.live_rows, predicate)?),
            None => matcher.filter(segment, None, &segment.live, predicate)?,
        };
        let mut blocks = matches.blocks();
        while let Some(docs) = blocks.next_block() {
            for &doc in docs {
                ids.push(snapshot.fetch(DocAddress { segment: index, doc })?.id);
            }
        }
    }
    Ok(ids)
}

/// Whether a predicate has no index and tests each document. It then goes last in an `AND`, when the set is smallest.
fn visits_every_document(predicate: &Predicate) -> bool {
    match predicate {
        Predicate::And(parts) | Predicate::Or(parts) => parts.iter().any(visits_every_document),
        Predicate::Not(inner) => visits_every_document(inner),
        Predicate::Distance { .. } | Predicate::Within { .. } => true,
        Predicate::Values { .. }
        | Predicate::Exists(_)
        | Predicate::Text(_)
        | Predicate::Sample(_)
        | Predicate::Spelling(_) => false,
    }
}

/// Bucket edges that put the values in the range, and no others, into bucket 1.
fn edges(range: ValueRange) -> Vec<Value> {
    if range.is_empty() { Vec::new() } else { [Some(range.first), range.after()].into_iter().flatten().collect() }
}
