//! Makes a backup from a running cluster, or from what was salvaged of a stopped one.

use anyhow::{Context, Result};
use culet_node::salvage::SalvagedCollection;
use culet_proto::v1;
use culet_shared::Error;
use culet_shared::schema::Schema;
use serde_json::value::RawValue;
use tonic::Streaming;

use super::file::{BackupContents, BackupHeader, BackupRecord};
use super::location::BackupLocation;
use super::output::BackupOutput;
use super::progress::progress;
use crate::client::Client;
use crate::load::with_outcome;
use crate::print;

/// How often a backup is started before the command gives up.
const MAX_ATTEMPTS: u32 = 5;

/// Saves a collection. An interrupted backup starts over, since replicas order their documents differently and are read
/// at different moments.
pub async fn save(client: &Client, name: &str, to: &BackupLocation, allow_minority: bool) -> Result<BackupContents> {
    let request = || v1::BackupRequest { collection: name.into(), allow_minority };
    let mut attempts = 1;
    loop {
        let documents = client.collection(name).await?.documents;
        let chunks = match client.call(async |to| to.collections().backup(request()).await).await {
            Err(error) if error.reason == "SHARD_UNAVAILABLE" && !allow_minority => {
                let advice =
                    "With --allow-minority, a shard that has lost its majority is saved from a replica that is left.";
                return Err(with_outcome(error.into(), advice));
            }
            chunks => chunks?,
        };
        match write_chunks(chunks, to, documents).await {
            Err(error) if attempts < MAX_ATTEMPTS && error.downcast_ref().is_some_and(Error::is_retryable) => {
                print::warn(&format!("the backup of {name} starts over: {}", error.root_cause()));
                attempts += 1;
            }
            outcome => return outcome,
        }
    }
}

/// Such as `shards 0, 2`. None if there are none.
fn name_shards(shards: &[u32]) -> Option<String> {
    let noun = if shards.len() == 1 { "shard" } else { "shards" };
    (!shards.is_empty()).then(|| format!("{noun} {}", Vec::from_iter(shards.iter().map(u32::to_string)).join(", ")))
}

async fn write_chunks(
    mut chunks: Streaming<v1::BackupResponse>,
    to: &BackupLocation,
    documents: u64,
) -> Result<BackupContents> {
    let progress = progress("Saving", documents)?;
    let mut next =
        async || chunks.message().await.map_err(Error::from).context("the backup broke off, and was not kept");
    let first = next().await?.unwrap_or_default();
    let schema = first.schema.context("the backup came without its schema")?.try_into()?;
    let mut header = BackupHeader::new(schema);
    if let Some(shards) = name_shards(&first.minority_shards) {
        header.warnings.push(format!("only a minority of the replicas of {shards} was read, so writes may be missing"));
    }
    if let Some(shards) = name_shards(&first.restored_shards) {
        header.warnings.push(format!("{shards} went on from an older copy of a data folder, so writes may be missing"));
    }
    header.has_version_2_records =
        first.has_display_labels || first.synonyms.is_some() || first.search_defaults.is_some();

    let mut output = BackupOutput::begin(to, &header).await?;
    if let Some(synonyms) = first.synonyms {
        output.write(&BackupRecord::Synonyms(synonyms.try_into()?)).await?;
    }
    if let Some(defaults) = first.search_defaults {
        output.write(&BackupRecord::SearchDefaults(Box::new(defaults.try_into()?))).await?;
    }
    while let Some(v1::BackupResponse { labels, display_labels, documents, .. }) = next().await? {
        for label in labels {
            output.write(&BackupRecord::Label(label.parts)).await?;
        }
        for (field, labels) in display_labels {
            output.write(&BackupRecord::DisplayLabels(field, labels.try_into()?)).await?;
        }
        for v1::BackupDocument { id, document } in documents {
            output.write(&BackupRecord::Document(id, RawValue::from_string(document)?)).await?;
        }
        progress.set_position(output.contents.documents);
    }
    output.finish().await
}

/// Saves a salvaged collection. The backup has no labels, so a restore takes them from the documents.
pub async fn save_salvaged(
    collection: &SalvagedCollection,
    schema: Schema,
    to: &BackupLocation,
) -> Result<BackupContents> {
    let progress = progress("Saving", collection.document_count())?;
    let warnings = [&collection.losses[..], &collection.warnings[..]].concat();
    let header = BackupHeader { shards: Some(collection.shards), warnings, ..BackupHeader::new(schema) };
    let mut output = BackupOutput::begin(to, &header).await?;
    for document in collection.documents() {
        let (id, document) = document?;
        output.write(&BackupRecord::Document(id, RawValue::from_string(document)?)).await?;
        progress.inc(1);
    }
    output.finish().await
}
