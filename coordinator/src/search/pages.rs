//! The documents that match a filter, a page of one shard at a time, for a delete.

use std::sync::Arc;

use culet_shared::Result;
use culet_shared::plan::{Ask, DocAddress, FetchedDocument};
use culet_shared::search::SearchRequest;
use futures::FutureExt;

use super::attempt::{Attempt, Purpose};
use super::gather::Subject;
use super::run::Run;
use crate::{Collection, Coordinator};

/// A page also ends at about a megabyte.
const PAGE_DOCUMENTS: u32 = 2_048;

/// The filter has been evaluated once, on views that have every earlier write and stay pinned.
pub struct Pages {
    attempt: Attempt,
    /// For each shard: how many matches have not been read, and the last that has.
    shards: Vec<(u32, Option<DocAddress>)>,
}

impl Coordinator {
    pub(crate) async fn pages(&self, collection: &Collection, request: &SearchRequest) -> Result<Pages> {
        let epoch = collection.epoch;
        let count = move |run: Arc<Run>| {
            async move {
                run.check_epoch(epoch)?;
                run.asks.all::<u32>(Subject { about: &"hits".into(), scope: &run.query.hits }, Ask::Count).await
            }
            .boxed()
        };
        let (counts, attempt) = self.attempt(&collection.name, request, Purpose::Export, count).await?;
        Ok(Pages { attempt, shards: counts.into_iter().map(|count| (count, None)).collect() })
    }
}

impl Pages {
    /// The next page of each of these shards, and whether another follows it.
    pub async fn next(&mut self, shards: &[usize]) -> Result<Vec<(Vec<FetchedDocument>, bool)>> {
        let mut asks = vec![None; self.shards.len()];
        for &shard in shards {
            let (left, after) = self.shards[shard];
            asks[shard] = (left > 0).then_some(Ask::Page { after, limit: PAGE_DOCUMENTS });
        }
        let run = self.attempt.run.clone();
        let subject = Subject { about: &"hits".into(), scope: &run.query.hits };
        let mut pages = self.attempt.more(run.asks.each::<Vec<FetchedDocument>>(subject, asks)).await?;
        let advance = |&shard: &usize| {
            let (page, (left, after)) = (pages[shard].take().unwrap_or_default(), &mut self.shards[shard]);
            (*left, *after) = (left.saturating_sub(page.len() as u32), page.last().map(|last| last.address));
            (page, *left > 0)
        };
        Ok(shards.iter().map(advance).collect())
    }
}
