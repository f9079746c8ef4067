//! The inputs of one shard's part of a round.

use std::sync::Arc;

use culet_shared::memory::MemoryBudget;
use culet_shared::protocol::search::SearchPlan;
use culet_shared::query::text::TextScoring;
use culet_shared::{Error, Limits, Result};

use super::filter::Matcher;
use crate::cancellation::Cancellation;
use crate::snapshot::{Segment, ShardSnapshot};
use crate::text::{SegmentText, TextCache, TextScorer};

/// Everything that one shard's operations in a round have in common.
pub struct ShardContext<'a> {
    pub snapshot: &'a ShardSnapshot,
    pub plan: &'a SearchPlan,
    pub scoring: Option<&'a TextScoring>,
    pub text_cache: &'a TextCache,
    pub limits: &'a Limits,
    pub cancel: &'a Cancellation,
    pub memory: &'a Arc<MemoryBudget>,
    /// The most memory that the count arrays of one pass may take.
    pub array_bytes: usize,
}

impl<'a> ShardContext<'a> {
    pub fn text(&self, segment: &'a Segment) -> SegmentText<'a> {
        SegmentText { segment, cache: self.text_cache, cancel: self.cancel }
    }

    pub fn scorer(&self, segment: &'a Segment) -> Result<TextScorer<'a>> {
        let scoring =
            self.scoring.ok_or_else(|| Error::internal("scores were asked for before their weights were sent"))?;
        let matcher = Matcher { snapshot: self.snapshot, cancel: self.cancel, text_cache: self.text_cache };
        let visible = |filter| matcher.all(segment, segment.rows(), &segment.live_rows, &[filter]);
        TextScorer::new(self.text(segment), scoring, scoring.visible_rows.as_deref().map(visible).transpose()?)
    }
}
