mod compressed;
mod json;
mod parquet;
mod properties;
mod table;
mod text;
mod workbook;
mod xml;

use std::io::{self, Cursor, Read};

use crate::{Options, Row, RowContent, open};

/// Everything that reading a file returned.
#[derive(Debug, Default, PartialEq)]
struct ReadResult {
    /// Each row as `LINE: CONTENT`, and last the error that ended the reading, if any.
    rows: Vec<String>,
    warnings: String,
    unit: &'static str,
    /// The header and every row, as they would be saved if all were rejected.
    saved: Vec<u8>,
}

fn read_stream(bytes: impl Read + Send + 'static, extension: &str, options: &Options) -> ReadResult {
    let mut result = ReadResult::default();
    let read_all = || -> anyhow::Result<()> {
        let mut rows = open(bytes, extension, options)?;
        result.saved.extend(rows.header().into_iter().flat_map(|header| [header, b"\n".into()].concat()));
        while let Some(Row { line, content }) = rows.next()? {
            let content = match content {
                RowContent::Json(json) => String::from_utf8_lossy(json).into(),
                RowContent::Cells { columns, cells, .. } => {
                    assert_eq!(columns.len(), cells.len());
                    let cells = columns.iter().zip(cells).filter(|(_, cell)| !cell.trim().is_empty());
                    cells.map(|(name, cell)| format!("{name}={}", cell.trim())).collect::<Vec<_>>().join(" ")
                }
                RowContent::Invalid(why) => format!("broken: {why}"),
            };
            result.rows.push(format!("{line}: {content}"));
            result.saved.extend([&rows.rejected()[..], b"\n"].concat());
        }
        (result.warnings, result.unit) = (rows.warnings().join("\n"), rows.unit());
        Ok(())
    };
    let failure = read_all().err();
    result.rows.extend(failure.map(|error| format!("{error:#}")));
    result
}

fn read_with(bytes: impl AsRef<[u8]>, options: Options) -> ReadResult {
    read_stream(Cursor::new(bytes.as_ref().to_vec()), "", &options)
}

fn read(bytes: impl AsRef<[u8]>) -> ReadResult {
    read_with(bytes, Options::default())
}

impl ReadResult {
    fn without_lines(&self) -> Vec<&str> {
        self.rows.iter().map(|row| row.split_once(": ").map_or(row.as_str(), |(_, content)| content)).collect()
    }

    #[track_caller]
    fn warns_of(&self, phrase: &str) -> &Self {
        assert!(self.warnings.contains(phrase), "{phrase:?} is not in {:?}", self.warnings);
        self
    }

    /// Checks that each row contains its phrase.
    #[track_caller]
    fn has(&self, phrases: &[&str]) -> &Self {
        let all = self.rows.iter().zip(phrases).all(|(row, phrase)| row.contains(phrase));
        assert!(all && self.rows.len() == phrases.len(), "{phrases:#?} are not in {:#?}", self.rows);
        self
    }
}

/// Returns its bytes a few at a time, as a pipe may.
struct ShortReads(Cursor<Vec<u8>>, usize);

impl Read for ShortReads {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let most = out.len().min(self.1);
        self.0.read(&mut out[..most])
    }
}
