//! The invariants of the rows of any file.

use std::io::Read;

use culet_files::{Options, Row, RowContent, open};

/// A few bytes of Parquet can stand for billions of rows.
const MAX_ROWS: usize = 2000;

/// A row's cells, or its JSON as one, or why it is broken.
type Cells = Result<Vec<Vec<u8>>, String>;

#[derive(Debug, Default, PartialEq)]
pub struct ReadResult {
    /// Each row with its line.
    pub rows: Vec<(u64, Cells)>,
    pub warnings: Vec<String>,
    pub error: Option<String>,
}

pub fn read(bytes: impl Read + Send + 'static, extension: &str, options: &Options) -> ReadResult {
    let mut reading = ReadResult::default();
    let mut rows = match open(bytes, extension, options) {
        Ok(rows) => rows,
        Err(error) => return ReadResult { error: Some(format!("{error:#}")), ..reading },
    };
    while reading.rows.len() < MAX_ROWS {
        let Row { line, content } = match rows.next() {
            Ok(Some(row)) => row,
            end => {
                reading.error = end.err().map(|error| format!("{error:#}"));
                break;
            }
        };
        let row = match content {
            RowContent::Json(json) => {
                assert!(json.starts_with(b"{") && !json.contains(&b'\n'));
                Ok(vec![json.to_vec()])
            }
            RowContent::Cells { columns, cells, .. } => {
                assert_eq!(columns.len(), cells.len());
                if reading.rows.is_empty() {
                    let names: std::collections::HashSet<_> = columns.iter().collect();
                    assert!(names.len() == columns.len(), "{columns:?}");
                    assert!(names.iter().all(|name| !name.is_empty() && !name.contains(char::is_control)));
                }
                Ok(cells.iter().map(Vec::from).collect())
            }
            RowContent::Invalid(why) => {
                assert!(!why.contains(char::is_control), "{why:?}");
                Err(why)
            }
        };
        assert!(line > 0 && (rows.header().is_some() || !rows.rejected().contains(&b'\n')));
        reading.rows.push((line, row));
    }
    reading.warnings = rows.warnings();
    assert!(!reading.warnings.concat().contains(char::is_control), "{:?}", reading.warnings);
    reading
}
