//! Checks a backup, and loads it into a cluster.

use std::io::BufRead;

use anyhow::{Context, Result, ensure};
use culet_proto::v1;
use culet_shared::schema::Schema;
use tokio::task::spawn_blocking;

use super::file::{BackupContents, BackupHeader, BackupRecord, Reader};
use super::location::BackupLocation;
use super::progress::progress;
use crate::client::{Client, new_request_id};
use crate::load::{DEFAULT_BATCH_BYTES, DraftCollection, replace};

const LABELS_AT_ONCE: usize = 10_000;

type BackupReader = Reader<Box<dyn BufRead + Send>>;

/// Reads the whole backup, so that a damaged one is refused before the cluster is changed.
pub async fn check(from: &BackupLocation) -> Result<BackupContents> {
    let (mut reader, header) = open(from).await?;
    let mut contents = BackupContents { warnings: header.warnings.clone(), ..BackupContents::default() };
    let count = move || -> Result<BackupContents> {
        while let Some(record) = reader.next()? {
            record.count_in(&mut contents);
        }
        Ok(contents)
    };
    spawn_blocking(count).await?.with_context(|| from.to_string())
}

pub async fn header(from: &BackupLocation) -> Result<BackupHeader> {
    Ok(open(from).await?.1)
}

/// The backup is checked again as it is sent, and the draft is swapped in only after its last line.
pub async fn restore(
    client: &Client,
    name: &str,
    from: &BackupLocation,
    schema: &Schema,
    checked: Option<BackupContents>,
) -> Result<BackupContents> {
    let fill = async |draft: DraftCollection| {
        let contents = match checked {
            Some(contents) => contents,
            None => check(from).await?,
        };
        let (reader, header) = open(from).await?;
        let progress = progress("Restoring", contents.documents)?;
        let (mut unread, mut sent) =
            (Some(reader), BackupContents { warnings: header.warnings, ..BackupContents::default() });
        while let Some(reader) = unread {
            let (batch, rest) = spawn_blocking(|| Batch::read(reader)).await?.with_context(|| from.to_string())?;
            batch.send(client, draft.name, &mut sent).await?;
            progress.set_position(sent.documents);
            unread = rest;
        }
        ensure!(sent == contents, "{from} changed while it was being restored");
        Ok(contents)
    };
    // The collection gets the backup's renames, and keeps none of its own.
    let mut schema = schema.clone();
    schema.fields.values_mut().for_each(|field| _ = field.renamed.get_or_insert_default());
    replace(client, name, &schema, true, fill).await
}

async fn open(from: &BackupLocation) -> Result<(BackupReader, BackupHeader)> {
    let from = from.clone();
    spawn_blocking(move || Reader::begin(from.open()?).with_context(|| from.to_string())).await?
}

/// The settings, labels and documents that are sent together.
#[derive(Default)]
struct Batch {
    synonyms: Option<v1::Synonyms>,
    search_defaults: Option<v1::SearchDefaults>,
    labels: Vec<v1::LabelPath>,
    display_labels: Option<(String, v1::DisplayLabels)>,
    documents: Vec<v1::BackupDocument>,
}

impl Batch {
    /// Reads the next batch, and returns the reader too, unless it has reached the end.
    fn read(mut reader: BackupReader) -> Result<(Self, Option<BackupReader>)> {
        let (mut batch, mut bytes) = (Self::default(), 0);
        while let Some(record) = reader.next()? {
            match record {
                BackupRecord::Label(parts) => {
                    bytes += parts.iter().map(String::len).sum::<usize>();
                    batch.labels.push(v1::LabelPath { parts });
                }
                BackupRecord::Document(id, document) => {
                    bytes += id.len() + document.get().len();
                    batch.documents.push(v1::BackupDocument { id, document: Box::<str>::from(document).into() });
                }
                BackupRecord::DisplayLabels(field, labels) => batch.display_labels = Some((field, labels.into())),
                BackupRecord::Synonyms(synonyms) => batch.synonyms = Some(synonyms.into()),
                BackupRecord::SearchDefaults(defaults) => batch.search_defaults = Some((*defaults).into()),
                BackupRecord::Checksum(_) => {}
            }
            if bytes >= DEFAULT_BATCH_BYTES || batch.labels.len() == LABELS_AT_ONCE || batch.display_labels.is_some() {
                return Ok((batch, Some(reader)));
            }
        }
        Ok((batch, None))
    }

    /// The labels go first, so that their spellings win over the documents'.
    async fn send(self, client: &Client, draft: &str, sent: &mut BackupContents) -> Result<()> {
        sent.labels += self.labels.len() as u64;
        sent.documents += self.documents.len() as u64;
        if self.synonyms.is_some() {
            let request = v1::SetSynonymsRequest { collection: draft.into(), synonyms: self.synonyms };
            client.call(async |to| to.collections().set_synonyms(request.clone()).await).await?;
        }
        if self.search_defaults.is_some() {
            let request = v1::SetSearchDefaultsRequest { collection: draft.into(), defaults: self.search_defaults };
            client.call(async |to| to.collections().set_search_defaults(request.clone()).await).await?;
        }
        if !self.labels.is_empty() {
            let request = v1::AssignOrdinalsRequest { collection: draft.into(), paths: self.labels };
            client.call(async |to| to.taxonomy().assign_ordinals(request.clone()).await).await?;
        }
        if let Some((field, labels)) = self.display_labels {
            let request = v1::SetDisplayLabelsRequest { collection: draft.into(), field, labels: Some(labels) };
            client.call(async |to| to.taxonomy().set_display_labels(request.clone()).await).await?;
        }
        if !self.documents.is_empty() {
            let request_id = Some(new_request_id());
            let request = v1::RestoreRequest { draft: draft.into(), documents: self.documents, request_id };
            client.call(async |to| to.collections().restore(request.clone()).await).await?;
        }
        Ok(())
    }
}
