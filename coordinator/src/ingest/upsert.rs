//! Upserts: parse and validate, resolve ordinals, route and pack, write.

use std::sync::Arc;

use bytes::Bytes;
use culet_shared::api::{Rejected, Upserted, WriteOptions};
use culet_shared::document::{self, Batch};
use culet_shared::internal::Change;
use culet_shared::{IdHash, Ordinal, Result};

use super::admission::Ticket;
use super::{ENTRY_BYTES, Kind, Rejections, request_id};
use crate::{Collection, Coordinator};

/// A valid batch, packed for its shards and not yet written. A load prepares one while it writes the one before.
pub struct Prepared {
    collection: Arc<Collection>,
    options: WriteOptions,
    /// For each shard.
    entries: Vec<Vec<Change>>,
    documents: u64,
    rejected: Vec<Rejected>,
    _ticket: Ticket,
}

impl Coordinator {
    /// The body is JSON Lines or a JSON array. If it has no document, `wait` waits for all earlier writes.
    pub async fn upsert(&self, name: &str, body: Bytes, options: &WriteOptions) -> Result<Upserted> {
        self.write_prepared(self.prepare_upsert(name, body, options).await?).await
    }

    /// The first half of an upsert. It commits the batch's new labels, and writes no document.
    pub async fn prepare_upsert(&self, name: &str, body: Bytes, options: &WriteOptions) -> Result<Prepared> {
        let collection = self.collection(name).await?;
        let ticket = self.admission.admit(body.len()).await?;

        let (schema, limits, mut rejections) =
            (collection.schema.clone(), self.limits().clone(), Rejections::new(options, self.limits()));
        // A retry must generate the same ids, or its documents would go to other shards and be written twice.
        let seed = request_id(options).map_or_else(|| format!("{:032x}", rand::random::<u128>()), String::from);
        let parse = move || {
            let mut batch = Batch::new(&schema, &limits)?;
            let documents = document::split(&body, &limits)?;
            for (position, &raw) in documents.iter().enumerate() {
                let pushed = batch.push(raw, || document::generated_id(&seed, position));
                pushed.or_else(|error| rejections.add(raw.line, document::among(&documents, position, error)))?;
            }
            Ok((Arc::new(batch), rejections.into_list()))
        };
        let (batch, rejected) = self.compute(parse).await?;

        let ordinals = self.resolve(&collection, &batch).await?;
        let (documents, shards) = (batch.len() as u64, collection.shards);
        let entries = self.compute(move || Ok(route(&batch, &ordinals, shards))).await?;
        Ok(Prepared { collection, options: options.clone(), entries, documents, rejected, _ticket: ticket })
    }

    pub async fn write_prepared(&self, prepared: Prepared) -> Result<Upserted> {
        let Prepared { collection, options, entries, documents, rejected, _ticket } = prepared;
        if documents == 0 && options.wait {
            self.wait_for_shards(&collection, collection.shard_ids()).await?;
        }
        self.write_entries(&collection, entries, Kind::Upsert, &options).await?;
        Ok(Upserted { upserted: documents, rejected })
    }
}

/// Each shard's entries, with its documents in the batch's order.
fn route(batch: &Batch, ordinals: &[Ordinal], shards: u32) -> Vec<Vec<Change>> {
    let homes: Vec<usize> = batch.documents().map(|parsed| IdHash::of(parsed.id()).shard(shards).0 as usize).collect();
    let mut bytes_left = vec![0; shards as usize];
    batch.documents().zip(&homes).for_each(|(parsed, &home)| bytes_left[home] += parsed.packed_len());

    let mut entries: Vec<Vec<Vec<u8>>> = vec![Vec::new(); shards as usize];
    for (parsed, &home) in batch.documents().zip(&homes) {
        let bytes = parsed.packed_len();
        match entries[home].last_mut() {
            Some(entry) if entry.len() + bytes <= ENTRY_BYTES => parsed.pack(ordinals, entry),
            _ => {
                let mut entry = Vec::with_capacity(bytes_left[home].min(ENTRY_BYTES).max(bytes));
                parsed.pack(ordinals, &mut entry);
                entries[home].push(entry);
            }
        }
        bytes_left[home] -= bytes;
    }
    entries.into_iter().map(|shard| shard.into_iter().map(|entry| Change::Upsert(entry.into())).collect()).collect()
}

#[cfg(test)]
mod tests {
    use culet_shared::Limits;
    use culet_shared::document::Raw;
    use culet_shared::schema::Schema;

    use super::*;

    #[test]
    fn entries_are_bounded_and_keep_each_shards_order() {
        let mut batch = Batch::new(&Schema::default(), &Limits::default()).unwrap();
        let ids: Vec<String> = (0..60).map(|line| (line % 50).to_string()).collect();
        for (line, id) in ids.iter().enumerate() {
            let text = format!(r#"{{"id": "{id}", "filler": "{}"}}"#, "x".repeat(100_000));
            batch.push(Raw { line, text: &text }, String::new).unwrap();
        }
        for (entries, shard) in route(&batch, &[], 2).iter().zip(0..) {
            let mut written = Vec::new();
            for entry in entries {
                let Change::Upsert(bytes) = entry else { panic!("{entry:?}") };
                assert!(bytes.len() <= ENTRY_BYTES);
                written.extend(document::unpack(bytes).map(|packed| packed.unwrap().id));
            }
            assert!(written.iter().eq(ids.iter().filter(|id| IdHash::of(id).shard(2).0 == shard)));
        }
    }
}
