//! The documents that match a filter, a page of one shard at a time, for a delete.

use std::sync::Arc;

use culet_shared::Result;
use culet_shared::api::search::SearchRequest;
use culet_shared::protocol::search::{DocAddress, FetchedDocument, ShardOp};
use futures::FutureExt;

use super::retry::PinnedSearch;
use super::{NamedScope, SearchContext, SearchPurpose, SearchService};
use crate::state::Collection;

/// A page also ends at about a megabyte.
const PAGE_DOCUMENTS: u32 = 2_048;

/// A cursor over a filter's matches. The filter is evaluated once, on pinned snapshots that have every earlier write.
pub struct MatchPages {
    attempt: PinnedSearch,
    /// For each shard: how many matches have not been read, and the last that has.
    shards: Vec<(u32, Option<DocAddress>)>,
}

impl SearchService {
    pub(crate) async fn pages(&self, collection: &Collection, request: &SearchRequest) -> Result<MatchPages> {
        let epoch = collection.epoch;
        let count = move |context: Arc<SearchContext>| {
            async move {
                context.collection.check_epoch(epoch)?;
                let target = NamedScope { about: &"hits".into(), scope: &context.query.hits };
                context.ops.all::<u32>(target, ShardOp::Count).await
            }
            .boxed()
        };
        let (counts, attempt) = self.run_with_retries(&collection.name, request, SearchPurpose::Export, count).await?;
        Ok(MatchPages { attempt, shards: counts.into_iter().map(|count| (count, None)).collect() })
    }
}

impl MatchPages {
    /// The next page of each of these shards, and whether another follows it.
    pub async fn next(&mut self, shards: &[usize]) -> Result<Vec<(Vec<FetchedDocument>, bool)>> {
        let mut ops = vec![None; self.shards.len()];
        for &shard in shards {
            let (left, after) = self.shards[shard];
            ops[shard] = (left > 0).then_some(ShardOp::Page { after, limit: PAGE_DOCUMENTS });
        }
        let context = self.attempt.context.clone();
        let target = NamedScope { about: &"hits".into(), scope: &context.query.hits };
        let mut pages = self.attempt.more(context.ops.each::<Vec<FetchedDocument>>(target, ops)).await?;
        let advance = |&shard: &usize| {
            let (page, (left, after)) = (pages[shard].take().unwrap_or_default(), &mut self.shards[shard]);
            (*left, *after) = (left.saturating_sub(page.len() as u32), page.last().map(|last| last.address));
            (page, *left > 0)
        };
        Ok(shards.iter().map(advance).collect())
    }
}
