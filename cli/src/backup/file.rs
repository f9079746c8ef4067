//! The backup file. This is stored format, and `docs/reference/backups.md` describes it.
//!
//! It is JSON Lines: a header, the labels, the display labels, the documents, and a last line with the checksum of all
//! that is before it.

use std::io::{self, BufRead, Read};

use anyhow::{Context, Result};
use culet_shared::api::labels::FieldLabels;
use culet_shared::schema::Schema;
use culet_shared::{Code, Error};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use xxhash_rust::xxh3::Xxh3;

const FORMAT: &str = "culet-backup";
/// Version 2 differs only in that its schema may have patterns or variants. A backup without them is written as version 1.
const NEWEST_VERSION: u32 = 2;
/// No document is longer than a packet between members, so a longer line is not worth the memory.
const LINE_BYTES: u64 = culet_shared::protocol::MAX_RPC_BYTES as u64;

/// The keys that the first line has in every version of the format.
#[derive(Serialize, Deserialize)]
struct FormatTag {
    format: String,
    version: u32,
}

/// The other keys of the backup's first line.
#[derive(Serialize, Deserialize)]
pub struct BackupHeader {
    pub schema: Schema,
    /// The number of shards of a salvaged collection.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shards: Option<u32>,
    /// Why the backup may lack writes that were acknowledged.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

impl BackupHeader {
    /// Leaves out the schema's shards and replicas, which belong to the cluster that it is restored into.
    pub fn new(schema: Schema) -> Self {
        Self { schema: Schema { shards: None, replicas: None, ..schema }, shards: None, warnings: Vec::new() }
    }
}

#[derive(Serialize)]
struct FirstLine<'a> {
    #[serde(flatten)]
    tag: FormatTag,
    #[serde(flatten)]
    header: &'a BackupHeader,
}

/// The numbers of documents and labels in a backup.
#[derive(Clone, Default, PartialEq, Eq, Serialize)]
pub struct BackupContents {
    pub documents: u64,
    pub labels: u64,
    /// Why the backup may lack acknowledged writes.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

/// A line of the backup after the first.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum BackupRecord {
    /// A field's name, and the parts below it.
    Label(Vec<String>),
    /// A field's name, and its display labels.
    DisplayLabels(String, FieldLabels),
    /// An id, and its document.
    Document(String, Box<RawValue>),
    /// XXH3-128 of every byte before this line, in hexadecimal.
    Checksum(String),
}

impl BackupRecord {
    pub fn count_in(&self, contents: &mut BackupContents) {
        match self {
            Self::Label(_) => contents.labels += 1,
            Self::Document(..) => contents.documents += 1,
            Self::DisplayLabels(..) | Self::Checksum(_) => {}
        }
    }
}

/// Encodes a backup's lines, and their checksum at the end.
pub struct Writer {
    /// The lines that have not been taken yet.
    pub bytes: Vec<u8>,
    hash: Xxh3,
}

impl Writer {
    pub fn begin(header: &BackupHeader) -> io::Result<Self> {
        let mut writer = Self { bytes: Vec::new(), hash: Xxh3::new() };
        let version = if header.schema.patterns().next().is_some() || header.schema.variants.is_some() { 2 } else { 1 };
        writer.write(&FirstLine { tag: FormatTag { format: FORMAT.into(), version }, header })?;
        Ok(writer)
    }

    pub fn write(&mut self, line: &impl Serialize) -> io::Result<()> {
        let start = self.bytes.len();
        serde_json::to_writer(&mut self.bytes, line)?;
        self.bytes.push(b'\n');
        self.hash.update(&self.bytes[start..]);
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<Vec<u8>> {
        self.write(&BackupRecord::Checksum(checksum(&self.hash)))?;
        Ok(self.bytes)
    }
}

/// Reads a backup. Its records can be trusted only once the checksum at the end has matched.
pub struct Reader<R> {
    input: R,
    hash: Xxh3,
    line: Vec<u8>,
    lines: u64,
}

impl<R: BufRead> Reader<R> {
    pub fn begin(input: R) -> Result<(Self, BackupHeader)> {
        let mut reader = Self { input, hash: Xxh3::new(), line: Vec::new(), lines: 0 };
        reader.read_line()?;
        let tag = serde_json::from_slice::<FormatTag>(&reader.line).ok().filter(|tag| tag.format == FORMAT);
        let version = tag.ok_or_else(|| Error::invalid("NOT_A_BACKUP", "it does not begin as a backup does"))?.version;
        if !(1..=NEWEST_VERSION).contains(&version) {
            let message =
                format!("the backup has format {version}, and this Culet reads only up to format {NEWEST_VERSION}");
            return Err(Error::new(Code::FailedPrecondition, "UNKNOWN_FORMAT", message).into());
        }
        let mut header: BackupHeader = reader.parse()?;
        for (name, field) in header.schema.fields.iter_mut().filter(|_| version == 1) {
            // Such a name was an ordinary key, and a field with `from` is no pattern.
            field.from.extend(field.pattern_prefix(name).map(|_| name.clone()));
        }
        Ok((reader, header))
    }

    /// The next label or document, or None once the checksum has matched.
    pub fn next(&mut self) -> Result<Option<BackupRecord>> {
        self.hash.update(&self.line);
        self.read_line()?;
        match self.parse()? {
            BackupRecord::Checksum(given) if given != checksum(&self.hash) => {
                Err(damaged("its checksum does not match"))
            }
            BackupRecord::Checksum(_) if !self.input.fill_buf()?.is_empty() => Err(damaged("it goes on after its end")),
            BackupRecord::Checksum(_) => Ok(None),
            record => Ok(Some(record)),
        }
    }

    fn read_line(&mut self) -> Result<()> {
        self.line.clear();
        self.lines += 1;
        match self.input.by_ref().take(LINE_BYTES).read_until(b'\n', &mut self.line) {
            Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => return Err(damaged("it is cut off")),
            read => read.context("cannot read it")?,
        };
        // Git on Windows, for one, changes line ends. The checksum is of the lines as they were written.
        if self.line.ends_with(b"\r\n") {
            self.line.remove(self.line.len() - 2);
        }
        Ok(())
    }

    fn parse<T: serde::de::DeserializeOwned>(&self) -> Result<T> {
        if !self.line.ends_with(b"\n") {
            return Err(damaged(&format!("it is cut off at line {}", self.lines)));
        }
        serde_json::from_slice(&self.line).map_err(|_| damaged(&format!("line {} cannot be read", self.lines)))
    }
}

fn checksum(hash: &Xxh3) -> String {
    format!("{:032x}", hash.digest128())
}

fn damaged(how: &str) -> anyhow::Error {
    Error::new(Code::DataLoss, "DAMAGED_BACKUP", format!("the backup is damaged: {how}")).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    const DOCUMENT: &str = r#"{"color": "RED", "n": 1.50}"#;

    fn example() -> Vec<u8> {
        let schema = serde_json::from_str(r#"{"fields": {"color": {"type": "keyword"}}}"#).unwrap();
        let mut writer = Writer::begin(&BackupHeader::new(schema)).unwrap();
        writer.write(&BackupRecord::Label(vec!["color".into(), "Red".into()])).unwrap();
        writer.write(&BackupRecord::Document("a".into(), RawValue::from_string(DOCUMENT.into()).unwrap())).unwrap();
        writer.finish().unwrap()
    }

    fn read(bytes: &[u8]) -> Result<Vec<BackupRecord>> {
        let (mut reader, _) = Reader::begin(bytes)?;
        std::iter::from_fn(|| reader.next().transpose()).collect()
    }

    #[test]
    fn only_version_2_has_patterns() {
        let schema = serde_json::from_str(r#"{"fields": {"x.*": {"type": "keyword"}}}"#).unwrap();
        let written = String::from_utf8(Writer::begin(&BackupHeader::new(schema)).unwrap().bytes).unwrap();
        let patterns = |text: &str| Reader::begin(text.as_bytes()).unwrap().1.schema.patterns().count();
        assert_eq!((patterns(&written), patterns(&written.replace(r#""version":2"#, r#""version":1"#))), (1, 0));
    }

    #[test]
    fn the_format_is_as_documented() {
        let body = format!(
            "{}\n{}\n{{\"document\":[\"a\",{DOCUMENT}]}}\n",
            r#"{"format":"culet-backup","version":1,"schema":{"fields":{"color":{"type":"keyword"}}}}"#,
            r#"{"label":["color","Red"]}"#
        );
        let whole = format!("{body}{{\"checksum\":\"{:032x}\"}}\n", xxhash_rust::xxh3::xxh3_128(body.as_bytes()));
        assert_eq!(String::from_utf8(example()).unwrap(), whole);
        let records = read(whole.as_bytes()).unwrap();
        assert!(
            matches!(&records[..], [BackupRecord::Label(_), BackupRecord::Document(_, text)] if text.get() == DOCUMENT)
        );
        assert_eq!(read(whole.replace('\n', "\r\n").as_bytes()).unwrap().len(), 2);
    }

    #[test]
    fn every_cut_and_every_flipped_bit_is_noticed() {
        let whole = example();
        for at in 0..whole.len() {
            assert!(read(&whole[..at]).is_err(), "cut at {at}");
            for bit in 0..8 {
                let mut flipped = whole.clone();
                flipped[at] ^= 1 << bit;
                assert!(read(&flipped).is_err(), "bit {bit} of byte {at}");
            }
        }
        assert!(read(&[&whole[..], b"\n"].concat()).is_err());
    }
}
