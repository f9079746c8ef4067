//! A hit's score: its text score, or 1 without text, times the factor of each boost.

use culet_shared::memory::MemoryReservation;
use culet_shared::protocol::search::{BoostBy, ScoreBoost, TopHits};
use culet_shared::query::Predicate;
use culet_shared::value::date::DateZone;
use culet_shared::{FieldId, Result};

use super::shortlist::top_by_postings;
use crate::docset::{DocSet, bit};
use crate::handler::{FacetHandler, SegmentOrd};
use crate::search::collect::ScopeMatches;
use crate::search::context::ShardContext;
use crate::search::filter::{Matcher, reads_variants};
use crate::text::TextScorer;
use crate::variant_rows::VariantRows;

/// Scores some documents of one segment. Each list of documents must ascend.
pub struct HitScorer<'a> {
    text: Option<TextScorer<'a>>,
    boosts: Vec<(&'a ScoreBoost, Strengths<'a>)>,
    _memory: MemoryReservation,
}

/// Where a boost's strengths are read from.
enum Strengths<'a> {
    /// The bitset of the documents that match a filter.
    Filter(Vec<u64>),
    Field(FieldStrengths<'a>),
}

struct FieldStrengths<'a> {
    by: &'a BoostBy,
    handler: &'a FacetHandler,
    /// For a variant field: the segment's rows, and the matching ones.
    rows: Option<(&'a VariantRows, &'a DocSet)>,
    zone: Option<DateZone>,
    /// Each ord's strength, if there are far fewer ords than documents to score. Otherwise empty.
    by_ord: Vec<f64>,
}

impl<'a> HitScorer<'a> {
    /// A scorer for the documents of `set`, which are among the matches in the segment at `index`.
    pub fn new(
        context: &ShardContext<'a>,
        matches: &'a ScopeMatches,
        request: &'a TopHits,
        index: usize,
        set: &DocSet,
    ) -> Result<Self> {
        let (mut memory, mut boosts) = (context.memory.reservation(), Vec::new());
        for boost in request.boosts.iter() {
            let of_field = |field, zone| FieldStrengths::new(context, matches, index, &boost.by, field, zone);
            let mut strengths = match &boost.by {
                BoostBy::Filter(filter) => Strengths::Filter(matching(context, matches, index, set, filter)?),
                BoostBy::Number { field, .. } => Strengths::Field(of_field(*field, None)?),
                BoostBy::Recency { field, zone, .. } => Strengths::Field(of_field(*field, zone.as_deref())?),
            };
            match &mut strengths {
                Strengths::Filter(words) => memory.grow(size_of_val(&**words), "its boosts")?,
                Strengths::Field(field) if field.handler.values.len() <= set.len() as usize / 4 => {
                    memory.grow(field.handler.values.len() * size_of::<f64>(), "its boosts")?;
                    field.by_ord = field.handler.postings.ords().map(|ord| field.of_ord(ord)).collect();
                }
                Strengths::Field(_) => {}
            }
            boosts.push((boost, strengths));
        }
        let text = request.has_text.then(|| context.scorer(&context.snapshot.segments()[index])).transpose()?;
        Ok(Self { text, boosts, _memory: memory })
    }

    pub fn scores(&self, docs: &[u32]) -> Result<Vec<f64>> {
        let mut scores = self.factors(docs);
        if let Some(text) = &self.text {
            scores.iter_mut().zip(text.scores(docs)?).for_each(|(score, of_text)| *score *= f64::from(of_text));
        }
        Ok(scores)
    }

    /// Calls `each` with documents and upper bounds of their scores. It may leave out those that cannot reach `least`.
    #[inline]
    pub fn upper_bounds(&self, docs: &[u32], least: f64, mut each: impl FnMut(u32, f64)) {
        let Some(text) = &self.text else {
            return docs.iter().zip(self.factors(docs)).for_each(|(&doc, score)| each(doc, score));
        };
        let bounds = docs.iter().copied().zip(text.upper_bounds(docs).into_iter().map(f64::from));
        if self.boosts.is_empty() {
            return bounds.for_each(|(doc, bound)| each(doc, bound));
        }
        let most: f64 = self.boosts.iter().map(|(boost, _)| boost.factor(1.0).max(1.0)).product();
        let (docs, bounds): (Vec<_>, Vec<_>) = bounds.filter(|(_, bound)| most * bound >= least).unzip();
        for ((&doc, bound), factor) in docs.iter().zip(bounds).zip(self.factors(&docs)) {
            each(doc, factor * bound);
        }
    }

    /// If scores grow with one field alone, a few documents of the set that include the `wanted` highest scores and all
    /// that tie with those. None if finding them takes a scan.
    pub fn shortlist(&self, set: &DocSet, wanted: usize) -> Option<Vec<u32>> {
        let (None, [(boost, Strengths::Field(field))]) = (&self.text, &self.boosts[..]) else { return None };
        if boost.weight <= 0.0 || field.rows.is_some() || matches!(set, DocSet::Sparse(_)) {
            return None;
        }
        let top = |wanted| top_by_postings(field.handler, None, set, true, wanted);
        let docs = top(top(wanted)?.len() + 1)?;
        // Different values can have one score, so the documents that are left out may tie with the lowest here.
        let scores = self.factors(&docs);
        let lowest = scores.iter().copied().fold(f64::INFINITY, f64::min);
        (scores.iter().filter(|&&score| score > lowest).count() >= wanted).then_some(docs)
    }

    /// For each document, the product of its boosts' factors.
    fn factors(&self, docs: &[u32]) -> Vec<f64> {
        let mut products = vec![1.0; docs.len()];
        for (boost, strengths) in &self.boosts {
            match strengths {
                Strengths::Filter(words) => {
                    let factors = [1.0, boost.factor(1.0)];
                    products.iter_mut().zip(docs).for_each(|(it, &doc)| *it *= factors[usize::from(bit(words, doc))]);
                }
                Strengths::Field(field) => {
                    products.iter_mut().zip(field.of(docs)).for_each(|(it, strength)| *it *= boost.factor(strength));
                }
            }
        }
        products
    }
}

impl<'a> FieldStrengths<'a> {
    fn new(
        context: &ShardContext<'a>,
        matches: &'a ScopeMatches,
        index: usize,
        by: &'a BoostBy,
        field: FieldId,
        zone: Option<&str>,
    ) -> Result<Self> {
        let segment = &context.snapshot.segments()[index];
        let rows = segment.rows_of(field).zip(matches.of_field(context, field)?.sets.get(index));
        let zone = zone.map(DateZone::named).transpose()?;
        Ok(Self { by, handler: segment.handler(field)?, rows, zone, by_ord: Vec::new() })
    }

    #[inline]
    fn of_ord(&self, ord: SegmentOrd) -> f64 {
        self.by_ord.get(ord as usize).copied().unwrap_or_else(|| {
            self.by.strength(match &self.zone {
                Some(zone) => zone.instant(self.handler.value(ord)),
                None => self.handler.sort_value(ord),
            })
        })
    }

    /// Each document's highest strength, or 0 if it has no value.
    fn of(&self, docs: &[u32]) -> Vec<f64> {
        let (mut strengths, mut at) = (vec![0.0_f64; docs.len()], 0);
        let mut raise = |doc: u32, ord| {
            while docs[at] < doc {
                at += 1;
            }
            strengths[at] = strengths[at].max(self.of_ord(ord));
        };
        match self.rows {
            None => self.handler.visit(docs, raise),
            Some((rows, matching)) => {
                let mut own_rows = Vec::new();
                for &doc in docs {
                    matching.list_range(rows.of(doc), &mut own_rows);
                    self.handler.visit(&own_rows, |_, ord| raise(doc, ord));
                }
            }
        }
        strengths
    }
}

/// The bitset of the set's documents that match a filter. A variant must match both the filter and the search.
fn matching(
    context: &ShardContext,
    matches: &ScopeMatches,
    index: usize,
    set: &DocSet,
    filter: &Predicate,
) -> Result<Vec<u64>> {
    let ShardContext { snapshot, cancel, text_cache, .. } = *context;
    let (matcher, segment) = (Matcher { snapshot, cancel, text_cache }, &snapshot.segments()[index]);
    let found = match segment.rows().filter(|_| reads_variants(&snapshot.schema, filter)) {
        None => matcher.all(segment, None, set, &[filter])?,
        Some(rows) => {
            let own_rows = rows.restrict(&matches.rows(context)?.sets[index], set);
            rows.to_products(&matcher.all(segment, Some(rows), &own_rows, &[filter])?)
        }
    };
    Ok(found.to_words(segment.max_doc()).into_owned())
}
