//! Histograms and date histograms. Their buckets are unbounded, so the shard first finds those that hold a value, and
//! then counts them as ranges.

use std::collections::BTreeMap;

use culet_shared::query::histogram::{Bucketing, BucketingSpec};
use culet_shared::value::date::DateZone;
use culet_shared::{FieldId, Result, Value, ValueRange};

use super::matches::Matches;
use super::ranges::RangeCollector;
use crate::docset::{DocSet, empty_words, set_bit};
use crate::handler::ScanLayout;
use crate::search::context::ShardContext;

/// If the field's values fill more buckets than this, it pays to find only the buckets that the matches are in.
const FEW_BUCKETS: usize = 2048;

/// A collector that counts the non-empty buckets of a histogram.
pub fn collector<'a>(
    context: &'a ShardContext<'a>,
    matches: &'a Matches,
    layout: ScanLayout,
    field: FieldId,
    bucketing: &BucketingSpec,
) -> Result<RangeCollector<'a>> {
    let zone = if let BucketingSpec::Calendar { zone, .. } = bucketing { Some(DateZone::named(zone)?) } else { None };
    let mut found = BucketFinder { bucketing: Bucketing::new(bucketing)?, zone, by_last: BTreeMap::new() };
    if !found.add_all_values(context, field, FEW_BUCKETS.min(matches.len as usize))? {
        found.by_last.clear();
        found.add_matched_values(context, matches, field)?;
    }
    let buckets: Vec<_> = found.by_last.into_values().collect();
    let mut collector = RangeCollector::new(context, matches, layout, field, None, &buckets, found.zone)?;
    collector.histogram_buckets = Some(buckets);
    Ok(collector)
}

struct BucketFinder {
    bucketing: Bucketing,
    /// The time zone of a date histogram.
    zone: Option<DateZone>,
    by_last: BTreeMap<Value, ValueRange>,
}

impl BucketFinder {
    /// The value itself, or the first instant of a date.
    fn position(&self, value: Value) -> Value {
        self.zone.as_ref().map_or(value, |zone| zone.instant(value))
    }

    fn add(&mut self, value: Value) -> ValueRange {
        if let Some((_, &known)) = self.by_last.range(value..).next().filter(|(_, bucket)| bucket.first <= value) {
            return known;
        }
        let bucket = self.bucketing.bucket(value);
        self.by_last.insert(bucket.last, bucket);
        bucket
    }

    /// Finds the buckets of all of the field's values. Returns false as soon as there are more than `most`.
    fn add_all_values(&mut self, context: &ShardContext, field: FieldId, most: usize) -> Result<bool> {
        for segment in context.snapshot.segments() {
            let handler = segment.handler(field)?;
            let (others, dates) = handler.values.split_at(handler.first_date as usize);
            for mut values in [others, dates] {
                while let [first, rest @ ..] = values {
                    let bucket = self.add(self.position(*first));
                    if self.by_last.len() > most {
                        return Ok(false);
                    }
                    values = &rest[rest.partition_point(|&value| self.position(value) <= bucket.last)..];
                }
            }
        }
        Ok(true)
    }

    fn add_matched_values(&mut self, context: &ShardContext, matches: &Matches, field: FieldId) -> Result<()> {
        for (segment, set) in context.snapshot.segments().iter().zip(&matches.sets).filter(|(_, set)| !set.is_empty()) {
            let handler = segment.handler(field)?;
            let (mut held, mut blocks) = (empty_words(handler.postings.ords().end), set.blocks());
            while let Some(docs) = blocks.next_block() {
                context.cancel.check()?;
                handler.visit(docs, |_, ord| set_bit(&mut held, ord));
            }
            let (held, mut bucket) = (DocSet::from_words(held), ValueRange::EMPTY);
            let mut blocks = held.blocks();
            while let Some(ords) = blocks.next_block() {
                for &ord in ords {
                    let value = self.position(handler.value(ord));
                    if !bucket.contains(value) {
                        bucket = self.add(value);
                    }
                }
                if self.by_last.len() > context.limits.values.max {
                    return Err(context.limits.values.exceeded("too many buckets in a histogram or calendar"));
                }
                context.cancel.check()?;
            }
        }
        Ok(())
    }
}
