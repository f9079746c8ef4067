//! Document-level security: the filter that an API key imposes on every request.
//!
//! It is compiled separately from the request's filter, with the server's clock, in UTC and with no parameters. So
//! nothing in a request can change its meaning.

use std::cell::RefCell;
use std::collections::HashSet;
use std::sync::Arc;

use culet_shared::api::search::Params;
use culet_shared::document::{DocumentBatch, FieldEntry, RawDocument};
use culet_shared::query::filter::{FilterContext, OrdinalLookup};
use culet_shared::query::literal::RequestClock;
use culet_shared::query::{Predicate, filter};
use culet_shared::schema::Schema;
use culet_shared::text::normalize;
use culet_shared::value::geo::Point;
use culet_shared::{Code, Error, FieldId, Limits, Ordinal, Result, Value, document};
use jiff::Timestamp;

/// Compiles a key's filter. An empty one matches everything. One that no longer fits the schema is an error.
pub fn compile(key_filter: &str, schema: &Schema, limits: &Limits, labels: &dyn OrdinalLookup) -> Result<Predicate> {
    if key_filter.is_empty() {
        return Ok(Predicate::ALL);
    }
    // The compiler's error would quote the filter, which the caller must not see.
    let message = "this key's filter no longer fits the collection's schema: it must be made anew";
    read(key_filter, schema, limits, labels)
        .map_err(|_| Error::new(Code::PermissionDenied, "KEY_FILTER_OUTDATED", message))
}

/// Checks a new key's filter, with the full error for the administrator who creates the key.
pub(super) fn validate(key_filter: &str, schema: &Schema, limits: &Limits) -> Result<()> {
    read(key_filter, schema, limits, &DocumentLabels::new(schema, &DocumentBatch::new(schema, limits)?)).map(drop)
}

fn read(key_filter: &str, schema: &Schema, limits: &Limits, labels: &dyn OrdinalLookup) -> Result<Predicate> {
    let clock = RequestClock::new(None, None, Timestamp::now())?;
    filter::compile(key_filter, &FilterContext { schema, params: &Params::default(), clock: &clock, limits, labels })
}

/// Evaluates a key's filter on single documents. A shard cannot do this, because gets and writes see documents that are
/// not searchable yet. So the document is parsed as for a write, and its own labels serve as the taxonomy.
pub struct KeyFilter {
    filter: String,
    schema: Arc<Schema>,
    limits: Limits,
    batch: DocumentBatch,
}

impl KeyFilter {
    /// Fails as [`compile`] would.
    pub fn new(filter: &str, schema: &Arc<Schema>, limits: &Limits) -> Result<Self> {
        let batch = DocumentBatch::new(schema, limits)?;
        compile(filter, schema, limits, &DocumentLabels::new(schema, &batch))?;
        Ok(Self { filter: filter.into(), schema: schema.clone(), limits: limits.clone(), batch })
    }

    /// Whether a document that is about to be written matches. An invalid one fails with the error that the write would
    /// get.
    pub fn matches_new(&mut self, id: &str, raw: RawDocument) -> Result<bool> {
        self.batch.clear();
        self.batch.push(raw, || id.into())?;
        self.test()
    }

    pub fn matches(&mut self, id: &str, text: &str) -> Result<bool> {
        self.batch.clear();
        // The limits or the schema may have changed since the document was written. A parse error would reveal its
        // values.
        if self.batch.push(RawDocument { line: 1, text }, || id.into()).is_ok() { self.test() } else { Ok(false) }
    }

    /// The last tested document's extra labels in the fields where the filter requires a label. Ancestors and
    /// descendants of a required label are not extra. With the filter `tenant = A`, the document `"tenant": ["A", "B"]`
    /// has the extra `B`.
    pub fn other_labels(&self) -> Result<HashSet<LabelPath>> {
        let own = DocumentLabels::new(&self.schema, &self.batch);
        compile(&self.filter, &self.schema, &self.limits, &own)?;
        let demanded = own.demanded.into_inner();
        let mut paths: Vec<LabelPath> = Vec::new();
        for label in self.batch.labels() {
            let is_tested = demanded.iter().any(|(field, _)| *field == label.field);
            let mut parts = label.parent.map_or_else(Vec::new, |parent| paths[parent].1.clone());
            parts.extend(is_tested.then(|| label.label.to_owned()));
            paths.push((label.field, parts));
        }
        let is_other = |(field, parts): &LabelPath| {
            !parts.is_empty()
                && !demanded
                    .iter()
                    .any(|(of, named)| of == field && (named.starts_with(parts) || parts.starts_with(named)))
        };
        Ok(paths.into_iter().filter(is_other).collect())
    }

    fn test(&self) -> Result<bool> {
        let Self { filter, schema, limits, batch } = self;
        let predicate = compile(filter, schema, limits, &DocumentLabels::new(schema, batch))?;
        let (ordinals, mut bytes) = (Vec::from_iter((0..batch.labels().len() as u32).map(Ordinal)).into(), Vec::new());
        batch.documents().for_each(|parsed| parsed.pack(&ordinals, &mut bytes));
        let packed = document::unpack(&bytes).next().transpose()?;
        evaluate(
            &predicate,
            &Vec::from_iter(packed.into_iter().flat_map(|packed| packed.entries()).map(|it| (it.field, it.entry))),
        )
    }
}

type LabelPath = (FieldId, Vec<String>);

/// The labels of one batch, numbered by their positions in it.
struct DocumentLabels<'a> {
    schema: &'a Schema,
    batch: &'a DocumentBatch,
    /// The labels that the filter requires, which are those that are not under a `NOT`.
    demanded: RefCell<Vec<LabelPath>>,
}

impl<'a> DocumentLabels<'a> {
    fn new(schema: &'a Schema, batch: &'a DocumentBatch) -> Self {
        Self { schema, batch, demanded: RefCell::default() }
    }
}

impl OrdinalLookup for DocumentLabels<'_> {
    fn attribute(&self, pattern: FieldId, name: &str) -> Option<Ordinal> {
        let position = self.batch.labels().position(|own| (own.field, own.parent, own.label) == (pattern, None, name));
        position.map(|position| Ordinal(position as u32))
    }

    fn ordinal(&self, field: FieldId, parts: &[String]) -> Option<Ordinal> {
        let Self { schema, batch, .. } = self;
        let child = |parent: Option<usize>, part: &String| {
            let normalized = normalize::normalized_key(part, schema[field].case_sensitive);
            batch
                .labels()
                .position(|own| (own.field, own.parent, own.normalized) == (field, parent, &normalized))
                .map(Some)
        };
        parts.iter().try_fold(None, child)?.map(|position| Ordinal(position as u32))
    }

    /// Matches labels as `ExactResolver` does for a search.
    fn test(&self, field: FieldId, parts: &[String], is_negated: bool) -> Predicate {
        self.demanded.borrow_mut().extend((!is_negated).then(|| (field, parts.to_vec())));
        let is_spelled_so = |depth: usize| {
            let parent = self.ordinal(field, &parts[..depth]).map(Ordinal::index);
            self.batch.labels().any(|own| (own.field, own.parent, own.label) == (field, parent, &parts[depth]))
        };
        let has_it = self.ordinal(field, parts).is_some() && (is_negated || (0..parts.len()).all(is_spelled_so));
        if has_it { Predicate::ALL } else { Predicate::NONE }
    }
}

fn evaluate(predicate: &Predicate, entries: &[(FieldId, FieldEntry)]) -> Result<bool> {
    let of = |field: FieldId| entries.iter().filter(move |(own, _)| *own == field).map(|&(_, entry)| entry);
    let points = |field| {
        of(field).zip(of(field).skip(1)).filter_map(|pair| match pair {
            (FieldEntry::Value(lat), FieldEntry::Aux(lon)) => Some(Point { lat: lat.to_f64(), lon: lon.to_f64() }),
            _ => None,
        })
    };
    let each = |parts: &[Predicate]| parts.iter().map(|part| evaluate(part, entries)).collect::<Result<Vec<_>>>();
    Ok(match predicate {
        Predicate::And(parts) => !each(parts)?.contains(&false),
        Predicate::Or(parts) => each(parts)?.contains(&true),
        Predicate::Not(inner) => !evaluate(inner, entries)?,
        Predicate::Values { field, ranges } => {
            let mut values = of(*field).filter_map(|entry| match entry {
                FieldEntry::Value(value) => Some(value),
                FieldEntry::PathPart { ordinal, .. } => Some(Value::from_ordinal(ordinal)),
                FieldEntry::Aux(_) | FieldEntry::Text(_) => None,
            });
            values.any(|value| ranges.iter().any(|range| range.contains(value)))
        }
        Predicate::Exists(field) => of(*field).next().is_some(),
        Predicate::Distance { field, origin, km } => {
            points(*field).any(|point| km.contains(Value::from_f64(origin.distance_km(point))))
        }
        Predicate::Within { field, area } => points(*field).any(|point| area.contains(point)),
        Predicate::Text(_) | Predicate::Sample(_) | Predicate::Spelling(_) => {
            return Err(Error::internal("no filter makes this predicate"));
        }
    })
}
