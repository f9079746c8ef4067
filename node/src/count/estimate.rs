//! What an ask would cost, so that the coordinator samples only where that saves time.

use culet_shared::Result;
use culet_shared::plan::Ask;

use super::{Context, Matches, cost, values};

/// A histogram's buckets are not known before it is counted; this many is usual.
const BUCKETS: usize = 32;

pub fn nanos(context: &Context, matches: &Matches, ask: &Ask) -> Result<f32> {
    let documents = matches.len as f32;
    let ranges = |field, edges| {
        let shape = values::shape(context, matches, field)?;
        let is_single =
            context.view.segments().iter().all(|s| s.handler(field).is_ok_and(|handler| handler.rows.is_single()));
        Ok(match (is_single, matches.len == shape.documents) {
            (true, true) => 0.0,
            (true, false) => shape.scan(matches.len).min(shape.edges(edges)),
            (false, _) => shape.scan(matches.len),
        })
    };
    match ask {
        Ask::Values { field, among, cut } => values::cost_of_top(context, matches, *field, among, *cut),
        Ask::Ranges { origin: Some(_), .. } => Ok(documents * cost::DISTANCE),
        Ask::Ranges { field, ranges: listed, .. } => ranges(*field, listed.len() + 1),
        Ask::Grid { field, .. } => ranges(*field, BUCKETS),
        Ask::Summaries(sources) => Ok(documents * sources.len() as f32 * cost::SUMMARY),
        Ask::SummaryByValue { field, .. } => {
            Ok(documents * values::shape(context, matches, *field)?.counts_per_document * cost::SUMMARY_BY_VALUE)
        }
        _ => Ok(0.0),
    }
}
