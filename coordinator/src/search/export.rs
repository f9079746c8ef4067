//! Exports: streams every hit of a search once, from snapshots that stay pinned until the stream ends.

use std::collections::VecDeque;
use std::sync::Arc;

use culet_shared::api::search::{Hit, SearchRequest};
use culet_shared::protocol::search::{DocAddress, FetchedDocument, ShardOp, SortBy, SortKey, TopHits};
use culet_shared::{Result, ShardId};
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt};

use super::hits::LocatedHit;
use super::{NamedScope, SearchContext, SearchPurpose, SearchService};
use crate::access::{Caller, restrict};

/// Documents in one batch of the stream, from each shard when they are not sorted.
const BATCH_DOCUMENTS: usize = 512;
/// How many shards a batch comes from, which bounds its size. They take turns, so that no node's stream idles for long.
const SHARDS_AT_ONCE: usize = 4;
/// Ranking passes over all matches, so it is done for many batches at once.
const RANKED_AT_ONCE: usize = 20_000;
/// The memory to allow a shard for each key of each hit that it ranks, with room to spare for the search's matches.
const BYTES_PER_RANK: usize = 512;
/// The same for a text field, whose ranks are sort keys.
const BYTES_PER_TEXT_RANK: usize = 8 << 10;

type HitStream = BoxStream<'static, Result<Vec<Hit>>>;

enum Cursor {
    /// The shards that are not done, by their index, each with the last document that it sent.
    Unsorted(VecDeque<(usize, Option<DocAddress>)>),
    /// The next request for hits, and the hits that are not yet fetched.
    Sorted { next: Box<TopHits>, ranked: VecDeque<LocatedHit> },
}

impl SearchService {
    /// Every document, and the shards that were read without a leader, which takes `allow_minority`.
    pub(crate) async fn export_all(&self, collection: &str, allow_minority: bool) -> Result<(HitStream, Vec<ShardId>)> {
        let purpose = if allow_minority { SearchPurpose::MinorityExport } else { SearchPurpose::Export };
        self.open_export(collection, SearchRequest::default(), purpose).await
    }

    /// An export has every write that was acknowledged before the call, unless the request accepts any replica.
    async fn open_export(
        &self,
        collection: &str,
        request: SearchRequest,
        purpose: SearchPurpose,
    ) -> Result<(HitStream, Vec<ShardId>)> {
        let request = SearchRequest { explain: false, ..request };
        let open = |context: Arc<SearchContext>| async move { Cursor::open(&context).await }.boxed();
        let (cursor, attempt) = self.run_with_retries(collection, &request, purpose, open).await?;
        let stale_shards = attempt.stale_shards.clone();
        let batches = futures::stream::try_unfold((cursor, attempt), |(mut cursor, mut attempt)| async move {
            let context = attempt.context.clone();
            let hits = attempt.more(cursor.next(&context)).await?;
            Ok((!hits.is_empty()).then_some((hits, (cursor, attempt))))
        });
        Ok((batches.boxed(), stale_shards))
    }

    pub async fn export_as(&self, caller: &Caller, name: &str, request: SearchRequest) -> Result<HitStream> {
        let (slot, machine, key) = (self.exports.acquire()?, self.metastore.machine.clone(), caller.clone());
        let (pieces, _) = self.open_export(name, restrict(caller, request), SearchPurpose::Export).await?;
        Ok(slot.watch(pieces.map(move |piece| key.check_still_valid(&machine.state().catalog).and(piece)).boxed()))
    }
}

impl Cursor {
    /// Pins every shard's snapshot, while it is still possible to retry on another replica.
    async fn open(context: &SearchContext) -> Result<Self> {
        context.ops.count(NamedScope { about: &"hits".into(), scope: &context.query.hits }).await?;
        Ok(match context.query.sort.is_empty() {
            true => Self::Unsorted((0..context.ops.shards()).map(|shard| (shard, None)).collect()),
            false => {
                let bytes = |key: &SortKey| {
                    if matches!(key.by, SortBy::Text { .. }) { BYTES_PER_TEXT_RANK } else { BYTES_PER_RANK }
                };
                let hit_bytes: usize = context.query.sort.iter().map(bytes).sum();
                let fitting = context.limits.query_memory_bytes.max / (hit_bytes * context.ops.shards());
                let next = TopHits { limit: fitting.clamp(1, RANKED_AT_ONCE) as u32, ..context.ranking().await? };
                Self::Sorted { next: Box::new(next), ranked: VecDeque::new() }
            }
        })
    }

    /// The next batch of hits, which is empty at the end.
    async fn next(&mut self, context: &SearchContext) -> Result<Vec<Hit>> {
        match self {
            Self::Unsorted(shards) => {
                let (target, mut hits) = (NamedScope { about: &"hits".into(), scope: &context.query.hits }, Vec::new());
                while hits.is_empty() && !shards.is_empty() {
                    let mut ops = vec![None; context.ops.shards()];
                    for (shard, after) in shards.drain(..shards.len().min(SHARDS_AT_ONCE)) {
                        ops[shard] = Some(ShardOp::Page { after, limit: BATCH_DOCUMENTS as u32 });
                    }
                    let pages = context.ops.each::<Vec<FetchedDocument>>(target, ops).await?;
                    let mut pages = Vec::from_iter(pages.into_iter().map(Option::unwrap_or_default));
                    context.hide_variants(&mut pages).await?;
                    for (shard, page) in pages.into_iter().enumerate() {
                        shards.extend(page.last().map(|last| (shard, Some(last.address))));
                        hits.extend(page.into_iter().map(|document| context.hit(document)));
                    }
                }
                hits.into_iter().collect()
            }
            Self::Sorted { next, ranked } => {
                if ranked.is_empty() {
                    *ranked = context.rank(TopHits::clone(next)).await?.into();
                    next.after = ranked.back().map(|(hit, _)| hit.clone());
                }
                // The documents' sizes are not known yet, so a batch must fit in memory even if each has the maximum
                // size.
                let batch = context.limits.query_memory_bytes.max / 2 / context.limits.document_bytes.max.max(1);
                let count = ranked.len().min(batch.clamp(1, BATCH_DOCUMENTS));
                context.fetch(&Vec::from_iter(ranked.drain(..count))).await
            }
        }
    }
}
