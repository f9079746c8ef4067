//! Hits, by query then fetch: each shard ranks its top hits, and only the documents on the merged page are fetched.

use std::sync::Arc;

use culet_shared::api::search::{Hit, VariantRef};
use culet_shared::protocol::search::DocAddress;
use culet_shared::protocol::search::{
    BoostBy, FetchedDocument, RankedHit, Scope, ScoreBoost, ShardOp, SortBy, SortKey, TopHits, ValueFilter,
};
use culet_shared::schema::{FieldType, Variants};
use culet_shared::{Error, IdHash, Result, Value, ValueRange, document};
use futures::future::try_join_all;
use futures::try_join;
use serde_json::value::RawValue;

use super::query::CompiledBoost;
use super::{NamedScope, SearchContext};

/// A hit, and the index of its shard.
pub type LocatedHit = (RankedHit, usize);

impl SearchContext {
    pub async fn hits(&self) -> Result<Vec<Hit>> {
        let query = &self.query;
        if query.limit == 0 {
            return Ok(Vec::new());
        }
        let request = TopHits { limit: query.offset + query.limit, ..self.ranking().await? };
        let (mut ranked, others) = try_join!(self.pinned(&request), self.rank(request.clone()))?;
        let pinned = Vec::from_iter(ranked.iter().map(|(hit, _)| hit.tie));
        ranked.extend(others.into_iter().filter(|(hit, _)| !pinned.contains(&hit.tie)));
        ranked.truncate(request.limit as usize);
        let hits = self.fetch(ranked.get(query.offset as usize..).unwrap_or_default()).await?;
        self.add_text(hits.iter().map(|hit| hit.document.get().len()).sum())?;
        Ok(hits)
    }

    /// How the shards are to rank hits. It first fetches the order of labels and the extents of boosts, where needed.
    pub async fn ranking(&self) -> Result<TopHits> {
        let sort = try_join_all(self.query.sort.iter().map(|key| self.with_the_order_of_labels(key)));
        let boosts = try_join_all(self.query.boosts.iter().map(|boost| self.with_its_extent(boost)));
        let (sort, boosts) = try_join!(sort, boosts)?;
        Ok(TopHits {
            sort: sort.into(),
            boosts: boosts.into(),
            has_text: self.query.text.is_some(),
            ..TopHits::default()
        })
    }

    /// The extent is that of all documents which the caller may see, so no filter or selection changes a boost.
    async fn with_its_extent(&self, compiled: &CompiledBoost) -> Result<ScoreBoost> {
        let (mut boost, target) =
            (compiled.boost.clone(), NamedScope { about: &"boosts".into(), scope: &self.query.visible });
        let extent = |field, zone| async move {
            let shards = self.ops.all::<ValueRange>(target, ShardOp::Extent { field, zone }).await?;
            Ok::<_, Error>(shards.into_iter().fold(ValueRange::EMPTY, ValueRange::hull))
        };
        match &mut boost.by {
            BoostBy::Number { field, min, max, .. } => {
                ValueRange { first: *min, last: *max } = extent(*field, None).await?
            }
            BoostBy::Recency { field, zone, now, .. } if compiled.counts_from_newest => {
                *now = extent(*field, Some(zone.clone().unwrap_or_else(|| "UTC".into()))).await?.last.min(*now);
            }
            BoostBy::Recency { .. } | BoostBy::Filter(_) => {}
        }
        Ok(boost)
    }

    /// The hits among the pinned documents, in the order of the pins.
    async fn pinned(&self, request: &TopHits) -> Result<Vec<LocatedHit>> {
        let ids = &self.query.pins;
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        let mut hits = self.rank(TopHits { limit: ids.len() as u32, ids: ids.clone(), ..request.clone() }).await?;
        let hashes = Vec::from_iter(ids.iter().map(|id| IdHash::of(id)));
        hits.sort_by_cached_key(|(hit, _)| hashes.iter().position(|&hash| hash == hit.tie));
        Ok(hits)
    }

    async fn with_the_order_of_labels(&self, key: &SortKey) -> Result<SortKey> {
        let SortBy::Label { field, .. } = key.by else { return Ok(key.clone()) };
        let target = NamedScope { about: &"hits".into(), scope: &self.query.hits };
        let is_auto = self.collection.schema[field].kind == FieldType::Auto;
        let may_have_labels = !is_auto || self.labels(field).first_child(None).is_some();
        let mut values = match may_have_labels {
            true => self.known_values(target, field, &ValueFilter::default()).await?,
            false => Vec::new(),
        };
        if is_auto {
            // The sort key before this one has the numbers.
            values.retain(|value| value.auto_type() == FieldType::Keyword);
            values.extend([false, true].map(Value::from_bool));
        }
        let values = self.sort_values(field, values, |keys, &a, &b| keys.compare(&self.query.label_order, a, b)).await;
        Ok(SortKey {
            by: SortBy::Label { field, in_order: values.into_iter().map(Value::to_ordinal).collect() },
            ..*key
        })
    }

    /// The top hits of all shards.
    pub async fn rank(&self, request: TopHits) -> Result<Vec<LocatedHit>> {
        let (target, limit) = (NamedScope { about: &"hits".into(), scope: &self.query.hits }, request.limit);
        let shards = self.ops.all::<Vec<RankedHit>>(target, ShardOp::Hits(request)).await?;
        let located =
            shards.into_iter().zip(0..).flat_map(|(hits, shard)| hits.into_iter().map(move |hit| (hit, shard)));
        let mut hits: Vec<_> = located.collect();
        hits.sort();
        hits.truncate(limit as usize);
        Ok(hits)
    }

    /// Each shard's documents. They come a page at a time, so that their memory is counted before much of it is taken.
    async fn fetch_documents(
        &self,
        addresses: &[Vec<DocAddress>],
        scope: &Arc<Scope>,
    ) -> Result<Vec<Vec<FetchedDocument>>> {
        let target = NamedScope { about: &"hits".into(), scope };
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
        // The scope decides only which variants are listed.
        let scope = if self.collection.schema.variants.is_some() { self.query.hits.clone() } else { Arc::default() };
        let mut shards = self.fetch_documents(&addresses, &scope).await?;
        self.hide_variants(&mut shards).await?;
        let mut shards = Vec::from_iter(shards.into_iter().map(Vec::into_iter));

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

    /// Removes the variants that the caller's key may not see from each shard's documents, and renumbers the others.
    pub async fn hide_variants(&self, shards: &mut [Vec<FetchedDocument>]) -> Result<()> {
        let Some(variants) = self.collection.schema.variants.as_ref().filter(|_| self.query.hides_variants) else {
            return Ok(());
        };
        let addresses: Vec<Vec<_>> =
            shards.iter().map(|shard| shard.iter().map(|fetched| fetched.address).collect()).collect();
        let as_visible = self.fetch_documents(&addresses, &self.query.visible).await?;
        for (fetched, visible) in shards.iter_mut().flatten().zip(as_visible.iter().flatten()) {
            let new_position = |position: u32| visible.variants.binary_search(&position).ok().map(|at| at as u32);
            fetched.source =
                document::retain_variants(variants, &visible.source, |at| new_position(at).is_some())?.into();
            fetched.variants = fetched.variants.iter().copied().filter_map(new_position).collect();
        }
        Ok(())
    }

    fn variant_refs(&self, variants: &Variants, fetched: &FetchedDocument) -> Result<Vec<VariantRef>> {
        let all =
            if self.query.hides_variant_ids { Vec::new() } else { document::variant_refs(variants, &fetched.source)? };
        let named = |&position: &u32| all.get(position as usize).cloned().unwrap_or(VariantRef::Position(position));
        Ok(fetched.variants.iter().map(named).collect())
    }

    pub fn hit(&self, fetched: FetchedDocument) -> Result<Hit> {
        let variants = self
            .collection
            .schema
            .variants
            .as_ref()
            .map(|variants| self.variant_refs(variants, &fetched))
            .transpose()?;
        let FetchedDocument { id, source, .. } = fetched;
        let highlights = self.highlights(&source)?;
        let mut document = RawValue::from_string(source).map_err(Error::internal)?;
        for keys in &self.query.projections {
            document = document::project(document.get(), keys, self.collection.schema.variants.as_ref())?;
        }
        Ok(Hit { id, score: None, distance_km: None, document, variants, highlights })
    }
}
