//! How many documents have each spelling of a label.

use culet_shared::protocol::search::PartialResult;
use culet_shared::{FieldId, Ordinal, Result, Value};

use super::scope_matches::ScopeMatches;
use crate::docset::DocSet;
use crate::handler::FacetHandler;
use crate::search::context::ShardContext;

/// The spellings column stores only exceptions, since most documents use a label's first spelling. It has a later
/// spelling's ordinal for the documents that use that spelling, and the label's own ordinal for the documents that have
/// the label without its first spelling. Spellings belong to a product, and not to one of its variants.
pub fn count(
    context: &ShardContext,
    matches: &ScopeMatches,
    field: FieldId,
    ordinals: &[Ordinal],
) -> Result<PartialResult> {
    let mut counts = vec![0; ordinals.len()];
    let sets = matches.documents(context)?.sets.iter().zip(&matches.of_field(context, field)?.sets);
    for (segment, (documents, scanned)) in context.snapshot.segments().iter().zip(sets) {
        let labels = segment.handler(field)?;
        for (&ordinal, count) in ordinals.iter().zip(&mut counts) {
            context.cancel.check()?;
            let value = Value::from_ordinal(ordinal);
            let having = |handler: &FacetHandler, set: &DocSet| {
                handler.ord(value).map(|ord| handler.postings.count_in(ord..ord + 1, set))
            };
            let noted = |set: &DocSet| segment.spellings().and_then(|spellings| having(spellings, set)).unwrap_or(0);
            *count += match (labels.ord(value), segment.rows_of(field)) {
                (None, _) => noted(documents),
                (Some(ord), None) => labels.postings.count_in(ord..ord + 1, documents) - noted(documents),
                (Some(ord), Some(rows)) => {
                    let with_label = rows.to_products(&scanned.and(&labels.postings.documents(ord)));
                    with_label.len() - noted(&with_label)
                }
            };
        }
    }
    Ok(PartialResult::Counts(counts))
}
