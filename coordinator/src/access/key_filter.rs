//! Document-level security: the filter that an API key imposes on every request.
//!
//! It is compiled separately from the request's filter, with the server's clock, in UTC and with no parameters. So
//! nothing in a request can change its meaning.

use std::cell::RefCell;
use std::collections::HashSet;
use std::sync::Arc;

use culet_shared::api::search::Params;
use culet_shared::document::{DocumentBatch, FieldEntry, PackedEntry, RawDocument};
use culet_shared::query::filter::{FilterContext, OrdinalLookup};
use culet_shared::query::literal::RequestClock;
use culet_shared::query::{Predicate, filter};
use culet_shared::schema::{FieldType, Schema};
use culet_shared::value::geo::Point;
use culet_shared::{Code, Error, FieldId, Limits, Ordinal, Result, Value, document};
use jiff::Timestamp;

use super::document_labels::{DocumentLabels, LabelPath};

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

/// The labels that a filter names in one field, each as its current parts.
pub fn named_labels(key_filter: &str, schema: &Schema, limits: &Limits, field: FieldId) -> Vec<Vec<String>> {
    struct Recorder(FieldId, RefCell<Vec<Vec<String>>>);
    impl OrdinalLookup for Recorder {
        fn attribute(&self, _: FieldId, _: &str) -> Option<Ordinal> {
            None
        }

        fn ordinal(&self, field: FieldId, parts: &[String]) -> Option<Ordinal> {
            self.1.borrow_mut().extend((field == self.0).then(|| parts.to_vec()));
            None
        }
    }
    let recorder = Recorder(field, RefCell::default());
    // A filter that no longer fits the schema matches nothing.
    read(key_filter, schema, limits, &recorder).map(|_| recorder.1.take()).unwrap_or_default()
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

    /// What the key sees of a document that is about to be written. An invalid one fails with the error that the write
    /// would get.
    pub fn test_new(&mut self, id: &str, raw: RawDocument) -> Result<Visibility> {
        self.batch.clear();
        self.batch.push(raw, || id.into())?;
        self.test()
    }

    /// What the key sees of a stored document.
    pub fn test_stored(&mut self, id: &str, text: &str) -> Result<Visibility> {
        self.batch.clear();
        // The limits or the schema may have changed since the document was written. A parse error would reveal its
        // values.
        let is_valid = self.batch.push(RawDocument { line: 1, text }, || id.into()).is_ok();
        if is_valid { self.test() } else { Ok(Visibility::default()) }
    }

    fn test(&self) -> Result<Visibility> {
        let Self { filter, schema, limits, batch } = self;
        let labels = DocumentLabels::new(schema, batch);
        let predicate = compile(filter, schema, limits, &labels)?;
        let (ordinals, mut bytes) = (labels.ordinals().into(), Vec::new());
        batch.documents().for_each(|parsed| parsed.pack(&ordinals, &mut bytes));
        let Some(packed) = document::unpack(&bytes).next().transpose()? else { return Ok(Visibility::default()) };

        let (mut product, mut variants) = (Vec::new(), vec![Vec::new(); packed.variants.max(1) as usize]);
        for PackedEntry { field, variant, entry } in packed.entries() {
            variant.map_or(&mut product, |position| &mut variants[position as usize]).push((field, entry));
        }
        let rows = variants.iter().map(|own| evaluate(&predicate, [&product, own])).collect::<Result<Vec<_>>>()?;
        let visible = variants.iter().zip(&rows).filter(|(_, is_visible)| **is_visible).flat_map(|(own, _)| own);
        let in_use = product.iter().chain(visible).filter_map(|&(_, entry)| value_of(entry));
        Ok(Visibility { extra_labels: labels.extra(&in_use.collect()), rows })
    }
}

/// What a key's filter lets through of one document. The default is nothing.
#[derive(Default)]
pub struct Visibility {
    /// Whether each variant matches. A document without variants has one row.
    rows: Vec<bool>,
    /// The labels that would also show the visible rows to another tenant.
    pub extra_labels: HashSet<LabelPath>,
}

impl Visibility {
    /// Whether the document exists for the key.
    pub fn sees_any(&self) -> bool {
        self.rows.contains(&true)
    }

    /// Whether the key sees the document with all its variants.
    pub fn sees_all(&self) -> bool {
        self.sees_any() && !self.rows.contains(&false)
    }

    pub fn sees_variant(&self, position: u32) -> bool {
        self.rows.get(position as usize) == Some(&true)
    }
}

fn value_of(entry: FieldEntry) -> Option<Value> {
    match entry {
        FieldEntry::Value(value) => Some(value),
        FieldEntry::PathPart { ordinal, .. } => Some(Value::from_ordinal(ordinal)),
        FieldEntry::Aux(_) | FieldEntry::Text(_) => None,
    }
}

/// Tests one row: the entries of a product, and those of one of its variants.
fn evaluate(predicate: &Predicate, entries: [&[(FieldId, FieldEntry)]; 2]) -> Result<bool> {
    let of = |field: FieldId| {
        let is_number = |entry| value_of(entry).is_some_and(|value| value.auto_type() == FieldType::Float);
        let is_of_field = move |own: FieldId, entry| own == field || (own.numbers() == field && is_number(entry));
        entries.into_iter().flatten().filter(move |&&(own, entry)| is_of_field(own, entry)).map(|&(_, entry)| entry)
    };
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
            of(*field).filter_map(value_of).any(|value| ranges.iter().any(|range| range.contains(value)))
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
