//! Metrics: the count, sum, minimum and maximum of numbers, weights or scores. They always scan.
//!
//! A metric on a variant field takes the matching rows. Any other takes each matching product once.

use culet_shared::memory::MemoryReservation;
use culet_shared::protocol::search::{DocAddress, MetricInput, MetricStats, PartialResult, UsedStrategy, ValueFilter};
use culet_shared::schema::FieldType;
use culet_shared::{FieldId, Result, Value};
use hashbrown::HashMap;

use super::collector::{Collector, CollectorInput, OpResult};
use super::scope_matches::ScopeMatches;
use super::text::ScoreTable;
use super::values::OrdFilter;
use crate::docset::DocSet;
use crate::handler::{FacetHandler, SegmentOrd};
use crate::search::context::ShardContext;
use crate::snapshot::{Segment, ShardOrd};

use crate::variant_rows::VariantRows;

/// Reads a metric's input from one segment.
enum MetricReader<'a> {
    Integers(&'a FacetHandler),
    Floats(&'a FacetHandler),
    /// The weights of one value, with its ord if this segment has it.
    Weight(&'a FacetHandler, Option<SegmentOrd>),
    Score(ScoreTable),
}

impl<'a> MetricReader<'a> {
    fn open(
        context: &ShardContext,
        matches: &ScopeMatches,
        (index, segment): (u32, &'a Segment),
        source: MetricInput,
    ) -> Result<Self> {
        Ok(match source {
            MetricInput::Field(field) => {
                let handler = segment.handler(field)?;
                let is_float = context.snapshot.schema[field].kind == FieldType::Float;
                if is_float { Self::Floats(handler) } else { Self::Integers(handler) }
            }
            MetricInput::Weight { field, of } => {
                let handler = segment.handler(field)?;
                Self::Weight(handler, of.and_then(|value| handler.ord(value)))
            }
            MetricInput::Score => {
                Self::Score(ScoreTable::new(context, segment, &matches.documents(context)?.sets[index as usize])?)
            }
        })
    }

    fn add(&mut self, docs: &[u32], summary: &mut MetricStats) {
        match self {
            Self::Integers(handler) => handler.visit_numbers(docs, |value| summary.add_integer(value)),
            Self::Floats(handler) => handler.visit_numbers(docs, |value| summary.add_float(value)),
            Self::Weight(handler, ord) => {
                let pairs = ord.iter().flat_map(|&ord| docs.iter().map(move |&doc| (doc, ord)));
                let weights = pairs.flat_map(|(doc, ord)| handler.weights(doc, ord));
                weights.for_each(|weight| summary.add_float(Value::from_f64(weight)));
            }
            Self::Score(table) => {
                docs.iter().for_each(|&doc| summary.add_float(Value::from_f64(table.score(doc).into())))
            }
        }
    }
}

/// A segment's rows and the matching ones, if the input is read from variants.
fn rows_of<'a>(
    context: &ShardContext,
    matches: &'a ScopeMatches,
    (index, segment): (u32, &'a Segment),
    source: MetricInput,
) -> Result<Option<(&'a VariantRows, &'a DocSet)>> {
    let (MetricInput::Field(field) | MetricInput::Weight { field, .. }) = source else { return Ok(None) };
    segment.rows_of(field).map(|rows| Ok((rows, &matches.rows(context)?.sets[index as usize]))).transpose()
}

/// Computes statistics over all matches, for each of several inputs.
pub struct StatsCollector<'a> {
    context: &'a ShardContext<'a>,
    matches: &'a ScopeMatches,
    sources: &'a [MetricInput],
    /// The current segment's readers of products, each with the position of its input.
    readers: Vec<(usize, MetricReader<'a>)>,
    stats: Vec<MetricStats>,
}

impl<'a> StatsCollector<'a> {
    pub fn new(context: &'a ShardContext<'a>, matches: &'a ScopeMatches, sources: &'a [MetricInput]) -> Self {
        Self { context, matches, sources, readers: Vec::new(), stats: vec![MetricStats::default(); sources.len()] }
    }
}

impl<'a> Collector<'a> for StatsCollector<'a> {
    fn begin(&mut self, index: u32, segment: &'a Segment, _: &DocSet) -> Result<CollectorInput<'a>> {
        self.readers.clear();
        for (at, &source) in self.sources.iter().enumerate() {
            let mut reader = MetricReader::open(self.context, self.matches, (index, segment), source)?;
            let Some((_, matching)) = rows_of(self.context, self.matches, (index, segment), source)? else {
                self.readers.push((at, reader));
                continue;
            };
            let mut blocks = matching.blocks();
            while let Some(rows) = blocks.next_block() {
                self.context.cancel.check()?;
                reader.add(rows, &mut self.stats[at]);
            }
        }
        Ok(if self.readers.is_empty() { CollectorInput::Nothing } else { CollectorInput::Documents(None) })
    }

    fn block(&mut self, docs: &[u32]) -> Result<()> {
        self.readers.iter_mut().for_each(|(at, reader)| reader.add(docs, &mut self.stats[*at]));
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<OpResult> {
        Ok(OpResult::new(PartialResult::Stats(self.stats), UsedStrategy::Scan))
    }
}

/// Computes statistics for every value of a field, to order a facet by a metric. A metric has no upper bound that would
/// let a shard prune values.
pub struct StatsByValueCollector<'a> {
    context: &'a ShardContext<'a>,
    matches: &'a ScopeMatches,
    field: FieldId,
    filter: OrdFilter<'a>,
    source: MetricInput,
    segment: Option<(&'a FacetHandler, &'a [ShardOrd], MetricReader<'a>)>,
    index: u32,
    /// The current segment's rows if the field is a variant field, and with the matching ones if the input is.
    field_rows: Option<&'a VariantRows>,
    source_rows: Option<(&'a VariantRows, &'a DocSet)>,
    /// Each value's position in `found`, and the document that it counted last.
    positions: HashMap<ShardOrd, (u32, Option<DocAddress>)>,
    found: Vec<(Value, u32, MetricStats)>,
    memory: MemoryReservation,
}

impl<'a> StatsByValueCollector<'a> {
    pub fn new(
        context: &'a ShardContext<'a>,
        matches: &'a ScopeMatches,
        field: FieldId,
        value_filter: &'a ValueFilter,
        source: MetricInput,
    ) -> Result<Self> {
        let (filter, memory) = (OrdFilter::new(context.snapshot, field, value_filter)?, context.memory.reservation());
        Ok(Self {
            context,
            matches,
            field,
            filter,
            source,
            segment: None,
            index: 0,
            field_rows: None,
            source_rows: None,
            positions: HashMap::new(),
            found: Vec::new(),
            memory,
        })
    }
}

impl<'a> Collector<'a> for StatsByValueCollector<'a> {
    fn begin(&mut self, index: u32, segment: &'a Segment, _: &DocSet) -> Result<CollectorInput<'a>> {
        (self.index, self.field_rows) = (index, segment.rows_of(self.field));
        self.source_rows = rows_of(self.context, self.matches, (index, segment), self.source)?;
        let reader = MetricReader::open(self.context, self.matches, (index, segment), self.source)?;
        self.segment = Some((segment.handler(self.field)?, segment.shard_ords(self.field), reader));
        Ok(CollectorInput::Documents(None))
    }

    fn block(&mut self, docs: &[u32]) -> Result<()> {
        let Some((handler, shard_ords, reader)) = &mut self.segment else { return Ok(()) };

        let mut listed = Vec::new();
        handler.visit(docs, |scanned, ord| {
            let shard_ord = shard_ords[ord as usize];
            if !self.filter.contains(shard_ord) {
                return;
            }
            let (position, last) = self.positions.entry(shard_ord).or_insert_with(|| {
                self.found.push((handler.value(ord), 0, MetricStats::default()));
                (self.found.len() as u32 - 1, None)
            });
            let doc = self.field_rows.map_or(scanned, |rows| rows.product(scanned));
            let address = DocAddress { segment: self.index, doc };
            let is_new = last.replace(address) != Some(address);
            let (_, count, summary) = &mut self.found[*position as usize];
            *count += u32::from(is_new);
            match reader {
                MetricReader::Weight(handler, _) => MetricReader::Weight(handler, Some(ord)).add(&[scanned], summary),
                _ if self.source_rows.is_some() && self.field_rows.is_some() => reader.add(&[scanned], summary),
                _ if let Some((rows, matching)) = self.source_rows => {
                    matching.list_range(rows.of(doc), &mut listed);
                    reader.add(&listed, summary);
                }
                _ if !is_new => {}

                _ => reader.add(&[doc], summary),
            }
        });
        let bytes = self.found.capacity() * size_of::<(Value, u32, MetricStats)>() + self.positions.allocation_size();
        self.memory.grow_to(bytes, "a metric for every value")
    }

    fn finish(self: Box<Self>) -> Result<OpResult> {
        Ok(OpResult::new(PartialResult::StatsByValue(self.found), UsedStrategy::Scan))
    }
}
