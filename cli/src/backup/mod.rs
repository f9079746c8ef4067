//! Saving a collection to a file, and bringing it back into any cluster.

mod file;

use std::fs::File;
use std::io::{BufReader, BufWriter};
use std::mem::take;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use culet_proto::v1;
use culet_shared::Error;
use culet_shared::schema::Schema;
use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;
use serde_json::value::RawValue;

use self::file::{Reader, Record, Writer};
use crate::client::{Client, new_request_id};
use crate::load::DEFAULT_BATCH_BYTES;
use crate::replace::replace;

const BUFFER_BYTES: usize = 256 << 10;
const LABELS_AT_ONCE: usize = 10_000;
const BAR: &str = "{prefix:.cyan} {bar:28.cyan/dim} {percent:>3}%  {human_pos} documents";

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize)]
pub struct Contents {
    pub documents: u64,
    pub labels: u64,
}

/// The file appears only when it is whole and on disk. Until then, one that was there stays.
pub async fn save(client: &Client, name: &str, path: &Path) -> Result<Contents> {
    let cannot_write = || format!("cannot write {}", path.display());
    ensure!(!path.exists() || path.is_file(), "{}: a backup must be a regular file", cannot_write());
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let unfinished =
        tempfile::Builder::new().prefix(".culet-backup-").tempfile_in(folder).with_context(cannot_write)?;

    let progress = progress("Saving", client.collection(name).await?.documents)?;
    let request = || v1::BackupRequest { collection: name.into() };
    let mut pieces = client.call(async |to| to.collections().backup(request()).await).await?;
    let mut next =
        async || pieces.message().await.map_err(Error::from).context("the backup broke off, and was not kept");
    let schema = next().await?.and_then(|piece| piece.schema).context("the backup came without its schema")?;
    // They belong to the cluster that it is restored into.
    let schema = Schema { shards: None, replicas: None, ..schema.try_into()? };

    let out = BufWriter::with_capacity(BUFFER_BYTES, unfinished.as_file());
    let (mut writer, mut contents) = (Writer::begin(out, schema).with_context(cannot_write)?, Contents::default());
    while let Some(v1::BackupResponse { labels, documents, .. }) = next().await? {
        contents.labels += labels.len() as u64;
        contents.documents += documents.len() as u64;
        for label in labels {
            writer.write(&Record::Label(label.parts)).with_context(cannot_write)?;
        }
        for v1::BackupDocument { id, document } in documents {
            writer.write(&Record::Document(id, RawValue::from_string(document)?)).with_context(cannot_write)?;
        }
        progress.set_position(contents.documents);
    }
    writer.finish().and_then(|out| out.into_inner()?.sync_all()).with_context(cannot_write)?;
    unfinished.persist(path).with_context(cannot_write)?;
    File::open(folder).and_then(|folder| folder.sync_all()).with_context(cannot_write)?;
    Ok(contents)
}

/// Reads the whole file, so that a damaged one is refused before the cluster hears of it.
pub fn check(path: &Path) -> Result<(Schema, Contents)> {
    let (mut reader, schema) = open(path)?;
    let mut contents = Contents::default();
    while let Some(record) = reader.next().with_context(|| path.display().to_string())? {
        *(if matches!(record, Record::Label(_)) { &mut contents.labels } else { &mut contents.documents }) += 1;
    }
    Ok((schema, contents))
}

/// The file is checked again as it is sent, and the draft is swapped in only after its last line.
pub async fn restore(client: &Client, name: &str, path: &Path, schema: &Schema, contents: Contents) -> Result<()> {
    let (mut reader, _) = open(path)?;
    let progress = progress("Restoring", contents.documents)?;
    let fill = async |draft: &str| {
        let (mut batch, mut sent) = (Batch::default(), Contents::default());
        while let Some(record) = reader.next().with_context(|| path.display().to_string())? {
            batch.push(record);
            if batch.bytes >= DEFAULT_BATCH_BYTES || batch.labels.len() == LABELS_AT_ONCE {
                take(&mut batch).send(client, draft, &mut sent).await?;
                progress.set_position(sent.documents);
            }
        }
        batch.send(client, draft, &mut sent).await?;
        ensure!(sent == contents, "{} changed while it was being restored", path.display());
        Ok(())
    };
    replace(client, name, schema, fill).await
}

fn open(path: &Path) -> Result<(Reader<BufReader<File>>, Schema)> {
    let file = File::open(path).with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(file.metadata()?.is_file(), "{} is no regular file, and a backup is read twice", path.display());
    Reader::begin(BufReader::with_capacity(BUFFER_BYTES, file)).with_context(|| path.display().to_string())
}

fn progress(verb: &'static str, documents: u64) -> Result<ProgressBar> {
    let style = ProgressStyle::with_template(BAR)?.progress_chars("━╸─");
    Ok(ProgressBar::new(documents).with_style(style).with_prefix(verb))
}

#[derive(Default)]
struct Batch {
    labels: Vec<v1::LabelPath>,
    documents: Vec<v1::BackupDocument>,
    bytes: usize,
}

impl Batch {
    fn push(&mut self, record: Record) {
        match record {
            Record::Label(parts) => {
                self.bytes += parts.iter().map(String::len).sum::<usize>();
                self.labels.push(v1::LabelPath { parts });
            }
            Record::Document(id, document) => {
                self.bytes += id.len() + document.get().len();
                self.documents.push(v1::BackupDocument { id, document: Box::<str>::from(document).into() });
            }
            Record::Checksum(_) => {}
        }
    }

    /// The labels go first, so that their spellings win over the documents'.
    async fn send(self, client: &Client, draft: &str, sent: &mut Contents) -> Result<()> {
        sent.labels += self.labels.len() as u64;
        sent.documents += self.documents.len() as u64;
        if !self.labels.is_empty() {
            let request = v1::AssignOrdinalsRequest { collection: draft.into(), paths: self.labels };
            client.call(async |to| to.taxonomy().assign_ordinals(request.clone()).await).await?;
        }
        if !self.documents.is_empty() {
            let request_id = Some(new_request_id());
            let request = v1::RestoreRequest { draft: draft.into(), documents: self.documents, request_id };
            client.call(async |to| to.collections().restore(request.clone()).await).await?;
        }
        Ok(())
    }
}
