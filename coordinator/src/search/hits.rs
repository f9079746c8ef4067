//! Hits, by query then fetch: each shard ranks its top hits, and only the documents on the merged page are fetched.

use std::sync::Arc;

use culet_shared::api::search::Hit;
use culet_shared::protocol::search::DocAddress;
use culet_shared::protocol::search::{FetchedDocument, RankedHit, Scope, ShardOp, SortBy, SortKey, ValueFilter};
use culet_shared::{Error, Result, Value, document};
use futures::future::try_join_all;
use serde_json::value::RawValue;

use super::{NamedScope, SearchContext};

/// A hit, and the index of its shard.
pub type LocatedHit = (RankedHit, usize);

impl SearchContext {
    pub async fn hits(&self) -> Result<Vec<Hit>> {
        let query = &self.query;
        if query.limit == 0 {
            return Ok(Vec::new());
        }
        let ranked = self.rank(self.sort().await?, query.offset + query.limit, None).await?;
        let hits = self.fetch(ranked.get(query.offset as usize..).unwrap_or_default()).await?;
        self.add_text(hits.iter().map(|hit| hit.document.get().len()).sum())?;
        Ok(hits)
    }

    /// The sort keys for the shards. It first distributes the term statistics and fetches the order of labels, where
    /// needed.
    pub async fn sort(&self) -> Result<Arc<[SortKey]>> {
        if self.query.text.is_some() {
            self.prepare_scores().await?;
        }
        let keys: Vec<_> = self.query.sort.iter().map(|key| self.with_the_order_of_labels(key)).collect();
        Ok(try_join_all(keys).await?.into())
    }

    async fn with_the_order_of_labels(&self, key: &SortKey) -> Result<SortKey> {
        let SortBy::Label { field, .. } = key.by else { return Ok(key.clone()) };
        let target = NamedScope { about: &"hits".into(), scope: &self.query.hits };
        let values = self.known_values(target, field, &ValueFilter::default()).await?;
        let values = self.sort_values(field, values, |keys, &a, &b| keys.compare(&self.query.label_order, a, b)).await;
        Ok(SortKey {
            by: SortBy::Label { field, in_order: values.into_iter().map(Value::to_ordinal).collect() },
            ..*key
        })
    }

    /// The first `limit` hits that come after `after`.
    pub async fn rank(&self, sort: Arc<[SortKey]>, limit: u32, after: Option<RankedHit>) -> Result<Vec<LocatedHit>> {
        let target = NamedScope { about: &"hits".into(), scope: &self.query.hits };
        let op = ShardOp::Hits { sort, limit, after, scored: self.query.text.is_some() };
        let shards = self.ops.all::<Vec<RankedHit>>(target, op).await?;
        let located =
            shards.into_iter().zip(0..).flat_map(|(hits, shard)| hits.into_iter().map(move |hit| (hit, shard)));
        let mut hits: Vec<_> = located.collect();
        hits.sort();
        hits.truncate(limit as usize);
        Ok(hits)
    }

    /// Each shard's documents. They come a page at a time, so that their memory is counted before much of it is taken.
    async fn fetch_documents(&self, addresses: &[Vec<DocAddress>]) -> Result<Vec<Vec<FetchedDocument>>> {
        let target = NamedScope { about: &"hits".into(), scope: &Arc::new(Scope::default()) };
        let (mut shards, mut memory) =
            (Vec::from_iter(addresses.iter().map(|_| Vec::new())), self.memory.reservation());
        loop {
            let by_shard = addresses.iter().zip(&shards);
            let rest = by_shard.map(|(addresses, fetched)| addresses.get(fetched.len()..).unwrap_or_default());
            let ops = Vec::from_iter(rest.map(|rest| (!rest.is_empty()).then(|| ShardOp::Fetch(rest.to_vec()))));
            if ops.iter().all(Option::is_none) {
                return Ok(shards);
            }
            for (fetched, page) in shards.iter_mut().zip(self.ops.each::<Vec<FetchedDocument>>(target, ops).await?) {
                let Some(page) = page else { continue };
                if page.is_empty() {
                    return Err(Error::internal("a shard fetched no document"));
                }
                memory.grow(page.iter().map(FetchedDocument::bytes).sum(), "its documents")?;
                fetched.extend(page);
            }
        }
    }

    pub async fn fetch(&self, hits: &[LocatedHit]) -> Result<Vec<Hit>> {
        let mut addresses = vec![Vec::new(); self.ops.shards()];
        hits.iter().for_each(|(hit, shard)| addresses[*shard].push(hit.address));
        let mut shards = Vec::from_iter(self.fetch_documents(&addresses).await?.into_iter().map(Vec::into_iter));

        let by_distance = self.query.sort.iter().enumerate().find(|(_, key)| matches!(key.by, SortBy::Distance { .. }));
        let hit = |(ranked, shard): &LocatedHit| {
            let document =
                shards[*shard].next().ok_or_else(|| Error::internal("a shard fetched fewer documents than asked"))?;
            let km = by_distance.and_then(|(at, key)| ranked.ranks.get(at)?.value(key.descending));
            Ok(Hit {
                score: ranked.score.map(f32::from_bits),
                distance_km: km.map(Value::to_f64),
                ..self.hit(document)?
            })
        };
        hits.iter().map(hit).collect()
    }

    pub fn hit(&self, FetchedDocument { id, source, .. }: FetchedDocument) -> Result<Hit> {
        let mut document = RawValue::from_string(source).map_err(Error::internal)?;
        for keys in &self.query.projections {
            document = document::project(document.get(), keys)?;
        }
        Ok(Hit { variants: None, id, score: None, distance_km: None, document })
    }
}
