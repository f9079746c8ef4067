//! Evaluates predicates to sets of documents.
//!
//! Every predicate filters an existing set, so its cost falls with the size of that set. For `brand = acme AND` a
//! distance, the rare brand goes first, and distances are computed only for its documents. This also makes a pivot over
//! many small parents cheap.

mod values;

use culet_shared::protocol::search::DocAddress;
use culet_shared::query::Predicate;
use culet_shared::schema::FieldType;
use culet_shared::{FieldId, Result, Value, ValueRange};

use crate::cancellation::Cancellation;
use crate::docset::{DocSet, empty_words};
use crate::handler::DistanceBucketer;
use crate::kernel::Kernel;
use crate::snapshot::{Segment, ShardSnapshot};
use crate::text::AnalyzedQuery;

/// Evaluates predicates on the segments of one snapshot.
pub struct Matcher<'a> {
    pub snapshot: &'a ShardSnapshot,
    pub cancel: &'a Cancellation,
}

impl Matcher<'_> {
    /// The documents of `set` that match the predicate.
    pub fn filter(&self, segment: &Segment, set: &DocSet, predicate: &Predicate) -> Result<DocSet> {
        if set.is_empty() {
            return Ok(set.clone());
        }
        self.cancel.check()?;
        Ok(match predicate {
            Predicate::And(parts) => {
                let is_rare = |part: &Predicate| match part {
                    Predicate::Values { field, ranges } => {
                        segment.handler(*field).is_ok_and(|handler| values::is_rare(handler, ranges))
                    }
                    _ => false,
                };
                let mut parts: Vec<_> = parts.iter().collect();
                parts.sort_by_cached_key(|part| (visits_every_document(part), !is_rare(part)));
                parts.into_iter().try_fold(set.clone(), |set, part| self.filter(segment, &set, part))?
            }
            Predicate::Or(parts) => {
                let mut union = empty_words(segment.max_doc());
                for part in parts {
                    self.filter(segment, set, part)?.add_to(&mut union);
                }
                DocSet::from_words(union)
            }
            Predicate::Not(inner) => set.and_not(&self.filter(segment, set, inner)?),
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
                let terms = AnalyzedQuery::new(&self.snapshot.schema, query);
                set.and_owned(terms.matches(&segment.reader, &|| self.cancel.check())?, segment.max_doc())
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
        let present = match self.snapshot.schema.fields.get_index(field.index()).map(|(_, field)| field.kind) {
            Some(FieldType::Geo) => &segment.points(field)?.present,
            Some(FieldType::Text) => {
                let name = crate::column::values(field);
                let field = segment.reader.schema().get_field(&name);
                let lengths = field.and_then(|field| segment.reader.get_fieldnorms_reader(field));
                let lengths = lengths.map_err(culet_shared::Error::internal)?;
                return Ok(set.filter(|doc| lengths.fieldnorm_id(doc) > 0));
            }
            _ => &segment.handler(field)?.present,
        };
        Ok(if present.len() == segment.max_doc() { set.clone() } else { set.and(present) })
    }
}

/// The ids of the live documents that match the predicate.
pub fn ids_matching(snapshot: &ShardSnapshot, predicate: &Predicate) -> Result<Vec<String>> {
    let cancel = Cancellation::default();
    let (matcher, mut ids) = (Matcher { snapshot, cancel: &cancel }, Vec::new());
    for (segment, index) in snapshot.segments().iter().zip(0..) {
        let matches = matcher.filter(segment, &segment.live, predicate)?;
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
