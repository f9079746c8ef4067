//! Narrows a segment's matches to a few candidates for the top hits, without a scan.

use culet_shared::protocol::search::{SortBy, SortKey};
use culet_shared::{Error, Result};
use tantivy::schema::IndexRecordOption;
use tantivy::{DocSet as _, TERMINATED, Term};

use super::TopHitsCollector;
use crate::column;
use crate::docset::DocSet;
use crate::handler::FacetHandler;
use crate::snapshot::Segment;
use crate::variant_rows::VariantRows;

impl TopHitsCollector<'_> {
    /// A few documents of the set, ascending, that include all of its top hits. None if finding them takes a scan.
    pub(super) fn shortlist(&self, segment: &Segment, set: &DocSet) -> Result<Option<Vec<u32>>> {
        if self.after.is_some() || matches!(set, DocSet::Sparse(_)) {
            return Ok(None);
        }
        let mut docs = match self.sort.first() {
            None => {
                let threshold = self.worst().map_or(u32::MAX, |worst| worst.tie.high());
                let mut head = segment.first_by_hash().iter().copied().peekable();
                let ahead =
                    std::iter::from_fn(|| head.next_if(|&doc| segment.high_hashes()[doc as usize] <= threshold));
                let docs: Vec<_> = ahead.filter(|&doc| set.contains(doc)).take(self.limit).collect();
                (docs.len() == self.limit || head.peek().is_some()).then_some(docs)
            }
            Some(&SortKey { by: SortBy::Value(field) | SortBy::Time { field, .. }, descending }) => {
                let (rows, set) = self.rankers[0].rows.map_or((None, set), |(rows, matching)| (Some(rows), matching));
                top_by_postings(segment.handler(field)?, rows, set, descending, self.limit)
            }
            Some(_) => None,
        };
        docs.iter_mut().for_each(|docs| docs.sort_unstable());
        Ok(docs)
    }

    /// The documents of the set that have one of the request's `ids`. None if it lists no ids.
    pub(super) fn with_listed_ids(&self, segment: &Segment, set: &DocSet) -> Result<Option<DocSet>> {
        if self.request.ids.is_empty() {
            return Ok(None);
        }
        let field = segment.reader.schema().get_field(column::ID).map_err(Error::internal)?;
        let (index, mut docs) = (segment.reader.inverted_index(field).map_err(Error::internal)?, Vec::new());
        for id in &self.request.ids {
            let postings = index.read_postings(&Term::from_field_text(field, id), IndexRecordOption::Basic);
            let Some(mut postings) = postings.map_err(Error::internal)? else { continue };
            while postings.doc() != TERMINATED {
                docs.extend(Some(postings.doc()).filter(|&doc| set.contains(doc)));
                postings.advance();
            }
        }
        docs.sort_unstable();
        docs.dedup();
        Ok(Some(DocSet::from_docs(docs)))
    }
}

/// At least `wanted` documents of the set with the lowest or highest values, including all ties. None if that would
/// read too many postings. A variant field has `rows`, and a set of those.
pub(super) fn top_by_postings(
    handler: &FacetHandler,
    rows: Option<&VariantRows>,
    set: &DocSet,
    descending: bool,
    wanted: usize,
) -> Option<Vec<u32>> {
    if handler.mixes_instants_and_dates() {
        return None;
    }
    let (mut left, mut step, mut budget) = (handler.postings.ords(), 1, set.len().min(1 << 16));
    let mut docs = Vec::new();
    while docs.len() < wanted {
        step = (step * 2).min(left.len() as u32);
        let ords = if descending { left.end - step..left.end } else { left.start..left.start + step };
        left = if descending { left.start..ords.start } else { ords.end..left.end };
        budget = budget.checked_sub(handler.postings.total(ords.clone())).filter(|_| step > 0)?;
        let known = docs.len();
        handler.postings.of(ords).for_each(|posting| posting.collect_in(set, &mut docs));
        rows.inspect(|rows| docs[known..].iter_mut().for_each(|row| *row = rows.product(*row)));
        docs.sort_unstable();
        docs.dedup();
    }
    Some(docs)
}
