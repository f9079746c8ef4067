//! Reading users' files as rows, in bounded memory.
//!
//! The first bytes of an [`InputFile`] give its format. A compressed file is decompressed, and detected again. What
//! remains is Parquet, a workbook, or text, which is decoded and then read as JSON, XML or a delimited table. So
//! `sales.csv.gz` goes through `format`, `text` and `table`, and comes out as a [`RowReader`].
//!
//! An ambiguous file is refused, with its line and the flag that would decide. An invalid row is returned as
//! [`RowContent::Invalid`], so that a load can go on past it. What is skipped is reported in [`RowReader::warnings`].
//!
//! This crate is internal to Culet, and promises no stable interface.

mod catch_panic;
mod folder;
mod format;
mod input;
mod json;
mod options;
mod parquet;
mod peek;
mod row;
mod seekable;
mod table;
mod text;
mod warnings;
mod workbook;
mod xml;

pub use format::open;
pub use input::InputFile;
pub use options::{Delimiter, Encoding, Lines, Options};
pub use row::{Row, RowContent, RowReader, spreadsheet_line};
pub use text::NOT_UTF8;

#[cfg(test)]
mod tests;
