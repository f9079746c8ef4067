//! Turns a backup into a stream of gRPC messages.

use culet_coordinator::Backup;
use culet_proto::v1::{BackupDocument, BackupResponse, Hit, LabelPath};
use culet_shared::api::synonyms::Synonyms;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use tonic::Status;

use super::search::into_messages;

/// The schema and the search settings, then the labels, then the documents.
pub(super) fn messages(
    Backup {
        schema,
        synonyms,
        search_defaults,
        labels,
        display_labels,
        has_display_labels,
        documents,
        minority_shards,
        restored_shards,
    }: Backup,
) -> BoxStream<'static, Result<BackupResponse, Status>> {
    let schema = BackupResponse {
        schema: Some((*schema).clone().into()),
        synonyms: (synonyms != Synonyms::default()).then(|| synonyms.into()),
        search_defaults: (!search_defaults.is_empty()).then(|| search_defaults.into()),
        has_display_labels,
        minority_shards: minority_shards.into_iter().map(|shard| shard.0).collect(),
        restored_shards: restored_shards.into_iter().map(|shard| shard.0).collect(),
        ..BackupResponse::default()
    };
    let labels = labels.map(|paths| BackupResponse {
        labels: paths.into_iter().map(|parts| LabelPath { parts }).collect(),
        ..BackupResponse::default()
    });
    let display_labels = display_labels.map(|(field, labels)| {
        Ok(BackupResponse { display_labels: [(field, labels.into())].into(), ..BackupResponse::default() })
    });
    let documents = documents.map_ok(|hits| {
        stream::iter(into_messages(hits.into_iter().map(Hit::from))).map(|message| {
            let documents = message.hits.into_iter().map(|hit| BackupDocument { id: hit.id, document: hit.document });
            Ok::<_, Status>(BackupResponse { documents: documents.collect(), ..BackupResponse::default() })
        })
    });
    stream::iter(std::iter::once(schema).chain(labels).map(Ok))
        .chain(display_labels)
        .chain(documents.map_err(Status::from).try_flatten())
        .boxed()
}
