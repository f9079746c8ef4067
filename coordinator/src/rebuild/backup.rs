//! Reading all that a collection is made from, and writing documents back under the ids that they had.

use std::sync::Arc;

use culet_shared::api::WriteOptions;
use culet_shared::schema::Schema;
use culet_shared::search::{Hit, SearchRequest};
use culet_shared::{Error, Ordinal, Result};
use futures::stream::BoxStream;

use crate::catalog::is_draft;
use crate::{Collection, Coordinator};

const LABELS_AT_ONCE: usize = 1_024;
const LABEL_BYTES_AT_ONCE: usize = 1 << 20;

pub struct Backup {
    pub schema: Arc<Schema>,
    pub labels: Spellings,
    pub documents: BoxStream<'static, Result<Vec<Hit>>>,
}

/// Every label as its field's name and its parts, a few at a time, in the order of their ordinals.
pub struct Spellings {
    collection: Arc<Collection>,
    ordinals: std::ops::Range<u32>,
}

impl Coordinator {
    /// It has every write that succeeded before the call, and each shard as it was at one moment.
    pub async fn back_up(&self, name: &str) -> Result<Backup> {
        self.across_swaps(name, |collection| self.open_backup(collection)).await
    }

    async fn open_backup(&self, collection: Arc<Collection>) -> Result<Backup> {
        self.wait_for_shards(&collection, collection.shard_ids()).await?;
        let documents = self.export(&collection.name, SearchRequest::default()).await?;
        // The views are pinned by now, so no label that they use is newer than this.
        self.catch_up_if_possible().await?;
        self.check_epoch(&collection)?;
        let ordinals = 1..collection.taxonomy.read().len() as u32;
        Ok(Backup { schema: collection.schema.clone(), labels: Spellings { collection, ordinals }, documents })
    }

    /// Takes ids and documents. An id counts where the document has none of its own.
    pub async fn restore(&self, draft: &str, documents: Vec<(String, String)>, options: &WriteOptions) -> Result<()> {
        if !is_draft(draft) {
            return Err(Error::invalid("NOT_A_DRAFT", format!("{draft:?} is not the draft of a replacement")));
        }
        let collection = self.collection(draft).await?;
        let mut bytes = 0;
        for (id, source) in &documents {
            self.limits().id_bytes.check(id.len(), "bytes in an id")?;
            if id.is_empty() {
                return Err(Error::invalid("INVALID_ID", "a document to restore has an empty id"));
            }
            bytes += id.len() + source.len();
        }
        let _ticket = self.admission.admit(bytes).await?;
        self.write_stored(&collection, documents, None, options).await
    }
}

impl Iterator for Spellings {
    type Item = Vec<Vec<String>>;

    fn next(&mut self) -> Option<Self::Item> {
        let tree = self.collection.taxonomy.read();
        let (mut paths, mut bytes) = (Vec::new(), 0);
        for ordinal in self.ordinals.by_ref().map(Ordinal).filter(|&ordinal| tree.parent(ordinal) != Ordinal::ROOT) {
            let mut path = Vec::from_iter(tree.ancestry(ordinal).map(|above| tree.label(above).to_owned()));
            path.reverse();
            bytes += path.iter().map(String::len).sum::<usize>();
            paths.push(path);
            if paths.len() == LABELS_AT_ONCE || bytes >= LABEL_BYTES_AT_ONCE {
                break;
            }
        }
        (!paths.is_empty()).then_some(paths)
    }
}
