//! Writing a backup atomically, so that it appears at its location only when it is complete.

use std::fs::File;
use std::io::Write;
use std::mem::take;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tempfile::NamedTempFile;

use super::file::{BackupContents, BackupHeader, BackupRecord, Writer};
use super::location::BackupLocation;
use super::object::Upload;

/// Lines are gathered up to this size, and then passed on.
const CHUNK_BYTES: usize = 256 << 10;

/// A backup that is being written. Dropping it leaves the location unchanged.
pub struct BackupOutput {
    lines: Writer,
    sink: Sink,
    /// What has been written so far.
    pub contents: BackupContents,
    /// The context of every error.
    cannot_write: String,
}

/// Takes a backup's bytes, and compresses them if the location asks for that.
struct Sink {
    compressor: Option<zstd::Encoder<'static, Vec<u8>>>,
    target: Target,
}

enum Target {
    File { unfinished: NamedTempFile, path: PathBuf },
    Object(Upload),
}

impl BackupOutput {
    pub async fn begin(location: &BackupLocation, header: &BackupHeader) -> Result<Self> {
        let cannot_write = format!("cannot write {location}");
        let sink = Sink::open(location).await.context(cannot_write.clone())?;
        let contents = BackupContents { warnings: header.warnings.clone(), ..BackupContents::default() };
        Ok(Self { lines: Writer::begin(header)?, sink, contents, cannot_write })
    }

    pub async fn write(&mut self, record: &BackupRecord) -> Result<()> {
        self.lines.write(record)?;
        record.count_in(&mut self.contents);
        if self.lines.bytes.len() >= CHUNK_BYTES {
            self.sink.write(&take(&mut self.lines.bytes)).await.with_context(|| self.cannot_write.clone())?;
            // Writing to a file never awaits, so this lets a signal interrupt the backup.
            tokio::task::yield_now().await;
        }
        Ok(())
    }

    /// The backup is durable on return.
    pub async fn finish(self) -> Result<BackupContents> {
        self.sink.finish(&self.lines.finish()?).await.context(self.cannot_write)?;
        Ok(self.contents)
    }
}

impl Sink {
    async fn open(location: &BackupLocation) -> Result<Self> {
        let target = match location {
            BackupLocation::File(path) => {
                ensure!(!path.exists() || path.is_file(), "a backup must be a regular file");
                let unfinished = tempfile::Builder::new().prefix(".culet-backup-").tempfile_in(folder_of(path))?;
                Target::File { unfinished, path: path.clone() }
            }
            BackupLocation::Object(object) => Target::Object(object.upload().await?),
        };
        let compressor = location.is_compressed().then(|| {
            let mut compressor = zstd::Encoder::new(Vec::new(), zstd::DEFAULT_COMPRESSION_LEVEL)?;
            compressor.include_checksum(true).map(|()| compressor)
        });
        Ok(Self { compressor: compressor.transpose()?, target })
    }

    async fn write(&mut self, bytes: &[u8]) -> Result<()> {
        let Some(compressor) = &mut self.compressor else { return self.target.write(bytes).await };
        compressor.write_all(bytes)?;
        self.target.write(&take(compressor.get_mut())).await
    }

    async fn finish(mut self, last_bytes: &[u8]) -> Result<()> {
        self.write(last_bytes).await?;
        if let Some(compressor) = self.compressor {
            self.target.write(&compressor.finish()?).await?;
        }
        match self.target {
            Target::File { unfinished, path } => {
                unfinished.as_file().sync_all()?;
                unfinished.persist(&path)?;
                Ok(File::open(folder_of(&path))?.sync_all()?)
            }
            Target::Object(upload) => upload.finish().await,
        }
    }
}

impl Target {
    async fn write(&mut self, bytes: &[u8]) -> Result<()> {
        match self {
            Self::File { unfinished, .. } => Ok(unfinished.as_file().write_all(bytes)?),
            Self::Object(upload) => upload.write(bytes).await,
        }
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
