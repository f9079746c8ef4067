//! Invalid rows: how they are reported, and how skipped ones are saved.

use std::fmt;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use culet_files::{InputFile, RowReader};
use culet_infer::InputRows;
use culet_shared::limits::LIMIT_EXCEEDED;
use culet_shared::{Code, Error};
use serde::Serialize;

/// The file that rows come from.
#[derive(Debug, Default)]
pub struct RowSource {
    pub name: Arc<str>,
    /// What the file's row numbers count: `line`, `row` or `item`.
    pub unit: &'static str,
    /// A table's header line, with which its file of rejected rows begins.
    pub header: Option<Vec<u8>>,
    /// Whether each document is built from several rows.
    is_grouped: bool,
}

/// A row that could not be read, or that the cluster refused.
#[derive(Clone, Debug, Serialize)]
pub struct InvalidRow {
    pub file: Arc<str>,
    #[serde(skip)]
    unit: &'static str,
    pub line: u64,
    pub reason: String,
    pub message: String,
}

impl RowSource {
    pub fn of(input: &InputFile, rows: &InputRows) -> Self {
        Self {
            name: input.name.clone(),
            unit: rows.unit(),
            header: rows.header(),
            is_grouped: matches!(rows, InputRows::Products(_)),
        }
    }

    pub fn of_file(input: &InputFile, rows: &dyn RowReader) -> Self {
        Self { name: input.name.clone(), unit: rows.unit(), header: rows.header(), is_grouped: false }
    }

    pub fn invalid_row(&self, line: u64, reason: impl Into<String>, message: impl Into<String>) -> InvalidRow {
        let (reason, mut message): (String, String) = (reason.into(), message.into());
        if self.is_grouped && reason == LIMIT_EXCEEDED {
            message.insert_str(0, "the product of this row, with all its variants: ");
        }
        InvalidRow { file: self.name.clone(), unit: self.unit, line, reason, message }
    }

    pub fn unreadable(&self, line: u64, message: String) -> InvalidRow {
        self.invalid_row(line, "INVALID_ROW", message)
    }
}

impl InvalidRow {
    /// The error of a load that stops at this row.
    pub fn into_error(self) -> Error {
        let mut message = format!("{self}\nMend the row, or pass --skip-invalid to load the others.");
        if self.reason == "INVALID_VALUE" {
            message += "\nIf the whole column is written so, its field needs `decimal`, `thousands`, `unit` or `format`: \
                        `culet schema FILE` shows which.";
        }
        Error { reason: self.reason.into(), ..Error::invalid("", message) }
    }
}

impl fmt::Display for InvalidRow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {} {}: {}", self.file, self.unit, self.line, self.message)
    }
}

/// Splits a document's error, `line 3: …`, into the line and the message.
pub fn line_of(error: &Error) -> Option<(usize, &str)> {
    let (line, message) = error.message.strip_prefix("line ")?.split_once(": ")?;
    Some((line.parse().ok()?, message))
}

/// Saves each input's skipped rows in a file that can be fixed and loaded.
pub struct RejectsWriter {
    /// None means the current folder, or the temporary folder if the current one is not writable.
    folder: Option<PathBuf>,
    open: Option<(Arc<RowSource>, File)>,
    pub paths: Vec<String>,
}

impl RejectsWriter {
    pub fn new(folder: Option<PathBuf>) -> Self {
        Self { folder, open: None, paths: Vec::new() }
    }

    pub fn save(&mut self, source: &Arc<RowSource>, row: &[u8]) -> Result<(), Error> {
        self.write(source, row).map_err(|cause| {
            let message = format!("cannot save the skipped rows of {}: {cause}; see --rejects-dir", source.name);
            Error::new(Code::FailedPrecondition, "REJECTS_NOT_SAVED", message)
        })
    }

    fn write(&mut self, source: &Arc<RowSource>, row: &[u8]) -> io::Result<()> {
        let (_, file) = match self.open.take().filter(|(open, _)| Arc::ptr_eq(open, source)) {
            Some(open) => self.open.insert(open),
            None => {
                let (path, mut file) = match &self.folder {
                    Some(folder) => std::fs::create_dir_all(folder).and_then(|()| create(folder, source)),
                    None => create(Path::new(""), source).or_else(|_| create(&std::env::temp_dir(), source)),
                }?;
                self.paths.push(path.display().to_string());
                source.header.iter().try_for_each(|header| file.write_all(&[header, &b"\n"[..]].concat()))?;
                self.open.insert((source.clone(), file))
            }
        };
        file.write_all(&[row, b"\n"].concat())
    }
}

/// Creates a file under a new name, since the user may be editing an earlier one.
fn create(folder: &Path, source: &RowSource) -> io::Result<(PathBuf, File)> {
    let stem = Path::new(&*source.name).file_prefix().unwrap_or_default().to_string_lossy();
    let extension = if source.header.is_some() { "csv" } else { "jsonl" };
    let mut path = folder.join(format!("{stem}.rejected.{extension}"));
    let mut number = 1;
    loop {
        match File::create_new(&path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => number += 1,
            created => return Ok((path, created?)),
        }
        path = folder.join(format!("{stem}.rejected-{number}.{extension}"));
    }
}
