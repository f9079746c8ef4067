//! The operations that read stored documents.

use culet_shared::protocol::search::{DocAddress, FetchedDocument, PartialResult};

use culet_shared::Result;

use super::scope_matches::ScopeMatches;
use crate::search::context::ShardContext;

/// A page ends after the document that takes it past this size.
const PAGE_BYTES: usize = 1 << 20;

/// Fetches the documents in order until a page is full, and always at least one.
pub fn fetch(context: &ShardContext, matches: &ScopeMatches, addresses: &[DocAddress]) -> Result<PartialResult> {
    let (mut memory, mut documents, mut bytes) = (context.memory.reservation(), Vec::new(), 0);
    for &address in addresses {
        context.cancel.check()?;
        let document = read(context, matches, address)?;
        memory.grow(document.bytes(), "its documents")?;
        bytes += document.bytes();
        documents.push(document);
        if bytes >= PAGE_BYTES {
            break;
        }
    }
    Ok(PartialResult::Documents(documents))
}

/// The next page of an export: the matches that follow `after`, in index order.
pub fn page(
    context: &ShardContext,
    matches: &ScopeMatches,
    after: Option<DocAddress>,
    limit: u32,
) -> Result<PartialResult> {
    let start = after
        .map_or(DocAddress { segment: 0, doc: 0 }, |after| DocAddress { doc: after.doc.saturating_add(1), ..after });
    let (mut documents, mut bytes) = (Vec::new(), 0);
    for (set, segment) in matches.documents(context)?.sets.iter().zip(0..).skip(start.segment as usize) {
        let first = if segment == start.segment { start.doc } else { 0 };
        let mut blocks = set.blocks_from(first);
        while let Some(docs) = blocks.next_block() {
            context.cancel.check()?;
            for &doc in docs.iter().filter(|&&doc| doc >= first) {
                let document = read(context, matches, DocAddress { segment, doc })?;
                bytes += document.bytes();
                documents.push(document);
                if documents.len() >= limit as usize || bytes >= PAGE_BYTES.min(context.array_bytes) {
                    return Ok(PartialResult::Documents(documents));
                }
            }
        }
    }
    Ok(PartialResult::Documents(documents))
}

fn read(context: &ShardContext, matches: &ScopeMatches, address: DocAddress) -> Result<FetchedDocument> {
    let stored = context.snapshot.fetch(address)?;
    Ok(FetchedDocument { variants: matches.variants(context, address)?, ..stored })
}
