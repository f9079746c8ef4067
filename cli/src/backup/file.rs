//! The backup file. This is stored format, and `docs/reference/backups.md` describes it.
//!
//! It is JSON Lines: a header, the synonyms, the search defaults, the labels, the display labels, the documents, and a
//! last line with the checksum of all that is before it.

use std::io::{self, BufRead, Read};

use anyhow::{Context, Result};
use culet_shared::api::labels::FieldLabels;
use culet_shared::api::search::SearchDefaults;
use culet_shared::api::synonyms::Synonyms;
use culet_shared::schema::Schema;
use culet_shared::{Code, Error};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use xxhash_rust::xxh3::Xxh3;

const FORMAT: &str = "culet-backup";
/// Version 2 has more kinds of lines, and more in its schema. A backup that uses none of that is written as version 1,
/// which Culet 0.1 reads.
const NEWEST_VERSION: u32 = 2;
/// The keys that a schema and a field may have in version 1. Culet 0.1 refuses any other.
const VERSION_1_SCHEMA_KEYS: &str = "id_field generate_ids shards replicas fields";
const VERSION_1_FIELD_KEYS: &str =
    "type from language case_sensitive weighted separator split decimal format missing thousands unit";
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
    /// Whether display labels, synonyms or search defaults will follow. Only the writer needs to know.
    #[serde(skip)]
    pub has_version_2_records: bool,
}

impl BackupHeader {
    /// Leaves out the schema's shards and replicas, which belong to the cluster that it is restored into.
    pub fn new(schema: Schema) -> Self {
        let schema = Schema { shards: None, replicas: None, ..schema };
        Self { schema, shards: None, warnings: Vec::new(), has_version_2_records: false }
    }

    /// The oldest version of the format that can hold the backup.
    fn version(&self) -> u32 {
        let is_version_1 = !self.has_version_2_records
            && self.schema.patterns().next().is_none()
            && has_only_keys(&self.schema, VERSION_1_SCHEMA_KEYS)
            && self.schema.fields.values().all(|field| has_only_keys(field, VERSION_1_FIELD_KEYS));
        if is_version_1 { 1 } else { 2 }
    }
}

/// Whether the value's JSON is an object with no other keys than these, which are separated by spaces.
fn has_only_keys(value: &impl Serialize, keys: &str) -> bool {
    let json = serde_json::to_value(value).unwrap_or_default();
    json.as_object().is_some_and(|object| object.keys().all(|key| keys.split(' ').any(|known| known == key)))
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
    Synonyms(Synonyms),
    SearchDefaults(Box<SearchDefaults>),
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
            Self::DisplayLabels(..) | Self::Synonyms(_) | Self::SearchDefaults(_) | Self::Checksum(_) => {}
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
        writer.write(&FirstLine { tag: FormatTag { format: FORMAT.into(), version: header.version() }, header })?;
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
    fn a_schema_with_any_key_that_release_0_1_refuses_needs_version_2() {
        let version = |json: &str| BackupHeader::new(serde_json::from_str(json).unwrap()).version();
        let of_field = |key: &str| version(&format!(r#"{{"fields": {{"a": {{"type": "text", {key}}}}}}}"#));
        assert_eq!([r#""language": "en""#, r#""search": false"#].map(of_field), [1; 2]);
        let newer =
            [r#""search": true"#, r#""weight": 1"#, r#""html": true"#, r#""years_from": 1"#, r#""renamed": []"#];
        assert_eq!(newer.map(of_field), [2; 5]);
        let schemas = [r#"{"id_field": "a"}"#, r#"{"inferred_id": true}"#, r#"{"variants": {"key": "v"}}"#];
        assert_eq!(schemas.map(version), [1, 2, 2]);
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
