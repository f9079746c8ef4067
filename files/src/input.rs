//! A file or standard input.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use indicatif::ProgressBar;

use crate::folder::{self, Partitions};
use crate::format::{self, FileFormat, extension};
use crate::seekable::SeekableFile;
use crate::{Options, RowReader};

/// One input of a load, with the options for reading it.
#[derive(Clone, Debug)]
pub struct InputFile {
    /// The name in messages.
    pub name: Arc<str>,
    /// Known only for a regular file, which is also the only kind that can be read twice.
    pub size: Option<u64>,
    extension: String,
    partitions: Partitions,
    source: Source,
    options: Options,
}

#[derive(Clone, Debug)]
enum Source {
    Stdin,
    Path(PathBuf),
    /// An unlinked file, which disappears however the process ends.
    Temporary(Arc<File>),
}

impl InputFile {
    /// A file, all the files below a folder, or for `-` standard input.
    pub fn all_at(path: &Path) -> Result<Vec<Self>> {
        let files = if path.is_dir() { folder::files(path)? } else { vec![path.into()] };
        files.iter().map(|file| Self::new(file)).collect()
    }

    fn new(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Ok(Self::from_source("stdin", None, Source::Stdin));
        }
        let metadata = path.metadata().with_context(|| format!("cannot read {}", path.display()))?;
        let (name, size) = (path.display().to_string(), metadata.is_file().then_some(metadata.len()));
        let input = Self::from_source(&name, size, Source::Path(path.into()));
        Ok(Self { extension: extension(path), partitions: Partitions::of(path), ..input })
    }

    fn from_source(name: &str, size: Option<u64>, source: Source) -> Self {
        let (extension, partitions, options) = Default::default();
        Self { name: name.into(), size, extension, partitions, source, options }
    }

    pub fn with(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Whether the file is compressed, a workbook or Parquet, and so may hold many times its `size`. False for a pipe.
    pub fn is_compressed(&self) -> bool {
        let seekable = self.seekable(&ProgressBar::hidden()).ok().flatten();
        seekable.is_some_and(|seekable| FileFormat::of_file(&seekable).is_ok_and(|format| format != FileFormat::Text))
    }

    /// The same input, in a form that can be read again: a pipe is copied to a temporary file.
    pub fn rereadable(self) -> Result<Self> {
        if self.size.is_some() {
            return Ok(self);
        }
        let mut bytes = self.pipe().with_context(|| format!("cannot read {}", self.name))?;
        let copy = Self::temporary(&self.name, |out| io::copy(&mut bytes, out).map(drop))?;
        Ok(Self { extension: self.extension, partitions: self.partitions, options: self.options, ..copy })
    }

    /// An input that holds what `write` writes.
    pub fn temporary(name: &str, write: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>) -> Result<Self> {
        let fill = || {
            let file = tempfile::tempfile()?;
            let mut out = BufWriter::new(&file);
            write(&mut out).and_then(|()| out.flush())?;
            drop(out);
            io::Result::Ok((file.metadata()?.len(), file))
        };
        let (size, file) = fill().with_context(|| format!("cannot keep {name} in a temporary file"))?;
        Ok(Self::from_source(name, Some(size), Source::Temporary(file.into())))
    }

    /// Opens a reader at the first row. `progress` advances by the bytes that are read.
    pub fn rows(&self, progress: &ProgressBar) -> Result<Box<dyn RowReader>> {
        let open = || match self.seekable(progress)? {
            Some(seekable) => format::open_file(seekable, &self.extension, &self.options, 0),
            None => format::open(progress.wrap_read(self.pipe()?), &self.extension, &self.options),
        };
        open().map(|rows| self.partitions.added_to(rows)).with_context(|| format!("cannot read {}", self.name))
    }

    /// Hashes all that determines the rows: the bytes and the options. The input must be [`Self::rereadable`].
    /// Generated ids derive from this hash, so they change with the `Debug` text of [`Options`].
    pub fn hash_with(&self, mut update: impl FnMut(&[u8])) -> Result<()> {
        update(format!("{:?}", (&self.options, &self.partitions)).as_bytes());
        let mut seekable = self.seekable(&ProgressBar::hidden())?.context("a pipe can be read only once")?;
        let mut buffer = vec![0; 1 << 16];
        while let read @ 1.. = seekable.read(&mut buffer).with_context(|| format!("cannot read {}", self.name))? {
            update(&buffer[..read]);
        }
        Ok(())
    }

    /// Opens the file for random access. None for a pipe.
    fn seekable(&self, progress: &ProgressBar) -> io::Result<Option<SeekableFile>> {
        let file = match &self.source {
            Source::Path(path) if self.size.is_some() => File::open(path)?.into(),
            Source::Temporary(file) => file.clone(),
            _ => return Ok(None),
        };
        SeekableFile::new(file, progress.clone()).map(Some)
    }

    fn pipe(&self) -> io::Result<Box<dyn Read + Send>> {
        Ok(match &self.source {
            Source::Path(path) => Box::new(File::open(path)?),
            _ => Box::new(io::stdin()),
        })
    }
}
