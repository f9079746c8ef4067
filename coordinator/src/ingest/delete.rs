//! Deletes, by ids or by a filter.

use std::collections::HashSet;
use std::sync::Arc;

use culet_shared::api::search::{KeyLimits, SearchRequest};
use culet_shared::api::{DeleteRequest, DeleteResponse, DocumentId, WriteOptions};
use culet_shared::protocol::ShardChange;
use culet_shared::{Error, IdHash, Limits, Result};

use super::{ENTRY_BYTES, IngestService, WriteKind, WriteRequest};
use crate::{Caller, Collection};

impl IngestService {
    pub async fn delete(
        &self,
        caller: &Caller,
        name: &str,
        delete: &DeleteRequest,
        options: &WriteOptions,
    ) -> Result<DeleteResponse> {
        let body = serde_json::to_vec(delete).map_err(Error::internal)?;
        let request = self.write_request(caller, name, WriteKind::Delete, options, &body).await?;
        let ids = delete.ids.iter().flatten();
        let _permit = self.admission.admit(ids.map(|id| size_of::<String>() + id.0.len()).sum()).await?;
        let invalid = |message| Err(Error::invalid("INVALID_DELETE", message));
        let deleted = match (&delete.ids, &delete.filter) {
            (Some(_), None) if !delete.params.is_empty() => invalid("`params` go with a `filter`, not with `ids`"),
            (Some(ids), None) => {
                self.metastore.retry_on_cutover(name, |collection| self.delete_ids(collection, ids, &request)).await
            }
            (None, Some(filter)) if filter.trim().is_empty() => {
                invalid("the `filter` is blank, and would delete every document: to do that, drop the collection")
            }
            (None, Some(filter)) => {
                self.limits.search_body_bytes.check(body.len(), "bytes in the filter and its parameters")?;
                let search = SearchRequest {
                    filter: filter.clone(),
                    params: delete.params.clone(),
                    now: Some(jiff::Timestamp::now().to_string()),
                    key_limits: KeyLimits { filter: request.key_filter.clone().unwrap_or_default(), fields: None },
                    ..SearchRequest::default()
                };
                let attempt = |collection| self.delete_matching(collection, &search, &request, None);
                self.metastore.retry_on_cutover(name, attempt).await
            }
            _ => invalid("a delete takes either `ids` or a `filter`"),
        };
        Ok(DeleteResponse { deleted: deleted? })
    }

    pub(crate) async fn delete_ids(
        &self,
        collection: Arc<Collection>,
        ids: &[DocumentId],
        request: &WriteRequest,
    ) -> Result<u64> {
        if let Some(key_filter) = &request.key_filter {
            return self.delete_ids_within(&collection, ids, key_filter, request).await;
        }
        let (applied, rest) = match self.previous_epoch_results(&collection, request) {
            Some(mut previous) => (previous.applied().await?, previous.remainder().await?),
            None => (Vec::new(), request.clone()),
        };
        let deleted_before: u64 = applied.iter().map(|&(_, documents)| documents).sum();
        let (ids, shards, limits) = (ids.to_vec(), collection.shards, self.limits.clone());
        let entries =
            self.compute.run(move || route(&still_to_delete(ids, &applied, &limits)?, shards, &limits)).await?;
        self.claim(&collection, request).await?;
        Ok(deleted_before + self.write_entries(&collection, entries, &rest).await?)
    }
}

/// The ids that remain, after removing those in the entries that each shard of the previous epoch has `applied`.
fn still_to_delete(ids: Vec<DocumentId>, applied: &[(usize, u64)], limits: &Limits) -> Result<Vec<DocumentId>> {
    if applied.iter().all(|&(entries, _)| entries == 0) {
        return Ok(ids);
    }
    let shards = route(&ids, applied.len() as u32, limits)?.into_iter().zip(applied);
    let entries = shards.flat_map(|(entries, &(done, _))| entries.into_iter().skip(done));
    let ids = entries.flat_map(|entry| if let ShardChange::Delete(ids) = entry { ids } else { Vec::new() });
    Ok(ids.map(DocumentId).collect())
}

/// Splits the ids into log entries for each shard. A repeated id is deleted, and counted, once.
fn route(ids: &[DocumentId], shards: u32, limits: &Limits) -> Result<Vec<Vec<ShardChange>>> {
    let mut seen = HashSet::new();
    let mut entries: Vec<Vec<(usize, Vec<String>)>> = vec![Vec::new(); shards as usize];
    for DocumentId(id) in ids.iter().filter(|id| seen.insert(&id.0)) {
        limits.id_bytes.check(id.len(), "bytes in an id")?;
        let shard = &mut entries[IdHash::of(id).shard(shards).0 as usize];
        match shard.last_mut() {
            Some((bytes, entry)) if *bytes < ENTRY_BYTES => {
                *bytes += id.len() + 1;
                entry.push(id.clone());
            }
            _ => shard.push((id.len() + 1, vec![id.clone()])),
        }
    }
    Ok(entries.into_iter().map(|shard| shard.into_iter().map(|(_, ids)| ShardChange::Delete(ids)).collect()).collect())
}
