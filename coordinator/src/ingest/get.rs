//! Reads one document by its id.

use std::sync::Arc;

use culet_shared::api::StoredDocument;
use culet_shared::{Error, IdHash, Result, document};
use serde_json::value::RawValue;

use super::{IngestService, no_such_document};
use crate::access::{Caller, key_filter};
use crate::state::Collection;

impl IngestService {
    pub async fn get_document_as(&self, caller: &Caller, name: &str, id: &str) -> Result<StoredDocument> {
        let mut stored = self.get_within_filter(caller, name, id).await?;
        if let Some(fields) = caller.fields() {
            let collection = self.metastore.collection(name).await?;
            stored.document = document::project(stored.document.get(), fields, collection.schema.variants.as_ref())?;
        }
        Ok(stored)
    }

    async fn get_within_filter(&self, caller: &Caller, name: &str, id: &str) -> Result<StoredDocument> {
        let Some(filter) = caller.filter() else { return self.get_document(name, id).await };
        let (schema, limits) = (self.metastore.collection(name).await?.schema.clone(), self.limits.clone());
        // The filter is compiled first, so that an outdated one fails the same way whether or not the id exists.
        let mut key_filter = key_filter::KeyFilter::new(filter, &schema, &limits)?;
        let stored = self.get_document(name, id).await?;
        let visible_part = move || {
            let source = stored.document.get();
            let visibility = key_filter.test_stored(&stored.id, source)?;
            match &schema.variants {
                _ if visibility.sees_all() => Ok(stored),
                Some(variants) if visibility.sees_any() => {
                    let visible =
                        document::retain_variants(variants, source, |position| visibility.sees_variant(position))?;
                    let document = RawValue::from_string(visible.into()).map_err(Error::internal)?;
                    Ok(StoredDocument { document, ..stored })
                }
                _ => Err(no_such_document(&stored.id)),
            }
        };
        self.compute.run(visible_part).await
    }

    /// A real-time get: it sees every acknowledged write, searchable or not.
    pub async fn get_document(&self, name: &str, id: &str) -> Result<StoredDocument> {
        self.limits.id_bytes.check(id.len(), "bytes in the id")?;
        let read = |collection: Arc<Collection>| async move {
            let shard = IdHash::of(id).shard(collection.shards);
            let source = self.shards.read_from_shard(&collection, shard, vec![id.into()]).await?.pop().flatten();
            RawValue::from_string(source.ok_or_else(|| no_such_document(id))?).map_err(Error::internal)
        };
        Ok(StoredDocument { id: id.into(), document: self.metastore.retry_on_cutover(name, read).await? })
    }
}
