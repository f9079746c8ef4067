//! A document's rank under one sort key. An ascending sort uses its smallest value, and a descending sort its largest.
//! For a variant field, those are the values of its matching rows.

use std::sync::Arc;

use culet_shared::protocol::search::{SortBy, SortKey, SortRank};
use culet_shared::value::date::DateZone;
use culet_shared::{Ordinal, Result, Value};
use hashbrown::HashMap;

use super::by_text::in_block;
use super::text_ranks::TextRanks;
use crate::docset::DocSet;
use crate::handler::{FacetHandler, GeoPoints, SegmentOrd};
use crate::search::collect::ScopeMatches;
use crate::search::context::ShardContext;
use crate::snapshot::Segment;
use crate::variant_rows::VariantRows;

/// Reads one sort key's values from the current segment.
pub struct Ranker<'a> {
    key: &'a SortKey,
    /// For a sort by label, each label's position in the order of keys.
    places: HashMap<Ordinal, u32>,
    handler: Option<&'a FacetHandler>,
    points: Option<&'a GeoPoints>,
    zone: Option<DateZone>,
    row: Vec<SegmentOrd>,
    /// For a variant field: the segment's rows, the matching ones, and those of the current document.
    pub rows: Option<(&'a VariantRows, &'a DocSet)>,
    own_rows: Vec<u32>,
    /// For a text field, the ranks of the current block of documents.
    pub text: Option<Arc<TextRanks>>,
}

impl<'a> Ranker<'a> {
    pub fn new(key: &'a SortKey) -> Self {
        let places = if let SortBy::Label { in_order, .. } = &key.by {
            in_order.iter().copied().zip(0..).collect()
        } else {
            HashMap::new()
        };
        Self {
            key,
            places,
            handler: None,
            points: None,
            zone: None,
            row: Vec::new(),
            rows: None,
            own_rows: Vec::new(),
            text: None,
        }
    }

    pub fn bytes(&self) -> usize {
        self.places.allocation_size()
    }

    pub fn open(
        &mut self,
        context: &ShardContext,
        matches: &'a ScopeMatches,
        index: u32,
        segment: &'a Segment,
    ) -> Result<()> {
        if let (SortBy::Time { zone, .. }, None) = (&self.key.by, &self.zone) {
            self.zone = Some(DateZone::named(zone)?);
        }
        let field = match self.key.by {
            SortBy::Score => return Ok(()),
            SortBy::Text { field, .. } => field,
            SortBy::Value(field) | SortBy::Time { field, .. } | SortBy::Label { field, .. } => {
                self.handler = Some(segment.handler(field)?);
                field
            }
            SortBy::Distance { field, .. } => {
                self.points = Some(segment.points(field)?);
                field
            }
        };
        self.rows = segment.rows_of(field).zip(matches.of_field(context, field)?.sets.get(index as usize));
        Ok(())
    }

    #[inline]
    pub fn rank(&mut self, doc: u32, score: f64) -> SortRank {
        let Some((rows, matching)) = self.rows else { return self.rank_one(doc, score) };
        let mut own_rows = std::mem::take(&mut self.own_rows);
        matching.list_range(rows.of(doc), &mut own_rows);
        let best = own_rows.iter().map(|&row| self.rank_one(row, score)).min();
        self.own_rows = own_rows;
        best.unwrap_or(SortRank::Missing)
    }

    /// The rank of one document, or of one row of a variant field.
    #[inline]
    fn rank_one(&mut self, doc: u32, score: f64) -> SortRank {
        if let Some(ranks) = &self.text {
            return ranks.of(doc).map_or(SortRank::Missing, in_block);
        }
        let (mut best, descending) = (None::<Value>, self.key.descending);
        let mut offer = |value: Value| {
            best = Some(best.map_or(value, |best| if descending { best.max(value) } else { best.min(value) }));
        };
        match (&self.key.by, self.handler, self.points) {
            (SortBy::Value(_), Some(handler), _) => handler.visit(&[doc], |_, ord| offer(handler.sort_value(ord))),
            (SortBy::Time { .. }, Some(handler), _) => {
                if let Some(zone) = &self.zone {
                    handler.visit(&[doc], |_, ord| offer(zone.instant(handler.value(ord))))
                }
            }
            (SortBy::Label { .. }, Some(handler), _) => {
                self.row.clear();
                handler.visit(&[doc], |_, ord| self.row.push(ord));
                // A path sorts as a whole, so only leaves count, and not their ancestors.
                let is_parent = |ord: SegmentOrd| {
                    !handler.parents.is_empty() && self.row.iter().any(|&other| handler.parents[other as usize] == ord)
                };
                let values = self.row.iter().filter(|&&ord| !is_parent(ord)).map(|&ord| handler.value(ord));
                // The numbers of an `auto` attribute lie above every ordinal, and have no place.
                let ordinals = values.filter_map(|value| u32::try_from(value.0).ok().map(Ordinal));
                ordinals.filter_map(|ordinal| self.places.get(&ordinal)).for_each(|&place| offer(Value(place.into())));
            }
            (SortBy::Distance { origin, .. }, _, Some(points)) => {
                points.entries(doc).for_each(|entry| offer(points.km(entry, *origin)))
            }
            _ => offer(Value::from_f64(score)),
        }
        best.map_or(SortRank::Missing, |value| SortRank::of(value, descending))
    }
}
