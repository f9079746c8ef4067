//! Metrics: the count, sum, minimum and maximum of numbers, weights or scores. They always scan.

use culet_shared::memory::MemoryReservation;
use culet_shared::protocol::search::{MetricInput, MetricStats, PartialResult, UsedStrategy, ValueFilter};
use culet_shared::schema::FieldType;
use culet_shared::{FieldId, Result, Value};
use hashbrown::HashMap;

use super::collector::{Collector, CollectorInput, OpResult};
use super::values::OrdFilter;
use crate::docset::DocSet;
use crate::handler::{FacetHandler, SegmentOrd};
use crate::search::context::ShardContext;
use crate::snapshot::{Segment, ShardOrd};
use crate::text::Bm25Scorer;

/// Reads a metric's input from one segment.
enum MetricReader<'a> {
    Integers(&'a FacetHandler),
    Floats(&'a FacetHandler),
    /// The weights of one value, with its ord if this segment has it.
    Weight(&'a FacetHandler, Option<SegmentOrd>),
    Score(Box<Bm25Scorer>),
}

impl<'a> MetricReader<'a> {
    fn open(context: &ShardContext, segment: &'a Segment, source: MetricInput) -> Result<Self> {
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
            MetricInput::Score => Self::Score(Box::new(context.scorer(segment)?)),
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
            Self::Score(scorer) => {
                scorer.scores(docs).iter().for_each(|&score| summary.add_float(Value::from_f64(score.into())))
            }
        }
    }
}

/// Computes statistics over all matches, for each of several inputs.
pub struct StatsCollector<'a> {
    context: &'a ShardContext<'a>,
    sources: &'a [MetricInput],
    readers: Vec<MetricReader<'a>>,
    stats: Vec<MetricStats>,
}

impl<'a> StatsCollector<'a> {
    pub fn new(context: &'a ShardContext<'a>, sources: &'a [MetricInput]) -> Self {
        Self { context, sources, readers: Vec::new(), stats: vec![MetricStats::default(); sources.len()] }
    }
}

impl<'a> Collector<'a> for StatsCollector<'a> {
    fn begin(&mut self, _: u32, segment: &'a Segment, _: &DocSet) -> Result<CollectorInput<'a>> {
        let readers = self.sources.iter().map(|&source| MetricReader::open(self.context, segment, source));
        self.readers = readers.collect::<Result<_>>()?;
        Ok(CollectorInput::Documents(None))
    }

    fn block(&mut self, docs: &[u32]) -> Result<()> {
        self.readers.iter_mut().zip(&mut self.stats).for_each(|(reader, summary)| reader.add(docs, summary));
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
    field: FieldId,
    filter: OrdFilter<'a>,
    source: MetricInput,
    segment: Option<(&'a FacetHandler, &'a [ShardOrd], MetricReader<'a>)>,
    positions: HashMap<ShardOrd, u32>,
    found: Vec<(Value, u32, MetricStats)>,
    memory: MemoryReservation,
}

impl<'a> StatsByValueCollector<'a> {
    pub fn new(
        context: &'a ShardContext<'a>,
        field: FieldId,
        value_filter: &'a ValueFilter,
        source: MetricInput,
    ) -> Result<Self> {
        let (filter, memory) = (OrdFilter::new(context.snapshot, field, value_filter)?, context.memory.reservation());
        Ok(Self { context, field, filter, source, segment: None, positions: HashMap::new(), found: Vec::new(), memory })
    }
}

impl<'a> Collector<'a> for StatsByValueCollector<'a> {
    fn begin(&mut self, _: u32, segment: &'a Segment, _: &DocSet) -> Result<CollectorInput<'a>> {
        let reader = MetricReader::open(self.context, segment, self.source)?;
        self.segment = Some((segment.handler(self.field)?, segment.shard_ords(self.field), reader));
        Ok(CollectorInput::Documents(None))
    }

    fn block(&mut self, docs: &[u32]) -> Result<()> {
        let Some((handler, shard_ords, reader)) = &mut self.segment else { return Ok(()) };
        // A scorer only moves forward, so a document with several values is read once for all of them.
        let mut scored: Option<(u32, Value)> = None;
        handler.visit(docs, |doc, ord| {
            let shard_ord = shard_ords[ord as usize];
            if !self.filter.contains(shard_ord) {
                return;
            }
            let position = *self.positions.entry(shard_ord).or_insert_with(|| {
                self.found.push((handler.value(ord), 0, MetricStats::default()));
                self.found.len() as u32 - 1
            });
            let (_, count, summary) = &mut self.found[position as usize];
            *count += 1;
            match reader {
                MetricReader::Weight(handler, _) => MetricReader::Weight(handler, Some(ord)).add(&[doc], summary),
                MetricReader::Score(scorer) => {
                    scored = scored.filter(|last| last.0 == doc);
                    summary.add_float(scored.get_or_insert_with(|| (doc, Value::from_f64(scorer.score(doc).into()))).1);
                }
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
